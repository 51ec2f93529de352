"""Lists the columns of each kind of table of riders or vehicle events that skipstop reads."""

from collections.abc import Sequence

from skipstop.feeds.tables.columns import ALIGHTINGS, BOARDINGS, Columns
from skipstop.feeds.tables.reader import Names, plain_name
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
POSITIONS = Layout(
    "table of positions",
    ("time", "latitude", "longitude"),
    # A table that has either of the last two is a vehicle log.
    ("route_id", "date", "arrival", "departure"),
    one_of=("vehicle_id", "trip_id", "trip_id_performed"),
    keys=("time",),
)

# What TIDES and GTFS-ride call our columns.
STANDARD_NAMES = {
    "date": ["service_date"],
    "trip_id": ["trip_id_performed"],
    "stop_sequence": ["scheduled_stop_sequence"],
    "arrival": ["service_arrival_time", "actual_arrival_time"],
    "departure": ["service_departure_time", "actual_departure_time"],
    "scheduled": ["schedule_departure_time"],
    "boardings": ["total_entries", "boarding_1"],
    "alightings": ["total_exits", "alighting_1"],
    "load": ["departure_load"],
    "start": ["time_period_start"],
    "end": ["time_period_end"],
    "origin": ["boarding_stop_id"],
    "destination": ["alighting_stop_id"],
    "time": ["boarding_time"],
}


def column_names(layouts: Sequence[Layout], standard: Names, columns: Columns) -> Names:
    """Return the names of the layouts' columns: that of the settings, a standard's, and ours."""
    known = [ours for layout in layouts for ours in layout.columns]
    own = {ours: theirs for ours, theirs in columns.own_names().items() if ours in known}
    # A column that the settings name loses its usual meaning. But an id may be a name as well, and
    # a time stamp a date.
    taken = {plain_name(own[ours]) for ours in own.keys() - {"stop_name", "date"}}
    names = {ours: [own[ours]] if ours in own else [] for ours in known}
    for ours, theirs in names.items():
        theirs += [
            name for name in (*standard.get(ours, ()), ours) if plain_name(name) not in taken
        ]
    return names
