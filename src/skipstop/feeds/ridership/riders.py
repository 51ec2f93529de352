"""Adds riders to a line, from whichever kind of table the agency has.

Origin–destination tables and journeys say where riders go. Counts by stop and vehicle logs do not,
so their destinations are estimated.
"""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import hm
from skipstop.common.errors import InputError, counted
from skipstop.feeds.notes import Notes
from skipstop.feeds.ridership.counts import read_counts
from skipstop.feeds.ridership.destinations import Counts, estimate_pairs
from skipstop.feeds.ridership.pairs import read_journeys, read_pairs
from skipstop.feeds.ridership.period_times import warn_of_riders_out_of_hours, with_plain_periods
from skipstop.feeds.ridership.run_counts import counts_of_runs
from skipstop.feeds.ridership.stops import Stops
from skipstop.feeds.tables.columns import ALIGHTINGS
from skipstop.feeds.tables.layouts import COUNTS, JOURNEYS, LOG, PAIRS
from skipstop.feeds.tables.opening import file_name, mapping_hint
from skipstop.feeds.tables.periods import kind_of
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.loads import aboard_by_counts, warn_of_counts_alone
from skipstop.feeds.vehicle_logs.run import Run
from skipstop.network.calendar import DayKind
from skipstop.network.day.network_day import service_day
from skipstop.network.line import Line
from skipstop.network.line_parts import Period

LAYOUTS = (COUNTS, PAIRS, JOURNEYS, LOG)
# The start of a line is the stops at which this share of its boardings and alightings happen.
_START_SHARE = 0.1


class NoRiders(InputError):
    """Says that a table has no riders for a line. A route can do without them in one direction."""


class NoCounts(NoRiders):
    """Says that a vehicle log counts no boardings. Its times can do without them."""


def with_riders(line: Line, table: Table, runs: Sequence[Run], stops: Stops, notes: Notes) -> Line:
    """Return the line with the demand that a ridership table gives.

    Args:
        line: the line, with its timetable. Fit it to any log first, so that the riders of logged
            trips come at the times when its buses really do.
        table: this line's rows only, in one of `LAYOUTS`.
        runs: the table's runs, if it is a vehicle log.
        stops: looks up the stops that the table names.
        notes: receives what was read, dropped, repaired and assumed.
    """
    if table.layout in (COUNTS, PAIRS):
        table = with_plain_periods(table, line)
    if table.layout in (PAIRS, JOURNEYS):
        read = read_pairs if table.layout is PAIRS else read_journeys
        line = line.changed(demand=dict(read(table, line, stops, notes)))
    elif table.layout is COUNTS:
        line = _with_counts(line, read_counts(table, line, stops, notes), stops, notes)
    elif any(not np.isnan(run.boardings).all() for run in runs):
        line = _with_counts(line, counts_of_runs(runs, line, notes), stops, notes)
        line = line.changed(through_share=_through_share(runs, line))
    else:
        raise NoCounts(
            f'{table.source}: this vehicle log has no "boardings" for {line.name}. '
            f"{mapping_hint(table)} To use only its times, give it as --events."
        )
    stops.note_repairs(table, notes)
    line = line.changed(
        demand={kind: periods for kind, periods in line.demand.items() if periods},
        demand_stops=line.ordered_stop_ids,
    )
    if not line.demand:
        raise NoRiders(f"{table.source}: {_why_no_riders(line, runs)}")
    warn_of_riders_out_of_hours(table, line, notes)
    if table.layout in (COUNTS, LOG) and table.unread_titles and not _has_alightings(table):
        notes.add("assumed", f"{file_name(table)} has no alightings. {mapping_hint(table)}")
    for kind, periods in line.demand.items():
        notes.add(
            "read",
            f"{file_name(table)} ({table.layout.name}): {counted(riders_in(periods), 'rider')} on "
            f"a {kind}, in {counted(len(periods), 'period')} from {hm(periods[0].start_s)} to "
            f"{hm(periods[-1].end_s)}.",
        )
    if line.kind_of(line.date) not in line.demand:
        notes.warn(
            "caution",
            f"{line.date} is a {line.kind_of(line.date)}, and the table has riders only for a "
            f"{' and a '.join(line.demand)}.",
        )
    return line


def _has_alightings(table: Table) -> bool:
    return any(map(table.has, (*ALIGHTINGS, "load")))


def _why_no_riders(line: Line, runs: Sequence[Run]) -> str:
    """Return the cause and the cure for a table that gives a line no riders at all."""
    kinds = sorted({kind_of(line, run.date) for run in runs})
    if kinds and line.kind_of(line.date) not in kinds:
        return (
            f"its counts are dated on a {' or a '.join(kinds)}, such as "
            f"{dt.date.fromordinal(runs[0].date)}, when this stop pattern of {line.name} does not "
            f"run. Check its dates, or give counts of a {line.kind_of(line.date)}."
        )
    if runs and not any(np.nansum(run.boardings) for run in runs):
        return f"all its boardings on {line.name} are 0. Check that its counters worked."
    return (
        f"none of its riders are on this stop pattern of {line.name}. Check that its directions "
        "are not swapped, and the stop pattern."
    )


def riders_in(periods: Iterable[Period]) -> float:
    """Return the total number of riders in these periods."""
    return float(sum(sum(row) for period in periods for row in period.riders))


def _with_counts(
    line: Line, by_kind: Iterable[tuple[DayKind, Counts]], stops: Stops, notes: Notes
) -> Line:
    """Return the line with demand estimated from counts, and with uncounted stops marked."""
    day, demand = service_day(line), {}
    offsets_s = np.median((day.interpolated_s - day.interpolated_s[:, :1])[day.is_main], axis=0)
    aboard = at_first_stop = 0.0
    is_counted = np.zeros(day.stops, dtype=np.bool_)
    for kind, counts in by_kind:
        if len(counts.start_s):
            possible = replace(
                counts,
                boardings=counts.boardings * stops.can_board,
                alightings=counts.alightings * stops.can_alight,
            )
            if not counts.is_whole_trips:
                through = _through_riders(possible, line, notes)
                possible.boardings[:, 0] += through
                aboard += float(through.sum())
                at_first_stop += float(possible.boardings[:, 0].sum())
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
    through_share = round(aboard / at_first_stop, 4) if aboard else 0.0
    return line.changed(demand=demand, stops=marked, through_share=through_share)


def _through_riders(counts: Counts, line: Line, notes: Notes) -> Floats:
    """Return each period's riders who are aboard before the first stop, by a table of counts."""
    on, off = counts.boardings.sum(axis=0), counts.alightings.sum(axis=0)
    aboard = aboard_by_counts(on, off, is_loop=line.stop_ids[0] == line.stop_ids[-1])
    # The riders who are missing may just as well have boarded at a stop that was not counted.
    if not (aboard and counts.counted.all()):
        return np.zeros(len(counts.start_s))
    warn_of_counts_alone(aboard, on, notes)
    # They come when the start of the line is busy. Its far end is counted up to a trip later.
    near = (on + off).cumsum().searchsorted(_START_SHARE * (on + off).sum()) + 1
    busy: Floats = (counts.boardings + counts.alightings)[:, :near].sum(axis=1)
    return busy * float(aboard / busy.sum())


def _through_share(runs: Sequence[Run], line: Line) -> float:
    """Return the share of the first stop's logged riders who were aboard already."""
    patterns = (line.patterns[line.timings[run.trip.timing].pattern] for run in runs)
    at_first_stop = np.nansum(
        [
            run.boardings[0]
            for run, pattern in zip(runs, patterns, strict=True)
            if pattern.stops[0] == line.stop_ids[0]
        ]
    )
    return round(float(sum(run.aboard for run in runs) / max(at_first_stop, 1e-9)), 4)
