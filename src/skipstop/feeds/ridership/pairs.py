"""Tables that know both ends of a ride: origin–destination counts, and single journeys."""

import functools
from collections.abc import Iterator

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.clock import DAY_S, HOUR_S
from skipstop.common.errors import counted
from skipstop.feeds.notes import Notes
from skipstop.feeds.ridership.stops import Stops
from skipstop.feeds.tables.cells import amounts, moments
from skipstop.feeds.tables.opening import file_name
from skipstop.feeds.tables.periods import (
    check_periods,
    days_of,
    is_after_midnight,
    spans,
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
    for kind, rows, ordinals in days_of(table, line):
        own = table.where(rows)
        span, (riders,) = spans(own, line), amounts(own, ["riders"])
        ends = (own.parsed(column, stops.find) for column in ("origin", "destination"))
        keys: list[tuple[object, ...]] = list(zip(*ends, ordinals.tolist(), strict=True))
        keep = without_repeats(own, keys, span, riders, notes)
        riders = riders * keep / len(set(ordinals))
        origins, destinations = _positions(own, stops, riders, notes)
        tables = np.zeros((len(span.edges_s) - 1, len(line.stop_ids), len(line.stop_ids)))
        used = np.zeros(len(tables), dtype=np.bool_)
        for row in np.flatnonzero(origins >= 0).tolist():
            periods, shares = span.shares(row)
            tables[periods, origins[row], destinations[row]] += shares * riders[row]
            used[periods] = True
        edges_s = span.edges_s
        yield kind, [period_of(edges_s[p], edges_s[p + 1], tables[p]) for p in used.nonzero()[0]]


def read_journeys(
    table: Table, line: Line, stops: Stops, notes: Notes
) -> Iterator[tuple[DayKind, list[Period]]]:
    """Journeys are counted by the hour in which they begin."""
    time_s, stamped = moments(table, "time", line.timezone)
    overnight = is_after_midnight(line, time_s, time_s)
    hours = ((time_s + DAY_S * overnight) // HOUR_S).astype(np.int64)
    weights = amounts(table, ["riders"])[0] if table.has("riders") else np.ones(len(table))
    for kind, rows, ordinals in days_of(table, line, stamped - (overnight & (stamped > 0))):
        riders, own_hours = weights[rows] / len(set(ordinals)), hours[rows] - hours[rows].min()
        origins, destinations = _positions(table.where(rows), stops, riders, notes)
        check_periods(table, own_hours.max() + 1, len(line.stop_ids))
        tables = np.zeros((own_hours.max() + 1, len(line.stop_ids), len(line.stop_ids)))
        placed = origins >= 0
        np.add.at(
            tables, (own_hours[placed], origins[placed], destinations[placed]), riders[placed]
        )
        if ordinals.any():
            notes.add("assumed", f"Journeys are averaged over {counted(len(set(ordinals)), kind)}.")
        starts_s = (hours[rows].min() + np.arange(len(tables))) * HOUR_S
        hourly = zip(starts_s, tables, strict=True)
        yield kind, [period_of(start_s, start_s + HOUR_S, hour) for start_s, hour in hourly]


def _positions(table: Table, stops: Stops, riders: Floats, notes: Notes) -> tuple[Ints, Ints]:
    """Each row's two positions on the line, or -1 if the main pattern cannot carry it."""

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
