"""Splits a table that covers a whole network into the rows of each line.

No rider may be counted on two lines. A vehicle log's rows are assigned by their trip, and other
tables' rows by their route, direction and stops.
"""

import contextlib
import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from skipstop.common.errors import InputError, counted, listed, quoted
from skipstop.feeds.gtfs.feed import Feed, Route
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import is_blank
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.layouts import COUNTS, LOG
from skipstop.feeds.tables.opening import direction_of, file_name
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.feed_trips import trip_ids_in
from skipstop.feeds.vehicle_logs.matching import ON_PATTERN_SHARE
from skipstop.feeds.vehicle_logs.tides import PERFORMED_ROUTE, with_trips_performed

ANYWHERE = ""
"""The destination of a rider who did not tap off. Any later stop will do for it."""
# A vehicle's rows are offered to each direction of its route that serves this share of its stops.
_LEAST_SERVED_SHARE = 1 / 3


@dataclass(frozen=True, eq=False)
class RouteDirection:
    """One route of a feed in one direction, from which a line can be made."""

    route: Route
    direction: int | None
    trips: Sequence[int]
    """The indices in `feed.trips` of its trips, on any date."""
    runs: bool
    """Whether it has a trip on the network's date."""
    patterns: set[tuple[str, ...]]
    """The stop ids of each pattern that it runs on that date."""


class RowsByLine:
    """A network's ridership table or vehicle log, with each row assigned to its line.

    Args:
        table: the rows of the whole network.
        beside: the other files in the table's folder or zip, by name. TIDES needs one of them.
        feed: the GTFS feed.
        route_directions: all of the feed's, even those that are not to be screened.
        notes: receives a warning about any rows that belong to no line.
    """

    def __init__(
        self,
        table: Table,
        beside: Mapping[str, Source],
        feed: Feed,
        route_directions: Sequence[RouteDirection],
        notes: Notes,
    ) -> None:
        route_directions = [one for one in route_directions if one.runs]
        self._is_by_trip = table.layout is LOG
        if self._is_by_trip:
            table = with_trips_performed(table, beside)
            lines_by_row = _by_trip(table, feed, route_directions)
        else:
            lines_by_row = _by_route_and_stop(table, feed, route_directions)
        self._table, self._rows = table, defaultdict[RouteDirection, list[int]](list)
        self._disputed: dict[RouteDirection, tuple[int, Sequence[RouteDirection]]] = {}
        for row, candidates in enumerate(lines_by_row):
            for route_direction in candidates:
                self._rows[route_direction].append(row)
                if len(candidates) > 1:
                    self._disputed.setdefault(route_direction, (row, candidates))
        unmatched = table.where(np.array([not candidates for candidates in lines_by_row]))
        if not self._rows:
            raise InputError(
                f"{table.source}: none of its rows is for a route, trip or stop that the feed "
                "runs on this date. Check that both use the same ids, and are of the same season."
            )
        if len(unmatched):
            notes.warn(
                "dropped",
                f"{file_name(table)}: left out {len(unmatched):,} of {counted(len(table), 'row')}, "
                f"which match nothing that the feed runs on this date: {_named(unmatched)} (the "
                f"first is row {unmatched.row_numbers[0]}). Correct them if they should.",
            )

    def of(self, route_direction: RouteDirection) -> Table | None:
        """Return the rows of one line, or None if it has none.

        A row that could equally belong to another line raises `InputError`.
        """
        if route_direction not in self._rows:
            return None
        rows = self._table.where(np.array(self._rows[route_direction]))
        if not self._is_by_trip:
            rows.parsed("direction_id", direction_of)  # refuses a code that the settings lack
        # A trip with no direction is offered to both, and runs along only one of them.
        if route_direction in self._disputed and not self._is_by_trip:
            row, candidates = self._disputed[route_direction]
            other = next(one for one in candidates if one is not route_direction)
            whose = (
                "the way back"
                if other.route == route_direction.route
                else f"route {quoted(other.route.id)}"
            )
            raise self._table.fault(
                row,
                f"these riders may belong to {whose}, and cannot be counted twice. Give the "
                "row a route_id and a direction_id.",
            )
        return rows


def _named(table: Table) -> str:
    """Return the trips, routes or stops that a table names, for a message."""
    keys = ("trip_id", "route_id", "stop_id", "origin")
    if column := next(filter(table.has, keys), None):
        return f"{column} {listed(map(quoted, table.distinct(column)), 8)}"
    return "no route, trip or stop is named"


def _by_trip(
    table: Table, feed: Feed, route_directions: Sequence[RouteDirection]
) -> list[Sequence[RouteDirection]]:
    """Return the lines that each row of a vehicle log may belong to, by its trip."""
    owners: dict[str | None, list[RouteDirection]] = defaultdict(list)
    for route_direction in route_directions:
        for index in route_direction.trips:
            owners[feed.trips[index].id].append(route_direction)
    trip_ids = trip_ids_in(table, {trip.id for trip in feed.trips}, ())
    route_column = "route_id" if table.has("route_id") else PERFORMED_ROUTE
    if all(trip_ids) or (any(trip_ids) and not table.has(route_column)):
        return [owners[trip_id] for trip_id in trip_ids]

    # A trip that the feed lacks goes to the lines that serve its stops, to be matched by time.
    keys = list(zip(table.text(route_column), table.text("trip_id"), strict=True))
    stop_ids = table.parsed("stop_id", IdMatcher(feed.stop_by_id).find_or_none)
    stops_of: dict[tuple[str, str], set[str | None]] = defaultdict(set)
    for key, trip_id, stop_id in zip(keys, trip_ids, stop_ids, strict=True):
        if trip_id is None:
            stops_of[key].add(stop_id)
    named, served = (
        _route_finder(feed, route_directions),
        {one: set().union(*one.patterns) for one in route_directions},
    )

    @functools.cache
    def serving(route: str, stops: frozenset[str | None]) -> list[RouteDirection]:
        shares = {one: len(stops & served[one]) / len(stops) for one in named(route, None)}
        least = _LEAST_SERVED_SHARE if route else max([ON_PATTERN_SHARE, *shares.values()])
        found = [one for one, share in shares.items() if share >= least]
        return found if len({one.route for one in found}) == 1 else []

    lines = {key: serving(key[0], frozenset(stops)) for key, stops in stops_of.items()}
    return [owners[id] if id else lines[key] for key, id in zip(keys, trip_ids, strict=True)]


def _route_finder(
    feed: Feed, route_directions: Sequence[RouteDirection]
) -> Callable[[str, int | None], list[RouteDirection]]:
    """Return a function that gives the lines of a row's route and direction. A blank is any."""
    routes = IdMatcher(feed.routes)
    short_names = IdMatcher(one.route.short_name for one in route_directions)

    @functools.cache
    def named(route: str, direction: int | None) -> list[RouteDirection]:
        route_id, short_name = routes.find_or_none(route), short_names.find_or_none(route)
        found = [one for one in route_directions if not route or one.route.id == route_id]
        found = found or [one for one in route_directions if one.route.short_name == short_name]
        return [one for one in found if direction is None or one.direction in (direction, None)]

    return named


def _by_route_and_stop(
    table: Table, feed: Feed, route_directions: Sequence[RouteDirection]
) -> list[Sequence[RouteDirection]]:
    """Return the lines that each row may belong to, by its route, direction and stops."""
    named, stops = _route_finder(feed, route_directions), IdMatcher(feed.stop_by_id)
    at_stop: dict[str | None, set[RouteDirection]] = defaultdict(set)
    for route_direction in route_directions:
        for stop_id in set().union(*route_direction.patterns):
            at_stop[stop_id].add(route_direction)

    @functools.cache
    def claimants(route: str, direction: int | None, *stop_ids: str | None) -> list[RouteDirection]:
        if len(found := named(route, direction)) < 2:
            return found
        calling = (one for one in found if one in at_stop[stop_ids[0]])
        return [
            one for one in calling if any(visits_in_order(stop_ids, own) for own in one.patterns)
        ]

    def direction_or_none(text: str) -> int | None:
        # A bad cell stops only the lines that its row may be for, when they are read.
        with contextlib.suppress(ValueError):
            return direction_of(text)
        return None

    return list(
        map(
            claimants,
            table.text("route_id"),
            table.parsed("direction_id", direction_or_none),
            *stops_named(table, stops.find_or_none),
        )
    )


def stops_named(table: Table, find: Callable[[str], str | None]) -> list[list[str | None]]:
    """Return each row's stop, or its origin and then its destination, as `find` gives their ids."""
    if table.layout is COUNTS:
        return [table.parsed("stop_id", find)]
    return [
        table.parsed("origin", find),
        table.parsed(
            "destination", lambda text: find(text) or (ANYWHERE if is_blank(text) else None)
        ),
    ]


def visits_in_order(stop_ids: Sequence[str | None], pattern: Sequence[str]) -> bool:
    """Return whether a pattern visits these stops in this order, with or without others between."""
    rest: Iterator[str | None] = iter(pattern)
    return all(next(rest, None) if one == ANYWHERE else one in rest for one in stop_ids)
