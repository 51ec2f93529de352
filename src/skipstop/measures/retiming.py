"""Works out from a log the running times and layovers with which next trips would leave on time.

The running time is the median of the logged ones. The layover makes it up to their 90th percentile,
plus the time that a vehicle needs to turn around. Every departure keeps its time, so the longer
cycle is paid for in buses. docs/diagnose.md has the method.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from skipstop.common.clock import HOUR_S
from skipstop.measures.logged_days import LoggedTrip
from skipstop.measures.regularity import mean_or_none
from skipstop.measures.table import ON_TIME_S
from skipstop.network.day.blocks import (
    LONGEST_LAYOVER_S,
    ScheduledTrip,
    is_same_terminal,
    scheduled_trips,
)
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.parameters import USUAL_TURNAROUND_S

ON_TIME_SHARE = 0.9
# A 90th percentile needs this many runs. An hour with fewer borrows the runs nearest in time.
LEAST_RUNS = 10
# A turnaround is measured if at least this many vehicles arrived after they were due out.
_LEAST_LATE_VEHICLES = 5

Period = tuple[int, int, int]
"""An index into the network's lines, one of its stop patterns, and an hour of departure."""


class Allowance(NamedTuple):
    """The time that the timetable should give a trip."""

    running_s: float
    layover_s: float


class RunningHour(NamedTuple):
    """The logged runs of one stop pattern that were due to leave in one hour. None is unknown."""

    runs: int
    scheduled_running_s: float | None
    scheduled_layover_s: float | None
    running_s: float
    in_time_share: float | None
    proposed_running_s: float | None
    proposed_layover_s: float | None


class Retiming:
    """A day's timetable with the times that its log calls for, and its vehicles chained anew.

    Args:
        timetable: the network on the day that is retimed.
        logged: the logged trips of days of that kind. Hours with none keep their times.
        window_s: the trips whose lateness and buses are counted are due between these times.
    """

    def __init__(
        self, timetable: NetworkDay, logged: Sequence[LoggedTrip], window_s: tuple[float, float]
    ) -> None:
        self._timetable, self._window_s = timetable, window_s
        self._lines = timetable.network.lines
        first, chained_by = self._lines[0], timetable.network.chained_by
        self.has_usual_times = first.derived_timetable and not first.scheduled_in_log
        """Whether the timetable has the buses' usual times, so that it cannot seem too short."""
        self.is_guessed = first.derived_timetable and chained_by == "first in, first out"
        """Whether the blocks were guessed to fit a log's times. They then show nothing of today's
        layovers and buses."""
        followed = [trip for trip in logged if self.shows_vehicle(trip)]
        self.turnarounds_s = [
            max(_turnaround_s([t for t in followed if t.direction == d]), line.rules.least_break_s)
            for d, line in enumerate(self._lines)
        ]
        """For each line, the stand that a vehicle needs before it starts a trip."""
        self._timed = [t for t in logged if t.running_s and t.direction < len(self._lines)]
        self.runs: dict[Period, list[LoggedTrip]] = defaultdict(list)
        """The runs that were seen from end to end."""
        for trip in self._timed:
            self.runs[self._period(trip.direction, trip.scheduled)].append(trip)
        self._ratios = {period: self._ratios_in(period) for period in self.runs}
        self._trips = sorted(
            (
                (trip, d)
                for d, line in enumerate(self._lines)
                for trip in scheduled_trips([line], timetable.date)
            ),
            key=lambda pair: pair[0].start_s,
        )
        self.allowances = {
            trip.key: allowance
            for trip, d in self._trips
            if (allowance := self.allowance(self._period(d, trip), trip.end_s - trip.start_s))
        }
        """What each trip of the day should be given, by its key, where the log can tell."""

    def shows_vehicle(self, trip: LoggedTrip) -> bool:
        """Return whether what a logged trip says of its vehicle is more than a guess."""
        return bool(trip.run.vehicle) or not self.is_guessed

    def allowance(self, period: Period, scheduled_s: float) -> Allowance | None:
        """Return what a trip should be given that now has `scheduled_s` seconds of running time."""
        if (ratios := self._ratios.get(period)) is None:
            return None
        running_s, slow_s = (ratio * scheduled_s for ratio in ratios)
        return Allowance(running_s, slow_s - running_s + self._turnaround_after_s(period[0]))

    def by_hour(self, direction: int) -> dict[int, dict[int, RunningHour]]:
        """Return one line's mean times in the window, by pattern and hour, the main one first."""
        found: dict[int, dict[int, RunningHour]] = {self._lines[direction].main_pattern: {}}
        for period, runs in sorted(self.runs.items()):
            runs = [trip for trip in runs if self._is_in_window(trip.scheduled)]
            if period[0] == direction and runs:
                scheduled_s = fmean(trip.scheduled_running_s for trip in runs)
                layovers_s = [t.next_due_s - t.scheduled.end_s for t in runs if t.next_due_s]
                found.setdefault(period[1], {})[period[2]] = RunningHour(
                    len(runs),
                    None if self.has_usual_times else scheduled_s,
                    None if self.is_guessed else mean_or_none(layovers_s),
                    fmean(trip.running_s or 0.0 for trip in runs),
                    self.in_time_share(runs),
                    *(self.allowance(period, scheduled_s) or (None, None)),
                )
        return {pattern: hours for pattern, hours in found.items() if hours}

    def in_time_share(self, trips: Iterable[LoggedTrip]) -> float | None:
        """Return the share of runs that, had they left on time, would have left again on time."""
        in_time = [
            trip.run.due_s + trip.running_s + self._turnaround_after_s(trip.direction)
            <= trip.next_due_s + ON_TIME_S
            for trip in trips
            if trip.running_s and trip.next_due_s
        ]
        return None if self.is_guessed else mean_or_none(in_time)

    @cached_property
    def window_in_time_share(self) -> float | None:
        """The `in_time_share` of the window, or None if too few of its runs have a next trip."""
        trips = [t for t in self._timed if t.next_due_s and self._is_in_window(t.scheduled)]
        return self.in_time_share(trips) if len(trips) >= LEAST_RUNS else None

    @property
    def is_needed(self) -> bool | None:
        """Whether today's running times and layovers are too short. None is unknown."""
        if (share := self.window_in_time_share) is None:
            return None
        if share < ON_TIME_SHARE and self.added_s is not None:
            return True
        return None if self.has_usual_times else False

    @cached_property
    def added_s(self) -> float | None:
        """The mean running time and layover that the window's trips gain, of those that gain."""
        next_due_s = self._timetable.next_due_s
        added_s = [
            self._free_s(trip) - next_due_s[trip.key]
            for trip in self._window_trips
            if self._free_s(trip) > next_due_s.get(trip.key, math.inf)
        ]
        return None if self.is_guessed else mean_or_none(added_s)

    @cached_property
    def blocks(self) -> list[list[ScheduledTrip]]:
        """Each vehicle's trips in the retimed day."""
        return self._chained(self._free_s)

    @cached_property
    def buses(self) -> int | None:
        """The most buses that today's timetable has in service at once in the window."""
        if self.is_guessed or not (self._timetable.has_vehicles and self._window_trips):
            return None
        return self._peak(self._timetable.blocks, lambda trip: trip.end_s)

    @cached_property
    def extra_buses(self) -> int | None:
        """How many more the retimed day has. For a line, that is for its running times alone."""
        if self.is_guessed or not self._window_trips:
            return None
        if self.buses is None:
            if self.has_usual_times:
                return None
            alone = [[trip] for trip, _ in self._trips]
            return max(self._peak(alone, self._end_s) - self._peak(alone, lambda t: t.end_s), 0)
        # Blocks with gaps hide some of today's buses, which chaining anew would count as extra.
        rechained = self._peak(self._chained(self._free_today_s), lambda trip: trip.end_s)
        return max(self._peak(self.blocks, self._end_s) - max(self.buses, rechained), 0)

    def _period(self, direction: int, trip: ScheduledTrip) -> Period:
        pattern = self._lines[direction].timings[trip.trip.timing].pattern
        return direction, pattern, int(trip.start_s // HOUR_S)

    def _ratios_in(self, period: Period) -> tuple[float, float] | None:
        """Return the median and the 90th percentile of logged ÷ scheduled running time."""
        direction, pattern, hour = period
        runs = self.runs[period]
        if len(runs) < LEAST_RUNS:
            own = {key: runs for key, runs in self.runs.items() if key[0] == direction}
            alike = [run for key, runs in own.items() if key[1] == pattern for run in runs]
            if len(alike) < LEAST_RUNS:
                alike = [run for runs in own.values() for run in runs]
            if len(alike) < LEAST_RUNS:
                return None
            runs = sorted(alike, key=lambda trip: abs(trip.run.due_s - (hour + 0.5) * HOUR_S))
            runs = runs[:LEAST_RUNS]
        ratios = [(trip.running_s or 0) / trip.scheduled_running_s for trip in runs]
        # Weibull's percentile covers 90% of new trips on average, however few were logged.
        usual, slow = np.quantile(ratios, [0.5, ON_TIME_SHARE], method="weibull").tolist()
        return usual, slow

    def _turnaround_after_s(self, direction: int) -> float:
        """Return the turnaround before the same route's way back, or a loop's own."""
        route_id = self._lines[direction].route_id
        own = [d for d, line in enumerate(self._lines) if line.route_id == route_id]
        return self.turnarounds_s[own[own.index(direction) - 1]]

    def _is_in_window(self, trip: ScheduledTrip) -> bool:
        return self._window_s[0] <= trip.start_s < self._window_s[1]

    @cached_property
    def _window_trips(self) -> list[ScheduledTrip]:
        """The window's trips that are retimed."""
        return [t for t, _ in self._trips if t.key in self.allowances and self._is_in_window(t)]

    def _end_s(self, trip: ScheduledTrip) -> float:
        allowance = self.allowances.get(trip.key)
        return trip.start_s + allowance.running_s if allowance else trip.end_s

    def _free_s(self, trip: ScheduledTrip) -> float:
        """Return when the trip's vehicle may be sent out again in the retimed day."""
        if allowance := self.allowances.get(trip.key):
            return trip.start_s + sum(allowance)
        return self._timetable.next_due_s.get(trip.key, trip.end_s + max(self.turnarounds_s))

    def _free_today_s(self, trip: ScheduledTrip) -> float:
        today_s = self._timetable.next_due_s.get(trip.key, trip.end_s + max(self.turnarounds_s))
        return min(today_s, self._free_s(trip))

    def _chained(self, free_s: Callable[[ScheduledTrip], float]) -> list[list[ScheduledTrip]]:
        """Give each departure to the bus that became free last, so that spare buses go home."""
        blocks: list[list[ScheduledTrip]] = []
        out: list[list[ScheduledTrip]] = []
        for trip, _ in self._trips:
            out = [block for block in out if free_s(block[-1]) >= trip.start_s - LONGEST_LAYOVER_S]
            waiting = [
                block
                for block in out
                if free_s(block[-1]) <= trip.start_s
                and block[-1].route_id == trip.route_id
                and block[-1].trip.next_route_departure_s is None
                and is_same_terminal(block[-1].last_stop, trip.first_stop)
            ]
            if waiting:
                max(waiting, key=lambda block: free_s(block[-1])).append(trip)
            else:
                blocks.append([trip])
                out.append(blocks[-1])
        return blocks

    def _peak(
        self, blocks: Sequence[Sequence[ScheduledTrip]], end_s: Callable[[ScheduledTrip], float]
    ) -> int:
        """Return the most buses on a trip or a layover while the window's trips are leaving."""
        spans_s = []
        for block in blocks:
            starts_s = [*(trip.start_s for trip in block), math.inf]
            for trip, (start_s, next_s) in zip(block, pairwise(starts_s), strict=True):
                stand_s = next_s - end_s(trip)
                lays_over = stand_s <= LONGEST_LAYOVER_S and not trip.trip.next_route_departure_s
                spans_s.append((start_s, end_s(trip) + (max(stand_s, 0) if lays_over else 0)))
        from_s, until_s = np.array(spans_s).T
        moments_s = np.array([[trip.start_s] for trip in self._window_trips])
        return int(((from_s <= moments_s) & (moments_s < until_s)).sum(axis=1).max())


def _turnaround_s(trips: Sequence[LoggedTrip]) -> float:
    """Return how long a vehicle must stand before it starts one of a line's trips.

    That is the median stand of the vehicles that arrived after they were due out, since those had
    no reason to wait. With few of those it is the usual turnaround, or the log's shortest stands if
    they are shorter.
    """
    stands = [
        (trip.run.departure_s - arrival_s, arrival_s > trip.run.due_s)
        for trip in trips
        if trip.run.departure_s is not None and (arrival_s := trip.vehicle_arrival_s) is not None
    ]
    hurried_s = [stand_s for stand_s, was_late in stands if was_late]
    if len(hurried_s) >= _LEAST_LATE_VEHICLES:
        return median(hurried_s)
    shortest_s = sorted(stand_s for stand_s, _ in stands)[:_LEAST_LATE_VEHICLES]
    return min(median(shortest_s or [USUAL_TURNAROUND_S]), USUAL_TURNAROUND_S)
