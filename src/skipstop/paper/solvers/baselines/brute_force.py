"""The method `brute-force`, which tries every plan, as in section 4.1 of the paper."""

from skipstop.common.errors import InputError
from skipstop.paper.solvers.baselines.brute_force_kernel import find_better
from skipstop.paper.solvers.baselines.evaluator import Evaluator, PricedPlan
from skipstop.paper.solvers.counting import most_plans
from skipstop.paper.solvers.result import Result
from skipstop.paper.solvers.task import Task

# The largest horizon accepted, as powers of 2: of all its plans, and of those that keep the skip
# constraints and so must be priced.
MOST_DECISIONS, MOST_PRICED = 28, 22
# The kernel cannot be interrupted, so it returns after about this many stop visits.
_WORK_PER_CALL = 1e6


def brute_force(task: Task) -> Result:
    """List every plan, price those that keep the skip constraints, and return the cheapest.

    Only the task's horizon and deadline have an effect.
    """
    horizon, evaluator = task.horizon, Evaluator(task.horizon, None)
    decision_count = len(evaluator.decisions)
    if decision_count > MOST_DECISIONS or most_plans(evaluator.constraints) > 2**MOST_PRICED:
        raise InputError(
            f"brute-force: this horizon has 2^{decision_count} plans. "
            f"The limit is 2^{MOST_DECISIONS}, of which 2^{MOST_PRICED} may keep the rules. "
            'Use the method "exact" for a proof, or "search".'
        )
    served, number, end = evaluator.best.served.copy(), 1, 2**decision_count
    # A stop visit takes longer on a long line, where riders have more destinations.
    plans_per_call = max(1, int(_WORK_PER_CALL / served.size / (1 + len(horizon.stops) / 100)))
    while number < end and not task.deadline.passed:
        number, priced, cost, violation = find_better(
            evaluator.problem,
            evaluator.trajectories,
            evaluator.constraints,
            evaluator.decisions,
            served,
            (number, min(number + plans_per_call, end)),
            (evaluator.best.cost, evaluator.best.violation),
        )
        evaluator.evaluations += priced
        evaluator.record(PricedPlan(cost, violation, served))
    return evaluator.result(proven_optimal=number >= end)
