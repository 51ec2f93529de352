"""Reads what one snapshot of the feeds says about one trip.

In protobuf an unset field reads as 0, so the code asks `HasField` wherever 0 is a real value.
"""

from dataclasses import dataclass, field
from typing import Any

from google.transit import gtfs_realtime_pb2 as rt

from skipstop.live.realtime.trip_geometry import TripGeometry

_UPDATE, _TRIP = rt.TripUpdate.StopTimeUpdate, rt.TripDescriptor
# Times further ahead add nothing, and reading them is most of the work on a large feed.
_TIMES_AHEAD = 3
_CANCELLED_KINDS = (_TRIP.CANCELED, _TRIP.DELETED)


@dataclass
class VehicleObservation:
    """What a trip's `TripUpdate` and `VehiclePosition` say at one moment.

    Times are seconds on the service day, and stops are the trip's own stop indexes.
    """

    is_cancelled: bool = False
    times_s: dict[int, float] = field(default_factory=dict)
    """Past or predicted: the departure from the first stop, and arrivals at the others."""
    skipped: list[int] = field(default_factory=list)
    delay_s: float | None = None
    """The delay that the feed gives for the trip as a whole."""
    place: float | None = None
    place_at_s: float = 0.0
    """When the bus was at `place`."""

    def read_update(
        self, update: Any, geometry: TripGeometry, due_s: float, day_start: float, now_s: float
    ) -> None:
        """Add the times, skipped stops and cancellation that a `TripUpdate` gives.

        Args:
            update: the feed's entry for this trip.
            geometry: the trip's stops.
            due_s: its scheduled departure, in seconds on the service day.
            day_start: the start of the service day, in seconds since 1970.
            now_s: the feed's own time, in seconds on the service day.
        """
        self.is_cancelled |= update.trip.schedule_relationship in _CANCELLED_KINDS
        self.delay_s = update.delay if update.HasField("delay") else None
        onward, ahead = 0, 0
        for stop in update.stop_time_update:
            kind = stop.schedule_relationship
            if ahead >= _TIMES_AHEAD and kind != _UPDATE.SKIPPED:
                onward += 1
            elif (stop_index := index_of(stop, geometry, onward)) is not None:
                onward = stop_index + 1
                if kind == _UPDATE.SKIPPED:
                    self.skipped.append(stop_index)
                elif kind != _UPDATE.NO_DATA:
                    self._read_time(
                        stop, stop_index, due_s + geometry.offsets_s[stop_index], day_start
                    )
                    ahead += self.times_s.get(stop_index, now_s) > now_s

    def _read_time(self, stop: Any, stop_index: int, due_s: float, day_start: float) -> None:
        """Keep the time of one `StopTimeUpdate`, whether it is given as a time or as a delay."""
        for event in (
            (stop.arrival, stop.departure) if stop_index else (stop.departure, stop.arrival)
        ):
            if event.time > 0 or event.HasField("delay"):
                at_s = event.time - day_start if event.time > 0 else due_s + event.delay
                # A bus that comes early to its first stop waits there.
                self.times_s[stop_index] = (
                    at_s if stop_index or stop.HasField("departure") else max(at_s, due_s)
                )
                return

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
        self.place_at_s = at_s
        sequence = (
            vehicle.current_stop_sequence if vehicle.HasField("current_stop_sequence") else None
        )
        stop_index = geometry.index(sequence, vehicle.stop_id, int(last_place))
        measured = None
        if vehicle.HasField("position"):
            measured = geometry.place_of(
                vehicle.position.latitude, vehicle.position.longitude, last_place
            )
        if stop_index is None:
            self.place = measured
        elif stop_index == 0 or vehicle.current_status == rt.VehiclePosition.STOPPED_AT:
            self.place = float(stop_index)
        else:
            self.place = (
                measured
                if measured is not None and stop_index - 1 <= measured <= stop_index
                else stop_index - 0.5
            )


def index_of(stop: Any, geometry: TripGeometry, onward_from: int) -> int | None:
    """Return the stop index of a `StopTimeUpdate`, looking first from `onward_from` on."""
    sequence = stop.stop_sequence if stop.HasField("stop_sequence") else None
    return geometry.index(sequence, stop.stop_id, onward_from)
