"""Moves for a row whose skips must form one unbroken run, which its two ends describe."""

from skipstop.model.compiled import formula, kernel, part
from skipstop.model.rules_kernel import Freedom
from skipstop.model.state_kernel import Ledger, Problem
from skipstop.solvers.climb_kernel import Climb, attempt, is_shut


@kernel
def improve_run(
    problem: Problem, ledger: Ledger, freedom: Freedom, climb: Climb, r: int, stride: int
) -> bool:
    """Try runs on a grid of this stride, then nudge the ends of the best. Stride 0 only nudges."""
    if is_shut(freedom, climb, r):
        return False
    stops, improved = freedom.may_skip.shape[1], False
    since = 0  # stops since the last that this row cannot skip
    for first in range(stops if stride else 0):
        since = since + 1 if _is_free(freedom, climb, r, first) else 0
        if since and (since - 1) % stride == 0:
            reach = _reach(freedom, climb, r, first)
            for end in range(first + 1, reach + stride, stride):
                improved |= _try_run(problem, ledger, freedom, climb, r, first, min(end, reach))
    for _ in range(stops):
        first, end = _ends(freedom, climb, r)
        moved = False
        for move in range(25 if first < end else 0):
            # Either end moves by up to 2; standing still is swapped for skipping nothing.
            low, high = first + move // 5 - 2, end + move % 5 - 2
            high = low if move == 12 else high
            moved |= _try_run(problem, ledger, freedom, climb, r, low, high)
        improved |= moved
        if not moved:
            break
    return improved


@part
def _try_run(
    problem: Problem, ledger: Ledger, freedom: Freedom, climb: Climb, r: int, first: int, end: int
) -> bool:
    """Skip from `first` up to but not including `end`, and nothing else."""
    n = freedom.row_trips[r]
    for s in range(freedom.may_skip.shape[1]):
        climb.served[n, s] = 0.0 if first <= s < end else 1.0
    return attempt(problem, ledger, freedom, climb, r)[0]


@formula
def _is_free(freedom: Freedom, climb: Climb, r: int, s: int) -> bool:
    free: bool = freedom.may_skip[r, s]
    for q in (r - 1, r + 1):
        if 0 <= q < len(freedom.row_trips):
            free &= climb.kept[freedom.row_trips[q], s] > 0
    return free


@formula
def _reach(freedom: Freedom, climb: Climb, r: int, first: int) -> int:
    """The end of the longest run from this stop."""
    end = first
    while end - first < freedom.max_skips and _is_free(freedom, climb, r, end):
        end += 1
    return end


@formula
def _ends(freedom: Freedom, climb: Climb, r: int) -> tuple[int, int]:
    first, end = freedom.may_skip.shape[1], 0
    for s in range(freedom.may_skip.shape[1]):
        if climb.kept[freedom.row_trips[r], s] == 0:
            first, end = min(first, s), s + 1
    return first, end
