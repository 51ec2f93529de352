"""Does the work of `skipstop import`: makes a network of any routes from an agency's files.

The timetable comes from GTFS, the riders from a ridership table, and observed times from a vehicle
log. Whatever is dropped, repaired or assumed on the way is recorded in the notes.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np

from skipstop.common.errors import InputError, listed
from skipstop.feeds import neighbours
from skipstop.feeds.chaining.chained_network import chained_network
from skipstop.feeds.chaining.feed_blocks import trips_in_blocks_of, with_checked_blocks
from skipstop.feeds.derived.inputs import Request, no_choice_error, open_inputs
from skipstop.feeds.fitting.fitted_line import fit_line
from skipstop.feeds.fitting.motion import with_dwell_apart
from skipstop.feeds.fitting.terminals import with_terminals
from skipstop.feeds.gtfs.directions import Direction, directions_on
from skipstop.feeds.gtfs.feed import Route
from skipstop.feeds.gtfs.lines import line_without_riders, with_inbound
from skipstop.feeds.gtfs.route_choice import find_direction, find_route
from skipstop.feeds.gtfs.stop_times import StopTimes
from skipstop.feeds.line_settings import (
    ImportSettings,
    check_protected_stops,
    note_defaults,
    with_settings,
)
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.opening import positions_or_source
from skipstop.feeds.positions.reports import Reports
from skipstop.feeds.positions.shapes import Shapes
from skipstop.feeds.positions.vehicle_log import log_of, time_error_s
from skipstop.feeds.ridership import riders
from skipstop.feeds.ridership.rows_by_line import note_unknown_routes, rows_by_line
from skipstop.feeds.ridership.stops import Stops
from skipstop.feeds.tables.layouts import LOG
from skipstop.feeds.tables.opening import (
    NoRows,
    NoTimes,
    counts_riders,
    file_name,
    open_events,
    open_riders,
)
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.run import Run
from skipstop.feeds.vehicle_logs.runs import read_runs
from skipstop.feeds.vehicle_logs.tides import with_trips_performed
from skipstop.network.day.network_day import network_day, service_day
from skipstop.network.day.suitability import suitability_warnings
from skipstop.network.line import Line
from skipstop.network.network import Network

_NAME_THEM = "If it has them under other names, give those under [columns] in a settings file."
Events = TypeVar("Events", Table, Table | Reports)


@dataclass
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
        events, ridership = (
            Path(one or "") for one in (self.request.events, self.request.ridership)
        )
        self._is_one_log = self.request.events is not None and events == ridership
        self._log: Table | Reports | None = log
        if is_whole_feed:  # A fault in a file must stop all of the work, and be told once.
            self.feed.running_on(self.date)
            check_protected_stops(self.feed, settings.rules)
            _ = self._events_of([], self.notes), self._ridership
        elif not self.routes:
            raise no_choice_error(self.feed.name, "--route")

    @cached_property
    def stop_times(self) -> StopTimes:
        """The stop times of the routes, and of the other trips of their vehicles."""
        route_ids = self.feed.routes if self._is_whole_feed else {one.id for one in self.routes}
        return self.feed.stop_times(trips_in_blocks_of(self.feed, route_ids))

    def line(self, direction_id: int | None, pattern: int | None) -> Line:
        """Return one direction of the route. None will do for a route that has only one."""
        direction = Direction(*find_direction(self.feed, self.routes[0], direction_id))
        # A line alone is not chained, so it needs none of its vehicles' trips on other routes.
        is_own = [trip.route_id == self.routes[0].id for trip in self.feed.trips]
        self.stop_times = self.feed.stop_times(np.array(is_own))
        network = self.network([self.timetable(self.routes[0], direction, pattern)], False)
        [line] = network.lines
        return line.changed(notes=[*network.notes, *line.notes], neighbours=network.neighbours)

    def all_directions(self) -> Network:
        """Return the routes, each in both of its directions or in the only one that it has."""
        lines = []
        for route in self.routes:
            found = directions_on(self.feed, self.stop_times, route, self.date, self.notes)
            lines += [self.timetable(route, direction) for direction in found]
            if len(found) == 1:
                name = f"Route {lines[-1].route_title}"
                self.notes.add("read", f"{name} runs in only one direction on {self.date}.")
        return self.network(lines, True)

    def timetable(self, route: Route, direction: Direction, pattern: int | None = None) -> Line:
        """Return a line with no riders. `pattern` is the main one's rank by trips, from 1."""
        line = self._bare_line(self.stop_times, route, direction, pattern)
        return with_inbound(line, self.feed, self.stop_times)

    def network(self, lines: Sequence[Line], is_chained: bool) -> Network:
        """Return the network of some `timetable`s, with riders, fitted times and neighbours.

        Args:
            lines: the lines.
            is_chained: whether to chain their trips into vehicles, as for whole routes.
        """
        notes = Notes()
        if not self.feed.is_derived:
            shapes = self._all_shapes if self._is_whole_feed else Shapes(self.feed, lines, notes)
            lines = list(map(shapes.given_to, lines))
        if is_chained:
            lines = with_checked_blocks(lines, self.feed, self.stop_times, notes)
        drafts = [_Draft(line, Notes(line.notes)) for line in lines]
        self._complete(drafts, notes)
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
        return with_dwell_apart(network).changed(notes=Notes([*self.notes.all, *notes.all]).all)

    def _bare_line(
        self, stop_times: StopTimes, route: Route, direction: Direction, pattern: int | None = None
    ) -> Line:
        feed, notes = self.feed, Notes()
        line = line_without_riders(feed, stop_times, route, direction, self.date, pattern, notes)
        return with_settings(line, feed, self.settings, notes).changed(notes=notes.all)

    def _complete(self, drafts: Sequence[_Draft], notes: Notes) -> None:
        """Give the lines their fitted times and their riders, and warn of those that lack them."""
        no_times = f"The vehicle log has no times, so nothing is fitted. {_NAME_THEM}"
        with _passing_over(NoTimes, self._is_one_log, no_times, notes):
            if found := self._events_of([one.line for one in drafts], notes):
                with suppress(*[NoRows] * self._is_whole_feed):
                    self._fit(found, drafts, notes)
                for draft in (one for one in drafts if not one.line.observed):
                    text = "The vehicle log has none of this line's trips, so nothing is fitted."
                    draft.notes.warn("assumed", text)
        if (per_trip := self.request.riders_per_trip) is not None:
            for draft in drafts:
                draft.line = riders.with_assumed_riders(draft.line, per_trip)
        elif self._ridership is not None:
            is_fitted = self._is_one_log and any(one.line.observed for one in drafts)
            text = f"The vehicle log has no boardings, so only its times are used. {_NAME_THEM}"
            with _passing_over(riders.NoCounts, is_fitted, text, notes):
                self._count(self._ridership, drafts, notes)
        if not any(one.line.demand for one in drafts):
            text = (
                f"The {'route' if drafts[1:] else 'line'} has no riders yet. `diagnose` needs "
                "none. To plan or simulate, import it with --ridership, or for a first look with "
                "--assume-riders-per-trip."
            )
            notes.warn("caution", text, topic="no riders")

    def _neighbours(self, own: Sequence[_Draft], notes: Notes) -> list[Line]:
        """Return the neighbours of some lines. One that is faulty loses only what it must."""
        feed, stop_times = self.feed, self.stop_times
        trips = [neighbours.Trips(service_day(one.line)) for one in own]
        routes = neighbours.likely_routes(trips, feed, stop_times)
        if routes and not self._is_whole_feed:
            route_ids = {route.id for route in routes}
            is_wanted = np.array([trip.route_id in route_ids for trip in feed.trips])
            stop_times = feed.stop_times(is_wanted, stop_times)
        stop_ids, drafts = {stop.id for one in own for stop in one.line.stops}, []
        for route in routes:
            for direction in directions_on(feed, stop_times, route, self.date, Notes()):
                stops = np.concatenate([stop_times.of(trip)["stop"] for trip in direction.trips])
                with suppress(InputError):
                    if len(feed.ids_of(stops) & stop_ids) > 1:
                        drafts.append(
                            _Draft(self._bare_line(stop_times, route, direction), Notes())
                        )
        chosen = [drafts[d] for d in neighbours.chosen_neighbours(trips, [d.line for d in drafts])]
        if not chosen:
            return []
        found = None
        with suppress(InputError):
            found = self._events_of([one.line for one in chosen], Notes())
        for route_id in {one.line.route_id for one in chosen}:
            of_route = [one for one in drafts if one.line.route_id == route_id]
            with suppress(InputError):
                if found and any(one.line.observed for one in own):
                    self._fit(_left_by(own, found), of_route, Notes())
            with suppress(InputError):
                if self._ridership is not None:
                    self._count(_left_by(own, self._ridership), of_route, Notes())
        own_lines = [one.line for one in own]
        lines = [neighbours.with_estimated_riders(one.line, own_lines) for one in chosen]
        _note_neighbours(lines, notes)
        return [line.changed(notes=[]) for line in lines]

    def _fit(self, found: Table | Reports, drafts: Sequence[_Draft], notes: Notes) -> None:
        """Fit each line to its runs in a vehicle log, or in the log that positions give."""
        if isinstance(found, Reports):
            found = log_of(found, [one.line for one in drafts], notes)
        for draft, (rows, runs) in zip(
            drafts, self._parts(found, drafts, notes, True), strict=True
        ):
            if runs:
                bus, error_s = self.settings.bus, time_error_s(rows)
                draft.line = fit_line(draft.line, runs, bus, draft.notes, error_s)

    def _count(self, table: Table, drafts: Sequence[_Draft], notes: Notes) -> None:
        """Give each line its riders in a table. A direction may have none, but not a route."""
        refusals = {}
        for draft, (rows, runs) in zip(drafts, self._parts(table, drafts, notes), strict=True):
            line, route = draft.line, list(self.feed.routes).index(draft.line.route_id)
            stops = Stops(line, self.feed, self.feed.ids_of(self.stop_times.stops_of(route)))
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
                f"{file_name(table)} has no riders in this direction. Its buses run empty, so "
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
                runs = read_runs(rows, {}, draft.line, draft.notes, needs_times) if is_log else []
                draft.parts[table.source] = rows, runs
        return [one.parts[table.source] for one in drafts]

    def _events_of(self, lines: Sequence[Line], notes: Notes) -> Table | Reports | None:
        """Return the vehicle log, which is read once, or else the positions of these lines."""
        if self._log is None and (path := self.request.events) is not None:
            found = positions_or_source(path, lines or None, self.settings.columns, notes)
            if not isinstance(found, Reports):
                self._log = self._checked(*open_events(found, self.settings.columns, notes))
            elif lines:
                return found
            else:
                self._log = found
        return self._log

    @cached_property
    def _ridership(self) -> Table | None:
        if (path := self.request.ridership) is None:
            return None
        if self._is_one_log and isinstance(self._log, Table) and counts_riders(self._log):
            return self._log
        return self._checked(*open_riders(path, riders.LAYOUTS, self.settings.columns, self.notes))

    def _checked(self, table: Table, beside: Mapping[str, Source]) -> Table:
        if not self.feed.is_derived:
            note_unknown_routes(table, self.feed, self.notes)
        return with_trips_performed(table, beside)

    @cached_property
    def _all_shapes(self) -> Shapes:
        return Shapes(self.feed, None, self.notes)


def _left_by(own: Sequence[_Draft], table: Events) -> Events:
    """Return the rows that neighbours may have: none of the lines' own, nor any of no route."""
    if isinstance(table, Reports):
        return table
    taken = [one.parts[table.source][0].row_numbers for one in own if table.source in one.parts]
    is_left = ~np.isin(table.row_numbers, np.concatenate([[], *taken]))
    return table.where(is_left & (table.array("route_id", bool, np.bool_) | (table.layout is LOG)))


def _note_neighbours(lines: Sequence[Line], notes: Notes) -> None:
    def routes(some: Sequence[Line]) -> str:
        return listed(dict.fromkeys(f"route {line.route_title}" for line in some), 12)

    notes.add(
        "read",
        f"Neighbours, which {neighbours.LEAST_RIDERS_SHARE:.0%} of a line's riders or more could "
        f"take: {routes(lines)}. Their buses run with no advice. --alone leaves them out.",
    )
    if estimated := [line for line in lines if line.assumed_riders_per_trip]:
        notes.warn(
            "assumed",
            f"The riders of {routes(estimated)} are not counted, so they are estimated: on the "
            "shared stops each of those buses takes as many as one of these. Counts with a "
            "route_id column would give them.",
        )


@contextmanager
def _passing_over(
    lack: type[InputError], is_allowed: bool, warning: str, notes: Notes
) -> Iterator[None]:
    """Turn a refusal into a warning, for a log that is given for two uses and is fit for one."""
    try:
        yield
    except lack:
        if not is_allowed:
            raise
        notes.warn("dropped", warning)
