"""Branches, short turns, expresses and shared stops. Links take 100 s, and stops take no time."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import skipstop
from skipstop import Advice
from skipstop.control.policies import all_stop
from skipstop.measures.logged_days import LoggedDay
from skipstop.simulator.conditions import Noise, WhatIf
from skipstop.simulator.control_room import run_day
from skipstop.simulator.draws import draw
from skipstop.simulator.outcome import VEHICLE_S, WAITING_S, outcome_of, rider_times_s
from skipstop.simulator.replay import Replay
from skipstop.simulator.road_kernel import WAITING
from tests.horizons import seeds
from tests.networks import INSTANT_STOPS, every, line_of, network_of, tangled
from tests.simulator.days import CALM, day_of, scenario_of

SEVEN_S = 7 * 3600


def instant(route_id, trips, **fields):
    return line_of(route_id, trips, bus=INSTANT_STOPS | {"capacity": 10_000}, **fields)


def journeys(network, riders, policy=all_stop, **what_if):
    """Return each rider's pattern, wait and ride. A rider is like ("AC", seconds after 07:00)."""
    scenario = scenario_of(network, what_if=WhatIf(**what_if), **CALM)
    place = dict(zip(scenario.directions[0].day.line.stop_ids, scenario.places[0], strict=False))
    trips = [(place[a], SEVEN_S + came_s, place[b]) for (a, b), came_s in riders]
    order = sorted(range(len(trips)), key=trips.__getitem__)
    origin, came_s, destination = np.array(trips)[order].T
    nobody = dict.fromkeys(("is_through", "is_unaware", "gives_up"), origin < 0)
    people = {"origin": origin, "destination": destination, "came_s": came_s.astype(float)}
    day = day_of(scenario, policy, cell=0 * origin, **people, **nobody)
    patterns = [scenario.keys[n].rpartition(":")[0] for n in day.traffic.bus]
    found = list(zip(patterns, *np.round(rider_times_s(day), 6).tolist(), strict=True))
    return [found[order.index(i)] for i in range(len(riders))]


def telling(trip_id, position, advice, states=None):
    def policy(network, state):
        if states is not None:
            states.append(state)
        return advice if (state.trip_id, state.position) == (trip_id, position) else Advice()

    policy.en_route = True
    return policy


def test_a_rider_takes_the_first_bus_to_their_branch():
    line = instant("Y", {"ABCD": every(600), "ABxy": every(600, 240)})
    riders = [("AB", 10), ("AD", 10), ("Ay", 10), ("Ay", 250), ("AB", 250), ("xy", 0)]
    assert journeys(line, riders) == [
        ("Y:ABxy", 230, 100),
        ("Y:ABCD", 590, 300),
        ("Y:ABxy", 230, 300),
        ("Y:ABxy", 590, 300),
        ("Y:ABCD", 350, 100),
        ("Y:ABxy", 440, 100),
    ]


def test_a_short_turn_takes_nobody_beyond_its_end():
    line = instant("Y", {"ABCDE": every(600), "ABC": every(600, 300), "DE": every(600, 500)})
    assert journeys(line, [("BC", 110), ("BD", 110), ("CD", 210), ("DE", 310)]) == [
        ("Y:ABC", 290, 100),
        ("Y:ABCDE", 590, 200),
        ("Y:ABCDE", 590, 100),
        ("Y:DE", 190, 100),
    ]


def test_an_express_passes_on_its_own_link_and_takes_only_its_own_riders():
    # It leaves 50 s behind the local, and is at D at 150 s, where the local comes at 300 s.
    line = instant("Y", {"ABCDE": every(600), "ADE": every(600, 50)})
    assert journeys(line, [("AD", 10), ("AC", 10), ("DE", 100), ("BE", 110)], overtaking=False) == [
        ("Y:ADE", 40, 100),
        ("Y:ABCDE", 590, 200),
        ("Y:ADE", 50, 100),
        ("Y:ABCDE", 590, 300),
    ]


@pytest.fixture(scope="module")
def nose_to_tail():
    """Route N is at B, C and D 60 s behind route Y."""
    neighbour = instant("N", {"pBCDq": every(600, 60)}, per_hour={"BC": 3000, "pq": 60})
    ours = instant(
        "Y", {"ABCDE": every(600)}, per_hour={"BC": 1000}, rules={"control_stops": ["B"]}
    )
    return ours.changed(neighbours=[neighbour])


def test_two_routes_share_a_queue_and_a_street(nose_to_tail):
    riders, hold = [("BD", 110), ("BE", 110), ("BD", 170)], Advice(hold_s=90)
    usual = [("N:pBCDq", 50, 200), ("Y:ABCDE", 590, 300), ("Y:ABCDE", 530, 200)]
    assert journeys(nose_to_tail, riders) == usual
    held = telling(f"Y:ABCDE:{SEVEN_S}", 1, hold)
    # Ours stands at B until 190 s. The neighbour comes at 160 s, and gets by only if it can pass.
    for overtaking, at_c_s in ((True, 260), (False, 290)):
        found = journeys(nose_to_tail, [("CD", 0)], held, overtaking=overtaking)
        assert found == [("N:pBCDq" if overtaking else "Y:ABCDE", at_c_s, 100)]


def test_the_base_is_our_own_riders_and_the_effect_is_on_everyone(nose_to_tail):
    scenario, states = scenario_of(nose_to_tail, **CALM), []
    usual = outcome_of(day_of(scenario))
    assert scenario.scheduled_wait_s() == pytest.approx((60**2 + 540**2) / 2 / 600)
    assert usual.service["mean_wait_s"] == pytest.approx(246, rel=0.06)
    assert usual.service["riders"] == pytest.approx(1000, rel=0.1)
    assert usual.window[VEHICLE_S] == pytest.approx(6 * 400)
    # Gaps of 540 s and 60 s become 570 s and 30 s, for 1,000 riders an hour and the other's 3,000.
    trip_id = f"Y:ABCDE:{SEVEN_S + 1200}"
    held = outcome_of(day_of(scenario, telling(trip_id, 0, Advice(hold_s=30), states)))
    added_s = (570**2 + 30**2 - 540**2 - 60**2) / 2 / 3600
    assert (held.window - usual.window)[WAITING_S] == pytest.approx(1000 * added_s, rel=0.35)
    assert (held.rest - usual.rest)[WAITING_S] == pytest.approx(3000 * added_s, rel=0.2)

    assert {state.trip_id[0] for state in states} == {"Y"}
    state = next(one for one in states if (one.trip_id, one.position) == (trip_id, 1))
    ahead, behind = f"N:pBCDq:{SEVEN_S + 660}", f"N:pBCDq:{SEVEN_S + 1260}"
    assert state.arrivals[ahead] == pytest.approx({s: SEVEN_S + 660 + 100 * s for s in range(5)})
    assert state.arrivals[behind] == {0: SEVEN_S + 1260}
    assert f"N:pBCDq:{SEVEN_S + 1860}" in state.departures.keys() & state.hands_off


def test_every_pattern_is_advised_at_its_own_stops():
    line = tangled(rules={"control_stops": ["F", "v"]})
    scenario, en_route, terminal = scenario_of(line), [], []
    day_of(scenario, telling("", 0, Advice(), en_route))
    day_of(scenario, lambda line, state: terminal.append(state) or Advice())

    def asked(states):
        return {state.trip_id.split(":")[1] + line.stop_ids[state.position] for state in states}

    firsts = {"ABCDEFGHIJKA", "xyCDEFGHIuvwx", "EFGHIE", "ACFIKA"}
    assert asked(terminal) == firsts
    assert asked(en_route) == firsts | {first[:-1] + "F" for first in firsts} | {"xyCDEFGHIuvwv"}
    assert len(terminal) == scenario.in_window.sum() == 5 + 5 + 3 + 1


def test_a_rare_branch_and_a_neighbour_run_as_far_as_they_matter():
    patterns = {"ABCD": every(120), "ABxy": every(3000, 60)}
    neighbour = instant("N", {"pqBC": every(300, 30), "pqrs": every(300, 180)}, per_hour=60)
    line = instant("Y", patterns, per_hour=60).changed(neighbours=[neighbour])
    scenario = scenario_of(line, (SEVEN_S, SEVEN_S + 3000), **CALM)
    assert not any("pqrs" in key for key in scenario.keys)
    # The last of the window is at B at 07:49:40. Six of ours follow by 08:01:40, then three buses.
    assert f"N:pqBC:{8 * 3600 - 270}" in scenario.index
    assert f"N:pqBC:{8 * 3600 + 1230}" not in scenario.index
    # Fifty minutes of riders come for each of our 11 pairs of stops.
    cells = scenario.cells
    assert cells.riders[cells.in_window].sum() == pytest.approx(11 * 50, rel=0.01)
    days = [day_of(scenario, run=run) for run in range(60)]
    assert not any((day.traffic.bus == WAITING).any() for day in days)
    # Riders from p to q take either of the neighbour's patterns, so only half are these buses'.
    loads = np.mean([day.traffic.load[scenario.index[f"N:pqBC:{SEVEN_S + 30}"]] for day in days], 0)
    assert loads[0] == pytest.approx((150 + 300 + 300) / 60, rel=0.12)


def test_the_two_directions_at_one_stop_id_are_two_places():
    route = network_of(instant("Y", {"ABCD": every(600)}), instant("Z", {"DCBA": every(600)}))
    assert len(np.unique(scenario_of(route).places)) == 8


@settings(max_examples=25)
@given(seed=seeds)
def test_no_rider_is_lost_or_carried_where_the_bus_does_not_call(seed):
    chance = np.random.default_rng(seed)
    what_if = WhatIf(overtaking=seed % 3 / 2, riders_unaware=0.5, demand_factor=1 + seed % 4)
    line = tangled(rules={"mode": "skip"}, bus={"capacity": 30}, through_share=0.3)
    scenario = scenario_of(line, what_if=what_if)

    def wild(line, state):
        path = line.path_of(next(t for t in line.trips if t.id == state.trip_id))
        skips = sorted(set(chance.choice(path[1:-1], 2).tolist()), key=path.index)
        return Advice(skips=tuple(skips), hold_s=chance.uniform(0, 200))

    day = day_of(scenario, wild, run=seed)
    draws, traffic, buses = day.draws, day.traffic, scenario.buses
    rode = traffic.bus >= 0
    bus, off_at = traffic.bus[rode], traffic.off_at[rode]
    on_at, goal = buses.positions[
        scenario.direction[bus], [draws.origin[rode], draws.destination[rode]]
    ]
    calls = buses.call_number[bus, [on_at, goal, off_at]]
    assert (np.array([on_at, goal]) >= 0).all()
    assert ((calls[0] >= 0) & (calls[0] < calls[1]) & (calls[1] <= calls[2])).all()
    assert ((goal == off_at) | traffic.passes_by[bus, goal] & draws.is_unaware[rode]).all()
    assert not traffic.skips[bus, on_at].any() and not traffic.passes_by[bus, off_at].any()
    for n, path in enumerate(scenario.paths):
        aboard = [((bus == n) & (calls[0] <= c) & (c < calls[2])).sum() for c in range(len(path))]
        assert traffic.load[n, path].tolist() == aboard
    assert (np.isnan(traffic.arrival_s) != scenario.calls).all()
    # Whoever is left was turned away, or came after the last bus for them had come.
    for i in np.flatnonzero(~(rode | traffic.passed_by_skip | traffic.passed_when_full)):
        ends = buses.positions[scenario.direction][:, [draws.origin[i], draws.destination[i]]]
        times_s = np.where(ends >= 0, np.take_along_axis(traffic.arrival_s, ends, 1), np.nan)
        assert (
            draws.is_through[i] or not (times_s[:, 0] + 0 * times_s[:, 1] > draws.came_s[i]).any()
        )


PATTERNS = {"ABCDEFGH": every(600), "xyCDEFuv": every(1200, 250), "DEF": every(1800, 400)}


def both_ways(route_id, trips, share):
    """Return the lines of a route on which each bus returns after 25 minutes, and runs hourly."""
    for turn, lag_s in ((1, 0), (-1, 1500)):
        patterns = {stops[::turn]: [s + lag_s for s in own] for stops, own in trips.items()}
        line = line_of(route_id, patterns, per_hour=8 * share)
        named = [(trip, trip.id.partition(":")[2]) for trip in line.trips]
        changes = [
            (trip, {"id": name, "block": f"{(trip.departure_s - lag_s) % 3600}"})
            for trip, name in named
        ]
        yield line.changed(trips=[trip.model_copy(update=change) for trip, change in changes])


@settings(max_examples=12)
@given(seed=seeds)
def test_splitting_a_routes_trips_between_two_route_ids_changes_no_wait(seed):
    chance = np.random.default_rng(seed)
    parts, share = [{}, {}], chance.uniform(0.1, 0.9)
    for stops, own in PATTERNS.items():
        is_moved = chance.permutation(len(own)) < chance.integers(1, len(own))
        for part, chosen in zip(parts, (is_moved, ~is_moved), strict=True):
            part[stops] = np.array(own)[chosen].tolist()
    # The second route has another main pattern, so it numbers the stops in another way.
    parts[1] = {"xyCDEFuv": None} | parts[1]
    whole = network_of(*both_ways("7", PATTERNS, 1))
    split = network_of(*both_ways("8", parts[0], share), *both_ways("9", parts[1], 1 - share))
    noise = Noise(link_cv=0.4, next_link_correlation=0.4, next_bus_correlation=0.5)
    what_if = WhatIf(cancelled_trips=seed % 2, incident_min=seed % 9)

    def holding(line, state):
        return Advice(hold_s=state.departures[state.trip_id] // 60 % 3 * 45)

    for policy in (all_stop, holding):
        one, two = (
            day_of(scenario_of(network, noise=noise, what_if=what_if), policy, run=seed)
            for network in (whole, split)
        )
        assert (one.draws.previous >= 0).sum() > 20 and len(one.draws.came_s) > 1000
        assert rider_times_s(two)[0] == pytest.approx(rider_times_s(one)[0], abs=1e-5)
        assert outcome_of(two).window == pytest.approx(outcome_of(one).window)


@pytest.mark.parametrize("neighbour_is_logged", [True, False])
def test_a_replay_keeps_every_patterns_and_neighbours_times(neighbour_is_logged):
    scenario = scenario_of(tangled(bus=INSTANT_STOPS), what_if=WhatIf(overtaking=True))
    real, days = day_of(scenario, run=1), scenario.network_day.all_days
    tables = [real.visits(d, np.arange(len(one.keys))) for d, one in enumerate(days)]
    if not neighbour_is_logged:
        tables[1] = replace(tables[1], times_s=np.nan * tables[1].times_s)
    replay = Replay(scenario, LoggedDay(None, scenario.network_day, tables))
    replayed = run_day(scenario, replay.applied_to(draw(scenario, 0, 2)), all_stop)
    off_s = np.nanmax(abs(replayed.traffic.arrival_s - real.traffic.arrival_s), axis=1)
    assert ((off_s < 1e-6) == (neighbour_is_logged | (scenario.direction == 0))).all()


def test_simulate_takes_a_tangled_line():
    found = skipstop.simulate(tangled(), "7:00", "7:30", runs=2, workers=1, checks=False)
    assert found.policies["en-route-hold"]["held_s"] > 0 < found.policies["hold"]["held_s"]
