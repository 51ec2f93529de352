"""Prices a batch of eight plans under either cost model.

As in docs/model.md, n is a trip, s a stop and y a destination, all counted from 0.
"""

from skipstop.common.compiling import formula, kernel
from skipstop.paper.horizon.batch.closed_kernel import run_closed_trips, run_closing_buses
from skipstop.paper.horizon.batch.paper_kernel import run_paper_trips
from skipstop.paper.horizon.batch.state_kernel import Batch
from skipstop.paper.horizon.lanes_kernel import (
    any_positive,
    load,
    store,
)
from skipstop.paper.horizon.pricing_kernel import page_price
from skipstop.paper.horizon.state_kernel import Problem, Trajectories


@kernel
def price_batch(
    problem: Problem,
    trajectories: Trajectories,
    batch: Batch,
    from_trip: int,
    from_stop: int,
    strict: bool,
) -> None:
    """Fill `batch.cost`, in dollars, and `batch.violation` for the plans in `batch.served`.

    Args:
        problem: the horizon, from `packing.pack`.
        trajectories: the run of the kept plan, which is only read.
        batch: the plans, and the memory to price them in.
        from_trip: the first trip in which any plan differs from the kept one.
        from_stop: the first stop at which anything differs from the kept plan.
        strict: whether to stop as soon as every plan breaks a rule. The costs are then incomplete.
    """
    cost, violation = 0.0, 0.0
    for page in range(1, from_trip + 1):
        trip_cost, trip_violation = page_price(problem, trajectories, page)
        cost, violation = cost + trip_cost, violation + trip_violation
    store(batch.cost, (0,), cost)
    store(batch.violation, (0,), violation)
    _start_behind(problem, trajectories, batch, from_trip, from_stop)
    for n in range(from_trip, len(problem.dispatch_s)):
        for y in range(from_stop, len(problem.closing_s)):
            aboard = trajectories.aboard_after[n + 1, from_stop - 1, y] if from_stop else 0.0
            store(batch.aboard, (y,), aboard)
        if problem.is_paper:
            run_paper_trips(problem, trajectories, batch, n, from_stop)
        else:
            run_closed_trips(problem, trajectories, batch, n, from_stop)
        if strict and not any_positive(1.0 - (load(batch.violation, (0,)) > 0.0)):
            return
    if not problem.is_paper:
        run_closing_buses(problem, trajectories, batch, from_stop)


@formula
def _start_behind(
    problem: Problem, trajectories: Trajectories, batch: Batch, page: int, start: int
) -> None:
    """Make the bus on this page the one ahead, in every lane."""
    stops = len(problem.closing_s)
    for s in range(start, stops):
        store(batch.arrival_s, (s,), trajectories.arrival_s[page, s])
        store(batch.departure_s, (s,), trajectories.departure_s[page, s])
        store(batch.headway_s, (s,), trajectories.headway_s[page, s])
        store(batch.passed_s, (s,), trajectories.passed_s[page, s])
        store(batch.left_total, (s,), trajectories.left_total[page, s])
        store(batch.left_s, (s,), 0.0)
        store(batch.barred_s, (s,), 0.0)
        batch.has_table[s] = problem.is_paper or trajectories.left_total[page, s] > 0
        if batch.has_table[s]:
            for y in range(s + 1, stops):
                store(batch.left, (s, y), trajectories.left[page, s, y])
