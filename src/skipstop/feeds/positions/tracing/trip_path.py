"""The path that the trips of one stop pattern drive, and the places on it that a point may be at.

A place is a distance along the path from the first stop, in metres. The path follows the feed's
shape, or else goes straight from stop to stop.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from shapely.ops import substring

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.network.day.blocks import METRES_PER_DEGREE
from skipstop.network.line_parts import Pattern, Stop

# A bus that is further than this from its shape is off its route. It allows for GPS error, a wide
# street and a roughly drawn shape.
_OFF_SHAPE_M = 75.0
# Streets bend, so a bus may be this share of a straight link's length away from it, within limits.
_BEND_SHARE, _OFF_LINK_M = 0.5, (100.0, 1000.0)
# A shape that misses one of its stops by more than this is not that pattern's shape.
_STOP_OFF_SHAPE_M = 200.0
# Where the path passes a point twice, the nearer pass is taken if it is nearer by this much.
_AMBIGUOUS_M = 40.0


class Plane(NamedTuple):
    """A flat map in metres around a point. Across a city it is true to about one part in 300."""

    lat: float
    lon: float

    def points_m(self, lat: Floats, lon: Floats) -> Floats:
        """Return a row of metres east and north for each latitude and longitude, in degrees."""
        east = (np.asarray(lon, dtype=np.float64) - self.lon + 180) % 360 - 180
        north = np.asarray(lat, dtype=np.float64) - self.lat
        return METRES_PER_DEGREE * np.column_stack([east * np.cos(np.radians(self.lat)), north])


class Candidates(NamedTuple):
    """The places at which some points may be, in order of point and then of place."""

    point: Ints
    """The index of the point. One that is off the route has no entry, and one on a loop several."""
    place_m: Floats
    away_m: Floats
    """How far the point is from that place."""

    def where(self, keep: Flags | Ints) -> "Candidates":
        """Return the entries that a mask or a list of indices selects."""
        return Candidates(self.point[keep], self.place_m[keep], self.away_m[keep])


class Polyline:
    """A line on the map, with the distance from each segment within which a point is on it."""

    def __init__(self, corners_m: Floats, reach_m: Floats | float) -> None:
        self.geometry = shapely.LineString(corners_m)
        ends_m = np.stack([corners_m[:-1], corners_m[1:]], axis=1)
        segments = np.asarray(shapely.linestrings(ends_m))
        lengths_m = shapely.length(segments)
        self.corner_places_m = np.concatenate([[0.0], lengths_m.cumsum()])
        is_real = lengths_m > 0
        self._segments, self._lengths_m = segments[is_real], lengths_m[is_real]
        self._starts_m = self.corner_places_m[:-1][is_real]
        self._reach_m = np.broadcast_to(reach_m, is_real.shape)[is_real]
        boxes = shapely.bounds(self._segments) + self._reach_m[:, None] * [-1, -1, 1, 1]
        self._tree = shapely.STRtree(shapely.box(*boxes.T))

    def candidates(self, points_m: Floats) -> Candidates:
        """Return, for each point, the nearest place of each pass that the line makes by it."""
        points = np.asarray(shapely.points(points_m))
        point, segment = self._tree.query(points)
        order = np.lexsort((segment, point))
        point, segment = point[order], segment[order]
        along_m = np.asarray(shapely.line_locate_point(self._segments[segment], points[point]))
        at_start, at_end = along_m <= 0, along_m >= self._lengths_m[segment] - 1e-6
        # A corner is the nearest place of a pass only if it is so for the segments on both sides.
        is_corner = at_end & np.append(at_start[1:] & (np.diff(segment) == 1), False)
        is_corner[:-1] &= np.diff(point) == 0
        is_end = (at_start & (segment == 0)) | (at_end & (segment == len(self._segments) - 1))
        keep = ~(at_start | at_end) | is_corner | is_end
        point, segment = point[keep], segment[keep]
        away_m = np.asarray(shapely.distance(self._segments[segment], points[point]))
        found = Candidates(point, self._starts_m[segment] + along_m[keep], away_m)
        return found.where(away_m <= self._reach_m[segment])


class TripPath:
    """One stop pattern on the map. Make one with `TripPath.of`."""

    def __init__(self, plane: Plane, line: Polyline, stops_m: Floats, has_shape: bool) -> None:
        self.plane, self._line, self.has_shape = plane, line, has_shape
        self.stops_m = stops_m
        """The place of each stop."""
        self.length_m = float(stops_m[-1])
        self.ends_m = shapely.get_coordinates(line.geometry)[[0, -1]]
        """Where the first and the last stop are on the plane."""

    @classmethod
    def of(cls, pattern: Pattern, stops: Sequence[Stop]) -> "TripPath | None":
        """Return a pattern's path, or None if its ends have no coordinates or it has no length.

        Args:
            pattern: the pattern. Its shape is used if it passes all the stops in their order.
            stops: the line's stops. One with no coordinates is placed between its neighbours.
        """
        by_id = {stop.id: stop.lat_lon for stop in stops if stop.lat_lon != (0, 0)}
        degrees = np.array([by_id.get(stop) or (np.nan, np.nan) for stop in pattern.stops])
        is_placed = ~np.isnan(degrees[:, 0])
        if not (is_placed[0] and is_placed[-1]):
            return None
        plane = Plane(*degrees[0])
        points_m = plane.points_m(*degrees[is_placed].T)
        links_m = np.hypot(*np.diff(points_m, axis=0).T)
        if not links_m.any():
            return None
        on_shape = _on_shape(plane, pattern, points_m)
        if on_shape:
            line, places_m = on_shape
        else:
            line = Polyline(points_m, (_BEND_SHARE * links_m).clip(*_OFF_LINK_M))
            places_m = line.corner_places_m
        distances_m = np.array(pattern.distance_m)
        stops_m = np.interp(distances_m, distances_m[is_placed], places_m)
        stops_m[is_placed] = places_m
        return cls(plane, line, np.maximum.accumulate(stops_m), bool(on_shape))

    def candidates(self, points_m: Floats) -> Candidates:
        """Return the places at which points on this path's plane may be."""
        found = self._line.candidates(points_m)
        least_m = np.full(len(points_m), np.inf)
        np.minimum.at(least_m, found.point, found.away_m)
        # Straight links are only a sketch of the streets, so the nearest may be the wrong one.
        margin_m = _AMBIGUOUS_M if self.has_shape else _OFF_LINK_M[0]
        return found.where(found.away_m <= least_m[found.point] + margin_m)


def _on_shape(plane: Plane, pattern: Pattern, stops_m: Floats) -> tuple[Polyline, Floats] | None:
    """Return the shape from the first stop to the last and the stops' places, if it fits them."""
    if len(pattern.shape) < 2:
        return None
    whole = Polyline(plane.points_m(*np.array(pattern.shape).T), _STOP_OFF_SHAPE_M)
    places_m = _places_in_order(whole.candidates(stops_m), len(stops_m))
    if places_m is None or places_m[-1] <= places_m[0]:
        return None
    driven = substring(whole.geometry, places_m[0], places_m[-1])
    return Polyline(shapely.get_coordinates(driven), _OFF_SHAPE_M), places_m - places_m[0]


def _places_in_order(found: Candidates, stops: int) -> Floats | None:
    """Choose a place for each stop, in order and as near to the stops as can be, if any."""
    # For each place of the stop before: the least sum of distances so far, and the places to it.
    best: list[tuple[float, list[float]]] = [(0.0, [-np.inf])]
    for stop in range(stops):
        own, reached = found.where(found.point == stop), []
        for place_m, away_m in zip(own.place_m.tolist(), own.away_m.tolist(), strict=True):
            # Two stops of one crossing may be drawn a little out of order.
            if before := [way for way in best if way[1][-1] <= place_m + _AMBIGUOUS_M]:
                total_m, places_m = min(before)
                reached.append((total_m + away_m, [*places_m, max(place_m, places_m[-1])]))
        best = reached
    return np.array(min(best)[1][1:]) if best else None
