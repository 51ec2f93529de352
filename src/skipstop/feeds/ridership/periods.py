"""Works out the period and the kind of day that each row of a table of riders is for.

Agencies write a period's start and end as hours, as 0700, as time stamps or as Unix times.
"""

import datetime as dt
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.clock import DAY_S, hm, hms
from skipstop.common.errors import InputError, counted, listed
from skipstop.feeds.gtfs.services import WEEK
from skipstop.feeds.limits import MAX_PERIODS
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import dates, timestamps
from skipstop.feeds.tables.table import Table
from skipstop.feeds.tables.time_text import clock_s
from skipstop.feeds.vehicle_logs.clock import is_after_midnight
from skipstop.feeds.vehicle_logs.run import kind_of
from skipstop.network.calendar import DayKind
from skipstop.network.limits import MAX_CELLS
from skipstop.network.line import Line

_DAY_NAMES: dict[str, DayKind] = {"wee": "weekday", "sat": "saturday", "sun": "sunday"}
# Dropping repeats can move the figures if it keeps less than this share of the rows.
_FEW_REPEATS_SHARE = 0.8
_EDGES = ("start", "end")
_WHOLE_NUMBER = re.compile(r"(\d{1,4})(?:\.0+)?")
# A service day may run to this hour.
_LAST_HOUR = 30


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
            f"{table.name}: dropped {counted((~keep).sum(), 'repeated row')} (row {rows}). "
            "If they are of other riders, such as another fare type, add them up in one row.",
            "notable" if keep.mean() < _FEW_REPEATS_SHARE else "minor",
        )
    return keep


def with_plain_periods(table: Table, line: Line) -> Table:
    """Return a table whose `start` and `end` are H:MM:SS, with a `date` if they had one."""
    table = _with_colons(table)
    (start_s, start_days), (end_s, end_days) = (
        timestamps(table, edge, line.timezone) for edge in _EDGES
    )
    end_s += DAY_S * np.where((start_days > 0) & (end_days > 0), end_days - start_days, 0)
    if start_days.all() and not table.has("date"):
        days = start_days - is_after_midnight(line, start_s, end_s)
        table = table.with_text("date", [str(dt.date.fromordinal(day)) for day in days.tolist()])
    for edge, times_s in zip(_EDGES, (start_s, end_s), strict=True):
        distinct_s, codes = np.unique(times_s.clip(0), return_inverse=True)
        table = table.with_coded(edge, list(map(hms, distinct_s)), codes)
    return table


def _day_of_week(text: str) -> int:
    """Return 1 to 5 for Monday to Friday, in full or cut short, and 0 for other text."""
    word = text.casefold().rstrip("s.")
    return next(
        (n for n, name in enumerate(WEEK[:5], 1) if len(word) > 2 and name.startswith(word)), 0
    )


def _day_kind(text: str) -> DayKind:
    if _day_of_week(text):
        return "weekday"
    if text.casefold().rstrip("s") not in (*_DAY_NAMES.values(), "sat", "sun"):
        raise ValueError(
            "is not a kind of day. Give weekday, saturday or sunday, or say what your codes mean "
            f'under [columns] in a settings file: day_codes = {{ {json.dumps(text)} = "weekday" }}.'
        )
    return _DAY_NAMES[text.casefold()[:3]]


def _with_colons(table: Table) -> Table:
    """Return the table with 7 or 0700 as 7:00, if all of its starts and ends are written so."""
    matches = [_WHOLE_NUMBER.fullmatch(text) for edge in _EDGES for text in table.distinct(edge)]
    numbers = {match[0]: int(match[1]) for match in matches if match}
    if not all(matches):
        return table
    if max(numbers.values()) <= _LAST_HOUR:
        times = {text: f"{number}:00" for text, number in numbers.items()}
    # 420 and 540 are more likely the minutes after midnight than 4:20 and 5:40.
    elif all(number % 100 in (0, 14, 15, 29, 30, 44, 45, 59) for number in numbers.values()):
        times = {text: f"{number // 100}:{number % 100:02}" for text, number in numbers.items()}
    else:
        return table
    for edge in _EDGES:
        table = table.with_mapped(edge, lambda text: times.get(text, text))
    return table
