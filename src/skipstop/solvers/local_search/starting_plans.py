"""Chooses the plans from which the relaxation of a closed horizon starts."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from skipstop.common.arrays import Flags
from skipstop.model.horizon.rules_kernel import SkipConstraints

# How far along its candidate stops a trip skips at the start, as a share of them. A trip skips from
# the beginning of the line, where the time that it gains serves the most riders.
_SHORT_EXPRESS, _LONG_EXPRESS = 0.3, 0.6
# When two trips in a row share the line, the first skips up to one share and the second from there
# to the other.
_HANDOVER, _SHARED_EXPRESS = 0.12, 0.5


def starting_points(constraints: SkipConstraints, rows: list[int]) -> Iterator[tuple[Flags, Flags]]:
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
    for stops in map(stops_of, dict.fromkeys(map(frozenset, sets))):
        yield stops & (along < _SHORT_EXPRESS), may_skip if constraints.drop_off_only else stops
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
