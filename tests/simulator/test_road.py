"""The simulator against answers that it does not share."""

import numpy as np
import pytest
from hypothesis import given, settings

from skipstop import Advice
from skipstop.control.policies import all_stop
from skipstop.control.terminal.dispatch_order import DispatchOrder
from skipstop.control.terminal.pattern_day import PatternDay
from skipstop.control.terminal.policy import decide
from skipstop.control.terminal.rollout import Rollout
from skipstop.network.parameters import Bus, Rules
from skipstop.simulator.conditions import Noise, WhatIf
from skipstop.simulator.control_room import forecast
from skipstop.simulator.draws import draw
from skipstop.simulator.outcome import VEHICLE_S, outcome_of, rider_times_s
from skipstop.simulator.road_kernel import GAVE_UP, TRAFFIC_STEP_S, WAITING
from skipstop.simulator.simulated_day import SimulatedDay
from tests.horizons import seeds
from tests.lines import made_up_line
from tests.simulator.days import CALM, TRIP, changed, day_of, scenario_of, telling

AS_IN_THE_PAPER = WhatIf(overtaking=False, board_while_standing=False)


@pytest.fixture(scope="module")
def throng(tmp_path_factory):
    """Each rider is a five-hundredth of a real one, so chance averages out."""
    line = made_up_line(tmp_path_factory.mktemp("throng"), stops=12, riders_per_trip=500 * 60)
    bus = Bus(capacity=500 * 36, boarding_s=3 / 500, alighting_s=1.5 / 500, request_stops=False)
    return line.changed(bus=bus)


def beside_the_closed_model(throng, mode, what_if):
    """A day with one late bus that skips, the model's own, and its riders' costs in each."""
    line, skips = throng.changed(rules=Rules(mode=mode)), (2, 3, 7)
    scenario = scenario_of(line, what_if=what_if, **CALM)
    late_s = 200.0 * (np.array(scenario.keys) == TRIP)
    day = day_of(scenario, telling(Advice(skips=skips)), late_s=late_s)
    (direction,) = scenario.directions
    dispatch_order = DispatchOrder(PatternDay(direction.day), {TRIP: 7 * 3600 + 720 + 200})
    trips = range(direction.trips[0], direction.trips[-4])
    model, closing = (
        Rollout(dispatch_order, trips).run({TRIP: skips}),
        Rollout(dispatch_order, trips),
    )
    closing._problem.closing_s[:] = model.arrival_s[-1]  # so that it counts the same riders
    counted = closing.run({TRIP: skips})
    waits_s, rides_s = rider_times_s(day)
    own = day.draws.came_s <= model.arrival_s[-1, day.draws.origin]
    costs = 20 * waits_s[own].sum() / 3600, 10 * rides_s[own].sum() / 3600
    return day, model, np.divide(costs, (counted.waiting_cost, counted.riding_cost))


@pytest.mark.parametrize("mode", ["skip", "drop-off-only"])
def test_with_many_riders_and_no_noise_it_is_the_closed_model(throng, mode):
    day, model, cost_ratios = beside_the_closed_model(throng, mode, AS_IN_THE_PAPER)
    trips, traffic = len(model.load), day.traffic
    assert traffic.passed_when_full.any()
    assert traffic.arrival_s[:trips] == pytest.approx(model.arrival_s, abs=4)
    assert traffic.load[:trips] == pytest.approx(model.load, abs=500)
    assert cost_ratios == pytest.approx(1, abs=0.01)


def test_boarding_a_standing_bus_shortens_the_closed_models_waits(throng):
    day, model, ratios = beside_the_closed_model(throng, "drop-off-only", WhatIf(overtaking=False))
    assert ratios == pytest.approx((0.85, 1), abs=0.02)
    assert day.traffic.arrival_s[: len(model.load)] == pytest.approx(model.arrival_s, abs=30)


def test_the_mean_wait_is_that_of_the_headways(throng):
    roomy = throng.changed(bus=throng.bus.model_copy(update={"capacity": 1e9}))
    day = day_of(scenario_of(roomy, dispatch_sd_s=120, what_if=AS_IN_THE_PAPER))
    draws, waits_s = day.draws, rider_times_s(day)[0]
    for s in (0, 4, 8):
        calls_s = np.sort(day.traffic.arrival_s[:, s])[2:-5]
        headways_s = np.diff(calls_s)
        own = (draws.origin == s) & (calls_s[0] < draws.came_s) & (draws.came_s <= calls_s[-1])
        cv = headways_s.std() / headways_s.mean()
        assert cv > 0.3
        assert waits_s[own].mean() == pytest.approx(headways_s.mean() / 2 * (1 + cv**2), rel=0.02)


def wild_day(route, seed, least_break_s=0, **fixed):
    """A day of random what-ifs, on which buses are told at random stops to hold and to skip."""
    chance = np.random.default_rng(seed)
    what_if = {
        "overtaking": (0.0, 0.4, 1.0)[seed % 3],
        "board_while_standing": seed % 7 > 1,
        "demand_factor": chance.uniform(0, 3),
        "cancelled_trips": seed % 4,
        "incident_min": seed % 20,
        **{
            key: chance.random()
            for key in ("drivers_ignoring", "riders_unaware", "riders_giving_up")
        },
    }
    rules = Rules(mode="skip" if seed % 5 < 3 else "drop-off-only", least_break_s=least_break_s)
    bus = Bus(doors=("shared", "separate")[seed % 2], request_stops=seed % 11 > 3)
    route = changed(route, rules=rules, bus=bus, through_share=chance.random())
    scenario = scenario_of(route, what_if=WhatIf(**what_if | fixed))
    day = SimulatedDay(scenario, draw(scenario, 0, seed))
    day.traffic.ask_at[:] = chance.random(scenario.calls.shape) < 0.2
    while (n := day.drive()) is not None:
        skips = tuple(chance.choice(scenario.width, 4).tolist())
        hold_s = max(chance.uniform(-200, 400), 0)
        day.instruct(n, int(day.traffic.stop[n]), Advice(skips=skips, hold_s=hold_s))
    return day


@settings(max_examples=60)
@given(seed=seeds)
def test_riders_in_equal_riders_out(two_way, seed):
    day = wild_day(two_way, seed)
    scenario, draws, traffic = day.scenario, day.draws, day.traffic
    rode = traffic.bus >= 0
    bus, on, off = traffic.bus[rode], np.zeros_like(traffic.load), np.zeros_like(traffic.load)
    boarded_at = scenario.buses.positions[scenario.direction[bus], draws.origin[rode]]
    np.add.at(on, (bus, boarded_at), 1)
    np.add.at(off, (bus, traffic.off_at[rode]), 1)
    assert np.isin(traffic.bus[~rode], (WAITING, GAVE_UP)).all()
    assert (np.isnan(day.end_s) == draws.is_cancelled).all()
    assert ((boarded_at >= 0) & (boarded_at < traffic.off_at[rode])).all()
    assert ((on - off).cumsum(axis=1) == traffic.load).all()
    assert not traffic.load[:, -1].any()
    assert traffic.load.max() <= 70
    assert not on[traffic.skips].any()
    assert not off[traffic.passes_by].any()
    waits_s, rides_s = rider_times_s(day)
    assert (waits_s >= 0).all()
    assert (rides_s[traffic.bus != GAVE_UP] > 0).all()


@settings(max_examples=30)
@given(seed=seeds)
def test_a_vehicle_runs_one_trip_at_a_time_and_gets_its_break(two_way, seed):
    least_break_s = (0, 400)[seed % 2]
    day = wild_day(two_way, seed, least_break_s, cancelled_trips=0)
    blocks = {trip.id: trip.block for line in two_way.lines for trip in line.trips}
    vehicles, breaks_s = np.array([blocks[key] for key in day.scenario.keys]), []
    for vehicle in set(vehicles):
        trips = np.flatnonzero(vehicles == vehicle)
        trips = trips[day.scenario.due_s[trips].argsort()]
        breaks_s += (day.departure_s[trips[1:]] - day.end_s[trips[:-1]]).tolist()
    assert len(breaks_s) > 20
    assert min(breaks_s) >= max(least_break_s, 120) - 1e-6


@settings(max_examples=30)
@given(seed=seeds)
def test_with_overtaking_off_buses_keep_their_order(two_way, seed):
    day = wild_day(two_way, seed, overtaking=False)
    for direction in day.scenario.directions:
        times_s = day.traffic.arrival_s[direction.rows][~day.draws.is_cancelled[direction.rows]]
        assert (np.diff(sorted(times_s.tolist()), axis=0) >= 0).all()


def test_changing_the_future_changes_no_earlier_decision(two_way):
    scenario, now_s = scenario_of(two_way, forecast="timetable"), 7.5 * 3600

    def decisions(**changes):
        made = []

        def noting(line, state):
            made.append((state, decide(line, state)))
            return made[-1][1]

        day = day_of(scenario, noting, **changes)
        early = [pair for pair in made if pair[0].departures[pair[0].trip_id] <= now_s]
        return day, early, made

    first, early, every = decisions()
    draws = first.draws
    moments_s = draws.traffic_start_s + TRAFFIC_STEP_S * np.arange(draws.traffic.shape[1])
    is_ahead = first.traffic.arrival_s > now_s
    _, same_early, other = decisions(
        link_s=np.where(is_ahead, 2 * draws.link_s, draws.link_s),
        may_pass=draws.may_pass ^ (is_ahead & (np.arange(scenario.width) > 0)),
        traffic=np.where(moments_s > now_s + 2 * TRAFFIC_STEP_S, 2, draws.traffic),
        late_s=np.where(first.traffic.ready_s > now_s, draws.late_s + 200, draws.late_s),
        came_s=np.where(draws.came_s > now_s, draws.came_s + 100, draws.came_s),
    )
    assert any(advice.skips for _, advice in early)
    assert same_early == early
    assert other != every


def test_a_noisy_forecast_has_the_stated_error(line):
    scenario, errors_s = scenario_of(line), []
    for run in range(100):
        day = SimulatedDay(scenario, draw(scenario, 0, run))
        errors_s += [forecast(day, s - 900)[0][n] - s for n, s in enumerate(day.traffic.ready_s)]
    assert (np.mean(errors_s), np.std(errors_s)) == pytest.approx((0, 60 + 90), abs=10)


def correlation(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


def test_link_times_vary_and_traffic_is_shared_as_stated(line):
    noise = Noise(link_cv=0.3, next_link_correlation=0.5, next_bus_correlation=0.4)
    empty = WhatIf(demand_factor=0, overtaking=True)
    scenario = scenario_of(line, dispatch_sd_s=0, noise=noise, what_if=empty)
    # On the first ten links, buses are still about a headway of 360 s apart.
    taken_s = np.diff([day_of(scenario, run=run).traffic.arrival_s for run in range(300)])
    shares = taken_s[..., :10] / scenario.running_s[:, :10]
    assert (shares.mean(), shares.std()) == pytest.approx((1, 0.3), abs=0.015)
    logs = np.log(shares)
    assert correlation(logs[..., 1:], logs[..., :-1]) == pytest.approx(0.5, abs=0.03)
    for apart in (1, 2, 5):
        shared = 0.4 * np.exp(-360 * apart / 900)
        assert correlation(logs[:, apart:], logs[:, :-apart]) == pytest.approx(shared, abs=0.03)


def test_with_no_log_lateness_is_as_stated(line):
    scenario = scenario_of(line)
    late_s = np.array([draw(scenario, 0, run).late_s for run in range(200)])
    assert np.median(late_s) == pytest.approx(45, abs=8)
    assert (late_s > 300).mean() == pytest.approx(1 / 8, abs=0.02)


def test_a_hold_is_bus_time_unless_the_driver_ignores_it(line):
    empty = WhatIf(demand_factor=0)
    scenario, hold = scenario_of(line, what_if=empty, **CALM), telling(Advice(hold_s=90))
    usual, held = (outcome_of(day_of(scenario, policy)).window for policy in (all_stop, hold))
    assert held[VEHICLE_S] - usual[VEHICLE_S] == pytest.approx(90)
    ignored = day_of(scenario, hold, ignores_advice=np.ones_like(scenario.calls))
    assert outcome_of(ignored).window == pytest.approx(usual)


def test_each_what_if_happens(line):
    full_skips, skip = (
        line.changed(rules=Rules(mode="skip")),
        telling(Advice(skips=tuple(range(5, 20)))),
    )

    def under(**what_if):
        """The bus that skips is late, so that it is sure to meet riders."""
        scenario = scenario_of(full_skips, what_if=WhatIf(**what_if))
        return day_of(scenario, skip, late_s=300.0 * (np.array(scenario.keys) == TRIP))

    usual = under()
    assert (usual.traffic.off_at == usual.draws.destination).all()
    unaware = under(riders_unaware=1)
    assert set(unaware.traffic.off_at[unaware.traffic.off_at != unaware.draws.destination]) == {20}
    fickle = under(riders_giving_up=1).traffic
    assert (fickle.bus == GAVE_UP).sum() == fickle.passed_by_skip.sum() > 0
    passing = under(overtaking=True)
    assert (np.diff(passing.end_s[passing.departure_s.argsort()]) < 0).any()
    assert np.isnan(under(cancelled_trips=2).end_s).sum() == 2
    assert (
        np.diff(under(incident_min=20).traffic.arrival_s).max()
        > 800
        > np.diff(usual.traffic.arrival_s).max()
    )
    assert len(under(demand_factor=2).draws.came_s) == pytest.approx(
        2 * len(usual.draws.came_s), rel=0.1
    )
