"""Turns a log's runs into `Visits`, day by day, and ties each run to its trip and its vehicle."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.errors import InputError
from skipstop.measures.visits import Visits
from skipstop.network.day.blocks import (
    LONGEST_LAYOVER_S,
    ScheduledTrip,
    is_same_terminal,
    scheduled_trips,
)
from skipstop.network.day.network_day import NetworkDay, network_day
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.network import Network
from skipstop.network.street import LoggedRun

# Clocks differ a little, so a vehicle may seem to leave this long before it has arrived.
CLOCK_ERROR_S = 120
# A trip that takes this many times its scheduled time, or this many times less, is a faulty record.
_ABSURD_RATIO = 4


class LoggedTrip(NamedTuple):
    """One logged run, with what the timetable and the rest of its day's log say of it."""

    run: LoggedRun
    scheduled: ScheduledTrip
    direction: int
    """An index into the network's lines and then its neighbours."""
    times_s: Floats
    """When it was at each position of that line."""
    vehicle_arrival_s: float | None
    """When its vehicle ended the trip before, at this terminal. None if that is not known."""
    layover_s: float | None
    """How long the vehicle had stood when it left, if the trip before was its block's."""
    pulls_out: bool
    """Whether the vehicle comes from the garage or from a long stand, and so cannot be late in."""
    next_due_s: float | None
    """When the timetable sends its vehicle out again, if that is after a layover."""

    @property
    def late_s(self) -> float | None:
        """How late it left its first stop. Negative is early."""
        return None if self.run.departure_s is None else self.run.departure_s - self.run.due_s

    @property
    def running_s(self) -> float | None:
        """Its time from its first stop to its last, if it was seen at both."""
        if self.run.departure_s is None or self.run.end_s is None:
            return None
        took_s, scheduled_s = self.run.end_s - self.run.departure_s, self.scheduled_running_s
        is_credible = scheduled_s / _ABSURD_RATIO < took_s < scheduled_s * _ABSURD_RATIO
        return took_s if is_credible else None

    @property
    def scheduled_running_s(self) -> float:
        return self.scheduled.end_s - self.scheduled.start_s


@dataclass(frozen=True)
class LoggedDay:
    """One day of a log. Its date is None if the log has no dates."""

    date: dt.date | None
    timetable: NetworkDay
    lines: list[Visits]
    """A table for each of `timetable.all_days`, with a row for each scheduled trip."""
    trips: Sequence[LoggedTrip] = ()

    @property
    def directions(self) -> list[Visits]:
        """The tables of the lines that get advice."""
        return self.lines[: len(self.timetable.days)]


def logged_days(
    network: Network,
    most_days: int | None,
    like: dt.date | None = None,
    runs: Sequence[LoggedRun] = (),
) -> list[LoggedDay]:
    """Return the latest days of the log, oldest first. A line with no log has none.

    Args:
        network: holds the logged runs.
        most_days: how many days to return at most. None is all.
        like: if given, only days of this date's kind, such as weekdays, are returned.
        runs: if given, the runs of another log, in place of those that the lines hold. Their times
            are at their own lines' `ordered_stop_ids`.
    """
    lines, kind_of = [*network.lines, *network.neighbours], network.lines[0].kind_of
    positions = [
        line.positions_of(line.observed.stops) if line.observed and not runs else line.order
        for line in lines
    ]
    by_date: dict[dt.date | None, list[LoggedRun]] = defaultdict(list)
    for run in runs or [run for line in lines if line.observed for run in line.observed.runs]:
        by_date[run.date].append(run)
    days: list[LoggedDay] = []
    timetables: dict[tuple[object, ...], NetworkDay] = {}
    for date in sorted(by_date, key=lambda date: date or network.date, reverse=True):
        on = date or network.date
        if like and kind_of(on) != kind_of(like):
            continue
        key = kind_of(on), *(service.runs_on(on) for line in lines for service in line.services)
        timetable = timetables[key] = timetables.get(key) or _timetable_on(network, on)
        trips = _logged_trips(timetable, _with_own_slots(timetable, by_date[date]), positions)
        by_key = {trip.run.trip: trip for trip in trips}
        tables = [visits_of(day, list(map(by_key.get, day.keys))) for day in timetable.all_days]
        if any(key in by_key for day in timetable.days for key in day.keys):
            days.append(LoggedDay(date, timetable, tables, trips))
        if len(days) == most_days:
            break
    return days[::-1]


def visits_of(
    day: ServiceDay, logged: Sequence[LoggedTrip | None], trips: Ints | None = None
) -> Visits:
    """Return a line's visits, given what the log has of each of the day's trips, or of `trips`."""
    times_s, columns = np.full((len(logged), day.stops), np.nan), np.full((4, len(logged)), np.nan)
    for n, trip in enumerate(logged):
        if trip:
            times_s[n] = trip.times_s
            columns[:, n] = trip.late_s, trip.running_s, trip.layover_s, trip.run.peak_load
    names = "late_s", "running_s", "layover_s", "peak_load"
    return Visits.of(day, times_s, trips, **dict(zip(names, columns, strict=True)))


def _logged_trips(
    timetable: NetworkDay, runs: Sequence[LoggedRun], positions: Sequence[Ints]
) -> list[LoggedTrip]:
    """Return those of one day's runs whose trips are in its timetable.

    The log's vehicle ids say which trip a vehicle ran before. Without them, the blocks do.
    `positions` has, for each line, the position of each stop at which its runs give times.
    """
    lines = [*timetable.network.lines, *timetable.network.neighbours]
    scheduled = {
        trip.key: (trip, d)
        for d, line in enumerate(lines)
        for trip in scheduled_trips([line], timetable.date)
    }
    runs = [run for run in runs if run.trip in scheduled]
    pairs = [pair for block in timetable.blocks for pair in pairwise(block)]
    by_block = {after.key: before.key for before, after in pairs if before.lays_over_for(after)}
    pull_outs = {block[0].key for block in timetable.blocks} | {
        after.key
        for before, after in pairs
        if (before.trip.next_route_departure_s or before.end_s) < after.start_s - LONGEST_LAYOVER_S
    }
    by_trip = {(run.trip, run.vehicle): run for run in runs}
    in_turn = sorted(runs, key=lambda run: (run.vehicle, run.departure_s or run.due_s))
    by_vehicle = {id(b): a for a, b in pairwise(in_turn) if a.vehicle == b.vehicle != ""}

    def stood_s(before: LoggedRun | None, run: LoggedRun) -> float | None:
        if before is None or before.end_s is None or run.departure_s is None:
            return None
        ends = scheduled[before.trip][0].last_stop, scheduled[run.trip][0].first_stop
        is_credible = -CLOCK_ERROR_S <= run.departure_s - before.end_s <= 2 * LONGEST_LAYOVER_S
        return run.departure_s - before.end_s if is_credible and is_same_terminal(*ends) else None

    def logged(run: LoggedRun) -> LoggedTrip:
        trip, d = scheduled[run.trip]
        # The last place collects the stops that the line has lost, whose position is −1.
        times_s = np.full(len(lines[d].order) + 1, np.nan)
        times_s[positions[d]] = np.array(run.times_s, dtype=np.float64)
        layover_s = stood_s(by_trip.get((by_block.get(run.trip, ""), run.vehicle)), run)
        stands_s = stood_s(by_vehicle.get(id(run)), run), layover_s
        arrival_s = next(((run.departure_s or 0) - s for s in stands_s if s is not None), None)
        pulls_out, next_due_s = run.trip in pull_outs, timetable.next_due_s.get(run.trip)
        return LoggedTrip(run, trip, d, times_s[:-1], arrival_s, layover_s, pulls_out, next_due_s)

    return list(map(logged, runs))


def _with_own_slots(timetable: NetworkDay, runs: Sequence[LoggedRun]) -> list[LoggedRun]:
    """Return the runs, with the buses of a frequency-based trip spread over its departures.

    A log names such buses alike, so each was given the nearest departure. Two that run close
    together would then seem to be an extra bus beside a missing one.
    """
    groups: dict[tuple[ServiceDay, str], list[int]] = defaultdict(list)
    for i, run in enumerate(runs):
        d, n = timetable.index.get(run.trip, (0, None))
        if n is not None and (trip := timetable.all_days[d].trips[n]).frequency:
            groups[timetable.all_days[d], trip.id].append(i)
    spread = list(runs)
    for (day, trip_id), own in groups.items():
        from scipy.optimize import linear_sum_assignment  # It is slow to load, and seldom needed.

        slots = [n for n, trip in enumerate(day.trips) if trip.id == trip_id]
        left_s = np.array([runs[i].departure_s or runs[i].due_s for i in own])
        misses = (left_s[:, None] - day.departure_s[slots]) ** 2
        for i, slot in zip(*linear_sum_assignment(misses), strict=True):
            changes = {"trip": day.keys[slots[slot]], "due_s": day.trips[slots[slot]].departure_s}
            spread[own[i]] = runs[own[i]].model_copy(update=changes)
    return spread


def _timetable_on(network: Network, date: dt.date) -> NetworkDay:
    """A log may be older than the feed's calendar, and still have the same trips."""
    try:
        return network_day(network, date)
    except InputError:
        return network_day(network)
