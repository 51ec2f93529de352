"""Gathers vehicles' reports of their positions into arrays, keeping those that a route needs.

A feed covers a whole network, so each batch is cut down to the route before more is read.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.errors import InputError, quoted
from skipstop.feeds.limits import MAX_NETWORK_POSITIONS, MAX_ROUTE_POSITIONS
from skipstop.feeds.positions.report_times import report_times_s
from skipstop.feeds.positions.tracing.traces import TERMINAL_M
from skipstop.feeds.positions.tracing.trip_path import Plane
from skipstop.feeds.tables.cells import is_blank, numbers
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.feed_trips import feed_id
from skipstop.network.line import Line

# A report that names neither a route nor a trip is kept if it is this near to the line's links.
_CORRIDOR_M = 400.0
_BLANK = 0

REPORT = np.dtype(
    [
        ("time_s", np.float64),
        ("is_unzoned", np.bool_),
        ("lat", np.float32),
        ("lon", np.float32),
        ("vehicle", np.int32),
        ("trip", np.int32),
        ("route", np.int32),
    ]
)
"""One report. The time is Unix time unless its zone is unknown, and the ids are codes of `Ids`."""


class Ids:
    """The distinct ids of one kind in a file, each with a code. A blank has the code 0."""

    def __init__(self) -> None:
        self.texts = [""]
        self.gists = [""]
        """What is left of each text whatever a spreadsheet did to it."""
        self._codes = {"": _BLANK}

    def codes(self, batch: Table, column: str) -> Ints:
        """Return the code of each row's id."""
        texts, rows = batch.coded(column)
        return np.array([self._code(text) for text in texts], dtype=np.int64)[rows]

    def _code(self, text: str) -> int:
        if text not in self._codes:
            bare = text.strip('"')
            self._codes[text] = _BLANK if is_blank(bare) else len(self.texts)
            if not is_blank(bare):
                self.texts.append(bare)
                self.gists.append(_gist(bare))
        return self._codes[text]


def _gist(text: str) -> str:
    return re.sub("[^a-z1-9]", "", unicodedata.normalize("NFD", text).casefold())


class _Matches:
    """Finds some of the feed's ids among those of a file, which has those of a whole network."""

    def __init__(self, known: Iterable[str], ids: Ids, place: str) -> None:
        own = set(known) - {""}
        self._matcher, self._gists = IdMatcher(own), set(map(_gist, own))
        self._ids, self._place = ids, place
        self._found: list[str | None] = [None]

    def __call__(self) -> list[str | None]:
        """Return the feed's id for each code that has been given out, or None for another's."""
        for code in range(len(self._found), len(self._ids.texts)):
            text, may_match = self._ids.texts[code], self._ids.gists[code] in self._gists
            try:
                self._found += [
                    feed_id(text, self._matcher, self._ids.texts) if may_match else None
                ]
            except ValueError as error:
                raise InputError(f"{self._place} {quoted(text)} {error}") from None
        return self._found


@dataclass
class Reports:
    """The reports that were kept from one file or folder, in the order in which they were read."""

    source: str
    """What messages call the file or folder."""
    clock_zone: str = ""
    """The zone of the times that name none, if the settings give it."""
    vehicles: Ids = field(default_factory=Ids)
    trips: Ids = field(default_factory=Ids)
    routes: Ids = field(default_factory=Ids)
    rows: np.ndarray = field(default_factory=lambda: np.zeros(0, REPORT))
    read: int = 0
    """How many reports there were in all."""
    unusable: int = 0
    """How many of those that would have been kept have no usable time or coordinates."""
    first_unusable: str = ""
    """Where the first of those is, and what it holds."""
    usual_place: tuple[float, float] = (np.nan, np.nan)
    """The median latitude and longitude of the first rows, kept or not, for messages."""


class Scope:
    """Tells which reports may matter to some lines.

    Those are the reports that name their routes or trips, those on their streets that name nothing,
    and all at their terminals, where a bus may already carry the name of its next trip.
    """

    def __init__(self, lines: Sequence[Line], reports: Reports) -> None:
        timetables = [one for line in lines for one in (line, line.inbound) if one]
        trip_ids = (trip.id for one in timetables for trip in one.trips)
        self.trip_ids = _Matches(trip_ids, reports.trips, f"{reports.source}: trip_id")
        names = (name for line in lines for name in (line.route_id, line.short_name))
        self.route_ids = _Matches(names, reports.routes, f"{reports.source}: route_id")
        places = {stop.id: stop.lat_lon for line in lines for stop in line.stops}
        patterns = [
            np.array([places[stop] for stop in pattern.stops if places[stop] not in (None, (0, 0))])
            for line in lines
            for pattern in line.patterns
        ]
        patterns = [degrees for degrees in patterns if len(degrees) > 1]
        self._plane = Plane(*patterns[0][0]) if patterns else Plane(0, 0)
        patterns_m = [self._plane.points_m(*degrees.T) for degrees in patterns]
        ends = shapely.MultiPoint([end for stops_m in patterns_m for end in stops_m[[0, -1]]])
        self._terminals = ends.buffer(1.1 * TERMINAL_M)
        self._corridor = shapely.MultiLineString(patterns_m).buffer(_CORRIDOR_M)
        shapely.prepare([self._terminals, self._corridor])

    def wants(self, rows: np.ndarray) -> Flags:
        """Return whether each of these rows of `REPORT` may matter. Their times are not used."""
        wanted: Flags = np.array(self.trip_ids(), dtype=np.bool_)[rows["trip"]]
        wanted |= np.array(self.route_ids(), dtype=np.bool_)[rows["route"]]
        points_m = self._plane.points_m(rows["lat"], rows["lon"])
        is_nameless = (rows["trip"] == _BLANK) & (rows["route"] == _BLANK)
        for area, is_open in ((self._terminals, ~wanted), (self._corridor, is_nameless)):
            wanted[_inside(area, points_m, is_open)] = True
        return wanted


def _inside(area: shapely.Geometry, points_m: Floats, is_open: Flags) -> Ints:
    """Return the indices of those of the open points that are in an area."""
    west, south, east, north = shapely.bounds(area)
    x, y = points_m.T
    near = np.flatnonzero(is_open & (x >= west) & (x <= east) & (y >= south) & (y <= north))
    inside: Ints = near[shapely.contains_xy(area, x[near], y[near])]
    return inside


def gather(
    source: str, batches: Iterable[Table], lines: Sequence[Line] | None, clock_zone: str
) -> Reports:
    """Return the reports in some batches that may matter to a route.

    Args:
        source: what messages call the file or folder.
        batches: rows with the columns "time", "latitude" and "longitude", and any of
            "vehicle_id", "trip_id", "route_id" and "date".
        lines: the route's lines. None keeps the reports of all routes.
        clock_zone: the zone of the times that name none, or "" if the settings give none.
    """
    reports, zone = Reports(source, clock_zone), lines[0].timezone if lines else clock_zone or "UTC"
    wants: Callable[[np.ndarray], Flags] | None = Scope(lines, reports).wants if lines else None
    most, parts, kept = MAX_ROUTE_POSITIONS if lines else MAX_NETWORK_POSITIONS, [reports.rows], 0
    for batch in batches:
        rows = np.zeros(len(batch), REPORT)
        lat, lon = numbers(batch, "latitude"), numbers(batch, "longitude")
        if np.isnan(reports.usual_place[0]) and (has_fix := abs(lat) + abs(lon) > 0).any():
            reports.usual_place = float(np.median(lat[has_fix])), float(np.median(lon[has_fix]))
        rows["lat"] = np.where(abs(lat) <= 90, lat, np.nan)
        rows["lon"] = np.where(abs(lon) <= 180, lon, np.nan)
        rows["trip"] = reports.trips.codes(batch, "trip_id")
        rows["route"] = reports.routes.codes(batch, "route_id")
        is_kept = wants(rows) if wants else np.ones(len(batch), dtype=np.bool_)
        reports.read += int(((rows["trip"] + rows["route"] > 0) | ~np.isnan(rows["lat"])).sum())
        if is_kept.any():
            parts.append(_usable(batch.where(is_kept), rows[is_kept], reports, zone))
            kept += len(parts[-1])
        if kept > most:
            raise InputError(
                f"{source}: it is over the limit of {most:,} positions of "
                f"{'one route' if lines else 'a network'}. Cut it down to fewer days."
            )
    reports.rows = np.concatenate(parts)
    return reports


def _usable(batch: Table, rows: np.ndarray, reports: Reports, zone: str) -> np.ndarray:
    """Complete these rows from their batch, and return those with a time and coordinates."""
    rows["vehicle"] = reports.vehicles.codes(batch, "vehicle_id")
    rows["time_s"], rows["is_unzoned"] = report_times_s(batch, zone)
    # A receiver with no fix reports 0, 0.
    is_placed = ~np.isnan(rows["lat"] + rows["lon"]) & ((rows["lat"] != 0) | (rows["lon"] != 0))
    is_usable = is_placed & ~np.isnan(rows["time_s"])
    faulty = np.flatnonzero(~is_usable & (is_placed | (rows["trip"] + rows["route"] > 0)))
    if len(faulty) and not reports.unusable:
        row = int(faulty[0])
        columns = ("time",) if is_placed[row] else ("latitude", "longitude")
        cells = " and ".join(f"{name} {quoted(batch.cells(name)[row].as_py())}" for name in columns)
        number = batch.row_numbers[row]
        file = "" if batch.source == reports.source else f" of {batch.source}"
        place = f"row {number}{file}" if number else "one"
        reports.first_unusable = f"{place} has {cells}"
    reports.unusable += len(faulty)
    usable: np.ndarray = rows[is_usable]
    return usable
