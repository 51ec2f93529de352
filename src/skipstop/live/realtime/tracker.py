"""Matches the feeds to one line's trips on one service day, and forecasts their departures."""

import functools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from skipstop.common.clock import day_start
from skipstop.control.forecasts import OVERDUE_S
from skipstop.live.options import LiveOptions
from skipstop.live.realtime.buses import Bus
from skipstop.live.realtime.incoming import Snapshot
from skipstop.live.realtime.stop_updates import MAX_FEED_DELAY_S
from skipstop.live.realtime.trip_geometry import TripGeometry
from skipstop.live.realtime.trip_matching import TripMatcher
from skipstop.live.realtime.vehicle_observations import Vehicle, VehicleObservation
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.line_parts import Trip
from skipstop.network.timetable import Timetable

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
# A bus that has gone silent is taken to be where it was told or last expected to be, until this
# long after it should have moved on.
LINGER_S = 900
# A trip's reports are dropped this long after it has ended, when no diagram shows it any more.
_TRAIL_LIFE_S = 3600


class Departure(NamedTuple):
    """When a trip left or is expected to leave, and the standard deviation of that time."""

    at_s: float
    sd_s: float
    source: str
    """Where the time comes from: "left", "posted", "feed", "inbound" or "no data"."""
    is_gone: bool = False
    """Whether the bus was seen to leave, or is past its time with no sign that it still waits."""
    is_overdue: bool = False
    """Whether it is past its time and still there, so that `at_s` is only a little after now."""


class Tracker:
    """Follows a line's buses on one service day, and the inbound trips that they run before."""

    def __init__(self, day: ServiceDay, options: LiveOptions) -> None:
        self.day, self._options, line, date = day, options, day.line, day.date
        self.day_start = day_start(date, line.timezone)
        self.buses = _buses(line, self.day.trips)
        """One for each trip of the day, by trip index."""
        self.posted: dict[int, Departure] = {}
        """By trip index, the departures that were posted through the API."""
        self.heard_s = -math.inf
        """The time of the latest feed that was read."""
        self.feed_number = 0
        """The service's number for that feed."""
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
        self._trip_indexes = {bus: trip_index for trip_index, bus in enumerate(self.buses)}
        self._layover_s = options.least_layover_s
        self._span_s = float(self.day.timetable_s.min()), float(self.day.timetable_s.max())
        self.matcher = TripMatcher(day, self.buses + left_out, other_way)

    def is_active(self, now: float) -> bool:
        """Return whether any of the day's buses may be due soon or on the road."""
        first_s, last_s = self._span_s
        return first_s - _AHEAD_S <= now - self.day_start <= last_s + MAX_FEED_DELAY_S

    def follow_vehicles(self, inbound: Mapping[Bus, Bus], turnaround_s: float) -> None:
        """Take each bus's inbound trip from the trackers of its route, which read the feeds for it.

        Args:
            inbound: for each of this line's buses, the trip that its vehicle runs just before.
            turnaround_s: the route's own time from an arrival to the next departure. It is used
                unless the settings give `least_layover_s`.
        """
        self._inbound, self._followed = dict(inbound), self.buses
        if "least_layover_s" not in self._options.model_fields_set:
            self._layover_s = turnaround_s

    def vehicle(self, trip_index: int) -> Vehicle | None:
        """Return the vehicle of a trip or, until the feed names it, that of its inbound trip."""
        bus = self.buses[trip_index]
        inbound = self._inbound.get(bus)
        return bus.vehicle or (inbound.vehicle if inbound else None)

    def read(self, snapshots: Sequence[Snapshot], feed_number: int) -> None:
        """Update every bus from the fresh feeds, unless those with this number were read before."""
        if not snapshots or feed_number == self.feed_number:
            return
        self.feed_number = feed_number
        # Some agencies put both kinds of entry in one feed.
        updates = next((one.updates for one in snapshots if one.updates), {})
        vehicles = next((one.vehicles for one in snapshots if one.vehicles), {})
        self.heard_s = now_s = max(one.timestamp for one in snapshots) - self.day_start
        self.matcher.assign_start_times(snapshots, now_s)
        for bus in self._followed:
            if bus.trail and now_s - bus.trail[-1].at_s > _TRAIL_LIFE_S:
                bus.trail.clear()
            is_near = bus.due_s - _AHEAD_S <= now_s <= bus.scheduled_end_s + MAX_FEED_DELAY_S
            if is_near and not bus.has_ended:
                own = (self.matcher.entries_for(bus, one, now_s) for one in (updates, vehicles))
                self._read_bus(bus, now_s, *own)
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
        """Return a trip's actual departure, or else the best forecast of when it is ready.

        A posted time comes first, then the feed's forecast, then the lateness of the inbound trip,
        and last the timetable. When the feeds go silent, what they last said still gives the time.
        """
        bus, inbound = self.buses[trip_index], self._inbound.get(self.buses[trip_index])
        if bus.left_s is not None:
            return Departure(bus.left_s, 0.0, "left", is_gone=True)
        if posted := self.posted.get(trip_index):
            # A posted forecast whose time has passed gives way to a feed that still sees the bus.
            if posted.at_s > now_s:
                return posted
            if posted.source == "left" or bus.last_report_s <= posted.at_s:
                return posted._replace(source="left", is_gone=True)
        has_data = self.has_data(bus, now_s)
        forecast_s = bus.forecast_s if has_data else bus.last_forecast_s
        at_s, source = forecast_s or bus.due_s, "feed" if has_data else "no data"
        was_heard_of = bus.last_report_s > -math.inf
        if inbound and inbound.left_s is not None:
            is_fresh = self.has_data(inbound, now_s)
            # A feed that gives a trip its timetable before it starts has forecast nothing.
            if at_s == bus.due_s or (is_fresh and not has_data):
                end_s = inbound.reaches_s(len(inbound.geometry.stop_ids) - 1)
                at_s, was_heard_of = max(bus.due_s, end_s + self._layover_s), True
                source = "inbound" if is_fresh else source
        if source != "no data" and at_s <= now_s:
            if source == "inbound" or bus.last_report_s >= at_s:
                at_s = now_s + OVERDUE_S
                return Departure(at_s, _SD_S + _SD_SHARE * OVERDUE_S, source, is_overdue=True)
        elif source == "no data" and bus.last_report_s >= at_s:
            at_s = bus.last_report_s + OVERDUE_S
        # Only a feed from after its time can say that a bus is no longer there.
        may_wait = was_heard_of and self.heard_s < at_s and now_s < at_s + LINGER_S
        is_gone = at_s <= now_s and not may_wait
        if source == "no data":
            return Departure(at_s, 0.0 if is_gone else _NO_DATA_SD_S, source, is_gone)
        return Departure(at_s, _SD_S + _SD_SHARE * max(at_s - now_s, 0.0), source, is_gone)

    def seen_leaving_s(self, trip_index: int) -> float | None:
        """Return when a bus left, if a feed showed that or it was posted as a fact."""
        posted, left_s = self.posted.get(trip_index), self.buses[trip_index].left_s
        return posted.at_s if left_s is None and posted and posted.source == "left" else left_s

    def _read_bus(self, bus: Bus, now_s: float, updates: list[Any], vehicles: list[Any]) -> None:
        """Update one bus from the trip updates and the vehicle positions that are about it."""
        if not (updates or vehicles):
            bus.note_absence(now_s)
            return
        observation, is_listed = VehicleObservation(), bool(updates)
        for update in updates:
            observation.read_vehicle_name(update)
            observation.read_service(update, bus.geometry)
            if (at_s := self.reported_s(update, now_s)) is not None:
                observation.read_times(update, bus.geometry, bus.start_s, self.day_start, now_s)
                observation.reported_s = max(observation.reported_s, at_s)
        if observation.delay_s is not None:
            observation.delay_s += bus.start_s - bus.due_s
        for vehicle in vehicles:
            if (at_s := self.reported_s(vehicle, now_s)) is not None:
                observation.read_vehicle(vehicle, bus.geometry, bus.place, at_s)
                observation.read_vehicle_name(vehicle)
                observation.reported_s, is_listed = now_s, True
        if is_listed:
            if bus.usual_s is None and bus in self._trip_indexes:
                trip_index = self._trip_indexes[bus]
                bus.usual_s = self.day.expected_s[trip_index, self.day.paths[trip_index]]
            bus.observe(observation, now_s)
        else:
            bus.note_absence(now_s)


def _buses(timetable: Timetable, trips: Iterable[Trip]) -> list[Bus]:
    """Return a bus for each trip. Trips with the same timing share one geometry."""
    geometry = functools.cache(lambda timing: TripGeometry(timetable, timetable.timings[timing]))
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
