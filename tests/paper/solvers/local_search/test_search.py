import numpy as np
import pytest
from hypothesis import given, settings

from benchmarks.made_up import long_horizon
from skipstop import Horizon, InputError, evaluate, solve
from skipstop.paper.solvers.local_search.descent import LocalSearch
from skipstop.paper.solvers.local_search.gradient_kernel import cost_and_gradient
from skipstop.paper.solvers.local_search.relaxation import Relaxation
from skipstop.paper.solvers.task import Deadline
from tests import outside, plain_model
from tests.horizons import random_horizon, seeds


@outside.needed
@pytest.mark.parametrize("name", outside.cases_with("proven"))
def test_it_finds_every_proven_optimum(name):
    result, known = solve(Horizon.read(outside.CASES / name)), outside.EXPECTED[name]
    assert result.feasible
    assert result.cost == pytest.approx(known["proven"]["cost"])
    assert result.all_stop_cost == pytest.approx(known["all_stop_cost"])


@outside.needed
def test_it_gives_the_papers_toy_result():
    result = solve(Horizon.read(outside.CASES / "paper-toy-5.json"))
    assert str(result.plan) == "11111 11111 11111 10001"
    assert round(result.cost * 3600) == 563_491


@outside.needed
def test_it_gets_the_best_known_savings():
    shares = []
    for name in outside.cases_with("best_known"):
        horizon, known = Horizon.read(outside.CASES / name), outside.EXPECTED[name]
        if horizon.model == "closed":
            best_saving = known["all_stop_cost"] - known["best_known"]["cost"]
            shares.append((known["all_stop_cost"] - solve(horizon).cost) / best_saving)
    assert min(shares) >= 0.95
    assert np.mean(shares) >= 0.99


@settings(max_examples=150)
@given(seeds)
def test_no_plan_breaks_a_rule_or_costs_more_than_all_stop(seed):
    data = random_horizon(seed, stops=(2, 16), trips=(1, 5))
    horizon = Horizon.from_dict(data)
    result = solve(horizon, seed=seed, effort=0.1)
    found = plain_model.evaluate(data, result.plan.rows)
    all_stop = plain_model.evaluate(data, horizon.all_stop_plan().rows)
    assert (result.cost, result.feasible) == (pytest.approx(found.cost), found.feasible)
    if all_stop.feasible:
        assert found.feasible
        assert found.cost <= all_stop.cost + 1e-9
    assert found.feasible or result.broken_rules


def test_it_finds_the_optimum_of_small_horizons():
    for seed in range(60):
        data = random_horizon(seed, stops=(3, 5), trips=(1, 3))
        result, least = solve(Horizon.from_dict(data)), plain_model.least_cost(data)
        assert (result.cost if result.feasible else np.inf) == pytest.approx(least), seed


@pytest.mark.parametrize(
    ("seed", "known_skips"),
    [
        (21, {0: [1, 3, 4, 6, 8, 9, 10, 12, 15, 17, 18, 25], 2: [1, 2, 3, 5, 6, 8, 13, 27]}),
        (37, {0: [1, 2, 3, 5, 6, 7, 47], 2: [1, 2, 3, 4, 5, 6, 7, 8, 11, 16, 26, 37]}),
        (41, {0: [1, 2, 4, 6], 2: [1, 2, 3, 4, 5, 6, 7]}),
        (113, {0: [16], 2: [1, 2, 3, 4, 5, 6, 7, 10]}),
        (153, {2: [15, 24, 26, 29, 34, 35]}),
    ],
)
def test_it_gets_the_saving_of_a_long_search_on_hard_lines(seed, known_skips):
    """These plans are from long searches. A search with poor starts gets 36 to 83% of them."""
    data = long_horizon(seed)
    stops = range(len(data["stops"]))
    known = [[int(stop not in known_skips.get(row, ())) for stop in stops] for row in range(4)]
    priced, result = plain_model.evaluate(data, known), solve(Horizon.from_dict(data))
    assert priced.feasible
    assert result.all_stop_cost - result.cost >= 0.95 * (result.all_stop_cost - priced.cost) > 0


def test_the_same_seed_gives_the_same_plan_and_a_start_is_never_made_worse():
    horizon = Horizon.from_dict(random_horizon(4, "skip", (30, 30), (4, 4), rules=False))
    thorough = solve(horizon, seed=3, effort=3)
    again = solve(horizon, seed=3, effort=3)
    assert (again.plan, again.evaluations) == (thorough.plan, thorough.evaluations)
    assert thorough.cost < thorough.all_stop_cost
    assert solve(horizon, effort=0.001, start=thorough.plan).cost <= thorough.cost


def test_it_says_why_no_plan_is_feasible():
    data = random_horizon(1, "paper", (4, 4), (2, 2), rules=False) | {"capacity": 0.001}
    result = solve(Horizon.from_dict(data))
    assert not result.feasible
    assert "over its capacity" in result.broken_rules[0]
    assert not evaluate(Horizon.from_dict(data), result.plan).feasible


@pytest.mark.parametrize("kind", ["skip", "drop-off-only"])
@settings(max_examples=25)
@given(seeds)
def test_the_gradient_matches_finite_differences(kind, seed):
    horizon = Horizon.from_dict(random_horizon(seed, kind, stops=(4, 9), rules=False))
    local_search = LocalSearch(horizon, Deadline(None))
    workspace, served = Relaxation(local_search, 0)._workspace, local_search.current().served
    stops = len(horizon.stops)

    def cost(plan, smoothing=(30.0, 0.4)):
        return cost_and_gradient(
            local_search.problem, local_search.trajectories, workspace, plan, *smoothing
        )

    assert cost(served, (0.0, 0.0)) == pytest.approx(local_search.current().cost)
    served[0, 1 : stops - 1] = np.random.default_rng(seed).uniform(0.2, 0.8, stops - 2)
    cost(served)
    gradient = workspace.gradient[0, 1 : stops - 1].copy()
    nudges = 1e-6 * np.eye(served.size).reshape(-1, *served.shape)[1 : stops - 1]
    differences = [(cost(served + nudge) - cost(served - nudge)) / 2e-6 for nudge in nudges]
    assert gradient == pytest.approx(differences, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize(
    "choice", [{"method": "serch"}, {"seed": -1}, {"effort": 0}, {"time_limit": float("nan")}]
)
def test_a_bad_argument_gets_a_message(choice):
    with pytest.raises(InputError, match=next(iter(choice)).replace("_", " ")):
        solve(Horizon.from_dict(random_horizon(0)), **choice)
