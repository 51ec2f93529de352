"""Splits a route's table of riders, or its vehicle log, into the rows of each direction.

No rider may be counted in both. A log's rows go by their trip, and other tables' rows by their
direction_id, or else by their stops.
"""

import functools
from collections.abc import Collection, Sequence

import numpy as np

from skipstop.common.errors import InputError, counted, listed, quoted
from skipstop.feeds.notes import Notes
from skipstop.feeds.ridership.pairs import mostly_lacks_destinations
from skipstop.feeds.ridership.rows_by_line import ANYWHERE, stops_named, visits_in_order
from skipstop.feeds.tables.columns import ALIGHTINGS, BOARDINGS
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.layouts import COUNTS, LOG
from skipstop.feeds.tables.opening import direction_of, file_name, own_rows
from skipstop.feeds.tables.reader import plain_name
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.feed_trips import FEED_TRIP, with_feed_trips
from skipstop.feeds.vehicle_logs.runs import note_other_trips
from skipstop.network.line import Line

# A column of station_activities and one of fare_transactions, which cover a whole network.
_TIDES_WITHOUT_ROUTES = {"timeperiodstart", "fareaction"}


def rows_by_direction(
    table: Table,
    lines: Sequence[Line],
    route_ids: Sequence[str],
    notes: Notes,
    trip_ids: Collection[str] = (),
) -> list[Table]:
    """Return the rows of each line. One of the tables may be empty.

    Args:
        table: a table that may cover a whole network.
        lines: the route's one or two directions.
        route_ids: all of the feed's routes, so that route 07 is not mistaken for route 7.
        notes: receives a warning about any logged trips that are in neither direction.
        trip_ids: all of the feed's trips, so that another route's is not taken for one of these.
    """
    whole = lines[0] if len(lines) == 1 else lines[0].changed(direction_id=None)
    own = own_rows(table, whole, route_ids)
    if route_ids and table.has("route_id") and len(own) < len(table):
        _note_unknown_routes(table, own, route_ids, notes)
    table = own
    if table.layout is LOG:
        table = with_feed_trips(table, lines, notes, trip_ids)
    elif _TIDES_WITHOUT_ROUTES & set(map(plain_name, table.titles)):
        table = _at_own_stops(table, lines, notes)
    if len(lines) == 1:
        return [table]
    return _by_trip(table, lines, notes) if table.layout is LOG else _by_stop(table, lines)


def _note_unknown_routes(table: Table, own: Table, route_ids: Sequence[str], notes: Notes) -> None:
    """Name the route ids that the feed lacks, since one may be this route's, mistyped."""
    ids = IdMatcher(route_ids)
    texts = set(table.distinct("route_id")) - set(own.distinct("route_id"))
    if unknown := sorted(text for text in texts if text and not ids.find_or_none(text)):
        notes.warn(
            "dropped",
            f"{file_name(table)}: passed over the rows whose route_id is not in the feed: "
            f"{listed(map(quoted, unknown), 4)}. Correct any that are this route's.",
            "minor",
        )


def _at_own_stops(table: Table, lines: Sequence[Line], notes: Notes) -> Table:
    """Return the rows at these lines' stops, of a table whose format has no place for a route."""
    ids = IdMatcher(stop.id for line in lines for stop in line.stops)
    is_own = np.array([None not in row for row in zip(*stops_named(table, ids.find), strict=True)])
    if not is_own.any():
        raise InputError(
            f"{table.source}: no row is at a stop of {lines[0].name}. Check that it has the feed's "
            "stop_ids, and those of stops and not of their stations."
        )
    if not is_own.all():
        notes.warn(
            "dropped",
            f"{file_name(table)}: passed over {counted((~is_own).sum(), 'row')} at no stop of this "
            "route. At a stop that it shares, riders of other routes may be counted as its own.",
        )
    return table.where(is_own)


def _by_trip(table: Table, lines: Sequence[Line], notes: Notes) -> list[Table]:
    side_of = {trip.id: side for side, line in enumerate(lines) for trip in line.trips}
    sides = table.array(FEED_TRIP, lambda trip_id: side_of.get(trip_id, -1), np.int64)
    if (sides < 0).all():
        # Reading the log's runs then refuses it, and says why.
        return [table, table]
    note_other_trips(table.where(sides < 0), "on this route", notes)
    return [table.where(sides == side) for side in (0, 1)]


def _by_stop(table: Table, lines: Sequence[Line]) -> list[Table]:
    ids = IdMatcher(stop.id for line in lines for stop in line.stops)
    mains = [line.stop_ids for line in lines]

    @functools.cache
    def claims(direction_id: int | None, *stop_ids: str | None) -> list[bool]:
        """Return for each line whether a row may be its own, by the best sign that fits any."""
        named = [direction_id is not None and line.direction_id == direction_id for line in lines]
        signs = (
            named if not all(named) else [],
            [visits_in_order(stop_ids, main) for main in mains],
            [any(visits_in_order(stop_ids, one.stops) for one in line.patterns) for line in lines],
        )
        # Reading a row that fits neither line names its fault.
        return next(filter(any, signs), [True, False])

    directions = table.parsed("direction_id", direction_of)
    stop_ids = stops_named(table, ids.find)
    is_claimed = np.array(list(map(claims, directions, *stop_ids))).T
    if table.layout is not COUNTS and not mostly_lacks_destinations(table):
        # Those few are left out with a warning, for which either direction will do.
        is_claimed[1] &= ~(is_claimed[0] & [one == ANYWHERE for one in stop_ids[1]])
    is_shared = is_claimed.all(axis=0)
    has_own_rows = (is_claimed & ~is_shared).any(axis=1)
    if has_own_rows.sum() == 1:
        return [table.where(own) for own in is_claimed & has_own_rows[:, None]]

    # At a terminal that both use, riders get off the one direction and on the other.
    turns = {ending[-1] for ending, other in (mains, mains[::-1]) if ending[-1] == other[0]}
    turns = {stop for stop in turns if sum(main.count(stop) for main in mains) == 2}
    for row in np.flatnonzero(is_shared).tolist():
        if table.layout is not COUNTS or stop_ids[0][row] not in turns:
            raise _in_both_directions(table, row, lines)
    at_stop, tables = np.array(stop_ids[0]), []
    for main, own in zip(mains, is_claimed, strict=True):
        rows = table
        for doors, end in ((ALIGHTINGS, main[0]), (BOARDINGS, main[-1])):
            for door in filter(table.has, doors):
                cells = np.where(is_shared & (at_stop == end), "0", table.text(door))
                rows = rows.with_text(door, cells.tolist())
        tables.append(rows.where(own))
    return tables


def _in_both_directions(table: Table, row: int, lines: Sequence[Line]) -> InputError:
    cure = (
        "Give the table a direction_id column."
        if lines[0].direction_id != lines[1].direction_id
        else "Give trips.txt and the table a direction_id column, or use a vehicle log's counts."
    )
    return table.fault(
        row, f"both directions serve these riders, who cannot be counted twice. {cure}"
    )
