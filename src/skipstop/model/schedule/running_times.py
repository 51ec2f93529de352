"""Taking dwell out of a timetable: the models need the time that a bus spends moving."""

from collections.abc import Sequence

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.model.parameters import Bus
from skipstop.model.schedule.line_parts import LinkTimes

LEAST_LINK_S = 3.0


def time_at_stops_s(riders: Floats, bus: Bus) -> Floats:
    """Dwell and stop loss at each stop, for a bus that meets these stops × stops riders."""
    riders = _within_capacity(riders, bus.capacity)
    boardings, alightings = riders.sum(axis=1), riders.sum(axis=0)
    on_s, off_s = bus.boarding_s * boardings, bus.alighting_s * alightings
    at_stop_s: Floats = np.maximum(on_s, off_s) if bus.doors == "separate" else on_s + off_s
    at_stop_s += bus.stop_loss_s * (-np.expm1(-boardings - alightings) if bus.request_stops else 1)
    return at_stop_s


def running_s(given_s: Floats, distance: Floats, standing_s: Floats) -> Floats:
    """Link times that, with this much standing at the start of each link, keep the given times.

    Where a time is NaN, the moving time between the given ones is spread by distance.
    """
    stood_s = np.concatenate([[0.0], standing_s.cumsum()])
    return _floored(np.diff(spread_by_distance(given_s - stood_s, distance)))


def fitted_times_s(timetable_s: Floats, spans: Sequence[LinkTimes]) -> tuple[Floats, Flags]:
    """Trips × stops times from observed link times, and which trips those apply to.

    They change smoothly over the day, and fade into the timetable's in the hour around the
    observed periods. A step would open a gap between two buses that no real day has.
    """
    leaving_s, knots_s = timetable_s[:, 0], [span.at_s for span in spans]
    offsets_s = np.cumsum([[0.0, *span.link_s] for span in spans], axis=1)
    fitted_s = np.column_stack([leaving_s + np.interp(leaving_s, knots_s, s) for s in offsets_s.T])
    away_s = np.min([np.maximum(s.start_s - leaving_s, leaving_s - s.end_s) for s in spans], axis=0)
    weight = np.clip(1 - away_s / 3600, 0.0, 1.0)
    return timetable_s + weight[:, None] * (fitted_s - timetable_s), weight > 0


def spread_by_distance(times_s: Floats, distance: Floats) -> Floats:
    """The same times with the NaNs filled in."""
    known = ~np.isnan(times_s)
    along = distance + np.arange(len(distance)) * 1e-6  # two stops may stand at one point
    return np.interp(along, along[known], times_s[known])


def _floored(links_s: Floats) -> Floats:
    """Timetables round, so a link can come out too short. It borrows from the nearest links."""
    spare = (links_s - LEAST_LINK_S).tolist()
    for short in np.flatnonzero(links_s < LEAST_LINK_S).tolist():
        owed, spare[short] = -spare[short], 0.0
        for reach in range(1, len(spare)):
            lenders = [s for s in (short - reach, short + reach) if 0 <= s < len(spare)]
            available = sum(max(spare[s], 0.0) for s in lenders)
            for s in lenders if available else ():
                spare[s] -= max(spare[s], 0.0) * min(owed / available, 1.0)
            owed -= available
            if owed <= 0:
                break
    return np.array([LEAST_LINK_S + spare_s for spare_s in spare])


def _within_capacity(riders: Floats, capacity: float) -> Floats:
    if (riders.sum(axis=1) - riders.sum(axis=0)).cumsum().max() <= capacity:
        return riders
    aboard, carried = np.zeros(len(riders)), riders.copy()
    for s, queue in enumerate(carried):
        room = max(capacity - aboard[s + 1 :].sum(), 0.0)
        if queue.sum() > room:
            queue *= room / queue.sum()
        aboard += queue
    return carried
