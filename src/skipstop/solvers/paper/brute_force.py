"""`brute-force`: every plan, as in section 4.1 of the paper."""

from skipstop.common.errors import InputError
from skipstop.model.horizon.horizon import Horizon
from skipstop.model.horizon.plan import Plan
from skipstop.solvers.counting import most_plans
from skipstop.solvers.deadline import Deadline
from skipstop.solvers.paper.brute_force_kernel import find_better
from skipstop.solvers.paper.evaluator import Judge, Priced
from skipstop.solvers.result import Result
from skipstop.solvers.warmup import warmer

# Decisions of one trip at one stop, and the power of 2 of the plans that keep the rules.
MOST_DECISIONS, MOST_PRICED = 28, 22
_CALL_WORK = 1e6  # stop visits between looks at the clock


def brute_force(
    horizon: Horizon,
    *,
    seed: int = 0,
    effort: float = 1.0,
    start: Plan | None = None,
    time_limit: float | None = None,
) -> Result:
    """Write out every plan, and price each one whose rows keep the rules."""
    deadline, judge = Deadline(time_limit), Judge(horizon, None)
    decisions = len(judge.cells)
    if decisions > MOST_DECISIONS or most_plans(judge.constraints) > 2**MOST_PRICED:
        raise InputError(
            f"brute-force: this horizon has 2^{decisions} plans. The limit is 2^{MOST_DECISIONS}, "
            f'of which 2^{MOST_PRICED} may keep the rules. Use the method "exact" for a proof, or '
            '"search".'
        )
    served, number, end = judge.best.served.copy(), 1, 2**decisions
    stride = max(1, int(_CALL_WORK / served.size / (1 + len(horizon.stops) / 100)))
    while number < end and not deadline.passed:
        number, priced, cost, violation = find_better(
            judge.problem,
            judge.trajectories,
            judge.constraints,
            judge.cells,
            served,
            (number, min(number + stride, end)),
            (judge.best.cost, judge.best.violation),
        )
        judge.evaluations += priced
        judge.note(Priced(cost, violation, served))
    return judge.result(proven_optimal=number >= end)


warm_up = warmer(brute_force)
