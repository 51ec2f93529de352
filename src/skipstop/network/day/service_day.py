"""Lays out a line's timetable on one date as arrays, for planning, simulation and live use.

`service_day(line, date)` is the way in. It says when each trip leaves, at which stops it calls, how
long it moves between them, and how many riders it meets if every bus is on time.
"""

import datetime as dt
from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.common.clock import hms
from skipstop.common.errors import InputError
from skipstop.network.alignment import longest_stretch, shared_stops
from skipstop.network.calendar import dates_near
from skipstop.network.day.running_times import (
    fitted_times_s,
    running_s,
    spread_by_distance,
    time_at_stops_s,
)
from skipstop.network.demand import Demand
from skipstop.network.line import Line
from skipstop.network.line_parts import Period, Timing, Trip
from skipstop.network.protection import protected_stops

# A line with a single trip has no headway to measure, so this one is assumed.
LONE_HEADWAY_S = 600.0
# The live service runs for months, so it keeps only enough days for yesterday, today and tomorrow.
KEPT_DAYS = 3
# A trip's rates are a stops × stops table. Successive decisions need only those of nearby trips.
_KEPT_RATES = 40


def service_day(line: Line, date: dt.date | None = None) -> "ServiceDay":
    """Return the line's `ServiceDay` on a date, from a cache if it was asked for recently.

    Args:
        line: the line.
        date: the service date. None uses the line's own. A date on which no trip runs the main
            pattern raises `InputError`.
    """
    date = date or line.date
    day: ServiceDay | None = line._days.get(date)
    if day is None:
        day = ServiceDay(line, date)
        keep_latest(line._days, date, day, KEPT_DAYS)
    return day


def keep_latest(cache: dict[Any, Any], key: object, value: object, most: int) -> None:
    """Store a value in a cache, and drop the oldest entries beyond the `most` newest."""
    cache[key] = value
    for old in list(cache)[:-most]:
        cache.pop(old, None)


class ServiceDay:
    """The trips of one date that run along the line's main pattern, in timetable order.

    Arrays are indexed by trip `n` and by position `s` on the main pattern. Link `s` leads from stop
    `s` to the next. Times of day are in seconds from the start of the service day.

    A trip of another pattern, such as a short turn, may call at only some of the stops. It still
    has a time at every stop, as if it ran on unseen, so that it has a place in the order of buses.
    `calls` says which of its times are real.

    There are four [n, s] tables of times, each derived from those before it:

    - `timetable_s` is the published timetable.
    - `target_s` replaces it with observed times if there are any, and is NaN where no time is set.
    - `interpolated_s` fills in those NaNs by distance.
    - `expected_s` also allows for the dwell at each stop. It is what an on-time bus does.
    """

    def __init__(self, line: Line, date: dt.date) -> None:
        self.line, self.date = line, date
        self.stops = len(line.stop_ids)
        """The number of stops on the main pattern."""
        self._distance = np.array(line.patterns[line.main_pattern].distance_m)
        self._recent_rates: dict[int, Floats] = {}
        running = line.trips_on(date)
        main_trips = [
            trip for trip in running if line.timings[trip.timing].pattern == line.main_pattern
        ]
        if not main_trips:
            raise InputError(self._why_idle(bool(running)))
        usual = line.timings[Counter(trip.timing for trip in main_trips).most_common(1)[0][0]]
        self.usual_s = self.offsets_s(usual)
        """[s]: the seconds from the first stop, in the timing that most main-pattern trips use."""

        positions_of: dict[int, dict[int, int]] = {}
        offsets_of: dict[int, Floats] = {}
        for timing in {trip.timing for trip in running}:
            positions_of[timing], offsets_of[timing] = self.place(line.timings[timing])
        self.left_out = [trip for trip in running if not positions_of[trip.timing]]
        """The date's trips that do not run along the main pattern. They are in no array."""
        self.trips = sorted(
            (trip for trip in running if positions_of[trip.timing]),
            key=lambda trip: trip.departure_s + offsets_of[trip.timing][0],
        )
        """[n]: the trips, in order of their time at the main pattern's first stop."""
        self.keys = [key_of(trip) for trip in self.trips]
        """[n]: each trip's unique name on this date. See `key_of`."""
        self.index = {key: n for n, key in enumerate(self.keys)}
        """The number `n` of the trip with each key."""
        self.own_positions = [positions_of[trip.timing] for trip in self.trips]
        """[n]: a map from each position `s` where the trip calls to that on its own pattern."""
        self.departure_s = np.array([trip.departure_s for trip in self.trips], dtype=np.float64)
        """[n]: the scheduled departure from the trip's own first stop."""
        self.timetable_s = np.array([offsets_of[trip.timing] for trip in self.trips])
        """[n, s]: the departure from the first stop, then the arrivals, with blanks filled in."""
        self.timetable_s += self.departure_s[:, None]
        self.calls: Flags = np.zeros(self.timetable_s.shape, dtype=np.bool_)
        """[n, s]: whether the trip is scheduled to call at the stop."""
        for calls, positions in zip(self.calls, self.own_positions, strict=True):
            calls[list(positions)] = True
        self.is_main = np.array(
            [line.timings[trip.timing].pattern == line.main_pattern for trip in self.trips]
        )
        """[n]: whether the trip's pattern is the main one. Only these trips get advice."""
        self.is_whole: Flags = self.calls.sum(axis=1) == self.stops
        """[n]: whether the trip calls at every main stop, as one on a longer pattern may too."""

    @cached_property
    def demand(self) -> Demand:
        """The date's riders by origin, destination and time of day."""
        return Demand(self._periods(), self.stops)

    @cached_property
    def target_s(self) -> Floats:
        """[n, s]: the times that an on-time bus keeps, as observed in logs or else as scheduled.

        They are NaN where a trip does not call, and where a main-pattern trip has only a blank in
        the timetable.
        """
        target_s = np.where(self.calls, self.timetable_s, np.nan)
        for n in np.flatnonzero(self.is_main):
            arrivals_s = self.line.timings[self.trips[n].timing].arrival_s
            target_s[n, [time_s is None for time_s in arrivals_s]] = np.nan
        observed = self.line.observed
        if observed and (spans := observed.link_times.get(self.line.kind_of(self.date))):
            times_s, is_fitted = fitted_times_s(self.timetable_s, spans, observed.timetable_weight)
            # A trip that joins along the way is on time there, whatever the line lost before.
            joins = np.arange(len(times_s)), self.calls.argmax(axis=1)
            times_s -= (times_s - self.timetable_s)[joins][:, None]
            target_s[is_fitted] = np.where(self.calls, times_s, np.nan)[is_fitted]
        return target_s

    @property
    def running_s(self) -> Floats:
        """[n, link]: the seconds spent moving, without dwell or the time lost in stopping."""
        return self._runs[0]

    @property
    def expected_s(self) -> Floats:
        """[n, s]: the arrivals of a bus that leaves on time and meets its usual riders."""
        return self._runs[1]

    @cached_property
    def last_call_s(self) -> Floats:
        """[n, s]: when the last bus before trip n is due to call at the stop.

        Trip n meets the riders who arrive from then on. The day's first trip is treated as if a bus
        had run one headway before it.
        """
        calls_s = np.where(self.calls, self.interpolated_s, -np.inf)
        before_s = np.vstack([self.interpolated_s[0] - self.headway_s(0), calls_s[:-1]])
        return np.maximum.accumulate(before_s)

    def headway_s(self, n: int) -> float:
        """Return the scheduled gap before trip n at the first stop, in seconds.

        A trip that leaves together with the one before it takes the nearest earlier gap. If there
        is none, as for the day's first trip, it takes the nearest later one.
        """
        gaps_s = np.diff(self.timetable_s[:, 0])
        nearest_first = np.concatenate([gaps_s[:n][::-1], gaps_s[n:]])
        return float(next(iter(nearest_first[nearest_first > 0]), LONE_HEADWAY_S))

    def demand_per_hour(self, n: int) -> Floats:
        """Return [origin, destination] riders an hour, averaged over the headway before trip n."""
        rates = self._recent_rates.get(n)
        if rates is None:
            rates = self.demand.per_hour(self.last_call_s[n], self.interpolated_s[n])
            keep_latest(self._recent_rates, n, rates, _KEPT_RATES)
        return rates

    def riders(self, n: int) -> Floats:
        """Return the [origin, destination] riders whom trip n meets if all trips are on time."""
        headway_s = np.maximum(self.interpolated_s[n] - self.last_call_s[n], 0.0) * self.calls[n]
        riders: Floats = self.demand_per_hour(n) * (headway_s[:, None] / 3600) * self.calls[n]
        return riders

    @cached_property
    def stop_labels(self) -> tuple[str, ...]:
        """[s]: the stops' names, with a number added to any name that occurs twice."""
        names = self.line.stop_names
        occurrences = Counter(names)
        return tuple(
            f"{name} #{s + 1}" if occurrences[name] > 1 else name for s, name in enumerate(names)
        )

    @cached_property
    def protected(self) -> dict[int, str]:
        """The reason why each protected stop may not be skipped, by its position `s`."""
        return protected_stops(self.line)

    @cached_property
    def interpolated_s(self) -> Floats:
        """[n, s]: `target_s` with each NaN filled in by distance, without regard to dwell."""
        interpolated_s = self.timetable_s.copy()
        for n, target_s in enumerate(self.target_s):
            interpolated_s[n] += spread_by_distance(target_s - interpolated_s[n], self._distance)
        return interpolated_s

    @cached_property
    def _runs(self) -> tuple[Floats, Floats]:
        """`running_s` and `expected_s`, which one pass over the trips gives together."""
        moving_s, expected_s = np.diff(self.interpolated_s), self.interpolated_s.copy()
        for n, calls in enumerate(self.calls):
            first, last = np.flatnonzero(calls)[[0, -1]]
            standing_s = (time_at_stops_s(self.riders(n), self.line.bus) * calls)[first:last]
            standing_s[0] = 0.0
            served = slice(first, last + 1)
            links_s = running_s(self.target_s[n, served], self._distance[served], standing_s)
            moving_s[n, first:last] = links_s
            expected_s[n, first + 1 : last + 1] = (
                expected_s[n, first] + (links_s + standing_s).cumsum()
            )
        return np.maximum(moving_s, 0.0), np.maximum.accumulate(expected_s, axis=1)

    def _periods(self) -> list[Period]:
        """Return the demand for this kind of day.

        If the line has none, but runs the same trips as on the date that it was imported for, that
        date's demand is used.
        """
        line = self.line
        kind = line.kind_of(self.date)
        if kind not in line.demand and line.trips_on(self.date) == line.trips_on(line.date):
            kind = line.kind_of(line.date)
        return line.demand.get(kind, [])

    def offsets_s(self, timing: Timing) -> Floats:
        """Return the seconds from a timing's first stop to each of its own, with blanks filled."""
        distance = np.array(self.line.patterns[timing.pattern].distance_m)
        return spread_by_distance(np.array(timing.arrival_s, dtype=np.float64), distance)

    def place(self, timing: Timing) -> tuple[dict[int, int], Floats]:
        """Line up a timing, which may be of any pattern, with the main pattern.

        Returns:
            A map from each position on the main pattern where it calls to that on its own, which is
                empty if it does not run along the main pattern. Then its time at every main stop,
                in seconds after it leaves its own first stop. Those are negative before it joins,
                if it starts part of the way along.
        """
        own_s = self.offsets_s(timing)
        if timing.pattern == self.line.main_pattern:
            return {s: s for s in range(self.stops)}, own_s
        pairs = shared_stops(self.line.stop_ids, self.line.patterns[timing.pattern].stops)
        positions = dict(longest_stretch(pairs, self.usual_s, own_s))
        if not positions:
            return {}, self.usual_s
        behind_s = np.full(self.stops, np.nan)
        behind_s[list(positions)] = own_s[list(positions.values())] - self.usual_s[list(positions)]
        times_s = self.usual_s + spread_by_distance(behind_s, self.usual_s)
        return positions, times_s

    def due_in(self, from_s: float, to_s: float) -> Flags:
        """Return, for each trip, whether it is due to leave from `from_s` until before `to_s`."""
        is_due: Flags = (from_s <= self.departure_s) & (self.departure_s < to_s)
        return is_due

    def _why_idle(self, others_run: bool) -> str:
        """Return the error message for a date on which no trip runs the main pattern."""
        line, when = self.line, f"{self.date} (a {self.date:%A})"
        if others_run:
            return (
                f"{line.name} follows other stop patterns on {when} than on {line.date}. "
                f"Import it again with --date {self.date}."
            )
        return f"{line.name} has no service on {when}. {dates_near(self.date, line.services)}"


def key_of(trip: Trip) -> str:
    """Return a trip's unique name on its day.

    That is its trip_id, or trip_id@HH:MM:SS for the trips of frequencies.txt, which share an id.
    """
    return f"{trip.id}@{hms(trip.departure_s)}" if trip.frequency else trip.id
