"""Reads the tables of a static GTFS feed into plain records.

Each small table is read when it is first needed, and then kept. stop_times.txt can have millions of
rows, so `stop_times.py` reads it, and keeps only the trips that are asked for.
"""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from skipstop.common.arrays import Flags, Ints
from skipstop.common.errors import InputError, listed, quoted
from skipstop.common.files import PathLike
from skipstop.feeds.gtfs.faults import Faults, Record
from skipstop.feeds.gtfs.services import (
    WEEK,
    FrequencyPeriod,
    read_frequencies,
    read_services,
    zero_or_one,
)
from skipstop.feeds.gtfs.stop_times import NO_STOP, StopTimes, read_stop_times
from skipstop.feeds.tables.bundle import find_files
from skipstop.feeds.tables.cells import is_blank
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.reader import read_table
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout, Table
from skipstop.network.calendar import Service, dates_near

_STOP_COLUMNS = (
    "stop_id",
    "stop_name",
    "stop_code",
    "stop_lat",
    "stop_lon",
    "parent_station",
    "wheelchair_boarding",
)
_TRANSFER_SCOPE = ("from_route_id", "to_route_id")
# An optional file with fewer bytes than this has no room for a header, and is taken as absent.
_LEAST_TABLE_BYTES = 8
_LAYOUTS = {
    layout.name.removesuffix(".txt"): layout
    for layout in (
        Layout("agency.txt", ("agency_timezone",), ("agency_name", "agency_id")),
        Layout(
            "routes.txt",
            ("route_id",),
            ("route_short_name", "route_long_name", "route_type", "agency_id"),
        ),
        Layout(
            "trips.txt",
            ("route_id", "service_id", "trip_id"),
            ("direction_id", "block_id", "trip_headsign"),
        ),
        Layout("stops.txt", _STOP_COLUMNS[:1], _STOP_COLUMNS[1:]),
        Layout("calendar.txt", ("service_id", *WEEK, "start_date", "end_date")),
        Layout("calendar_dates.txt", ("service_id", "date", "exception_type")),
        Layout(
            "frequencies.txt",
            ("trip_id", "start_time", "end_time", "headway_secs"),
            ("exact_times",),
        ),
        Layout(
            "transfers.txt", (), ("from_stop_id", "to_stop_id", "transfer_type", *_TRANSFER_SCOPE)
        ),
    )
}


class Route(NamedTuple):
    """A row of routes.txt."""

    id: str
    short_name: str
    long_name: str
    type: str
    agency_id: str


class FeedTrip(NamedTuple):
    """A row of trips.txt."""

    id: str
    route_id: str
    service_id: str
    direction_id: int | None
    block_id: str
    headsign: str


class FeedStop(NamedTuple):
    """A row of stops.txt. A coordinate that is missing or unusable is NaN."""

    id: str
    name: str
    code: str
    lat: float
    lon: float
    parent: str
    wheelchair: str


class Feed:
    """A static GTFS feed, opened from a zip or a folder.

    Other modules refer to a trip or a stop by its index in `trips` or `stops`.
    """

    def __init__(self, path: PathLike, files: Mapping[str, Source] | None = None) -> None:
        """Open the feed at `path`, or else the `files` that were derived from the log there."""
        self.name, self.faults, self.is_derived = str(path), Faults(), files is not None
        self._files = files or find_files(path, "stop_times", "trips")
        missing = [
            f"{n}.txt" for n in ("routes", "trips", "stops", "stop_times") if n not in self._files
        ]
        if not {"calendar", "calendar_dates"} & self._files.keys():
            missing.append("calendar.txt or calendar_dates.txt")
        if missing:
            raise InputError(
                f"{path}: this is not a whole GTFS feed; it lacks {listed(missing)}. Name the zip "
                "or folder that holds them. Unpack any zip that is inside another."
            )

    @cached_property
    def routes(self) -> dict[str, Route]:
        columns = ("route_id", "route_short_name", "route_long_name", "route_type", "agency_id")
        routes = [Route(*row) for row in self._rows("routes", columns)]
        return self.faults.last_by_id(self._needed("routes"), "route_id", "route", routes)

    @cached_property
    def trips(self) -> list[FeedTrip]:
        """The trips in the order of trips.txt. Of several rows with one id, the first is kept."""
        table, faults = self._needed("trips"), self.faults
        routes, services = IdMatcher(self.routes), IdMatcher(self.services)
        owners = faults.owners(table, "trip_id", "trip")
        rows = zip(
            table.text("trip_id"),
            table.parsed("route_id", lambda text: routes.find_or_none(text) or text),
            table.parsed("service_id", lambda text: services.find_or_none(text) or text),
            faults.parsed(table, "direction_id", _direction, owners),
            table.text("block_id"),
            table.text("trip_headsign"),
            strict=True,
        )
        trips: dict[str, FeedTrip] = {}
        for row, trip in enumerate(map(FeedTrip._make, rows)):
            if not trip.id or (first := trips.setdefault(trip.id, trip)) is trip:
                continue
            problem = f"trip {quoted(trip.id)} is defined twice"
            if first[:4] != trip[:4]:
                fault = table.fault(row, f"{problem}. Keep one row, or give each its own trip_id.")
                for route_id in (first.route_id, trip.route_id):
                    faults.refusals.setdefault(("route", route_id), str(fault))
            elif first.block_id != trip.block_id:
                problem += ", with two block_ids. The first is used. Keep one row."
                faults.doubt(owners[row], table, row, problem)
        return list(trips.values())

    @cached_property
    def stops(self) -> list[FeedStop]:
        stops = [
            FeedStop(
                id, " ".join(name.split()), code, degrees_of(lat), degrees_of(lon), parent, chair
            )
            for id, name, code, lat, lon, parent, chair in self._rows("stops", _STOP_COLUMNS)
        ]
        by_id = self.faults.last_by_id(self._needed("stops"), "stop_id", "stop", stops)
        return list(by_id.values())

    @cached_property
    def stop_by_id(self) -> dict[str, FeedStop]:
        return {stop.id: stop for stop in self.stops}

    @cached_property
    def services(self) -> dict[str, Service]:
        """The services by id, from calendar.txt and calendar_dates.txt together."""
        weekly, exceptions = self._table("calendar"), self._table("calendar_dates")
        used = set(self._needed("trips").distinct("service_id"))
        return read_services(weekly, exceptions, used, self.faults)

    @cached_property
    def frequencies(self) -> dict[str, list[FrequencyPeriod]]:
        """The rows of frequencies.txt by trip_id, in order of time."""
        table = self._table("frequencies")
        trip_ids = (trip.id for trip in self.trips)
        return read_frequencies(table, trip_ids, self.faults) if table else {}

    def refusal_of(self, trip: FeedTrip) -> str | None:
        """Return the fault that makes a trip unreadable, once its stop times have been read."""
        self.frequencies  # noqa: B018 - reading the table finds its faults
        records: list[Record] = [
            ("route", trip.route_id),
            ("trip", trip.id),
            ("service", trip.service_id),
        ]
        return next(filter(None, map(self.faults.refusals.get, records)), None)

    def no_trips_error(self, route: Route) -> InputError:
        """Return the error for a route that has no trips."""
        if refusal := self.faults.refusals.get(("route", route.id)):
            return InputError(refusal)
        strays = [trip for trip in self.trips if trip.route_id not in self.routes]
        cause = f" {self.stray_cause(strays[0].id)}" if strays else ""
        return InputError(
            f"{self.name}: route {quoted(route.id)} has no trips in trips.txt."
            + "".join(f" {text}" for text in self.faults.unowned)
            + f"{cause} `skipstop routes` lists the routes that have some."
        )

    def stray_cause(self, trip_id: str) -> str:
        """Return a sentence on why the rows of stop_times.txt with a trip_id are on no route."""
        if not trip_id:
            return "Rows of stop_times.txt have a blank trip_id."
        trip = next((trip for trip in self.trips if trip.id == trip_id), None)
        if trip is None:
            return f"The trip_id {quoted(trip_id)} of stop_times.txt is not in trips.txt."
        cause = f"the route_id {quoted(trip.route_id)}, which is not in routes.txt"
        return (
            f"In trips.txt, trip {quoted(trip_id)} has "
            f"{cause if trip.route_id else 'a blank route_id'}."
        )

    def running_on(self, date: dt.date) -> set[str]:
        """Return the ids of the services that run on a date. Raise `InputError` if none does."""
        running = {service.id for service in self.services.values() if service.runs_on(date)}
        if not running:
            for (kind, _), refusal in self.faults.refusals.items():
                if kind == "service":
                    raise InputError(refusal)
            near = dates_near(date, list(self.services.values()))
            raise InputError(f"{self.name} has no service on {date} (a {date:%A}). {near}")
        return running

    def ids_of(self, stops: Ints) -> set[str]:
        """Return the stop_ids for these indices into `stops`, ignoring `NO_STOP`."""
        return {self.stops[stop].id for stop in np.unique(stops) if stop != NO_STOP}

    def timed_transfers(self, route_id: str) -> set[str]:
        """Return the ids of the stops and stations where this route has a timed transfer."""
        return {stop_id for stop_id, scope in self._timed_transfers if scope in ("", route_id)}

    @cached_property
    def _timed_transfers(self) -> set[tuple[str, str]]:
        """The stop at each end of each timed transfer, and its route_id, or "" for any route."""
        try:
            table = self._table("transfers")
        except InputError as error:
            self.faults.unowned.append(f"{error} Until then, no timed transfer is protected.")
            return set()
        if table is None:
            return set()
        table = table.where(table.array("transfer_type", ("1", "1.0").__contains__, np.bool_))
        stops, routes, ends = IdMatcher(self.stop_by_id), IdMatcher(self.routes), set()
        for side in ("from", "to"):
            stop_ids = table.parsed(f"{side}_stop_id", lambda text: stops.find_or_none(text) or "")
            self.faults.owned_by(table, f"{side}_stop_id", [("stop", id) for id in stop_ids])
            scopes = table.parsed(
                f"{side}_route_id", lambda text: routes.find_or_none(text) or text
            )
            ends |= {end for end in zip(stop_ids, scopes, strict=True) if end[0]}
        return ends

    def agency_of(self, route: Route) -> tuple[str, str | None]:
        """Return the name of a route's agency, and its time zone, or None if that is unknown."""
        rows = self._rows("agency", ("agency_id", "agency_name", "agency_timezone"))
        # A feed with one agency need not give its id.
        own = [row for row in rows if row[0] == route.agency_id]
        _, name, zone = (own or rows or [("", "", "")])[0]
        if len(set(own or rows)) > 1:
            cause = "is defined twice in" if own else "names none of the agencies in"
            self.faults.doubts["agency", route.id] = (
                f"The route's agency_id {quoted(route.agency_id)} {cause} agency.txt. It is taken "
                f"to be {quoted(name)}, in the time zone {quoted(zone)}."
            )
        try:
            ZoneInfo(zone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            return name, None
        return name, zone

    def stop_times(self, wanted: Flags) -> StopTimes:
        """Read stop_times.txt for some of the trips.

        Args:
            wanted: for each of `trips`, whether to keep its rows.
        """
        trips, stops = _Index([t.id for t in self.trips]), _Index([s.id for s in self.stops])
        route_ids = {id: i for i, id in enumerate(self.routes)}
        stop_times = read_stop_times(
            self._files["stop_times"],
            trips.find,
            stops.find,
            np.array([route_ids.get(trip.route_id, -1) for trip in self.trips], dtype=np.int64),
            wanted,
            len(self.stops),
        )
        self.faults.respelt("stop_times.txt", "trip", trips.ids)
        self.faults.respelt("stop_times.txt", "stop", stops.ids)
        for trip, fault in stop_times.faults.items():
            self.faults.refusals.setdefault(("trip", self.trips[trip].id), fault)
        return stop_times

    def _needed(self, name: str) -> Table:
        """Return a table that every feed has."""
        table = self._table(name)
        assert table is not None
        return table

    @cached_property
    def _tables(self) -> dict[str, Table]:
        return {}

    def _table(self, name: str) -> Table | None:
        """Return a table by its file's name without ".txt", or None if the feed lacks it."""
        source, is_needed = self._files.get(name), name in ("routes", "trips", "stops")
        if source is None:
            return None
        if source.size_bytes < _LEAST_TABLE_BYTES and not is_needed:
            if name in ("calendar", "calendar_dates", "frequencies"):
                self.faults.unowned.append(f"{name}.txt is empty. Check that no export failed.")
            return None
        if name not in self._tables:
            self._tables[name] = read_table(
                source, [replace(_LAYOUTS[name], keeps_ragged_rows=True)]
            )
        return self._tables[name]

    def _rows(self, name: str, columns: Sequence[str]) -> list[tuple[str, ...]]:
        """Return the text of these columns, row by row. A missing table has no rows."""
        table = self._table(name)
        return list(zip(*map(table.text, columns), strict=True)) if table else []


class _Index:
    """Finds a record's index by its id in any spelling, or gives -1."""

    def __init__(self, ids: Sequence[str]) -> None:
        self.ids, self._indices = IdMatcher(ids), {id: i for i, id in enumerate(ids)}

    def find(self, text: str) -> int:
        return self._indices.get(self.ids.find_or_none(text) or "", -1)


def _direction(text: str) -> int | None:
    return None if is_blank(text) else int(zero_or_one(text))


def degrees_of(text: str) -> float:
    """Return a latitude or a longitude, or NaN if the text is none."""
    try:
        degrees = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        return math.nan
    return degrees if abs(degrees) <= 180 else math.nan
