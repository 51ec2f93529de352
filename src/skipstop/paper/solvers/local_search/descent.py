"""Improves one plan by small moves until none gains. `descent_kernel.py` does the pricing."""

import math
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.horizon.lanes_kernel import WIDTH
from skipstop.paper.horizon.packing import new_batch, new_trajectories, pack, served_by_trip
from skipstop.paper.horizon.pricing_kernel import price
from skipstop.paper.horizon.rules import constraints_of
from skipstop.paper.solvers.local_search.descent_kernel import (
    COST,
    EVALUATIONS,
    ROWS_TRIED,
    VIOLATION,
    WORK,
    DescentState,
    improve_rows,
    is_better,
)
from skipstop.paper.solvers.local_search.moves_kernel import MOST_SWAP_STOPS, Moves
from skipstop.paper.solvers.task import Deadline

# A call from Python into a kernel takes about as long as this many stop visits.
_CALL_OVERHEAD_WORK = 400
# A sweep of one row tries about this many unbroken runs at effort 1, evenly spread along the line.
_GRID_RUNS = 120
# No sweep tries more runs than about this, which limits its time and memory on a very long line.
_MOST_RUNS = 5000


class Solution(NamedTuple):
    """A priced plan that the search can come back to. Its violation is 0 if it is feasible."""

    cost: float
    violation: float
    served: Floats
    flip_deltas: Floats
    """For each row and stop, an estimate of the dollars that flipping the stop would add."""

    def beats(self, other: "Solution") -> bool:
        return is_better(self.cost, self.violation, other.cost, other.violation)


class LocalSearch:
    """Holds a current plan, at first all-stop, and improves it. It also counts the search's work.

    Args:
        horizon: the decision problem to solve.
        deadline: when to stop improving.
        effort: a multiplier of the number of unbroken runs that a sweep tries.

    Attributes:
        rows: the rows of the plan that may skip something.
        lists_every_run: whether the line is short enough for a sweep to try every unbroken run.
    """

    def __init__(self, horizon: Horizon, deadline: Deadline, effort: float = 1.0) -> None:
        self.problem, self.trajectories = pack(horizon), new_trajectories(horizon)
        self.constraints = constraints_of(horizon)
        self.rows: list[int] = np.flatnonzero(self.constraints.may_skip.any(axis=1)).tolist()
        self._deadline, self._stops = deadline, (stops := len(horizon.stops))
        candidates = int(self.constraints.may_skip.sum(axis=1).max())
        runs = candidates * min(self.constraints.max_skips, candidates / 2)
        self._finest_stride = max(1, math.ceil(math.sqrt(runs / _MOST_RUNS)))
        self._stride = max(self._finest_stride, round(math.sqrt(runs / (_GRID_RUNS * effort))))
        self.lists_every_run = self._finest_stride == 1
        served = served_by_trip(horizon, horizon.all_stop_plan())
        most_moves = (
            int(runs) // self._finest_stride**2 * horizon.one_run + 3 * stops + MOST_SWAP_STOPS**2
        )
        self._moves = Moves(
            kept=served,
            flip_deltas=np.full(self.constraints.may_skip.shape, -math.inf),
            rows=np.empty((most_moves, stops), dtype=np.bool_),
            flipped=np.empty(most_moves, dtype=np.int64),
            ranked=np.zeros(stops, dtype=np.int64),
        )
        self._counters = np.zeros(6)
        self._descent = DescentState(
            moves=self._moves,
            batch=new_batch(served, stops),
            trial=served.copy(),
            best=np.zeros(stops),
            lanes=np.zeros((2, WIDTH), dtype=np.int64),
            counters=self._counters,
        )
        self.move_to(served, self._moves.flip_deltas)

    @property
    def evaluations(self) -> int:
        return int(self._counters[EVALUATIONS])

    @property
    def work(self) -> float:
        """The stop visits so far, which measure effort the same way on every machine."""
        return float(self._counters[WORK])

    def count_runs(self, runs: int) -> None:
        """Count work that was done outside a descent, as this many runs of the whole model."""
        self._counters[EVALUATIONS] += runs
        self._counters[WORK] += runs * len(self._moves.kept) * self._stops + 2 * _CALL_OVERHEAD_WORK

    def current(self) -> Solution:
        """Return a copy of the current plan."""
        cost, violation = self._counters[:EVALUATIONS].tolist()
        return Solution(cost, violation, self._moves.kept.copy(), self._moves.flip_deltas.copy())

    def move_to(self, served: Floats, flip_deltas: Floats) -> None:
        """Make this the current plan, and price it. It must keep the skip constraints."""
        self._moves.kept[:] = self._descent.trial[:] = served
        self._descent.batch.served[:] = served[:, : self._stops, None]
        self._moves.flip_deltas[:] = flip_deltas
        self._counters[COST], self._counters[VIOLATION] = price(
            self.problem, self.trajectories, served, 0, 0, True
        )
        self.count_runs(1)

    def descend(self, rows: list[int]) -> None:
        """Try the most promising moves on these rows in turn, until none gains."""
        self._run(rows, 0)

    def sweep(self, rows: list[int], every_run: bool = False) -> None:
        """Try every move on these rows once, whether it is promising or not.

        Under the rule `one_run`, only runs on a coarse grid are tried, unless `every_run` is true.
        """
        self._run(rows, self._finest_stride if every_run else self._stride)

    def _run(self, rows: list[int], stride: int) -> None:
        self._counters[ROWS_TRIED:] = 0
        self._counters[WORK] += _CALL_OVERHEAD_WORK
        order, is_done = np.array(rows, dtype=np.int64), False
        while not (is_done or self._deadline.passed):
            is_done = improve_rows(
                self.problem, self.trajectories, self.constraints, self._descent, order, stride
            )
