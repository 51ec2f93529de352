"""What each policy can be expected to save on the street, given the simulated and the logged days.

A simulated street can be too uneven, and a saving is very sensitive to that. So the forecast is the
simulated saving only while the replayed days bear it out, and otherwise the lower of the two. With
no logged days it is the lowest of a range of cities.
"""

import math
from functools import cached_property
from typing import Any

from skipstop.simulator.savings import Comparison, Measure
from skipstop.simulator.statistics import BASELINE, WORTH_PERCENT, Saving, daily_sd, student_t

SIMULATED, BACKTEST = "simulated", "backtest"
# Fewer logged days than this can neither confirm a simulation nor show their own spread well.
ENOUGH_DAYS = 4
# How often chance alone may make the two differ. Only the half with a lower backtest matters.
_FALSE_ALARMS = 0.1


class Forecast:
    """Each policy's expected saving, and the days that it is taken from.

    Args:
        result: the simulated days, with their backtest or their cities. Days that were replayed
            from a given log are their own forecast.
    """

    def __init__(self, result: Comparison) -> None:
        self.result = result
        # The logged days say nothing about a street whose lateness or noise the user has chosen.
        self.backtest = None if result.experiment.conditions.overrides_log else result.backtest
        self.logged_days = len((self.backtest or result).replays)
        """How many logged days the forecast rests on."""
        self.sources = {BACKTEST if result.replays else SIMULATED: result}
        if self.backtest:
            self.sources[BACKTEST] = self.backtest
        self.sources = {**result.cities, **self.sources}

    def source(self, policy: str) -> str:
        """Return the key in `sources` of the days that a policy's forecast is taken from."""
        if self.backtest and not (self.is_doubted or self.gap(policy)):
            return SIMULATED
        return min(self.sources, key=lambda key: self.sources[key].saving(policy).percent)

    def days(self, policy: str) -> Comparison:
        """Return those days, whose other figures, such as waits, go with the forecast."""
        return self.sources[self.source(policy)]

    def saving(self, policy: str, against: str = BASELINE, measure: Measure = "cost") -> Saving:
        """Return how much more a policy is expected to save than another, with a 95% interval.

        The interval covers the chance of the simulated days, and of which days were logged. With
        no log it spans the cities.
        """
        own, other = (self.days(name).saving(name, BASELINE, measure) for name in (policy, against))
        percent = own.percent - other.percent
        if not self.backtest:
            each = [days.saving(policy, against, measure) for days in self.sources.values()]
            return Saving(percent, min(one.low for one in each), max(one.high for one in each))
        reach = self._reach(policy, against, measure, self.result.miss)
        replayed = self.backtest.saving(policy, against, measure).percent
        # Real days that did far better than the simulated ones must not be ruled out.
        middle = replayed if replayed - percent > reach else percent
        return Saving(percent, percent - reach, middle + reach)

    def promise(self, policy: str) -> float:
        """Return the saving that a policy may yet show: its forecast, or the best city's."""
        if self.result.cities:
            return max(days.saving(policy).percent for days in self.sources.values())
        return self.saving(policy).percent

    def is_chance_minor(self, policy: str) -> bool:
        """Return whether more simulated days would hardly narrow a policy's interval."""
        return self.result.saving(policy).reach <= self.saving(policy).reach / 2

    def gap(self, policy: str) -> float:
        """Return the simulated saving less the replayed one, or 0 if chance can explain that."""
        assert self.backtest is not None
        gap = self.result.saving(policy).percent - self.backtest.saving(policy).percent
        return gap if abs(gap) > self._reach(policy, BASELINE, "cost", _FALSE_ALARMS) else 0.0

    @cached_property
    def is_overstated(self) -> bool:
        """Whether the logged days refute the simulated saving of any policy worth a change."""
        return self.backtest is not None and any(
            self.result.saving(name).percent >= WORTH_PERCENT and self.gap(name) > 0
            for name in self.result.experiment.policies
        )

    @property
    def is_doubted(self) -> bool:
        """Whether every policy takes the lower figure. They all ran on the one simulated street."""
        return self.logged_days < ENOUGH_DAYS or self.is_overstated

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """Return what the JSON holds under `expected`."""
        return {
            name: {**self.saving(name).to_dict(), "source": self.source(name)}
            for name in self.result.experiment.policies
        }

    def _reach(self, policy: str, against: str, measure: Measure, miss: float) -> float:
        """Return how far chance moves a saving: that of the logged days, and of the simulated.

        The simulation is fitted to the logged days, so it is no surer than their own mean is.
        Where they are under `ENOUGH_DAYS`, the simulated days' spread stands in for those missing.
        """
        assert self.backtest is not None
        logged_sd, simulated_sd = (
            daily_sd(*days.samples(policy, against, measure))
            for days in (self.backtest, self.result)
        )
        own, missing = self.logged_days - 1, max(ENOUGH_DAYS - self.logged_days, 0)
        variance = (own * logged_sd**2 + missing * simulated_sd**2) / (own + missing)
        of_log = student_t(own + missing, miss) * math.sqrt(variance / self.logged_days)
        # The simulated interval allows for a policy that seldom acts, so it is only rescaled.
        simulated, freedom = self.result.saving(policy, against, measure), self.result.runs - 1
        scale = student_t(freedom, miss) / student_t(freedom, self.result.miss)
        return math.hypot(of_log, scale * simulated.reach)
