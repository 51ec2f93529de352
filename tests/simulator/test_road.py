"""The simulator against answers that it does not share."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings

from skipstop import Advice, import_line
from skipstop.control.policies import all_stop
from skipstop.control.terminal.dispatch_order import DispatchOrder
from skipstop.control.terminal.rollout import Rollout
from skipstop.control.terminal.skip import decide
from skipstop.model.parameters import Bus, Rules
from skipstop.model.schedule.service_day import service_day
from skipstop.simulator.conditions import Conditions, Noise, WhatIf
from skipstop.simulator.draws import draw
from skipstop.simulator.outcome import VEHICLE_S, outcome_of, rider_times_s
from skipstop.simulator.road_kernel import GAVE_UP, WAITING
from skipstop.simulator.scenario import Scenario
from skipstop.simulator.simulated_day import SimulatedDay
from tests import outside
from tests.horizons import seeds
from tests.lines import made_up_line

WINDOW_S = (7 * 3600, 8 * 3600)
CALM = {"dispatch_sd_s": 0, "noise": Noise(link_cv=0)}


def scenario_of(line, window_s=WINDOW_S, **conditions):
    return Scenario(service_day(line), window_s, Conditions(**conditions))


def morning_of(scenario, policy=all_stop, run=0, **changes):
    return SimulatedDay(scenario, dataclasses.replace(draw(scenario, 0, run), **changes)).run(
        policy
    )


def telling(advice):
    return lambda line, state: advice if state.trip_id == "7S-0712" else Advice()


@pytest.fixture(scope="module")
def throng(tmp_path_factory):
    """Each rider is a five-hundredth of a real one, so chance averages out."""
    line = made_up_line(tmp_path_factory.mktemp("throng"), stops=12, riders_per_trip=500 * 60)
    bus = Bus(capacity=500 * 36, boarding_s=3 / 500, alighting_s=1.5 / 500, request_stops=False)
    return line._changed(bus=bus)


@pytest.mark.parametrize("mode", ["skip", "drop-off-only"])
def test_with_many_riders_and_no_noise_it_is_the_closed_model(throng, mode):
    line, skips = throng._changed(rules=Rules(mode=mode)), (2, 3, 7)
    scenario = scenario_of(line, **CALM)
    late_s = 200.0 * (np.array(scenario.keys) == "7S-0712")
    morning = morning_of(scenario, telling(Advice(skips=skips)), late_s=late_s)
    dispatch_order = DispatchOrder(scenario.day, {"7S-0712": 7 * 3600 + 720 + 200})
    model = Rollout(dispatch_order, range(scenario.trips.start, scenario.trips.stop - 4)).run(
        {"7S-0712": skips}
    )
    trips, traffic = len(model.load), morning.traffic
    assert traffic.passed_when_full.any()
    assert traffic.arrival_s[:trips] == pytest.approx(model.arrival_s, abs=4)
    assert traffic.load[:trips] == pytest.approx(model.load, abs=500)

    waits_s, rides_s = rider_times_s(morning)
    own = morning.draws.came_s <= model.arrival_s[-1, morning.draws.origin]
    closing = Rollout(dispatch_order, range(scenario.trips.start, scenario.trips.stop - 4))
    closing._problem.closing_s[:] = model.arrival_s[-1]  # so that it counts the same riders
    counted = closing.run({"7S-0712": skips})
    assert 20 * waits_s[own].sum() / 3600 == pytest.approx(counted.waiting_cost, rel=0.01)
    assert 10 * rides_s[own].sum() / 3600 == pytest.approx(counted.riding_cost, rel=0.01)


def test_the_mean_wait_is_that_of_the_headways(throng):
    roomy = throng._changed(bus=throng.bus.model_copy(update={"capacity": 1e9}))
    morning = morning_of(scenario_of(roomy, dispatch_sd_s=120))
    draws, waits_s = morning.draws, rider_times_s(morning)[0]
    for s in (0, 4, 8):
        calls_s = np.sort(morning.traffic.arrival_s[:, s])[2:-5]
        headways_s = np.diff(calls_s)
        own = (draws.origin == s) & (calls_s[0] < draws.came_s) & (draws.came_s <= calls_s[-1])
        cv = headways_s.std() / headways_s.mean()
        assert cv > 0.3
        assert waits_s[own].mean() == pytest.approx(headways_s.mean() / 2 * (1 + cv**2), rel=0.02)


@settings(max_examples=60)
@given(seed=seeds)
def test_riders_in_equal_riders_out(line, seed):
    chance = np.random.default_rng(seed)
    shares = dict(
        zip(
            ("drivers_ignoring", "riders_unaware", "riders_giving_up"),
            chance.random(3).tolist(),
            strict=True,
        )
    )
    what_if = WhatIf(
        overtaking=seed % 2 == 0,
        demand_factor=chance.uniform(0, 3),
        cancelled_trips=seed % 3,
        incident_min=seed % 20,
        **shares,
    )
    ruled = line._changed(rules=Rules(mode="skip" if seed % 5 < 3 else "drop-off-only"))

    def wild(line, state):
        return Advice(skips=tuple(chance.choice(range(1, 39), 8)), hold_s=chance.uniform(0, 400))

    morning = morning_of(scenario_of(ruled, what_if=what_if), wild, run=seed)
    draws, traffic = morning.draws, morning.traffic
    rode = traffic.bus >= 0
    on = np.zeros_like(traffic.load)
    np.add.at(on, (traffic.bus[rode], draws.origin[rode]), 1)
    assert rode.sum() + np.isin(traffic.bus, (WAITING, GAVE_UP)).sum() == len(draws.came_s)
    assert ((on - traffic.bound_for).cumsum(axis=1) == traffic.load).all()
    assert not traffic.load[:, -1].any()
    assert traffic.load.max() <= 70
    assert not on[traffic.skips].any()
    waits_s, rides_s = rider_times_s(morning)
    assert (waits_s >= 0).all()
    assert (rides_s[traffic.bus != GAVE_UP] > 0).all()
    keeps_order = (np.diff(traffic.arrival_s[morning.order], axis=0) >= 0).all()
    assert keeps_order or what_if.overtaking


def test_changing_the_future_changes_no_earlier_decision(line):
    scenario, now_s = scenario_of(line, forecast="timetable"), 7.5 * 3600

    def decisions(**changes):
        made = []

        def noting(line, state):
            made.append((state, decide(line, state)))
            return made[-1][1]

        morning = morning_of(scenario, noting, **changes)
        return (
            morning,
            [pair for pair in made if pair[0].departures[pair[0].trip_id] <= now_s],
            made,
        )

    first, early, every = decisions()
    draws = first.draws
    _, same_early, other = decisions(
        link_s=np.where(first.traffic.arrival_s[:, :-1] > now_s, 2 * draws.link_s, draws.link_s),
        late_s=np.where(first.ready_s > now_s, draws.late_s + 200, draws.late_s),
        came_s=np.where(draws.came_s > now_s, draws.came_s + 100, draws.came_s),
    )
    assert any(advice.skips for _, advice in early)
    assert same_early == early
    assert other != every


def test_a_noisy_forecast_has_the_stated_error(line):
    scenario, errors = scenario_of(line), []
    for run in range(200):
        morning = SimulatedDay(scenario, draw(scenario, 0, run))
        departures, _ = morning.forecast(morning.ready_s[10] - 900)
        errors.append(departures[scenario.keys[10]] - morning.ready_s[10])
    assert (np.mean(errors), np.std(errors)) == pytest.approx((0, 60 + 90), abs=25)


def test_link_times_and_lateness_are_drawn_as_stated(line):
    scenario = scenario_of(
        line, noise=Noise(link_cv=0.3, next_link_correlation=0.5, next_bus_correlation=0.2)
    )
    days = [draw(scenario, 0, run) for run in range(200)]
    shares = np.array([day.link_s / scenario.running_s for day in days])
    assert (shares.mean(), shares.std()) == pytest.approx((1, 0.3), abs=0.01)
    logs = np.log(shares)
    assert np.corrcoef(logs[:, :, 1:].ravel(), logs[:, :, :-1].ravel())[0, 1] == pytest.approx(
        0.5, abs=0.02
    )
    assert np.corrcoef(logs[:, 1:].ravel(), logs[:, :-1].ravel())[0, 1] == pytest.approx(
        0.2, abs=0.02
    )
    late_s = np.array([day.late_s for day in days])
    assert np.median(late_s) == pytest.approx(45, abs=8)
    assert (late_s > 300).mean() == pytest.approx(1 / 8, abs=0.02)


def test_a_hold_is_bus_time_unless_the_driver_ignores_it(line):
    empty = WhatIf(demand_factor=0)
    scenario, hold = scenario_of(line, what_if=empty, **CALM), telling(Advice(hold_s=90))
    usual, held = (outcome_of(morning_of(scenario, policy)).window for policy in (all_stop, hold))
    assert held[VEHICLE_S] - usual[VEHICLE_S] == pytest.approx(90)
    ignored = morning_of(scenario, hold, ignores_advice=np.ones(len(scenario.keys), dtype=bool))
    assert outcome_of(ignored).window == pytest.approx(usual)


def test_each_what_if_happens(line):
    full_skips, skip = (
        line._changed(rules=Rules(mode="skip")),
        telling(Advice(skips=tuple(range(5, 20)))),
    )

    def under(**what_if):
        return morning_of(scenario_of(full_skips, what_if=WhatIf(**what_if)), skip)

    usual = under()
    assert (usual.traffic.off_at == usual.draws.destination).all()
    unaware = under(riders_unaware=1)
    assert set(unaware.traffic.off_at[unaware.traffic.off_at != unaware.draws.destination]) == {20}
    assert (
        (under(riders_giving_up=1).traffic.bus == GAVE_UP).sum()
        == usual.traffic.passed_by_skip.sum()
        > 0
    )
    passing = under(overtaking=True)
    assert (np.diff(passing.traffic.arrival_s[passing.order, -1]) < 0).any()
    assert len(under(cancelled_trips=2).order) == len(usual.order) - 2
    assert (
        np.diff(under(incident_min=20).traffic.arrival_s).max()
        > 800
        > np.diff(usual.traffic.arrival_s).max()
    )
    assert len(under(demand_factor=2).draws.came_s) == pytest.approx(
        2 * len(usual.draws.came_s), rel=0.1
    )


@outside.needed
def test_chicagos_simulated_trips_take_their_observed_time():
    tides = outside.CTA / "tides"
    line = import_line(
        outside.CTA / "gtfs", route="20", date="2019-09-03", ridership=tides, events=tides
    )
    scenario = scenario_of(line, (6.5 * 3600, 8.5 * 3600))
    observed_s = [took_s for due_s, took_s in line.observed.trip_times_s if due_s >= 6.5 * 3600]
    simulated_s = [
        outcome_of(morning_of(scenario, run=run)).service["trip_time_s"] for run in range(50)
    ]
    assert np.mean(simulated_s) == pytest.approx(np.mean(observed_s), rel=0.05)
