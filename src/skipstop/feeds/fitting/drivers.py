"""Fits what drivers already do with no advice: wait when early, hurry when late, and ease off.

A saving has to be measured against that. Each habit is used only where the log shows it clearly.
"""

from typing import Any

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.common.clock import minutes
from skipstop.common.errors import listed
from skipstop.feeds.fitting.logged_times import LoggedTimes
from skipstop.feeds.notes import Notes
from skipstop.measures.regularity import headways_s, mean_or_none
from skipstop.network.line import Line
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


def fit_early_waits(
    log: LoggedTimes, delay_s: Floats, line: Line, notes: Notes
) -> tuple[dict[str, Any], Floats]:
    """Find the links on which a bus with time in hand waits.

    Time in hand is slack. At a timepoint, a bus has slack if it is early. Before a terminal, a bus
    has slack if its layover will be long enough, and drivers often take that layover before the
    last stop.

    Returns:
        The keys of `Observed`, and the delays that the waiting leaves unexplained.
    """
    late_s = (log.time_s - log.timetable_s)[:, :-1]
    shares, until_s = np.zeros((2, delay_s.shape[1]))
    left_s = delay_s.copy()
    # Leaving the first stop early is fitted with the departures.
    for link in range(1, len(shares)):
        seen_s = late_s[~np.isnan(late_s[:, link] + delay_s[:, link]), link]
        is_by_terminal = min(link, len(shares) - 1 - link) < _TERMINAL_LINKS and len(seen_s)
        for limit_s in (
            0.0,
            *(np.percentile(seen_s, _LIMIT_PERCENTILES).round() if is_by_terminal else ()),
        ):
            early_s = (limit_s - late_s[:, link]).clip(0, EARLIEST_S)
            share = min(_clear_slope(early_s, delay_s[:, link]), 1.0)
            waited_s = share * (early_s - (mean_or_none(early_s + 0 * delay_s[:, link]) or 0.0))
            is_better = np.nansum((delay_s[:, link] - waited_s) ** 2) < np.nansum(
                left_s[:, link] ** 2
            )
            if share >= _LEAST_WAIT_SHARE and is_better:
                shares[link], until_s[link] = round(share, 2), limit_s
                left_s[:, link] = delay_s[:, link] - waited_s
    if not shares.any():
        return {}, delay_s
    # Between two departures lies the wait at the link's last stop.
    names = [line.stop_names[s + (not log.by_arrival)] for s in np.flatnonzero(shares)]
    notes.add("read", f"Fitted: buses with time in hand wait at {listed(names)}.")
    return {"early_wait_share": shares.tolist(), "early_until_s": until_s.tolist()}, left_s


def were_early(log: LoggedTimes, early_waits: dict[str, Any]) -> Flags:
    """Return, for each run and link, whether the bus had time in hand where such buses wait."""
    late_s = (log.time_s - log.timetable_s)[:, :-1]
    waits_here = np.array(early_waits.get("early_wait_share", 0.0)) > 0
    is_waiting: Flags = waits_here & (late_s < early_waits.get("early_until_s", 0.0))
    return is_waiting


def fit_hurrying(
    log: LoggedTimes, delay_s: Floats, expected_s: Floats, moving_s: Floats, notes: Notes
) -> float:
    """Return the share of its time in motion that a bus saves when `FAR_OFF_S` later than usual.

    Args:
        log: the logged runs.
        delay_s: for each run and link, the time that its mean and its riders do not explain.
        expected_s: the mean time for each run and link.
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
    gaps_s = np.full(delay_s.shape, np.nan)
    for date in np.unique(log.dates):
        gaps_s[log.dates == date] = headways_s(log.time_s[log.dates == date])[:, :-1]
    closeness = np.nan_to_num(1 - gaps_s / CLOSE_BEHIND_S).clip(min=0)
    # Long links vary more, so each is measured against its own length.
    cause, effect = np.array([closeness * moving_s, delay_s]) / expected_s.clip(min=10)
    share = round(min(_clear_slope(cause.ravel(), effect.ravel()), 1), 3)
    if share:
        notes.add("read", f"Fitted: a bus right behind another takes {share:.0%} longer.")
    return share


def _clear_slope(cause: Floats, effect: Floats) -> float:
    """Return the slope of a straight-line fit if it is clearly above 0, and otherwise 0."""
    known = ~np.isnan(cause + effect)
    if np.count_nonzero(cause[known]) < _LEAST_OCCASIONS or not np.ptp(cause[known]):
        return 0.0
    x, y = cause[known] - cause[known].mean(), effect[known] - effect[known].mean()
    slope = float(x @ y / (x @ x))
    misses = y - slope * x
    # Take the larger of the ordinary and White's robust standard error, to guard against outliers.
    error = max(misses.std() / np.sqrt(x @ x), np.sqrt(((x * misses) ** 2).sum()) / (x @ x))
    return slope if slope > _LEAST_STANDARD_ERRORS * error else 0.0
