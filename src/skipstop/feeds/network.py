"""Makes the lines of a whole network, for `skipstop screen`.

Importing each line by itself would read the feed and the ridership table once a line. `Network`
reads them once, and then makes any line as `skipstop import` would.
"""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from skipstop.common.errors import InputError, quoted
from skipstop.common.files import PathLike
from skipstop.feeds.chaining.chained_route import chained_route
from skipstop.feeds.chaining.feed_blocks import with_checked_blocks
from skipstop.feeds.fitting.fitted_line import fit_line
from skipstop.feeds.fitting.terminals import with_terminals
from skipstop.feeds.gtfs.feed import Feed, Route
from skipstop.feeds.gtfs.lines import line_without_riders
from skipstop.feeds.gtfs.listing import directions_of, note_feed_faults
from skipstop.feeds.gtfs.route_choice import find_route
from skipstop.feeds.gtfs.stop_times import NO_STOP
from skipstop.feeds.importing import ImportSettings, entries_naming_a_stop, with_settings
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.opening import positions_or_source
from skipstop.feeds.positions.reports import Reports
from skipstop.feeds.positions.shapes import Shapes
from skipstop.feeds.positions.vehicle_log import time_error_s, traced_log
from skipstop.feeds.review import note_assumptions
from skipstop.feeds.ridership.assumed import check_assumed_riders, with_assumed_riders
from skipstop.feeds.ridership.riders import LAYOUTS, with_riders
from skipstop.feeds.ridership.rows_by_line import RouteDirection, RowsByLine
from skipstop.feeds.ridership.stops import Stops
from skipstop.feeds.tables.layouts import LOG
from skipstop.feeds.tables.opening import open_events, open_riders
from skipstop.feeds.vehicle_logs.runs import read_runs
from skipstop.network.line import Line
from skipstop.network.network import Route as WholeRoute

# GTFS's route types for buses and trolleybuses, and the extended ones for those and for coaches.
_BUS_TYPES = {"", *map(str, (3, 11, *range(200, 300), *range(700, 900)))}


class UnsuitableLine(Exception):
    """Says that a line cannot be screened, although nothing is wrong with the files.

    Its text is a short cause, a colon, and the details. Reports count the lines by cause.
    """


class Network:
    """A feed with its ridership table and vehicle log, from which any of its lines can be made.

    Args:
        path: the GTFS feed, as a zip or a folder.
        date: the service date.
        settings: the bus, values of time and rules of every line, and the user's own column names.
        ridership: a table of riders for the whole network. Give this or `riders_per_trip`.
        riders_per_trip: the riders to assume on each trip, if there are no counts.
        events: a vehicle log for the whole network, if there is one.
        routes: the ids or names of the routes to list in `route_directions`. Empty lists them all.
    """

    def __init__(
        self,
        path: PathLike,
        date: dt.date,
        settings: ImportSettings,
        *,
        ridership: PathLike | None = None,
        riders_per_trip: float | None = None,
        events: PathLike | None = None,
        routes: Sequence[str] = (),
    ) -> None:
        if (ridership is None) == (riders_per_trip is None):
            raise InputError(
                "Give either --ridership, or for a first look without counts, "
                "--assume-riders-per-trip."
            )
        check_assumed_riders(riders_per_trip, has_ridership=False)
        self.feed = feed = Feed(path)
        self.date, self.riders_per_trip, self.notes = date, riders_per_trip, Notes()
        self.has_vehicle_log = events is not None
        self._settings, self._running = settings, feed.running_on(date)
        known = entries_naming_a_stop(settings.rules.protected_stops, feed.stops)
        for entry in settings.rules.protected_stops:
            if entry not in known:
                raise InputError(
                    f'settings, "protected_stops": {feed.name} has no stop {quoted(entry)}. Give a '
                    "stop_id or a stop_name of its stops.txt."
                )
        wanted = {find_route(feed, name) for name in routes}
        self._stop_times = feed.stop_times(np.ones(len(feed.trips), dtype=np.bool_))
        self._all = [self._route_direction(*entry) for entry in directions_of(feed)]
        note_feed_faults(feed, self._stop_times, self.notes)
        self.route_directions = [one for one in self._all if one.route in wanted or not wanted]
        """Each direction of each chosen route, even of one that has no trips."""
        self._riders = self._events = self._positions = None
        if ridership is not None:
            opened = open_riders(ridership, LAYOUTS, settings.columns, self.notes)
            self._riders = RowsByLine(*opened, feed, self._all, self.notes)
        if events is not None:
            found = positions_or_source(events, None, settings.columns, self.notes)
            if isinstance(found, Reports):
                self._positions = found, Shapes(path, None, self.notes)
            else:
                opened = open_events(found, settings.columns, self.notes)
                self._events = RowsByLine(*opened, feed, self._all, self.notes)

    def timetable(self, route_direction: RouteDirection, pattern: int | None = None) -> Line:
        """Return a line with its timetable but no riders, or raise `UnsuitableLine`.

        Args:
            route_direction: one of `route_directions`.
            pattern: the main pattern's rank by number of trips, from 1. None takes the most used.
        """
        if route_direction.route.type.removesuffix(".0") not in _BUS_TYPES:
            raise UnsuitableLine(f"Not a bus: its route_type is {route_direction.route.type}.")
        if not route_direction.runs:
            trips = (self.feed.trips[index] for index in route_direction.trips)
            for refusal in filter(None, map(self.feed.refusal_of, trips)):
                raise InputError(refusal)
            raise UnsuitableLine(f"No service: it has no trips on {self.date}.")
        notes = Notes()
        line = line_without_riders(
            self.feed,
            self._stop_times,
            route_direction.route,
            route_direction.direction,
            route_direction.trips,
            self.date,
            pattern,
            notes,
        )
        return with_settings(line, self.feed, self._settings, notes).changed(notes=notes.all)

    def completed(self, route_direction: RouteDirection, line: Line) -> Line:
        """Add riders and observed times to a line from `timetable`, or raise `UnsuitableLine`.

        The result is the same line that `skipstop import` makes from the same files.
        """
        feed, notes = self.feed, Notes(line.notes)
        trips = (
            index
            for other in self._all
            if other.route == route_direction.route
            for index in other.trips
        )
        on_route = feed.ids_of(
            np.concatenate([self._stop_times.of(index)["stop"] for index in trips])
        )
        stops = Stops(line, feed, on_route)
        table = self._events.of(route_direction) if self._events else None
        if self._positions:
            reports, shapes = self._positions
            line = shapes.given_to(line)
            table = traced_log(reports, [line], notes)
        if table:
            runs = read_runs(table, {}, line, notes)
            line = fit_line(line, runs, self._settings.bus, notes, time_error_s(table))
        elif self._events or self._positions:
            notes.warn("assumed", "The vehicle log has none of its trips, so nothing is fitted.")
        if self.riders_per_trip is not None:
            line = with_assumed_riders(line, stops, self.riders_per_trip)
        elif self._riders and (table := self._riders.of(route_direction)):
            is_log = table.layout is LOG
            runs = read_runs(table, {}, line, notes, needs_times=False) if is_log else []
            line = with_riders(line, table, runs, stops, notes)
        else:
            raise UnsuitableLine("No counts: no row of the table is for it.")
        note_assumptions(line, self._settings.bus, notes)
        return line.changed(notes=notes.all)

    def whole_route(self, directions: Sequence[tuple[RouteDirection, Line]]) -> WholeRoute:
        """Chain the trips of a route's `completed` lines into vehicles.

        The result runs as the route that `skipstop import --both-directions` makes.
        """
        notes = Notes()
        lines = [line for _, line in directions]
        lines = with_checked_blocks(lines, self.feed, self._stop_times, notes)
        rows = self._events or self._riders
        tables = [rows.of(route_direction) if rows else None for route_direction, _ in directions]
        # Runs only chain the trips that have no block, so for others no positions are traced again.
        if self._positions and not all(trip.block for line in lines for trip in line.trips):
            tables = [traced_log(self._positions[0], [line], Notes()) for line in lines]
        runs = [
            run
            for table, (_, line) in zip(tables, directions, strict=True)
            if table and table.layout is LOG
            for run in read_runs(table, {}, line, Notes())
        ]
        return with_terminals(chained_route(lines, runs, notes))

    def _route_direction(
        self, route: Route, direction: int | None, trips: list[int]
    ) -> RouteDirection:
        """Describe one direction of a route, given the indices of its trips in `feed.trips`."""
        today = [index for index in trips if self.feed.trips[index].service_id in self._running]
        distinct = {tuple(self._stop_times.of(index)["stop"].tolist()) for index in today}
        patterns = {
            tuple(self.feed.stops[stop].id for stop in stops if stop != NO_STOP)
            for stops in distinct
        }
        return RouteDirection(route, direction, trips, bool(today), patterns)
