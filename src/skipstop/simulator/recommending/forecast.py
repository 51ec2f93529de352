"""What each policy can be expected to save on the street, given the simulated and the logged days.

A simulated street can be too uneven, and a saving is very sensitive to that. A few logged days can
be lucky. So the forecast is the mean of the two while they agree, and otherwise the lower. With no
logged days it is the lowest of a range of cities.
"""

import math
from functools import cached_property
from statistics import fmean
from typing import Any

from skipstop.simulator.savings import Comparison, Measure, share_won_back
from skipstop.simulator.statistics import BASELINE, WORTH_PERCENT, Saving, daily_sd, student_t

SIMULATED, BACKTEST, BOTH = "simulated", "backtest", "both"
# Fewer logged days than this can neither confirm a simulation nor show their own spread well.
ENOUGH_DAYS = 4
# How often chance alone may make the two differ.
_FALSE_ALARMS = 0.1
# An interval that misses this often lies above the truth one time in ten.
_LIKELY_MISS = 0.2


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
        """Return the key in `sources` of the days that a policy's forecast is of, or `BOTH`."""
        if self.backtest and not (self.is_doubted or self.gap(policy)):
            return BOTH
        return min(self.sources, key=lambda key: self.sources[key].saving(policy).percent)

    def days(self, policy: str) -> Comparison:
        """Return those days, to draw or to make harder. For `BOTH` they are the simulated ones."""
        return self._parts(policy)[0]

    def figures(self, policy: str, on_days_of: str | None = None) -> dict[str, Any]:
        """Return a policy's waits, minutes and dollars that go with its forecast, or another's."""
        first, *others = (days.policies[policy] for days in self._parts(on_days_of or policy))
        for other in others:
            numbers = (k for k in first if all(isinstance(d[k], float) for d in (first, other)))
            first = first | {key: (first[key] + other[key]) / 2 for key in numbers}
        ceiling = self.ceiling_percent(on_days_of or policy)
        return first | {"percent_of_punctual": share_won_back(first["saving_percent"], ceiling)}

    def ceiling_percent(self, policy: str) -> float:
        """Return the cost of unreliability that goes with a policy's forecast."""
        return fmean(days.punctual_saving_percent for days in self._parts(policy))

    def saving(self, policy: str, against: str = BASELINE, measure: Measure = "cost") -> Saving:
        """Return how much more a policy is expected to save than another, with a 95% interval.

        The interval covers the chance of the simulated days, and of which days were logged. With
        no log it spans the cities.
        """
        own, other = (
            fmean(days.saving(name, BASELINE, measure).percent for days in self._parts(name))
            for name in (policy, against)
        )
        percent, miss = own - other, self.result.miss
        if not self.backtest:
            each = [days.saving(policy, against, measure) for days in self.sources.values()]
            return Saving(percent, min(one.low for one in each), max(one.high for one in each))
        of_log, of_runs = self._reaches(policy, against, measure, miss, not self.is_doubted)
        reach = math.hypot(of_log, of_runs if self.source(policy) == SIMULATED else of_runs / 2)
        replayed = self.backtest.saving(policy, against, measure).percent
        # Real days that did far better than the simulated ones must not be ruled out.
        middle = replayed if replayed - percent > reach else percent
        return Saving(percent, percent - reach, middle + reach)

    def likely_beats(self, policy: str, against: str) -> bool:
        """Return whether a policy saves `WORTH_PERCENT` more, with 9 chances in 10 of any gain."""
        saving = self.saving(policy, against)
        if saving.is_clear_gain or not self.backtest or saving.percent < WORTH_PERCENT:
            return saving.is_clear_gain
        reaches = self._reaches(policy, against, "cost", _LIKELY_MISS, not self.is_doubted)
        return saving.percent > math.hypot(*reaches)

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
        by_chance = math.hypot(*self._reaches(policy, BASELINE, "cost", _FALSE_ALARMS))
        return gap if abs(gap) > by_chance else 0.0

    @cached_property
    def _gaps(self) -> list[float]:
        """The gaps of the policies that either kind of day finds worth a change."""
        return [
            self.gap(name)
            for name in (self.result.experiment.policies if self.backtest else ())
            if max(days.saving(name).percent for days in self.sources.values()) >= WORTH_PERCENT
        ]

    @property
    def is_overstated(self) -> bool:
        """Whether the logged days refute the simulated saving of any policy worth a change."""
        return any(gap > 0 for gap in self._gaps)

    @property
    def is_doubted(self) -> bool:
        """Whether every policy takes the lower figure. They all ran on the one simulated street."""
        return self.logged_days < ENOUGH_DAYS or any(self._gaps)

    def to_dict(self) -> dict[str, dict[str, Any]]:
        """Return what the JSON holds under `expected`."""
        return {
            name: {**self.saving(name).to_dict(), "source": self.source(name)}
            for name in self.result.experiment.policies
        }

    def _parts(self, policy: str) -> list[Comparison]:
        source = self.source(policy)
        return list(self.sources.values()) if source == BOTH else [self.sources[source]]

    def _reaches(
        self, policy: str, against: str, measure: Measure, miss: float, agree: bool = False
    ) -> tuple[float, float]:
        """Return how far a saving is moved by the chance of the logged days, and of the simulated.

        The simulation is fitted to the logged days, so it is no surer than their own mean is. Their
        spread is itself uncertain, so that of the simulated days is pooled with it: for the days
        that are missing from `ENOUGH_DAYS`, or if the two `agree`, as another log of that length.
        """
        assert self.backtest is not None
        logged_sd, simulated_sd = (
            daily_sd(*days.samples(policy, against, measure))
            for days in (self.backtest, self.result)
        )
        own = self.logged_days - 1
        lent = ENOUGH_DAYS - 1 if agree else max(ENOUGH_DAYS - self.logged_days, 0)
        variance = (own * logged_sd**2 + lent * simulated_sd**2) / (own + lent)
        of_log = student_t(own + lent, miss) * math.sqrt(variance / self.logged_days)
        # The simulated interval allows for a policy that seldom acts, so it is only rescaled.
        simulated, freedom = self.result.saving(policy, against, measure), self.result.runs - 1
        scale = student_t(freedom, miss) / student_t(freedom, self.result.miss)
        return of_log, scale * simulated.reach
