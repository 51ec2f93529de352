"""Reads the stop times of chosen trips from a GTFS feed's stop_times.txt.

The file may have tens of millions of rows, so pyarrow streams it in batches, and only the rows of
the wanted trips are kept. One row, a trip's visit to a stop, is a **call**.
"""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from skipstop.common.arrays import Flags, Ints
from skipstop.common.clock import HOUR_S, LATEST_S
from skipstop.common.errors import quoted
from skipstop.feeds.gtfs.batches import ZONES, batches, cell_text, place_of, text_at
from skipstop.feeds.limits import MAX_STOP_TIMES, MAX_STOP_TIMES_BYTES
from skipstop.feeds.tables.cells import is_blank, whole_number
from skipstop.feeds.tables.rows import too_many_rows
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.time_text import clock_s

# `trip` and `stop` are indices into the feed's trips and stops. Times are in seconds.
CALL = np.dtype(
    [
        ("trip", np.int32),
        ("stop", np.int32),
        ("stop_sequence", np.uint32),
        ("arrival_time", np.int32),  # -1 if blank, as is the next
        ("departure_time", np.int32),
        ("shape_dist_traveled", np.float32),
        ("pickup_type", np.bool_),  # true if it is barred, as is the next
        ("drop_off_type", np.bool_),
        ("timepoint", np.int8),  # 1 if the time is exact, -1 if it is approximate, 0 if not said
    ]
)
_IDS = ("trip_id", "stop_id")
# The `stop` of a row that names none.
NO_STOP = -1
# A column's cache of parsed texts is emptied at this size, to bound its memory.
_MAX_CACHED_TEXTS = 2_000_000


def _distance(text: str) -> float:
    """Return a shape_dist_traveled, or NaN if it is unusable, since a line can do without it."""
    try:
        return float(text) if abs(float(text)) < 1e30 else math.nan
    except ValueError:
        return math.nan


def _sequence(text: str) -> int:
    if (number := whole_number(text)) >= 2**32:
        raise ValueError("is too large. Number the stops of the trip from 1.")
    return number


def _time_s(text: str) -> int:
    """Return a time, or -1 for a blank. Any past `LATEST_S`, as on a ferry, is just past it."""
    if (hours := re.fullmatch(r"(\d{2,6}):\d\d:\d\d", text)) and int(hours[1]) * HOUR_S >= LATEST_S:
        return LATEST_S + 1
    return -1 if is_blank(text) else clock_s(text)


_PARSERS: dict[str, Callable[[str], Any]] = {
    "stop_sequence": _sequence,
    "arrival_time": _time_s,
    "departure_time": _time_s,
    "shape_dist_traveled": _distance,
    "pickup_type": lambda text: text in ("1", "1.0"),
    "drop_off_type": lambda text: text in ("1", "1.0"),
    "timepoint": lambda text: (text in ("1", "1.0")) - (text in ("0", "0.0")),
}


@dataclass(frozen=True)
class StopTimes:
    """The calls of the trips that were asked for."""

    calls: np.ndarray
    """CALL records of the wanted trips, by trip and stop_sequence."""
    shared: Flags
    """For each stop, whether trips of more than one route call at it."""
    starts: Ints
    """For each trip of the feed, where its calls start in `calls`."""
    faults: Mapping[int, str]
    """For each wanted trip that has a row that cannot be read, the message that says so."""
    strays: Mapping[int, str]
    """For each stop that has calls of a trip that is on no route, one such trip_id."""

    def of(self, trip: int) -> np.ndarray:
        """Return the calls of the feed's trip with this index, in order."""
        return self.calls[self.starts[trip] : self.starts[trip + 1]]

    def timepoints(self, trips: Sequence[int]) -> Ints:
        """Return the stops at which most of these trips have a time that drivers keep to.

        Feeds say so with a `timepoint` of 1, or of 0 at the other stops, or with blank times there.
        The first of these that tells the stops apart counts. If none does, there are no timepoints.
        """
        rows = [np.arange(self.starts[trip], self.starts[trip + 1]) for trip in trips]
        calls = self.calls.take(np.concatenate(rows))
        calls = calls.compress(calls["stop"] != NO_STOP)
        visits = np.bincount(calls["stop"])
        has_time = (calls["arrival_time"] >= 0) | (calls["departure_time"] >= 0)
        for is_exact in (calls["timepoint"] > 0, calls["timepoint"] >= 0, has_time):
            stops = np.flatnonzero(2 * np.bincount(calls["stop"], is_exact) > visits)
            if 0 < len(stops) < np.count_nonzero(visits):
                return stops
        return np.zeros(0, dtype=np.int64)


def read_stop_times(
    source: Source,
    find_trip: Callable[[str], int],
    find_stop: Callable[[str], int],
    route_of_trip: Ints,
    wanted: Flags,
    stops: int,
) -> StopTimes:
    """Return the calls of the wanted trips, and which stops several routes share.

    Args:
        source: The file stop_times.txt.
        find_trip: Gives the index of a trip_id, or -1 if the feed does not define it.
        find_stop: The same for a stop_id.
        route_of_trip: The index of each trip's route, or -1 if the feed does not define it.
        wanted: For each trip, whether to keep its calls.
        stops: How many stops the feed has.
    """
    source.check_size(MAX_STOP_TIMES_BYTES)
    parsers = _PARSERS | {"trip_id": find_trip, "stop_id": find_stop}
    caches: dict[str, dict[bytes, Any]] = {name: {} for name in parsers}
    # Entry -1 of each of these takes the ids that are not defined.
    wanted, route_of_trip = np.append(wanted, False), np.append(route_of_trip, -1)
    # A stop is shared if the lowest and the highest index of the routes that call there differ.
    lowest_route, highest_route = np.full(stops + 1, 2**31), np.full(stops + 1, -1)
    parts, rows = [np.zeros(0, CALL)], 0
    faults: dict[int, str] = {}
    strays: dict[int, str] = {}
    ragged_trips: dict[str, str] = {}
    for batch in batches(source, ragged_trips):
        rows += len(batch)
        if rows > MAX_STOP_TIMES:
            raise too_many_rows(source.name, MAX_STOP_TIMES)
        trip, stop = (_parse_column(batch, name, parsers, caches)[0] for name in _IDS)
        stray_rows = np.flatnonzero((route_of_trip[trip] < 0) & (stop != NO_STOP))
        for row in _firsts(stop, stray_rows):
            strays.setdefault(int(stop[row]), text_at(batch, "trip_id", row))
        defined = np.where(route_of_trip[trip] >= 0, stop, NO_STOP)
        np.minimum.at(lowest_route, defined, route_of_trip[trip])
        np.maximum.at(highest_route, defined, route_of_trip[trip])
        keep = wanted[trip]
        if keep.any():
            part = np.zeros(keep.sum(), CALL)
            part["trip"], part["stop"] = trip[keep], stop[keep]
            part["arrival_time"] = part["departure_time"] = -1
            part["shape_dist_traveled"] = np.nan
            kept = batch.filter(pa.array(keep))
            for name in filter(batch.schema.names.__contains__, _PARSERS):
                part[name], is_bad = _parse_column(kept, name, parsers, caches)
                for row in _firsts(part["trip"], np.flatnonzero(is_bad)):
                    problem = _cell_problem(name, text_at(kept, name, row))
                    faults.setdefault(
                        part["trip"][row], f"{place_of(source, kept, row)}: {problem}"
                    )
            for row, problem in _stop_problems(kept, part):
                faults.setdefault(part["trip"][row], f"{place_of(source, kept, row)}: {problem}")
            parts.append(part)
    calls = np.concatenate(parts)
    del parts
    calls = calls[
        np.argsort(calls["trip"].astype(np.int64) << 32 | calls["stop_sequence"], kind="stable")
    ]
    starts = np.searchsorted(calls["trip"], np.arange(len(wanted)))
    # The extra cell explains whatever else is wrong with its row.
    faults |= {find_trip(text): fault for text, fault in ragged_trips.items()}
    faults.pop(-1, None)
    return StopTimes(calls, (lowest_route < highest_route)[:-1], starts, faults, strays)


def _parse_column(
    batch: Any,
    name: str,
    parsers: Mapping[str, Callable[[str], Any]],
    caches: Mapping[str, dict[bytes, Any]],
) -> tuple[np.ndarray, Flags]:
    """Return the values of a batch's column, and which of its cells are bad and so read as 0.

    `caches` lets each distinct text be parsed once.
    """
    encoded, seen = batch.column(name).dictionary_encode(), caches[name]
    if len(seen) > _MAX_CACHED_TEXTS:
        seen.clear()
    distinct, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    is_bad = np.zeros(len(distinct), dtype=np.bool_)
    for code, raw in enumerate(distinct):
        if raw not in seen:
            try:
                seen[raw] = parsers[name](cell_text(raw))
            except ValueError:
                is_bad[code] = True
    parsed: NDArray[Any] = np.take([seen.get(raw, 0) for raw in distinct], codes)
    return parsed, is_bad[codes] if is_bad.any() else is_bad[:0]


def _firsts(owners: np.ndarray, rows: Ints) -> list[int]:
    """Return those of these rows that are the first of their trip, or of their stop."""
    firsts: list[int] = rows[np.unique(owners[rows], return_index=True)[1]].tolist()
    return firsts


def _cell_problem(name: str, text: str) -> str:
    """Return what is wrong with a cell that cannot be parsed."""
    what = f"{name} {quoted(text)}" if text else f"a blank {name}"
    try:
        _PARSERS[name](text)
    except ValueError as error:
        what += f" {error}"
    return what


def _stop_problems(batch: Any, part: np.ndarray) -> Iterator[tuple[int, str]]:
    """Yield each row whose stop the feed does not define, with what is wrong."""
    zones = [name for name in ZONES if name in batch.schema.names]
    for row in np.flatnonzero(part["stop"] == NO_STOP).tolist():
        if stop_id := text_at(batch, "stop_id", row):
            yield (
                row,
                f"stop {quoted(stop_id)} is not in stops.txt. Add it there, or correct it here.",
            )
        elif not any(text_at(batch, name, row) for name in zones):
            yield row, "the stop_id is blank. Give it, or remove the row."
