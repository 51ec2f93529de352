"""Local moves on one row of a plan. Each is priced from the trip and stop that it changes."""

import math
from typing import NamedTuple

from skipstop.model.arrays import Floats, Ints
from skipstop.model.compiled import formula, kernel, part, step
from skipstop.model.pricing_kernel import price
from skipstop.model.rules_kernel import TOO_MANY, Freedom, keeps_rules, row_fault
from skipstop.model.state_kernel import Ledger, Problem

COST, BREACH, EVALUATIONS, WORK = range(4)

# A gain below this share of the cost is rounding, and must not make a bus skip a stop.
NOISE = 1e-11

# How many of the most promising skips and restored stops are tried in pairs: quickly, and at most.
FEW_PAIRS, PAIRS = 3, 8


class Climb(NamedTuple):
    """A plan that is being improved."""

    kept: Floats  # [n, s], the plan on the ledger's kept pages
    served: Floats  # [n, s], the same but for the move being tried
    promise: Floats  # [r, s], what flipping a stop last did to the cost; -inf if not yet tried
    tally: Floats  # COST and BREACH of the kept plan, then EVALUATIONS, and WORK in stop visits
    shortlist: Ints  # [2, PAIRS], scratch


@kernel
def is_better(cost: float, breach: float, than_cost: float, than_breach: float) -> bool:
    """Any feasible plan beats an infeasible one, and of two infeasible ones the nearer wins."""
    if abs(breach - than_breach) > NOISE * than_breach:
        return breach < than_breach
    return cost < than_cost - NOISE * abs(than_cost)


@kernel
def improve_row(
    problem: Problem, ledger: Ledger, freedom: Freedom, climb: Climb, r: int, breadth: int
) -> bool:
    """One pass of moves on row r. Runs are tried only at a breadth that takes in every stop."""
    if is_shut(freedom, climb, r):
        return False
    improved = _flip_stops(problem, ledger, freedom, climb, r, breadth)
    thorough = breadth >= freedom.may_skip.shape[1]
    if thorough:
        improved |= _move_runs(problem, ledger, freedom, climb, r)
    if not improved:
        improved = _pair_stops(problem, ledger, freedom, climb, r, PAIRS if thorough else FEW_PAIRS)
    return improved


@part
def _flip_stops(
    problem: Problem, ledger: Ledger, freedom: Freedom, climb: Climb, r: int, breadth: int
) -> bool:
    """Flip each of the `breadth` most promising stops in turn, and every untried one."""
    n, improved = freedom.row_trips[r], False
    bar = _promise_of_rank(freedom, climb, r, breadth)
    for s in range(freedom.may_skip.shape[1]):
        if not freedom.may_skip[r, s] or climb.promise[r, s] > bar:
            continue
        climb.served[n, s] = 1.0 - climb.kept[n, s]
        before = climb.tally[COST]
        accepted, cost = attempt(problem, ledger, freedom, climb, r)
        if cost < math.inf:
            climb.promise[r, s] = before - cost if accepted else cost - before
        improved |= accepted
    return improved


@part
def _pair_stops(
    problem: Problem, ledger: Ledger, freedom: Freedom, climb: Climb, r: int, most: int
) -> bool:
    """Serve one stop and skip another, where neither pays or is allowed alone."""
    n = freedom.row_trips[r]
    for side in range(2):
        _fill_shortlist(freedom, climb, r, side, most)
    for restored in climb.shortlist[0, :most]:
        for skipped in climb.shortlist[1, :most]:
            if restored < 0 or skipped < 0:
                continue
            climb.served[n, restored], climb.served[n, skipped] = 1.0, 0.0
            if attempt(problem, ledger, freedom, climb, r)[0]:
                climb.promise[r, restored] = climb.promise[r, skipped] = -math.inf
                return True
    return False


@part
def _move_runs(problem: Problem, ledger: Ledger, freedom: Freedom, climb: Climb, r: int) -> bool:
    """Skip 2, 4, 8… more stops after the start or after a run, or serve a whole run again.

    Stops pay off in runs: a bus that is stuck behind another gains nothing from the first few.
    """
    n, stops, improved = freedom.row_trips[r], freedom.may_skip.shape[1], False
    for first in range(1, stops - 1):
        value = climb.kept[n, first]
        if first > 1 and value == climb.kept[n, first - 1]:
            continue
        end = first + 1
        while end < stops - 1 and climb.kept[n, end] == value:
            end += 1
        length = end - first if value == 0 else 1
        while length < end - first or value == 0:
            length = min(2 * length, end - first)
            for s in range(first, first + length):
                if freedom.may_skip[r, s]:
                    climb.served[n, s] = 1.0 - value
            if length > 1 and attempt(problem, ledger, freedom, climb, r)[0]:
                improved = True
                for s in range(first, first + length):
                    climb.promise[r, s] = -math.inf
            _copy_row(climb.kept, climb.served, n)
            if value == 0:
                break
    return improved


@step
def attempt(
    problem: Problem, ledger: Ledger, freedom: Freedom, climb: Climb, r: int
) -> tuple[bool, float]:
    """Keep the change to row r if it is allowed and better, or undo it. Also gives its cost."""
    n, stops = freedom.row_trips[r], freedom.may_skip.shape[1]
    from_stop = stops
    for s in range(stops):
        if climb.served[n, s] != climb.kept[n, s]:
            from_stop = min(from_stop, freedom.first_affected[s])
    allowed = keeps_rules(freedom, climb.served, r, r)
    cost, accepted = math.inf, n < 0  # a literal False would compile `price` a second time
    # One skip too many is priced all the same, to learn which stop is worth a swap.
    wanted = from_stop < stops and (allowed or _is_one_too_many(freedom, climb, r))
    while wanted:  # once as a trial and, if that is accepted, again to keep it
        climb.tally[EVALUATIONS] += 1
        climb.tally[WORK] += (len(climb.kept) - n) * (stops - from_stop)
        cost, breach = price(problem, ledger, climb.served, n, from_stop, accepted)
        if accepted:
            climb.tally[COST], climb.tally[BREACH] = cost, breach
            _copy_row(climb.served, climb.kept, n)
            return True, cost
        accepted = allowed and is_better(cost, breach, climb.tally[COST], climb.tally[BREACH])
        wanted = accepted
    _copy_row(climb.kept, climb.served, n)
    return False, cost


@formula
def is_shut(freedom: Freedom, climb: Climb, r: int) -> bool:
    """Whether a neighbour's skips leave this row no move."""
    if not freedom.drop_off_only:
        for q in (r - 1, r + 1):
            for s in range(freedom.may_skip.shape[1] if 0 <= q < len(freedom.row_trips) else 0):
                if climb.kept[freedom.row_trips[q], s] == 0:
                    return True
    return False


@formula
def _is_one_too_many(freedom: Freedom, climb: Climb, r: int) -> bool:
    n, changes = freedom.row_trips[r], 0
    for s in range(climb.served.shape[1]):
        changes += climb.served[n, s] != climb.kept[n, s]
    return changes == 1 and row_fault(freedom, climb.served, r)[0] == TOO_MANY


@formula
def _copy_row(source: Floats, target: Floats, n: int) -> None:
    for s in range(source.shape[1]):
        target[n, s] = source[n, s]


@formula
def _promise_of_rank(freedom: Freedom, climb: Climb, r: int, rank: int) -> float:
    """The promise that the best `rank` of the tried stops reach."""
    stops, bar = freedom.may_skip.shape[1], -math.inf
    if rank >= stops:
        return math.inf
    for _ in range(rank):
        following = math.inf
        for s in range(stops):
            if freedom.may_skip[r, s] and climb.promise[r, s] > bar:
                following = min(following, climb.promise[r, s])
        bar = following
    return bar


@formula
def _fill_shortlist(freedom: Freedom, climb: Climb, r: int, side: int, most: int) -> None:
    """The most promising of the stops that are now skipped (side 0) or served (side 1)."""
    n = freedom.row_trips[r]
    for place in range(most):
        best = -1
        for s in range(freedom.may_skip.shape[1]):
            open_to_it = freedom.may_skip[r, s] and climb.kept[n, s] == side
            for earlier in range(place):
                open_to_it &= climb.shortlist[side, earlier] != s
            if open_to_it and (best < 0 or climb.promise[r, s] < climb.promise[r, best]):
                best = s
        climb.shortlist[side, place] = best
