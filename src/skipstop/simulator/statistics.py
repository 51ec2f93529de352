"""Turns the costs of paired days into a saving, its confidence interval, and a verdict."""

import math
from typing import Any, Literal, NamedTuple

from skipstop.common.arrays import Floats

Verdict = Literal["pays", "does not pay", "cannot tell"]

# The policy that savings are measured against.
BASELINE = "all-stop"
# A saving under this percentage is not worth changing how a line is run.
WORTH_PERCENT = 0.5


class Saving(NamedTuple):
    """A saving and its interval, as percentages of the cost of serving every stop.

    The interval is infinite if the saving rests on a single day.
    """

    percent: float
    low: float
    high: float

    @property
    def verdict(self) -> Verdict:
        if self.high < WORTH_PERCENT:
            return "does not pay"
        return "pays" if self.low > 0 else "cannot tell"

    @property
    def is_clear_gain(self) -> bool:
        """Whether it is worth a change, and more than chance can explain."""
        return self.percent >= WORTH_PERCENT and self.low > 0

    @property
    def reach(self) -> float:
        """Half the width of the interval."""
        return (self.high - self.low) / 2

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON's `saving_percent` and `saving_ci95`, which is null if it is infinite."""
        interval = [self.low, self.high] if math.isfinite(self.reach) else None
        return {"saving_percent": self.percent, "saving_ci95": interval}


def unseen(days: int, most_percent: float, miss: float) -> Saving:
    """Return the saving of a policy that changed nothing on any simulated day.

    That does not show that it never acts. Its interval allows for the largest share of days on
    which it could act, and still have gone unseen with the chance `miss`.

    Args:
        days: the number of days that were simulated.
        most_percent: the most that it could save or lose on a day on which it acts.
        miss: the significance level.
    """
    reach = (1 - miss ** (1 / days)) * max(most_percent, 0.0)
    return Saving(0.0, 0.0 - reach, reach)


def paired(saved: Floats, all_stop: Floats, miss: float = 0.05) -> Saving:
    """Return the mean saving as a share of the mean cost, with a paired t confidence interval.

    Args:
        saved: the dollars saved on each day.
        all_stop: the dollars that the same days cost with no control.
        miss: the significance level: the chance that the interval misses the true saving.
    """
    scale = float(all_stop.mean())
    if not scale:
        return Saving(0.0, 0.0, 0.0)
    percent, days, reach = 100 * float(saved.mean()) / scale, len(saved), math.inf
    if days > 1:
        reach = student_t(days - 1, miss) * daily_sd(saved, all_stop) / math.sqrt(days)
    return Saving(percent, percent - reach, percent + reach)


def daily_sd(saved: Floats, all_stop: Floats) -> float:
    """Return how much the saving varies from day to day, in percent. One day shows no variation."""
    scale = float(all_stop.mean())
    if len(saved) < 2 or not scale:
        return 0.0
    return 100 * float((saved - saved.mean() / scale * all_stop).std(ddof=1)) / scale


def student_t(degrees_of_freedom: int, miss: float) -> float:
    """Return how many standard errors an interval reaches to each side, if it may so often miss."""
    from scipy.special import stdtrit  # slow to load, and only intervals need it

    return float(stdtrit(degrees_of_freedom, 1 - miss / 2))
