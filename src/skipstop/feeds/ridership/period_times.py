"""Puts the start and end of a table's periods as plain times on the agency's clock.

Agencies write them as hours, as 0700, as time stamps or as Unix times.
"""

import datetime as dt
import re

import numpy as np

from skipstop.common.clock import DAY_S, hm, hms
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import timestamps
from skipstop.feeds.tables.opening import file_name
from skipstop.feeds.tables.periods import is_after_midnight, service_span_s
from skipstop.feeds.tables.table import Table
from skipstop.network.line import Line

_EDGES = ("start", "end")
_WHOLE_NUMBER = re.compile(r"(\d{1,4})(?:\.0+)?")
# A service day may run to this hour.
_LAST_HOUR = 30
# If more than this share of the riders come when no bus does, the table is on another clock.
_OUTSIDE_SHARE = 0.5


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


def warn_of_riders_out_of_hours(table: Table, line: Line, notes: Notes) -> None:
    """Warn if most of the riders that a table has given a line come when it does not run."""
    first_s, last_s = service_span_s(line)
    periods = [period for own in line.demand.values() for period in own]
    riders = np.array([sum(map(sum, period.riders)) for period in periods])
    is_outside = [period.end_s <= first_s or period.start_s >= last_s for period in periods]
    if riders[is_outside].sum() > _OUTSIDE_SHARE * riders.sum():
        busiest = periods[int(np.argmax(riders * is_outside))]
        notes.warn(
            "caution",
            f"{file_name(table)}: {riders[is_outside].sum() / riders.sum():.0%} of its riders come "
            f"in hours when the line does not run, such as {hm(busiest.start_s)} to "
            f"{hm(busiest.end_s)}. Check that it has local times, not UTC, on the 24-hour clock.",
        )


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
