"""Splits a table that covers a whole network into the rows of each line.

No rider may be counted on two lines. A vehicle log's rows are assigned by their trip, and other
tables' rows by their route, direction and stops.
"""

import functools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from skipstop.common.errors import InputError, counted, listed, quoted
from skipstop.feeds.gtfs.feed import Feed, Route
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.layouts import COUNTS, LOG
from skipstop.feeds.tables.opening import direction_of, file_name
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.tides import scheduled_ids, with_trips_performed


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
        given, route_directions = table, [one for one in route_directions if one.runs]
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
        unmatched = given.where(np.array([not candidates for candidates in lines_by_row]))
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
        return (
            self._table.where(np.array(self._rows[route_direction]))
            if route_direction in self._rows
            else None
        )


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
    trip_ids = scheduled_ids(table, IdMatcher(trip.id for trip in feed.trips))
    return [owners[trip_id] for trip_id in trip_ids]


def _by_route_and_stop(
    table: Table, feed: Feed, route_directions: Sequence[RouteDirection]
) -> list[Sequence[RouteDirection]]:
    """Return the lines that each row may belong to, by its route, direction and stops."""
    routes, stops = IdMatcher(feed.routes), IdMatcher(feed.stop_by_id)
    short_names = IdMatcher(
        route_direction.route.short_name for route_direction in route_directions
    )
    at_stop: dict[str | None, set[RouteDirection]] = defaultdict(set)
    for route_direction in route_directions:
        for stop_id in set().union(*route_direction.patterns):
            at_stop[stop_id].add(route_direction)

    @functools.cache
    def named(route: str, direction: int | None) -> list[RouteDirection]:
        """Return the lines that match a row's route and direction. A blank matches any."""
        found = [one for one in route_directions if not route or one.route.id == routes.find(route)]
        found = found or [
            one for one in route_directions if one.route.short_name == short_names.find(route)
        ]
        return [one for one in found if direction is None or one.direction in (direction, None)]

    @functools.cache
    def claimants(route: str, direction: int | None, *stop_ids: str | None) -> list[RouteDirection]:
        if len(found := named(route, direction)) < 2:
            return found
        calling = (one for one in found if one in at_stop[stop_ids[0]])
        return [
            one for one in calling if any(visits_in_order(stop_ids, own) for own in one.patterns)
        ]

    table.parsed("route_id", lambda text: named(text, None))  # so that a fault names its row
    columns = ("stop_id",) if table.layout is COUNTS else ("origin", "destination")
    return list(
        map(
            claimants,
            table.text("route_id"),
            table.parsed("direction_id", lambda text: direction_of(text) if text else None),
            *(table.parsed(column, stops.find) for column in columns),
        )
    )


def visits_in_order(stop_ids: Sequence[str | None], pattern: Sequence[str]) -> bool:
    """Return whether a pattern visits these stops in this order, with or without others between."""
    rest: Iterator[str | None] = iter(pattern)
    return all(stop_id in rest for stop_id in stop_ids)
