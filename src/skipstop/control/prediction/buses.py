"""Lists the trips that call at one line's stops in a day: its own, and those of other lines."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.network.day.running_times import time_at_stops_s
from skipstop.network.day.service_day import Overlap, ServiceDay


class LineBuses:
    """The trips `n` at a line's stops `s`. Its own come first, with the numbers that it gives them.

    Another line's trip is followed only from the first stop that it shares to the last. Its other
    riders slow it and fill it as they usually do.

    Attributes:
        visitors: for each trip of another line, by `n`, that line's overlap and the trip's number
            on that line.
        paths: [n], the positions at which the trip calls here.
        expected_s: [n, s], when an on-time bus is at the stop, or would be if it called there.
    """

    def __init__(self, day: ServiceDay) -> None:
        self.day, line = day, day.line
        visitors = [(overlap, m) for overlap in day.overlaps for m in overlap.trips.tolist()]
        self.visitors: dict[int, tuple[Overlap, int]] = dict(enumerate(visitors, len(day.keys)))
        self.keys = day.keys + [overlap.day.keys[m] for overlap, m in visitors]
        self.paths: list[Ints] = list(day.paths)
        rows_s = list(day.expected_s)
        for (other, here, there), m in visitors:
            calls = other.calls[m, there]
            self.paths.append(here[calls])
            lag_s = other.expected_s[m, there[calls]] - line.usual_s[here[calls]]
            rows_s.append(line.usual_s + line.at_every_stop(here[calls], lag_s))
        self.expected_s: Floats = np.array(rows_s)
        self.first_stops = [int(path[0]) for path in self.paths]
        self.last_stops = [int(path[-1]) for path in self.paths]
        self.pattern_of: list[int] = day.queues.pattern_of.tolist()
        self.rank: list[int] = line.rank.tolist()
        self._stops_by_pattern = [
            frozenset(np.flatnonzero(calls).tolist()) for calls in day.queues.patterns
        ]
        self._has_branches = self.rank != sorted(self.rank)
        self.by_time: list[int] = self.expected_s[:, 0].argsort(kind="stable").tolist()
        """All the trips, in the order in which they are due along the line."""
        self.place_in_time: list[int] = np.argsort(self.by_time).tolist()
        """[n]: the trip's index in `by_time`."""

    def stops_of(self, n: int) -> frozenset[int]:
        """Return the positions at which trip n calls."""
        return self._stops_by_pattern[self.pattern_of[n]]

    def furthest(self, positions: Iterable[int]) -> int:
        """Return the last of some positions in the order of travel."""
        return max(positions, key=self.rank.__getitem__) if self._has_branches else max(positions)

    def bounds_s(
        self,
        inside: Sequence[int],
        outside: Iterable[int],
        times_s: Callable[[int], Floats],
        side: int,
    ) -> Floats:
        """Return [stop, group]: when the nearest bus for those riders comes, beyond some buses.

        That bus is kept at least half a headway clear of them. If there is none, one is assumed a
        headway away.

        Args:
            inside: the buses that are predicted, in the order in which they run.
            outside: the buses before or after them, the nearest first.
            times_s: gives a trip's time at every stop.
            side: −1 for before, and 1 for after.
        """
        serves, outward = self.day.queues.serves, inside[::-side]
        own = next((n for n in outward if n not in self.visitors), 0)
        edge_s, headway_s = side * times_s(outward[0])[:, None], self.day.headway_s(own)
        nearest_s = np.full(serves.shape[1:], np.inf)
        for pattern, n in {self.pattern_of[n]: n for n in [*outside][::-1]}.items():
            np.minimum(nearest_s, side * times_s(n)[:, None], out=nearest_s, where=serves[pattern])
        clear_s = edge_s + headway_s / 2 * len(self.day.keys) / len(self.keys)
        return side * np.where(
            nearest_s < np.inf, np.maximum(nearest_s, clear_s), edge_s + headway_s
        )

    @cached_property
    def covers(self) -> Flags:
        """[pattern, other pattern, s]: whether the other takes all who could board the first."""
        queues = self.day.queues
        takes_all = (queues.serves[None] | ~queues.serves[:, None]).all(axis=3)
        covers: Flags = takes_all & queues.patterns[None]
        return covers

    def riders(self, n: int) -> Floats:
        """Return the [origin, destination] riders between these stops whom an on-time trip takes.

        A trip that is due together with the one before it still gets a second's worth.
        """
        if n not in self.visitors:
            return self.day.queues.riders(n, least_gap_s=1.0)
        (other, here, there), m = self.visitors[n]
        riders = np.zeros((self.day.stops, self.day.stops))
        riders[here[:, None], here] = other.queues.riders(m, least_gap_s=1.0)[there[:, None], there]
        return riders

    def running_and_other_riders(self) -> Floats:
        """Return two [n, s] tables: the seconds to the next stop here, and the other riders aboard.

        The seconds leave out only the dwell that the riders between these stops cause.
        """
        running_s, others = tables = np.zeros((2, *self.expected_s.shape))
        running_s[: len(self.day.keys)] = self.day.running_s
        for n, ((other, _, there), m) in self.visitors.items():
            path = self.paths[n]
            riders = self.riders(n)[path][:, path]
            dwell_s = np.append(0.0, time_at_stops_s(riders, self.day.line.bus)[1:-1])
            running_s[n, path[:-1]] = np.diff(self.expected_s[n, path]) - dwell_s
            loads = other.on_time_loads(m)[there[other.calls[m, there]]]
            others[n, path] = loads - (riders.sum(axis=1) - riders.sum(axis=0)).cumsum()
        return tables.clip(min=0)
