"""Completes a TIDES log's stop visits from its other columns, and from trips_performed.csv."""

from collections.abc import Mapping

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.feeds.tables.cells import amounts, whole_number
from skipstop.feeds.tables.opening import is_tides
from skipstop.feeds.tables.reader import plain_name
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import MISSING, Table
from skipstop.feeds.tables.trips_performed import SCHEDULED_ID, TripsPerformed

# These two only help to match a trip whose id is not the feed's. No row is passed over for them.
PERFORMED_ROUTE, PERFORMED_DIRECTION = "performed route_id", "performed direction_id"
# The plain forms of each version's words for a trip that carries riders, or that does not say.
_IN_SERVICE = ("inservice", "inpassengerservice", "", "na", "nan")
# Our columns of times, with the column of a visit that stands in for each if it is blank.
_STAND_INS = {
    "arrival": "door_open",
    "departure": "door_close",
    "scheduled": "schedule_arrival_time",
}


def lacks_trips_performed(table: Table) -> bool:
    """Return whether this is a TIDES log that has not been joined to its trips_performed.csv."""
    return is_tides(table) and PERFORMED_ROUTE not in table.columns


def with_trips_performed(table: Table, beside: Mapping[str, Source]) -> Table:
    """Return a log with what TIDES says elsewhere of its rows' trips, vehicles and times.

    Trips that carry no riders, such as deadheads, are left out. Any other log is left as it is.

    Args:
        table: the vehicle log.
        beside: the other files in its folder or zip, by name.
    """
    for ours, other in _STAND_INS.items():
        if table.has(other) and not table.has_values(ours):
            table = table.with_columns({ours: table.cells(other)})
    if not (lacks_trips_performed(table) and "trips_performed" in beside):
        return table
    trips = TripsPerformed(beside["trips_performed"]).of(table, "trip_id")
    for column in (SCHEDULED_ID, "vehicle_id"):
        table = table.filled(column, trips.cells(column))
    table = table.with_columns({PERFORMED_ROUTE: trips.cells("route_id")})
    table = table.with_columns({PERFORMED_DIRECTION: trips.cells("direction_id")})
    if not table.has_values("scheduled"):
        table = _at_end(table, "scheduled", trips, "schedule_trip_start", is_start=True)
    if not (table.has_values("arrival") or table.has_values("departure")):
        table = _at_end(table, "departure", trips, "actual_trip_start", is_start=True)
        table = _at_end(table, "arrival", trips, "actual_trip_end", is_start=False)
    status, kind = "schedule_relationship", "trip_type" if trips.has("trip_type") else "in_service"
    is_void = trips.array(status, lambda text: plain_name(text).startswith("cancel"), np.bool_)
    if is_void.any():
        # A trip may be cancelled on the way, so the stops that have a time were still served.
        for side in ("arrival", "departure"):
            is_void &= table.array(side, MISSING.__contains__, np.bool_)
        table = table.with_text(status, np.where(is_void, "Canceled", table.text(status)).tolist())
    in_service = trips.array(kind, lambda text: plain_name(text) in _IN_SERVICE, np.bool_)
    return table.where(in_service) if in_service.any() else table


def with_dwell(table: Table, times_s: Floats) -> Floats:
    """Return each row's arrival and departure, with one that is missing taken from its dwell."""
    [dwell_s] = amounts(table, ["dwell"], may_be_blank=True)
    by_dwell_s = times_s[:, ::-1] + dwell_s[:, None] * [-1, 1]
    return np.where(np.isnan(times_s), by_dwell_s, times_s)


def _at_end(table: Table, ours: str, trips: Table, theirs: str, is_start: bool) -> Table:
    """Return a log with each trip's start on its first visit, or its end on its last."""
    if not (table.has("trip_stop_sequence") and trips.has_values(theirs)):
        return table
    order = table.array("trip_stop_sequence", lambda text: whole_number(text or "0"))
    (firsts, runs), (texts, codes) = table.groups("date", "trip_id"), trips.coded(theirs)
    (np.minimum if is_start else np.maximum).at(end := order[firsts], runs, order)
    return table.with_coded(ours, [*texts, ""], np.where(order == end[runs], codes, len(texts)))
