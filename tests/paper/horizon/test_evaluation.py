import numpy as np
import pytest
from hypothesis import given, settings

from skipstop import Horizon, evaluate
from skipstop.paper.horizon.packing import new_trajectories, pack, served_by_trip
from skipstop.paper.horizon.plan import Plan
from skipstop.paper.horizon.pricing_kernel import price
from tests import outside, plain_model
from tests.horizons import horizon_and_plan, seeds

PARTS = ("cost", "waiting_cost", "riding_cost", "vehicle_cost")

# Three stops, one bus, and 36 riders an hour for each pair: one every 100 s.
BY_HAND = {
    "stops": ["A", "B", "C"],
    "dispatch_s": [200],
    "running_s": [100, 100],
    "demand_per_hour": [[0, 36, 36], [0, 0, 36], [0, 0, 0]],
    "capacity": 70,
    "boarding_s": 3,
    "alighting_s": 2,
    "stop_loss_s": 10,
    "value_per_hour": {"waiting": 3600, "riding": 3600, "vehicle": 3600},
    "leader_arrival_s": [0, 100, 200],
    "closing_arrival_s": [400, 500, 600],
}


def test_a_hand_calculation():
    served = evaluate(Horizon.from_dict(BY_HAND), "111")
    assert served.arrival_s.tolist() == [[200, 300, 420]]  # 10 + 2·3 + 2·2 seconds at B
    assert served.waiting_cost == pytest.approx(2 * 6 * 100)
    assert served.riding_cost == pytest.approx(4 * 100 + 4 * 120 + (2 + 4 + 2) * 100)
    assert served.vehicle_cost == pytest.approx(220)

    skipped = evaluate(Horizon.from_dict(BY_HAND), "101")
    assert skipped.left_behind.tolist() == [[2, 2, 0]]
    assert skipped.load.tolist() == [[2, 2, 0]]
    assert skipped.waiting_cost == pytest.approx(2 * 6 * 100 + 4 * 200)
    assert skipped.vehicle_cost == pytest.approx(200)


@outside.needed
@pytest.mark.parametrize("name", outside.cases_with("evaluations"))
def test_known_plans_cost_what_is_listed(name):
    horizon = Horizon.read(outside.CASES / name)
    data = outside.listed(outside.CASES / name, None)
    for known in outside.EXPECTED[name]["evaluations"]:
        for found in (evaluate(horizon, known["plan"]), plain_model.evaluate(data, known["plan"])):
            assert [getattr(found, p) for p in PARTS] == pytest.approx([known[p] for p in PARTS])
            assert found.feasible == known["feasible"]


@settings(max_examples=600)
@given(seeds)
def test_the_kernels_agree_with_the_plain_model(seed):
    data, plan = horizon_and_plan(seed, stops=(2, 11))
    found, plain = evaluate(Horizon.from_dict(data), plan), plain_model.evaluate(data, plan)
    for part in PARTS:
        assert getattr(found, part) == pytest.approx(getattr(plain, part), rel=1e-9, abs=1e-9)
    assert found.feasible == plain.feasible
    assert bool(found.broken_rules) != plain.feasible


@given(seeds)
def test_pricing_from_the_stop_that_changed_equals_pricing_all(seed):
    data, plan = horizon_and_plan(seed, kind="drop-off-only", stops=(3, 11))
    horizon = Horizon.from_dict(data)
    problem, trajectories = pack(horizon), new_trajectories(horizon)
    served = served_by_trip(horizon, Plan(plan))
    price(problem, trajectories, served, 0, 0, True)
    n, s = horizon.row_trips[seed % len(plan)], 1 + seed % (len(plan[0]) - 2)
    served[n, s] = 1 - served[n, s]
    from_there = price(problem, trajectories, served, n, s, False)
    assert from_there == pytest.approx(
        price(problem, new_trajectories(horizon), served, 0, 0, True)
    )


@pytest.mark.parametrize("kind", ["skip", "drop-off-only"])
@given(seeds)
def test_riders_are_conserved_loads_fit_and_buses_keep_their_order(kind, seed):
    data, plan = horizon_and_plan(seed, kind=kind, stops=(2, 12), rules=False)
    horizon = Horizon.from_dict(data)
    run = evaluate(horizon, plan)
    gathered_s = run.arrival_s[-1] - horizon.leader_arrival_s
    came = horizon.demand_per_hour.sum(axis=1) * gathered_s / 3600
    came += np.sum(data.get("left_behind", [[0]]), axis=1)
    assert run.boardings.sum(axis=0) + run.left_behind[-1] == pytest.approx(came, abs=1e-9)
    assert run.boardings.sum(axis=1) == pytest.approx(run.alightings.sum(axis=1))
    assert (run.load <= horizon.capacity[:, None] + 1e-9).all()
    assert min(run.load.min(), run.left_behind.min()) >= -1e-9
    assert (np.diff(np.vstack([horizon.leader_arrival_s, run.arrival_s]), axis=0) >= 0).all()


@given(seeds)
def test_a_shift_of_the_clock_changes_no_cost(seed):
    data, plan = horizon_and_plan(seed)
    times = {"dispatch_s", "leader_arrival_s", "closing_arrival_s"} & set(data)
    later = data | {key: [t + 50_000 for t in data[key]] for key in times}
    costs = [evaluate(Horizon.from_dict(each), plan).cost for each in (data, later)]
    assert costs[1] == pytest.approx(costs[0], rel=1e-8, abs=1e-8)


@pytest.mark.parametrize(
    ("rule", "plan", "words"),
    [
        ({"previous_skips": ["B"]}, "101", "passed twice"),
        ({"candidates": []}, "101", 'skips "B", which it must serve'),
        ({}, "011", 'skips "A", which it must serve'),
        ({"max_added_wait_s": 150}, "101", "wait 3 min 20 s more for the closing bus"),
        ({"next_bus_within_s": 100}, "101", "no bus follows it within 1 min 40 s"),
    ],
)
def test_a_broken_rule_is_named(rule, plan, words):
    (sentence,) = evaluate(Horizon.from_dict(BY_HAND | rule), plan).broken_rules
    assert words in sentence


def test_a_violation_holds_its_rule_trip_stop_and_amounts():
    """The bus passes B at 300 s, and the closing bus comes at 500 s."""
    horizon = Horizon.from_dict(BY_HAND | {"max_added_wait_s": 150, "mode": "drop-off-only"})
    (sentence,) = evaluate(horizon, "101").broken_rules
    assert f'at "{horizon.stops[1]}" wait 3 min 20 s more' in sentence
    assert sentence.endswith("the most is 2 min 30 s.")
