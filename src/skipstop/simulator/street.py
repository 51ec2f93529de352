"""How a line's street behaves: its delays, its overtaking and its drivers' habits.

Each value is the user's setting if there is one, or else what the vehicle log showed, or else a
typical value.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.clock import HOUR_S
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.parameters import USUAL_TURNAROUND_S
from skipstop.network.street import Observed
from skipstop.simulator import conditions as assumed

# The street is tuned in periods of two hours: 05:00 to 07:00, 07:00 to 09:00, and so on.
PERIOD_MIDDLES_S = np.arange(0, 30, 2) * float(HOUR_S)
_NO_CHANGE = (1.0,) * len(PERIOD_MIDDLES_S)
_LARGEST_LINK_CV = 2.0
# With no log, a street has no links of its own and its drivers have no habits.
_UNLOGGED = Observed(stops=[], links=[], link_times={}, link_sd_s=[])


class Incidents(NamedTuple):
    """The long delays, such as a wheelchair's or a blocked lane's, that single buses met."""

    chance: float = 0.0
    """Of one on any link."""
    lasted_s: tuple[float, ...] = ()


_NO_INCIDENTS = Incidents()


@dataclass(frozen=True)
class Tuning:
    """What `calibration/tuning.py` finds by simulation, since a log does not state it."""

    passing_chance: float = assumed.TYPICAL_PASSING_CHANCE
    hurrying: float | None = None
    """Takes the place of the fitted `hurrying`."""
    dwell_factor: float = 1.0
    """Scales the seconds that a rider takes to get on or off, as crowding does."""
    drift_share: float = 1.0
    """How much of its `drift_s` a trip really has."""
    incidents: Incidents = _NO_INCIDENTS
    link_factors: tuple[float, ...] = ()
    """Scale each observed link's mean, to leave room for time lost behind other buses."""
    departure_factors: tuple[float, ...] = _NO_CHANGE
    """Scale how unevenly buses leave. Like the next two, they go by `period_of`."""
    delay_factors: tuple[float, ...] = _NO_CHANGE
    """Scale the delays on the road."""
    time_factors: tuple[float, ...] = _NO_CHANGE
    """Scale the mean time in motion."""


def period_of(due_s: Floats) -> Ints:
    """Return the tuned period of trips that are due to leave at these times."""
    return np.digitize(due_s, (PERIOD_MIDDLES_S[1:] + PERIOD_MIDDLES_S[:-1]) / 2)


def drift_s(day: ServiceDay) -> Floats:
    """Return the [n, s] seconds that an on-time trip loses to dwell, beyond its period's mean.

    A trip meets more riders after a longer timetabled gap, or from a busier branch.
    """
    behind_s, periods = day.expected_s - day.interpolated_s, period_of(day.departure_s)
    for period in np.unique(periods):
        behind_s[periods == period] -= behind_s[periods == period].mean(axis=0)
    return behind_s


class Street:
    """A link's time is its mean times a lognormal factor, whose logarithm has four parts.

    Two parts are traffic, which all buses meet that pass at that time: one along the whole line and
    one on the link alone. Two are the bus's own: its driver's pace, and its luck on the link.
    The `*_sd` arrays hold the standard deviation of each part on each link. All arrays go by the
    line's observed links, as `day.links` does, and their last entry is for any other link.
    """

    def __init__(self, day: ServiceDay, conditions: assumed.Conditions, tuning: Tuning) -> None:
        noise, observed = conditions.noise, day.line.observed or _UNLOGGED
        links, is_run = len(observed.links) + 1, day.running_s > 0

        def by_link(values: Sequence[float], otherwise: float) -> Floats:
            return np.append(values, otherwise) if values else np.full(links, float(otherwise))

        def is_fitted(key: str) -> bool:
            return observed is not _UNLOGGED and key not in noise.model_fields_set

        link_cv = np.full(links, noise.link_cv)
        shared = np.full(links, noise.next_bus_correlation)
        next_link, whole_line, whole_trip = noise.next_link_correlation, 0.0, 0.0
        self.delay_factors = np.array(tuning.delay_factors if is_fitted("link_cv") else _NO_CHANGE)
        self.delay_factor = self.delay_factors[period_of(day.departure_s)]
        """Like the next two, it has a value for each of the day's trips."""
        self.departure_factor = np.take(tuning.departure_factors, period_of(day.departure_s))
        # A step in the mean time would open a gap between two buses that no real day has.
        self.time_factor = np.interp(day.departure_s, PERIOD_MIDDLES_S, tuning.time_factors)
        if is_fitted("link_cv"):
            run_on, squares = day.links[is_run] % links, day.running_s[is_run] ** 2
            runs = np.maximum(np.bincount(run_on, minlength=links), 1)
            typical_s = np.sqrt(np.bincount(run_on, squares, links) / runs).clip(min=1.0)
            link_cv[:-1] = np.minimum(observed.link_sd_s / typical_s[:-1], _LARGEST_LINK_CV)
        if is_fitted("next_link_correlation"):
            next_link, whole_trip = observed.next_link_correlation, observed.whole_trip_correlation
        if is_fitted("next_bus_correlation"):
            shared = by_link(observed.next_bus_correlation_by_link, observed.next_bus_correlation)
            whole_line = min(observed.whole_line_correlation, whole_trip)
        variance, line_share = np.log1p(link_cv**2), shared.clip(max=whole_line)
        pace_share = (1 - shared).clip(max=whole_trip - whole_line)
        self.line_traffic_sd = np.sqrt(variance * line_share)
        self.link_traffic_sd = np.sqrt(variance * (shared - line_share))
        self.pace_sd = np.sqrt(variance * pace_share)
        self.luck_sd = np.sqrt(variance * (1 - shared - pace_share))
        self.next_link_correlation = max(next_link - whole_trip, 0.0) / (1 - whole_trip)
        """The correlation from one link to the next of the link's traffic, and of a bus's luck."""
        self.median_link_cv = float(np.median(link_cv[day.links[is_run]]))
        self.next_bus_correlation = float(shared[day.links[is_run]].mean())
        self.traffic_memory_s = observed.traffic_memory_s or assumed.TYPICAL_TRAFFIC_MEMORY_S
        self.link_factors = by_link(tuning.link_factors, 1)
        self.easing_off, self.dwell_factor = observed.easing_off, tuning.dwell_factor
        self.recovered_s = (1 - tuning.drift_share) * drift_s(day)
        """[n, s]: the part of its `drift_s` that a trip has recovered, since the log lacks it."""
        self.incidents = tuning.incidents if is_fitted("link_cv") else _NO_INCIDENTS
        self.hurrying = observed.hurrying if tuning.hurrying is None else tuning.hurrying
        self.early_wait_share = by_link(observed.early_wait_share, 0)
        self.early_until_s = by_link(observed.early_until_s, 0)
        self.waiting_stops = day.in_order(np.nonzero(self.early_wait_share[day.links])[1])
        """The positions at which early buses wait."""
        self.observed, terminal = observed, observed.terminal
        is_logged = observed.lateness_s and conditions.dispatch_sd_s is None
        self.usual_late_s = float(np.median(observed.lateness_s)) if is_logged else 0.0
        self.turnarounds_s = terminal.turnaround_s if terminal else [USUAL_TURNAROUND_S]
        chosen = conditions.what_if.overtaking
        usual = 0.0 if day.line.bus.keeps_order else tuning.passing_chance
        self.passing_chance = usual if isinstance(chosen, str) else float(chosen)


class Links(NamedTuple):
    """The links from place to place, of whatever line, numbered as the trips first run them."""

    by_call: Ints  # [n, call], the link that leaves it
    trip: Ints  # [link], the first to run it
    call: Ints  # [link], the call of that trip from which it leaves
    before: Ints  # [link], the one that this trip came by, or −1
    oldest: Ints  # [corridor], the first of some links that share the traffic of a whole line
    corridor: Ints  # [link]


def links_of(places: Ints, calls: Ints) -> Links:
    """Return the links of trips that each make so many calls, at these [n, call] places."""
    trip, call = np.nonzero(np.arange(1, places.shape[1]) < calls[:, None])
    ends = places[trip, call] * (places.max() + 1) + places[trip, call + 1]
    _, first, link = np.unique(ends, return_index=True, return_inverse=True)
    by_call = np.full(places.shape, -1)
    by_call[trip, call] = first.argsort().argsort()[link]
    trip, call = trip[np.sort(first)], call[np.sort(first)]
    # A link is in the same corridor as the oldest link of the trip that first runs it.
    oldest = by_call.min(axis=1, where=by_call >= 0, initial=len(first))[trip]
    for number in range(len(oldest)):
        oldest[number] = oldest[oldest[number]]
    oldest, corridor = np.unique(oldest, return_inverse=True)
    return Links(by_call, trip, call, by_call[trip, call - 1], oldest, corridor)
