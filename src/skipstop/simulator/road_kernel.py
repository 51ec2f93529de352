"""Moves buses along their calls, event by event, and boards whole riders in the order of the queue.

Trips are `n`, on all lines together, and riders are `i`. A stop `s` is a position on a trip's own
line. Lines share a `place`, which has one queue, and a `link` from one place to another. Each trip
has at most one event to come.
"""

import math
from typing import NamedTuple

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.compiling import formula, kernel, step

# `Traffic.bus` for a rider who has boarded none.
WAITING, GAVE_UP = -1, -2
# Stands for "no trip" in an array of trip numbers.
NOBODY = -1
# `Traffic.phase`: what a trip's next event is.
ARRIVING, ASKED, STANDING, BLOCKED, FINISHED = range(5)
# Traffic is drawn for moments this far apart, and changes evenly in between.
TRAFFIC_STEP_S = 300.0


class Buses(NamedTuple):
    """The facts that all simulated days share."""

    capacity: Ints  # [n]
    boarding_s: Floats
    alighting_s: Floats
    stop_loss_s: Floats
    separate_doors: Flags
    request_stops: Flags
    keeps_order: Flags
    easing_off: Floats  # [n], the share by which a link is slower right behind another bus
    hurrying: Floats  # [n], the share by which it is quicker for a bus that is `far_off_s` late
    due_s: Floats  # [n], at its first stop
    between_s: Floats  # [n], the vehicle's other work since its simulated trip before
    direction: Ints  # [n], its line `d`
    positions: Ints  # [d, place], −1 if the place is not on the line
    first_stops: Ints  # [n]
    last_stops: Ints
    call_number: Ints  # [n, s], −1 if it does not call there
    next_stops: Ints  # [n, s]
    places: Ints  # [n, s]
    links: Ints  # [n, s], to the next stop
    expected_s: Floats  # [n, s], the usual arrival
    early_until_s: Floats  # [n, s], a bus that arrives before this has time in hand
    early_wait_share: Floats  # [n, s]
    close_behind_s: float
    far_off_s: float
    earliest_s: float
    board_while_standing: bool


class Draws(NamedTuple):
    """The chance events of one day, which are drawn before it starts."""

    late_s: Floats  # [n], how late the driver leaves if the vehicle is ready
    turnaround_s: Floats
    previous: Ints  # [n], the same vehicle's trip before; a cancelled trip breaks the chain
    is_cancelled: Flags
    forecast_error: Floats  # [n], of its departure, in standard deviations
    ignores_advice: Flags  # [n, s], whether an instruction for that stop would be ignored
    link_s: Floats  # [n, s], in motion from s to the next stop, in average traffic
    logged_s: Floats  # [n, s], when it must reach the next stop, which then sets `link_s`; or NaN
    traffic: Floats  # [link, moment], the factor by which traffic slows it
    traffic_start_s: float
    may_pass: Flags  # [n, s], whether it can pass the bus ahead at this stop and on its link
    has_habits: Flags  # [n], whether its driver hurries when late, and eases off behind a bus
    blocked_place: int
    blocked_s: tuple[float, float]
    cell: Ints  # [i], of the scenario's `cells`; riders are in order of origin and then of time
    origin: Ints  # [i], a place
    destination: Ints
    came_s: Floats
    is_through: Flags  # [i], aboard before the first stop
    is_unaware: Flags
    gives_up: Flags


class Traffic(NamedTuple):
    """What has happened so far, and what buses have been told."""

    ask_at: Flags  # [n, s], whether to stop the clock and ask for advice on arriving there
    skips: Flags  # [n, s]
    passes_by: Flags  # [n, s], whether a skip there lets nobody off either
    hold_s: Floats  # [n, s]
    ready_s: Floats  # [n], when it could leave its first stop; NaN until that is known
    next_trip: Ints  # [n], of the same vehicle
    stop: Ints  # [n], where it is, or is going
    phase: Ints
    doors_busy_until_s: Floats  # [n]
    held_until_s: Floats  # [n], NaN until its doors first fall idle at this stop
    held_s: Floats  # [n], by advice, at the stops before this one
    has_halted: Flags  # [n]
    ahead: Ints  # [n], the bus that reached this stop last before it
    held_up: Ints  # [n], the bus that waits behind it and cannot pass
    arrival_s: Floats  # [n, s], NaN until it happens; at the first stop, the departure
    load: Ints  # [n, s], on leaving; until the bus is there, on arriving
    bound_for: Ints  # [n, s]
    last_bus: Ints  # [place], to arrive
    last_left_s: Floats  # [link]
    last_due_s: Floats  # [link], when the last bus to set out on it gets to its end
    front: Ints  # [place], the first rider in its queue, who may be still to come
    queue_ends: Ints  # [place], just after its last rider
    behind: Ints  # [i], the next in the queue
    bus: Ints  # [i]
    off_at: Ints  # [i], a stop of their bus
    waited_until_s: Floats  # [i], when they boarded or gave up, or else last saw a bus for them
    passed_by_skip: Flags  # [i]
    passed_when_full: Flags


class Events(NamedTuple):
    """A tournament tree of the trips, by the time of their next event."""

    at_s: Floats  # [n], infinite if it has none
    soonest: Ints  # [node], the winner of nodes 2 × node and the next; the trips are the last half
    ticket: Ints  # [n], which breaks a tie for the older event; one more entry counts the tickets


@kernel
def start(traffic: Traffic, events: Events) -> None:
    """Put on the clock every trip whose ready time does not depend on another trip."""
    for n in range(len(traffic.ready_s)):
        _schedule(events, n, math.inf if math.isnan(traffic.ready_s[n]) else traffic.ready_s[n])


@kernel
def drive(buses: Buses, draws: Draws, traffic: Traffic, events: Events, until_s: float) -> int:
    """Process events until `until_s`, or until a bus needs advice. Return that bus."""
    while True:
        n = events.soonest[1]
        s, now_s = traffic.stop[n], events.at_s[n]
        if now_s > until_s or now_s == math.inf:
            return NOBODY
        if traffic.phase[n] == ARRIVING and s != buses.first_stops[n]:
            traffic.arrival_s[n, s] = now_s
        if traffic.phase[n] == ARRIVING and traffic.ask_at[n, s]:
            traffic.phase[n] = ASKED
            return int(n)
        if traffic.phase[n] <= ASKED:
            _arrive(buses, traffic, n, s, now_s)
        if s == buses.last_stops[n]:
            _finish(buses, draws, traffic, events, n, now_s)
            continue
        again_s = _stand(buses, draws, traffic, n, s, now_s)
        if again_s > now_s:
            _schedule(events, n, again_s)
        else:
            _leave(buses, draws, traffic, events, n, s, now_s)


@formula
def _arrive(buses: Buses, traffic: Traffic, n: int, s: int, now_s: float) -> None:
    place, off = buses.places[n, s], traffic.bound_for[n, s]
    traffic.phase[n], traffic.held_until_s[n] = STANDING, math.nan
    traffic.doors_busy_until_s[n] = now_s + off * buses.alighting_s[n]
    traffic.has_halted[n] = off > 0 or not (buses.request_stops[n] or traffic.skips[n, s])
    traffic.load[n, s] -= off
    if s != buses.last_stops[n]:
        traffic.ahead[n], traffic.last_bus[place] = traffic.last_bus[place], n


@formula
def _stand(buses: Buses, draws: Draws, traffic: Traffic, n: int, s: int, now_s: float) -> float:
    """Board riders, and return when to look again. That is now if the bus is ready to leave."""
    is_first, arrived_s = s == buses.first_stops[n], traffic.arrival_s[n, s]
    if is_first and now_s < traffic.ready_s[n] + traffic.hold_s[n, s]:
        return float(traffic.ready_s[n] + traffic.hold_s[n, s])
    # At the first stop riders board during the layover, and so add no time.
    one_by_one = buses.board_while_standing and not is_first
    if one_by_one and not buses.separate_doors[n] and now_s < traffic.doors_busy_until_s[n]:
        return float(traffic.doors_busy_until_s[n])
    came_by_s = now_s if one_by_one or is_first else arrived_s
    on, next_rider_s = _board(buses, draws, traffic, n, s, came_by_s, one_by_one)
    if is_first:
        return now_s
    if on:
        from_s = now_s if buses.separate_doors[n] else max(now_s, traffic.doors_busy_until_s[n])
        done_s = from_s + on * buses.boarding_s[n]
        traffic.has_halted[n] = True
        traffic.doors_busy_until_s[n] = max(traffic.doors_busy_until_s[n], done_s)
        # Even a boarding that takes no time must not count as being ready to leave.
        return float(max(done_s, now_s + 1e-9))
    if now_s >= traffic.doors_busy_until_s[n] and math.isnan(traffic.held_until_s[n]):
        share = 0.0 if traffic.skips[n, s] else buses.early_wait_share[n, s]
        early_s = min(buses.early_until_s[n, s] - arrived_s, buses.earliest_s)
        traffic.held_until_s[n] = now_s + max(traffic.hold_s[n, s], share * early_s)
        traffic.has_halted[n] |= traffic.held_until_s[n] > now_s
    until_s = traffic.doors_busy_until_s[n]
    if traffic.held_until_s[n] > until_s:
        until_s = traffic.held_until_s[n]
    return float(min(until_s, next_rider_s) if one_by_one else until_s)


@formula
def _board(
    buses: Buses, draws: Draws, traffic: Traffic, n: int, s: int, came_by_s: float, one_only: bool
) -> tuple[int, float]:
    """Take riders from the queue. Return how many got on, and when the next rider comes."""
    place, is_first = buses.places[n, s], s == buses.first_stops[n]
    on, before, i = 0, -1, traffic.front[place]
    while i < traffic.queue_ends[place] and not (on and one_only):
        if draws.came_s[i] > came_by_s:
            return on, float(draws.came_s[i])
        goal = buses.positions[buses.direction[n], draws.destination[i]]
        may_board = not draws.is_through[i] or (is_first and draws.came_s[i] <= traffic.ready_s[n])
        if may_board and goal >= 0 and buses.call_number[n, goal] > buses.call_number[n, s]:
            # A rider's wait ends when the bus comes, or at the first stop when it leaves.
            seen_s = came_by_s if is_first else traffic.arrival_s[n, s]
            traffic.waited_until_s[i] = max(seen_s, draws.came_s[i])
            if traffic.skips[n, s] or (traffic.passes_by[n, goal] and not draws.is_unaware[i]):
                traffic.passed_by_skip[i] = True
                traffic.bus[i] = GAVE_UP if draws.gives_up[i] else WAITING
            elif traffic.load[n, s] >= buses.capacity[n]:
                traffic.passed_when_full[i] = True
            else:
                while traffic.passes_by[n, goal]:
                    goal = buses.next_stops[n, goal]
                traffic.bus[i], traffic.off_at[i] = n, goal
                traffic.bound_for[n, goal] += 1
                traffic.load[n, s] += 1
                on += 1
        if traffic.bus[i] == WAITING:
            before = i
        elif before < 0:
            traffic.front[place] = traffic.behind[i]
        else:
            traffic.behind[before] = traffic.behind[i]
        i = traffic.behind[i]
    return on, math.inf


@formula
def _leave(
    buses: Buses, draws: Draws, traffic: Traffic, events: Events, n: int, s: int, now_s: float
) -> None:
    """Pull out if the way is clear, and free any bus that was held up behind."""
    place, link, ahead = buses.places[n, s], buses.links[n, s], traffic.ahead[n]
    is_behind = ahead != NOBODY and buses.places[ahead, traffic.stop[ahead]] == place
    if is_behind and not draws.may_pass[n, s]:
        # A bus that is told to hold pulls over, and so can be passed wherever passing is possible.
        has_pulled_over = traffic.hold_s[ahead, traffic.stop[ahead]] > 0
        if buses.keeps_order[n] or not has_pulled_over:
            traffic.phase[n], traffic.held_up[ahead] = BLOCKED, n
            _schedule(events, n, math.inf)
            return
    if traffic.held_up[n] != NOBODY:
        _schedule(events, traffic.held_up[n], now_s)
    closeness = max(1 - (now_s - traffic.last_left_s[link]) / buses.close_behind_s, 0.0)
    traffic.last_left_s[link] = now_s
    if s == buses.first_stops[n]:
        traffic.arrival_s[n, s] = now_s
    elif traffic.has_halted[n]:
        now_s += buses.stop_loss_s[n]
    if place == draws.blocked_place and draws.blocked_s[0] <= now_s < draws.blocked_s[1]:
        now_s = draws.blocked_s[1]
    slowing = _traffic_factor(draws, link, now_s)
    if draws.has_habits[n]:
        # A driver who was told to hold does not race to make that time up.
        usual_s = buses.expected_s[n, s] + traffic.held_s[n]
        lateness = (traffic.arrival_s[n, s] - usual_s) / buses.far_off_s
        slowing *= 1 + buses.easing_off[n] * closeness
        slowing *= 1 - buses.hurrying[n] * min(max(lateness, -1.0), 1.0)
    traffic.held_s[n] += traffic.hold_s[n, s]
    if not math.isnan(draws.logged_s[n, s]):
        draws.link_s[n, s] = max(draws.logged_s[n, s] - now_s, 0.0) / slowing
    due_s = now_s + draws.link_s[n, s] * slowing
    if not draws.may_pass[n, s]:
        due_s = max(due_s, traffic.last_due_s[link])
    traffic.last_due_s[link] = max(due_s, traffic.last_due_s[link])
    traffic.stop[n], traffic.phase[n], traffic.held_up[n] = buses.next_stops[n, s], ARRIVING, NOBODY
    traffic.load[n, traffic.stop[n]] = traffic.load[n, s]
    _schedule(events, n, due_s)


@formula
def _traffic_factor(draws: Draws, link: int, now_s: float) -> float:
    moments = draws.traffic.shape[1]
    at = min(max((now_s - draws.traffic_start_s) / TRAFFIC_STEP_S, 0.0), moments - 1.000001)
    before = int(at)
    factor = draws.traffic[link, before]
    return float(factor + (at - before) * (draws.traffic[link, before + 1] - factor))


@formula
def _finish(
    buses: Buses, draws: Draws, traffic: Traffic, events: Events, n: int, now_s: float
) -> None:
    """End a trip, and put the vehicle's next one on the clock."""
    traffic.phase[n], m = FINISHED, traffic.next_trip[n]
    _schedule(events, n, math.inf)
    if m != NOBODY:
        free_s = now_s + buses.between_s[m] + draws.turnaround_s[m]
        traffic.ready_s[m] = max(free_s, buses.due_s[m] + draws.late_s[m])
        _schedule(events, m, traffic.ready_s[m])


@step
def _schedule(events: Events, n: int, at_s: float) -> None:
    events.ticket[-1] += 1
    events.at_s[n], events.ticket[n] = at_s, events.ticket[-1]
    node = len(events.at_s) + n
    while node > 1:
        rival, node = events.soonest[node ^ 1], node // 2
        is_older = events.ticket[rival] < events.ticket[n]
        if events.at_s[rival] < at_s or (events.at_s[rival] == at_s and is_older):
            n, at_s = rival, events.at_s[rival]
        events.soonest[node] = n


@kernel
def correlate(normals: Floats, along: Floats) -> None:
    """Turn each row of independent standard normals into an AR(1) series with its correlation."""
    for row in range(len(normals)):
        kept, fresh = along[row], math.sqrt(1 - along[row] ** 2)
        for column in range(1, normals.shape[1]):
            normals[row, column] = kept * normals[row, column - 1] + fresh * normals[row, column]


@kernel
def correlate_rows(normals: Floats, before: Ints, along: Floats) -> None:
    """Correlate each row of standard normals with the earlier row `before` it, if it has one."""
    for row in range(len(normals)):
        kept, fresh = along[row], math.sqrt(1 - along[row] ** 2)
        for column in range(normals.shape[1] if before[row] >= 0 else 0):
            normals[row, column] = (
                kept * normals[before[row], column] + fresh * normals[row, column]
            )


@kernel
def search_sorted(edges: Floats, rising: Floats, found: Ints) -> None:
    """Do what `np.searchsorted` does, in one pass, for values that rise and reach no further."""
    edge = 0
    for i in range(len(rising)):
        while edges[edge] < rising[i]:
            edge += 1
        found[i] = edge
