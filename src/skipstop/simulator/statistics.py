"""Turns the costs of paired days into a saving, its confidence interval, and a verdict."""

import math
from typing import Literal, NamedTuple

from skipstop.common.arrays import Floats

Verdict = Literal["pays", "does not pay", "cannot tell"]

# A saving under this percentage is not worth changing how a line is run.
WORTH_PERCENT = 0.5


class Saving(NamedTuple):
    """A saving and its interval, as percentages of the cost of serving every stop."""

    percent: float
    low: float
    high: float

    @property
    def verdict(self) -> Verdict:
        if self.high < WORTH_PERCENT:
            return "does not pay"
        return "pays" if self.low > 0 else "cannot tell"


def paired(saved: Floats, all_stop: Floats, miss: float = 0.05) -> Saving:
    """Return the mean saving as a share of the mean cost, with a paired t confidence interval.

    Args:
        saved: the dollars saved on each day.
        all_stop: the dollars that the same days cost with no control.
        miss: the significance level: the chance that the interval misses the true saving.
    """
    from scipy.special import stdtrit  # slow to load, and only intervals need it

    scale = float(all_stop.mean())
    if not scale:
        return Saving(0.0, 0.0, 0.0)
    share = float(saved.mean()) / scale
    error = float((saved - share * all_stop).std(ddof=1)) / math.sqrt(len(saved)) / scale
    reach = float(stdtrit(len(saved) - 1, 1 - miss / 2)) * error
    return Saving(100 * share, 100 * (share - reach), 100 * (share + reach))
