"""Fits what drivers already do with no advice: wait when early, hurry when late, and ease off.

A saving has to be measured against that. Each habit is used only where the log shows it clearly.
"""

from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.common.clock import minutes
from skipstop.common.errors import listed
from skipstop.feeds.fitting.logged_times import LoggedTimes
from skipstop.feeds.notes import Notes
from skipstop.measures.regularity import headways_s
from skipstop.network.street import CLOSE_BEHIND_S, EARLIEST_S, FAR_OFF_S

# A habit is believed if its slope is this many standard errors, on at least this many occasions.
_LEAST_STANDARD_ERRORS, _LEAST_OCCASIONS = 3.0, 8
# Waiting out less of one's earliness than this is more likely a quirk of the timetable.
_LEAST_WAIT_SHARE = 0.2
# A layover may spill onto this many links at either end of the line.
_TERMINAL_LINKS = 3
# There, each of these percentiles of lateness is tried as the limit of having time in hand.
_LIMIT_PERCENTILES = (30, 50, 70, 90)
_LATENESS_LAG, _MOST_HURRYING = 2, 0.3


class EarlyWaits(NamedTuple):
    share: list[float]
    until_s: list[float]
    """These two are `early_wait_share` and `early_until_s` of `Observed`."""
    has_slack: Flags
    """For each run and call, whether the bus had time in hand where such buses wait."""
    delay_s: Floats
    """The delays that the waiting leaves unexplained."""


def fit_early_waits(log: LoggedTimes, delay_s: Floats, notes: Notes) -> EarlyWaits:
    """Find the links on which a bus with time in hand waits.

    Time in hand is slack. At a timepoint, a bus has slack if it is early. Before a terminal, a bus
    has slack if its layover will be long enough, and drivers often take that layover before the
    last stop.
    """
    calls = np.indices(delay_s.shape)[1]
    # Leaving the first stop early is fitted with the departures.
    late_s = np.where(calls > 0, log.late_s[:, :-1], np.nan)
    is_near_end = np.minimum(calls, log.last[:, None] - 1 - calls) < _TERMINAL_LINKS
    waited_s, (shares, until_s) = np.zeros(delay_s.shape), np.zeros((2, len(log.links)))
    is_seen = ~np.isnan(late_s + delay_s)
    for link in np.unique(log.link[is_seen]):
        on = is_seen & (log.link == link)
        limits_s = np.percentile(late_s[on], _LIMIT_PERCENTILES).round()
        for limit_s in (0.0, *(limits_s if is_near_end[on].mean() > 0.5 else ())):
            early_s = (limit_s - late_s[on]).clip(0, EARLIEST_S)
            share = min(_clear_slope(early_s, delay_s[on]), 1.0)
            wait_s = share * (early_s - early_s.mean())
            new, old = np.linalg.norm(delay_s[on] - [wait_s, waited_s[on]], axis=1)
            if share >= _LEAST_WAIT_SHARE and new < old:
                shares[link], until_s[link], waited_s[on] = round(share, 2), limit_s, wait_s
    has_slack = (shares[log.link] > 0) & (late_s < until_s[log.link])
    if not shares.any():
        return EarlyWaits([], [], has_slack, delay_s)
    # Between two departures lies the wait at the link's last stop.
    name_of = dict(zip(log.line.stop_ids, log.line.stop_names, strict=True))
    names = [name_of[log.links[link][not log.by_arrival]] for link in np.flatnonzero(shares)]
    notes.add("read", f"Fitted: buses with time in hand wait at {listed(names)}.")
    return EarlyWaits(shares.tolist(), until_s.tolist(), has_slack, delay_s - waited_s)


def fit_hurrying(
    log: LoggedTimes, delay_s: Floats, expected_s: Floats, moving_s: Floats, notes: Notes
) -> float:
    """Return the share of its time in motion that a bus saves when `FAR_OFF_S` later than usual.

    Args:
        log: the logged runs.
        delay_s: for each run and call, the time that its mean and its riders do not explain.
        expected_s: the mean time for each run and call.
        moving_s: the same without dwell, which a driver cannot hurry.
        notes: where to say what was fitted.
    """
    usual_s = log.timetable_s[:, :1] + expected_s.cumsum(axis=1) - expected_s
    off_s = (log.time_s[:, :-1] - usual_s).clip(-FAR_OFF_S, FAR_OFF_S)
    # An error in one stop's time would look like lateness that is made up on the next link. So the
    # lateness is taken from a few stops before.
    lag = _LATENESS_LAG
    cause = moving_s[:, lag:] * off_s[:, :-lag] / FAR_OFF_S
    share = round(min(_clear_slope(cause.ravel(), -delay_s[:, lag:].ravel()), _MOST_HURRYING), 3)
    if share:
        notes.add(
            "read", f"Fitted: a bus that is {minutes(FAR_OFF_S)} late drives {share:.0%} faster."
        )
    return share


def fit_easing_off(
    log: LoggedTimes, delay_s: Floats, expected_s: Floats, moving_s: Floats, notes: Notes
) -> float:
    """Return how much longer a bus is in motion on a link right behind another, as a share.

    The arguments are those of `fit_hurrying`.
    """
    time_s = log.by_position(log.time_s)
    gaps_s = np.vstack([headways_s(time_s[log.dates == date]) for date in np.unique(log.dates)])
    gaps_s = np.take_along_axis(gaps_s, log.position[:, :-1], axis=1)
    closeness = np.nan_to_num(1 - gaps_s / CLOSE_BEHIND_S).clip(min=0)
    # Long links vary more, so each is measured against its own length.
    cause, effect = np.array([closeness * moving_s, delay_s]) / expected_s.clip(min=10)
    share = round(min(_clear_slope(cause.ravel(), effect.ravel()), 1), 3)
    if share:
        notes.add("read", f"Fitted: a bus right behind another takes {share:.0%} longer.")
    return share


def _clear_slope(cause: Floats, effect: Floats) -> float:
    """Return the slope of a straight-line fit, shrunk by its error. An unclear one is 0."""
    known = ~np.isnan(cause + effect)
    if np.count_nonzero(cause[known]) < _LEAST_OCCASIONS or not np.ptp(cause[known]):
        return 0.0
    x, y = cause[known] - cause[known].mean(), effect[known] - effect[known].mean()
    slope = float(x @ y / (x @ x))
    misses = y - slope * x
    # Take the larger of the ordinary and White's robust standard error, to guard against outliers.
    error = max(misses.std() / np.sqrt(x @ x), np.sqrt(((x * misses) ** 2).sum()) / (x @ x))
    doubt = _LEAST_STANDARD_ERRORS * error
    return float(slope * (1 - (doubt / slope) ** 4)) if slope > doubt else 0.0
