"""Buses call at stops in the order of time, and whole riders get on in the order of the queue."""

import math
from typing import NamedTuple

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.compiling import formula, kernel

# `Traffic.bus` for a rider who has boarded none.
WAITING, GAVE_UP = -1, -2


class Road(NamedTuple):
    """One day's facts. Trips are n, stops s and riders i."""

    places: int
    boarding_s: float
    alighting_s: float
    stop_loss_s: float
    separate_doors: bool
    request_stops: bool
    drop_off_only: bool
    overtaking: bool
    blocked_link: int
    blocked_from_s: float
    blocked_until_s: float
    calls: Flags  # [n, s]
    first_stops: Ints  # [n]
    last_stops: Ints
    link_s: Floats  # [n, s], in motion from s to the next stop
    queue_starts: Ints  # [s], the first of its riders; s runs to S
    came_s: Floats  # [i]
    destination: Ints
    is_unaware: Flags
    gives_up: Flags


class Traffic(NamedTuple):
    """What has happened so far."""

    skips: Flags  # [n, s]
    next_stop: Ints  # [n]
    next_s: Floats  # [n], when it gets there; infinite if it is not on the road
    ticket: Floats  # [n], which of two buses that come at once is in front
    arrival_s: Floats  # [n, s], NaN until it happens
    load: Ints  # [n, s], on leaving
    bound_for: Ints  # [n, s]
    last_due_s: Floats  # [s], when the last bus to set out for it gets there
    front: Ints  # [s], no rider before this one is still there
    bus: Ints  # [i]
    off_at: Ints  # [i]
    waited_until_s: Floats  # [i], when they boarded or gave up, or else last saw a bus for them
    passed_by_skip: Flags  # [i]
    passed_when_full: Flags
    tickets: Floats  # [1], how many have been given out


@kernel
def drive(road: Road, traffic: Traffic, until_s: float) -> None:
    """Let everything happen that happens up to this time."""
    while True:
        n, soonest_s = 0, traffic.next_s[0]
        for other in range(1, len(traffic.next_s)):
            at_s = traffic.next_s[other]
            if at_s < soonest_s or (
                at_s == soonest_s and traffic.ticket[other] < traffic.ticket[n]
            ):
                n, soonest_s = other, at_s
        if soonest_s > until_s or soonest_s == math.inf:
            return
        _call(road, traffic, n, traffic.next_stop[n], soonest_s)


@formula
def _call(road: Road, traffic: Traffic, n: int, s: int, now_s: float) -> None:
    is_first, off = s == road.first_stops[n], traffic.bound_for[n, s]
    staying = 0 if is_first else traffic.load[n, s - 1] - off
    on = _board(road, traffic, n, s, now_s, road.places - staying) if road.calls[n, s] else 0
    traffic.arrival_s[n, s], traffic.load[n, s] = now_s, staying + on
    if s == road.last_stops[n]:
        traffic.next_s[n] = math.inf
        return

    always_halts = road.calls[n, s] and not (road.request_stops or traffic.skips[n, s])
    if (on or off or always_halts) and not is_first:
        on_s, off_s = on * road.boarding_s, off * road.alighting_s
        now_s += road.stop_loss_s + (max(on_s, off_s) if road.separate_doors else on_s + off_s)
    if s == road.blocked_link and road.blocked_from_s <= now_s < road.blocked_until_s:
        now_s = road.blocked_until_s
    due_s = now_s + road.link_s[n, s]
    if road.calls[n, s + 1] and not road.overtaking:
        due_s = traffic.last_due_s[s + 1] = max(due_s, traffic.last_due_s[s + 1])
    traffic.tickets[0] += 1
    traffic.next_stop[n], traffic.next_s[n], traffic.ticket[n] = s + 1, due_s, traffic.tickets[0]


@formula
def _board(road: Road, traffic: Traffic, n: int, s: int, now_s: float, room: int) -> int:
    """The doors take those who are there when the bus comes. Gives how many got on."""
    on, end = 0, road.queue_starts[s + 1]
    for i in range(traffic.front[s], end):
        if road.came_s[i] > now_s:
            break
        goal = road.destination[i]
        if traffic.bus[i] != WAITING or not road.calls[n, goal]:
            continue
        traffic.waited_until_s[i] = now_s
        misses_goal = traffic.skips[n, goal] and not road.drop_off_only
        if traffic.skips[n, s] or (misses_goal and not road.is_unaware[i]):
            traffic.passed_by_skip[i] = True
            traffic.bus[i] = GAVE_UP if road.gives_up[i] else WAITING
        elif on == room:
            traffic.passed_when_full[i] = True
        else:
            while misses_goal and traffic.skips[n, goal]:
                goal += 1
            traffic.bus[i], traffic.off_at[i] = n, goal
            traffic.bound_for[n, goal] += 1
            on += 1
    while traffic.front[s] < end and traffic.bus[traffic.front[s]] != WAITING:
        traffic.front[s] += 1
    return on


@kernel
def correlate(normals: Floats, along: float, between: float) -> None:
    """Tie each standard normal to the one before it in its row, and in its column."""
    trips, links = normals.shape
    for n in range(trips):
        for s in range(1, links):
            normals[n, s] = along * normals[n, s - 1] + math.sqrt(1 - along**2) * normals[n, s]
    for n in range(1, trips):
        for s in range(links):
            normals[n, s] = between * normals[n - 1, s] + math.sqrt(1 - between**2) * normals[n, s]
