"""Estimates how much a figure differs between days on and days off, with the day as the unit.

The headways of one day share its traffic and its weather, and so do all the lines. An interval that
took each headway, or each line, for a separate trial would be far too narrow.
"""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import stdtrit

from skipstop.studies.pilot.measures import PilotDay

# With fewer days than this on either side, their spread is too uncertain for an interval.
LEAST_DAYS = 3
# The chance that a pilot of the advised length shows a change of the size that is looked for.
POWER = 0.8
_UPPER_QUANTILE = 0.975  # of a two-sided 95% interval


@dataclass(frozen=True)
class Change:
    """A figure's mean on days on and on days off, in its own unit."""

    on: float
    off: float
    ci95: tuple[float, float] | None
    """The 95% interval of `percent`. None with too few days."""
    _spread: float
    """The standard deviation of one day, as a share of its side's mean."""

    @property
    def percent(self) -> float:
        """How much higher the figure is on days on. A fall is negative."""
        return 100 * (self.on / self.off - 1)

    @property
    def is_clear(self) -> bool:
        """Whether the interval leaves out no change at all."""
        return self.ci95 is not None and not self.ci95[0] <= 0 <= self.ci95[1]

    def days_to_show(self, fall_percent: float, power: float = POWER) -> int:
        """Return how many days each side needs for a true fall of this size to come out clear."""
        size = -math.log1p(-fall_percent / 100)

        def needed(days: int) -> float:
            errors = stdtrit(2 * days - 2, _UPPER_QUANTILE) + stdtrit(2 * days - 2, power)
            return float(2 * (errors * self._spread / size) ** 2)

        days = max(LEAST_DAYS, int(needed(10**9)))
        while days < needed(days):
            days += 1
        return days

    def to_dict(self) -> dict[str, Any]:
        ci95 = self.ci95 and list(self.ci95)
        return {"on": self.on, "off": self.off, "change_percent": self.percent, "ci95": ci95}


def change_in(figure: str, days: Sequence[PilotDay]) -> Change | None:
    """Compare the two sides by Welch's t on the log of the ratio of their means.

    Returns None if either side has no day with this figure.

    Args:
        figure: the name of a field of `PilotDay`.
        days: the days that are compared, of one line or of several.
    """
    known = [day for day in days if not math.isnan(getattr(day, figure))]
    usual = _usual(figure, known)
    # A date's lines are pooled into one value: the figure as a share of what is usual for them.
    sums: dict[tuple[dt.date, bool | None], np.ndarray] = {}
    for day in known:
        if day.group in usual:
            level, weight = usual[day.group]
            own = weight * np.array([getattr(day, figure), level, 1.0])
            key = day.date, day.is_on
            sums[key] = sums.get(key, 0.0) + own
    on, off = (
        np.array([total / level for (_, is_on), (total, level, _) in sums.items() if is_on is side])
        for side in (True, False)
    )
    if not (on.any() and off.any()):
        return None
    level = float(np.mean([level / weight for _, level, weight in sums.values()]))
    means = level * float(on.mean()), level * float(off.mean())
    if min(len(on), len(off)) < LEAST_DAYS:
        return Change(*means, None, math.nan)
    counts = np.array([len(on), len(off)])
    # Each further kind of day has had its usual level fitted, which uses up a degree of freedom.
    kept = 1 - (len({kind for _, kind in usual}) - 1) / (counts.sum() - 2)
    variances = np.array([side.var(ddof=1) / side.mean() ** 2 for side in (on, off)]) / kept
    errors, reach = variances / counts, 0.0
    if errors.any():
        freedom = kept * errors.sum() ** 2 / (errors**2 / (counts - 1)).sum()
        reach = float(stdtrit(freedom, _UPPER_QUANTILE)) * math.sqrt(errors.sum())
    low, high = (100 * (means[0] / means[1] * math.exp(way * reach) - 1) for way in (-1, 1))
    return Change(*means, (low, high), math.sqrt(variances.mean()))


def _usual(figure: str, days: Sequence[PilotDay]) -> dict[tuple[str, str], tuple[float, float]]:
    """Return each group's level, midway between its two sides, and its weight among the lines.

    Lines weigh by their riders if the log has those of every day, and otherwise by their trips.
    """
    has_riders = not any(math.isnan(day.riders) for day in days)
    usual = {}
    for group in {day.group for day in days}:
        own = [day for day in days if day.group == group]
        sides = [
            [getattr(day, figure) for day in own if day.is_on is side] for side in (True, False)
        ]
        if all(sides) and (level := float(np.mean([np.mean(side) for side in sides]))):
            sizes = [day.riders if has_riders else day.trips for day in own]
            usual[group] = level, float(np.mean(sizes))
    return usual
