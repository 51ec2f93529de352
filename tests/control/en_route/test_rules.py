"""No instruction breaks a rule. Each is checked here without the code that keeps it."""

from collections import Counter

import numpy as np
import pytest

import skipstop
from benchmarks.made_up import Pattern, Route, Shared, write_network
from skipstop.control.words import instruction
from skipstop.network.day.network_day import network_day
from skipstop.settings import read_settings
from skipstop.simulator.conditions import WhatIf
from tests.control.en_route.states import (
    AHEAD,
    BEHIND,
    EARLY,
    LATE,
    POLICIES,
    POSITION,
    RULES,
    TRIP,
    action,
    ask,
    recording,
    seen,
)
from tests.simulator.days import day_of, imported_route, scenario_of

STOPS = 18


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    """A route with a branch, a short turn, a start in mid-route, an express and a neighbour."""
    others = Pattern(last=12), Pattern(first=6), Pattern(passes=(6, 7))
    patterns = tuple(
        one for other in others for one in (Pattern(), Pattern(last=13, branch=3), other)
    )
    own = Route(both_ways=True, stops=STOPS, headway_s=200, riders_per_trip=60, patterns=patterns)
    neighbour = Route(id="12", both_ways=True, stops=12, shares=Shared(own, first=4, last=11, at=2))
    route = imported_route(write_network(tmp_path_factory.mktemp("busy"), [own, neighbour]))
    assert route.neighbours
    return route


def random_rules(chance):
    def one_of(*values):
        return values[chance.integers(len(values))]

    def stops(count):
        return [f"Crosstown {s}" for s in chance.choice(range(2, STOPS), count, replace=False)]

    return {
        "mode": one_of("skip", "drop-off-only"),
        "one_run": one_of(True, False),
        "max_skips": one_of(1, 3, False),
        "daily_skips_per_stop": one_of(1, 2, False),
        "next_bus_has_room": one_of(True, False, False),
        "least_saving": one_of(False, 1.0),
        "max_hold_s": one_of(0, 40, 200),
        "max_hold_en_route_s": one_of(20, 50, 150),
        "max_hold_per_trip_s": one_of(35, 100, False),
        "no_hold_above_load_percent": one_of(20, 50, False),
        "max_instructions_per_hour": one_of(4, 12, False),
        "least_break_s": one_of(0, 0, 240),
        "control_stops": stops(4),
        "no_standing_stops": stops(5),
        "protected_stops": stops(2),
    }


def check_hold(days, day, state, hold_s):
    rules, key, position = day.line.rules, state.trip_id, state.position
    path = day.paths[day.index[key]].tolist()
    assert hold_s <= (rules.max_hold_s if position == path[0] else rules.max_hold_en_route_s)
    assert day.line.stop_names[position] not in rules.no_standing_stops
    assert position not in state.skips.get(key, ())
    assert hold_s + sum(state.holds.get(key, {}).values()) <= (rules.max_hold_per_trip_s or np.inf)
    percent = 100 * state.loads.get(key, 0) / day.line.bus.capacity
    assert percent <= (rules.no_hold_above_load_percent or np.inf)
    if rules.least_break_s and key in days.next_due_s:
        moving_s = day.running_s[day.index[key], path[path.index(position) :]].sum()
        assert state.now_s + hold_s + moving_s + rules.least_break_s <= days.next_due_s[key]


def check_skips(day, state, skips):
    rules, told = day.line.rules, state.skips.get(state.trip_id, ())
    path = day.paths[day.index[state.trip_id]].tolist()
    first = path.index(skips[0])
    assert list(skips) == path[:-1][first : first + len(skips)]
    assert first > path.index(state.position) and not set(skips) & set(told)
    assert not (told and rules.one_run)
    assert len(told) + len(skips) <= (rules.max_skips or np.inf)
    assert not {day.line.stop_names[s] for s in skips} & set(rules.protected_stops)
    so_far = Counter(s for key in day.keys for s in state.skips.get(key, ()))
    assert max(so_far[s] for s in skips) < (rules.daily_skips_per_stop or np.inf)


def check_instructions_an_hour(day, told):
    """A run of skips that carries on an earlier one is not a new instruction."""
    times_s = np.array(
        [
            state.now_s
            for state, advice in told
            if state.trip_id in day.index
            and not (advice.skips and advice.skips[0] - 1 in state.skips.get(state.trip_id, ()))
        ]
    )
    most = day.line.rules.max_instructions_per_hour or np.inf
    assert (times_s.searchsorted(times_s + 3600) - np.arange(len(times_s)) <= most).all()


def check_nobody_is_passed_twice(simulated):
    scenario, traffic = simulated.scenario, simulated.traffic
    for d in range(2):
        rows = (scenario.direction == d) & ~simulated.draws.is_cancelled
        for s in range(scenario.calls.shape[1]):
            calling = rows & scenario.calls[:, s]
            in_turn = traffic.skips[calling, s][traffic.arrival_s[calling, s].argsort()]
            assert not (in_turn[1:] & in_turn[:-1]).any()
            assert not in_turn[-1:].any()


@pytest.mark.parametrize("name", [*POLICIES, "hold-and-skip"])
def test_no_instruction_of_a_simulated_day_breaks_a_rule(busy, name):
    holds, skips, reported, en_route = Counter(), Counter(), 0, name in POLICIES
    for seed in range(14 if name in ("en-route", "hold-and-skip") else 4):
        chance = np.random.default_rng(seed)
        what_if = {
            "overtaking": seed % 3 == 2,
            "notice_s": 90 * (seed % 4 == 3),
            "loads_reported": True,
            "drivers_ignoring": 0.3 * (seed % 2),
            "cancelled_trips": seed % 3,
        }
        rules = random_rules(chance) | ({} if en_route else {"one_run": True})
        settings = read_settings({"rules": rules, "what_if": what_if})
        route, calls = settings.applied_to(busy), []
        window_s = (7 * 3600, 8.5 * 3600) if seed % 2 else (9 * 3600, 11 * 3600)
        scenario = scenario_of(route, window_s, dispatch_sd_s=200, what_if=WhatIf(**what_if))
        simulated = day_of(scenario, recording(skipstop.policy(name), calls), run=seed)
        days, told = network_day(route), [call for call in calls if any(action(call[1]))]
        for state, advice in told:
            day = days.days[days.index[state.trip_id][0]]
            named = day.line.stop_names[state.position] in day.line.rules.control_stops
            assert named or state.position == day.first_stops[day.index[state.trip_id]]
            assert advice.reason
            pattern = day.pattern_of[day.index[state.trip_id]]
            if advice.hold_s:
                check_hold(days, day, state, advice.hold_s)
                holds[pattern] += 1
                reported += state.trip_id in state.loads
            if advice.skips:
                check_skips(day, state, advice.skips)
                skips[pattern] += 1
        for day in days.days:
            check_instructions_an_hour(day, told)
        if not what_if["overtaking"]:
            check_nobody_is_passed_twice(simulated)
        assert not (en_route and simulated.traffic.passes_by.any())
    assert holds.total() > 10 and len(holds) > 3 and (reported > 3 or not en_route)
    if name in ("en-route", "hold-and-skip"):
        assert skips.total() > 10 and len(skips) > 2
    else:
        assert not skips


@pytest.mark.parametrize("name", POLICIES)
def test_each_limit_on_holds_binds(route, name):
    state = seen(route, EARLY)

    def hold_s(changes=None, **rules):
        return ask(route, state | (changes or {}), name, **rules).hold_s

    assert hold_s() > 45
    assert 0 < hold_s(max_hold_en_route_s=44) <= 44
    assert 0 < hold_s({"holds": {TRIP: {0: 60}}}, max_hold_per_trip_s=100) <= 40
    assert not hold_s(max_hold_s=0, max_hold_en_route_s=0)
    assert not hold_s(no_standing_stops=["Crosstown 7"])
    assert hold_s({"loads": {TRIP: 30}}, no_hold_above_load_percent=90)
    assert not hold_s({"loads": {TRIP: 30}}, no_hold_above_load_percent=40)
    assert not hold_s({"hands_off": [TRIP]})
    assert not hold_s({"skips": {TRIP: (POSITION,)}})
    recent, old = {"holds": {AHEAD: {0: 15}}}, {"holds": {"7S-0600": {0: 15}}}
    assert not hold_s(recent, max_instructions_per_hour=1)
    assert hold_s(recent, max_instructions_per_hour=2) and hold_s(old, max_instructions_per_hour=1)


@pytest.mark.parametrize("name", POLICIES)
def test_a_hold_spares_the_break_and_a_next_trip_on_another_route(route, name):
    state, days = seen(route, EARLY), network_day(route)
    end_s = days.days[0].expected_s[days.index[TRIP][1], -1] + EARLY[TRIP]
    layover_s = days.next_due_s[TRIP] - end_s
    assert ask(route, state, name, least_break_s=layover_s - 400).hold_s
    assert not ask(route, state, name, least_break_s=layover_s + 300).hold_s

    def hold_s(spare_s):
        data = route.to_dict()
        (trip,) = [trip for trip in data["lines"][0]["trips"] if trip["id"] == TRIP]
        trip["next_route_departure_s"] = round(end_s + spare_s)
        return ask(skipstop.Route.from_dict(data), state, name).hold_s

    assert hold_s(600) and not hold_s(-100)


def test_each_limit_on_skips_binds(route):
    state = seen(route, LATE)

    def skips(changes=None, **rules):
        return set(ask(route, state | (changes or {}), **rules).skips)

    free = sorted(skips())
    assert len(free) > 1
    assert len(skips(max_skips=1)) <= 1 and not skips(max_skips=0)
    assert not skips(protected_stops=[f"Crosstown {s + 1}" for s in free]) & set(free)
    assert not skips({"must_serve": {TRIP: free}}) & set(free)
    for neighbour in (AHEAD, BEHIND):
        assert not skips({"skips": {neighbour: free}}) & set(free)
    earlier = {"skips": {"7S-0600": free, "7S-0612": free}}
    assert skips(earlier, daily_skips_per_stop=3) == set(free)
    assert not skips(earlier, daily_skips_per_stop=2) & set(free)
    assert skips({"skips": {TRIP: (2,)}}, one_run=False) and not skips({"skips": {TRIP: (2,)}})
    assert not skips(max_instructions_per_hour=0)


def test_riders_are_passed_only_if_the_next_bus_is_near_and_has_room(route):
    state = seen(route, {TRIP: 200, AHEAD: -350})
    assert ask(route, state).skips
    assert not ask(route, state, next_bus_within_min=0.2).skips
    assert not ask(route, state, max_added_wait_min=0.2).skips
    # Where waiting costs nothing, only the rule keeps riders from being left to a full bus.
    for has_room in (True, False):
        settings = {
            "rules": RULES | {"next_bus_has_room": has_room},
            "bus": {"capacity": 40},
            "value_per_hour": {"waiting": 0, "vehicle": 1000},
        }
        advice = skipstop.policy("en-route", settings)(route, skipstop.State(**seen(route, LATE)))
        assert bool(advice.skips) != has_room


def test_the_last_trip_passes_nobody(route):
    last, before = "7S-0954", "7S-0948"
    state = seen(route, {before: 300, "7S-0942": -100}, before)
    assert ask(route, state).skips
    assert not ask(route, state | {"cancelled": [last]}).skips
    assert not ask(route, seen(route, {last: 600}, last)).skips


def test_skips_let_riders_off_whatever_the_mode(route):
    advice = ask(route, seen(route, LATE), mode="skip")
    day = network_day(read_settings({"rules": {"mode": "skip"}}).applied_to(route)).days[0]
    assert advice.skips and advice.drop_off_only
    assert "only drop-offs" in instruction(day, day.index[TRIP], advice, 0)


def test_a_stop_of_one_direction_can_be_protected_on_a_route(route):
    state, ids = seen(route, LATE), route.lines[0].stop_ids
    free = ask(route, state).skips
    assert ask(route, state, protected_stops=[route.lines[1].stop_ids[8]]).skips == free
    assert free[0] not in ask(route, state, protected_stops=[ids[free[0]]]).skips
