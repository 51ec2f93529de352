"""Works out which buses will come to a stop, and which of them will take nobody there."""

from collections.abc import Iterator
from typing import NamedTuple

from skipstop.live.dispatch.line_day import LineDay
from skipstop.live.publishing.instructed_trips import expected_s

# A bus with no data stays listed this long after its time, in case it is a little late.
_OVERDUE_SHOWN_S = 60


class StopArrival(NamedTuple):
    """One bus that is still to reach a stop, or stands there."""

    at: float
    trip_index: int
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


def arrivals_at(line_day: LineDay, position: int, now: float) -> Iterator[StopArrival]:
    """Yield the buses that are still to leave a position, as of `now`, in no set order."""
    tracker, now_s = line_day.tracker, now - line_day.tracker.day_start
    for trip_index, departure in line_day.departures(now_s).items():
        bus = tracker.buses[trip_index]
        stop_index = line_day.day.own_positions[trip_index].get(position)
        if stop_index is None or bus.is_cancelled or bus.has_ended:
            continue
        in_force = line_day.in_force(trip_index)
        hold = next((one for one in in_force.holds if one.position == position), None)
        if not hold and (bus.place > stop_index or (not stop_index and departure.is_gone)):
            continue
        until_s = hold.until_s if hold and stop_index else None
        at_s = until_s or expected_s(line_day, trip_index, stop_index, now_s)
        has_data, is_told = tracker.has_data(bus, now_s), hold or position in in_force.skips
        is_waiting = not departure.is_gone
        if at_s > now_s - _OVERDUE_SHOWN_S or has_data or is_told or is_waiting:
            is_known = has_data or (bus.left_s is None and departure.source != "no data")
            yield StopArrival(
                at=tracker.day_start + max(at_s, now_s),
                trip_index=trip_index,
                passes=position in in_force.skips or stop_index in bus.skipped,
                lets_off=position not in in_force.passes_by
                and (position in in_force.skips or line_day.day.line.rules.mode != "skip"),
                is_known=is_known,
                was_heard_of=is_known or bus.last_report_s > 0 or departure.at_s != bus.due_s,
                is_held=until_s is not None,
            )
