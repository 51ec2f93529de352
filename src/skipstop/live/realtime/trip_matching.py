"""Finds the entries of a feed that are about each bus of one service day.

A feed names a trip by its trip_id, or by its route, direction, date and start time. A trip_id
recurs on every service day, and at every start of a frequency-based trip.
"""

import bisect
import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from google.transit import gtfs_realtime_pb2 as rt

from skipstop.common.clock import DAY_S, day_start, hms
from skipstop.live.realtime.buses import Bus
from skipstop.live.realtime.incoming import Entries, Snapshot, start_s_of
from skipstop.network.day.service_day import ServiceDay

_ADDED_KINDS = (rt.TripDescriptor.ADDED, rt.TripDescriptor.DUPLICATED, rt.TripDescriptor.NEW)
# A frequency-based bus stands for a start in the timetable only if it is at most this far from it.
_MOST_OFF_GRID_S = 1800


def descriptor_of(day: ServiceDay, trip_index: int, start_time: str = "") -> Any:
    """Return a trip's `TripDescriptor`, with the agency's own `start_time` for it, if any."""
    trip = day.trips[trip_index]
    return rt.TripDescriptor(
        trip_id=trip.id,
        route_id=day.line.route_id,
        start_date=f"{day.date:%Y%m%d}",
        start_time=start_time or hms(trip.departure_s) if trip.frequency else None,
        schedule_relationship="UNSCHEDULED" if trip.frequency == "inexact" else "SCHEDULED",
    )


class TripMatcher:
    """Matches a feed's `TripDescriptor`s to the buses of a line, and to their inbound trips."""

    def __init__(self, day: ServiceDay, own: Sequence[Bus], inbound: Sequence[Bus]) -> None:
        """Index all of a day's buses in the line's `own` direction, and those in the other."""
        line, date = day.line, day.date
        self._line, self._day_start = line, day_start(date, line.timezone)
        self._date, self._next_date = (f"{date + dt.timedelta(days):%Y%m%d}" for days in (0, 1))
        other_direction = None if line.direction_id is None else 1 - line.direction_id
        self._directions: dict[Bus, int | None] = dict.fromkeys(inbound, other_direction)
        self._directions |= dict.fromkeys(own, line.direction_id)
        self._starts = Counter(
            (direction, bus.due_s) for bus, direction in self._directions.items()
        )
        self._known_ids = {
            trip.id for trip in (*line.trips, *(line.inbound.trips if line.inbound else ()))
        }
        self._repeats: dict[str, list[Bus]] = defaultdict(list)
        """By trip_id, the buses of each frequency-based trip, in order."""
        for bus in sorted(own, key=lambda bus: bus.due_s):
            if bus.trip.frequency:
                self._repeats[bus.trip.id].append(bus)

    def entries_for(self, bus: Bus, entries: Entries, now_s: float) -> list[Any]:
        """Return those of a feed's trip updates or vehicle positions that are about this bus."""
        named = entries.get(bus.trip.id, [])
        if not named and (self._line.route_id, int(bus.due_s)) not in entries:
            return named
        if bus.trip.frequency:
            named = [one for one in named if bus.start_time and start_s_of(one.trip) == bus.start_s]
        elif self._starts[direction := self._directions[bus], bus.due_s] == 1:
            named = named + [
                one
                for one in entries.get((self._line.route_id, int(bus.due_s)), ())
                if one.trip.HasField("direction_id") and one.trip.direction_id == direction
            ]
        named = [one for one in named if one.trip.schedule_relationship not in _ADDED_KINDS]
        is_near = abs(now_s - bus.due_s) <= DAY_S / 2
        found = [one for one in named if self._is_today(one.trip, is_near)]
        if found or bus.due_s < DAY_S or not is_near:
            return found
        # Some feeds give a trip that starts after midnight the calendar's date.
        return [
            one
            for one in named
            if one.trip.start_date == self._next_date and not self._is_timed_tomorrow(one, bus)
        ]

    def assign_start_times(self, snapshots: Iterable[Snapshot], now_s: float) -> None:
        """Give each frequency-based bus that is new in the feeds a start of the timetable.

        The feed's start_time is the agency's label for the bus, and need not be on the timetable's
        grid. It takes a free start next to it and keeps that, so that no two buses are merged.
        """
        listed = [entries for one in snapshots for entries in (one.updates, one.vehicles)]
        for trip_id, buses in self._repeats.items():
            labels = {
                start_s: str(one.trip.start_time)
                for entries in listed
                for one in entries.get(trip_id, ())
                if (start_s := start_s_of(one.trip)) is not None
                and one.trip.schedule_relationship not in _ADDED_KINDS
                and self._is_today(one.trip, abs(now_s - start_s) <= DAY_S / 2)
            }
            taken_s = {bus.start_s for bus in buses if bus.start_time}
            choices = [
                (abs(bus.due_s - start_s), start_s, bus)
                for start_s in labels.keys() - taken_s
                for bus in _starts_beside(buses, start_s)
            ]
            for _, start_s, bus in sorted(choices, key=lambda choice: choice[:2]):
                if not bus.start_time and start_s not in taken_s:
                    bus.start_time = labels[start_s]
                    taken_s.add(start_s)

    def unmatched_trips(self, snapshot: Snapshot) -> Iterator[str]:
        """Yield a label for each of the feed's trips on this line that the timetable lacks."""
        line = self._line
        for trip in snapshot.trips_of_route.get(line.route_id, ()):
            if line.direction_id is not None and not (
                trip.HasField("direction_id") and trip.direction_id == line.direction_id
            ):
                continue
            name = trip.trip_id or f"the {trip.start_time or 'trip with no name'}"
            if trip.schedule_relationship in _ADDED_KINDS:
                yield f"{name} (added)"
            elif not trip.trip_id:
                if line.direction_id is None or (
                    self._starts[line.direction_id, start_s_of(trip) or 0] != 1
                ):
                    yield f"{name} (unknown)"
            elif trip.trip_id not in self._known_ids:
                yield f"{name} (unknown)"
        for trip_id, buses in self._repeats.items():
            taken_s = {bus.start_s for bus in buses if bus.start_time}
            for one in (*snapshot.updates.get(trip_id, ()), *snapshot.vehicles.get(trip_id, ())):
                if one.trip.start_date == self._date and start_s_of(one.trip) not in taken_s:
                    yield f"{trip_id} at {one.trip.start_time or 'no start_time'} (extra)"

    def _is_today(self, trip: Any, is_near: bool) -> bool:
        """Return whether a trip has this service date. With no date, it has if it is due near."""
        return bool(trip.start_date == self._date if trip.start_date else is_near)

    def _is_timed_tomorrow(self, entry: Any, bus: Bus) -> bool:
        """Return whether an entry's times show that it is about the bus's run of the next day."""
        tomorrow = self._day_start + bus.due_s + DAY_S
        return any(
            abs((stop.arrival.time or stop.departure.time) - tomorrow) < DAY_S / 2
            for stop in getattr(entry, "stop_time_update", ())
        )


def _starts_beside(buses: list[Bus], start_s: float) -> list[Bus]:
    """Return the buses of a frequency-based trip that a feed's start time may stand for."""
    after = bisect.bisect(buses, start_s, key=lambda bus: bus.due_s)
    beside = sorted(buses[max(after - 1, 0) : after + 1], key=lambda bus: abs(bus.due_s - start_s))
    if beside[0].trip.frequency == "exact":
        del beside[1:]
    return [bus for bus in beside if abs(bus.due_s - start_s) <= _MOST_OFF_GRID_S]
