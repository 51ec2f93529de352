"""Lays out the result of `skipstop simulate` for the terminal, with the recommendation first."""

import textwrap
from collections.abc import Iterator
from itertools import zip_longest

from skipstop.common.caveats import grave_lines
from skipstop.common.clock import hm
from skipstop.common.errors import counted, printable
from skipstop.report import calibration_text
from skipstop.report.board import alternatives, assumptions, tables
from skipstop.simulator.recommending.choice import BUILT_IN, simplest_first
from skipstop.simulator.simulation import Simulation

# Headings share about this many characters of a terminal's width. Longer ones are wrapped.
_HEADINGS_WIDTH = 80


def heading(result: Simulation) -> str:
    """Return which days and departures were simulated."""
    date, (from_s, to_s) = result._scenario.network_day.date, result._scenario.window_s
    days = f"{result.runs:,} simulated days like {date:%A} {date}"
    if logged := len(result._replays):
        days = f"{counted(logged, 'logged day')} × {result.runs // logged:,} draws of riders"
    return f"{days}, departures from {hm(from_s)} to {hm(to_s)}"


def lines(result: Simulation) -> Iterator[str]:
    """Yield the lines of text that `skipstop simulate` prints."""
    chosen = result._recommendation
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
    yield result._scenario.network_day.network.title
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
            yield from ("", table.title, *aligned(table), *filter(None, [table.note]))
    yield ""
    if result._calibration:
        yield from calibration_text.lines(result._calibration)
        yield ""
    known = (name for name in simplest_first(result) if name in BUILT_IN)
    yield "Policies: " + "; ".join(f"{name} = {BUILT_IN[name].description}" for name in known) + "."
    yield from alternatives.why_this_policy(result)
    yield from alternatives.holding_and_skipping(result)
    yield alternatives.ceiling(result)
    yield ""
    yield from assumptions.street(result)
    if not chosen.acts_en_route:
        yield from assumptions.where_advised(result)


def aligned(table: tables.Table, left_columns: int = 1) -> Iterator[str]:
    """Yield a table's headings and rows. Its first `left_columns` are set to the left."""
    rows = [[printable(cell) for cell in row] for row in table.rows]
    share = _HEADINGS_WIDTH // len(table.headings)
    wrapped = [
        textwrap.wrap(printable(text), max(share, *map(len, cells)), break_long_words=False)
        for text, *cells in zip(table.headings, *rows, strict=True)
    ]
    headings = list(zip_longest(*map(reversed, wrapped), fillvalue=""))[::-1]
    widths = [max(map(len, column)) for column in zip(*headings, *rows, strict=True)]
    for row in (*headings, *rows):
        cells = (
            cell.ljust(width) if column < left_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        yield "  ".join(cells).rstrip()
