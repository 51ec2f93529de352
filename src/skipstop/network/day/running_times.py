"""Derives running times from a timetable by taking out the time spent at stops.

A timetable's times include dwell. The cost models and the simulator add dwell themselves, from the
riders that each bus meets, so they need the time that a bus spends moving on each link.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.network.parameters import Bus
from skipstop.network.street import LinkTimes
from skipstop.network.timetable import spread_by_distance

# Timetables round to the minute, so a link can be left with no time at all. No bus is that fast.
LEAST_LINK_S = 3.0
# Observed times fade into the timetable's over this long before and after the observed periods.
_FADE_S = 3600


class FittedLinks(NamedTuple):
    """What a street's observed times give some trips."""

    time_s: Floats
    """[trip, link]: from one stop to the next, dwell included."""
    dwell_s: Floats | None
    """[trip, link]: the dwell that the observed times hold, if that is known."""
    weight: Floats
    """[trip]: 1 within the observed periods, and 0 where the timetable's times stand."""


def time_at_stops_s(riders: Floats, bus: Bus) -> Floats:
    """Return the seconds that a bus loses at each stop, to dwell and to braking and pulling out.

    Args:
        riders: [origin, destination], the riders who wait for this bus, along its own path.
        bus: the bus's capacity, doors and times per rider.
    """
    riders = _within_capacity(riders, bus.capacity)
    boardings, alightings = riders.sum(axis=1), riders.sum(axis=0)
    on_s, off_s = bus.boarding_s * boardings, bus.alighting_s * alightings
    at_stop_s: Floats = np.maximum(on_s, off_s) if bus.doors == "separate" else on_s + off_s
    # Riders arrive at random, so a request stop has none with probability exp(-expected riders).
    chance_of_stopping = -np.expm1(-boardings - alightings) if bus.request_stops else 1
    at_stop_s += bus.stop_loss_s * chance_of_stopping
    return at_stop_s


def running_s(target_s: Floats, distance: Floats, standing_s: Floats) -> Floats:
    """Return the seconds of moving on each link with which a bus keeps to its target times.

    Args:
        target_s: the time to reach each stop, in seconds. Across a NaN, the moving time is shared
            out by distance.
        distance: each stop's distance along the pattern, in any unit.
        standing_s: the seconds that the bus stands at the start of each link.
    """
    stood_so_far_s = np.concatenate([[0.0], standing_s.cumsum()])
    return _with_least_link_time(np.diff(spread_by_distance(target_s - stood_so_far_s, distance)))


def fitted_links_s(
    start_s: Floats, scheduled_s: Floats, spans: Sequence[LinkTimes], timetable_weight: float
) -> FittedLinks:
    """Return each trip's time on each link of the street, by the observed link times.

    The times change smoothly over the day, and fade into the timetable's in the hour around the
    observed periods. A step would open a gap between two buses that no real day has.

    Args:
        start_s: when each trip is due at the line's position 0, or would be if it called there.
        scheduled_s: [trip, link], the timetable's seconds. NaN where the trip does not run.
        spans: the observed link times for this kind of day, in order of time.
        timetable_weight: from 0 to 1, how far a trip that the timetable gives longer than the
            logged trips of its hour takes longer too.
    """
    knots_s = [span.at_s for span in spans]
    shares = np.array([np.interp(start_s, knots_s, row) for row in np.eye(len(spans))])

    def at_start(by_span: list[list[float]]) -> Floats:
        interpolated: Floats = np.einsum("pn,pl->nl", shares, np.array(by_span))
        return interpolated

    has_dwell = all(span.dwell_s for span in spans)
    dwell_s = at_start([span.dwell_s for span in spans]) if has_dwell else None
    taken_s = at_start([span.link_s for span in spans]) + (0.0 if dwell_s is None else dwell_s)
    if timetable_weight and all(span.scheduled_s and span.scheduled_share for span in spans):
        logged_s = [[span.scheduled_s * share for share in span.scheduled_share] for span in spans]
        usual_s = np.nansum(at_start(logged_s) + 0 * scheduled_s, axis=1)
        ratio = (np.nansum(scheduled_s, axis=1) + 1e-9) / (usual_s + 1e-9)
        taken_s *= 1 + timetable_weight * (ratio - 1)[:, None]
    outside_s = [np.maximum(span.start_s - start_s, start_s - span.end_s) for span in spans]
    weight = np.clip(1 - np.min(outside_s, axis=0) / _FADE_S, 0.0, 1.0)
    return FittedLinks(scheduled_s + weight[:, None] * (taken_s - scheduled_s), dwell_s, weight)


def _with_least_link_time(links_s: Floats) -> Floats:
    """Raise each link to `LEAST_LINK_S`, taking the time from the nearest links that have spare."""
    spare_s = (links_s - LEAST_LINK_S).tolist()
    for short in np.flatnonzero(links_s < LEAST_LINK_S).tolist():
        owed_s, spare_s[short] = -spare_s[short], 0.0
        for reach in range(1, len(spare_s)):
            lenders = [link for link in (short - reach, short + reach) if 0 <= link < len(spare_s)]
            available_s = sum(max(spare_s[link], 0.0) for link in lenders)
            for link in lenders if available_s else ():
                spare_s[link] -= max(spare_s[link], 0.0) * min(owed_s / available_s, 1.0)
            owed_s -= available_s
            if owed_s <= 0:
                break
    return np.array([LEAST_LINK_S + extra_s for extra_s in spare_s])


def _within_capacity(riders: Floats, capacity: float) -> Floats:
    """Return the [origin, destination] riders who fit. Each in a queue has the same chance."""
    if (riders.sum(axis=1) - riders.sum(axis=0)).cumsum().max() <= capacity:
        return riders
    aboard, carried = np.zeros(len(riders)), riders.copy()
    for stop, queue in enumerate(carried):
        room = max(capacity - aboard[stop + 1 :].sum(), 0.0)
        if queue.sum() > room:
            queue *= room / queue.sum()
        aboard += queue
    return carried
