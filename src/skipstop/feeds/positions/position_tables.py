"""Recognises a table of vehicle positions by its header, and streams its rows.

It may be TIDES's vehicle_locations, or a GTFS-Realtime feed that was flattened to a table.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa

from skipstop.common.errors import InputError, listed, quoted
from skipstop.feeds.limits import MAX_POSITIONS, MAX_POSITIONS_BYTES
from skipstop.feeds.positions.batches import Batch, Header, Names, batches_of, find_header
from skipstop.feeds.positions.report_times import as_table
from skipstop.feeds.tables.cells import dates, is_blank
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.layouts import STANDARD_NAMES
from skipstop.feeds.tables.reader import plain_name, read_table
from skipstop.feeds.tables.rows import too_many_rows
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout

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
_STOP_TIMES = ("arrival", "departure")
_PERFORMED = Layout(
    "trips_performed.csv", ("trip_id_performed",), ("trip_id_scheduled", "service_date")
)


def positions_header(source: Source, columns: Columns) -> Header | None:
    """Return the file's header if it is a table of positions: with coordinates, and no stop times.

    Args:
        source: a CSV, Parquet or Excel file.
        columns: the agency's own names for columns.
    """
    source.check_size(MAX_POSITIONS_BYTES)
    header = find_header(source, _names(columns))
    if header is None or not {"latitude", "longitude"} & header.positions.keys():
        return None
    renamed = STANDARD_NAMES | columns.renamed()
    stop_times = [*_STOP_TIMES, *(name for name, ours in renamed.items() if ours in _STOP_TIMES)]
    if set(map(plain_name, stop_times)) & set(map(plain_name, header.titles)):
        return None
    missing = [name for name in ("time", "latitude", "longitude") if name not in header.positions]
    if not {"vehicle_id", "trip_id", "trip_id_performed"} & header.positions.keys():
        missing.append("vehicle_id")
    if missing:
        raise InputError(
            f"{source.name}, row {header.row}: the column {quoted(missing[0])} is missing; a table "
            "of positions needs time, latitude, longitude, and vehicle_id or trip_id. Its columns "
            f"are {listed(header.titles, 20)}. Rename one, or name yours under [columns] in a "
            "settings file."
        )
    return header


def table_batches(
    tables: Sequence[tuple[Source, Header]], beside: Mapping[str, Source], columns: Columns
) -> Iterator[Batch]:
    """Yield the rows of some tables of positions, each with its GTFS trip_id where that is known.

    Args:
        tables: each table, with its header from `positions_header`.
        beside: the other files of their TIDES data set, by name.
        columns: the agency's own names for columns.
    """
    if sum(source.size_bytes for source, _ in tables) > MAX_POSITIONS_BYTES:
        raise InputError(
            f"{tables[0][0].name}: with the files beside it, it is over the limit of "
            f"{MAX_POSITIONS_BYTES / 1e9:g} GB. Move some days to another folder."
        )
    scheduled, rows = _scheduled_ids(beside.get("trips_performed")), 0
    for source, header in tables:
        for batch in batches_of(source, header, _names(columns), MAX_POSITIONS):
            if (rows := rows + len(batch)) > MAX_POSITIONS:
                raise too_many_rows(f"{source.name}, with the files before it", MAX_POSITIONS)
            if "trip_id_performed" in header.positions:
                batch = _with_scheduled_ids(batch, scheduled, source.name)
            yield replace(batch, file=source.name) if tables[1:] else batch


def _names(columns: Columns) -> Names:
    own = {ours: [theirs] for theirs, ours in columns.renamed().items()}
    return {
        ours: [
            *map(plain_name, own.get(ours, ())),
            *(plain_name(path + name) for name, path in itertools.product(fields, _PATHS)),
        ]
        for ours, fields in _FIELDS.items()
    }


def _scheduled_ids(source: Source | None) -> dict[tuple[int, str], str]:
    """Return each performed trip's GTFS trip, by its date's ordinal or 0, and by its own id."""
    if source is None:
        return {}
    table = read_table(source, [_PERFORMED])
    days = dates(table, "service_date").tolist() if table.has("service_date") else [0] * len(table)
    rows = zip(days, table.text("trip_id_performed"), table.text("trip_id_scheduled"), strict=True)
    return {(key, performed): trip_id for day, performed, trip_id in rows for key in (0, day)}


def _with_scheduled_ids(
    batch: Batch, scheduled: Mapping[tuple[int, str], str], source: str
) -> Batch:
    """Fill in each blank trip_id from trips_performed.csv, or else with the performed trip's id."""
    table = as_table(batch, source, "date")
    is_dated = table.array("date", lambda text: text[:1].isdigit(), np.bool_) & bool(scheduled)
    days = np.zeros(len(batch), dtype=np.int64)
    days[is_dated] = dates(table.where(is_dated), "date")
    (performed, performed_codes), (given, given_codes) = map(
        batch.coded, ("trip_id_performed", "trip_id")
    )
    keys = (days * len(performed) + performed_codes) * len(given) + given_codes
    _, firsts, rows = np.unique(keys, return_index=True, return_inverse=True)
    trip_ids = []
    for row in firsts.tolist():
        own, name = given[given_codes[row]], performed[performed_codes[row]]
        found = scheduled.get((int(days[row]), name)) or scheduled.get((0, name)) or name
        trip_ids.append(found if is_blank(own) else own)
    return Batch({**batch.columns, "trip_id": pa.array(trip_ids).take(rows)}, batch.row_numbers)
