"""One trip's own stops and times, against which a feed's words are read."""

import math
from collections.abc import Mapping

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.model.schedule.line_parts import Pattern, Stop, Timing
from skipstop.model.schedule.running_times import spread_by_distance

_METRES_A_DEGREE = 111_200
# A bus is at a stop within this many metres of it, and off its route beyond the second figure.
_AT_STOP_M, _OFF_ROUTE_M = 60, 400


class TripGeometry:
    """A **place** counts stops from 0, with a fraction for the way to the next."""

    def __init__(self, timing: Timing, pattern: Pattern, stops: Mapping[str, Stop]) -> None:
        self.stop_ids, self.sequences = pattern.stops, timing.stop_sequence
        given_s = np.array(timing.arrival_s, dtype=np.float64)
        self.offsets_s: list[float] = spread_by_distance(
            given_s, np.array(pattern.distance_m)
        ).tolist()
        self._by_sequence = {
            sequence: stop_index for stop_index, sequence in enumerate(self.sequences)
        }
        self._points: Floats = np.array(
            [stops[stop_id].lat_lon or (math.nan, math.nan) for stop_id in self.stop_ids]
        )

    def index(self, sequence: int | None, stop_id: str, onward_from: int = 0) -> int | None:
        """If the two disagree, the stop_id wins: some feeds number stops in their own way."""
        found = None if sequence is None else self._by_sequence.get(sequence)
        if not stop_id or (found is not None and self.stop_ids[found] == stop_id):
            return found
        if stop_id in self.stop_ids[onward_from:]:
            return self.stop_ids.index(stop_id, onward_from)
        return self.stop_ids.index(stop_id) if stop_id in self.stop_ids else found

    def offset_s(self, place: float) -> float:
        stop_index = min(int(place), len(self.offsets_s) - 2)
        return self.offsets_s[stop_index] + min(place - stop_index, 1) * (
            self.offsets_s[stop_index + 1] - self.offsets_s[stop_index]
        )

    def place_of(self, lat: float, lon: float, last_place: float) -> float | None:
        """The nearest point on the straight links. Of near ties, such as on a loop, the first."""
        scale = _METRES_A_DEGREE * np.array([1, math.cos(math.radians(lat))])
        stops_m = (self._points - (lat, lon)) * scale
        links_m = np.diff(stops_m, axis=0)
        shares = (-(stops_m[:-1] * links_m).sum(axis=1) / ((links_m**2).sum(axis=1) + 1e-9)).clip(
            0, 1
        )
        away_m = np.nan_to_num(
            np.hypot(*(stops_m[:-1] + shares[:, None] * links_m).T), nan=math.inf
        )
        away_m[: max(int(last_place) - 1, 0)] = math.inf
        if not away_m.min() <= _OFF_ROUTE_M:
            return None
        link = int((away_m <= away_m.min() + _AT_STOP_M / 2).argmax())
        nearer = link + round(shares[link])
        return float(nearer if np.hypot(*stops_m[nearer]) <= _AT_STOP_M else link + shares[link])
