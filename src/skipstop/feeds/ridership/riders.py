"""Adds riders to a line, from whichever kind of table the agency has.

Origin–destination tables and journeys say where riders go. Counts by stop and vehicle logs do not,
so their destinations are estimated.
"""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real

import numpy as np

from skipstop.common.arrays import Flags
from skipstop.common.clock import hm
from skipstop.common.errors import InputError, counted
from skipstop.feeds.notes import Notes
from skipstop.feeds.ridership.counts import read_counts
from skipstop.feeds.ridership.destinations import Counts, estimate_pairs
from skipstop.feeds.ridership.pairs import read_journeys, read_pairs
from skipstop.feeds.ridership.periods import rows_by_day_kind, with_plain_periods
from skipstop.feeds.ridership.run_counts import riders_of_runs
from skipstop.feeds.ridership.stops import Stops, rides_by_pattern
from skipstop.feeds.ridership.trip_riders import demand_of_trips
from skipstop.feeds.tables.columns import ALIGHTINGS
from skipstop.feeds.tables.layouts import COUNTS, JOURNEYS, LOG, PAIRS
from skipstop.feeds.tables.opening import NoRows, mapping_hint
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.clock import service_span_s
from skipstop.feeds.vehicle_logs.loads import aboard_by_counts, warn_of_counts_alone
from skipstop.feeds.vehicle_logs.run import Run, kind_of
from skipstop.network.calendar import DayKind, in_words
from skipstop.network.day.network_day import service_day
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.demand import Demand, period_of
from skipstop.network.line import Line
from skipstop.network.line_parts import Period

LAYOUTS = (COUNTS, PAIRS, JOURNEYS, LOG)
# The start of a line is the stops at which this share of its boardings and alightings happen.
_START_SHARE = 0.1
# No bus trip carries more. A larger figure is probably for a whole day.
_MOST_RIDERS_PER_TRIP = 1000
# Half an hour is short enough for assumed riders to follow the timetable's peaks.
_ASSUMED_RATE_S = 1800
# If more than this share of the riders come when no bus does, the table is on another clock.
_OUTSIDE_SHARE = 0.5


class NoCounts(NoRows):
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
        line = with_demand(line, dict(read(table, line, stops, notes)))
    elif table.layout is COUNTS:
        line = _with_counts(line, table, stops, notes)
    elif any(not np.isnan(run.boardings).all() for run in runs):
        line = _with_estimates(line, list(riders_of_runs(runs, line, notes)), stops, notes)
        starting = [run for run in runs if run.calls.stops[0] == line.stop_at[0].id]
        first = np.nansum([run.boardings[0] for run in starting])
        line = _with_through_share(line, sum(run.aboard for run in starting), first)
    else:
        raise NoCounts(
            f'{table.source}: this vehicle log has no "boardings" for {line.name}. '
            f"{mapping_hint(table)} To use only its times, give it as --events."
        )
    stops.note_repairs(table, notes)
    if not line.demand:
        raise NoRows(f"{table.source}: {_why_no_riders(line, runs)}")
    _warn_of_riders_out_of_hours(table, line, notes)
    has_alightings = any(map(table.has, (*ALIGHTINGS, "load")))
    if table.layout in (COUNTS, LOG) and table.unread_titles and not has_alightings:
        notes.add("assumed", f"{table.name} has no alightings. {mapping_hint(table)}")
    for kind, periods in line.demand.items():
        notes.add(
            "read",
            f"{table.name} ({table.layout.name}): {counted(riders_in(periods), 'rider')} on "
            f"a {in_words(kind)}, in {counted(len(periods), 'period')} from "
            f"{hm(periods[0].start_s)} to {hm(periods[-1].end_s)}.",
        )
    if line.kind_of(line.date) not in line.demand:
        notes.warn(
            "caution",
            f"{line.date} is a {in_words(line.kind_of(line.date))}, and the table has riders only "
            f"for a {' and a '.join(map(in_words, line.demand))}.",
        )
    return line


def with_demand(line: Line, by_kind: Mapping[DayKind, Demand]) -> Line:
    """Return the line with these riders, as its file stores them."""
    demand = dict(line.demand)
    for kind, own in by_kind.items():
        if len(tables := own.riders[:, line.order[:, None], line.order]):
            demand[kind] = list(map(period_of, own.start_s, own.end_s, tables))
    return line.changed(demand=demand, demand_stops=line.ordered_stop_ids)


def check_assumed_riders(per_trip: float, has_ridership: bool) -> None:
    """Refuse a number of riders to assume that is impossible, or that is given beside counts."""
    if has_ridership:
        raise InputError(
            "--assume-riders-per-trip is for a first look without counts. Give either it or "
            "--ridership."
        )
    is_number = isinstance(per_trip, Real) and not isinstance(per_trip, bool)
    if not (is_number and 0 < per_trip <= _MOST_RIDERS_PER_TRIP):
        raise InputError(
            f"--assume-riders-per-trip: {per_trip!r} is not allowed. Give more than 0, "
            f"and at most {_MOST_RIDERS_PER_TRIP}."
        )


def with_assumed_riders(line: Line, per_trip: float) -> Line:
    """Return the line with about `per_trip` riders on each trip, spread evenly over its rides."""
    day = service_day(line)
    riders = {
        pattern: per_trip * rides / max(rides.sum(), 1)
        for pattern, rides in rides_by_pattern(day).items()
    }
    if not np.any(list(riders.values())):
        raise InputError("The feed lets nobody ride it. Check pickup_type and drop_off_type.")
    demand = demand_of_trips(day, lambda n: riders[day.pattern_of[n]], day.calls, _ASSUMED_RATE_S)
    line = with_demand(line, {line.kind_of(line.date): demand})
    return line.changed(assumed_riders_per_trip=float(per_trip))


def _why_no_riders(line: Line, runs: Sequence[Run]) -> str:
    """Return the cause and the cure for a table that gives a line no riders at all."""
    kinds = sorted({kind_of(line, run.date) for run in runs})
    if kinds and line.kind_of(line.date) not in kinds:
        return (
            f"its counts are dated on a {' or a '.join(map(in_words, kinds))}, such as "
            f"{dt.date.fromordinal(runs[0].date)}, when {line.name} does not "
            f"run. Check its dates, or give counts of a {in_words(line.kind_of(line.date))}."
        )
    if runs and not any(np.nansum(run.boardings) for run in runs):
        return f"all its boardings on {line.name} are 0. Check that its counters worked."
    return f"none of its riders are on {line.name}. Check that its directions are not swapped."


def riders_in(periods: Iterable[Period]) -> float:
    """Return the total number of riders in these periods."""
    return float(sum(sum(row) for period in periods for row in period.riders))


def _with_counts(line: Line, table: Table, stops: Stops, notes: Notes) -> Line:
    """Return the line with the riders of a table of counts by stop."""
    estimates, aboard, first = [], 0.0, 0.0
    for kind, rows, ordinals in rows_by_day_kind(table, line):
        day = stops.day_of(kind)
        counts = read_counts(table.where(rows), ordinals.tolist(), day, stops, notes)
        if len(counts.start_s):
            aboard += _add_through_riders(counts, day, notes)
            first += counts.boardings[:, 0].sum()
            estimates.append((kind, estimate_pairs(counts, day, notes), counts.counted))
    return _with_through_share(_with_estimates(line, estimates, stops, notes), aboard, first)


def _with_estimates(
    line: Line, estimates: Sequence[tuple[DayKind, Demand, Flags]], stops: Stops, notes: Notes
) -> Line:
    """Return the line with each kind of day's riders, and with the uncounted stops marked."""
    is_counted = np.any([np.zeros(len(line.order)), *(flags for *_, flags in estimates)], axis=0)
    uncounted = {line.stop_at[s].id for s in np.flatnonzero(~is_counted)}
    in_use = {line.stop_at[s].id for s in np.flatnonzero(service_day(line).calls.any(axis=0))}
    if missed := uncounted & in_use:
        notes.warn(
            "caution",
            f"Nothing was counted at {counted(len(missed), 'stop')}: {stops.described(missed)}. "
            "Such a stop has no riders in the model, and is never skipped.",
        )
    marked = [stop.model_copy(update={"uncounted": stop.id in uncounted}) for stop in line.stops]
    return with_demand(line.changed(stops=marked), {kind: own for kind, own, _ in estimates})


def _add_through_riders(counts: Counts, day: ServiceDay, notes: Notes) -> float:
    """Add those who come aboard to the first stop's boardings, and return how many they are."""
    line = day.line
    order = [s for s in line.order if day.calls[:, s].any()]
    on, off = counts.boardings.sum(axis=0)[order], counts.alightings.sum(axis=0)[order]
    # The riders who are missing may just as well have boarded at a stop that was not counted.
    if order[0] != 0 or not counts.counted[order].all():
        return 0.0
    first, *_, last = line.patterns[line.main_pattern].stops
    if aboard := aboard_by_counts(on, off, is_loop=first == last):
        warn_of_counts_alone(aboard, on, notes)
        # They come when the start of the line is busy. Its far end is counted up to a trip later.
        near = (on + off).cumsum().searchsorted(_START_SHARE * (on + off).sum()) + 1
        busy = (counts.boardings + counts.alightings)[:, order[:near]].sum(axis=1)
        counts.boardings[:, 0] += busy * aboard / busy.sum()
    return aboard


def _with_through_share(line: Line, aboard: float, at_first_stop: float) -> Line:
    return line.changed(through_share=round(float(aboard / at_first_stop), 4) if aboard else 0.0)


def _warn_of_riders_out_of_hours(table: Table, line: Line, notes: Notes) -> None:
    """Warn if most of the riders that a table has given a line come when it does not run."""
    first_s, last_s = service_span_s(line)
    periods = [period for own in line.demand.values() for period in own]
    riders = np.array([riders_in([period]) for period in periods])
    is_outside = [period.end_s <= first_s or period.start_s >= last_s for period in periods]
    if riders[is_outside].sum() > _OUTSIDE_SHARE * riders.sum():
        busiest = periods[int(np.argmax(riders * is_outside))]
        notes.warn(
            "caution",
            f"{table.name}: {riders[is_outside].sum() / riders.sum():.0%} of its riders come "
            f"in hours when the line does not run, such as {hm(busiest.start_s)} to "
            f"{hm(busiest.end_s)}. Check that it has local times, not UTC, on the 24-hour clock.",
        )
