"""Reads what one snapshot of the feeds says about one trip.

In protobuf an unset field reads as 0, so the code asks `HasField` wherever 0 is a real value.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from google.transit import gtfs_realtime_pb2 as rt

from skipstop.live.realtime.stop_updates import (
    StopTimes,
    credible_delay_s,
    in_order,
    indexed_stops,
    is_replaced,
    stop_times,
)
from skipstop.live.realtime.trip_geometry import TripGeometry

_UPDATE, _TRIP = rt.TripUpdate.StopTimeUpdate, rt.TripDescriptor
# Times further ahead add nothing, and reading them is most of the work on a large feed.
_TIMES_AHEAD = 3
_CANCELLED_KINDS = (_TRIP.CANCELED, _TRIP.DELETED)
_CLOSED_TO_RIDERS = (rt.VehiclePosition.NOT_ACCEPTING_PASSENGERS, rt.VehiclePosition.NOT_BOARDABLE)
_NO_PICKUP = (_UPDATE.StopTimeProperties.NONE, _UPDATE.StopTimeProperties.PHONE_AGENCY)


class Vehicle(NamedTuple):
    """A vehicle as a feed names it. If the feed gives only one name, that stands for both."""

    id: str
    label: str
    """The number that dispatchers and drivers know it by."""


@dataclass
class VehicleObservation:
    """What a trip's `TripUpdate` and `VehiclePosition` say at one moment.

    Times are seconds on the service day, and stops are the trip's own stop indexes.
    """

    is_cancelled: bool = False
    times_s: dict[int, float] = field(default_factory=dict)
    """Past or predicted: the departure from the first stop, and arrivals at the others."""
    skipped: set[int] = field(default_factory=set)
    """The stops at which the bus takes nobody, though the timetable says that it does."""
    reported_s: float = -math.inf
    """When the bus last reported."""
    delay_s: float | None = None
    """The delay that the feed gives for the trip as a whole."""
    place: float | None = None
    place_at_s: float = 0.0
    """When the bus was at `place`."""
    is_place_rough: bool = False
    """Whether `place` says only which two stops the bus is between."""
    vehicle: Vehicle | None = None

    def read_vehicle_name(self, entry: Any) -> None:
        """Add the vehicle that a trip update or a position names, if it names one."""
        vehicle_id, label = str(entry.vehicle.id), str(entry.vehicle.label)
        if (vehicle_id or label) and (label or not self.vehicle):
            self.vehicle = Vehicle(vehicle_id or label, label or vehicle_id)

    def read_service(self, update: Any, geometry: TripGeometry) -> None:
        """Add what a `TripUpdate` says of cancellation, and of stops where nobody can board.

        Unlike a forecast, these hold however old the update is.
        """
        self.is_cancelled |= update.trip.schedule_relationship in _CANCELLED_KINDS
        if not (is_replaced(update) or any(map(_takes_nobody, update.stop_time_update))):
            return
        # A change of bay may come as two updates for one stop, of which one is skipped.
        listed, served = set(), set()
        for stop_index, stop in indexed_stops(update, geometry):
            if stop_index is not None:
                listed.add(stop_index)
                if not _takes_nobody(stop):
                    served.add(stop_index)
        in_question = set(range(len(geometry.stop_ids))) if is_replaced(update) else listed
        self.skipped |= in_question - served - geometry.no_pickup

    def read_times(
        self, update: Any, geometry: TripGeometry, start_s: float, day_start: float, now_s: float
    ) -> None:
        """Add the credible times that a `TripUpdate` gives.

        Args:
            update: the feed's entry for this trip.
            geometry: the trip's stops.
            start_s: the departure that its delays count from, in seconds on the service day.
            day_start: the start of the service day, in seconds since 1970.
            now_s: the feed's own time, in seconds on the service day.
        """
        self.delay_s = credible_delay_s(update)
        found: dict[int, StopTimes] = {}
        ahead = 0
        for stop_index, stop in indexed_stops(update, geometry):
            if stop_index is None or stop.schedule_relationship in (
                _UPDATE.SKIPPED,
                _UPDATE.NO_DATA,
            ):
                continue
            due = day_start + start_s + geometry.offsets_s[stop_index]
            if times := stop_times(stop, geometry, stop_index, due):
                found[stop_index] = times
                ahead += times.first > day_start + now_s
                if ahead >= _TIMES_AHEAD:
                    break
        for stop_index, times in in_order(found).items():
            due_s = start_s + geometry.offsets_s[stop_index]
            if stop_index and times.arrival:
                self.times_s[stop_index] = times.arrival - day_start
            elif times.departure:
                self.times_s[stop_index] = due_s + times.late_s
            else:  # A bus that comes early to its first stop waits there.
                self.times_s[stop_index] = due_s + max(times.late_s, 0.0)

    def read_vehicle(
        self, vehicle: Any, geometry: TripGeometry, last_place: float, at_s: float
    ) -> None:
        """Add the place that a `VehiclePosition` gives, by its stop or its coordinates.

        Args:
            vehicle: the feed's entry for this trip.
            geometry: the trip's stops.
            last_place: where the bus was last seen.
            at_s: the time of the entry, in seconds on the service day.
        """
        self.is_cancelled |= vehicle.trip.schedule_relationship in _CANCELLED_KINDS
        if vehicle.occupancy_status in _CLOSED_TO_RIDERS:
            onward = range(math.ceil(last_place), len(geometry.stop_ids))
            self.skipped |= set(onward) - geometry.no_pickup
        self.place_at_s = at_s
        sequence = (
            vehicle.current_stop_sequence if vehicle.HasField("current_stop_sequence") else None
        )
        stop_index = geometry.index(sequence, vehicle.stop_id, int(last_place))
        position = vehicle.position
        point = (position.latitude, position.longitude) if vehicle.HasField("position") else None
        if stop_index is None:
            self.place = geometry.place_of(*point, max(int(last_place) - 1, 0)) if point else None
        elif stop_index == 0 or vehicle.current_status == rt.VehiclePosition.STOPPED_AT:
            self.place = float(stop_index)
        elif point and (at := geometry.place_of(*point, stop_index - 1, stop_index)) is not None:
            self.place = at
        else:
            self.place, self.is_place_rough = stop_index - 0.5, True


def _takes_nobody(stop: Any) -> bool:
    """Return whether a `StopTimeUpdate` says that no rider can board there."""
    return bool(
        stop.schedule_relationship == _UPDATE.SKIPPED
        or stop.departure_occupancy_status in _CLOSED_TO_RIDERS
        or (
            stop.HasField("stop_time_properties")
            and stop.stop_time_properties.pickup_type in _NO_PICKUP
        )
    )
