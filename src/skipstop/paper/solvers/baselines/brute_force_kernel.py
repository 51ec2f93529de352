"""The compiled loop of `brute-force`, which lists plans by counting in binary.

It takes no short cut, so that the tests can use it to check `exact`.
"""

import math

from skipstop.common.arrays import Floats, Ints
from skipstop.common.compiling import kernel
from skipstop.paper.horizon.pricing_kernel import price
from skipstop.paper.horizon.rules_kernel import SkipConstraints, keeps_rules
from skipstop.paper.horizon.state_kernel import Problem, Trajectories
from skipstop.paper.solvers.local_search.descent_kernel import is_better


@kernel
def find_better(
    problem: Problem,
    trajectories: Trajectories,
    constraints: SkipConstraints,
    decisions: Ints,
    served: Floats,
    numbers: tuple[int, int],
    to_beat: tuple[float, float],
) -> tuple[int, int, float, float]:
    """Try a range of plans, and stop at the first that is better than the best so far.

    Return the number of the next plan to try, how many plans were priced, and the better plan's
    cost and violation. Those two are infinite if no plan was better.

    Args:
        problem: the horizon's numbers.
        trajectories: working memory for the cost model.
        constraints: the skip constraints. A plan that breaks them is not priced.
        decisions: the trip and stop of each decision. Bit i of a plan's number skips the i-th.
        served: the plan being tried. The better plan is left here.
        numbers: the first plan's number, and the number after the last.
        to_beat: the cost in dollars and the violation of the best plan so far.
    """
    # Literal arguments would have `price` and `keeps_rules` compiled a second time.
    priced, first, keep = 0, numbers[0] * 0, numbers[0] < 0
    for number in range(numbers[0], numbers[1]):
        for i in range(len(decisions)):
            served[decisions[i, 0], decisions[i, 1]] = 1 - (number >> i & 1)
        if keeps_rules(constraints, served, first, len(constraints.row_trips)):
            priced += 1
            cost, violation = price(problem, trajectories, served, first, first, keep)
            if is_better(cost, violation, to_beat[0], to_beat[1]):
                return number + 1, priced, cost, violation
    return numbers[1], priced, math.inf, math.inf
