"""Builds the two GTFS-Realtime feeds that the service publishes.

One is the agency's trip updates, with the accepted skips merged in. The other has an alert for each
trip that skips.
"""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from google.transit import gtfs_realtime_pb2 as rt

from skipstop.common.clock import hms
from skipstop.control import words
from skipstop.live.dispatch.line_day import LineDay
from skipstop.live.realtime.incoming import Snapshot
from skipstop.live.realtime.vehicle_observations import index_of

_UPDATE = rt.TripUpdate.StopTimeUpdate
# A trip that has gone silent is published until this long after it should have passed its skips.
_LINGER_S = 900


class SkippingTrip(NamedTuple):
    """A trip with skips still ahead of it."""

    line: str
    line_day: LineDay
    trip_index: int


def skipping_trips(line: str, line_days: Iterable[LineDay], now: float) -> Iterator[SkippingTrip]:
    """Yield the trips of a line whose accepted skips must be published at `now`."""
    for line_day in line_days:
        now_s = now - line_day.tracker.day_start
        for trip_index in sorted(line_day.instructions):
            if ahead := line_day.stops_ahead(trip_index):
                has_data = line_day.tracker.has_data(line_day.tracker.buses[trip_index], now_s)
                if (
                    has_data
                    or now_s < expected_s(line_day, trip_index, ahead[-1], now_s) + _LINGER_S
                ):
                    yield SkippingTrip(line, line_day, trip_index)


def expected_s(line_day: LineDay, trip_index: int, stop_index: int, now_s: float) -> float:
    """Return when a trip should reach one of its stops, in seconds on the service day.

    A hold is left out, so that no rider misses the bus if the driver does not hold.
    """
    bus = line_day.tracker.buses[trip_index]
    late_s = bus.late_s
    if bus.left_s is None:
        late_s = line_day.tracker.departure(trip_index, now_s).at_s - bus.due_s
    return bus.passed_s.get(
        stop_index, bus.due_at(stop_index) + late_s - _recovers_s(line_day, trip_index, stop_index)
    )


def _recovers_s(line_day: LineDay, trip_index: int, stop_index: int) -> int:
    """Return the seconds that skips will still make up by a stop. The agency's times omit them."""
    if not line_day.stops_ahead(trip_index):
        return 0
    if not (by_stop_s := line_day.instructions[trip_index].recovers_s):
        return 0
    last_stop = int(line_day.tracker.buses[trip_index].place)
    return max(round(by_stop_s[stop_index] - by_stop_s[last_stop]), 0)


def trip_updates(
    agency: Snapshot | None, trips: list[SkippingTrip], now: float, not_before: int
) -> Any:
    """Return the TripUpdates `FeedMessage` to publish.

    Args:
        agency: the agency's own feed, which is copied. None publishes the skipping trips alone.
        trips: the trips with accepted skips ahead of them.
        now: the time, in seconds since 1970.
        not_before: the last timestamp published, so that it does not go back when the last skip
            ends.
    """
    message = _empty_feed(now)
    if agency:
        message.CopyFrom(agency.message)
        message.header.timestamp = max(agency.timestamp, int(now) if trips else not_before)
    listed: dict[str, list[Any]] = {}
    for entity in message.entity:
        if entity.HasField("trip_update") and not entity.is_deleted:
            listed.setdefault(entity.trip_update.trip.trip_id, []).append(entity.trip_update)
    for skipping in trips:
        tracker = skipping.line_day.tracker
        bus = tracker.buses[skipping.trip_index]
        # GTFS-Realtime has no SKIPPED for trips that keep only a headway. They get an alert.
        if bus.trip.frequency == "inexact":
            continue
        update = next(
            tracker.entries_for(bus, listed.get(bus.trip.id, ()), now - tracker.day_start), None
        )
        if update is None:
            update = message.entity.add(id=_entity_id(skipping)).trip_update
            _describe(update.trip, skipping)
            update.timestamp = message.header.timestamp
        _rewrite(update, skipping, now - tracker.day_start)
    return message


def alerts(trips: list[SkippingTrip], now: float) -> Any:
    """Return the Alerts `FeedMessage` to publish, with one alert for each skipping trip."""
    message = _empty_feed(now)
    for skipping in trips:
        line_day, trip_index = skipping.line_day, skipping.trip_index
        line, tracker, ahead = line_day.day.line, line_day.tracker, line_day.stops_ahead(trip_index)
        alert = message.entity.add(id=_entity_id(skipping)).alert
        alert.cause = rt.Alert.OTHER_CAUSE
        alert.effect = (
            rt.Alert.NO_SERVICE if line.rules.mode == "skip" else rt.Alert.MODIFIED_SERVICE
        )
        until_s = max(
            expected_s(line_day, trip_index, ahead[-1], now - tracker.day_start),
            now - tracker.day_start,
        )
        decision = line_day.instructions[trip_index].decision
        alert.active_period.add(
            start=int(decision.at if decision else now),
            end=int(tracker.day_start + until_s + _LINGER_S),
        )
        for position in ahead:
            _describe(alert.informed_entity.add(stop_id=line.stop_ids[position]).trip, skipping)
        due = line_day.due_time(trip_index)
        verb = "stop" if line.rules.mode == "skip" else "pick up"
        route = line.short_name or line.long_name or line.route_id
        rest = (
            "Please take the next bus."
            if verb == "stop"
            else "Riders aboard can still get off. To board, please take the next bus."
        )
        for field, text in (
            (alert.header_text, f"The {due} on route {route} will not {verb} at some stops"),
            (
                alert.description_text,
                f"The {due} from {line.stop_names[0]} will not {verb} at "
                f"{words.stretches(line.stop_names, ahead)}. {rest}",
            ),
        ):
            field.translation.add(text=text, language="en")
    return message


def _empty_feed(now: float) -> Any:
    header = rt.FeedHeader(
        gtfs_realtime_version="2.0", incrementality=rt.FeedHeader.FULL_DATASET, timestamp=int(now)
    )
    return rt.FeedMessage(header=header)


def _entity_id(skipping: SkippingTrip) -> str:
    day = skipping.line_day.day
    return f"skipstop-{skipping.line}-{day.date:%Y%m%d}-{day.keys[skipping.trip_index]}"


def _describe(trip: Any, skipping: SkippingTrip) -> None:
    """Fill in a `TripDescriptor`, so that it names a skipping trip."""
    day, scheduled = (
        skipping.line_day.day,
        skipping.line_day.tracker.buses[skipping.trip_index].trip,
    )
    trip.trip_id, trip.route_id, trip.start_date = (
        scheduled.id,
        day.line.route_id,
        f"{day.date:%Y%m%d}",
    )
    if scheduled.frequency:
        trip.start_time = hms(scheduled.departure_s)
    keeps_only_headway = scheduled.frequency == "inexact"
    trip.schedule_relationship = (
        rt.TripDescriptor.UNSCHEDULED if keeps_only_headway else rt.TripDescriptor.SCHEDULED
    )


def _rewrite(update: Any, skipping: SkippingTrip, now_s: float) -> None:
    """Make a `TripUpdate` list every stop from the bus onward, with the skipped ones marked.

    The agency's times stay, less the lateness that the skips make up.
    """
    line_day, bus = skipping.line_day, skipping.line_day.tracker.buses[skipping.trip_index]
    geometry, day_start = bus.geometry, line_day.tracker.day_start
    skips = line_day.stops_ahead(skipping.trip_index)
    agency_stops, onward = {}, 0
    for stop in update.stop_time_update:
        if (stop_index := index_of(stop, geometry, onward)) is not None:
            agency_stops[stop_index] = _UPDATE.FromString(stop.SerializeToString())
            onward = stop_index + 1
    first = min(math.ceil(bus.place), *skips, *agency_stops)
    late_s = expected_s(line_day, skipping.trip_index, first, now_s) - bus.due_at(first)
    last_departure = 0  # times must rise strictly from stop to stop
    # Stops that we add in front must not push the agency's own times later.
    for stop_index, stop in agency_stops.items():
        due = round(day_start + bus.due_at(stop_index))
        if given := _event_time(stop.arrival, due) or _event_time(stop.departure, due):
            late_s = min(late_s, given - due)
            break
    del update.stop_time_update[:]
    for stop_index in range(first, len(geometry.stop_ids)):
        stop = agency_stops.get(stop_index) or _UPDATE()
        stop.stop_sequence = geometry.sequences[stop_index]
        stop.stop_id = geometry.stop_ids[stop_index]
        due = round(day_start + bus.due_s + geometry.offsets_s[stop_index])
        arrival, departure = (_event_time(event, due) for event in (stop.arrival, stop.departure))
        if given := departure or arrival:
            late_s = given - due
        if stop_index in skips and line_day.day.line.rules.mode == "skip":
            stop.ClearField("arrival")
            stop.ClearField("departure")
            stop.schedule_relationship = _UPDATE.SKIPPED
        elif stop.schedule_relationship != _UPDATE.SKIPPED:
            stop.schedule_relationship = _UPDATE.SCHEDULED
            if stop_index in skips:
                stop.stop_time_properties.pickup_type = _UPDATE.StopTimeProperties.NONE
            sooner_s = _recovers_s(line_day, skipping.trip_index, stop_index)
            arrival = max(
                (arrival or departure or round(due + late_s)) - sooner_s, last_departure + 1
            )
            last_departure = max(departure - sooner_s, arrival)
            for event, moment in ((stop.arrival, arrival), (stop.departure, last_departure)):
                if event.HasField("delay"):
                    event.delay += moment - _event_time(event, due)
                event.time = moment
        update.stop_time_update.append(stop)


def _event_time(event: Any, due: int) -> int:
    """Return a `StopTimeEvent` as seconds since 1970, or 0 if it has no time or delay."""
    return int(event.time or (due + event.delay if event.HasField("delay") else 0))
