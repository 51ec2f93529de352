"""The slope of the closed model's cost in every stop of every trip, for the price of a few runs.

A stop may here be served with any chance from 0 to 1, and its time and riders are the mean of the
two outcomes. At a plan of 0s and 1s that is the closed model. `forward` runs it, and `backward`
retraces each step by the chain rule: a name ending in `_worth` is the cost of one more unit.
The slopes only guide the search, which prices every plan with the model itself.
"""

import math
from typing import NamedTuple

from skipstop.common.arrays import Floats
from skipstop.common.compiling import formula, kernel, step
from skipstop.model.horizon.closed_kernel import waiting_s
from skipstop.model.horizon.lanes_kernel import destinations, load, spread, store, total
from skipstop.model.horizon.state_kernel import Problem, Trajectories, dwell_s

# Columns of `Tape.visits`.
COLUMNS = 10
HEADWAY, FREE, LINK, LOAD, LEFT, ABLE, SHARE, ALIGHTING, PASSING, PASSING_EMPTY = range(COLUMNS)


class Tape(NamedTuple):
    """What the forward run leaves for the backward one."""

    visits: Floats  # [n, s, column]
    queues: Floats  # [n, s, y]
    left: Floats  # [s, y]: going forward the riders left behind, and going back their worth
    last_call_s: Floats  # [s]: the last bus's arrival, and going back its worth
    aboard: Floats  # [y]: riders for y if y is served, and going back their worth
    left_total: Floats  # [s]
    anywhere: Floats  # [1, y]: all ones
    slope: Floats  # [n, s]: the result


@kernel
def find_slopes(
    problem: Problem, trajectories: Trajectories, tape: Tape, served: Floats, blur_s: float
) -> float:
    """Fill `tape.slope`, and give the cost. Catching up with a bus is smoothed over `blur_s`."""
    trips, stops = len(problem.dispatch_s), len(problem.closing_s)
    for s in range(stops):
        tape.last_call_s[s], tape.left_total[s] = (
            trajectories.arrival_s[0, s],
            trajectories.left_total[0, s],
        )
        for y in destinations(s, len(tape.aboard)):
            left = load(trajectories.left, (0, s, y)) if tape.left_total[s] > 0 else spread(0.0)
            store(tape.left, (s, y), left)
    cost = 0.0
    for n in range(trips):
        cost += _forward(problem, tape, served, n, blur_s)
    cost += _close(problem, tape)
    for n in range(trips - 1, -1, -1):
        _backward(problem, tape, served, n)
    return cost


@formula
def _takes_riders_to(problem: Problem, tape: Tape, served: Floats, n: int) -> tuple[Floats, int]:
    """The row that says where this trip lets riders off."""
    if problem.drop_off_only and problem.spans[n, 2] == len(problem.closing_s):
        return tape.anywhere, 0
    return served, n


@formula
def _headway(gap_s: float, blur_s: float) -> tuple[float, float]:
    """max(gap, 0) with a rounded corner, and its slope."""
    if gap_s >= blur_s:
        return gap_s, 1.0
    if gap_s <= -blur_s:
        return 0.0, 0.0
    return (gap_s + blur_s) ** 2 / (4 * blur_s), (gap_s + blur_s) / (2 * blur_s)


@formula
def _stop_times_s(problem: Problem, tape: Tape, n: int, s: int) -> tuple[float, float]:
    """The time at a stop if it is served, and if it is not."""
    visits = tape.visits
    boarding, alighting = visits[n, s, ABLE] * visits[n, s, SHARE], visits[n, s, ALIGHTING]
    served_s = problem.stop_loss_s * (1 - visits[n, s, PASSING])
    served_s += dwell_s(problem, boarding, alighting)
    if not problem.drop_off_only:
        return served_s, 0.0
    skipped_s = problem.stop_loss_s * (1 - visits[n, s, PASSING_EMPTY])
    return served_s, skipped_s + problem.alighting_s * alighting


@step
def _forward(problem: Problem, tape: Tape, served: Floats, n: int, blur_s: float) -> float:
    n = max(n, 0)  # known not to be negative, it is not tested for counting from the end
    first, last = problem.spans[n, 0], problem.spans[n, 1]
    lets_off, row = _takes_riders_to(problem, tape, served, n)
    visits, aboard = tape.visits, tape.aboard
    for y in range(len(aboard)):
        aboard[y] = 0.0
    cost, on_board, departure, since_s = 0.0, 0.0, 0.0, 0.0

    for s in range(len(problem.closing_s)):
        arrival = problem.dispatch_s[n] if s <= first else departure + problem.running_s[n, s - 1]
        headway, free = 0.0, 0.0
        if problem.calls[n, s]:
            headway, free = _headway(arrival - tape.last_call_s[s], blur_s)
            arrival = tape.last_call_s[s] = tape.last_call_s[s] + headway
        link_s = arrival - since_s if first < s <= last else 0.0
        since_s, left_before = arrival, tape.left_total[s]
        cost += (problem.riding_per_s * on_board + problem.vehicle_per_s) * link_s
        rate = problem.origin_rates[0, s]
        cost += problem.waiting_per_s * waiting_s(left_before, rate, headway)

        able_left, able_rate = spread(0.0), spread(0.0)
        for y in destinations(s, len(aboard)):
            able_left = able_left + load(tape.left, (s, y)) * load(lets_off, (row, y))
            able_rate = able_rate + load(problem.rates, (0, s, y)) * load(lets_off, (row, y))
        able, alighting = total(able_left) + total(able_rate) * headway, aboard[s]
        staying = on_board - alighting * lets_off[row, s]
        room = max(problem.capacity[n] - staying, 0.0)
        share = room / able if able > room else 1.0
        taken = served[n, s] * share
        for y in destinations(s, len(aboard)):
            queue = load(tape.left, (s, y)) + load(problem.rates, (0, s, y)) * spread(headway)
            boarding = queue * spread(taken)
            store(tape.queues, (n, s, y), queue)
            store(aboard, (y,), load(aboard, (y,)) + boarding)
            store(tape.left, (s, y), queue - boarding * load(lets_off, (row, y)))
        tape.left_total[s] = left_before + rate * headway - taken * able

        visits[n, s, HEADWAY], visits[n, s, FREE], visits[n, s, LINK] = headway, free, link_s
        visits[n, s, LOAD], visits[n, s, LEFT] = on_board, left_before
        visits[n, s, ABLE], visits[n, s, SHARE], visits[n, s, ALIGHTING] = able, share, alighting
        visits[n, s, PASSING] = math.exp(-able * share - alighting) if problem.request_stops else 0
        if problem.drop_off_only:
            visits[n, s, PASSING_EMPTY] = math.exp(-alighting)
        on_board, departure = staying + taken * able, arrival
        if s > first:
            served_s, skipped_s = _stop_times_s(problem, tape, n, s)
            departure += skipped_s + served[n, s] * (served_s - skipped_s)
    return cost


@step
def _close(problem: Problem, tape: Tape) -> float:
    """The closing bus's cost. It turns the last calls and the riders left into their worth."""
    stops, cost = len(problem.closing_s), 0.0
    for s in range(stops):
        headway, rate = problem.closing_s[s] - tape.last_call_s[s], problem.origin_rates[0, s]
        ride = problem.riding_per_s * problem.closing_ride_s[s]
        cost += headway * (problem.waiting_per_s * rate * headway / 2 + ride)
        tape.last_call_s[s] = -problem.waiting_per_s * (tape.left_total[s] + rate * headway) - ride
        for y in range(s + 1, stops):
            worth = problem.waiting_per_s * headway
            worth += problem.riding_per_s * (problem.closing_s[y] - problem.closing_s[s])
            cost += worth * tape.left[s, y]
            tape.left[s, y] = worth
    return cost


@step
def _backward(problem: Problem, tape: Tape, served: Floats, n: int) -> None:
    n = max(n, 0)  # known not to be negative, it is not tested for counting from the end
    first, last = problem.spans[n, 0], problem.spans[n, 1]
    lets_off, row = _takes_riders_to(problem, tape, served, n)
    visits, aboard_worth, left_worth, slope = tape.visits, tape.aboard, tape.left, tape.slope
    filters_destinations = 0.0 if problem.drop_off_only else 1.0
    for y in range(len(aboard_worth)):
        aboard_worth[y] = slope[n, y] = 0.0
    load_worth, departure_worth, next_link_worth = 0.0, 0.0, 0.0

    for s in range(len(problem.closing_s) - 1, -1, -1):
        x, headway = served[n, s], visits[n, s, HEADWAY]
        able, share, alighting = visits[n, s, ABLE], visits[n, s, SHARE], visits[n, s, ALIGHTING]
        on_worth, off_worth = _worth_at_doors(problem, tape, n, s, x)
        stop_worth = departure_worth if s > first else 0.0
        served_s, skipped_s = _stop_times_s(problem, tape, n, s)

        carried = spread(0.0)
        for y in destinations(s, len(aboard_worth)):
            gain = load(aboard_worth, (y,)) - load(left_worth, (s, y)) * load(lets_off, (row, y))
            carried = carried + load(tape.queues, (n, s, y)) * gain
        taken_worth = total(carried) + load_worth * able
        slope[n, s] += taken_worth * share + stop_worth * (served_s - skipped_s)
        share_worth = taken_worth * x + stop_worth * on_worth * able
        able_worth = (load_worth * x + stop_worth * on_worth) * share
        if share < 1:
            # On a full bus one more rider takes another's place, and one more off frees a place.
            able_worth -= share_worth * share / able
            load_worth -= share_worth / able
        slope[n, s] -= filters_destinations * load_worth * alighting

        taken, wait_worth = spread(x * share), problem.waiting_per_s * headway
        newcomers = spread(0.0)
        for y in destinations(s, len(aboard_worth)):
            worth = load(left_worth, (s, y))
            served_worth = spread(able_worth) - taken * worth
            queue_worth = worth + taken * load(aboard_worth, (y,))
            queue_worth = queue_worth + served_worth * load(lets_off, (row, y))
            newcomers = newcomers + queue_worth * load(problem.rates, (0, s, y))
            store(left_worth, (s, y), queue_worth + spread(wait_worth))
            bound_there = load(tape.queues, (n, s, y)) * served_worth * spread(filters_destinations)
            store(slope, (n, y), load(slope, (n, y)) + bound_there)
        aboard_worth[s] = stop_worth * off_worth - load_worth * lets_off[row, s]

        link_worth = 0.0
        if first < s <= last:
            link_worth = problem.riding_per_s * visits[n, s, LOAD] + problem.vehicle_per_s
        load_worth += problem.riding_per_s * visits[n, s, LINK]
        due_worth = departure_worth + link_worth - next_link_worth
        if problem.calls[n, s]:
            queue = visits[n, s, LEFT] + problem.origin_rates[0, s] * headway
            arrival_worth = due_worth + tape.last_call_s[s]
            headway_worth = arrival_worth + total(newcomers) + problem.waiting_per_s * queue
            due_worth = headway_worth * visits[n, s, FREE]
            tape.last_call_s[s] = arrival_worth - due_worth
        departure_worth, next_link_worth = due_worth if s > first else 0.0, link_worth


@formula
def _worth_at_doors(problem: Problem, tape: Tape, n: int, s: int, x: float) -> tuple[float, float]:
    """The mean seconds at the stop that one more boarding adds, and one more alighting."""
    visits = tape.visits
    on_s, off_s = problem.boarding_s, problem.alighting_s
    if problem.separate_doors:
        boarding = visits[n, s, ABLE] * visits[n, s, SHARE]
        slower_on = on_s * boarding > off_s * visits[n, s, ALIGHTING]
        on_s, off_s = (on_s, 0.0) if slower_on else (0.0, off_s)
    stopping_s = problem.stop_loss_s * visits[n, s, PASSING]
    skipped_off_s = 0.0
    if problem.drop_off_only:
        skipped_off_s = problem.alighting_s + problem.stop_loss_s * visits[n, s, PASSING_EMPTY]
    return x * (on_s + stopping_s), x * (off_s + stopping_s) + (1 - x) * skipped_off_s
