"""A network on one date: the service day of each line, and which trip follows which.

`network_day(network, date)` is the way in.
"""

import datetime as dt
import functools
from collections.abc import Callable, Hashable
from functools import cached_property
from itertools import chain, combinations, pairwise, product
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from skipstop.common.errors import InputError, quoted
from skipstop.network.alignment import shared_stops
from skipstop.network.calendar import dates_near
from skipstop.network.day.blocks import LONGEST_LAYOVER_S, ScheduledTrip, blocks_of, scheduled_trips
from skipstop.network.day.service_day import Overlap, ServiceDay
from skipstop.network.line import Line
from skipstop.network.network import Network, NetworkLike, network_of

# The live service runs for months, so it keeps only enough days for yesterday, today and tomorrow.
KEPT_DAYS = 3

Function = TypeVar("Function", bound=Callable[..., Any])


class Connection(NamedTuple):
    """Two trips along the route's lines that one vehicle runs in turn."""

    previous: str
    next: str
    between_s: float
    """The scheduled time of any trips in between that do not run along the lines."""
    is_direct: bool
    """Whether the vehicle just lays over. If not, it deadheads, does other work or stands long."""


def network_day(given: NetworkLike, date: dt.date | None = None) -> "NetworkDay":
    """Return a network on one date, from a cache if it was asked for recently.

    Args:
        given: the network, or a single line.
        date: the service date. None is the one that it was imported for. A date on which none of
            its lines runs raises `InputError`.
    """
    network = network_of(given)
    date = date or network.date
    day: NetworkDay | None = network.cache.get(date)
    if day is None:
        day = NetworkDay(network, date)
        keep_latest(network.cache, date, day, KEPT_DAYS)
    return day


def service_day(line: Line, date: dt.date | None = None) -> ServiceDay:
    """Return a single line on one date, among only the neighbours that it holds itself."""
    return network_day(line, date).days[0]


def keep_latest(cache: dict[Any, Any], key: object, value: object, most: int) -> None:
    """Store a value in a cache, and drop the oldest entries beyond the `most` newest."""
    cache[key] = value
    for old in list(cache)[:-most]:
        cache.pop(old, None)


def once_a_day(function: Function) -> Function:
    """Keep the results of a function of a `NetworkDay` for as long as that day is kept."""

    @functools.wraps(function)
    def cached(day: NetworkDay, *arguments: Hashable) -> Any:
        if (key := (function, *arguments)) not in day.cache:
            day.cache[key] = function(day, *arguments)
        return day.cache[key]

    return cast(Function, cached)


class NetworkDay:
    """The lines `d` of a network that run on one date, and the trips `n` of each.

    A line with no service on the date is left out, so `d` is no index into the network's lines.
    """

    def __init__(self, network: Network, date: dt.date) -> None:
        self.network, self.date = network, date
        self.days = _running(network.lines, date)
        """The lines that get advice."""
        if not self.days:
            services = [service for line in network.lines for service in line.services]
            raise InputError(
                f"{network.name} {'have' if network.route_ids[1:] else 'has'} no service on "
                f"{date} (a {date:%A}). " + dates_near(date, services)
            )
        self.all_days = self.days + _running(network.neighbours, date)
        """The same, and then their neighbours."""
        for one, other in combinations(self.all_days, 2):
            if there := shared_positions(one.line, other.line):
                one.overlaps.append(_overlap(one, other, there))
                other.overlaps.append(_overlap(other, one, {t: s for s, t in there.items()}))
        self.has_vehicles = network.chained_by is not None
        """A single line does not know where its buses come from or go to."""
        self.index = {
            key: (d, n) for d, day in enumerate(self.all_days) for n, key in enumerate(day.keys)
        }
        """Each trip's line in `all_days`, and its number on that line."""
        self.cache: dict[Hashable, Any] = {}
        """The results of the functions that are marked `once_a_day`."""

    def locate(self, trip_id: str) -> tuple[int, int]:
        """Return a trip's line and number, or refuse a trip that does not run."""
        if trip_id not in self.index:
            raise InputError(
                f"trip {quoted(trip_id)} does not run along {self.network.name} on {self.date}. "
                "Check the trip_id and the date."
            )
        return self.index[trip_id]

    def has_trips_in(self, from_s: float, to_s: float) -> bool:
        """Return whether a trip that gets advice is due to leave between these times."""
        return any(day.due_in(from_s, to_s).any() for day in self.days)

    @cached_property
    def blocks(self) -> list[list[ScheduledTrip]]:
        """Each vehicle's trips in turn, those that do not run along the lines included."""
        if not self.has_vehicles:
            return []
        return blocks_of(scheduled_trips(self.network.lines, self.date))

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


def shared_positions(one: Line, other: Line) -> dict[int, int]:
    """Return the other line's position for each of one's at which the two run along each other."""
    ids, other_ids, shared = one.stop_ids, other.stop_ids, dict[int, int]()
    paths = [(one.order.tolist(), other.order.tolist())]
    # Two lines may put the same branches in a different order, so their patterns are lined up too.
    for path, other_path in chain(paths, product(one.paths.values(), other.paths.values())):
        for i, j in shared_stops([ids[s] for s in path], [other_ids[t] for t in other_path]):
            if other_path[j] not in shared.values():
                shared.setdefault(path[i], other_path[j])
        if not shared or {ids[s] for s in shared} == set(ids) & set(other_ids):
            break
    return shared


def _overlap(day: ServiceDay, other: ServiceDay, there: dict[int, int]) -> Overlap:
    here = day.in_order(there)
    return Overlap(other, np.array(here), np.array([there[s] for s in here]))


def _running(lines: list[Line], date: dt.date) -> list[ServiceDay]:
    return [ServiceDay(line, date) for line in lines if any(map(line.path_of, line.trips_on(date)))]
