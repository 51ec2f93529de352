"""Defines `Result`, which every method returns, and the signature of a user's own method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from skipstop.paper.horizon.evaluation import evaluate
from skipstop.paper.horizon.horizon import Horizon, cached_per_horizon
from skipstop.paper.horizon.packing import new_trajectories, pack, served_by_trip
from skipstop.paper.horizon.plan import Plan, PlanLike
from skipstop.paper.horizon.pricing_kernel import price


@dataclass(frozen=True, kw_only=True)
class Result:
    """The plan that a method found, with its cost and how it was found.

    Attributes:
        plan: the best plan found. If none was feasible, it is the one nearest to feasible.
        cost: the plan's cost, in dollars of valued time.
        all_stop_cost: the cost of serving every stop, in the same dollars.
        feasible: whether the plan keeps all of the horizon's rules.
        broken_rules: a sentence for each rule that the plan breaks.
        proven_optimal: whether the method proved that no feasible plan is cheaper.
        lower_bound: a cost in dollars that no feasible plan can beat. It is None if the method
            gives no bound, and infinite if it proved that no plan is feasible.
        evaluations: the number of plans that the method priced.
        seconds: the time spent solving, without loading or compiling.
        trace: at each improvement, the evaluations so far and the best feasible cost in dollars.
    """

    plan: Plan
    cost: float
    all_stop_cost: float
    feasible: bool
    broken_rules: tuple[str, ...] = ()
    proven_optimal: bool = False
    lower_bound: float | None = None
    evaluations: int = 0
    seconds: float = 0.0
    trace: tuple[tuple[int, float], ...] = field(default=(), repr=False)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as `skipstop solve --json` prints it."""
        is_finite = self.lower_bound is not None and math.isfinite(self.lower_bound)
        return vars(self) | {
            "plan": self.plan.rows,
            "lower_bound": self.lower_bound if is_finite else None,
        }

    @classmethod
    def of(
        cls,
        horizon: Horizon,
        plan: PlanLike,
        *,
        evaluations: int = 0,
        trace: Sequence[tuple[int, float]] = (),
        proven_optimal: bool = False,
        lower_bound: float | None = None,
    ) -> "Result":
        """Price a plan, check it against the rules, and return it as a result.

        Args:
            horizon: the decision problem that the plan is for.
            plan: a row for each decided trip, with 1 for a served stop and 0 for a skipped one.
            evaluations: the number of plans that the method priced.
            trace: at each improvement, the evaluations so far and the best feasible cost in
                dollars.
            proven_optimal: the method's claim that no feasible plan is cheaper. With an infeasible
                plan, it claims that no plan is feasible.
            lower_bound: a cost in dollars that no feasible plan can beat, if one is known. It is
                ignored if `proven_optimal` is true.
        """
        plan = Plan(plan)
        priced = evaluate(horizon, plan)
        if proven_optimal:
            lower_bound = priced.cost if priced.feasible else math.inf
        return cls(
            plan=plan,
            cost=priced.cost,
            all_stop_cost=_all_stop_cost(horizon),
            feasible=priced.feasible,
            broken_rules=priced.broken_rules,
            proven_optimal=proven_optimal and priced.feasible,
            lower_bound=lower_bound,
            evaluations=int(evaluations),
            trace=tuple(trace),
        )


@cached_per_horizon
def _all_stop_cost(horizon: Horizon) -> float:
    served = served_by_trip(horizon, horizon.all_stop_plan())
    return price(pack(horizon), new_trajectories(horizon), served, 0, 0, False)[0]


class Method(Protocol):
    """A function that finds a plan for a horizon. `solve` documents the arguments."""

    def __call__(
        self,
        horizon: Horizon,
        *,
        seed: int,
        effort: float,
        start: Plan | None,
        time_limit: float | None,
    ) -> Result | PlanLike: ...
