"""Chains one day's trips into blocks: the trips that each vehicle runs in turn."""

import datetime as dt
import math
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

from skipstop.network.line import Line
from skipstop.network.line_parts import Stop, Trip, key_of

# The two directions often end and start at different stops of one terminal, a few streets apart.
SAME_TERMINAL_M = 1_000
# With no blocks given, a bus is sent out again only if the timetable leaves it this long.
LEAST_SCHEDULED_LAYOVER_S = 120
# A bus that has stood for longer than this has gone to the garage, or its driver has changed.
LONGEST_LAYOVER_S = 3_600
METRES_PER_DEGREE = 111_200


class ScheduledTrip(NamedTuple):
    """One trip as a vehicle sees it: where and when it starts and ends."""

    key: str
    trip: Trip
    first_stop: Stop
    last_stop: Stop
    start_s: float
    end_s: float
    route_id: str

    def lays_over_for(self, following: "ScheduledTrip") -> bool:
        """Return whether the vehicle just waits at the terminal between this trip and its next."""
        return (
            self.trip.next_route_departure_s is None
            and following.start_s - self.end_s <= LONGEST_LAYOVER_S
            and is_same_terminal(self.last_stop, following.first_stop)
        )


def scheduled_trips(lines: Iterable[Line], date: dt.date) -> list[ScheduledTrip]:
    """Return all the trips that the lines run on a date, in order of departure."""
    trips = []
    for line in lines:
        stops = {stop.id: stop for stop in line.stops}
        for trip in line.trips_on(date):
            timing = line.timings[trip.timing]
            stop_ids = line.patterns[timing.pattern].stops
            first, last = stops[stop_ids[0]], stops[stop_ids[-1]]
            end_s = trip.departure_s + (timing.arrival_s[-1] or 0)
            times_s = trip.departure_s, end_s
            trips.append(ScheduledTrip(key_of(trip), trip, first, last, *times_s, line.route_id))
    return sorted(trips, key=lambda trip: trip.start_s)


def blocks_of(trips: Sequence[ScheduledTrip]) -> list[list[ScheduledTrip]]:
    """Return each vehicle's trips, given all trips in order of departure.

    Trips keep the block that they have. The others are chained first in, first out, each among the
    trips of its own route.
    """
    by_block: dict[str, list[ScheduledTrip]] = defaultdict(list)
    by_route: dict[str, list[ScheduledTrip]] = defaultdict(list)
    for trip in trips:
        (by_block[trip.trip.block] if trip.trip.block else by_route[trip.route_id]).append(trip)
    return [*by_block.values(), *chain.from_iterable(map(_first_in_first_out, by_route.values()))]


def is_same_terminal(one: Stop, other: Stop) -> bool:
    """Return whether a bus that ends at one stop can start at the other with no deadhead."""
    if one.id == other.id or (one.name and one.name == other.name):
        return True
    if one.lat_lon is None or other.lat_lon is None:
        return False
    return distance_m(one.lat_lon, other.lat_lon) <= SAME_TERMINAL_M


def distance_m(one: tuple[float, float], other: tuple[float, float]) -> float:
    """Return the distance between two nearby points, each a latitude and a longitude."""
    (lat, lon), (other_lat, other_lon) = one, other
    degrees = math.hypot(lat - other_lat, (lon - other_lon) * math.cos(math.radians(lat)))
    return degrees * METRES_PER_DEGREE


def _first_in_first_out(trips: Sequence[ScheduledTrip]) -> list[list[ScheduledTrip]]:
    """Give each departure to the bus that has waited longest at its terminal, or to a new bus."""
    blocks: list[list[ScheduledTrip]] = []
    bound_for: dict[str, deque[list[ScheduledTrip]]] = defaultdict(deque)
    for trip in trips:
        for queue in bound_for.values():
            while queue and queue[0][-1].end_s < trip.start_s - LONGEST_LAYOVER_S:
                queue.popleft()
        ready = [
            queue
            for queue in bound_for.values()
            if queue
            and queue[0][-1].end_s + LEAST_SCHEDULED_LAYOVER_S <= trip.start_s
            and is_same_terminal(queue[0][-1].last_stop, trip.first_stop)
        ]
        if ready:
            block = min(ready, key=lambda queue: queue[0][-1].end_s).popleft()
        else:
            blocks.append(block := [])
        block.append(trip)
        queue = bound_for[trip.last_stop.id]
        queue.insert(sum(other[-1].end_s <= trip.end_s for other in queue), block)
    return blocks
