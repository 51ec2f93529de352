"""Moves buses along the route, event by event, and boards whole riders in the order of the queue.

Trips are `n`, in both directions together. A stop `s` is a position on a trip's own direction, and
a `place` numbers the stops of both directions in one row. Riders are `i`. Each trip has at most one
event to come, and the events wait in a heap.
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


class Buses(NamedTuple):
    """The facts that all simulated days share."""

    places: Ints  # [n], for riders
    boarding_s: Floats  # [n]
    alighting_s: Floats
    stop_loss_s: Floats
    separate_doors: Flags
    request_stops: Flags
    keeps_order: Flags
    easing_off: Floats  # [n], the share by which a link is slower right behind another bus
    hurrying: Floats  # [n], the share by which it is quicker for a bus that is `far_off_s` late
    first_place: Ints  # [n], of its direction
    first_stops: Ints
    last_stops: Ints
    lead_in_s: Floats  # [n], from its own first stop until it joins the line
    lead_out_s: Floats  # [n], from where it leaves the line to its own last stop
    calls: Flags  # [n, s]
    expected_s: Floats  # [n, s], the usual arrival
    early_until_s: Floats  # [n, s], a bus that arrives before this has time in hand
    early_wait_share: Floats  # [place]
    close_behind_s: float
    far_off_s: float
    earliest_s: float
    board_while_standing: bool


class Road(NamedTuple):
    """One day's facts, which are drawn before it starts."""

    willing_s: Floats  # [n], when the driver would leave if the vehicle were ready
    next_trip: Ints  # [n], of the same vehicle
    turnaround_s: Floats  # [n], from the end of the vehicle's trip before
    link_s: Floats  # [n, s], in motion from s to the next stop, in average traffic
    traffic: Floats  # [place, moment], the factor by which traffic slows the link from there
    traffic_start_s: float
    traffic_step_s: float
    may_pass: Flags  # [n, s], whether it can pass the bus ahead at this stop and on its link
    blocked_place: int
    blocked_from_s: float
    blocked_until_s: float
    queue_starts: Ints  # [place], the first of its riders; one more entry ends the last queue
    came_s: Floats  # [i]
    destination: Ints
    is_through: Flags  # [i], aboard before the first stop
    is_unaware: Flags
    gives_up: Flags


class Traffic(NamedTuple):
    """What has happened so far, and what buses have been told."""

    ask_at: Flags  # [n, s], whether to stop the clock and ask for advice on arriving there
    skips: Flags  # [n, s]
    passes_by: Flags  # [n, s], whether a skip there lets nobody off either
    hold_s: Floats  # [n, s]
    ready_s: Floats  # [n], when it could leave its first stop on the line; NaN until that is known
    stop: Ints  # [n], where it is, or is going
    phase: Ints
    doors_busy_until_s: Floats  # [n]
    held_until_s: Floats  # [n], NaN until its doors first fall idle at this stop
    has_halted: Flags  # [n]
    ahead: Ints  # [n], the bus that reached this stop last before it
    held_up: Ints  # [n], the bus that waits behind it and cannot pass
    arrival_s: Floats  # [n, s], NaN until it happens; at the first stop, the departure
    load: Ints  # [n, s], on leaving
    bound_for: Ints  # [n, s]
    last_bus: Ints  # [place], to arrive
    last_left_s: Floats  # [place]
    last_due_s: Floats  # [place], when the last bus to set out for it gets there
    front: Ints  # [place], no rider before this one is still there
    bus: Ints  # [i]
    off_at: Ints  # [i]
    waited_until_s: Floats  # [i], when they boarded or gave up, or else last saw a bus for them
    passed_by_skip: Flags  # [i]
    passed_when_full: Flags


class Events(NamedTuple):
    """A binary heap of trips by the time of their next event. At a tie, the older is first."""

    heap: Ints
    at_s: Floats  # [n]
    ticket: Ints  # [n]
    counts: Ints  # the trips in the heap, and the tickets given out


@kernel
def start(traffic: Traffic, events: Events) -> None:
    """Put on the clock every trip whose ready time does not depend on another trip."""
    for n in range(len(traffic.ready_s)):
        if not math.isnan(traffic.ready_s[n]):
            _schedule(events, n, traffic.ready_s[n])


@kernel
def drive(buses: Buses, road: Road, traffic: Traffic, events: Events, until_s: float) -> int:
    """Let everything happen up to this time, or until a bus needs advice. Return that bus."""
    while events.counts[0] and events.at_s[events.heap[0]] <= until_s:
        n = events.heap[0]
        s, now_s = traffic.stop[n], events.at_s[n]
        if traffic.phase[n] == ARRIVING and traffic.ask_at[n, s]:
            traffic.phase[n] = ASKED
            if s != buses.first_stops[n]:
                traffic.arrival_s[n, s] = now_s
            return int(n)
        _take_first(events)
        if traffic.phase[n] <= ASKED:
            _arrive(buses, traffic, n, s, now_s)
        if s == buses.last_stops[n]:
            woken, woken_s = _finish(buses, road, traffic, n, now_s)
        else:
            again_s = _stand(buses, road, traffic, n, s, now_s)
            woken, woken_s = NOBODY, now_s
            if again_s <= now_s:
                woken, again_s = _leave(buses, road, traffic, n, s, now_s)
            if again_s < math.inf:
                _schedule(events, n, again_s)
        if woken != NOBODY:
            _schedule(events, woken, woken_s)
    return NOBODY


@formula
def _arrive(buses: Buses, traffic: Traffic, n: int, s: int, now_s: float) -> None:
    place, off = buses.first_place[n] + s, traffic.bound_for[n, s]
    traffic.phase[n], traffic.held_until_s[n] = STANDING, math.nan
    traffic.doors_busy_until_s[n] = now_s + off * buses.alighting_s[n]
    always_halts = buses.calls[n, s] and not (buses.request_stops[n] or traffic.skips[n, s])
    traffic.has_halted[n], traffic.ahead[n] = off > 0 or always_halts, NOBODY
    if s != buses.first_stops[n]:
        traffic.arrival_s[n, s], traffic.load[n, s] = now_s, traffic.load[n, s - 1] - off
    if buses.calls[n, s] and s != buses.last_stops[n]:
        traffic.ahead[n], traffic.last_bus[place] = traffic.last_bus[place], n


@formula
def _stand(buses: Buses, road: Road, traffic: Traffic, n: int, s: int, now_s: float) -> float:
    """Board riders, and return when to look again. That is now if the bus is ready to leave."""
    is_first, arrived_s = s == buses.first_stops[n], traffic.arrival_s[n, s]
    if is_first and now_s < traffic.ready_s[n] + traffic.hold_s[n, s]:
        return float(traffic.ready_s[n] + traffic.hold_s[n, s])
    # At the first stop riders board during the layover, and so add no time.
    one_by_one = buses.board_while_standing and not is_first
    if one_by_one and not buses.separate_doors[n] and now_s < traffic.doors_busy_until_s[n]:
        return float(traffic.doors_busy_until_s[n])
    came_by_s = now_s if one_by_one or is_first else arrived_s
    on, next_rider_s = 0, math.inf
    if buses.calls[n, s]:
        on, next_rider_s = _board(buses, road, traffic, n, s, came_by_s, one_by_one)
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
        share = 0.0 if traffic.skips[n, s] else buses.early_wait_share[buses.first_place[n] + s]
        early_s = min(buses.early_until_s[n, s] - arrived_s, buses.earliest_s)
        traffic.held_until_s[n] = now_s + max(traffic.hold_s[n, s], share * early_s)
        traffic.has_halted[n] |= traffic.held_until_s[n] > now_s
    until_s = traffic.doors_busy_until_s[n]
    if traffic.held_until_s[n] > until_s:
        until_s = traffic.held_until_s[n]
    return float(min(until_s, next_rider_s) if one_by_one else until_s)


@formula
def _board(
    buses: Buses, road: Road, traffic: Traffic, n: int, s: int, came_by_s: float, one_only: bool
) -> tuple[int, float]:
    """Take riders from the queue. Return how many got on, and when the next rider comes."""
    place = buses.first_place[n] + s
    on, end, next_rider_s = 0, road.queue_starts[place + 1], math.inf
    for i in range(traffic.front[place], end):
        if road.came_s[i] > came_by_s:
            next_rider_s = road.came_s[i]
            break
        goal = road.destination[i]
        if traffic.bus[i] != WAITING or not buses.calls[n, goal]:
            continue
        if road.is_through[i] and road.came_s[i] > traffic.ready_s[n]:
            continue
        # A rider's wait ends when the bus comes, or at the first stop when it leaves.
        seen_s = came_by_s if s == buses.first_stops[n] else traffic.arrival_s[n, s]
        traffic.waited_until_s[i] = max(seen_s, road.came_s[i])
        misses_goal = traffic.passes_by[n, goal]
        if traffic.skips[n, s] or (misses_goal and not road.is_unaware[i]):
            traffic.passed_by_skip[i] = True
            traffic.bus[i] = GAVE_UP if road.gives_up[i] else WAITING
        elif traffic.load[n, s] >= buses.places[n]:
            traffic.passed_when_full[i] = True
        else:
            while traffic.passes_by[n, goal]:
                goal += 1
            traffic.bus[i], traffic.off_at[i] = n, goal
            traffic.bound_for[n, goal] += 1
            traffic.load[n, s] += 1
            on += 1
            if one_only:
                break
    while traffic.front[place] < end and traffic.bus[traffic.front[place]] != WAITING:
        traffic.front[place] += 1
    return on, next_rider_s


@formula
def _leave(
    buses: Buses, road: Road, traffic: Traffic, n: int, s: int, now_s: float
) -> tuple[int, float]:
    """Pull out, if the way is clear. Return any bus that this frees, and the next arrival."""
    place, ahead, is_first = buses.first_place[n] + s, traffic.ahead[n], s == buses.first_stops[n]
    if ahead != NOBODY and traffic.stop[ahead] == s and not road.may_pass[n, s]:
        # A bus that is told to hold pulls over, and so can be passed wherever passing is possible.
        has_pulled_over = traffic.hold_s[ahead, s] > 0 and not buses.keeps_order[n]
        if not has_pulled_over:
            traffic.phase[n], traffic.held_up[ahead] = BLOCKED, n
            return NOBODY, math.inf
    if is_first:
        traffic.arrival_s[n, s] = now_s
    closeness = max(1 - (now_s - traffic.last_left_s[place]) / buses.close_behind_s, 0.0)
    traffic.last_left_s[place] = now_s
    if traffic.has_halted[n] and not is_first:
        now_s += buses.stop_loss_s[n]
    if place == road.blocked_place and road.blocked_from_s <= now_s < road.blocked_until_s:
        now_s = road.blocked_until_s
    slowing = _traffic_factor(road, place, now_s) * (1 + buses.easing_off[n] * closeness)
    lateness = (traffic.arrival_s[n, s] - buses.expected_s[n, s]) / buses.far_off_s
    slowing *= 1 - buses.hurrying[n] * min(max(lateness, -1.0), 1.0)
    due_s = now_s + road.link_s[n, s] * slowing
    if buses.calls[n, s + 1]:
        if not road.may_pass[n, s]:
            due_s = max(due_s, traffic.last_due_s[place + 1])
        traffic.last_due_s[place + 1] = max(due_s, traffic.last_due_s[place + 1])
    freed, traffic.held_up[n] = traffic.held_up[n], NOBODY
    traffic.stop[n], traffic.phase[n] = s + 1, ARRIVING
    return int(freed), float(due_s)


@formula
def _traffic_factor(road: Road, place: int, now_s: float) -> float:
    moments = road.traffic.shape[1]
    at = min(max((now_s - road.traffic_start_s) / road.traffic_step_s, 0.0), moments - 1.000001)
    before = int(at)
    factor = road.traffic[place, before]
    return float(factor + (at - before) * (road.traffic[place, before + 1] - factor))


@formula
def _finish(buses: Buses, road: Road, traffic: Traffic, n: int, now_s: float) -> tuple[int, float]:
    """End a trip. Return the vehicle's next one, and when that is ready."""
    traffic.phase[n], following = FINISHED, road.next_trip[n]
    if following == NOBODY:
        return NOBODY, now_s
    free_s = now_s + buses.lead_out_s[n] + road.turnaround_s[following]
    traffic.ready_s[following] = max(free_s, road.willing_s[following]) + buses.lead_in_s[following]
    return int(following), float(traffic.ready_s[following])


@step
def _schedule(events: Events, n: int, at_s: float) -> None:
    slot = events.counts[0]
    events.counts[0] += 1
    events.counts[1] += 1
    events.at_s[n], events.ticket[n] = at_s, events.counts[1]
    while slot and at_s < events.at_s[events.heap[(slot - 1) // 2]]:
        events.heap[slot] = events.heap[(slot - 1) // 2]
        slot = (slot - 1) // 2
    events.heap[slot] = n


@formula
def _take_first(events: Events) -> None:
    events.counts[0] -= 1
    size = events.counts[0]
    n, slot = events.heap[size], 0
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        if child + 1 < size and _is_sooner(events, events.heap[child + 1], events.heap[child]):
            child += 1
        if not _is_sooner(events, events.heap[child], n):
            break
        events.heap[slot], slot = events.heap[child], child
    events.heap[slot] = n


@formula
def _is_sooner(events: Events, one: int, other: int) -> bool:
    if events.at_s[one] == events.at_s[other]:
        return bool(events.ticket[one] < events.ticket[other])
    return bool(events.at_s[one] < events.at_s[other])


@kernel
def correlate(normals: Floats, along: float) -> None:
    """Turn each row of independent standard normals into an AR(1) series with this correlation."""
    rows, columns = normals.shape
    fresh = math.sqrt(1 - along**2)
    for row in range(rows):
        for column in range(1, columns):
            normals[row, column] = along * normals[row, column - 1] + fresh * normals[row, column]
