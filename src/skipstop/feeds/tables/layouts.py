"""Lists the columns of each kind of table of riders or vehicle events that skipstop reads."""

from skipstop.feeds.tables.columns import ALIGHTINGS, BOARDINGS
from skipstop.feeds.tables.table import Layout

# Optional in every table: they say which line and day a row is for.
_SCOPE = ("route_id", "direction_id", "date")
_PERIOD = (("start", "period"), ("end", "period"))

COUNTS = Layout(
    "counts table",
    ("stop_id", "start", "end", "boardings", "alightings"),
    (
        *(*_SCOPE, "day", "period", "stop_sequence", "number_of_transactions"),
        *BOARDINGS[1:],
        *ALIGHTINGS[1:],
    ),
    keys=("stop_id", "start", "end", "period"),
    stand_ins=(*_PERIOD, ("boardings", "number_of_transactions")),
    dispensable=("alightings",),
)
PAIRS = Layout(
    "origin–destination table",
    ("origin", "destination", "start", "end", "riders"),
    (*_SCOPE, "day", "period"),
    keys=("origin", "destination", "start", "end", "period"),
    stand_ins=_PERIOD,
)
JOURNEYS = Layout(
    "journeys table",
    ("origin", "destination", "time"),
    (*_SCOPE, "day", "riders"),
    keys=("origin", "destination", "time"),
    dispensable=("destination",),
)
LOG = Layout(
    "vehicle log",
    ("trip_id",),
    (
        *_SCOPE,
        "arrival",
        "departure",
        *BOARDINGS,
        *ALIGHTINGS,
        "load",
        "load_count",
        "load_type",
        "vehicle_id",
        "record_use",
        "schedule_relationship",
        "scheduled",
        # TIDES has these too.
        *("trip_id_scheduled", "schedule_arrival_time", "door_open", "door_close"),
        *("dwell", "number_of_transactions"),
        # These tell a second row at a stop from a repeat. GTFS-ride has the second.
        *("door", "source"),
        *("stop_name", "stop_lat", "stop_lon"),
    ),
    one_of=("stop_id", "stop_sequence", "trip_stop_sequence"),
    keys=("trip_id", "stop_id", "stop_sequence", "trip_stop_sequence"),
    stand_ins=(("trip_id", "vehicle_id"),),
)
DEPARTURES = Layout(
    "departures table", ("trip_id", "departure"), _SCOPE, keys=("trip_id", "departure")
)

# What TIDES and GTFS-ride call our columns.
STANDARD_NAMES = {
    "service_date": "date",
    "trip_id_performed": "trip_id",
    "scheduled_stop_sequence": "stop_sequence",
    "actual_arrival_time": "arrival",
    "actual_departure_time": "departure",
    "schedule_departure_time": "scheduled",
    "boarding_1": "boardings",
    "alighting_1": "alightings",
    "departure_load": "load",
    "service_arrival_time": "arrival",
    "service_departure_time": "departure",
    "time_period_start": "start",
    "time_period_end": "end",
    "total_entries": "boardings",
    "total_exits": "alightings",
    "boarding_stop_id": "origin",
    "alighting_stop_id": "destination",
    "boarding_time": "time",
}
