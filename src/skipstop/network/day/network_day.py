"""A route on one date: the service day of each direction, and which trip follows which.

`network_day(line_or_route, date)` is the way in. It takes a single line too, whose trips have no
vehicles, so that the simulator and the policies need only one kind of day.
"""

import datetime as dt
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from skipstop.common.errors import InputError, quoted
from skipstop.network.day.blocks import (
    LONGEST_LAYOVER_S,
    ScheduledTrip,
    blocks_of,
    scheduled_trips,
)
from skipstop.network.day.service_day import KEPT_DAYS, keep_latest, service_day
from skipstop.network.network import LineOrRoute, Route, lines_of


class Connection(NamedTuple):
    """Two trips along the route's lines that one vehicle runs in turn."""

    previous: str
    next: str
    between_s: float
    """The scheduled time of any trips in between that do not run along the lines."""
    is_direct: bool
    """Whether the vehicle just lays over. If not, it deadheads, does other work or stands long."""


def network_day(line_or_route: LineOrRoute, date: dt.date | None = None) -> "NetworkDay":
    """Return a route or a line on one date. None is the date that it was imported for."""
    date = date or line_or_route.date
    day: NetworkDay | None = line_or_route._network_days.get(date)
    if day is None:
        day = NetworkDay(line_or_route, date)
        keep_latest(line_or_route._network_days, date, day, KEPT_DAYS)
    return day


class NetworkDay:
    """The directions `d` of a route on one date, and the trips `n` of each."""

    def __init__(self, line_or_route: LineOrRoute, date: dt.date) -> None:
        self.source, self.date = line_or_route, date
        self.days = [service_day(line, date) for line in lines_of(line_or_route)]
        self.has_vehicles = isinstance(line_or_route, Route)
        """A single line does not know where its buses come from or go to."""
        self.index = {
            key: (d, n) for d, day in enumerate(self.days) for n, key in enumerate(day.keys)
        }
        """The direction and the number of each trip that runs along one of the lines."""
        self.derived: dict[str, Any] = {}
        """What other packages have worked out from this day, by a name of their choice."""

    def locate(self, trip_id: str) -> tuple[int, int]:
        """Return a trip's direction and number, or refuse a trip that does not run."""
        if trip_id not in self.index:
            raise InputError(
                f"trip {quoted(trip_id)} does not run along {self.source.name} on {self.date}. "
                "Check the trip_id and the date."
            )
        return self.index[trip_id]

    def has_trips_in(self, from_s: float, to_s: float) -> bool:
        """Return whether a trip of either main pattern is due to leave between these times."""
        return any((day.is_main & day.due_in(from_s, to_s)).any() for day in self.days)

    @cached_property
    def blocks(self) -> list[list[ScheduledTrip]]:
        """Each vehicle's trips in turn, those that do not run along the lines included."""
        if not self.has_vehicles:
            return []
        return blocks_of(scheduled_trips(lines_of(self.source), self.date))

    @cached_property
    def after(self) -> dict[str, Connection]:
        """For each trip whose vehicle runs a later trip along the lines, that connection."""
        connections = {}
        for block in self.blocks:
            along = [i for i, trip in enumerate(block) if trip.key in self.index]
            for i, j in pairwise(along):
                between_s = sum(trip.end_s - trip.start_s for trip in block[i + 1 : j])
                is_direct = j == i + 1 and block[i].lays_over_for(block[j])
                connections[block[i].key] = Connection(
                    block[i].key, block[j].key, between_s, is_direct
                )
        return connections

    @cached_property
    def before(self) -> dict[str, Connection]:
        """For each trip whose vehicle ran an earlier trip along the lines, that connection."""
        return {connection.next: connection for connection in self.after.values()}

    @cached_property
    def next_due_s(self) -> dict[str, float]:
        """For each trip followed by a layover, when its vehicle is due out again, on any route."""
        due_s: dict[str, float] = {}
        for block in self.blocks:
            for trip, following in zip(block, [*block[1:], None], strict=True):
                next_s = trip.trip.next_route_departure_s or (following and following.start_s)
                if next_s and next_s - trip.end_s <= LONGEST_LAYOVER_S:
                    due_s[trip.key] = next_s
        return due_s

    def off_line_s(self, d: int, n: int) -> tuple[float, float]:
        """Return how long a trip runs before it joins its line, and after it leaves it."""
        day = self.days[d]
        first, last = np.flatnonzero(day.calls[n])[[0, -1]]
        end_s = day.departure_s[n] + (day.line.timings[day.trips[n].timing].arrival_s[-1] or 0)
        return (
            float(day.expected_s[n, first] - day.departure_s[n]),
            float(max(end_s - day.timetable_s[n, last], 0.0)),
        )
