"""Reads a vehicle log, for `--replay` or `diagnose`, as the runs of a line's or a route's trips."""

import datetime as dt

from skipstop.common.errors import InputError, counted, listed
from skipstop.common.files import PathLike
from skipstop.feeds.fitting.logged_times import LoggedTimes
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.opening import open_log
from skipstop.feeds.ridership.rows_by_line import rows_by_line
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.vehicle_logs.runs import read_runs
from skipstop.feeds.vehicle_logs.tides import with_trips_performed
from skipstop.measures.logged_days import logged_days
from skipstop.network.network import Network
from skipstop.network.street import LoggedRun


def read_all_runs(
    path: PathLike, source: Network, columns: Columns, notes: Notes
) -> list[LoggedRun]:
    """Return every run that a log has of a line or a route. The arguments are as below."""
    lines = source.lines
    table = with_trips_performed(*open_log(path, lines, columns, notes))
    runs: list[LoggedRun] = []
    for line, rows in zip(lines, rows_by_line(table, lines, notes), strict=True):
        if len(rows) and (found := read_runs(rows, {}, line, notes)):
            runs += LoggedTimes(found, line).records()
    return runs


def read_logged_runs(
    path: PathLike, source: Network, date: dt.date | None, columns: Columns, notes: Notes
) -> list[LoggedRun]:
    """Return the runs that a log has of a line or a route, on days for which that has riders.

    Args:
        path: the vehicle log.
        source: the line or the route.
        date: the one day to keep, which a log with no dates is taken to be of. None keeps all.
        columns: the user's own names for the columns.
        notes: receives what was dropped and repaired.
    """
    runs = read_all_runs(path, source, columns, notes)
    dates = sorted({run.date for run in runs if run.date})
    if date:
        runs = [run.model_copy(update={"date": date}) for run in runs if run.date in (None, date)]
        if not runs:
            raise InputError(
                f"{path}: it has nothing for {date}. Give --date one of {listed(dates)}."
            )
        dates = [date]
    usable = {
        day.date
        for day in (logged_days(source, None, runs=runs) if runs else ())
        if any(len(one.demand.riders) for one in day.timetable.days)
    }
    if not usable:
        raise InputError(
            f"{path}: it has no day on which {source.name} has both these trips and "
            "riders. Import the feed and the counts of the log's days, or give another log."
        )
    if others := [day for day in dates if day not in usable]:
        notes.warn(
            "dropped",
            f"Not replayed: {counted(len(others), 'day')} on which the line has no riders, or "
            f"runs other trips than the log's ({listed(others, 3)}).",
        )
    return [run for run in runs if run.date in usable]
