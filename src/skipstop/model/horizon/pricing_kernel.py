"""Pricing a plan under either model, from the first trip and stop that differ from the kept one."""

from skipstop.common.arrays import Floats
from skipstop.common.compiling import formula, kernel
from skipstop.model.horizon.closed_kernel import run_closed_trip, run_closing_bus
from skipstop.model.horizon.paper_kernel import run_paper_trip
from skipstop.model.horizon.state_kernel import Problem, Trajectories, dollars, totals_before


@formula
def run_trip(
    problem: Problem,
    trajectories: Trajectories,
    served: Floats,
    n: int,
    start: int,
    ahead: int,
    page: int,
) -> None:
    if problem.is_paper:
        run_paper_trip(problem, trajectories, served, n, start, ahead, page)
    else:
        run_closed_trip(problem, trajectories, served, n, start, ahead, page)


@formula
def page_price(problem: Problem, trajectories: Trajectories, page: int) -> tuple[float, float]:
    """One trip's cost and violation."""
    waiting, riding, vehicle, violation = totals_before(trajectories, page, len(problem.closing_s))
    return dollars(problem, waiting, riding, vehicle), violation


@kernel
def price(
    problem: Problem,
    trajectories: Trajectories,
    served: Floats,
    from_trip: int,
    from_stop: int,
    keep: bool,
) -> tuple[float, float]:
    """The cost and violation of `served`, which has a padded row for every trip.

    Nothing before `from_trip` or `from_stop` may differ from the kept plan. With `keep` this plan
    becomes the kept one; without, the kept pages are not touched.
    """
    trips = len(problem.dispatch_s)
    cost, violation, ahead = 0.0, 0.0, from_trip
    for n in range(trips if problem.is_paper else trips + 1):
        page = n + 1
        if n >= from_trip:
            page = page if keep else trips + 2 + (n & 1)
            if n < trips:
                run_trip(problem, trajectories, served, n, from_stop, ahead, page)
            else:
                run_closing_bus(problem, trajectories, from_stop, ahead, page)
            ahead = page
        trip_cost, trip_violation = page_price(problem, trajectories, page)
        cost += trip_cost
        violation += trip_violation
    return cost, violation
