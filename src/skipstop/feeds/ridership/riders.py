"""Adds riders to a line, from whichever kind of table the agency has.

Origin–destination tables and journeys say where riders go. Counts by stop and vehicle logs do not,
so their destinations are estimated.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from skipstop.common.clock import hm
from skipstop.common.errors import InputError, counted
from skipstop.feeds.notes import Notes
from skipstop.feeds.ridership.counts import read_counts
from skipstop.feeds.ridership.destinations import Counts, estimate_pairs
from skipstop.feeds.ridership.pairs import read_journeys, read_pairs
from skipstop.feeds.ridership.run_counts import counts_of_runs
from skipstop.feeds.ridership.stops import Stops
from skipstop.feeds.tables.layouts import COUNTS, JOURNEYS, LOG, PAIRS
from skipstop.feeds.tables.opening import file_name
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.runs import Run
from skipstop.model.schedule.calendar import DayKind
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.line_parts import Period
from skipstop.model.schedule.service_day import service_day

LAYOUTS = (COUNTS, PAIRS, JOURNEYS, LOG)


class NoRiders(InputError):
    """Says that a table has no riders for a line. A route can do without them in one direction."""


def with_riders(line: Line, table: Table, runs: Sequence[Run], stops: Stops, notes: Notes) -> Line:
    """Return the line with the demand that a ridership table gives.

    Args:
        line: the line, with its timetable.
        table: this line's rows only, in one of `LAYOUTS`.
        runs: the table's runs, if it is a vehicle log.
        stops: looks up the stops that the table names.
        notes: receives what was read, dropped, repaired and assumed.
    """
    if table.layout in (PAIRS, JOURNEYS):
        read = read_pairs if table.layout is PAIRS else read_journeys
        line = line._changed(demand=dict(read(table, line, stops, notes)))
    elif table.layout is COUNTS:
        line = _with_counts(line, read_counts(table, line, stops, notes), stops, notes)
    elif "boardings" in table.columns:
        line = _with_counts(line, counts_of_runs(runs, line, notes), stops, notes)
    else:
        raise InputError(
            f'{table.source}: this vehicle log has no "boardings" column. Name your own columns '
            "under [columns] in a settings file; `skipstop settings` prints one."
        )
    stops.note_repairs(table, notes)
    line = line._changed(demand={kind: periods for kind, periods in line.demand.items() if periods})
    if not line.demand:
        raise NoRiders(
            f"{table.source}: none of its riders are on this stop pattern of {line.name}. "
            "Check that its directions are not swapped, and the stop pattern."
        )
    for kind, periods in line.demand.items():
        notes.add(
            "read",
            f"{file_name(table)} ({table.layout.name}): {counted(riders_in(periods), 'rider')} on "
            f"a {kind}, in {counted(len(periods), 'period')} from {hm(periods[0].start_s)} to "
            f"{hm(periods[-1].end_s)}.",
        )
    if line._kind_of(line.date) not in line.demand:
        notes.warn(
            "caution",
            f"{line.date} is a {line._kind_of(line.date)}, and the table has no riders for one.",
        )
    return line


def riders_in(periods: Iterable[Period]) -> float:
    """Return the total number of riders in these periods."""
    return float(sum(sum(row) for period in periods for row in period.riders))


def _with_counts(
    line: Line, by_kind: Iterable[tuple[DayKind, Counts]], stops: Stops, notes: Notes
) -> Line:
    """Return the line with demand estimated from counts, and with uncounted stops marked."""
    day, demand = service_day(line), {}
    offsets_s = np.median((day.timetable_s - day.timetable_s[:, :1])[day.is_main], axis=0)
    is_counted = np.zeros(day.stops, dtype=np.bool_)
    for kind, counts in by_kind:
        if len(counts.start_s):
            possible = replace(
                counts,
                boardings=counts.boardings * stops.can_board,
                alightings=counts.alightings * stops.can_alight,
            )
            demand[kind] = estimate_pairs(possible, offsets_s, stops.can_alight, notes)
            is_counted |= counts.counted
    uncounted = {line.stop_ids[position] for position in np.flatnonzero(~is_counted)}
    if uncounted:
        notes.warn(
            "caution",
            f"Nothing was counted at {counted(len(uncounted), 'stop')}: "
            f"{stops.described(uncounted)}. Such a stop has no riders in the model, and is never "
            "skipped.",
        )
    marked = [stop.model_copy(update={"uncounted": stop.id in uncounted}) for stop in line.stops]
    return line._changed(demand=demand, stops=marked)
