"""Reads when a day's trips leave their first stop, from a table of departures or a vehicle log.

Departures, actual or forecast, are in seconds of the service day, by each trip's key.
"""

import datetime as dt
from collections.abc import Mapping

import numpy as np

from skipstop.common.clock import DAY_S, hm
from skipstop.common.errors import InputError, counted, listed, nearest, quoted
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import dates
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.opening import file_name
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.clock import checked_stamps
from skipstop.feeds.vehicle_logs.runs import read_runs
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.limits import MOST_LATE_S
from skipstop.network.line_parts import key_of


def departures_in_table(table: Table, day: ServiceDay, notes: Notes) -> dict[str, float]:
    """Return the departures of one line's rows in a table of departures."""
    if table.has("date"):
        logged = dates(table, "date", day.line.timezone)
        _check_date(table, day, set(logged.tolist()))
        table = table.where(logged == day.date.toordinal())
    ids = IdMatcher(map(key_of, day.line.trips))
    running = {key_of(trip): trip.departure_s for trip in day.line.trips_on(day.date)}

    def find(text: str) -> str:
        if not text:
            raise ValueError("names no trip. Give it, or remove the row.")
        if (key := ids.find(text)) is None:
            near = nearest(text, list(running))
            hint = f"Did you mean {quoted(near[0])}? " if near else ""
            raise ValueError(
                f"is not a trip of {day.line.name}. {hint}If the table holds several routes, give "
                "it route_id and direction_id columns."
            )
        return key

    keys, departures = table.parsed("trip_id", find), dict[str, float]()
    due_s = np.array([running.get(key, np.nan) for key in keys])
    _, clock_s, stamped = checked_stamps(table, ["departure"], [day.line], due_s, notes)
    # 00:10 for a trip that is due at 24:05 is 24:10 of the day before.
    days = np.round((due_s - clock_s[:, 0]) / DAY_S)
    is_of_day = (stamped[:, 0] == 0) | (stamped[:, 0] - days == day.date.toordinal())
    is_used = is_of_day & ~np.isnan(days)
    for row in np.flatnonzero(is_used).tolist():
        key, departure_s = keys[row], float(clock_s[row, 0] + days[row] * DAY_S)
        if abs(departure_s - due_s[row]) > MOST_LATE_S:
            raise table.fault(
                row,
                f"trip {quoted(key)} is due at {hm(due_s[row])}, and {hm(clock_s[row, 0])} is over "
                f"{MOST_LATE_S // 3600} hours from that. Check the trip, and whether the time is "
                "before or after noon.",
            )
        if departures.setdefault(key, departure_s) != departure_s:
            raise table.fault(row, f"trip {quoted(key)} already has another departure. Keep one.")
    if not departures and stamped.all():
        _check_date(table, day, set(stamped[:, 0].tolist()))
    if ignored_rows := table.row_numbers[~is_used].tolist():
        notes.warn(
            "dropped",
            f"{file_name(table)}: passed over {counted(len(ignored_rows), 'row')} without a time, "
            f"of another date, or for a trip that does not run on {day.date} "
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
        leaving_s = [
            np.fmin(run.arrival_s[1], run.departure_s[1]) - run.calls.offsets_s[1] for run in runs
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
    if unseen := sum(key_of(trip) not in departures for trip in day.line.trips_on(day.date)):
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
