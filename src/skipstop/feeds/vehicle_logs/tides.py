"""Joins a TIDES log's stop visits to its trips_performed.csv.

TIDES names each run by an id of its own. The GTFS trip, the route and the vehicle are in that
second table. Only the dates and those ids are required, so any other column may be absent or blank.
"""

from collections.abc import Mapping

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.feeds.tables.cells import amounts, dates, whole_number
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.opening import is_tides
from skipstop.feeds.tables.reader import plain_name, read_table
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import MISSING, Layout, Table

SCHEDULED_ID = "trip_id_scheduled"
# These two only help to match a trip whose id is not the feed's. No row is passed over for them.
PERFORMED_ROUTE, PERFORMED_DIRECTION = "performed route_id", "performed direction_id"

_TRIP_ENDS = ("actual_trip_start", "actual_trip_end", "schedule_trip_start")
_PERFORMED = Layout(
    "trips_performed.csv",
    ("trip_id_performed",),
    (
        *("date", SCHEDULED_ID, "vehicle_id", "route_id", "direction_id"),
        *("trip_type", "in_service", "schedule_relationship", *_TRIP_ENDS),
    ),
)
# The plain forms of each version's words for a trip that carries riders, or that does not say.
_IN_SERVICE = ("inservice", "inpassengerservice", "", "na", "nan")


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
    stand_ins = {"arrival": "door_open", "departure": "door_close"}
    for ours, door in stand_ins.items():
        if table.has(door) and not table.has_values(ours):
            table = table.with_columns({ours: table.columns[door]})
    if table.has("schedule_arrival_time") and not table.has_values("scheduled"):
        table = table.with_columns({"scheduled": table.columns["schedule_arrival_time"]})
    if not (lacks_trips_performed(table) and "trips_performed" in beside):
        return table
    performed = read_table(
        beside["trips_performed"], [_PERFORMED], names={"date": ["service_date", "date"]}
    )
    trip_rows = _trip_rows(table, performed)

    def joined(column: str) -> tuple[list[str], np.ndarray]:
        return [*performed.text(column), ""], np.where(trip_rows < 0, len(performed), trip_rows)

    for column in (SCHEDULED_ID, "vehicle_id"):
        table = _filled(table, column, *joined(column))
    table = table.with_coded(PERFORMED_ROUTE, *joined("route_id"))
    table = table.with_coded(PERFORMED_DIRECTION, *joined("direction_id"))
    table = _with_trip_ends(table, {column: joined(column) for column in _TRIP_ENDS})
    statuses, codes = joined("schedule_relationship")
    if any(is_cancelled := [plain_name(text).startswith("cancel") for text in statuses]):
        # A trip may be cancelled on the way, so the stops that have a time were still served.
        is_untimed = [table.array(side, MISSING.__contains__, np.bool_) for side in stand_ins]
        is_void = np.array(is_cancelled)[codes] & is_untimed[0] & is_untimed[1]
        cells = np.where(is_void, "Canceled", table.text("schedule_relationship"))
        table = table.with_text("schedule_relationship", cells.tolist())
    kinds, codes = joined("trip_type" if performed.has("trip_type") else "in_service")
    in_service = np.array([plain_name(kind) in _IN_SERVICE for kind in kinds])[codes]
    return table.where(in_service) if in_service.any() else table


def with_dwell(table: Table, times_s: Floats) -> Floats:
    """Return each row's arrival and departure, with one that is missing taken from its dwell."""
    [dwell_s] = amounts(table, ["dwell"], may_be_blank=True)
    by_dwell_s = times_s[:, ::-1] + dwell_s[:, None] * [-1, 1]
    return np.where(np.isnan(times_s), by_dwell_s, times_s)


def _trip_rows(table: Table, performed: Table) -> np.ndarray:
    """Return for each stop visit the row of its trip, or -1 if it has none or two that differ."""
    dated = table.has("date") and performed.has("date")
    days = dates(performed, "date").tolist() if dated else [0] * len(performed)
    own_days = dates(table, "date").tolist() if dated else [0] * len(table)
    ids, scheduled = performed.text("trip_id_performed"), performed.text(SCHEDULED_ID)
    row_of: dict[tuple[int, str | None], int] = {}
    for row, key in enumerate(zip(days, ids, strict=True)):
        if (first := row_of.setdefault(key, row)) >= 0 and scheduled[first] != scheduled[row]:
            row_of[key] = -1
    keys = zip(own_days, table.parsed("trip_id", IdMatcher(ids).find_or_none), strict=True)
    return np.array([row_of.get(key, -1) for key in keys], dtype=np.int64)


def _filled(table: Table, column: str, texts: list[str], codes: np.ndarray) -> Table:
    """Return the table with a column's missing values taken from `texts`, by each row's code."""
    if column in table.columns:
        own_texts, own_codes = table.coded(column)
        is_missing = table.array(column, MISSING.__contains__, np.bool_)
        is_given = np.array([bool(text) for text in texts])[codes]
        codes = np.where(is_missing & is_given, codes, own_codes + len(texts))
        texts = texts + own_texts
    return table.with_coded(column, texts, codes)


def _with_trip_ends(table: Table, ends: Mapping[str, tuple[list[str], np.ndarray]]) -> Table:
    """Put each trip's start and end on its first and last visit, in a log with no such times."""
    wanted: list[tuple[str, str, np.ufunc]] = []
    if not table.has_values("scheduled"):
        wanted += [("scheduled", "schedule_trip_start", np.minimum)]
    if not (table.has_values("arrival") or table.has_values("departure")):
        wanted += [
            ("departure", "actual_trip_start", np.minimum),
            ("arrival", "actual_trip_end", np.maximum),
        ]
    for ours, theirs, extreme in wanted:
        texts, codes = ends[theirs]
        if table.has("trip_stop_sequence") and set(texts) - set(MISSING):
            order = table.array("trip_stop_sequence", lambda text: whole_number(text or "0"))
            end = np.zeros(len(texts))
            end[codes] = order
            extreme.at(end, codes, order)
            at_end = np.where(order == end[codes], codes, len(texts) - 1)
            table = table.with_coded(ours, texts, at_end)
    return table
