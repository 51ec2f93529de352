"""Works out how much of the waiting perfectly even buses would save.

Waiting is only a part of the cost by which `simulate` judges a policy. So where this share is
under the saving that `simulate` asks for, evening the buses cannot pay. Elsewhere it may.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from skipstop.measures.periods import PERIODS, DayPeriod
from skipstop.measures.table import MEASURES, Sample
from skipstop.measures.visits import Visits
from skipstop.simulator.statistics import WORTH_PERCENT

# A period is named only if it has this many logged trips.
_LEAST_TRIPS = 20


class Stake(NamedTuple):
    """What even buses would save in the period that has most to gain."""

    period: DayPeriod | None
    """None if no period has enough trips. The share is then of them all."""
    share: float
    """Of the waiting for the lines' own buses."""
    may_pay: bool
    """Whether it is worth a change in any period, on any line or shared stretch."""

    def to_dict(self) -> dict[str, Any]:
        """Return what the JSON holds under `at_stake`."""
        name = self.period and self.period.name
        return {"period": name, "wait_share": self.share, "control_may_pay": self.may_pay}


def stake_of(lines: Sequence[Sequence[Visits]], shared: Sequence[Sequence[Visits]]) -> Stake:
    """Return the stake, given the logged days of each line and of each shared stretch."""
    together = [visits for days in lines for visits in days]
    shares: dict[DayPeriod | None, float] = {
        period: _uneven_share(own)
        for period in PERIODS
        for own in [_within(together, period)]
        if Sample(own).of_trips(lambda visits: visits.is_seen).sum() >= _LEAST_TRIPS
    } or {None: _uneven_share(together)}
    worst = max(shares, key=shares.__getitem__)
    parts = (_within(days, period) for days in (*lines, *shared) for period in PERIODS)
    may_pay = any(100 * _uneven_share(part) >= WORTH_PERCENT for part in parts)
    return Stake(worst, shares[worst], may_pay)


def _within(days: Sequence[Visits], period: DayPeriod) -> list[Visits]:
    return [
        replace(v, counted=v.counted & (period.from_s <= v.due_s) & (v.due_s < period.to_s))
        for v in days
    ]


def _uneven_share(days: Sequence[Visits]) -> float:
    return MEASURES["uneven_wait_share"](Sample(days)) or 0.0
