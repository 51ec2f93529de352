"""`exact`: a proof of optimality, by walking every plan that a bound does not rule out."""

import itertools
import math
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from skipstop.common.arguments import checked_whole_number
from skipstop.common.arrays import Floats
from skipstop.common.cores import usable_cores
from skipstop.model.horizon.horizon import Horizon
from skipstop.model.horizon.packing import (
    new_batch,
    new_trajectories,
    pack,
    plan_of,
    served_by_trip,
)
from skipstop.model.horizon.plan import Plan
from skipstop.model.horizon.pricing_kernel import price
from skipstop.model.horizon.rules import constraints_of
from skipstop.solvers.counting import most_plans
from skipstop.solvers.deadline import Deadline
from skipstop.solvers.exact import tree_kernel as columns
from skipstop.solvers.exact.lower_bounds import floors_of
from skipstop.solvers.exact.lower_bounds_kernel import least_cost
from skipstop.solvers.exact.tree_kernel import Tree, open_row, walk
from skipstop.solvers.local_search.descent_kernel import NOISE
from skipstop.solvers.local_search.search import Search, search
from skipstop.solvers.result import Result
from skipstop.solvers.warmup import warmer

# In stop visits: the least that is worth a branch of its own, and one call of the kernel, which
# takes a few hundredths of a second and cannot be interrupted.
_BRANCH_WORK, _CALL_WORK = 4e6, 4e5
_MOST_HEAD_STOPS = 8


def exact(
    horizon: Horizon,
    *,
    seed: int = 0,
    effort: float = 1.0,
    start: Plan | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
) -> Result:
    """The cheapest plan. Branches share only `search`'s cost, so threads change no result."""
    deadline = Deadline(time_limit)
    threads = (
        usable_cores() if threads is None else checked_whole_number("threads", threads, 1, 1024)
    )
    work = min(most_plans(constraints_of(horizon)), 10**30) * horizon._calls.size
    first = Search(horizon, seed, effort * min(work / 1e9, 1), deadline)
    _find_incumbent(first, horizon, start, work)
    cost, violation, served, _ = first.best
    bar = math.inf if violation else cost - NOISE * abs(cost)
    walker = _Walker(horizon, bar, deadline)
    branches = list(walker.branches(work))
    outcomes = _in_parallel(walker, horizon, branches, threads if work > _BRANCH_WORK else 1)

    evaluations, trace = first.climber.evaluations, first.trace
    for outcome in outcomes:
        evaluations += outcome.evaluations
        if outcome.cost < bar:
            bar, served = outcome.cost, outcome.served
            trace.append((evaluations, bar))
    unfinished = [b.floor for b, o in zip(branches, outcomes, strict=True) if not o.is_done]
    floor = min([bar, *unfinished])
    return Result.of(
        horizon,
        plan_of(horizon, served),
        evaluations=evaluations,
        trace=trace,
        proven_optimal=not unfinished,
        lower_bound=floor if math.isfinite(floor) else None,
    )


def _find_incumbent(first: Search, horizon: Horizon, start: Plan | None, work: float) -> None:
    """A small tree is walked sooner than it is searched, so it gets one descent."""
    if work > _BRANCH_WORK:
        first.to_the_end(horizon, start)
    elif first.rows:
        first.descend(first.rows[-1])


warm_up = warmer(lambda horizon: (search(horizon, effort=0.01), exact(horizon)))


class _Branch(NamedTuple):
    """The plans whose first skips are in one row, and begin with the same picks."""

    row: int
    head: tuple[int, ...]
    rest_from: int
    floor: float


class _Outcome(NamedTuple):
    is_done: bool
    evaluations: int
    cost: float
    served: Floats


class _Walker:
    """One thread's way through branches."""

    def __init__(self, horizon: Horizon, bar: float, deadline: Deadline) -> None:
        self.bar, self.deadline = bar, deadline
        self._problem, self._trajectories = pack(horizon), new_trajectories(horizon)
        self._constraints, self._floors = constraints_of(horizon), floors_of(horizon)
        self._rows = np.flatnonzero(self._constraints.may_skip.any(axis=1)).tolist()
        rows, stops = self._constraints.may_skip.shape
        served = served_by_trip(horizon, horizon.all_stop_plan())
        self._steps = max(1, int(_CALL_WORK / horizon._calls.size / (1 + stops / 100)))
        self._tree = Tree(
            served=served,
            kept=served.copy(),
            batch=new_batch(served, stops),
            open_stops=np.zeros((rows, stops), dtype=np.int64),
            picks=np.zeros((rows, stops), dtype=np.int64),
            rows=np.zeros((rows, 5), dtype=np.int64),
            best=served.copy(),
            best_cost=np.zeros(1),
            tally=np.zeros(4, dtype=np.int64),
        )
        price(self._problem, self._trajectories, served, 0, 0, True)

    def branches(self, work: float) -> Iterator[_Branch]:
        constraints = self._constraints
        bits = min(int(math.log2(max(work / _BRANCH_WORK, 1))), _MOST_HEAD_STOPS)
        for r in self._rows:
            floor = least_cost(
                self._problem, self._trajectories, self._floors, int(constraints.row_trips[r])
            )
            stops = open_row(constraints, self._tree, r) if floor < self.bar else 0
            if constraints.one_run and bits:
                yield from (_Branch(r, (i,), i + 1, floor) for i in range(stops))
            elif stops:
                fixed = max(min(bits, stops - 3), 0)
                for size in range(min(fixed, constraints.max_skips) + 1):
                    for head in itertools.combinations(range(fixed), size):
                        yield _Branch(r, head, fixed, floor)

    def explore(self, branch: _Branch) -> _Outcome:
        tree, constraints, r = self._tree, self._constraints, branch.row
        if self.deadline.passed:
            return _Outcome(False, 0, math.inf, tree.best)
        size = len(branch.head)
        tree.rows[r] = open_row(constraints, tree, r), size, size, branch.rest_from, size > 0
        tree.picks[r, :size] = branch.head
        tree.served[constraints.row_trips[r], tree.open_stops[r, tree.picks[r, :size]]] = 0
        tree.tally[:], tree.best_cost[0] = (r, r, self._rows[-1], 0), self.bar
        while tree.tally[columns.ROW] >= 0 and not self.deadline.passed:
            walk(self._problem, self._trajectories, constraints, self._floors, tree, self._steps)
        is_done, evaluations = tree.tally[columns.ROW] < 0, tree.tally[columns.EVALUATIONS]
        return _Outcome(bool(is_done), int(evaluations), float(tree.best_cost[0]), tree.best.copy())


def _in_parallel(
    walker: _Walker, horizon: Horizon, branches: list[_Branch], threads: int
) -> list[_Outcome]:
    if threads == 1:
        return [walker.explore(branch) for branch in branches]
    own = threading.local()

    def explore(branch: _Branch) -> _Outcome:
        if not hasattr(own, "walker"):
            own.walker = _Walker(horizon, walker.bar, walker.deadline)
        outcome: _Outcome = own.walker.explore(branch)
        return outcome

    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(explore, branches))
    finally:
        walker.deadline.end_now()  # after Ctrl-C, the threads are still at work
        pool.shutdown(cancel_futures=True)
