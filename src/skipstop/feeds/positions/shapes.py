"""Gives a line's stop patterns their shapes from the feed's shapes.txt.

A line file keeps them, so that positions can be read later with no feed at hand. Nothing else needs
a shape, so a fault in shapes.txt never stops an import.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import shapely

from skipstop.common.arrays import Floats
from skipstop.common.errors import InputError
from skipstop.common.files import PathLike
from skipstop.feeds.limits import MAX_STOP_TIMES
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.batches import batches_of, find_header
from skipstop.feeds.positions.tracing.trip_path import Plane
from skipstop.feeds.tables.bundle import find_files
from skipstop.feeds.tables.reader import read_table
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout
from skipstop.network.line import Line

_TRIPS = Layout("trips.txt", ("trip_id",), ("shape_id",))
_NAMES = {
    "id": ["shapeid"],
    "sequence": ["shapeptsequence"],
    "lat": ["shapeptlat"],
    "lon": ["shapeptlon"],
}
# A stored shape stays this near to the feed's, with far fewer points. Five decimals are a metre.
_SIMPLIFIED_M, _DECIMALS = 3.0, 5


class Shapes:
    """The shapes of a feed's trips.

    Args:
        feed: the GTFS feed, as a zip or a folder.
        lines: the lines whose shapes to read. None reads them all.
        notes: receives a note if shapes.txt cannot be read.
    """

    def __init__(self, feed: PathLike, lines: Sequence[Line] | None, notes: Notes) -> None:
        files = find_files(feed, "stop_times", "trips")
        self._shape_ids: dict[str, str] = {}
        self._points: Mapping[str, Floats] = {}
        if "shapes" not in files:
            return
        try:
            trips = read_table(files["trips"], [_TRIPS])
            self._shape_ids = dict(zip(trips.text("trip_id"), trips.text("shape_id"), strict=True))
            own = [trip.id for line in lines for trip in line.trips] if lines else self._shape_ids
            wanted = {self._shape_ids.get(trip_id, "") for trip_id in own} - {""}
            self._points = _read_points(files["shapes"], wanted) if wanted else {}
        except InputError:
            notes.add(
                "dropped", "shapes.txt cannot be read, so positions are matched to the stops alone."
            )

    def given_to(self, line: Line) -> Line:
        """Return the line, with each pattern in the shape that most of its trips have."""
        votes: dict[int, Counter[str]] = defaultdict(Counter)
        for trip in line.trips:
            if (shape_id := self._shape_ids.get(trip.id, "")) in self._points:
                votes[line.timings[trip.timing].pattern][shape_id] += 1
        patterns = list(line.patterns)
        for index, shape_ids in votes.items():
            shape = _simplified(self._points[shape_ids.most_common(1)[0][0]])
            patterns[index] = patterns[index].model_copy(update={"shape": shape})
        return line.changed(patterns=patterns)


def _read_points(source: Source, wanted: Collection[str]) -> dict[str, Floats]:
    """Return the latitudes and longitudes of each wanted shape that has two points or more."""
    header = find_header(source, _NAMES)
    if header is None or len(header.positions) < len(_NAMES):
        return {}
    parts = defaultdict(list)
    for batch in batches_of(source, header, _NAMES, MAX_STOP_TIMES):
        ids, codes = batch.coded("id")
        if own := [code for code, shape_id in enumerate(ids) if shape_id in wanted]:
            rows = np.column_stack([batch.numbers(name) for name in ("sequence", "lat", "lon")])
            is_sound = (abs(rows) <= [np.inf, 90, 180]).all(axis=1) & rows[:, 1:].any(axis=1)
            for code in own:
                parts[ids[code]].append(rows[is_sound & (codes == code)])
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
