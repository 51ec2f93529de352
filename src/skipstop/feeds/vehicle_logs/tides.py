"""Joins a TIDES log's stop visits to its trips_performed.csv.

TIDES names each run by an id of its own. The GTFS trip and the vehicle are in that second table.
"""

from collections.abc import Mapping

from skipstop.feeds.tables.cells import dates
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.reader import plain_name, read_table
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout, Table

_SCHEDULED = "trip_id_scheduled"
_PERFORMED = Layout(
    "trips_performed.csv", ("trip_id_performed", _SCHEDULED), ("service_date", "vehicle_id")
)


def lacks_trips_performed(table: Table) -> bool:
    """Return whether this is a TIDES log that has not been joined to its trips_performed.csv."""
    return "tripidperformed" in map(plain_name, table.titles) and _SCHEDULED not in table.columns


def with_trips_performed(table: Table, beside: Mapping[str, Source]) -> Table:
    """Return a TIDES log with each row's GTFS trip and vehicle. Any other log is left as it is.

    Args:
        table: the vehicle log.
        beside: the other files in its folder or zip, by name.
    """
    if not (lacks_trips_performed(table) and "trips_performed" in beside):
        return table
    performed = read_table(beside["trips_performed"], [_PERFORMED])
    dated = table.has("date") and performed.has("service_date")
    days = dates(performed, "service_date").tolist() if dated else [0] * len(performed)
    own_days = dates(table, "date").tolist() if dated else [0] * len(table)
    keys = list(zip(days, performed.text("trip_id_performed"), strict=True))
    own_keys = list(zip(own_days, table.text("trip_id"), strict=True))
    for column in (_SCHEDULED, "vehicle_id"):
        by_key = dict(zip(keys, performed.text(column), strict=True))
        cells = zip(table.text(column), own_keys, strict=True)
        table = table.with_text(column, [own or by_key.get(key, "") for own, key in cells])
    return table


def scheduled_ids(table: Table, ids: IdMatcher) -> list[str | None]:
    """Return each row's GTFS trip_id, or None if that is not among `ids`.

    A TIDES log must have been through `with_trips_performed`.
    """
    return table.parsed(_SCHEDULED if _SCHEDULED in table.columns else "trip_id", ids.find)
