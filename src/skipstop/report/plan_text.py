"""Puts the result of `skipstop plan` into words, for the terminal and for the page."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from skipstop.common.caveats import grave_lines
from skipstop.common.clock import hm
from skipstop.common.errors import counted, listed, printable
from skipstop.common.formatting import Table, percent
from skipstop.control import words
from skipstop.control.deciding.rule_words import rules_in_words
from skipstop.control.planning.window_plan import StopReason, TripAdvice, WindowPlan
from skipstop.network.line import Line
from skipstop.report.along_line import pattern_words

_EXPLANATION = (
    "A stop's figures are what it adds to all the other advice, so they do not sum to the trip's: "
    "a bus that gains time early meets fewer riders, and gains more. A rule can cost less than "
    "nothing, since a freer choice at one departure can leave worse ones for the next."
)
# A trip's further lines start under its instruction, after the two times and the lateness.
_INDENT = " " * 28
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


def heading(plan: WindowPlan) -> str:
    day, (from_s, to_s) = plan.window.day, plan.window.span_s
    return f"{day.date:%A} {day.date}, departures from {hm(from_s)} to {hm(to_s)}"


def verdict(plan: WindowPlan) -> str:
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


def costs(plan: WindowPlan) -> Table:
    """Return the window's cost in its three parts, without the advice and with it."""
    note = "Dollars are valued time, not budget, and come from the model."
    day = plan.window.day
    if others := sorted({one.line.route_title for one in day.all_days[len(day.days) :]}):
        note += (
            f" Riders also take the buses of route {listed(others)}. The first column leaves out "
            "those buses and their riders, and the saving includes what the advice does to them."
        )
    before, after = ([*one.costs, one.cost] for one in (plan.street.all_stop, plan.advised))
    parts = zip(("Riders waiting", "Riders aboard", "Buses", "Total"), before, after, strict=True)
    cells = [[name, *map(words.money, (old, new, old - new))] for name, old, new in parts]
    return Table("", ["", "All stops", "Advised", "Saved"], cells, note)


def rule_costs(plan: WindowPlan) -> Table:
    """Return what `--explain` says of each rule."""
    cells = [[one.in_words.capitalize(), words.money(one.cost)] for one in plan.rule_costs or ()]
    headings = ["Rule", "Further saving if it alone is lifted"]
    return Table("What each rule cost", headings, cells, _EXPLANATION)


def plan_rules(plan: WindowPlan) -> Iterator[str]:
    """Yield the rules that bind the plan's policy: once, or for each line if they differ."""
    network, en_route = plan.window.day.network, plan.window.en_route
    phrases = [rules_in_words(line, plan.holds, en_route) for line in network.lines]
    if len(set(phrases)) == 1:
        yield f"Rules: {phrases[0]}."
    else:
        yield from map("{}: {}.".format, map(network.label, network.lines), phrases)


def trips_by_line(plan: WindowPlan) -> Iterator[tuple[int, str, list[TripAdvice]]]:
    """Yield each line that has trips in the window, its name if there are others, and the trips."""
    day = plan.window.day
    for d, one in enumerate(day.days):
        if trips := [trip for trip in plan.trips if trip.trip_id in one.index]:
            yield d, day.network.label(one.line) if day.days[1:] else "", trips


def leaves(plan: WindowPlan, trip: TripAdvice) -> tuple[str, str]:
    """Return the time at which a trip can leave, if it is known, and its lateness in words."""
    if not trip.departure_known:
        return "", plan.window.unlisted[trip.trip_id]
    late_s = trip.departure_s - trip.scheduled_s
    if round(late_s / 60):  # Both times drop their seconds, and must differ by what is said.
        late_s = 60 * (trip.departure_s // 60 - trip.scheduled_s // 60)
    return hm(trip.departure_s), words.lateness(late_s)


def pattern(plan: WindowPlan, trip: TripAdvice) -> str:
    day, n = plan.window.locate(trip.trip_id)
    return pattern_words(day.line, day.paths[n].tolist())


def rows(plan: WindowPlan, trip: TripAdvice) -> Iterator[Row]:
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


def worth(plan: WindowPlan, dollars: float) -> str:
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
        f"{printable(line.stop_names[reason.position])}: {reason.gain_s:.0f} s less at the stop, "
        f"with {reason.riders_aboard:.0f} aboard; passes {reason.riders_passed:.1f} riders; "
        f"{value}."
    )


def lines(plan: WindowPlan) -> Iterator[str]:
    """Yield the lines of text that `skipstop plan` prints."""
    yield from (plan.window.day.network.title, heading(plan))
    for _, name, trips in trips_by_line(plan):
        yield f"\n{name}\nDue    Leaves" if name else "\nDue    Leaves"
        for trip in trips:
            start = "{}  {:<5}  {:<13} ".format(hm(trip.scheduled_s), *leaves(plan, trip))
            yield start + f"\n{_INDENT}".join(_trip_lines(plan, trip))
    yield from ("", *costs(plan).lines())
    if plan.rule_costs is not None:
        yield from ("", *rule_costs(plan).lines())
        for day in plan.window.day.days:
            for position, reason in day.protected.items():
                yield f"{printable(day.line.stop_names[position])} is protected: {reason}."
    yield from ("", verdict(plan), *grave_lines(plan.warnings), *plan_rules(plan))


def _trip_lines(plan: WindowPlan, trip: TripAdvice) -> Iterator[str]:
    if name := pattern(plan, trip):
        yield f"({name})"
    for row in rows(plan, trip):
        if row.saving is None:
            yield f"{row.sentence} {row.why}".strip()
        else:
            yield f"{row.told_at}  {row.sentence}".strip()
            yield from (
                f"  {text}" for text in (f"{row.why} {worth(plan, row.saving)}", *row.stops)
            )
