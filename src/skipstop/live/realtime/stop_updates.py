"""Reads the `StopTimeUpdate`s of a trip: which stop each means, and which times can be believed.

Advice and the published feed both read them through this module, so that they agree.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from google.transit import gtfs_realtime_pb2 as rt

from skipstop.live.realtime.trip_geometry import TripGeometry

# A time that is further than this from the timetable belongs to another day, or is a fault.
MAX_FEED_DELAY_S = 3 * 3600
# A time that is this early is a stray one, unless the rest of the trip is as early.
_MOST_EARLY_S = 1800


class StopTimes(NamedTuple):
    """The credible times of one `StopTimeUpdate`, in seconds since 1970. One may be None."""

    arrival: float | None
    departure: float | None
    late_s: float
    """How far behind the timetable the bus is when it leaves the stop."""

    @property
    def first(self) -> float:
        return self.arrival or self.departure or 0.0


def indexed_stops(update: Any, geometry: TripGeometry) -> Iterator[tuple[int | None, Any]]:
    """Yield each `StopTimeUpdate` of a `TripUpdate` after its stop index, or None if it has none.

    A `REPLACEMENT` trip numbers its stops afresh, so only their ids say which they are.
    """
    is_replacement, onward = is_replaced(update), 0
    for stop in update.stop_time_update:
        sequence = stop.stop_sequence if stop.HasField("stop_sequence") else None
        if is_replacement:
            stop_index = geometry.index(None, stop.stop_id, onward)
        elif sequence is not None and stop.stop_time_properties.assigned_stop_id:
            stop_index = geometry.index(sequence, "")
        else:
            stop_index = geometry.index(sequence, stop.stop_id, onward)
        if stop_index is not None:
            onward = stop_index + 1
        yield stop_index, stop


def is_replaced(update: Any) -> bool:
    """Return whether a `TripUpdate`'s own list of stops takes the place of the timetable's."""
    return bool(update.trip.schedule_relationship == rt.TripDescriptor.REPLACEMENT)


def credible_delay_s(message: Any) -> int | None:
    """Return the `delay` of a trip or of an event, or None if it is unset or out of all reason."""
    is_credible = message.HasField("delay") and abs(message.delay) < MAX_FEED_DELAY_S
    return int(message.delay) if is_credible else None


def stop_times(stop: Any, geometry: TripGeometry, stop_index: int, due: float) -> StopTimes | None:
    """Return the credible times of a `StopTimeUpdate`, or None if it has none.

    Args:
        stop: the `StopTimeUpdate`.
        geometry: the trip's stops.
        stop_index: which of them it is.
        due: the scheduled arrival there, or the departure from the first, in seconds since 1970.
    """
    wait_s, event = geometry.waits_s[stop_index], stop.departure
    arrival, departure = _event_time(stop.arrival, due), _event_time(event, due + wait_s)
    if departure and stop_index and departure != event.time and not event.scheduled_time:
        # It is a delay. A late bus may cut a timetabled wait short, and so leave less late.
        return StopTimes(arrival, max(departure, arrival or 0.0), departure - due - wait_s)
    if departure is None or (arrival is not None and departure < arrival):
        return None if arrival is None else StopTimes(arrival, None, arrival - due)
    late_s = departure - due - wait_s
    if stop_index and not wait_s and arrival is not None:
        # A long dwell may be made up again. Err on the early side, where no rider misses the bus.
        late_s = min(late_s, max(arrival - due, 0.0))
    return StopTimes(arrival, departure, late_s)


def in_order(times: Mapping[int, StopTimes]) -> dict[int, StopTimes]:
    """Return the most of a trip's times that never run backwards, so that a stray one is dropped.

    The keys give the order of the stops. Of equally many times, those nearest the timetable win.
    """
    # A first time that is far too early is in order, but would say that the bus has left.
    keys = [key for key in sorted(times) if times[key].late_s > -_MOST_EARLY_S] or sorted(times)
    moments = [times[key].first for key in keys]
    if moments == sorted(moments):
        return {key: times[key] for key in keys}
    # For each stop, the best run that ends there: its length, minus its lateness, and its keys.
    runs: list[tuple[int, float, tuple[int, ...]]] = []
    for key, moment in zip(keys, moments, strict=True):
        length, closeness_s, kept = max(
            (run for run, earlier in zip(runs, moments, strict=False) if earlier <= moment),
            default=(0, 0.0, ()),
        )
        runs.append((length + 1, closeness_s - abs(times[key].late_s), (*kept, key)))
    return {key: times[key] for key in max(runs)[2]}


def _event_time(event: Any, due: float) -> float | None:
    """Return a `StopTimeEvent` in seconds since 1970, from its time or else from its delay."""
    if abs(event.time - due) < MAX_FEED_DELAY_S:
        return float(event.time)
    if (delay_s := credible_delay_s(event)) is None:
        return None
    is_rescheduled = abs(event.scheduled_time - due) < MAX_FEED_DELAY_S
    return float(event.scheduled_time if is_rescheduled else due) + delay_s
