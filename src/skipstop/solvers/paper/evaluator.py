"""Pricing whole plans for the paper's methods, with their count of evaluations and their trace."""

import math
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.model.horizon.horizon import Horizon
from skipstop.model.horizon.packing import new_trajectories, pack, plan_of, served_by_trip
from skipstop.model.horizon.plan import Plan
from skipstop.model.horizon.pricing_kernel import price
from skipstop.model.horizon.rules import constraints_of, keeps_row_rules
from skipstop.model.horizon.rules_kernel import keeps_rules
from skipstop.solvers.local_search.descent_kernel import is_better
from skipstop.solvers.result import Result


class Priced(NamedTuple):
    cost: float
    violation: float
    """0 for a feasible plan, and infinite if it breaks a rule that can be read off its rows."""
    served: Floats

    def beats(self, other: "Priced") -> bool:
        if math.inf in (self.violation, other.violation):
            return self.violation < other.violation
        return is_better(self.cost, self.violation, other.cost, other.violation)


class Judge:
    """It remembers the best plan that it has seen, starting from all-stop or from `start`."""

    def __init__(self, horizon: Horizon, start: Plan | None) -> None:
        self.problem, self.trajectories = pack(horizon), new_trajectories(horizon)
        self._horizon, self.constraints = horizon, constraints_of(horizon)
        rows, stops = np.nonzero(self.constraints.may_skip)
        self.cells = np.column_stack([self.constraints.row_trips[rows], stops])
        """The trip and stop of each decision, trip by trip."""
        self.evaluations = 0
        self.trace: list[tuple[int, float]] = []
        all_stop = served_by_trip(horizon, horizon.all_stop_plan())
        self.best = Priced(math.inf, math.inf, all_stop)
        self.price(all_stop)
        if start is not None and keeps_row_rules(horizon, start, served_by_trip(horizon, start)):
            self.price(served_by_trip(horizon, start))

    def allows(self, served: Floats) -> bool:
        return keeps_rules(self.constraints, served, 0, len(self.constraints.row_trips))

    def price(self, served: Floats) -> Priced:
        return self.note(self.unnoted(served))

    def unnoted(self, served: Floats) -> Priced:
        self.evaluations += 1
        cost, violation = price(self.problem, self.trajectories, served, 0, 0, False)
        return Priced(cost, violation if self.allows(served) else math.inf, served)

    def note(self, plan: Priced) -> Priced:
        if plan.beats(self.best):
            self.best = plan._replace(served=plan.served.copy())
            if not plan.violation:
                self.trace.append((self.evaluations, plan.cost))
        return plan

    def result(self, proven_optimal: bool = False) -> Result:
        return Result.of(
            self._horizon,
            plan_of(self._horizon, self.best.served),
            evaluations=self.evaluations,
            trace=self.trace,
            proven_optimal=proven_optimal,
        )
