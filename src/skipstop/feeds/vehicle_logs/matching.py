"""Matches logged runs to the timetable's trips by their stops and times.

This is for a log whose trip ids are not the feed's, or that has only vehicle ids. Its rows are cut
into stretches that follow one stop pattern, and each day's stretches are shared out among that
day's trips so that the buses are as near to their times as they can be.
"""

import datetime as dt
import functools
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.clock import DAY_S, HOUR_S
from skipstop.network.day.service_day import key_of, service_day
from skipstop.network.line import Line
from skipstop.network.line_parts import Trip

# A run is on a pattern if this share of its stops are, in order.
ON_PATTERN_SHARE = 0.8
# Rows of one bus with a longer gap than this between them are of two runs.
LONGEST_GAP_S = HOUR_S
# A run is matched only to a trip for which it is at most this early or this late.
_MOST_EARLY_S, _MOST_LATE_S = 15 * 60, 45 * 60
# Buses are seldom early, so a second early counts as this many seconds late.
_EARLY_WEIGHT = 2.0
# A run is left without a trip of its own, rather than given one that fits worse by this much.
_UNMATCHED_S = 15 * 60
# But a log that has runs for this share of the trips in reach misses hardly any. To leave one of
# them without a run would have its riders estimated, and so counted twice.
_WHOLE_LOG_SHARE, _UNMATCHED_IN_WHOLE_LOG_S = 0.95, HOUR_S
# A pattern that shares none of its stops with the run would count as being this late.
_OTHER_PATTERN_S = 1000
# Lateness is judged at this many stops from the start, before the road has added to it.
_FIRST_STOPS = 3
# A run may leave its pattern for this many stops, as on a detour.
_DETOUR_STOPS = 3
# With only a vehicle id to go by, a shorter stretch than this may be on another route.
_LEAST_COVERED_SHARE = 0.5

StopIds = tuple[str, ...]


class Stretch(NamedTuple):
    """The rows of one run, in order, with their stops and their times since the ordinal 0."""

    rows: Ints
    stops: StopIds
    moments_s: Floats


class Match(NamedTuple):
    rows: Ints
    trip: Trip
    date: int
    """The service date's ordinal."""
    is_extra: bool
    """Whether the trip has another run on that day, which fits it better."""


def lateness_cost(late_s: Floats) -> Floats:
    """Return how unlikely it is that a bus is this late, in square seconds."""
    return np.where(late_s < 0, _EARLY_WEIGHT * late_s, late_s) ** 2


def assigned(cost: Floats) -> Ints:
    """Give each run a trip of its own, or -1, so that the sum of `cost` [run, trip] is least."""
    from scipy.optimize import linear_sum_assignment

    runs, trips = cost.shape
    least = cost.min(axis=1, keepdims=True, initial=np.inf)
    is_whole = runs >= _WHOLE_LOG_SHARE * np.isfinite(cost).any(axis=0).sum()
    unmatched_s = _UNMATCHED_IN_WHOLE_LOG_S if is_whole else _UNMATCHED_S
    unmatched = np.where(np.isfinite(least), least, 0.0) + unmatched_s**2
    _, columns = linear_sum_assignment(np.hstack([cost, np.repeat(unmatched, runs, axis=1)]))
    return np.where(columns < trips, columns, -1)


class Matcher:
    """Finds the trips of one line, or of a route's two, that logged runs were on."""

    def __init__(self, lines: Sequence[Line]) -> None:
        self._lines = lines
        self._patterns = {tuple(one.stops) for line in lines for one in line.patterns}
        self._stops = {stop for pattern in self._patterns for stop in pattern}
        self._walk = functools.cache(_walk)

    def stretches(self, whole: Stretch, is_one_trip: bool) -> list[Stretch]:
        """Cut a bus's rows into its runs on these lines.

        Args:
            whole: the rows of one trip id, or else of one vehicle, in order of time.
            is_one_trip: whether they share a trip id. Other routes may share some stops, so
                unless nearly all the rows are on these lines, only runs from end to end count.
        """
        found, end_to_end, start, on_route = [], [], 0, 0
        while start < len(whole.stops):
            if whole.stops[start] not in self._stops:
                start += 1
                continue
            rest = whole.stops[start:]
            walks = {pattern: _walk(rest, pattern) for pattern in sorted(self._patterns)}
            pattern = max(walks, key=lambda one: (len(set(walks[one]) - {-1}), -len(one)))
            positions = walks[pattern]
            span = max(positions) - positions[0] + 1
            end = start + len(positions)
            if span > 1 and (is_one_trip or span >= _LEAST_COVERED_SHARE * len(pattern)):
                own = slice(start, end)
                found.append(Stretch(whole.rows[own], whole.stops[own], whole.moments_s[own]))
                end_to_end += found[-1:] * (span == len(pattern))
                on_route += end - start - positions.count(-1)
            start = end
        is_elsewhere = is_one_trip and on_route < ON_PATTERN_SHARE * len(whole.stops)
        return end_to_end if is_elsewhere else found

    def matches(
        self, stretches: Sequence[Stretch], taken: Collection[tuple[int, str]]
    ) -> Iterator[Match]:
        """Yield the trip of each run that fits one.

        Args:
            stretches: the runs.
            taken: the date and the id of each trip that the log already has by its own id.
        """
        by_date: dict[int, list[tuple[Stretch, Floats]]] = defaultdict(list)
        trips_on = functools.cache(self.trips_on)
        for stretch in stretches:
            if np.isnan(stretch.moments_s).all():
                continue
            day = int(np.nanmin(stretch.moments_s) // DAY_S)
            costs = {date: self._costs(stretch, date, trips_on(date)) for date in (day, day - 1)}
            date = min(costs, key=lambda one: costs[one].min(initial=np.inf))
            if np.isfinite(costs[date]).any():
                by_date[date].append((stretch, costs[date]))
        for date, runs in by_date.items():
            trips = [trip for own, _ in trips_on(date).values() for trip in own]
            cost = np.array([own_cost for _, own_cost in runs])
            is_taken = [(date, key_of(trip)) in taken for trip in trips]
            chosen = assigned(np.where(is_taken, np.inf, cost))
            for (stretch, own_cost), n in zip(runs, chosen.tolist(), strict=True):
                yield Match(stretch.rows, trips[n if n >= 0 else own_cost.argmin()], date, n < 0)

    def _costs(
        self, stretch: Stretch, date: int, trips: dict[StopIds, tuple[list[Trip], Floats]]
    ) -> Floats:
        """Return how badly a run fits each of a date's trips. It is infinite if it cannot."""
        costs = [np.zeros(0)]
        for pattern, (own, due_s) in trips.items():
            # A run may start a little before a short turn's first stop.
            first = next((i for i, stop in enumerate(stretch.stops) if stop in pattern), 0)
            positions = np.array(self._walk(stretch.stops[first:], pattern), dtype=np.int64)
            moments_s = stretch.moments_s[first : first + len(positions)]
            timed = np.flatnonzero((positions >= 0) & ~np.isnan(moments_s))[:_FIRST_STOPS]
            if (positions >= 0).sum() < ON_PATTERN_SHARE * len(stretch.stops) or not len(timed):
                costs.append(np.full(len(own), np.inf))
                continue
            late_s = np.median(moments_s[timed] - date * DAY_S - due_s[:, positions[timed]], axis=1)
            shared = len({*stretch.stops} & {*pattern}) / len({*stretch.stops, *pattern})
            cost = lateness_cost(late_s) + (1 - shared) * _OTHER_PATTERN_S**2
            is_possible = (late_s >= -_MOST_EARLY_S) & (late_s <= _MOST_LATE_S)
            costs.append(np.where(is_possible, cost, np.inf))
        return np.concatenate(costs)

    def trips_on(self, ordinal: int) -> dict[StopIds, tuple[list[Trip], Floats]]:
        """Return the trips of a date by their stops, with their scheduled times [trip, stop]."""
        found: dict[StopIds, list[tuple[Trip, Floats]]] = defaultdict(list)
        for line in self._lines:
            offsets_s = functools.cache(
                lambda timing, line=line: service_day(line).offsets_s(line.timings[timing])
            )
            for trip in trips_like_those_of(line, ordinal):
                stops = tuple(line.patterns[line.timings[trip.timing].pattern].stops)
                found[stops].append((trip, trip.departure_s + offsets_s(trip.timing)))
        return {
            stops: ([trip for trip, _ in own], np.array([due_s for _, due_s in own]))
            for stops, own in found.items()
        }


def trips_like_those_of(line: Line, ordinal: int) -> list[Trip]:
    """Return a date's trips. For one outside the calendar, the line's own week stands in."""
    date = dt.date.fromordinal(ordinal) if ordinal else line.date
    if trips := line.trips_on(date):
        return trips
    spans = [span for service in line.services if (span := service.span())]
    if any(first <= date <= last for first, last in spans):
        return []
    is_alike = line.kind_of(date) == line.kind_of(line.date)
    days_on = 0 if is_alike else (date.weekday() - line.date.weekday()) % 7
    return line.trips_on(line.date + dt.timedelta(days_on))


def _walk(stops: StopIds, pattern: StopIds) -> list[int]:
    """Return the positions of the first stops, for as long as they follow a pattern.

    A stop that is off the pattern has -1. One that is logged twice has its position twice.
    """
    positions: list[int] = []
    at, strays = -1, 0
    for stop in stops:
        if at == len(pattern) - 1 or strays > _DETOUR_STOPS:
            break
        try:
            at, strays = pattern.index(stop, max(at, 0)), 0
        except ValueError:
            if stop in pattern or at < 0:
                break
            strays += 1
        positions.append(-1 if strays else at)
    return positions[: len(positions) - strays]
