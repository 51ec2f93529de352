"""One simulated day in progress, and what a control room sees of it."""

import math

import numpy as np

from skipstop.control.advice import Policy, validate_advice
from skipstop.control.forecasts import not_yet_left
from skipstop.control.observations import Observations
from skipstop.control.policies import all_stop
from skipstop.control.state import Skips, State
from skipstop.simulator.conditions import FORECAST_SD_S, FORECAST_SD_SHARE
from skipstop.simulator.draws import Draws
from skipstop.simulator.road_kernel import WAITING, Road, Traffic, drive
from skipstop.simulator.scenario import Scenario

# A bus that waits for a held one leaves this much after it.
_BEHIND_S = 0.01


class SimulatedDay:
    def __init__(self, scenario: Scenario, draws: Draws) -> None:
        self.scenario, self.draws = scenario, draws
        line, shape, riders = scenario.day.line, scenario.calls.shape, len(draws.came_s)
        queue_starts = draws.origin.searchsorted(np.arange(shape[1] + 1))
        self._road = Road(
            places=max(int(line.bus.capacity), 1),
            boarding_s=float(line.bus.boarding_s),
            alighting_s=float(line.bus.alighting_s),
            stop_loss_s=float(line.bus.stop_loss_s),
            separate_doors=line.bus.doors == "separate",
            request_stops=line.bus.request_stops,
            drop_off_only=line.rules.mode == "drop-off-only",
            overtaking=scenario.overtaking,
            blocked_link=draws.blocked_link,
            blocked_from_s=draws.blocked_s[0],
            blocked_until_s=draws.blocked_s[1],
            calls=scenario.calls,
            first_stops=scenario.first_stops,
            last_stops=scenario.last_stops,
            link_s=draws.link_s,
            queue_starts=queue_starts,
            came_s=draws.came_s,
            destination=draws.destination,
            is_unaware=draws.is_unaware,
            gives_up=draws.gives_up,
        )
        self.traffic = Traffic(
            skips=np.zeros(shape, dtype=np.bool_),
            next_stop=scenario.first_stops.copy(),
            next_s=np.full(shape[0], math.inf),
            ticket=np.zeros(shape[0]),
            arrival_s=np.full(shape, math.nan),
            load=np.zeros(shape, dtype=np.int64),
            bound_for=np.zeros(shape, dtype=np.int64),
            last_due_s=np.full(shape[1], -math.inf),
            front=queue_starts[:-1].copy(),
            bus=np.full(riders, WAITING),
            off_at=draws.destination.copy(),
            waited_until_s=draws.came_s.copy(),
            passed_by_skip=np.zeros(riders, dtype=np.bool_),
            passed_when_full=np.zeros(riders, dtype=np.bool_),
            tickets=np.zeros(1),
        )
        self.ready_s = scenario.due_s + draws.late_s
        """When each bus could leave its first stop on the line."""
        self.left_s = np.full(shape[0], math.nan)
        self.order: list[int] = [
            n for n in self.ready_s.argsort(kind="stable").tolist() if not draws.is_cancelled[n]
        ]
        self._last_left_s = -math.inf

    def run(self, policy: Policy) -> "SimulatedDay":
        """Ask the policy as each bus of the window is ready to leave, and go on to the end."""
        scenario = self.scenario
        observations = Observations(scenario.day.date, scenario.hands_off)
        observations.cancelled = {scenario.keys[n] for n in np.flatnonzero(self.draws.is_cancelled)}
        for n in self.order:
            if scenario.in_window[n] and policy is not all_stop:
                self.drive(self.ready_s[n])
                state = self._state(n, observations)
                advice = validate_advice(policy(scenario.day.line, state), scenario.day.stops)
                observations.record_advice(state, advice)
                self.dispatch(n, advice.skips, advice.hold_s)
            else:
                self.dispatch(n)
        self.drive(math.inf)
        return self

    def drive(self, until_s: float) -> None:
        drive(self._road, self.traffic, float(until_s))

    def dispatch(self, n: int, skips: Skips = (), hold_s: float = 0.0) -> None:
        """Buses leave the terminal in the order in which they were ready."""
        if self.draws.ignores_advice[n]:
            skips, hold_s = (), 0.0
        leaving_s = self.ready_s[n] + hold_s
        if self.scenario.first_stops[n] == 0:
            leaving_s = self._last_left_s = max(leaving_s, self._last_left_s + _BEHIND_S)
        if skips:
            self.traffic.skips[n, list(skips)] = True
        self.left_s[n] = self.traffic.next_s[n] = leaving_s

    def forecast(self, now_s: float) -> tuple[dict[str, float], dict[str, float]]:
        """Each trip's actual or forecast departure, and the sd of each forecast."""
        scenario, kind = self.scenario, self.scenario.conditions.forecast
        sd_s = FORECAST_SD_S + FORECAST_SD_SHARE * np.maximum(self.ready_s - now_s, 0)
        if kind == "perfect":
            forecast_s, sd_s = np.maximum(self.ready_s, now_s + 2 * _BEHIND_S), 0 * sd_s
        elif kind == "noisy":
            forecast_s = not_yet_left(self.ready_s + sd_s * self.draws.forecast_error, now_s)
            # The true sd would give away the true time.
            sd_s = FORECAST_SD_S + FORECAST_SD_SHARE * (forecast_s - now_s)
        else:
            forecast_s = not_yet_left(scenario.due_s, now_s)
            sd_s = np.full(len(sd_s), 3.0 * FORECAST_SD_S)
        has_left = ~np.isnan(self.left_s)
        late_s = np.where(has_left, self.left_s, forecast_s) - scenario.due_s
        leaving_s = scenario.day.departure_s[scenario.trips] + late_s
        return (
            dict(zip(scenario.keys, leaving_s.tolist(), strict=True)),
            dict(zip(scenario.keys, (sd_s * ~has_left).tolist(), strict=True)),
        )

    def arrivals(self) -> dict[str, dict[int, float]]:
        """Where and when each bus has been seen so far."""
        seen = self.scenario.calls & ~np.isnan(self.traffic.arrival_s)
        return {
            self.scenario.keys[n]: dict(
                zip(
                    np.flatnonzero(seen[n]).tolist(),
                    self.traffic.arrival_s[n, seen[n]].tolist(),
                    strict=True,
                )
            )
            for n in np.flatnonzero(seen.any(axis=1))
        }

    def _state(self, n: int, observations: Observations) -> State:
        """Tell the control room what it can see by now, and build its state for trip n."""
        scenario = self.scenario
        leaving_s = float(max(self.ready_s[n], self._last_left_s + _BEHIND_S))
        departures_s, sd_s = self.forecast(leaving_s)
        for key, has_left in zip(scenario.keys, ~np.isnan(self.left_s), strict=True):
            if has_left:
                observations.record_departure(key, departures_s[key])
            else:
                observations.expect_departure(key, departures_s[key], sd_s[key])
        for key, arrivals_s in self.arrivals().items():
            observations.record_arrivals(key, arrivals_s)
        return observations.state(scenario.keys[n], leaving_s)
