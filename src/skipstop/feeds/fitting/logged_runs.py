"""Reads the `--replay` file: a vehicle log, as the runs of a line's or a route's trips."""

import datetime as dt
from collections.abc import Sequence

from skipstop.common.errors import InputError, counted, listed
from skipstop.common.files import PathLike
from skipstop.feeds.fitting.logged_times import LoggedTimes
from skipstop.feeds.notes import Notes
from skipstop.feeds.ridership.rows_by_direction import rows_by_direction
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.opening import open_events
from skipstop.feeds.vehicle_logs.runs import read_runs
from skipstop.feeds.vehicle_logs.tides import with_trips_performed
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.observed import LoggedRun


def read_logged_runs(
    path: PathLike, lines: Sequence[Line], date: dt.date | None, columns: Columns, notes: Notes
) -> list[LoggedRun]:
    """Return the runs that a log has of these lines, on the days for which they have riders.

    Args:
        path: the vehicle log.
        lines: one line, or the directions of a route.
        date: the one day to keep, which a log with no dates is taken to be of. None keeps all.
        columns: the user's own names for the columns.
        notes: receives what was dropped and repaired.
    """
    table = with_trips_performed(*open_events(path, columns, notes))
    runs: list[LoggedRun] = []
    for line, rows in zip(lines, rows_by_direction(table, lines, (), notes), strict=True):
        if len(rows) and (found := read_runs(rows, {}, line, notes)):
            runs += LoggedTimes(found, line).records()
    dates = sorted({run.date for run in runs if run.date})
    if date:
        runs = [run.model_copy(update={"date": date}) for run in runs if run.date in (None, date)]
        if not runs:
            raise InputError(
                f"{table.source}: it has nothing for {date}. Give --date one of {listed(dates)}."
            )
        dates = [date]
    empty = [day for day in dates if not any(line.demand.get(line._kind_of(day)) for line in lines)]
    runs = [run for run in runs if run.date not in empty]
    if not runs:
        raise InputError(
            f"{table.source}: it has no run on a kind of day for which the line has riders. "
            "Import counts for the log's days, or give another log."
        )
    if empty:
        notes.warn(
            "dropped",
            f"Not replayed: {counted(len(empty), 'day')} of a kind for which the line has no "
            f"riders ({listed(empty, 3)}).",
        )
    return runs
