"""Opens what `--events` names, and gives a vehicle log whether it holds stop times or positions."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from skipstop.common.errors import InputError, counted, missing_extra
from skipstop.common.files import PathLike, check_size, reading
from skipstop.feeds.limits import MAX_POSITIONS_BYTES
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.position_tables import positions_header, table_batches
from skipstop.feeds.positions.refusals import SWAP_CURE
from skipstop.feeds.positions.reports import Reports, gather
from skipstop.feeds.tables.bundle import files_beside, files_in, find_files, is_bundle
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.opening import LOG_FILES
from skipstop.feeds.tables.reader import Header
from skipstop.feeds.tables.source import Source
from skipstop.network.line import Line

# `archive.py` owns this suffix too, but importing it needs the packages of the "live" install.
_RECORDED = (".skipstop-feeds", ".pb", ".pb.gz")
_TABLES = (".csv", ".tsv", ".parquet", ".xlsx")
# Under any name, an answer of a feed starts with its header, and that with the format's version.
_FEED_START = re.compile(rb"\n.\n[\x01-\x05][12]", re.DOTALL)
# More unusable reports than this share are worth a warning, and more than half a refusal.
_MANY_UNUSABLE_SHARE = 0.02


def positions_or_source(
    path: PathLike, lines: Sequence[Line] | None, columns: Columns, notes: Notes
) -> Reports | PathLike:
    """Return the positions at a path, or if it holds none, the path for `open_table`.

    The arguments are those of `open_log`, and `lines` may be None for the positions of all routes.
    """
    if recorded := _recorded_files(path):
        try:
            from skipstop.feeds.positions.snapshots import snapshot_batches
        except ImportError:
            raise missing_extra(f"{path}: reading GTFS-Realtime", "live") from None
        name, batches = str(path), snapshot_batches(path, recorded, notes)
    else:
        headers, beside = _tables_at(path, columns)
        if not headers:
            return path
        if Path(path).is_file() and not beside and "trip_id_performed" in headers[0].table.columns:
            beside = files_beside(path)
        name = str(path) if headers[1:] else headers[0].table.source
        batches = table_batches(headers, beside)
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
        sources = [Source.of(file) for file in _files_at(path) if _ends_in(file, _TABLES)]
    else:
        sources = [Source.of(file) for file in _files_at(path) if not is_bundle(file)]
    check_size(path, sum(source.size_bytes for source in sources), MAX_POSITIONS_BYTES)
    return list(filter(None, (positions_header(source, columns) for source in sources))), files


def _recorded_files(path: PathLike) -> list[Path]:
    """Return the archive's files and the saved answers of a feed at a path."""

    def starts_like_a_feed(file: Path) -> bool:
        with reading(file), file.open("rb") as opened:
            return bool(_FEED_START.match(opened.read(5)))

    files = [file for file in _files_at(path) if not _ends_in(file, _TABLES)]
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
