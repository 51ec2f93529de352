"""Ties each logged run to its scheduled trip, and to the arrival of the vehicle that ran it."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from skipstop.measures.visits import CLOCK_ERROR_S
from skipstop.network.day.blocks import (
    LONGEST_LAYOVER_S,
    ScheduledTrip,
    is_same_terminal,
    scheduled_trips,
)
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.line import Line
from skipstop.network.parameters import USUAL_TURNAROUND_S
from skipstop.network.street import LoggedRun

# A turnaround is measured if at least this many vehicles arrived after they were due out.
_LEAST_LATE_VEHICLES = 5
# A trip that takes this many times its scheduled time, or this many times less, is a faulty record.
_ABSURD_RATIO = 4


class LoggedTrip(NamedTuple):
    """One logged run, with what the timetable and the rest of its day's log say of it."""

    run: LoggedRun
    scheduled: ScheduledTrip
    direction: int
    """An index into the route's lines."""
    vehicle_arrival_s: float | None
    """When its vehicle ended the trip before, at this terminal. None if that is not known."""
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


def logged_trips(timetable: NetworkDay, runs: Sequence[LoggedRun]) -> list[LoggedTrip]:
    """Return those of one day's runs whose trips are in its timetable, on any stop pattern.

    The log's vehicle ids say which trip a vehicle ran before. Without them, the blocks do.
    """
    scheduled = {
        trip.key: (trip, d)
        for d, day in enumerate(timetable.days)
        for trip in scheduled_trips([day.line], timetable.date)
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
    by_vehicle = _runs_before(runs)

    def vehicle_arrival_s(run: LoggedRun) -> float | None:
        in_block = by_trip.get((by_block.get(run.trip, ""), run.vehicle))
        for before in (by_vehicle.get(id(run)), in_block):
            if before is None or before.end_s is None or run.departure_s is None:
                continue
            ended_at, starts_at = scheduled[before.trip][0].last_stop, scheduled[run.trip][0]
            if -CLOCK_ERROR_S <= run.departure_s - before.end_s <= 2 * LONGEST_LAYOVER_S and (
                is_same_terminal(ended_at, starts_at.first_stop)
            ):
                return before.end_s
        return None

    return [
        LoggedTrip(
            run,
            *scheduled[run.trip],
            vehicle_arrival_s(run),
            run.trip in pull_outs,
            timetable.next_due_s.get(run.trip),
        )
        for run in runs
    ]


def turnarounds_s(trips: Sequence[LoggedTrip], lines: Sequence[Line]) -> list[float]:
    """Return, for each direction, how long a vehicle must stand before it starts a trip.

    That is the median stand of the vehicles that arrived after they were due out, since those had
    no reason to wait. With few of those it is the usual turnaround, or the log's shortest stands if
    they are shorter. It is never less than the break that the rules promise a driver.
    """
    found_s = []
    for d, line in enumerate(lines):
        stands = [
            (trip.run.departure_s - arrival_s, arrival_s > trip.run.due_s)
            for trip in trips
            if trip.direction == d and trip.run.departure_s is not None
            if (arrival_s := trip.vehicle_arrival_s) is not None
        ]
        hurried_s = [stand_s for stand_s, was_late in stands if was_late]
        if len(hurried_s) >= _LEAST_LATE_VEHICLES:
            turnaround_s = median(hurried_s)
        else:
            shortest_s = sorted(stand_s for stand_s, _ in stands)[:_LEAST_LATE_VEHICLES]
            turnaround_s = min(median(shortest_s or [USUAL_TURNAROUND_S]), USUAL_TURNAROUND_S)
        found_s.append(max(turnaround_s, line.rules.least_break_s))
    return found_s


def _runs_before(runs: Sequence[LoggedRun]) -> dict[int, LoggedRun]:
    """Return the run that each run's vehicle made just before it, by the later run's `id`."""
    by_vehicle = defaultdict(list)
    for run in sorted(runs, key=lambda run: run.departure_s or run.due_s):
        if run.vehicle:
            by_vehicle[run.vehicle].append(run)
    return {id(after): before for own in by_vehicle.values() for before, after in pairwise(own)}
