"""Compares simulated days with the vehicle log, and warns where their figures differ much."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skipstop.measures.logged_days import LoggedDay, logged_days
from skipstop.measures.regularity import mean_or_none
from skipstop.measures.visits import Visits
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.network import direction_name
from skipstop.simulator.calibration.comparison import (
    WHOLE_DAY_S,
    Figures,
    Measures,
    Sample,
    logged_samples,
    simulated_logs,
)
from skipstop.simulator.calibration.tuning import LEAST_TRIPS, MOST_DAYS, tunings_of
from skipstop.simulator.conditions import Conditions

# The simulated figures rest on at least this many days, and this many copies of the whole log. The
# seed is not the one that tuning uses.
_LEAST_DAYS, _LEAST_COPIES, _SEED = 40, 10, 1
# A difference counts only if it is this many standard deviations of a log of the same length.
_LEAST_STANDARD_DEVIATIONS = 2.0


class Tolerance(NamedTuple):
    """How far a simulated figure may be from the observed one before it draws a warning."""

    words: str
    share: float = 0.0
    """The allowed difference, as a share of the observed figure."""
    amount: float = 0.0


# A figure differs much when it is off by more than both the share and the amount.
TOLERANCES = {
    "trip_time_s": Tolerance("mean trip time", share=0.05),
    "headway_cv": Tolerance("headway variation", share=0.2, amount=0.05),
    "overtaking_share": Tolerance("share of buses that overtake", amount=0.1),
    "departure_lateness_sd_s": Tolerance("spread of departures", share=0.35, amount=30),
    "peak_load": Tolerance("peak load", share=0.25, amount=3),
}


class Miss(NamedTuple):
    """A figure that differs much between the log and the simulation."""

    key: str
    direction: int | None
    """None if the figure differs for all directions together."""


@dataclass(frozen=True)
class Calibration:
    """The same figures from the log and from uncontrolled simulated days."""

    window_s: tuple[float, float] | None
    """The departures that were compared. None is all those of the log."""
    days: int
    trips: int
    observed: Measures
    simulated: Measures
    names: list[str]
    """The name of each direction."""
    by_direction: list[tuple[Figures, Figures]]
    """For each direction, the observed figures and then the simulated figures."""
    figures: tuple[Figures, Figures]
    misses: tuple[Miss, ...]

    @property
    def differing(self) -> list[str]:
        """The keys of the figures that differ much, in either direction or in both together."""
        return list(dict.fromkeys(miss.key for miss in self.misses))

    @property
    def warnings(self) -> list[str]:
        """The sentences that have to stand beside every saving."""
        found = []
        for key, d in self.misses:
            observed, simulated = self.figures if d is None else self.by_direction[d]
            where = "" if d is None else f" ({self.names[d]})"
            found.append(
                f"its {TOLERANCES[key].words} is {in_words(key, simulated[key])} against "
                f"{in_words(key, observed[key])} observed{where}"
            )
        sentences = []
        if found:
            sentences.append(
                f"The simulated street differs from the vehicle log: {'; '.join(found)}. "
                "Savings on the real street may differ too. The cause can be a short log, riders "
                "that were assumed and not counted, or a what-if or a least break in the settings."
            )
        if not self.days:
            sentences.append(
                "This line was fitted by an earlier skipstop, which kept too little of the log to "
                "tune or check the simulation. Import it again with --events."
            )
        return sentences

    def to_dict(self) -> dict[str, Any]:
        """Return what the JSON of `check` and `simulate` holds under `calibration`."""
        sides = ("observed", "simulated")
        return {
            **dict(zip(sides, self.figures, strict=True)),
            "days": self.days,
            "trips": self.trips,
            "differing": self.differing,
            "directions": [dict(zip(sides, pair, strict=True)) for pair in self.by_direction],
        }


def in_words(key: str, value: float | None) -> str:
    """Return one of the figures with its unit."""
    if value is None:
        return "unknown"
    if key.endswith("_s"):
        return f"{value / 60:.1f} min".replace("-", "−")
    if key.endswith("_share"):
        return f"{value:.0%}"
    return f"{value:.{1 if key == 'peak_load' else 2}f}".replace("-", "−")


def calibration_of(
    network_day: NetworkDay, conditions: Conditions, window_s: tuple[float, float] = WHOLE_DAY_S
) -> Calibration | None:
    """Compare the simulation with the log. Return None if there is no log for this kind of day.

    Args:
        network_day: a line or a route on the date that is simulated.
        conditions: the user's choices, which apply to the simulated side.
        window_s: the departures to compare. If the log has too few of them, all are compared.
    """
    days = logged_days(network_day.network, MOST_DAYS, like=network_day.date)
    if not days:
        return _without_runs(network_day, conditions, window_s)
    if len(Measures.of(logged_samples(days, window_s)).trip_times_s) < LEAST_TRIPS:
        window_s = WHOLE_DAY_S
    days = [day for day in days if day.timetable.has_trips_in(*window_s)]
    logged, directions = logged_samples(days, window_s), len(network_day.days)
    copies = max(math.ceil(_LEAST_DAYS / len(days)), _LEAST_COPIES)
    logs = list(simulated_logs(days, window_s, conditions, tunings_of(network_day), copies, _SEED))
    pooled = [sample for log in logs for sample in log]
    observed, simulated = Measures.of(logged), Measures.of(pooled)
    figures = observed.figures(), simulated.figures()
    by_direction = [
        (Measures.of(logged[d::directions]).figures(), Measures.of(pooled[d::directions]).figures())
        for d in range(directions)
    ]
    together = list(_differing(*figures, logs))
    misses = [Miss(key, None) for key in together]
    # The errors of two directions can cancel, so each is judged alone too.
    for d in range(directions) if directions > 1 else ():
        alone = _differing(*by_direction[d], [log[d::directions] for log in logs])
        misses += [Miss(key, d) for key in alone if key not in together]
    return Calibration(
        window_s=None if window_s == WHOLE_DAY_S else window_s,
        days=len(days),
        trips=sum(
            int((one.chosen & ~np.isnan(one.record.times_s).all(axis=1)).sum()) for one in logged
        ),
        observed=observed,
        simulated=simulated,
        names=[direction_name(day.line) for day in network_day.days],
        by_direction=by_direction,
        figures=figures,
        misses=tuple(misses),
    )


def _differing(
    observed: Figures, simulated: Figures, logs: Sequence[Sequence[Sample]]
) -> Iterator[str]:
    """Yield the keys that are off by more than their tolerance, and than chance can explain."""
    by_copy = [Measures.of(log).figures() for log in logs]
    for key, tolerance in TOLERANCES.items():
        seen, found = observed[key], simulated[key]
        if seen is not None and found is not None:
            chance = _LEAST_STANDARD_DEVIATIONS * float(np.std([one[key] or 0 for one in by_copy]))
            if abs(found - seen) > max(tolerance.share * seen, tolerance.amount, chance):
                yield key


def _without_runs(
    network_day: NetworkDay, conditions: Conditions, window_s: tuple[float, float]
) -> Calibration | None:
    """Compare what a line file of version 1 kept: its trip times and its lateness."""
    day = network_day.days[0]
    if not day.line.observed or day.line.observed.runs or len(network_day.days) > 1:
        return None
    everything = Visits.of(
        day, day.timetable_s, layover_s=day.departure_s, peak_load=day.departure_s
    )
    days = [LoggedDay(None, network_day, [everything])]
    logs = list(simulated_logs(days, window_s, conditions, (), _LEAST_DAYS, _SEED))
    simulated = Measures.of([sample for log in logs for sample in log])
    due_s, taken_s = np.array(day.line.observed.trip_times_s, dtype=np.float64).reshape(-1, 2).T
    lateness_s = day.line.observed.lateness_s
    taken_s = taken_s[(window_s[0] <= due_s) & (due_s < window_s[1])]
    observed: Figures = dict.fromkeys(simulated.figures()) | {
        "trip_time_s": mean_or_none(taken_s),
        "departure_lateness_sd_s": float(np.std(lateness_s)) if lateness_s else None,
    }
    figures = observed, simulated.figures()
    return Calibration(
        window_s=None if window_s == WHOLE_DAY_S else window_s,
        days=0,
        trips=len(taken_s),
        observed=Measures.of([]),
        simulated=simulated,
        names=[direction_name(day.line)],
        by_direction=[figures],
        figures=figures,
        misses=tuple(Miss(key, None) for key in _differing(*figures, logs)),
    )
