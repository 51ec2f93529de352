"""Guides the search of a closed horizon with plans that may skip a fraction of a stop.

Such a plan can be improved by gradient steps, which change all stops at once. Rounding it gives the
local search a good place to start. `relaxation_kernel.py` does the arithmetic.
"""

from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.paper.horizon.batch.pricing_kernel import price_batch
from skipstop.paper.horizon.lanes_kernel import WIDTH
from skipstop.paper.horizon.packing import aligned_zeros, new_batch
from skipstop.paper.solvers.local_search.descent import LocalSearch
from skipstop.paper.solvers.local_search.descent_kernel import RUNS_PER_BATCH
from skipstop.paper.solvers.local_search.gradient_kernel import (
    COLUMNS,
    GradientWorkspace,
    cost_and_gradient,
)
from skipstop.paper.solvers.local_search.relaxation_kernel import FractionalPlan, relax, round_plan

# One gradient takes about as long as this many runs of the model.
_RUNS_PER_GRADIENT = 4
# One rounding skips each stop whose share is over a half. The others draw each threshold from this
# range, which leaves alone the stops that are all but decided.
_THRESHOLD_RANGE = (0.1, 0.9)


class RelaxedSolution(NamedTuple):
    """A fractional plan and its cost in dollars.

    For each row and stop, `skipped` is the share that is skipped, and `is_open` says whether it may
    be more than 0.
    """

    cost: float
    skipped: Floats
    is_open: Flags


class Relaxation:
    """Improves and rounds fractional plans for one local search, and adds to its count of work.

    Args:
        local_search: the search to guide. Its current plan must be all-stop.
        seed: the seed of the random roundings.
    """

    def __init__(self, local_search: LocalSearch, seed: int) -> None:
        self._local_search, self._rng = local_search, np.random.default_rng(seed)
        self._all_stop = local_search.current().served
        trips, width = self._all_stop.shape
        rows, stops = local_search.constraints.may_skip.shape
        self._batch = new_batch(self._all_stop, stops)
        self._workspace = GradientWorkspace(
            visits=np.zeros((trips, stops, COLUMNS)),
            queues=aligned_zeros(trips, stops, width),
            left=aligned_zeros(stops, width),
            last_call_s=np.zeros(stops),
            aboard=aligned_zeros(width),
            left_total=np.zeros(stops),
            anywhere=np.ones((1, width)),
            gradient=aligned_zeros(trips, width),
        )
        at_stop_s = local_search.trajectories.departure_s - local_search.trajectories.reached_s
        mean_stop_s = np.maximum(at_stop_s[1 : trips + 1].mean(axis=0), 1.0)
        self._plan = FractionalPlan(
            is_open=np.zeros((rows, stops), dtype=np.bool_),
            stop_weight=mean_stop_s / mean_stop_s.mean(),
            skipped=np.zeros((rows, stops)),
            gradient=np.zeros((rows, stops)),
            trial=np.zeros((rows, stops)),
            served=self._all_stop.copy(),
        )

    def relax(self, skipped: Floats | Flags, is_open: Flags, steps: int) -> RelaxedSolution:
        """Return a fractional plan improved by gradient steps.

        Args:
            skipped: for each row and stop, the share that is skipped at the start.
            is_open: for each row and stop, whether it may be skipped.
            steps: the most gradient steps to take.
        """
        local_search, plan = self._local_search, self._plan
        plan.skipped[:], plan.is_open[:] = skipped, is_open
        cost, taken = relax(
            local_search.problem,
            local_search.trajectories,
            local_search.constraints,
            self._workspace,
            plan,
            steps,
        )
        local_search.count_runs(taken * _RUNS_PER_GRADIENT)
        return RelaxedSolution(cost, plan.skipped.copy(), is_open)

    def round(self, relaxed: RelaxedSolution) -> None:
        """Round a fractional plan in eight ways, and move the local search to the best of them."""
        local_search, plan, batch = self._local_search, self._plan, self._batch
        plan.skipped[:] = relaxed.skipped
        thresholds = self._rng.uniform(*_THRESHOLD_RANGE, (*plan.skipped.shape, WIDTH))
        thresholds[:, :, 0] = 0.5
        round_plan(local_search.constraints, plan, thresholds, batch.served)
        price_batch(local_search.problem, local_search.trajectories, batch, 0, 0, False)
        local_search.count_runs(RUNS_PER_BATCH)
        best = self._all_stop.copy()
        best[:, : len(plan.stop_weight)] = batch.served[
            :, :, np.lexsort((batch.cost, batch.violation))[0]
        ]
        local_search.move_to(best, self.flip_deltas(best))

    def cheapest_skips(self, skipped: Flags, row: int, choices: Flags) -> Flags:
        """Return the cheapest of eight choices of skips for one row. The rules are not checked.

        Args:
            skipped: for each row and stop, whether it is skipped. `row` itself is ignored.
            row: the row to choose for.
            choices: for each stop and each of the eight choices, whether it is skipped.
        """
        local_search, batch = self._local_search, self._batch
        trips = local_search.constraints.row_trips
        batch.served[trips] = ~skipped[:, :, None]
        batch.served[trips[row]] = ~choices
        price_batch(local_search.problem, local_search.trajectories, batch, 0, 0, False)
        local_search.count_runs(RUNS_PER_BATCH)
        cheapest: Flags = choices[:, batch.cost.argmin()]
        return cheapest

    def flip_deltas(self, served: Floats) -> Floats:
        """Estimate from the gradient the dollars that flipping each stop of each row would add."""
        local_search = self._local_search
        cost_and_gradient(
            local_search.problem, local_search.trajectories, self._workspace, served, 0.0, 0.0
        )
        local_search.count_runs(_RUNS_PER_GRADIENT)
        flips: Floats = self._workspace.gradient * (1 - 2 * served)
        return flips[local_search.constraints.row_trips, : len(self._plan.stop_weight)]
