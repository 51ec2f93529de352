"""Lays out one line's timetable on one date as arrays, for planning, simulation and live use.

It says when each trip leaves, at which stops it calls, how long it moves between them, and how many
riders it meets if every bus is on time. `network_day.py` makes these.
"""

import datetime as dt
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.network.day.queues import Buses, Queues
from skipstop.network.day.running_times import (
    FittedLinks,
    fitted_links_s,
    running_s,
    time_at_stops_s,
)
from skipstop.network.demand import Demand
from skipstop.network.line import Line
from skipstop.network.line_parts import key_of
from skipstop.network.protection import protected_stops
from skipstop.network.street import numbered

# A line with a single trip has no headway to measure, so this one is assumed.
LONE_HEADWAY_S = 600.0


class Overlap(NamedTuple):
    """Another line, which calls at some of a line's stops in the same order."""

    day: "ServiceDay"
    here: Ints
    """The positions of the shared stops on the line itself, in order of travel."""
    there: Ints
    """Their positions on the other line."""

    @property
    def trips(self) -> Ints:
        """The other line's trips that run between two of the shared stops."""
        return np.flatnonzero(self.day.calls[:, self.there].sum(axis=1) > 1)


class ServiceDay:
    """The trips of one line on one date, on all its stop patterns, in timetable order.

    Arrays are indexed by trip `n` and by position `s`. Times of day are in seconds from the start
    of the service day. A trip has a time at every position, as if it ran on unseen where it does
    not call, so that it has a place in the order of buses. `calls` says which times are real.

    There are three [n, s] tables of times, each derived from the one before it:

    - `timetable_s` is the published timetable.
    - `interpolated_s` replaces it with observed times, if there are any.
    - `expected_s` also allows for each trip's own dwell. It is what an on-time bus does.
    """

    def __init__(self, line: Line, date: dt.date) -> None:
        self.line, self.date = line, date
        self.stops = len(line.order)
        """The number of positions."""
        self.overlaps: list[Overlap] = []
        """The other lines on its stops. `NetworkDay` fills this in before any riders are read."""
        running = line.trips_on(date)
        self.left_out = [trip for trip in running if not line.path_of(trip)]
        """The date's trips that do not run along the line. They are in no array."""
        offsets_s = {}
        for number, trip in {trip.timing: trip for trip in running if line.path_of(trip)}.items():
            path, own_s = np.array(line.path_of(trip)), line.offsets_s(line.timings[number])
            offsets_s[number] = line.usual_s + line.at_every_stop(path, own_s - line.usual_s[path])
            offsets_s[number][path] = own_s
        self.trips = sorted(
            (trip for trip in running if trip.timing in offsets_s),
            key=lambda trip: trip.departure_s + offsets_s[trip.timing][0],
        )
        """[n]: the trips, in order of their time at position 0."""
        self.keys = [key_of(trip) for trip in self.trips]
        """[n]: each trip's unique name on this date. See `key_of`."""
        self.index = {key: n for n, key in enumerate(self.keys)}
        """The number `n` of the trip with each key."""
        self.pattern_of = [line.timings[trip.timing].pattern for trip in self.trips]
        """[n]: the index of the trip's stop pattern in the line's `patterns`."""
        paths = {pattern: np.array(line.paths[pattern]) for pattern in self.pattern_of}
        self.paths: list[Ints] = [paths[pattern] for pattern in self.pattern_of]
        """[n]: the positions at which the trip calls, in turn."""
        self.first_stops: list[int] = [line.paths[pattern][0] for pattern in self.pattern_of]
        self.last_stops: list[int] = [line.paths[pattern][-1] for pattern in self.pattern_of]
        self.call_number: Ints = np.full((len(self.trips), self.stops), -1)
        """[n, s]: which of the trip's calls is at the stop, from 0. It is −1 if none is."""
        for numbers, positions in zip(self.call_number, self.paths, strict=True):
            numbers[positions] = np.arange(len(positions))
        self.calls: Flags = self.call_number >= 0
        """[n, s]: whether the trip is scheduled to call at the stop."""
        self.departure_s = np.array([trip.departure_s for trip in self.trips], dtype=np.float64)
        """[n]: the scheduled departure from the trip's own first stop."""
        self.timetable_s = np.array([offsets_s[trip.timing] for trip in self.trips])
        """[n, s]: the departure from the first stop, then the arrivals, with blanks filled in."""
        self.timetable_s += self.departure_s[:, None]

    def due_in(self, from_s: float, to_s: float) -> Flags:
        """Return, for each trip, whether it is due to leave from `from_s` until before `to_s`."""
        is_due: Flags = (from_s <= self.departure_s) & (self.departure_s < to_s)
        return is_due

    def headway_s(self, n: int) -> float:
        """Return the scheduled gap before trip n, among all the line's trips.

        A trip that leaves together with the one before it takes the nearest earlier gap. If there
        is none, as for the day's first trip, it takes the nearest later one.
        """
        return float(self._headways_s[n])

    def control_stops(self, n: int) -> list[int]:
        """Return the positions at which trip n gets advice, in turn. Its first stop is one."""
        first, *others, _ = self.line.paths[self.pattern_of[n]]
        return [first, *(s for s in others if s in self.line.en_route_stops)]

    def in_order(self, positions: Iterable[int]) -> tuple[int, ...]:
        """Return some positions, each once, in order of travel."""
        return tuple(sorted(set(map(int, positions)), key=self.line.rank.__getitem__))

    def runs_of(self, n: int, positions: Iterable[int]) -> list[tuple[int, int]]:
        """Return the first and last position of each unbroken run of some of trip n's calls."""
        path, calls = (
            self.paths[n].tolist(),
            {int(self.call_number[n, s]) for s in positions} - {-1},
        )
        firsts = [path[call] for call in sorted(calls) if call - 1 not in calls]
        lasts = [path[call] for call in sorted(calls) if call + 1 not in calls]
        return list(zip(firsts, lasts, strict=True))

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
    def demand(self) -> Demand:
        """The riders who were counted on this line. `queues` adds those of other lines."""
        return self.line.demand_on(self.date)

    @cached_property
    def riders_per_s(self) -> Floats:
        """[n, s]: the rate at which the line's own riders come to the stop when the trip is due."""
        return self.demand.rate_at(self.timetable_s)

    @cached_property
    def queues(self) -> Queues:
        """The riders at the line's stops, and the buses of any line that could take them."""
        return self.queues_at(lambda day: day.interpolated_s)

    def queues_at(self, times_of: Callable[["ServiceDay"], Floats]) -> Queues:
        """Return the queues if each line's buses keep other [n, s] times, such as a log's."""
        lines = [Buses(self.calls, times_of(self), self.demand)]
        for overlap in self.overlaps:
            (other, here, there), trips = overlap, overlap.trips[:, None]
            calls = np.zeros((len(trips), self.stops), dtype=np.bool_)
            times_s = np.zeros(calls.shape)
            calls[:, here] = other.calls[trips, there]
            times_s[:, here] = times_of(other)[trips, there]
            lines.append(Buses(calls, times_s, other.demand.renumbered(there, here, self.stops)))
        return Queues(lines, self.line.rank, self._headways_s)

    @cached_property
    def last_call_s(self) -> Floats:
        """[n, s]: when the last bus that takes any of the stop's riders is due before trip n."""
        has_group = np.asarray(self.queues.serves.any(axis=0))
        has_group[:, 0] = True
        last_s: Floats = np.where(has_group, self.queues.last_bus_s, -np.inf).max(axis=2)
        return last_s

    def riders(self, n: int) -> Floats:
        """Return the [origin, destination] riders whom trip n meets if all buses are on time."""
        return self.queues.riders(n)

    def on_time_loads(self, n: int) -> Floats:
        """Return trip n's load on leaving each position, if all are on time and everyone fits."""
        riders, order = self.riders(n), self.line.order
        loads: Floats = (riders.sum(axis=1) - riders.sum(axis=0))[order].cumsum()[self.line.rank]
        return loads

    @cached_property
    def links(self) -> Ints:
        """[n, s]: which of the observed `links` the trip takes from the stop. −1 is none."""
        line, links = self.line, np.full(self.calls.shape, -1)
        observed = line.observed.links if line.observed else []
        numbers = {link: number for number, link in enumerate(numbered(observed))}
        for pattern in set(self.pattern_of) if observed else ():
            trips = np.flatnonzero(np.equal(self.pattern_of, pattern))
            taken = numbered(pairwise(line.patterns[pattern].stops))
            own = [numbers.get(link, -1) for link in taken]
            links[trips[:, None], line.paths[pattern][:-1]] = own
        return links

    def by_link(self, values: Sequence[float], otherwise: float | Floats = 0.0) -> Floats:
        """Return an observed list by link as [n, s], for the link that leaves each stop."""
        if not len(values):
            return np.full(self.calls.shape, otherwise, dtype=np.float64)
        return np.where(self.links >= 0, np.asarray(values)[self.links], otherwise)

    @cached_property
    def interpolated_s(self) -> Floats:
        """[n, s]: the times that an on-time bus keeps, as observed in logs or else as scheduled."""
        times_s, fitted = self.timetable_s.copy(), self._fitted
        if fitted is None:
            return times_s
        for n in np.flatnonzero(fitted.weight):
            path = self.paths[n]
            extra_s = np.nan_to_num(fitted.time_s[n, path[:-1]] - np.diff(times_s[n, path]))
            times_s[n] += self.line.at_every_stop(path, np.append(0, extra_s).cumsum())
        return times_s

    @property
    def running_s(self) -> Floats:
        """[n, s]: the seconds in motion to the trip's next stop. It is 0 if it has none."""
        return self._runs[0]

    @property
    def dwell_s(self) -> Floats:
        """[n, s]: the seconds that an on-time bus loses at the stop, braking included."""
        return self._runs[1]

    @property
    def expected_s(self) -> Floats:
        """[n, s]: the arrivals of a bus that leaves on time and meets its usual riders."""
        return self._runs[2]

    @cached_property
    def _headways_s(self) -> Floats:
        gaps_s = np.diff(self.timetable_s[:, 0])
        real = np.flatnonzero(gaps_s > 0)
        if not len(real):
            return np.full(len(self.trips), LONE_HEADWAY_S)
        nearest: Ints = (real.searchsorted(np.arange(len(self.trips))) - 1).clip(min=0)
        return gaps_s[real[nearest]]

    @cached_property
    def _fitted(self) -> FittedLinks | None:
        """The observed times as [n, s], from each stop to the trip's next, or else NaN."""
        line, observed = self.line, self.line.observed
        if not (observed and (spans := observed.link_times.get(line.kind_of(self.date)))):
            return None
        # For each trip and observed link, the stop that it last left. A link of its own may be
        # several of those, if it passes stops. The first of them then takes its scheduled time.
        left = np.full((len(self.trips), len(observed.links)), -1)
        scheduled_s = np.full(left.shape, np.nan)
        for pattern in set(self.pattern_of):
            trips, path = np.flatnonzero(np.equal(self.pattern_of, pattern)), line.paths[pattern]
            links_s = np.diff(self.timetable_s[trips[:, None], path])
            for call, (first, last) in enumerate(pairwise(line.patterns[pattern].stops)):
                link, due_s = self.links[trips[0], path[call]], links_s[:, call]
                way = [link] if link >= 0 else observed.way(first, last, due_s.mean())
                for step, number in enumerate(way):
                    left[trips, number], scheduled_s[trips, number] = path[call], due_s * (not step)

        def by_stop(by_link: Floats) -> Floats:
            table, taken = np.full(self.calls.shape, np.nan), np.nonzero(left >= 0)
            table[taken[0], left[taken]] = 0.0
            np.add.at(table, (taken[0], left[taken]), by_link[taken])
            return table

        start_s = self.timetable_s[:, 0]
        time_s, dwell_s, weight = fitted_links_s(
            start_s, scheduled_s, spans, observed.timetable_weight
        )
        return FittedLinks(by_stop(time_s), None if dwell_s is None else by_stop(dwell_s), weight)

    @cached_property
    def _runs(self) -> tuple[Floats, Floats, Floats]:
        """`running_s`, `dwell_s` and `expected_s`, which one pass over the trips gives together."""
        line, fitted, expected_s = self.line, self._fitted, self.interpolated_s.copy()
        moving_s, dwell_s = np.zeros((2, *expected_s.shape))
        for n, path in enumerate(self.paths):
            timing, starts = line.timings[self.trips[n].timing], path[:-1]
            standing_s = time_at_stops_s(self.riders(n)[path][:, path], line.bus)[:-1]
            standing_s[0] = 0.0
            target_s, included_s = expected_s[n, path], standing_s
            if not (fitted and fitted.weight[n]):
                target_s[[time_s is None for time_s in timing.arrival_s]] = np.nan
            elif fitted.dwell_s is not None:
                # The observed time in motion stands, whatever this trip's own dwell comes to.
                more_s = np.nan_to_num(fitted.dwell_s[n, starts] - standing_s)
                included_s = standing_s + fitted.weight[n] * more_s
            distance = np.array(line.patterns[timing.pattern].distance_m)
            moving_s[n, starts] = running_s(target_s, distance, included_s)
            dwell_s[n, starts] = standing_s
            own_s = target_s[0] + np.append(0, (moving_s[n, starts] + standing_s).cumsum())
            expected_s[n] += line.at_every_stop(path, own_s - expected_s[n, path])
        return moving_s, dwell_s, expected_s
