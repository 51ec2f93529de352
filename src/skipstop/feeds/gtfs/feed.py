"""Reads the tables of a static GTFS feed into plain records.

Each small table is read when it is first needed, and then kept. stop_times.txt can have millions of
rows, so `stop_times.py` reads it, and keeps only the trips that are asked for.
"""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from skipstop.common.arrays import Flags, Ints
from skipstop.common.clock import parse_date
from skipstop.common.errors import InputError, listed, quoted
from skipstop.common.files import PathLike
from skipstop.feeds.gtfs.stop_times import NO_STOP, StopTimes, read_stop_times
from skipstop.feeds.tables.bundle import find_files
from skipstop.feeds.tables.cells import clock_s, whole_number
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.reader import read_table
from skipstop.feeds.tables.table import Layout, Table
from skipstop.model.schedule.calendar import Service, dates_near

_STOP_COLUMNS = (
    "stop_id",
    "stop_name",
    "stop_code",
    "stop_lat",
    "stop_lon",
    "parent_station",
    "wheelchair_boarding",
)
_WEEK = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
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
        Layout("calendar.txt", ("service_id", *_WEEK, "start_date", "end_date")),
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


class FrequencyPeriod(NamedTuple):
    """A row of frequencies.txt: a trip repeats at this headway from the start until the end."""

    start_s: int
    end_s: int
    headway_s: int
    exact: bool


class Feed:
    """A static GTFS feed, opened from a zip or a folder.

    Other modules refer to a trip or a stop by its index in `trips` or `stops`.
    """

    def __init__(self, path: PathLike) -> None:
        self.name = str(path)
        self._files = find_files(path, "stop_times", "trips")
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
        return {row[0]: Route(*row) for row in self._rows("routes", columns) if row[0]}

    @cached_property
    def trips(self) -> list[FeedTrip]:
        """The trips in the order of trips.txt. A repeated row is dropped, unless it disagrees."""
        table = self._table("trips")
        assert table is not None
        routes, services = IdMatcher(self.routes), IdMatcher(self.services)
        rows = zip(
            table.text("trip_id"),
            table.parsed("route_id", lambda text: routes.find(text) or text),
            table.parsed("service_id", lambda text: services.find(text) or text),
            table.parsed("direction_id", _direction),
            table.text("block_id"),
            table.text("trip_headsign"),
            strict=True,
        )
        trips: dict[str, FeedTrip] = {}
        for row, trip in enumerate(map(FeedTrip._make, rows)):
            if trip.id and trips.setdefault(trip.id, trip)[:4] != trip[:4]:
                raise table.fault(row, f"trip {quoted(trip.id)} is defined twice. Keep one row.")
        return list(trips.values())

    @cached_property
    def stops(self) -> list[FeedStop]:
        columns = _STOP_COLUMNS
        stops = {
            id: FeedStop(
                id, " ".join(name.split()), code, _degrees(lat), _degrees(lon), parent, wheelchair
            )
            for id, name, code, lat, lon, parent, wheelchair in self._rows("stops", columns)
            if id
        }
        return list(stops.values())

    @cached_property
    def stop_by_id(self) -> dict[str, FeedStop]:
        return {stop.id: stop for stop in self.stops}

    @cached_property
    def services(self) -> dict[str, Service]:
        """The services by id, from calendar.txt and calendar_dates.txt together."""
        fields: dict[str, dict[str, Any]] = defaultdict(lambda: {"added": [], "removed": []})
        if table := self._table("calendar"):
            week = zip(*(table.parsed(day, _zero_or_one) for day in _WEEK), strict=True)
            spans = (table.parsed(column, _date) for column in ("start_date", "end_date"))
            rows = zip(table.text("service_id"), week, *spans, strict=True)
            for row, (service_id, days, start, end) in enumerate(rows):
                weekly = {"weekdays": "".join(days), "start": start, "end": end}
                earlier = fields[service_id]
                if "end" in earlier and earlier | weekly != earlier:
                    raise table.fault(
                        row, f"service {quoted(service_id)} is defined twice. Keep one row."
                    )
                fields[service_id] |= weekly
        if table := self._table("calendar_dates"):
            changes = table.parsed("date", _date), table.parsed("exception_type", _exception)
            for service_id, date, change in zip(table.text("service_id"), *changes, strict=True):
                fields[service_id][change].append(date)
        return {id: Service(id=id, **given) for id, given in fields.items()}

    @cached_property
    def frequencies(self) -> dict[str, list[FrequencyPeriod]]:
        """The rows of frequencies.txt by trip_id, in order of time."""
        frequencies: dict[str, set[FrequencyPeriod]] = defaultdict(set)
        if table := self._table("frequencies"):
            rows = zip(
                table.parsed("start_time", clock_s),
                table.parsed("end_time", clock_s),
                table.parsed("headway_secs", _headway),
                table.parsed("exact_times", lambda text: text in ("1", "1.0")),
                strict=True,
            )
            trips = IdMatcher(trip.id for trip in self.trips)
            for trip_id, row in zip(table.parsed("trip_id", trips.find), rows, strict=True):
                frequencies[trip_id or ""].add(FrequencyPeriod(*row))
        return {trip_id: sorted(found) for trip_id, found in frequencies.items()}

    def running_on(self, date: dt.date) -> set[str]:
        """Return the ids of the services that run on a date. Raise `InputError` if none does."""
        running = {service.id for service in self.services.values() if service.runs_on(date)}
        if not running:
            near = dates_near(date, list(self.services.values()))
            raise InputError(f"{self.name} has no service on {date} (a {date:%A}). {near}")
        return running

    def ids_of(self, stops: Ints) -> set[str]:
        """Return the stop_ids for these indices into `stops`, ignoring `NO_STOP`."""
        return {self.stops[stop].id for stop in np.unique(stops) if stop != NO_STOP}

    def timed_transfers(self, route_id: str) -> set[str]:
        """Return the ids of the stops and stations where this route has a timed transfer."""
        columns = ("transfer_type", "from_stop_id", "from_route_id", "to_stop_id", "to_route_id")
        return {
            stop_id
            for kind, *sides in self._rows("transfers", columns)
            for stop_id, scope in (sides[:2], sides[2:])
            if kind in ("1", "1.0") and stop_id and scope in ("", route_id)
        }

    def agency_of(self, route: Route) -> tuple[str, str | None]:
        """Return the name of a route's agency, and its time zone, or None if that is unknown."""
        rows = self._rows("agency", ("agency_id", "agency_name", "agency_timezone"))
        # A feed with one agency need not give its id.
        first = rows[0] if rows else ("", "", "")
        _, name, zone = next((row for row in rows if row[0] == route.agency_id), first)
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

        def finder(ids: Sequence[str]) -> Any:
            index, lenient = {id: i for i, id in enumerate(ids)}, IdMatcher(ids)
            return lambda text: index.get(lenient.find(text) or "", -1)

        route_ids = {id: i for i, id in enumerate({trip.route_id for trip in self.trips})}
        return read_stop_times(
            self._files["stop_times"],
            finder([trip.id for trip in self.trips]),
            finder([stop.id for stop in self.stops]),
            np.array([route_ids[trip.route_id] for trip in self.trips], dtype=np.int64),
            wanted,
            len(self.stops),
        )

    @cached_property
    def _tables(self) -> dict[str, Table]:
        return {}

    def _table(self, name: str) -> Table | None:
        """Return a table by its file's name without ".txt", or None if the feed lacks it."""
        source, is_needed = self._files.get(name), name in ("routes", "trips", "stops")
        if source is None or (source.size_bytes < _LEAST_TABLE_BYTES and not is_needed):
            return None
        if name not in self._tables:
            self._tables[name] = read_table(source, [_LAYOUTS[name]])
        return self._tables[name]

    def _rows(self, name: str, columns: Sequence[str]) -> list[tuple[str, ...]]:
        """Return the text of these columns, row by row. A missing table has no rows."""
        table = self._table(name)
        return list(zip(*map(table.text, columns), strict=True)) if table else []


# These parse one cell. A ValueError's text follows the quoted cell in the message to the user.
# They accept a final ".0", which whole numbers gain on a trip through a data frame.


def _direction(text: str) -> int | None:
    return int(_zero_or_one(text)) if text else None


def _zero_or_one(text: str) -> str:
    if text.removesuffix(".0") not in ("0", "1"):
        raise ValueError("is not allowed. Give 0 or 1.")
    return text[0]


def _exception(text: str) -> str:
    if text.removesuffix(".0") not in ("1", "2"):
        raise ValueError("is not allowed. Give 1 for added service or 2 for removed.")
    return "added" if text[0] == "1" else "removed"


def _headway(text: str) -> int:
    if (seconds := whole_number(text)) < 1:
        raise ValueError("is not allowed. Give the seconds between departures.")
    return seconds


def _date(text: str) -> dt.date:
    try:
        return parse_date(text.removesuffix(".0"), "")
    except InputError:
        raise ValueError("is not a date. Write YYYYMMDD, such as 20250318.") from None


def _degrees(text: str) -> float:
    try:
        degrees = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return degrees if abs(degrees) <= 180 else math.nan
