"""Counting in binary through every plan. It takes no short cut, so that it can check `exact`."""

import math

from skipstop.common.arrays import Floats, Ints
from skipstop.common.compiling import kernel
from skipstop.model.horizon.pricing_kernel import price
from skipstop.model.horizon.rules_kernel import SkipConstraints, keeps_rules
from skipstop.model.horizon.state_kernel import Problem, Trajectories
from skipstop.solvers.local_search.descent_kernel import is_better


@kernel
def find_better(
    problem: Problem,
    trajectories: Trajectories,
    constraints: SkipConstraints,
    cells: Ints,
    served: Floats,
    numbers: tuple[int, int],
    than: tuple[float, float],
) -> tuple[int, int, float, float]:
    """Try the plans of these numbers, where bit i skips the trip and stop of `cells[i]`.

    It stops at the first that beats a cost and violation, and leaves that in `served`. It gives the
    next number, how many plans it priced, and that cost and violation, which are infinite if none did.
    """
    # Literal arguments would have `price` and `keeps_rules` compiled a second time.
    priced, first, keep = 0, numbers[0] * 0, numbers[0] < 0
    for number in range(numbers[0], numbers[1]):
        for i in range(len(cells)):
            served[cells[i, 0], cells[i, 1]] = 1 - (number >> i & 1)
        if keeps_rules(constraints, served, first, len(constraints.row_trips)):
            priced += 1
            cost, violation = price(problem, trajectories, served, first, first, keep)
            if is_better(cost, violation, than[0], than[1]):
                return number + 1, priced, cost, violation
    return numbers[1], priced, math.inf, math.inf
