"""What a plan costs, and what happens to each bus under it."""

from dataclasses import dataclass, field, replace

import numpy as np

from skipstop.model.arrays import Floats
from skipstop.model.horizon import Horizon
from skipstop.model.packing import new_ledger, pack, served_by_trip
from skipstop.model.plan import Plan, PlanLike
from skipstop.model.pricing_kernel import price
from skipstop.model.rules import broken_rules
from skipstop.model.state_kernel import RIDING, VEHICLE, WAITING, Ledger, Problem


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A plan's cost in dollars, and trips × stops arrays that include the followers."""

    cost: float
    waiting_cost: float
    riding_cost: float
    vehicle_cost: float
    feasible: bool
    broken_rules: tuple[str, ...]
    arrival_s: Floats = field(repr=False)
    """NaN where a stop is not on a partial trip's pattern, as in `departure_s`."""
    departure_s: Floats = field(repr=False)
    boardings: Floats = field(repr=False)
    alightings: Floats = field(repr=False)
    load: Floats = field(repr=False)
    """Riders aboard on leaving each stop."""
    left_behind: Floats = field(repr=False)
    """Riders still waiting at each stop when the trip has gone."""
    _ledger: Ledger = field(repr=False)

    def _left_by_destination(self, trip: int) -> Floats:
        """Stops × stops riders whom a trip left. Trip −1 is the leader."""
        any_left = self._ledger.left_total[trip + 1, :, None] > 0
        return np.where(any_left, self._ledger.left[trip + 1, :, : self.load.shape[1]], 0.0)

    def _last_call_s(self, trip: int) -> Floats:
        """When each stop last saw a bus, once this trip has gone by. Trip −1 is the leader."""
        last_call_s: Floats = self._ledger.arrival_s[trip + 1]
        return last_call_s


def evaluate(horizon: Horizon, plan: PlanLike) -> Evaluation:
    """Price a plan. One that breaks a rule has a cost too, and is marked as not feasible."""
    plan = Plan(plan)
    run = run_unchecked(horizon, pack(horizon), served_by_trip(horizon, plan))
    broken = broken_rules(horizon, plan, run._ledger)
    return replace(run, feasible=not broken, broken_rules=broken)


def run_unchecked(horizon: Horizon, problem: Problem, served: Floats) -> Evaluation:
    """What happens under a plan. Of the rules, only those on times and loads make it infeasible."""
    ledger = new_ledger(horizon)
    cost, breach = price(problem, ledger, served, 0, 0, True)

    trips, stops = horizon._calls.shape
    pages = slice(1, trips + 1)
    seconds = ledger.totals[1 : trips + 2, stops].sum(axis=0)
    load, later = ledger.load[pages], np.arange(1, stops)
    alightings = np.zeros((trips, stops))
    alightings[:, 1:] = ledger.aboard_after[pages, later - 1, later]
    return Evaluation(
        cost=cost,
        waiting_cost=float(problem.waiting_per_s * seconds[WAITING]),
        riding_cost=float(problem.riding_per_s * seconds[RIDING]),
        vehicle_cost=float(problem.vehicle_per_s * seconds[VEHICLE]),
        feasible=not breach,
        broken_rules=(),
        arrival_s=np.where(horizon._calls, ledger.arrival_s[pages], np.nan),
        departure_s=np.where(horizon._calls, ledger.departure_s[pages], np.nan),
        boardings=np.diff(load, axis=1, prepend=0.0) + alightings,
        alightings=alightings,
        load=load,
        left_behind=ledger.left_total[pages],
        _ledger=ledger,
    )
