"""Our two feeds: the agency's trip updates with accepted skips merged in, and alerts."""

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
    """When a trip should reach its own stop i. A hold is left out, so that nobody misses it."""
    bus = line_day.tracker.buses[trip_index]
    late_s = bus.late_s
    if bus.left_s is None:
        late_s = line_day.tracker.departure(trip_index, now_s).at_s - bus.due_s
    return bus.passed_s.get(
        stop_index, bus.due_at(stop_index) + late_s - _recovers_s(line_day, trip_index, stop_index)
    )


def _recovers_s(line_day: LineDay, trip_index: int, stop_index: int) -> int:
    """The lateness that skips will still make up by stop i, which the agency's times lack."""
    own_s = line_day.instructions[trip_index].recovers_s if line_day.stops_ahead(trip_index) else ()
    return (
        max(round(own_s[stop_index] - own_s[int(line_day.tracker.buses[trip_index].place)]), 0)
        if own_s
        else 0
    )


def trip_updates(
    agency: Snapshot | None, own: list[SkippingTrip], now: float, not_before: int
) -> Any:
    """`not_before` keeps the timestamp from going back when our last change ends."""
    message = _empty_feed(now)
    if agency:
        message.CopyFrom(agency.message)
        message.header.timestamp = max(agency.timestamp, int(now) if own else not_before)
    listed: dict[str, list[Any]] = {}
    for entity in message.entity:
        if entity.HasField("trip_update") and not entity.is_deleted:
            listed.setdefault(entity.trip_update.trip.trip_id, []).append(entity.trip_update)
    for skipping in own:
        tracker, bus = (
            skipping.line_day.tracker,
            skipping.line_day.tracker.buses[skipping.trip_index],
        )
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


def alerts(own: list[SkippingTrip], now: float) -> Any:
    message = _empty_feed(now)
    for skipping in own:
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
        what = "stop" if line.rules.mode == "skip" else "pick up"
        route = line.short_name or line.long_name or line.route_id
        rest = (
            "Please take the next bus."
            if what == "stop"
            else "Riders aboard can still get off. To board, please take the next bus."
        )
        for field, text in (
            (alert.header_text, f"The {due} on route {route} will not {what} at some stops"),
            (
                alert.description_text,
                f"The {due} from {line.stop_names[0]} will not {what} at "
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
    day, own = skipping.line_day.day, skipping.line_day.tracker.buses[skipping.trip_index].trip
    trip.trip_id, trip.route_id, trip.start_date = own.id, day.line.route_id, f"{day.date:%Y%m%d}"
    if own.frequency:
        trip.start_time = hms(own.departure_s)
    is_loose = own.frequency == "inexact"
    trip.schedule_relationship = (
        rt.TripDescriptor.UNSCHEDULED if is_loose else rt.TripDescriptor.SCHEDULED
    )


def _rewrite(update: Any, skipping: SkippingTrip, now_s: float) -> None:
    """List every stop from the bus on. The agency's times stay, less what the skips make up."""
    line_day, bus = skipping.line_day, skipping.line_day.tracker.buses[skipping.trip_index]
    geometry, start, skips = (
        bus.geometry,
        line_day.tracker.day_start,
        line_day.stops_ahead(skipping.trip_index),
    )
    theirs, onward = {}, 0
    for stop in update.stop_time_update:
        if (stop_index := index_of(stop, geometry, onward)) is not None:
            theirs[stop_index], onward = (
                _UPDATE.FromString(stop.SerializeToString()),
                stop_index + 1,
            )
    first = min(math.ceil(bus.place), *skips, *theirs)
    late_s, last = expected_s(line_day, skipping.trip_index, first, now_s) - bus.due_at(first), 0
    # Stops that we add in front must not push the agency's own times later.
    for stop_index, stop in theirs.items():
        due = round(start + bus.due_at(stop_index))
        if given := _event_time(stop.arrival, due) or _event_time(stop.departure, due):
            late_s = min(late_s, given - due)
            break
    del update.stop_time_update[:]
    for stop_index in range(first, len(geometry.stop_ids)):
        stop = theirs.get(stop_index) or _UPDATE()
        stop.stop_sequence, stop.stop_id = (
            geometry.sequences[stop_index],
            geometry.stop_ids[stop_index],
        )
        due = round(start + bus.due_s + geometry.offsets_s[stop_index])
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
            arrival = max((arrival or departure or round(due + late_s)) - sooner_s, last + 1)
            last = max(departure - sooner_s, arrival)
            for event, moment in ((stop.arrival, arrival), (stop.departure, last)):
                if event.HasField("delay"):
                    event.delay += moment - _event_time(event, due)
                event.time = moment
        update.stop_time_update.append(stop)


def _event_time(event: Any, due: int) -> int:
    """0 if the event has none."""
    return int(event.time or (due + event.delay if event.HasField("delay") else 0))
