"""Chooses a line's control stops: the places along the way at which a bus is given advice."""

from collections.abc import Collection, Iterator
from itertools import pairwise

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.network.parameters import Rules, Values
from skipstop.network.stop_names import positions_named
from skipstop.network.timetable import Timetable

# A control stop may be this share of the spacing away from its even place along the trip.
_REACH = 0.35
# A timepoint is preferred to a stop that is up to this many times as good. Drivers know it, and it
# usually has room for a bus to stand.
_TIMEPOINT_BONUS = 1.5


def choose_control_stops(
    timetable: Timetable, rules: Rules, values: Values, riders: Floats, trips: int
) -> set[int]:
    """Return the positions of the control stops, apart from each trip's own first stop.

    They are the ones that the rules name, or else are spread evenly along the main pattern. Each
    other pattern then gets more, where it runs for long on stops of its own.

    Args:
        timetable: the line's stops and patterns.
        rules: the line's rules.
        values: what time is worth.
        riders: a day's riders, [origin, destination].
        trips: how many trips carry them.
    """
    if named := positions_named(rules.control_stops, timetable):
        return named
    chosen, settled = set[int](), positions_named(rules.no_standing_stops, timetable)
    # A standing bus and its driver cost as much as this many riders.
    drivers = trips * values.vehicle / max(values.riding, 1e-9)
    for path in timetable.paths.values():
        stops = list(path)
        along_s = np.maximum.accumulate(timetable.usual_s[stops])
        bonus = [_TIMEPOINT_BONUS if timetable.stop_at[s].timepoint else 1.0 for s in path]
        fixed = sorted({0, len(path) - 1, *(call for call, s in enumerate(path) if s in chosen)})
        for first, last in pairwise(fixed):
            if free := [call for call in range(first + 1, last) if path[call] not in settled]:
                length_s = along_s[last] - along_s[first]
                count = max(round(length_s / (60 * rules.control_spacing_min)), 1)
                merit = bonus * _merit(riders[stops][:, stops], along_s, length_s / count, drivers)
                calls = _spread(free, along_s - along_s[first], length_s / count, count, merit)
                chosen.update(path[call] for call in calls)
        settled.update(path[:-1])
    return chosen


def _spread(
    free: Collection[int], along_s: Floats, spacing_s: float, count: int, merit: Floats
) -> Iterator[int]:
    """Yield the best of the free calls near each even place that divides a stretch into `count`."""
    for even_s in spacing_s * np.arange(1, count):
        away_s = abs(along_s - even_s)
        if near := [call for call in free if away_s[call] <= _REACH * spacing_s]:
            yield max(near, key=merit.__getitem__)
        elif away_s[nearest := min(free, key=away_s.__getitem__)] <= spacing_s:
            yield nearest


def _merit(riders: Floats, along_s: Floats, spacing_s: float, drivers: float) -> Floats:
    """Return, for each call of a path, the ratio of riders helped to riders delayed by a hold."""
    on, off = riders.sum(axis=1), riders.sum(axis=0)
    through = (on - off).cumsum() - on
    until = along_s.searchsorted(along_s + spacing_s)
    boarded = np.append(0.0, on.cumsum())
    merit: Floats = (boarded[until] - boarded[:-1] + 1e-9) / (through + drivers + 1e-9)
    return merit
