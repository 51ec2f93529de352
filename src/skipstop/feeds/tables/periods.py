"""Works out the period and the kind of day that each row of a table of riders is for."""

import datetime as dt
import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.clock import DAY_S, hm
from skipstop.common.errors import InputError, counted, listed
from skipstop.feeds.limits import MAX_PERIODS
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import dates
from skipstop.feeds.tables.opening import file_name
from skipstop.feeds.tables.table import Table
from skipstop.feeds.tables.time_text import clock_s
from skipstop.network.calendar import DayKind
from skipstop.network.limits import MAX_CELLS
from skipstop.network.line import Line

_DAY_NAMES: dict[str, DayKind] = {"wee": "weekday", "sat": "saturday", "sun": "sunday"}
# Riders may be counted this long before a line's first trip leaves, or after its last one ends.
_SERVICE_MARGIN_S = 1800
# Dropping repeats can move the figures if it keeps less than this share of the rows.
_FEW_REPEATS_SHARE = 0.8


@dataclass(frozen=True)
class RowPeriods:
    """The period of each row of a table.

    Rows may have periods that overlap, such as 7:00 to 9:00 at one stop and 7:00 to 8:00 at
    another. So the day is cut into common periods, at every time at which a row starts or ends.
    """

    start_s: Floats
    end_s: Floats
    edges_s: Floats
    """The times at which the common periods start and end, in order."""

    def shares(self, row: int) -> tuple[slice, Floats]:
        """Return the common periods that a row covers, and the share of its time in each."""
        first, end = np.searchsorted(self.edges_s, (self.start_s[row], self.end_s[row]))
        length_s = self.end_s[row] - self.start_s[row]
        return slice(first, end), np.diff(self.edges_s[first : end + 1]) / length_s


def read_periods(table: Table, line: Line) -> RowPeriods:
    """Return the periods that the `start` and `end` columns give, on the service day."""
    start_s, end_s = (table.array(column, clock_s) for column in ("start", "end"))
    # 07:00 to 07:59 is an hour, and 23:00 to 00:00 ends at midnight.
    missing_s = np.select([end_s % 900 == 840, end_s % 60 == 59], [60, 1], 0)
    end_s += missing_s * ~np.isin(end_s, start_s)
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
    return RowPeriods(start_s, end_s, edges_s)


def check_periods(table: Table, periods: int, stops: int) -> None:
    """Refuse more periods than fit in memory, at one table of stops × stops riders each."""
    if periods > (max_periods := min(MAX_PERIODS, MAX_CELLS // stops**2)):
        raise InputError(
            f"{table.source}: {periods:,} periods are over the limit of {max_periods} for a line "
            f"of {stops:,} stops. Use longer ones."
        )


def is_after_midnight(line: Line, start_s: Floats, end_s: Floats) -> Flags:
    """Return which periods belong to the end of the service day, as 00:30 does when it is 24:30.

    They are those that lie before the line's first trip, and within its service a day later.
    """
    first_s, last_s = service_span_s(line)
    early: Flags = (end_s <= first_s) & (start_s + DAY_S < last_s)
    return early


def service_span_s(line: Line) -> tuple[int, int]:
    """Return the times between which a line has riders, on any of its days."""
    first_s = min(trip.departure_s for trip in line.trips)
    last_s = max(
        trip.departure_s + (line.timings[trip.timing].arrival_s[-1] or 0) for trip in line.trips
    )
    return first_s - _SERVICE_MARGIN_S, last_s + _SERVICE_MARGIN_S


def rows_by_day_kind(
    table: Table, line: Line, stamped: Ints | None = None
) -> Iterator[tuple[DayKind, Ints, Ints]]:
    """Yield each kind of day in a table, with the indices of its rows and their dates.

    Dates are ordinals. Rows without a date have 0, and stand for one average day. Those that name
    a day from Monday to Friday have 1 to 5, and so are averaged as dates are.

    Args:
        table: The table. Its `date` or `day` column is used if it has one.
        line: The line, whose calendar tells which dates run as weekends.
        stamped: The date in each row's time stamp, for a table with no `date` column.
    """
    ordinals = dates(table, "date", line.timezone) if table.has("date") else stamped
    if ordinals is None or not ordinals.any():
        ordinals = np.zeros(len(table), dtype=np.int64)
    elif not ordinals.all():
        raise table.fault(int(ordinals.argmin()), "it has no date, and other rows do. Add it.")
    if table.has("day") and not ordinals.any():
        kinds = np.array(table.parsed("day", _day_kind))
        ordinals = table.array("day", _day_of_week, np.int64)
    else:
        distinct, codes = np.unique(ordinals, return_inverse=True)
        kinds = np.array([kind_of(line, int(ordinal)) for ordinal in distinct])[codes]
    for kind in _DAY_NAMES.values():
        if len(rows := np.flatnonzero(kinds == kind)):
            yield kind, rows, ordinals[rows]


def kind_of(line: Line, ordinal: int) -> DayKind:
    """Return the kind of day of a date's ordinal. 0 stands for the date that was imported."""
    return line.kind_of(dt.date.fromordinal(ordinal) if ordinal else line.date)


def _day_of_week(text: str) -> int:
    """Return 1 to 5 for Monday to Friday, in full or cut short, and 0 for other text."""
    word = text.casefold().rstrip("s.")
    days = enumerate(("monday", "tuesday", "wednesday", "thursday", "friday"), 1)
    return next((n for n, name in days if len(word) > 2 and name.startswith(word)), 0)


def _day_kind(text: str) -> DayKind:
    if _day_of_week(text):
        return "weekday"
    if text.casefold().rstrip("s") not in (*_DAY_NAMES.values(), "sat", "sun"):
        raise ValueError(
            "is not a kind of day. Give weekday, saturday or sunday, or say what your codes mean "
            f'under [columns] in a settings file: day_codes = {{ {json.dumps(text)} = "weekday" }}.'
        )
    return _DAY_NAMES[text.casefold()[:3]]


def without_repeats(
    table: Table, keys: list[tuple[object, ...]], periods: RowPeriods, values: Floats, notes: Notes
) -> Flags:
    """Return a mask that drops exact repeats of rows. Other rows that overlap are refused.

    Args:
        table: The table.
        keys: What each row counts, such as its stop and date. Only rows of one key can overlap.
        periods: The period of each row.
        values: The riders of each row.
        notes: Collects a warning about the rows that are dropped.
    """
    keep, last = np.ones(len(table), dtype=np.bool_), dict[tuple[object, ...], int]()
    for row in np.argsort(periods.start_s, kind="stable").tolist():
        other = last.get(keys[row])
        if other is None or periods.end_s[other] <= periods.start_s[row]:
            last[keys[row]] = row
            continue
        same_period = all(
            edge_s[row] == edge_s[other] for edge_s in (periods.start_s, periods.end_s)
        )
        if not (same_period and np.array_equal(values[row], values[other])):
            raise table.fault(
                row,
                f"row {table.row_numbers[other]} already counts these riders from "
                f"{hm(periods.start_s[other])} to {hm(periods.end_s[other])}. Keep one row, or "
                "tell them apart with a date, day or direction_id column.",
            )
        keep[row] = False
    if not keep.all():
        rows = listed(table.row_numbers[~keep], 3)
        notes.warn(
            "dropped",
            f"{file_name(table)}: dropped {counted((~keep).sum(), 'repeated row')} (row {rows}). "
            "If they are of other riders, such as another fare type, add them up in one row.",
            "notable" if keep.mean() < _FEW_REPEATS_SHARE else "minor",
        )
    return keep
