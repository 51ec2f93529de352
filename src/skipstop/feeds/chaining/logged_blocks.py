"""Makes blocks from a vehicle log, for the trips to which the feed gives none.

Vehicles swap work from day to day. So each trip is followed by the one that most often followed it
on the same vehicle, over all the logged days.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from skipstop.common.errors import counted, listed, quoted
from skipstop.feeds.chaining.feed_blocks import TimedTrip, is_one_vehicle, timed_trips
from skipstop.feeds.notes import Notes
from skipstop.feeds.vehicle_logs.run import Run
from skipstop.network.line import Line
from skipstop.network.line_parts import Trip, key_of


def with_logged_blocks(lines: Sequence[Line], runs: Sequence[Run], notes: Notes) -> list[Line]:
    """Return the lines with a block for each trip that has none and that the log can chain.

    Args:
        lines: the lines, of any routes.
        runs: the logged runs of all of them.
        notes: receives a warning about any vehicle ids that are not used.
    """
    unchained = {
        _name(timed.trip): timed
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
    changes: dict[str, dict[str, str]] = {}
    for first in next_of.keys() - has_previous:
        key: str | None = first
        while key is not None:
            changes[key], key = {"block": f"logged from {first}"}, next_of.get(key)
    return [
        line.changed(
            trips=[trip.model_copy(update=changes.get(_name(trip))) for trip in line.trips]
        )
        for line in lines
    ]


def _successions(
    trips: dict[str, TimedTrip], runs: Sequence[Run], notes: Notes
) -> Iterator[tuple[str, str]]:
    """Yield the keys of two of these trips each time that one vehicle ran them in turn."""
    by_vehicle: dict[tuple[int, str], list[TimedTrip]] = defaultdict(list)
    for run in sorted(runs, key=lambda run: run.trip.departure_s):
        if run.vehicle and _name(run.trip) in trips:
            by_vehicle[run.date, run.vehicle].append(trips[_name(run.trip)])
    impossible = set()
    for (_, vehicle), block in by_vehicle.items():
        if not is_one_vehicle(block):
            impossible.add(vehicle)
            continue
        for previous, following in pairwise(timed.trip for timed in block):
            if previous.departure_s < following.departure_s:
                yield _name(previous), _name(following)
    if impossible:
        notes.warn(
            "dropped",
            f"Passed over {counted(len(impossible), 'vehicle id')} of the log on days when their "
            f"trips are due at the same time: {listed(map(quoted, sorted(impossible)), 3)}.",
        )


def _name(trip: Trip) -> str:
    """Return a name that no trip of another day has either."""
    return trip.id if trip.logged_id else key_of(trip)
