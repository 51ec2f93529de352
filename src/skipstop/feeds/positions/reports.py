"""Gathers vehicles' reports of their positions into arrays, keeping those that a route needs.

A feed covers a whole network, so each batch is cut down to the route before more is read.
"""

import functools
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.clock import DAY_S
from skipstop.common.errors import InputError, quoted
from skipstop.feeds.limits import MAX_NETWORK_POSITIONS, MAX_ROUTE_POSITIONS
from skipstop.feeds.positions.tracing.traces import TERMINAL_M
from skipstop.feeds.positions.tracing.trip_path import Plane
from skipstop.feeds.tables.cells import dates, is_blank, numbers, unix_times_s, written_times_s
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.table import Table
from skipstop.feeds.tables.time_text import FIRST_UNIX_S, LAST_UNIX_S, UNIX_START_S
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

# Numbers that are no Unix times: seconds of a day, or a spreadsheet's days; and 20260216105809.
_MOST_OF_A_DAY, _COMPACT = 240_000, r"^20\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d([0-5]\d)?$"
_LIKE_A_TIME = rf"\d:\d\d|\d[T ]\d\d\.?\d\d\.?\d\d|{_COMPACT}"
# A device with no clock gives a day in 1970, and a logger that is stopped half of its last row.
_UNSET = r"^[01]\d{3}-\d\d-\d\d[T ]|^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d?$"


class Ids(dict[str, int]):
    """The code of each distinct id of one kind in a file, from 0 for a blank."""

    def __init__(self) -> None:
        super().__init__({"": _BLANK})

    def codes(self, batch: Table, column: str) -> Ints:
        """Return the code of each row's id, giving new ids new codes."""

        def code(text: str) -> int:
            return _BLANK if is_blank(bare := text.strip('"')) else self.setdefault(bare, len(self))

        return batch.array(column, code, np.int64)

    def finder(self, known: Iterable[str], place: str) -> Callable[[], list[str | None]]:
        """Return a function that gives for each code so far the known id that it is, or None."""
        matcher, found = IdMatcher(own := set(known) - {""}), list[str | None]()
        gists = set(map(_gist, own))

        def find() -> list[str | None]:
            for text in itertools.islice(self, len(found), None):
                try:
                    # A file has the ids of a whole network, and most need no closer look.
                    found.append(feed_id(text, matcher, self) if _gist(text) in gists else None)
                except ValueError as error:
                    raise InputError(f"{place} {quoted(text)} {error}") from None
            return found

        return find


@functools.lru_cache(maxsize=2**18)
def _gist(text: str) -> str:
    """Return what is left of an id whatever a spreadsheet did to it."""
    return re.sub("[^a-z1-9]", "", unicodedata.normalize("NFD", text).casefold())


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
        self.trip_ids = reports.trips.finder(trip_ids, f"{reports.source}: trip_id")
        names = (name for line in lines for name in (line.route_id, line.short_name))
        self.route_ids = reports.routes.finder(names, f"{reports.source}: route_id")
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
    rows["time_s"], rows["is_unzoned"] = _times_s(batch, zone)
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


def _times_s(batch: Table, zone: str) -> tuple[Floats, Flags]:
    """Return each row's Unix time, or NaN if it has none, and whether its time zone is unknown.

    A time with no zone is returned as if it were in UTC.

    Args:
        batch: rows with a "time" column, and perhaps a "date" for times that have none.
        zone: the agency's time zone, for times that end in its name, such as EST.
    """
    cells = batch.columns["time"]
    if pa.types.is_timestamp(cells.type):
        return _credible(unix_times_s(cells)), np.full(len(batch), cells.type.tz is None)
    time_s = given = numbers(batch, "time")
    for _ in ("milliseconds", "microseconds", "nanoseconds"):
        time_s = np.where(time_s > LAST_UNIX_S, time_s / 1000, time_s)
    time_s, is_unzoned = _credible(time_s), np.zeros(len(batch), dtype=np.bool_)
    # Among Unix times, a small number is from a device whose clock is not set.
    is_other_number = (given > 0) & (given < _MOST_OF_A_DAY) & np.isnan(time_s).all()
    if not (is_written := np.isnan(time_s)).any():
        return time_s, is_unzoned
    texts = batch.cells("time").dictionary_decode()
    is_time, is_unset = (
        np.array(pc.match_substring_regex(texts, p)) for p in (_LIKE_A_TIME, _UNSET)
    )
    rows = batch.where(is_written := is_written & (is_other_number | is_time) & ~is_unset)
    written_s, offset_s = written_times_s(rows, "time", zone).T
    if (is_undated := written_s < UNIX_START_S).any():
        if not rows.has("date"):
            cure = "Add it, or add a date column."
            raise rows.fault(int(is_undated.argmax()), f"this time has no date. {cure}")
        written_s[is_undated] += DAY_S * dates(rows.where(is_undated), "date")
    time_s[is_written] = written_s - np.nan_to_num(offset_s) - UNIX_START_S
    is_unzoned[is_written] = np.isnan(offset_s)
    return _credible(time_s), is_unzoned


def _credible(time_s: Floats) -> Floats:
    """A device with no clock reports 0, or a day in 1970."""
    return np.where((time_s >= FIRST_UNIX_S) & (time_s <= LAST_UNIX_S), time_s, np.nan)
