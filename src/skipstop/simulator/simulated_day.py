"""One simulated day in progress. It can be stopped, so that buses can be told what to do."""

import math

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.control.advice import Advice
from skipstop.measures.visits import Visits
from skipstop.simulator import road_kernel
from skipstop.simulator.road_kernel import NOBODY, WAITING, Draws, Events, Traffic
from skipstop.simulator.scenario import Scenario


class SimulatedDay:
    """The buses and riders of one day. `traffic` holds all that has happened so far."""

    def __init__(self, scenario: Scenario, draws: Draws) -> None:
        self.scenario, self.draws = scenario, draws
        buses, shape, riders = scenario.buses, scenario.calls.shape, len(draws.came_s)
        places, links = buses.positions.shape[1], len(draws.traffic)
        trips, waits_for_vehicle = shape[0], draws.previous >= 0
        next_trip = np.full(trips, NOBODY)
        next_trip[draws.previous[waits_for_vehicle]] = np.flatnonzero(waits_for_vehicle)
        queue_starts = draws.origin.searchsorted(np.arange(places + 1))
        is_unknown = waits_for_vehicle | draws.is_cancelled
        self.traffic = Traffic(
            ask_at=np.zeros(shape, dtype=np.bool_),
            skips=np.zeros(shape, dtype=np.bool_),
            passes_by=np.zeros(shape, dtype=np.bool_),
            hold_s=np.zeros(shape),
            ready_s=np.where(is_unknown, math.nan, buses.due_s + draws.late_s),
            next_trip=next_trip,
            stop=buses.first_stops.copy(),
            phase=np.full(trips, road_kernel.ARRIVING),
            doors_busy_until_s=np.zeros(trips),
            held_until_s=np.zeros(trips),
            held_s=np.zeros(trips),
            has_halted=np.zeros(trips, dtype=np.bool_),
            ahead=np.full(trips, NOBODY),
            held_up=np.full(trips, NOBODY),
            arrival_s=np.full(shape, math.nan),
            load=np.zeros(shape, dtype=np.int64),
            bound_for=np.zeros(shape, dtype=np.int64),
            last_bus=np.full(places, NOBODY),
            last_left_s=np.full(links, -math.inf),
            last_due_s=np.full(links, -math.inf),
            front=queue_starts[:-1].copy(),
            queue_ends=queue_starts[1:],
            behind=np.arange(1, riders + 1),
            bus=np.full(riders, WAITING),
            off_at=np.zeros(riders, dtype=np.int64),
            waited_until_s=draws.came_s.copy(),
            passed_by_skip=np.zeros(riders, dtype=np.bool_),
            passed_when_full=np.zeros(riders, dtype=np.bool_),
        )
        self._trips = np.arange(trips)
        self._events = Events(np.zeros(trips), np.tile(self._trips, 2), np.zeros(trips + 1, int))
        self.instructions = np.zeros(trips, dtype=np.int64)
        """How many instructions each trip was given, whether or not they were obeyed."""
        road_kernel.start(self.traffic, self._events)

    def drive(self, until_s: float = math.inf) -> int | None:
        """Run the clock until this time. Return early with a trip that has reached an `ask_at`."""
        buses = self.scenario.buses
        n = road_kernel.drive(buses, self.draws, self.traffic, self._events, float(until_s))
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
        scenario, call = self.scenario, self.scenario.buses.call_number[n]
        skips = [s for s in advice.skips if call[position] < call[s] < call.max()]
        self.traffic.hold_s[n, position] = advice.hold_s
        self.traffic.skips[n, skips] = True
        # Only at the first stop can riders be warned that the bus will not let them off.
        mode = scenario.all_directions[scenario.direction[n]].day.line.rules.mode
        lets_off = mode != "skip" or advice.drop_off_only or call[position] > 0
        self.traffic.passes_by[n, skips] = not lets_off

    @property
    def call(self) -> Ints:
        """[n]: which of its calls each trip is at, or is going to, from 0."""
        return self.scenario.buses.call_number[self._trips, self.traffic.stop]

    @property
    def departure_s(self) -> Floats:
        """[n]: when each trip left its own first stop. NaN if it has not."""
        return self.traffic.arrival_s[self._trips, self.scenario.buses.first_stops]

    @property
    def end_s(self) -> Floats:
        """[n]: when each trip reached its own last stop. NaN if it has not."""
        return self.traffic.arrival_s[self._trips, self.scenario.buses.last_stops]

    def visits(self, d: int, trips: Ints | None = None) -> Visits:
        """Return what a vehicle log would show of line `d`, with the window's trips counted.

        It has a row for each simulated trip, or for each of `trips`, which must include those.
        """
        scenario, previous, departure_s = self.scenario, self.draws.previous, self.departure_s
        day, _, rows, simulated = scenario.all_directions[d]
        trips = simulated if trips is None else trips
        own, lays_over = trips.searchsorted(simulated), scenario.is_direct & (previous >= 0)
        times_s = np.full((len(trips), day.stops), np.nan)
        layover_s, peak_load = np.full((2, len(trips)), np.nan)
        times_s[own] = self.traffic.arrival_s[rows, : day.stops]
        layover_s[own] = np.where(lays_over, departure_s - self.end_s[previous], np.nan)[rows]
        peak_load[own] = self.traffic.load[rows].max(axis=1) + 0 * departure_s[rows]
        counted = day.due_in(*scenario.window_s)[trips]
        return Visits.of(
            day, times_s, trips, counted=counted, layover_s=layover_s, peak_load=peak_load
        )
