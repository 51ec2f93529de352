"""Works out which buses will come to a stop, and which of them will take nobody there."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from skipstop.live.dispatch.served_line import LineDay
from skipstop.live.dispatch.trip import Trip, trips_around_now

# A bus with no data stays listed this long after its time, in case it is a little late.
_OVERDUE_SHOWN_S = 60


class StopArrival(NamedTuple):
    """One bus that is still to reach a stop, or stands there."""

    at: float
    trip: Trip
    passes: bool
    """Whether it will pass without picking up."""
    lets_off: bool
    """Whether it will stop for riders who want to get off."""
    is_known: bool
    """Whether the feeds have fresh word of it."""
    was_heard_of: bool
    """False if the time comes from the timetable alone."""
    is_held: bool
    """Whether it stands at this stop on a hold, which ends at `at`."""


def arrivals_at(stops: Iterable[tuple[LineDay, int]]) -> list[StopArrival]:
    """Return the buses still to leave a stop, soonest first, given its position on some lines."""
    found = (one for line_day, position in stops for one in _arrivals(line_day, position))
    return sorted(found, key=lambda arrival: arrival.at)


def _arrivals(line_day: LineDay, position: int) -> Iterator[StopArrival]:
    now_s = line_day.now_s
    for trip, departure in trips_around_now(line_day):
        bus, stop_index, in_force = trip.bus, trip.stop_index(position), trip.in_force
        if stop_index < 0 or bus.is_cancelled or bus.has_ended:
            continue
        hold = next((one for one in in_force.holds if one.position == position), None)
        if not hold and (bus.place > stop_index or (not stop_index and departure.is_gone)):
            continue
        until_s = hold.until_s if hold and stop_index else None
        at_s, is_told = until_s or trip.published_s(position), hold or position in in_force.skips
        if at_s > now_s - _OVERDUE_SHOWN_S or trip.has_data or is_told or not departure.is_gone:
            is_known = trip.has_data or (bus.left_s is None and departure.source != "no data")
            yield StopArrival(
                at=line_day.tracker.day_start + max(at_s, now_s),
                trip=trip,
                passes=position in in_force.skips or stop_index in bus.skipped,
                lets_off=position not in in_force.passes_by
                and (position in in_force.skips or line_day.day.line.rules.mode != "skip"),
                is_known=is_known,
                was_heard_of=is_known or bus.last_report_s > 0 or departure.at_s != bus.due_s,
                is_held=until_s is not None,
            )
