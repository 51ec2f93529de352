"""Turns simulated mornings into GTFS-Realtime feeds for the service, for `--demo`.

The simulated drivers do what is in force. The neighbours' buses are in the feeds too. In the loops
here, `n` is a trip of the scenario, `s` a position, and `i` a trip's own stop index.
"""

import datetime as dt
import math
import threading
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from google.transit import gtfs_realtime_pb2 as rt

from skipstop.common.clock import day_start
from skipstop.common.errors import InputError
from skipstop.control.advice import Advice
from skipstop.live.dispatch.trip import InForce, Trip
from skipstop.live.publishing.encoding import our_header
from skipstop.live.realtime.incoming import TRIP_UPDATES, VEHICLE_POSITIONS
from skipstop.live.realtime.trip_matching import descriptor_of
from skipstop.live.service import Service
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.network import Network
from skipstop.simulator.calibration.tuning import tunings_of
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.control_room import forecast
from skipstop.simulator.draws import draw
from skipstop.simulator.road_kernel import ARRIVING, FINISHED
from skipstop.simulator.scenario import Scenario
from skipstop.simulator.simulated_day import SimulatedDay
from skipstop.simulator.street import Tuning

# The feeds are refreshed this often, which is also how often the service polls by default.
PERIOD_S = 15
# A bus is at its stand this long before it is ready, and its departure is then known.
_STAND_S = 45
# Like a real feed, this one lists a trip only once it is due within this many seconds.
_LISTED_AHEAD_S = 3600
# The feeds start this long before the first bus is ready, so that it can get advice. They end this
# long after the window's last trip should.
_LEAD_IN_S, _LEAD_OUT_S = 300, 600
# A morning runs from this long before its busiest trip to this long after, to take in the peak.
_BEFORE_PEAK_S, _AFTER_PEAK_S = 1800, 5400
# The search for days with service ends after ten years.
_MOST_DAYS = 3650
_FIRST_FLEET_NUMBER = 1201


class SimulatedFeed:
    """One simulated morning, which reports its buses as GTFS-Realtime.

    `moments` holds the times at which the feeds are refreshed, every `period_s`, in seconds since
    1970. A demo shows those from `shown_from` to `shown_until`, when the line has all its buses.
    """

    def __init__(self, scenario: Scenario, seed: int, run: int, period_s: int = PERIOD_S) -> None:
        self.simulated_day = day = SimulatedDay(scenario, draw(scenario, seed, run))
        self.date = scenario.network_day.date
        self.start = day_start(self.date, scenario.directions[0].day.line.timezone)
        leaving_s = scenario.due_s + day.draws.late_s
        last_s = max(leaving_s.max(), scenario.expected_s[scenario.in_window].max() + _LEAD_OUT_S)
        first_s = math.floor(leaving_s.min()) - _LEAD_IN_S
        self.moments = self.start + np.arange(first_s, last_s, period_s)
        self.shown_from, self.shown_until = (self.start + at_s for at_s in scenario.window_s)
        self._vehicles: dict[int, str] = {}
        for n in scenario.due_s.argsort(kind="stable").tolist():
            new = str(_FIRST_FLEET_NUMBER + len(set(self._vehicles.values())))
            self._vehicles[n] = self._vehicles.get(int(day.draws.previous[n]), new)
            service_day, number = self._trip(n)
            day.traffic.ask_at[n, service_day.control_stops(number)] = True

    def advance(self, now: float, told: Callable[[str], InForce]) -> None:
        """Drive the buses up to a time. At a control stop, each does what is then in force.

        Args:
            now: the time, in seconds since 1970.
            told: gives what is in force for a trip's id. A restored stop also counts on the way.
        """
        day, scenario = self.simulated_day, self.simulated_day.scenario
        traffic, call_number = day.traffic, scenario.buses.call_number
        for n in np.flatnonzero(traffic.skips.any(axis=1) & (traffic.phase != FINISHED)).tolist():
            is_restored = call_number[n] > call_number[n, traffic.stop[n]]
            is_restored[list(told(scenario.keys[n]).skips)] = False
            traffic.skips[n, is_restored] = traffic.passes_by[n, is_restored] = False
        for n in iter(lambda: day.drive(now - self.start), None):
            s, in_force = int(traffic.stop[n]), told(scenario.keys[n])
            hold = next((one for one in in_force.holds if one.position == s), None)
            hold_s = hold.hold_s if hold else 0.0
            if hold and hold.until_s and not hold.stop_index:
                hold_s = max(hold.until_s - day.asked_at_s(n), 0.0)
            skips = tuple(skip for skip in in_force.skips if not traffic.skips[n, skip])
            lets_off = not set(skips) & set(in_force.passes_by)
            day.instruct(n, s, Advice(skips=skips, hold_s=hold_s, drop_off_only=lets_off))

    def feeds(self, now: float) -> Iterator[tuple[str, bytes]]:
        """Yield the name and the protobuf bytes of each feed, as they stand at `now`."""
        yield TRIP_UPDATES, self._trip_updates(now)
        yield VEHICLE_POSITIONS, self.vehicle_positions(now)

    def vehicle_positions(self, now: float) -> bytes:
        """Return the feed that has each bus's stop and coordinates."""
        day, now_s = self.simulated_day, now - self.start
        message = rt.FeedMessage(header=our_header(now))
        for n, i in enumerate(day.call.tolist()):
            if not self._is_out(n, now_s):
                continue
            (service_day, number), to_go = self._trip(n), 0.0
            before, s = service_day.paths[number][[max(i - 1, 0), i]].tolist()
            if i and day.traffic.phase[n] == ARRIVING:
                comes_s, link_s = day.asked_at_s(n), day.draws.link_s[n, before]
                if i == 1:  # A bus that the one ahead will hold up has still left its stand.
                    link_s = comes_s - day.traffic.arrival_s[n, before]
                to_go = min((comes_s - now_s) / max(link_s, 1.0), 1.0)
            sequence, stop_id = self._call(n, i)
            vehicle = rt.VehiclePosition(
                trip=descriptor_of(service_day, number),
                vehicle={"id": self._vehicles[n]},
                timestamp=int(now),
                current_stop_sequence=sequence,
                stop_id=stop_id,
                current_status="IN_TRANSIT_TO" if to_go else "STOPPED_AT",
            )
            stops = service_day.line.stop_at
            if (end := stops[s].lat_lon) and (start := stops[before].lat_lon):
                vehicle.position.latitude = end[0] + to_go * (start[0] - end[0])
                vehicle.position.longitude = end[1] + to_go * (start[1] - end[1])
            message.entity.add(id=service_day.keys[number], vehicle=vehicle)
        return bytes(message.SerializeToString())

    def _trip(self, n: int) -> tuple[ServiceDay, int]:
        """Return a trip's service day, and its trip index there."""
        scenario = self.simulated_day.scenario
        line, number = scenario.network_day.index[scenario.keys[n]]
        return scenario.network_day.all_days[line], number

    def _call(self, n: int, i: int) -> tuple[int, str]:
        """Return the stop_sequence and the stop_id of one of a trip's calls."""
        day, number = self._trip(n)
        timing = day.line.timings[day.trips[number].timing]
        return timing.stop_sequence[i], day.line.patterns[timing.pattern].stops[i]

    def _is_out(self, n: int, now_s: float) -> bool:
        """Return whether a trip's vehicle is on its way, or lays over before it."""
        simulated_day, traffic = self.simulated_day, self.simulated_day.traffic
        if traffic.phase[n] == FINISHED or math.isnan(traffic.ready_s[n]):
            return False
        lays_over = simulated_day.scenario.is_direct[n] and simulated_day.draws.previous[n] >= 0
        return bool(lays_over or traffic.ready_s[n] - now_s <= _STAND_S)

    def _trip_updates(self, now: float) -> bytes:
        """Return the feed that has each trip's last stops and its next, or its departure."""
        day, now_s = self.simulated_day, now - self.start
        message = rt.FeedMessage(header=our_header(now))
        scenario, traffic, (forecasts_s, _) = day.scenario, day.traffic, forecast(day, now_s)
        is_over = day.end_s < now_s - 2 * PERIOD_S
        for n in np.flatnonzero(~is_over & (scenario.due_s <= now_s + _LISTED_AHEAD_S)).tolist():
            service_day, number = self._trip(n)
            update = message.entity.add(id=scenario.keys[n]).trip_update
            update.trip.CopyFrom(descriptor_of(service_day, number))
            update.timestamp, relation = int(now), update.trip.schedule_relationship
            if day.draws.is_cancelled[n]:
                update.trip.schedule_relationship = rt.TripDescriptor.CANCELED
                continue
            if self._is_out(n, now_s):
                update.vehicle.id = self._vehicles[n]
            path = service_day.paths[number]
            seen_s, due_s = traffic.arrival_s[n, path], scenario.timetable_s[n, path]
            if passed := int((seen_s <= now_s).sum()):
                times_s = {i: seen_s[i] for i in range(passed)[-2:]}
                if passed < len(path):
                    late_s = seen_s[passed - 1] - due_s[passed - 1]
                    times_s[passed] = max(due_s[passed] + late_s, now_s + 5)
            else:
                is_at_stand = traffic.ready_s[n] - now_s <= _STAND_S
                leaving_s = traffic.ready_s[n] + traffic.hold_s[n, path[0]]
                times_s = {0: max(leaving_s if is_at_stand else forecasts_s[n], now_s + 1)}
            last = 0
            for i, at_s in times_s.items():
                last, (sequence, stop_id) = max(int(self.start + at_s), last + 1), self._call(n, i)
                update.stop_time_update.add(
                    stop_sequence=sequence,
                    stop_id=stop_id,
                    arrival={"time": last},
                    departure={"time": last},
                    schedule_relationship=rt.TripDescriptor.ScheduleRelationship.Name(relation),
                )
        return bytes(message.SerializeToString())


def instructions_from(service: Service, date: dt.date) -> Callable[[str], InForce]:
    """Return a function that gives what is in force for a trip's id on a date."""

    def told(key: str) -> InForce:
        with service.lock:
            for served in service.lines.values():
                for line_day in served.line_days:
                    if line_day.day.date == date and key in line_day.day.index:
                        return Trip(line_day, line_day.day.index[key]).in_force
        return InForce()

    return told


def simulated_mornings(
    source: Network, conditions: Conditions, seed: int, after: dt.date = dt.date.min
) -> Iterator[SimulatedFeed]:
    """Yield a morning for each day with riders, from the source's own date on and `after` a day.

    A morning is the two hours around the day's busiest trip.
    """
    tunings: dict[str, tuple[Tuning, ...]] = {}
    for run in range(max((after - source.date).days + 1, 0), _MOST_DAYS):
        try:
            whole_day = NetworkDay(source, source.date + dt.timedelta(run))
        except InputError:
            continue
        day = whole_day.days[0]
        if len(day.demand.riders):
            starts_s = day.departure_s[:, None].repeat(day.stops, axis=1)
            riders = [round(day.demand.per_hour(at_s, at_s).sum()) for at_s in starts_s]
            peak_s = float(day.departure_s[np.argmax(riders)])
            window_s = peak_s - _BEFORE_PEAK_S, peak_s + _AFTER_PEAK_S
            # Tuning takes seconds, and is the same for all days of one kind.
            if (kind := day.line.kind_of(day.date)) not in tunings:
                tunings[kind] = tunings_of(whole_day)
            yield SimulatedFeed(Scenario(whole_day, window_s, conditions, tunings[kind]), seed, run)


def play_simulated_feeds(
    service: Service, simulated_feeds: Iterable[SimulatedFeed], stop: threading.Event
) -> None:
    """Play the mornings to the service at its clock's speed, until `stop` is set.

    Each morning starts with its first buses already on the road.
    """
    for morning in simulated_feeds:
        told, moments = instructions_from(service, morning.date), morning.moments
        moments = moments[(morning.shown_from <= moments) & (moments <= morning.shown_until)]
        service.clock.jump(float(moments[0]))
        for now in moments.tolist():
            if stop.wait(max(now - service.clock.now(), 0) / service.clock.speed):
                return
            morning.advance(now, told)
            for kind, raw in morning.feeds(now):
                service.receive(kind, raw)
