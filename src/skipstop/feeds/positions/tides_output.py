"""Writes the stop times that positions give as TIDES, for other tools and for later imports."""

import csv
import datetime as dt
import io
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from skipstop.common.errors import InputError
from skipstop.common.files import PathLike, make_folder, write_files
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.line_tracks import line_tracks
from skipstop.feeds.positions.opening import holds_positions, positions_or_source
from skipstop.feeds.positions.reports import Reports
from skipstop.feeds.positions.tracing.runs import TracedRun, traced_runs
from skipstop.feeds.positions.tracing.tracks import LineMap
from skipstop.feeds.tables.columns import Columns
from skipstop.network.line import Line

_TRIPS = (
    *("service_date", "trip_id_performed", "vehicle_id", "trip_id_scheduled", "route_id"),
    *("direction_id", "schedule_trip_start", "actual_trip_start", "actual_trip_end"),
)
_VISITS = (
    *("service_date", "trip_id_performed", "trip_stop_sequence", "scheduled_stop_sequence"),
    *("stop_id", "actual_arrival_time", "actual_departure_time", "schedule_relationship"),
)


def write_tides(
    events: PathLike | None, lines: Sequence[Line], columns: Columns, folder: PathLike
) -> None:
    """Write stop_visits.csv and trips_performed.csv for the runs that some positions show.

    Args:
        events: the positions, in any form that `--events` takes but a pipe.
        lines: the one or two lines of a route.
        columns: the agency's own names for columns.
        folder: where to write. It is created if need be.
    """
    found = events and holds_positions(events, columns)
    reports = positions_or_source(events, lines, columns, Notes()) if events and found else None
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
    for line_map in map(LineMap, lines):
        line = line_map.line
        for run in traced_runs(line_map, line_tracks(reports, line_map).tracks).runs:
            buses[run.date, run.trip.id] += 1
            name = f"{run.date:%Y%m%d}-{run.trip.id}-{buses[run.date, run.trip.id]}"
            due_s = line_map.day_start_s(run.date) + run.trip.departure_s
            ends_s = due_s, run.times.departure_s[0], run.times.arrival_s[-1]
            # TIDES requires a vehicle. A name that no other trip has chains no trips together.
            ids = name, run.vehicle or f"unknown-{name}", run.trip.id, line.route_id
            stamps = (_stamp(time_s, line_map) for time_s in ends_s)
            trips.writerow((run.date, *ids, line.direction_id, *stamps))
            visits.writerows((run.date, name, *cells) for cells in _visits(run, line_map))
    target = make_folder(folder)
    write_files(
        {
            target / "trips_performed.csv": trips_text.getvalue(),
            target / "stop_visits.csv": visits_text.getvalue(),
        }
    )


def _visits(run: TracedRun, line_map: LineMap) -> Iterator[tuple[object, ...]]:
    """Yield a run's cells at each stop. TIDES calls a stop with no data "Missing"."""
    timing = line_map.line.timings[run.trip.timing]
    for position, stop_id in enumerate(line_map.line.patterns[timing.pattern].stops):
        times_s = run.times.arrival_s[position], run.times.departure_s[position]
        stamps = [_stamp(time_s, line_map) for time_s in times_s]
        state = "Scheduled" if any(stamps) else "Missing"
        yield position + 1, timing.stop_sequence[position], stop_id, *stamps, state


def _stamp(time_s: float, line_map: LineMap) -> str:
    if np.isnan(time_s):
        return ""
    return dt.datetime.fromtimestamp(round(time_s), line_map.zone).isoformat()
