"""Warnings for a line, or a part of its day, that the method does not suit."""

from collections.abc import Iterator

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import hm, minutes
from skipstop.common.errors import counted
from skipstop.model.schedule.demand import overlap_s
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.line_parts import Note
from skipstop.model.schedule.service_day import ServiceDay, service_day

# Above this, riders come to the stop by the timetable and not at random.
LONG_HEADWAY_S = 900


def cautions(day: ServiceDay, from_s: float = -np.inf, to_s: float = np.inf) -> Iterator[str]:
    trips = np.flatnonzero(day.is_main & day.due_in(from_s, to_s))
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
        f"Riders are assumed, not counted: about {per_trip:g} a trip, spread evenly over all "
        "pairs of stops. This is only a first look."
    )


def loads(day: ServiceDay, n: int) -> Floats:
    """Riders who want to be aboard on leaving each stop, if all trips up to n are on time."""
    riders = day.riders(n)
    wanted: Floats = (riders.sum(axis=1) - riders.sum(axis=0)).cumsum()
    return wanted


def window_cautions(day: ServiceDay, window_s: tuple[float, float]) -> Iterator[str]:
    """What a reader of this window's figures should know."""
    from_s, to_s = window_s
    inside = day.due_in(from_s, to_s)
    times_s = day.expected_s[inside & day.is_main]
    first_s, last_s = np.array([times_s.min()]), np.array([times_s.max()])
    covered_s = overlap_s(day.demand.start_s, day.demand.end_s, first_s, last_s).sum()
    if not len(day.demand.riders):
        kind = day.line._kind_of(day.date)
        yield f"The line has no riders for a {kind}, so no skip is advised. Import counts for one."
    elif covered_s < last_s[0] - first_s[0] - 60:
        yield (
            f"These buses run from {hm(first_s[0])} to {hm(last_s[0])}, and the line's riders "
            f"cover only {round(covered_s / 60)} min of that, between {hm(day.demand.start_s[0])} "
            f"and {hm(day.demand.end_s[-1])}. The rest counts as having no riders."
        )
    if others := int((inside & ~day.is_main).sum()):
        yield (
            f"No advice is given for {counted(others, 'trip')} of this window on other stop "
            "patterns. Import with --pattern to plan one of those."
        )
    yield from cautions(day, from_s, to_s)
    if left_out := sum(from_s <= trip.departure_s < to_s for trip in day.left_out):
        yield (
            f"Left out: {counted(left_out, 'trip')} of this window on patterns that do not run "
            "along the main one. Any riders whom they take count as waiting for the main pattern, "
            "which overstates loads and savings."
        )


def lasting_notes(line: Line) -> list[Note]:
    """The import's notes, less its cautions. Those depend on the day and the window."""
    stored = set(cautions(service_day(line)))
    return [note for note in line.notes if note.text not in stored]
