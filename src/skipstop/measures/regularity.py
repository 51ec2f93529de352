"""The arithmetic of regularity, on tables of times [trip, stop] with NaN for a bus not seen."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.clock import HOUR_S

# A bus is bunched under this share of its scheduled headway, and ends a gap over this share.
BUNCHED_SHARE, GAP_SHARE = 0.25, 1.5


def headways_s(times_s: Floats) -> Floats:
    """Return, for each trip and stop, the time since the last bus there. NaN if none was seen."""
    order, stops = times_s.argsort(axis=0, kind="stable"), np.arange(times_s.shape[1])
    gaps_s = np.full(times_s.shape, np.nan)
    gaps_s[order[1:], stops] = np.diff(times_s[order, stops], axis=0)
    return gaps_s


def even_headways_s(gaps_s: Floats, end_s: Floats, stops: Ints) -> Floats:
    """Return the headways that the same buses would have if they came evenly within each hour.

    So a change of frequency from one hour to the next is not unevenness.

    Args:
        gaps_s: some headways. Each belongs to the hour in which its middle lies.
        end_s: when each ends, less the running time from the line's first stop.
        stops: the position of each.
    """
    hours = np.floor((end_s - gaps_s / 2) / HOUR_S).astype(np.int64)
    _, group = np.unique(hours * (stops.max(initial=0) + 1) + stops, return_inverse=True)
    return np.asarray((np.bincount(group, gaps_s) / np.bincount(group))[group])


def waiting_s(headway_s: Floats, dwell_s: Floats | float = 0.0) -> Floats:
    """Return the waits, added up, of riders who come at one a second during a headway.

    Those who come while the bus before still stands there, for `dwell_s`, do not wait.
    """
    waited_s: Floats = (headway_s - dwell_s).clip(min=0) ** 2 / 2
    return waited_s


def wait_by_stop_s(gaps_s: Floats) -> Floats:
    """Return each stop's mean wait for riders who come at random, which is Σh² ÷ 2Σh."""
    return ratio(np.nansum(waiting_s(gaps_s), axis=0), np.nansum(gaps_s, axis=0))


def mean_by_stop(values: Floats) -> Floats:
    """Return the mean of each stop's known values. It is NaN at a stop with none."""
    return ratio(np.nansum(values, axis=0), np.isfinite(values).sum(axis=0))


def cv_by_stop(gaps_s: Floats) -> Floats:
    """Return each stop's headway sd ÷ mean. It is NaN at a stop with under two headways."""
    mean_s = mean_by_stop(gaps_s)
    cv = ratio(np.sqrt(mean_by_stop((gaps_s - mean_s) ** 2)), mean_s)
    return np.where(np.isfinite(gaps_s).sum(axis=0) > 1, cv, np.nan)


def overtakes(times_s: Floats) -> tuple[Flags, Flags]:
    """Return which trips end ahead of the one that they started behind, and which can be judged.

    The table is of one stop pattern. Only trips that were seen at both its ends count.
    """
    whole = np.flatnonzero(times_s[:, -1] > times_s[:, 0])
    order = whole[times_s[whole, 0].argsort(kind="stable")]
    has_passed, is_judged = np.zeros((2, len(times_s)), dtype=np.bool_)
    has_passed[order[1:]], is_judged[order[1:]] = np.diff(times_s[order, -1]) < 0, True
    return has_passed, is_judged


def ratio(above: ArrayLike, below: ArrayLike) -> Floats:
    """Return a quotient, which is NaN where there is nothing to divide by."""
    return np.asarray(np.divide(above, np.where(np.greater(below, 0), below, np.nan)))


def mean_or_none(values: ArrayLike | Sequence[float | None]) -> float | None:
    """Return the mean of the values that are neither NaN nor None, or None if none is."""
    numbers = np.asarray(values, dtype=np.float64)
    known = numbers[~np.isnan(numbers)]
    return float(known.mean()) if len(known) else None
