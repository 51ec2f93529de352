"""The method `hill-climbing`, which is the sequential sweep of section 4.2 of the paper."""

from skipstop.common.arguments import checked_whole_number
from skipstop.paper.solvers.baselines.evaluator import Evaluator
from skipstop.paper.solvers.result import Result
from skipstop.paper.solvers.task import Task


def hill_climbing(task: Task, *, sweeps: int = 5) -> Result:
    """Try skipping and serving each stop of each trip in turn, and keep any change that gains.

    Both values are priced, although the plan already has one of them, because Theorem 4.1 counts
    evaluations that way.

    Args:
        task: the horizon to solve. Its effort multiplies `sweeps`, and its seed is not used.
        sweeps: the number of passes over all trips and stops, which is the paper's μmax.
    """
    evaluator = Evaluator(task.horizon, task.start)
    for _ in range(max(1, round(task.effort * checked_whole_number("sweeps", sweeps, 1, 10**6)))):
        for trip, stop in evaluator.decisions.tolist():
            if task.deadline.passed:
                return evaluator.result()
            for value in (0, 1):
                served = evaluator.best.served.copy()
                served[trip, stop] = value
                evaluator.price(served)
    return evaluator.result()
