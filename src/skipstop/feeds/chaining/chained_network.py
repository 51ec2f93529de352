"""Chains a network's trips into vehicles, and notes what those do on the imported day."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from skipstop.common.clock import duration, minutes
from skipstop.common.errors import counted, listed, quoted
from skipstop.feeds.chaining.feed_blocks import (
    TimedTrip,
    is_one_vehicle,
    name_of,
    timed_trips,
    with_changed_trips,
)
from skipstop.feeds.notes import Notes
from skipstop.feeds.vehicle_logs.run import Run
from skipstop.network.day.blocks import LONGEST_LAYOVER_S, ScheduledTrip, is_same_terminal
from skipstop.network.day.network_day import NetworkDay, network_day
from skipstop.network.line import Line
from skipstop.network.network import Chaining, Network

_SOURCES: dict[Chaining, str] = {
    "block_id": "by the feed's block_id",
    "vehicle_id": "by the log's vehicle ids",
    "first in, first out": "first in, first out at each terminal",
}


def chained_network(network: Network, runs: Sequence[Run], notes: Notes) -> Network:
    """Return the network with its trips chained into vehicles.

    Args:
        network: its lines have those of the feed's blocks that are vehicles.
        runs: their logged runs, whose vehicle ids chain the trips that have no block.
        notes: the notes on the network as a whole.
    """
    by_feed = _trips_with_a_block(network.lines)
    lines = _with_logged_blocks(network.lines, runs, notes)
    by_log = _trips_with_a_block(lines) - by_feed
    others = sum(len(line.trips_on(line.date)) for line in lines) - by_feed - by_log
    trips_by_source = dict(zip(_SOURCES, (by_feed, by_log, others), strict=True))
    chained_by: Chaining = "block_id" if by_feed >= by_log else "vehicle_id"
    chained_by = chained_by if by_feed + by_log else "first in, first out"
    network = network.changed(chained_by=chained_by, lines=lines)
    day = network_day(network)
    sources = (f"{n:,} {_SOURCES[source]}" for source, n in trips_by_source.items() if n)
    notes.add(
        "assumed" if others else "read",
        f"The day's trips are chained into {counted(len(day.blocks), 'vehicle')}: "
        f"{', and '.join(sources)}.",
    )
    _note_ends(day, notes)
    _note_connections(day.blocks, notes)
    return network


def _trips_with_a_block(lines: Sequence[Line]) -> int:
    return sum(bool(trip.block) for line in lines for trip in line.trips_on(line.date))


def _with_logged_blocks(lines: Sequence[Line], runs: Sequence[Run], notes: Notes) -> list[Line]:
    """Return the lines with a block for each trip that has none and that the log can chain.

    Vehicles swap work from day to day. So each trip is followed by the one that most often followed
    it on the same vehicle, over all the logged days.
    """
    unchained = {
        name_of(timed.trip): timed
        for line in lines
        for timed in timed_trips(line, line.route_id)
        if not timed.trip.block
    }
    days_seen = Counter(_successions(unchained, runs, notes))

    def likeliest_first(pair: tuple[str, str]) -> tuple[int, int]:
        # On a day when a trip was not logged, its neighbours seem to follow each other.
        return -days_seen[pair], unchained[pair[1]].trip.departure_s - unchained[pair[0]].end_s

    next_of: dict[str, str] = {}
    has_previous: set[str] = set()
    for previous, following in sorted(days_seen, key=likeliest_first):
        if previous not in next_of and following not in has_previous:
            next_of[previous] = following
            has_previous.add(following)
    changes: dict[str, dict[str, object]] = {}
    for first in next_of.keys() - has_previous:
        key: str | None = first
        while key is not None:
            changes[key], key = {"block": f"logged from {first}"}, next_of.get(key)
    return with_changed_trips(lines, changes)


def _successions(
    trips: dict[str, TimedTrip], runs: Sequence[Run], notes: Notes
) -> Iterator[tuple[str, str]]:
    """Yield the keys of two of these trips each time that one vehicle ran them in turn."""
    by_vehicle: dict[tuple[int, str], list[TimedTrip]] = defaultdict(list)
    for run in sorted(runs, key=lambda run: run.trip.departure_s):
        if run.vehicle and name_of(run.trip) in trips:
            by_vehicle[run.date, run.vehicle].append(trips[name_of(run.trip)])
    impossible = set()
    for (_, vehicle), block in by_vehicle.items():
        if not is_one_vehicle(block):
            impossible.add(vehicle)
            continue
        for previous, following in pairwise(timed.trip for timed in block):
            if previous.departure_s < following.departure_s:
                yield name_of(previous), name_of(following)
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


def _note_connections(blocks: Sequence[Sequence[ScheduledTrip]], notes: Notes) -> None:
    """Note the gaps in the vehicles' chains, and warn of trips that overlap."""
    pairs = [pair for block in blocks for pair in pairwise(block)]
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
    if overlaps := [overlap for overlap in overlaps if overlap[0] > 0]:
        longest_s, key = max(overlaps)
        notes.warn(
            "caution",
            f"The timetable sends out {counted(len(overlaps), 'trip')} before the vehicle is due "
            f"back, by up to {duration(longest_s)} (trip {quoted(key)}). The blocks are kept, so "
            "such a trip leaves late.",
        )
