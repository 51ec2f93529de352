"""The compiled tree search of `exact`, which visits every plan that keeps the skip constraints.

The order lets plans share their beginnings, which are then priced only once. A plan's children add
skips to one later row, so they share all its earlier trips. Rows after which none can skip are the
leaves, and are priced eight at a time. Within a row the last stops change fastest, so that with
drop-off-only the earlier stops are shared as well.

Here r and q are rows of the plan, n is a trip and s a stop. A row is one decided trip, and a
pattern is a row's set of skips. The kept plan is the one whose times and loads are stored in
`Trajectories`, so that another plan needs pricing only from where the two first differ.
"""

import math
from typing import NamedTuple

from skipstop.common.arrays import Floats, Ints
from skipstop.common.compiling import formula, kernel, part, step
from skipstop.paper.horizon.batch.pricing_kernel import price_batch
from skipstop.paper.horizon.batch.state_kernel import Batch
from skipstop.paper.horizon.lanes_kernel import WIDTH, store
from skipstop.paper.horizon.pricing_kernel import price
from skipstop.paper.horizon.rules_kernel import SkipConstraints, is_open, is_shut
from skipstop.paper.horizon.state_kernel import Problem, Trajectories
from skipstop.paper.solvers.exact.lower_bounds_kernel import LowerBounds, least_cost

# Entries of `TreeState.counters`: the row being searched (-1 once the branch is done), the row at
# which the branch starts, the last row that may skip, and the number of plans priced.
ROW, ROOT_ROW, LAST_ROW, EVALUATIONS = range(4)
# Columns of `TreeState.rows`: how many stops the row may skip, and how many it has picked to skip.
# The first FIXED picks belong to the branch and never change, and the next must be at NEXT_FROM or
# later. UNPRICED says that the current picks are yet to be priced.
OPEN, PICKED, FIXED, NEXT_FROM, UNPRICED = range(5)
# Leaves are priced from the first stop at which they differ from the kept plan. So the kept plan
# is brought up to date whenever a leaf differs before this many last stops.
_TAIL_STOPS = 6


class TreeState(NamedTuple):
    """Where a depth-first search has got to, so that it can pause and go on."""

    served: Floats  # [n, s], the plan that the search has reached
    kept: Floats  # [n, s], the plan whose trips are stored in the trajectories
    batch: Batch
    open_stops: Ints  # [r, i], the stops that row r may skip, given the rows before it
    picks: Ints  # [r, k], the stops that row r skips, as rising indices into `open_stops`
    rows: Ints  # [r, column]
    best: Floats  # [n, s], the cheapest plan found
    best_cost: Floats  # [1], the cost in dollars that a plan must beat
    counters: Ints


@kernel
def search_branch(
    problem: Problem,
    trajectories: Trajectories,
    constraints: SkipConstraints,
    bounds: LowerBounds,
    tree: TreeState,
    steps: int,
) -> None:
    """Continue the search for this many steps, or to the end of the branch.

    A step prices one inner plan of the tree, or one batch of leaves.
    """
    for _ in range(steps):
        r = tree.counters[ROW]
        if r < 0:
            return
        is_leaf = r + (1 if constraints.drop_off_only else 2) > tree.counters[LAST_ROW]
        if is_leaf:
            found, should_update = _price_leaves(problem, trajectories, constraints, tree, r)
        else:
            found = should_update = _next_pattern(constraints, tree, r)
        if should_update or not found:
            cost, violation = _update_kept_plan(problem, trajectories, constraints, tree, r)
            if found and not is_leaf:
                tree.counters[EVALUATIONS] += 1
                if violation == 0 and cost < tree.best_cost[0]:
                    _record_best(tree, cost)
        if not found and r == tree.counters[ROOT_ROW]:
            tree.counters[ROW] = -1
        elif not (found and is_leaf):
            tree.counters[ROW] = _next_row(problem, trajectories, constraints, bounds, tree, r)


@part
def _price_leaves(
    problem: Problem,
    trajectories: Trajectories,
    constraints: SkipConstraints,
    tree: TreeState,
    r: int,
) -> tuple[bool, bool]:
    """Price row r's next batch of patterns.

    Return whether the row may have more, and whether the kept plan should be brought up to date.
    """
    n, batch, stops = constraints.row_trips[r], tree.batch, len(constraints.budget)
    filled, from_stop = 0, stops
    while filled < WIDTH and _next_pattern(constraints, tree, r):
        for s in tree.open_stops[r, : tree.rows[r, OPEN]]:
            batch.served[n, s, filled] = tree.served[n, s]
            if tree.served[n, s] != tree.kept[n, s]:
                from_stop = min(from_stop, constraints.first_affected[s])
        filled += 1
    if filled:
        price_batch(problem, trajectories, batch, n, min(from_stop, stops - 1), filled > 0)
        tree.counters[EVALUATIONS] += filled
    for lane in range(filled):
        if batch.violation[lane] == 0 and batch.cost[lane] < tree.best_cost[0]:
            _record_best(tree, batch.cost[lane])
            for s in range(stops):
                tree.best[n, s] = batch.served[n, s, lane]
    if filled < WIDTH:
        for s in range(stops):
            store(batch.served, (n, s), 1.0)
    tail = tree.open_stops[r, max(tree.rows[r, OPEN] - _TAIL_STOPS, 0)]
    return filled == WIDTH, from_stop < constraints.first_affected[tail] and not constraints.one_run


@part
def _update_kept_plan(
    problem: Problem,
    trajectories: Trajectories,
    constraints: SkipConstraints,
    tree: TreeState,
    r: int,
) -> tuple[float, float]:
    """Make the current plan the kept one, and return its cost and violation.

    The two plans may differ only in row r. If they do not differ, both numbers are infinite.
    """
    n, stops = constraints.row_trips[r], len(constraints.budget)
    from_stop = stops
    for s in range(stops):
        if tree.served[n, s] != tree.kept[n, s]:
            from_stop = min(from_stop, constraints.first_affected[s])
            tree.kept[n, s] = tree.served[n, s]
    if from_stop == stops:
        return math.inf, math.inf
    return price(problem, trajectories, tree.kept, n, from_stop, from_stop < stops)


@part
def _next_row(
    problem: Problem,
    trajectories: Trajectories,
    constraints: SkipConstraints,
    bounds: LowerBounds,
    tree: TreeState,
    r: int,
) -> int:
    """Return the row to search after row r.

    That is the next row which may skip, unless its lower bound rules it out. Otherwise the search
    backs up to the last row that skips something.
    """
    for q in range(r + 1, tree.counters[LAST_ROW] + 1):
        if start_row(constraints, tree, q):
            if (
                least_cost(problem, trajectories, bounds, constraints.row_trips[q])
                < tree.best_cost[0]
            ):
                return q
            break
    while not tree.rows[r, PICKED]:
        r -= 1
    return r


@kernel
def start_row(constraints: SkipConstraints, tree: TreeState, r: int) -> int:
    """Reset row r to skip nothing, and return the number of stops that it may skip."""
    count = 0
    for s in range(0 if is_shut(constraints, tree.served, r) else len(constraints.budget)):
        tree.open_stops[r, count] = s
        count += is_open(constraints, tree.served, r, s)
    for column in range(tree.rows.shape[1]):
        tree.rows[r, column] = count if column == OPEN else 0
    return count


@step
def _next_pattern(constraints: SkipConstraints, tree: TreeState, r: int) -> bool:
    """Move row r to its next pattern in lexicographic order. Return False if there is none.

    After its last pattern the row skips nothing.
    """
    row, picks, stops, n = tree.rows[r], tree.picks[r], tree.open_stops[r], constraints.row_trips[r]
    if row[UNPRICED]:
        row[UNPRICED] = 0
        return True
    size = row[PICKED]
    pick = picks[size - 1] + 1 if size > row[FIXED] else row[NEXT_FROM]
    while True:
        if pick < row[OPEN] and size < constraints.max_skips:  # noqa: SIM102 - it guards the index
            if not (constraints.one_run and size) or stops[pick] == stops[picks[size - 1]] + 1:
                picks[size], row[PICKED], tree.served[n, stops[pick]] = pick, size + 1, 0.0
                return True
        if size == row[FIXED]:
            break
        size -= 1
        pick, tree.served[n, stops[picks[size]]] = picks[size] + 1, 1.0
    for k in range(size):
        tree.served[n, stops[picks[k]]] = 1.0
    row[PICKED] = 0
    return False


@formula
def _record_best(tree: TreeState, cost: float) -> None:
    """Remember the current plan as the cheapest so far."""
    tree.best_cost[0] = cost
    for n in range(tree.served.shape[0]):
        for s in range(tree.served.shape[1]):
            tree.best[n, s] = tree.served[n, s]
