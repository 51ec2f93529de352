"""Our two feeds: the agency's trip updates with accepted skips merged in, and alerts."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from google.transit import gtfs_realtime_pb2 as rt

from skipstop.common.clock import hms
from skipstop.control import words
from skipstop.live.dispatch.line_day import Shift
from skipstop.live.realtime.incoming import Snapshot
from skipstop.live.realtime.vehicle_observations import index_of

_UPDATE = rt.TripUpdate.StopTimeUpdate
# A trip that has gone silent is published until this long after it should have passed its skips.
_LINGER_S = 900


class Change(NamedTuple):
    """A trip with skips still ahead of it."""

    line: str
    shift: Shift
    n: int


def changes(line: str, shifts: Iterable[Shift], now: float) -> Iterator[Change]:
    for shift in shifts:
        now_s = now - shift.tracker.start
        for n in sorted(shift.cards):
            if ahead := shift.stops_ahead(n):
                is_heard = shift.tracker.has_data(shift.tracker.buses[n], now_s)
                if is_heard or now_s < expected_s(shift, n, ahead[-1], now_s) + _LINGER_S:
                    yield Change(line, shift, n)


def expected_s(shift: Shift, n: int, i: int, now_s: float) -> float:
    """When a trip should reach its own stop i. A hold is left out, so that nobody misses it."""
    bus = shift.tracker.buses[n]
    late_s = bus.late_s
    if bus.left_s is None:
        late_s = shift.tracker.departure(n, now_s).at_s - bus.due_s
    return bus.passed_s.get(i, bus.due_at(i) + late_s - _recovers_s(shift, n, i))


def _recovers_s(shift: Shift, n: int, i: int) -> int:
    """The lateness that skips will still make up by stop i, which the agency's times lack."""
    own_s = shift.cards[n].recovers_s if shift.stops_ahead(n) else ()
    return max(round(own_s[i] - own_s[int(shift.tracker.buses[n].place)]), 0) if own_s else 0


def trip_updates(agency: Snapshot | None, own: list[Change], now: float, not_before: int) -> Any:
    """`not_before` keeps the timestamp from going back when our last change ends."""
    message = _blank(now)
    if agency:
        message.CopyFrom(agency.message)
        message.header.timestamp = max(agency.timestamp, int(now) if own else not_before)
    listed: dict[str, list[Any]] = {}
    for entity in message.entity:
        if entity.HasField("trip_update") and not entity.is_deleted:
            listed.setdefault(entity.trip_update.trip.trip_id, []).append(entity.trip_update)
    for change in own:
        tracker, bus = change.shift.tracker, change.shift.tracker.buses[change.n]
        # GTFS-Realtime has no SKIPPED for trips that keep only a headway. They get an alert.
        if bus.trip.frequency == "inexact":
            continue
        update = next(tracker.own(bus, listed.get(bus.trip.id, ()), now - tracker.start), None)
        if update is None:
            update = message.entity.add(id=_entity_id(change)).trip_update
            _describe(update.trip, change)
            update.timestamp = message.header.timestamp
        _rewrite(update, change, now - tracker.start)
    return message


def alerts(own: list[Change], now: float) -> Any:
    message = _blank(now)
    for change in own:
        shift, n = change.shift, change.n
        line, tracker, ahead = shift.day.line, shift.tracker, shift.stops_ahead(n)
        alert = message.entity.add(id=_entity_id(change)).alert
        alert.cause = rt.Alert.OTHER_CAUSE
        alert.effect = (
            rt.Alert.NO_SERVICE if line.rules.mode == "skip" else rt.Alert.MODIFIED_SERVICE
        )
        until_s = max(expected_s(shift, n, ahead[-1], now - tracker.start), now - tracker.start)
        decision = shift.cards[n].decision
        alert.active_period.add(
            start=int(decision.at if decision else now),
            end=int(tracker.start + until_s + _LINGER_S),
        )
        for s in ahead:
            _describe(alert.informed_entity.add(stop_id=line.stop_ids[s]).trip, change)
        due = shift.due_time(n)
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


def _blank(now: float) -> Any:
    header = rt.FeedHeader(
        gtfs_realtime_version="2.0", incrementality=rt.FeedHeader.FULL_DATASET, timestamp=int(now)
    )
    return rt.FeedMessage(header=header)


def _entity_id(change: Change) -> str:
    day = change.shift.day
    return f"skipstop-{change.line}-{day.date:%Y%m%d}-{day.keys[change.n]}"


def _describe(trip: Any, change: Change) -> None:
    day, own = change.shift.day, change.shift.tracker.buses[change.n].trip
    trip.trip_id, trip.route_id, trip.start_date = own.id, day.line.route_id, f"{day.date:%Y%m%d}"
    if own.frequency:
        trip.start_time = hms(own.departure_s)
    is_loose = own.frequency == "inexact"
    trip.schedule_relationship = (
        rt.TripDescriptor.UNSCHEDULED if is_loose else rt.TripDescriptor.SCHEDULED
    )


def _rewrite(update: Any, change: Change, now_s: float) -> None:
    """List every stop from the bus on. The agency's times stay, less what the skips make up."""
    shift, bus = change.shift, change.shift.tracker.buses[change.n]
    course, start, skips = bus.course, shift.tracker.start, shift.stops_ahead(change.n)
    theirs, onward = {}, 0
    for stop in update.stop_time_update:
        if (i := index_of(stop, course, onward)) is not None:
            theirs[i], onward = _UPDATE.FromString(stop.SerializeToString()), i + 1
    first = min(math.ceil(bus.place), *skips, *theirs)
    late_s, last = expected_s(shift, change.n, first, now_s) - bus.due_at(first), 0
    # Stops that we add in front must not push the agency's own times later.
    for i, stop in theirs.items():
        due = round(start + bus.due_at(i))
        if given := _time(stop.arrival, due) or _time(stop.departure, due):
            late_s = min(late_s, given - due)
            break
    del update.stop_time_update[:]
    for i in range(first, len(course.stop_ids)):
        stop = theirs.get(i) or _UPDATE()
        stop.stop_sequence, stop.stop_id = course.sequences[i], course.stop_ids[i]
        due = round(start + bus.due_s + course.offsets_s[i])
        arrival, departure = (_time(event, due) for event in (stop.arrival, stop.departure))
        if given := departure or arrival:
            late_s = given - due
        if i in skips and shift.day.line.rules.mode == "skip":
            stop.ClearField("arrival")
            stop.ClearField("departure")
            stop.schedule_relationship = _UPDATE.SKIPPED
        elif stop.schedule_relationship != _UPDATE.SKIPPED:
            stop.schedule_relationship = _UPDATE.SCHEDULED
            if i in skips:
                stop.stop_time_properties.pickup_type = _UPDATE.StopTimeProperties.NONE
            sooner_s = _recovers_s(shift, change.n, i)
            arrival = max((arrival or departure or round(due + late_s)) - sooner_s, last + 1)
            last = max(departure - sooner_s, arrival)
            for event, moment in ((stop.arrival, arrival), (stop.departure, last)):
                if event.HasField("delay"):
                    event.delay += moment - _time(event, due)
                event.time = moment
        update.stop_time_update.append(stop)


def _time(event: Any, due: int) -> int:
    """0 if the event has none."""
    return int(event.time or (due + event.delay if event.HasField("delay") else 0))
