"""Streaming stop_times.txt, which may have tens of millions of rows."""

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
from skipstop.common.text import encoding_of
from skipstop.feeds.limits import MAX_STOP_TIMES, MAX_STOP_TIMES_BYTES
from skipstop.feeds.tables.cells import clock_s, is_blank, whole_number
from skipstop.feeds.tables.rows import LENIENT, Source, too_many_rows
from skipstop.feeds.tables.table import Layout, Table, read_table

LAYOUT = Layout(
    "stop_times.txt",
    ("trip_id", "stop_id", "stop_sequence"),
    ("shape_dist_traveled", "pickup_type", "drop_off_type"),
    one_of=("arrival_time", "departure_time"),
)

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
    ]
)
NO_STOP = -1
_BLOCK_BYTES = 1 << 23


def _distance(text: str) -> float:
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
}


@dataclass(frozen=True)
class StopTimes:
    calls: np.ndarray
    """CALL records of the wanted trips, by trip and stop_sequence."""
    shared: Flags
    """For each stop, whether trips of more than one route call at it."""
    starts: Ints

    def of(self, trip: int) -> np.ndarray:
        return self.calls[self.starts[trip] : self.starts[trip + 1]]


def read_stop_times(
    source: Source,
    find_trip: Callable[[str], int],
    find_stop: Callable[[str], int],
    route_of_trip: Ints,
    wanted: Flags,
    stops: int,
) -> StopTimes:
    """`find_trip` and `find_stop` give -1 for an id that the feed does not define."""
    source.check_size(MAX_STOP_TIMES_BYTES)
    parsers = _PARSERS | {"trip_id": find_trip, "stop_id": find_stop}
    known: dict[str, dict[bytes, Any]] = {name: {} for name in parsers}
    # Entry -1 of each of these takes the ids that are not defined.
    wanted, route_of_trip = np.append(wanted, False), np.append(route_of_trip, 0)
    lowest, highest = np.full(stops + 1, 2**31), np.full(stops + 1, -1)
    parts, rows = [np.zeros(0, CALL)], 0
    for batch in _batches(source):
        rows += len(batch)
        if rows > MAX_STOP_TIMES:
            raise too_many_rows(source.name, MAX_STOP_TIMES)
        trip = _column(source, batch, "trip_id", parsers, known)
        stop = _column(source, batch, "stop_id", parsers, known)
        defined = np.where(trip >= 0, stop, NO_STOP)
        np.minimum.at(lowest, defined, route_of_trip[trip])
        np.maximum.at(highest, defined, route_of_trip[trip])
        keep = wanted[trip]
        if keep.any():
            part = np.zeros(keep.sum(), CALL)
            part["trip"], part["stop"] = trip[keep], stop[keep]
            part["arrival_time"] = part["departure_time"] = -1
            part["shape_dist_traveled"] = np.nan
            kept = batch.filter(pa.array(keep))
            for name in _PARSERS.keys() & set(batch.schema.names):
                part[name] = _column(source, kept, name, parsers, known)
            _check_stops(source, kept, part)
            parts.append(part)
    calls = np.concatenate(parts)
    del parts
    calls = calls[
        np.argsort(calls["trip"].astype(np.int64) << 32 | calls["stop_sequence"], kind="stable")
    ]
    starts = np.searchsorted(calls["trip"], np.arange(len(wanted)))
    return StopTimes(calls, (lowest < highest)[:-1], starts)


def _column(
    source: Source,
    batch: Any,
    name: str,
    parsers: Mapping[str, Callable[[str], Any]],
    known: Mapping[str, dict[bytes, Any]],
) -> np.ndarray:
    """Each distinct text of a column is parsed once."""
    encoded, seen = batch.column(name).dictionary_encode(), known[name]
    if len(seen) > 2_000_000:
        seen.clear()
    distinct, codes = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    for code, raw in enumerate(distinct):
        if raw not in seen:
            try:
                seen[raw] = parsers[name](_text(raw))
            except ValueError as error:
                place = _place(source, batch, int((codes == code).argmax()))
                raise InputError(f"{place}: {name} {quoted(_text(raw))} {error}") from None
    parsed: NDArray[Any] = np.take([seen[raw] for raw in distinct], codes)
    return parsed


def _check_stops(source: Source, batch: Any, part: np.ndarray) -> None:
    for row in np.flatnonzero(part["stop"] == NO_STOP).tolist():
        # On-demand service has rows with a zone in place of a stop.
        if stop_id := _text(batch.column("stop_id")[row].as_py()):
            raise InputError(
                f"{_place(source, batch, row)}: stop {quoted(stop_id)} is not in stops.txt. "
                "Add it there, or correct it here."
            )


def _place(source: Source, batch: Any, row: int) -> str:
    trip, sequence = (
        _text(batch.column(name)[row].as_py()) for name in ("trip_id", "stop_sequence")
    )
    return f"{source.name}, trip {quoted(trip)}, stop_sequence {quoted(sequence)[1:-1]}"


def _text(raw: bytes) -> str:
    text = raw.decode("utf-8", LENIENT).strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text


def _batches(source: Source) -> Iterator[Any]:
    """Record batches of bytes, with our names for the columns."""
    top = read_table(Source(source.name, 0, source.opener), [LAYOUT], most_rows=100)
    if top.delimiter is None:
        raise InputError(f"{source.name}: GTFS needs this table as text. Save it as CSV.")
    if not len(top):
        return
    names = {position: name for name, position in top.header.items()}
    columns = [names.get(position, f"unused {position}") for position in range(len(top.titles))]
    ragged: list[str] = []

    def set_aside(row: Any) -> str:
        ragged.append(row.text)
        return "skip"

    with source.open() as file:
        encoding = encoding_of(file.read(200)) or "utf8"
        file.seek(0)
        try:
            reader = pyarrow.csv.open_csv(
                file,
                pyarrow.csv.ReadOptions(
                    use_threads=False,
                    block_size=_BLOCK_BYTES,
                    column_names=columns,
                    skip_rows=int(top.row_numbers[0]) - 1,
                    encoding="utf8" if encoding == "utf-8-sig" else encoding,
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=top.delimiter, newlines_in_values=True, invalid_row_handler=set_aside
                ),
                pyarrow.csv.ConvertOptions(
                    include_columns=list(top.header),
                    column_types=dict.fromkeys(top.header, pa.binary()),
                ),
            )
            for batch in reader:
                yield from filter(len, (batch, _evened(top, ragged)))
            yield from filter(len, [_evened(top, ragged)])
        except (pa.ArrowInvalid, UnicodeError, csv.Error) as error:
            raise InputError(
                f"{source.name}: cannot be read as a table ({quoted(error, 100)}). "
                "Look for a quotation mark that is not closed, or export it again."
            ) from None


def _evened(top: Table, ragged: list[str]) -> Any:
    """A batch of the rows that have more or fewer cells than the header. It empties the list."""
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
