"""Reads the positions in recorded GTFS-Realtime feeds: an archive, or a folder of .pb files.

This module needs the packages of the "live" install.
"""

import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from google.protobuf.message import DecodeError
from google.transit import gtfs_realtime_pb2 as rt

from skipstop.common.errors import InputError, counted, listed
from skipstop.common.files import PathLike, check_size, reading
from skipstop.feeds.limits import MAX_POSITIONS, MAX_POSITIONS_BYTES
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.archive import SUFFIX, Archive
from skipstop.feeds.tables.layouts import POSITIONS
from skipstop.feeds.tables.reader import too_many_rows
from skipstop.feeds.tables.table import Table

VEHICLE_POSITIONS = "vehicle positions"

_BATCH_ROWS = 50_000
# An answer is cut off here as it is unpacked. The largest networks send a few megabytes.
_MOST_ANSWER_BYTES = 200_000_000
# The ids are bytes, since that is what Protobuf gives for a text that is not UTF-8.
_TYPES = dict.fromkeys(("time", "latitude", "longitude"), pa.float64())
_TYPES |= dict.fromkeys(("vehicle_id", "trip_id", "route_id"), pa.binary())


def snapshot_batches(path: PathLike, files: Sequence[Path], notes: Notes) -> Iterator[Table]:
    """Yield the positions in recorded feeds. One that the next answer repeats is given once.

    Args:
        path: the folder, or one day's file of an archive.
        files: the archive's files there, and the .pb files, which may be packed with gzip.
        notes: receives a warning about any answers that cannot be read.
    """
    pb_files = [file for file in files if file.suffix != SUFFIX]
    archive, damaged = Archive([file for file in files if file.suffix == SUFFIX]), []
    contents = archive.contents()
    # Some agencies put everything in one feed, which may have been recorded under either name.
    feed = VEHICLE_POSITIONS if VEHICLE_POSITIONS in contents else min(contents, default="")
    with reading(path):
        check_size(path, sum(file.stat().st_size for file in pb_files), MAX_POSITIONS_BYTES)
    if contents.get(VEHICLE_POSITIONS, (0, 0))[1] > MAX_POSITIONS:
        raise too_many_rows(path, MAX_POSITIONS)

    def answers() -> Iterator[tuple[str, bytes]]:
        for stored in archive.snapshots(feed):
            yield f"the answer of {stored.timestamp}", stored.raw
        for file in pb_files:
            with reading(file):
                yield file.name, file.read_bytes()

    rows: list[tuple[Any, ...]] = []
    previous: set[tuple[Any, ...]] = set()
    total = 0
    for name, raw in answers():
        try:
            current = _positions(rt.FeedMessage.FromString(_unpacked(raw)))
        except (DecodeError, UnicodeDecodeError, zlib.error):
            damaged.append(name)
            continue
        rows += [row for row in current if row not in previous]
        previous, total = set(current) or previous, total + len(current)
        if total > MAX_POSITIONS:
            raise too_many_rows(path, MAX_POSITIONS)
        if len(rows) >= _BATCH_ROWS:
            yield _batch(path, rows)
            rows = []
    if rows:
        yield _batch(path, rows)
    if not total:
        raise InputError(
            f"{path}: it holds no vehicle positions"
            + (f", and {listed(damaged, 3)} cannot be read as GTFS-Realtime" if damaged else "")
            + ". Trip updates are forecasts, and do not say where buses were. Record the agency's "
            "other feed with `skipstop record --vehicle-positions URL`."
        )
    if count := len(damaged) + archive.damaged:
        which = f" ({listed(damaged, 3)})" if damaged else ""
        notes.warn("dropped", f"Passed over {counted(count, 'damaged answer')} of the feed{which}.")


def _unpacked(raw: bytes) -> bytes:
    """Undo gzip, which a download often keeps whatever the file is called."""
    if not raw.startswith(b"\x1f\x8b"):
        return raw
    return zlib.decompressobj(wbits=31).decompress(raw, _MOST_ANSWER_BYTES)


def _positions(message: Any) -> list[tuple[Any, ...]]:
    """Return a row of `_TYPES` for each vehicle in one answer that has a position."""
    rows, header_s = [], message.header.timestamp
    for entity in message.entity:
        report = entity.vehicle
        if report.HasField("position") and not entity.is_deleted:
            position, vehicle, trip = report.position, report.vehicle, report.trip
            trip_id = trip.trip_id
            # Some feeds number their entities anew in each answer, so that id is the last resort.
            name = vehicle.id or vehicle.label or ("" if trip_id else entity.id)
            time_s = float(report.timestamp or header_s)
            rows.append(
                (time_s, position.latitude, position.longitude, name, trip_id, trip.route_id)
            )
    return rows


def _batch(path: PathLike, rows: Sequence[tuple[Any, ...]]) -> Table:
    cells = zip(_TYPES, zip(*rows, strict=True), strict=True)
    columns = {name: pa.array(column, _TYPES[name]) for name, column in cells}
    return Table(str(path), POSITIONS, np.zeros(len(rows), dtype=np.int64), columns)
