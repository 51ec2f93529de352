"""Tells a timetable's own unevenness from that of the days on which its buses were logged."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from skipstop.common.arrays import Floats
from skipstop.feeds.derived.stop_order import medians

# Headways may repeat after up to this many trips, as 6, 6 and 9 minutes do after three. They are
# taken to do so only where that leaves this share of the scatter, or less.
_LONGEST_CYCLE, _CYCLE_SHARE = 4, 0.5
# How buses scatter at a time of day is judged from this many trips on either side.
_NEAR_TRIPS = 7
_LEAST_SCATTER_S = 5.0
# A headway is a gap, and no late bus, if the trips after it all stay later by this share of a
# headway, and by this many times the scatter.
_GAP_SHARE, _GAP_SCATTERS = 0.6, 3.0
# A change of headway weighs this much against a departure's lateness. One of over this share of
# the scatter weighs less and less, since timetables change their headways seldom but sharply.
_STIFFNESS, _SHARP_SHARE = 60.0, 0.15
_ROUNDS = 12


def nearby_medians(values: Floats, reach: int = _NEAR_TRIPS) -> Floats:
    """Return the median of each value and of those within reach on either side, without NaNs."""
    return medians(_windows(values, reach).T)


def _unevenness_s(times_s: Floats, cycle: int) -> Floats:
    """Return the scatter (sd) that the change of headway at each departure, in order, suggests."""
    if not len(changes_s := abs(_headway_changes(times_s, cycle))):
        return np.zeros(len(times_s))
    # A change holds the errors of four departures, of which two may be the same one.
    own_s = changes_s / (0.675 * np.sqrt(6 if cycle == 1 else 4))
    return np.pad(own_s, ((cycle + 1) // 2, cycle // 2 + 1), "edge")


def scatter_s(times_s: Floats, cycle: int = 1) -> Floats:
    """Return how far departures, which are in order, scatter (sd) about even ones near each."""
    own_s = _unevenness_s(times_s, cycle)
    return np.maximum(nearby_medians(own_s), np.median(own_s))


def misfits_s(times_s: Floats) -> Floats:
    """Return [cycle, trip]: how badly headways that repeat after 1, 2 or more trips fit near it."""
    cycles = range(1, min(len(times_s) // 6, _LONGEST_CYCLE - 1) + 2)
    shares = [[1 if cycle == 1 else _CYCLE_SHARE] for cycle in cycles]
    return np.array([nearby_means(_unevenness_s(times_s, cycle)) for cycle in cycles]) / shares


def off_even_s(times_s: Floats) -> Floats:
    """Return how much later than even each departure is, by the cycle that fits best near it."""
    cycles, off_s = misfits_s(times_s).argmin(axis=0) + 1, np.zeros(len(times_s))
    for cycle in set(cycles.tolist()):
        off_s[cycles == cycle] = (times_s - _evened_s(times_s, cycle))[cycles == cycle]
    return off_s


def _evened_s(times_s: Floats, cycle: int) -> Floats:
    """Return departures, which are in order, with headways that repeat after `cycle` trips.

    A gap and a step in frequency stay, and a very late bus does not move the others.
    """
    if len(times_s) < cycle + 2:
        return times_s
    scale_s = scatter_s(times_s, cycle).clip(min=_LEAST_SCATTER_S)
    logged_s = times_s - _gaps_s(times_s, scale_s).cumsum()
    changes = _headway_changes(np.eye(len(times_s)), cycle)
    change_scale_s = scale_s[1 : len(changes) + 1]
    trust, stiffness = scale_s**-2, change_scale_s**-2
    for _ in range(_ROUNDS):  # iteratively reweighted least squares
        pulls = np.diag(trust) + changes.T * stiffness @ changes
        late_s = np.linalg.solve(pulls, changes.T * stiffness @ (changes @ logged_s))
        trust = 1 / (scale_s**2 + late_s**2 / 4)
        change_s = changes @ (logged_s - late_s)
        stiffness = _STIFFNESS / (change_scale_s**2 + (change_s / _SHARP_SHARE) ** 2)
    return np.asarray(times_s - late_s)


def chance_shares(off_s: Floats, starts_s: Sequence[Floats]) -> Floats:
    """Return how much of each trip's distance from its even time is chance, or NaN if none can say.

    Args:
        off_s: how far the median departure of each trip of a pattern, in order, is from even.
        starts_s: each trip's departures on its days. The less they agree, the more is chance.
    """
    days = np.array(list(map(len, starts_s)))
    own_s = np.array([_spread_s(one) for one in starts_s])
    # The squared error of a median. A trip's own few days may agree by luck.
    errors = np.fmax(own_s**2, nearby_means(own_s**2)) * np.where(days > 2, 1.4, 1) / days
    # One trip may stand out from an even timetable, if it does so day after day.
    squares = np.maximum(nearby_means(off_s**2), (days > 1) * off_s**2 / 2)
    return np.asarray(np.minimum(errors / squares.clip(min=1e-9), 1))


def nearby_means(values: Floats) -> Floats:
    """Return the mean of each value and of those on either side, without NaNs."""
    windows = _windows(values, _NEAR_TRIPS)
    known = (~np.isnan(windows)).sum(axis=1)
    return np.asarray(np.nansum(windows, axis=1) / np.where(known, known, np.nan))


def _windows(values: Floats, reach: int) -> Floats:
    return sliding_window_view(np.pad(values, reach, constant_values=np.nan), 2 * reach + 1)


def _spread_s(times_s: Floats) -> float:
    """Return the standard deviation that the median distance between two times suggests."""
    distances_s = np.sort(abs(times_s - times_s[:, None]), axis=None)[len(times_s) :]
    return 0.85 * distances_s[(len(distances_s) - 1) // 2] if len(distances_s) else np.nan


def _headway_changes(times_s: Floats, cycle: int) -> Floats:
    headways_s = np.diff(times_s, axis=0)
    return headways_s[cycle:] - headways_s[:-cycle]


def _gaps_s(times_s: Floats, scale_s: Floats) -> Floats:
    """Return the extra time before each trip that follows a gap, as where the log lacks a trip."""
    usual_s = nearby_medians(np.diff(times_s), 4)
    extra_s = np.diff(times_s) - usual_s
    lasting_s = np.array([np.nansum(_windows(extra_s, reach), axis=1) for reach in range(3)])
    is_gap = lasting_s.min(axis=0) > np.maximum(_GAP_SHARE * usual_s, _GAP_SCATTERS * scale_s[1:])
    return np.append(0, is_gap * np.median(lasting_s, axis=0))
