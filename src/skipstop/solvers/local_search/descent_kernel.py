"""One step of local search: price a row's moves eight at a time, and keep the best."""

import math
from typing import NamedTuple

from skipstop.common.arrays import Floats, Ints
from skipstop.common.compiling import formula, kernel, part
from skipstop.model.horizon.batch.pricing_kernel import price_batch
from skipstop.model.horizon.batch.state_kernel import Batch
from skipstop.model.horizon.lanes_kernel import WIDTH, store
from skipstop.model.horizon.pricing_kernel import price
from skipstop.model.horizon.rules_kernel import (
    KEPT,
    TOO_MANY,
    SkipConstraints,
    is_shut,
    keeps_rules,
    row_fault,
)
from skipstop.model.horizon.state_kernel import Problem, Trajectories
from skipstop.solvers.local_search.moves_kernel import (
    FEW_PAIRS,
    PAIRS,
    Moves,
    list_flips,
    list_heaps,
    list_nudges,
    list_pairs,
    list_runs,
    list_stretches,
)

# Entries of `Climb.tally`: the kept plan's cost and violation, the evaluations and stop visits so
# far, and in this climb the rows tried and how many of the last gained nothing.
COST, VIOLATION, EVALUATIONS, WORK, TURN, SETTLED = range(6)
_PAUSE_WORK = 200_000

# A gain below this share of the cost is rounding, and must not make a bus skip a stop.
NOISE = 1e-11


class Climb(NamedTuple):
    """A plan that is being improved. `moves.kept` is the plan on the trajectories's kept pages."""

    moves: Moves
    batch: Batch  # the kept plan in every lane, but for the row that is being changed
    trial: Floats  # [n, s], the same
    best: Floats  # [s], the best row so far
    lanes: Ints  # [2, lane]: the move that each lane prices, and whether it keeps the rules
    tally: Floats


@kernel
def is_better(cost: float, violation: float, than_cost: float, than_violation: float) -> bool:
    """Any feasible plan beats an infeasible one, and of two infeasible ones the nearer wins."""
    if (violation > 0) != (than_violation > 0) or abs(violation - than_violation) > 1e-7 * (
        1 + violation
    ):
        return violation < than_violation
    return cost < than_cost - NOISE * abs(than_cost)


@kernel
def climb_rows(
    problem: Problem,
    trajectories: Trajectories,
    constraints: SkipConstraints,
    climb: Climb,
    rows: Ints,
    stride: int,
) -> bool:
    """Improve these rows in turn: once each with a stride, and without one until none gains.

    It pauses now and then, and says whether it is done. The next call goes on from there.
    """
    tally = climb.tally
    until = tally[WORK] + _PAUSE_WORK
    while tally[SETTLED] < len(rows) and tally[WORK] < until:
        gained = _improve_row(
            problem, trajectories, constraints, climb, rows[int(tally[TURN]) % len(rows)], stride
        )
        tally[TURN] += 1
        tally[SETTLED] = 0 if gained and not stride else tally[SETTLED] + 1
    return bool(tally[SETTLED] == len(rows))


@part
def _improve_row(
    problem: Problem,
    trajectories: Trajectories,
    constraints: SkipConstraints,
    climb: Climb,
    r: int,
    stride: int,
) -> bool:
    """Make the best of row r's moves, if one gains.

    With stride 0 only the most promising are tried. Otherwise all are, and runs at that stride.
    """
    n, moves, stops = constraints.row_trips[r], climb.moves, len(climb.best)
    if is_shut(constraints, moves.kept, r):
        return False
    cost, violation, improved = climb.tally[COST], climb.tally[VIOLATION], False
    for phase in range(1 if constraints.one_run else 3):
        if constraints.one_run:
            count = (
                list_runs(constraints, moves, r, stride)
                if stride
                else list_nudges(constraints, moves, r)
            )
        elif phase == 0:
            count = list_flips(constraints, moves, r, stops if stride else WIDTH)
        elif phase == 1:
            count = list_heaps(constraints, moves, r)
            count = list_stretches(constraints, moves, r, count) if stride else count
        else:
            count = (
                0 if improved else list_pairs(constraints, moves, r, PAIRS if stride else FEW_PAIRS)
            )
        cost, violation, gained = _try_moves(
            problem, trajectories, constraints, climb, r, count, cost, violation
        )
        improved |= gained

    from_stop = stops
    for s in range(stops):
        if improved and climb.best[s] != moves.kept[n, s]:
            moves.kept[n, s], moves.promise[r, s] = climb.best[s], -moves.promise[r, s]
            from_stop = min(from_stop, constraints.first_affected[s])
        climb.trial[n, s] = moves.kept[n, s]
        store(climb.batch.served, (n, s), moves.kept[n, s])
    if improved:
        climb.tally[WORK] += (len(moves.kept) - n) * (stops - from_stop)
        cost, violation = price(problem, trajectories, moves.kept, n, from_stop, improved)
        # A batch rounds differently, and a descent must not circle on that difference.
        improved = is_better(cost, violation, climb.tally[COST], climb.tally[VIOLATION])
        climb.tally[COST], climb.tally[VIOLATION] = cost, violation
    return improved


@part
def _try_moves(
    problem: Problem,
    trajectories: Trajectories,
    constraints: SkipConstraints,
    climb: Climb,
    r: int,
    count: int,
    cost: float,
    violation: float,
) -> tuple[float, float, bool]:
    """Any listed move that beats this cost and violation goes to `climb.best`."""
    n, moves, batch, gained = constraints.row_trips[r], climb.moves, climb.batch, False
    m = 0
    while m < count:
        m, filled, from_stop = _fill_lanes(constraints, climb, r, m, count)
        if not filled:
            break
        price_batch(
            problem, trajectories, batch, n, from_stop, constraints.one_run and violation == 0
        )
        climb.tally[EVALUATIONS] += filled
        climb.tally[WORK] += 2 * (len(moves.kept) - n) * (len(climb.best) - from_stop)
        for lane in range(filled):
            move, is_allowed = climb.lanes[0, lane], climb.lanes[1, lane]
            if moves.flipped[move] >= 0:
                moves.promise[r, moves.flipped[move]] = batch.cost[lane] - climb.tally[COST]
            if is_allowed and is_better(batch.cost[lane], batch.violation[lane], cost, violation):
                cost, violation, gained = batch.cost[lane], batch.violation[lane], True
                for s in range(len(climb.best)):
                    climb.best[s] = moves.rows[move, s]
    return cost, violation, gained


@formula
def _fill_lanes(
    constraints: SkipConstraints, climb: Climb, r: int, m: int, count: int
) -> tuple[int, int, int]:
    """Gives the next move, how many lanes are filled, and the first stop that any affects."""
    n, moves, stops = constraints.row_trips[r], climb.moves, len(climb.best)
    filled, from_stop = 0, stops
    while m < count and filled < WIDTH:
        affected = stops
        for s in range(stops):
            climb.trial[n, s] = moves.rows[m, s]
            if climb.trial[n, s] != moves.kept[n, s]:
                affected = min(affected, constraints.first_affected[s])
        fault = row_fault(constraints, climb.trial, r)[0]
        is_allowed = fault == KEPT and keeps_rules(constraints, climb.trial, r + 1, r)
        # One skip too many is priced all the same, to learn which stop is worth a swap.
        if affected < stops and (is_allowed or (fault == TOO_MANY and moves.flipped[m] >= 0)):
            for s in range(stops):
                climb.batch.served[n, s, filled] = climb.trial[n, s]
            climb.lanes[0, filled], climb.lanes[1, filled] = m, is_allowed
            filled, from_stop = filled + 1, min(from_stop, affected)
        elif moves.flipped[m] >= 0:
            moves.promise[r, moves.flipped[m]] = math.inf
        m += 1
    return m, filled, from_stop
