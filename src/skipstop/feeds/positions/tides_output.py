"""Writes the stop times that positions give as TIDES, for other tools and for later imports."""

import csv
import datetime as dt
import io
from collections import Counter
from collections.abc import Sequence

import numpy as np

from skipstop.common.errors import InputError
from skipstop.common.files import PathLike, make_folder, write_files
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.reports import Reports
from skipstop.feeds.positions.vehicle_log import traced
from skipstop.feeds.tables.table import Table
from skipstop.network.line import Line

_TRIPS = (
    *("service_date", "trip_id_performed", "vehicle_id", "trip_id_scheduled", "route_id"),
    *("direction_id", "schedule_trip_start", "actual_trip_start", "actual_trip_end"),
)
_VISITS = (
    *("service_date", "trip_id_performed", "trip_stop_sequence", "scheduled_stop_sequence"),
    *("stop_id", "actual_arrival_time", "actual_departure_time", "schedule_relationship"),
)


def write_tides(reports: Reports | Table | None, lines: Sequence[Line], folder: PathLike) -> None:
    """Write stop_visits.csv and trips_performed.csv for the runs that some positions show.

    Args:
        reports: what `--events` gave. Anything but positions is refused.
        lines: the lines.
        folder: where to write. It is created if need be.
    """
    if not isinstance(reports, Reports):
        raise InputError(
            "--write-tides writes the stop times that positions give. Give --events a file or "
            "folder of positions, or leave the flag out."
        )
    trips_text, visits_text = io.StringIO(), io.StringIO()
    trips, visits = (csv.writer(text, lineterminator="\n") for text in (trips_text, visits_text))
    trips.writerow(_TRIPS)
    visits.writerow(_VISITS)
    buses: Counter[tuple[dt.date, str]] = Counter()
    for line_map, (date, trip, vehicles, times), _ in traced(reports, lines, Notes()):
        buses[date, trip.id] += 1
        name, line = f"{date:%Y%m%d}-{trip.id}-{buses[date, trip.id]}", line_map.line
        due_s = line_map.day_start_s(date) + trip.departure_s
        ends = _stamps([due_s, times.departure_s[0], times.arrival_s[-1]], line_map.zone)
        # TIDES requires a vehicle. A name that no other trip has chains no trips together.
        ids = name, vehicles[0] or f"unknown-{name}", trip.id, line.route_id, line.direction_id
        trips.writerow((date, *ids, *ends))
        stops, sequences, _ = line_map.calls[trip.timing]
        for s, stop_id in enumerate(stops):
            stamps = _stamps([times.arrival_s[s], times.departure_s[s]], line_map.zone)
            # TIDES calls a stop with no data "Missing".
            state = "Scheduled" if any(stamps) else "Missing"
            visits.writerow((date, name, s + 1, sequences[s], stop_id, *stamps, state))
    target = make_folder(folder)
    write_files(
        {
            target / "trips_performed.csv": trips_text.getvalue(),
            target / "stop_visits.csv": visits_text.getvalue(),
        }
    )


def _stamps(times_s: list[float], zone: dt.tzinfo) -> list[str]:
    return [
        "" if np.isnan(t) else dt.datetime.fromtimestamp(round(t), zone).isoformat()
        for t in times_s
    ]
