"""A plan under local search: the Python side of `climb_kernel`."""

import math
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.model.horizon.horizon import Horizon
from skipstop.model.horizon.lanes_kernel import WIDTH
from skipstop.model.horizon.packing import new_batch, new_trajectories, pack, served_by_trip
from skipstop.model.horizon.pricing_kernel import price
from skipstop.model.horizon.rules import constraints_of
from skipstop.solvers.deadline import Deadline
from skipstop.solvers.local_search.descent_kernel import (
    COST,
    EVALUATIONS,
    TURN,
    VIOLATION,
    WORK,
    Climb,
    climb_rows,
    is_better,
)
from skipstop.solvers.local_search.moves_kernel import PAIRS, Moves

# What a call from Python costs, in stop visits.
_CALL_WORK = 400
# About how many unbroken runs a sweep of a row tries at effort 1, and the most that any does.
_GRID_RUNS, _MOST_RUNS = 120, 5000


class Spot(NamedTuple):
    """A plan that a climber can come back to."""

    cost: float
    violation: float
    served: Floats
    promise: Floats

    def beats(self, other: "Spot") -> bool:
        return is_better(self.cost, self.violation, other.cost, other.violation)


class Climber:
    def __init__(self, horizon: Horizon, deadline: Deadline, effort: float = 1.0) -> None:
        self.problem, self.trajectories = pack(horizon), new_trajectories(horizon)
        self.constraints = constraints_of(horizon)
        self.rows: list[int] = np.flatnonzero(self.constraints.may_skip.any(axis=1)).tolist()
        self._deadline, self._stops = deadline, (stops := len(horizon.stops))
        candidates = int(self.constraints.may_skip.sum(axis=1).max())
        runs = candidates * min(self.constraints.max_skips, candidates / 2)
        self._finest = max(1, math.ceil(math.sqrt(runs / _MOST_RUNS)))
        self._stride = max(self._finest, round(math.sqrt(runs / (_GRID_RUNS * effort))))
        self.lists_every_run = self._finest == 1
        served = served_by_trip(horizon, horizon.all_stop_plan())
        most = int(runs) // self._finest**2 * horizon.one_run + 3 * stops + PAIRS**2
        self._moves = Moves(
            kept=served,
            promise=np.full(self.constraints.may_skip.shape, -math.inf),
            rows=np.empty((most, stops), dtype=np.bool_),
            flipped=np.empty(most, dtype=np.int64),
            ranked=np.zeros(stops, dtype=np.int64),
        )
        self._tally = np.zeros(6)
        self._climb = Climb(
            moves=self._moves,
            batch=new_batch(served, stops),
            trial=served.copy(),
            best=np.zeros(stops),
            lanes=np.zeros((2, WIDTH), dtype=np.int64),
            tally=self._tally,
        )
        self.jump(served, self._moves.promise)

    @property
    def evaluations(self) -> int:
        return int(self._tally[EVALUATIONS])

    @property
    def work(self) -> float:
        """Stop visits so far, which measure effort the same on every machine."""
        return float(self._tally[WORK])

    def count_runs(self, runs: int) -> None:
        self._tally[EVALUATIONS] += runs
        self._tally[WORK] += runs * len(self._moves.kept) * self._stops + 2 * _CALL_WORK

    def spot(self) -> Spot:
        cost, violation = self._tally[:EVALUATIONS].tolist()
        return Spot(cost, violation, self._moves.kept.copy(), self._moves.promise.copy())

    def jump(self, served: Floats, promise: Floats) -> None:
        """Go to a plan that keeps the rules of `rules_kernel`."""
        self._moves.kept[:] = self._climb.trial[:] = served
        self._climb.batch.served[:] = served[:, : self._stops, None]
        self._moves.promise[:] = promise
        self._tally[COST], self._tally[VIOLATION] = price(
            self.problem, self.trajectories, served, 0, 0, True
        )
        self.count_runs(1)

    def descend(self, rows: list[int]) -> None:
        """Try the most promising moves on these rows in turn, until none gains."""
        self._run(rows, 0)

    def sweep(self, rows: list[int], every_run: bool = False) -> None:
        """Try every move on these rows once, promising or not. Runs may lie on a coarse grid."""
        self._run(rows, self._finest if every_run else self._stride)

    def _run(self, rows: list[int], stride: int) -> None:
        self._tally[TURN:] = 0
        self._tally[WORK] += _CALL_WORK
        order, is_done = np.array(rows, dtype=np.int64), False
        while not (is_done or self._deadline.passed):
            is_done = climb_rows(
                self.problem, self.trajectories, self.constraints, self._climb, order, stride
            )
