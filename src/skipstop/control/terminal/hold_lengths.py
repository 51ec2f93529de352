"""Finds how long buses should wait at the first stop, by the closed model's cost."""

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.horizon.packing import new_trajectories, pack, served_by_trip
from skipstop.paper.horizon.plan import Plan
from skipstop.paper.horizon.pricing_kernel import price
from skipstop.paper.solvers.local_search.descent_kernel import is_better

# The search moves holds by these steps in turn. Holds are therefore whole multiples of the last,
# which is the shortest that is worth telling a driver.
_STEPS_S = (60, 30, 15)


def best_holds_s(
    horizon: Horizon, plan: Plan, max_holds_s: Floats, least_saving: float | None
) -> Floats:
    """Return a hold in seconds for each decided trip, found by ever smaller steps.

    A hold costs vehicle time. No bus is held until the next is ready to leave, or so long that
    riders who were passed wait more than the rules allow.

    Args:
        horizon: a closed horizon.
        plan: the skips that the trips will make.
        max_holds_s: the longest hold for each decided trip, in seconds.
        least_saving: the dollars that the first trip's hold must save, or else it is dropped. None
            sets no such limit.
    """
    assert horizon.leader_arrival_s is not None
    assert horizon.closing_arrival_s is not None
    problem, trajectories = pack(horizon), new_trajectories(horizon)
    served = served_by_trip(horizon, plan)
    # The packed problem is shared, and trial holds are written into its departures.
    problem = problem._replace(known_s=problem.known_s.copy())
    # Riders whom the leader passed are already waiting, and the limit on their wait binds a hold.
    passed = list(horizon.previous_skips)
    trajectories.passed_s[0, passed] = horizon.leader_arrival_s[passed]
    trips = horizon.row_trips
    ready_s = horizon.dispatch_s[trips]
    starting_s = np.append(horizon.dispatch_s[horizon.calls[:, 0]], horizon.closing_arrival_s[0])
    gaps_s = np.diff(starting_s)[horizon.calls[:, 0].cumsum()[trips] - 1]
    limits_s = np.minimum(gaps_s - 1, max_holds_s).clip(min=0)

    def price_holds(holds_s: Floats) -> tuple[float, float]:
        problem.known_s[trips, 0] = ready_s + holds_s
        cost, violation = price(problem, trajectories, served, 0, 0, False)
        return cost + problem.vehicle_per_s * float(holds_s.sum()), violation

    holds_s, moves = np.zeros(len(trips)), np.vstack([np.eye(len(trips)), -np.eye(len(trips))])
    best = price_holds(holds_s)
    for step_s in _STEPS_S:
        has_moved = True
        while has_moved:
            has_moved = False
            for move_s in moves * step_s:
                trial_s = holds_s + move_s
                is_allowed = trial_s.min() >= 0 and (trial_s <= limits_s).all()
                if is_allowed and is_better(*(trial := price_holds(trial_s)), *best):
                    holds_s, best, has_moved = trial_s, trial, True
    unheld_s = np.append(0.0, holds_s[1:])
    return unheld_s if price_holds(unheld_s)[0] - best[0] < (least_saving or 0.0) else holds_s
