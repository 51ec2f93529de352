"""Holds a line's riders by origin, destination and time of day, and gives their rates."""

from collections.abc import Sequence

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import HOUR_S
from skipstop.network.line_parts import Period


class Demand:
    """The riders of one day. They come at a steady rate within each period, and not outside one."""

    def __init__(self, periods: Sequence[Period], stops: int) -> None:
        self.start_s = np.array([period.start_s for period in periods], dtype=np.float64)
        self.end_s = np.array([period.end_s for period in periods], dtype=np.float64)
        self.riders = np.zeros((len(periods), stops, stops))  # [period, origin, destination]
        for table, period in zip(self.riders, periods, strict=True):
            for origin, row in enumerate(period.riders):
                table[origin, origin + 1 :] = row

    def per_hour(self, from_s: Floats, to_s: Floats) -> Floats:
        """Return the mean riders an hour, as an array [origin, destination].

        Args:
            from_s: For each origin, the time of day in seconds at which the mean starts.
            to_s: For each origin, the time at which it ends.
        """
        to_s = np.maximum(to_s, from_s + 1)
        shared_s = overlap_s(self.start_s, self.end_s, from_s, to_s)
        used = shared_s.any(axis=1)
        weight = shared_s[used] / (self.end_s - self.start_s)[used, None] * HOUR_S / (to_s - from_s)
        rates: Floats = np.einsum("ps,psy->sy", weight, self.riders[used])
        return rates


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
        riders: The riders in the whole period, as an array [origin, destination].
    """
    rows = [row[origin + 1 :] for origin, row in enumerate(riders.round(6).tolist()[:-1])]
    return Period.model_construct(start_s=round(start_s), end_s=round(end_s), riders=rows)
