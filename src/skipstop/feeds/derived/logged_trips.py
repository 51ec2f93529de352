"""Cuts a vehicle log into the trips that its buses drove, with no timetable to go by."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.clock import DAY_S, HOUR_S
from skipstop.common.errors import InputError
from skipstop.feeds.groups import cut
from skipstop.feeds.tables.cells import dates, is_blank, timestamps, whole_number
from skipstop.feeds.tables.opening import direction_of, no_column_error
from skipstop.feeds.tables.table import MISSING, Table
from skipstop.feeds.tables.tides import PERFORMED_DIRECTION, SCHEDULED_ID
from skipstop.feeds.vehicle_logs.feed_trips import stints
from skipstop.feeds.vehicle_logs.matching import LONGEST_GAP_S
from skipstop.network.street import numbered

Call = tuple[str, int]
"""A stop's id, and how many times the trip has been there before, as on a loop."""
Calls = tuple[Call, ...]

# On a route that runs after the first time, a trip that leaves before the second is the day's end.
_LATE_EVENING_S, _NIGHT_ENDS_S = 22 * HOUR_S, 3 * HOUR_S
# A bus has begun another trip if its stop_sequence falls by this share of the highest.
_NEW_TRIP_FALL_SHARE = 1 / 3
# The rows of a trip id are of one trip if this share of them are at different stops.
_SINGLE_SHARE = 0.75
# Where ids and stop numbers show that rows are of one trip, they may be this far apart.
_LONGEST_NAMED_GAP_S = 4 * HOUR_S


@dataclass(frozen=True)
class LoggedTrip:
    """What one bus did on one trip. Each array has a value for each call, or NaN."""

    id: str
    """The log's name for the trip, which may be blank."""
    date: int
    """The service date's ordinal, or 0 if the log has no dates."""
    direction: int | None
    calls: Calls
    actual_s: Floats
    scheduled_s: Floats
    sequences: Floats


def logged_trips(table: Table, zone: str, label: str) -> list[LoggedTrip]:
    """Return the trips in one route's log that have two stops and a time.

    Args:
        table: the route's rows.
        zone: the agency's time zone.
        label: if the log has no stop_id, this starts the names that the stops are given.
    """
    column = "direction_id" if table.has("direction_id") else PERFORMED_DIRECTION
    directions = table.parsed(column, direction_of)
    ways = np.array([-1 if direction is None else direction for direction in directions])
    numbered_by = "stop_sequence" if table.has("stop_sequence") else "trip_stop_sequence"
    sequences = table.array(numbered_by, lambda t: np.nan if is_blank(t) else whole_number(t))
    if not any(map(table.has, ("trip_id", numbered_by, "direction_id"))):
        raise no_column_error(
            table, '"trip_id", "stop_sequence" or "direction_id" to show where its trips end'
        )
    stop_ids = _stop_ids(table, sequences, directions, label)
    names = np.where(
        table.isin(SCHEDULED_ID, MISSING), table.text("trip_id"), table.text(SCHEDULED_ID)
    ).tolist()
    given_dates = dates(table, "date", zone) if table.has("date") else np.zeros(len(table), int)
    moments_s, is_stamped = _moments_s(table, zone, given_dates)
    arrival_s, departure_s, scheduled_s = moments_s
    # A bus may come to its first stop long before its trip.
    is_first = sequences == np.fmin.reduce(sequences)
    order_s = np.where(is_first, np.fmax(arrival_s, departure_s), np.fmin(arrival_s, departure_s))
    order_s = np.where(np.isnan(order_s), scheduled_s, order_s)
    runs_late = _runs_late(order_s)
    has_ids, is_at_stop = table.has("trip_id"), np.array([bool(one) for one in stop_ids])
    longest_gap_s = _LONGEST_NAMED_GAP_S if has_ids and table.has(numbered_by) else LONGEST_GAP_S

    trips = []
    for stint in stints(table, order_s, is_at_stop, longest_gap_s):
        for rows in _cut_into_trips(stint, stop_ids, sequences, ways, has_ids):
            actual_s = np.fmin(arrival_s[rows], departure_s[rows])
            actual_s[0] = np.fmax(arrival_s[rows[0]], departure_s[rows[0]])
            start_s = np.fmin.reduce(scheduled_s[rows])
            start_s = np.fmin.reduce(actual_s) if np.isnan(start_s) else start_s
            if len(rows) < 2 or np.isnan(start_s):
                continue
            date = int(given_dates[rows[0]])
            if not date and is_stamped:
                date = int((start_s - _NIGHT_ENDS_S * runs_late) // DAY_S)
            times_s = actual_s - date * DAY_S, scheduled_s[rows] - date * DAY_S
            calls = tuple(numbered([stop_ids[row] for row in rows.tolist()]))
            trip_id, direction = names[rows[0]], directions[rows[0]]
            trips.append(LoggedTrip(trip_id, date, direction, calls, *times_s, sequences[rows]))
    if not trips:
        raise InputError(
            f"{table.source}: no trip in it has two stops and a time, so it gives no timetable. "
            "Check its columns of trips, stops and times, or give a GTFS feed."
        )
    return trips


def _stop_ids(
    table: Table, sequences: Floats, directions: list[int | None], label: str
) -> list[str]:
    """Return each row's stop_id. A log that has none names its stops by direction and number."""
    if table.has("stop_id") and not all(map(is_blank, table.distinct("stop_id"))):
        return table.text("stop_id")
    return [
        "" if np.isnan(number) else f"{label}{'AB'[direction or 0]}{number:.0f}"
        for number, direction in zip(sequences, directions, strict=True)
    ]


def _moments_s(table: Table, zone: str, given_dates: Ints) -> tuple[Floats, bool]:
    """Return the arrivals, departures and scheduled times, and whether any has its own date.

    They count seconds from the date whose ordinal is 0.
    """
    read = [timestamps(table, one, zone, True) for one in ("arrival", "departure", "scheduled")]
    clock_s, ordinals = (np.array(side) for side in zip(*read, strict=True))
    stamped = ordinals.max(axis=0)
    # A time with no date is on the day that puts it nearest to its row's stamp, if that has one.
    stamp_s = np.take_along_axis(clock_s + ordinals * DAY_S, ordinals.argmax(axis=0)[None], 0)
    by_stamp = np.round((stamp_s - clock_s) / DAY_S)
    by_date = given_dates + (clock_s < _NIGHT_ENDS_S) * _runs_late(clock_s)
    days = np.where(ordinals > 0, ordinals, np.where(stamped > 0, by_stamp, by_date))
    if stamped.any() and not given_dates.any():
        days = np.where(stamped > 0, days, np.nan)
    return clock_s + days * DAY_S, bool(stamped.any())


def _runs_late(times_s: Floats) -> bool:
    return bool((times_s % DAY_S > _LATE_EVENING_S).any())


def _cut_into_trips(
    rows: Ints, stop_ids: list[str], sequences: Floats, directions: Ints, has_id: bool
) -> Iterator[Ints]:
    """Yield the first row at each stop of each trip, given one bus's rows in order of time."""
    for own in cut(rows, np.diff(directions[rows]) != 0):
        numbers = sequences[own]
        if not np.isnan(numbers).any():
            falls = -np.diff(numbers) >= max(2, _NEW_TRIP_FALL_SHARE * np.ptp(numbers))
            # Under one trip id, a few stops with wild times do not make a second trip.
            if has_id and len(np.unique(numbers)) > _SINGLE_SHARE * len(numbers):
                falls[:] = False
            for trip in cut(own, falls):
                yield trip[np.unique(sequences[trip], return_index=True)[1]]
            continue
        # With no numbers, a bus has begun another trip when it drives a link for the second time.
        kept, links = [own[0]], set[tuple[str, str]]()
        for row in own[1:]:
            link = stop_ids[kept[-1]], stop_ids[row]
            if link in links:
                yield np.array(kept[:-1])
                kept, links = kept[-1:], set()
            if link[0] != link[1]:
                kept.append(row)
                links.add(link)
        yield np.array(kept)
