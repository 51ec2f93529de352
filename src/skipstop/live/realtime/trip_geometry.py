"""Matches the stops and coordinates in a feed to places along a trip."""

import math

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.network.day.blocks import METRES_PER_DEGREE
from skipstop.network.line_parts import Timing
from skipstop.network.timetable import Timetable

# A bus within this distance of a stop is at it, which allows for GPS error and the bus's length.
_AT_STOP_M = 60
# Links are taken as straight and streets bend, so only beyond this is a bus off its route.
_OFF_ROUTE_M = 400
# A bus between two stops is kept this share of the link away from them, so that it is at neither.
BETWEEN_STOPS = 0.01


class TripGeometry:
    """A trip's stops, with their coordinates and their scheduled seconds from its start.

    A place counts the trip's stops from 0, with a fraction for the way to the next.
    """

    def __init__(self, timetable: Timetable, timing: Timing) -> None:
        self.stop_ids = timetable.patterns[timing.pattern].stops
        self.sequences = timing.stop_sequence
        self.offsets_s: list[float] = timetable.offsets_s(timing).tolist()
        links_s = np.diff(self.offsets_s)
        self.waits_s: list[float] = np.minimum(timing.wait_s or 0, [*links_s, 0.0]).tolist()
        """At each stop, how long the timetable has the bus wait."""
        self.no_pickup = {*timing.no_pickup, len(self.stop_ids) - 1}
        """The stop indexes at which the timetable already lets nobody board."""
        self._by_sequence = {sequence: index for index, sequence in enumerate(self.sequences)}
        points = {stop.id: stop.lat_lon or (math.nan, math.nan) for stop in timetable.stops}
        self._points: Floats = np.array([points[stop_id] for stop_id in self.stop_ids])

    def index(self, sequence: int | None, stop_id: str, onward_from: int = 0) -> int | None:
        """Return the stop index that a feed means, or None if the trip has no such stop.

        Args:
            sequence: the feed's stop_sequence, or None if it gave none.
            stop_id: the feed's stop_id, or "". It wins over `sequence`, because some feeds number
                stops in their own way.
            onward_from: the stop index to search from first, since a loop visits a stop twice.
        """
        found = None if sequence is None else self._by_sequence.get(sequence)
        if not stop_id or (found is not None and self.stop_ids[found] == stop_id):
            return found
        if stop_id in self.stop_ids[onward_from:]:
            return self.stop_ids.index(stop_id, onward_from)
        return self.stop_ids.index(stop_id) if stop_id in self.stop_ids else found

    def offset_s(self, place: float) -> float:
        """Return the scheduled seconds from the start of the trip to a place."""
        behind = min(int(place), len(self.offsets_s) - 2)
        return self.time_at(min(place, behind + 1), behind, *self.offsets_s[behind : behind + 2])

    def time_at(self, place: float, behind: int, from_s: float, to_s: float) -> float:
        """Return the time at a place, from the arrivals at the stop `behind` it and at the next."""
        if place > behind:
            from_s = min(from_s + self.waits_s[behind], to_s)
        return from_s + (place - behind) * (to_s - from_s)

    def after_waits_s(self, late_s: float, place: float, stop_index: int) -> float:
        """Return what is left of a bus's lateness at a place when it comes to a later stop.

        A late bus cuts a timetabled wait short, and an early one waits for its time.
        """
        waits_s = sum(self.waits_s[int(place) + 1 : stop_index])
        return max(late_s - waits_s, 0.0) if waits_s else late_s

    def place_of(self, lat: float, lon: float, first: int, last: int | None = None) -> float | None:
        """Return the place nearest to a point between two stop indexes, or None if it is far off.

        Stops are joined by straight links. Of links that are about equally near, as on a loop, the
        first is taken. With no `last`, the search goes on to the end of the trip.
        """
        if not (abs(lat) <= 90 and abs(lon) <= 180):
            return None
        # Each stop is so many metres east of the point, plus i times so many north.
        scale = METRES_PER_DEGREE * np.array([1j, math.cos(math.radians(lat))])
        stops_m = (self._points[first : last and last + 1] - (lat, lon)) @ scale
        links_m = stops_m[1:] - stops_m[:-1]
        shares = (-(stops_m[:-1] * links_m.conj()).real / (abs(links_m) ** 2 + 1e-9)).clip(0, 1)
        away_m = np.fmin(abs(stops_m[:-1] + shares * links_m), math.inf)
        if not (nearest_m := away_m.min()) <= _OFF_ROUTE_M:
            return None
        link = int((away_m <= nearest_m + _AT_STOP_M / 2).argmax())
        if abs(stops_m[nearer := link + round(shares[link])]) <= _AT_STOP_M:
            return float(first + nearer)
        return first + link + min(max(float(shares[link]), BETWEEN_STOPS), 1 - BETWEEN_STOPS)
