"""Computes a lower bound on the cost of any plan whose first trips are fixed.

A slower bus can help the one behind it, so no bound here assumes that sooner is cheaper. Each
counts only what every rider and every bus must spend, whatever the later trips do. docs/methods.md
says why each bound holds. Here s is a stop, y a destination, and `done` the number of fixed trips.
"""

import math
from typing import NamedTuple

from skipstop.common.arrays import Floats
from skipstop.common.compiling import formula, kernel
from skipstop.model.horizon.pricing_kernel import page_price
from skipstop.model.horizon.state_kernel import Problem, Trajectories


class LowerBounds(NamedTuple):
    """The least times and costs under any plan. An index p stands for the trips from p on."""

    fixed: Floats  # [p], the dollars that those trips cost whatever the earlier ones did
    arrival_s: Floats  # [p, s], the earliest that any of those trips can reach s
    ride_s: Floats  # [s, y], the shortest ride from s to y on any bus
    newcomers_ride_s: Floats  # [s], those rides summed over the riders who come to s in a second


@kernel
def least_cost(
    problem: Problem, trajectories: Trajectories, bounds: LowerBounds, done: int
) -> float:
    """Return a cost in dollars that no feasible plan with the same first `done` trips can beat.

    Those trips are read from `trajectories`. The bound is infinite if one of them breaks a rule.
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
            waiting_s, riding_s = _closed_riders(problem, trajectories, bounds, done, s)
        elif 1 <= done <= len(problem.dispatch_s) - 2:
            waiting_s, riding_s = _paper_riders(problem, trajectories, bounds, done, s)
        cost += problem.waiting_per_s * waiting_s + problem.riding_per_s * riding_s
    return cost


@formula
def _rides_of_those_left(
    trajectories: Trajectories, bounds: LowerBounds, page: int, s: int
) -> float:
    """Return the least riding time, in rider-seconds, of those whom a trip left behind at s."""
    riding_s = 0.0
    if trajectories.left_total[page, s] > 0:
        for y in range(s + 1, len(bounds.ride_s)):
            riding_s += trajectories.left[page, s, y] * bounds.ride_s[s, y]
    return riding_s


@formula
def _paper_riders(
    problem: Problem, trajectories: Trajectories, bounds: LowerBounds, done: int, s: int
) -> tuple[float, float]:
    """Return the least waiting and riding, in rider-seconds, still to come at s (paper model).

    Whoever waits for the next trip rides it or the one after, since one of them serves every stop.
    """
    headway_s = max(bounds.arrival_s[done, s] - trajectories.departure_s[done, s], 0.0)
    queue = trajectories.left_total[done, s] + problem.origin_rates[0, s] * headway_s
    waiting_s = queue * headway_s / 2 if done + 1 >= problem.first_waiting_trip else 0.0
    riding_s = _rides_of_those_left(trajectories, bounds, done, s)
    return waiting_s, riding_s + headway_s * bounds.newcomers_ride_s[s]


@formula
def _closed_riders(
    problem: Problem, trajectories: Trajectories, bounds: LowerBounds, done: int, s: int
) -> tuple[float, float]:
    """Return the least waiting and riding, in rider-seconds, still to come at s (closed model).

    New riders wait least if the buses to come divide the time until the closing bus evenly.
    """
    last_call_s, rate = trajectories.arrival_s[done, s], problem.origin_rates[0, s]
    span_s = problem.closing_s[s] - last_call_s
    next_bus_s = min(max(bounds.arrival_s[done, s] - last_call_s, 0.0), span_s)
    waiting_s = trajectories.left_total[done, s] * next_bus_s
    riding_s = _rides_of_those_left(trajectories, bounds, done, s)
    if span_s < 0:
        return waiting_s + rate * span_s**2 / 2, riding_s + span_s * problem.closing_ride_s[s]
    gaps = len(problem.dispatch_s) - done + 1
    return waiting_s + rate * span_s**2 / (2 * gaps), riding_s + span_s * bounds.newcomers_ride_s[s]
