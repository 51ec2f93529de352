"""Matches the stops named in a ridership table to the line's, and suggests one for a typo."""

from collections.abc import Collection

import numpy as np

from skipstop.common.errors import counted, listed, nearest, quoted
from skipstop.feeds.gtfs.feed import Feed
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import is_blank
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.opening import file_name
from skipstop.feeds.tables.table import Table
from skipstop.network.day.network_day import service_day
from skipstop.network.line import Line


class Stops:
    """Looks up a line's stops by the ids in a table, and knows where riders may get on and off.

    Args:
        line: the line.
        feed: its GTFS feed.
        on_route: the ids of all the route's stops, in both directions and on any pattern.

    Attributes:
        can_board: for each position on the main pattern, whether any trip picks riders up there.
        can_alight: the same for setting riders down.
        sequence: the GTFS stop_sequence at each position.
        positions: the positions of each stop id. A loop visits a stop more than once.
    """

    def __init__(self, line: Line, feed: Feed, on_route: Collection[str]) -> None:
        self._line, self._feed, self._on_route = line, feed, on_route
        self.ids = IdMatcher(on_route)
        day = service_day(line)
        timings = [
            line.timings[trip.timing]
            for trip, is_main in zip(day.trips, day.is_main, strict=True)
            if is_main
        ]
        self.can_board, self.can_alight = np.ones((2, day.stops), dtype=np.bool_)
        no_pickup = set.intersection(*(set(timing.no_pickup) for timing in timings))
        no_drop_off = set.intersection(*(set(timing.no_drop_off) for timing in timings))
        last = day.stops - 1  # everyone gets off there, whatever the feed says
        self.can_board[[last, *no_pickup]] = False
        self.can_alight[[0, *(no_drop_off - {last})]] = False
        self.sequence = timings[0].stop_sequence
        self.positions: dict[str, list[int]] = {}
        for position, stop_id in enumerate(line.stop_ids):
            self.positions.setdefault(stop_id, []).append(position)

    def find(self, text: str) -> str:
        """Return the feed's id for a cell that names a stop of the route, on any pattern.

        Otherwise raise a `ValueError` whose text follows the quoted cell in a message.
        """
        elsewhere = text in self._feed.stop_by_id and text not in self._on_route
        if not elsewhere and (stop_id := self.ids.find(text)) is not None:
            return stop_id
        if not text:
            raise ValueError("names no stop. Give a stop_id, or remove the row.")
        line = self._line
        direction = "" if line.direction_id is None else f", direction {line.direction_id}"
        raise ValueError(
            f"is not on route {line.short_name or line.route_id}{direction}. {self._hint(text)}"
        )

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
                f"{file_name(table)}: read {counted(len(repaired), 'stop id')} in the feed's "
                f"spelling: {examples}.",
            )

    def described(self, stop_ids: Collection[str]) -> str:
        """Return the first few of these stops with their names, for a message."""
        return listed(
            (
                f"{quoted(stop_id)} ({self._feed.stop_by_id[stop_id].name})"
                for stop_id in sorted(stop_ids)
            ),
            3,
        )

    def _hint(self, text: str) -> str:
        """Return a sentence on how to correct a cell that names no stop of the route."""
        if text in self._feed.stop_by_id:
            return "If it is for another line, give the row that route_id and direction_id."
        own = [self._feed.stop_by_id[stop_id] for stop_id in self.positions]
        spellings = (
            {stop.name: stop for stop in own}
            | {stop.code: stop for stop in own}
            | {stop.id: stop for stop in own}
        )
        # These letters are often typed for the digits that they look like.
        digits = text.translate(str.maketrans("OoIl", "0011"))
        near = [digits] if digits in spellings else nearest(text, spellings)
        if not (near and near[0]):
            return "Give a stop_id of the feed's stops.txt."
        return (
            f"Did you mean {quoted(spellings[near[0]].id)} "
            f"({quoted(spellings[near[0]].name)[1:-1]})?"
        )
