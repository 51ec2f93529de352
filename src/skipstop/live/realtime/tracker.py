"""Matches the feeds to one line's trips on one service day, and forecasts their departures."""

import datetime as dt
import functools
from collections.abc import Iterable
from typing import Any, NamedTuple

from skipstop.control.forecasts import OVERDUE_S
from skipstop.live.clock import day_start
from skipstop.live.options import LiveOptions
from skipstop.live.realtime.buses import Bus
from skipstop.live.realtime.incoming import Snapshot
from skipstop.live.realtime.stop_updates import MAX_FEED_DELAY_S
from skipstop.live.realtime.trip_geometry import TripGeometry
from skipstop.live.realtime.trip_matching import TripMatcher
from skipstop.live.realtime.vehicle_observations import VehicleObservation
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.line_parts import Inbound, Trip
from skipstop.model.schedule.service_day import ServiceDay

# Trips are followed from this long before they are due, as far ahead as advice can be asked for.
_AHEAD_S = 2 * 3600
# A longer break between a block's trips absorbs any usual lateness.
_MOST_LAYOVER_S = 3600
# Timetables are rounded to the minute, so a block's trips may seem to overlap by this much.
_MOST_OVERLAP_S = 60
# A forecast is less sure the further ahead it looks. Its standard deviation is this many seconds
# plus this share of the time ahead.
_SD_S, _SD_SHARE = 60.0, 0.1
# With no data, the timetable stands in for a forecast, with this wider standard deviation.
_NO_DATA_SD_S = 180.0
# Buses report less often than the feed refreshes, so one report lasts this many times `stale_s`.
_REPORT_LIFE = 2


class Departure(NamedTuple):
    """When a trip left or is expected to leave, and the standard deviation of that time."""

    at_s: float
    sd_s: float
    source: str
    """Where the time comes from: "left", "posted", "feed", "inbound" or "no data"."""


class Tracker:
    """Follows a line's buses on one service day, and the inbound trips that they run before."""

    def __init__(self, line: Line, date: dt.date, options: LiveOptions) -> None:
        self.day, self._options = ServiceDay(line, date), options
        self.day_start = day_start(date, line.timezone)
        self.buses = _buses(line, self.day.trips)
        """One for each trip of the day, by trip index."""
        self.posted: dict[int, Departure] = {}
        """By trip index, the departures that were posted through the API."""
        self.unmatched_trips: list[str] = []
        """Trips of this route in the feed that the timetable does not have."""
        running = {service.id for service in line.services if service.runs_on(date)}
        inbound = line.inbound.trips if line.inbound else []
        left_out = _buses(line, self.day.left_out)
        other_way = _buses(
            line.inbound or line, [trip for trip in inbound if trip.service in running]
        )
        self._inbound = _inbound_of(self.buses, left_out + other_way)
        self._followed = list(dict.fromkeys([*self.buses, *self._inbound.values()]))
        self.matcher = TripMatcher(line, date, self.day_start, self.buses + left_out, other_way)

    def is_active(self, now: float) -> bool:
        """Return whether any of the day's buses may be due soon or on the road."""
        times_s = self.day.timetable_s
        return bool(
            times_s.min() - _AHEAD_S <= now - self.day_start <= times_s.max() + MAX_FEED_DELAY_S
        )

    def read(self, updates: Snapshot | None, vehicles: Snapshot | None) -> None:
        """Update every bus from the latest trip updates and vehicle positions.

        The two may be the same snapshot, since some agencies put both in one feed.
        """
        snapshots = [one for one in (updates, vehicles) if one]
        now_s = max(one.timestamp for one in snapshots) - self.day_start
        self.matcher.assign_start_times(snapshots, now_s)
        for bus in self._followed:
            if (
                not bus.due_s - _AHEAD_S <= now_s <= bus.scheduled_end_s + MAX_FEED_DELAY_S
                or bus.has_ended
            ):
                continue
            self._read_bus(
                bus,
                self.matcher.entries_for(bus, updates.updates, now_s) if updates else [],
                self.matcher.entries_for(bus, vehicles.vehicles, now_s) if vehicles else [],
                now_s,
            )
        self.unmatched_trips = sorted(
            {name for one in snapshots for name in self.matcher.unmatched_trips(one)}
        )

    def reported_s(self, entry: Any, now_s: float) -> float | None:
        """Return when a trip update or a position was measured, or None if that is too long ago."""
        at_s = min(entry.timestamp - self.day_start, now_s) if entry.timestamp else now_s
        return at_s if now_s - at_s <= _REPORT_LIFE * self._options.stale_s else None

    def has_data(self, bus: Bus, now_s: float) -> bool:
        """Return whether the feeds have reported a bus recently enough to be trusted."""
        return now_s - bus.last_report_s <= _REPORT_LIFE * self._options.stale_s

    def departure(self, trip_index: int, now_s: float) -> Departure:
        """Return a trip's actual departure, or else the best forecast of it.

        A posted time comes first, then the feed's forecast, then the lateness of the inbound trip,
        and last the timetable.
        """
        bus, inbound = self.buses[trip_index], self._inbound.get(self.buses[trip_index])
        if bus.left_s is not None:
            return Departure(bus.left_s, 0.0, "left")
        if posted := self.posted.get(trip_index):
            # A posted forecast whose time has passed gives way to a feed that still sees the bus.
            if posted.at_s > now_s:
                return posted
            if posted.source == "left" or bus.last_report_s <= posted.at_s:
                return posted._replace(source="left")
        at_s, source = bus.due_s, "no data"
        if bus.forecast_s is not None and self.has_data(bus, now_s):
            at_s, source = bus.forecast_s, "feed"
        # A feed that gives a trip its timetable before it starts has forecast nothing.
        if (
            inbound
            and inbound.left_s is not None
            and self.has_data(inbound, now_s)
            and at_s == bus.due_s
        ):
            ready_s = inbound.scheduled_end_s + inbound.late_s + self._options.least_layover_s
            at_s, source = max(at_s, ready_s), "inbound"
        if source == "no data" and self.has_data(bus, now_s):
            source = "feed"  # it stands at the terminal
        if source == "no data":
            return Departure(at_s, _NO_DATA_SD_S if at_s > now_s else 0.0, source)
        if at_s <= now_s and (source == "inbound" or bus.last_report_s >= at_s):
            at_s = now_s + OVERDUE_S
        return Departure(at_s, _SD_S + _SD_SHARE * max(at_s - now_s, 0.0), source)

    def has_left(self, trip_index: int, now_s: float) -> bool:
        """Return whether a bus has left, or is past its time with no sign that it still waits."""
        return (found := self.departure(trip_index, now_s)).source == "left" or found.at_s <= now_s

    def main_positions(self, trip_index: int, stop_indexes: Iterable[int]) -> dict[int, int]:
        """Return the position of each of these stop indexes that is on the main pattern."""
        wanted = set(stop_indexes)
        return {
            stop_index: position
            for position, stop_index in self.day.own_positions[trip_index].items()
            if stop_index in wanted
        }

    def _read_bus(self, bus: Bus, updates: list[Any], vehicles: list[Any], now_s: float) -> None:
        """Update one bus from the trip updates and the vehicle positions that are about it."""
        observation, is_listed = VehicleObservation(), bool(updates)
        for update in updates:
            observation.read_service(update, bus.geometry)
            if (at_s := self.reported_s(update, now_s)) is not None:
                observation.read_times(update, bus.geometry, bus.start_s, self.day_start, now_s)
                observation.reported_s = max(observation.reported_s, at_s)
        if observation.delay_s is not None:
            observation.delay_s += bus.start_s - bus.due_s
        for vehicle in vehicles:
            if (at_s := self.reported_s(vehicle, now_s)) is not None:
                observation.read_vehicle(vehicle, bus.geometry, bus.place, at_s)
                observation.reported_s, is_listed = now_s, True
        if is_listed:
            bus.observe(observation, now_s)
        else:
            bus.drop_forecast()


def _buses(timetable: Line | Inbound, trips: Iterable[Trip]) -> list[Bus]:
    """Return a bus for each trip. Trips with the same timing share one geometry."""
    stops = {stop.id: stop for stop in timetable.stops}

    @functools.cache
    def geometry(index: int) -> TripGeometry:
        timing = timetable.timings[index]
        return TripGeometry(timing, timetable.patterns[timing.pattern], stops)

    return [Bus(trip, geometry(trip.timing)) for trip in trips]


def _inbound_of(own: list[Bus], others: list[Bus]) -> dict[Bus, Bus]:
    """Return, for each of the line's buses, the trip that its vehicle runs just before."""
    last: dict[str, Bus] = {}
    found, ours = {}, set(own)
    for bus in sorted(own + others, key=lambda bus: bus.due_s):
        if bus.trip.block and not bus.trip.frequency:
            before, last[bus.trip.block] = last.get(bus.trip.block), bus
            if (
                before
                and bus in ours
                and -_MOST_OVERLAP_S <= bus.due_s - before.scheduled_end_s <= _MOST_LAYOVER_S
            ):
                found[bus] = before
    return found
