"""Opens what `--events` names, and gives a vehicle log whether it holds stop times or positions."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from skipstop.common.errors import InputError, counted, listed, missing_extra, quoted
from skipstop.common.files import PathLike, reading
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.line_tracks import line_tracks
from skipstop.feeds.positions.position_tables import positions_header, table_batches
from skipstop.feeds.positions.reports import Reports, Scope, gather
from skipstop.feeds.positions.tracing.runs import traced_runs
from skipstop.feeds.positions.tracing.tracks import LineMap
from skipstop.feeds.positions.vehicle_log import log_table, note_tracing
from skipstop.feeds.tables.bundle import find_files, is_bundle
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.opening import open_events
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Table
from skipstop.model.schedule.line import Line

# `archive.py` owns this suffix too, but importing it needs the packages of the "live" install.
_RECORDED = (".skipstop-feeds", ".pb")
# A data set that has stop times of its own is read for those.
_LOG_FILES = ("stop_visits", "board_alight")
# More unusable reports than this share are worth a warning, and more than half a refusal.
_MANY_UNUSABLE_SHARE = 0.02


def open_log(
    path: PathLike, lines: Sequence[Line], columns: Columns, notes: Notes
) -> tuple[Table, Mapping[str, Source]]:
    """Return a vehicle log and the files beside it, as `open_events` does, even from positions.

    Args:
        path: a vehicle log, an archive of `skipstop record`, a folder of .pb files, or a table of
            positions.
        lines: the one or two lines of a route whose stop times are wanted from positions.
        columns: the agency's own names for columns.
        notes: receives what was read, dropped and repaired.
    """
    found = positions_or_source(path, lines, columns, notes)
    if isinstance(found, Reports):
        return log_of(found, lines, notes), {}
    return open_events(found, columns, notes)


def positions_or_source(
    path: PathLike, lines: Sequence[Line] | None, columns: Columns, notes: Notes
) -> Reports | PathLike:
    """Return the positions at a path, or if it holds none, what to give to `open_table`.

    That is the path again, unless it is a pipe, which has now been read. The arguments are those of
    `open_log`, and `lines` may be None for the positions of all routes.
    """
    if recorded := _recorded_files(Path(path)):
        try:
            from skipstop.feeds.positions.snapshots import snapshot_batches
        except ImportError:
            raise missing_extra(f"{path}: reading GTFS-Realtime", "live") from None
        batches = snapshot_batches(path, [file for file in recorded if file.suffix == ".pb"], notes)
        return _checked(gather(str(path), batches, lines), notes)
    source, beside = _table_at(path)
    header = source and positions_header(source, columns)
    if not (source and header):
        return path
    if Path(path).is_file() and not beside and "trip_id_performed" in header.positions:
        beside = find_files(Path(path).parent, Path(path).stem.lower())
    batches = table_batches(source, header, beside, columns)
    return _checked(gather(source.name, batches, lines), notes)


def holds_positions(path: PathLike, columns: Columns) -> bool:
    """Return whether a file or folder holds positions, without reading them. No pipe does."""
    if _recorded_files(Path(path)):
        return True
    source, _ = _table_at(path)
    return bool(source and positions_header(source, columns))


def log_of(reports: Reports, lines: Sequence[Line], notes: Notes) -> Table:
    """Return the vehicle log that positions give for some lines, or refuse them if it is empty."""
    table = traced_log(reports, lines, notes)
    if not len(table):
        raise InputError(f"{reports.source}: {_why_no_runs(reports, lines)}")
    return table


def traced_log(reports: Reports, lines: Sequence[Line], notes: Notes) -> Table:
    """Return the vehicle log that positions give for some lines, which may be empty."""
    traced = []
    for line_map in map(LineMap, lines):
        own = line_tracks(reports, line_map)
        found = traced_runs(line_map, own.tracks)
        if found.runs:
            note_tracing(line_map, own, found, notes)
        traced.append((line_map, found))
    return log_table(reports.source, traced)


def _table_at(path: PathLike) -> tuple[Source | None, Mapping[str, Source]]:
    """Return the table at a path that may hold positions, and the rest of its TIDES data set."""
    if not is_bundle(path):
        return Source.of(path) if Path(path).is_file() else None, {}
    files = find_files(path, *_LOG_FILES, "vehicle_locations")
    return None if files.keys() & _LOG_FILES else files.get("vehicle_locations"), files


def _recorded_files(path: Path) -> list[Path]:
    """Return the archive's files and .pb files at a path. Those may be in a folder for each day."""
    with reading(path):
        files = [*path.iterdir(), *path.glob("*/*.pb")] if path.is_dir() else [path]
        is_log = any(file.stem.lower() in _LOG_FILES for file in files)
        return sorted(
            file
            for file in ([] if is_log else files)
            if file.suffix in _RECORDED and not file.name.startswith(".") and file.is_file()
        )


def _checked(reports: Reports, notes: Notes) -> Reports:
    """Note the reports that have no usable time or place, and refuse a file that has few others."""
    unusable, usable = reports.unusable, len(reports.rows)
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


def _why_no_runs(reports: Reports, lines: Sequence[Line]) -> str:
    line, scope = lines[0], Scope(lines, reports)
    name = line.name if len(lines) == 1 else line._changed(direction_id=None).name
    if not any(LineMap(one).paths for one in lines):
        return (
            f"positions cannot be placed on {name}, since its stops have no coordinates. Give "
            "stops.txt a stop_lat and a stop_lon, and import it again."
        )
    trips, routes = reports.trips.texts[1:], reports.routes.texts[1:]
    if (trips or routes) and not any(scope.trip_ids()) and not any(scope.route_ids()):
        named = [
            f"the {kind} {listed(map(quoted, ids), 3)}"
            for kind, ids in (("routes", routes), ("trips", trips))
            if ids
        ]
        return (
            f"none of its {counted(reports.read, 'position')} is of {name}, whose route_id is "
            f"{quoted(line.route_id)} and whose trips are such as {quoted(line.trips[0].id)}. It "
            f"names {', and '.join(named)}. Check that it and the feed are of the same agency and "
            "season."
        )
    rows, stop = reports.rows, next(stop for stop in line.stops if stop.lat_lon)
    seen = f" One is at {rows['lat'][0]:.4f}, {rows['lon'][0]:.4f}." if len(rows) else ""
    return (
        f"its positions show no bus that drives {name} near a time when a trip is due. The stop "
        f"{quoted(stop.name or stop.id)} is at {listed(stop.lat_lon or ())}.{seen} Check that "
        "latitude and longitude are not swapped, that the feed is of the same season, and that the "
        "recording covers a trip."
    )
