"""Splits a route's table of riders, or its vehicle log, into the rows of each direction.

No rider may be counted in both. A log's rows go by their trip, and other tables' rows by their
direction_id, or else by their stops.
"""

import functools
from collections.abc import Sequence

import numpy as np

from skipstop.common.errors import InputError, counted, listed, quoted
from skipstop.feeds.notes import Notes
from skipstop.feeds.ridership.rows_by_line import visits_in_order
from skipstop.feeds.tables.columns import ALIGHTINGS, BOARDINGS
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.layouts import COUNTS, LOG
from skipstop.feeds.tables.opening import direction_of, file_name, own_rows
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.tides import scheduled_ids
from skipstop.model.schedule.line import Line


def rows_by_direction(
    table: Table, lines: Sequence[Line], route_ids: Sequence[str], notes: Notes
) -> list[Table]:
    """Return the rows of each line. One of the tables may be empty.

    Args:
        table: a table that may cover a whole network.
        lines: the route's one or two directions.
        route_ids: all of the feed's routes, so that route 07 is not mistaken for route 7.
        notes: receives a warning about any logged trips that are in neither direction.
    """
    if len(lines) == 1:
        return [own_rows(table, lines[0], route_ids)]
    table = own_rows(table, lines[0]._changed(direction_id=None), route_ids)
    return _by_trip(table, lines, notes) if table.layout is LOG else _by_stop(table, lines)


def _by_trip(table: Table, lines: Sequence[Line], notes: Notes) -> list[Table]:
    side_of = {trip.id: side for side, line in enumerate(lines) for trip in line.trips}
    trip_ids = scheduled_ids(table, IdMatcher(side_of))
    sides = np.array([side_of.get(trip_id or "", -1) for trip_id in trip_ids])
    if (sides < 0).all():
        # Reading the log's runs then refuses it, and says why.
        return [table, table]
    if others := table.where(sides < 0).distinct("trip_id"):
        notes.warn(
            "dropped",
            f"{file_name(table)}: left out {counted(len(others), 'trip')} that the feed does not "
            f"have on this route: {listed(map(quoted, sorted(others)), 3)}.",
        )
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

    columns = ("stop_id",) if table.layout is COUNTS else ("origin", "destination")
    directions = table.parsed("direction_id", lambda text: direction_of(text) if text else None)
    stop_ids = [table.parsed(column, ids.find) for column in columns]
    is_claimed = np.array(list(map(claims, directions, *stop_ids))).T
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
