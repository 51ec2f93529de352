"""Finds the GTFS trip of each row of a vehicle log: by its id, or else by its stops and times."""

import functools
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.clock import DAY_S
from skipstop.common.errors import quoted
from skipstop.feeds.groups import any_in_group, cut, grouped
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import dates, is_blank, whole_number
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.opening import NoRows
from skipstop.feeds.tables.table import MISSING, Table
from skipstop.feeds.tables.tides import (
    PERFORMED_DIRECTION,
    PERFORMED_ROUTE,
    SCHEDULED_ID,
    is_tides,
    lacks_trips_performed,
)
from skipstop.feeds.vehicle_logs.clock import Stamps, checked_stamps, is_after_midnight, read_stamps
from skipstop.feeds.vehicle_logs.matching import (
    LONGEST_GAP_S,
    ON_PATTERN_SHARE,
    Fit,
    Unnamed,
    matched_trips,
)
from skipstop.feeds.vehicle_logs.run import StopIds, calls_by_timing
from skipstop.network.line import Line

FEED_TRIP = "feed trip_id"
"""The column that holds each row's trip in the feed, or a blank if it is on none of the lines."""
RUN = "run"
"""The column that tells apart the runs of one trip, where the log or the matching knows them."""

# A run may leave its pattern for this many stops, as on a detour.
_DETOUR_STOPS = 3
# With only a vehicle id to go by, a shorter stretch than this may be on another route.
_LEAST_COVERED_SHARE = 0.5


def with_feed_trips(
    table: Table, lines: Sequence[Line], notes: Notes, feed_ids: Collection[str] = ()
) -> Table:
    """Return a log with the columns `FEED_TRIP` and `RUN`.

    Args:
        table: the vehicle log.
        lines: the lines, of one route or of several.
        notes: receives a warning about any runs that are matched by their stops and times.
        feed_ids: the ids of all the feed's trips, if they are at hand. Other lines' trips are then
            never taken for these lines'.
    """
    own = {trip.id for line in lines for trip in line.trips}
    found = trip_ids_in(table, own, feed_ids)
    table = table.with_text(FEED_TRIP, [one if one in own else "" for one in found])
    if SCHEDULED_ID in table.columns and "trip_id" in table.columns:
        table = table.with_columns({RUN: table.columns["trip_id"]})
    is_unknown = np.array([one is None for one in found])
    return _with_matches(table, is_unknown, lines, notes) if is_unknown.any() else table


def trip_ids_in(table: Table, own: Collection[str], others: Collection[str]) -> list[str | None]:
    """Return the feed's spelling of each row's trip, or None if it has none.

    Args:
        table: the vehicle log.
        own: the ids that are looked for, in any spelling.
        others: further ids of the feed, which are taken only as they stand.
    """
    ids = IdMatcher(own)

    def found_in(column: str) -> list[str | None]:
        texts = set(table.distinct(column))

        def find(text: str) -> str | None:
            return (text or None) if text in others or not text else feed_id(text, ids, texts)

        return table.parsed(column, find)

    if not table.has(SCHEDULED_ID):
        return found_in("trip_id")
    # TIDES may leave the scheduled trip blank, and use the feed's id as its own.
    scheduled = found_in(SCHEDULED_ID)
    is_blank_id = table.isin(SCHEDULED_ID, MISSING)
    if any(scheduled) and not is_blank_id.any():
        return scheduled
    is_unused = not any(scheduled)
    return [
        one or (performed if blank or is_unused else None)
        for one, performed, blank in zip(scheduled, found_in("trip_id"), is_blank_id, strict=True)
    ]


def feed_id(text: str, ids: IdMatcher, column: Collection[str]) -> str | None:
    """Return the feed's id that a cell means, or None, given all the texts of its column."""
    one = ids.find(text)
    # A spreadsheet changes all of a column alike, so 7 beside 007 is an id of its own.
    return None if one != text and one in column and not text.startswith(f"{one}.") else one


def no_trips_error(table: Table, line: Line) -> NoRows:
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
    return NoRows(
        f"{table.source}: none of its trips{example} is a trip of {line.name}, such as "
        f"{quoted(line.trips[0].id)}. {cure}"
    )


def midway_s(lines: Sequence[Line], trip_ids: Sequence[str | None]) -> Floats:
    """Return the time at which each of these trips is due to be half done, or NaN if not known."""
    by_id = {
        trip.id: trip.departure_s + (line.timings[trip.timing].arrival_s[-1] or 0) / 2
        for line in lines
        for trip in line.trips
        if not trip.frequency
    }
    return np.array([by_id.get(trip_id or "", np.nan) for trip_id in trip_ids])


def stints(table: Table, time_s: Floats, is_wanted: Flags, longest_s: float) -> Iterator[Ints]:
    """Yield the rows of each trip id and vehicle in order of time, cut at every long gap."""
    by_day = np.argsort(days := table.codes("date"), kind="stable")
    for own in grouped(by_day[is_wanted[by_day]], table.codes("trip_id", "vehicle_id")):
        timed = np.flatnonzero(~np.isnan(time_s[own]))
        if not len(timed):
            continue
        # A row with no time stays behind the one before it in the file, if that is of its day.
        after = np.searchsorted(timed, np.arange(len(own)), "right")
        before, after = timed[(after - 1).clip(0)], timed[after.clip(max=len(timed) - 1)]
        own_s = time_s[own[np.where(days[own[before]] == days[own], before, after)]]
        order = np.argsort(own_s, kind="stable")
        yield from cut(own[order], np.diff(own_s[order]) > longest_s)


def _with_matches(table: Table, is_unknown: Flags, lines: Sequence[Line], notes: Notes) -> Table:
    """Return the log with a trip for those of the unknown rows whose stops and times fit one."""
    trip_ids, labels = (np.array(table.text(one), dtype=object) for one in (FEED_TRIP, RUN))
    route_ids, (stops, patterns) = _route_ids(table, lines), _stops_and_patterns(table, lines)
    buses = table.codes("trip_id", "vehicle_id")
    # Buses of other routes have no bearing, and a fault in their times must not stop this one.
    is_unknown &= np.isin(buses, buses[stops != ""]) & [one is not None for one in route_ids]
    if not is_unknown.any():
        return table
    kept, has_known = np.flatnonzero(is_unknown | (trip_ids != "")), (trip_ids != "").any()
    due_s, times = midway_s(lines, trip_ids[kept].tolist()), ("arrival", "departure")
    # If the log has trips of the feed, reading those checks the clock more closely, and says so.
    stamps = checked_stamps(table.where(kept), times, lines, due_s, Notes() if has_known else notes)
    actual_s, planned_s = np.full(len(table), np.nan), np.full(len(table), np.nan)
    actual_s[kept] = _moments_s(stamps, lines[0])
    planned_s[kept] = _moments_s(read_stamps(stamps.table, ["scheduled"], lines[0]), lines[0])
    known = zip(np.round((actual_s[kept] - due_s) / DAY_S).tolist(), trip_ids[kept], strict=True)
    taken = {(int(date), trip_id) for date, trip_id in set(known) if not np.isnan(date)}

    is_added = table.isin(SCHEDULED_ID, MISSING) & table.has(RUN)
    runs, rows_of, has_ids = [], [], table.has("trip_id")
    order_s = np.where(any_in_group(~np.isnan(actual_s), buses), actual_s, planned_s)
    for rows in stints(table, order_s, is_unknown, LONGEST_GAP_S):
        moments_s = planned_s if not np.isnan(planned_s[rows]).all() else actual_s
        for own in _stretches(rows, stops, list(patterns), has_ids):
            if fits := dict(_fits(tuple(stops[own]), moments_s[own], patterns)):
                runs.append(Unnamed(fits, route_ids[own[0]] or "", bool(is_added[own[0]])))
                rows_of.append(own)
    for n, (_, trip) in matched_trips(runs, lines, taken, table.name, notes).items():
        trip_ids[rows_of[n]], labels[rows_of[n]] = trip.id, f"matched {n}"
    if not has_known:
        found = stamps.table
        table = replace(table, clock_zone=found.clock_zone, ignores_offsets=found.ignores_offsets)
    return table.with_text(FEED_TRIP, trip_ids.tolist()).with_text(RUN, labels.tolist())


def _route_ids(table: Table, lines: Sequence[Line]) -> list[str | None]:
    """Return each row's route: that of one of the lines, "" if unknown, or None for another.

    A log that names none of the lines' routes has ids of its own for them, which tell nothing.
    """
    by_name = {line.short_name: line.route_id for line in lines if line.short_name}
    by_name |= {line.route_id: line.route_id for line in lines}
    ids = IdMatcher(by_name)
    found = table.parsed(
        "route_id" if table.has("route_id") else PERFORMED_ROUTE,
        lambda text: by_name.get(ids.find_or_none(text) or "", "" if text in MISSING else None),
    )
    return found if any(found) else [""] * len(table)


def _stops_and_patterns(
    table: Table, lines: Sequence[Line]
) -> tuple[np.ndarray, dict[StopIds, set[StopIds]]]:
    """Return each row's stop on these lines or "", and the patterns by what it calls their stops.

    A log with no stop_id calls a stop by its direction and its number along the trip.
    """
    all_calls = [(line, calls) for line in lines for calls in calls_by_timing(line)]
    if not all(map(is_blank, table.distinct("stop_id"))):
        ids = IdMatcher(stop.id for line in lines for stop in line.stops)
        stops = table.parsed("stop_id", lambda text: ids.find_or_none(text) or "")
        return np.array(stops, dtype=object), {calls.stops: {calls.stops} for _, calls in all_calls}
    column = "stop_sequence" if table.has("stop_sequence") else "trip_stop_sequence"
    patterns = defaultdict(set)
    for line, calls in all_calls:
        order = calls.sequences if column == "stop_sequence" else range(1, len(calls.stops) + 1)
        patterns[tuple(f"{line.direction_id} {n}" for n in order)].add(calls.stops)
    only = lines[0].direction_id if len(lines) == 1 else ""
    directions = table.parsed(
        "direction_id" if table.has("direction_id") else PERFORMED_DIRECTION,
        lambda text: only if text in MISSING else text[:1],
    )
    numbers = table.parsed(column, lambda text: whole_number(text) if text else -1)
    names, known = map("{} {}".format, directions, numbers), set().union(*patterns)
    return np.array([name if name in known else "" for name in names], dtype=object), patterns


def _moments_s(stamps: Stamps, line: Line) -> Floats:
    """Return each row's time since the ordinal 0. A log with no dates is of the line's date."""
    table, clock_s = stamps.table, stamps.latest_s
    stamped = np.where(stamps.ordinals[:, -1] > 0, stamps.ordinals[:, -1], stamps.ordinals[:, 0])
    given = dates(table, "date", line.timezone) if table.has("date") else line.date.toordinal()
    ordinals = np.where(stamped > 0, stamped, given + is_after_midnight(line, clock_s, clock_s))
    moments_s: Floats = ordinals * DAY_S + clock_s
    return moments_s


def _stretches(
    rows: Ints, stops: np.ndarray, patterns: Sequence[StopIds], is_one_trip: bool
) -> list[Ints]:
    """Cut a bus's rows into its runs on these patterns.

    Args:
        rows: the rows of one trip id, or else of one vehicle, in order of time.
        stops: the stop of each of the log's rows.
        patterns: the patterns, by those stops.
        is_one_trip: whether the rows share a trip id. Other routes may share some stops, so unless
            nearly all the rows are on these patterns, only runs from end to end count.
    """
    own, found, end_to_end, start, on_route = tuple(stops[rows]), [], [], 0, 0
    while start < len(rows):
        walks = {pattern: _walk(own[start:], pattern) for pattern in sorted(patterns)}
        pattern = max(walks, key=lambda one: (len(set(walks[one]) - {-1}), -len(one)))
        positions = walks[pattern] or [-1]
        span, end = max(positions) - positions[0] + 1, start + len(positions)
        if span > 1 and (is_one_trip or span >= _LEAST_COVERED_SHARE * len(pattern)):
            found.append(rows[start:end])
            end_to_end += found[-1:] * (span == len(pattern))
            on_route += end - start - positions.count(-1)
        # The rows that follow at other routes' stops start no run.
        start = next((row for row in range(end, len(rows)) if own[row]), len(rows))
    return end_to_end if is_one_trip and on_route < ON_PATTERN_SHARE * len(rows) else found


def _fits(
    stops: StopIds, moments_s: Floats, patterns: dict[StopIds, set[StopIds]]
) -> Iterator[tuple[StopIds, Fit]]:
    """Yield each pattern that a run may be of, with how it lies along that."""
    for names, same in patterns.items():
        # A run may start a little before a short turn's first stop.
        first = next((i for i, stop in enumerate(stops) if stop in names), 0)
        positions = np.array(_walk(stops[first:], names), dtype=np.int64)
        own_s = moments_s[first : first + len(positions)]
        is_timed = (positions >= 0) & ~np.isnan(own_s)
        if (positions >= 0).sum() >= ON_PATTERN_SHARE * len(stops) and is_timed.any():
            shared = len({*stops} & {*names}) / len({*stops, *names})
            yield from ((one, Fit(positions[is_timed], own_s[is_timed], shared)) for one in same)


@functools.lru_cache(maxsize=256)
def _walk(stops: StopIds, pattern: StopIds) -> list[int]:
    """Return the positions of the first stops, for as long as they follow a pattern.

    A stop that is off the pattern has -1. One that is logged twice has its position twice.
    """
    positions: list[int] = []
    at, strays = -1, 0
    for stop in stops:
        if at == len(pattern) - 1 or strays > _DETOUR_STOPS:
            break
        try:
            at, strays = pattern.index(stop, max(at, 0)), 0
        except ValueError:
            if stop in pattern or at < 0:
                break
            strays += 1
        positions.append(-1 if strays else at)
    return positions[: len(positions) - strays]
