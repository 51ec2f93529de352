"""Groups a vehicle log's rows into runs. A run is what one bus did on one trip on one day.

Each row is matched to a GTFS trip and to a stop of that trip, and its times are put on the service
day's clock. Passenger counts, fitted times and actual departures are all taken from runs.
"""

from collections.abc import Sequence

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.common.errors import InputError, counted, listed, quoted
from skipstop.feeds.groups import group_codes, grouped
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import amounts
from skipstop.feeds.tables.opening import NoTimes, no_column_error
from skipstop.feeds.tables.table import MISSING, Table
from skipstop.feeds.tables.tides import is_tides
from skipstop.feeds.vehicle_logs import loads
from skipstop.feeds.vehicle_logs.buses import ON, Rows, by_stop, rows_by_bus
from skipstop.feeds.vehicle_logs.clock import (
    IMPOSSIBLE_S,
    OFF_TIMETABLE_CURE,
    checked_stamps,
    hours,
    on_service_day,
)
from skipstop.feeds.vehicle_logs.feed_trips import FEED_TRIP, RUN
from skipstop.feeds.vehicle_logs.matching import on_own_trips, start_s
from skipstop.feeds.vehicle_logs.row_counts import from_one_source, row_counts
from skipstop.feeds.vehicle_logs.run import Run, calls_by_timing
from skipstop.feeds.vehicle_logs.stop_positions import stop_positions
from skipstop.network.line import Line

# In a log with no dates, more than this share of second rows at a stop must be of other days.
_MOST_SECOND_ROWS_SHARE = 1 / 3
# Rows that are left out can move the figures if they hold more than this share of the whole.
_NOTABLE_SHARE = 0.05
# More repeats than this share of the rows are no slip, and may not be repeats at all.
_MANY_REPEATS_SHARE = 0.25
# A first-stop stamp that makes the first link this much longer than usual was set during layover.
_LAYOVER_S = 120


def read_runs(table: Table, line: Line, notes: Notes, needs_times: bool = True) -> list[Run]:
    """Return the runs of a line's trips that a vehicle log holds, in order of date and trip id.

    Args:
        table: the line's own rows of the log, as `rows_by_line` gives them.
        line: the line whose trips and stops the rows are matched to.
        notes: receives what was read, dropped and repaired.
        needs_times: whether to refuse a log with no usable times. Its counts can do without.
    """
    name, runs = table.name, _runs(from_one_source(table, notes), line, notes, needs_times)
    _blank_impossible_times(runs, name, notes)
    runs = on_own_trips(runs, line, name, notes)
    if needs_times and all(np.isnan([run.arrival_s, run.departure_s]).all() for run in runs):
        lacking = f'"arrival" or "departure" times for {line.name}'
        raise NoTimes(str(no_column_error(table, lacking)))
    trips = counted(len({(run.trip.id, run.trip.departure_s) for run in runs}), "trip")
    days = counted(len({run.date for run in runs}), "day")
    notes.add("read", f"{name}: {counted(len(runs), 'run')} of {trips} on {days}.")
    _repair_first_departures(runs, notes)
    return loads.with_through_riders(loads.with_counts_from_loads(runs, table, notes), notes)


def _runs(table: Table, line: Line, notes: Notes, needs_times: bool) -> list[Run]:
    """Return a run for each bus that the rows show, on the trip that they name."""
    by_id, calls = {trip.id: trip for trip in reversed(line.trips)}, calls_by_timing(line)
    trips = table.parsed(FEED_TRIP, by_id.__getitem__)
    positions = stop_positions(table, line, trips, notes)
    places = zip(trips, positions.tolist(), strict=True)
    due_s = np.array([trip.departure_s + calls[trip.timing].offsets_s[s] for trip, s in places])
    is_last = positions + 1 == table.array(FEED_TRIP, lambda id: len(calls[by_id[id].timing].stops))
    is_frequent = table.flags(FEED_TRIP, lambda id: bool(by_id[id].frequency))
    known_s = np.where(is_frequent | (positions < 0), np.nan, due_s)
    stamps = checked_stamps(table, ("arrival", "departure"), [line], known_s, notes, needs_times)
    ranks = table.array(FEED_TRIP, {id: rank for rank, id in enumerate(sorted(by_id))}.__getitem__)
    times_s, ordinals = on_service_day(stamps, line, due_s, is_frequent, ranks)
    if is_tides(table):
        table = table.with_mapped("vehicle_id", lambda text: "" if text in MISSING else text)
        times_s = _with_dwell(table, times_s)
    _warn_of_swapped_times(times_s, table, notes)

    trip_days = group_codes(ordinals, ranks)
    buses = group_codes(trip_days, table.codes(RUN, "vehicle_id"))
    riders = row_counts(table, buses, positions, is_last, notes)
    values = np.column_stack([riders, times_s, loads.riders_staying(table, riders)])
    codes = table.codes("trip_stop_sequence"), table.codes("door")
    names = table.text("vehicle_id"), table.text(RUN)
    log = Rows(positions, values, due_s, *codes, *names, buses, not (times_s % 60 > 0).any())
    is_usable = (positions >= 0) & ((ordinals > 0) | (not ordinals.any()))
    if not ordinals.any():
        # GTFS-ride may give a visit's counts in one row, and its times or its load in another.
        has_counts = ~np.isnan(riders).all(axis=1) | np.isnan(riders).all()
        visits = group_codes(ranks, positions, log.doors)[is_usable & ~is_frequent & has_counts]
        if len(visits) - len(np.unique(visits)) > _MOST_SECOND_ROWS_SHARE * len(table):
            raise InputError(
                f"{table.source}: most trips are in it several times, and it has no dates to tell "
                "the days apart. Add a date column, or name yours under [columns] in the settings."
            )

    runs, is_kept, reopenings = [], ~is_usable, 0
    for group in grouped(np.flatnonzero(is_usable), trip_days):
        trip, date = trips[group[0]], int(ordinals[group[0]])
        for rows in rows_by_bus(log, group, bool(trip.frequency)):
            has_row = np.bincount(positions[rows], minlength=len(calls[trip.timing].stops)) > 0
            is_kept[rows], reopenings = True, reopenings + len(rows) - int(has_row.sum())
            if not np.isnan(columns := by_stop(log, rows, len(has_row))).all():
                own = trip, calls[trip.timing], date, log.vehicles[rows[0]], has_row
                runs.append(Run(*own, *columns.T))
    _note_rows(table, riders[:, ON], ~is_kept, ~is_usable, reopenings, notes)
    return runs


def _note_rows(
    table: Table,
    boardings: Floats,
    is_repeat: Flags,
    is_unplaced: Flags,
    reopenings: int,
    notes: Notes,
) -> None:
    """Note the rows that were dropped, and the number that were added to another at their stop."""
    name = table.name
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


def _with_dwell(table: Table, times_s: Floats) -> Floats:
    """Return each row's arrival and departure, with one that is missing taken from its dwell."""
    [dwell_s] = amounts(table, ["dwell"], may_be_blank=True)
    by_dwell_s = times_s[:, ::-1] + dwell_s[:, None] * [-1, 1]
    return np.where(np.isnan(times_s), by_dwell_s, times_s)


def _warn_of_swapped_times(times_s: Floats, table: Table, notes: Notes) -> None:
    """Warn if buses mostly leave before they arrive. `times_s` is [row, arrival or departure]."""
    dwell_s = times_s[:, 1] - times_s[:, 0]
    if (dwell_s < 0).sum() > (dwell_s > 0).sum():
        notes.warn(
            "caution",
            f"{table.name}: most departures are before their arrivals, as in row "
            f"{table.row_numbers[dwell_s < 0][0]}. Check that the two columns are not swapped, and "
            "that both are actual times.",
            "grave",
        )


def _blank_impossible_times(runs: Sequence[Run], name: str, notes: Notes) -> None:
    """Blank, in place, the times that are hours from the rest of their run or from its trip.

    A log may write 00:00:00 for no time, or may give a run the id of another trip.
    """
    strays, off = 0, []
    for run in runs:
        starts_s = np.array([run.arrival_s, run.departure_s]) - run.calls.offsets_s
        if len(known_s := np.sort(starts_s[~np.isnan(starts_s)])):
            is_stray = abs(starts_s - known_s[len(known_s) // 2]) >= IMPOSSIBLE_S
            run.arrival_s[is_stray[0]], run.departure_s[is_stray[1]] = np.nan, np.nan
            strays += int(is_stray.sum())
        late_s = start_s(run) - run.trip.departure_s
        if abs(late_s) >= IMPOSSIBLE_S and not run.trip.frequency:
            run.arrival_s[:] = run.departure_s[:] = np.nan
            off += [f"{quoted(run.trip.id)} is {hours(late_s)} {'late' if late_s > 0 else 'early'}"]
    if strays:
        notes.warn(
            "dropped",
            f"{name}: left out {counted(strays, 'time')} that the bus's other stops show to be "
            "hours off. Leave an unknown time blank.",
            "minor",
        )
    if off:
        notes.warn(
            "dropped",
            f"{name}: {counted(len(off), 'run')} are hours from the timetable: trip {off[0]}. "
            f"Their times are not used. {OFF_TIMETABLE_CURE}",
        )


def _repair_first_departures(runs: Sequence[Run], notes: Notes) -> None:
    """Correct, in place, the first departures that are missing or were stamped too early.

    Logs often stamp a departure when the doors first close, minutes before the bus leaves. Such a
    departure is replaced by the time at the second stop, less the usual time of the first link.
    """
    second_s = np.array([np.fmin(run.arrival_s[1], run.departure_s[1]) for run in runs])
    link_s = second_s - [run.departure_s[0] for run in runs]
    first_links = np.array([str(run.calls.stops[:2]) for run in runs])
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
