"""Riders by origin, destination and time of day."""

from collections.abc import Sequence

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.model.schedule.line_parts import Period


class Demand:
    """Steady rates within each period, and no riders outside them."""

    def __init__(self, periods: Sequence[Period], stops: int) -> None:
        self.start_s = np.array([period.start_s for period in periods], dtype=np.float64)
        self.end_s = np.array([period.end_s for period in periods], dtype=np.float64)
        self.riders = np.zeros((len(periods), stops, stops))  # [period, origin, destination]
        for table, period in zip(self.riders, periods, strict=True):
            for origin, row in enumerate(period.riders):
                table[origin, origin + 1 :] = row

    def per_hour(self, from_s: Floats, to_s: Floats) -> Floats:
        """The mean rates, origin by destination, between two times for each origin."""
        to_s = np.maximum(to_s, from_s + 1)
        shared_s = overlap_s(self.start_s, self.end_s, from_s, to_s)
        used = shared_s.any(axis=1)
        weight = shared_s[used] / (self.end_s - self.start_s)[used, None] * 3600 / (to_s - from_s)
        rates: Floats = np.einsum("ps,psy->sy", weight, self.riders[used])
        return rates


def overlap_s(start_s: Floats, end_s: Floats, from_s: Floats, to_s: Floats) -> Floats:
    """[period, span]: the seconds that each period shares with each span."""
    shared_s: Floats = np.minimum(end_s[:, None], to_s) - np.maximum(start_s[:, None], from_s)
    return shared_s.clip(min=0.0)


def period_of(start_s: float, end_s: float, riders: Floats) -> Period:
    """The stored form of a stops × stops table."""
    rows = [row[origin + 1 :] for origin, row in enumerate(riders.round(6).tolist()[:-1])]
    return Period.model_construct(start_s=round(start_s), end_s=round(end_s), riders=rows)
