"""`hill-climbing`: the sequential sweep of section 4.2 of the paper."""

from skipstop.common.arguments import checked_whole_number
from skipstop.model.horizon.horizon import Horizon
from skipstop.model.horizon.plan import Plan
from skipstop.solvers.deadline import Deadline
from skipstop.solvers.paper.evaluator import Judge
from skipstop.solvers.result import Result
from skipstop.solvers.warmup import warmer


def hill_climbing(
    horizon: Horizon,
    *,
    seed: int = 0,
    effort: float = 1.0,
    start: Plan | None = None,
    time_limit: float | None = None,
    sweeps: int = 5,
) -> Result:
    """Give each trip and stop both values in turn, and keep one that gains. `sweeps` is μmax.

    Both values are priced, as Theorem 4.1 counts them, though one is the value that it has.
    """
    deadline, judge = Deadline(time_limit), Judge(horizon, start)
    for _ in range(max(1, round(effort * checked_whole_number("sweeps", sweeps, 1, 10**6)))):
        for n, s in judge.cells.tolist():
            if deadline.passed:
                return judge.result()
            for value in (0, 1):
                served = judge.best.served.copy()
                served[n, s] = value
                judge.price(served)
    return judge.result()


warm_up = warmer(hill_climbing)
