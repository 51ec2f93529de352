"""Fits how delays on the road vary, and how far they are shared between links and between buses.

A delay that two buses share, such as a traffic jam, leaves the gap between them as it was. Only a
bus's own delays bunch it, so the two kinds have to be told apart.
"""

from typing import Any

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.feeds.fitting.logged_times import LoggedTimes, mean_of_known
from skipstop.measures.regularity import mean_or_none
from skipstop.network.parameters import USUAL_LINK_CV

# Delays are measured in standard deviations, and one wild value counts as no more than this.
_LARGEST_SCORE = 3.0
# Links this many stops apart share no queue of traffic, only the driver and the day.
_FAR_LINKS = 5
# Each bus is compared with this many that follow it. Nearer than the least gap, two buses share
# delays because one holds up the other, which the simulator reproduces by itself.
_FOLLOWING_BUSES, _LEAST_GAP_S = 4, 45.0
_MEMORIES_S = (300.0, 600.0, 900.0, 1200.0, 1800.0, 2700.0, 3600.0)
# A link's own correlation is shrunk toward the line's, which has the weight of this many pairs.
_PRIOR_PAIRS = 30.0
# A correlation near 1 would make every simulated bus or link alike.
_LARGEST_CORRELATION = 0.9
# The error that is found in a log's times may be up to this many times the one that it states.
_MOST_ERRORS = 2.0
# However imprecise the times, this share of a link's variance is left to the street. Correlations
# are corrected as if the second share were, since a smaller one would magnify chance.
_LEAST_STREET_SHARE, _LEAST_CORRECTING_SHARE = 0.05, 0.5
# A correlation along a trip is shrunk toward 0, which has the weight of this many pairs.
_PRIOR_LINK_PAIRS = 100


def fit_delays(
    log: LoggedTimes, delay_s: Floats, expected_s: Floats, time_error_s: float = 0.0
) -> dict[str, Any]:
    """Return the keys of `Observed` that describe delays.

    Args:
        log: the logged runs.
        delay_s: for each run and call, the time that its mean and its riders do not explain.
        expected_s: the mean time for each run and call.
        time_error_s: the standard deviation of the error in times that come from positions.
    """
    usual_s = np.maximum(log.mean_by_link(log.link_s, log.scheduled_s), 1.0)
    variances = log.mean_by_link(delay_s**2, (USUAL_LINK_CV * usual_s) ** 2, 1.0)
    # A link has an error at each end. What is left is the street's.
    error_variance = _error_variance(delay_s, time_error_s)
    street_shares = (1 - 2 * error_variance / variances).clip(min=_LEAST_STREET_SHARE)
    sd_s, street_share = np.sqrt(variances * street_shares), float(street_shares.mean())
    dilution = max(street_share, _LEAST_CORRECTING_SHARE)
    # A link varies more in the hours when it is slower.
    shares = delay_s / np.maximum(expected_s, usual_s[log.link] / 2)
    scores = shares / np.sqrt(log.mean_by_link(shares**2, USUAL_LINK_CV**2, 1.0))[log.link]
    scores = scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE)
    scores /= np.sqrt(log.mean_by_link(scores**2, 1.0, 1.0))[log.link]
    far = range(_FAR_LINKS, 5 * _FAR_LINKS - 1)
    whole_trip = _correlation(
        np.hstack([scores[:, lag:] for lag in far]), np.hstack([scores[:, :-lag] for lag in far])
    )
    # The errors hide what neighbouring links share. Links that are two apart share far less error.
    lag = 2 if error_variance else 1
    next_link = _correlation(scores[:, lag:], scores[:, :-lag])
    return {
        "link_sd_s": sd_s.round(2).tolist(),
        "next_link_correlation": round(min(next_link / dilution, _LARGEST_CORRELATION), 3),
        "whole_trip_correlation": round(min(whole_trip / dilution, _LARGEST_CORRELATION), 3),
        **_between_buses(log, log.by_link(scores) / np.sqrt(dilution)),
    }


def _error_variance(delay_s: Floats, time_error_s: float) -> float:
    """Return the variance that imprecise times add at each stop, in seconds squared.

    A time that is too late lengthens one link, and shortens the next one or two by as much. So its
    variance is what the covariances of such links lack, beside those of links further apart. The
    stated error would be too much to take off, because interpolating also smooths real delays.
    """
    lags = range(1, _FAR_LINKS + 1)
    covariances = [mean_or_none(delay_s[:, lag:] * delay_s[:, :-lag]) or 0.0 for lag in lags]
    lacking = (np.mean(covariances[2:]) - np.array(covariances[:2])).sum()
    return float(np.clip(lacking, 0, (_MOST_ERRORS * time_error_s) ** 2))


def _between_buses(log: LoggedTimes, scores: Floats) -> dict[str, Any]:
    """Fit a correlation that fades with the gap between two buses, to scores [run, link]."""
    # Adding the date keeps each day's buses together, and other days' far away.
    clock_s = log.by_link(log.time_s) + 1e6 * (log.dates - log.dates.min())[:, None]
    order, links = clock_s.argsort(axis=0), np.arange(scores.shape[1])
    clock_s, ranked = clock_s[order, links], scores[order, links]
    trip_scores = mean_of_known(scores.T, 0.0, 1.0)[order]
    lags = range(1, _FOLLOWING_BUSES + 1)
    gaps_s = np.vstack([clock_s[lag:] - clock_s[:-lag] for lag in lags])
    products = np.vstack([ranked[lag:] * ranked[:-lag] for lag in lags])
    with_trip = np.vstack([ranked[lag:] * trip_scores[:-lag] for lag in lags])
    is_used = (gaps_s >= _LEAST_GAP_S) & ~np.isnan(products)
    gaps_s = np.where(is_used, gaps_s, np.inf)
    products, with_trip = np.nan_to_num(products), np.nan_to_num(with_trip)

    def fit(weights: Floats, values: Floats) -> float:
        return max(float((weights * values).sum() / ((weights**2).sum() + _PRIOR_PAIRS)), 0.0)

    fading = {memory_s: np.exp(-gaps_s / memory_s) for memory_s in _MEMORIES_S}
    memory_s = max(fading, key=lambda m: fit(fading[m], products) * (fading[m] * products).sum())
    weights = fading[memory_s]
    shared = min(fit(weights, products), _LARGEST_CORRELATION)
    by_link = ((weights * products).sum(axis=0) + _PRIOR_PAIRS * shared) / (
        (weights**2).sum(axis=0) + _PRIOR_PAIRS
    )
    whole_line = fit(weights, with_trip) - shared / float(log.last.mean())
    return {
        "next_bus_correlation": round(shared, 3),
        "next_bus_correlation_by_link": by_link.clip(0, _LARGEST_CORRELATION).round(3).tolist(),
        "whole_line_correlation": round(min(max(whole_line, 0.0), shared), 3),
        "traffic_memory_s": memory_s,
    }


def _correlation(first: Floats, second: Floats) -> float:
    """Return the correlation of the pairs with no NaN, from 0 to 0.9, and less if they are few."""
    known = ~np.isnan(first + second)
    if known.sum() < 2 or not (first[known].std() and second[known].std()):
        return 0.0
    found = np.corrcoef(first[known], second[known])[0, 1] / (1 + _PRIOR_LINK_PAIRS / known.sum())
    return round(float(np.clip(found, 0.0, _LARGEST_CORRELATION)), 3)
