"""Looks up the stops that a table of riders names, and says between which of them trips run."""

import datetime as dt
from collections.abc import Collection, Iterable

import numpy as np

from skipstop.common.arrays import Flags
from skipstop.common.errors import counted, listed, nearest, quoted
from skipstop.feeds.groups import by_key
from skipstop.feeds.gtfs.feed import Feed
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import is_blank
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.table import Table
from skipstop.network.calendar import DayKind
from skipstop.network.day.network_day import service_day
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.line import Line


def typical_day(line: Line, kind: DayKind, dates: Iterable[dt.date] = ()) -> ServiceDay | None:
    """Return a service day of this kind, or None if the line runs on none.

    The line's own date is tried first, then these dates, and then a week either side.
    """
    for date in (line.date, *dates, *(line.date + dt.timedelta(days) for days in range(-7, 8))):
        if line.kind_of(date) == kind and any(map(line.path_of, line.trips_on(date))):
            return service_day(line, date)
    return None


def rides_by_pattern(day: ServiceDay) -> dict[int, Flags]:
    """Return for each pattern that runs whether it takes riders [origin, destination].

    It does unless the feed bars boarding at the one, or alighting at the other, on all its trips.
    """
    line, rides = day.line, dict[int, Flags]()
    timings = (line.timings[number] for number in {trip.timing for trip in day.trips})
    for pattern, no_pickup, no_drop_off in {
        (timing.pattern, tuple(timing.no_pickup), tuple(timing.no_drop_off)) for timing in timings
    }:
        path = line.paths[pattern]
        own = np.triu(np.ones((len(path), len(path)), dtype=np.bool_), 1)
        # Everyone gets off at the last stop, whatever the feed says.
        own[no_pickup, :] = own[:, [s for s in no_drop_off if s < len(path) - 1]] = False
        rides.setdefault(pattern, np.zeros((day.stops, day.stops), dtype=np.bool_))
        rides[pattern][np.ix_(path, path)] |= own
    return rides


def served_rides(day: ServiceDay) -> Flags:
    """Return whether any pattern that runs takes riders [origin, destination]."""
    return np.asarray(np.any(list(rides_by_pattern(day).values()), axis=0))


class Stops:
    """Looks up a line's stops by the ids in a table, and suggests one for a typo.

    Args:
        line: the line.
        feed: its GTFS feed.

    Attributes:
        positions: the positions of each stop id. A loop visits a stop more than once.
    """

    def __init__(self, line: Line, feed: Feed) -> None:
        routes, stops = feed.stop_times.served
        self._on_route = feed.ids_of(stops[routes == list(feed.routes).index(line.route_id)])
        self.line, self._feed, self.ids = line, feed, IdMatcher(self._on_route)
        self.positions = dict(by_key(range(len(line.stop_ids)), line.stop_ids.__getitem__))

    def day_of(self, kind: DayKind) -> ServiceDay:
        """Return the service day whose patterns carry the riders of this kind of day."""
        return typical_day(self.line, kind) or service_day(self.line)

    def find(self, text: str) -> str:
        """Return the feed's id for a cell that names a stop of the route, on any pattern.

        Otherwise raise a `ValueError` whose text follows the quoted cell in a message.
        """
        elsewhere = text in self._feed.stop_by_id and text not in self._on_route
        if not elsewhere and (stop_id := self.ids.find(text)) is not None:
            return stop_id
        if not text:
            raise ValueError("names no stop. Give a stop_id, or remove the row.")
        line = self.line
        direction = "" if line.direction_id is None else f", direction {line.direction_id}"
        route = line.short_name or line.route_id
        raise ValueError(f"is not on route {route}{direction}. {self._hint(text)}")

    def is_blank(self, text: str) -> bool:
        """Return whether a cell names no stop. A word such as "NA" does if the feed has that id."""
        return is_blank(text) and text not in self._feed.stop_by_id

    def note_repairs(self, table: Table, notes: Notes) -> None:
        """Note the ids that the table spelled differently from the feed."""
        if repaired := self.ids.repaired:
            examples = listed(
                (f"{quoted(written)} as {quoted(read)}" for written, read in repaired.items()), 2
            )
            notes.add(
                "repaired",
                f"{table.name}: read {counted(len(repaired), 'stop id')} in the feed's "
                f"spelling: {examples}.",
            )

    def described(self, stop_ids: Collection[str]) -> str:
        """Return the first few of these stops with their names, for a message."""
        by_id = self._feed.stop_by_id
        return listed((f"{quoted(one)} ({by_id[one].name})" for one in sorted(stop_ids)), 3)

    def _hint(self, text: str) -> str:
        """Return a sentence on how to correct a cell that names no stop of the route."""
        if text in self._feed.stop_by_id:
            return "If it is for another line, give the row that route_id and direction_id."
        own = [self._feed.stop_by_id[stop_id] for stop_id in self.positions]
        spellings = {getattr(stop, key): stop for key in ("name", "code", "id") for stop in own}
        # These letters are often typed for the digits that they look like.
        digits = text.translate(str.maketrans("OoIl", "0011"))
        near = [digits] if digits in spellings else nearest(text, spellings)
        if not (near and near[0]):
            return "Give a stop_id of the feed's stops.txt."
        stop = spellings[near[0]]
        return f"Did you mean {quoted(stop.id)} ({quoted(stop.name)[1:-1]})?"
