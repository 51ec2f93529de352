"""Prices one plan under either cost model.

A search tries many plans that differ little, so pricing can start at the first trip and stop where
a plan differs from the kept one. `state_kernel.Trajectories` explains pages and the kept plan. Here
n is a trip, counted from 0.
"""

from skipstop.common.arrays import Floats
from skipstop.common.compiling import formula, kernel
from skipstop.paper.horizon.closed_kernel import run_closed_trip, run_closing_bus
from skipstop.paper.horizon.paper_kernel import run_paper_trip
from skipstop.paper.horizon.state_kernel import Problem, Trajectories, dollars, totals_before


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
    """Run trip n under the problem's own model. The arguments are those of `run_closed_trip`."""
    if problem.is_paper:
        run_paper_trip(problem, trajectories, served, n, start, ahead, page)
    else:
        run_closed_trip(problem, trajectories, served, n, start, ahead, page)


@formula
def page_price(problem: Problem, trajectories: Trajectories, page: int) -> tuple[float, float]:
    """Return the cost in dollars, and the violation, of the bus on one page."""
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
    """Return a plan's cost in dollars, and how far it breaks the rules on times and loads.

    Args:
        problem: the horizon, from `packing.pack`.
        trajectories: the run of the kept plan, or new ones if pricing starts at trip 0 and stop 0.
        served: the plan, from `packing.served_by_trip`.
        from_trip: the first trip that differs from the kept plan.
        from_stop: the first stop at which anything differs from the kept plan.
        keep: whether this plan becomes the kept one. If not, the kept pages are untouched.
    """
    trips = len(problem.dispatch_s)
    cost, violation, ahead = 0.0, 0.0, from_trip
    for n in range(trips if problem.is_paper else trips + 1):
        page = n + 1
        if n >= from_trip:
            # A trial needs only the bus ahead, so it takes the two spare pages in turn.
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
