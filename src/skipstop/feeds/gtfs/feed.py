"""Reads the tables of a static GTFS feed into plain records.

Each small table is read when it is first needed, and then kept. stop_times.txt can have millions of
rows, so `stop_times.py` reads it, and keeps only the trips that are asked for.
"""

import datetime as dt
from collections.abc import Container, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.errors import InputError, listed, quoted
from skipstop.common.files import PathLike
from skipstop.feeds.groups import by_key
from skipstop.feeds.gtfs.faults import Faults, Record
from skipstop.feeds.gtfs.services import (
    WEEK,
    FrequencyPeriod,
    read_frequencies,
    read_services,
    zero_or_one,
)
from skipstop.feeds.gtfs.stop_times import NO_STOP, StopTimes, read_stop_times
from skipstop.feeds.tables.cells import is_blank, is_one, numbers
from skipstop.feeds.tables.columns import checked_zone
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.reader import read_table
from skipstop.feeds.tables.source import Source, find_files
from skipstop.feeds.tables.table import Layout, Table
from skipstop.network.calendar import Service, dates_near

_STOP_TEXTS = ("stop_id", "stop_name", "stop_code", "parent_station", "wheelchair_boarding")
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
            ("direction_id", "block_id", "trip_headsign", "shape_id", "logged_trip_id"),
        ),
        Layout("stops.txt", ("stop_id",), (*_STOP_TEXTS[1:], "stop_lat", "stop_lon")),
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
    shape_id: str
    logged_id: str
    """Only a derived feed has this. See `Trip.logged_id`."""


class FeedStop(NamedTuple):
    """A row of stops.txt. A coordinate that is missing or unusable is NaN."""

    id: str
    name: str
    code: str
    parent: str
    wheelchair: str
    lat: float
    lon: float


class Feed:
    """A static GTFS feed, opened from a zip or a folder.

    Other modules refer to a trip or a stop by its index in `trips` or `stops`.
    """

    stop_times: StopTimes
    """What `read_stop_times` last read."""
    scheduled_in_log = False
    """Whether it is derived from a log that has the scheduled times of all the trips."""

    def __init__(self, path: PathLike, files: Mapping[str, Source] | None = None) -> None:
        """Open the feed at `path`, or else the `files` that were derived from the log there."""
        self.name, self.faults, self.is_derived = str(path), Faults(), files is not None
        self.files = files or find_files(path, "stop_times", "trips")
        self._tables: dict[str, Table] = {}
        missing = [
            f"{n}.txt" for n in ("routes", "trips", "stops", "stop_times") if n not in self.files
        ]
        if not {"calendar", "calendar_dates"} & self.files.keys():
            missing.append("calendar.txt or calendar_dates.txt")
        if missing:
            raise InputError(
                f"{path}: this is not a whole GTFS feed; it lacks {listed(missing)}. Name the zip "
                "or folder that holds them. Unpack any zip that is inside another."
            )

    @cached_property
    def routes(self) -> dict[str, Route]:
        table = self._table("routes")
        return self.faults.last_by_id(table, "route", list(map(Route._make, table.rows())))

    @cached_property
    def trips(self) -> list[FeedTrip]:
        """The trips in the order of trips.txt. Of several rows with one id, the first is kept."""
        table, faults = self._table("trips"), self.faults
        faults.check_rows(table, "trip")
        rows = zip(
            table.text("trip_id"),
            table.parsed("route_id", IdMatcher(self.routes).respelt),
            table.parsed("service_id", IdMatcher(self.services).respelt),
            faults.array(table, "trip", "direction_id", _direction),
            table.text("block_id"),
            table.text("trip_headsign"),
            table.text("shape_id"),
            table.text("logged_trip_id"),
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
                faults.doubt(("trip", trip.id), table, row, problem)
        return list(trips.values())

    @cached_property
    def trips_by_route(self) -> dict[str, list[int]]:
        """The indices in `trips` of each route's trips."""
        return by_key(range(len(self.trips)), lambda index: self.trips[index].route_id)

    @cached_property
    def stops(self) -> list[FeedStop]:
        return list(self.stop_by_id.values())

    @cached_property
    def stop_by_id(self) -> dict[str, FeedStop]:
        table = self._table("stops").with_mapped("stop_name", lambda name: " ".join(name.split()))
        degrees = (degrees_in(table, column).tolist() for column in ("stop_lat", "stop_lon"))
        stops = list(map(FeedStop, *map(table.text, _STOP_TEXTS), *degrees))
        return self.faults.last_by_id(table, "stop", stops)

    @cached_property
    def services(self) -> dict[str, Service]:
        """The services by id, from calendar.txt and calendar_dates.txt together."""
        weekly, exceptions = self._table("calendar"), self._table("calendar_dates")
        used = set(self._table("trips").distinct("service_id"))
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

    def stray_warnings(self, stop_ids: Container[str]) -> list[str]:
        """Return a warning if some calls at these stops belong to no route, or else nothing."""
        cure = (
            "Such rows are on no route, and are left out. If they are a route's, correct the feed."
        )
        strays = [
            trip for s, trip in self.stop_times.strays.items() if self.stops[s].id in stop_ids
        ]
        return [f"{self.stray_cause(trip_id)} {cure}" for trip_id in strays[:1]]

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

    def runs_on(self, trip: FeedTrip, date: dt.date) -> bool:
        """Return whether a trip's service is in the calendar, and runs on a date."""
        return trip.service_id in self.services and self.services[trip.service_id].runs_on(date)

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
        table = table.where(table.flags("transfer_type", is_one))
        stops, routes, ends = IdMatcher(self.stop_by_id), IdMatcher(self.routes), set()
        for side in ("from", "to"):
            self.faults.check_ids(table, f"{side}_stop_id", stops.find_or_none)
            pairs = table.rows(f"{side}_stop_id", f"{side}_route_id")
            ends |= {(stops.respelt(stop), routes.respelt(route)) for stop, route in pairs if stop}
        return ends

    def agency_of(self, route: Route) -> tuple[str, str | None]:
        """Return the name of a route's agency, and its time zone, or None if that is unknown."""
        rows = self._table("agency").rows("agency_id", "agency_name", "agency_timezone")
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
            return name, checked_zone(zone) or None
        except ValueError:
            return name, None

    def read_stop_times(self, route_ids: Container[str], block_ids: Container[str] = ()) -> None:
        """Read stop_times.txt, and keep the rows of the trips of these routes or blocks."""
        route_index = {id: index for index, id in enumerate(self.routes)}
        wanted = [trip.route_id in route_ids or trip.block_id in block_ids for trip in self.trips]
        route_of = {trip.id: route_index.get(trip.route_id, -1) for trip in self.trips}
        source, earlier = self.files["stop_times"], getattr(self, "stop_times", None)
        self.stop_times = read_stop_times(
            source, route_of, self.stop_by_id, wanted, self.faults, earlier
        )

    def _table(self, name: str) -> Table:
        """Return a table by its file's name without ".txt". It has no rows if the feed lacks it."""
        source, layout = self.files.get(name), _LAYOUTS[name]
        is_optional = name not in ("routes", "trips", "stops")
        if source is None or (is_optional and source.size_bytes < _LEAST_TABLE_BYTES):
            if source and name in ("calendar", "calendar_dates", "frequencies"):
                self.faults.unowned.append(f"{name}.txt is empty. Check that no export failed.")
            return Table(layout.name, layout)
        if name not in self._tables:
            self._tables[name] = read_table(source, [layout], keeps_overlong_rows=True)
        return self._tables[name]


def _direction(text: str) -> int | None:
    return None if is_blank(text) else int(zero_or_one(text))


def degrees_in(table: Table, column: str) -> Floats:
    """Return each row's latitude or longitude, or NaN if it has none."""
    degrees = numbers(table, column)
    return np.where(abs(degrees) <= 180, degrees, np.nan)
