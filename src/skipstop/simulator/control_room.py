"""The simulated control room: what it sees of a day, and how it asks a policy for advice."""

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.control.consulting import acts_en_route, consult
from skipstop.control.forecasts import not_yet_left
from skipstop.control.observations import Observations
from skipstop.control.policies import all_stop
from skipstop.control.state import Policy
from skipstop.simulator.conditions import FORECAST_SD_S, FORECAST_SD_SHARE
from skipstop.simulator.draws import Draws
from skipstop.simulator.road_kernel import ARRIVING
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
    room, buses = ControlRoom(day), scenario.buses
    while (n := day.drive()) is not None:
        now_s, s = day.asked_at_s(n), day.traffic.stop[n]
        position = int(advised_stop[n, s])
        room.look(now_s)
        if s == position and s > buses.first_stops[n]:
            room.count_riders(n)
        ready_s = now_s - float(buses.lead_in_s[n]) if s == buses.first_stops[n] else None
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
    if not en_route:
        advised[scenario.in_window & scenario.is_main, 0] = 0
        return advised
    notice_s, buses = scenario.conditions.what_if.notice_s, scenario.buses
    for n in np.flatnonzero(scenario.in_window).tolist():
        usual_s, earliest = scenario.expected_s[n], buses.first_stops[n]
        for position in scenario.network_day.days[scenario.direction[n]].line.control_stops:
            if scenario.calls[n, position] and position < buses.last_stops[n]:
                asked = position
                while asked > earliest and usual_s[position] - usual_s[asked] < notice_s:
                    asked -= 1
                advised[n, asked], earliest = position, position + 1
    return advised


class ControlRoom:
    """What a policy may know: the stops that buses have reached, and forecasts, but no queues."""

    def __init__(self, day: SimulatedDay) -> None:
        self._day, scenario = day, day.scenario
        self.observations = Observations(scenario.network_day.date, scenario.hands_off)
        self.observations.cancelled = {
            scenario.keys[n] for n in np.flatnonzero(day.draws.is_cancelled)
        }
        self._unreported = scenario.buses.first_stops.copy()
        """For each trip, the first stop that the control room has not yet seen it reach."""

    def look(self, now_s: float) -> None:
        """Bring the observations up to this time."""
        day, scenario, traffic = self._day, self._day.scenario, self._day.traffic
        first_stops = scenario.buses.first_stops
        reached = traffic.stop + ((traffic.phase != ARRIVING) & (traffic.stop != first_stops))
        for n in np.flatnonzero(reached > self._unreported).tolist():
            key, new = scenario.keys[n], slice(self._unreported[n], reached[n])
            if new.start == first_stops[n]:
                joined_s = traffic.arrival_s[n, new.start]
                self.observations.record_departure(
                    key, float(joined_s - scenario.buses.lead_in_s[n])
                )
            times_s = enumerate(traffic.arrival_s[n, new].tolist(), int(new.start))
            self.observations.record_arrivals(
                key, {s: t for s, t in times_s if scenario.calls[n, s]}
            )
        self._unreported = reached
        if scenario.conditions.what_if.loads_reported:
            is_driving = (traffic.phase == ARRIVING) & (traffic.stop > first_stops)
            self.observations.loads = {}
            for n in np.flatnonzero(is_driving).tolist():
                self.count_riders(n)
        waiting = np.flatnonzero((reached == first_stops) & ~day.draws.is_cancelled)
        forecast_s, sd_s = forecast(day, now_s)
        for n, departure_s, error_s in zip(
            waiting.tolist(), forecast_s[waiting].tolist(), sd_s[waiting].tolist(), strict=True
        ):
            self.observations.expect_departure(scenario.keys[n], departure_s, error_s)

    def count_riders(self, n: int) -> None:
        """Note the load with which trip n left its last stop, if buses report that."""
        scenario, traffic = self._day.scenario, self._day.traffic
        if scenario.conditions.what_if.loads_reported:
            self.observations.loads[scenario.keys[n]] = float(traffic.load[n, traffic.stop[n] - 1])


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
    scenario, traffic, road, buses = day.scenario, day.traffic, day.road, day.scenario.buses
    known_s: Floats = traffic.ready_s - buses.lead_in_s
    if not scenario.network_day.has_vehicles:
        return np.where(np.isnan(known_s), scenario.due_s, known_s)
    trips, last_seen = np.arange(len(known_s)), np.maximum(traffic.stop - 1, 0)
    late_s = traffic.arrival_s[trips, last_seen] - scenario.expected_s[trips, last_seen]
    late_s = np.where(np.isnan(late_s), np.nan_to_num(known_s - scenario.due_s), late_s)
    ends_s = scenario.expected_s[trips, buses.last_stops] + buses.lead_out_s + late_s
    free_s = ends_s[day.draws.previous] + road.turnaround_s
    return np.where(np.isnan(known_s), np.maximum(road.willing_s, free_s), known_s)
