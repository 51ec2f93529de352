"""What every method returns, and the signature that they share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from skipstop.model.horizon.evaluation import evaluate
from skipstop.model.horizon.horizon import Horizon, cached_per_horizon
from skipstop.model.horizon.packing import new_trajectories, pack, served_by_trip
from skipstop.model.horizon.plan import Plan, PlanLike
from skipstop.model.horizon.pricing_kernel import price


@dataclass(frozen=True, kw_only=True)
class Result:
    """A method's answer. If `feasible` is false it found no plan, and `broken_rules` says why."""

    plan: Plan
    cost: float
    all_stop_cost: float
    feasible: bool
    broken_rules: tuple[str, ...] = ()
    proven_optimal: bool = False
    lower_bound: float | None = None
    """No feasible plan costs less. It is infinite if there is proven to be none."""
    evaluations: int = 0
    seconds: float = 0.0
    trace: tuple[tuple[int, float], ...] = field(default=(), repr=False)
    """Evaluations so far and the best feasible cost, at each improvement."""

    def to_dict(self) -> dict[str, Any]:
        """What `skipstop solve --json` prints."""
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
        """Price and check a plan. `proven_optimal` claims that no feasible plan is cheaper."""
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
    def __call__(
        self,
        horizon: Horizon,
        *,
        seed: int,
        effort: float,
        start: Plan | None,
        time_limit: float | None,
    ) -> Result | PlanLike: ...
