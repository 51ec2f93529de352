"""Reads when a day's trips leave their first stop, from a table of departures.

Departures, actual or forecast, are in seconds of the service day, by each trip's key.
"""

import datetime as dt

import numpy as np

from skipstop.common.clock import DAY_S, hm
from skipstop.common.errors import InputError, counted, listed, nearest, quoted
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import dates
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.opening import file_name, rows_named
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.clock import checked_stamps
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.limits import MOST_LATE_S
from skipstop.network.line_parts import key_of


def departures_in_table(table: Table, day: NetworkDay, notes: Notes) -> dict[str, float]:
    """Return the departures that a table gives for a network's lines and their neighbours."""
    lines = [own.line for own in day.all_days]
    table = table.where(np.flatnonzero(rows_named(table, lines).any(axis=0)))
    if table.has("date"):
        logged = dates(table, "date", lines[0].timezone)
        check_date(table, day.date, set(logged.tolist()))
        table = table.where(logged == day.date.toordinal())
    ids = IdMatcher(key_of(trip) for line in lines for trip in line.trips)
    running = {key_of(trip): trip.departure_s for line in lines for trip in line.trips_on(day.date)}

    def find(text: str) -> str:
        if not text:
            raise ValueError("names no trip. Give it, or remove the row.")
        if (key := ids.find(text)) is None:
            near = nearest(text, list(running))
            hint = f"Did you mean {quoted(near[0])}? " if near else ""
            raise ValueError(
                f"is not a trip of {day.network.name}. {hint}If the table holds several routes, "
                "give it route_id and direction_id columns."
            )
        return key

    keys, departures = table.parsed("trip_id", find), dict[str, float]()
    due_s = np.array([running.get(key, np.nan) for key in keys])
    _, clock_s, stamped = checked_stamps(table, ["departure"], lines, due_s, notes)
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
        check_date(table, day.date, set(stamped[:, 0].tolist()))
    if ignored_rows := table.row_numbers[~is_used].tolist():
        notes.warn(
            "dropped",
            f"{file_name(table)}: passed over {counted(len(ignored_rows), 'row')} without a time, "
            f"of another date, or for a trip that does not run on {day.date} "
            f"(row {listed(ignored_rows, 3)}).",
        )
    return departures


def check_date(table: Table, date: dt.date, logged: set[int]) -> None:
    """Refuse a table that has only other dates. `logged` holds ordinals, and 0 for no date."""
    if not logged & {0, date.toordinal()}:
        choices = listed(map(dt.date.fromordinal, sorted(logged)))
        raise InputError(
            f"{table.source}: it has nothing for {date}. Give --date one of {choices}."
        )
