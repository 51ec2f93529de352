"""Checks the feed's block_ids, and finds where a vehicle goes on to another route.

In GTFS a block is the trips that one vehicle runs in turn on one day. Some feeds use block_id for
something else, such as one id for a whole route, and those ids must not be taken for vehicles.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags
from skipstop.common.errors import counted, listed, quoted
from skipstop.feeds.gtfs.feed import Feed
from skipstop.feeds.gtfs.stop_times import StopTimes
from skipstop.feeds.gtfs.timetable import read_timetable
from skipstop.feeds.notes import Notes
from skipstop.network.line import Line
from skipstop.network.line_parts import Timing, Trip

# A timetable that is too tight makes one vehicle's trips overlap a little. A block that needs more
# buses than this at once, on average while it is on the road, is not one vehicle.
_MOST_BUSES_AT_ONCE = 1.25


class TimedTrip(NamedTuple):
    """A trip of any route, with its scheduled end."""

    trip: Trip
    end_s: int
    is_own: bool = True
    """Whether it is on the route that is being imported."""


def timed_trips(
    trips: Sequence[Trip], timings: Sequence[Timing], is_own: bool = True
) -> list[TimedTrip]:
    """Return these trips with the ends that their timings give."""
    return [
        TimedTrip(trip, trip.departure_s + (timings[trip.timing].arrival_s[-1] or 0), is_own)
        for trip in trips
    ]


def trips_in_blocks_of(feed: Feed, route_id: str) -> Flags:
    """Return which of the feed's trips are on this route, or share a block_id with one that is."""
    blocks = {trip.block_id for trip in feed.trips if trip.route_id == route_id} - {""}
    return np.array([trip.route_id == route_id or trip.block_id in blocks for trip in feed.trips])


def is_one_vehicle(block: Sequence[TimedTrip]) -> bool:
    """Return whether one vehicle could run these trips, which are in order of departure."""
    driven_s = on_road_s = until_s = 0
    for trip, end_s, _ in block:
        driven_s += end_s - trip.departure_s
        on_road_s += max(end_s - max(trip.departure_s, until_s), 0)
        until_s = max(until_s, end_s)
    # One bad overlap weighs heavily in a block of two or three trips, so half a trip is let off.
    return driven_s - driven_s / len(block) / 2 <= _MOST_BUSES_AT_ONCE * on_road_s


def with_checked_blocks(
    lines: Sequence[Line], feed: Feed, stop_times: StopTimes, notes: Notes
) -> list[Line]:
    """Return the lines with only the blocks that are vehicles, and with their next routes set.

    Args:
        lines: the route's directions, whose trips have the feed's block_ids.
        feed: the GTFS feed.
        stop_times: the stop times of the trips that `trips_in_blocks_of` picks.
        notes: receives a warning about any block_ids that are not used.
    """
    trips = [timed for line in lines for timed in timed_trips(line.trips, line.timings)]
    trips += _on_other_routes(feed, stop_times, lines[0].route_id)
    blocks = list(_blocks_by_day(trips, feed, lines[0].date))
    each_is_alone = len(blocks) > 1 and all(len(block) == 1 for block in blocks)
    changes: dict[str, dict[str, object]] = {}
    impossible: list[str] = []
    for block in blocks:
        own = [timed for timed in block if timed.is_own]
        if each_is_alone or not is_one_vehicle(own):
            changes |= {timed.trip.id: {"block": ""} for timed in own}
            impossible.append(own[0].trip.block)
        # Some agencies number each route's blocks from 1, so a shared id may be no shared vehicle.
        elif is_one_vehicle(block):
            for timed, following in pairwise(block):
                if timed.is_own and not following.is_own and not timed.trip.frequency:
                    changes[timed.trip.id] = {"next_route_departure_s": following.trip.departure_s}
    if each_is_alone:
        notes.add("dropped", "Each trip has a block_id of its own, so those are not used.")
    elif names := sorted(set(impossible)):
        notes.warn(
            "dropped",
            f"Passed over {counted(len(names), 'block_id')} whose trips run at the same time, and "
            f"so cannot be one vehicle's: {listed(map(quoted, names), 3)}.",
        )
    return [
        line.changed(trips=[trip.model_copy(update=changes.get(trip.id)) for trip in line.trips])
        for line in lines
    ]


def _on_other_routes(feed: Feed, stop_times: StopTimes, route_id: str) -> list[TimedTrip]:
    """Return the other routes' trips that share a block_id with this route's."""
    by_route = defaultdict(list)
    for index in np.flatnonzero(trips_in_blocks_of(feed, route_id)).tolist():
        by_route[feed.trips[index].route_id].append(index)
    del by_route[route_id]
    timetables = (
        read_timetable(feed, stop_times, trips, Notes(), is_own=False)
        for trips in by_route.values()
    )
    return [timed for one in timetables for timed in timed_trips(one.trips, one.timings, False)]


def _blocks_by_day(
    trips: Sequence[TimedTrip], feed: Feed, date: dt.date
) -> Iterator[list[TimedTrip]]:
    """Yield each block that has a trip of the route, with its trips in order of departure.

    A block_id is used again on other days. The services that run on `date` make up one day, and
    each other service is taken as a day by itself.
    """
    running, blocks = feed.running_on(date), defaultdict(list)
    for timed in sorted(trips, key=lambda timed: timed.trip.departure_s):
        if timed.trip.block:
            day = None if timed.trip.service in running else timed.trip.service
            blocks[day, timed.trip.block].append(timed)
    yield from (block for block in blocks.values() if any(timed.is_own for timed in block))
