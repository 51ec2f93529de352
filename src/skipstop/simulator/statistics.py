"""Turns the costs of paired days into a saving, its confidence interval, and a verdict."""

import math
from typing import Literal, NamedTuple

from skipstop.common.arrays import Floats

Verdict = Literal["pays", "does not pay", "cannot tell"]

# The policy that savings are measured against.
BASELINE = "all-stop"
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

    @property
    def is_clear_gain(self) -> bool:
        """Whether it is worth a change, and more than chance can explain."""
        return self.percent >= WORTH_PERCENT and self.low > 0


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
    from scipy.special import stdtrit  # slow to load, and only intervals need it

    scale = float(all_stop.mean())
    if not scale:
        return Saving(0.0, 0.0, 0.0)
    share = float(saved.mean()) / scale
    error = float((saved - share * all_stop).std(ddof=1)) / math.sqrt(len(saved)) / scale
    reach = float(stdtrit(len(saved) - 1, 1 - miss / 2)) * error
    return Saving(100 * share, 100 * (share - reach), 100 * (share + reach))
