"""The method `exact`, which proves a plan optimal by branch and bound.

The method takes a good plan from `search` as the incumbent (the plan to beat), splits all plans
into branches, and prices every plan that a lower bound does not rule out. The branches run on a
pool of threads. Work is measured in stop visits: one trip priced at one stop. A row is one decided
trip's part of a plan.
"""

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
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.horizon.packing import (
    new_batch,
    new_trajectories,
    pack,
    plan_of,
    served_by_trip,
)
from skipstop.paper.horizon.plan import Plan
from skipstop.paper.horizon.pricing_kernel import price
from skipstop.paper.horizon.rules import constraints_of
from skipstop.paper.solvers.counting import most_plans
from skipstop.paper.solvers.exact import tree_kernel
from skipstop.paper.solvers.exact.lower_bounds import lower_bounds_of
from skipstop.paper.solvers.exact.lower_bounds_kernel import least_cost
from skipstop.paper.solvers.exact.tree_kernel import TreeState, search_branch, start_row
from skipstop.paper.solvers.local_search.descent_kernel import COST_TOLERANCE
from skipstop.paper.solvers.local_search.search import IteratedSearch
from skipstop.paper.solvers.result import Result
from skipstop.paper.solvers.task import Deadline, Task

# A tree is split into branches of about this many stop visits or more. Smaller ones are not worth
# handing to a thread.
_LEAST_BRANCH_WORK = 4e6
# The kernel cannot be interrupted, so it returns after about this many stop visits, which take a
# few hundredths of a second.
_WORK_PER_CALL = 4e5
# A row is split by what it does at up to this many stops, which gives up to 2⁸ branches.
_MOST_FIXED_STOPS = 8
# A tree of this many stop visits gets a full `search` first. A smaller one gets less in proportion.
_FULL_SEARCH_WORK = 1e9
# The count of plans is capped so that it converts to a float.
_MOST_PLANS_COUNTED = 10**30


def exact(task: Task, *, threads: int | None = None) -> Result:
    """Return the cheapest feasible plan, or at the time limit the best so far and a lower bound.

    Branches share nothing but the incumbent's cost, so the number of threads changes no result.
    The seed, the effort and the start are those of the search for an incumbent.

    Args:
        task: the horizon to solve.
        threads: the number of threads. None uses every core that the process may use.
    """
    horizon, seed, effort, start, deadline = task
    threads = (
        usable_cores() if threads is None else checked_whole_number("threads", threads, 1, 1024)
    )
    work = min(most_plans(constraints_of(horizon)), _MOST_PLANS_COUNTED) * horizon.calls.size
    heuristic = IteratedSearch(horizon, seed, effort * min(work / _FULL_SEARCH_WORK, 1), deadline)
    _find_incumbent(heuristic, horizon, start, work)
    cost, violation, served, _ = heuristic.best
    cost_to_beat = math.inf if violation else cost - COST_TOLERANCE * abs(cost)
    searcher = _BranchSearcher(horizon, cost_to_beat, deadline)
    branches = list(searcher.branches(work))
    outcomes = _explore_all(
        searcher, horizon, branches, threads if work > _LEAST_BRANCH_WORK else 1
    )

    evaluations, trace = heuristic.local_search.evaluations, heuristic.trace
    for outcome in outcomes:
        evaluations += outcome.evaluations
        if outcome.cost < cost_to_beat:
            cost_to_beat, served = outcome.cost, outcome.served
            trace.append((evaluations, cost_to_beat))
    unfinished = [
        branch.lower_bound
        for branch, outcome in zip(branches, outcomes, strict=True)
        if not outcome.is_done
    ]
    lower_bound = min([cost_to_beat, *unfinished])
    return Result.of(
        horizon,
        plan_of(horizon, served),
        evaluations=evaluations,
        trace=trace,
        proven_optimal=not unfinished,
        lower_bound=lower_bound if math.isfinite(lower_bound) else None,
    )


def _find_incumbent(
    heuristic: IteratedSearch, horizon: Horizon, start: Plan | None, work: float
) -> None:
    """Search for a plan to beat. A small tree is quick to exhaust, so it gets only one descent."""
    if work > _LEAST_BRANCH_WORK:
        heuristic.run(horizon, start)
    elif heuristic.rows:
        heuristic.descend(heuristic.rows[-1])


class _Branch(NamedTuple):
    """The plans whose first skipping trip is `row`, and whose skips there begin the same way."""

    row: int
    fixed_picks: tuple[int, ...]  # skipped stops, as indices among those that the row may skip
    rest_from: int  # the first such index at which the row may skip more
    lower_bound: float  # in dollars


class _Outcome(NamedTuple):
    """The best plan in one branch. If no plan beat the incumbent, `cost` is no lower than that."""

    is_done: bool
    evaluations: int
    cost: float
    served: Floats


class _BranchSearcher:
    """Searches branches in turn. Each thread needs a searcher, since its arrays are overwritten."""

    def __init__(self, horizon: Horizon, cost_to_beat: float, deadline: Deadline) -> None:
        self.cost_to_beat, self.deadline = cost_to_beat, deadline
        self._problem, self._trajectories = pack(horizon), new_trajectories(horizon)
        self._constraints, self._bounds = constraints_of(horizon), lower_bounds_of(horizon)
        self._rows = np.flatnonzero(self._constraints.may_skip.any(axis=1)).tolist()
        rows, stops = self._constraints.may_skip.shape
        served = served_by_trip(horizon, horizon.all_stop_plan())
        # A stop visit takes longer on a long line, where riders have more destinations.
        self._steps_per_call = max(1, int(_WORK_PER_CALL / horizon.calls.size / (1 + stops / 100)))
        self._tree = TreeState(
            served=served,
            kept=served.copy(),
            batch=new_batch(served, stops),
            open_stops=np.zeros((rows, stops), dtype=np.int64),
            picks=np.zeros((rows, stops), dtype=np.int64),
            rows=np.zeros((rows, 5), dtype=np.int64),
            best=served.copy(),
            best_cost=np.zeros(1),
            counters=np.zeros(4, dtype=np.int64),
        )
        price(self._problem, self._trajectories, served, 0, 0, True)

    def branches(self, work: float) -> Iterator[_Branch]:
        """Yield branches that hold every plan which may beat the incumbent, each plan once.

        Args:
            work: the stop visits needed to price every plan. More work gives more branches.
        """
        constraints = self._constraints
        split_stops = min(int(math.log2(max(work / _LEAST_BRANCH_WORK, 1))), _MOST_FIXED_STOPS)
        for row in self._rows:
            lower_bound = least_cost(
                self._problem, self._trajectories, self._bounds, int(constraints.row_trips[row])
            )
            stops = (
                start_row(constraints, self._tree, row) if lower_bound < self.cost_to_beat else 0
            )
            if constraints.one_run and split_stops:
                yield from (_Branch(row, (i,), i + 1, lower_bound) for i in range(stops))
            elif stops:
                # Three stops stay free, so that a branch can fill a batch of eight plans.
                fixed = max(min(split_stops, stops - 3), 0)
                for size in range(min(fixed, constraints.max_skips) + 1):
                    for fixed_picks in itertools.combinations(range(fixed), size):
                        yield _Branch(row, fixed_picks, fixed, lower_bound)

    def explore(self, branch: _Branch) -> _Outcome:
        """Search one branch to its end, or until the deadline."""
        tree, constraints, row = self._tree, self._constraints, branch.row
        if self.deadline.passed:
            return _Outcome(False, 0, math.inf, tree.best)
        size = len(branch.fixed_picks)
        tree.rows[row] = start_row(constraints, tree, row), size, size, branch.rest_from, size > 0
        tree.picks[row, :size] = branch.fixed_picks
        tree.served[constraints.row_trips[row], tree.open_stops[row, tree.picks[row, :size]]] = 0
        tree.counters[:], tree.best_cost[0] = (row, row, self._rows[-1], 0), self.cost_to_beat
        while tree.counters[tree_kernel.ROW] >= 0 and not self.deadline.passed:
            search_branch(
                self._problem,
                self._trajectories,
                constraints,
                self._bounds,
                tree,
                self._steps_per_call,
            )
        is_done, evaluations = (
            tree.counters[tree_kernel.ROW] < 0,
            tree.counters[tree_kernel.EVALUATIONS],
        )
        return _Outcome(bool(is_done), int(evaluations), float(tree.best_cost[0]), tree.best.copy())


def _explore_all(
    searcher: _BranchSearcher, horizon: Horizon, branches: list[_Branch], threads: int
) -> list[_Outcome]:
    """Search every branch on this many threads, and return the outcomes in the branches' order."""
    if threads == 1:
        return [searcher.explore(branch) for branch in branches]
    per_thread = threading.local()

    def explore(branch: _Branch) -> _Outcome:
        if not hasattr(per_thread, "searcher"):
            per_thread.searcher = _BranchSearcher(horizon, searcher.cost_to_beat, searcher.deadline)
        outcome: _Outcome = per_thread.searcher.explore(branch)
        return outcome

    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(explore, branches))
    finally:
        searcher.deadline.end_now()  # After Ctrl-C, the threads are still at work.
        pool.shutdown(cancel_futures=True)
