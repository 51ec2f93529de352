"""Checks the feed's block_ids, and finds where a vehicle goes on to another route.

In GTFS a block is the trips that one vehicle runs in turn on one day. Some feeds use block_id for
something else, such as one id for a whole route, and those ids must not be taken for vehicles.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags
from skipstop.common.errors import counted, listed, quoted
from skipstop.feeds.gtfs.feed import Feed
from skipstop.feeds.gtfs.stop_times import StopTimes
from skipstop.feeds.gtfs.timetable import Timetable, read_timetable
from skipstop.feeds.notes import Notes
from skipstop.network.line import Line
from skipstop.network.line_parts import Trip, key_of

# A timetable that is too tight makes one vehicle's trips overlap a little. A block that needs more
# buses than this at once, on average while it is on the road, is not one vehicle.
_MOST_BUSES_AT_ONCE = 1.25


class TimedTrip(NamedTuple):
    """A trip of any route, with its scheduled end."""

    trip: Trip
    end_s: int
    route_id: str


def name_of(trip: Trip) -> str:
    """Return a name that no other trip has, even on another day."""
    return trip.id if trip.logged_id else key_of(trip)


def timed_trips(timetable: Line | Timetable, route_id: str) -> list[TimedTrip]:
    """Return a route's trips with the ends that their timings give."""
    takes_s = [timing.arrival_s[-1] or 0 for timing in timetable.timings]
    return [TimedTrip(t, t.departure_s + takes_s[t.timing], route_id) for t in timetable.trips]


def trips_in_blocks_of(feed: Feed, route_ids: Collection[str]) -> Flags:
    """Return which of the feed's trips are on these routes, or share a block with one that is."""
    blocks = {trip.block_id for trip in feed.trips if trip.route_id in route_ids} - {""}
    return np.array([trip.route_id in route_ids or trip.block_id in blocks for trip in feed.trips])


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
        lines: the network's lines, whose trips have the feed's block_ids.
        feed: the GTFS feed.
        stop_times: the stop times of the trips that `trips_in_blocks_of` picks.
        notes: receives a warning about any block_ids that are not used.
    """
    route_ids = {line.route_id for line in lines}
    trips = [timed for line in lines for timed in timed_trips(line, line.route_id)]
    trips += _on_other_routes(feed, stop_times, route_ids)
    blocks = _blocks_by_day(trips, feed, lines[0].date)
    blocks = [block for block in blocks if any(timed.route_id in route_ids for timed in block)]
    each_is_alone = len(blocks) > 1 and all(len(block) == 1 for block in blocks)
    changes: dict[str, dict[str, object]] = {}
    impossible: list[str] = []
    for block in blocks:
        name, own = block[0].trip.block, [timed for timed in block if timed.route_id in route_ids]
        if each_is_alone or not is_one_vehicle(own):
            # Some agencies number each route's blocks from 1, so a shared id is no shared vehicle.
            for route_id in {timed.route_id for timed in own}:
                part = [timed for timed in own if timed.route_id == route_id]
                is_vehicle = not each_is_alone and is_one_vehicle(part)
                new_name = f"{name} of route {route_id}" if is_vehicle else ""
                changes |= {name_of(timed.trip): {"block": new_name} for timed in part}
                impossible += [] if is_vehicle else [name]
        elif is_one_vehicle(block):
            for (trip, *_), following in pairwise(block):
                if following.route_id not in route_ids and not trip.frequency:
                    changes[trip.id] = {"next_route_departure_s": following.trip.departure_s}
    if each_is_alone:
        notes.add("dropped", "Each trip has a block_id of its own, so those are not used.")
    elif names := sorted(set(impossible)):
        notes.warn(
            "dropped",
            f"Passed over {counted(len(names), 'block_id')} whose trips run at the same time, and "
            f"so cannot be one vehicle's: {listed(map(quoted, names), 3)}.",
        )
    return with_changed_trips(lines, changes)


def with_changed_trips(lines: Sequence[Line], changes: dict[str, dict[str, object]]) -> list[Line]:
    """Return the lines with new values in the fields of some trips, which go by `name_of`."""
    return [
        line.changed(trips=[one.model_copy(update=changes.get(name_of(one))) for one in line.trips])
        for line in lines
    ]


def _on_other_routes(feed: Feed, stop_times: StopTimes, own: set[str]) -> Iterator[TimedTrip]:
    """Yield the other routes' trips that share a block_id with those of the `own` routes."""
    by_route = defaultdict(list)
    for index in np.flatnonzero(trips_in_blocks_of(feed, own)).tolist():
        by_route[feed.trips[index].route_id].append(index)
    for route_id in sorted(by_route.keys() - own):
        timetable = read_timetable(feed, stop_times, by_route[route_id], Notes(), is_own=False)
        yield from timed_trips(timetable, route_id)


def _blocks_by_day(trips: Sequence[TimedTrip], feed: Feed, date: dt.date) -> list[list[TimedTrip]]:
    """Return each block, with its trips in order of departure.

    A block_id is used again on other days. The services that run on `date` make up one day, and
    each other service is taken as a day by itself.
    """
    running, blocks = feed.running_on(date), defaultdict(list)
    for timed in sorted(trips, key=lambda timed: timed.trip.departure_s):
        if timed.trip.block:
            day = None if timed.trip.service in running else timed.trip.service
            blocks[day, timed.trip.block].append(timed)
    return list(blocks.values())
