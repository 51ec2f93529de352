"""Reads the `--departures` file, which says when a day's trips leave their first stop.

The file is either a table of actual or forecast departures by trip, or a vehicle log.
"""

import datetime as dt
import math
from collections.abc import Mapping

import numpy as np

from skipstop.common.clock import DAY_S, hm
from skipstop.common.errors import InputError, counted, listed, nearest, quoted
from skipstop.common.files import PathLike
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import dates
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.layouts import DEPARTURES, LOG
from skipstop.feeds.tables.opening import file_name, open_table, own_rows
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.clock import checked_stamps
from skipstop.feeds.vehicle_logs.runs import read_runs
from skipstop.network.day.service_day import ServiceDay, key_of
from skipstop.network.limits import MOST_LATE_S


def read_departures(
    path: PathLike, day: ServiceDay, columns: Columns, notes: Notes
) -> dict[str, float]:
    """Return departures in seconds of the service day, by trip key. Other trips leave on time.

    Args:
        path: a table of departures, or a vehicle log.
        day: the line on the date that is wanted. Rows of other dates are ignored.
        columns: the user's own names for the columns.
        notes: receives what was dropped, repaired and assumed.
    """
    table, beside = open_table(path, (LOG, DEPARTURES), columns, notes, may_be_empty=True)
    if not len(table):
        return {}
    table = own_rows(table, day.line)
    if table.layout is LOG:
        return departures_in_log(table, beside, day, notes)
    return departures_in_table(table, day, notes)


def departures_in_table(table: Table, day: ServiceDay, notes: Notes) -> dict[str, float]:
    """Return the departures of one line's rows in a table of departures."""
    if table.has("date"):
        logged = dates(table, "date", day.line.timezone)
        _check_date(table, day, set(logged.tolist()))
        table = table.where(logged == day.date.toordinal())
    ids = IdMatcher(map(key_of, day.line.trips))

    def find(text: str) -> str:
        if not text:
            raise ValueError("names no trip. Give it, or remove the row.")
        if (key := ids.find(text)) is None:
            near = nearest(text, day.keys)
            hint = f"Did you mean {quoted(near[0])}? " if near else ""
            raise ValueError(
                f"is not a trip of {day.line.name}. {hint}If the table holds several routes, give "
                "it route_id and direction_id columns."
            )
        return key

    keys, departures, ignored_rows = table.parsed("trip_id", find), dict[str, float](), []
    scheduled_s = [
        day.departure_s[day.index[key]] if key in day.index else math.nan for key in keys
    ]
    stamps = checked_stamps(table, ["departure"], [day.line], np.array(scheduled_s), notes)
    times_s, stamped_dates = stamps.clock_s[:, 0], stamps.ordinals[:, 0]
    for row, (key, time_s) in enumerate(zip(keys, times_s.tolist(), strict=True)):
        if key not in day.index or math.isnan(time_s):
            ignored_rows.append(table.row_numbers[row])
            continue
        due_s = day.departure_s[day.index[key]]
        # 00:10 for a trip that is due at 24:05 is 24:10 of the day before.
        days = round((due_s - time_s) / DAY_S)
        departure_s = time_s + days * DAY_S
        if stamped_dates[row] and stamped_dates[row] - days != day.date.toordinal():
            ignored_rows.append(table.row_numbers[row])
        elif abs(departure_s - due_s) > MOST_LATE_S:
            raise table.fault(
                row,
                f"trip {quoted(key)} is due at {hm(due_s)}, and {hm(time_s)} is over "
                f"{MOST_LATE_S // 3600} hours from that. Check the trip, and whether the time is "
                "before or after noon.",
            )
        elif departures.setdefault(key, departure_s) != departure_s:
            raise table.fault(row, f"trip {quoted(key)} already has another departure. Keep one.")
    if not departures and stamped_dates.all():
        _check_date(table, day, set(stamped_dates.tolist()))
    if ignored_rows:
        notes.warn(
            "dropped",
            f"{file_name(table)}: passed over {counted(len(ignored_rows), 'row')} without a time, "
            f"of another date, or for a trip that does not run along this pattern on {day.date} "
            f"(row {listed(ignored_rows, 3)}).",
        )
    return departures


def departures_in_log(
    table: Table, beside: Mapping[str, Source], day: ServiceDay, notes: Notes
) -> dict[str, float]:
    """Return the departures of one line's rows in a vehicle log, given the tables beside it."""
    runs = read_runs(table, beside, day.line, notes)
    _check_date(table, day, {run.date for run in runs})
    leaving_s = [run.departure_s[0] for run in runs]
    if np.isnan(leaving_s).all():
        first_links_s = (day.offsets_s(day.line.timings[run.trip.timing])[1] for run in runs)
        leaving_s = [
            np.fmin(run.arrival_s[1], run.departure_s[1]) - link_s
            for run, link_s in zip(runs, first_links_s, strict=True)
        ]
        notes.add("assumed", "Departures are worked back from the times at the second stop.")
    departures = {
        key_of(run.trip): float(time_s)
        for run, time_s in zip(runs, leaving_s, strict=True)
        if run.date in (0, day.date.toordinal())
        and abs(time_s - run.trip.departure_s) <= MOST_LATE_S
    }
    if not departures:
        raise InputError(
            f"{table.source}: this vehicle log has no time at a trip's first or second stop on "
            f"{day.date}. Give a log that has, or a table of trip_id and departure."
        )
    if unseen := int(np.isin(day.keys, list(departures), invert=True).sum()):
        notes.warn(
            "assumed",
            f"{counted(unseen, 'trip')} of {day.date} have no departure in the log "
            f"({day.line.name}).",
            "minor",
        )
    return departures


def _check_date(table: Table, day: ServiceDay, logged: set[int]) -> None:
    """Refuse a table that has only other dates. `logged` holds ordinals, and 0 for no date."""
    if not logged & {0, day.date.toordinal()}:
        choices = listed(map(dt.date.fromordinal, sorted(logged)))
        raise InputError(
            f"{table.source}: it has nothing for {day.date}. Give --date one of {choices}."
        )
