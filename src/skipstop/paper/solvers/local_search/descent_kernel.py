"""The compiled descent of the local search: it prices a row's moves, and makes the best one.

`moves_kernel.py` lists the moves. They are priced in batches of eight, one in each lane, from the
first trip and stop that they change. Here r is a row of the plan, n its trip, s a stop and m a
move.
"""

import math
from typing import NamedTuple

from skipstop.common.arrays import Floats, Ints
from skipstop.common.compiling import formula, kernel, part
from skipstop.paper.horizon.batch.pricing_kernel import price_batch
from skipstop.paper.horizon.batch.state_kernel import Batch
from skipstop.paper.horizon.lanes_kernel import WIDTH, store
from skipstop.paper.horizon.pricing_kernel import price
from skipstop.paper.horizon.rules_kernel import (
    KEPT,
    TOO_MANY,
    SkipConstraints,
    is_shut,
    keeps_rules,
    row_fault,
)
from skipstop.paper.horizon.state_kernel import Problem, Trajectories
from skipstop.paper.solvers.local_search.moves_kernel import (
    MOST_SWAP_STOPS,
    QUICK_SWAP_STOPS,
    Moves,
    list_combined_flips,
    list_flips,
    list_run_shifts,
    list_runs,
    list_stretches,
    list_swaps,
)

# Entries of `DescentState.counters`. The first two describe the current plan, and the next two
# count the plans priced and the stop visits of the whole search. The last two belong to one
# descent: the rows tried so far, and how many of the latest gained nothing.
COST, VIOLATION, EVALUATIONS, WORK, ROWS_TRIED, ROWS_WITHOUT_GAIN = range(6)
# The kernel cannot be interrupted, so it returns after about this many stop visits.
_WORK_PER_CALL = 200_000
# A batch of eight plans takes about as long to price as this many single plans.
RUNS_PER_BATCH = 2

# A gain below this share of the cost is rounding error, and must not make a bus skip a stop.
COST_TOLERANCE = 1e-11
# Two violations that differ by less than this share count as equal.
_VIOLATION_TOLERANCE = 1e-7


class DescentState(NamedTuple):
    """The plan that is being improved, and the working memory for trying moves on it."""

    moves: Moves  # `moves.kept` is the current plan, whose trips are stored in the trajectories
    batch: Batch  # the current plan in every lane, except in the row that is being changed
    trial: Floats  # [n, s], the same as one plan, for checking a move against the constraints
    best: Floats  # [s], the row as the best move so far leaves it
    lanes: Ints  # [2, lane], the move in each lane, and whether it keeps the constraints
    counters: Floats


@kernel
def is_better(cost: float, violation: float, than_cost: float, than_violation: float) -> bool:
    """Return whether the first plan is better than the second, given their costs and violations.

    Any feasible plan beats an infeasible one. Of two infeasible plans, the one with the smaller
    violation wins. Otherwise the cheaper one does.
    """
    differs = abs(violation - than_violation) > _VIOLATION_TOLERANCE * (1 + violation)
    if differs or (violation > 0) != (than_violation > 0):
        return violation < than_violation
    return cost < than_cost - COST_TOLERANCE * abs(than_cost)


@kernel
def improve_rows(
    problem: Problem,
    trajectories: Trajectories,
    constraints: SkipConstraints,
    descent: DescentState,
    rows: Ints,
    stride: int,
) -> bool:
    """Improve these rows in turn, and return whether the descent has finished.

    It returns early now and then, so that the caller can check the clock, and the next call goes on
    from there.

    With a `stride` of 0, it tries only the most promising moves, and goes round the rows until none
    gains. With a larger one, it tries every move on each row once, and the ends of unbroken runs
    lie `stride` stops apart.
    """
    counters = descent.counters
    until = counters[WORK] + _WORK_PER_CALL
    while counters[ROWS_WITHOUT_GAIN] < len(rows) and counters[WORK] < until:
        gained = _improve_row(
            problem,
            trajectories,
            constraints,
            descent,
            rows[int(counters[ROWS_TRIED]) % len(rows)],
            stride,
        )
        counters[ROWS_TRIED] += 1
        counters[ROWS_WITHOUT_GAIN] = (
            0 if gained and not stride else counters[ROWS_WITHOUT_GAIN] + 1
        )
    return bool(counters[ROWS_WITHOUT_GAIN] == len(rows))


@part
def _improve_row(
    problem: Problem,
    trajectories: Trajectories,
    constraints: SkipConstraints,
    descent: DescentState,
    r: int,
    stride: int,
) -> bool:
    """Make the best of row r's moves if it gains, and return whether it did.

    Under the rule `one_run` a move replaces the row's run. Otherwise there are three phases: single
    flips, several flips at once, and swaps if neither gained. `improve_rows` explains `stride`.
    """
    n, moves, stops = constraints.row_trips[r], descent.moves, len(descent.best)
    if is_shut(constraints, moves.kept, r):
        return False
    cost, violation, improved = descent.counters[COST], descent.counters[VIOLATION], False
    for phase in range(1 if constraints.one_run else 3):
        if constraints.one_run:
            count = (
                list_runs(constraints, moves, r, stride)
                if stride
                else list_run_shifts(constraints, moves, r)
            )
        elif phase == 0:
            count = list_flips(constraints, moves, r, stops if stride else WIDTH)
        elif phase == 1:
            count = list_combined_flips(constraints, moves, r)
            count = list_stretches(constraints, moves, r, count) if stride else count
        else:
            count = (
                0
                if improved
                else list_swaps(
                    constraints, moves, r, MOST_SWAP_STOPS if stride else QUICK_SWAP_STOPS
                )
            )
        cost, violation, gained = _try_moves(
            problem, trajectories, constraints, descent, r, count, cost, violation
        )
        improved |= gained

    from_stop = stops
    for s in range(stops):
        if improved and descent.best[s] != moves.kept[n, s]:
            moves.kept[n, s], moves.flip_deltas[r, s] = descent.best[s], -moves.flip_deltas[r, s]
            from_stop = min(from_stop, constraints.first_affected[s])
        descent.trial[n, s] = moves.kept[n, s]
        store(descent.batch.served, (n, s), moves.kept[n, s])
    if improved:
        descent.counters[WORK] += (len(moves.kept) - n) * (stops - from_stop)
        cost, violation = price(problem, trajectories, moves.kept, n, from_stop, improved)
        # A batch rounds differently, and a descent must not circle on that difference.
        improved = is_better(cost, violation, descent.counters[COST], descent.counters[VIOLATION])
        descent.counters[COST], descent.counters[VIOLATION] = cost, violation
    return improved


@part
def _try_moves(
    problem: Problem,
    trajectories: Trajectories,
    constraints: SkipConstraints,
    descent: DescentState,
    r: int,
    count: int,
    cost: float,
    violation: float,
) -> tuple[float, float, bool]:
    """Price the first `count` listed moves, against the best cost and violation so far.

    Return the new best cost and violation, and whether a move gained. If one did, its row is left
    in `descent.best`.
    """
    n, moves, batch, gained = constraints.row_trips[r], descent.moves, descent.batch, False
    m = 0
    while m < count:
        m, filled, from_stop = _fill_lanes(constraints, descent, r, m, count)
        if not filled:
            break
        price_batch(
            problem, trajectories, batch, n, from_stop, constraints.one_run and violation == 0
        )
        descent.counters[EVALUATIONS] += filled
        descent.counters[WORK] += (
            RUNS_PER_BATCH * (len(moves.kept) - n) * (len(descent.best) - from_stop)
        )
        for lane in range(filled):
            move, is_allowed = descent.lanes[0, lane], descent.lanes[1, lane]
            if moves.flipped[move] >= 0:
                moves.flip_deltas[r, moves.flipped[move]] = (
                    batch.cost[lane] - descent.counters[COST]
                )
            if is_allowed and is_better(batch.cost[lane], batch.violation[lane], cost, violation):
                cost, violation, gained = batch.cost[lane], batch.violation[lane], True
                for s in range(len(descent.best)):
                    descent.best[s] = moves.rows[move, s]
    return cost, violation, gained


@formula
def _fill_lanes(
    constraints: SkipConstraints, descent: DescentState, r: int, m: int, count: int
) -> tuple[int, int, int]:
    """Fill the batch with the moves from m on that are worth pricing.

    Return the next move, the number of lanes filled, and the first stop that any of them affects.
    """
    n, moves, stops = constraints.row_trips[r], descent.moves, len(descent.best)
    filled, from_stop = 0, stops
    while m < count and filled < WIDTH:
        affected = stops
        for s in range(stops):
            descent.trial[n, s] = moves.rows[m, s]
            if descent.trial[n, s] != moves.kept[n, s]:
                affected = min(affected, constraints.first_affected[s])
        fault = row_fault(constraints, descent.trial, r)[0]
        is_allowed = fault == KEPT and keeps_rules(constraints, descent.trial, r + 1, r)
        # One skip too many is priced all the same, to learn which stop is worth a swap.
        if affected < stops and (is_allowed or (fault == TOO_MANY and moves.flipped[m] >= 0)):
            for s in range(stops):
                descent.batch.served[n, s, filled] = descent.trial[n, s]
            descent.lanes[0, filled], descent.lanes[1, filled] = m, is_allowed
            filled, from_stop = filled + 1, min(from_stop, affected)
        elif moves.flipped[m] >= 0:
            moves.flip_deltas[r, moves.flipped[m]] = math.inf
        m += 1
    return m, filled, from_stop
