"""Lays out the result of `skipstop simulate` for the terminal, with the recommendation first."""

from collections.abc import Iterator

from skipstop.common.caveats import grave_lines
from skipstop.common.clock import hm
from skipstop.common.errors import counted
from skipstop.control.policies import POLICIES
from skipstop.report import calibration_text
from skipstop.report.board import alternatives, assumptions, tables
from skipstop.simulator.recommending.choice import simplest_first
from skipstop.simulator.simulation import Simulation


def heading(result: Simulation) -> str:
    """Return which days and departures were simulated."""
    date, (from_s, to_s) = result.network_day.date, result.scenario.window_s
    days = f"{result.runs:,} simulated days like {date:%A} {date}"
    if logged := len(result.replays):
        days = f"{counted(logged, 'logged day')} × {result.runs // logged:,} draws of riders"
    return f"{days}, departures from {hm(from_s)} to {hm(to_s)}"


def lines(result: Simulation) -> Iterator[str]:
    """Yield the lines of text that `skipstop simulate` prints."""
    chosen = result.chosen
    yield f"Recommendation: {chosen.headline}"
    yield from grave_lines(result.warnings)
    yield chosen.explanation
    if chosen.is_pilot:
        yield from (f"{label}: {names}." for label, names in chosen.stops)
        yield f"Riders gain: {chosen.gain}"
        yield f"Who loses: {chosen.losses}"
        yield f"Work: {chosen.workload}"
    yield f"How sure: {' '.join(chosen.certainty)}"
    if chosen.timetable:
        yield f"Timetable: {chosen.timetable.verdict} {chosen.timetable.figures}"
    yield ""
    yield result.network_day.network.title
    yield heading(result)
    for table in (
        tables.savings(result),
        tables.riders(result, in_full=False),
        tables.staff(result, in_full=False),
        tables.directions(result),
        tables.logged_days(result),
        tables.harder_days(result),
        *tables.sweeps(result),
    ):
        if table and table.rows:
            yield from ("", *table.lines())
    yield ""
    if result.calibration:
        yield from calibration_text.lines(result.calibration)
        yield ""
    known = (name for name in simplest_first(result) if name in POLICIES)
    yield "Policies: " + "; ".join(f"{name} = {POLICIES[name].description}" for name in known) + "."
    yield from alternatives.why_this_policy(result)
    yield from alternatives.holding_and_skipping(result)
    yield alternatives.ceiling(result)
    yield ""
    yield from assumptions.street(result)
    if not chosen.acts_en_route:
        yield from assumptions.where_advised(result)
