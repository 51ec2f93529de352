"""Every line of a feed, from one reading of it and of its riders."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from skipstop.common.errors import InputError, quoted
from skipstop.common.files import PathLike
from skipstop.feeds.gtfs.feed import Feed, Route
from skipstop.feeds.gtfs.lines import bare_line
from skipstop.feeds.gtfs.listing import directions_of
from skipstop.feeds.gtfs.route_choice import find_route
from skipstop.feeds.gtfs.stop_times import NO_STOP
from skipstop.feeds.importing import Choices, configured, naming_a_stop
from skipstop.feeds.notes import Notes
from skipstop.feeds.review import review
from skipstop.feeds.ridership.allotment import Allotment, Way
from skipstop.feeds.ridership.assumed import with_assumed_riders
from skipstop.feeds.ridership.riders import LAYOUTS, with_riders
from skipstop.feeds.ridership.stops import Stops
from skipstop.feeds.tables.opening import open_events, open_table
from skipstop.feeds.vehicle_logs.fitting import fitted
from skipstop.feeds.vehicle_logs.runs import read_runs
from skipstop.model.schedule.line import Line

MOST_RIDERS_PER_TRIP = 1000
# GTFS's route types for buses and trolleybuses, and the extended ones for those and for coaches.
_BUS_TYPES = {"", *map(str, (3, 11, *range(200, 300), *range(700, 900)))}


class Unsuited(Exception):
    """Nothing is wrong with the files. Its text is a cause, a colon, and the details."""


class Network:
    """`ways` has every route, even one with no trips. With `routes`, it has only those."""

    def __init__(
        self,
        path: PathLike,
        date: dt.date,
        choices: Choices,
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
        if riders_per_trip is not None and not 0 < riders_per_trip <= MOST_RIDERS_PER_TRIP:
            raise InputError(
                f"--assume-riders-per-trip: {riders_per_trip} is not allowed. Give more than 0, "
                f"and at most {MOST_RIDERS_PER_TRIP}."
            )
        self.feed = feed = Feed(path)
        self.date, self.riders_per_trip, self.notes = date, riders_per_trip, Notes()
        self._choices, self._running = choices, feed.running_on(date)
        known = naming_a_stop(choices.rules.protected_stops, feed.stops)
        for entry in choices.rules.protected_stops:
            if entry not in known:
                raise InputError(
                    f'settings, "protected_stops": {feed.name} has no stop {quoted(entry)}. Give a '
                    "stop_id or a stop_name of its stops.txt."
                )
        wanted = {find_route(feed, name) for name in routes}
        self._calls = feed.stop_times(np.ones(len(feed.trips), dtype=np.bool_))
        self._all = [self._way(*entry) for entry in directions_of(feed)]
        self.ways = [way for way in self._all if way.route in wanted or not wanted]
        self._riders = self._events = None
        if ridership is not None:
            opened = open_table(ridership, LAYOUTS, choices.columns, self.notes)
            self._riders = Allotment(*opened, feed, self._all, self.notes)
        if events is not None:
            opened = open_events(events, choices.columns, self.notes)
            self._events = Allotment(*opened, feed, self._all, self.notes)

    def timetable(self, way: Way, pattern: int | None = None) -> Line:
        """The line without riders. `pattern` is a rank, as `import` takes it."""
        if way.route.type.removesuffix(".0") not in _BUS_TYPES:
            raise Unsuited(f"Not a bus: its route_type is {way.route.type}.")
        if not way.runs:
            raise Unsuited(f"No service: it has no trips on {self.date}.")
        notes = Notes()
        line = bare_line(
            self.feed, self._calls, way.route, way.direction, way.trips, self.date, pattern, notes
        )
        return configured(line, self.feed, self._choices)._changed(notes=notes.all)

    def completed(self, way: Way, line: Line) -> Line:
        """With its riders, and its times fitted. It equals what `import` makes."""
        feed, notes = self.feed, Notes()
        notes.all = list(line.notes)
        trips = (index for other in self._all if other.route == way.route for index in other.trips)
        on_route = feed.ids_of(np.concatenate([self._calls.of(index)["stop"] for index in trips]))
        stops = Stops(line, feed, on_route)
        if self.riders_per_trip is not None:
            line = with_assumed_riders(line, stops, self.riders_per_trip)
        elif self._riders and (table := self._riders.of(way)):
            line = with_riders(line, table, {}, stops, notes)
        else:
            raise Unsuited("No counts: no row of the table is for it.")
        if self._events and (table := self._events.of(way)):
            line = fitted(line, read_runs(table, {}, line, notes), self._choices.bus, notes)
        elif self._events:
            notes.warn("assumed", "The vehicle log has none of its trips, so nothing is fitted.")
        review(line, self._choices.bus, notes)
        return line._changed(notes=notes.all)

    def _way(self, route: Route, direction: int | None, trips: list[int]) -> Way:
        today = [index for index in trips if self.feed.trips[index].service_id in self._running]
        distinct = {tuple(self._calls.of(index)["stop"].tolist()) for index in today}
        patterns = {tuple(self.feed.stops[s].id for s in own if s != NO_STOP) for own in distinct}
        return Way(route, direction, trips, bool(today), patterns)
