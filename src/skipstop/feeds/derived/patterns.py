"""Tells the stop patterns that a direction's buses really ran from the gaps in their log.

A log misses records here and there, and may have none at a request stop where nobody got on or off.
Such gaps fall anywhere, while the trips of a branch, a short turn or an express all lack the same
stops. So the trips are first split wherever stops are missing together too often for chance. Each
trip then goes to the pattern that best explains it, and a pattern that few trips need is given up.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.feeds.derived.logged_trips import Calls, LoggedTrip
from skipstop.feeds.derived.stop_order import stop_order, times_at

# A stop is on a pattern if this share of its trips were logged there. Rarer ones are on detours.
_SERVED_SHARE = 0.05
# Two stops in a row are on two ways, if no trip has both and this share of the trips has either.
_EITHER_SHARE = 0.85
# The trips of an express log their stops at least this share as often as other trips do.
_FULLNESS = 0.85
# A pattern needs this many trips, or in a short log this share of them, and more than outages give.
_LEAST_TRIPS, _LEAST_SHARE = 3, 0.1
# The chance that a log misses a whole stretch of stops, however long, as when a unit restarts. And
# the chance that it has a stop that is not on the trip's pattern.
_OUTAGE_CHANCE, _STRAY_CHANCE = 0.005, 0.001
_ROUNDS = 10


def trips_by_pattern(trips: Sequence[LoggedTrip]) -> dict[Calls, list[LoggedTrip]]:
    """Return the stop patterns of one direction, each with its trips."""
    calls = stop_order(trips)
    logged = ~np.isnan(times_at(trips, calls, lambda trip: np.zeros(len(trip.calls))))
    groups = list(_groups(logged, np.arange(len(trips))))
    least = max(min(_LEAST_TRIPS, _LEAST_SHARE * len(trips)), _OUTAGE_CHANCE * len(trips))
    for _ in range(_ROUNDS):
        rates = np.array([_rates(logged[rows]) for rows in groups])
        sizes = np.array(list(map(len, groups)))
        is_real = (sizes >= min(least, sizes.max())) & ~_are_only_quiet(rates, sizes)
        chances = [_log_chances(logged, rates[k], sizes[k]) for k in np.flatnonzero(is_real)]
        best = np.argmax(chances, axis=0)
        groups = [np.flatnonzero(best == group) for group in np.unique(best)]
        if list(map(len, groups)) == sizes.tolist():
            break
    by_pattern: dict[Calls, list[LoggedTrip]] = defaultdict(list)
    for rows in groups:
        own = [trips[n] for n in rows]
        served = {calls[s] for s in np.flatnonzero(_rates(logged[rows]))}
        by_pattern[tuple(call for call in stop_order(own) if call in served)] += own
    return by_pattern


def _are_only_quiet(rates: Floats, sizes: Ints) -> Flags:
    """Return which patterns are a commoner one's trips with few riders, given [pattern, stop].

    Those pass many request stops. Unlike an express, they often pass their own stops too.
    """
    is_served = rates > 0
    is_within = (is_served[:, None] <= is_served).all(axis=2) & (sizes[:, None] < sizes)
    is_patchier = rates.sum(axis=1)[:, None] < _FULLNESS * (is_served @ rates.T)
    return np.asarray((is_within & is_patchier).any(axis=1))


def _rates(logged: Flags) -> Floats:
    """Return the share of a pattern's trips that were logged at each stop, or 0 off the pattern."""
    rates = logged.mean(axis=0)
    is_served = rates >= min(_SERVED_SHARE, np.sort(rates)[-2])
    for pair in pairwise(np.flatnonzero(is_served)):
        if _take_turns(logged[:, pair]) and is_served.sum() > 2:
            is_served[min(pair, key=rates.__getitem__)] = False
    return np.where(is_served, rates, 0.0)


def _take_turns(logged: Flags) -> bool:
    """Return whether trips call at one of two stops in place of the other, given [trip, 2]."""
    return not logged.all(axis=1).any() and bool(logged.any(axis=1).mean() >= _EITHER_SHARE)


def _log_chances(logged: Flags, rates: Floats, trips: int) -> Floats:
    """Return the log of each trip's chance of being on a pattern of so many trips.

    Even a stop that is always logged counts as missed half the time. So a pattern that only lacks a
    stop or two of another is taken for that one, badly logged, unless it has about as many trips.
    """
    chances = np.log(trips) + np.log(_STRAY_CHANCE) * logged[:, rates == 0].sum(axis=1)
    gap = np.zeros(len(logged))
    for s in np.flatnonzero(rates):
        chances += gap * logged[:, s]
        gap = np.maximum(gap + np.log(1 - rates[s] / 2), np.log(_OUTAGE_CHANCE)) * ~logged[:, s]
    return np.asarray(chances + gap)


def _groups(logged: Flags, rows: Ints) -> Iterator[Ints]:
    """Yield groups of these rows of `logged` [trip, stop], in each of which the gaps are chance."""
    side = _best_split(logged[rows][:, logged[rows].any(axis=0)])
    if side is None:
        yield rows
    else:
        yield from _groups(logged, rows[side])
        yield from _groups(logged, rows[~side])


def _best_split(logged: Flags) -> Flags | None:
    """Return which trips have stops that the others lack, or None if chance explains the gaps."""
    trips, stops = logged.shape
    for s in range(stops - 1):
        if _take_turns(logged[:, s : s + 2]):
            return logged[:, s]
    sides = np.hstack([logged[:, :0], *_candidate_sides(logged)])
    sizes, counts = sides.sum(axis=0)[:, None], logged.sum(axis=0)
    inside = sides.T.astype(np.float32) @ logged.astype(np.float32)
    outside = counts - inside
    # What is gained, in log-likelihood, by knowing the side at each stop that one side hardly has.
    gains = _doubt(counts, trips) - _doubt(inside, sizes) - _doubt(outside, trips - sizes)
    rates = np.array([inside / sizes, outside / (trips - sizes)])
    is_own = (rates.min(axis=0) <= _SERVED_SHARE * rates.max(axis=0)) & (gains > 1)
    # Against that stands twice the cost of naming those stops, as stretches or one by one, and the
    # cost of naming the trips. Some split of so many would otherwise fit by luck.
    naming = np.minimum(np.diff(is_own).sum(axis=1) * np.log(stops), stops * np.log(2))
    net = (gains * is_own).sum(axis=1) - 2 * naming - _doubt(sizes[:, 0], trips)
    return sides[:, net.argmax()] if (net > 0).any() else None


def _candidate_sides(logged: Flags) -> Iterator[Flags]:
    """Yield [trip, side]: who was logged at a stop, or else at the next most like it, and so on."""
    varying = logged[:, ~logged.all(axis=0)]
    centred = varying - varying.mean(axis=0)
    for likeness in centred.T @ (centred / centred.std(axis=0)):
        sides = np.logical_or.accumulate(varying[:, np.argsort(-likeness)], axis=1)
        sizes = sides.sum(axis=0)
        yield sides[:, (np.diff(sizes, prepend=0) > 0) & (sizes < len(logged))]


def _doubt(some: np.ndarray, among: np.ndarray | int) -> Floats:
    """Return minus the log-likelihood of just these `some` being picked at random `among` all."""
    parts = np.array([some, among - some], dtype=np.float64)
    return np.asarray(-(parts * np.log(parts.clip(min=1) / among)).sum(axis=0))
