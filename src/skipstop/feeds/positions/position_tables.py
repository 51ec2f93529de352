"""Recognises a table of vehicle positions by its header, and streams its rows.

It may be TIDES's vehicle_locations, or a GTFS-Realtime feed that was flattened to a table.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from skipstop.feeds.limits import MAX_POSITIONS
from skipstop.feeds.tables.cells import dates, is_blank
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.layouts import STANDARD_NAMES, column_names
from skipstop.feeds.tables.reader import (
    Header,
    batches,
    fitting_header,
    likely_headers,
    read_table,
    too_many_rows,
)
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout, Table

POSITIONS = Layout(
    "table of positions",
    ("time", "latitude", "longitude"),
    # A table that has either of the last two is a vehicle log.
    ("route_id", "date", "arrival", "departure"),
    one_of=("vehicle_id", "trip_id", "trip_id_performed"),
    keys=("time",),
)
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
_PERFORMED = Layout(
    "trips_performed.csv", ("trip_id_performed",), ("trip_id_scheduled", "service_date")
)


def positions_header(source: Source, columns: Columns) -> Header | None:
    """Return the header of a file that has coordinates and no stop times, and None for another."""
    headers = likely_headers(source, [POSITIONS], column_names([POSITIONS], _NAMES, columns))
    found = set(headers[0].table.header if headers else ())
    if found & {"latitude", "longitude"} and not found & {"arrival", "departure"}:
        return fitting_header(source, headers, [POSITIONS])
    return None


def table_batches(headers: Sequence[Header], beside: Mapping[str, Source]) -> Iterator[Table]:
    """Yield the rows of some tables of positions, each with its GTFS trip_id where that is known.

    Args:
        headers: the header of each table, from `positions_header`.
        beside: the other files of their TIDES data set, by name.
    """
    scheduled, rows = _scheduled_ids(beside.get("trips_performed")), 0
    for header in headers:
        for number, batch in enumerate(batches(header, MAX_POSITIONS)):
            if (rows := rows + len(batch)) > MAX_POSITIONS:
                raise too_many_rows(f"{batch.source}, with the files before it", MAX_POSITIONS)
            if batch.overlong:
                # A logger that is stopped garbles a few rows. If most are so, the header is wrong.
                if not number and len(batch.overlong) > len(batch) / 2:
                    raise batch.overlong_fault(int(batch.is_overlong.argmax()))
                batch = batch.where(~batch.is_overlong)
            has_performed = "trip_id_performed" in batch.columns
            yield _with_scheduled_ids(batch, scheduled) if has_performed else batch


def _scheduled_ids(source: Source | None) -> dict[tuple[int, str], str]:
    """Return each performed trip's GTFS trip, by its date's ordinal or 0, and by its own id."""
    if source is None:
        return {}
    table = read_table(source, [_PERFORMED])
    days = dates(table, "service_date").tolist() if table.has("service_date") else [0] * len(table)
    rows = zip(days, table.rows("trip_id_performed", "trip_id_scheduled"), strict=True)
    return {(key, performed): trip_id for day, (performed, trip_id) in rows for key in (0, day)}


def _with_scheduled_ids(batch: Table, scheduled: Mapping[tuple[int, str], str]) -> Table:
    """Fill in each blank trip_id from trips_performed.csv, or else with the performed trip's id."""
    firsts, groups = batch.groups("date", "trip_id_performed", "trip_id")
    trips = batch.where(firsts)
    is_dated = trips.array("date", lambda text: text[:1].isdigit(), np.bool_) & bool(scheduled)
    days = np.zeros(len(trips), dtype=np.int64)
    days[is_dated] = dates(trips.where(is_dated), "date")
    ids = trips.rows("trip_id_performed", "trip_id")
    trip_ids = [
        scheduled.get((day, name)) or scheduled.get((0, name)) or name if is_blank(own) else own
        for day, (name, own) in zip(days.tolist(), ids, strict=True)
    ]
    return batch.with_coded("trip_id", trip_ids, groups)
