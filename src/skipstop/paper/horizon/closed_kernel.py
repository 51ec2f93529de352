"""Runs the closed model: one trip at a time, stop by stop, and then the closing bus.

As in docs/model.md, n is a trip, s a stop and y a destination, all counted from 0.
`state_kernel.Trajectories` explains pages and the kept plan.
"""

import math

from skipstop.common.arrays import Floats
from skipstop.common.compiling import formula, step
from skipstop.paper.horizon.lanes_kernel import destinations, load, spread, store, total
from skipstop.paper.horizon.state_kernel import (
    TOLERANCE,
    Problem,
    Trajectories,
    dwell_s,
    excess,
    resume_aboard,
    totals_before,
    write_totals,
)


@formula
def waiting_s(left_behind: float, arrivals_per_s: float, headway_s: float) -> float:
    """Riders left by the last bus wait the whole headway; new ones wait half of it."""
    return headway_s * (left_behind + arrivals_per_s * headway_s / 2)


@formula
def chance_of_stopping(problem: Problem, served: bool, riders: float) -> float:
    """Return the chance that a bus stops.

    A bus that is free to drive past stops only if somebody gets on or off. Their number is Poisson,
    with a mean of `riders`.
    """
    if served and not problem.request_stops:
        return 1.0
    return 1.0 - math.exp(-riders)


@formula
def harm(problem: Problem, passed_s: float, arrival_s: float, turned_away: float) -> float:
    """Return how far the next bus fails passed riders, as minutes too late plus places too few."""
    if passed_s == math.inf:
        return 0.0
    too_late = excess(arrival_s - passed_s - problem.max_added_wait_s) / 60
    return too_late + (excess(turned_away) if problem.next_bus_has_room else 0.0)


@step
def run_closed_trip(
    problem: Problem,
    trajectories: Trajectories,
    served: Floats,
    n: int,
    start: int,
    ahead: int,
    page: int,
) -> None:
    """Run trip n from stop `start`, behind the bus on page `ahead`, and write it on `page`.

    What the trip did before `start` is read from its kept page. A trip `filters_destinations` when
    some riders cannot board because it will not call at their stop.
    """
    # With these known not to be negative, no index is tested for counting from the end.
    n, start, ahead, page = max(n, 0), max(start, 0), max(ahead, 0), max(page, 0)
    stops, kept, table = len(problem.closing_s), n + 1, max(problem.table_of[n], 0)
    first, last, partial = problem.spans[n, 0], problem.spans[n, 1], problem.spans[n, 2] < stops
    filters_destinations = partial or not (problem.drop_off_only or _serves_all(served, n, stops))

    waiting, riding, vehicle, violation = totals_before(trajectories, kept, start)
    resume_aboard(trajectories, kept, start)
    on_board = trajectories.load[kept, start - 1] if start else 0.0
    departure = trajectories.departure_s[kept, start - 1] if start else 0.0
    since_s = trajectories.reached_s[kept, start - 1] if start else 0.0

    for s in range(start, stops):
        due = problem.known_s[n, s]
        if math.isnan(due):
            due = departure + problem.running_s[n, s - 1]
        arrival, headway = max(due, trajectories.arrival_s[ahead, s]), 0.0
        if problem.calls[n, s]:
            headway = arrival - trajectories.arrival_s[ahead, s]
            trajectories.arrival_s[page, s] = arrival
        else:
            # Off its pattern a trip neither waits for a bus nor counts as one.
            arrival = due
            trajectories.arrival_s[page, s] = trajectories.arrival_s[ahead, s]
        if first < s <= last:
            riding += on_board * (arrival - since_s)
            vehicle += arrival - since_s
        since_s = arrival

        left_before, rate = trajectories.left_total[ahead, s], problem.origin_rates[table, s]
        waiting += waiting_s(left_before, rate, headway)
        queue = left_before + rate * headway
        alightings = trajectories.aboard[s]
        room = max(problem.capacity[n] - (on_board - alightings), 0.0)

        is_served = served[n, s] > 0
        if is_served and not filters_destinations and queue <= room:
            boardings = may_board = queue
            _board_all(problem, trajectories, table, s, headway, ahead)
            trajectories.left_total[page, s] = 0.0
        else:
            may_board = queue if is_served else 0.0
            if is_served and filters_destinations:
                may_board = _bound_for_served(problem, trajectories, served, n, s, headway, ahead)
            boardings = min(may_board, room)
            share = room / may_board if may_board > room else served[n, s]
            trajectories.left_total[page, s] = _board_some(
                problem,
                trajectories,
                served,
                n,
                s,
                headway,
                ahead,
                page,
                share,
                filters_destinations,
            )

        if problem.guards_passed:
            # Only a trip of the whole line is sure to take riders whom a skip has passed.
            passed_s = trajectories.passed_s[ahead, s]
            if not partial:
                violation += harm(problem, passed_s, arrival, may_board - room)
                passed_s = arrival if queue - may_board > TOLERANCE else math.inf
            trajectories.passed_s[page, s] = passed_s

        on_board += boardings - alightings
        departure = arrival
        if s > first:
            stopping = chance_of_stopping(problem, is_served, boardings + alightings)
            departure += problem.stop_loss_s * stopping + dwell_s(problem, boardings, alightings)

        if page == kept:
            trajectories.reached_s[page, s] = arrival
            trajectories.departure_s[page, s] = departure
            trajectories.load[page, s] = on_board
            write_totals(trajectories, page, s + 1, (waiting, riding, vehicle, violation))
            for y in destinations(s, len(trajectories.aboard)):
                store(trajectories.aboard_after, (page, s, y), load(trajectories.aboard, (y,)))
    write_totals(trajectories, page, stops, (waiting, riding, vehicle, violation))


@step
def run_closing_bus(
    problem: Problem, trajectories: Trajectories, start: int, ahead: int, page: int
) -> None:
    """Take everyone who is left, at fixed times, so that every plan pays for the same riders."""
    stops, kept = len(problem.closing_s), len(problem.dispatch_s) + 1
    table = problem.table_of[kept - 1]
    waiting, riding, vehicle, violation = totals_before(trajectories, kept, start)
    for s in range(start, stops):
        headway = problem.closing_s[s] - trajectories.arrival_s[ahead, s]
        left = trajectories.left_total[ahead, s]
        waiting += waiting_s(left, problem.origin_rates[table, s], headway)
        riding += headway * problem.closing_ride_s[s]
        if problem.guards_passed:
            violation += harm(problem, trajectories.passed_s[ahead, s], problem.closing_s[s], 0.0)
        if left > 0:
            for y in range(s + 1, stops):
                riding += trajectories.left[ahead, s, y] * (
                    problem.closing_s[y] - problem.closing_s[s]
                )
        write_totals(trajectories, page, s + 1, (waiting, riding, vehicle, violation))


@formula
def _serves_all(served: Floats, n: int, stops: int) -> bool:
    count = spread(0.0)
    for y in destinations(-1, served.shape[1]):
        count = count + load(served, (n, y))
    return total(count) == stops


@formula
def _board_all(
    problem: Problem, trajectories: Trajectories, table: int, s: int, headway_s: float, ahead: int
) -> None:
    """Put everyone who waits at stop s aboard. This is the common case, and the quick one."""
    aboard, headway = trajectories.aboard, spread(headway_s)
    any_left = trajectories.left_total[ahead, s] > 0
    for y in destinations(s, len(aboard)):
        queue = load(problem.rates, (table, s, y)) * headway
        if any_left:
            queue = queue + load(trajectories.left, (ahead, s, y))
        store(aboard, (y,), load(aboard, (y,)) + queue)


@formula
def _bound_for_served(
    problem: Problem,
    trajectories: Trajectories,
    served: Floats,
    n: int,
    s: int,
    headway_s: float,
    ahead: int,
) -> float:
    """Return how many riders at stop s are bound for a stop that trip n serves."""
    table, any_left = problem.table_of[n], trajectories.left_total[ahead, s] > 0
    rate, left = spread(0.0), spread(0.0)
    for y in destinations(s, len(trajectories.aboard)):
        rate = rate + load(problem.rates, (table, s, y)) * load(served, (n, y))
        if any_left:
            left = left + load(trajectories.left, (ahead, s, y)) * load(served, (n, y))
    return total(left) + total(rate) * headway_s


@formula
def _board_some(
    problem: Problem,
    trajectories: Trajectories,
    served: Floats,
    n: int,
    s: int,
    headway_s: float,
    ahead: int,
    page: int,
    share: float,
    filters_destinations: bool,
) -> float:
    """Board a share of those who may board at stop s, and return how many riders are left."""
    table, any_left = problem.table_of[n], trajectories.left_total[ahead, s] > 0
    aboard, headway, left = trajectories.aboard, spread(headway_s), spread(0.0)
    for y in destinations(s, len(aboard)):
        queue = load(problem.rates, (table, s, y)) * headway
        if any_left:
            queue = queue + load(trajectories.left, (ahead, s, y))
        boarding = queue * spread(share)
        if filters_destinations:
            boarding = boarding * load(served, (n, y))
        store(aboard, (y,), load(aboard, (y,)) + boarding)
        store(trajectories.left, (page, s, y), queue - boarding)
        left = left + (queue - boarding)
    return total(left)
