"""Advice depends on the state alone, and the state on the past alone."""

import copy
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import skipstop
from skipstop.simulator.conditions import WhatIf
from tests.control.en_route.states import POLICIES, action, recording
from tests.networks import every, line_of
from tests.simulator.days import day_of, scenario_of

SETTINGS = {"bus": {"keeps_order": True}}


@pytest.fixture(scope="module")
def scenario(route):
    what_if = WhatIf(overtaking=False, loads_reported=True)
    return scenario_of(route, dispatch_sd_s=200, what_if=what_if)


def calls_of(scenario, name="en-route", **changes):
    calls = []
    day = day_of(scenario, recording(skipstop.policy(name, SETTINGS), calls), **changes)
    return day, calls


@pytest.mark.parametrize("name", POLICIES)
def test_the_same_state_gets_the_same_advice(route, scenario, name):
    states, advice = zip(*calls_of(scenario, name)[1], strict=True)
    assert any(one.hold_s for one in advice)
    untouched = copy.deepcopy(states)
    fresh, policy = skipstop.Route.from_dict(route.to_dict()), skipstop.policy(name, SETTINGS)
    with ThreadPoolExecutor(4) as threads:
        assert tuple(threads.map(lambda state: policy(fresh, state), states[::-1])) == advice[::-1]
    thawed = pickle.loads(pickle.dumps(policy))
    assert tuple(thawed(route, state) for state in states[::3]) == advice[::3]
    assert states == untouched


def test_another_process_gives_the_same_advice(route, scenario, tmp_path):
    calls = calls_of(scenario)[1][::-1]
    route.write(tmp_path / "route.json")
    program = (
        "import pickle, sys, skipstop\n"
        "policy, states = pickle.load(sys.stdin.buffer)\n"
        "route = skipstop.Route.read(sys.argv[1])\n"
        "pickle.dump([policy(route, state) for state in states], sys.stdout.buffer)"
    )
    asked = pickle.dumps((skipstop.policy("en-route", SETTINGS), [state for state, _ in calls]))
    command = [sys.executable, "-c", program, tmp_path / "route.json"]
    answers = subprocess.run(command, input=asked, capture_output=True, check=True).stdout
    assert pickle.loads(answers) == [advice for _, advice in calls]


@pytest.mark.parametrize("cut_s", [7.4 * 3600, 7.8 * 3600])
def test_changing_the_future_changes_no_earlier_decision(scenario, cut_s):
    day, calls = calls_of(scenario)
    draws = day.draws
    # Every link that a bus has not finished by then takes longer, and later riders come later.
    is_open = np.roll(day.traffic.arrival_s, -1, axis=1) > cut_s
    changed = calls_of(
        scenario,
        link_s=draws.link_s + is_open * np.random.default_rng(0).uniform(0, 60, is_open.shape),
        came_s=draws.came_s + 120 * (draws.came_s > cut_s),
    )[1]
    earlier = [call for call in calls if call[0].now_s < cut_s]
    assert any(any(action(advice)) for _, advice in earlier)
    assert changed[: len(earlier)] == earlier
    assert [action(advice) for _, advice in changed] != [action(advice) for _, advice in calls]


def test_an_evening_run_to_the_depot_leaves_the_mornings_advice():
    main, riders = {"ABCDEFGH": every(300)}, {"BH": 60, "CH": 60, "DG": 60}
    state = skipstop.State(trip_id="7:ABCDEFGH:25200", departures={"7:ABCDEFGH:24900": 25150})
    plain, with_depot = (
        skipstop.policy("en-route")(line_of("7", trips, riders), state)
        for trips in (main, main | {"ABCZ": [20 * 3600]})
    )
    assert plain.hold_s == with_depot.hold_s > 0
    assert with_depot.effect.saving == pytest.approx(plain.effect.saving)
