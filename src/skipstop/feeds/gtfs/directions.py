"""Divides a route's trips between its two directions, so that each trip is in exactly one.

A trip's direction_id decides. Where the feed gives none, or gives all trips the same, their stops
do.
"""

import datetime as dt
import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from skipstop.common.errors import counted
from skipstop.feeds.gtfs.feed import Feed, Route
from skipstop.feeds.gtfs.stop_times import NO_STOP, StopTimes
from skipstop.feeds.notes import Notes
from skipstop.network.alignment import shared_stops
from skipstop.network.day.blocks import SAME_TERMINAL_M, distance_m

StopIds = tuple[str, ...]

# Two directions may share a one-way loop at a terminal. A pattern that shares more than this share
# of its stops with the main one, in the same order, runs the same way.
_SAME_WAY_SHARE = 0.5


class Direction(NamedTuple):
    direction_id: int | None
    trips: list[int]
    """The indices in `feed.trips` of its trips, on any date."""


def directions_on(
    feed: Feed, stop_times: StopTimes, route: Route, date: dt.date, notes: Notes
) -> list[Direction]:
    """Return the one or two directions in which a route runs on a date.

    Args:
        feed: the GTFS feed.
        stop_times: the stop times of at least this route's trips.
        route: the route.
        date: the service date whose trips decide each direction's main pattern.
        notes: receives how the directions were told apart.
    """
    stops_of = {
        index: tuple(feed.stops[s].id for s in stop_times.of(index)["stop"] if s != NO_STOP)
        for index, trip in enumerate(feed.trips)
        if trip.route_id == route.id
    }
    if not stops_of:
        raise feed.no_trips_error(route)
    running = {service.id for service in feed.services.values() if service.runs_on(date)}
    today = [i for i in stops_of if feed.trips[i].service_id in running and len(stops_of[i]) > 1]
    given = {index: feed.trips[index].direction_id for index in stops_of}

    def most_used_first(trips: Sequence[int]) -> list[StopIds]:
        uses = Counter(stops_of[index] for index in trips)
        return sorted(uses, key=lambda stops: (-uses[stops], -len(stops), stops))

    by_id = [most_used_first([i for i in today if given[i] == d]) for d in (0, 1)]
    if all(by_id):
        mains, side_of = [ranked[0] for ranked in by_id], given
    else:
        ranked = most_used_first(today)
        ways_back = [stops for stops in ranked if _is_way_back(feed, ranked[0], stops)]
        mains, side_of = ranked[:1] + ways_back[:1], dict.fromkeys(given)
    if len(mains) < 2:
        ids = {given[index] for index in today} - {None} or {None}
        return [Direction(d, [i for i in given if d is None or given[i] in (d, None)]) for d in ids]

    nearest = {stops: _nearest(feed, mains, stops) for stops in set(stops_of.values())}
    sides: list[list[int]] = [[], []]
    for index, side in side_of.items():
        sides[nearest[stops_of[index]] if side is None else side].append(index)
    if by_stops := sum(side_of[index] is None for index in today):
        notes.add(
            "assumed",
            f"No direction_id tells which way {counted(by_stops, 'trip')} run, so their stops do.",
        )
    # A line has a direction_id only if the feed says so, since realtime feeds are matched by it.
    known = ({d for i in trips if (d := given[i]) is not None} for trips in sides)
    return [Direction(max(ids, default=None), one) for ids, one in zip(known, sides, strict=True)]


def _is_way_back(feed: Feed, main: StopIds, other: StopIds) -> bool:
    """Return whether a pattern runs against the main one, and not along it or on a branch."""
    if len(shared_stops(main, other)) > _SAME_WAY_SHARE * min(len(main), len(other)):
        return False
    if len(shared_stops(main[::-1], other)) > _SAME_WAY_SHARE * len(other):
        return True
    joins_m = _apart_m(feed, main[-1], other[0]), _apart_m(feed, main[0], other[-1])
    return min(joins_m) <= SAME_TERMINAL_M


def _nearest(feed: Feed, mains: Sequence[StopIds], stops: StopIds) -> int:
    """Return the main pattern that a trip shares most stops with, or else whose ends are nearer."""
    if not stops:
        return 0

    def unlikeness(side: int) -> tuple[int, float]:
        ends_m = sum(_apart_m(feed, mains[side][end], stops[end]) for end in (0, -1))
        return -len(shared_stops(mains[side], stops)), ends_m

    return min((0, 1), key=unlikeness)


def _apart_m(feed: Feed, one_id: str, other_id: str) -> float:
    """Return the distance between two stops. With no positions, it is 0 or else infinite."""
    one, other = feed.stop_by_id[one_id], feed.stop_by_id[other_id]
    if one.id == other.id or (one.name and one.name == other.name):
        return 0.0
    apart_m = distance_m((one.lat, one.lon), (other.lat, other.lon))
    return math.inf if math.isnan(apart_m) else apart_m
