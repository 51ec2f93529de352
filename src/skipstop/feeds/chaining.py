"""Works out which vehicle runs which trips, from the feed's blocks or from a log.

In GTFS a block is the trips that one vehicle runs in turn on one day. Some feeds use block_id for
something else, such as one id for a whole route, and those ids must not be taken for vehicles.
"""

import datetime as dt
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skipstop.common.clock import duration, minutes
from skipstop.common.errors import counted, listed, quoted
from skipstop.feeds.groups import by_key
from skipstop.feeds.gtfs.feed import Feed
from skipstop.feeds.gtfs.timetable import Timetable, read_timetable
from skipstop.feeds.likely_vehicles import likely_pairs
from skipstop.feeds.notes import Notes
from skipstop.feeds.vehicle_logs.run import Run
from skipstop.network.day.blocks import (
    LONGEST_LAYOVER_S,
    ScheduledTrip,
    is_same_terminal,
    scheduled_trips,
)
from skipstop.network.day.network_day import NetworkDay, network_day
from skipstop.network.line import Line
from skipstop.network.line_parts import Trip, key_of
from skipstop.network.network import Chaining, Network

# A timetable that is too tight makes one vehicle's trips overlap a little. A block that needs more
# buses than this at once, on average while it is on the road, is not one vehicle.
_MOST_BUSES_AT_ONCE = 1.25
_SOURCES: dict[Chaining, str] = {
    "block_id": "by the feed's block_id",
    "vehicle_id": "by the log's vehicle ids",
    "first in, first out": "first in, first out at each terminal",
}


class _TimedTrip(NamedTuple):
    """A trip of any route, with its scheduled end."""

    trip: Trip
    end_s: int
    route_id: str


def blocks_on(feed: Feed, route_ids: Collection[str]) -> set[str]:
    """Return the block_ids of these routes' trips."""
    return {trip.block_id for trip in feed.trips if trip.route_id in route_ids} - {""}


def with_checked_blocks(lines: Sequence[Line], feed: Feed, notes: Notes) -> list[Line]:
    """Return the lines with only the blocks that are vehicles, and with their next routes set.

    Args:
        lines: the network's lines, whose trips have the feed's block_ids.
        feed: the GTFS feed, which has read the stop times of the trips in those blocks.
        notes: receives a warning about any block_ids that are not used.
    """
    route_ids = {line.route_id for line in lines}
    trips = [timed for line in lines for timed in _timed_trips(line, line.route_id)]
    trips += _on_other_routes(feed, route_ids)
    blocks = _blocks_by_day(trips, feed, lines[0].date)
    blocks = [block for block in blocks if any(timed.route_id in route_ids for timed in block)]
    each_is_alone = len(blocks) > 1 and all(len(block) == 1 for block in blocks)
    changes: dict[str, dict[str, object]] = {}
    impossible: list[str] = []
    for block in blocks:
        name, own = block[0].trip.block, [timed for timed in block if timed.route_id in route_ids]
        if each_is_alone or not _is_one_vehicle(own):
            # Some agencies number each route's blocks from 1, so a shared id is no shared vehicle.
            for route_id, part in by_key(own, lambda timed: timed.route_id).items():
                is_vehicle = not each_is_alone and _is_one_vehicle(part)
                new_name = f"{name} of route {route_id}" if is_vehicle else ""
                changes |= {_name_of(timed.trip): {"block": new_name} for timed in part}
                impossible += [] if is_vehicle else [name]
        elif _is_one_vehicle(block):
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
    return _with_changed_trips(lines, changes)


def chained_network(network: Network, runs: Sequence[Run], notes: Notes) -> Network:
    """Return the network with its trips chained into vehicles.

    Args:
        network: its lines have those of the feed's blocks that are vehicles.
        runs: their logged runs, whose vehicle ids and times chain the trips that have no block.
        notes: the notes on the network as a whole.
    """
    by_feed = sum(bool(trip.block) for line in network.lines for trip in line.trips_on(line.date))
    lines, by_ids = _with_logged_blocks(network.lines, runs, notes)
    names = [_name_of(trip) for line in lines for trip in line.trips_on(line.date)]
    by_log = len(by_ids.intersection(names))
    others = len(names) - by_feed - by_log
    trips_by_source = dict(zip(_SOURCES, (by_feed, by_log, others), strict=True))
    chained_by: Chaining = "block_id" if by_feed >= by_log else "vehicle_id"
    chained_by = chained_by if by_feed + by_log else "first in, first out"
    network = network.changed(chained_by=chained_by, lines=lines)
    day = network_day(network)
    words = dict(_SOURCES)
    if any(line.observed for line in lines):
        words["first in, first out"] = "by the logged times at each terminal"
    sources = (f"{n:,} {words[source]}" for source, n in trips_by_source.items() if n)
    notes.add(
        "assumed" if others else "read",
        f"The day's trips are chained into {counted(len(day.blocks), 'block')}: "
        f"{', and '.join(sources)}.",
    )
    _note_ends(day, notes)
    _note_connections(day, notes)
    return network


def _name_of(trip: Trip) -> str:
    """Return a name that no other trip has, even on another day."""
    return trip.id if trip.logged_id else key_of(trip)


def _timed_trips(timetable: Line | Timetable, route_id: str) -> list[_TimedTrip]:
    """Return a route's trips with the ends that their timings give."""
    takes_s = [timing.arrival_s[-1] or 0 for timing in timetable.timings]
    return [_TimedTrip(t, t.departure_s + takes_s[t.timing], route_id) for t in timetable.trips]


def _is_one_vehicle(block: Sequence[_TimedTrip | ScheduledTrip]) -> bool:
    """Return whether one vehicle could run these trips, which are in order of departure."""
    driven_s = on_road_s = until_s = 0.0
    for trip, end_s in ((one.trip, one.end_s) for one in block):
        driven_s += end_s - trip.departure_s
        on_road_s += max(end_s - max(trip.departure_s, until_s), 0)
        until_s = max(until_s, end_s)
    # One bad overlap weighs heavily in a block of two or three trips, so half a trip is let off.
    return driven_s - driven_s / len(block) / 2 <= _MOST_BUSES_AT_ONCE * on_road_s


def _with_changed_trips(lines: Sequence[Line], changes: dict[str, dict[str, object]]) -> list[Line]:
    """Return the lines with new values in the fields of some trips, which go by `_name_of`."""
    return [
        line.changed(
            trips=[one.model_copy(update=changes.get(_name_of(one))) for one in line.trips]
        )
        for line in lines
    ]


def _on_other_routes(feed: Feed, own: set[str]) -> Iterator[_TimedTrip]:
    """Yield the other routes' trips that share a block_id with those of the `own` routes."""
    blocks = blocks_on(feed, own)
    for route_id in sorted(feed.trips_by_route.keys() - own):
        trips = [i for i in feed.trips_by_route[route_id] if feed.trips[i].block_id in blocks]
        timetable = read_timetable(feed, trips, Notes(), is_own=False)
        yield from _timed_trips(timetable, route_id)


def _blocks_by_day(
    trips: Sequence[_TimedTrip], feed: Feed, date: dt.date
) -> list[list[_TimedTrip]]:
    """Return each block, with its trips in order of departure.

    A block_id is used again on other days. The services that run on `date` make up one day, and
    each other service is taken as a day by itself.
    """
    running = feed.running_on(date)
    trips = sorted((one for one in trips if one.trip.block), key=lambda one: one.trip.departure_s)
    blocks = by_key(
        trips, lambda one: (one.trip.block, one.trip.service in running or one.trip.service)
    )
    return list(blocks.values())


def _with_logged_blocks(
    lines: Sequence[Line], runs: Sequence[Run], notes: Notes
) -> tuple[list[Line], set[str]]:
    """Return the lines with blocks from the log where they had none, and the trips that ids chain.

    Vehicles swap work from day to day, so each timetable is chained on all the days that ran it.
    """
    trips = {_name_of(t.trip): t for t in scheduled_trips(lines, None) if not t.trip.block}
    # A trip is known by its stops and times, since a log may give it another id on each day.
    slots, twins = {}, Counter[object]()
    for name, one in trips.items():
        slot = one.route_id, one.first_stop.id, one.last_stop.id, one.start_s, one.end_s
        slots[name] = slot, twins[slot, one.trip.service]
        twins[slot, one.trip.service] += 1
    runs = [run for run in runs if _name_of(run.trip) in trips]
    in_turn = Counter((slots[a], slots[b]) for a, b in _successions(trips, runs, notes))
    times_s = {
        (run.date.toordinal() if run.date else 0, run.trip): (run.departure_s, run.end_s)
        for line in lines
        for run in (line.observed.runs if line.observed else ())
    }
    by_date = by_key(runs, lambda run: run.date)
    logged_s = [
        {slots[_name_of(run.trip)]: times_s.get((date, key_of(run.trip))) for run in own}
        for date, own in by_date.items()
    ]
    next_of: dict[str, str] = {}
    done: set[str] = set()
    for date in sorted(by_date, key=lambda date: abs(date - lines[0].date.toordinal())):
        # A log may be older than the feed's calendar, and still have the same trips.
        services = {run.trip.service for run in by_date[date]}
        on = dt.date.fromordinal(date) if date else lines[0].date
        services |= {one.id for line in lines for one in line.services if one.runs_on(on)}
        names = [name for name, one in trips.items() if one.trip.service in services]
        if done.issuperset(names) or not (in_turn or times_s):
            continue
        done.update(names)
        index = {slots[name]: n for n, name in enumerate(names)}
        days_in_turn = np.zeros((len(names), len(names)))
        for (before, after), days in in_turn.items():
            if before in index and after in index:
                days_in_turn[index[before], index[after]] = days
        own_s = [[day.get(slots[name]) or (None, None) for name in names] for day in logged_s]
        has_previous = set(next_of.values())
        for i, j in likely_pairs([trips[n] for n in names], np.array(own_s, float), days_in_turn):
            if names[j] not in has_previous:
                next_of.setdefault(names[i], names[j])
    changes: dict[str, dict[str, object]] = {}
    for first in next_of.keys() - next_of.values():
        key: str | None = first
        while key is not None:
            changes[key], key = {"block": f"logged from {first}"}, next_of.get(key)
    named = {slot for pair in in_turn for slot in pair}
    return _with_changed_trips(lines, changes), {name for name in changes if slots[name] in named}


def _successions(
    trips: dict[str, ScheduledTrip], runs: Sequence[Run], notes: Notes
) -> Iterator[tuple[str, str]]:
    """Yield the names of two of these trips each time that one vehicle ran them in turn."""
    known = (run for run in runs if run.vehicle)
    in_turn, impossible = sorted(known, key=lambda run: run.trip.departure_s), set()
    for (_, vehicle), own in by_key(in_turn, lambda run: (run.date, run.vehicle)).items():
        block = [trips[_name_of(run.trip)] for run in own]
        if not _is_one_vehicle(block):
            impossible.add(vehicle)
            continue
        for previous, following in pairwise(timed.trip for timed in block):
            if previous.departure_s < following.departure_s:
                yield _name_of(previous), _name_of(following)
    if impossible:
        notes.warn(
            "dropped",
            f"Passed over {counted(len(impossible), 'vehicle id')} of the log on days when their "
            f"trips are due at the same time: {listed(map(quoted, sorted(impossible)), 3)}.",
        )


def _note_ends(day: NetworkDay, notes: Notes) -> None:
    """Note the loops, the short turns, and where vehicles join and leave the route."""
    trips = [trip for block in day.blocks for trip in block]
    if loops := sum(trip.first_stop.id == trip.last_stop.id for trip in trips):
        notes.add("read", f"Loops, which end at the stop where they began: {loops:,} of the trips.")
    mains = [(one, one.line.paths[one.line.main_pattern]) for one in day.days]
    if short_turns := sum((~one.calls[:, [main[0], main[-1]]].all(1)).sum() for one, main in mains):
        notes.add(
            "read",
            f"Short turns and branches, which start or end away from a terminal: "
            f"{counted(short_turns, 'trip')}. Their vehicles are followed too.",
        )
    notes.add(
        "assumed",
        f"Pull-outs, which no earlier trip can make late: {counted(len(day.blocks), 'trip')}, the "
        "first of each vehicle on this route.",
    )
    if leaving := sum(trip.trip.next_route_departure_s is not None for trip in trips):
        notes.add(
            "read",
            f"After {counted(leaving, 'trip')} the vehicle goes on to another route. Its layover "
            "before that is counted, and the other route's riders are not.",
        )


def _note_connections(day: NetworkDay, notes: Notes) -> None:
    """Note the gaps in the vehicles' chains, and warn of trips that overlap."""
    pairs = [pair for block in day.blocks for pair in pairwise(block)]
    if not pairs:
        notes.warn(
            "caution",
            "No vehicle runs two trips of this route, so lateness never passes from one trip to "
            "the next. A block_id in trips.txt, or a vehicle_id in the log, would chain them.",
        )
    gaps = [
        is_same_terminal(trip.last_stop, following.first_stop)
        for trip, following in pairs
        if trip.trip.next_route_departure_s is None and not trip.lays_over_for(following)
    ]
    if gaps:
        notes.add(
            "assumed",
            f"Gaps in a vehicle's chain: {gaps.count(True):,} where it stands for over "
            f"{minutes(LONGEST_LAYOVER_S)}, and {gaps.count(False):,} where it starts again "
            "somewhere else. The next trip leaves like a pull-out, once its vehicle is free.",
        )
    overlaps = [(trip.end_s - following.start_s, following.key) for trip, following in pairs]
    # Guessed blocks overlap only by a moment, and show no fault of the timetable.
    is_known = day.network.chained_by != "first in, first out"
    if overlaps := [overlap for overlap in overlaps if overlap[0] > 0 and is_known]:
        longest_s, key = max(overlaps)
        notes.warn(
            "caution",
            f"The timetable sends out {counted(len(overlaps), 'trip')} before the vehicle is due "
            f"back, by up to {duration(longest_s)} (trip {quoted(key)}). The blocks are kept, so "
            "such a trip leaves late.",
        )
