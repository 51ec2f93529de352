"""Chooses the plans from which the relaxation of a closed horizon starts."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from skipstop.common.arrays import Flags
from skipstop.paper.horizon.rules_kernel import SkipConstraints
from skipstop.paper.solvers.local_search.relaxation import Relaxation

# An express skips from the beginning of the line, where the time that it gains serves the most
# riders. Its length is a share of the trip's candidate stops. These eight fill one batch.
_EXPRESS_LENGTHS = np.array([0.04, 0.08, 0.12, 0.16, 0.21, 0.27, 0.35, 0.5])
_LONG_EXPRESS = 0.6
# When two trips in a row share the line, the first skips up to one share and the second from there
# to the other.
_HANDOVER, _SHARED_EXPRESS = 0.12, 0.5


def starting_points(
    constraints: SkipConstraints, rows: list[int], relaxation: Relaxation
) -> Iterator[tuple[Flags, Flags]]:
    """Yield starts, each as the stops that every row skips and the stops that it may skip.

    The cost has one local optimum for a bus that skips a little, and often another for a bus that
    skips enough to reach the next gap. So each choice of skipping trips is started from both sides.
    """
    may_skip = constraints.may_skip
    along = (may_skip.cumsum(axis=1) - 1) / np.maximum(may_skip.sum(axis=1, keepdims=True), 1)

    def stops_of(chosen: Iterable[int]) -> Flags:
        stops = np.zeros_like(may_skip)
        stops[list(chosen)] = True
        return stops & may_skip

    # The sets grow exponentially with the rows, so only the first few from each end are taken.
    sets = [
        *islice(non_adjacent_sets(rows), len(rows)),
        *islice(non_adjacent_sets(rows[::-1]), len(rows) // 3),
    ]
    for chosen in dict.fromkeys(map(frozenset, sets)):
        stops = stops_of(chosen)
        expresses = _best_expresses(constraints, sorted(chosen), relaxation)
        yield expresses, may_skip if constraints.drop_off_only else stops
        if not constraints.drop_off_only:
            yield stops_of([]), stops
    if constraints.drop_off_only:
        # Trips in a row may share the line, one running express early and the next further on.
        yield stops_of([]), may_skip
        for row in rows:
            yield stops_of([row]) & (along < _LONG_EXPRESS), may_skip
            if row - 1 in rows:
                second = stops_of([row]) & (along < _SHARED_EXPRESS)
                yield np.where(along < _HANDOVER, stops_of([row - 1]), second), may_skip


def _best_expresses(constraints: SkipConstraints, rows: list[int], relaxation: Relaxation) -> Flags:
    """Return skips in which each of these rows in turn runs express for its cheapest length.

    No one length suits every horizon. From an express that is much too long, the first gradient
    steps undo all of it, and miss the short express that would have paid.
    """
    skipped = np.zeros_like(constraints.may_skip)
    for row in rows:
        may_skip = constraints.may_skip[row]
        lengths = np.minimum(np.ceil(_EXPRESS_LENGTHS * may_skip.sum()), constraints.max_skips)
        choices = may_skip[:, None] & (may_skip.cumsum()[:, None] <= lengths)
        skipped[row] = relaxation.cheapest_skips(skipped, row, choices)
    return skipped


def non_adjacent_sets(rows: list[int]) -> Iterator[tuple[int, ...]]:
    """Yield the sets of these rows that have no two in a row, and no room for another.

    With full skips, two trips in a row cannot both skip, so these are the trips that can together.
    """
    # Depth first with a stack of its own, since a horizon may have thousands of rows.
    stack: list[tuple[tuple[int, ...], int]] = [((), 0)]
    while stack:
        chosen, at = stack.pop()
        if at >= len(rows):
            yield chosen
            continue
        for first in (at + 1, at) if _are_neighbours(rows, at) else (at,):
            stack.append(((*chosen, rows[first]), first + 1 + _are_neighbours(rows, first)))


def _are_neighbours(rows: list[int], at: int) -> bool:
    return at + 1 < len(rows) and abs(rows[at + 1] - rows[at]) == 1
