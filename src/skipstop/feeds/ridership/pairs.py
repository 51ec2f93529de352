"""Reads the tables that give both ends of a ride.

An origin–destination table counts riders by pair of stops and period. A journeys table has a row
for each ride, as fare cards record them.
"""

import functools
from collections.abc import Iterator, Sequence

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.clock import DAY_S, HOUR_S
from skipstop.common.errors import counted, listed
from skipstop.feeds.notes import Notes
from skipstop.feeds.ridership.destinations import shares_of
from skipstop.feeds.ridership.periods import (
    check_periods,
    read_periods,
    rows_by_day_kind,
    without_repeats,
)
from skipstop.feeds.ridership.stops import Stops, served_rides
from skipstop.feeds.tables.cells import amounts, is_blank
from skipstop.feeds.tables.layouts import JOURNEYS
from skipstop.feeds.tables.opening import mapping_hint
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.clock import checked_stamps, is_after_midnight
from skipstop.network.calendar import DayKind
from skipstop.network.demand import Demand
from skipstop.network.line import Line

# With up to this share of journeys that lack a destination, those are taken for faulty records.
_MOST_OPEN_SHARE = 0.5
# Leaving out more than this share of the rows can move the figures.
_NOTABLE_SHARE = 0.02


def read_pairs(
    table: Table, line: Line, stops: Stops, notes: Notes
) -> Iterator[tuple[DayKind, Demand]]:
    """Yield each kind of day in an origin–destination table, and its average riders."""
    table = _with_whole_rows(table, ("origin", "destination"), stops, notes)
    for kind, rows, ordinals in rows_by_day_kind(table, line):
        day_rows = table.where(rows)
        periods, (riders,) = read_periods(day_rows, line), amounts(day_rows, ["riders"])
        ends = (day_rows.parsed(column, stops.find) for column in ("origin", "destination"))
        keys: list[tuple[object, ...]] = list(zip(*ends, ordinals.tolist(), strict=True))
        keep = without_repeats(day_rows, keys, periods, riders, notes)
        riders = riders * keep / len(set(ordinals))
        rides = served_rides(stops.day_of(kind))
        origins, destinations = _ride_positions(day_rows, stops, rides, riders, notes)
        tables = np.zeros((len(periods.edges_s) - 1, len(line.stop_ids), len(line.stop_ids)))
        used = np.zeros(len(tables), dtype=np.bool_)
        for row in np.flatnonzero(origins >= 0).tolist():
            covered, shares = periods.shares(row)
            tables[covered, origins[row], destinations[row]] += shares * riders[row]
            used[covered] = True
        yield kind, Demand(periods.edges_s[:-1][used], periods.edges_s[1:][used], tables[used])


def read_journeys(
    table: Table, line: Line, stops: Stops, notes: Notes
) -> Iterator[tuple[DayKind, Demand]]:
    """Yield each kind of day in a journeys table, and its mean riders by hour of boarding."""
    keeps_taps = mostly_lacks_destinations(table)
    needed = ("origin", "time") if keeps_taps else ("origin", "destination", "time")
    table = _with_whole_rows(table, needed, stops, notes)
    stamps = checked_stamps(table, ["time"], [line], None, notes)
    time_s, stamped = stamps.clock_s[:, 0], stamps.ordinals[:, 0]
    overnight = is_after_midnight(line, time_s, time_s)
    hours = ((time_s + DAY_S * overnight) // HOUR_S).astype(np.int64)
    weights = amounts(table, ["riders"])[0] if table.has("riders") else np.ones(len(table))
    for kind, rows, ordinals in rows_by_day_kind(
        table, line, stamped - (overnight & (stamped > 0))
    ):
        riders, hour_index = weights[rows] / len(set(ordinals)), hours[rows] - hours[rows].min()
        rides = served_rides(stops.day_of(kind))
        origins, destinations = _ride_positions(table.where(rows), stops, rides, riders, notes)
        check_periods(table, hour_index.max() + 1, len(line.stop_ids))
        tables = np.zeros((hour_index.max() + 1, len(line.stop_ids), len(line.stop_ids)))
        placed = origins >= 0
        np.add.at(
            tables, (hour_index[placed], origins[placed], destinations[placed]), riders[placed]
        )
        if keeps_taps:
            _send_on(tables, rides, table, notes)
        if ordinals.any():
            notes.add("assumed", f"Journeys are averaged over {counted(len(set(ordinals)), kind)}.")
        starts_s = (hours[rows].min() + np.arange(len(tables))) * HOUR_S
        yield kind, Demand(starts_s, starts_s + HOUR_S, tables)


def mostly_lacks_destinations(table: Table) -> bool:
    """Return whether a journeys table is of a system in which riders seldom or never tap off."""
    is_open = table.flags("destination", is_blank)
    return table.layout is JOURNEYS and bool(is_open.mean() > _MOST_OPEN_SHARE)


def _with_whole_rows(table: Table, columns: Sequence[str], stops: Stops, notes: Notes) -> Table:
    """Return the rows that have all of these columns, and warn of the others."""
    for column in columns:
        is_blank_cell = is_blank if column == "time" else stops.is_blank
        is_missing = table.flags(column, is_blank_cell)
        if is_missing.all():
            raise table.fault(0, f"it has no {column}, nor has any other row. Add them.")
        if is_missing.any():
            notes.warn(
                "dropped",
                f"{table.name}: left out {counted(is_missing.sum(), 'row')} with no {column} "
                f"(row {listed(table.row_numbers[is_missing], 3)}), which is "
                f"{is_missing.mean():.0%} of them. The line has that many riders too few.",
                "notable" if is_missing.mean() > _NOTABLE_SHARE else "minor",
            )
            table = table.where(~is_missing)
    return table


def _send_on(tables: Floats, rides: Flags, table: Table, notes: Notes) -> None:
    """Give a destination, in place, to the riders on the diagonal of [hour, origin, destination].

    They go where the others from their stop do. Where few of those are known, they go to all later
    stops alike.
    """
    diagonal = np.arange(tables.shape[1])
    boardings = tables[:, diagonal, diagonal].copy()
    tables[:, diagonal, diagonal] = 0.0
    is_mixed = tables.any()
    # One rider, spread over all later stops, is added to those who are known.
    tables += boardings[:, :, None] * shares_of(tables.sum(axis=0) + shares_of(rides))
    notes.warn(
        "assumed",
        f"{table.name}: most journeys have no destination, so those riders go where the "
        "others from their stop do."
        if is_mixed
        else f"{table.name} has no destinations, so riders go to all later stops alike. "
        f"{mapping_hint(table) if table.unread_titles else ''}".strip(),
    )


def _ride_positions(
    table: Table, stops: Stops, rides: Flags, riders: Floats, notes: Notes
) -> tuple[Ints, Ints]:
    """Return each row's positions of boarding and alighting, or -1 if the line has no such ride.

    On a loop, a pair of stops may give several rides, and the shortest is taken. A rider with no
    destination has the position of boarding for both.
    """

    @functools.cache
    def shortest_ride(origin: str, destination: str) -> tuple[int, int]:
        ons, offs = stops.positions.get(origin, ()), stops.positions.get(destination, ())
        if not destination:
            return next(((on, on) for on in ons if rides[on].any()), (-1, -1))
        own, rank = [(on, off) for on in ons for off in offs if rides[on, off]], stops.line.rank
        return min(own, key=lambda ride: rank[ride[1]] - rank[ride[0]], default=(-1, -1))

    def find_destination(text: str) -> str:
        try:
            return "" if stops.is_blank(text) else stops.find(text)
        except ValueError as error:
            raise ValueError(f"{error} Leave it blank if it is not known.") from None

    ends = table.parsed("origin", stops.find), table.parsed("destination", find_destination)
    origins, destinations = np.array(list(map(shortest_ride, *ends)), dtype=np.int64).T
    lost = (origins < 0) & (riders > 0)
    if lost.any():
        notes.warn(
            "dropped",
            f"{table.name}: left out {counted(max(riders[lost].sum(), 1), 'rider')} a day "
            "whom no trip takes from their origin to their destination, such as "
            f"those who ride the other way (the first is in row {table.row_numbers[lost][0]}).",
        )
    return origins, destinations
