"""Paired savings, their intervals, and what they allow us to say."""

import math
from statistics import NormalDist
from typing import Literal, NamedTuple

from skipstop.common.arrays import Floats

Verdict = Literal["pays", "does not pay", "cannot tell"]

# A saving under this percentage is not worth changing how a line is run.
WORTH_PERCENT = 0.5


class Saving(NamedTuple):
    """Percentages of the cost of serving every stop."""

    percent: float
    low: float
    high: float

    @property
    def verdict(self) -> Verdict:
        if self.high < WORTH_PERCENT:
            return "does not pay"
        return "pays" if self.low > 0 else "cannot tell"


def paired(saved: Floats, all_stop: Floats, miss: float = 0.05) -> Saving:
    """The ratio of two means over the same days, with an interval that misses this often."""
    scale = float(all_stop.mean())
    if not scale:
        return Saving(0.0, 0.0, 0.0)
    share = float(saved.mean()) / scale
    error = float((saved - share * all_stop).std(ddof=1)) / math.sqrt(len(saved)) / scale
    reach = student_t(1 - miss / 2, len(saved) - 1) * error
    return Saving(100 * share, 100 * (share - reach), 100 * (share + reach))


def student_t(chance: float, freedom: int) -> float:
    """A quantile of Student's t: exact up to 2 degrees of freedom, and then Fisher's expansion."""
    if freedom == 1:
        return math.tan(math.pi * (chance - 0.5))
    if freedom == 2:
        return (2 * chance - 1) / math.sqrt(2 * chance * (1 - chance))
    z = NormalDist().inv_cdf(chance)
    terms = (
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return z + sum(term / freedom**k for k, term in enumerate(terms, 1))
