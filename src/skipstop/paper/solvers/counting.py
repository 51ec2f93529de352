"""Counts the plans of a horizon, so that a method can judge how much work lies ahead."""

import math

import numpy as np

from skipstop.common.arrays import Flags
from skipstop.paper.horizon.rules_kernel import SkipConstraints


def most_plans(constraints: SkipConstraints) -> int:
    """Return an upper bound on the number of plans that keep the skip constraints.

    The count is exact for full skips with no budget of skips per stop. It ignores the rules that
    depend on times and loads.
    """
    patterns = [_ways_for_one_trip(constraints, may_skip) for may_skip in constraints.may_skip]
    if not constraints.drop_off_only:
        return _count_without_neighbours(patterns)
    by_stop = math.prod(
        _count_without_neighbours(column) for column in constraints.may_skip.T.tolist()
    )
    return min(by_stop, math.prod(count + 1 for count in patterns))


def _ways_for_one_trip(constraints: SkipConstraints, may_skip: Flags) -> int:
    """Return the number of ways in which one trip can skip at least one stop."""
    if not constraints.one_run:
        stops = int(may_skip.sum())
        return sum(
            math.comb(stops, skips) for skips in range(1, min(stops, constraints.max_skips) + 1)
        )
    positions = np.arange(len(may_skip))
    longest_run_ending_here = positions - np.maximum.accumulate(np.where(may_skip, 0, positions))
    return int(np.minimum(longest_run_ending_here, constraints.max_skips).sum())


def _count_without_neighbours(ways: list[int]) -> int:
    """Return the number of ways for trips to skip, if no two trips in a row both do.

    Args:
        ways: for each trip in order, the number of ways in which it can skip.
    """
    last_serves, last_skips = 1, 0
    for count in ways:
        last_serves, last_skips = last_serves + last_skips, last_serves * count
    return last_serves + last_skips
