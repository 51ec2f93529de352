"""Compares simulated days with the vehicle log, and warns where their figures differ much."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.formatting import number
from skipstop.measures.logged_days import LoggedDay, logged_days
from skipstop.measures.regularity import mean_or_none
from skipstop.measures.table import Figures
from skipstop.measures.visits import Visits
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.line import Line
from skipstop.network.street import Observed
from skipstop.simulator.calibration import comparison
from skipstop.simulator.calibration.comparison import WHOLE_DAY_S, in_window, sample_of
from skipstop.simulator.calibration.tuning import LEAST_TRIPS, MOST_DAYS, tunings_of, whole_trips
from skipstop.simulator.conditions import Conditions

# The simulated figures rest on at least this many days, and this many copies of the whole log. The
# seed is not the one that tuning uses.
_LEAST_DAYS, _LEAST_COPIES, _SEED = 40, 10, 1
# A difference counts only if it is this many standard deviations of a log of the same length.
_LEAST_STANDARD_DEVIATIONS = 2.0
# The measures that are published for the log and for the simulation.
KEYS = (
    *("trip_time_s", "trip_time_sd_s"),
    "mean_wait_s",
    *("headway_cv", "headway_cv_start", "headway_cv_middle", "headway_cv_end"),
    *("overtaking_share", "passes_per_trip"),
    *("departure_lateness_s", "departure_lateness_sd_s", "lateness_shortfall_correlation"),
    "peak_load",
)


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
    headway_cvs: list[tuple[Floats, Floats]]
    """For each direction, the observed and the simulated headway CV at each position."""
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
                "This line's file holds too little of the log to tune or check the simulation. "
                "Import it again with --events."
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
        return f"{number(value / 60, 1)} min"
    if key.endswith("_share"):
        return f"{value:.0%}"
    return number(value, 1 if key == "peak_load" else 2)


def calibration_of(
    network_day: NetworkDay, conditions: Conditions, window_s: tuple[float, float] = WHOLE_DAY_S
) -> Calibration | None:
    """Compare the simulation with the log. Return None if there is no log for this kind of day.

    Args:
        network_day: the network on the date that is simulated.
        conditions: the user's choices, which apply to the simulated side.
        window_s: the departures to compare. If the log has too few of them, all are compared.
    """
    network, lines = network_day.network, [day.line for day in network_day.days]
    days, summary = logged_days(network, MOST_DAYS, like=network_day.date), lines[0].observed
    if days:
        summary = None
        if whole_trips(sample_of(in_window(days, window_s))) < LEAST_TRIPS:
            window_s = WHOLE_DAY_S
    elif summary and not (summary.runs or network_day.all_days[1:]):
        everything = [Visits.of(d, d.expected_s, peak_load=d.departure_s) for d in network_day.days]
        days = [LoggedDay(None, network_day, everything)]
    else:
        return None
    days = in_window(days, window_s)
    copies = max(math.ceil(_LEAST_DAYS / len(days)), _LEAST_COPIES)
    tunings = tunings_of(network_day)
    logs = list(comparison.simulated_logs(days, window_s, conditions, tunings, copies, _SEED))
    sides = days, [day for log in logs for day in log]
    samples = [[sample_of(side, line) for side in sides] for line in lines]
    by_direction = [(seen.figures(*KEYS), found.figures(*KEYS)) for seen, found in samples]
    figures, trips = by_direction[0], int(comparison.seen_trips(days).sum())
    if summary:
        figures = by_direction[0] = _summary_figures(summary, window_s), figures[1]
        trips = sum(window_s[0] <= due_s < window_s[1] for due_s, _ in summary.trip_times_s)
    elif lines[1:]:
        figures = sample_of(sides[0]).figures(*KEYS), sample_of(sides[1]).figures(*KEYS)
    together = list(_differing(*figures, logs))
    misses = [Miss(key, None) for key in together]
    # The errors of two directions can cancel, so each is judged alone too.
    for d, line in enumerate(lines if lines[1:] else ()):
        alone = _differing(*by_direction[d], logs, line)
        misses += [Miss(key, d) for key in alone if key not in together]
    return Calibration(
        window_s=None if window_s == WHOLE_DAY_S else window_s,
        days=0 if summary else len(days),
        trips=trips,
        headway_cvs=[(a.of_stops(lambda h: h.cv), b.of_stops(lambda h: h.cv)) for a, b in samples],
        names=[network.label(line) for line in lines],
        by_direction=by_direction,
        figures=figures,
        misses=tuple(misses),
    )


def _differing(
    observed: Figures, simulated: Figures, logs: Sequence[list[LoggedDay]], line: Line | None = None
) -> Iterator[str]:
    """Yield the keys that are off by more than their tolerance, and than chance can explain."""
    for key, tolerance in TOLERANCES.items():
        seen, found = observed[key], simulated[key]
        if seen is None or found is None:
            continue
        if abs(found - seen) > max(tolerance.share * seen, tolerance.amount):
            by_copy = [sample_of(log, line).figures(key)[key] or 0 for log in logs]
            if abs(found - seen) > _LEAST_STANDARD_DEVIATIONS * np.std(by_copy):
                yield key


def _summary_figures(street: Observed, window_s: tuple[float, float]) -> Figures:
    """Return what a street says of its log if it holds no runs: trip times, and lateness."""
    taken_s = [s for due_s, s in street.trip_times_s if window_s[0] <= due_s < window_s[1]]
    return dict.fromkeys(KEYS) | {
        "trip_time_s": mean_or_none(taken_s),
        "departure_lateness_sd_s": float(np.std(street.lateness_s)) if street.lateness_s else None,
    }
