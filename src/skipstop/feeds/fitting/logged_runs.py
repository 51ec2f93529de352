"""Reads what a network's buses did, for `diagnose`, `--replay` and `plan --departures`.

A run that is read here has its times at its own line's `ordered_stop_ids`. Departures, actual or
forecast, are in seconds of the service day, by each trip's key.
"""

import datetime as dt
from contextlib import suppress

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import DAY_S, hm
from skipstop.common.errors import InputError, counted, listed, nearest, quoted
from skipstop.common.files import PathLike
from skipstop.feeds.fitting.logged_times import LoggedTimes
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.opening import positions_at
from skipstop.feeds.positions.vehicle_log import log_of
from skipstop.feeds.ridership.rows_by_line import rows_by_line, rows_named
from skipstop.feeds.tables.cells import dates
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.layouts import DEPARTURES, LOG
from skipstop.feeds.tables.opening import open_events, open_table
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.clock import checked_stamps
from skipstop.feeds.vehicle_logs.runs import read_runs
from skipstop.measures.logged_days import logged_days
from skipstop.network.day.network_day import NetworkDay, network_day
from skipstop.network.limits import MOST_LATE_S
from skipstop.network.line import Line
from skipstop.network.line_parts import key_of
from skipstop.network.network import Network
from skipstop.network.street import LoggedRun


def read_all_runs(
    path: PathLike, network: Network, columns: Columns, notes: Notes, date: dt.date | None = None
) -> list[LoggedRun]:
    """Return the runs that a log has of a network's lines, and of their neighbours.

    Args:
        path: a vehicle log, or positions.
        network: the network.
        columns: the user's own names for the columns.
        notes: receives what was dropped and repaired.
        date: the one day to keep, which a log with no dates is taken to be of. None keeps all.
    """
    table = _traced(path, network, columns, notes) or open_events(path, columns, notes)
    return _runs_in(table, network, date, notes)


def read_logged_runs(
    path: PathLike, network: Network, date: dt.date | None, columns: Columns, notes: Notes
) -> list[LoggedRun]:
    """Return what `read_all_runs` does, but only for the days that can be replayed together.

    Those have riders, and the same lines as `date`, or as the imported day, since the days'
    figures are averaged line by line.
    """
    runs = read_all_runs(path, network, columns, notes, date)
    lines = [id(day.line) for day in network_day(network, date).all_days]
    usable = {
        logged.date
        for logged in logged_days(network, None, runs=runs)
        if any(len(day.demand.riders) for day in logged.timetable.days)
        and [id(day.line) for day in logged.timetable.all_days] == lines
    }
    if not usable:
        raise InputError(
            f"{path}: it has no day on which {network.name} has both these trips and riders. "
            "Give --date, or import the feed and the counts of the log's days, or give another log."
        )
    if others := sorted({run.date for run in runs if run.date} - usable):
        notes.warn(
            "dropped",
            f"Not replayed: {counted(len(others), 'day')} with no riders, or other trips than the "
            f"log's, or on which other lines run ({listed(others, 3)}). Give --date to replay one.",
        )
    return [run for run in runs if run.date in usable]


def read_day(
    path: PathLike, day: NetworkDay, columns: Columns, notes: Notes
) -> tuple[dict[str, float], dict[str, Floats]]:
    """Return a day's departures by trip key, and from a log the trips' times by position too."""
    table = _traced(path, day.network, columns, notes)
    table = table or open_table(path, (LOG, DEPARTURES), columns, notes, may_be_empty=True)
    if table.layout is not LOG or not len(table):
        return _departures_in(table, day, notes) if len(table) else {}, {}
    departures_s, times_s = {}, {}
    for run in _runs_in(table, day.network, day.date, notes):
        if run.trip in day.index:
            rank = day.all_days[day.index[run.trip][0]].line.rank
            times_s[run.trip] = np.array(run.times_s, dtype=np.float64)[rank]
        if run.departure_s is not None and abs(run.departure_s - run.due_s) <= MOST_LATE_S:
            departures_s[run.trip] = float(run.departure_s)
    if not departures_s:
        raise InputError(
            f"{table.source}: this vehicle log has no time at a trip's first or second stop on "
            f"{day.date}. Give a log that has, or a table of trip_id and departure."
        )
    for own in day.days:
        if unseen := len(own.index.keys() - departures_s.keys()):
            text = f"The log has no departure for {counted(unseen, 'trip')} of {day.date}"
            notes.warn("assumed", f"{text} ({own.line.name}).", "minor")
    return departures_s, times_s


def _traced(path: PathLike, network: Network, columns: Columns, notes: Notes) -> Table | None:
    """Return the vehicle log that the positions at a path give, or None if it holds none."""
    lines = [*network.lines, *network.neighbours]
    reports = positions_at(path, lines, columns, notes)
    return log_of(reports, lines, notes) if reports else None


def _runs_in(table: Table, network: Network, date: dt.date | None, notes: Notes) -> list[LoggedRun]:
    def runs_of(line: Line, rows: Table, notes: Notes) -> list[LoggedRun]:
        found = read_runs(rows, line, notes) if len(rows) else []
        return (
            LoggedTimes(found, line).records() if any(line.path_of(r.trip) for r in found) else []
        )

    tables = iter(rows_by_line(table, [*network.lines, *network.neighbours], notes))
    if not (runs := [run for line in network.lines for run in runs_of(line, next(tables), notes)]):
        raise InputError(f"{table.source}: it has no trip along {network.name}. Give its own log.")
    if date:
        _check_date(table, date, {run.date.toordinal() if run.date else 0 for run in runs})
    for line in network.neighbours:
        # A fault in a neighbour's rows must not stop the work on the lines themselves.
        with suppress(InputError):
            runs += runs_of(line, next(tables), Notes())
    if date:
        return [run.model_copy(update={"date": date}) for run in runs if run.date in (None, date)]
    return runs


def _departures_in(table: Table, day: NetworkDay, notes: Notes) -> dict[str, float]:
    """Return the departures that a table gives for a network's lines and their neighbours."""
    lines = [own.line for own in day.all_days]
    table = table.where(np.flatnonzero(rows_named(table, lines).any(axis=0)))
    if table.has("date"):
        logged = dates(table, "date", lines[0].timezone)
        _check_date(table, day.date, set(logged.tolist()))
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
        _check_date(table, day.date, set(stamped[:, 0].tolist()))
    if ignored_rows := table.row_numbers[~is_used].tolist():
        notes.warn(
            "dropped",
            f"{table.name}: passed over {counted(len(ignored_rows), 'row')} without a time, "
            f"of another date, or for a trip that does not run on {day.date} "
            f"(row {listed(ignored_rows, 3)}).",
        )
    return departures


def _check_date(table: Table, date: dt.date, logged: set[int]) -> None:
    """Refuse a table that has only other dates. `logged` holds ordinals, and 0 for no date."""
    if not logged & {0, date.toordinal()}:
        choices = listed(map(dt.date.fromordinal, sorted(logged)))
        raise InputError(
            f"{table.source}: it has nothing for {date}. Give --date one of {choices}."
        )
