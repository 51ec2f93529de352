"""Prices whole plans for the paper's methods, counts the evaluations, and keeps the best plan."""

import math
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.horizon.packing import new_trajectories, pack, plan_of, served_by_trip
from skipstop.paper.horizon.plan import Plan
from skipstop.paper.horizon.pricing_kernel import price
from skipstop.paper.horizon.rules import constraints_of, keeps_row_rules
from skipstop.paper.horizon.rules_kernel import keeps_rules
from skipstop.paper.solvers.local_search.descent_kernel import is_better
from skipstop.paper.solvers.result import Result


class PricedPlan(NamedTuple):
    """A plan with its cost in dollars, and a measure of how far it is from feasible."""

    cost: float
    violation: float
    """It is 0 for a feasible plan, and infinite for one that breaks the skip constraints."""
    served: Floats

    def beats(self, other: "PricedPlan") -> bool:
        if math.inf in (self.violation, other.violation):
            return self.violation < other.violation
        return is_better(self.cost, self.violation, other.cost, other.violation)


class Evaluator:
    """Prices plans and remembers the best, beginning with all-stop and with `start` if given."""

    def __init__(self, horizon: Horizon, start: Plan | None) -> None:
        self.problem, self.trajectories = pack(horizon), new_trajectories(horizon)
        self._horizon, self.constraints = horizon, constraints_of(horizon)
        rows, stops = np.nonzero(self.constraints.may_skip)
        self.decisions = np.column_stack([self.constraints.row_trips[rows], stops])
        """The trip and stop of each decision, trip by trip."""
        self.evaluations = 0
        self.trace: list[tuple[int, float]] = []
        all_stop = served_by_trip(horizon, horizon.all_stop_plan())
        self.best = PricedPlan(math.inf, math.inf, all_stop)
        self.price(all_stop)
        if start is not None and keeps_row_rules(horizon, start, served_by_trip(horizon, start)):
            self.price(served_by_trip(horizon, start))

    def allows(self, served: Floats) -> bool:
        """Return whether a plan keeps the skip constraints, which needs no pricing."""
        return keeps_rules(self.constraints, served, 0, len(self.constraints.row_trips))

    def price(self, served: Floats) -> PricedPlan:
        """Price a plan, and remember it if it is the best so far."""
        return self.record(self.price_unrecorded(served))

    def price_unrecorded(self, served: Floats) -> PricedPlan:
        """Price a plan and count the evaluation, but do not consider it as the answer."""
        self.evaluations += 1
        cost, violation = price(self.problem, self.trajectories, served, 0, 0, False)
        return PricedPlan(cost, violation if self.allows(served) else math.inf, served)

    def record(self, plan: PricedPlan) -> PricedPlan:
        """Remember a plan if it is the best so far, and return it."""
        if plan.beats(self.best):
            self.best = plan._replace(served=plan.served.copy())
            if not plan.violation:
                self.trace.append((self.evaluations, plan.cost))
        return plan

    def result(self, proven_optimal: bool = False) -> Result:
        """Return the best recorded plan as the method's result."""
        return Result.of(
            self._horizon,
            plan_of(self._horizon, self.best.served),
            evaluations=self.evaluations,
            trace=self.trace,
            proven_optimal=proven_optimal,
        )
