"""The arrays of a batch of eight plans, and the formulas that both models share for it.

As in docs/model.md, n is a trip, s a stop and y a destination, all counted from 0.
"""

from typing import NamedTuple

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.compiling import formula
from skipstop.paper.horizon.lanes_kernel import (
    Lanes,
    larger,
    load,
    spread,
    store,
    where,
)
from skipstop.paper.horizon.state_kernel import TOLERANCE, Problem, Trajectories, totals_before


class Batch(NamedTuple):
    """Eight plans, and the memory in which they are priced side by side.

    Every array of floats has a last axis, the plan, which the comments leave out. The arrays by
    stop describe the bus ahead, and each trip writes its own values over them.

    A trip **bars** a stop when it will not let riders off there, so that those who are bound for it
    cannot board. In the closed model the riders left at s for y are the sum of three parts, so that
    the common cases need no table. They are `left_s` seconds of arrivals; `barred_s` seconds more,
    if the last trip to bar any stop barred y; and `left`, if the stop `has_table`.
    """

    served: Floats  # [n, s]
    arrival_s: Floats  # [s], as on a page of `Trajectories`, like the next five
    departure_s: Floats
    headway_s: Floats
    passed_s: Floats
    left_total: Floats
    left: Floats  # [s, y]
    left_s: Floats  # [s]
    barred_s: Floats  # [s]
    has_table: Flags  # [s]
    barred: Ints  # the stops that any plan barred on that trip, last first, and then a 0
    is_barred: Floats  # [i], whether this plan barred `barred[i]`
    aboard: Floats  # [y]
    cost: Floats
    violation: Floats


@formula
def resumed(trajectories: Trajectories, page: int, start: int) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the kept plan's four sums over the stops before `start`, in every lane."""
    waiting, riding, vehicle, violation = totals_before(trajectories, page, start)
    return spread(waiting), spread(riding), spread(vehicle), spread(violation)


@formula
def add_up(
    problem: Problem, batch: Batch, waiting: Lanes, riding: Lanes, vehicle: Lanes, violation: Lanes
) -> None:
    """Add one trip's seconds, as dollars, and its violation to each plan's totals."""
    cost = problem.waiting_per_s * waiting + problem.riding_per_s * riding
    store(batch.cost, (0,), load(batch.cost, (0,)) + (cost + problem.vehicle_per_s * vehicle))
    store(batch.violation, (0,), load(batch.violation, (0,)) + violation)


@formula
def dwells_s(problem: Problem, boardings: Lanes, alightings: Lanes) -> Lanes:
    """Return the seconds that riders take to get on and off, in each lane."""
    on_s, off_s = problem.boarding_s * boardings, problem.alighting_s * alightings
    return larger(on_s, off_s) if problem.separate_doors else on_s + off_s


@formula
def excesses(amount: Lanes) -> Lanes:
    """Return the amount by which a limit is passed in each lane, or 0 if that is only rounding."""
    return where(amount > TOLERANCE, amount, 0.0)
