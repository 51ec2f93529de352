"""Measures of how regular a service is, from the times at which buses were at stops.

Logged and simulated days are measured by these same functions, so that they can be compared.
Each takes one day's table of times, [trip, stop], with NaN where a bus was not seen.
"""

import numpy as np

from skipstop.common.arrays import Flags, Floats

# A bus is bunched under this share of its scheduled headway, and ends a gap over this share.
BUNCHED_SHARE, GAP_SHARE = 0.25, 1.5


def headways_s(times_s: Floats) -> Floats:
    """Return, for each trip and stop, the time since the last bus there. NaN if none was seen."""
    order, stops = times_s.argsort(axis=0, kind="stable"), np.arange(times_s.shape[1])
    gaps_s = np.full(times_s.shape, np.nan)
    gaps_s[order[1:], stops] = np.diff(times_s[order, stops], axis=0)
    return gaps_s


def cv_by_stop(gaps_s: Floats) -> Floats:
    """Return each stop's headway sd ÷ mean. It is NaN at a stop with under two headways."""
    seen = ~np.isnan(gaps_s)
    count, known_s = seen.sum(axis=0), np.where(seen, gaps_s, 0.0)
    mean_s = known_s.sum(axis=0) / np.maximum(count, 1)
    variance = (seen * (known_s - mean_s) ** 2).sum(axis=0) / np.maximum(count, 1)
    return np.where(
        (count > 1) & (mean_s > 0), np.sqrt(variance) / np.maximum(mean_s, 1e-9), np.nan
    )


def overtakes(times_s: Floats) -> tuple[Flags, Flags]:
    """Return which trips end ahead of the one that they started behind, and which can be judged.

    Only trips that were seen at both ends of the line count.
    """
    whole = np.flatnonzero(times_s[:, -1] > times_s[:, 0])
    order = whole[times_s[whole, 0].argsort(kind="stable")]
    has_passed, is_judged = np.zeros((2, len(times_s)), dtype=np.bool_)
    has_passed[order[1:]], is_judged[order[1:]] = np.diff(times_s[order, -1]) < 0, True
    return has_passed, is_judged


def passes(times_s: Floats) -> Floats:
    """Return on how many links each trip passes the bus that was just ahead of it."""
    order, links = times_s[:, :-1].argsort(axis=0, kind="stable"), np.arange(times_s.shape[1] - 1)
    is_behind = np.diff(times_s[order, links], axis=0) > 0
    has_passed = is_behind & (np.diff(times_s[order, links + 1], axis=0) < 0)
    return np.bincount(order[1:][has_passed], minlength=len(times_s)).astype(np.float64)


def mean_or_none(values: Floats) -> float | None:
    """Return the mean of the values that are known, or None if none is."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else None
