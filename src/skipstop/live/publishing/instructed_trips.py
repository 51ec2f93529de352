"""Finds the trips whose accepted skips or holds must be published, and says when they will come."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from google.transit import gtfs_realtime_pb2 as rt

from skipstop.common.clock import hms
from skipstop.live.dispatch.line_day import InForce, LineDay


class InstructedTrip(NamedTuple):
    """A trip with skips or a hold still ahead of it."""

    line: str
    line_day: LineDay
    trip_index: int

    @property
    def in_force(self) -> InForce:
        return self.line_day.in_force(self.trip_index)

    @property
    def entity_id(self) -> str:
        day = self.line_day.day
        return f"skipstop-{self.line}-{day.date:%Y%m%d}-{day.keys[self.trip_index]}"

    def descriptor(self) -> Any:
        """Return the `TripDescriptor` that names this trip."""
        day, bus = self.line_day.day, self.line_day.tracker.buses[self.trip_index]
        trip = rt.TripDescriptor(
            trip_id=bus.trip.id,
            route_id=day.line.route_id,
            start_date=f"{day.date:%Y%m%d}",
            schedule_relationship="UNSCHEDULED" if bus.trip.frequency == "inexact" else "SCHEDULED",
        )
        if bus.trip.frequency:
            trip.start_time = bus.start_time or hms(bus.due_s)
        return trip


def instructed_trips(line: str, line_days: Iterable[LineDay]) -> list[InstructedTrip]:
    """Return the trips of a line that have skips or a hold in force."""
    trips = (
        InstructedTrip(line, day, index) for day in line_days for index in day.instructed_trips()
    )
    return [trip for trip in trips if trip.in_force.skips or trip.in_force.holds]


def expected_s(line_day: LineDay, trip_index: int, stop_index: int, now_s: float) -> float:
    """Return when a trip should reach one of its stops, in seconds on the service day."""
    bus = line_day.tracker.buses[trip_index]
    if stop_index in bus.passed_s:
        return bus.passed_s[stop_index]
    late_s = lateness_s(line_day, trip_index, now_s)
    if until_s := line_day.held_until_s(trip_index):
        late_s = max(late_s, until_s - bus.due_s)
    if bus.is_located:
        late_s = bus.geometry.after_waits_s(late_s, bus.place, stop_index)
    return bus.due_at(stop_index) + late_s + line_day.added_s(trip_index, stop_index)


def lateness_s(line_day: LineDay, trip_index: int, now_s: float) -> float:
    """Return how late a bus is or, if it has not left, how late it will be ready to."""
    bus = line_day.tracker.buses[trip_index]
    if bus.left_s is not None:
        return bus.late_s
    departure = line_day.tracker.departure(trip_index, now_s)
    ready_s = line_day.ready_s(trip_index, now_s) if departure.is_overdue else departure.at_s
    return ready_s - bus.due_s
