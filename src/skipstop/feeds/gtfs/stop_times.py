"""Reads the stop times of chosen trips from a GTFS feed's stop_times.txt.

The file may have tens of millions of rows, so pyarrow streams it in batches, and only the rows of
the wanted trips are kept. One row, a trip's visit to a stop, is a **call**.
"""

import csv
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv
from numpy.typing import NDArray

from skipstop.common.arrays import Flags, Ints
from skipstop.common.errors import InputError, quoted
from skipstop.common.text import as_utf8
from skipstop.feeds.limits import MAX_STOP_TIMES, MAX_STOP_TIMES_BYTES
from skipstop.feeds.tables.cells import clock_s, is_blank, whole_number
from skipstop.feeds.tables.reader import preview_table
from skipstop.feeds.tables.rows import too_many_rows
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout, Table

LAYOUT = Layout(
    "stop_times.txt",
    ("trip_id", "stop_id", "stop_sequence"),
    ("shape_dist_traveled", "pickup_type", "drop_off_type", "timepoint"),
    one_of=("arrival_time", "departure_time"),
)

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
# The `stop` of a row that names none.
NO_STOP = -1
# Larger batches are no quicker, and take more memory.
_BATCH_BYTES = 1 << 23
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


_PARSERS: dict[str, Callable[[str], Any]] = {
    "stop_sequence": _sequence,
    "arrival_time": lambda text: -1 if is_blank(text) else clock_s(text),
    "departure_time": lambda text: -1 if is_blank(text) else clock_s(text),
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
        route_of_trip: The index of each trip's route.
        wanted: For each trip, whether to keep its calls.
        stops: How many stops the feed has.
    """
    source.check_size(MAX_STOP_TIMES_BYTES)
    parsers = _PARSERS | {"trip_id": find_trip, "stop_id": find_stop}
    caches: dict[str, dict[bytes, Any]] = {name: {} for name in parsers}
    # Entry -1 of each of these takes the ids that are not defined.
    wanted, route_of_trip = np.append(wanted, False), np.append(route_of_trip, 0)
    # A stop is shared if the lowest and the highest index of the routes that call there differ.
    lowest_route, highest_route = np.full(stops + 1, 2**31), np.full(stops + 1, -1)
    parts, rows = [np.zeros(0, CALL)], 0
    for batch in _batches(source):
        rows += len(batch)
        if rows > MAX_STOP_TIMES:
            raise too_many_rows(source.name, MAX_STOP_TIMES)
        trip = _parse_column(source, batch, "trip_id", parsers, caches)
        stop = _parse_column(source, batch, "stop_id", parsers, caches)
        defined = np.where(trip >= 0, stop, NO_STOP)
        np.minimum.at(lowest_route, defined, route_of_trip[trip])
        np.maximum.at(highest_route, defined, route_of_trip[trip])
        keep = wanted[trip]
        if keep.any():
            part = np.zeros(keep.sum(), CALL)
            part["trip"], part["stop"] = trip[keep], stop[keep]
            part["arrival_time"] = part["departure_time"] = -1
            part["shape_dist_traveled"] = np.nan
            kept = batch.filter(pa.array(keep))
            for name in _PARSERS.keys() & set(batch.schema.names):
                part[name] = _parse_column(source, kept, name, parsers, caches)
            _check_stops(source, kept, part)
            parts.append(part)
    calls = np.concatenate(parts)
    del parts
    calls = calls[
        np.argsort(calls["trip"].astype(np.int64) << 32 | calls["stop_sequence"], kind="stable")
    ]
    starts = np.searchsorted(calls["trip"], np.arange(len(wanted)))
    return StopTimes(calls, (lowest_route < highest_route)[:-1], starts)


def _parse_column(
    source: Source,
    batch: Any,
    name: str,
    parsers: Mapping[str, Callable[[str], Any]],
    caches: Mapping[str, dict[bytes, Any]],
) -> np.ndarray:
    """Return the values of a batch's column. `caches` lets each distinct text be parsed once."""
    encoded, seen = batch.column(name).dictionary_encode(), caches[name]
    if len(seen) > _MAX_CACHED_TEXTS:
        seen.clear()
    distinct, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    for code, raw in enumerate(distinct):
        if raw not in seen:
            try:
                seen[raw] = parsers[name](_cell_text(raw))
            except ValueError as error:
                place = _place(source, batch, int((codes == code).argmax()))
                raise InputError(f"{place}: {name} {quoted(_cell_text(raw))} {error}") from None
    parsed: NDArray[Any] = np.take([seen[raw] for raw in distinct], codes)
    return parsed


def _check_stops(source: Source, batch: Any, part: np.ndarray) -> None:
    """Refuse a call at a stop that the feed does not define."""
    for row in np.flatnonzero(part["stop"] == NO_STOP).tolist():
        # On-demand service has rows with a zone in place of a stop.
        if stop_id := _cell_text(batch.column("stop_id")[row].as_py()):
            raise InputError(
                f"{_place(source, batch, row)}: stop {quoted(stop_id)} is not in stops.txt. "
                "Add it there, or correct it here."
            )


def _place(source: Source, batch: Any, row: int) -> str:
    """Name a row by its trip and stop_sequence, since the stream does not number its rows."""
    trip, sequence = (
        _cell_text(batch.column(name)[row].as_py()) for name in ("trip_id", "stop_sequence")
    )
    return f"{source.name}, trip {quoted(trip)}, stop_sequence {quoted(sequence)[1:-1]}"


def _cell_text(raw: bytes) -> str:
    """Return a cell of a batch as text, without the spaces around it."""
    text = raw.decode()
    if text.startswith(" "):
        # pyarrow does not see quotation marks after a space, as in `7, "A1"`. This parser does.
        cells = csv.reader(text.splitlines(), delimiter="\t", skipinitialspace=True)
        text = "\t".join(next(cells))
    return text.strip()


def _batches(source: Source) -> Iterator[Any]:
    """Yield the rows as pyarrow record batches of UTF-8 bytes, with our names for the columns."""
    top = preview_table(source, LAYOUT, MAX_STOP_TIMES)
    if top.delimiter is None:
        raise InputError(f"{source.name}: GTFS needs this table as text. Save it as CSV.")
    if not len(top):
        return
    names = {position: name for name, position in top.header.items()}
    columns = [names.get(position, f"unused {position}") for position in range(len(top.titles))]
    # The last column is always read, because a quotation mark left open there raises no error.
    included = list(dict.fromkeys([*top.header, columns[-1]]))
    ragged: list[str] = []

    def set_aside(row: Any) -> str:
        ragged.append(row.text)
        return "skip"

    with source.open() as file:
        try:
            reader = pyarrow.csv.open_csv(
                as_utf8(file, source.name),
                pyarrow.csv.ReadOptions(
                    use_threads=False,
                    block_size=_BATCH_BYTES,
                    column_names=columns,
                    skip_rows=int(top.row_numbers[0]) - 1,
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=top.delimiter, newlines_in_values=True, invalid_row_handler=set_aside
                ),
                pyarrow.csv.ConvertOptions(
                    include_columns=included,
                    column_types=dict.fromkeys(included, pa.binary()),
                ),
            )
            for batch in reader:
                _check_last_cell(source, batch, columns, top.delimiter)
                yield from filter(len, (batch, _padded_batch(top, ragged)))
            yield from filter(len, [_padded_batch(top, ragged)])
        except (pa.ArrowInvalid, csv.Error) as error:
            raise InputError(
                f"{source.name}: cannot be read as a table ({quoted(error, 100)}). "
                "Look for a quotation mark that is not closed, or export it again."
            ) from None


def _check_last_cell(source: Source, batch: Any, columns: Sequence[str], delimiter: str) -> None:
    """Refuse a batch whose last cell has swallowed whole rows."""
    lines = batch.column(columns[-1])[-1].as_py().splitlines() if len(batch) else []
    if any(line.count(delimiter.encode()) >= len(columns) - 1 for line in lines[1:]):
        raise InputError(
            f"{_place(source, batch, len(batch) - 1)}: a quotation mark opens here and is not "
            "closed. Close it or remove it."
        )


def _padded_batch(top: Table, ragged: list[str]) -> Any:
    """Empty `ragged`, the rows with too few or too many cells, into a batch of even rows."""
    rows: list[Sequence[str]] = []
    while ragged:
        text = ragged.pop()
        cells = next(csv.reader([text], delimiter=top.delimiter or ",", strict=True), [])
        if "".join(cells[len(top.titles) :]).strip():
            raise InputError(
                f"{top.source}: the row {quoted(text)} has {len(cells)} cells and the header has "
                f"{len(top.titles)}. Put quotation marks around any cell that holds a comma."
            )
        rows.append(cells + [""] * (len(top.titles) - len(cells)))
    return pa.record_batch(
        {name: pa.array([row[i] for row in rows], pa.binary()) for name, i in top.header.items()}
    )
