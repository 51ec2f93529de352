"""Checks the times of a log's runs, and gives each run the scheduled trip that its times fit."""

import functools
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.errors import InputError, counted, quoted
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.opening import file_name
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.clock import IMPOSSIBLE_S, ZONE_CURE, hours
from skipstop.feeds.vehicle_logs.matching import assigned, lateness_cost, trips_like_those_of
from skipstop.feeds.vehicle_logs.run import Run
from skipstop.network.day.service_day import key_of, service_day
from skipstop.network.line import Line
from skipstop.network.line_parts import Trip

# A first-stop stamp that makes the first link this much longer than usual was set during layover.
_LAYOVER_S = 120
# When a run started is judged at this many of its first logged stops.
_FIRST_STOPS = 3


def warn_of_swapped_times(times_s: Floats, table: Table, notes: Notes) -> None:
    """Warn if buses mostly leave before they arrive. `times_s` is [row, arrival or departure]."""
    dwell_s = times_s[:, 1] - times_s[:, 0]
    if (dwell_s < 0).sum() > (dwell_s > 0).sum():
        notes.warn(
            "caution",
            f"{file_name(table)}: most departures are before their arrivals, as in row "
            f"{table.row_numbers[dwell_s < 0][0]}. Check that the two columns are not swapped, and "
            "that both are actual times.",
            "grave",
        )


def without_impossible_times(
    runs: Sequence[Run], table: Table, line: Line, notes: Notes, needs_times: bool
) -> list[Run]:
    """Return the runs, with no times for those that are hours from their trips.

    If most are, and `needs_times` is true, the log is refused.
    """
    _blank_stray_times(runs, table, line, notes)
    start_s = _start_finder(line)
    late_s = np.array(
        [np.nan if run.trip.frequency else start_s(run) - run.trip.departure_s for run in runs]
    )
    is_off = abs(late_s) >= IMPOSSIBLE_S
    if not is_off.any():
        return list(runs)
    first = int(is_off.argmax())
    problem = (
        f"{counted(is_off.sum(), 'run')} are hours from the timetable: trip "
        f"{quoted(runs[first].trip.id)} is {hours(late_s[first])} "
        f"{'late' if late_s[first] > 0 else 'early'}."
    )
    cure = f"Check that it has the feed's trip_ids, and a 24-hour clock or AM and PM. {ZONE_CURE}"
    if needs_times and 2 * is_off.sum() > (~np.isnan(late_s)).sum():
        raise InputError(f"{table.source}: {problem} {cure}")
    notes.warn("dropped", f"{file_name(table)}: {problem} Their times are not used. {cure}")
    return [
        replace(run, arrival_s=run.arrival_s * np.nan, departure_s=run.departure_s * np.nan)
        if off
        else run
        for run, off in zip(runs, is_off, strict=True)
    ]


def _blank_stray_times(runs: Sequence[Run], table: Table, line: Line, notes: Notes) -> None:
    """Blank, in place, each time that is hours from the rest of its run, as 00:00:00 for none."""
    offsets_s = functools.cache(lambda timing: service_day(line).offsets_s(line.timings[timing]))
    strays = 0
    for run in runs:
        starts_s = np.array([run.arrival_s, run.departure_s]) - offsets_s(run.trip.timing)
        if len(known_s := np.sort(starts_s[~np.isnan(starts_s)])):
            is_stray = abs(starts_s - known_s[len(known_s) // 2]) >= IMPOSSIBLE_S
            run.arrival_s[is_stray[0]], run.departure_s[is_stray[1]] = np.nan, np.nan
            strays += int(is_stray.sum())
    if strays:
        notes.warn(
            "dropped",
            f"{file_name(table)}: left out {counted(strays, 'time')} that the bus's other stops "
            "show to be hours off. Leave an unknown time blank.",
            "minor",
        )


def on_own_trips(runs: Sequence[Run], table: Table, line: Line, notes: Notes) -> list[Run]:
    """Return the runs, with a trip of its own for each that shares a trip id and can have one.

    The buses of a frequency-based trip are shared out among its departures. A second bus on any
    other trip takes one that was not logged, if it is nearer to that. Of two runs that stay on one
    trip, the one that is nearer to its time comes last, and so stands for the trip.
    """
    groups: dict[tuple[int, str], list[Run]] = defaultdict(list)
    for run in runs:
        groups[run.date, run.trip.id].append(run)
    start_s, logged = _start_finder(line), set(groups)
    result, untimed = [], 0
    for (date, trip_id), group in groups.items():
        own = group[0].trip
        if len(group) == 1 and not own.frequency:
            result += group
            continue
        starts_s = np.array([start_s(run) for run in group])
        if own.frequency:
            trips = [trip for trip in line.trips if trip.id == trip_id]
            spread = np.linspace(0, len(trips) - 1, len(group)).round().astype(int)
            untimed += int(np.isnan(starts_s).sum()) * (len(group) != len(trips))
            starts_s = np.where(
                np.isnan(starts_s), [trips[n].departure_s for n in spread], starts_s
            )
        else:
            pattern = line.timings[own.timing].pattern
            trips = [own] + [
                trip
                for trip in trips_like_those_of(line, date)
                if (date, trip.id) not in logged
                and line.timings[trip.timing].pattern == pattern
                and not trip.frequency
            ]
            starts_s = np.where(np.isnan(starts_s), own.departure_s, starts_s)
        placed = _placed(group, starts_s, trips)
        logged |= {(date, run.trip.id) for run in placed}
        result += placed
    if untimed:
        notes.warn(
            "assumed",
            f"{file_name(table)}: {counted(untimed, 'run')} of frequency-based trips have no "
            "times, and are spread evenly over those trips' departures.",
        )
    if seconds := len(result) - len({(run.date, key_of(run.trip)) for run in result}):
        notes.warn(
            "read",
            f"{file_name(table)}: a second bus is on a scheduled trip in "
            f"{counted(seconds, 'run')}. The riders of both add up.",
            "minor",
        )
    return result


def _placed(runs: Sequence[Run], starts_s: Floats, trips: Sequence[Trip]) -> list[Run]:
    """Return the runs of one trip id, each on one of these trips, with the best fitting last."""
    cost = lateness_cost(starts_s[:, None] - [trip.departure_s for trip in trips])
    if trips[0].frequency:
        chosen = assigned(cost)
        chosen = np.where(chosen < 0, cost.argmin(axis=1), chosen)
    else:
        chosen = cost.argmin(axis=1)
        chosen[cost[:, 0].argmin()] = 0
    order = np.lexsort((-cost[np.arange(len(runs)), chosen], chosen))
    return [replace(runs[i], trip=trips[chosen[i]]) for i in order]


def _start_finder(line: Line) -> Callable[[Run], float]:
    """Return a function that says when a run seems to have left its first stop, or NaN."""
    offsets_s = functools.cache(lambda timing: service_day(line).offsets_s(line.timings[timing]))

    def start_s(run: Run) -> float:
        starts_s = np.fmax(run.arrival_s, run.departure_s) - offsets_s(run.trip.timing)
        first_s = sorted(starts_s[~np.isnan(starts_s)][:_FIRST_STOPS].tolist())
        return first_s[len(first_s) // 2] if first_s else np.nan

    return start_s


def repair_first_departures(runs: Sequence[Run], line: Line, notes: Notes) -> None:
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
