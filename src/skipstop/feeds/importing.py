"""Does the work of `skipstop import`: makes a network of any routes from an agency's files.

The timetable comes from GTFS, the riders from a ridership table, and observed times from a vehicle
log. Whatever is dropped, repaired or assumed on the way is recorded in the notes.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from skipstop.common.errors import InputError
from skipstop.feeds import neighbours
from skipstop.feeds.chaining import blocks_on, chained_network, with_checked_blocks
from skipstop.feeds.derived.inputs import Request, no_choice_error, open_inputs
from skipstop.feeds.fitting.capacity import fit_capacity
from skipstop.feeds.fitting.fitted_line import LoggedLine, fit_lines
from skipstop.feeds.fitting.motion import with_dwell_apart
from skipstop.feeds.fitting.terminals import with_terminals
from skipstop.feeds.groups import by_key
from skipstop.feeds.gtfs.directions import Direction, directions_on, find_direction, find_route
from skipstop.feeds.gtfs.feed import Route
from skipstop.feeds.gtfs.lines import line_without_riders, with_inbound
from skipstop.feeds.line_settings import (
    ImportSettings,
    check_protected_stops,
    note_defaults,
    with_capacity,
    with_settings,
)
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.opening import positions_at
from skipstop.feeds.positions.reports import Reports
from skipstop.feeds.positions.shapes import Shapes
from skipstop.feeds.positions.tides_output import write_tides
from skipstop.feeds.positions.vehicle_log import log_of, time_error_s
from skipstop.feeds.ridership import riders
from skipstop.feeds.ridership.riders import LAYOUTS
from skipstop.feeds.ridership.rows_by_line import note_unknown_routes, rows_by_line
from skipstop.feeds.ridership.stops import Stops
from skipstop.feeds.tables.layouts import LOG
from skipstop.feeds.tables.opening import NoRows, NoTimes, counts_riders, open_events, open_table
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.run import Run
from skipstop.feeds.vehicle_logs.runs import read_runs
from skipstop.network.day.network_day import network_day, service_day
from skipstop.network.day.suitability import suitability_warnings
from skipstop.network.line import Line
from skipstop.network.network import Network

_NAME_THEM = "If it has them under other names, give those under [columns] in a settings file."
_NO_TRIPS = "The vehicle log has none of its trips, so nothing is fitted."
_NONE_ALONG = "No logged trip runs along this line, so nothing is fitted."


@dataclass(eq=False)
class _Draft:
    """A line that is being imported."""

    line: Line
    notes: Notes
    parts: dict[str, tuple[Table, list[Run]]] = field(default_factory=dict)
    """Its rows of each table, by the table's source, with their runs if that is a vehicle log."""


class Importer:
    """An agency's files, from which lines, routes and networks can be made.

    Args:
        request: the files, the routes, and the date whose trips decide each line's main pattern.
        settings: the bus, values of time and rules to store, and the user's own column names.
        is_whole_feed: whether to read the files for all routes at once, to make many networks.
    """

    def __init__(
        self, request: Request, settings: ImportSettings, is_whole_feed: bool = False
    ) -> None:
        if request.riders_per_trip is not None:
            riders.check_assumed_riders(request.riders_per_trip, request.ridership is not None)
        self.settings, self.notes, self._is_whole_feed = settings, Notes(), is_whole_feed
        self.feed, self.date, self.request, log = open_inputs(request, settings.columns, self.notes)
        self.routes = list(dict.fromkeys(find_route(self.feed, one) for one in self.request.routes))
        paths = {path and Path(path) for path in (self.request.events, self.request.ridership)}
        self._is_one_log = len(paths) == 1
        self._log: Table | Reports | None = log
        self._shapes = Shapes(self.feed, None, self.notes) if is_whole_feed else None
        if is_whole_feed:  # A fault in a file must stop all of the work, and be told once.
            self.feed.running_on(self.date)
            check_protected_stops(self.feed, settings.rules)
            self._log, _ = self._events_of(None, self.notes), self._ridership
            self.feed.read_stop_times(self.feed.routes)
        elif not self.routes:
            raise no_choice_error(self.feed.name, "--route")

    def line(self, direction_id: int | None, pattern: int | None) -> Line:
        """Return one direction of the route. None will do for a route that has only one."""
        direction = find_direction(self.feed, self.routes[0], direction_id)
        # A line alone is not chained, so it needs none of its vehicles' trips on other routes.
        self.feed.read_stop_times({self.routes[0].id})
        network = self.network([self.timetable(self.routes[0], direction, pattern)], False)
        [line] = network.lines
        return line.changed(notes=[*network.notes, *line.notes], neighbours=network.neighbours)

    def all_directions(self) -> Network:
        """Return the routes, each in both of its directions or in the only one that it has."""
        lines, route_ids = [], {route.id for route in self.routes}
        self.feed.read_stop_times(route_ids, blocks_on(self.feed, route_ids))
        for route in self.routes:
            found = directions_on(self.feed, route, self.date, self.notes)
            lines += [self.timetable(route, direction) for direction in found]
            if len(found) == 1:
                name = f"Route {lines[-1].route_title}"
                self.notes.add("read", f"{name} runs in only one direction on {self.date}.")
        return self.network(lines, True)

    def timetable(self, route: Route, direction: Direction, pattern: int | None = None) -> Line:
        """Return a line with no riders. `pattern` is the main one's rank by trips, from 1."""
        return with_inbound(self._bare_line(route, direction, pattern), self.feed)

    def network(self, lines: Sequence[Line], is_chained: bool) -> Network:
        """Return the network of some `timetable`s, with riders, fitted times and neighbours.

        Args:
            lines: the lines.
            is_chained: whether to chain their trips into vehicles, as for whole routes.
        """
        notes = Notes()
        if not self.feed.is_derived:
            shapes = self._shapes or Shapes(self.feed, lines, notes)
            lines = list(map(shapes.given_to, lines))
        if is_chained:
            lines = with_checked_blocks(lines, self.feed, notes)
        drafts = [_Draft(line, Notes(line.notes)) for line in lines]
        events = self._complete(drafts, notes)
        self._fit_capacity(drafts, notes)
        network = Network.model_construct(chained_by=None, lines=[one.line for one in drafts])
        if not self.request.alone:
            network = network.changed(neighbours=self._neighbours(drafts, notes))
        for draft, day in zip(drafts, network_day(network).days, strict=True):
            note_defaults(draft.line, self.settings.bus, draft.notes)
            for caution in suitability_warnings(day):
                draft.notes.warn("caution", caution, caution.severity, "suitability")
        network = network.changed(lines=[one.line.changed(notes=one.notes.all) for one in drafts])
        if is_chained:
            # The vehicle log comes first among the parts, if there is one.
            runs = [run for one in drafts for _, own in [*one.parts.values()][:1] for run in own]
            network = with_terminals(chained_network(network, runs, notes))
        if self.request.write_tides is not None:
            write_tides(events, lines, self.request.write_tides)
        return with_dwell_apart(network).changed(notes=Notes([*self.notes.all, *notes.all]).all)

    def _bare_line(self, route: Route, direction: Direction, pattern: int | None = None) -> Line:
        feed, notes = self.feed, Notes()
        line = line_without_riders(feed, route, direction, self.date, pattern, notes)
        return with_settings(line, feed, self.settings, notes).changed(notes=notes.all)

    def _complete(self, drafts: Sequence[_Draft], notes: Notes) -> Table | Reports | None:
        """Give the lines their fitted times and riders, and return the log or the positions.

        A log that is given for both uses need be fit for only one.
        """
        events = None
        try:
            if events := self._events_of([one.line for one in drafts], notes):
                self._fit(events, drafts, notes)
        except (NoTimes, NoRows) as lack:
            if not (self._is_one_log if isinstance(lack, NoTimes) else self._is_whole_feed):
                raise
            text = f"The vehicle log has no times, so nothing is fitted. {_NAME_THEM}"
            notes.warn("dropped", text if isinstance(lack, NoTimes) else _NO_TRIPS)
        if (per_trip := self.request.riders_per_trip) is not None:
            for draft in drafts:
                draft.line = riders.with_assumed_riders(draft.line, per_trip)
        try:
            if self._ridership is not None:
                self._count(self._ridership, drafts, notes)
        except riders.NoCounts:
            if not (self._is_one_log and any(one.line.observed for one in drafts)):
                raise
            text = f"The vehicle log has no boardings, so only its times are used. {_NAME_THEM}"
            notes.warn("dropped", text)
        if not any(one.line.demand for one in drafts):
            text = (
                f"The {'route' if drafts[1:] else 'line'} has no riders yet. `diagnose` needs "
                "none. To plan or simulate, import it with --ridership, or for a first look with "
                "--assume-riders-per-trip."
            )
            notes.warn("caution", text, topic="no riders")
        return events

    def _neighbours(self, own: Sequence[_Draft], notes: Notes) -> list[Line]:
        """Return the neighbours of some lines. One that is faulty loses only what it must."""
        feed, own_lines = self.feed, [one.line for one in own]
        trips = [neighbours.Trips(service_day(line)) for line in own_lines]
        routes = neighbours.likely_routes(trips, feed)
        if routes and not self._is_whole_feed:
            feed.read_stop_times({route.id for route in routes})
        stop_ids = {stop.id for line in own_lines for stop in line.stops}
        drafts, faulty = list[_Draft](), list[str]()
        for route in routes:
            for direction in directions_on(feed, route, self.date, Notes()):
                stops = np.concatenate([feed.stop_times.of(n)["stop"] for n in direction.trips])
                try:
                    if len(feed.ids_of(stops) & stop_ids) > 1:
                        drafts.append(_Draft(self._bare_line(route, direction), Notes()))
                except InputError:
                    faulty.append(route.id)
        chosen = [drafts[d] for d in neighbours.chosen(trips, [one.line for one in drafts])]
        events = None
        with suppress(InputError):
            events = self._events_of([one.line for one in chosen], Notes()) if chosen else None
        for route_id in {one.line.route_id for one in chosen}:
            of_route = [one for one in drafts if one.line.route_id == route_id]
            with suppress(InputError):
                if events:
                    rest = _left_by(own, events) if isinstance(events, Table) else events
                    self._fit(rest, of_route, Notes())
            with suppress(InputError):
                if self._ridership is not None:
                    self._count(_left_by(own, self._ridership), of_route, Notes())
            self._fit_capacity(of_route, Notes())
        # One whose riders are estimated carries a like load, and so needs a like bus.
        capacity = max(line.bus.capacity for line in own_lines)
        lines = [
            one.line if one.line.demand else with_capacity(one.line, capacity) for one in chosen
        ]
        lines = [neighbours.with_estimated_riders(line, own_lines) for line in lines]
        neighbours.note(lines, faulty, notes)
        return [line.changed(notes=[]) for line in lines]

    def _fit(self, events: Table | Reports, drafts: Sequence[_Draft], notes: Notes) -> None:
        """Fit each line to its runs in a vehicle log, or in the log that positions give."""
        lines, bus = [one.line for one in drafts], self.settings.bus
        log = events if isinstance(events, Table) else log_of(events, lines, notes)
        logged = {}
        for draft, (rows, runs) in zip(drafts, self._parts(log, drafts, notes, True), strict=True):
            if any(draft.line.path_of(run.trip) for run in runs):
                logged[draft] = LoggedLine(draft.line, runs, draft.notes, time_error_s(rows))
            else:
                draft.notes.warn("assumed", _NONE_ALONG if runs else _NO_TRIPS)
        for of, route in _by_route(drafts):
            if own := [one for one in route if one in logged]:
                fitted = fit_lines([logged[one] for one in own], bus, of, notes)
                for draft, line in zip(own, fitted, strict=True):
                    draft.line = line

    def _fit_capacity(self, drafts: Sequence[_Draft], notes: Notes) -> None:
        """Give each route's vehicles room for their loads, unless the settings give a capacity."""
        if "capacity" in self.settings.bus.model_fields_set:
            return
        for of, route in _by_route(drafts):
            # The ridership table comes last among the parts, if there is one.
            runs = [run for one in route for _, own in [*one.parts.values()][-1:] for run in own]
            capacity = fit_capacity([one.line for one in route], runs, of, notes)
            for draft in route:
                draft.line = with_capacity(draft.line, capacity)

    def _count(self, table: Table, drafts: Sequence[_Draft], notes: Notes) -> None:
        """Give each line its riders in a table. A direction may have none, but not a route."""
        refusals: dict[str, NoRows] = {}
        for draft, (rows, runs) in zip(drafts, self._parts(table, drafts, notes), strict=True):
            line, stops = draft.line, Stops(draft.line, self.feed)
            try:
                if len(rows):
                    draft.line = riders.with_riders(line, rows, runs, stops, draft.notes)
            except NoRows as refusal:
                refusals.setdefault(line.route_id, refusal)
        for draft in (one for one in drafts if not one.line.demand):
            route_id = draft.line.route_id
            if not any(one.line.demand for one in drafts if one.line.route_id == route_id):
                raise refusals.get(route_id) or NoRows(
                    f"{table.source}: no row is for route {draft.line.route_title}. Add its "
                    "riders, or leave out that --route: as a neighbour, it has them estimated."
                )
            draft.notes.warn(
                "caution",
                f"{table.name} has no riders in this direction. Its buses run empty, so "
                "what lateness costs there is not counted.",
            )

    def _parts(
        self, table: Table, drafts: Sequence[_Draft], notes: Notes, needs_times: bool = False
    ) -> list[tuple[Table, list[Run]]]:
        """Return each line's rows of a table and their runs, which are worked out only once."""
        if not all(table.source in one.parts for one in drafts):
            lines = [one.line for one in drafts]
            tables = rows_by_line(table, lines, notes, self.feed, self._is_whole_feed)
            for draft, rows in zip(drafts, tables, strict=True):
                is_log = len(rows) and rows.layout is LOG
                runs = read_runs(rows, draft.line, draft.notes, needs_times) if is_log else []
                draft.parts[table.source] = rows, runs
        return [one.parts[table.source] for one in drafts]

    def _events_of(self, lines: Sequence[Line] | None, notes: Notes) -> Table | Reports | None:
        """Return the vehicle log, which is read once, or the positions of these or of all lines."""
        if self._log is None and (path := self.request.events) is not None:
            if reports := positions_at(path, lines, self.settings.columns, notes):
                return reports
            self._log = self._checked(open_events(path, self.settings.columns, notes))
        return self._log

    @cached_property
    def _ridership(self) -> Table | None:
        if (path := self.request.ridership) is None:
            return None
        if self._is_one_log and isinstance(self._log, Table) and counts_riders(self._log):
            return self._log
        columns = self.settings.columns
        return self._checked(open_table(path, LAYOUTS, columns, self.notes, needs_riders=True))

    def _checked(self, table: Table) -> Table:
        if not self.feed.is_derived:
            note_unknown_routes(table, self.feed, self.notes)
        return table


def _by_route(drafts: Sequence[_Draft]) -> Iterator[tuple[str, list[_Draft]]]:
    """Yield each route's lines, after the words that lead a note on it if there are several."""
    routes = by_key(drafts, lambda one: one.line.route_id)
    for own in routes.values():
        yield f"Route {own[0].line.route_title}: " * (len(routes) > 1), own


def _left_by(own: Sequence[_Draft], table: Table) -> Table:
    """Return the rows that neighbours may have: none of the lines' own, nor any of no route."""
    taken = [one.parts[table.source][0].row_numbers for one in own if table.source in one.parts]
    is_left = ~np.isin(table.row_numbers, np.concatenate([[], *taken]))
    return table.where(is_left & (table.flags("route_id", bool) | (table.layout is LOG)))
