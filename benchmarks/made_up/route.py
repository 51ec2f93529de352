"""Describes a made-up route, and works out its stops, trips and riders.

A **position** numbers the stops of one direction: the route's own in turn, and then its branches'.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skipstop.common.clock import hm, hms

SAVED_BY_PASSING_S = 15


@dataclass(frozen=True)
class Pattern:
    """The stops of some trips, by position in direction 0. Direction 1 runs them backward.

    `Pattern()` is the whole route, `Pattern(last=20)` a short turn, `Pattern(first=10)` a start in
    mid-route, `Pattern(passes=range(5, 12))` an express, and `Pattern(last=20, branch=8)` a branch.
    """

    first: int = 0
    last: int | None = None
    passes: range | tuple[int, ...] = ()
    branch: int = 0
    """How many stops of its own follow `last`."""


@dataclass(frozen=True)
class Shared:
    """The stops `first` to `last` of another route, which are a neighbour's from position `at`."""

    route: "Route"
    first: int
    last: int
    at: int = 0
    number: int = 0
    """The other route's index in the network."""

    def pairs(self, neighbour, direction):
        """The positions of each shared stop on the neighbour, and on the other route."""
        there = np.arange(self.first, self.last + 1)
        here = there - self.first + self.at
        if direction:
            return (neighbour.stops - 1 - here)[::-1], (self.route.stops - 1 - there)[::-1]
        return here, there


@dataclass(frozen=True)
class Route:
    id: str = "7"
    name: str = "Crosstown"
    stops: int = 40
    headway_s: int = 360
    """Between any two trips, whatever their patterns, at the stops that they have in common."""
    start_s: int = 6 * 3600
    end_s: int = 10 * 3600
    riders_per_trip: float = 70
    link_s: float = 70
    """The mean timetabled time between stops."""
    seed: int = 0
    both_ways: bool = False
    layover_s: int = 300
    """The timetable's layover before a trip in direction 0. The other is at least as long."""
    stop_names: tuple[str, ...] = ()
    patterns: tuple[Pattern, ...] = (Pattern(),)
    """The trips take these in turn, and each bus keeps to one."""
    shares: Shared | None = None


class Trip(NamedTuple):
    id: str
    """It holds the time at position 0, where the trip need not call."""
    block_id: str
    path: np.ndarray
    """The positions at which it calls, in turn."""
    due_s: np.ndarray


def paths(route, direction):
    """Each pattern's positions, in turn."""
    found, free = [], route.stops
    for pattern in route.patterns:
        along = range(route.stops)[pattern.first : pattern.last and pattern.last + 1]
        own = [route.stops - 1 - s if direction else s for s in along if s not in pattern.passes]
        path = np.array([*own, *range(free, free := free + pattern.branch)])
        found.append(path[::-1] if direction else path)
    return found


def timetable_s(route, direction):
    """The timetable's seconds from position 0 to each position of a direction."""
    chance = np.random.default_rng([route.seed, 0])
    links_s = (route.link_s * chance.uniform(0.6, 1.4, route.stops - 1)).round()
    if route.shares:
        here, there = route.shares.pairs(route, 0)
        links_s[here[:-1]] = np.diff(timetable_s(route.shares.route, 0)[there])
    own_s = np.append(0, links_s.cumsum())
    branches_s = [
        own_s[pattern.last] + round(route.link_s) * (stop + 1)
        for pattern in route.patterns
        for stop in range(pattern.branch)
    ]
    if direction:
        return own_s[-1] - np.append(own_s[::-1], branches_s)
    return np.append(own_s, branches_s)


def stop_ids(route, number, direction):
    """The id at each position, for the route that is at this index of its network."""
    first = 10_000 * number + 1000 * (direction + 1) + 1
    ids = [str(first + s) for s in range(len(timetable_s(route, direction)))]
    if shared := route.shares:
        others = stop_ids(shared.route, shared.number, direction)
        for here, there in zip(*shared.pairs(route, direction), strict=True):
            ids[here] = others[there]
    return ids


def turn_s(route):
    """How long before a trip in direction 0 its bus is at position 0 of direction 1."""
    offsets_s = timetable_s(route, 0)
    return 2 * offsets_s.max() - offsets_s[route.stops - 1] + route.layover_s


def trips(route, direction):
    """Yields each `Trip`. Direction 1 brings the buses for direction 0."""
    offsets_s, own_paths = timetable_s(route, direction), paths(route, direction)
    kinds, lead_s = len(own_paths), turn_s(route)
    fleet = kinds * int(np.ceil(2 * lead_s / route.headway_s / kinds))
    for turn, start_s in enumerate(range(route.start_s, route.end_s, route.headway_s)):
        slot_s, path = start_s - direction * lead_s, own_paths[turn % kinds]
        passed = (np.diff(path) - 1) * (np.maximum(path[1:], path[:-1]) < route.stops)
        due_s = slot_s + offsets_s[path] - SAVED_BY_PASSING_S * np.append(0, passed.cumsum())
        if min(slot_s, due_s[0]) >= 0:
            clock = (hms if route.headway_s % 60 else hm)(slot_s).replace(":", "")
            names = f"{route.id}{'SN'[direction]}-{clock}", f"{route.id}-{turn % fleet + 1}"
            yield Trip(*names, path, due_s)


def scheduled_trips(route, direction):
    """Yields each trip's id, block and departure."""
    return ((trip.id, trip.block_id, trip.due_s[0]) for trip in trips(route, direction))


def riders_per_trip(route, direction=0):
    """Origins × destinations, in one headway.

    Riders get on early and off late, and some stops are far busier. Nobody needs to change buses.
    """
    chance = np.random.default_rng([route.seed, 1 + direction])
    own_s, branches_s = np.split(timetable_s(route, direction), [route.stops])
    along = np.linspace(0, 1, route.stops)
    along = np.append(along, np.interp(branches_s, own_s, along))
    on = chance.lognormal(0, 0.8, len(along)) * (1.3 - along)
    off = chance.lognormal(0, 0.8, len(along)) * (0.4 + along)
    on[0], off[route.stops - 1] = 3 * on.mean(), 3 * off.mean()
    is_served = np.zeros((len(along), len(along)), dtype=bool)
    for path in paths(route, direction):
        is_served[np.ix_(path, path)] |= ~np.tri(len(path), dtype=bool)
    riders = is_served * np.outer(on, off) * np.exp(-abs(along[:, None] - along) / 0.4)
    return riders * route.riders_per_trip / riders.sum()
