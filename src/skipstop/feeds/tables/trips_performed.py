"""Reads TIDES's trips_performed.csv, to which its other tables are joined.

TIDES names each run by an id of its own. The GTFS trip, the route and the vehicle are in this
table. Only the dates and those ids are required, so any other column may be absent or blank.
"""

import numpy as np

from skipstop.common.arrays import Ints
from skipstop.feeds.tables.cells import dates, is_blank
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.reader import read_table
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout, Table

SCHEDULED_ID = "trip_id_scheduled"
_PERFORMED = Layout(
    "trips_performed.csv",
    ("trip_id_performed",),
    (
        *("date", SCHEDULED_ID, "vehicle_id", "route_id", "direction_id"),
        *("trip_type", "in_service", "schedule_relationship"),
        *("actual_trip_start", "actual_trip_end", "schedule_trip_start"),
    ),
)


class TripsPerformed:
    """The trips of a TIDES data set, by their own ids and, if they have them, their dates."""

    def __init__(self, source: Source) -> None:
        names = {"date": ["service_date", "date"]}
        self._table = table = read_table(source, [_PERFORMED], names=names)
        ids, scheduled = table.text("trip_id_performed"), table.text(SCHEDULED_ID)
        self._ids, self._row_of = IdMatcher(ids), dict[tuple[int, str | None], int]()
        for row, day in enumerate(self._days(table).tolist()):
            for key in (day, ids[row]), (0, ids[row]):
                # An id that stands for two trips tells of neither.
                if scheduled[self._row_of.setdefault(key, row)] != scheduled[row]:
                    self._row_of[key] = -1

    def of(self, table: Table, id_column: str) -> Table:
        """Return a table with the trip of each of another's rows, or a blank row if it has none."""
        firsts, groups = table.groups("date", id_column)
        own = table.where(firsts)
        keys = zip(self._days(own), own.parsed(id_column, self._ids.find_or_none), strict=True)
        rows = np.array([self._row_of.get(key, -1) for key in keys], dtype=np.int64)[groups]
        trips = Table(self._table.source, _PERFORMED, table.row_numbers)
        for column in self._table.columns:
            texts, codes = self._table.coded(column)
            trips = trips.with_coded(column, [*texts, ""], np.append(codes, len(texts))[rows])
        return trips

    def _days(self, table: Table) -> Ints:
        """Return each row's date as an ordinal, or 0 if it has none or the trips have none."""
        days = np.zeros(len(table), dtype=np.int64)
        is_dated = ~table.array("date", is_blank, np.bool_) & self._table.has("date")
        days[is_dated] = dates(table.where(is_dated), "date")
        return days
