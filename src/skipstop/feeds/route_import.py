"""Does the work of `skipstop import --both-directions`: makes a route from an agency's files.

Each file is read once. Each direction then becomes a line as it would by itself, and the trips of
both are chained into vehicles.
"""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from skipstop.feeds.chaining.chained_route import chained_route
from skipstop.feeds.chaining.feed_blocks import trips_in_blocks_of, with_checked_blocks
from skipstop.feeds.derived.inputs import Request, open_inputs
from skipstop.feeds.fitting.fitted_line import fit_line
from skipstop.feeds.fitting.terminals import with_terminals
from skipstop.feeds.gtfs.directions import directions_on
from skipstop.feeds.gtfs.feed import Feed
from skipstop.feeds.gtfs.lines import line_without_riders
from skipstop.feeds.gtfs.route_choice import find_route
from skipstop.feeds.importing import (
    ImportSettings,
    is_same_file,
    no_riders_warning,
    passing_over,
    with_settings,
    with_shapes,
)
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.opening import open_log
from skipstop.feeds.positions.vehicle_log import time_error_s
from skipstop.feeds.review import note_assumptions
from skipstop.feeds.ridership.assumed import check_assumed_riders, with_assumed_riders
from skipstop.feeds.ridership.riders import LAYOUTS, NoCounts, NoRiders, with_riders
from skipstop.feeds.ridership.rows_by_direction import rows_by_direction
from skipstop.feeds.ridership.stops import Stops
from skipstop.feeds.tables.layouts import LOG
from skipstop.feeds.tables.opening import NoTimes, counts_riders, file_name, open_riders
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.run import Run
from skipstop.feeds.vehicle_logs.runs import read_runs
from skipstop.feeds.vehicle_logs.tides import with_trips_performed
from skipstop.network.line import Line
from skipstop.network.network import Route


class _Rows(NamedTuple):
    """A table's rows for each direction, and their runs if it is a vehicle log."""

    tables: list[Table]
    runs: list[list[Run]]


def import_route(request: Request, settings: ImportSettings) -> Route:
    """Make a route in both of its directions, or in the only one that it has.

    Args:
        request: the files, the route's id or name, and the date whose trips decide each
            direction's main pattern.
        settings: the bus, values of time and rules to store, and the user's own column names.
    """
    notes, riders_per_trip = Notes(), request.riders_per_trip
    check_assumed_riders(riders_per_trip, has_ridership=request.ridership is not None)
    feed, [route_name], date, ridership, events, _ = open_inputs(request, settings.columns, notes)
    lines = with_shapes(_timetables(feed, route_name, date, settings, notes), feed, notes)
    line_notes = [Notes(line.notes) for line in lines]
    trip_ids = {trip.id for trip in feed.trips}

    def split(table: Table, beside: Mapping[str, Source], needs_times: bool = False) -> _Rows:
        table = with_trips_performed(table, beside)
        tables = rows_by_direction(table, lines, list(feed.routes), notes, trip_ids)
        return _Rows(tables, _runs(tables, lines, line_notes, needs_times))

    log = counts = None
    is_one_log = is_same_file(events, ridership)
    if events is not None:
        with passing_over(NoTimes, is_one_log, notes):
            log = split(*open_log(events, lines, settings.columns, notes), needs_times=True)
            lines = [_fitted(*own, settings) for own in zip(lines, *log, line_notes, strict=True)]
    if riders_per_trip is not None:
        lines = [
            with_assumed_riders(line, Stops(line, feed, ()), riders_per_trip) for line in lines
        ]
    elif ridership is not None:
        counts = log if is_one_log and log and any(map(counts_riders, log.tables)) else None
        counts = counts or split(*open_riders(ridership, LAYOUTS, settings.columns, notes))
        with passing_over(NoCounts, is_one_log and log is not None, notes):
            lines = _with_riders(lines, counts, feed, line_notes)
    if not any(line.demand for line in lines):
        notes.warn("caution", no_riders_warning("route"))
    for line, own_notes in zip(lines, line_notes, strict=True):
        note_assumptions(line, settings.bus, own_notes)
    lines = [line.changed(notes=own.all) for line, own in zip(lines, line_notes, strict=True)]
    runs = [run for own in rows.runs for run in own] if (rows := log or counts) else []
    return with_terminals(chained_route(lines, runs, notes))


def _timetables(
    feed: Feed, route_name: str, date: dt.date, settings: ImportSettings, notes: Notes
) -> list[Line]:
    """Return each direction as a line with no riders, whose blocks have been checked."""
    route = find_route(feed, route_name)
    stop_times, lines = feed.stop_times(trips_in_blocks_of(feed, route.id)), []
    for direction_id, trips in directions_on(feed, stop_times, route, date, notes):
        own_notes = Notes()
        line = line_without_riders(
            feed, stop_times, route, direction_id, trips, date, None, own_notes, is_alone=False
        )
        lines.append(with_settings(line, feed, settings, own_notes).changed(notes=own_notes.all))
    if len(lines) == 1:
        notes.add("read", f"The route runs in only one direction on {date}, so it has one line.")
    return with_checked_blocks(lines, feed, stop_times, notes)


def _runs(
    tables: Sequence[Table], lines: Sequence[Line], line_notes: Sequence[Notes], needs_times: bool
) -> list[list[Run]]:
    """Return each direction's runs, from its rows. Only a vehicle log has any."""
    return [
        read_runs(table, {}, line, notes, needs_times) if len(table) and table.layout is LOG else []
        for table, line, notes in zip(tables, lines, line_notes, strict=True)
    ]


def _with_riders(
    lines: Sequence[Line],
    rows: _Rows,
    feed: Feed,
    line_notes: Sequence[Notes],
) -> list[Line]:
    """Return the lines with their riders. One may have none, but not all."""
    on_route = {stop.id for line in lines for stop in line.stops}
    result, refusals = list(lines), []
    for d, (line, notes) in enumerate(zip(lines, line_notes, strict=True)):
        table, runs = rows.tables[d], rows.runs[d]
        try:
            if len(table):
                result[d] = with_riders(line, table, runs, Stops(line, feed, on_route), notes)
        except NoRiders as refusal:
            refusals.append(refusal)
    if not any(line.demand for line in result):
        raise refusals[0]
    for line, table, notes in zip(result, rows.tables, line_notes, strict=True):
        if not line.demand:
            notes.warn(
                "caution",
                f"{file_name(table)} has no riders in this direction. Its buses run empty, so "
                "what lateness costs there is not counted.",
            )
    return result


def _fitted(
    line: Line, table: Table, runs: Sequence[Run], notes: Notes, settings: ImportSettings
) -> Line:
    if runs:
        return fit_line(line, runs, settings.bus, notes, time_error_s(table))
    notes.warn("assumed", "The vehicle log has no trips in this direction, so nothing is fitted.")
    return line
