"""The local moves on one row of a plan. Each function lists rows that are worth a try."""

import math
from typing import NamedTuple

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.compiling import formula, step
from skipstop.model.horizon.lanes_kernel import WIDTH
from skipstop.model.horizon.rules_kernel import SkipConstraints, is_open

# How many of the most promising skips and restored stops are tried in pairs: quickly, and at most.
FEW_PAIRS, PAIRS = 3, 8


class Moves(NamedTuple):
    """A row of the kept plan, and changed copies of it."""

    kept: Floats  # [n, s], the whole plan
    promise: Floats  # [r, s], what flipping a stop last did to the cost; -inf if not yet tried
    rows: Flags  # [m, s], whether move m serves s
    flipped: Ints  # [m], the one stop that it flips, or else -1
    ranked: Ints  # [s], scratch: stops that may be flipped, the most promising first


@step
def list_flips(constraints: SkipConstraints, moves: Moves, r: int, breadth: int) -> int:
    """Every untried stop, and about `breadth` of the most promising."""
    ranked, untried = _rank(constraints, moves, r), 0
    while untried < ranked and moves.promise[r, moves.ranked[untried]] == -math.inf:
        untried += 1
    wanted = min((untried + breadth + WIDTH // 2) // WIDTH * WIDTH, ranked)
    last, count = moves.ranked[wanted - 1], 0
    for s in range(len(moves.ranked) if ranked else 0):  # in order, so that they share a start
        is_wanted = (moves.promise[r, s], s) <= (moves.promise[r, last], last)
        if is_wanted and is_open(constraints, moves.kept, r, s):
            count = _copy(constraints, moves, r, count)
            _flip(moves, count - 1, s)
            moves.flipped[count - 1] = s
    return count


@step
def list_heaps(constraints: SkipConstraints, moves: Moves, r: int) -> int:
    """The best 2, 3, 4, 6, 9… of the flips that gain, all at once."""
    ranked, gaining = _rank(constraints, moves, r), 0
    while gaining < ranked and moves.promise[r, moves.ranked[gaining]] < 0:
        gaining += 1
    count, size = 0, 1
    while size < gaining:
        size, count = min(size + max(size // 2, 1), gaining), _copy(constraints, moves, r, count)
        for s in moves.ranked[:size]:
            _flip(moves, count - 1, s)
    return count


@step
def list_stretches(constraints: SkipConstraints, moves: Moves, r: int, count: int) -> int:
    """Skip 2, 4, 8… more stops after the start or after a run, or serve a whole run again.

    Stops pay off in runs: a bus that is stuck behind another gains nothing from the first few.
    """
    n, stops, first = constraints.row_trips[r], len(moves.ranked), 1
    while first < stops - 1:
        end = first + 1
        while end < stops - 1 and moves.kept[n, end] == moves.kept[n, first]:
            end += 1
        length = 1
        while length < end - first:
            length = min(2 * length, end - first) if moves.kept[n, first] else end - first
            count = _copy(constraints, moves, r, count)
            for s in range(first, first + length):
                if is_open(constraints, moves.kept, r, s):
                    _flip(moves, count - 1, s)
        first = end
    return count


@step
def list_pairs(constraints: SkipConstraints, moves: Moves, r: int, most: int) -> int:
    """Serve one stop and skip another, where neither pays or is allowed alone."""
    n, ranked, count, restored = constraints.row_trips[r], _rank(constraints, moves, r), 0, 0
    for s in moves.ranked[:ranked]:
        if moves.kept[n, s] == 0 and restored < most:
            restored, skipped = restored + 1, 0
            for other in moves.ranked[:ranked]:
                if moves.kept[n, other] and skipped < most:
                    skipped, count = skipped + 1, _copy(constraints, moves, r, count)
                    _flip(moves, count - 1, s)
                    _flip(moves, count - 1, other)
    return count if most > FEW_PAIRS else min(count, WIDTH)


@step
def list_runs(constraints: SkipConstraints, moves: Moves, r: int, stride: int) -> int:
    """Unbroken runs whose ends lie on a grid of this stride, or against a stop that is barred."""
    count, first = 0, 1
    while first < len(moves.ranked):
        reach = first
        while is_open(constraints, moves.kept, r, reach):
            reach += 1
        for start in range(first, reach, stride):
            longest = min(reach, start + constraints.max_skips)
            for end in range(start + 1, longest + stride, stride):
                count = _run(moves, count, start, min(end, longest))
        first = reach + 1
    return count


@step
def list_nudges(constraints: SkipConstraints, moves: Moves, r: int) -> int:
    """The row's one run with either end moved by up to two stops, or no run at all."""
    first, end, count = len(moves.ranked), 0, 0
    for s in range(len(moves.ranked)):
        if moves.kept[constraints.row_trips[r], s] == 0:
            first, end = min(first, s), s + 1
    if first < end:
        for low in range(first - 2, first + 3):
            for high in range(max(end - 2, low + 1), min(end + 2, low + constraints.max_skips) + 1):
                count = _run(moves, count, low, high)
        count = _run(moves, count, 0, 0)
    return count


@step
def _rank(constraints: SkipConstraints, moves: Moves, r: int) -> int:
    """Fill `moves.ranked`, and give its length."""
    count = 0
    for s in range(len(moves.ranked)):
        if is_open(constraints, moves.kept, r, s):
            at, count = count, count + 1
            while at and moves.promise[r, moves.ranked[at - 1]] > moves.promise[r, s]:
                moves.ranked[at], at = moves.ranked[at - 1], at - 1
            moves.ranked[at] = s
    return count


@formula
def _copy(constraints: SkipConstraints, moves: Moves, r: int, count: int) -> int:
    """Start another move, over the last one if the list is full. Gives the new count."""
    m = min(count, len(moves.rows) - 1)
    moves.flipped[m] = -1
    for s in range(len(moves.ranked)):
        moves.rows[m, s] = moves.kept[constraints.row_trips[r], s] > 0
    return m + 1


@formula
def _run(moves: Moves, count: int, first: int, end: int) -> int:
    m = min(count, len(moves.rows) - 1)
    moves.flipped[m] = -1
    for s in range(len(moves.ranked)):
        moves.rows[m, s] = not first <= s < end
    return m + 1


@formula
def _flip(moves: Moves, m: int, s: int) -> None:
    moves.rows[m, s] = not moves.rows[m, s]
