"""How many plans a horizon has."""

import math

import numpy as np

from skipstop.common.arrays import Flags
from skipstop.model.horizon.rules_kernel import SkipConstraints


def most_plans(constraints: SkipConstraints) -> int:
    """At least as many as keep the rules that can be read off a plan.

    With full skips and no budget it is exact.
    """
    patterns = [_patterns(constraints, may_skip) for may_skip in constraints.may_skip]
    if not constraints.drop_off_only:
        return _never_twice(patterns)
    by_stop = math.prod(_never_twice(column) for column in constraints.may_skip.T.tolist())
    return min(by_stop, math.prod(count + 1 for count in patterns))


def _patterns(constraints: SkipConstraints, may_skip: Flags) -> int:
    """The ways in which one row can skip something."""
    if not constraints.one_run:
        stops = int(may_skip.sum())
        return sum(math.comb(stops, k) for k in range(1, min(stops, constraints.max_skips) + 1))
    places = np.arange(len(may_skip))
    open_so_far = places - np.maximum.accumulate(np.where(may_skip, 0, places))
    return int(np.minimum(open_so_far, constraints.max_skips).sum())


def _never_twice(ways: list[int]) -> int:
    """Sequences in which each place is empty or filled in one of its ways, never two in a row."""
    empty, filled = 1, 0
    for count in ways:
        empty, filled = empty + filled, empty * count
    return empty + filled
