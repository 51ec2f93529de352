"""Checks the rules on which stops may be skipped, which need no pricing of the plan.

Here r is a row of the plan, n is that row's trip and s is a stop, all counted from 0. `served[n,
s]` is 1 for a served stop and 0 for a skipped one.
"""

from typing import NamedTuple

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.compiling import formula, kernel

# What `row_fault` finds. KEPT means that the row breaks no rule.
KEPT, NOT_A_CANDIDATE, TOO_MANY, TWICE_IN_A_ROW, BROKEN_RUN, OVER_BUDGET = range(6)


class SkipConstraints(NamedTuple):
    """A horizon's rules on skips, as arrays. `rules.constraints_of` makes them."""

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
    """Return the first rule that row r breaks, alone or with the trip ahead, and at which stop.

    These are the paper's equations (20) to (22). When riders can neither board nor alight at a
    skipped stop, two trips in a row leave some pair of stops unserved exactly if both skip
    anything.
    """
    if r < constraints.first_free_row:
        return KEPT, 0
    n = constraints.row_trips[r]
    skips, last_skip, any_skipped_ahead, first_barred, second_run = 0, 0, False, -1, -1
    for s in range(len(constraints.previous_skips)):
        skipped_ahead = (
            served[constraints.row_trips[r - 1], s] == 0 if r else constraints.previous_skips[s]
        )
        any_skipped_ahead |= skipped_ahead
        if served[n, s] == 0:
            if skips and last_skip < s - 1:
                second_run = s
            skips, last_skip = skips + 1, s
            if skipped_ahead and constraints.drop_off_only:
                return TWICE_IN_A_ROW, s
            if first_barred < 0 and not constraints.may_skip[r, s]:
                first_barred = s
            if constraints.budget[s] < len(constraints.row_trips) and _is_spent(
                constraints, served, s
            ):
                return OVER_BUDGET, s
    if skips and any_skipped_ahead and not constraints.drop_off_only:
        return TWICE_IN_A_ROW, last_skip
    if first_barred >= 0:
        return NOT_A_CANDIDATE, first_barred
    if constraints.one_run and second_run >= 0:
        return BROKEN_RUN, second_run
    return (TOO_MANY, last_skip) if skips > constraints.max_skips else (KEPT, 0)


@formula
def _is_spent(constraints: SkipConstraints, served: Floats, s: int) -> bool:
    """Return whether more rows skip stop s than its budget allows."""
    remaining: int = constraints.budget[s]
    for r in range(constraints.first_free_row, len(constraints.row_trips)):
        remaining -= served[constraints.row_trips[r], s] == 0
    return remaining < 0


@formula
def is_open(constraints: SkipConstraints, served: Floats, r: int, s: int) -> bool:
    """Return whether row r may skip stop s, given what the other rows skip.

    The rules on the row's own skips, such as their number, are not checked.
    """
    if not constraints.may_skip[r, s]:
        return False
    spent = 0
    for other in range(constraints.first_free_row, len(constraints.row_trips)):
        if other != r and served[constraints.row_trips[other], s] == 0:
            spent += 1
            if abs(other - r) == 1:
                return False
    return bool(spent < constraints.budget[s])


@formula
def is_shut(constraints: SkipConstraints, served: Floats, r: int) -> bool:
    """Return whether row r may skip nothing, because the trip ahead or behind makes full skips."""
    for other in (r - 1, r + 1):
        if not constraints.drop_off_only and 0 <= other < len(constraints.row_trips):
            for s in range(len(constraints.budget)):
                if served[constraints.row_trips[other], s] == 0:
                    return True
    return False


@kernel
def keeps_rules(
    constraints: SkipConstraints, served: Floats, first_row: int, last_row: int
) -> bool:
    """Return whether these rows keep the rules, among themselves and with their neighbours."""
    for r in range(first_row, min(last_row + 2, len(constraints.row_trips))):
        if row_fault(constraints, served, r)[0] != KEPT:
            return False
    return True
