"""How one direction's street behaves: its delays, its overtaking and its drivers' habits.

Each value is the user's setting if there is one, or else what the vehicle log showed, or else a
typical value.
"""

from dataclasses import dataclass

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.network.day.service_day import ServiceDay
from skipstop.simulator.conditions import (
    TYPICAL_PASSING_CHANCE,
    TYPICAL_TRAFFIC_MEMORY_S,
    Conditions,
)

_LARGEST_LINK_CV = 2.0


@dataclass(frozen=True)
class Tuning:
    """What `calibration/tuning.py` finds by simulation, since a log does not state it."""

    passing_chance: float = TYPICAL_PASSING_CHANCE
    own_delay_factor: float = 1.0
    """Scales the delays that a bus does not share with the buses around it."""
    link_factors: tuple[float, ...] = ()
    """Scale each link's mean, to leave room for the time that buses lose behind each other."""


class Street:
    """A link's time is its mean times a lognormal factor, whose logarithm has four parts.

    Two parts are traffic, which all buses meet that pass at that time: one along the whole line and
    one on the link alone. Two are the bus's own: its driver's pace, and its luck on the link.
    The `*_sd` arrays hold the standard deviation of each part on each link.
    """

    def __init__(self, day: ServiceDay, conditions: Conditions, tuning: Tuning) -> None:
        noise, observed, links = conditions.noise, day.line.observed, day.stops - 1

        def is_fitted(key: str) -> bool:
            return key not in noise.model_fields_set

        self.link_cv = np.full(links, noise.link_cv)
        shared = np.full(links, noise.next_bus_correlation)
        next_link, whole_line, whole_trip = noise.next_link_correlation, 0.0, 0.0
        own_factor = 1.0
        if observed and is_fitted("link_cv"):
            self.link_cv = _fitted_link_cv(day)
            own_factor = tuning.own_delay_factor
        if observed and is_fitted("next_link_correlation"):
            next_link, whole_trip = observed.next_link_correlation, observed.whole_trip_correlation
        if observed and is_fitted("next_bus_correlation"):
            shared[:] = observed.next_bus_correlation_by_link or observed.next_bus_correlation
            whole_line = min(observed.whole_line_correlation, whole_trip)
        variance = np.log1p(self.link_cv**2)
        line_share, pace_share = (
            shared.clip(max=whole_line),
            (1 - shared).clip(max=whole_trip - whole_line),
        )
        self.line_traffic_sd = np.sqrt(variance * line_share)
        self.link_traffic_sd = np.sqrt(variance * (shared - line_share))
        self.pace_sd = own_factor * np.sqrt(variance * pace_share)
        self.luck_sd = own_factor * np.sqrt(variance * (1 - shared - pace_share))
        self.next_link_correlation = max(next_link - whole_trip, 0.0) / (1 - whole_trip)
        """The correlation from one link to the next of the link's traffic, and of a bus's luck."""
        self.next_bus_correlation = float(shared.mean())
        self.traffic_memory_s = (observed and observed.traffic_memory_s) or TYPICAL_TRAFFIC_MEMORY_S
        self.link_factors = np.array(tuning.link_factors or [1.0] * links)
        self.easing_off = observed.easing_off if observed else 0.0
        self.hurrying = observed.hurrying if observed else 0.0
        self.early_wait_share, self.early_until_s = np.zeros((2, day.stops))
        if observed and observed.early_wait_share:
            self.early_wait_share[:-1] = observed.early_wait_share
            self.early_until_s[:-1] = observed.early_until_s or 0.0
        chosen = conditions.what_if.overtaking
        usual = 0.0 if day.line.bus.keeps_order else tuning.passing_chance
        self.passing_chance = usual if isinstance(chosen, str) else float(chosen)


def _fitted_link_cv(day: ServiceDay) -> Floats:
    assert day.line.observed
    runs_link = day.calls[:, :-1] & day.calls[:, 1:]
    typical_s = np.sqrt(
        (day.running_s[:, :-1] ** 2 * runs_link).sum(axis=0) / runs_link.sum(axis=0)
    )
    cv: Floats = np.array(day.line.observed.link_sd_s) / np.maximum(typical_s, 1.0)
    return cv.clip(max=_LARGEST_LINK_CV)
