"""Gives a log's trips the times of a timetable.

The log's own scheduled times are taken where it has them. Otherwise a trip leaves at its median
time over the days, or if those are few, at a time evened out with the trips around it. It then runs
as the trips near it in the day usually do.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import HOUR_S, hms
from skipstop.feeds.derived.logged_trips import LoggedTrip
from skipstop.feeds.derived.patterns import Calls, medians, patterns_of, times_at, usual_times_s

# Runs with one trip id are of one trip if they start this near to each other: on two days, and on
# one. An id may be a block's, whose trips follow each other.
_SAME_TRIP_S, _SECOND_BUS_S = 30 * 60, 5 * 60
# The median of fewer days than this is not a timetable yet, and is evened out.
_LEAST_DAYS = 3
# A departure is evened out with this many on either side, and moved by at most this much.
_NEIGHBOURS, _MOST_MOVED_S = 3, 600
# Running times are the medians of this many runs, which are the nearest in time of day.
_NEAREST_RUNS = 9
# The log's trip ids are kept if they tell this share of the trips apart.
_OWN_ID_SHARE = 0.95


class _Run(NamedTuple):
    """A logged trip on its pattern, with a time for every stop."""

    logged: LoggedTrip
    pattern: Calls
    times_s: Floats
    scheduled_s: Floats
    """As logged, with NaN where it is not."""

    @property
    def is_scheduled(self) -> bool:
        return not np.isnan(self.scheduled_s).all()

    @property
    def start_s(self) -> float:
        return float(_filled(self.scheduled_s, self.times_s)[0])


@dataclass
class DerivedTrip:
    """A trip of the derived timetable."""

    id: str
    service: int
    """Its index among the timetable's services."""
    direction: int
    calls: Calls
    sequences: list[int]
    times_s: Floats
    is_scheduled: bool
    """Whether its times are the log's own scheduled ones."""
    days: int


@dataclass
class _Service:
    """Days that run the same trips, and the runs of each trip by a name for it."""

    dates: list[int] = field(default_factory=list)
    trips: dict[object, list[list[_Run]]] = field(default_factory=lambda: defaultdict(list))

    def trip_of(self, run: _Run) -> list[_Run] | None:
        """Return the runs of the trip that this run is of, if the service has that trip."""
        named = self.trips.get(_name(run), ())
        trip = min(named, key=lambda own: abs(own[0].start_s - run.start_s), default=None)
        if trip is None:
            return None
        is_second = any(other.logged.date == run.logged.date for other in trip)
        near_s = _SECOND_BUS_S if is_second else _SAME_TRIP_S
        return trip if abs(trip[0].start_s - run.start_s) < near_s else None


def derive_timetable(logged: Sequence[LoggedTrip]) -> tuple[list[DerivedTrip], list[list[int]]]:
    """Return a timetable's trips, and each service's dates, given trips that have directions."""
    runs = [run for side in (0, 1) for run in _runs([t for t in logged if t.direction == side])]
    services, by_pattern = _services(runs), defaultdict(list)
    for run in runs:
        by_pattern[run.pattern].append(run)
    patterns = {calls: _PatternTimes(own) for calls, own in by_pattern.items()}
    trips = []
    for index, service in enumerate(services):
        own = [_trip(one, index, patterns) for named in service.trips.values() for one in named]
        _even_out([trip for trip in own if not trip.is_scheduled])
        trips += own
    return _with_own_ids(trips, services), [service.dates for service in services]


def _runs(trips: Sequence[LoggedTrip]) -> Iterator[_Run]:
    """Yield one direction's trips that have a time on their pattern."""
    by_pattern = defaultdict(list)
    for trip, pattern in zip(trips, patterns_of(trips) if trips else (), strict=True):
        by_pattern[pattern].append(trip)
    for pattern, own in by_pattern.items():
        times_s, scheduled_s = times_at(own, pattern), times_at(own, pattern, "scheduled_s")
        usual_s = usual_times_s(times_s)
        if len(timed := np.flatnonzero(~np.isnan(usual_s))) < 2:
            continue
        usual_s = np.maximum.accumulate(np.interp(range(len(pattern)), timed, usual_s[timed]))
        for trip, own_s, own_scheduled_s in zip(own, times_s, scheduled_s, strict=True):
            if not np.isnan(own_s).all():
                yield _Run(trip, pattern, _filled(own_s, usual_s), own_scheduled_s)


def _filled(times_s: Floats, usual_s: Floats) -> Floats:
    """Return times with no NaN, by running as usual from the known ones. With none, the usual."""
    if not len(known := np.flatnonzero(~np.isnan(times_s))):
        return usual_s
    return usual_s + np.interp(usual_s, usual_s[known], (times_s - usual_s)[known])


def _name(run: _Run) -> object:
    """Return what is the same for the runs of one trip. A run with no such thing has its own."""
    if not np.isnan(run.scheduled_s[0]) and not run.logged.id:
        return run.pattern, run.scheduled_s[0]
    return (run.logged.id, run.logged.direction) if run.logged.id else id(run)


def _services(runs: Sequence[_Run]) -> list[_Service]:
    """Group the days. One joins a service that has most of its trips, and the fullest are first."""
    by_date, services = defaultdict(list), list[_Service]()
    for run in runs:
        by_date[run.logged.date].append(run)
    for date, own in sorted(by_date.items(), key=lambda day: (-len(day[1]), day[0])):
        alike = (
            service
            for service in services
            if _part_of_week(service.dates[0]) == _part_of_week(date)
            and 2 * sum(service.trip_of(run) is not None for run in own) > len(own)
        )
        if (service := next(alike, None)) is None:
            services.append(service := _Service())
        service.dates.append(date)
        for run in own:
            if (trip := service.trip_of(run)) is None:
                service.trips[_name(run)].append(trip := [])
            trip.append(run)
    return services


def _part_of_week(ordinal: int) -> int:
    """Return the same number for Monday to Friday, and another for each day of the weekend."""
    return max(dt.date.fromordinal(ordinal or 1).weekday(), 4)


class _PatternTimes:
    """How long the runs of one pattern take through the day, and how the log numbers its stops."""

    def __init__(self, runs: Sequence[_Run]) -> None:
        self._times_s = np.array([run.times_s for run in runs])
        numbers = medians(times_at([run.logged for run in runs], runs[0].pattern, "sequences"))
        is_sound = (np.diff(np.floor(numbers)) > 0).all()
        self.sequences = [int(n) for n in (numbers if is_sound else range(1, len(numbers) + 1))]

    def leaving_at(self, start_s: float) -> Floats:
        nearest = np.argsort(abs(self._times_s[:, 0] - start_s), kind="stable")[:_NEAREST_RUNS]
        offsets_s = medians(self._times_s[nearest] - self._times_s[nearest, :1])
        return start_s + np.maximum.accumulate(offsets_s)


def _trip(runs: Sequence[_Run], service: int, patterns: dict[Calls, _PatternTimes]) -> DerivedTrip:
    pattern = Counter(run.pattern for run in runs).most_common(1)[0][0]
    runs, first = [run for run in runs if run.pattern == pattern], runs[0].logged
    usual_s = patterns[pattern].leaving_at(float(np.median([run.start_s for run in runs])))
    times_s = _filled(medians(np.array([run.scheduled_s for run in runs])), usual_s)
    return DerivedTrip(
        id=first.id,
        service=service,
        direction=first.direction or 0,
        calls=pattern,
        sequences=patterns[pattern].sequences,
        times_s=np.maximum.accumulate(times_s.clip(0)),
        is_scheduled=any(run.is_scheduled for run in runs),
        days=len({run.logged.date for run in runs}),
    )


def _even_out(trips: Sequence[DerivedTrip]) -> None:
    """Move, in place, each departure to the mean of those around it from the same stop."""
    if not trips or np.median([trip.days for trip in trips]) >= _LEAST_DAYS:
        return
    by_stop = defaultdict(list)
    for trip in sorted(trips, key=lambda trip: trip.times_s[0]):
        by_stop[trip.direction, trip.calls[0]].append(trip)
    for own in by_stop.values():
        starts_s = np.array([trip.times_s[0] for trip in own])
        for spell in np.split(np.arange(len(own)), np.flatnonzero(np.diff(starts_s) > HOUR_S) + 1):
            for n in spell.tolist():
                reach = min(_NEIGHBOURS, n - spell[0], spell[-1] - n)
                moved_s = starts_s[n - reach : n + reach + 1].mean() - starts_s[n]
                own[n].times_s += np.clip(moved_s, -_MOST_MOVED_S, _MOST_MOVED_S)


def _with_own_ids(trips: list[DerivedTrip], services: Sequence[_Service]) -> list[DerivedTrip]:
    """Return the trips, named by day, direction and time unless the log's ids tell them apart."""
    # Of a few trips with one id, all but the usual one are of buses that were signed on wrongly.
    by_id = {trip.id: trip for trip in sorted(trips, key=lambda trip: trip.days) if trip.id}
    if len(by_id) >= _OWN_ID_SHARE * len(trips):
        return [trip for trip in trips if by_id.get(trip.id) is trip]
    taken = Counter[str]()
    for trip in trips:
        date = min(services[trip.service].dates)
        day = f"{dt.date.fromordinal(date):%Y%m%d}-" if len(services) > 1 and date else ""
        name = f"{day}{'AB'[trip.direction]}-{hms(trip.times_s[0])}"
        taken[name] += 1
        trip.id = name if taken[name] == 1 else f"{name}-{taken[name]}"
    return trips
