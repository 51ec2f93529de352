"""Reads the tables that give both ends of a ride.

An origin–destination table counts riders by pair of stops and period. A journeys table has a row
for each ride, as fare cards record them.
"""

import functools
from collections.abc import Iterator

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.clock import DAY_S, HOUR_S
from skipstop.common.errors import counted
from skipstop.feeds.notes import Notes
from skipstop.feeds.ridership.stops import Stops
from skipstop.feeds.tables.cells import amounts, timestamps
from skipstop.feeds.tables.opening import file_name
from skipstop.feeds.tables.periods import (
    check_periods,
    is_after_midnight,
    read_periods,
    rows_by_day_kind,
    without_repeats,
)
from skipstop.feeds.tables.table import Table
from skipstop.model.schedule.calendar import DayKind
from skipstop.model.schedule.demand import period_of
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.line_parts import Period


def read_pairs(
    table: Table, line: Line, stops: Stops, notes: Notes
) -> Iterator[tuple[DayKind, list[Period]]]:
    """Yield each kind of day in an origin–destination table, with its riders on an average day.

    Args:
        table: The rows of this line alone.
        line: The line.
        stops: Finds the stops that the table names.
        notes: Collects what was dropped or assumed.
    """
    for kind, rows, ordinals in rows_by_day_kind(table, line):
        day_rows = table.where(rows)
        periods, (riders,) = read_periods(day_rows, line), amounts(day_rows, ["riders"])
        ends = (day_rows.parsed(column, stops.find) for column in ("origin", "destination"))
        keys: list[tuple[object, ...]] = list(zip(*ends, ordinals.tolist(), strict=True))
        keep = without_repeats(day_rows, keys, periods, riders, notes)
        riders = riders * keep / len(set(ordinals))
        origins, destinations = _ride_positions(day_rows, stops, riders, notes)
        tables = np.zeros((len(periods.edges_s) - 1, len(line.stop_ids), len(line.stop_ids)))
        used = np.zeros(len(tables), dtype=np.bool_)
        for row in np.flatnonzero(origins >= 0).tolist():
            covered, shares = periods.shares(row)
            tables[covered, origins[row], destinations[row]] += shares * riders[row]
            used[covered] = True
        edges_s = periods.edges_s
        yield kind, [period_of(edges_s[p], edges_s[p + 1], tables[p]) for p in used.nonzero()[0]]


def read_journeys(
    table: Table, line: Line, stops: Stops, notes: Notes
) -> Iterator[tuple[DayKind, list[Period]]]:
    """Yield each kind of day in a journeys table, with its mean riders by hour of boarding.

    Args:
        table: The rows of this line alone.
        line: The line.
        stops: Finds the stops that the table names.
        notes: Collects what was dropped or assumed.
    """
    time_s, stamped = timestamps(table, "time", line.timezone)
    overnight = is_after_midnight(line, time_s, time_s)
    hours = ((time_s + DAY_S * overnight) // HOUR_S).astype(np.int64)
    weights = amounts(table, ["riders"])[0] if table.has("riders") else np.ones(len(table))
    for kind, rows, ordinals in rows_by_day_kind(
        table, line, stamped - (overnight & (stamped > 0))
    ):
        riders, hour_index = weights[rows] / len(set(ordinals)), hours[rows] - hours[rows].min()
        origins, destinations = _ride_positions(table.where(rows), stops, riders, notes)
        check_periods(table, hour_index.max() + 1, len(line.stop_ids))
        tables = np.zeros((hour_index.max() + 1, len(line.stop_ids), len(line.stop_ids)))
        placed = origins >= 0
        np.add.at(
            tables, (hour_index[placed], origins[placed], destinations[placed]), riders[placed]
        )
        if ordinals.any():
            notes.add("assumed", f"Journeys are averaged over {counted(len(set(ordinals)), kind)}.")
        starts_s = (hours[rows].min() + np.arange(len(tables))) * HOUR_S
        hourly = zip(starts_s, tables, strict=True)
        yield kind, [period_of(start_s, start_s + HOUR_S, hour) for start_s, hour in hourly]


def _ride_positions(table: Table, stops: Stops, riders: Floats, notes: Notes) -> tuple[Ints, Ints]:
    """Return each row's positions of boarding and alighting, or -1 if the line has no such ride.

    On a loop, a pair of stops may give several rides, and the shortest is taken.
    """

    @functools.cache
    def shortest_ride(origin: str, destination: str) -> tuple[int, int]:
        rides = [
            (on, off)
            for on in stops.positions.get(origin, ())
            for off in stops.positions.get(destination, ())
            if on < off and stops.can_board[on] and stops.can_alight[off]
        ]
        return min(rides, key=lambda ride: ride[1] - ride[0], default=(-1, -1))

    ends = [table.parsed(column, stops.find) for column in ("origin", "destination")]
    origins, destinations = np.array(list(map(shortest_ride, *ends)), dtype=np.int64).T
    lost = (origins < 0) & (riders > 0)
    if lost.any():
        notes.warn(
            "dropped",
            f"{file_name(table)}: left out {counted(max(riders[lost].sum(), 1), 'rider')} a day "
            "whom this pattern does not take from their origin to their destination, such as "
            f"those who ride the other way (the first is in row {table.row_numbers[lost][0]}).",
        )
    return origins, destinations
