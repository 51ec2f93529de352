"""Finds the trips whose accepted skips or holds must be published, and says when they will come."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from google.transit import gtfs_realtime_pb2 as rt

from skipstop.common.clock import hms
from skipstop.control.forecasts import OVERDUE_S
from skipstop.live.dispatch.line_day import LineDay

# A trip that has gone silent is published until this long after it should have passed its skips,
# or ended its hold.
LINGER_S = 900


class InstructedTrip(NamedTuple):
    """A trip with skips or a hold still ahead of it."""

    line: str
    line_day: LineDay
    trip_index: int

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


def skipping_trips(line: str, line_days: Iterable[LineDay], now: float) -> Iterator[InstructedTrip]:
    """Yield the trips of a line whose accepted skips must be published at `now`."""
    for line_day in line_days:
        now_s = now - line_day.tracker.day_start
        for trip_index in sorted(line_day.instructions):
            if ahead := line_day.stops_ahead(trip_index):
                has_data = line_day.tracker.has_data(line_day.tracker.buses[trip_index], now_s)
                if (
                    has_data
                    or now_s < expected_s(line_day, trip_index, ahead[-1], now_s) + LINGER_S
                ):
                    yield InstructedTrip(line, line_day, trip_index)


def held_trips(line: str, line_days: Iterable[LineDay], now: float) -> Iterator[InstructedTrip]:
    """Yield the trips of a line whose accepted hold must be published at `now`."""
    for line_day in line_days:
        for trip_index in sorted(line_day.instructions):
            until_s = line_day.held_until_s(trip_index)
            if until_s and now - line_day.tracker.day_start < until_s + LINGER_S:
                yield InstructedTrip(line, line_day, trip_index)


def expected_s(line_day: LineDay, trip_index: int, stop_index: int, now_s: float) -> float:
    """Return when a trip should reach one of its stops, in seconds on the service day."""
    bus = line_day.tracker.buses[trip_index]
    late_s = lateness_s(line_day, trip_index, now_s)
    if until_s := line_day.held_until_s(trip_index):
        late_s = max(late_s, until_s - bus.due_s)
    return bus.passed_s.get(
        stop_index, bus.due_at(stop_index) + late_s - recovers_s(line_day, trip_index, stop_index)
    )


def lateness_s(line_day: LineDay, trip_index: int, now_s: float) -> float:
    """Return how late a bus is or, if it has not left, how late it will be ready to."""
    bus = line_day.tracker.buses[trip_index]
    if bus.left_s is not None:
        return bus.late_s
    departure = line_day.tracker.departure(trip_index, now_s)
    is_overdue = departure.source == "feed" and departure.at_s == now_s + OVERDUE_S
    # A bus that stands past its time because it was told to is ready now.
    is_holding = is_overdue and now_s < (line_day.held_until_s(trip_index) or 0.0)
    return (now_s if is_holding else departure.at_s) - bus.due_s


def recovers_s(line_day: LineDay, trip_index: int, stop_index: int) -> int:
    """Return the seconds that skips will still make up by a stop. The agency's times omit them."""
    if not line_day.stops_ahead(trip_index):
        return 0
    if not (by_stop_s := line_day.instructions[trip_index].recovers_s):
        return 0
    last_stop = int(line_day.tracker.buses[trip_index].place)
    return max(round(by_stop_s[stop_index] - by_stop_s[last_stop]), 0)
