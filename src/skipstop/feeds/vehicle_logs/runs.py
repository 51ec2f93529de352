"""Groups a vehicle log's rows into runs. A run is what one bus did on one trip on one day.

Each row is matched to a GTFS trip and to a stop of that trip, and its times are put on the service
day's clock. Passenger counts, fitted times and actual departures are all taken from runs.
"""

import functools
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.clock import DAY_S
from skipstop.common.errors import InputError, counted, listed, quoted
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import dates, is_blank, timestamps, whole_number
from skipstop.feeds.tables.doors import door_totals
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.opening import file_name
from skipstop.feeds.tables.periods import is_after_midnight
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.loads import riders_staying, with_through_riders
from skipstop.feeds.vehicle_logs.run import Run
from skipstop.feeds.vehicle_logs.tides import (
    lacks_trips_performed,
    scheduled_ids,
    with_trips_performed,
)
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.line_parts import Trip
from skipstop.model.schedule.service_day import service_day

# A first-stop stamp that makes the first link this much longer than usual was set during layover.
_LAYOVER_S = 120
# If more than this share of rows match no stop of their trip, the log uses other ids than the feed.
_MOST_UNMATCHED_SHARE = 0.5


def read_runs(table: Table, beside: Mapping[str, Source], line: Line, notes: Notes) -> list[Run]:
    """Return the runs of a line's trips that a vehicle log holds, in order of date and trip id.

    Args:
        table: the vehicle log. Rows of other trips are left out with a warning.
        beside: the other files in the log's folder or zip, by name. TIDES needs one of them.
        line: the line whose trips and stops the rows are matched to.
        notes: receives what was read, dropped and repaired.
    """
    by_id: dict[str, list[Trip]] = defaultdict(list)
    for trip in line.trips:
        by_id[trip.id].append(trip)
    table, trip_ids = _own_trips(with_trips_performed(table, beside), line, IdMatcher(by_id), notes)
    trips = [by_id[trip_id][0] for trip_id in trip_ids]
    positions = _positions(table, line, trips)
    due_s = _due_s(line, trips, positions)
    times_s, ordinals = _times(
        table, line, due_s, np.array([bool(trip.frequency) for trip in trips])
    )
    riders = door_totals(table)
    # GTFS-ride marks a row that has no counts with record_use 1, and TIDES by its relationship.
    riders[table.array("record_use", lambda text: text[:1] == "1", np.bool_)] = np.nan
    is_unobserved = table.parsed(
        "schedule_relationship", lambda cell: cell.startswith(("Missing", "Cancel"))
    )
    riders[is_unobserved] = np.nan

    groups: dict[tuple[object, ...], list[int]] = defaultdict(list)
    own_ids, vehicles = table.text("trip_id"), table.text("vehicle_id")
    usable = (positions >= 0) & ((ordinals > 0) | (not ordinals.any()))
    for row, ordinal in zip(
        np.flatnonzero(usable).tolist(), ordinals[usable].tolist(), strict=True
    ):
        # The trips of frequencies.txt share a GTFS id, so more is needed to tell their buses apart.
        vehicle_key = (own_ids[row], vehicles[row]) if trips[row].frequency else ()
        groups[ordinal, trip_ids[row], *vehicle_key].append(row)

    values = np.column_stack([riders, times_s, riders_staying(table, riders)])
    runs, repeats = [], 0
    for _, group in sorted(groups.items()):
        for trip, rows in _split_into_runs(
            by_id[trip_ids[group[0]]], np.array(group), positions, times_s, due_s
        ):
            seen, first = np.unique(positions[rows], return_index=True)
            columns = np.full((len(line.timings[trip.timing].arrival_s), values.shape[1]), np.nan)
            columns[seen] = values[rows[first]]
            on, off, arrival_s, departure_s, staying = columns.T
            date, vehicle = int(ordinals[rows[0]]), vehicles[rows[0]]
            runs.append(Run(trip, date, on, off, arrival_s, departure_s, staying, vehicle))
            repeats += len(rows) - len(seen)
    if repeats > len(table) / 3 and not ordinals.any():
        raise InputError(
            f"{table.source}: most trips are in it several times, and it has no dates to tell the "
            "days apart. Add a date column, or name yours under [columns] in the settings."
        )
    _note_runs(table, runs, repeats, table.row_numbers[~usable], notes)
    _repair_first_departures(runs, line, notes)
    return with_through_riders(runs, line, notes)


def _own_trips(table: Table, line: Line, ids: IdMatcher, notes: Notes) -> tuple[Table, list[str]]:
    """Return the rows that are for this line's trips, and each one's GTFS trip_id."""
    names, trip_ids = table.text("trip_id"), scheduled_ids(table, ids)
    known = np.array([trip_id is not None for trip_id in trip_ids])
    if not known.any():
        cure = "Check that the log and the feed are of the same season, route and direction."
        if lacks_trips_performed(table):
            cure = "TIDES needs trips_performed.csv in the same folder."
        raise InputError(
            f"{table.source}: none of its trips, such as {quoted(names[0])}, is a trip of "
            f"{line.name}, such as {quoted(line.trips[0].id)}. {cure}"
        )
    if others := {name for name, trip_id in zip(names, trip_ids, strict=True) if trip_id is None}:
        notes.warn(
            "dropped",
            f"{file_name(table)}: left out {counted(len(others), 'trip')} that the feed does not "
            f"have on this route and direction: {listed(map(quoted, sorted(others)), 3)}.",
        )
    return table.where(known), [trip_id for trip_id in trip_ids if trip_id is not None]


def _positions(table: Table, line: Line, trips: Sequence[Trip]) -> Ints:
    """Return each row's position on its trip's pattern, or -1 if it is at no stop of the trip.

    The stop_id decides. The stop_sequence is used only if that is blank, or is visited twice.
    """

    @functools.cache
    def position(timing: int, stop_id: str | None, sequence: int | None) -> int:
        stops = line.patterns[line.timings[timing].pattern].stops
        sequences = line.timings[timing].stop_sequence
        visits = [s for s, own in enumerate(stops) if stop_id in (own, "")]
        if len(visits) > 1:
            visits = [s for s in visits if sequences[s] == sequence]
        return visits[0] if visits else -1

    ids = IdMatcher(stop.id for stop in line.stops)
    stop_ids = table.parsed("stop_id", lambda text: "" if is_blank(text) else ids.find(text))
    sequences = table.parsed(
        "stop_sequence", lambda text: None if is_blank(text) else whole_number(text)
    )
    positions = np.array(list(map(position, (trip.timing for trip in trips), stop_ids, sequences)))
    if (positions < 0).mean() > _MOST_UNMATCHED_SHARE:
        raise table.fault(
            int(positions.argmin()),
            "this stop is not on its trip in the feed, nor are most of the others. The log needs "
            "the feed's own stop_id or stop_sequence.",
        )
    return positions


def _due_s(line: Line, trips: Sequence[Trip], positions: Ints) -> Floats:
    """Return each row's scheduled time at its stop, in seconds of the service day."""
    offsets_s = functools.cache(
        lambda timing: service_day(line).offsets_s(line.timings[timing]).tolist()
    )
    return np.array(
        [
            trip.departure_s + offsets_s(trip.timing)[position]
            for trip, position in zip(trips, positions.tolist(), strict=True)
        ]
    )


def _times(table: Table, line: Line, due_s: Floats, is_frequent: Ints) -> tuple[Floats, Ints]:
    """Return each row's arrival and departure on the service day's clock, and its service date.

    Dates are ordinals, or 0 if unknown. `is_frequent` marks the rows of trips from frequencies.txt,
    whose scheduled time is not known yet, and so cannot show which day a time belongs to.
    """
    times_s, ordinals = np.empty((len(table), 2)), np.zeros(len(table), dtype=np.int64)
    for side, column in enumerate(("arrival", "departure")):
        clock_s, stamped = timestamps(table, column, line.timezone, may_be_blank=True)
        # 00:10 on a trip that is due at 24:05 is 24:10 of the day before.
        days = np.nan_to_num(np.round((due_s - clock_s) / DAY_S))
        overnight = is_after_midnight(line, clock_s, clock_s)
        days = np.where(is_frequent, overnight, days).astype(np.int64)
        times_s[:, side] = clock_s + days * DAY_S
        ordinals = np.where((ordinals == 0) & (stamped > 0), stamped - days, ordinals)
    return times_s, dates(table, "date") if table.has("date") else ordinals


def _split_into_runs(
    trips: Sequence[Trip], rows: Ints, positions: Ints, times_s: Floats, due_s: Floats
) -> list[tuple[Trip, Ints]]:
    """Split the rows of one trip_id on one date into runs, and return each with its trip.

    Only the trips of frequencies.txt share an id. Among their rows, in order of time, a new run
    starts wherever the position falls, and is matched to the trip with the nearest departure.
    """
    time_s = np.fmax(*times_s[rows].T)
    if len(trips) == 1 or np.isnan(time_s).all():
        return [(trips[0], rows)]
    order = np.argsort(time_s, kind="stable")
    rows, start_s = rows[order], (time_s - due_s[rows] + trips[0].departure_s)[order]
    firsts = np.flatnonzero(np.diff(positions[rows], prepend=np.inf) < 0)
    scheduled_s = np.array([trip.departure_s for trip in trips])
    nearest = (trips[abs(scheduled_s - np.nan_to_num(start_s[first])).argmin()] for first in firsts)
    return list(zip(nearest, np.split(rows, firsts[1:]), strict=True))


def _note_runs(
    table: Table, runs: Sequence[Run], repeats: int, unplaced: Ints, notes: Notes
) -> None:
    name, days = file_name(table), Counter(run.date for run in runs)
    trips = counted(len({(run.trip.id, run.trip.departure_s) for run in runs}), "trip")
    notes.add(
        "read", f"{name}: {counted(len(runs), 'run')} of {trips} on {counted(len(days), 'day')}."
    )
    if repeats:
        notes.add(
            "dropped",
            f"{name}: dropped {counted(repeats, 'repeated row')}, keeping the first of each.",
        )
    if len(unplaced):
        notes.warn(
            "dropped",
            f"{name}: left out {counted(len(unplaced), 'row')} with no date, or at a stop that is "
            f"not on the trip (row {listed(unplaced, 3)}).",
            "minor",
        )


def _repair_first_departures(runs: Sequence[Run], line: Line, notes: Notes) -> None:
    """Correct, in place, the first departures that are missing or were stamped too early.

    Logs often stamp a departure when the doors first close, minutes before the bus leaves. Such a
    departure is replaced by the time at the second stop, less the usual time of the first link.
    """
    second_s = np.array([np.fmin(run.arrival_s[1], run.departure_s[1]) for run in runs])
    link_s = second_s - [run.departure_s[0] for run in runs]
    patterns = [line.patterns[line.timings[run.trip.timing].pattern] for run in runs]
    first_links = np.array([str(pattern.stops[:2]) for pattern in patterns])
    repaired = 0
    for first_link in set(first_links[~np.isnan(link_s)]):
        usual_s = np.nanmedian(link_s[first_links == first_link])
        doubtful = (
            (first_links == first_link) & ~np.isnan(second_s) & ~(link_s <= usual_s + _LAYOVER_S)
        )
        for i in np.flatnonzero(doubtful).tolist():
            runs[i].departure_s[0] = second_s[i] - usual_s
        repaired += int(doubtful.sum())
    if repaired:
        notes.add(
            "repaired",
            f"{counted(repaired, 'departure')} from the first stop were missing or stamped during "
            "the layover, and are worked back from the second stop.",
        )
