"""Sums the riders of a day's trips into periods that cover only the time that a log covers.

A log of the trips from 07:00 to 08:00 says nothing about the last stop until the first of them gets
there. Spread over whole clock hours, many of its riders would come when no logged bus does. So
rates are hourly, but the hours in which the log starts or ends at some stop are cut into steps.
"""

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.common.clock import HOUR_S
from skipstop.feeds.limits import MAX_PERIODS
from skipstop.feeds.ridership.destinations import Counts
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.demand import overlap_s
from skipstop.network.limits import MAX_CELLS

# Each divides an hour. The shortest is taken that adds no more periods than this, since a period
# is a whole table of stops × stops in the line file.
_STEPS_S, _MOST_EXTRA_PERIODS = (60, 120, 180, 300, 600, 900, 1800, 3600), 40


def by_covered_period(day: ServiceDay, riders: Floats) -> Counts:
    """Return the counts by period, with each trip's riders spread over the headway before it.

    Args:
        day: the trips `n` and stops `s`.
        riders: [2, n, s], the boardings and then the alightings. They are NaN where unknown.
    """
    known = ~np.isnan(riders[0])
    to_s = np.maximum(day.interpolated_s, 1.0)
    from_s = np.clip(day.last_call_s, 0.0, to_s - 1)
    edges_s = _edges_s(_ends_of_cover_s(from_s, to_s, known), float(to_s.max()), day.stops)
    start_s, end_s = edges_s[:-1], edges_s[1:]
    sums, covered_s = np.zeros((2, len(start_s), day.stops)), np.zeros((len(start_s), day.stops))
    for n in np.flatnonzero(known.any(axis=1)):
        shared_s = overlap_s(start_s, end_s, from_s[n], to_s[n]) * known[n]
        sums += shared_s / (to_s[n] - from_s[n]) * np.nan_to_num(riders[:, n, None, :])
        covered_s += shared_s
    # One trip's counts are noisy, so all the steps of an hour share its rate.
    same_hour = start_s[:, None] // HOUR_S == start_s // HOUR_S
    sums = (same_hour @ sums) * covered_s / np.maximum(same_hour @ covered_s, 1e-9)
    is_full = covered_s >= (end_s - start_s)[:, None] - 1
    _move_inward(sums, is_full)
    used = is_full.any(axis=1) | sums.any(axis=(0, 2))
    on, off = sums[:, used]
    return Counts(start_s[used], end_s[used], on, off, known.any(axis=0), is_whole_trips=True)


def _ends_of_cover_s(from_s: Floats, to_s: Floats, known: Flags) -> Floats:
    """Return each time at which a stop's unbroken run of known headways starts or ends."""
    ends_s = []
    for s in np.flatnonzero(known.any(axis=0)):
        starts_s = from_s[known[:, s], s]
        reach_s = np.maximum.accumulate(to_s[known[:, s], s])
        breaks = np.flatnonzero(starts_s[1:] > reach_s[:-1] + 1)
        ends_s += [starts_s[0], *starts_s[breaks + 1], *reach_s[breaks], reach_s[-1]]
    return np.array(ends_s)


def _edges_s(ends_s: Floats, last_s: float, stops: int) -> Floats:
    """Return the edges of the hours, and of the step that holds each of these times."""
    hours_s = np.arange(0, last_s + HOUR_S, HOUR_S, dtype=np.float64)
    most = min(len(hours_s) + _MOST_EXTRA_PERIODS, MAX_PERIODS, MAX_CELLS // stops**2)
    for step_s in _STEPS_S:
        steps = np.union1d(np.floor(ends_s / step_s), np.ceil(ends_s / step_s))
        if len(edges_s := np.union1d(hours_s, steps * step_s)) <= most:
            break
    return edges_s


def _move_inward(sums: Floats, is_full: Flags) -> None:
    """Move, in place, the riders of a partly covered step to a wholly covered one beside it."""
    for period, s in np.argwhere(~is_full & sums.any(axis=0)).tolist():
        for neighbour in (period + 1, period - 1):
            if 0 <= neighbour < len(is_full) and is_full[neighbour, s]:
                sums[:, neighbour, s] += sums[:, period, s]
                sums[:, period, s] = 0.0
