"""One simulated day in progress. It can be stopped, so that buses can be told what to do."""

import math

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.control.advice import Advice
from skipstop.measures.visits import Visits
from skipstop.simulator import road_kernel
from skipstop.simulator.draws import TRAFFIC_STEP_S, Draws
from skipstop.simulator.road_kernel import NOBODY, WAITING, Events, Road, Traffic
from skipstop.simulator.scenario import Scenario


class SimulatedDay:
    """The buses and riders of one day. `traffic` holds all that has happened so far."""

    def __init__(self, scenario: Scenario, draws: Draws) -> None:
        self.scenario, self.draws = scenario, draws
        self._buses = buses = scenario.buses
        if not draws.has_habits:
            self._buses = buses._replace(
                easing_off=0 * buses.easing_off,
                hurrying=0 * buses.hurrying,
                early_wait_share=0 * buses.early_wait_share,
            )
        shape, places, riders = scenario.calls.shape, scenario.places, len(draws.came_s)
        trips, waits_for_vehicle = shape[0], draws.previous >= 0
        next_trip = np.full(trips, NOBODY)
        next_trip[draws.previous[waits_for_vehicle]] = np.flatnonzero(waits_for_vehicle)
        self.road = Road(
            willing_s=scenario.due_s + draws.late_s,
            next_trip=next_trip,
            turnaround_s=scenario.between_s + draws.turnaround_s,
            link_s=draws.link_s,
            traffic=draws.traffic,
            traffic_start_s=draws.traffic_start_s,
            traffic_step_s=TRAFFIC_STEP_S,
            may_pass=draws.may_pass,
            blocked_place=draws.blocked_place,
            blocked_from_s=draws.blocked_s[0],
            blocked_until_s=draws.blocked_s[1],
            queue_starts=draws.origin.searchsorted(np.arange(places + 1)),
            came_s=draws.came_s,
            destination=draws.destination,
            is_through=draws.is_through,
            is_unaware=draws.is_unaware,
            gives_up=draws.gives_up,
        )
        is_unknown = waits_for_vehicle | draws.is_cancelled
        self.traffic = Traffic(
            ask_at=np.zeros(shape, dtype=np.bool_),
            skips=np.zeros(shape, dtype=np.bool_),
            passes_by=np.zeros(shape, dtype=np.bool_),
            hold_s=np.zeros(shape),
            ready_s=np.where(is_unknown, math.nan, self.road.willing_s + buses.lead_in_s),
            stop=buses.first_stops.copy(),
            phase=np.full(trips, road_kernel.ARRIVING),
            doors_busy_until_s=np.zeros(trips),
            held_until_s=np.zeros(trips),
            has_halted=np.zeros(trips, dtype=np.bool_),
            ahead=np.full(trips, NOBODY),
            held_up=np.full(trips, NOBODY),
            arrival_s=np.full(shape, math.nan),
            load=np.zeros(shape, dtype=np.int64),
            bound_for=np.zeros(shape, dtype=np.int64),
            last_bus=np.full(places, NOBODY),
            last_left_s=np.full(places, -math.inf),
            last_due_s=np.full(places, -math.inf),
            front=self.road.queue_starts[:-1].copy(),
            bus=np.full(riders, WAITING),
            off_at=draws.destination.copy(),
            waited_until_s=draws.came_s.copy(),
            passed_by_skip=np.zeros(riders, dtype=np.bool_),
            passed_when_full=np.zeros(riders, dtype=np.bool_),
        )
        self._events = Events(
            heap=np.zeros(trips, dtype=np.int64),
            at_s=np.zeros(trips),
            ticket=np.zeros(trips, dtype=np.int64),
            counts=np.zeros(2, dtype=np.int64),
        )
        self.instructions = np.zeros(trips, dtype=np.int64)
        """How many instructions each trip was given, whether or not they were obeyed."""
        road_kernel.start(self.traffic, self._events)

    def drive(self, until_s: float = math.inf) -> int | None:
        """Run the clock until this time. Return early with a trip that has reached an `ask_at`."""
        n = road_kernel.drive(self._buses, self.road, self.traffic, self._events, float(until_s))
        return None if n == NOBODY else n

    def finished(self) -> "SimulatedDay":
        """Run to the end of the day with no more advice."""
        self.traffic.ask_at[:] = False
        self.drive()
        return self

    def asked_at_s(self, n: int) -> float:
        """Return the time at which `drive` stopped for this trip."""
        return float(self._events.at_s[n])

    def instruct(self, n: int, position: int, advice: Advice) -> None:
        """Tell trip n to hold at a stop, and to skip stops after it. The driver may ignore it."""
        if not (advice.skips or advice.hold_s):
            return
        self.instructions[n] += 1
        if self.draws.ignores_advice[n, position]:
            return
        last_stop = self._buses.last_stops[n]
        skips = [s for s in advice.skips if position < s < last_stop]
        self.traffic.hold_s[n, position] = advice.hold_s
        self.traffic.skips[n, skips] = True
        # Only at the first stop can riders be warned that the bus will not let them off.
        mode = self.scenario.directions[self.scenario.direction[n]].day.line.rules.mode
        self.traffic.passes_by[n, skips] = mode == "skip" and not (position or advice.drop_off_only)

    @property
    def departure_s(self) -> Floats:
        """[n]: when each trip left its own first stop. NaN if it has not."""
        joined_s = self.traffic.arrival_s[
            np.arange(len(self.scenario.keys)), self._buses.first_stops
        ]
        departure_s: Floats = joined_s - self._buses.lead_in_s
        return departure_s

    @property
    def end_s(self) -> Floats:
        """[n]: when each trip reached its own last stop. NaN if it has not."""
        left_s = self.traffic.arrival_s[np.arange(len(self.scenario.keys)), self._buses.last_stops]
        end_s: Floats = left_s + self._buses.lead_out_s
        return end_s

    def records(self) -> list[Visits]:
        """Return what a vehicle log of this day would show, for each direction's whole day."""
        scenario, departure_s, records = self.scenario, self.departure_s, []
        times_s = np.where(scenario.calls, self.traffic.arrival_s, np.nan)
        lays_over = scenario.is_direct & (self.draws.previous >= 0)
        by_trip = (
            departure_s - scenario.due_s,
            np.where(lays_over, departure_s - self.end_s[self.draws.previous], np.nan),
            self.traffic.load.max(axis=1) + 0 * departure_s,
        )
        for one in scenario.directions:
            day_times_s = np.full(one.day.calls.shape, np.nan)
            day_times_s[one.trips] = times_s[one.rows, : one.day.stops]
            columns = np.full((len(by_trip), len(one.day.keys)), np.nan)
            columns[:, one.trips] = [values[one.rows] for values in by_trip]
            named = dict(zip(("late_s", "layover_s", "peak_load"), columns, strict=True))
            records.append(Visits.of(one.day, day_times_s, None, **named))
        return records
