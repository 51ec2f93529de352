"""A plan under local search: the Python side of `climb_kernel`."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from skipstop.model.arrays import Floats
from skipstop.model.horizon import Horizon
from skipstop.model.packing import new_ledger, pack, served_by_trip
from skipstop.model.pricing_kernel import price
from skipstop.model.rules import freedom_of
from skipstop.solvers.climb_kernel import (
    BREACH,
    COST,
    EVALUATIONS,
    PAIRS,
    WORK,
    Climb,
    improve_row,
    is_better,
)
from skipstop.solvers.result import Deadline
from skipstop.solvers.run_kernel import improve_run

# What a call from Python costs, in stop visits.
_CALL_WORK = 300
# About how many unbroken runs one sweep of a row tries, at effort 1.
_GRID_RUNS = 120


class Spot(NamedTuple):
    """A plan that a climber can come back to."""

    cost: float
    breach: float
    served: Floats
    promise: Floats

    def beats(self, other: "Spot") -> bool:
        return is_better(self.cost, self.breach, other.cost, other.breach)


class Climber:
    def __init__(self, horizon: Horizon, deadline: Deadline, effort: float = 1.0) -> None:
        self.problem, self.ledger = pack(horizon), new_ledger(horizon)
        self.freedom = freedom_of(horizon)
        self.rows: list[int] = np.flatnonzero(self.freedom.may_skip.any(axis=1)).tolist()
        self._deadline, self._stops = deadline, len(horizon.stops)
        candidates = int(self.freedom.may_skip.sum(axis=1).max())
        runs = candidates * min(self.freedom.max_skips, candidates / 2)
        self._stride = max(1, round(math.sqrt(runs / (_GRID_RUNS * effort))))
        served = served_by_trip(horizon, horizon.all_stop_plan())
        self._climb = Climb(
            kept=served.copy(),
            served=served,
            promise=np.full(self.freedom.may_skip.shape, -math.inf),
            tally=np.zeros(4),
            shortlist=np.zeros((2, PAIRS), dtype=np.int64),
        )
        self._keep()

    @property
    def evaluations(self) -> int:
        return int(self._climb.tally[EVALUATIONS])

    @property
    def work(self) -> float:
        """Stop visits so far, which measure effort the same on every machine."""
        return float(self._climb.tally[WORK])

    def count_runs(self, runs: int) -> None:
        self._climb.tally[EVALUATIONS] += runs
        self._climb.tally[WORK] += runs * len(self._climb.kept) * self._stops + 2 * _CALL_WORK

    def price(self, served: Floats) -> tuple[float, float]:
        """The cost and breach of any plan, without going there."""
        self.count_runs(1)
        return price(self.problem, self.ledger, served, 0, 0, False)

    def spot(self) -> Spot:
        cost, breach = float(self._climb.tally[COST]), float(self._climb.tally[BREACH])
        return Spot(cost, breach, self._climb.kept.copy(), self._climb.promise.copy())

    def jump(self, served: Floats, promise: Floats) -> None:
        """Go to a plan that keeps the rules of `rules_kernel`."""
        self._climb.served[:] = served
        self._climb.promise[:] = promise
        self._keep()

    def descend(self, rows: Iterable[int], breadth: int) -> None:
        """Try the most promising moves on these rows in turn, until none gains."""
        order, settled = list(rows), 0
        while settled < len(order) and not self._deadline.passed:
            settled = 0 if self._improve(order[0], breadth) else settled + 1
            order.append(order.pop(0))

    def sweep(self, rows: Iterable[int]) -> None:
        """Try every move on these rows once, promising or not."""
        for r in rows:
            if not self._deadline.passed:
                self._improve(r, self._stops)

    def _improve(self, r: int, breadth: int) -> bool:
        self._climb.tally[WORK] += _CALL_WORK
        if self.freedom.one_run:
            stride = self._stride if breadth >= self._stops else 0
            return improve_run(self.problem, self.ledger, self.freedom, self._climb, r, stride)
        return improve_row(self.problem, self.ledger, self.freedom, self._climb, r, breadth)

    def _keep(self) -> None:
        climb = self._climb
        climb.kept[:] = climb.served
        climb.tally[:EVALUATIONS] = price(self.problem, self.ledger, climb.kept, 0, 0, True)
        self.count_runs(1)
