"""Finding the stops that a table of riders names."""

from collections.abc import Collection

import numpy as np

from skipstop.common.errors import counted, listed, nearest, quoted
from skipstop.feeds.gtfs.feed import Feed
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.ids import Ids
from skipstop.feeds.tables.opening import file_name
from skipstop.feeds.tables.table import Table
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.service_day import service_day


class Stops:
    """A line's stops, for looking up those that a table names."""

    def __init__(self, line: Line, feed: Feed, on_route: Collection[str]) -> None:
        self._line, self._feed, self._on_route = line, feed, on_route
        self.ids = Ids(on_route)
        day = service_day(line)
        timings = [
            line.timings[t.timing] for t, main in zip(day.trips, day.is_main, strict=True) if main
        ]
        self.can_board, self.can_alight = np.ones((2, day.stops), dtype=np.bool_)
        self.can_board[[-1, *set.intersection(*(set(t.no_pickup) for t in timings))]] = False
        barred = set.intersection(*(set(t.no_drop_off) for t in timings)) - {day.stops - 1}
        self.can_alight[[0, *barred]] = False
        self.sequence = timings[0].stop_sequence
        self.positions: dict[str, list[int]] = {}
        for s, stop_id in enumerate(line.stop_ids):
            self.positions.setdefault(stop_id, []).append(s)

    def find(self, text: str) -> str:
        """The id of a stop of the route, on this pattern or not."""
        elsewhere = text in self._feed.stop_by_id and text not in self._on_route
        if not elsewhere and (stop_id := self.ids.find(text)) is not None:
            return stop_id
        line = self._line
        direction = "" if line.direction_id is None else f", direction {line.direction_id}"
        raise ValueError(
            f"is not on route {line.short_name or line.route_id}{direction}. {self._hint(text)}"
        )

    def note_repairs(self, table: Table, notes: Notes) -> None:
        if repaired := self.ids.repaired:
            examples = listed((f"{quoted(a)} as {quoted(b)}" for a, b in repaired.items()), 2)
            notes.add(
                "repaired",
                f"{file_name(table)}: read {counted(len(repaired), 'stop id')} in the feed's "
                f"spelling: {examples}.",
            )

    def described(self, stop_ids: Collection[str]) -> str:
        return listed(
            (f"{quoted(s)} ({self._feed.stop_by_id[s].name})" for s in sorted(stop_ids)), 3
        )

    def _hint(self, text: str) -> str:
        if text in self._feed.stop_by_id:
            return "If it is for another line, give the row that route_id and direction_id."
        own = [self._feed.stop_by_id[stop_id] for stop_id in self.positions]
        spellings = {s.name: s for s in own} | {s.code: s for s in own} | {s.id: s for s in own}
        digits = text.translate(str.maketrans("OoIl", "0011"))
        near = [digits] if digits in spellings else nearest(text, spellings)
        if not (text and near and near[0]):
            return "Give a stop_id of the feed's stops.txt."
        return (
            f"Did you mean {quoted(spellings[near[0]].id)} "
            f"({quoted(spellings[near[0]].name)[1:-1]})?"
        )
