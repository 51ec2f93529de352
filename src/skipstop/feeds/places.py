"""Placing the rows of a table of riders: at which stop, when, and on what kind of day."""

import datetime as dt
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from skipstop.feeds.cells import clock_s, dates
from skipstop.feeds.gtfs import Feed
from skipstop.feeds.ids import Ids
from skipstop.feeds.layouts import file_name
from skipstop.feeds.limits import MAX_PERIODS
from skipstop.feeds.notes import Notes
from skipstop.feeds.table import Table
from skipstop.model.arrays import Flags, Floats, Ints
from skipstop.model.calendar import DayKind
from skipstop.model.clock import DAY_S, hm
from skipstop.model.errors import InputError, counted, listed, nearest, quoted
from skipstop.model.limits import MAX_CELLS
from skipstop.model.line import Line
from skipstop.model.service_day import service_day

_DAY_NAMES: dict[str, DayKind] = {"wee": "weekday", "sat": "saturday", "sun": "sunday"}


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
        self.can_alight[
            [0, *set.intersection(*(set(t.no_drop_off) for t in timings)) - {day.stops - 1}]
        ] = False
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
            return "If the table holds several routes, give it route_id and direction_id columns."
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


@dataclass(frozen=True)
class Spans:
    """Each row's period, and all the periods cut at each other's edges."""

    start_s: Floats
    end_s: Floats
    edges_s: Floats

    def shares(self, row: int) -> tuple[slice, Floats]:
        """The cut periods that a row covers, and its share in each."""
        first, end = np.searchsorted(self.edges_s, (self.start_s[row], self.end_s[row]))
        return slice(first, end), np.diff(self.edges_s[first : end + 1]) / (
            self.end_s[row] - self.start_s[row]
        )


def spans(table: Table, line: Line) -> Spans:
    start_s, end_s = (table.array(column, clock_s) for column in ("start", "end"))
    # 07:00 to 07:59 is an hour, and 23:00 to 00:00 ends at midnight.
    end_s += np.select([end_s % 900 == 840, end_s % 60 == 59], [60, 1], 0) * ~np.isin(
        end_s, start_s
    )
    # But 9:00 to 3:00 more likely ends in the afternoon than at night.
    end_s += DAY_S * ((start_s >= 13 * 3600) & (end_s <= 6 * 3600) | (end_s == 0))
    for row in np.flatnonzero(end_s <= start_s)[:1]:
        raise table.fault(
            row,
            f"the period ends at {hm(end_s[row])}, which is not after its start at "
            f"{hm(start_s[row])}. Use the 24-hour clock, or AM and PM; 3:00 at night is 27:00.",
        )
    shift_s = DAY_S * is_after_midnight(line, start_s, end_s)
    start_s, end_s = start_s + shift_s, end_s + shift_s
    edges_s = np.union1d(start_s, end_s)
    check_periods(table, len(edges_s) - 1, len(line.stop_ids))
    return Spans(start_s, end_s, edges_s)


def check_periods(table: Table, periods: int, stops: int) -> None:
    if periods > (most := min(MAX_PERIODS, MAX_CELLS // stops**2)):
        raise InputError(
            f"{table.source}: {periods:,} periods are over the limit of {most}. Use longer ones."
        )


def is_after_midnight(line: Line, start_s: Floats, end_s: Floats) -> Flags:
    """Whether times such as 00:30 belong to the end of the service day, where GTFS has 24:30."""
    first_s = min(trip.departure_s for trip in line.trips)
    last_s = max(
        trip.departure_s + (line.timings[trip.timing].arrival_s[-1] or 0) for trip in line.trips
    )
    early: Flags = (end_s <= first_s - 1800) & (start_s + DAY_S < last_s + 1800)
    return early


def days_of(
    table: Table, line: Line, stamped: Ints | None = None
) -> Iterator[tuple[DayKind, Ints, Ints]]:
    """For each kind of day, its rows and their dates. Undated rows are of one average day."""
    ordinals = dates(table, "date") if table.has("date") else stamped
    if ordinals is None or not ordinals.any():
        ordinals = np.zeros(len(table), dtype=np.int64)
    elif not ordinals.all():
        raise table.fault(int(ordinals.argmin()), "it has no date, and other rows do. Add it.")
    if table.has("day") and not ordinals.any():
        kinds = np.array(table.parsed("day", _day_kind))
    else:
        distinct, codes = np.unique(ordinals, return_inverse=True)
        kinds = np.array([kind_of(line, int(ordinal)) for ordinal in distinct])[codes]
    for kind in _DAY_NAMES.values():
        if len(rows := np.flatnonzero(kinds == kind)):
            yield kind, rows, ordinals[rows]


def kind_of(line: Line, ordinal: int) -> DayKind:
    return line._kind_of(dt.date.fromordinal(ordinal) if ordinal else line.date)


def _day_kind(text: str) -> DayKind:
    if text.casefold().rstrip("s") not in (*_DAY_NAMES.values(), "sat", "sun"):
        raise ValueError("is not a kind of day. Give weekday, saturday or sunday.")
    return _DAY_NAMES[text.casefold()[:3]]


def without_repeats(
    table: Table, keys: list[tuple[object, ...]], span: Spans, values: Floats, notes: Notes
) -> Flags:
    """Which rows to keep. Two rows of one key may not overlap in time unless they are the same."""
    keep, last = np.ones(len(table), dtype=np.bool_), dict[tuple[object, ...], int]()
    for row in np.argsort(span.start_s, kind="stable").tolist():
        other = last.get(keys[row])
        if other is None or span.end_s[other] <= span.start_s[row]:
            last[keys[row]] = row
            continue
        same_period = (span.start_s[row], span.end_s[row]) == (
            span.start_s[other],
            span.end_s[other],
        )
        if not (same_period and np.array_equal(values[row], values[other])):
            raise table.fault(
                row,
                f"row {table.row_numbers[other]} already counts these riders from "
                f"{hm(span.start_s[other])} to {hm(span.end_s[other])}. Keep one row, or tell them "
                "apart with a date, day or direction_id column.",
            )
        keep[row] = False
    if not keep.all():
        rows = listed(table.row_numbers[~keep], 3)
        notes.warn(
            "dropped",
            f"{file_name(table)}: dropped {counted((~keep).sum(), 'repeated row')} (row {rows}).",
        )
    return keep
