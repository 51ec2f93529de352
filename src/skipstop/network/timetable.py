"""Defines `Timetable`: the stops, stop patterns and trips of one route in one direction.

A **position** numbers a stop of the timetable: first those of the main pattern, and then the
others. A trip's **path** is the positions at which it calls, in turn. Positions need not rise along
a path, so "before" and "after" are asked of the path, or of `rank`.
"""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from skipstop.common.arrays import Floats, Ints
from skipstop.common.schema import Count, Section
from skipstop.network.alignment import MergedStops, shared_stops
from skipstop.network.line_parts import Pattern, Stop, Timing, Trip

# Interpolation needs distances that rise strictly, and two stops may stand at one point.
_TIE_BREAK_DISTANCE = 1e-6


class Timetable(Section):
    """The stops, stop patterns and trips of one route in one direction, on all its dates."""

    stops: list[Stop]
    patterns: Annotated[list[Pattern], Field(min_length=1)]
    main_pattern: Count = 0
    """The index in `patterns` of the stop pattern whose stops are numbered first."""
    timings: list[Timing]
    trips: list[Trip]

    @property
    def stop_ids(self) -> list[str]:
        """The stop at each position: the main pattern's in order, and then the line's others."""
        return list(self._merged.stop_ids)

    @property
    def stop_names(self) -> list[str]:
        """The name of the stop at each position. A stop with no name shows its id."""
        return [stop.name or stop.id for stop in self.stop_at]

    @property
    def distinct_names(self) -> list[str]:
        """The same names, each followed by its stop's id if another stop has that name too."""
        alike = Counter(stop.name for stop in self.stops)
        pairs = zip(self.stop_names, self.stop_at, strict=True)
        return [f"{name} ({stop.id})" if alike[name] > 1 else name for name, stop in pairs]

    @cached_property
    def stop_at(self) -> list[Stop]:
        """The record of the stop at each position."""
        by_id = {stop.id: stop for stop in self.stops}
        return [by_id[stop_id] for stop_id in self._merged.stop_ids]

    @cached_property
    def order(self) -> Ints:
        """All the positions in one order of travel, which every path keeps."""
        return np.array(self._merged.order)

    @cached_property
    def rank(self) -> Ints:
        """Each position's place in `order`."""
        return self.order.argsort()

    @cached_property
    def ordered_stop_ids(self) -> list[str]:
        """The ids of all the stops, in `order`."""
        return [self._merged.stop_ids[s] for s in self._merged.order]

    @property
    def paths(self) -> dict[int, tuple[int, ...]]:
        """The path of each pattern that runs along the line, by its index, the main one first."""
        return self._merged.paths

    @cached_property
    def inner_stops(self) -> frozenset[int]:
        """The positions that some pattern runs through, and so could skip."""
        return frozenset(s for path in self.paths.values() for s in path[1:-1])

    def path_of(self, trip: Trip) -> tuple[int, ...]:
        """Return the positions at which a trip calls. It is empty for a trip off the line."""
        return self.paths.get(self.timings[trip.timing].pattern, ())

    def offsets_s(self, timing: Timing) -> Floats:
        """Return the seconds from a timing's first stop to each of its own, with blanks filled."""
        distance = np.array(self.patterns[timing.pattern].distance_m)
        return spread_by_distance(np.array(timing.arrival_s, dtype=np.float64), distance)

    @cached_property
    def usual_s(self) -> Floats:
        """Each position's scheduled time after position 0, by each pattern's most used timing."""
        usual_s = np.full(len(self.order), np.nan)
        uses = Counter(trip.timing for trip in self.trips)
        by_use = sorted(range(len(self.timings)), key=uses.__getitem__)
        timing_of = {self.timings[number].pattern: self.timings[number] for number in by_use}
        for pattern, path in self.paths.items():
            stops = list(path)
            own_s = self.offsets_s(timing_of[pattern]) if pattern in timing_of else np.array(path)
            lag_s = usual_s[stops] - own_s
            known = not np.isnan(lag_s).all()
            usual_s[stops] = own_s + (spread_by_distance(lag_s, own_s) if known else 0.0)
        return usual_s

    def at_every_stop(self, path: Ints, values: Floats) -> Floats:
        """Return values along a path at every position, by interpolating in the order of travel."""
        return np.interp(self.rank, self.rank[path], values)

    def positions_of(self, stop_ids: Sequence[str]) -> Ints:
        """Return the position of each of some stops in order of travel, or −1 if it has none.

        This is how riders and logged times, which name their stops, are laid on a timetable.
        """
        if stop_ids == self.patterns[self.main_pattern].stops:
            return np.arange(len(stop_ids))
        positions = np.full(len(stop_ids), -1)
        for rank, index in shared_stops(self.ordered_stop_ids, stop_ids):
            positions[index] = self.order[rank]
        # Two timetables may list their branches in another order.
        free = {self._merged.stop_ids[s]: s for s in self.order[::-1] if s not in positions}
        for index in np.flatnonzero(positions < 0).tolist():
            positions[index] = free.pop(stop_ids[index], -1)
        return positions

    @cached_property
    def _merged(self) -> MergedStops:
        return MergedStops([pattern.stops for pattern in self.patterns], self.main_pattern)


def spread_by_distance(times_s: Floats, distance: Floats) -> Floats:
    """Return the times at a pattern's stops, with each NaN interpolated by distance.

    Args:
        times_s: the time at each stop in seconds, or NaN where it is not known.
        distance: each stop's distance along the pattern, in any unit.
    """
    known = ~np.isnan(times_s)
    along = distance + np.arange(len(distance)) * _TIE_BREAK_DISTANCE
    return np.interp(along, along[known], times_s[known])
