"""Recognises vehicle positions in what `--events` names, and streams their rows.

A table of them may be TIDES's vehicle_locations, or a GTFS-Realtime feed that was flattened.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from skipstop.common.errors import InputError, counted, missing_extra
from skipstop.common.files import PathLike, check_size, reading
from skipstop.feeds.limits import MAX_POSITIONS, MAX_POSITIONS_BYTES
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.reports import Reports, gather
from skipstop.feeds.positions.vehicle_log import SWAP_CURE
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.layouts import POSITIONS, STANDARD_NAMES, column_names
from skipstop.feeds.tables.opening import LOG_FILES
from skipstop.feeds.tables.reader import (
    Header,
    batches,
    fitting_header,
    likely_headers,
    too_many_rows,
)
from skipstop.feeds.tables.source import (
    TABLE_SUFFIXES,
    Source,
    files_beside,
    files_in,
    find_files,
    is_bundle,
)
from skipstop.feeds.tables.table import Table
from skipstop.feeds.tables.tides import SCHEDULED_ID, TripsPerformed
from skipstop.network.line import Line

# `archive.py` owns this suffix too, but importing it needs the packages of the "live" install.
_RECORDED = (".skipstop-feeds", ".pb", ".pb.gz")
# Under any name, an answer of a feed starts with its header, and that with the format's version.
_FEED_START = re.compile(rb"\n.\n[\x01-\x05][12]", re.DOTALL)
# More unusable reports than this share are worth a warning, and more than half a refusal.
_MANY_UNUSABLE_SHARE = 0.02
# Tools that flatten a feed keep more or less of the path to each field.
_PATHS = ("entity.vehicle.", "vehicle.", "vehicle_position.", "", "gps_")
_FIELDS = {
    "time": (
        *("timestamp", "event_timestamp", "location_timestamp", "position.timestamp"),
        *("timestamp_utc", "recorded_at_time", "date_time", "time", "ts", "tmstmp"),
        *("header.timestamp", "feed_timestamp"),
    ),
    "latitude": ("position.latitude", "latitude", "lat"),
    "longitude": ("position.longitude", "longitude", "lon", "lng", "long"),
    "vehicle_id": ("vehicle.id", "vehicle.label", "vehicle", "bus_id", "vid"),
    "trip_id": ("trip_id_scheduled", "trip.trip_id", "trip_id"),
    "trip_id_performed": ("trip_id_performed",),
    "route_id": ("trip.route_id", "route_id", "route"),
    "date": ("service_date", "date"),
}
_NAMES = STANDARD_NAMES | {
    ours: [path + field for field in fields for path in _PATHS] for ours, fields in _FIELDS.items()
}


def positions_at(
    path: PathLike, lines: Sequence[Line] | None, columns: Columns, notes: Notes
) -> Reports | None:
    """Return the positions at a path of some lines, or else of all, or None if it holds none."""
    if recorded := _recorded_files(path):
        try:
            from skipstop.feeds.positions.snapshots import snapshot_batches
        except ImportError:
            raise missing_extra(f"{path}: reading GTFS-Realtime", "live") from None
        name, batches = str(path), snapshot_batches(path, recorded, notes)
    else:
        headers, beside = _tables_at(path, columns)
        if not headers:
            return None
        if Path(path).is_file() and not beside and "trip_id_performed" in headers[0].table.columns:
            beside = files_beside(path)
        name = str(path) if headers[1:] else headers[0].table.source
        batches = _table_batches(headers, beside)
    return _checked(gather(name, batches, lines, columns.clock_zone), notes)


def holds_positions(path: PathLike, columns: Columns) -> bool:
    """Return whether a file or folder holds positions, without reading them. No pipe does."""
    return bool(_recorded_files(path) or _tables_at(path, columns)[0])


def _tables_at(path: PathLike, columns: Columns) -> tuple[list[Header], Mapping[str, Source]]:
    """Return the tables of positions at a path, and the rest of their TIDES data set."""
    files = find_files(path, *LOG_FILES, "vehicle_locations") if is_bundle(path) else {}
    if "vehicle_locations" in files and not files.keys() & LOG_FILES:
        sources = [files["vehicle_locations"]]
    elif Path(path).is_dir():
        sources = [Source.of(file) for file in _files_at(path) if _ends_in(file, TABLE_SUFFIXES)]
    else:
        sources = [Source.of(file) for file in _files_at(path) if not is_bundle(file)]
    check_size(path, sum(source.size_bytes for source in sources), MAX_POSITIONS_BYTES)
    return list(filter(None, (_positions_header(source, columns) for source in sources))), files


def _recorded_files(path: PathLike) -> list[Path]:
    """Return the archive's files and the saved answers of a feed at a path."""

    def starts_like_a_feed(file: Path) -> bool:
        with reading(file), file.open("rb") as opened:
            return bool(_FEED_START.match(opened.read(5)))

    files = [file for file in _files_at(path) if not _ends_in(file, TABLE_SUFFIXES)]
    named = [file for file in files if _ends_in(file, _RECORDED)]
    return named or list(filter(starts_like_a_feed, files))


def _ends_in(file: Path, endings: tuple[str, ...]) -> bool:
    return file.name.lower().endswith(endings)


def _files_at(path: PathLike) -> list[Path]:
    """Return the file at a path, or those in a folder that is no data set with stop times."""
    with reading(path):
        if not Path(path).is_dir():
            return [Path(path)] if Path(path).is_file() else []
    files = sorted(files_in(path))
    return [] if any(file.stem.lower() in LOG_FILES for file in files) else files


def _checked(reports: Reports, notes: Notes) -> Reports:
    """Note the reports that have no usable time or place, and refuse a file that has few others."""
    unusable, usable = reports.unusable, len(reports.rows)
    lat, lon = map(abs, reports.usual_place)
    if 90 < lat <= 180 and lon <= 90:
        raise InputError(
            f"{reports.source}: its latitudes are around {reports.usual_place[0]:.4f}, so they "
            f"seem to be swapped with its longitudes. {SWAP_CURE}"
        )
    if unusable > usable:
        raise InputError(
            f"{reports.source}: {reports.first_unusable}, and most positions are as unusable. Give "
            "latitude and longitude in degrees, such as 38.9235, and Unix times or times such as "
            "2025-03-18T07:05:00-05:00."
        )
    if not reports.read:
        raise InputError(f"{reports.source}: it has a header and no positions. Export it again.")
    if unusable:
        (notes.warn if unusable > _MANY_UNUSABLE_SHARE * usable else notes.add)(
            "dropped",
            f"Left out {counted(unusable, 'position')} with no usable time or coordinates: "
            f"{reports.first_unusable}.",
        )
    return reports


def _positions_header(source: Source, columns: Columns) -> Header | None:
    """Return the header of a file that has coordinates and no stop times, and None for another."""
    headers = likely_headers(source, [POSITIONS], column_names([POSITIONS], _NAMES, columns))
    found = set(headers[0].table.header if headers else ())
    if found & {"latitude", "longitude"} and not found & {"arrival", "departure"}:
        return fitting_header(source, headers, [POSITIONS])
    return None


def _table_batches(headers: Sequence[Header], beside: Mapping[str, Source]) -> Iterator[Table]:
    """Yield the rows of some tables of positions, each with its GTFS trip_id where that is known.

    Args:
        headers: the header of each table, from `_positions_header`.
        beside: the other files of their TIDES data set, by name.
    """
    rows, performed = 0, TripsPerformed(file) if (file := beside.get("trips_performed")) else None
    for header in headers:
        for number, batch in enumerate(batches(header, MAX_POSITIONS)):
            if (rows := rows + len(batch)) > MAX_POSITIONS:
                raise too_many_rows(f"{batch.source}, with the files before it", MAX_POSITIONS)
            if batch.overlong:
                # A logger that is stopped garbles a few rows. If most are so, the header is wrong.
                if not number and len(batch.overlong) > len(batch) / 2:
                    raise batch.overlong_fault(int(batch.is_overlong.argmax()))
                batch = batch.where(~batch.is_overlong)
            if "trip_id_performed" in batch.columns:
                # A blank trip_id is that in trips_performed.csv, or else the performed trip's own.
                trips = performed.of(batch, "trip_id_performed") if performed else batch
                batch = batch.filled("trip_id", trips.cells(SCHEDULED_ID))
                batch = batch.filled("trip_id", batch.cells("trip_id_performed"))
            yield batch
