"""Gives a log's trips the times of a timetable.

The log's own scheduled times are taken where it has them. Otherwise a trip leaves at its median
time over the days, or if those are few, at a time evened out with the trips around it. It then runs
as the trips near it in the day usually do.
"""

import datetime as dt
import functools
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import HOUR_S, hms
from skipstop.feeds.derived.logged_trips import Call, Calls, LoggedTrip
from skipstop.feeds.derived.patterns import trips_by_pattern
from skipstop.feeds.derived.stop_order import medians, times_at, usual_times_s
from skipstop.feeds.groups import by_key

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
    start_s: float
    """The scheduled departure if it has scheduled times, and otherwise the actual one."""


@dataclass(eq=False)
class DerivedTrip:
    """A trip of the derived timetable."""

    id: str
    dates: list[int]
    """The ordinals of the days of its service, or only 0 if the log has no dates."""
    direction: int
    calls: Calls
    sequences: list[int]
    times_s: Floats
    is_scheduled: bool
    """Whether its times are the log's own scheduled ones."""
    logged_on: set[int]
    """The days on which it was logged."""
    logged_id: str = ""
    """The log's id, if that names it on its own days although `id` is another."""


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


def derive_timetable(logged: Sequence[LoggedTrip]) -> list[DerivedTrip]:
    """Return the timetable of one route, given its logged trips with their directions."""
    runs = [run for side in (0, 1) for run in _runs([t for t in logged if t.direction == side])]
    patterns = {
        calls: _PatternTimes(own) for calls, own in by_key(runs, lambda r: r.pattern).items()
    }
    trips = []
    for service in _services(runs):
        own = [
            _trip(one, service.dates, patterns) for same in service.trips.values() for one in same
        ]
        unscheduled = [trip for trip in own if not trip.is_scheduled]
        if unscheduled and median(len(trip.logged_on) for trip in unscheduled) < _LEAST_DAYS:
            for one_way in by_key(unscheduled, lambda trip: trip.direction).values():
                _even_out(one_way)
        trips += own
    return trips


def _runs(trips: Sequence[LoggedTrip]) -> Iterator[_Run]:
    """Yield one direction's trips that have a time on their pattern."""
    for pattern, own in (trips_by_pattern(trips) if trips else {}).items():
        times_s, scheduled_s = (
            times_at(own, pattern),
            times_at(own, pattern, lambda t: t.scheduled_s),
        )
        usual_s = usual_times_s(times_s)
        if len(timed := np.flatnonzero(~np.isnan(usual_s))) < 2:
            continue
        usual_s = np.maximum.accumulate(np.interp(range(len(pattern)), timed, usual_s[timed]))
        for trip, own_s, own_scheduled_s in zip(own, times_s, scheduled_s, strict=True):
            if not np.isnan(own_s).all():
                full_s = _filled(own_s, usual_s)
                yield _Run(
                    trip, pattern, full_s, own_scheduled_s, _filled(own_scheduled_s, full_s)[0]
                )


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
    by_date, services = by_key(runs, lambda run: run.logged.date), list[_Service]()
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
        logged = [run.logged for run in runs]
        numbers = medians(times_at(logged, runs[0].pattern, lambda trip: trip.sequences))
        is_sound = (np.diff(np.floor(numbers)) > 0).all()
        self.sequences = [int(n) for n in (numbers if is_sound else range(1, len(numbers) + 1))]

    def leaving_at(self, start_s: float) -> Floats:
        nearest = np.argsort(abs(self._times_s[:, 0] - start_s), kind="stable")[:_NEAREST_RUNS]
        offsets_s = medians(self._times_s[nearest] - self._times_s[nearest, :1])
        return start_s + np.maximum.accumulate(offsets_s)


def _trip(runs: list[_Run], dates: list[int], patterns: dict[Calls, _PatternTimes]) -> DerivedTrip:
    days = {run.logged.date for run in runs}
    runs = max(by_key(runs, lambda run: run.pattern).values(), key=len)
    first, pattern = runs[0].logged, runs[0].pattern
    usual_s = patterns[pattern].leaving_at(median(run.start_s for run in runs))
    scheduled_s = medians(np.array([run.scheduled_s for run in runs]))
    return DerivedTrip(
        id=first.id,
        dates=dates,
        direction=first.direction or 0,
        calls=pattern,
        sequences=patterns[pattern].sequences,
        times_s=np.maximum.accumulate(_filled(scheduled_s, usual_s).clip(0)),
        is_scheduled=not np.isnan(scheduled_s).all(),
        logged_on=days,
    )


def _even_out(trips: Sequence[DerivedTrip]) -> None:
    """Move, in place, each of one direction's trips to the mean time of those around it.

    A pattern may be timetabled to a headway of its own, or to take turns with others, at its first
    stop or on the trunk. The way that moves its trips least is taken to be the true one.
    """
    calling = Counter(call for trip in trips for call in trip.calls[:-1])
    moves_s: dict[DerivedTrip, float] = {}
    patterns = sorted(by_key(trips, lambda trip: trip.calls).values(), key=len, reverse=True)

    def mean_move_s(own: list[DerivedTrip], moves_s: dict[DerivedTrip, float]) -> float:
        return fmean(abs(moves_s[trip]) for trip in own)

    for own in patterns:
        first, busiest = own[0].calls[0], max(own[0].calls[:-1], key=calling.__getitem__)
        ways = _moves_s(own, first), _moves_s(trips, first), _moves_s(trips, busiest)
        best_s = min(ways, key=functools.partial(mean_move_s, own))
        share = 1.0
        # A few trips may keep no headway, as depot runs do. They are no later than the others.
        if 2 * len(own) < len(patterns[0]):
            share = min(mean_move_s(patterns[0], moves_s) / max(mean_move_s(own, best_s), 1.0), 1)
        moves_s |= {trip: share * best_s[trip] for trip in own}
    for trip, move_s in moves_s.items():
        trip.times_s += move_s


def _moves_s(trips: Sequence[DerivedTrip], call: Call) -> dict[DerivedTrip, float]:
    """Return how far each trip that leaves a stop is from the mean of those around it there."""
    at_s = {t: float(t.times_s[t.calls.index(call)]) for t in trips if call in t.calls[:-1]}
    times_s, moves_s = np.sort(list(at_s.values())), []
    for spell in np.split(times_s, np.flatnonzero(np.diff(times_s) > HOUR_S) + 1):
        for n, time_s in enumerate(spell_s := spell.tolist()):
            reach = min(_NEIGHBOURS, n, len(spell) - 1 - n)
            moves_s.append(fmean(spell_s[n - reach : n + reach + 1]) - time_s)
    in_turn = sorted(at_s, key=at_s.__getitem__)
    return dict(zip(in_turn, np.clip(moves_s, -_MOST_MOVED_S, _MOST_MOVED_S), strict=True))


def with_own_ids(trips: list[DerivedTrip], taken: set[str], route_id: str) -> list[DerivedTrip]:
    """Return a route's trips, named by day, direction and time unless the log's ids will do.

    Args:
        trips: the route's timetable.
        taken: the ids of other routes' trips.
        route_id: starts the new names, if there are other routes.
    """
    by_use = sorted((trip for trip in trips if trip.id), key=lambda trip: len(trip.logged_on))
    # Of a few trips with one id, all but the usual one are of buses that were signed on wrongly.
    once = {trip.id: trip for trip in by_use}
    once_a_day = set({(trip.id, trip.dates[0]): trip for trip in by_use}.values())
    if taken.isdisjoint(once) and len(once) >= _OWN_ID_SHARE * len(trips):
        return [trip for trip in trips if once.get(trip.id) is trip]
    if taken.isdisjoint(once) and len(once_a_day) >= _OWN_ID_SHARE * len(trips):
        for trip in once_a_day:
            trip.logged_id = trip.id
    uses, has_services = Counter[str](), len({trip.dates[0] for trip in trips}) > 1
    for trip in trips:
        day = f"{dt.date.fromordinal(min(trip.dates) or 1):%Y%m%d}-" * has_services
        name = f"{route_id}-" * bool(taken) + f"{day}{'AB'[trip.direction]}-{hms(trip.times_s[0])}"
        uses[name] += 1
        trip.id = name if uses[name] == 1 else f"{name}-{uses[name]}"
    return trips
