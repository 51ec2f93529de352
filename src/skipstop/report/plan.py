"""Lays out the result of `skipstop plan`: each trip's advice, its cost, and what it assumes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from markupsafe import Markup

from skipstop.common.clock import hm
from skipstop.common.errors import counted, listed
from skipstop.common.formatting import Table, percent
from skipstop.control import words
from skipstop.control.deciding.rule_words import rules_in_words
from skipstop.control.planning.window_plan import StopReason, TripAdvice, WindowPlan
from skipstop.network.line import Line
from skipstop.report.document import Document, strong, tight, under
from skipstop.report.line_words import for_each_line, line_assumptions, pattern_words
from skipstop.report.plan_charts import buses_chart, loads_chart

_EXPLANATION = (
    "A stop's figures are what it adds to all the other advice, so they do not sum to the trip's: "
    "a bus that gains time early meets fewer riders, and gains more. A rule can cost less than "
    "nothing, since a freer choice at one departure can leave worse ones for the next."
)
_WHY = "Why, and who pays"
# A smaller saving rounds to no cents at all.
_HALF_A_CENT = 0.005


class Row(NamedTuple):
    """One instruction in words, or why a trip has none."""

    told_at: str
    sentence: str
    why: str
    saving: float | None = None
    stops: Sequence[str] = ()
    """What `--explain` says of each stop that is skipped."""


def plan_report(plan: WindowPlan, as_page: bool = False) -> str:
    """Return the terminal's text, or the page's HTML."""
    day, (from_s, to_s) = plan.window.day, plan.window.span_s
    out = Document(f"Advice for {day.network.name}", as_page)
    out.title(day.network, f"{day.date:%A} {day.date}, departures from {hm(from_s)} to {hm(to_s)}")
    if as_page:
        out.text(_verdict(plan), look="verdict")
        out.warnings(plan.warnings)
    for d, one in enumerate(day.days):
        if trips := [trip for trip in plan.trips if trip.trip_id in one.index]:
            out.heading(day.network.label(one.line) if day.days[1:] else "", 1)
            if as_page:
                _add_table_and_charts(out, plan, d, trips)
            else:
                out.plain("", "Due    Leaves", *(text for t in trips for text in _lines(plan, t)))
    out.heading("The cost in its three parts", 1 if day.days[1:] else 2)
    out.table(_costs(plan))
    cells = [[one.in_words.capitalize(), words.money(one.cost)] for one in plan.rule_costs or ()]
    headings = ["Rule", "Further saving if it alone is lifted"]
    out.table(Table("What each rule cost", headings, cells, _EXPLANATION))
    rules = [rules_in_words(line, plan.holds, plan.window.en_route) for line in day.network.lines]
    rules = for_each_line(day.network, [f"Rules: {phrase}." for phrase in rules])
    protected = [
        f"{one.line.stop_names[s]} is protected: {reason}."
        for one in day.days
        for s, reason in one.protected.items()
    ]
    if as_page:
        out.heading("What this assumes")
        out.bullets([*rules, *protected, *_assumptions(plan)])
    else:
        # A terminal shows the end of a long text, so that is where the verdict stands.
        out.plain(*protected * (plan.rule_costs is not None), "", _verdict(plan))
        out.warnings(plan.warnings)
        out.plain(*rules)
    return str(out)


def _verdict(plan: WindowPlan) -> str:
    """Return the summary of how many trips should skip or hold, and of what that saves."""
    acting = [trip for trip in plan.trips if trip.instructions]
    if not acting:
        which = "this trip" if len(plan.trips) == 1 else f"these {len(plan.trips)} trips"
        return f"Skip nothing: no change pays on {which}."
    trips = f"{len(acting)} of {counted(len(plan.trips), 'trip')}"
    told = counted(sum(len(trip.instructions) for trip in acting), "instruction")
    save = "save" if plan.saving >= 0 else "lose"
    amount = (
        f"{words.money(abs(plan.saving))}, or {percent(abs(plan.saving_percent))} of the cost of "
        "serving every stop."
    )
    if plan.window.logged_s:
        return (
            f"It would have given {told} to {trips}. The logged buses did not obey them. From the "
            f"same departures, buses that obey would {save} {amount}"
        )
    if plan.window.en_route:
        return (
            f"Expect {told} for {trips}. On a day of exactly average running times, that {save}s "
            f"{amount} The policy guards against likely delays, which such a day lacks. The "
            "simulate command gives the saving on real days."
        )
    acts = ["hold"] * plan.holds + ["skip stops"] * any(trip.advice.skips for trip in acting)
    return f"{trips} should {' or '.join(acts)}. That {save}s {amount}"


def _costs(plan: WindowPlan) -> Table:
    """Return the window's cost in its three parts, without the advice and with it."""
    note = "Dollars are valued time, not budget, and come from the model."
    day = plan.window.day
    if others := sorted({one.line.route_title for one in day.all_days[len(day.days) :]}):
        routes = listed([f"route {title}" for title in others])
        note += (
            f" Riders also take the buses of {routes}. The first column leaves out "
            "those buses and their riders, and the saving includes what the advice does to them."
        )
    before, after = ([*one.costs, one.cost] for one in (plan.street.all_stop, plan.advised))
    parts = zip(("Riders waiting", "Riders aboard", "Buses", "Total"), before, after, strict=True)
    cells = [[name, *map(words.money, (old, new, old - new))] for name, old, new in parts]
    return Table("", ["", "All stops", "Advised", "Saved"], cells, note)


def _assumptions(plan: WindowPlan) -> Iterator[str]:
    day = plan.window.day
    order = "keep their order" if day.days[0].line.bus.keeps_order else "overtake"
    yield (
        "Departures are known ahead, riders arrive evenly and take the first bus that goes their "
        f"way, and buses {order}."
    )
    if plan.window.en_route:
        yield (
            "The costs are those of a day on which links take their mean time. An instruction is "
            "chosen for what it saves on average, so it may lose on this one day. On a real day "
            "the instructions follow the traffic."
        )
    else:
        yield "The costs are means over sampled link times. The charts show a day of mean times."
    if day.has_vehicles:
        yield "A vehicle that arrives late starts its next trip late. The costs include such trips."
    yield from line_assumptions(day.network)


def _leaves(plan: WindowPlan, trip: TripAdvice) -> tuple[str, str]:
    """Return the time at which a trip can leave, if it is known, and its lateness in words."""
    if not trip.departure_known:
        return "", plan.window.unlisted[trip.trip_id]
    late_s = trip.departure_s - trip.scheduled_s
    if round(late_s / 60):  # Both times drop their seconds, and must differ by what is said.
        late_s = 60 * (trip.departure_s // 60 - trip.scheduled_s // 60)
    return hm(trip.departure_s), words.lateness(late_s)


def _pattern(plan: WindowPlan, trip: TripAdvice) -> str:
    day, n = plan.window.locate(trip.trip_id)
    return pattern_words(day.line, day.paths[n].tolist())


def _rows(plan: WindowPlan, trip: TripAdvice) -> Iterator[Row]:
    """Yield what one trip is told."""
    (day, n), en_route = plan.window.locate(trip.trip_id), plan.window.en_route
    if not trip.instructions:
        yield Row("", "" if en_route else "Skip nothing.", trip.advice.reason)
    for one in trip.instructions:
        advice, why = one.advice, words.why(day, n, one.advice, one.position)
        if advice.skips or not en_route:
            why += f" {words.gain(advice)} {words.who_pays(day, advice, trip.departure_s)}"
        stops = [
            _stop_reason(day.line, reason)
            for reason in plan.stop_reasons
            if reason.trip_id == one.trip_id and reason.position in advice.skips
        ]
        sentence = words.instruction(day, n, advice, one.position)
        yield Row(hm(one.time_s) * en_route, sentence, why.strip(), advice.effect.saving, stops)


def _worth(plan: WindowPlan, dollars: float) -> str:
    """Say what one instruction saves. One that pays on average may lose on a given day."""
    if dollars >= 0 or not plan.window.en_route:
        return words.saving(dollars)
    when = "" if plan.window.logged_s else " on a day of average running times"
    return f"Loses {words.money(-dollars)}{when}."


def _stop_reason(line: Line, reason: StopReason) -> str:
    """Return a sentence on what skipping one stop gains, and whom it passes."""
    value = f"saves {words.money(reason.saving)}"
    if reason.saving < _HALF_A_CENT:
        value = "keeps the run unbroken" if line.rules.one_run else "pays only with the others"
    return (
        f"{line.stop_names[reason.position]}: {reason.gain_s:.0f} s less at the stop, "
        f"with {reason.riders_aboard:.0f} aboard; passes {reason.riders_passed:.1f} riders; "
        f"{value}."
    )


def _lines(plan: WindowPlan, trip: TripAdvice) -> Iterator[str]:
    """Yield one trip's lines for the terminal."""
    texts = [f"({name})"] if (name := _pattern(plan, trip)) else []
    for row in _rows(plan, trip):
        if row.saving is None:
            texts.append(f"{row.sentence} {row.why}".strip())
        else:
            texts.append(f"{row.told_at}  {row.sentence}".strip())
            texts += [f"  {text}" for text in (f"{row.why} {_worth(plan, row.saving)}", *row.stops)]
    start = "{}  {:<5}  {:<13} ".format(hm(trip.scheduled_s), *_leaves(plan, trip))
    yield from (start + texts[0], *(" " * len(start) + text for text in texts[1:]))


def _cells(plan: WindowPlan, trip: TripAdvice) -> Iterator[dict[str, str]]:
    """Yield one trip's rows for the page. Only the first says which trip it is."""
    due = Markup('<b title="Trip {}">{}</b>').format(trip.trip_id, hm(trip.scheduled_s))
    leaves = ", ".join(filter(None, _leaves(plan, trip)))
    start = {"Due": due + under(_pattern(plan, trip)), "Leaves": tight(leaves)}
    for told_at, sentence, why, saving, stops in _rows(plan, trip):
        cells = start | ({"Told at": told_at} if plan.window.en_route else {})
        start = {}
        if saving is None:
            yield cells | {"Tell the driver": tight(sentence or "Nothing."), _WHY: under(why)}
        else:
            why += f" {_worth(plan, saving)}" * (saving < 0) + Markup().join(map(under, stops))
            told = {"Tell the driver": strong(sentence), _WHY: why}
            yield cells | told | {"Saves": strong(words.money(saving))}


def _add_table_and_charts(out: Document, plan: WindowPlan, d: int, trips: list[TripAdvice]) -> None:
    rows = [row for trip in trips for row in _cells(plan, trip)]
    title = "Advice, in the order of departure"
    out.table(Table.of(rows, title, left_columns=5 if plan.window.en_route else 4))
    out.heading("The buses")
    out.aside(
        "Each line is a bus. Lines that close up are buses that bunch, and wide spaces are long "
        "waits. The trips after the window are shown too, since they take the riders who are "
        "passed. Each branch has its own stretch of the axis."
    )
    out.chart(buses_chart(plan, d))
    out.heading("Load along the line")
    out.chart(loads_chart(plan, d))
