"""Writes the warnings for a line, or a part of its day, on which the results may mislead.

The cost models assume frequent buses, riders who arrive at random, and believable counts. `import`,
`check`, `plan` and `simulate` show these warnings where that does not hold.
"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.caveats import Caveat, grave
from skipstop.common.clock import hm, minutes
from skipstop.common.errors import counted
from skipstop.network.calendar import in_words
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.demand import overlap_s
from skipstop.network.line_parts import Note, warnings_in
from skipstop.network.network import Network

Span = tuple[float, float]
_WHOLE_DAY = -np.inf, np.inf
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
# Added to each pair of stops, so that a line with no riders still has weights.
_A_FEW_RIDERS = 1e-9


def suitability_warnings(day: ServiceDay, span_s: Span = _WHOLE_DAY) -> list[Caveat]:
    """Return the warnings on the trips that are due to leave in a span of the day."""
    return [*method_warnings(day, span_s), *count_warnings(day, span_s)]


def method_warnings(day: ServiceDay, span_s: Span = _WHOLE_DAY) -> Iterator[Caveat]:
    """Yield a warning if a window's trips are too few or too far apart for the method."""
    headways_s = real_headways_s(day)[day.due_in(*span_s)]
    if len(day.keys) == 1:
        yield Caveat("The line has a single trip, and the day's last trip never skips.", "grave")
    elif (is_sparse := headways_s > LONG_HEADWAY_S).mean() > _SHARE_OF_TRIPS_TO_WARN:
        has_peak = (~is_sparse).sum() >= _LEAST_FREQUENT_TRIPS
        yield Caveat(
            f"{is_sparse.sum()} of {counted(len(headways_s), 'trip')} "
            f"follow{'s' * (int(is_sparse.sum()) == 1)} a gap of over "
            f"{minutes(LONG_HEADWAY_S)} (the median is {minutes(float(np.median(headways_s)))}). "
            "Riders then come by the timetable, not at random, and the method does not apply.",
            "grave" if is_sparse.mean() > _GRAVE_SHARE_OF_TRIPS and not has_peak else "notable",
        )


def count_warnings(day: ServiceDay, span_s: Span = _WHOLE_DAY) -> Iterator[Caveat]:
    """Yield a warning for each way in which the riders of a window's trips are hard to believe."""
    trips = np.flatnonzero(day.due_in(*span_s))
    # If the line has no riders on any day, its import has said so.
    if day.line.demand and not len(day.demand.riders):
        kind = in_words(day.line.kind_of(day.date))
        yield Caveat(
            f"The line has no riders for a {kind}, so no skip is advised. Import counts for one.",
            "grave",
        )
    if assumed := day.line.assumed_riders_per_trip:
        yield Caveat(assumed_riders_warning(assumed))
    peak_loads = np.array([day.on_time_loads(n).max() for n in trips.tolist()])
    if (is_overfull := peak_loads > day.line.bus.capacity).mean() > _SHARE_OF_TRIPS_TO_WARN:
        fullest_s = day.departure_s[trips[peak_loads.argmax()]]
        yield Caveat(
            f"On time, {is_overfull.sum()} of {counted(len(trips), 'trip')} would need more than "
            f"their {day.line.bus.capacity:g} places; the {hm(fullest_s)} needs "
            f"{peak_loads.max():,.0f}. Check the capacity, and that the counts are for one day "
            "and one direction.",
            "grave" if is_overfull.mean() > _GRAVE_SHARE_OF_TRIPS else "notable",
        )
    ends, due_s = np.array(day.last_stops)[trips], day.departure_s[trips]
    scheduled_s = (day.interpolated_s[trips, ends] - due_s).sum()
    modelled_s = (day.expected_s[trips, ends] - due_s).sum()
    if modelled_s > _TOLERATED_TRIP_TIME_RATIO * scheduled_s:
        yield Caveat(
            f"The timetable leaves too little time for the expected dwell, so modelled trips take "
            f"{minutes((modelled_s - scheduled_s) / len(trips))} longer. Check the counts and the "
            "[bus] settings."
        )


def real_headways_s(day: ServiceDay) -> Floats:
    """Return each trip's scheduled headway: the median over its riders of the gap that they see.

    A gap is between the buses that are of use to a rider, of any pattern or route. So a branch's
    trip has the trunk's headway if most riders keep to the trunk. With no riders, all pairs of
    stops count alike.
    """
    queues, trips = day.queues, np.arange(len(day.keys))
    by_pair, groups = queues.daily_riders + _A_FEW_RIDERS, range(queues.serves.shape[2])
    by_group = np.stack([by_pair.sum(axis=1, where=queues.group == g) for g in groups], axis=1)
    gaps_s = (queues.times_s[trips, :, None] - queues.last_bus_s).reshape(len(trips), -1)
    # A longer gap gathers more riders.
    riders = (queues.serves[queues.pattern_of[trips]] * by_group).reshape(gaps_s.shape)
    order, riders = gaps_s.argsort(axis=1), riders * gaps_s.clip(min=1)
    so_far = np.take_along_axis(riders, order, axis=1).cumsum(axis=1)
    medians_s: Floats = gaps_s[trips, order[trips, (2 * so_far >= so_far[:, -1:]).argmax(axis=1)]]
    return medians_s


def assumed_riders_warning(per_trip: float) -> str:
    """Return the warning for a line that was given `per_trip` riders a trip in place of counts."""
    return (
        f"Riders are assumed, not counted: about {per_trip:g} a trip, spread evenly over all "
        "pairs of stops. This is only a first look."
    )


def _window_warnings(day: ServiceDay, span_s: Span) -> Iterator[Caveat]:
    if not (inside := day.due_in(*span_s)).any():
        return
    times_s = day.expected_s[inside][day.calls[inside]]
    first_s, last_s = np.array([times_s.min()]), np.array([times_s.max()])
    covered_s = overlap_s(day.demand.start_s, day.demand.end_s, first_s, last_s).sum()
    if len(day.demand.riders) and covered_s < last_s[0] - first_s[0] - _TOLERATED_UNCOVERED_S:
        yield Caveat(
            f"These buses run from {hm(first_s[0])} to {hm(last_s[0])}, and the line's riders "
            f"cover only {round(covered_s / 60)} min of that, between {hm(day.demand.start_s[0])} "
            f"and {hm(day.demand.end_s[-1])}. The rest counts as having no riders.",
            "notable" if covered_s else "grave",
        )
    yield from suitability_warnings(day, span_s)
    if left_out := sum(span_s[0] <= trip.departure_s < span_s[1] for trip in day.left_out):
        yield Caveat(
            f"Left out: {counted(left_out, 'trip')} of this window on patterns that do not run "
            "along the line. Any riders whom they take count as waiting for the others, which "
            "overstates loads and savings."
        )


def by_line(
    network_day: NetworkDay, warnings_of: Callable[[ServiceDay], Iterable[Caveat]]
) -> list[Caveat]:
    """Return the warnings on each line's day, led by its name unless all lines have them."""
    each = [list(warnings_of(day)) for day in network_day.days]
    return network_day.network.by_line([day.line for day in network_day.days], each)


def network_warnings(network_day: NetworkDay, window_s: Span) -> list[str]:
    """Return the import's grave warnings, and those on each line that runs in a window."""
    of_lines = by_line(network_day, lambda day: _window_warnings(day, window_s))
    return [*grave_import_warnings(network_day.network), *of_lines]


def grave_import_warnings(network: Network) -> list[str]:
    """Return the import's warnings that can make any later answer wrong, whatever the window."""
    return grave(warnings_in(import_notes(network)))


def import_notes(network: Network) -> list[Note]:
    """Return the import's notes that hold for any date and window. One of a single line names it.

    That leaves out the suitability warnings, which callers work out afresh for their own trips.
    """
    own = [[note for note in line.notes if note.topic != "suitability"] for line in network.lines]
    return [*network.notes, *network.by_line(network.lines, own)]
