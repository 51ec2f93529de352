"""Works out a route's directions, and the order of its stops, from its logged trips.

Few logs have every stop of every trip, so the order is put together from all of them.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.feeds.derived.logged_trips import Call, Calls, LoggedTrip

# Each round of fitting the stops' usual times reaches the stops of further trips.
_ROUNDS = 4


def with_directions(trips: Sequence[LoggedTrip]) -> list[LoggedTrip]:
    """Return the trips that have a direction, or whose stops put them in one of two."""
    sides = [[trip for trip in trips if trip.direction == side] for side in (0, 1)]
    unplaced = [trip for trip in trips if trip.direction is None]
    has_none = not any(sides)
    for side, own in enumerate(sides):
        if has_none and unplaced:
            first = _most_typical(unplaced)
            own.append(replace(first, direction=side))
            unplaced = [trip for trip in unplaced if trip is not first]
        # The trips that join bring further stops, by which others may then be known.
        for _ in range(_ROUNDS if own and unplaced else 0):
            ranks = {call[0]: rank for rank, call in enumerate(stop_order(own)) if not call[1]}
            follows = [_follows(trip.calls, ranks) for trip in unplaced]
            pairs = list(zip(unplaced, follows, strict=True))
            own += [replace(trip, direction=side) for trip, joins in pairs if joins]
            unplaced = [trip for trip, joins in pairs if not joins]
    return [*sides[0], *sides[1]]


def stop_order(trips: Sequence[LoggedTrip]) -> list[Call]:
    """Return all the trips' calls in the order that most trips keep. Usual times settle ties."""
    calls = list(dict.fromkeys(call for trip in trips for call in trip.calls))
    usual_s = dict(zip(calls, np.nan_to_num(usual_times_s(times_at(trips, calls))), strict=True))
    links = Counter(link for trip in trips for link in pairwise(trip.calls))
    # For each call, the number of trips by which each call that is not yet placed precedes it.
    before: dict[Call, dict[Call, int]] = {call: {} for call in calls}
    for (one, other), uses in links.items():
        if uses > links[other, one]:
            before[other][one] = uses - links[other, one]
    order = []
    while before:
        order.append(min(before, key=lambda call: (bool(before[call]), usual_s[call])))
        del before[order[-1]]
        for earlier in before.values():
            earlier.pop(order[-1], None)
    return order


def _best_times_s(trip: LoggedTrip) -> Floats:
    return trip.scheduled_s if np.isnan(trip.actual_s).all() else trip.actual_s


def times_at(
    trips: Sequence[LoggedTrip],
    calls: Sequence[Call],
    values_of: Callable[[LoggedTrip], Floats] = _best_times_s,
) -> Floats:
    """Return [trip, call]: the trips' times, or other values by call, and NaN where not logged."""
    index = {call: position for position, call in enumerate(calls)}
    columns = {own: [index.get(call, -1) for call in own] for own in {t.calls for t in trips}}
    # The last column takes the calls that are not asked for.
    table = np.full((len(trips), len(calls) + 1), np.nan)
    for row, trip in zip(table, trips, strict=True):
        row[columns[trip.calls]] = values_of(trip)
    return table[:, :-1]


def usual_times_s(times_s: Floats) -> Floats:
    """Return each stop's usual time on a trip, from any start, given times [trip, stop] or NaN."""
    usual_s: Floats = times_s[(~np.isnan(times_s)).sum(axis=1).argmax()]
    for _ in range(_ROUNDS):
        usual_s = medians(times_s - medians((times_s - usual_s).T)[:, None])
    return usual_s


def medians(table: Floats) -> Floats:
    """Return each column's median without its NaNs, or NaN if it has nothing else."""
    ordered, known = np.sort(table, axis=0), (~np.isnan(table)).sum(axis=0)
    middles = np.array([(known - 1).clip(0) // 2, known // 2])
    found: Floats = np.take_along_axis(ordered, middles, axis=0).mean(axis=0)
    return found


def _most_typical(trips: Sequence[LoggedTrip]) -> LoggedTrip:
    """Return the trip whose links are driven most. Of several, it is the earliest in the day."""
    links = Counter(link for trip in trips for link in pairwise(trip.calls))
    return min(
        trips,
        key=lambda trip: (
            -sum(links[link] for link in pairwise(trip.calls)),
            np.fmin.reduce(np.fmin(trip.actual_s, trip.scheduled_s)),
        ),
    )


def _follows(calls: Calls, ranks: dict[str, int]) -> bool:
    """Return whether a trip passes a good part of its stops in the order of these ranks."""
    steps = np.diff([ranks[stop_id] for stop_id, _ in calls if stop_id in ranks])
    return bool(3 * np.sign(steps).sum() >= len(calls) - 1)
