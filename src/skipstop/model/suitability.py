"""Warnings for a line, or a part of its day, that the method does not suit."""

from collections.abc import Iterator

import numpy as np

from skipstop.model.arrays import Floats
from skipstop.model.clock import hm, minutes
from skipstop.model.errors import counted
from skipstop.model.service_day import ServiceDay

# Above this, riders come to the stop by the timetable and not at random.
LONG_HEADWAY_S = 900


def cautions(day: ServiceDay, from_s: float = -np.inf, to_s: float = np.inf) -> Iterator[str]:
    trips = np.flatnonzero(day.is_main & (from_s <= day.departure_s) & (day.departure_s < to_s))
    headways_s = np.array([day.headway_s(n) for n in trips.tolist()])
    if assumed := day.line.assumed_riders_per_trip:
        yield assumed_riders(assumed)
    if len(day.keys) == 1:
        yield "The line has a single trip, and the day's last trip never skips."
    elif (long := headways_s > LONG_HEADWAY_S).mean() > 0.25:
        yield (
            f"{long.sum()} of {counted(len(trips), 'trip')} follow a gap of over "
            f"{minutes(LONG_HEADWAY_S)} (the median is {minutes(float(np.median(headways_s)))}). "
            "Riders then come by the timetable, not at random, and the method does not apply."
        )
    peaks = np.array([loads(day, n).max() for n in trips.tolist()])
    if (full := peaks > day.line.bus.capacity).mean() > 0.25:
        yield (
            f"On time, {full.sum()} of {counted(len(trips), 'trip')} would need more than their "
            f"{day.line.bus.capacity:g} places; the {hm(day.departure_s[trips[peaks.argmax()]])} "
            f"needs {peaks.max():,.0f}. Check the capacity, and that the counts are for one day "
            "and one direction."
        )
    given_s = (day.rough_s[trips, -1] - day.rough_s[trips, 0]).sum()
    modelled_s = (day.expected_s[trips, -1] - day.expected_s[trips, 0]).sum()
    if modelled_s > 1.03 * given_s:
        yield (
            f"The timetable leaves too little time for the expected dwell, so modelled trips take "
            f"{minutes((modelled_s - given_s) / len(trips))} longer. Check the counts and the "
            "[bus] settings."
        )


def assumed_riders(per_trip: float) -> str:
    return (
        f"Riders are assumed, not counted: {per_trip:g} a trip, spread evenly over all pairs of "
        "stops. This is only a first look."
    )


def loads(day: ServiceDay, n: int) -> Floats:
    """Riders who want to be aboard on leaving each stop, if all trips up to n are on time."""
    riders = day.riders(n)
    wanted: Floats = (riders.sum(axis=1) - riders.sum(axis=0)).cumsum()
    return wanted
