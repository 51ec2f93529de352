"""Runs the closed model for eight plans at once, one in each lane.

The steps are those of `paper/horizon/closed_kernel.py`. All trips meet one table of demand, as
those of a horizon do. As in docs/model.md, n is a trip, s a stop and y a destination, all counted
from 0. x is 1 where a plan serves the stop. `Batch` explains how queues are stored, and what a
barred stop is.
"""

import math

from skipstop.common.compiling import formula, step
from skipstop.paper.horizon.batch.state_kernel import Batch, add_up, dwells_s, excesses, resumed
from skipstop.paper.horizon.lanes_kernel import (
    Lanes,
    any_positive,
    exp_minus,
    larger,
    load,
    load_one,
    plus_product,
    smaller,
    spread,
    store,
    where,
)
from skipstop.paper.horizon.state_kernel import TOLERANCE, Problem, Trajectories


@step
def run_closed_trips(
    problem: Problem, trajectories: Trajectories, batch: Batch, n: int, start: int
) -> None:
    """Run trip n of every plan from stop `start`, and add its cost and violation to the batch."""
    # With these known not to be negative, no index is tested for counting from the end.
    stops, n, start = len(problem.closing_s), max(n, 0), max(start, 0)
    first, last, partial = problem.spans[n, 0], problem.spans[n, 1], problem.spans[n, 2] < stops
    filters_destinations = (partial or not problem.drop_off_only) and _bars_any(
        problem, batch, n, start
    )
    waiting, riding, vehicle, violation = resumed(trajectories, n + 1, start)
    on_board = spread(trajectories.load[n + 1, start - 1] if start else 0.0)
    departure = spread(trajectories.departure_s[n + 1, start - 1] if start else 0.0)
    since_s = spread(trajectories.reached_s[n + 1, start - 1] if start else 0.0)
    recent_s = (spread(0.0), spread(0.0), spread(0.0), spread(0.0))

    for s in range(start, stops):
        arrival, headway = spread(problem.known_s[n, s]), spread(0.0)
        if math.isnan(problem.known_s[n, s]):
            arrival = departure + problem.running_s[n, s - 1]
        if problem.calls[n, s]:
            ahead_s = load(batch.arrival_s, (s,))
            arrival = larger(arrival, ahead_s)
            headway = arrival - ahead_s
            store(batch.arrival_s, (s,), arrival)
        if first < s <= last:
            riding = plus_product(riding, on_board, arrival - since_s)
            vehicle = vehicle + (arrival - since_s)
        since_s = arrival

        x, left_before = load(batch.served, (n, s)), load(batch.left_total, (s,))
        rate = problem.origin_rates[0, s]
        waiting = plus_product(waiting, headway, plus_product(left_before, rate / 2, headway))
        queue = plus_product(left_before, rate, headway)
        # Riders for a barred stop are put aboard with the rest, and ignored when it comes.
        alightings = (
            load(batch.aboard, (s,)) * x if filters_destinations else load(batch.aboard, (s,))
        )
        room = larger(problem.capacity[n] - on_board + alightings, 0.0)
        boardings = may_board = queue
        if filters_destinations or any_positive(larger(larger(1.0 - x, queue - room), left_before)):
            gathered_s = load(batch.left_s, (s,)) + headway
            unwanted = (
                _bound_for_barred(problem, batch, s, gathered_s)
                if filters_destinations
                else spread(0.0)
            )
            wanted = larger(queue - unwanted, 0.0)
            may_board, share = x * wanted, x
            boardings = smaller(may_board, room)
            if any_positive(may_board - room):
                share = where(may_board > room, room / may_board, x)
            store(batch.left_total, (s,), plus_product(unwanted, wanted, 1.0 - share))
            _board_those_left(problem, batch, n, s, gathered_s, share, filters_destinations)
            headway = gathered_s * share
        recent_s = (recent_s[1], recent_s[2], recent_s[3], headway)
        _board_newcomers(problem, batch, s, recent_s)

        if problem.guards_passed and not partial:
            violation = violation + _harm(
                problem, load(batch.passed_s, (s,)), arrival, may_board - room
            )
            store(batch.passed_s, (s,), where(queue - may_board > TOLERANCE, arrival, math.inf))
        on_board = on_board + (boardings - alightings)
        departure = arrival
        if s > first:
            departure = arrival + problem.stop_loss_s + dwells_s(problem, boardings, alightings)
            if problem.request_stops or any_positive(1.0 - x):
                loss_s = problem.stop_loss_s * (spread(1.0) if problem.request_stops else 1.0 - x)
                departure = plus_product(departure, 0.0 - loss_s, exp_minus(boardings + alightings))
    add_up(problem, batch, waiting, riding, vehicle, violation)


@step
def run_closing_buses(
    problem: Problem, trajectories: Trajectories, batch: Batch, start: int
) -> None:
    """Take everyone who is left under each plan, and add what that costs to the batch."""
    stops, trips = len(problem.closing_s), len(problem.dispatch_s)
    waiting, riding, vehicle, violation = resumed(trajectories, trips + 1, start)
    for s in range(start, stops):
        closing_s, left = problem.closing_s[s], load(batch.left_total, (s,))
        headway = closing_s - load(batch.arrival_s, (s,))
        rate = problem.origin_rates[0, s]
        waiting = plus_product(waiting, headway, plus_product(left, rate / 2, headway))
        gathered_s = load(batch.left_s, (s,)) + headway
        riding = plus_product(riding, gathered_s, problem.closing_ride_s[s])
        if problem.guards_passed:
            passed_s = load(batch.passed_s, (s,))
            violation = violation + _harm(problem, passed_s, spread(closing_s), spread(0.0))
        _tabulate(problem, batch, s)
        if batch.has_table[s]:
            for y in range(s + 1, stops):
                ride_s = problem.closing_s[y] - closing_s
                riding = plus_product(riding, load(batch.left, (s, y)), ride_s)
    add_up(problem, batch, waiting, riding, vehicle, violation)


@formula
def _harm(problem: Problem, passed_s: Lanes, arrival_s: Lanes, turned_away: Lanes) -> Lanes:
    """Return how far the next bus fails passed riders, as minutes too late plus places too few."""
    harm = excesses(arrival_s - passed_s - problem.max_added_wait_s) * (1 / 60)
    if problem.next_bus_has_room:
        harm = harm + excesses(turned_away)
    return where(math.inf > passed_s, harm, 0.0)


@formula
def _board_newcomers(problem: Problem, batch: Batch, s: int, recent_s: tuple[Lanes, ...]) -> None:
    """Put aboard, by destination, the riders who came to stop s since the bus ahead.

    `recent_s` holds how many seconds' worth of arrivals boarded at each of the last four stops. To
    save passes over the destinations, stops are taken in groups of four, and riders who are bound
    beyond a group are added when it ends.
    """
    stops, rates = len(problem.closing_s), problem.rates
    for y in range(s + 1, min(s | 3, stops - 1) + 1):
        riders = plus_product(load(batch.aboard, (y,)), load_one(rates, (0, s, y)), recent_s[3])
        store(batch.aboard, (y,), riders)
    for y in range(s + 1, stops if s & 3 == 3 else 0):
        riders = load(batch.aboard, (y,))
        for i in range(4):
            riders = plus_product(riders, load_one(rates, (0, s - 3 + i, y)), recent_s[i])
        store(batch.aboard, (y,), riders)


@formula
def _bars_any(problem: Problem, batch: Batch, n: int, start: int) -> bool:
    """Return whether trip n bars a stop in any plan, and if so list those in `batch.barred`."""
    stops, skipped = len(problem.closing_s), spread(0.0)
    for y in range(start, stops):
        skipped = skipped + (1.0 - load(batch.served, (n, y)))
    if not any_positive(skipped):
        return False
    for s in range(start, stops):
        _tabulate(problem, batch, s)
    count = 0
    for y in range(stops - 1, max(start, 1) - 1, -1):
        batch.barred[count] = y
        store(batch.is_barred, (count,), 1.0 - load(batch.served, (n, y)))
        count += any_positive(load(batch.is_barred, (count,)))
    batch.barred[count] = 0
    return True


@formula
def _tabulate(problem: Problem, batch: Batch, s: int) -> None:
    """Move the riders whom `barred_s` stands for into the stop's table, `batch.left`."""
    barred_s = load(batch.barred_s, (s,))
    if any_positive(barred_s):
        for y in range(s + 1, 0 if batch.has_table[s] else len(problem.closing_s)):
            store(batch.left, (s, y), 0.0)
        i = 0
        while batch.barred[i] > s:
            y = batch.barred[i]
            rates = load_one(problem.rates, (0, s, y)) * load(batch.is_barred, (i,))
            store(batch.left, (s, y), plus_product(load(batch.left, (s, y)), rates, barred_s))
            i += 1
        store(batch.barred_s, (s,), 0.0)
        batch.has_table[s] = True


@formula
def _bound_for_barred(problem: Problem, batch: Batch, s: int, gathered_s: Lanes) -> Lanes:
    """Return how many riders at stop s cannot board, because their destination is barred."""
    rate, left, i = spread(0.0), spread(0.0), 0
    while batch.barred[i] > s:
        y = batch.barred[i]
        rate = plus_product(rate, load_one(problem.rates, (0, s, y)), load(batch.is_barred, (i,)))
        if batch.has_table[s]:
            left = plus_product(left, load(batch.left, (s, y)), load(batch.is_barred, (i,)))
        i += 1
    return plus_product(left, rate, gathered_s)


@formula
def _board_those_left(
    problem: Problem,
    batch: Batch,
    n: int,
    s: int,
    gathered_s: Lanes,
    share: Lanes,
    filters_destinations: bool,
) -> None:
    """Board a share of the riders of `barred_s` and of the table, and note who stays."""
    barred_s, i = load(batch.barred_s, (s,)), 0
    if any_positive(barred_s):
        while batch.barred[i] > s:
            y = batch.barred[i]
            rates = load_one(problem.rates, (0, s, y)) * load(batch.is_barred, (i,))
            store(
                batch.aboard, (y,), plus_product(load(batch.aboard, (y,)), rates, barred_s * share)
            )
            i += 1
    store(
        batch.barred_s,
        (s,),
        gathered_s * share if filters_destinations else barred_s * (1.0 - share),
    )
    store(batch.left_s, (s,), gathered_s * (1.0 - share))
    if batch.has_table[s]:
        for y in range(s + 1, len(problem.closing_s)):
            left = load(batch.left, (s, y))
            taken = share * load(batch.served, (n, y)) if filters_destinations else share
            store(batch.aboard, (y,), plus_product(load(batch.aboard, (y,)), left, taken))
            store(batch.left, (s, y), left * (1.0 - taken))
        batch.has_table[s] = any_positive(load(batch.left_total, (s,)))
