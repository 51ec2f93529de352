"""The simulated control room: what it sees of a day, and how it asks a policy for advice."""

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.control.consulting import acts_en_route, consult
from skipstop.control.forecasts import not_yet_left
from skipstop.control.observations import Observations
from skipstop.control.policies import all_stop
from skipstop.control.state import Policy
from skipstop.simulator.conditions import FORECAST_SD_S, FORECAST_SD_SHARE
from skipstop.simulator.road_kernel import ARRIVING, Draws
from skipstop.simulator.scenario import Scenario
from skipstop.simulator.simulated_day import SimulatedDay

# A control room that has only the timetable knows that it errs by about this much.
_TIMETABLE_SD_S = 3.0 * FORECAST_SD_S
# Even a perfect forecast puts a bus that has not left after the present moment.
_INSTANT_S = 0.02


def run_day(scenario: Scenario, draws: Draws, policy: Policy) -> SimulatedDay:
    """Simulate one day to its end, asking the policy for each trip of the window."""
    day = SimulatedDay(scenario, draws)
    if policy is all_stop:
        return day.finished()
    advised_stop = _advised_stops(scenario, acts_en_route(policy))
    day.traffic.ask_at[:] = advised_stop >= 0
    room = ControlRoom(day)
    while (n := day.drive()) is not None:
        now_s, s = day.asked_at_s(n), day.traffic.stop[n]
        position, has_left = int(advised_stop[n, s]), s != scenario.buses.first_stops[n]
        room.look(now_s)
        if s == position and has_left:
            room.count_riders(n)
        ready_s = None if has_left else now_s
        state = room.observations.state(scenario.keys[n], ready_s, position=position, now_s=now_s)
        advice = consult(policy, scenario.network_day, state)
        room.observations.record_advice(state, advice)
        day.instruct(n, position, advice)
    return day


def _advised_stops(scenario: Scenario, en_route: bool) -> Ints:
    """Return, for each trip and stop, the stop that it is advised for on arriving there, or −1.

    With notice, a bus is advised at the last stop that is usually so long before the control stop.
    """
    advised = np.full(scenario.calls.shape, -1)
    notice_s = scenario.conditions.what_if.notice_s
    for n in np.flatnonzero(scenario.in_window).tolist():
        d, m = scenario.network_day.index[scenario.keys[n]]
        day, path, earliest = scenario.network_day.days[d], scenario.paths[n], 0
        usual_s = scenario.expected_s[n, path]
        for position in day.control_stops(m)[: None if en_route else 1]:
            asked = call = day.call_number[m, position]
            while asked > earliest and usual_s[call] - usual_s[asked] < notice_s:
                asked -= 1
            advised[n, path[asked]], earliest = position, call + 1
    return advised


class ControlRoom:
    """What a policy may know: the stops that buses have reached, and forecasts, but no queues."""

    def __init__(self, day: SimulatedDay) -> None:
        self._day, scenario = day, day.scenario
        self.observations = Observations(scenario.network_day.date, scenario.hands_off)
        self.observations.cancelled = {
            scenario.keys[n] for n in np.flatnonzero(day.draws.is_cancelled)
        }
        self._reported = np.zeros(len(scenario.keys), dtype=np.int64)
        """For each trip, at how many of its stops the control room has seen it."""

    def look(self, now_s: float) -> None:
        """Bring the observations up to this time."""
        day, scenario, traffic = self._day, self._day.scenario, self._day.traffic
        call, is_driving = day.call, traffic.phase == ARRIVING
        reached = call + (~is_driving & (call > 0))
        for n in np.flatnonzero(reached > self._reported).tolist():
            key, new = scenario.keys[n], scenario.paths[n, self._reported[n] : reached[n]]
            times_s = traffic.arrival_s[n][new].tolist()
            if not self._reported[n]:
                self.observations.record_departure(key, times_s[0])
            self.observations.record_arrivals(key, dict(zip(new.tolist(), times_s, strict=True)))
        self._reported = reached
        if scenario.conditions.what_if.loads_reported:
            self.observations.loads = {}
            for n in np.flatnonzero(is_driving & (call > 0)).tolist():
                self.count_riders(n)
        waiting = np.flatnonzero((reached == 0) & ~day.draws.is_cancelled)
        forecast_s, sd_s = forecast(day, now_s)
        for n, departure_s, error_s in zip(
            waiting.tolist(), forecast_s[waiting].tolist(), sd_s[waiting].tolist(), strict=True
        ):
            self.observations.expect_departure(scenario.keys[n], departure_s, error_s)

    def count_riders(self, n: int) -> None:
        """Note the load with which trip n left its last stop, if buses report that."""
        scenario, traffic = self._day.scenario, self._day.traffic
        if scenario.conditions.what_if.loads_reported:
            self.observations.loads[scenario.keys[n]] = float(traffic.load[n, traffic.stop[n]])


def forecast(day: SimulatedDay, now_s: float) -> tuple[Floats, Floats]:
    """Return a forecast of each trip's departure from its own first stop, and its error's sd."""
    scenario, kind = day.scenario, day.scenario.conditions.forecast
    if kind == "timetable":
        return not_yet_left(scenario.due_s, now_s), np.full(len(scenario.keys), _TIMETABLE_SD_S)
    best_s = _best_forecast_s(day)
    if kind == "perfect":
        return np.maximum(best_s, now_s + _INSTANT_S), np.zeros(len(best_s))
    sd_s = FORECAST_SD_S + FORECAST_SD_SHARE * np.maximum(best_s - now_s, 0)
    forecast_s = not_yet_left(best_s + sd_s * day.draws.forecast_error, now_s)
    # The true sd would give away the true time.
    return forecast_s, FORECAST_SD_S + FORECAST_SD_SHARE * (forecast_s - now_s)


def _best_forecast_s(day: SimulatedDay) -> Floats:
    """Return each departure as forecast from its driver's true lateness, but no future traffic.

    A vehicle that is still on its previous trip is taken to keep its present lateness.
    """
    scenario, traffic, draws, buses = day.scenario, day.traffic, day.draws, day.scenario.buses
    known_s, trips = traffic.ready_s, np.arange(len(scenario.keys))
    if not scenario.network_day.has_vehicles:
        return np.where(np.isnan(known_s), scenario.due_s, known_s)
    last_seen = scenario.paths[trips, np.maximum(day.call - 1, 0)]
    late_s = traffic.arrival_s[trips, last_seen] - scenario.expected_s[trips, last_seen]
    late_s = np.where(np.isnan(late_s), np.nan_to_num(known_s - scenario.due_s), late_s)
    ends_s = scenario.expected_s[trips, buses.last_stops] + late_s
    free_s = ends_s[draws.previous] + buses.between_s + draws.turnaround_s
    return np.where(np.isnan(known_s), np.maximum(scenario.due_s + draws.late_s, free_s), known_s)
