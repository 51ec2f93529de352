"""Holds a line's riders by origin, destination and time of day, and gives their rates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.clock import HOUR_S
from skipstop.network.line_parts import Period


@dataclass(frozen=True)
class Demand:
    """The riders of one day. They come at a steady rate within each period, and not outside one."""

    start_s: Floats
    end_s: Floats
    riders: Floats
    """[period, origin, destination], by position on the line."""

    @classmethod
    def of(cls, periods: Sequence[Period], positions: Ints, stops: int) -> "Demand":
        """Return the riders that a line file stores.

        Args:
            periods: the stored periods of one kind of day.
            positions: the position of each stop of their tables, or −1 if the line has lost it.
            stops: how many positions the line has.
        """
        riders = np.zeros((len(periods), len(positions), len(positions)))
        for table, period in zip(riders, periods, strict=True):
            for origin, row in enumerate(period.riders):
                table[origin, origin + 1 :] = row
        start_s = np.array([period.start_s for period in periods], dtype=np.float64)
        end_s = np.array([period.end_s for period in periods], dtype=np.float64)
        kept = np.flatnonzero(positions >= 0)
        return cls(start_s, end_s, riders).renumbered(kept, positions[kept], stops)

    @classmethod
    def pooled(cls, parts: Sequence["Demand"]) -> "Demand":
        """Return the riders of several lines on the same positions. Its periods may overlap."""
        columns = zip(*((part.start_s, part.end_s, part.riders) for part in parts), strict=True)
        return cls(*map(np.concatenate, columns)) if parts[1:] else parts[0]

    def renumbered(self, old: Ints, new: Ints, stops: int) -> "Demand":
        """Return the riders between the `old` positions, as between the `new` ones of so many."""
        if self.riders.shape[1] == len(old) == stops and (old == new).all():
            return self
        riders = np.zeros((len(self.riders), stops, stops))
        riders[:, new[:, None], new] = self.riders[:, old[:, None], old]
        return Demand(self.start_s, self.end_s, riders)

    def per_hour(self, from_s: Floats, to_s: Floats) -> Floats:
        """Return the mean riders an hour, as an array [origin, destination].

        Args:
            from_s: For each origin, the time of day in seconds at which the mean starts.
            to_s: For each origin, the time at which it ends.
        """
        to_s = np.maximum(to_s, from_s + 1)
        return self.between(from_s, to_s) * (HOUR_S / (to_s - from_s))[:, None]

    def rate_at(self, times_s: Floats, pairs: Flags | bool = True) -> Floats:
        """Return the riders who come in a second, at each of some [trip, origin] times.

        Only those of the [origin, destination] `pairs` count.
        """
        per_s = (self.riders * pairs).sum(axis=2).T / (self.end_s - self.start_s)
        is_now = (self.start_s < times_s[:, :, None]) & (times_s[:, :, None] <= self.end_s)
        return np.asarray((is_now * per_s).sum(axis=2))

    def between(self, from_s: Floats, to_s: Floats) -> Floats:
        """Return the [origin, destination] riders who come between each origin's two times."""
        shared_s = overlap_s(self.start_s, self.end_s, from_s, to_s)
        used = shared_s.any(axis=1)
        shares = shared_s[used] / (self.end_s - self.start_s)[used, None]
        riders: Floats = np.einsum("ps,psy->sy", shares, self.riders[used])
        return riders


def overlap_s(start_s: Floats, end_s: Floats, from_s: Floats, to_s: Floats) -> Floats:
    """Return the seconds that each period shares with each span, as an array [period, span].

    Args:
        start_s: When each period starts, in seconds.
        end_s: When each period ends.
        from_s: When each span starts.
        to_s: When each span ends.
    """
    shared_s: Floats = np.minimum(end_s[:, None], to_s) - np.maximum(start_s[:, None], from_s)
    return shared_s.clip(min=0.0)


def period_of(start_s: float, end_s: float, riders: Floats) -> Period:
    """Return a period in the form that a line file stores, which leaves out rides backwards.

    Args:
        start_s: When the period starts, in seconds on the service day.
        end_s: When it ends.
        riders: The riders in the whole period, as an array [origin, destination] whose stops are in
            order of travel.
    """
    rows = [row[origin + 1 :] for origin, row in enumerate(riders.round(6).tolist()[:-1])]
    return Period.model_construct(start_s=round(start_s), end_s=round(end_s), riders=rows)
