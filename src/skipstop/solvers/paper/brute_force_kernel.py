"""Counting in binary through every plan. It takes no short cut, so that it can check `exact`."""

import math

from skipstop.common.arrays import Floats, Ints
from skipstop.common.compiling import kernel
from skipstop.model.horizon.pricing_kernel import price
from skipstop.model.horizon.rules_kernel import Freedom, keeps_rules
from skipstop.model.horizon.state_kernel import Ledger, Problem
from skipstop.solvers.local_search.descent_kernel import is_better


@kernel
def find_better(
    problem: Problem,
    ledger: Ledger,
    freedom: Freedom,
    cells: Ints,
    served: Floats,
    numbers: tuple[int, int],
    than: tuple[float, float],
) -> tuple[int, int, float, float]:
    """Try the plans of these numbers, where bit i skips the trip and stop of `cells[i]`.

    It stops at the first that beats a cost and breach, and leaves that in `served`. It gives the
    next number, how many plans it priced, and that cost and breach, which are infinite if none did.
    """
    # Literal arguments would have `price` and `keeps_rules` compiled a second time.
    priced, first, keep = 0, numbers[0] * 0, numbers[0] < 0
    for number in range(numbers[0], numbers[1]):
        for i in range(len(cells)):
            served[cells[i, 0], cells[i, 1]] = 1 - (number >> i & 1)
        if keeps_rules(freedom, served, first, len(freedom.row_trips)):
            priced += 1
            cost, breach = price(problem, ledger, served, first, first, keep)
            if is_better(cost, breach, than[0], than[1]):
                return number + 1, priced, cost, breach
    return numbers[1], priced, math.inf, math.inf
