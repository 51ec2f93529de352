"""Finds the GTFS trip of each row of a vehicle log: by its id, or else by its stops and times."""

import math
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.clock import DAY_S
from skipstop.common.errors import InputError, counted, quoted
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import dates, is_blank, whole_number
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.opening import file_name, is_tides
from skipstop.feeds.tables.periods import is_after_midnight
from skipstop.feeds.tables.table import MISSING, Table
from skipstop.feeds.vehicle_logs.clock import Stamps, checked_stamps, read_stamps
from skipstop.feeds.vehicle_logs.matching import LONGEST_GAP_S, Matcher, Stretch
from skipstop.feeds.vehicle_logs.tides import (
    PERFORMED_DIRECTION,
    PERFORMED_ROUTE,
    SCHEDULED_ID,
    lacks_trips_performed,
)
from skipstop.network.line import Line

FEED_TRIP = "feed trip_id"
"""The column that holds each row's trip in the feed, or a blank if it is on none of the lines."""
RUN = "run"
"""The column that tells apart the runs of one trip, where the log or the matching knows them."""


def with_feed_trips(
    table: Table, lines: Sequence[Line], notes: Notes, feed_ids: Collection[str] = ()
) -> Table:
    """Return a log with the columns `FEED_TRIP` and `RUN`, unless it has them already.

    Args:
        table: the vehicle log. TIDES must have been through `with_trips_performed`.
        lines: the line, or a route's directions.
        notes: receives a warning about any runs that are matched by their stops and times.
        feed_ids: the ids of all the feed's trips, if they are at hand. Other lines' trips are then
            never taken for these lines'.
    """
    if FEED_TRIP in table.columns:
        return table
    own = {trip.id for line in lines for trip in line.trips}
    found = trip_ids_in(table, own, feed_ids)
    table = table.with_text(FEED_TRIP, [one if one in own else "" for one in found])
    if SCHEDULED_ID in table.columns and "trip_id" in table.columns:
        table = table.with_columns({RUN: table.columns["trip_id"]})
    is_unknown = np.array([one is None for one in found]) & _may_be_on_route(table, lines[0])
    return _with_matches(table, is_unknown, lines, notes) if is_unknown.any() else table


def trip_ids_in(table: Table, own: Collection[str], others: Collection[str]) -> list[str | None]:
    """Return the feed's spelling of each row's trip, or None if it has none.

    Args:
        table: the vehicle log.
        own: the ids that are looked for, in any spelling.
        others: further ids of the feed, which are taken only as they stand.
    """

    def found_in(column: str) -> list[str | None]:
        texts = set(table.distinct(column)) if column in table.columns else set()
        ids = IdMatcher(own)

        def find(text: str) -> str | None:
            if text in others or not text:
                return text or None
            one = ids.find(text)
            # A spreadsheet changes all of a column alike, so 7 beside 007 is an id of its own.
            is_own_id = one != text and one in texts and not text.startswith(f"{one}.")
            return None if is_own_id else one

        return table.parsed(column, find)

    if not table.has(SCHEDULED_ID):
        return found_in("trip_id")
    # TIDES may leave the scheduled trip blank, and use the feed's id as its own.
    scheduled = found_in(SCHEDULED_ID)
    is_blank_id = table.parsed(SCHEDULED_ID, MISSING.__contains__)
    if any(scheduled) and not any(is_blank_id):
        return scheduled
    is_unused = not any(scheduled)
    return [
        one or (performed if blank or is_unused else None)
        for one, performed, blank in zip(scheduled, found_in("trip_id"), is_blank_id, strict=True)
    ]


def no_trips_error(table: Table, line: Line) -> InputError:
    """Return the error for a log in which no row is on a trip of the line."""
    names = [name for name in table.text("trip_id")[:1] if name]
    example = f", such as {quoted(names[0])}," if names else ""
    stops = IdMatcher(stop.id for stop in line.stops)
    if table.has("stop_id") and not any(map(stops.find_or_none, table.distinct("stop_id"))):
        cure = (
            f"Nor are its stops, such as {quoted(table.distinct('stop_id')[0])}. Check that it is "
            "for this route and direction, and has the feed's stop_ids."
        )
    elif lacks_trips_performed(table):
        cure = "TIDES needs trips_performed.csv in the same folder."
    elif not any(map(table.has, ("arrival", "departure", "scheduled"))):
        where = " as trip_id_scheduled in trips_performed.csv" if is_tides(table) else ""
        cure = f"Give the feed's trip_ids{where}, or times by which to match the trips."
    else:
        cure = (
            "Nor do its stops and times fit one. Check that the log and the feed are of the same "
            "season, route, direction and time zone."
        )
    return InputError(
        f"{table.source}: none of its trips{example} is a trip of {line.name}, such as "
        f"{quoted(line.trips[0].id)}. {cure}"
    )


def _may_be_on_route(table: Table, line: Line) -> Flags:
    """Return which rows TIDES does not put on another route, if it names this one at all."""
    ids = IdMatcher({line.route_id, line.short_name} - {""})
    is_named = table.array(PERFORMED_ROUTE, lambda text: bool(ids.find_or_none(text)), np.bool_)
    is_blank_id = table.array(PERFORMED_ROUTE, MISSING.__contains__, np.bool_)
    return is_named | is_blank_id if is_named.any() else np.ones(len(table), dtype=np.bool_)


def _with_matches(table: Table, is_unknown: Flags, lines: Sequence[Line], notes: Notes) -> Table:
    """Return the log with a trip for those of the unknown rows whose stops and times fit one."""
    trip_ids, runs = (np.array(table.text(one), dtype=object) for one in (FEED_TRIP, RUN))
    stop_ids, bus = _stop_ids(table, lines), _bus_codes(table)
    # Buses of other routes have no bearing, and a fault in their times must not stop this one.
    is_unknown = is_unknown & np.isin(bus, bus[stop_ids != ""])
    if not is_unknown.any():
        return table
    kept = np.flatnonzero(is_unknown | (trip_ids != ""))
    due_s, has_known = _due_s(lines, trip_ids[kept]), (trip_ids != "").any()
    # If the log has trips of the feed, reading those checks the clock more closely, and says so.
    times = ("arrival", "departure")
    stamps = checked_stamps(table.where(kept), times, lines, due_s, Notes() if has_known else notes)
    actual_s, planned_s = np.full((2, len(table)), np.nan)
    actual_s[kept] = _moments_s(stamps, lines[0])
    planned_s[kept] = _moments_s(read_stamps(stamps.table, ["scheduled"], lines[0]), lines[0])
    known = zip(np.round((actual_s[kept] - due_s) / DAY_S).tolist(), trip_ids[kept], strict=True)
    taken = {(int(date), trip_id) for date, trip_id in known if not math.isnan(date)}

    matcher, has_ids, stretches = Matcher(lines), table.has("trip_id"), []
    for rows in _rows_by_bus(table, bus, actual_s, planned_s, is_unknown):
        moments_s = actual_s[rows] if np.isnan(planned_s[rows]).all() else planned_s[rows]
        stretches += matcher.stretches(Stretch(rows, tuple(stop_ids[rows]), moments_s), has_ids)
    # On a day when the log uses the feed's ids, an id that the feed lacks may be another route's.
    days_with_ids, matched, extra = {date for date, _ in taken}, 0, 0
    names_routes = table.has("route_id") or table.has(PERFORMED_ROUTE)
    is_added = table.array(SCHEDULED_ID, MISSING.__contains__, np.bool_) & table.has(RUN)
    for match in matcher.matches(stretches, taken):
        is_doubtful = match.date in days_with_ids and not is_added[match.rows[0]]
        if (names_routes and not match.is_extra) or not is_doubtful:
            matched, extra = matched + 1, extra + match.is_extra
            trip_ids[match.rows], runs[match.rows] = match.trip.id, f"matched {matched}"
    if not matched:
        return table
    notes.warn(
        "assumed",
        f"{file_name(table)}: {counted(matched, 'run')} with no trip_id of the feed "
        f"{'are' if matched > 1 else 'is'} matched to its trips by stops and times"
        + (f", {extra:,} of them as a second bus on a trip" if extra else "")
        + ". Bunched buses may be swapped, so their lateness may be understated.",
    )
    table = table.with_text(FEED_TRIP, trip_ids.tolist()).with_text(RUN, runs.tolist())
    return table if has_known else table.on_clock_of(stamps.table)


def _stop_ids(table: Table, lines: Sequence[Line]) -> np.ndarray:
    """Return each row's stop on these lines, or "". With no stop_id, its sequence may tell."""
    if table.has("stop_id") and not all(map(is_blank, table.distinct("stop_id"))):
        ids = IdMatcher(stop.id for line in lines for stop in line.stops)
        return np.array(
            table.parsed("stop_id", lambda text: ids.find_or_none(text) or ""), dtype=object
        )
    stop_ids = np.full(len(table), "", dtype=object)
    column = "stop_sequence" if table.has("stop_sequence") else "trip_stop_sequence"
    numbers = table.parsed(column, lambda text: whole_number(text) if text else -1)
    directions = table.parsed(
        "direction_id" if table.has("direction_id") else PERFORMED_DIRECTION, lambda text: text[:1]
    )
    for line in lines:
        timing = next(one for one in line.timings if one.pattern == line.main_pattern)
        order = (
            timing.stop_sequence if column == "stop_sequence" else range(1, len(line.stop_ids) + 1)
        )
        by_number = dict(zip(order, line.stop_ids, strict=True))
        unnamed = ("", "N") if len(lines) == 1 else ()
        for row, (number, direction) in enumerate(zip(numbers, directions, strict=True)):
            if direction in (str(line.direction_id), *unnamed):
                stop_ids[row] = by_number.get(number, "")
    return stop_ids


def _bus_codes(table: Table) -> Ints:
    """Return a number for each row that is the same for one trip id on one vehicle."""
    trips, vehicles = table.codes("trip_id"), table.codes("vehicle_id")
    codes: Ints = trips * (vehicles.max() + 1) + vehicles
    return codes


def _due_s(lines: Sequence[Line], trip_ids: np.ndarray) -> Floats:
    """Return the middle of each row's scheduled trip, or NaN if that is not known."""
    middle_s = {
        trip.id: trip.departure_s + (line.timings[trip.timing].arrival_s[-1] or 0) / 2
        for line in lines
        for trip in line.trips
        if not trip.frequency
    }
    return np.array([middle_s.get(trip_id, np.nan) for trip_id in trip_ids])


def _moments_s(stamps: Stamps, line: Line) -> Floats:
    """Return each row's time since the ordinal 0. A log with no dates is of the line's date."""
    table, clock_s = stamps.table, stamps.latest_s
    stamped = np.where(stamps.ordinals[:, -1] > 0, stamps.ordinals[:, -1], stamps.ordinals[:, 0])
    given = dates(table, "date", line.timezone) if table.has("date") else line.date.toordinal()
    ordinals = np.where(stamped > 0, stamped, given + is_after_midnight(line, clock_s, clock_s))
    moments_s: Floats = ordinals * DAY_S + clock_s
    return moments_s


def _rows_by_bus(
    table: Table, bus: Ints, actual_s: Floats, planned_s: Floats, is_wanted: Flags
) -> Iterator[Ints]:
    """Yield the rows of each bus in order of time, cut wherever it is unseen for long."""
    rows = np.flatnonzero(is_wanted)
    days = table.codes("date")
    rows = rows[np.lexsort((days[rows], bus[rows]))]
    is_new = np.diff(bus[rows]) != 0
    for own in np.split(rows, np.flatnonzero(is_new) + 1):
        time_s = planned_s[own] if np.isnan(actual_s[own]).all() else actual_s[own]
        if np.isnan(time_s).any():
            # A row with no time stays behind the one before it in the file.
            last = np.maximum.accumulate(np.where(np.isnan(time_s), 0, np.arange(len(own))))
            time_s = time_s[last]
        order = np.argsort(time_s, kind="stable")
        yield from np.split(own[order], np.flatnonzero(np.diff(time_s[order]) > LONGEST_GAP_S) + 1)
