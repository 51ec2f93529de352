"""Checks that the parts of a line file agree with each other.

pydantic checks each value by itself. These checks catch the rest, such as a trip that refers to a
missing timing. The line is typed as `Any` because `line.py` imports this module.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

from skipstop.common.errors import quoted
from skipstop.network.limits import MAX_STOPS
from skipstop.network.line_parts import Span


def check_line(line: Any) -> None:
    """Raise a `ValueError` that describes the line's first fault, if it has one."""
    for fault in _faults(line):
        raise ValueError(f"{fault} Undo any edit, or run `skipstop import` again.")


def _faults(line: Any) -> Iterator[str]:
    """Yield a sentence for each fault. Stop at the first: later checks rely on earlier ones."""
    services = {service.id for service in line.services}
    for timetable in filter(None, (line, line.inbound)):
        yield from _faults_of_timetable(timetable, services)
    if len(line.stop_ids) > MAX_STOPS:
        yield f"its patterns together are over the limit of {MAX_STOPS:,} stops."
    yield from _faults_of_measures(line)


def _faults_of_timetable(line: Any, services: set[str]) -> Iterator[str]:
    """Yield the faults in the patterns, timings and trips of a line or of its `inbound`."""
    known = {stop.id for stop in line.stops}
    if line.main_pattern >= len(line.patterns):
        yield '"main_pattern" is not one of "patterns".'
    for number, pattern in enumerate(line.patterns, 1):
        if len(pattern.stops) > MAX_STOPS:
            yield f"pattern {number} is over the limit of {MAX_STOPS:,} stops."
        for stop_id in set(pattern.stops) - known:
            yield f'pattern {number} has the stop {quoted(stop_id)}, which is not in "stops".'
        if len(pattern.distance_m) != len(pattern.stops) or not _rises(pattern.distance_m):
            yield f"pattern {number} needs one rising distance for each stop."
    for number, timing in enumerate(line.timings, 1):
        if timing.pattern >= len(line.patterns):
            yield f'timing {number} has a pattern that is not one of "patterns".'
        stops, times = len(line.patterns[timing.pattern].stops), timing.arrival_s
        if len(times) != stops or len(timing.stop_sequence) != stops:
            yield f"timing {number} needs a time and a stop_sequence for each of its stops."
        if times[0] != 0 or times[-1] is None or not _rises([t for t in times if t is not None]):
            yield f"timing {number} needs times that start at 0, rise, and reach the last stop."
        if len(timing.wait_s) not in (0, stops):
            yield f'timing {number} needs a "wait_s" for each of its stops, or none.'
        if max(timing.no_pickup + timing.no_drop_off, default=0) >= stops:
            yield f"timing {number} bars a stop that it does not have."
    for trip in line.trips:
        if trip.timing >= len(line.timings) or trip.service not in services:
            yield f"trip {quoted(trip.id)} has a timing or a service that is not in the file."


def _faults_of_measures(line: Any) -> Iterator[str]:
    """Yield the faults in the riders and the observed times."""
    row_lengths = list(range(len(line.demand_stops) - 1, 0, -1))
    for day_kind, periods in line.demand.items():
        if not _in_order(periods):
            yield f"the {day_kind} periods of demand overlap or are out of order."
        for number, period in enumerate(periods, 1):
            if [len(row) for row in period.riders] != row_lengths:
                yield f"{day_kind} period {number} needs riders from each stop to each later one."
    if (observed := line.observed) is not None:
        links, by_kind = len(observed.links), observed.link_times.values()
        spans = [span for day_kind in by_kind for span in day_kind]
        needed = [observed.link_sd_s, *(span.link_s for span in spans)]
        if any(len(row) != links for row in needed) or not all(map(_in_order, by_kind)):
            yield '"observed" needs one time for each link, in periods that are in order.'
        optional = (
            observed.next_bus_correlation_by_link,
            observed.early_wait_share,
            observed.early_until_s,
            *(row for span in spans for row in (span.dwell_s, span.scheduled_share)),
        )
        if any(len(row) not in (0, links) for row in optional):
            yield '"observed" needs one value for each link in each of its lists, or none at all.'
        if any(len(run.times_s) != len(observed.stops) for run in observed.runs):
            yield 'each of the "runs" under "observed" needs one time for each stop.'


def _rises(values: Sequence[float]) -> bool:
    """Return whether the values never fall."""
    return all(earlier <= later for earlier, later in pairwise(values))


def _in_order(spans: Sequence[Span]) -> bool:
    """Return whether the spans follow each other without overlap, and none is empty."""
    edges = [edge for span in spans for edge in (span.start_s, span.end_s)]
    return _rises(edges) and all(span.start_s < span.end_s for span in spans)
