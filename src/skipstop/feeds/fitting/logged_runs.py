"""Reads what a network's buses did, for `diagnose`, `--replay` and `plan --departures`.

A run that is read here has its times at its own line's `ordered_stop_ids`.
"""

import datetime as dt
from contextlib import suppress

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.errors import InputError, counted, listed
from skipstop.common.files import PathLike
from skipstop.feeds.fitting.logged_times import LoggedTimes
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.opening import positions_or_source
from skipstop.feeds.positions.reports import Reports
from skipstop.feeds.positions.vehicle_log import log_of
from skipstop.feeds.ridership.rows_by_line import rows_by_line
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.layouts import DEPARTURES, LOG
from skipstop.feeds.tables.opening import open_events, open_table
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.departures import check_date, departures_in_table
from skipstop.feeds.vehicle_logs.runs import read_runs
from skipstop.feeds.vehicle_logs.tides import with_trips_performed
from skipstop.measures.logged_days import logged_days
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.limits import MOST_LATE_S
from skipstop.network.line import Line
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
    return _runs_in(_opened(path, network, columns, notes), network, date, notes)


def read_logged_runs(
    path: PathLike, network: Network, date: dt.date | None, columns: Columns, notes: Notes
) -> list[LoggedRun]:
    """Return what `read_all_runs` does, but only for the days on which the network has riders."""
    runs = read_all_runs(path, network, columns, notes, date)
    days = logged_days(network, None, runs=runs)
    usable = {d.date for d in days if any(len(one.demand.riders) for one in d.timetable.days)}
    if not usable:
        raise InputError(
            f"{path}: it has no day on which {network.name} has both these trips and "
            "riders. Import the feed and the counts of the log's days, or give another log."
        )
    if others := sorted({run.date for run in runs if run.date} - usable):
        notes.warn(
            "dropped",
            f"Not replayed: {counted(len(others), 'day')} on which the line has no riders, or "
            f"runs other trips than the log's ({listed(others, 3)}).",
        )
    return [run for run in runs if run.date in usable]


def read_day(
    path: PathLike, day: NetworkDay, columns: Columns, notes: Notes
) -> tuple[dict[str, float], dict[str, Floats]]:
    """Return a day's departures by trip key, and from a log the trips' times by position too."""
    table = _opened(path, day.network, columns, notes, may_be_departures=True)
    if table.layout is not LOG or not len(table):
        return departures_in_table(table, day, notes) if len(table) else {}, {}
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
            text = f"{counted(unseen, 'trip')} of {day.date} have no departure in the log"
            notes.warn("assumed", f"{text} ({own.line.name}).", "minor")
    return departures_s, times_s


def _opened(
    path: PathLike,
    network: Network,
    columns: Columns,
    notes: Notes,
    may_be_departures: bool = False,
) -> Table:
    """Return the rows of a vehicle log, even from positions, or those of a table of departures."""
    lines = [*network.lines, *network.neighbours]
    if isinstance(found := positions_or_source(path, lines, columns, notes), Reports):
        return log_of(found, lines, notes)
    if may_be_departures:
        return with_trips_performed(
            *open_table(found, (LOG, DEPARTURES), columns, notes, may_be_empty=True)
        )
    return with_trips_performed(*open_events(found, columns, notes))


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
        check_date(table, date, {run.date.toordinal() if run.date else 0 for run in runs})
    for line in network.neighbours:
        # A fault in a neighbour's rows must not stop the work on the lines themselves.
        with suppress(InputError):
            runs += runs_of(line, next(tables), Notes())
    if date:
        return [run.model_copy(update={"date": date}) for run in runs if run.date in (None, date)]
    return runs
