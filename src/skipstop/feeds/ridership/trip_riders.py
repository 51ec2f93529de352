"""Turns the riders of a day's trips into periods of demand, over only the time that they cover.

A log of the trips from 07:00 to 08:00 says nothing about the last stop until the first of them gets
there. Spread over whole clock hours, many of its riders would come when no logged bus does. So
rates are hourly, but the hours in which the cover starts or ends at some stop are cut into steps.
"""

from collections.abc import Callable

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.common.clock import HOUR_S
from skipstop.feeds.limits import MAX_PERIODS
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.demand import Demand, overlap_s
from skipstop.network.limits import MAX_CELLS

# The shortest step is taken that adds no more periods than this, since a period is a whole table of
# stops × stops in the line file.
_STEPS_S, _MOST_EXTRA_PERIODS = (60, 120, 180, 300, 600, 900, 1800), 40
# The riders of a rare pattern come this long before it at most, or else the line's own headway.
_LONGEST_WAIT_S = 1800


def demand_of_trips(
    day: ServiceDay, riders_of: Callable[[int], Floats], known: Flags, rate_s: float = HOUR_S
) -> Demand:
    """Return the demand in which each trip's riders come since the last bus of use to them.

    Args:
        day: the trips `n` and stops `s`.
        riders_of: gives a trip's riders [origin, destination].
        known: [n, s], whether the trip's riders from that stop are known.
        rate_s: the length of the spans of the clock in which riders come at one rate.
    """
    # A queue is one group of the riders at one stop. These three tables are [n, queue].
    queues, (trips, stops, groups) = day.queues, day.queues.last_bus_s.shape
    to_s = np.maximum(day.interpolated_s, 1.0).repeat(groups, axis=1)
    longest_s = np.maximum([[day.headway_s(n)] for n in range(trips)], _LONGEST_WAIT_S)
    from_s = queues.last_bus_s.reshape(trips, -1).clip((to_s - longest_s).clip(min=0), to_s - 1)
    known = (known[:, :, None] & queues.serves[queues.pattern_of]).reshape(trips, -1)
    queue_of = np.arange(stops)[:, None] * groups + queues.group.clip(min=0)

    edges_s = _edges_s(_ends_of_cover_s(from_s, to_s, known), float(to_s.max()), rate_s, stops)
    start_s, end_s = edges_s[:-1], edges_s[1:]
    sums, covered_s = np.zeros((len(end_s), stops, stops)), np.zeros((len(end_s), stops * groups))
    for n in np.flatnonzero(known.any(axis=1)).tolist():
        shared_s = overlap_s(start_s, end_s, from_s[n], to_s[n]) * known[n]
        used = shared_s.any(axis=1)
        sums[used] += (shared_s[used] / (to_s[n] - from_s[n]))[:, queue_of] * riders_of(n)
        covered_s += shared_s
    # One trip's counts are noisy, so all the steps of a span share its rate.
    same_span = 1.0 * (start_s[:, None] // rate_s == start_s // rate_s)
    share = covered_s / np.maximum(same_span @ covered_s, 1e-9)
    sums = np.tensordot(same_span, sums, 1) * share[:, queue_of]
    # The riders of a partly covered step move to a wholly covered one beside it.
    is_full = (covered_s >= (end_s - start_s)[:, None] - 1)[:, queue_of]
    for here, beside in ((np.s_[:-1], np.s_[1:]), (np.s_[1:], np.s_[:-1])):
        moved = sums[here] * (~is_full[here] & is_full[beside])
        sums[here] -= moved
        sums[beside] += moved
    used = (is_full | (sums > 0)).any(axis=(1, 2))
    return Demand(start_s[used], end_s[used], sums[used])


def _ends_of_cover_s(from_s: Floats, to_s: Floats, known: Flags) -> Floats:
    """Return each time at which a queue's unbroken run of known headways starts or ends."""
    ends_s = []
    for queue in np.flatnonzero(known.any(axis=0)):
        starts_s, reach_s = (np.sort(times_s[known[:, queue], queue]) for times_s in (from_s, to_s))
        breaks = np.flatnonzero(starts_s[1:] > reach_s[:-1] + 1)
        ends_s += [starts_s[0], *starts_s[breaks + 1], *reach_s[breaks], reach_s[-1]]
    return np.array(ends_s)


def _edges_s(ends_s: Floats, last_s: float, rate_s: float, stops: int) -> Floats:
    """Return the edges of the spans, and of the step that holds each of these times."""
    spans_s = np.arange(0, last_s + rate_s, rate_s, dtype=np.float64)
    most = min(len(spans_s) + _MOST_EXTRA_PERIODS, MAX_PERIODS, MAX_CELLS // stops**2)
    for step_s in _STEPS_S:
        steps = np.union1d(np.floor(ends_s / step_s), np.ceil(ends_s / step_s))
        if len(edges_s := np.union1d(spans_s, steps * step_s)) <= most:
            return edges_s
    return spans_s
