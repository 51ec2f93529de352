"""Computes the lower bound with which branch and bound prunes its search tree.

At a node of the tree, the skips of the first `done` trips are fixed and the later trips are still
open. The bound is the exact cost of the fixed trips, plus a cost that the later trips cannot avoid.
If that sum is no less than the cost of the best plan so far, the node's subtree is dropped.

A slower bus can help the one behind it, so no bound here assumes that sooner is cheaper. A bound
counts only the time that every rider and every bus must spend, whatever the later trips do.
docs/methods.md says why each bound holds.

The riders' part of the bound depends on the cost model (see docs/model.md). The paper model is the
published one, whose costs end with the horizon's last trip. The closed model adds a closing bus
after that trip, which takes everyone left, so that no plan gains by stranding riders.

Here s is a stop and y a destination. A `page` is one bus's index in the arrays of `Trajectories`.
Page 0 is the leader, the bus before the horizon, whose cost is not counted. So the fixed trips are
on pages 1 to `done`, and page `done` holds the bus just ahead of the open trips. The 0 in
`origin_rates[0, s]` picks the demand table, of which a horizon has only one.
"""

import math
from typing import NamedTuple

from skipstop.common.arrays import Floats
from skipstop.common.compiling import formula, kernel
from skipstop.paper.horizon.pricing_kernel import page_price
from skipstop.paper.horizon.state_kernel import Problem, Trajectories


class LowerBounds(NamedTuple):
    """The parts of the bound that are the same for every plan. `lower_bounds_of` works them out.

    Attributes:
        fixed: [p], the unavoidable cost in dollars of trip p (from 0) and all later trips. It is
            the cost of the trips that are still open, not of those whose skips are fixed.
        arrival_s: [p, s], the earliest that trip p or any later trip can reach s.
        ride_s: [s, y], the shortest ride from s to y on any bus.
        newcomers_ride_s: [s], the sum over destinations y of the arrival rate from s to y (riders a
            second) times `ride_s[s, y]`. Times a headway, it is the least riding time of the riders
            who come to s during that headway.
    """

    fixed: Floats
    arrival_s: Floats
    ride_s: Floats
    newcomers_ride_s: Floats


@kernel
def least_cost(
    problem: Problem, trajectories: Trajectories, bounds: LowerBounds, done: int
) -> float:
    """Return a cost in dollars that no feasible plan with the same first `done` trips can beat.

    The fixed trips must already be priced in `trajectories`, from which `page_price` reads each
    trip's cost and how far the trip breaks the rules. If any breaks a rule, the bound is infinite.
    """
    cost: float = bounds.fixed[done]
    for page in range(1, done + 1):
        trip_cost, violation = page_price(problem, trajectories, page)
        if violation > 0:
            return math.inf
        cost += trip_cost
    for s in range(len(problem.closing_s) - 1):
        waiting_s, riding_s = 0.0, 0.0
        if not problem.is_paper:
            waiting_s, riding_s = _closed_model_bound_s(problem, trajectories, bounds, done, s)
        elif 1 <= done <= len(problem.dispatch_s) - 2:
            waiting_s, riding_s = _paper_model_bound_s(problem, trajectories, bounds, done, s)
        cost += problem.waiting_per_s * waiting_s + problem.riding_per_s * riding_s
    return cost


@formula
def _least_riding_of_left_behind_s(
    trajectories: Trajectories, bounds: LowerBounds, page: int, s: int
) -> float:
    """Return the least riding time, in rider-seconds, of the riders a bus left behind at s."""
    riding_s = 0.0
    if trajectories.left_total[page, s] > 0:
        for y in range(s + 1, len(bounds.ride_s)):
            riding_s += trajectories.left[page, s, y] * bounds.ride_s[s, y]
    return riding_s


@formula
def _paper_model_bound_s(
    problem: Problem, trajectories: Trajectories, bounds: LowerBounds, done: int, s: int
) -> tuple[float, float]:
    """Return the least waiting and riding, in rider-seconds, still to come at s (paper model).

    Only the riders who wait for the first open trip are counted. They ride that trip or the one
    after, since one of two trips in a row serves every stop. So the caller needs two open trips.
    """
    headway_s = max(bounds.arrival_s[done, s] - trajectories.departure_s[done, s], 0.0)
    queue = trajectories.left_total[done, s] + problem.origin_rates[0, s] * headway_s
    # The paper model charges no waiting before trip number `first_waiting_trip`. Counted from 1, as
    # that number is, the first open trip is `done + 1`.
    waiting_s = queue * headway_s / 2 if done + 1 >= problem.first_waiting_trip else 0.0
    riding_s = _least_riding_of_left_behind_s(trajectories, bounds, done, s)
    return waiting_s, riding_s + headway_s * bounds.newcomers_ride_s[s]


@formula
def _closed_model_bound_s(
    problem: Problem, trajectories: Trajectories, bounds: LowerBounds, done: int, s: int
) -> tuple[float, float]:
    """Return the least waiting and riding, in rider-seconds, still to come at s (closed model).

    Riders who were left behind wait at least until the earliest possible next bus. New riders come
    during `span_s`, from the last fixed trip to the closing bus, and wait least if the open trips
    divide that span into equal headways.
    """
    last_call_s, rate = trajectories.arrival_s[done, s], problem.origin_rates[0, s]
    span_s = problem.closing_s[s] - last_call_s
    next_bus_s = min(max(bounds.arrival_s[done, s] - last_call_s, 0.0), span_s)
    waiting_s = trajectories.left_total[done, s] * next_bus_s
    riding_s = _least_riding_of_left_behind_s(trajectories, bounds, done, s)
    if span_s < 0:
        # The last fixed trip reaches s after the closing bus, and so has already carried riders who
        # came after the horizon's end. The model gives the closing bus a negative headway, which
        # takes those riders' rides back off the cost. Waiting goes with the square of a headway,
        # so that term stays positive.
        return waiting_s + rate * span_s**2 / 2, riding_s + span_s * problem.closing_ride_s[s]
    gaps = len(problem.dispatch_s) - done + 1
    return waiting_s + rate * span_s**2 / (2 * gaps), riding_s + span_s * bounds.newcomers_ride_s[s]
