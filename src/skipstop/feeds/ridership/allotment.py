"""Sharing out the rows of a network's table, so that each is counted on one line at most."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from skipstop.common.errors import InputError, counted, listed, quoted
from skipstop.feeds.gtfs.feed import Feed, Route
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.ids import Ids
from skipstop.feeds.tables.layouts import COUNTS, LOG
from skipstop.feeds.tables.opening import direction_of, file_name
from skipstop.feeds.tables.rows import Source
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.runs import scheduled_ids


@dataclass(frozen=True, eq=False)
class Way:
    """One route in one direction."""

    route: Route
    direction: int | None
    trips: Sequence[int]
    """Entries of `feed.trips`, on any date."""
    runs: bool
    """Whether it has a trip on the date."""
    patterns: set[tuple[str, ...]]
    """The stops of those trips."""


class Allotment:
    def __init__(
        self,
        table: Table,
        beside: Mapping[str, Source],
        feed: Feed,
        ways: Sequence[Way],
        notes: Notes,
    ) -> None:
        given, ways = table, [way for way in ways if way.runs]
        self._is_by_trip = table.layout is LOG
        if self._is_by_trip:
            table, claims = _by_trip(table, beside, feed, ways)
        else:
            claims = _by_route_and_stop(table, feed, ways)
        self._table, self._rows = table, defaultdict[Way, list[int]](list)
        self._disputed: dict[Way, tuple[int, Sequence[Way]]] = {}
        for row, claimants in enumerate(claims):
            for way in claimants:
                self._rows[way].append(row)
                if len(claimants) > 1:
                    self._disputed.setdefault(way, (row, claimants))
        unclaimed = given.where(np.array([not claimants for claimants in claims]))
        if not self._rows:
            raise InputError(
                f"{table.source}: none of its rows is for a route, trip or stop that the feed "
                "runs on this date. Check that both use the same ids, and are of the same season."
            )
        if len(unclaimed):
            notes.warn(
                "dropped",
                f"{file_name(table)}: left out {len(unclaimed):,} of {counted(len(table), 'row')}, "
                f"which match nothing that the feed runs on this date: {_named(unclaimed)} (the "
                f"first is row {unclaimed.row_numbers[0]}). Correct them if they should.",
            )

    def of(self, way: Way) -> Table | None:
        # A trip with no direction is offered to both, and runs along only one of them.
        if way in self._disputed and not self._is_by_trip:
            row, claimants = self._disputed[way]
            other = next(one for one in claimants if one is not way)
            whose = (
                "the way back" if other.route == way.route else f"route {quoted(other.route.id)}"
            )
            raise self._table.fault(
                row,
                f"these riders may belong to {whose}, and cannot be counted twice. Give the "
                "row a route_id and a direction_id.",
            )
        return self._table.where(np.array(self._rows[way])) if way in self._rows else None


def _named(table: Table) -> str:
    keys = ("trip_id", "route_id", "stop_id", "origin")
    if column := next(filter(table.has, keys), None):
        return f"{column} {listed(map(quoted, table.distinct(column)), 8)}"
    return "no route, trip or stop is named"


def _by_trip(
    table: Table, beside: Mapping[str, Source], feed: Feed, ways: Sequence[Way]
) -> tuple[Table, list[Sequence[Way]]]:
    """The table now names each trip as the feed does, and so needs no file beside it."""
    owners: dict[str | None, list[Way]] = defaultdict(list)
    for way in ways:
        for index in way.trips:
            owners[feed.trips[index].id].append(way)
    trip_ids = scheduled_ids(table, beside, Ids(trip.id for trip in feed.trips))
    codes: dict[str, int] = {}
    column = np.array([codes.setdefault(trip_id or "", len(codes)) for trip_id in trip_ids])
    renamed = replace(table, columns={**table.columns, "trip_id": (list(codes), column)})
    return renamed, [owners[trip_id] for trip_id in trip_ids]


def _by_route_and_stop(table: Table, feed: Feed, ways: Sequence[Way]) -> list[Sequence[Way]]:
    routes, stops = Ids(feed.routes), Ids(feed.stop_by_id)
    short_names = Ids(way.route.short_name for way in ways)
    at_stop: dict[str | None, set[Way]] = defaultdict(set)
    for way in ways:
        for stop_id in set().union(*way.patterns):
            at_stop[stop_id].add(way)

    @functools.cache
    def named(route: str, direction: int | None) -> list[Way]:
        found = [way for way in ways if not route or way.route.id == routes.find(route)]
        found = found or [way for way in ways if way.route.short_name == short_names.find(route)]
        return [way for way in found if direction is None or way.direction in (direction, None)]

    @functools.cache
    def claimants(route: str, direction: int | None, *stop_ids: str | None) -> list[Way]:
        if len(found := named(route, direction)) < 2:
            return found
        calling = (way for way in found if way in at_stop[stop_ids[0]])
        return [way for way in calling if any(_in_order(stop_ids, own) for own in way.patterns)]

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


def _in_order(stop_ids: Sequence[str | None], pattern: Sequence[str]) -> bool:
    rest: Iterator[str | None] = iter(pattern)
    return all(stop_id in rest for stop_id in stop_ids)
