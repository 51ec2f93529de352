"""Splits a table of riders, or a vehicle log, into the rows of each line.

No rider may be counted on two lines. Rows go by their route_id and direction_id. Where those leave
a choice, a log's rows go by their trip, and other tables' rows by their stops.
"""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from skipstop.common.arrays import Flags
from skipstop.common.errors import InputError, counted, listed, printable, quoted
from skipstop.feeds.gtfs.feed import Feed
from skipstop.feeds.notes import Notes
from skipstop.feeds.ridership.pairs import mostly_lacks_destinations
from skipstop.feeds.tables.cells import is_blank
from skipstop.feeds.tables.columns import ALIGHTINGS, BOARDINGS
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.layouts import COUNTS, LOG
from skipstop.feeds.tables.opening import NoRows, direction_of
from skipstop.feeds.tables.reader import plain_name
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.feed_trips import (
    FEED_TRIP,
    no_trips_error,
    trip_ids_in,
    with_feed_trips,
)
from skipstop.network.line import Line
from skipstop.network.line_parts import Pattern

# The destination of a rider who did not tap off. Any later stop will do for it.
_ANYWHERE = ""
# A column of station_activities and one of fare_transactions, which cover a whole network.
_TIDES_WITHOUT_ROUTES = {"timeperiodstart", "fareaction"}

Ride = tuple[str | None, ...]


def rows_by_line(
    table: Table,
    lines: Sequence[Line],
    notes: Notes,
    feed: Feed | None = None,
    is_network_wide: bool = False,
) -> list[Table]:
    """Return the rows of each line. Some lines may have none, but not all.

    Args:
        table: the rows.
        lines: the lines, of any routes.
        notes: receives a warning about any rows that are left out.
        feed: the lines' feed, if it is at hand, so that route 07 is not mistaken for route 7, nor
            another route's trip for one of these.
        is_network_wide: whether rows that name no route may be of other routes than these.
    """
    if not len(table):
        return [table] * len(lines)
    is_named = rows_named(table, lines, list(feed.routes) if feed else [])
    named = np.flatnonzero(is_named.any(axis=0))
    table, is_named = table.where(named), is_named[:, named]
    if table.layout is LOG:
        return _by_trip(table, lines, is_named, notes, feed)
    has_no_routes = bool(_TIDES_WITHOUT_ROUTES & set(map(plain_name, table.titles)))
    if is_network_wide or has_no_routes:
        is_own = _at_own_stops(table, lines, notes, has_no_routes)
        table, is_named = table.where(is_own), is_named[:, is_own]
    return _by_stop(table, lines, is_named) if lines[1:] else [table]


def note_unknown_routes(table: Table, feed: Feed, notes: Notes) -> None:
    """Name the route ids that the feed lacks, since they may be mistyped, or refuse if all are."""
    names = IdMatcher(route.short_name for route in feed.routes.values())
    ids, texts = IdMatcher(feed.routes), table.distinct("route_id")
    unknown = [
        t for t in texts if not (is_blank(t) or ids.find_or_none(t) or names.find_or_none(t))
    ]
    if unknown == texts:
        raise InputError(
            f"{table.source}: none of its rows is for a route of the feed; its routes are "
            f"{listed(texts)}. Check its route_id against the feed's."
        )
    if unknown:
        notes.warn(
            "dropped",
            f"{table.name}: passed over the rows whose route_id is not in the feed: "
            f"{listed(map(quoted, sorted(unknown)), 4)}. Correct any that are mistyped.",
            "minor",
        )


def rows_named(table: Table, lines: Sequence[Line], route_ids: Sequence[str] = ()) -> Flags:
    """Return, as [line, row], whether the row's route_id and direction_id allow that line.

    A blank allows any. If no row is for any of the lines, `NoRows` is raised.

    Args:
        table: A table that may cover a whole network.
        lines: The lines. A route may be given by its route_id or its short name.
        route_ids: All of the feed's routes, so that route 07 is not mistaken for route 7.
    """
    firsts, kind_of = table.groups("route_id", "direction_id")
    kinds, has_route = table.where(firsts), False
    is_named = np.zeros((len(lines), len(kinds)), dtype=np.bool_)
    for own, line in zip(is_named, lines, strict=True):
        texts = _own_route_texts(kinds, line, route_ids)
        own[:] = kinds.isin("route_id", texts)
        has_route |= bool(own.any())
        ways = [other.direction_id for other in lines if other.route_id == line.route_id]
        # A log's trips tell two directions apart better, and a feed may give both the same id.
        if ways in ([0], [1]) or (set(ways) == {0, 1} and table.layout is not LOG):
            directions = kinds.where(own).parsed("direction_id", direction_of)
            own[own.copy()] = [one in (None, line.direction_id) for one in directions]
    if not has_route:
        raise NoRows(
            f"{table.source}: no row is for {lines[0].name} "
            f"(route_id {quoted(lines[0].route_id)}); its routes are "
            f"{listed(table.distinct('route_id'))}. Check its route_id against the feed's."
        )
    if not is_named.any():
        raise NoRows(
            f"{table.source}: no row is for {lines[0].name}; all of the route's have the other "
            "direction_id. Import that direction, or if the feed numbers them the other way "
            "round, put direction_codes = { 0 = 1, 1 = 0 } under [columns] in a settings file."
        )
    return is_named[:, kind_of]


def _by_trip(
    table: Table, lines: Sequence[Line], is_named: Flags, notes: Notes, feed: Feed | None
) -> list[Table]:
    """Return each line's rows of a log. Two routes that it names may use the same trip ids."""
    route_of = {trip.id: trip.route_id for trip in feed.trips} if feed else {}
    tables = [table.where(np.zeros(len(table), dtype=np.bool_))] * len(lines)
    names = np.array([line.route_id if table.has("route_id") else "" for line in lines])
    for together in (np.flatnonzero(names == name).tolist() for name in dict.fromkeys(names)):
        own = [lines[d] for d in together]
        rows = table.where(np.flatnonzero(is_named[together].any(axis=0)))
        if len(rows):
            # A derived feed renames a route's trips if their ids are another route's too.
            only = feed and feed.is_derived and names[together[0]]
            known = {trip_id for trip_id, route in route_of.items() if not only or route == only}
            rows = with_feed_trips(rows, own, notes, known)
            for d in together:
                trip_ids = {trip.id for trip in lines[d].trips}
                tables[d] = rows.where(rows.isin(FEED_TRIP, trip_ids))
            # The trips of the feed's other routes are no fault of a log.
            rest = rows.where(~rows.flags(FEED_TRIP, bool))
            routes = [route_of.get(one or "") for one in trip_ids_in(rest, (), known)]
            ours = {None, *(line.route_id for line in own)}
            lost = rest.where(np.flatnonzero([one in ours for one in routes]))
            _note_other_trips(lost, own, notes)
    if not any(tables):
        raise no_trips_error(table, lines[0])
    return tables


def _at_own_stops(table: Table, lines: Sequence[Line], notes: Notes, is_tides: bool) -> Flags:
    """Return which rows of a whole network's table name a route, or are at these lines' stops."""
    stops = {stop.id: stop for line in lines for stop in line.stops}
    rides, is_named = _stops_named(table, stops), ~table.flags("route_id", is_blank)
    is_own: Flags = is_named | np.array([None not in ride for ride in rides])
    if not is_own.any():
        raise NoRows(
            f"{table.source}: no row is at a stop of {lines[0].name}. Check that it has the feed's "
            "stop_ids, and those of stops and not of their stations."
        )
    for row in np.flatnonzero(is_own & ~is_named).tolist():
        if not is_tides and all(stops[one].shared for one in rides[row] if one):
            raise _counted_twice(table, row, "two routes", "Give the row a route_id.")
    if not is_own.all():
        notes.warn(
            "dropped",
            f"{table.name}: passed over {counted((~is_own).sum(), 'row')} at no stop of this "
            f"route (the first is row {table.row_numbers[~is_own][0]})."
            + " At a stop that it shares, riders of other routes may count as its own."
            * is_tides,
            "notable" if is_tides else "minor",
        )
    return is_own


def _by_stop(table: Table, lines: Sequence[Line], is_named: Flags) -> list[Table]:
    """Return each line's rows of a table that is no log."""
    rides = _stops_named(table, {stop.id for line in lines for stop in line.stops})
    fits = {ride: [_fit(ride, line) for line in lines] for ride in set(rides)}
    fit = np.array([fits[ride] for ride in rides]).T * is_named
    route_ids = np.array([line.route_id for line in lines])
    is_claimed = (fit > 0) & (fit == [fit[route_ids == one].max(axis=0) for one in route_ids])
    # A row that fits no line goes to the first that it names, whose reader says what is wrong.
    is_claimed |= ~is_claimed.any(axis=0) & is_named & (is_named.cumsum(axis=0) == 1)
    # A line that has no row to itself is not in the table.
    has_rows = (is_claimed & (is_claimed.sum(axis=0) == 1)).any(axis=1, keepdims=True)
    is_claimed &= has_rows | ~(is_claimed & has_rows).any(axis=0)
    is_shared = is_claimed.sum(axis=0) > 1
    is_ride = table.layout is not COUNTS and not mostly_lacks_destinations(table)
    tables = [table] * len(lines)
    for row in np.flatnonzero(is_shared).tolist():
        rivals, (stop_id, *ends) = [lines[d] for d in is_claimed[:, row].nonzero()[0]], rides[row]
        is_one_route = len({line.route_id for line in rivals}) < len(rivals)
        if is_ride and (ends == [_ANYWHERE] or not is_one_route):
            # Routes pool the riders of their shared stops, and a ride with no end is left out.
            is_claimed[:, row] &= is_claimed[:, row].cumsum() == 1
        elif ends or sorted(_end_at(stop_id, line) for line in rivals) != ["first", "last"]:
            if not is_one_route:
                raise _counted_twice(table, row, "two routes", "Give the row a route_id.")
            cure = "Give the table a direction_id column."
            if rivals[0].direction_id == rivals[1].direction_id:
                cure = "Give trips.txt and the table a direction_id column, or use a log's counts."
            raise _counted_twice(table, row, "both directions", cure)
    # At a terminal that two lines share, riders get off the one and on the other.
    for d, line in enumerate(lines if table.layout is COUNTS and is_shared.any() else ()):
        end = np.array([_end_at(ride[0], line) for ride in rides])
        for doors, barred in ((ALIGHTINGS, "first"), (BOARDINGS, "last")):
            for door in filter(table.has, doors):
                cells = np.where(is_shared & (end == barred), "0", table.text(door))
                tables[d] = tables[d].with_text(door, cells.tolist())
    return [rows.where(own) for rows, own in zip(tables, is_claimed, strict=True)]


def _stops_named(table: Table, stop_ids: Collection[str]) -> list[Ride]:
    """Return each row's stop, or its origin and its destination. Any other than these is None."""
    find = IdMatcher(stop_ids).find_or_none
    if table.layout is COUNTS:
        return list(zip(table.parsed("stop_id", find)))
    ends = table.parsed(
        "destination", lambda text: find(text) or (_ANYWHERE if is_blank(text) else None)
    )
    return list(zip(table.parsed("origin", find), ends, strict=True))


def _fit(ride: Ride, line: Line) -> int:
    """Return 2 if the line's main pattern visits these stops in order, 1 if another does, or 0."""

    def visits(pattern: Pattern) -> bool:
        rest: Iterator[str | None] = iter(pattern.stops)
        return all(next(rest, None) if one == _ANYWHERE else one in rest for one in ride)

    return visits(line.patterns[line.main_pattern]) + any(map(visits, line.patterns))


def _end_at(stop_id: str | None, line: Line) -> str:
    """Return "first" or "last" if the main pattern calls at a stop only there, and else ""."""
    first, *inner, last = line.patterns[line.main_pattern].stops
    if stop_id in inner or first == last:
        return ""
    return {first: "first", last: "last"}.get(stop_id or "", "")


def _counted_twice(table: Table, row: int, lines: str, cure: str) -> InputError:
    return table.fault(row, f"{lines} serve these riders, who cannot be counted twice. {cure}")


def _own_route_texts(table: Table, line: Line, route_ids: Sequence[str]) -> set[str]:
    """Return the texts of a table's route_id that stand for this line's route, or for any."""
    texts = table.distinct("route_id")
    # With no feed at hand, a table that has both 07 and 7 shows that they are two routes.
    others = route_ids or ([text for text in texts if "." not in text] * (line.route_id in texts))
    routes, mine = IdMatcher([*others, line.route_id]), IdMatcher([line.route_id])
    # A text that may be this route or another is refused. One that cannot be is no concern here.
    is_own = table.flags(
        "route_id",
        lambda text: bool(mine.find_or_none(text)) and routes.find(text) == line.route_id,
    )
    own = set(table.where(is_own).distinct("route_id"))
    # A short name stands for the route unless it is another's id, or the table shows it to be.
    names, taken = IdMatcher([line.short_name]), set(route_ids or texts) if own else set()
    own |= {text for text in texts if text and text not in taken and names.find_or_none(text)}
    return own | {text for text in texts if is_blank(text) and text not in route_ids}


def _note_other_trips(others: Table, lines: Sequence[Line], notes: Notes) -> None:
    """Warn of the rows of a log that are left out, because these lines lack their trips."""
    if not len(others):
        return
    routes = listed(list(dict.fromkeys(printable(one.short_name or one.route_id) for one in lines)))
    where = f"on route {routes}" + " in this direction" * (len(lines) == 1)
    if others.has("trip_id"):
        names = sorted(others.distinct("trip_id"))
        what = f"{counted(len(names), 'trip')} that the timetable does not have {where}: "
        what += listed(map(quoted, names), 3)
    else:
        what = f"{counted(len(others), 'row')} that fit no trip {where} (row "
        what += f"{listed(others.row_numbers, 3)})"
    notes.warn("dropped", f"{others.name}: left out {what}.")
