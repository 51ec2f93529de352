"""Chooses a line's neighbours, and estimates their riders where nobody counted them.

A **neighbour** is another route's line that many of a line's riders could take: it calls at their
origin and then at their destination, and runs often enough at their time of day to be of use.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.errors import listed, quoted
from skipstop.feeds.groups import by_key
from skipstop.feeds.gtfs.feed import Feed, Route
from skipstop.feeds.notes import Notes
from skipstop.feeds.ridership.riders import with_demand
from skipstop.feeds.ridership.stops import rides_by_pattern, typical_day
from skipstop.feeds.ridership.trip_riders import demand_of_trips
from skipstop.network.day.network_day import service_day, shared_positions
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.line import Line
from skipstop.network.network import Network

# Another line is of use to a rider if, in the hour around their own bus, it has this share as many.
_NEAR_S, _LEAST_BUSES_SHARE = 1800, 0.25
# It is a neighbour if it is of use to this share of the riders. At those two limits it carries 1%.
_LEAST_RIDERS_SHARE = 0.05
# A line has this many neighbours at most, from among the timetables of this many routes.
_MOST_NEIGHBOURS, _MOST_CANDIDATES = 4, 6


class Trips:
    """A line's trips `n` on one day, and the riders whom they meet if it has no neighbours."""

    def __init__(self, day: ServiceDay) -> None:
        self.day, by_pattern = day, rides_by_pattern(day)
        self.rides: Flags = np.array([by_pattern[pattern] for pattern in day.pattern_of])
        """[n, origin, destination]: whether the trip takes such riders."""

    @cached_property
    def riders(self) -> Floats:
        """[n, origin, destination]. If the line has none, each ride counts as one rider."""
        riders = np.array([self.day.riders(n) for n in range(len(self.rides))])
        return riders if riders.any() else self.rides.astype(np.float64)

    def beside(self, other: "Trips") -> Iterator[tuple[Ints, Ints, Floats]]:
        """Yield, if another line shares stops, their positions here and there, and `near`."""
        if shared := shared_positions(self.day.line, other.day.line):
            here, there = np.array(list(shared.items())).T
            yield here, there, self.near(here[0], other, there[0])

    def near(self, s: int, other: "Trips", other_s: int) -> Floats:
        """Return 1 for each [n, other trip] that pass a shared stop within half an hour, else 0."""
        apart_s = self.day.interpolated_s[:, s, None] - other.day.interpolated_s[:, other_s]
        return np.asarray(1.0 * (abs(apart_s) <= _NEAR_S))

    def riders_of_use_to(self, others: Sequence["Trips"]) -> tuple[float, float]:
        """Return how many riders could take one of these lines, and how many it would carry."""
        could_take, carried = np.zeros(self.rides.shape, dtype=np.bool_), 0.0
        for other in others:
            for here, there, near in self.beside(other):
                pairs = np.s_[:, here[:, None], here]
                ours = np.tensordot(self.near(here[0], self, here[0]), self.rides[pairs], 1)
                theirs = np.tensordot(near, other.rides[:, there[:, None], there], 1)
                could_take[pairs] |= theirs >= _LEAST_BUSES_SHARE * ours
                carried += (self.riders[pairs] * theirs / np.maximum(ours + theirs, 1)).sum()
        return float(self.riders[could_take].sum()), carried


def likely_routes(own: Sequence[Trips], feed: Feed) -> list[Route]:
    """Return the other routes whose timetables are worth reading, by their stops and trips."""
    running, routes = feed.running_on(own[0].day.date), list(feed.routes.values())
    trips = Counter(trip.route_id for trip in feed.trips if trip.service_id in running)
    for trip in feed.trips if feed.frequencies else ():
        for period in feed.frequencies.get(trip.id, ()) if trip.service_id in running else ():
            trips[trip.route_id] += abs(period.end_s - period.start_s) // period.headway_s
    own_ids = {one.day.line.route_id for one in own}
    buses = np.array([0 if route.id in own_ids else trips[route.id] for route in routes])
    index_of, found = {stop.id: s for s, stop in enumerate(feed.stops)}, []
    for one in own:
        line, riders = one.day.line, one.riders.sum(axis=0)
        calls = feed.stop_times.routes_at([index_of[stop_id] for stop_id in line.stop_ids])
        share = ((calls @ riders) * calls).sum(axis=1) / max(riders.sum(), 1e-9)
        share[share < _LEAST_RIDERS_SHARE] = 0.0
        carried = share * (buses / (buses + trips[line.route_id]))[: len(share)]
        likeliest = np.argsort(-carried, kind="stable")[:_MOST_CANDIDATES]
        found += [routes[r] for r in likeliest if carried[r]]
    return list(dict.fromkeys(found))


def chosen(own: Sequence[Trips], candidates: Sequence[Line]) -> list[int]:
    """Return the indices of the candidates that are neighbours of one of the `own` lines."""
    others, found = [Trips(service_day(line)) for line in candidates], set[int]()
    for one in own:
        riders = [one.riders_of_use_to([other]) for other in others]
        least = _LEAST_RIDERS_SHARE * one.riders.sum()
        enough = [c for c, (could_take, _) in enumerate(riders) if could_take >= least > 0]
        found.update(sorted(enough, key=lambda c: -riders[c][1])[:_MOST_NEIGHBOURS])
    return sorted(found)


def note(lines: Sequence[Line], faulty: Sequence[str], notes: Notes) -> None:
    """Name the neighbours, those whose riders are estimated, and the `faulty` routes left out."""

    def routes(some: Sequence[Line]) -> str:
        return listed(dict.fromkeys(f"route {line.route_title}" for line in some), 12)

    if lines:
        notes.add(
            "read",
            f"Neighbours, which at least {_LEAST_RIDERS_SHARE:.0%} of a line's riders could take: "
            f"{routes(lines)}. Their buses run with no advice. --alone leaves them out.",
        )
    if estimated := [line for line in lines if line.assumed_riders_per_trip]:
        notes.warn(
            "assumed",
            f"The riders of {routes(estimated)} are not counted, so they are estimated: on the "
            "shared stops each of those buses takes as many as one of these. Counts with a "
            "route_id column would give them.",
        )
    if faulty:
        notes.warn(
            "dropped",
            f"Left out route {listed(map(quoted, dict.fromkeys(faulty)))}, which some riders could "
            "take, for a fault in the feed. `skipstop routes` names it.",
        )


def shared_riders_shares(network: Network) -> dict[str, float]:
    """Return for each neighbouring route the share of a network's riders who could take it."""
    if not network.neighbours:
        return {}
    counted = [line for line in network.lines if line.kind_of(line.date) in line.demand]
    own = [Trips(service_day(line.changed(neighbours=[]))) for line in counted or network.lines]
    others = (Trips(service_day(line)) for line in network.neighbours)
    riders = float(sum(one.riders.sum() for one in own))
    return {
        route_id: sum(one.riders_of_use_to(theirs)[0] for one in own) / riders
        for route_id, theirs in by_key(others, lambda other: other.day.line.route_id).items()
    }


def with_estimated_riders(neighbour: Line, lines: Sequence[Line]) -> Line:
    """Return a neighbour with riders on each kind of day on which only the `lines` have some.

    Between the stops that they share, each of its buses takes as many as one of theirs does at that
    time of day. Elsewhere it takes its part of a load like theirs, spread evenly over its rides.
    """
    kinds = dict.fromkeys(kind for line in lines for kind in line.demand)
    for kind in (kind for kind in kinds if kind not in neighbour.demand):
        if not (day := typical_day(neighbour, kind)):
            continue
        trips = Trips(day)
        riders, buses = np.zeros((2, *trips.rides.shape))
        loads, loaded = np.zeros((2, len(day.trips)))
        own_days = (typical_day(line, kind) for line in lines if kind in line.demand)
        for own in map(Trips, filter(None, own_days)):
            for here, there, near in trips.beside(own):
                near, pairs = near * own.riders.any(axis=(1, 2)), np.s_[:, there[:, None], there]
                riders[:, here[:, None], here] += np.tensordot(near, own.riders[pairs], 1)
                buses[:, here[:, None], here] += np.tensordot(near, own.rides[pairs], 1)
                loads, loaded = (
                    loads + near @ own.riders.sum(axis=(1, 2)),
                    loaded + near.sum(axis=1),
                )
        even = loads / np.maximum(loaded * trips.rides.sum(axis=(1, 2)), 1)
        riders = trips.rides * np.where(buses > 0, riders / buses.clip(min=1), even[:, None, None])
        if riders.any():
            demand = demand_of_trips(day, riders.__getitem__, day.calls & (loaded > 0)[:, None])
            per_trip = neighbour.assumed_riders_per_trip or riders.sum() / (loaded > 0).sum()
            neighbour = with_demand(neighbour, {kind: demand})
            neighbour = neighbour.changed(assumed_riders_per_trip=round(float(per_trip), 1))
    return neighbour
