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
from skipstop.control.state import Skips
from skipstop.live.clock import day_start
from skipstop.live.dispatch.instructions import skips_and_hold
from skipstop.live.realtime.incoming import TRIP_UPDATES, VEHICLE_POSITIONS
from skipstop.live.service import Service
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.service_day import ServiceDay
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.draws import draw
from skipstop.simulator.scenario import Scenario
from skipstop.simulator.simulated_day import SimulatedDay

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
        self.simulated_day = SimulatedDay(scenario, draw(scenario, seed, run))
        self.start = day_start(scenario.day.date, scenario.day.line.timezone)
        self.moments = (
            np.arange(
                math.floor(self.simulated_day.ready_s.min()) - _LEAD_IN_S,
                self.simulated_day.ready_s.max(),
                PERIOD_S,
            )
            + self.start
        )
        self._waiting = list(self.simulated_day.order)

    def advance(self, now: float, told: Callable[[str], tuple[Skips, float]]) -> None:
        """Drive the buses up to a time. Each leaves with what its driver was told by then.

        Args:
            now: the time, in seconds since 1970.
            told: gives a trip's skips and its hold in seconds. A restored stop also counts on the
                way.
        """
        simulated_day, now_s = self.simulated_day, now - self.start
        while self._waiting and simulated_day.ready_s[self._waiting[0]] <= now_s:
            n = self._waiting.pop(0)
            simulated_day.drive(simulated_day.ready_s[n])
            simulated_day.dispatch(n, *told(simulated_day.scenario.keys[n]))
        for n in np.flatnonzero(
            simulated_day.traffic.skips.any(axis=1) & np.isfinite(simulated_day.traffic.next_s)
        ).tolist():
            kept = told(simulated_day.scenario.keys[n])[0]
            for s in range(simulated_day.traffic.next_stop[n], simulated_day.scenario.day.stops):
                simulated_day.traffic.skips[n, s] &= s in kept
        simulated_day.drive(now_s)

    def feeds(self, now: float) -> Iterator[tuple[str, bytes]]:
        """Yield the name and the protobuf bytes of each feed, as they stand at `now`."""
        simulated_day, now_s, scenario = (
            self.simulated_day,
            now - self.start,
            self.simulated_day.scenario,
        )
        day, traffic = scenario.day, simulated_day.traffic
        header = rt.FeedHeader(
            gtfs_realtime_version="2.0", incrementality="FULL_DATASET", timestamp=int(now)
        )
        updates, vehicles = rt.FeedMessage(header=header), rt.FeedMessage(header=header)
        forecasts_s, _ = simulated_day.forecast(now_s)
        for n, m in enumerate(range(scenario.trips.start, scenario.trips.stop)):
            seen_s, key = traffic.arrival_s[n], scenario.keys[n]
            if (
                seen_s[scenario.last_stops[n]] < now_s - 2 * PERIOD_S
                or scenario.due_s[n] > now_s + _LISTED_AHEAD_S
            ):
                continue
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
            is_at_stand = not passed and simulated_day.ready_s[n] - now_s <= _STAND_S
            if passed:
                times_s = {own[s]: seen_s[s] for s in passed[-2:]}
                late_s = seen_s[passed[-1]] - day.timetable_s[m, passed[-1]]
                for s in [s for s in own if s > passed[-1]][:1]:
                    times_s[own[s]] = max(day.timetable_s[m, s] + late_s, now_s + 5)
            else:
                is_exact = is_at_stand and np.isnan(simulated_day.left_s[n])
                exact_s = day.departure_s[m] + simulated_day.draws.late_s[n]
                times_s = {0: max(exact_s if is_exact else forecasts_s[key], now_s + 1)}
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
                vehicles.entity.add(id=key).vehicle.CopyFrom(
                    rt.VehiclePosition(
                        trip=trip,
                        vehicle=update.vehicle,
                        timestamp=int(now),
                        current_stop_sequence=timing.stop_sequence[i],
                        stop_id=ids[i],
                        current_status="IN_TRANSIT_TO"
                        if i and times_s[i] > now_s
                        else "STOPPED_AT",
                    )
                )
        yield from (
            (TRIP_UPDATES, updates.SerializeToString()),
            (VEHICLE_POSITIONS, vehicles.SerializeToString()),
        )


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
    for run in range(_MOST_DAYS):
        try:
            day = ServiceDay(line, line.date + dt.timedelta(run))
        except InputError:
            continue
        if len(day.demand.riders):
            busiest = max(
                np.flatnonzero(day.is_main).tolist(),
                key=lambda n: round(day.demand_per_hour(n).sum()),
            )
            peak_s = float(day.departure_s[busiest])
            yield SimulatedFeed(
                Scenario(day, (peak_s - _BEFORE_PEAK_S, peak_s + _AFTER_PEAK_S), conditions),
                seed,
                run,
            )


def play_simulated_feeds(
    service: Service, simulated_feeds: Iterable[SimulatedFeed], stop: threading.Event
) -> None:
    """Play the mornings to the service at its clock's speed, until `stop` is set.

    Each morning starts with its first buses already on the road.
    """
    (name,) = service.workflows
    for simulated_feed in simulated_feeds:
        simulated_day = simulated_feed.simulated_day
        told = instructions_from(service, name, simulated_day.scenario.day.date)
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
