"""Groups a vehicle log's rows into runs. A run is what one bus did on one trip on one day.

Each row is matched to a GTFS trip and to a stop of that trip, and its times are put on the service
day's clock. Passenger counts, fitted times and actual departures are all taken from runs.
"""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.errors import InputError, counted, listed, quoted
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.opening import NoTimes, file_name, is_tides, no_column_error
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import MISSING, Table
from skipstop.feeds.vehicle_logs.buses import (
    ON,
    Visits,
    by_stop,
    split_into_buses,
    without_repeats,
)
from skipstop.feeds.vehicle_logs.clock import checked_stamps, on_service_day
from skipstop.feeds.vehicle_logs.feed_trips import FEED_TRIP, RUN, no_trips_error, with_feed_trips
from skipstop.feeds.vehicle_logs.loads import (
    riders_staying,
    with_counts_from_loads,
    with_through_riders,
)
from skipstop.feeds.vehicle_logs.row_counts import from_one_source, row_counts
from skipstop.feeds.vehicle_logs.run import Run
from skipstop.feeds.vehicle_logs.run_times import (
    on_own_trips,
    repair_first_departures,
    warn_of_swapped_times,
    without_impossible_times,
)
from skipstop.feeds.vehicle_logs.stop_positions import stop_positions
from skipstop.feeds.vehicle_logs.tides import with_dwell, with_trips_performed
from skipstop.network.day.service_day import service_day
from skipstop.network.line import Line
from skipstop.network.line_parts import Trip

# In a log with no dates, more than this share of second rows at a stop must be of other days.
_MOST_SECOND_ROWS_SHARE = 1 / 3
# Rows that are left out can move the figures if they hold more than this share of the whole.
_NOTABLE_SHARE = 0.05
# More repeats than this share of the rows are no slip, and may not be repeats at all.
_MANY_REPEATS_SHARE = 0.25


def read_runs(
    table: Table, beside: Mapping[str, Source], line: Line, notes: Notes, needs_times: bool = True
) -> list[Run]:
    """Return the runs of a line's trips that a vehicle log holds, in order of date and trip id.

    Args:
        table: the vehicle log. Rows of other trips are left out with a warning.
        beside: the other files in the log's folder or zip, by name. TIDES needs one of them.
        line: the line whose trips and stops the rows are matched to.
        notes: receives what was read, dropped and repaired.
        needs_times: whether to refuse a log with no usable times. Its counts can do without.
    """
    table = with_feed_trips(with_trips_performed(table, beside), [line], notes)
    table = from_one_source(_own_trips(table, line, notes), notes)
    by_id = {trip.id: trip for trip in reversed(line.trips)}
    trips = table.parsed(FEED_TRIP, by_id.__getitem__)
    positions = stop_positions(table, line, trips, notes)
    due_s, is_last = _schedule(line, trips, positions)
    is_frequent = table.array(FEED_TRIP, lambda id: bool(by_id[id].frequency), np.bool_)
    known_due_s = np.where(is_frequent | (positions < 0), np.nan, due_s)
    stamps = checked_stamps(table, ("arrival", "departure"), [line], known_due_s, notes)
    ranks = {trip_id: rank for rank, trip_id in enumerate(sorted(by_id))}
    trip_ranks = table.array(FEED_TRIP, ranks.__getitem__, np.int64)
    times_s, ordinals = on_service_day(stamps, line, due_s, is_frequent, trip_ranks)
    if is_tides(table):
        table = table.with_mapped("vehicle_id", lambda text: "" if text in MISSING else text)
        times_s = with_dwell(table, times_s)

    warn_of_swapped_times(times_s, table, notes)
    _, trip_days = np.unique(ordinals * len(ranks) + trip_ranks, return_inverse=True)
    buses = table.codes(RUN) * (table.codes("vehicle_id").max() + 1) + table.codes("vehicle_id")
    _, own_runs = np.unique(trip_days * (buses.max() + 1) + buses, return_inverse=True)
    riders = row_counts(table, own_runs, positions, is_last, notes)
    values = np.column_stack([riders, times_s, riders_staying(table, riders)])
    numbers, doors = table.codes("trip_stop_sequence"), table.codes("door")
    visits = Visits(positions, values, due_s, numbers, doors, not (times_s % 60 > 0).any())
    is_usable = (positions >= 0) & ((ordinals > 0) | (not ordinals.any()))
    vehicles, labels = table.text("vehicle_id"), table.text(RUN)

    runs, is_kept, reopenings = [], ~is_usable, 0
    for group in _grouped(np.flatnonzero(is_usable), trip_days):
        trip = trips[group[0]]
        stops = len(line.timings[trip.timing].arrival_s)
        for rows in _buses(visits, group, own_runs, vehicles, labels, bool(trip.frequency)):
            has_row = np.bincount(positions[rows], minlength=stops) > 0
            is_kept[rows], reopenings = True, reopenings + len(rows) - int(has_row.sum())
            if not np.isnan(columns := by_stop(visits, rows, stops)).all():
                run = Run(trip, int(ordinals[rows[0]]), *columns.T)
                runs.append(replace(run, vehicle=vehicles[rows[0]], has_row=has_row))
    if not ordinals.any():
        calls = (trip_ranks * (positions.max() + 1) + positions) * (doors.max() + 1) + doors
        # GTFS-ride may give a visit's counts in one row, and its times or its load in another.
        has_counts = ~np.isnan(riders).all(axis=1) | np.isnan(riders).all()
        _refuse_many_days(table, calls[is_usable & ~is_frequent & has_counts])
    _note_rows(table, riders[:, ON], ~is_kept, ~is_usable, reopenings, notes)
    runs = without_impossible_times(runs, table, line, notes, needs_times)
    runs = on_own_trips(runs, table, line, notes)
    if needs_times and all(np.isnan([run.arrival_s, run.departure_s]).all() for run in runs):
        raise NoTimes(
            str(no_column_error(table, f'"arrival" or "departure" times for {line.name}'))
        )
    _note_runs(table, runs, notes)
    repair_first_departures(runs, line, notes)
    return with_through_riders(with_counts_from_loads(runs, table, notes), line, notes)


def _own_trips(table: Table, line: Line, notes: Notes) -> Table:
    """Return the rows that are for this line's trips."""
    is_own = table.array(FEED_TRIP, {trip.id for trip in line.trips}.__contains__, np.bool_)
    if not is_own.any():
        raise no_trips_error(table, line)
    note_other_trips(table.where(~is_own), "on this route and direction", notes)
    return table.where(is_own)


def note_other_trips(others: Table, where: str, notes: Notes) -> None:
    """Warn of the rows of a log that are left out, because the feed lacks their trips `where`."""
    if not len(others):
        return
    if others.has("trip_id"):
        names = sorted(others.distinct("trip_id"))
        what = f"{counted(len(names), 'trip')} that the feed does not have {where}: "
        what += listed(map(quoted, names), 3)
    else:
        what = f"{counted(len(others), 'row')} that fit no trip {where} (row "
        what += f"{listed(others.row_numbers, 3)})"
    notes.warn("dropped", f"{file_name(others)}: left out {what}.")


def _schedule(line: Line, trips: Sequence[Trip], positions: Ints) -> tuple[Floats, np.ndarray]:
    """Return each row's scheduled time on the service day, and whether its stop is the last."""
    offsets_s = functools.cache(
        lambda timing: service_day(line).offsets_s(line.timings[timing]).tolist()
    )
    pairs = zip(trips, positions.tolist(), strict=True)
    due_s = np.array([trip.departure_s + offsets_s(trip.timing)[s] for trip, s in pairs])
    return due_s, positions + 1 == [len(offsets_s(trip.timing)) for trip in trips]


def _grouped(rows: Ints, codes: Ints) -> list[Ints]:
    """Return these rows grouped by their codes, with each group in the file's order."""
    rows = rows[np.argsort(codes[rows], kind="stable")]
    return np.split(rows, np.flatnonzero(np.diff(codes[rows])) + 1) if len(rows) else []


def _buses(
    visits: Visits,
    rows: Ints,
    own_runs: Ints,
    vehicles: Sequence[str],
    labels: Sequence[str],
    is_frequent: bool,
) -> Iterator[Ints]:
    """Yield the rows of each bus that ran one trip id on one day, without their repeats.

    Args:
        visits: all of the log's rows.
        rows: those of the trip on that day.
        own_runs: a number for each row, which differs where the log names another vehicle or run.
        vehicles: each row's vehicle_id.
        labels: each row's name for its run, if the log has one.
        is_frequent: whether the trip is of frequencies.txt, and so stands for many.
    """
    if not is_frequent and len(set(visits.positions[rows].tolist())) == len(rows):
        yield rows
        return
    named: list[Ints] = []
    for own in sorted(_grouped(rows, own_runs), key=len, reverse=True):
        # A bus that takes over from another on the way shares at most that one stop with it.
        continued = [
            i
            for i, other in enumerate(named)
            if (labels[own[0]] == labels[other[0]] and "" in (vehicles[own[0]], vehicles[other[0]]))
            or (
                not is_frequent
                and len(np.intersect1d(visits.positions[own], visits.positions[other])) < 2
            )
        ]
        if continued:
            named[continued[0]] = np.union1d(named[continued[0]], own)
        else:
            named.append(own)
    for own in named:
        yield from split_into_buses(visits, without_repeats(visits, own, is_frequent), is_frequent)


def _refuse_many_days(table: Table, calls: Ints) -> None:
    """Refuse an undated log of several days. `calls` has a number for each row's trip and stop."""
    if len(calls) - len(np.unique(calls)) > _MOST_SECOND_ROWS_SHARE * len(table):
        raise InputError(
            f"{table.source}: most trips are in it several times, and it has no dates to tell the "
            "days apart. Add a date column, or name yours under [columns] in the settings."
        )


def _note_rows(
    table: Table,
    boardings: Floats,
    is_repeat: np.ndarray,
    is_unplaced: np.ndarray,
    reopenings: int,
    notes: Notes,
) -> None:
    """Note the rows that were dropped, and the number that were added to another at their stop."""
    name = file_name(table)
    if is_repeat.any():
        text = f"{name}: dropped {counted(is_repeat.sum(), 'repeated row')}, keeping the first of "
        if is_repeat.mean() > _MANY_REPEATS_SHARE:
            cure = 'If it has a row for each door, name the column that says which "door".'
            notes.warn("dropped", f"{text}each. {cure}")
        else:
            notes.add("dropped", f"{text}each.")
    if reopenings:
        notes.add(
            "read",
            f"{name}: {counted(reopenings, 'row')} at a stop where the bus was already logged, as "
            "when its doors open again, add their riders to that stop.",
        )
    if is_unplaced.any():
        lost = np.nansum(boardings[is_unplaced]) / max(np.nansum(boardings), 1.0)
        notes.warn(
            "dropped",
            f"{name}: left out {counted(is_unplaced.sum(), 'row')} with no date, or at a stop that "
            f"is not on the trip (row {listed(table.row_numbers[is_unplaced], 3)}).",
            "notable" if max(lost, is_unplaced.mean()) > _NOTABLE_SHARE else "minor",
        )


def _note_runs(table: Table, runs: Sequence[Run], notes: Notes) -> None:
    name, days = file_name(table), {run.date for run in runs}
    trips = counted(len({(run.trip.id, run.trip.departure_s) for run in runs}), "trip")
    notes.add(
        "read", f"{name}: {counted(len(runs), 'run')} of {trips} on {counted(len(days), 'day')}."
    )
