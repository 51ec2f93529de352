"""Works out who waits at a line's stops on one date, and which buses are of use to them.

A rider takes the first bus that calls at their destination, whatever its pattern or its route. So a
stop's riders fall into **groups**, by the set of stop patterns that serve them. On a line with one
pattern, alone on its street, each stop has one group.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.network.demand import Demand


class Buses(NamedTuple):
    """One line's trips and riders, laid on the positions of the line whose queues these are."""

    calls: Flags
    """[trip, s]"""
    times_s: Floats
    """[trip, s]: when an on-time bus is at the stop."""
    demand: Demand


class Queues:
    """The riders at one line's stops `s`, and all the buses that could take them.

    Attributes:
        calls: [bus, s]. The buses are the line's own trips, and then other lines' on its stops.
        times_s: [bus, s], when an on-time bus is at the stop.
        demand: the riders between these stops, on whichever line they were counted.
        pattern_of: for each bus, its row in `patterns`.
        patterns: [pattern, s], each distinct row of `calls`.
        group: [origin, destination], which of the origin's groups these riders are in.
        serves: [pattern, s, group], whether the pattern takes that group.
    """

    def __init__(self, lines: Sequence[Buses], rank: Ints, lone_headway_s: Floats) -> None:
        """Group the riders.

        Args:
            lines: the line itself, and then each other line that shares stops with it.
            rank: each position's place in the order of travel.
            lone_headway_s: for each of the line's own trips, the gap to assume before it if no
                other bus serves its riders.
        """
        self.calls: Flags = np.vstack([line.calls for line in lines])
        self.times_s: Floats = np.vstack([line.times_s for line in lines])
        self.demand = Demand.pooled([line.demand for line in lines])
        self._lone_headway_s = lone_headway_s
        rows: dict[bytes, int] = {}
        self.pattern_of: Ints = np.array(
            [rows.setdefault(calls.tobytes(), len(rows)) for calls in self.calls]
        )
        self.patterns: Flags = self.calls[np.unique(self.pattern_of, return_index=True)[1]]
        self.group, self.serves = _groups(self.patterns, rank)

    @cached_property
    def daily_riders(self) -> Floats:
        """[origin, destination]: the riders of the whole day."""
        riders: Floats = self.demand.riders.sum(axis=0)
        return riders

    @cached_property
    def last_bus_s(self) -> Floats:
        """[n, s, group]: when the last bus for that group is due before the line's own trip n.

        The day's first bus is treated as if another had run as long before it as the next follows.
        """
        order, stops = self.times_s.argsort(axis=0, kind="stable"), np.arange(self.calls.shape[1])
        times_s = self.times_s[order, stops][:, :, None]
        serves = self.serves[self.pattern_of[order], stops]
        before_s, after_s = np.full((2, *serves.shape), np.inf)
        before_s[order[1:], stops] = np.maximum.accumulate(np.where(serves, times_s, -np.inf))[:-1]
        later_s = np.minimum.accumulate(np.where(serves, times_s, np.inf)[::-1])[::-1]
        after_s[order[:-1], stops] = later_s[1:]
        own = slice(len(self._lone_headway_s))
        own_s = self.times_s[own, :, None]
        gap_s = after_s[own] - own_s
        gap_s = np.where((gap_s > 0) & (gap_s < np.inf), gap_s, self._lone_headway_s[:, None, None])
        return np.where(np.isfinite(before_s[own]), before_s[own], own_s - gap_s)

    def riders(self, n: int, least_gap_s: float = 0.0) -> Floats:
        """Return the [origin, destination] riders whom own trip n meets if all buses are on time.

        Args:
            n: the trip.
            least_gap_s: a shorter gap before it counts as this long.
        """
        to_s, serves = self.times_s[n], self.serves[self.pattern_of[n]]
        from_s = np.minimum(self.last_bus_s[n], to_s[:, None] - least_gap_s)
        from_s = np.where(serves, from_s, to_s[:, None])
        riders = self.demand.between(from_s[:, 0], to_s)
        for group in np.flatnonzero(serves[:, 1:].any(axis=0)) + 1:
            np.copyto(
                riders, self.demand.between(from_s[:, group], to_s), where=self.group == group
            )
        riders *= self.calls[n] & (self.group >= 0) & self.calls[n, :, None]
        return riders


def _groups(patterns: Flags, rank: Ints) -> tuple[Ints, Flags]:
    """Return `Queues.group` and `Queues.serves`. Riders whom no pattern serves are in group −1."""
    # Destinations at which the same patterns call are alike, so there are only a few kinds.
    kinds, kind_of = np.unique(patterns.T, axis=0, return_inverse=True)
    kind_of, stops = kind_of.ravel(), len(rank)
    last_rank = np.array([rank[kind_of == kind].max() for kind in range(len(kinds))])
    group, sets_by_stop = np.full((stops, stops), -1), []
    for s in range(stops):
        sets: dict[tuple[bool, ...], int] = {}
        shared = (kinds & patterns[:, s] & (last_rank > rank[s])[:, None]).tolist()
        numbers = [sets.setdefault(tuple(one), len(sets)) if any(one) else -1 for one in shared]
        group[s] = np.where(rank > rank[s], np.array(numbers)[kind_of], -1)
        sets_by_stop.append(list(sets))
    serves = np.zeros((len(patterns), stops, max(map(len, sets_by_stop))), dtype=np.bool_)
    for s, found in enumerate(sets_by_stop):
        serves[:, s, : len(found)] = np.array(found, dtype=np.bool_).T
    return group, serves
