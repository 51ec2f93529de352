import math

import numpy as np
import pytest
from hypothesis import given, settings

from skipstop import Horizon, InputError, evaluate, solve
from skipstop.paper.horizon.packing import pack
from skipstop.paper.horizon.rules import constraints_of
from skipstop.paper.solvers.counting import most_plans
from skipstop.paper.solvers.exact import exact
from skipstop.paper.solvers.exact.lower_bounds import lower_bounds_of
from skipstop.paper.solvers.exact.lower_bounds_kernel import least_cost
from tests import outside, plain_model
from tests.horizons import KINDS, horizon_and_plan, random_horizon, seeds


def answer(result):
    return result.cost if result.feasible else math.inf


@pytest.fixture
def unaided(monkeypatch):
    """`search` nearly always finds the optimum, and would hide a tree search that misses it."""
    monkeypatch.setattr(exact, "_find_incumbent", lambda *_: None)


def test_brute_force_agrees_with_the_plain_model():
    for seed in range(100, 160):
        data = random_horizon(seed, stops=(3, 5), trips=(1, 3))
        result, least = solve(Horizon.from_dict(data), "brute-force"), plain_model.least_cost(data)
        assert answer(result) == pytest.approx(least), seed
        assert result.lower_bound == pytest.approx(least)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("branch_work", [4e6, 50])
def test_exact_agrees_with_brute_force(monkeypatch, unaided, kind, branch_work):
    """With little work to a branch, even these horizons are split among threads."""
    monkeypatch.setattr(exact, "_LEAST_BRANCH_WORK", branch_work)
    skipping = 0
    for seed in range(200):
        trips = 1 + seed % 4
        data = random_horizon(seed, kind, (3, 2 + min(15 // trips, 11)), (trips, trips))
        horizon = Horizon.from_dict(data)
        found, every = solve(horizon, "exact"), solve(horizon, "brute-force")
        assert answer(found) == pytest.approx(answer(every), rel=1e-9), seed
        assert found.proven_optimal == every.feasible
        assert every.evaluations <= most_plans(constraints_of(horizon))
        skipping += found.plan != horizon.all_stop_plan()
    assert skipping > 60


@settings(max_examples=1000)
@given(seeds)
def test_no_bound_is_above_the_cost_of_a_plan(seed):
    data, plan = horizon_and_plan(seed, rules=seed % 2)
    horizon = Horizon.from_dict(data)
    run = evaluate(horizon, plan)
    for done in range(len(horizon.dispatch_s) if run.feasible else 0):
        bound = least_cost(pack(horizon), run.trajectories, lower_bounds_of(horizon), done)
        assert bound <= run.cost + 1e-9 * abs(run.cost)


@outside.needed
@pytest.mark.parametrize("name", outside.cases_with("proven"))
def test_exact_proves_every_known_optimum(unaided, name):
    result = solve(Horizon.read(outside.CASES / name), "exact")
    assert result.proven_optimal
    assert result.cost == pytest.approx(outside.EXPECTED[name]["proven"]["cost"])


def test_threads_change_nothing_and_bounds_prune():
    data = random_horizon(3, "paper", (10, 10), (4, 4), rules=False) | {"capacity": 1000}
    horizon = Horizon.from_dict(data | {"dispatch_s": [0, 600, 1200, 1800]})
    one, three = (solve(horizon, "exact", threads=count) for count in (1, 3))
    assert (one.plan, one.evaluations, one.proven_optimal) == (three.plan, three.evaluations, True)
    assert one.evaluations < most_plans(constraints_of(horizon))


def test_at_the_time_limit_it_gives_a_plan_and_a_true_bound():
    horizon = Horizon.from_dict(random_horizon(4, "skip", (40, 40), (4, 4), rules=False))
    result = solve(horizon, "exact", time_limit=0.3)
    assert (result.feasible, result.proven_optimal) == (True, False)
    assert 0 < result.lower_bound <= solve(horizon, effort=5).cost
    with pytest.raises(InputError, match=r'2\^152 plans.*"exact"'):
        solve(horizon, "brute-force")


def test_one_run_is_proven_on_a_whole_line():
    data = random_horizon(4, "drop-off-only", (67, 67), (1, 1), rules=False) | {"one_run": True}
    horizon, places = Horizon.from_dict(data), np.arange(67)
    runs = [(places < a) | (places >= b) for a in range(1, 66) for b in range(a, 67)]
    result = solve(horizon, "exact")
    assert result.proven_optimal
    assert result.cost == pytest.approx(min(evaluate(horizon, [run]).cost for run in runs))
