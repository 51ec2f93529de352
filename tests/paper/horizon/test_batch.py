import random

import numpy as np
import pytest
from hypothesis import given, settings

from skipstop import Horizon, Plan
from skipstop.paper.horizon.batch.pricing_kernel import price_batch
from skipstop.paper.horizon.lanes_kernel import WIDTH
from skipstop.paper.horizon.packing import new_batch, new_trajectories, pack, served_by_trip
from skipstop.paper.horizon.pricing_kernel import price
from skipstop.paper.horizon.rules import constraints_of
from tests.horizons import horizon_and_plan, random_plan, seeds


@settings(max_examples=500)
@given(seeds)
def test_eight_plans_at_once_cost_what_each_does_alone(seed):
    data, plan = horizon_and_plan(seed, stops=(2, 18))
    horizon, chance = Horizon.from_dict(data), random.Random(seed)
    problem, trajectories, stops = pack(horizon), new_trajectories(horizon), len(horizon.stops)
    kept = served_by_trip(horizon, Plan(plan))
    price(problem, trajectories, kept, 0, 0, True)
    n, s = chance.choice(horizon.row_trips), chance.randrange(stops)
    plans = [kept.copy() for _ in range(WIDTH)]
    for served in plans:
        other = served_by_trip(horizon, Plan(random_plan(chance, len(plan), stops)))
        served[n:, s:] = other[n:, s:]
    batch = new_batch(kept, stops)
    batch.served[:] = np.stack(plans, axis=2)[:, :stops]
    price_batch(
        problem, trajectories, batch, n, constraints_of(horizon).first_affected[s:].min(), False
    )
    alone = np.array([price(problem, new_trajectories(horizon), p, 0, 0, True) for p in plans])
    assert batch.cost == pytest.approx(alone[:, 0], rel=1e-11)
    assert batch.violation == pytest.approx(alone[:, 1], rel=1e-9, abs=0)
