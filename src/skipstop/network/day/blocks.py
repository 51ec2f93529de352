"""Chains one day's trips into blocks: the trips that each vehicle runs in turn."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

from skipstop.network.line import Line
from skipstop.network.line_parts import Stop, Trip, key_of

# The two directions often end and start at different stops of one terminal, a few streets apart.
SAME_TERMINAL_M = 1_000
# With no blocks given, a bus is sent out again only if the timetable leaves it this long.
LEAST_SCHEDULED_LAYOVER_S = 120
# Operators seldom pay for a spare bus to make a layover longer than this.
AMPLE_LAYOVER_S = 600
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


def scheduled_trips(lines: Iterable[Line], date: dt.date | None) -> list[ScheduledTrip]:
    """Return all the trips that the lines run on a date, or on any, in order of departure."""
    trips = []
    for line in lines:
        stops = {stop.id: stop for stop in line.stops}
        for trip in line.trips_on(date) if date else line.trips:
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
    """Give each departure to the bus that has waited longest at its terminal, or to a new bus.

    A bus is spare, and goes to the garage, if the one behind it has had an ample layover too.
    Otherwise the peak's extra buses would queue at the terminals for the rest of the day.
    """
    blocks: list[list[ScheduledTrip]] = []
    in_service: list[list[ScheduledTrip]] = []
    for trip in trips:
        in_service = [b for b in in_service if trip.start_s - b[-1].end_s <= LONGEST_LAYOVER_S]
        ready = [
            block
            for block in in_service
            if trip.start_s - block[-1].end_s >= LEAST_SCHEDULED_LAYOVER_S
            and is_same_terminal(block[-1].last_stop, trip.first_stop)
        ]
        ready.sort(key=lambda block: block[-1].end_s)
        while len(ready) > 1 and trip.start_s - ready[1][-1].end_s >= AMPLE_LAYOVER_S:
            in_service.remove(ready.pop(0))
        if ready:
            ready[0].append(trip)
        else:
            blocks.append([trip])
            in_service.append(blocks[-1])
    return blocks
