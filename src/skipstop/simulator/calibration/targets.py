"""Measures the figures that tuning matches, alike for logged and for simulated days."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skipstop.common.arrays import Floats
from skipstop.measures.regularity import cv_by_stop, mean_by_stop, ratio
from skipstop.measures.visits import Visits
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.street import FAR_OFF_S
from skipstop.simulator.street import PERIOD_MIDDLES_S, Incidents, drift_s, period_of

# The start of a line is the stops within this share of the way along their trips.
_START_SHARE = 0.12
# An error in one stop's time would look like a gap that closes on the next link. So a gap is taken
# from this many stops before the stretch on which its growth is measured.
_GAP_LAG = 2
# An incident lasts at least this long, and this many standard deviations of its link's time.
_LEAST_INCIDENT_S, _INCIDENT_SDS = 120.0, 3
# After a longer one than this, a control room replaces the bus or turns it back.
_LONGEST_INCIDENT_S = 600.0
# A gap over this has no more say in the regression, or a few wild ones would decide it.
_LARGEST_WEIGHT_S = 90.0

Tables = Sequence[tuple[ServiceDay, Visits]]
"""One line's timetable and visits on each of some days."""


class ByPeriod(NamedTuple):
    """One line's figures in each of the tuned periods. NaN is unknown."""

    trips: Floats
    start_cv: Floats
    on_time_start_cv: Floats
    """What `start_cv` would be if every bus left on time."""
    cv: Floats
    """The headway CV over all stops. Half of a stop's weight goes by its riders."""
    trip_time_s: Floats
    lost_s: Floats
    """By how much a trip's delay differs from that of the trip before it, on average."""

    @classmethod
    def of(cls, tables: Tables) -> "ByPeriod":
        """Pool the trips of all the days."""
        figures = np.full((6, len(PERIOD_MIDDLES_S)), np.nan)
        figures[0] = 0
        if not tables:
            return cls._make(figures)

        def pooled(values_of: Callable[[Visits], ArrayLike]) -> Floats:
            return np.concatenate([values_of(visits) for _, visits in tables], dtype=float)

        gaps_s, running_s = pooled(lambda v: v.headways_s), pooled(lambda v: v.running_s)
        on_time_s = pooled(lambda v: v.headways_of(v.timetable_s + 0 * v.times_s))
        # A bus that the log missed leaves a double gap, which would swamp those of the street.
        is_after_missed = on_time_s > pooled(lambda v: v.timetabled_s[1]) + 1
        gaps_s[is_after_missed] = on_time_s[is_after_missed] = np.nan
        riders, calls = pooled(lambda v: v.riders_per_s), pooled(lambda v: v.call_number)
        along = np.where(calls >= 0, calls / calls.max(axis=1, keepdims=True), np.nan)
        is_start, is_seen = mean_by_stop(along) <= _START_SHARE, pooled(lambda v: v.is_seen)
        delays_s = np.concatenate([v.running_s - _usual_s(day)[v.trips] for day, v in tables])
        lost_s = abs(np.diff(delays_s, prepend=np.nan))
        period = period_of(pooled(lambda v: v.due_s))
        for p in np.unique(period[is_seen > 0]):
            own = period == p
            cv, buses = cv_by_stop(gaps_s[own]), np.isfinite(gaps_s[own]).sum(axis=0)
            boarders = np.nansum(riders[own] + 0 * gaps_s[own], axis=0)
            weights = buses + np.nan_to_num(boarders * ratio(buses.sum(), boarders.sum()))
            figures[:, p] = (
                is_seen[own].sum(),
                _weighted_mean(cv, buses * is_start),
                _weighted_mean(cv_by_stop(on_time_s[own]), buses * is_start),
                _weighted_mean(cv, weights),
                mean_by_stop(running_s[own]),
                mean_by_stop(lost_s[own]),
            )
        return cls._make(figures)


class GapGrowth(NamedTuple):
    """What becomes of a gap between two buses over the next third of the line. NaN is unknown."""

    share: float
    """The share by which it grows. Dwell makes it grow, and keeping to the timetable shrink."""
    share_by_hurrying: float
    """How much a `hurrying` of 1 would take off that share."""


def gap_growth(tables: Tables) -> GapGrowth:
    """Regress the growth of the gap between two buses on how much too long that gap already is."""
    products = squares = by_hurrying = 0.0
    for day, visits in tables:
        late_s = visits.times_s - day.expected_s
        for rows, whole_path in visits.patterns:
            # Layovers spill onto the links next to the terminals.
            path = whole_path[1:-1]
            if (span := len(path) // 3) < _GAP_LAG:
                continue
            behind_s = np.diff(late_s[np.ix_(rows, path)], axis=0)
            before_s = behind_s[:, : -span - _GAP_LAG].clip(-FAR_OFF_S, FAR_OFF_S)
            lost_s = behind_s[:, span + _GAP_LAG :] - behind_s[:, _GAP_LAG:-span]
            weights = before_s.clip(-_LARGEST_WEIGHT_S, _LARGEST_WEIGHT_S)
            products += np.nansum(weights * lost_s.clip(-FAR_OFF_S, FAR_OFF_S))
            squares += (own := np.nansum(weights * before_s + 0 * lost_s))
            by_hurrying += own * span * day.running_s[np.ix_(rows, path)].mean() / FAR_OFF_S
    return GapGrowth._make(ratio([products, by_hurrying], squares))


def drift(tables: Tables) -> tuple[float, float]:
    """Return the share of their `drift_s` that trips show, and its squared standard error.

    Each trip is set against the one before it, over each quarter of the main pattern.
    """
    pairs_s = [np.zeros((2, 0))]
    for day, visits in tables:
        path = day.line.paths[day.line.main_pattern][1:-1]
        both_s = np.array([drift_s(day), visits.times_s - day.interpolated_s])
        for start, end in pairwise(path[:: max(len(path) // 4, 1)]):
            in_turn = both_s[:, day.timetable_s[visits.trips, start].argsort()]
            lost_s = in_turn[:, :, end] - in_turn[:, :, start]
            pairs_s.append(np.diff(lost_s[:, ~np.isnan(lost_s[1])]).clip(-FAR_OFF_S, FAR_OFF_S))
    predicted_s, found_s = np.hstack(pairs_s)
    squares = (predicted_s**2).sum()
    share = ratio((predicted_s * found_s).sum(), squares)
    return float(share), float(ratio((found_s**2).sum(), squares * len(found_s)))


def incidents(tables: Tables) -> Incidents:
    """Find the long delays on one link that the buses before and behind did not meet.

    One that is recovered on a link beside it was an error in the log.
    """
    links, lasted_s = 0, list[float]()
    for day, visits in tables:
        late_s, observed = visits.times_s - day.expected_s, day.line.observed
        sd_s = day.by_link(observed.link_sd_s if observed else [])
        for rows, path in visits.patterns:
            over_s = np.diff(late_s[np.ix_(rows[visits.is_seen[rows]], path[1:-1])])
            around_s = np.pad(over_s, 1, constant_values=np.nan)
            shared_s = np.fmax(around_s[:-2, 1:-1], around_s[2:, 1:-1])
            recovered_s = np.fmin(around_s[1:-1, :-2], around_s[1:-1, 2:])
            own_s = over_s - np.fmax(shared_s, 0) + np.fmin(recovered_s, 0)
            least_s = np.maximum(_LEAST_INCIDENT_S, _INCIDENT_SDS * sd_s[rows[0], path[1:-2]])
            links += int(np.isfinite(own_s).sum())
            lasted_s += own_s[own_s > least_s].clip(max=_LONGEST_INCIDENT_S).tolist()
    return Incidents(len(lasted_s) / max(links, 1), tuple(lasted_s))


def link_excess(tables: Tables) -> Floats:
    """Return the share of its time in motion by which each observed link is slower than fitted.

    What all the links have in common is left out, since the trip time shows that.
    """
    observed = tables[0][0].line.observed
    excess_s, moving_s = np.zeros((2, len(observed.links) if observed else 0))
    for day, visits in tables:
        late_s = visits.times_s - day.expected_s
        for rows, path in visits.patterns:
            own, starts = day.links[rows[0], path[:-1]], np.ix_(rows, path[:-1])
            over_s = np.diff(late_s[rows][:, path])
            run_s = (day.running_s[starts] * ~np.isnan(over_s)).sum(axis=0)
            np.add.at(excess_s, own[own >= 0], np.nansum(over_s, axis=0)[own >= 0])
            np.add.at(moving_s, own[own >= 0], run_s[own >= 0])
    return np.nan_to_num(ratio(excess_s, moving_s) - ratio(excess_s.sum(), moving_s.sum()))


def _usual_s(day: ServiceDay) -> Floats:
    """Return the fitted time of each trip."""
    return day.interpolated_s[np.arange(len(day.trips)), day.last_stops] - day.departure_s


def _weighted_mean(values: Floats, weights: Floats) -> float:
    """Return the weighted mean of the values that are known, or NaN if none has any weight."""
    return float(ratio(np.nansum(values * weights), weights[~np.isnan(values)].sum()))
