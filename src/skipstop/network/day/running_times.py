"""Derives running times from a timetable by taking out the time spent at stops.

A timetable's times include dwell. The cost models and the simulator add dwell themselves, from the
riders that each bus meets, so they need the time that a bus spends moving on each link.
"""

from collections.abc import Sequence

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.network.parameters import Bus
from skipstop.network.street import LinkTimes

# Timetables round to the minute, so a link can be left with no time at all. No bus is that fast.
LEAST_LINK_S = 3.0
# Observed times fade into the timetable's over this long before and after the observed periods.
_FADE_S = 3600
# Interpolation needs distances that rise strictly, and two stops may stand at one point.
_TIE_BREAK_DISTANCE = 1e-6


def time_at_stops_s(riders: Floats, bus: Bus) -> Floats:
    """Return the seconds that a bus loses at each stop, to dwell and to braking and pulling out.

    Args:
        riders: [origin, destination], the riders who wait for this bus.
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


def fitted_times_s(
    timetable_s: Floats, spans: Sequence[LinkTimes], timetable_weight: float
) -> tuple[Floats, Flags]:
    """Return each trip's times by the observed link times, and whether those apply to it.

    The times change smoothly over the day, and fade into the timetable's in the hour around the
    observed periods. A step would open a gap between two buses that no real day has.

    Args:
        timetable_s: [trip, stop], the scheduled times in seconds of the service day.
        spans: the observed link times for this kind of day, in order of time.
        timetable_weight: from 0 to 1, how far a trip that the timetable gives longer than the
            logged trips of its hour takes longer too.
    """
    leaving_s, knots_s = timetable_s[:, 0], [span.at_s for span in spans]
    offsets_s = np.cumsum([[0.0, *span.link_s] for span in spans], axis=1)
    taken_s = np.column_stack([np.interp(leaving_s, knots_s, by_span) for by_span in offsets_s.T])
    if timetable_weight and all(span.scheduled_s for span in spans):
        usual_s = np.interp(leaving_s, knots_s, [span.scheduled_s for span in spans])
        taken_s *= 1 + timetable_weight * ((timetable_s[:, -1] - leaving_s) / usual_s - 1)[:, None]
    fitted_s = leaving_s[:, None] + taken_s
    outside_s = [np.maximum(span.start_s - leaving_s, leaving_s - span.end_s) for span in spans]
    weight = np.clip(1 - np.min(outside_s, axis=0) / _FADE_S, 0.0, 1.0)
    return timetable_s + weight[:, None] * (fitted_s - timetable_s), weight > 0


def spread_by_distance(times_s: Floats, distance: Floats) -> Floats:
    """Return the times at a pattern's stops, with each NaN interpolated by distance.

    Args:
        times_s: the time at each stop in seconds, or NaN where it is not known.
        distance: each stop's distance along the pattern, in any unit.
    """
    known = ~np.isnan(times_s)
    along = distance + np.arange(len(distance)) * _TIE_BREAK_DISTANCE
    return np.interp(along, along[known], times_s[known])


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
