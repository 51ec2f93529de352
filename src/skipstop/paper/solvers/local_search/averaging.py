"""Improves a plan's first row for its mean cost over several possible futures.

The first row is the one that is carried out, before the later departures are known.
"""

import itertools
from collections.abc import Iterable

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.paper.horizon.batch.pricing_kernel import price_batch
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.horizon.lanes_kernel import WIDTH
from skipstop.paper.horizon.packing import (
    new_batch,
    new_trajectories,
    pack,
    plan_of,
    served_by_trip,
)
from skipstop.paper.horizon.plan import Plan
from skipstop.paper.horizon.rules import constraints_of
from skipstop.paper.horizon.rules_kernel import keeps_rules

# The descent makes at most this many moves, since each one prices every sample.
_MOST_ROUNDS = 30
# Under the rule `one_run`, a move shifts each end of the run by one of these numbers of stops.
_END_SHIFTS = range(-3, 4)


def best_on_average(horizon: Horizon, samples: Iterable[Horizon], plan: Plan) -> Plan:
    """Return the plan with its first row changed, move by move, while the mean cost falls.

    Args:
        horizon: the forecast horizon, in which the rules are checked.
        samples: versions of that horizon, over which the cost is averaged.
        plan: a feasible plan to start from.
    """
    constraints, stops = constraints_of(horizon), len(horizon.stops)
    served = served_by_trip(horizon, plan)
    batch, trip = new_batch(served, stops), constraints.row_trips[0]
    packed = [(pack(sample), new_trajectories(sample)) for sample in (horizon, *samples)]

    def is_allowed(row: Floats) -> bool:
        trial = served.copy()
        trial[trip, :stops] = row
        return keeps_rules(constraints, trial, 0, 0)

    def total_costs(rows: Floats) -> Floats:
        costs = np.zeros(len(rows))
        for first in range(0, len(rows), WIDTH):
            batch_costs = costs[first : first + WIDTH]
            batch.served[trip, :, : len(batch_costs)] = rows[first : first + WIDTH].T
            for i, (problem, trajectories) in enumerate(packed):
                price_batch(problem, trajectories, batch, 0, 0, False)
                if i == 0:  # The horizon itself only rules out rows, and the samples price them.
                    batch_costs[batch.violation[: len(batch_costs)] != 0] = np.inf
                else:
                    batch_costs += batch.cost[: len(batch_costs)]
        return costs

    for _ in range(_MOST_ROUNDS):
        row = served[trip, :stops].copy()
        rows = np.array(
            [row, np.ones(stops), *filter(is_allowed, _neighbouring_rows(row, constraints.one_run))]
        )
        best = total_costs(rows).argmin()
        if (rows[best] == row).all():
            break
        served[trip, :stops] = rows[best]
    return plan_of(horizon, served)


def _neighbouring_rows(row: Floats, one_run: bool) -> Floats:
    """Return the rows one move away: with one stop flipped, or with the run's ends shifted."""
    skipped, positions = np.flatnonzero(row == 0), np.arange(len(row))
    if not (one_run and len(skipped)):
        return abs(row - np.eye(len(row)))
    ends = itertools.product(skipped[0] + _END_SHIFTS, skipped[-1] + _END_SHIFTS)
    return np.array(
        [(positions < first) | (positions > last) for first, last in ends], dtype=np.float64
    )
