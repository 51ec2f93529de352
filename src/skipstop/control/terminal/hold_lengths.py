"""How long buses should wait at the first stop, by the closed model's cost."""

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.model.horizon.horizon import Horizon
from skipstop.model.horizon.packing import new_trajectories, pack, served_by_trip
from skipstop.model.horizon.plan import Plan
from skipstop.model.horizon.pricing_kernel import price
from skipstop.solvers.local_search.descent_kernel import is_better

# Holds are whole multiples of the last step, which is the least worth telling a driver.
_STEPS_S = (60, 30, 15)


def best_holds_s(
    horizon: Horizon, plan: Plan, most_s: Floats, least_saving: float | None
) -> Floats:
    """A hold for each row of the plan, found by ever smaller steps. A hold is bus time.

    No bus is held until the next is ready, nor so that riders who were passed wait too long.
    The first is not held at all if that adds less than the least saving.
    """
    assert horizon.leader_arrival_s is not None
    assert horizon.closing_arrival_s is not None
    problem, trajectories, served = (
        pack(horizon),
        new_trajectories(horizon),
        served_by_trip(horizon, plan),
    )
    problem = problem._replace(known_s=problem.known_s.copy())
    passed = list(horizon.previous_skips)
    trajectories.passed_s[0, passed] = horizon.leader_arrival_s[passed]
    trips = horizon._row_trips
    ready_s = horizon.dispatch_s[trips]
    starting_s = np.append(horizon.dispatch_s[horizon._calls[:, 0]], horizon.closing_arrival_s[0])
    gaps_s = np.diff(starting_s)[horizon._calls[:, 0].cumsum()[trips] - 1]
    limits_s = np.minimum(gaps_s - 1, most_s).clip(min=0)

    def priced(holds_s: Floats) -> tuple[float, float]:
        problem.known_s[trips, 0] = ready_s + holds_s
        cost, violation = price(problem, trajectories, served, 0, 0, False)
        return cost + problem.vehicle_per_s * float(holds_s.sum()), violation

    holds_s, moves = np.zeros(len(trips)), np.vstack([np.eye(len(trips)), -np.eye(len(trips))])
    best = priced(holds_s)
    for step_s in _STEPS_S:
        has_moved = True
        while has_moved:
            has_moved = False
            for move_s in moves * step_s:
                trial_s = holds_s + move_s
                is_allowed = trial_s.min() >= 0 and (trial_s <= limits_s).all()
                if is_allowed and is_better(*(trial := priced(trial_s)), *best):
                    holds_s, best, has_moved = trial_s, trial, True
    unheld_s = np.append(0.0, holds_s[1:])
    return unheld_s if priced(unheld_s)[0] - best[0] < (least_saving or 0.0) else holds_s
