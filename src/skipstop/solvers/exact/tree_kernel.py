"""A walk over every plan that keeps the rules, in an order in which plans share their beginnings.

A plan's children add skips to one later row, so they share all its earlier trips. Rows after which
none can skip are the leaves, and are priced eight at a time. Within a row the last stops change
fastest, so that with drop-off-only the earlier stops are shared as well.
"""

import math
from typing import NamedTuple

from skipstop.common.arrays import Floats, Ints
from skipstop.common.compiling import formula, kernel, part, step
from skipstop.model.horizon.batch.pricing_kernel import price_batch
from skipstop.model.horizon.batch.state_kernel import Batch
from skipstop.model.horizon.lanes_kernel import WIDTH, store
from skipstop.model.horizon.pricing_kernel import price
from skipstop.model.horizon.rules_kernel import SkipConstraints, is_open, is_shut
from skipstop.model.horizon.state_kernel import Problem, Trajectories
from skipstop.solvers.exact.lower_bounds_kernel import Floors, least_cost

# Entries of `Tree.tally`. ROW is the row being walked, and -1 when the branch is done.
ROW, ROOT, LAST_ROW, EVALUATIONS = range(4)
# Columns of `Tree.rows`: how many stops are open, and how many are picked. The first HEAD picks
# stay, the next must be at FROM or later, and WAITING says that the picks are yet to be priced.
OPEN, PICKED, HEAD, FROM, WAITING = range(5)
# The kept plan follows the walk whenever a stop before this many last ones changes.
_TAIL = 6


class Tree(NamedTuple):
    served: Floats  # [n, s], where the walk is
    kept: Floats  # [n, s], the plan on the trajectories's kept pages
    batch: Batch
    open_stops: Ints  # [r, i], the stops that the rows before r leave it
    picks: Ints  # [r, k], rising places in `open_stops` that r skips
    rows: Ints  # [r, column]
    best: Floats  # [n, s]
    best_cost: Floats  # [1]; a plan must cost less to be taken
    tally: Ints


@kernel
def walk(
    problem: Problem,
    trajectories: Trajectories,
    constraints: SkipConstraints,
    floors: Floors,
    tree: Tree,
    steps: int,
) -> None:
    """Go on for this many steps, or to the end of the branch."""
    for _ in range(steps):
        r = tree.tally[ROW]
        if r < 0:
            return
        is_leaf = r + (1 if constraints.drop_off_only else 2) > tree.tally[LAST_ROW]
        if is_leaf:
            found, follows = _price_leaves(problem, trajectories, constraints, tree, r)
        else:
            found = follows = _advance(constraints, tree, r)
        if follows or not found:
            cost, violation = _follow(problem, trajectories, constraints, tree, r)
            if found and not is_leaf:
                tree.tally[EVALUATIONS] += 1
                if violation == 0 and cost < tree.best_cost[0]:
                    _take(tree, cost)
        if not found and r == tree.tally[ROOT]:
            tree.tally[ROW] = -1
        elif not (found and is_leaf):
            tree.tally[ROW] = _next_row(problem, trajectories, constraints, floors, tree, r)


@part
def _price_leaves(
    problem: Problem, trajectories: Trajectories, constraints: SkipConstraints, tree: Tree, r: int
) -> tuple[bool, bool]:
    """Price the row's next patterns. Says if it has more, and if the kept plan should follow."""
    n, batch, stops = constraints.row_trips[r], tree.batch, len(constraints.budget)
    filled, from_stop = 0, stops
    while filled < WIDTH and _advance(constraints, tree, r):
        for s in tree.open_stops[r, : tree.rows[r, OPEN]]:
            batch.served[n, s, filled] = tree.served[n, s]
            if tree.served[n, s] != tree.kept[n, s]:
                from_stop = min(from_stop, constraints.first_affected[s])
        filled += 1
    if filled:
        price_batch(problem, trajectories, batch, n, min(from_stop, stops - 1), filled > 0)
        tree.tally[EVALUATIONS] += filled
    for lane in range(filled):
        if batch.violation[lane] == 0 and batch.cost[lane] < tree.best_cost[0]:
            _take(tree, batch.cost[lane])
            for s in range(stops):
                tree.best[n, s] = batch.served[n, s, lane]
    if filled < WIDTH:
        for s in range(stops):
            store(batch.served, (n, s), 1.0)
    tail = tree.open_stops[r, max(tree.rows[r, OPEN] - _TAIL, 0)]
    return filled == WIDTH, from_stop < constraints.first_affected[tail] and not constraints.one_run


@part
def _follow(
    problem: Problem, trajectories: Trajectories, constraints: SkipConstraints, tree: Tree, r: int
) -> tuple[float, float]:
    """Make the walk's plan the kept one. It differs in row r at most."""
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
    floors: Floors,
    tree: Tree,
    r: int,
) -> int:
    """The next row that may skip, if the trips before it leave hope; else the last that does."""
    for q in range(r + 1, tree.tally[LAST_ROW] + 1):
        if open_row(constraints, tree, q):
            if (
                least_cost(problem, trajectories, floors, constraints.row_trips[q])
                < tree.best_cost[0]
            ):
                return q
            break
    while not tree.rows[r, PICKED]:
        r -= 1
    return r


@kernel
def open_row(constraints: SkipConstraints, tree: Tree, r: int) -> int:
    """Start a row with nothing picked. Gives the number of stops that it may skip."""
    count = 0
    for s in range(0 if is_shut(constraints, tree.served, r) else len(constraints.budget)):
        tree.open_stops[r, count] = s
        count += is_open(constraints, tree.served, r, s)
    for column in range(tree.rows.shape[1]):
        tree.rows[r, column] = count if column == OPEN else 0
    return count


@step
def _advance(constraints: SkipConstraints, tree: Tree, r: int) -> bool:
    """Go to the row's next pattern, in dictionary order. After the last it skips nothing."""
    row, picks, stops, n = tree.rows[r], tree.picks[r], tree.open_stops[r], constraints.row_trips[r]
    if row[WAITING]:
        row[WAITING] = 0
        return True
    size = row[PICKED]
    pick = picks[size - 1] + 1 if size > row[HEAD] else row[FROM]
    while True:
        if pick < row[OPEN] and size < constraints.max_skips:  # noqa: SIM102 - it guards the index
            if not (constraints.one_run and size) or stops[pick] == stops[picks[size - 1]] + 1:
                picks[size], row[PICKED], tree.served[n, stops[pick]] = pick, size + 1, 0.0
                return True
        if size == row[HEAD]:
            break
        size -= 1
        pick, tree.served[n, stops[picks[size]]] = picks[size] + 1, 1.0
    for k in range(size):
        tree.served[n, stops[picks[k]]] = 1.0
    row[PICKED] = 0
    return False


@formula
def _take(tree: Tree, cost: float) -> None:
    tree.best_cost[0] = cost
    for n in range(tree.served.shape[0]):
        for s in range(tree.served.shape[1]):
            tree.best[n, s] = tree.served[n, s]
