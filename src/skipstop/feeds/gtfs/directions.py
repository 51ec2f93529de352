"""Finds the route and direction that a user names, or says which they could choose instead.

A route's trips are divided between its two directions by their direction_id. Where the feed gives
none, or gives all trips the same, their stops decide.
"""

import datetime as dt
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from statistics import mode
from typing import NamedTuple

from skipstop.common.errors import InputError, counted, listed, nearest, quoted
from skipstop.feeds.gtfs.feed import Feed, Route
from skipstop.feeds.gtfs.stop_times import NO_STOP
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


def directions_of(feed: Feed) -> Iterator[tuple[Route, int | None, list[int]]]:
    """Yield each route with each of its direction_ids, and those trips' indices in `feed.trips`.

    A route without direction_ids comes once, with None. A trip without one is listed under every
    direction of its route, as it is in an import.
    """
    for route in feed.routes.values():
        given = {i: feed.trips[i].direction_id for i in feed.trips_by_route[route.id]}
        for direction in [d for d in (0, 1) if d in given.values()] or (None,):
            yield route, direction, [i for i in given if given[i] in (direction, None)]


def directions_on(feed: Feed, route: Route, date: dt.date, notes: Notes) -> list[Direction]:
    """Return the one or two directions in which a route runs on a date.

    Args:
        feed: the GTFS feed, which has read the stop times of these trips.
        route: the route.
        date: the service date whose trips decide each direction's main pattern.
        notes: receives how the directions were told apart.
    """
    stops_of = {
        index: tuple(feed.stops[s].id for s in feed.stop_times.of(index)["stop"] if s != NO_STOP)
        for index in feed.trips_by_route[route.id]
    }
    if not stops_of:
        raise _no_trips_error(feed, route)
    today = [i for i in stops_of if feed.runs_on(feed.trips[i], date) and len(stops_of[i]) > 1]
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


def find_route(feed: Feed, wanted: str) -> Route:
    """Return the route with this route_id, or else this short name, or else this long name.

    If there is none, or several, the `InputError` lists the likely ones.
    """
    wanted = wanted.strip()
    if wanted in feed.routes:
        return feed.routes[wanted]
    for field in ("short_name", "id", "long_name"):
        found = [
            candidate
            for candidate in feed.routes.values()
            if wanted and getattr(candidate, field).casefold() == wanted.casefold()
        ]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{feed.name}: {len(found)} routes are named {quoted(wanted)}. "
                f"Give --route the route_id of one: {_described(found)}."
            )
    by_name: dict[str, list[Route]] = {}
    for route in feed.routes.values():
        for name in {route.id, route.short_name, route.long_name} - {""}:
            by_name.setdefault(name, []).append(route)
    containing = [name for name in by_name if wanted and wanted.casefold() in name.casefold()]
    names = nearest(wanted, by_name, most=5, cutoff=0.5) + containing
    near = list(dict.fromkeys(route for name in names for route in by_name[name]))
    choices = (
        f"The nearest: {_described(near[:5])}"
        if near
        else f"It has {_described(feed.routes.values()) or 'none'}"
    )
    raise InputError(
        f"{feed.name}: there is no route {quoted(wanted)}. {choices}. `skipstop routes` lists them "
        "all." + "".join(f" {text}" for text in feed.faults.unowned)
    )


def find_direction(feed: Feed, route: Route, wanted: int | None) -> Direction:
    """Return the direction to import.

    Args:
        feed: the GTFS feed.
        route: the route.
        wanted: the user's `--direction`. None is refused if the route runs in two directions.
    """
    trips = {direction: own for one, direction, own in directions_of(feed) if one == route}
    place = f"{feed.name}: route {quoted(route.id)}"
    if not any(trips.values()):
        raise _no_trips_error(feed, route)
    if wanted is None and len(trips) == 1:
        return Direction(*trips.popitem())
    if wanted in trips:
        return Direction(wanted, trips[wanted])
    if None in trips:
        raise InputError(
            f"{place} has no direction_id. Leave out --direction, and choose among its stop "
            "patterns with --pattern; `skipstop routes` lists them."
        )
    cause = "runs in two directions" if wanted is None else f"has no direction {wanted}"
    choices = " or ".join(f"--direction {d}{_bound_for(feed, own)}" for d, own in trips.items())
    raise InputError(f"{place} {cause}. Give {choices}, or --both-directions.")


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


def _bound_for(feed: Feed, trips: Iterable[int]) -> str:
    """Return the trips' most common headsign as ' (to "Downtown")', or "" if they have none."""
    sign = mode(feed.trips[i].headsign for i in trips)
    return f" (to {quoted(sign)})" if sign else ""


def _described(routes: Iterable[Route]) -> str:
    """Return a list of routes for a message, each with its id and its names."""

    def words(route: Route) -> str:
        names = [name for name in (route.short_name, route.long_name) if name and name != route.id]
        return quoted(route.id) + (f" ({' '.join(names)})" if names else "")

    return listed(map(words, routes), 8)


def _no_trips_error(feed: Feed, route: Route) -> InputError:
    """Return the error for a route that has no trips."""
    if refusal := feed.faults.refusals.get(("route", route.id)):
        return InputError(refusal)
    strays = [trip for trip in feed.trips if trip.route_id not in feed.routes]
    causes = [*feed.faults.unowned, *(feed.stray_cause(trip.id) for trip in strays[:1])]
    cause = f"{feed.name}: route {quoted(route.id)} has no trips in trips.txt."
    return InputError(
        " ".join([cause, *causes, "`skipstop routes` lists the routes that have some."])
    )
