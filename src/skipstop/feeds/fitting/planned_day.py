"""Reads `plan`'s `--departures` file for a line or a route: its departures, and any arrivals."""

from collections.abc import Mapping

import numpy as np

from skipstop.common.files import PathLike
from skipstop.feeds.fitting.logged_runs import read_logged_runs
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.opening import holds_positions, positions_or_source
from skipstop.feeds.positions.reports import Reports
from skipstop.feeds.positions.vehicle_log import log_of
from skipstop.feeds.ridership.rows_by_line import rows_by_line
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.layouts import DEPARTURES, LOG
from skipstop.feeds.tables.opening import open_table, own_rows
from skipstop.feeds.tables.source import Source
from skipstop.feeds.vehicle_logs.departures import departures_in_log, departures_in_table
from skipstop.feeds.vehicle_logs.tides import with_trips_performed
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.line_parts import key_of
from skipstop.network.street import LoggedRun


def read_route_departures(
    path: PathLike, network_day: NetworkDay, columns: Columns, notes: Notes
) -> dict[str, float]:
    """Return departures in seconds of the service day, by trip key. Other trips leave on time."""
    days, lines = network_day.days, [day.line for day in network_day.days]
    found = positions_or_source(path, lines, columns, notes)
    beside: Mapping[str, Source] = {}
    if isinstance(found, Reports):
        table = log_of(found, lines, notes)
    else:
        table, beside = open_table(found, (LOG, DEPARTURES), columns, notes, may_be_empty=True)
    departures: dict[str, float] = {}
    if not len(table):
        return departures
    if is_log := table.layout is LOG:
        parts = rows_by_line(with_trips_performed(table, beside), lines, notes)
    elif len(days) == 1:
        parts = [own_rows(table, lines[0])]
    else:
        table = own_rows(table, lines[0].changed(direction_id=None))
        # A trip of neither direction is left with the first, which refuses it.
        second = IdMatcher(map(key_of, lines[1].trips))
        is_second = table.array("trip_id", lambda text: second.find(text) is not None, np.bool_)
        parts = [table.where(~is_second), table.where(is_second)]
    for day, rows in zip(days, parts, strict=True):
        if len(rows) and is_log:
            departures |= departures_in_log(rows, {}, day, notes)
        elif len(rows):
            departures |= departures_in_table(rows, day, notes)
    return departures


def read_logged_day(path: PathLike, network_day: NetworkDay, columns: Columns) -> list[LoggedRun]:
    """Return the day's runs if the file is a vehicle log, and none if it is a table of departures.

    No notes are made, since reading the same file's departures has already made them.
    """
    if not holds_positions(path, columns):
        table, _ = open_table(path, (LOG, DEPARTURES), columns, Notes(), may_be_empty=True)
        if table.layout is not LOG or not len(table):
            return []
    return read_logged_runs(path, network_day.network, network_day.date, columns, Notes())
