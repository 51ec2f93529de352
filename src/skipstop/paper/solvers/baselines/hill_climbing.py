"""The method `hill-climbing`, which is the sequential sweep of section 4.2 of the paper."""

from skipstop.common.arguments import checked_whole_number
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.horizon.plan import Plan
from skipstop.paper.solvers.baselines.evaluator import Evaluator
from skipstop.paper.solvers.deadline import Deadline
from skipstop.paper.solvers.result import Result
from skipstop.paper.solvers.warmup import make_warm_up


def hill_climbing(
    horizon: Horizon,
    *,
    seed: int = 0,
    effort: float = 1.0,
    start: Plan | None = None,
    time_limit: float | None = None,
    sweeps: int = 5,
) -> Result:
    """Try skipping and serving each stop of each trip in turn, and keep any change that gains.

    Both values are priced, although the plan already has one of them, because Theorem 4.1 counts
    evaluations that way.

    Args:
        horizon: the decision problem to solve.
        seed: unused, since the method makes no random choice.
        effort: a multiplier of `sweeps`.
        start: a plan to begin from, if it is better than all-stop.
        time_limit: the most time to spend, in seconds, or None for no limit.
        sweeps: the number of passes over all trips and stops, which is the paper's μmax.
    """
    deadline, evaluator = Deadline(time_limit), Evaluator(horizon, start)
    for _ in range(max(1, round(effort * checked_whole_number("sweeps", sweeps, 1, 10**6)))):
        for trip, stop in evaluator.decisions.tolist():
            if deadline.passed:
                return evaluator.result()
            for value in (0, 1):
                served = evaluator.best.served.copy()
                served[trip, stop] = value
                evaluator.price(served)
    return evaluator.result()


warm_up = make_warm_up(hill_climbing)
