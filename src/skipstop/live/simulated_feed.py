"""Turns simulated mornings into GTFS-Realtime feeds for the service, for `--demo`.

The simulated drivers do what the dispatcher accepts. In the loops here, `n` is a trip of the
scenario, `m` the same trip in the service day, `s` a position, and `i` a trip's own stop index.
"""

import datetime as dt
import math
import threading
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from google.transit import gtfs_realtime_pb2 as rt

from skipstop.common.clock import hms
from skipstop.common.errors import InputError
from skipstop.control.advice import Advice
from skipstop.control.state import Skips
from skipstop.live.clock import day_start
from skipstop.live.dispatch.instructions import skips_and_hold
from skipstop.live.realtime.incoming import TRIP_UPDATES, VEHICLE_POSITIONS
from skipstop.live.service import Service
from skipstop.model.route.route_day import RouteDay
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.service_day import ServiceDay
from skipstop.simulator.calibration.tuning import tunings_of
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.control_room import forecast
from skipstop.simulator.draws import draw
from skipstop.simulator.road_kernel import FINISHED
from skipstop.simulator.scenario import Scenario
from skipstop.simulator.simulated_day import SimulatedDay
from skipstop.simulator.street import Tuning

# The feeds are refreshed this often, which is also how often the service polls by default.
PERIOD_S = 15
# A bus is at its stand this long before it is ready, and its departure is then known.
_STAND_S = 45
# Like a real feed, this one lists a trip only once it is due within this many seconds.
_LISTED_AHEAD_S = 3600
# The feeds start this long before the first bus is ready, so that it can get advice.
_LEAD_IN_S = 300
# A morning runs from this long before its busiest trip to this long after, to take in the peak.
_BEFORE_PEAK_S, _AFTER_PEAK_S = 1800, 5400
# The search for days with service ends after ten years.
_MOST_DAYS = 3650


class SimulatedFeed:
    """One simulated morning, which reports its buses as GTFS-Realtime.

    `moments` holds the times at which the feeds are refreshed, in seconds since 1970.
    """

    def __init__(self, scenario: Scenario, seed: int, run: int) -> None:
        self.simulated_day = day = SimulatedDay(scenario, draw(scenario, seed, run))
        self.date = scenario.route_day.date
        self.start = day_start(self.date, scenario.directions[0].day.line.timezone)
        leaving_s = day.road.willing_s + scenario.buses.lead_in_s
        first_s = math.floor(leaving_s.min()) - _LEAD_IN_S
        self.moments = self.start + np.arange(first_s, leaving_s.max(), PERIOD_S)
        day.traffic.ask_at[np.arange(len(scenario.keys)), scenario.buses.first_stops] = True

    def advance(self, now: float, told: Callable[[str], tuple[Skips, float]]) -> None:
        """Drive the buses up to a time. Each leaves with what its driver was told by then.

        Args:
            now: the time, in seconds since 1970.
            told: gives a trip's skips and its hold in seconds. A restored stop also counts on the
                way.
        """
        day, keys = self.simulated_day, self.simulated_day.scenario.keys
        traffic, positions = day.traffic, np.arange(day.scenario.width)
        for n in np.flatnonzero(traffic.skips.any(axis=1) & (traffic.phase != FINISHED)).tolist():
            is_restored = (positions >= traffic.stop[n]) & ~np.isin(positions, told(keys[n])[0])
            traffic.skips[n, is_restored] = traffic.passes_by[n, is_restored] = False
        while (ready := day.drive(now - self.start)) is not None:
            skips, hold_s = told(keys[ready])
            day.instruct(ready, int(traffic.stop[ready]), Advice(skips=skips, hold_s=hold_s))

    def feeds(self, now: float) -> Iterator[tuple[str, bytes]]:
        """Yield the name and the protobuf bytes of each feed, as they stand at `now`."""
        simulated_day, now_s = self.simulated_day, now - self.start
        scenario, traffic = simulated_day.scenario, simulated_day.traffic
        header = rt.FeedHeader(
            gtfs_realtime_version="2.0", incrementality="FULL_DATASET", timestamp=int(now)
        )
        updates, vehicles = rt.FeedMessage(header=header), rt.FeedMessage(header=header)
        forecasts_s, _ = forecast(simulated_day, now_s)
        leaving_s = traffic.ready_s - scenario.buses.lead_in_s + traffic.hold_s[:, 0]
        for n, key in enumerate(scenario.keys):
            seen_s = traffic.arrival_s[n]
            if (
                seen_s[scenario.buses.last_stops[n]] < now_s - 2 * PERIOD_S
                or scenario.due_s[n] > now_s + _LISTED_AHEAD_S
            ):
                continue
            direction, m = scenario.route_day.index[key]
            day = scenario.route_day.days[direction]
            trip, own = _descriptor(day, m), day.own_positions[m]
            timing = day.line.timings[day.trips[m].timing]
            ids = day.line.patterns[timing.pattern].stops
            update = updates.entity.add(id=key).trip_update
            update.trip.CopyFrom(trip)
            update.timestamp, update.vehicle.id = int(now), f"bus-{key}"
            if simulated_day.draws.is_cancelled[n]:
                update.trip.schedule_relationship = rt.TripDescriptor.CANCELED
                continue
            passed = [s for s in own if seen_s[s] <= now_s]
            is_at_stand = not passed and traffic.ready_s[n] - now_s <= _STAND_S
            if passed:
                times_s = {own[s]: seen_s[s] for s in passed[-2:]}
                late_s = seen_s[passed[-1]] - day.timetable_s[m, passed[-1]]
                for s in [s for s in own if s > passed[-1]][:1]:
                    times_s[own[s]] = max(day.timetable_s[m, s] + late_s, now_s + 5)
            else:
                times_s = {0: max(leaving_s[n] if is_at_stand else forecasts_s[n], now_s + 1)}
            last = 0
            for i, at_s in times_s.items():
                last = max(int(self.start + at_s), last + 1)
                event = {"time": last}
                update.stop_time_update.add(
                    stop_sequence=timing.stop_sequence[i],
                    stop_id=ids[i],
                    arrival=event,
                    departure=event,
                    schedule_relationship="SCHEDULED",
                )
            if passed or is_at_stand:
                i = max(times_s)
                is_moving = i and times_s[i] > now_s
                vehicles.entity.add(id=key).vehicle.CopyFrom(
                    rt.VehiclePosition(
                        trip=trip,
                        vehicle=update.vehicle,
                        timestamp=int(now),
                        current_stop_sequence=timing.stop_sequence[i],
                        stop_id=ids[i],
                        current_status="IN_TRANSIT_TO" if is_moving else "STOPPED_AT",
                    )
                )
        yield TRIP_UPDATES, updates.SerializeToString()
        yield VEHICLE_POSITIONS, vehicles.SerializeToString()


def instructions_from(
    service: Service, line: str, date: dt.date
) -> Callable[[str], tuple[Skips, float]]:
    """Return a function that gives the skips and the hold accepted for a trip's id."""

    def told(key: str) -> tuple[Skips, float]:
        with service.lock:
            line_days = [one for one in service.workflows[line].line_days if one.day.date == date]
            instruction = (
                line_days[0].instructions.get(line_days[0].day.index[key]) if line_days else None
            )
            return skips_and_hold(instruction.told if instruction else None)

    return told


def simulated_mornings(line: Line, conditions: Conditions, seed: int) -> Iterator[SimulatedFeed]:
    """Yield a morning for each day with riders, from the line's own date on.

    A morning is the two hours around the day's busiest trip.
    """
    tunings: dict[str, tuple[Tuning, ...]] = {}
    for run in range(_MOST_DAYS):
        try:
            whole_day = RouteDay(line, line.date + dt.timedelta(run))
        except InputError:
            continue
        day = whole_day.days[0]
        if len(day.demand.riders):
            busiest = max(
                np.flatnonzero(day.is_main).tolist(),
                key=lambda n: round(day.demand_per_hour(n).sum()),
            )
            peak_s = float(day.departure_s[busiest])
            window_s = peak_s - _BEFORE_PEAK_S, peak_s + _AFTER_PEAK_S
            # Tuning takes seconds, and is the same for all days of one kind.
            if (kind := line._kind_of(day.date)) not in tunings:
                tunings[kind] = tunings_of(whole_day)
            yield SimulatedFeed(Scenario(whole_day, window_s, conditions, tunings[kind]), seed, run)


def play_simulated_feeds(
    service: Service, simulated_feeds: Iterable[SimulatedFeed], stop: threading.Event
) -> None:
    """Play the mornings to the service at its clock's speed, until `stop` is set.

    Each morning starts with its first buses already on the road.
    """
    (name,) = service.workflows
    for simulated_feed in simulated_feeds:
        simulated_day = simulated_feed.simulated_day
        told = instructions_from(service, name, simulated_feed.date)
        moments = simulated_feed.moments[
            simulated_feed.moments >= simulated_feed.start + simulated_day.scenario.window_s[0]
        ]
        service.clock.jump(float(moments[0]))
        for now in moments.tolist():
            if stop.wait(max(now - service.clock.now(), 0) / service.clock.speed):
                return
            simulated_feed.advance(now, told)
            for kind, raw in simulated_feed.feeds(now):
                service.receive(kind, raw)


def _descriptor(day: ServiceDay, m: int) -> Any:
    """Return the `TripDescriptor` of the day's trip `m`."""
    trip = day.trips[m]
    found = rt.TripDescriptor(
        trip_id=trip.id,
        route_id=day.line.route_id,
        start_date=f"{day.date:%Y%m%d}",
        schedule_relationship="SCHEDULED",
    )
    if trip.frequency:
        found.start_time = hms(trip.departure_s)
    return found
