"""Makes a GTFS feed in memory from one route's vehicle log, to be imported as any other is."""

import csv
import datetime as dt
import io
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from skipstop.common.clock import hms
from skipstop.common.errors import InputError, counted, listed, quoted
from skipstop.common.files import PathLike
from skipstop.feeds.derived.logged_trips import LoggedTrip, logged_trips
from skipstop.feeds.derived.patterns import with_directions
from skipstop.feeds.derived.time_zone import agency_zone
from skipstop.feeds.derived.timetable import DerivedTrip, derive_timetable
from skipstop.feeds.gtfs.feed import Feed, degrees_of
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.opening import file_name
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import MISSING, Table
from skipstop.feeds.vehicle_logs.tides import PERFORMED_ROUTE

_ABOUT_A_STOP = ("stop_name", "stop_lat", "stop_lon")


class RouteInFeed(NamedTuple):
    """A feed, and the route and date to import from it."""

    feed: Feed
    route_name: str
    date: dt.date


def derived_feed(
    path: PathLike,
    log: Table,
    route_name: str | None,
    date: dt.date | None,
    columns: Columns,
    notes: Notes,
) -> RouteInFeed:
    """Return the feed that a log gives for one route.

    Args:
        path: the log's file, whose name stands in for the route's if nothing else gives one.
        log: its rows. TIDES must have been through `with_trips_performed`.
        route_name: the route_id. None will do if the log has only one route.
        date: the day to plan by default. None takes the log's day with the most trips.
        columns: the settings that say which time zone the agency is in.
        notes: receives what was derived, and how.
    """
    route_id, log = _one_route(log, route_name)
    route_id = route_id or Path(path).stem
    zone = agency_zone(log, columns, notes)
    logged = logged_trips(log, zone)
    directed = with_directions(logged)
    trips, services = derive_timetable(directed)
    if not trips:
        raise InputError(
            f"{log.source}: it has times at only one stop, so it gives no running times. Give a "
            "log with more, or a GTFS feed."
        )
    date = _date_to_plan(log, directed, services, date)
    _note_derivation(log, logged, trips, notes)
    about = _about_stops(log)
    stop_ids = dict.fromkeys(stop_id for trip in trips for stop_id, _ in trip.calls)
    _warn_of_unplaced_stops(log, stop_ids, about, notes)
    tables: dict[str, Iterable[Sequence[object]]] = {
        "agency": [("agency_timezone",), (zone,)],
        "routes": [("route_id", "route_type"), (route_id, 3)],
        "stops": [("stop_id", *_ABOUT_A_STOP), *((id, *about.get(id, ())) for id in stop_ids)],
        "calendar_dates": [
            ("service_id", "date", "exception_type"),
            *(
                (service, dt.date.fromordinal(day) if day else date, 1)
                for service, days in enumerate(services)
                for day in days
            ),
        ],
        "trips": [
            ("route_id", "service_id", "trip_id", "direction_id", "trip_headsign"),
            *((route_id, t.service, t.id, t.direction, _headsign(t, about)) for t in trips),
        ],
        "stop_times": [
            ("trip_id", "stop_id", "stop_sequence", "arrival_time"),
            *(
                (trip.id, call[0], number, hms(time_s))
                for trip in trips
                for call, number, time_s in zip(
                    trip.calls, trip.sequences, trip.times_s, strict=True
                )
            ),
        ],
    }
    files = {name: _source(log.source, rows) for name, rows in tables.items()}
    return RouteInFeed(Feed(path, files), route_id, date)


def _one_route(log: Table, wanted: str | None) -> tuple[str | None, Table]:
    """Return the route's id as the log spells it, and its rows."""
    column = "route_id" if log.has("route_id") else PERFORMED_ROUTE
    routes = sorted(set(log.text(column)) - set(MISSING))
    if not routes or (wanted is None and len(routes) == 1):
        return next(iter(routes), wanted), log
    if (found := IdMatcher(routes).find_or_none(wanted or "")) is None:
        cause = "several routes" if wanted is None else f"no route {quoted(wanted)}"
        raise InputError(
            f"{log.source}: it has {cause}. Give --route one of {listed(map(quoted, routes), 12)}."
        )
    return found, log.where(log.array(column, found.__eq__, np.bool_))


def _date_to_plan(
    log: Table, trips: Sequence[LoggedTrip], services: Sequence[list[int]], date: dt.date | None
) -> dt.date:
    days = sorted(day for days in services for day in days)
    if days == [0]:
        if date is None:
            raise InputError(f"{log.source}: it has no dates. Give --date the day that it is of.")
        return date
    if date is None:
        return dt.date.fromordinal(max(days, key=Counter(t.date for t in trips).__getitem__))
    if date.toordinal() not in days:
        raise InputError(
            f"{log.source}: it has no trips on {date}, and with no GTFS feed only its own days "
            f"have a timetable. Give --date one of {listed(map(dt.date.fromordinal, days))}."
        )
    return date


def _note_derivation(
    log: Table, logged: Sequence[LoggedTrip], trips: Sequence[DerivedTrip], notes: Notes
) -> None:
    scheduled = sum(trip.is_scheduled for trip in trips)
    if scheduled == len(trips):
        how = "Its times are the log's scheduled ones, and it lacks any trip that was never logged."
    else:
        which = f"{counted(len(trips) - scheduled, 'trip')} have" if scheduled else "The log has"
        how = (
            f"{which} no scheduled times, so the buses' usual times stand in for them. "
            '"Late" then means later than usual, and a timetable that is too short cannot show.'
        )
    notes.warn(
        "assumed", f"The timetable is derived from {file_name(log)}, with no GTFS feed. {how}"
    )
    if all(trip.direction is None for trip in logged) and any(t.direction for t in trips):
        notes.add("assumed", "The log has no direction_id, so its stops tell its two ways apart.")


def _about_stops(log: Table) -> dict[str, tuple[str, ...]]:
    """Return each stop's name, latitude and longitude, from the first rows that have them."""
    firsts = []
    for column in _ABOUT_A_STOP:
        is_usable = bool if column == "stop_name" else _is_degrees
        usable = set(filter(is_usable, set(log.text(column))))
        cells = zip(log.text("stop_id")[::-1], log.text(column)[::-1], strict=True)
        firsts.append({stop_id: text for stop_id, text in cells if text in usable})
    return {id: tuple(own.get(id, "") for own in firsts) for id in set(log.text("stop_id"))}


def _is_degrees(text: str) -> bool:
    return not math.isnan(degrees_of(text))


def _warn_of_unplaced_stops(
    log: Table, stop_ids: Iterable[str], about: Mapping[str, tuple[str, ...]], notes: Notes
) -> None:
    """Name the stops that have no position, in a log that means to give them one."""
    unplaced = [id for id in stop_ids if not all(about.get(id, ("", ""))[1:])]
    if unplaced and any(map(log.has, _ABOUT_A_STOP[1:])):
        notes.warn(
            "assumed",
            f"{file_name(log)} has no usable position for {counted(len(unplaced), 'stop')} "
            f"({listed(unplaced)}). Give stop_lat and stop_lon in degrees, such as -87.63.",
            "minor",
        )


def _headsign(trip: DerivedTrip, about: Mapping[str, tuple[str, ...]]) -> str:
    last = trip.calls[-1][0]
    return about.get(last, ("",))[0] or last


def _source(name: str, rows: Iterable[Sequence[object]]) -> Source:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    content = text.getvalue().encode()
    return Source(name, len(content), lambda: io.BytesIO(content))
