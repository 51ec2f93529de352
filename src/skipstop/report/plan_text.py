"""Puts the result of `skipstop plan` into words, for the terminal and for the page."""

from collections.abc import Iterator
from typing import NamedTuple

from skipstop.common.caveats import grave_lines
from skipstop.common.clock import hm
from skipstop.common.errors import counted, listed, printable
from skipstop.common.formatting import Table, percent
from skipstop.control import words
from skipstop.control.deciding.rule_words import rules_in_words
from skipstop.control.planning.street_day import Instruction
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


class Told(NamedTuple):
    """One instruction in words. Along the line, a hold's `gain` and `who_pays` are left empty."""

    instruction: Instruction
    sentence: str
    why: str
    gain: str
    who_pays: str
    worth: str
    stops: list[str]
    """What `--explain` says of each stop that is skipped."""


class Row(NamedTuple):
    """One trip in words."""

    trip: TripAdvice
    leaves: str
    """When it can leave, or nothing if that is not known."""
    lateness: str
    pattern: str
    told: list[Told]
    nothing: str
    """What to tell a driver who has no instruction, if anything."""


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
    worth = (
        f"{words.money(abs(plan.saving))}, or {percent(abs(plan.saving_percent))} of the cost of "
        "serving every stop."
    )
    if plan.window.logged_s:
        return (
            f"It would have given {told} to {trips}. The logged buses did not obey them. From the "
            f"same departures, buses that obey would {save} {worth}"
        )
    if plan.window.en_route:
        return (
            f"Expect {told} for {trips}. On a day of exactly average running times, that {save}s "
            f"{worth} The policy guards against likely delays, which such a day lacks. The "
            "simulate command gives the saving on real days."
        )
    acts = ["hold"] * plan.holds + ["skip stops"] * any(trip.advice.skips for trip in acting)
    return f"{trips} should {' or '.join(acts)}. That {save}s {worth}"


def costs(plan: WindowPlan) -> Table:
    """Return the window's cost in its three parts, without the advice and with it."""
    note = "Dollars are valued time, not budget, and come from the model."
    if others := plan.other_routes:
        note += (
            f" Riders also take the buses of route {listed(others)}. The first column leaves out "
            "those buses and their riders, and the saving includes what the advice does to them."
        )
    before, after = ([*one.costs, one.cost] for one in (plan.street.all_stop, plan.advised))
    parts = zip(("Riders waiting", "Riders aboard", "Buses", "Total"), before, after, strict=True)
    rows = [[name, *map(words.money, (old, new, old - new))] for name, old, new in parts]
    return Table("", ["", "All stops", "Advised", "Saved"], rows, note)


def rule_costs(plan: WindowPlan) -> Table:
    """Return what `--explain` says of each rule."""
    rows = [[one.in_words.capitalize(), words.money(one.cost)] for one in plan.rule_costs or ()]
    headings = ["Rule", "Further saving if it alone is lifted"]
    return Table("What each rule cost", headings, rows, _EXPLANATION)


def plan_rules(plan: WindowPlan) -> Iterator[str]:
    """Yield the rules that bind the plan's policy: once, or for each line if they differ."""
    network, en_route = plan.window.day.network, plan.window.en_route
    phrases = [rules_in_words(line, plan.holds, en_route) for line in network.lines]
    if len(set(phrases)) == 1:
        yield f"Rules: {phrases[0]}."
    else:
        yield from map("{}: {}.".format, map(network.label, network.lines), phrases)


def line_name(plan: WindowPlan, d: int) -> str:
    """Return the name of line d, or nothing if it is the only one."""
    day = plan.window.day
    return day.network.label(day.days[d].line) if day.days[1:] else ""


def rows_by_line(plan: WindowPlan) -> dict[int, list[Row]]:
    """Return the trips of each line that has some in the window, in the order of departure."""
    rows: dict[int, list[Row]] = {}
    for trip in plan.trips:
        rows.setdefault(plan.window.day.index[trip.trip_id][0], []).append(_row(plan, trip))
    return dict(sorted(rows.items()))


def _row(plan: WindowPlan, trip: TripAdvice) -> Row:
    day, n = plan.window.locate(trip.trip_id)
    is_unknown, late_s = (
        trip.trip_id in plan.window.unlisted.unknown,
        trip.departure_s - trip.scheduled_s,
    )
    if round(late_s / 60):  # Both times drop their seconds, and must differ by what is said.
        late_s = 60 * (trip.departure_s // 60 - trip.scheduled_s // 60)
    leaves = hm(trip.departure_s), words.lateness(late_s)
    if not trip.departure_known:
        leaves = "", "unknown" if is_unknown else "not listed"
    told = [_told(plan, trip, one) for one in trip.instructions]
    nothing = "" if plan.window.en_route or is_unknown else "Skip nothing."
    return Row(trip, *leaves, pattern_words(day.line, day.paths[n].tolist()), told, nothing)


def _told(plan: WindowPlan, trip: TripAdvice, one: Instruction) -> Told:
    (day, n), advice, window = plan.window.locate(one.trip_id), one.advice, plan.window
    is_brief, worth = window.en_route and not advice.skips, words.saving(advice.effect.saving)
    if advice.effect.saving < 0 and window.en_route:
        # An instruction that pays on average may lose on a given day.
        when = "" if window.logged_s else " on a day of average running times"
        worth = f"Loses {words.money(-advice.effect.saving)}{when}."
    return Told(
        instruction=one,
        sentence=words.instruction(day, n, advice, one.position),
        why=words.why(day, n, advice, one.position),
        gain="" if is_brief else words.gain(advice),
        who_pays="" if is_brief else words.who_pays(day, advice, trip.departure_s),
        worth=worth,
        stops=[
            _stop_reason(day.line, reason)
            for reason in plan.stop_reasons
            if reason.trip_id == one.trip_id and reason.position in advice.skips
        ],
    )


def _stop_reason(line: Line, reason: StopReason) -> str:
    """Return a sentence on what skipping one stop gains, and whom it passes."""
    worth = f"saves {words.money(reason.saving)}"
    if reason.saving < _HALF_A_CENT:
        worth = "keeps the run unbroken" if line.rules.one_run else "pays only with the others"
    return (
        f"{printable(line.stop_names[reason.position])}: {reason.gain_s:.0f} s less at the stop, "
        f"with {reason.riders_aboard:.0f} aboard; passes {reason.riders_passed:.1f} riders; "
        f"{worth}."
    )


def lines(plan: WindowPlan) -> Iterator[str]:
    """Yield the lines of text that `skipstop plan` prints."""
    yield from (plan.window.day.network.title, heading(plan))
    for d, rows in rows_by_line(plan).items():
        yield "\n" + "\n".join(filter(None, [line_name(plan, d), "Due    Leaves"]))
        for row in rows:
            first, *more = _trip_lines(plan, row)
            yield f"{hm(row.trip.scheduled_s)}  {row.leaves:<5}  {row.lateness:<13} {first}"
            yield from (_INDENT + text for text in more)
    yield from ("", *costs(plan).lines())
    if plan.rule_costs is not None:
        yield from ("", *rule_costs(plan).lines())
        for day in plan.window.day.days:
            for position, reason in day.protected.items():
                yield f"{printable(day.line.stop_names[position])} is protected: {reason}."
    yield from ("", verdict(plan), *grave_lines(plan.warnings), *plan_rules(plan))


def _trip_lines(plan: WindowPlan, row: Row) -> Iterator[str]:
    if row.pattern:
        yield f"({row.pattern})"
    if not row.told:
        yield f"{row.nothing} {row.trip.advice.reason}".strip()
    for told in row.told:
        effect = "   ".join(filter(None, [told.gain, told.who_pays, told.worth]))
        if plan.window.en_route:
            yield f"{hm(told.instruction.time_s)}  {told.sentence}"
            yield f"       {told.why}   {effect}"
        else:
            yield from (told.sentence, effect, *[told.why] * (plan.rule_costs is not None))
        yield from (f"  {text}" for text in told.stops)
