"""The rules that can be read off a plan without pricing it."""

from typing import NamedTuple

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.compiling import formula, kernel

KEPT, NOT_A_CANDIDATE, TOO_MANY, TWICE_IN_A_ROW, BROKEN_RUN, OVER_BUDGET = range(6)


class SkipConstraints(NamedTuple):
    """What a plan may do. Rows r are the decided trips, from 0."""

    row_trips: Ints  # [r], the trip of each row
    first_free_row: int  # 1 if the first trip is frozen
    may_skip: Flags  # [r, s]; false also where a trip that has already left forbids it
    previous_skips: Flags  # [s]
    max_skips: int
    one_run: bool
    budget: Ints  # [s], the most free rows that may skip it
    drop_off_only: bool
    first_affected: Ints  # [s], the first stop at which skipping s changes anything


@kernel
def row_fault(constraints: SkipConstraints, served: Floats, r: int) -> tuple[int, int]:
    """The first rule that row r breaks, alone or with the trip before it, and at which stop.

    Equations (20) to (22). When riders can neither board nor alight at a skipped stop, two trips
    in a row leave some pair of stops unserved exactly if both skip anything.
    """
    if r < constraints.first_free_row:
        return KEPT, 0
    n = constraints.row_trips[r]
    skips, last_skip, any_before, barred, resumed = 0, 0, False, -1, -1
    for s in range(len(constraints.previous_skips)):
        before = (
            served[constraints.row_trips[r - 1], s] == 0 if r else constraints.previous_skips[s]
        )
        any_before |= before
        if served[n, s] == 0:
            if skips and last_skip < s - 1:
                resumed = s
            skips, last_skip = skips + 1, s
            if before and constraints.drop_off_only:
                return TWICE_IN_A_ROW, s
            if barred < 0 and not constraints.may_skip[r, s]:
                barred = s
            if constraints.budget[s] < len(constraints.row_trips) and _is_spent(
                constraints, served, s
            ):
                return OVER_BUDGET, s
    if skips and any_before and not constraints.drop_off_only:
        return TWICE_IN_A_ROW, last_skip
    if barred >= 0:
        return NOT_A_CANDIDATE, barred
    if constraints.one_run and resumed >= 0:
        return BROKEN_RUN, resumed
    return (TOO_MANY, last_skip) if skips > constraints.max_skips else (KEPT, 0)


@formula
def _is_spent(constraints: SkipConstraints, served: Floats, s: int) -> bool:
    left: int = constraints.budget[s]
    for r in range(constraints.first_free_row, len(constraints.row_trips)):
        left -= served[constraints.row_trips[r], s] == 0
    return left < 0


@formula
def is_open(constraints: SkipConstraints, served: Floats, r: int, s: int) -> bool:
    """Whether the other rows leave row r free to skip s, if its own skips do."""
    if not constraints.may_skip[r, s]:
        return False
    spent = 0
    for q in range(constraints.first_free_row, len(constraints.row_trips)):
        if q != r and served[constraints.row_trips[q], s] == 0:
            spent += 1
            if abs(q - r) == 1:
                return False
    return bool(spent < constraints.budget[s])


@formula
def is_shut(constraints: SkipConstraints, served: Floats, r: int) -> bool:
    """Whether a neighbour's skips leave row r none at all."""
    for q in (r - 1, r + 1):
        if not constraints.drop_off_only and 0 <= q < len(constraints.row_trips):
            for s in range(len(constraints.budget)):
                if served[constraints.row_trips[q], s] == 0:
                    return True
    return False


@kernel
def keeps_rules(
    constraints: SkipConstraints, served: Floats, first_row: int, last_row: int
) -> bool:
    """Whether these rows keep the rules, among themselves and with the rows on either side."""
    for r in range(first_row, min(last_row + 2, len(constraints.row_trips))):
        if row_fault(constraints, served, r)[0] != KEPT:
            return False
    return True
