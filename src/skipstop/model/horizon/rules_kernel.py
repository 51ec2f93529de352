"""The rules that can be read off a plan without pricing it."""

from typing import NamedTuple

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.compiling import formula, kernel

KEPT, NOT_A_CANDIDATE, TOO_MANY, TWICE_IN_A_ROW, BROKEN_RUN, OVER_BUDGET = range(6)


class Freedom(NamedTuple):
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
def row_fault(freedom: Freedom, served: Floats, r: int) -> tuple[int, int]:
    """The first rule that row r breaks, alone or with the trip before it, and at which stop.

    Equations (20) to (22). When riders can neither board nor alight at a skipped stop, two trips
    in a row leave some pair of stops unserved exactly if both skip anything.
    """
    if r < freedom.first_free_row:
        return KEPT, 0
    n = freedom.row_trips[r]
    skips, last_skip, any_before, barred, resumed = 0, 0, False, -1, -1
    for s in range(len(freedom.previous_skips)):
        before = served[freedom.row_trips[r - 1], s] == 0 if r else freedom.previous_skips[s]
        any_before |= before
        if served[n, s] == 0:
            if skips and last_skip < s - 1:
                resumed = s
            skips, last_skip = skips + 1, s
            if before and freedom.drop_off_only:
                return TWICE_IN_A_ROW, s
            if barred < 0 and not freedom.may_skip[r, s]:
                barred = s
            if freedom.budget[s] < len(freedom.row_trips) and _is_spent(freedom, served, s):
                return OVER_BUDGET, s
    if skips and any_before and not freedom.drop_off_only:
        return TWICE_IN_A_ROW, last_skip
    if barred >= 0:
        return NOT_A_CANDIDATE, barred
    if freedom.one_run and resumed >= 0:
        return BROKEN_RUN, resumed
    return (TOO_MANY, last_skip) if skips > freedom.max_skips else (KEPT, 0)


@formula
def _is_spent(freedom: Freedom, served: Floats, s: int) -> bool:
    left: int = freedom.budget[s]
    for r in range(freedom.first_free_row, len(freedom.row_trips)):
        left -= served[freedom.row_trips[r], s] == 0
    return left < 0


@formula
def is_open(freedom: Freedom, served: Floats, r: int, s: int) -> bool:
    """Whether the other rows leave row r free to skip s, if its own skips do."""
    if not freedom.may_skip[r, s]:
        return False
    spent = 0
    for q in range(freedom.first_free_row, len(freedom.row_trips)):
        if q != r and served[freedom.row_trips[q], s] == 0:
            spent += 1
            if abs(q - r) == 1:
                return False
    return bool(spent < freedom.budget[s])


@formula
def is_shut(freedom: Freedom, served: Floats, r: int) -> bool:
    """Whether a neighbour's skips leave row r none at all."""
    for q in (r - 1, r + 1):
        if not freedom.drop_off_only and 0 <= q < len(freedom.row_trips):
            for s in range(len(freedom.budget)):
                if served[freedom.row_trips[q], s] == 0:
                    return True
    return False


@kernel
def keeps_rules(freedom: Freedom, served: Floats, first_row: int, last_row: int) -> bool:
    """Whether these rows keep the rules, among themselves and with the rows on either side."""
    for r in range(first_row, min(last_row + 2, len(freedom.row_trips))):
        if row_fault(freedom, served, r)[0] != KEPT:
            return False
    return True
