"""Improving a plan's first row for its mean cost over sampled horizons."""

import itertools
from collections.abc import Iterable

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.model.horizon.batch.pricing_kernel import price_batch
from skipstop.model.horizon.horizon import Horizon
from skipstop.model.horizon.lanes_kernel import WIDTH
from skipstop.model.horizon.packing import (
    new_batch,
    new_trajectories,
    pack,
    plan_of,
    served_by_trip,
)
from skipstop.model.horizon.plan import Plan
from skipstop.model.horizon.rules import constraints_of
from skipstop.model.horizon.rules_kernel import keeps_rules

_MOST_ROUNDS, _NUDGES = 30, range(-3, 4)


def best_on_average(horizon: Horizon, samples: Iterable[Horizon], plan: Plan) -> Plan:
    """A descent from a feasible plan. The rules are judged in `horizon` itself."""
    constraints, stops = constraints_of(horizon), len(horizon.stops)
    served = served_by_trip(horizon, plan)
    batch, n = new_batch(served, stops), constraints.row_trips[0]
    worlds = [(pack(world), new_trajectories(world)) for world in (horizon, *samples)]

    def is_allowed(row: Floats) -> bool:
        trial = served.copy()
        trial[n, :stops] = row
        return keeps_rules(constraints, trial, 0, 0)

    def mean_costs(rows: Floats) -> Floats:
        costs = np.zeros(len(rows))
        for at in range(0, len(rows), WIDTH):
            own = costs[at : at + WIDTH]
            batch.served[n, :, : len(own)] = rows[at : at + WIDTH].T
            for i, (problem, trajectories) in enumerate(worlds):
                price_batch(problem, trajectories, batch, 0, 0, False)
                own += (
                    batch.cost[: len(own)]
                    if i
                    else np.where(batch.violation[: len(own)], np.inf, 0)
                )
        return costs

    for _ in range(_MOST_ROUNDS):
        row = served[n, :stops].copy()
        rows = np.array(
            [row, np.ones(stops), *filter(is_allowed, _moves(row, constraints.one_run))]
        )
        best = mean_costs(rows).argmin()
        if (rows[best] == row).all():
            break
        served[n, :stops] = rows[best]
    return plan_of(horizon, served)


def _moves(row: Floats, one_run: bool) -> Floats:
    skipped, places = np.flatnonzero(row == 0), np.arange(len(row))
    if not (one_run and len(skipped)):
        return abs(row - np.eye(len(row)))
    ends = itertools.product(skipped[0] + _NUDGES, skipped[-1] + _NUDGES)
    return np.array([(places < first) | (places > last) for first, last in ends], dtype=np.float64)
