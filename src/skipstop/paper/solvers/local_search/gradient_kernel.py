"""Computes the gradient of the closed model's cost with respect to every stop of every trip.

Here a stop may be served with any probability from 0 to 1, and its time and riders are the mean of
the two outcomes. For a plan of 0s and 1s, that is the closed model. `_forward` runs the model, and
`_backward` retraces each step by the chain rule (reverse-mode differentiation), so the whole
gradient costs only a few runs. The gradient only guides the search, which prices every plan with
the model itself.

A name ending in `_marginal` is a marginal cost: the dollars that one more rider or second of that
quantity would add. The index n is a trip, s a stop and y a destination.
"""

import math
from typing import NamedTuple

from skipstop.common.arrays import Floats
from skipstop.common.compiling import formula, kernel, step
from skipstop.paper.horizon.closed_kernel import waiting_s
from skipstop.paper.horizon.lanes_kernel import destinations, load, spread, store, total
from skipstop.paper.horizon.state_kernel import Problem, Trajectories, dwell_s

# Columns of `GradientWorkspace.visits`, which records what each trip met at each stop.
COLUMNS = 12
(
    HEADWAY,  # seconds since the bus ahead
    HEADWAY_GRADIENT,  # 1 if this bus runs freely, falling to 0 when it is stuck behind that one
    LINK,  # seconds since it reached the stop before
    LOAD,  # riders on board on arrival
    LEFT,  # riders whom the bus ahead left here
    ABLE,  # waiting riders whose destination this trip serves
    SHARE,  # the share of those who fit on the bus
    SHARE_PER_PLACE,  # how much that share rises with one more free place
    SHARE_PER_RIDER,  # how much it falls with one more such rider
    ALIGHTING,  # riders who get off
    PASSING,  # the probability that nobody requests the stop, if it is served
    PASSING_EMPTY,  # the probability that nobody gets off, if it is drop-off-only
) = range(COLUMNS)


class GradientWorkspace(NamedTuple):
    """What the forward pass records for the backward pass, and the gradient that results.

    The backward pass reuses each array marked (*) for the marginal cost of the same quantity.
    """

    visits: Floats  # [n, s, column]
    queues: Floats  # [n, s, y], riders waiting when the trip arrives
    left: Floats  # [s, y], riders left behind (*)
    last_call_s: Floats  # [s], the arrival of the latest bus (*)
    aboard: Floats  # [y], riders on board for y, if y is served (*)
    left_total: Floats  # [s], riders left behind for all destinations
    anywhere: Floats  # [1, y], all ones: a trip that lets riders off at every stop
    gradient: Floats  # [n, s], the result, in dollars for each unit of `served`


@kernel
def cost_and_gradient(
    problem: Problem,
    trajectories: Trajectories,
    workspace: GradientWorkspace,
    served: Floats,
    smoothing_s: float,
    capacity_smoothing: float,
) -> float:
    """Return the cost of a fractional plan in dollars, and fill `workspace.gradient`.

    Args:
        problem: the horizon's numbers.
        trajectories: read only for the leader's arrivals and the riders that it left.
        workspace: working memory, which also receives the gradient.
        served: for each trip and stop, the probability that it is served.
        smoothing_s: the seconds over which catching up with the bus ahead is smoothed.
        capacity_smoothing: the range over which filling up is smoothed, as a share of the riders
            at the stop. If this and `smoothing_s` are 0, the cost is the model's own.
    """
    trips, stops = len(problem.dispatch_s), len(problem.closing_s)
    for s in range(stops):
        workspace.last_call_s[s], workspace.left_total[s] = (
            trajectories.arrival_s[0, s],
            trajectories.left_total[0, s],
        )
        for y in destinations(s, len(workspace.aboard)):
            left = (
                load(trajectories.left, (0, s, y)) if workspace.left_total[s] > 0 else spread(0.0)
            )
            store(workspace.left, (s, y), left)
    cost = 0.0
    for n in range(trips):
        cost += _forward(problem, workspace, served, n, smoothing_s, capacity_smoothing)
    cost += _closing_bus(problem, workspace)
    for n in range(trips - 1, -1, -1):
        _backward(problem, workspace, served, n)
    return cost


@formula
def _takes_riders_to(
    problem: Problem, workspace: GradientWorkspace, served: Floats, n: int
) -> tuple[Floats, int]:
    """Return an array, and the index of its row that says where trip n lets riders off."""
    if problem.drop_off_only and problem.spans[n, 2] == len(problem.closing_s):
        return workspace.anywhere, 0
    return served, n


@formula
def _smoothed_positive_part(value: float, width: float) -> tuple[float, float]:
    """Return max(value, 0) with its corner rounded over ± `width`, and the derivative of that."""
    if value >= width:
        return value, 1.0
    if value <= -width:
        return 0.0, 0.0
    return (value + width) ** 2 / (4 * width), (value + width) / (2 * width)


@formula
def _share_who_fit(riders: float, room: float, smoothing: float) -> tuple[float, float, float]:
    """Return min(room / riders, 1) with its corner rounded, and how it depends on each.

    The other two numbers are its rise for one more place, and its fall for one more rider.
    """
    if riders * (1 + smoothing) <= room:
        return 1.0, 0.0, 0.0
    places_per_rider = room / riders
    refused, derivative = _smoothed_positive_part(1 - places_per_rider, smoothing)
    return 1 - refused, derivative / riders, derivative * places_per_rider / riders


@formula
def _stop_times_s(
    problem: Problem, workspace: GradientWorkspace, n: int, s: int
) -> tuple[float, float]:
    """Return the time that trip n spends at s if it serves the stop, and if it skips it."""
    visits = workspace.visits
    boarding, alighting = visits[n, s, ABLE] * visits[n, s, SHARE], visits[n, s, ALIGHTING]
    served_s = problem.stop_loss_s * (1 - visits[n, s, PASSING])
    served_s += dwell_s(problem, boarding, alighting)
    if not problem.drop_off_only:
        return served_s, 0.0
    skipped_s = problem.stop_loss_s * (1 - visits[n, s, PASSING_EMPTY])
    return served_s, skipped_s + problem.alighting_s * alighting


@step
def _forward(
    problem: Problem,
    workspace: GradientWorkspace,
    served: Floats,
    n: int,
    smoothing_s: float,
    capacity_smoothing: float,
) -> float:
    """Run trip n, record its visits in the workspace, and return its cost in dollars."""
    n = max(n, 0)  # This spares numba its check for a negative index.
    first, last = problem.spans[n, 0], problem.spans[n, 1]
    lets_off, row = _takes_riders_to(problem, workspace, served, n)
    visits, aboard = workspace.visits, workspace.aboard
    for y in range(len(aboard)):
        aboard[y] = 0.0
    cost, on_board, departure, since_s = 0.0, 0.0, 0.0, 0.0

    for s in range(len(problem.closing_s)):
        arrival = problem.dispatch_s[n] if s <= first else departure + problem.running_s[n, s - 1]
        headway, headway_gradient = 0.0, 0.0
        if problem.calls[n, s]:
            headway, headway_gradient = _smoothed_positive_part(
                arrival - workspace.last_call_s[s], smoothing_s
            )
            arrival = workspace.last_call_s[s] = workspace.last_call_s[s] + headway
        link_s = arrival - since_s if first < s <= last else 0.0
        since_s, left_before = arrival, workspace.left_total[s]
        cost += (problem.riding_per_s * on_board + problem.vehicle_per_s) * link_s
        rate = problem.origin_rates[0, s]
        cost += problem.waiting_per_s * waiting_s(left_before, rate, headway)

        able_left, able_rate = spread(0.0), spread(0.0)
        for y in destinations(s, len(aboard)):
            able_left = able_left + load(workspace.left, (s, y)) * load(lets_off, (row, y))
            able_rate = able_rate + load(problem.rates, (0, s, y)) * load(lets_off, (row, y))
        able, alighting = total(able_left) + total(able_rate) * headway, aboard[s]
        staying = on_board - alighting * lets_off[row, s]
        room = max(problem.capacity[n] - staying, 0.0)
        share, per_place, per_rider = _share_who_fit(able, room, capacity_smoothing)
        visits[n, s, SHARE_PER_PLACE], visits[n, s, SHARE_PER_RIDER] = per_place, per_rider
        taken = served[n, s] * share
        for y in destinations(s, len(aboard)):
            queue = load(workspace.left, (s, y)) + load(problem.rates, (0, s, y)) * spread(headway)
            boarding = queue * spread(taken)
            store(workspace.queues, (n, s, y), queue)
            store(aboard, (y,), load(aboard, (y,)) + boarding)
            store(workspace.left, (s, y), queue - boarding * load(lets_off, (row, y)))
        workspace.left_total[s] = left_before + rate * headway - taken * able

        visits[n, s, HEADWAY], visits[n, s, HEADWAY_GRADIENT], visits[n, s, LINK] = (
            headway,
            headway_gradient,
            link_s,
        )
        visits[n, s, LOAD], visits[n, s, LEFT] = on_board, left_before
        visits[n, s, ABLE], visits[n, s, SHARE], visits[n, s, ALIGHTING] = able, share, alighting
        visits[n, s, PASSING] = math.exp(-able * share - alighting) if problem.request_stops else 0
        if problem.drop_off_only:
            visits[n, s, PASSING_EMPTY] = math.exp(-alighting)
        on_board, departure = staying + taken * able, arrival
        if s > first:
            served_s, skipped_s = _stop_times_s(problem, workspace, n, s)
            departure += skipped_s + served[n, s] * (served_s - skipped_s)
    return cost


@step
def _closing_bus(problem: Problem, workspace: GradientWorkspace) -> float:
    """Return the closing bus's cost in dollars, and begin the backward pass.

    It replaces the latest arrivals and the riders left behind with their marginal costs.
    """
    stops, cost = len(problem.closing_s), 0.0
    for s in range(stops):
        headway, rate = problem.closing_s[s] - workspace.last_call_s[s], problem.origin_rates[0, s]
        ride = problem.riding_per_s * problem.closing_ride_s[s]
        cost += headway * (problem.waiting_per_s * rate * headway / 2 + ride)
        workspace.last_call_s[s] = (
            -problem.waiting_per_s * (workspace.left_total[s] + rate * headway) - ride
        )
        for y in range(s + 1, stops):
            marginal = problem.waiting_per_s * headway
            marginal += problem.riding_per_s * (problem.closing_s[y] - problem.closing_s[s])
            cost += marginal * workspace.left[s, y]
            workspace.left[s, y] = marginal
    return cost


@step
def _backward(problem: Problem, workspace: GradientWorkspace, served: Floats, n: int) -> None:
    """Fill trip n's gradient, and pass the marginal costs on to the trip ahead of it."""
    n = max(n, 0)  # This spares numba its check for a negative index.
    first, last = problem.spans[n, 0], problem.spans[n, 1]
    lets_off, row = _takes_riders_to(problem, workspace, served, n)
    visits, aboard_marginal, left_marginal, gradient = (
        workspace.visits,
        workspace.aboard,
        workspace.left,
        workspace.gradient,
    )
    filters_destinations = 0.0 if problem.drop_off_only else 1.0
    for y in range(len(aboard_marginal)):
        aboard_marginal[y] = gradient[n, y] = 0.0
    load_marginal, departure_marginal, next_link_marginal = 0.0, 0.0, 0.0

    for s in range(len(problem.closing_s) - 1, -1, -1):
        serving, headway = served[n, s], visits[n, s, HEADWAY]
        able, share, alighting = visits[n, s, ABLE], visits[n, s, SHARE], visits[n, s, ALIGHTING]
        per_boarding_s, per_alighting_s = _seconds_per_rider(problem, workspace, n, s, serving)
        stop_marginal = departure_marginal if s > first else 0.0
        served_s, skipped_s = _stop_times_s(problem, workspace, n, s)

        carried = spread(0.0)
        for y in destinations(s, len(aboard_marginal)):
            gain = load(aboard_marginal, (y,)) - load(left_marginal, (s, y)) * load(
                lets_off, (row, y)
            )
            carried = carried + load(workspace.queues, (n, s, y)) * gain
        taken_marginal = total(carried) + load_marginal * able
        gradient[n, s] += taken_marginal * share + stop_marginal * (served_s - skipped_s)
        share_marginal = taken_marginal * serving + stop_marginal * per_boarding_s * able
        able_marginal = (load_marginal * serving + stop_marginal * per_boarding_s) * share
        if share < 1:
            # On a full bus one more rider takes another's place, and one more off frees a place.
            able_marginal -= share_marginal * visits[n, s, SHARE_PER_RIDER]
            load_marginal -= share_marginal * visits[n, s, SHARE_PER_PLACE]
        gradient[n, s] -= filters_destinations * load_marginal * alighting

        taken, wait_marginal = spread(serving * share), problem.waiting_per_s * headway
        newcomers = spread(0.0)
        for y in destinations(s, len(aboard_marginal)):
            marginal = load(left_marginal, (s, y))
            served_marginal = spread(able_marginal) - taken * marginal
            queue_marginal = marginal + taken * load(aboard_marginal, (y,))
            queue_marginal = queue_marginal + served_marginal * load(lets_off, (row, y))
            newcomers = newcomers + queue_marginal * load(problem.rates, (0, s, y))
            store(left_marginal, (s, y), queue_marginal + spread(wait_marginal))
            bound_there = (
                load(workspace.queues, (n, s, y)) * served_marginal * spread(filters_destinations)
            )
            store(gradient, (n, y), load(gradient, (n, y)) + bound_there)
        aboard_marginal[s] = stop_marginal * per_alighting_s - load_marginal * lets_off[row, s]

        link_marginal = 0.0
        if first < s <= last:
            link_marginal = problem.riding_per_s * visits[n, s, LOAD] + problem.vehicle_per_s
        load_marginal += problem.riding_per_s * visits[n, s, LINK]
        due_marginal = departure_marginal + link_marginal - next_link_marginal
        if problem.calls[n, s]:
            queue = visits[n, s, LEFT] + problem.origin_rates[0, s] * headway
            arrival_marginal = due_marginal + workspace.last_call_s[s]
            headway_marginal = arrival_marginal + total(newcomers) + problem.waiting_per_s * queue
            due_marginal = headway_marginal * visits[n, s, HEADWAY_GRADIENT]
            workspace.last_call_s[s] = arrival_marginal - due_marginal
        departure_marginal, next_link_marginal = due_marginal if s > first else 0.0, link_marginal


@formula
def _seconds_per_rider(
    problem: Problem, workspace: GradientWorkspace, n: int, s: int, serving: float
) -> tuple[float, float]:
    """Return the mean seconds that one more boarding, and one more alighting, adds at s."""
    visits = workspace.visits
    on_s, off_s = problem.boarding_s, problem.alighting_s
    if problem.separate_doors:
        boarding = visits[n, s, ABLE] * visits[n, s, SHARE]
        slower_on = on_s * boarding > off_s * visits[n, s, ALIGHTING]
        on_s, off_s = (on_s, 0.0) if slower_on else (0.0, off_s)
    stopping_s = problem.stop_loss_s * visits[n, s, PASSING]
    skipped_off_s = 0.0
    if problem.drop_off_only:
        skipped_off_s = problem.alighting_s + problem.stop_loss_s * visits[n, s, PASSING_EMPTY]
    return serving * (on_s + stopping_s), serving * (off_s + stopping_s) + (
        1 - serving
    ) * skipped_off_s
