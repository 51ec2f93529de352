"""Makes a GTFS feed in memory from a vehicle log, to be imported as any other is."""

import csv
import datetime as dt
import functools
import io
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from itertools import repeat
from pathlib import Path
from typing import NamedTuple
from zoneinfo import available_timezones

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import DAY_S, HOUR_S, hms
from skipstop.common.errors import InputError, counted, listed, quoted
from skipstop.common.files import PathLike
from skipstop.feeds.derived.logged_trips import logged_trips
from skipstop.feeds.derived.stop_order import with_directions
from skipstop.feeds.derived.timetable import DerivedTrip, derive_timetable, with_own_ids
from skipstop.feeds.gtfs.feed import Feed, degrees_in
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import written_times_s
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.opening import no_column_error
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import MISSING, Table
from skipstop.feeds.tables.tides import PERFORMED_ROUTE
from skipstop.feeds.tables.time_text import AGENCY_ZONE_CURE, noon_offsets_s

_ABOUT_A_STOP = ("stop_name", "stop_lat", "stop_lon")


class RoutesInFeed(NamedTuple):
    """A feed, and the routes and date to import from it."""

    feed: Feed
    route_names: list[str]
    date: dt.date


def derived_feed(
    path: PathLike,
    log: Table,
    route_names: Sequence[str],
    date: dt.date | None,
    columns: Columns,
    notes: Notes,
    alone: bool = False,
) -> RoutesInFeed:
    """Return the feed that a log gives for some routes, and for those that may be their neighbours.

    Args:
        path: the log's file, whose name stands in for the route's if nothing else gives one.
        log: its rows.
        route_names: the route_ids. None are needed if the log has only one route.
        date: the day to plan by default. None takes the log's day with the most trips.
        columns: the settings that say which time zone the agency is in.
        notes: receives what was derived, and how.
        alone: whether to leave out the log's other routes, even if they share stops with these.
    """
    log, route_ids = _with_routes(log, route_names, Path(path).stem)
    own = log.where(log.isin("route_id", route_ids))
    zone = _agency_zone(own, columns, notes)
    routes: dict[str, list[DerivedTrip]] = {}

    def derive(route_id: str, notes: Notes) -> None:
        rows = log.where(log.flags("route_id", route_id.__eq__))
        trips = _timetable(rows, zone, f"{route_id}-" if route_ids[1:] else "", notes)
        taken = {trip.logged_id or trip.id for others in routes.values() for trip in others}
        routes[route_id] = with_own_ids(trips, taken, route_id)

    for route_id in route_ids:
        derive(route_id, notes)
    date = _date_to_plan(log, routes.values(), date)
    asked = [trip for trips in routes.values() for trip in trips]
    stop_ids = {stop_id for calls in {trip.calls for trip in asked} for stop_id, _ in calls}
    _note_derivation(log, asked, notes)
    for route_id in () if alone else _routes_at(log, stop_ids):
        # A fault in the rows of another route must not stop the import of these.
        with suppress(InputError):
            if route_id not in routes:
                derive(route_id, Notes())
    about = _about_stops(log)
    _warn_of_unplaced_stops(log, sorted(stop_ids), about, notes)
    tables = _gtfs_tables(routes, about, zone, date)
    files = {name: _source(log.source, rows) for name, rows in tables.items()}
    feed = Feed(path, files)
    feed.scheduled_in_log = all(trip.is_scheduled for one in route_ids for trip in routes[one])
    return RoutesInFeed(feed, route_ids, date)


def _with_routes(log: Table, wanted: Sequence[str], name: str) -> tuple[Table, list[str]]:
    """Return the log with a route_id column, and the wanted routes' ids as it spells them."""
    column = "route_id" if log.has("route_id") else PERFORMED_ROUTE
    routes = sorted(set(log.distinct(column)) - set(MISSING))
    if not routes and wanted[1:]:
        raise no_column_error(log, '"route_id" to tell its routes apart')
    if not routes or (not wanted and len(routes) == 1):
        only = [*routes, *wanted, name][:1]
        return log.with_coded("route_id", only, np.zeros(len(log), dtype=np.int64)), only
    found = {text: IdMatcher(routes).find_or_none(text) or "" for text in wanted or [""]}
    for text in (text for text in found if not found[text]):
        cause = f"no route {quoted(text)}" if wanted else "several routes"
        raise InputError(
            f"{log.source}: it has {cause}. Give --route one of {listed(map(quoted, routes), 12)}."
        )
    return log.with_mapped(column, str, to="route_id"), list(dict.fromkeys(found.values()))


def _routes_at(log: Table, stop_ids: set[str]) -> list[str]:
    """Return the routes that call at two or more of these stops."""
    calls = log.where(log.groups("route_id", "stop_id")[0]).rows("route_id", "stop_id")
    shared = Counter(route_id for route_id, stop_id in calls if stop_id in stop_ids)
    return sorted(route for route, stops in shared.items() if stops > 1 and route not in MISSING)


def _timetable(rows: Table, zone: str, label: str, notes: Notes) -> list[DerivedTrip]:
    """Return the timetable of one route's rows. The arguments are those of `logged_trips`."""
    logged = logged_trips(rows, zone, label)
    if not (trips := derive_timetable(with_directions(logged))):
        raise InputError(
            f"{rows.source}: it has times at only one stop, so it gives no running times. Give a "
            "log with more, or a GTFS feed."
        )
    if all(trip.direction is None for trip in logged) and any(t.direction for t in trips):
        notes.add("assumed", "The log has no direction_id, so its stops tell its two ways apart.")
    return trips


def _date_to_plan(log: Table, routes: Iterable[list[DerivedTrip]], date: dt.date | None) -> dt.date:
    """Return the date that is given, or else the busiest of the days with the most routes."""
    logged = [Counter(day for trip in trips for day in trip.logged_on) for trips in routes]
    days = sorted({day for trips in logged for day in trips})
    if days == [0]:
        if date is None:
            raise InputError(f"{log.source}: it has no dates. Give --date the day that it is of.")
        return date
    if date is None:
        trips = sum(logged, Counter[int]())
        return dt.date.fromordinal(
            max(days, key=lambda day: (sum(day in own for own in logged), trips[day]))
        )
    if date.toordinal() not in days:
        raise InputError(
            f"{log.source}: it has no trips on {date}, and with no GTFS feed only its own days "
            f"have a timetable. Give --date one of {listed(map(dt.date.fromordinal, days))}."
        )
    return date


def _note_derivation(log: Table, trips: Sequence[DerivedTrip], notes: Notes) -> None:
    scheduled = sum(trip.is_scheduled for trip in trips)
    if scheduled == len(trips):
        how = "Its times are the log's scheduled ones, and it lacks any trip that was never logged."
    else:
        which = f"{counted(len(trips) - scheduled, 'trip')} have" if scheduled else "The log has"
        how = (
            f"{which} no scheduled times, so the buses' usual times stand in for them. "
            '"Late" then means later than usual, and a timetable that is too short cannot show.'
        )
    notes.warn("assumed", f"The timetable is derived from {log.name}, with no GTFS feed. {how}")


def _about_stops(log: Table) -> dict[str, tuple[str, ...]]:
    """Return each stop's name, latitude and longitude, from the first rows that have them."""
    about: dict[str, tuple[str, ...]] = defaultdict(lambda: ("", "", ""))
    log = log.where(log.groups("stop_id", *_ABOUT_A_STOP)[0])
    place = (
        np.where(np.isnan(degrees_in(log, one)), "", log.text(one)) for one in _ABOUT_A_STOP[1:]
    )
    for stop_id, *usable in zip(log.text("stop_id"), log.text("stop_name"), *place, strict=True):
        about[stop_id] = tuple(old or new for old, new in zip(about[stop_id], usable, strict=True))
    return about


def _warn_of_unplaced_stops(
    log: Table, stop_ids: Iterable[str], about: Mapping[str, tuple[str, ...]], notes: Notes
) -> None:
    """Name the stops that have no position, in a log that means to give them one."""
    unplaced = [id for id in stop_ids if not all(about[id][1:])]
    if unplaced and any(map(log.has, _ABOUT_A_STOP[1:])):
        notes.warn(
            "assumed",
            f"{log.name} has no usable position for {counted(len(unplaced), 'stop')} "
            f"({listed(unplaced)}). Give stop_lat and stop_lon in degrees, such as -87.63.",
            "minor",
        )


def _gtfs_tables(
    routes: Mapping[str, list[DerivedTrip]],
    about: Mapping[str, tuple[str, ...]],
    zone: str,
    date: dt.date,
) -> dict[str, list[Sequence[object]]]:
    """Return the rows of each file of the feed, with the header first."""
    tables: dict[str, list[Sequence[object]]] = {
        "agency": [("agency_timezone",), (zone,)],
        "routes": [("route_id", "route_type"), *((route_id, 3) for route_id in routes)],
        "stops": [("stop_id", *_ABOUT_A_STOP)],
        "calendar_dates": [("service_id", "date", "exception_type")],
        "trips": [
            ("route_id", "service_id", "trip_id", "direction_id", "trip_headsign", "logged_trip_id")
        ],
        "stop_times": [("trip_id", "stop_id", "stop_sequence", "arrival_time")],
    }
    services: dict[tuple[int, ...], int] = {}
    stop_ids: dict[str, None] = {}
    clock = functools.cache(hms)
    for route_id, trips in routes.items():
        for trip in trips:
            service = services.setdefault(tuple(trip.dates), len(services))
            stops = [stop_id for stop_id, _ in trip.calls]
            stop_ids |= dict.fromkeys(stops)
            headsign = about[stops[-1]][0] or stops[-1]
            tables["trips"].append(
                (route_id, service, trip.id, trip.direction, headsign, trip.logged_id)
            )
            times = map(clock, trip.times_s.round().tolist())
            tables["stop_times"] += zip(repeat(trip.id), stops, trip.sequences, times)
    tables["stops"] += [(stop_id, *about[stop_id]) for stop_id in stop_ids]
    for days, service in services.items():
        tables["calendar_dates"] += [
            (service, dt.date.fromordinal(day) if day else date, 1) for day in days
        ]
    return tables


def _source(name: str, rows: Iterable[Sequence[object]]) -> Source:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    content = text.getvalue().encode()
    return Source(name, len(content), lambda: io.BytesIO(content))


def _agency_zone(table: Table, columns: Columns, notes: Notes) -> str:
    """Return the zone that the settings give, or else one whose clocks agree with the log's."""
    if columns.agency_zone:
        return columns.agency_zone
    times = filter(table.has, ("arrival", "departure", "scheduled"))
    read = np.vstack([written_times_s(table, column, "", may_be_blank=True) for column in times])
    time_s, offset_s = read[~np.isnan(read[:, 1])].T
    if offset_s.any():
        zone = _zone_with(time_s, offset_s, table)
        notes.add(
            "assumed", f"The log's offsets from UTC fit the time zone {zone}. {AGENCY_ZONE_CURE}"
        )
        return zone
    if len(offset_s) or columns.clock_zone == "UTC":
        notes.warn(
            "assumed",
            f"{table.name}: its times are in UTC and nothing names the agency's time zone, "
            f"so days and hours are those of UTC. {AGENCY_ZONE_CURE}",
        )
    elif not columns.clock_zone:
        notes.add(
            "assumed", f"Nothing names the time zone, which only `serve` needs. {AGENCY_ZONE_CURE}"
        )
    return columns.clock_zone or "UTC"


def _zone_with(time_s: Floats, offset_s: Floats, table: Table) -> str:
    """Return a zone that has these offsets from UTC at these times on its clocks."""
    if not np.ptp(offset_s) and (hours := float(offset_s[0]) / HOUR_S) in range(-12, 15):
        return f"Etc/GMT{-hours:+.0f}"  # these names have the sign the other way round
    # Clocks change at night, so the offsets from 4:00 to 23:00 are those of the whole day.
    is_daytime = np.isin(time_s % DAY_S // HOUR_S, range(4, 23))
    days = np.unique(np.column_stack([time_s // DAY_S, offset_s])[is_daytime], axis=0)
    for zone in sorted(available_timezones()) if len(days) else ():
        if all(noon_offsets_s(zone, day) == own_s for day, own_s in days):
            return zone
    raise InputError(
        f"{table.source}: no time zone has all of its offsets from UTC. {AGENCY_ZONE_CURE}"
    )
