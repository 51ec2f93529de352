"""Lists the moves that the local search tries on one row of a plan.

A move is a changed copy of the row. A flip skips a served stop or serves a skipped one, and a stop
is promising if its flip lowered the cost, or raised it little, when it was last priced. Each
`list_` function writes its moves into `Moves.rows`, and returns how many are now listed. Here r is
a row of the plan, n its trip, s a stop and m a move.
"""

import math
from typing import NamedTuple

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.compiling import formula, step
from skipstop.paper.horizon.lanes_kernel import WIDTH
from skipstop.paper.horizon.rules_kernel import SkipConstraints, is_open

# Swaps are tried among this many of the most promising stops of each kind, skipped and served:
# the first number in a quick descent, and the second in a full sweep.
QUICK_SWAP_STOPS, MOST_SWAP_STOPS = 3, 8
# A quick descent moves each end of an unbroken run by up to this many stops.
_MOST_SHIFT = 2


class Moves(NamedTuple):
    """The current plan, and the list of moves for one of its rows."""

    kept: Floats  # [n, s], the whole plan
    flip_deltas: Floats  # [r, s], dollars that a flip added when last priced; -inf if untried
    rows: Flags  # [m, s], whether move m serves s
    flipped: Ints  # [m], the one stop that it flips, or else -1
    ranked: Ints  # [s], scratch: stops that may be flipped, the most promising first


@step
def list_flips(constraints: SkipConstraints, moves: Moves, r: int, breadth: int) -> int:
    """List a flip of every untried stop, and of about `breadth` of the most promising others.

    The number is rounded to fill whole batches.
    """
    ranked, untried = _rank_stops(constraints, moves, r), 0
    while untried < ranked and moves.flip_deltas[r, moves.ranked[untried]] == -math.inf:
        untried += 1
    wanted = min((untried + breadth + WIDTH // 2) // WIDTH * WIDTH, ranked)
    last, count = moves.ranked[wanted - 1], 0
    # In the order of the line, so that a batch can be priced from a later stop.
    for s in range(len(moves.ranked) if ranked else 0):
        is_wanted = (moves.flip_deltas[r, s], s) <= (moves.flip_deltas[r, last], last)
        if is_wanted and is_open(constraints, moves.kept, r, s):
            count = _add_copy(constraints, moves, r, count)
            _flip(moves, count - 1, s)
            moves.flipped[count - 1] = s
    return count


@step
def list_combined_flips(constraints: SkipConstraints, moves: Moves, r: int) -> int:
    """List moves that make the best 2, 3, 4, 6, 9… of the gaining flips all at once."""
    ranked, gaining = _rank_stops(constraints, moves, r), 0
    while gaining < ranked and moves.flip_deltas[r, moves.ranked[gaining]] < 0:
        gaining += 1
    count, size = 0, 1
    while size < gaining:
        size, count = (
            min(size + max(size // 2, 1), gaining),
            _add_copy(constraints, moves, r, count),
        )
        for s in moves.ranked[:size]:
            _flip(moves, count - 1, s)
    return count


@step
def list_stretches(constraints: SkipConstraints, moves: Moves, r: int, count: int) -> int:
    """Add moves that skip the first 2, 4, 8… stops of a served stretch, or serve a whole run again.

    Stops pay off in runs: a bus that is stuck behind another gains nothing from the first few. The
    new moves go after the `count` that are already listed.
    """
    n, stops, first = constraints.row_trips[r], len(moves.ranked), 1
    while first < stops - 1:
        end = first + 1
        while end < stops - 1 and moves.kept[n, end] == moves.kept[n, first]:
            end += 1
        length = 1
        while length < end - first:
            length = min(2 * length, end - first) if moves.kept[n, first] else end - first
            count = _add_copy(constraints, moves, r, count)
            for s in range(first, first + length):
                if is_open(constraints, moves.kept, r, s):
                    _flip(moves, count - 1, s)
        first = end
    return count


@step
def list_swaps(constraints: SkipConstraints, moves: Moves, r: int, most: int) -> int:
    """List moves that serve one skipped stop and skip another, among the `most` best of each.

    A swap can pay where neither flip pays, or is allowed, alone.
    """
    n, ranked, count, restored = constraints.row_trips[r], _rank_stops(constraints, moves, r), 0, 0
    for s in moves.ranked[:ranked]:
        if moves.kept[n, s] == 0 and restored < most:
            restored, skipped = restored + 1, 0
            for other in moves.ranked[:ranked]:
                if moves.kept[n, other] and skipped < most:
                    skipped, count = skipped + 1, _add_copy(constraints, moves, r, count)
                    _flip(moves, count - 1, s)
                    _flip(moves, count - 1, other)
    return count if most > QUICK_SWAP_STOPS else min(count, WIDTH)


@step
def list_runs(constraints: SkipConstraints, moves: Moves, r: int, stride: int) -> int:
    """List the unbroken runs whose ends lie `stride` stops apart, or as far as is allowed."""
    count, first = 0, 1
    while first < len(moves.ranked):
        reach = first
        while is_open(constraints, moves.kept, r, reach):
            reach += 1
        for start in range(first, reach, stride):
            longest = min(reach, start + constraints.max_skips)
            for end in range(start + 1, longest + stride, stride):
                count = _add_run(moves, count, start, min(end, longest))
        first = reach + 1
    return count


@step
def list_run_shifts(constraints: SkipConstraints, moves: Moves, r: int) -> int:
    """List the row's one run with its ends moved a little, and the row with no run at all."""
    first, end, count = len(moves.ranked), 0, 0
    for s in range(len(moves.ranked)):
        if moves.kept[constraints.row_trips[r], s] == 0:
            first, end = min(first, s), s + 1
    if first < end:
        for low in range(first - _MOST_SHIFT, first + _MOST_SHIFT + 1):
            highest = min(end + _MOST_SHIFT, low + constraints.max_skips)
            for high in range(max(end - _MOST_SHIFT, low + 1), highest + 1):
                count = _add_run(moves, count, low, high)
        count = _add_run(moves, count, 0, 0)
    return count


@step
def _rank_stops(constraints: SkipConstraints, moves: Moves, r: int) -> int:
    """Sort the stops that row r may skip into `moves.ranked`, and return their number."""
    count = 0
    for s in range(len(moves.ranked)):
        if is_open(constraints, moves.kept, r, s):
            at, count = count, count + 1
            while at and moves.flip_deltas[r, moves.ranked[at - 1]] > moves.flip_deltas[r, s]:
                moves.ranked[at], at = moves.ranked[at - 1], at - 1
            moves.ranked[at] = s
    return count


@formula
def _add_copy(constraints: SkipConstraints, moves: Moves, r: int, count: int) -> int:
    """Add the unchanged row as a move, and return the new count.

    If the list is full, it replaces the last move.
    """
    m = min(count, len(moves.rows) - 1)
    moves.flipped[m] = -1
    for s in range(len(moves.ranked)):
        moves.rows[m, s] = moves.kept[constraints.row_trips[r], s] > 0
    return m + 1


@formula
def _add_run(moves: Moves, count: int, first: int, end: int) -> int:
    """Add a move that skips the stops from `first` to before `end`, and return the new count."""
    m = min(count, len(moves.rows) - 1)
    moves.flipped[m] = -1
    for s in range(len(moves.ranked)):
        moves.rows[m, s] = not first <= s < end
    return m + 1


@formula
def _flip(moves: Moves, m: int, s: int) -> None:
    moves.rows[m, s] = not moves.rows[m, s]
