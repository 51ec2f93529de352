"""Recognises a table of vehicle positions by its header, and streams its rows.

It may be TIDES's vehicle_locations, or a GTFS-Realtime feed that was flattened to a table.
"""

from collections.abc import Iterator, Mapping, Sequence

from skipstop.feeds.limits import MAX_POSITIONS
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.layouts import STANDARD_NAMES, column_names
from skipstop.feeds.tables.reader import (
    Header,
    batches,
    fitting_header,
    likely_headers,
    too_many_rows,
)
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout, Table
from skipstop.feeds.tables.trips_performed import SCHEDULED_ID, TripsPerformed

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
