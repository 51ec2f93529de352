"""Where the search of a closed horizon starts."""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from skipstop.common.arrays import Flags
from skipstop.model.horizon.rules_kernel import SkipConstraints


def openings(constraints: SkipConstraints, rows: list[int]) -> Iterator[tuple[Flags, Flags]]:
    """Pairs of the stops skipped at the start and the stops that may be.

    The cost has one valley for a bus that skips a little and often another for one that skips
    enough to reach the next gap, so each choice of trips starts from either side.
    """
    may_skip = constraints.may_skip
    along = (may_skip.cumsum(axis=1) - 1) / np.maximum(may_skip.sum(axis=1, keepdims=True), 1)

    def of(chosen: Iterable[int]) -> Flags:
        theirs = np.zeros_like(may_skip)
        theirs[list(chosen)] = True
        return theirs & may_skip

    sets = [*islice(spaced_sets(rows), len(rows)), *islice(spaced_sets(rows[::-1]), len(rows) // 3)]
    for theirs in map(of, dict.fromkeys(map(frozenset, sets))):
        yield theirs & (along < 0.3), may_skip if constraints.drop_off_only else theirs
        if not constraints.drop_off_only:
            yield of([]), theirs
    if constraints.drop_off_only:
        # Trips in a row may share the line, one running express early and the next further on.
        yield of([]), may_skip
        for r in rows:
            yield of([r]) & (along < 0.6), may_skip
            if r - 1 in rows:
                yield np.where(along < 0.12, of([r - 1]), of([r]) & (along < 0.5)), may_skip


def spaced_sets(rows: list[int]) -> Iterator[tuple[int, ...]]:
    """The sets of these rows that have no two in a row and no room for another."""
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
