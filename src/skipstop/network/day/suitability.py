"""Writes the warnings for a line, or a part of its day, on which the results may mislead.

The cost models assume frequent buses, riders who arrive at random, and believable counts. `import`,
`check`, `plan` and `simulate` show these warnings where that does not hold.
"""

from collections.abc import Iterator

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.caveats import Caveat, grave
from skipstop.common.clock import hm, minutes
from skipstop.common.errors import counted
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.day.service_day import ServiceDay, service_day
from skipstop.network.demand import overlap_s
from skipstop.network.line import Line
from skipstop.network.line_parts import Note, warnings_in
from skipstop.network.network import LineOrRoute, Route, direction_name
from skipstop.network.old_formats import is_on_suitability

# Above this, riders come to the stop by the timetable and not at random.
LONG_HEADWAY_S = 900
# Most lines have a few sparse or full trips, so a warning needs more than this share of them.
_SHARE_OF_TRIPS_TO_WARN = 0.25
# When it is true of more than this share of them, the warning is grave.
_GRAVE_SHARE_OF_TRIPS = 0.5
# A sparse day with this many frequent trips still has a peak that the method suits.
_LEAST_FREQUENT_TRIPS = 8
# Modelled trips may take this many times the timetable's time, which rounding can explain.
_TOLERATED_TRIP_TIME_RATIO = 1.03
# Buses may run for this long outside the periods that have riders before it is worth a warning.
_TOLERATED_UNCOVERED_S = 60


def suitability_warnings(
    day: ServiceDay, from_s: float = -np.inf, to_s: float = np.inf
) -> list[Caveat]:
    """Return `method_warnings` and `count_warnings` for the main pattern's trips.

    Args:
        day: the line on its date.
        from_s: the earliest departure to consider, in seconds of the service day.
        to_s: departures from this time on are not considered.
    """
    trips = np.flatnonzero(day.is_main & day.due_in(from_s, to_s))
    return [*method_warnings(day, trips), *count_warnings(day, trips)]


def method_warnings(day: ServiceDay, trips: Ints) -> Iterator[Caveat]:
    """Yield a warning if these trips are too few or too far apart for the method."""
    headways_s = np.array([real_headway_s(day, n) for n in trips.tolist()])
    if len(day.keys) == 1:
        yield Caveat("The line has a single trip, and the day's last trip never skips.", "grave")
    elif (is_sparse := headways_s > LONG_HEADWAY_S).mean() > _SHARE_OF_TRIPS_TO_WARN:
        has_peak = (~is_sparse).sum() >= _LEAST_FREQUENT_TRIPS
        yield Caveat(
            f"{is_sparse.sum()} of {counted(len(trips), 'trip')} follow a gap of over "
            f"{minutes(LONG_HEADWAY_S)} (the median is {minutes(float(np.median(headways_s)))}). "
            "Riders then come by the timetable, not at random, and the method does not apply.",
            "grave" if is_sparse.mean() > _GRAVE_SHARE_OF_TRIPS and not has_peak else "notable",
        )


def count_warnings(day: ServiceDay, trips: Ints) -> Iterator[Caveat]:
    """Yield a warning for each way in which the riders of these trips are hard to believe."""
    if assumed := day.line.assumed_riders_per_trip:
        yield Caveat(assumed_riders_warning(assumed))
    peak_loads = np.array([on_time_loads(day, n).max() for n in trips.tolist()])
    if (is_overfull := peak_loads > day.line.bus.capacity).mean() > _SHARE_OF_TRIPS_TO_WARN:
        fullest_s = day.departure_s[trips[peak_loads.argmax()]]
        yield Caveat(
            f"On time, {is_overfull.sum()} of {counted(len(trips), 'trip')} would need more than "
            f"their {day.line.bus.capacity:g} places; the {hm(fullest_s)} needs "
            f"{peak_loads.max():,.0f}. Check the capacity, and that the counts are for one day "
            "and one direction.",
            "grave" if is_overfull.mean() > _GRAVE_SHARE_OF_TRIPS else "notable",
        )
    scheduled_s = (day.interpolated_s[trips, -1] - day.interpolated_s[trips, 0]).sum()
    modelled_s = (day.expected_s[trips, -1] - day.expected_s[trips, 0]).sum()
    if modelled_s > _TOLERATED_TRIP_TIME_RATIO * scheduled_s:
        yield Caveat(
            f"The timetable leaves too little time for the expected dwell, so modelled trips take "
            f"{minutes((modelled_s - scheduled_s) / len(trips))} longer. Check the counts and the "
            "[bus] settings."
        )


def riderless_day_warnings(day: ServiceDay) -> Iterator[Caveat]:
    """Yield a warning if the line has no riders for this kind of day."""
    if not len(day.demand.riders):
        kind = day.line.kind_of(day.date)
        yield Caveat(
            f"The line has no riders for a {kind}, so no skip is advised. Import counts for one.",
            "grave",
        )


def real_headway_s(day: ServiceDay, n: int) -> float:
    """Return the scheduled gap before trip n at its first stop, among the trips that call there.

    The first trip to call there takes the gap after it.
    """
    stop = int(day.calls[n].argmax())
    calls_s = np.unique(day.interpolated_s[day.calls[:, stop], stop])
    if len(calls_s) == 1:
        return day.headway_s(n)
    place = max(1, int(np.searchsorted(calls_s, day.interpolated_s[n, stop])))
    return float(calls_s[place] - calls_s[place - 1])


def assumed_riders_warning(per_trip: float) -> str:
    """Return the warning for a line that was given `per_trip` riders a trip in place of counts."""
    return (
        f"Riders are assumed, not counted: about {per_trip:g} a trip, spread evenly over all "
        "pairs of stops. This is only a first look."
    )


def on_time_loads(day: ServiceDay, n: int) -> Floats:
    """Return trip n's load on leaving each stop, if all trips are on time and everyone fits."""
    riders = day.riders(n)
    wanted: Floats = (riders.sum(axis=1) - riders.sum(axis=0)).cumsum()
    return wanted


def window_warnings(
    day: ServiceDay, window_s: tuple[float, float], is_of_route: bool
) -> Iterator[Caveat]:
    """Yield the warnings that belong beside the results for a window of departures.

    Args:
        day: the line on its date.
        window_s: the start and end of the window, in seconds of the service day.
        is_of_route: whether the line is part of a route, whose import takes no --pattern.
    """
    from_s, to_s = window_s
    inside = day.due_in(from_s, to_s)
    times_s = day.expected_s[inside & day.is_main]
    first_s, last_s = np.array([times_s.min()]), np.array([times_s.max()])
    covered_s = overlap_s(day.demand.start_s, day.demand.end_s, first_s, last_s).sum()
    if not len(day.demand.riders):
        yield from riderless_day_warnings(day)
    elif covered_s < last_s[0] - first_s[0] - _TOLERATED_UNCOVERED_S:
        yield Caveat(
            f"These buses run from {hm(first_s[0])} to {hm(last_s[0])}, and the line's riders "
            f"cover only {round(covered_s / 60)} min of that, between {hm(day.demand.start_s[0])} "
            f"and {hm(day.demand.end_s[-1])}. The rest counts as having no riders.",
            "notable" if covered_s else "grave",
        )
    if others := int((inside & ~day.is_main).sum()):
        what = "one direction with --direction and" if is_of_route else "with"
        yield Caveat(
            f"On other stop patterns, such as short turns: {counted(others, 'trip')} of this "
            "window. `plan` does not advise those. In `simulate`, the policies along the line may "
            "hold them, but never have them skip. "
            f"Import {what} --pattern to make another pattern the main one.",
            "minor",
        )
    yield from suitability_warnings(day, from_s, to_s)
    if left_out := sum(from_s <= trip.departure_s < to_s for trip in day.left_out):
        yield Caveat(
            f"Left out: {counted(left_out, 'trip')} of this window on patterns that do not run "
            "along the main one. Any riders whom they take count as waiting for the main pattern, "
            "which overstates loads and savings."
        )


def route_warnings(network_day: NetworkDay, window_s: tuple[float, float]) -> Iterator[str]:
    """Yield the import's grave warnings, and the `window_warnings` of each direction that runs."""
    yield from grave_import_warnings(network_day.source)
    for day in network_day.days:
        if (day.is_main & day.due_in(*window_s)).any():
            for warning in window_warnings(day, window_s, network_day.has_vehicles):
                yield warning.about(direction_name(day.line)) if network_day.days[1:] else warning


def grave_import_warnings(line_or_route: LineOrRoute) -> list[str]:
    """Return the import's warnings that can make any later answer wrong, whatever the window."""
    return grave(warnings_in(import_notes(line_or_route)))


def grave_day_warnings(line_or_route: LineOrRoute) -> list[str]:
    """Return the grave warnings for a command that takes the whole day and has no window."""
    lines = line_or_route.lines if isinstance(line_or_route, Route) else [line_or_route]
    of_day = [
        warning.about(direction_name(line)) if lines[1:] else warning
        for line in lines
        for warning in suitability_warnings(service_day(line))
    ]
    return grave([*grave_import_warnings(line_or_route), *of_day])


def date_independent_notes(line: Line) -> list[Note]:
    """Return the import's notes that hold for any date and window.

    That leaves out the suitability warnings, which callers work out afresh for their own trips.
    """
    stored = set(suitability_warnings(service_day(line)))
    return [
        note
        for note in line.notes
        if note.text not in stored and (note.severity or not is_on_suitability(note.text))
    ]


def import_notes(line_or_route: LineOrRoute) -> list[Note]:
    """Return `date_independent_notes`. On a route, one that is of one direction alone names it."""
    if not isinstance(line_or_route, Route):
        return date_independent_notes(line_or_route)
    notes, own = list(line_or_route.notes), list(map(date_independent_notes, line_or_route.lines))
    notes += [note for note in own[0] if note in own[-1]]
    for line, of_line in zip(line_or_route.lines, own, strict=True):
        notes += [
            note.model_copy(update={"text": f"{direction_name(line)}: {note.text}"})
            for note in of_line
            if note not in notes
        ]
    return notes
