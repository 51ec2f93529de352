"""Streams stop_times.txt through pyarrow, in batches of rows whose cells are still text."""

import csv
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.csv

from skipstop.common.errors import InputError, quoted
from skipstop.common.text import as_utf8
from skipstop.feeds.limits import MAX_STOP_TIMES
from skipstop.feeds.tables.reader import preview_table
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout, Table

# On-demand service has rows with one of these in place of a stop.
ZONES = ("location_group_id", "location_id")
LAYOUT = Layout(
    "stop_times.txt",
    ("trip_id", "stop_id", "stop_sequence"),
    ("shape_dist_traveled", "pickup_type", "drop_off_type", "timepoint", *ZONES),
    one_of=("arrival_time", "departure_time"),
    keeps_ragged_rows=True,
)

# Larger batches are no quicker, and take more memory.
_BATCH_BYTES = 1 << 23


def place_of(source: Source, batch: Any, row: int) -> str:
    """Name a row by its trip and stop_sequence, since the stream does not number its rows."""
    trip, sequence = (text_at(batch, name, row) for name in ("trip_id", "stop_sequence"))
    return f"{source.name}, trip {quoted(trip)}, stop_sequence {quoted(sequence)[1:-1]}"


def text_at(batch: Any, name: str, row: int) -> str:
    """Return the cell of a batch in this column and row."""
    return cell_text(batch.column(name)[row].as_py())


def cell_text(raw: bytes) -> str:
    """Return a cell of a batch as text, without the spaces around it."""
    text = raw.decode()
    if text.startswith(" "):
        # pyarrow does not see quotation marks after a space, as in `7, "A1"`. This parser does.
        cells = csv.reader(text.splitlines(), delimiter="\t", skipinitialspace=True)
        text = "\t".join(next(cells))
    return text.strip()


def batches(source: Source, ragged_trips: dict[str, str]) -> Iterator[Any]:
    """Yield the rows as pyarrow record batches of UTF-8 bytes, with our names for the columns.

    `ragged_trips` receives a message for each trip_id that has a row with too many cells.
    """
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
                yield from filter(len, (batch, _padded_batch(top, ragged, ragged_trips)))
            yield from filter(len, [_padded_batch(top, ragged, ragged_trips)])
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
            f"{place_of(source, batch, len(batch) - 1)}: a quotation mark opens here and is not "
            "closed. Close it or remove it."
        )


def _padded_batch(top: Table, ragged: list[str], ragged_trips: dict[str, str]) -> Any:
    """Empty `ragged`, the rows with too few or too many cells, into a batch of even rows."""
    rows: list[Sequence[str]] = []
    while ragged:
        text = ragged.pop()
        cells = next(csv.reader([text], delimiter=top.delimiter or ",", strict=True), [])
        if "".join(cells[len(top.titles) :]).strip():
            fault = (
                f"{top.source}: the row {quoted(text)} has {len(cells)} cells and the header has "
                f"{len(top.titles)}. Put quotation marks around any cell that holds a comma."
            )
            if "\n" in text.strip():  # it has swallowed the rows of other trips
                raise InputError(fault)
            ragged_trips[cells[top.header["trip_id"]].strip()] = fault
        rows.append(cells + [""] * (len(top.titles) - len(cells)))
    return pa.record_batch(
        {name: pa.array([row[i] for row in rows], pa.binary()) for name, i in top.header.items()}
    )
