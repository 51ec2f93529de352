"""Evaluates a plan: what it costs, which rules it breaks, and what happens to each bus."""

from functools import cached_property

import numpy as np

from skipstop.common.arguments import check_type
from skipstop.common.arrays import Floats
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.horizon.packing import new_trajectories, pack, served_by_trip
from skipstop.paper.horizon.plan import Plan, PlanLike
from skipstop.paper.horizon.pricing_kernel import price
from skipstop.paper.horizon.rules import broken_rules, keeps_row_rules
from skipstop.paper.horizon.state_kernel import RIDING, VEHICLE, WAITING, Problem


class Evaluation:
    """What a plan costs, and how each bus runs under it. `evaluate` makes one.

    The arrays have a row for each trip of the horizon, followers included, and a column for each
    stop. Riders are expected numbers, and so need not be whole.

    Attributes:
        cost: dollars of valued time, which is the sum of the next three.
        waiting_cost: dollars for the time that riders wait at stops.
        riding_cost: dollars for the time that riders spend aboard.
        vehicle_cost: dollars for the time that buses are on the road.
        feasible: whether the plan keeps every rule.
        broken_rules: a sentence for each rule that it breaks.
    """

    def __init__(self, horizon: Horizon, problem: Problem, served: Floats) -> None:
        """Run the model. This is private, and checks only the rules on times and loads."""
        self.calls, self.trajectories = horizon.calls, new_trajectories(horizon)
        self._trips = slice(1, len(served) + 1)
        cost, violation = price(problem, self.trajectories, served, 0, 0, True)
        seconds = self.trajectories.totals[1 : len(served) + 2, -1].sum(axis=0).tolist()
        self.cost = cost
        self.waiting_cost: float = problem.waiting_per_s * seconds[WAITING]
        self.riding_cost: float = problem.riding_per_s * seconds[RIDING]
        self.vehicle_cost: float = problem.vehicle_per_s * seconds[VEHICLE]
        self.feasible = not violation
        self.broken_rules: tuple[str, ...] = ()

    @cached_property
    def arrival_s(self) -> Floats:
        """When each trip reaches each stop, in seconds. It is NaN off a partial trip's pattern."""
        return np.where(self.calls, self.trajectories.arrival_s[self._trips], np.nan)

    @cached_property
    def departure_s(self) -> Floats:
        """When each trip leaves each stop, in seconds. It is NaN off a partial trip's pattern."""
        return np.where(self.calls, self.trajectories.departure_s[self._trips], np.nan)

    @cached_property
    def boardings(self) -> Floats:
        """Riders who get on each trip at each stop."""
        return np.diff(self.load, axis=1, prepend=0.0) + self.alightings

    @cached_property
    def alightings(self) -> Floats:
        """Riders who get off each trip at each stop."""
        alightings, later = np.zeros(self.load.shape), np.arange(1, self.load.shape[1])
        alightings[:, 1:] = self.trajectories.aboard_after[self._trips, later - 1, later]
        return alightings

    @property
    def load(self) -> Floats:
        """Riders aboard on leaving each stop."""
        return self.trajectories.load[self._trips]

    @property
    def left_behind(self) -> Floats:
        """Riders still waiting at each stop when the trip has gone."""
        return self.trajectories.left_total[self._trips]

    def left_by_destination(self, trip: int) -> Floats:
        """Return the riders whom a trip left, by origin and destination. Trip −1 is the leader."""
        any_left = self.trajectories.left_total[trip + 1, :, None] > 0
        left = self.trajectories.left[trip + 1, :, : len(any_left)]
        return np.triu(np.where(any_left, left, 0.0), 1)

    def last_call_s(self, trip: int) -> Floats:
        """Return when each stop last saw a bus, after this trip. Trip −1 is the leader."""
        last_call_s: Floats = self.trajectories.arrival_s[trip + 1]
        return last_call_s

    def __repr__(self) -> str:
        return f"<Evaluation: ${self.cost:,.3f}, {'' if self.feasible else 'not '}feasible>"


def evaluate(horizon: Horizon, plan: PlanLike) -> Evaluation:
    """Return what a plan costs. One that breaks a rule has a cost too, but is not `feasible`.

    Args:
        horizon: the decision problem, which names the cost model and holds the rules.
        plan: a row for each decided trip and a column for each stop, with 1 for served and 0 for
            skipped. Give a `Plan`, or anything that makes one, such as "11111,10001".
    """
    check_type(horizon, Horizon)
    plan = Plan(plan)
    served = served_by_trip(horizon, plan)
    evaluation = Evaluation(horizon, pack(horizon), served)
    if not (evaluation.feasible and keeps_row_rules(horizon, plan, served)):
        evaluation.feasible = False
        evaluation.broken_rules = broken_rules(horizon, plan, evaluation.trajectories)
    return evaluation
