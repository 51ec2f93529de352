"""A line on one date, as arrays: who leaves when, where they call, and how long they move."""

import datetime as dt
from collections import Counter
from functools import cached_property
from typing import Any

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.common.clock import hms
from skipstop.common.errors import InputError
from skipstop.model.schedule.alignment import longest_stretch, shared_stops
from skipstop.model.schedule.calendar import dates_near
from skipstop.model.schedule.demand import Demand
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.line_parts import Period, Timing, Trip
from skipstop.model.schedule.protection import protected_stops
from skipstop.model.schedule.running_times import (
    fitted_times_s,
    running_s,
    spread_by_distance,
    time_at_stops_s,
)

# The headway of a line with a single trip.
LONE_HEADWAY_S = 600.0
_KEPT_DAYS, _KEPT_RATES = 3, 40


def service_day(line: Line, date: dt.date | None = None) -> "ServiceDay":
    date = date or line.date
    day: ServiceDay | None = line._days.get(date)
    if day is None:
        day = ServiceDay(line, date)
        _keep(line._days, date, day, _KEPT_DAYS)
    return day


def _keep(cache: dict[Any, Any], key: object, value: object, most: int) -> None:
    cache[key] = value
    for old in list(cache)[:-most]:
        cache.pop(old, None)


class ServiceDay:
    """The trips n that run along the main pattern, in timetable order, at its stops s.

    A trip of another pattern is **partial**. It has times at every stop all the same, as if it
    ran on unseen, so that it has its place in the order of departures.
    """

    def __init__(self, line: Line, date: dt.date) -> None:
        self.line, self.date = line, date
        self.stops = len(line.stop_ids)
        self._distance = np.array(line.patterns[line.main_pattern].distance_m)
        self._recent_rates: dict[int, Floats] = {}
        running = line._trips_on(date)
        whole = [t for t in running if line.timings[t.timing].pattern == line.main_pattern]
        if not whole:
            raise InputError(self._why_idle(bool(running)))
        usual = line.timings[Counter(trip.timing for trip in whole).most_common(1)[0][0]]
        self.usual_s = self.offsets_s(usual)
        """The most common times after the first stop."""

        placed = {index: self.place(line.timings[index]) for index in {t.timing for t in running}}
        self.left_out = [trip for trip in running if not placed[trip.timing][0]]
        self.trips = sorted(
            (trip for trip in running if placed[trip.timing][0]),
            key=lambda trip: trip.departure_s + placed[trip.timing][1][0],
        )
        self.keys = [key_of(trip) for trip in self.trips]
        self.index = {key: n for n, key in enumerate(self.keys)}
        self.own_positions = [placed[trip.timing][0] for trip in self.trips]
        """For each trip, from a position on the main pattern to the one on its own."""
        self.departure_s = np.array([trip.departure_s for trip in self.trips], dtype=np.float64)
        """From each trip's own first stop."""
        self.timetable_s = np.array([placed[trip.timing][1] for trip in self.trips])
        self.timetable_s += self.departure_s[:, None]
        self.calls: Flags = np.zeros(self.timetable_s.shape, dtype=np.bool_)
        for calls, positions in zip(self.calls, self.own_positions, strict=True):
            calls[list(positions)] = True
        self.is_main = np.array(
            [line.timings[trip.timing].pattern == line.main_pattern for trip in self.trips]
        )
        self.is_whole: Flags = self.calls.sum(axis=1) == self.stops
        """A longer pattern may cover the main one too. Advice is only for those of `is_main`."""

    @cached_property
    def demand(self) -> Demand:
        return Demand(self._periods(), self.stops)

    @cached_property
    def given_s(self) -> Floats:
        """[n, s]: the times to keep, fitted from logs or else the timetable's; NaN where blank."""
        given_s = np.where(self.calls, self.timetable_s, np.nan)
        for n in np.flatnonzero(self.is_main):
            arrivals_s = self.line.timings[self.trips[n].timing].arrival_s
            given_s[n, [time_s is None for time_s in arrivals_s]] = np.nan
        fitted = self.line.observed.link_times if self.line.observed else {}
        if spans := fitted.get(self.line._kind_of(self.date)):
            times_s, is_fitted = fitted_times_s(self.timetable_s, spans)
            given_s[is_fitted] = np.where(self.calls, times_s, np.nan)[is_fitted]
        return given_s

    @property
    def running_s(self) -> Floats:
        """[n, link]: the time spent moving."""
        return self._runs[0]

    @property
    def expected_s(self) -> Floats:
        """[n, s]: the arrivals of a bus that is on time, at the scheduled headway."""
        return self._runs[1]

    @cached_property
    def last_call_s(self) -> Floats:
        """[n, s]: when the timetable has a bus at s before trip n."""
        calls_s = np.where(self.calls, self.rough_s, -np.inf)
        before_s = np.vstack([self.rough_s[0] - self.headway_s(0), calls_s[:-1]])
        return np.maximum.accumulate(before_s)

    def headway_s(self, n: int) -> float:
        """The scheduled gap before trip n. The first trip has the one after it."""
        gaps_s = np.diff(self.timetable_s[:, 0])
        nearest_first = np.concatenate([gaps_s[:n][::-1], gaps_s[n:]])
        return float(next(iter(nearest_first[nearest_first > 0]), LONE_HEADWAY_S))

    def demand_per_hour(self, n: int) -> Floats:
        """The mean rates over trip n's scheduled headway."""
        rates = self._recent_rates.get(n)
        if rates is None:
            rates = self.demand.per_hour(self.last_call_s[n], self.rough_s[n])
            _keep(self._recent_rates, n, rates, _KEPT_RATES)
        return rates

    def riders(self, n: int) -> Floats:
        """Stops × stops riders whom trip n meets when all trips are on time."""
        headway_s = np.maximum(self.rough_s[n] - self.last_call_s[n], 0.0) * self.calls[n]
        riders: Floats = self.demand_per_hour(n) * (headway_s[:, None] / 3600) * self.calls[n]
        return riders

    @cached_property
    def stop_labels(self) -> tuple[str, ...]:
        """The names of the stops, numbered where they repeat."""
        names = self.line.stop_names
        times = Counter(names)
        return tuple(
            f"{name} #{s + 1}" if times[name] > 1 else name for s, name in enumerate(names)
        )

    @cached_property
    def protected(self) -> dict[int, str]:
        return protected_stops(self.line)

    @cached_property
    def rough_s(self) -> Floats:
        """The given times, with blanks spread by distance."""
        rough_s = self.timetable_s.copy()
        for n, given_s in enumerate(self.given_s):
            rough_s[n] += spread_by_distance(given_s - rough_s[n], self._distance)
        return rough_s

    @cached_property
    def _runs(self) -> tuple[Floats, Floats]:
        moving_s, expected_s = np.diff(self.rough_s), self.rough_s.copy()
        for n, calls in enumerate(self.calls):
            first, last = np.flatnonzero(calls)[[0, -1]]
            standing_s = (time_at_stops_s(self.riders(n), self.line.bus) * calls)[first:last]
            standing_s[0] = 0.0
            own = slice(first, last + 1)
            links_s = running_s(self.given_s[n, own], self._distance[own], standing_s)
            moving_s[n, first:last] = links_s
            expected_s[n, first + 1 : last + 1] = (
                expected_s[n, first] + (links_s + standing_s).cumsum()
            )
        return np.maximum(moving_s, 0.0), np.maximum.accumulate(expected_s, axis=1)

    def _periods(self) -> list[Period]:
        """This kind of day's riders, or those of the imported day if the timetable is the same."""
        line = self.line
        kind = line._kind_of(self.date)
        if kind not in line.demand and line._trips_on(self.date) == line._trips_on(line.date):
            kind = line._kind_of(line.date)
        return line.demand.get(kind, [])

    def offsets_s(self, timing: Timing) -> Floats:
        """A timing's times at its own stops, with blanks spread by distance."""
        distance = np.array(self.line.patterns[timing.pattern].distance_m)
        return spread_by_distance(np.array(timing.arrival_s, dtype=np.float64), distance)

    def place(self, timing: Timing) -> tuple[dict[int, int], Floats]:
        """A timing's shared stops, and its times at every stop of the main pattern."""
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
        is_due: Flags = (from_s <= self.departure_s) & (self.departure_s < to_s)
        return is_due

    def _why_idle(self, others_run: bool) -> str:
        line, when = self.line, f"{self.date} (a {self.date:%A})"
        if others_run:
            return (
                f"{line.name} follows other stop patterns on {when} than on {line.date}. "
                f"Import it again with --date {self.date}."
            )
        return f"{line.name} has no service on {when}. {dates_near(self.date, line.services)}"


def key_of(trip: Trip) -> str:
    """A trip's name on its day. frequencies.txt gives many the same trip_id."""
    return f"{trip.id}@{hms(trip.departure_s)}" if trip.frequency else trip.id
