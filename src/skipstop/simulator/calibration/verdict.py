"""Judges whether simulated days match the vehicle log in one period of the day.

A verdict depends on the period and not on who asks, so `check`, `simulate` and `screen` agree.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from skipstop.common.clock import hms
from skipstop.common.formatting import number
from skipstop.measures.logged_days import LoggedDay
from skipstop.measures.periods import DayPeriod
from skipstop.measures.table import Figures
from skipstop.network.line import Line
from skipstop.simulator.calibration.comparison import sample_of

# A period is not judged if the log, or one day's timetable, has fewer trips in it than this.
LEAST_JUDGED_TRIPS = 10
# A difference within this many standard errors of the logged days' mean may be chance. Each
# further look at the same days, at a lesser figure or at one line, could raise a false alarm, so
# those need more.
_STANDARD_ERRORS, _ON_A_FURTHER_LOOK = 2.0, 3.0
# Fewer days than this may be alike by luck, and show too little spread.
_DAYS_TO_SHOW_A_SPREAD = 4


class Tolerance(NamedTuple):
    """How far a simulated figure may be from the observed one: the larger of two limits."""

    words: str
    share: float = 0.0
    """Of the observed figure."""
    amount: float = 0.0


TOLERANCES = {
    "headway_cv": Tolerance("headway variation", share=0.1),
    "mean_wait_s": Tolerance("riders' mean wait", share=0.05),
    "trip_time_s": Tolerance("mean trip time", share=0.02),
    "overtaking_share": Tolerance("share of buses that overtake", amount=0.1),
    "departure_lateness_sd_s": Tolerance("spread of departures", share=0.35, amount=30),
    "peak_load": Tolerance("peak load", share=0.25, amount=3),
}
# Savings depend most on these. The others mostly show why these are off.
MAIN_KEYS = ("headway_cv", "mean_wait_s", "trip_time_s")


class Miss(NamedTuple):
    """A figure that differs much between the log and the simulation."""

    key: str
    observed: float
    simulated: float
    line: str = ""
    """The name of the line, if it differs for that alone and not for all together."""

    def __str__(self) -> str:
        simulated, observed = (in_words(self.key, one) for one in (self.simulated, self.observed))
        where = f" ({self.line})" if self.line else ""
        return f"{TOLERANCES[self.key].words} is {simulated} against {observed} observed{where}"


class Verdict(NamedTuple):
    """The log beside the simulation in one period."""

    period: DayPeriod
    trips: int
    """The logged ones."""
    observed: Figures
    simulated: Figures
    misses: Sequence[Miss] = ()
    is_judged: bool = False

    @property
    def matches(self) -> bool | None:
        """None if there are too few trips to tell."""
        return not self.misses if self.is_judged else None

    @property
    def warning(self) -> str:
        return (
            f"The simulated street differs from the vehicle log in {self.period}, so savings "
            f"then may differ too: its {'; its '.join(map(str, self.misses))}."
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the period's entry in the JSON."""
        return {
            "name": self.period.name,
            "start": hms(self.period.from_s),
            "trips": self.trips,
            "matches": self.matches,
            "differing": list(dict.fromkeys(miss.key for miss in self.misses)),
            "observed": self.observed,
            "simulated": self.simulated,
        }


def in_words(key: str, value: float | None) -> str:
    """Return one of the figures with its unit."""
    if value is None:
        return "unknown"
    if key.endswith("_s"):
        return f"{number(value / 60, 2 if key == 'mean_wait_s' else 1)} min"
    if key.endswith("_share"):
        return f"{value:.0%}"
    return number(value, 1 if key == "peak_load" else 2)


def differences(
    figures: tuple[Figures, Figures],
    logged: Sequence[LoggedDay],
    simulated: Sequence[LoggedDay],
    line: Line | None = None,
) -> Iterator[Miss]:
    """Yield the figures that are off by more than their tolerance, and than chance can explain.

    Args:
        figures: the observed ones, and then the simulated ones.
        logged: the days that the first are of.
        simulated: the days that the second are of.
        line: the line that they are of. None is all the advised lines.
    """

    def by_day(key: str, days: Sequence[LoggedDay]) -> list[float]:
        values = (sample_of([day], line).figures(key)[key] for day in days)
        return [value for value in values if value is not None]

    def variance(values: Sequence[float]) -> float:
        return float(np.var(values, ddof=1)) if values[1:] else 0.0

    for key, tolerance in TOLERANCES.items():
        seen, found = (side.get(key) for side in figures)
        if seen is None or found is None:
            continue
        if abs(found - seen) <= max(tolerance.share * seen, tolerance.amount):
            continue
        own, drawn = by_day(key, logged), by_day(key, simulated)
        is_further, of_a_day = line or key not in MAIN_KEYS, variance(own)
        if is_further or len(own) < _DAYS_TO_SHOW_A_SPREAD:
            of_a_day = max(of_a_day, variance(drawn))
        # The simulated mean has an error too, though a much smaller one.
        error = math.sqrt(of_a_day / (len(own) or 1) + variance(drawn) / (len(drawn) or 1))
        if abs(found - seen) > error * (_ON_A_FURTHER_LOOK if is_further else _STANDARD_ERRORS):
            yield Miss(key, seen, found)
