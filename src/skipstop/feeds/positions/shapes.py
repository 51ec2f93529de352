"""Gives a line's stop patterns their shapes from the feed's shapes.txt.

A line file keeps them, so that positions can be read later with no feed at hand. Nothing else needs
a shape, so a fault in shapes.txt never stops an import.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from statistics import mode

import numpy as np
import shapely

from skipstop.common.arrays import Floats
from skipstop.common.errors import InputError
from skipstop.feeds.groups import by_key
from skipstop.feeds.gtfs.feed import Feed
from skipstop.feeds.limits import MAX_STOP_TIMES
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.tracing.trip_path import Plane
from skipstop.feeds.tables.cells import numbers
from skipstop.feeds.tables.reader import batches, find_header
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout
from skipstop.network.line import Line

_POINT = ("shape_pt_sequence", "shape_pt_lat", "shape_pt_lon")
_SHAPES = Layout("shapes.txt", ("shape_id", *_POINT))
# A stored shape stays this near to the feed's, with far fewer points. Five decimals are a metre.
_SIMPLIFIED_M, _DECIMALS = 3.0, 5


class Shapes:
    """The shapes of a feed's trips.

    Args:
        feed: the GTFS feed.
        lines: the lines whose shapes to read. None reads them all.
        notes: receives a note if shapes.txt cannot be read.
    """

    def __init__(self, feed: Feed, lines: Sequence[Line] | None, notes: Notes) -> None:
        self._shape_ids = {trip.id: trip.shape_id for trip in feed.trips}
        self._points: Mapping[str, Floats] = {}
        own = [trip.id for line in lines for trip in line.trips] if lines else self._shape_ids
        wanted = {self._shape_ids[trip_id] for trip_id in own} - {""}
        try:
            if wanted and "shapes" in feed.files:
                self._points = _read_points(feed.files["shapes"], wanted)
        except InputError:
            notes.add(
                "dropped", "shapes.txt cannot be read, so positions are matched to the stops alone."
            )

    def given_to(self, line: Line) -> Line:
        """Return the line, with each pattern in the shape that most of its trips have."""
        shaped = (trip for trip in line.trips if self._shape_ids[trip.id] in self._points)
        patterns = list(line.patterns)
        for index, trips in by_key(shaped, lambda trip: line.timings[trip.timing].pattern).items():
            shape = _simplified(self._points[mode(self._shape_ids[trip.id] for trip in trips)])
            patterns[index] = patterns[index].model_copy(update={"shape": shape})
        return line.changed(patterns=patterns)


def _read_points(source: Source, wanted: Collection[str]) -> dict[str, Floats]:
    """Return the latitudes and longitudes of each wanted shape that has two points or more."""
    parts = defaultdict(list)
    for batch in batches(find_header(source, [_SHAPES]), MAX_STOP_TIMES):
        own = batch.where(batch.isin("shape_id", wanted) & ~batch.is_overlong)
        rows = np.column_stack([numbers(own, column) for column in _POINT])
        is_sound = (abs(rows) <= [np.inf, 90, 180]).all(axis=1) & rows[:, 1:].any(axis=1)
        ids, codes = own.coded("shape_id")
        for code, shape_id in enumerate(ids):
            parts[shape_id].append(rows[is_sound & (codes == code)])
    shapes = {shape_id: np.concatenate(rows) for shape_id, rows in parts.items()}
    return {
        shape_id: rows[rows[:, 0].argsort(kind="stable"), 1:]
        for shape_id, rows in shapes.items()
        if len(rows) > 1
    }


def _simplified(degrees: Floats) -> list[tuple[float, float]]:
    # The third coordinate carries each point's index through the simplification.
    points_m = np.column_stack([Plane(*degrees[0]).points_m(*degrees.T), np.arange(len(degrees))])
    simple = shapely.simplify(shapely.LineString(points_m), _SIMPLIFIED_M)
    kept = shapely.get_coordinates(simple, include_z=True)[:, 2].astype(np.int64)
    return [(lat, lon) for lat, lon in degrees[kept].round(_DECIMALS).tolist()]
