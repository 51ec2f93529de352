"""Streams a large CSV, Parquet or Excel table in batches, for the few columns that are wanted.

A table of positions or of shapes may have a hundred million rows, of which one route needs few. So
pyarrow parses it a block at a time, and no cell becomes a Python object.
"""

import array
import csv
import itertools
import statistics
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.errors import InputError, quoted
from skipstop.common.text import as_utf8
from skipstop.feeds.tables.reader import plain_name
from skipstop.feeds.tables.rows import HEADER_SEARCH_ROWS, Row, Sheet, sheets, too_many_rows
from skipstop.feeds.tables.source import Source

_BATCH_BYTES, _BATCH_ROWS = 1 << 22, 50_000
# The lengths of a file's first rows tell how many rows it has, to within this factor.
_ESTIMATE_FACTOR = 1.25
# So many rows under the header show how many cells a row has.
_SAMPLE_ROWS = 50
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"

Names = Mapping[str, Sequence[str]]
"""For each of our columns, the names that a file may give it, the best first."""


@dataclass(frozen=True)
class Batch:
    """Some rows of a table."""

    columns: Mapping[str, Any]
    """A pyarrow array for each of our columns that the table has."""
    row_numbers: Ints
    file: str = ""
    """Which file they are from, if the table is in several."""

    def __len__(self) -> int:
        return len(self.row_numbers)

    def where(self, keep: Flags) -> "Batch":
        """Return the rows that a mask selects."""
        mask = pa.array(keep)
        columns = {name: cells.filter(mask) for name, cells in self.columns.items()}
        return Batch(columns, self.row_numbers[keep], self.file)

    def coded(self, column: str) -> tuple[list[str], Ints]:
        """Return a column's distinct texts and each row's index into them. None reads as blank."""
        if column not in self.columns:
            return [""], np.zeros(len(self), dtype=np.int64)
        encoded = self.text(column).dictionary_encode()
        return [text.strip() for text in encoded.dictionary.to_pylist()], encoded.indices.to_numpy()

    def text(self, column: str) -> Any:
        """Return a column as a pyarrow array of text, whatever its type in a Parquet file."""
        cells = self.columns[column]
        if pa.types.is_floating(cells.type):
            # Ids become floats in a data frame that lacks some, and 1e15 is not how they are spelt.
            whole = pc.if_else(pc.equal(pc.floor(cells), cells), cells, None)
            cells = pc.coalesce(
                whole.cast(pa.int64(), safe=False).cast(pa.string()), cells.cast(pa.string())
            )
        return cells.cast(pa.string()).fill_null("")

    def numbers(self, column: str) -> Floats:
        """Return a column's numbers, written with a point or a comma, and NaN for other cells."""
        try:
            numbers = self.columns[column].cast(pa.float64(), safe=False)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            cells = pc.utf8_trim(self.text(column), " \t\xa0\"'")
            cells = pc.replace_substring(pc.replace_substring(cells, ",", "."), "−", "-")
            is_number = pc.match_substring_regex(cells, _NUMBER)
            numbers = pc.if_else(is_number, cells, None).cast(pa.float64())
        values: Floats = numbers.to_numpy(zero_copy_only=False)
        return np.where(np.isfinite(values), values, np.nan)


class Header(NamedTuple):
    """A table's header row, and the columns of ours that it names."""

    sheet: int
    row: int
    titles: Sequence[str]
    positions: dict[str, int]
    delimiter: str | None


def find_header(source: Source, names: Names) -> Header | None:
    """Return the row near the top of a file that names the most columns, or None if it is empty."""
    headers = []
    with closing(_sheets(source, names)) as found:
        for number, sheet in enumerate(found):
            for row, cells in itertools.islice(sheet.rows, HEADER_SEARCH_ROWS):
                headers.append(
                    Header(number, row, cells, _positions(cells, names), sheet.delimiter)
                )
                if len(headers[-1].positions) >= len(names) / 2:
                    break
    return max(headers, key=lambda header: len(header.positions), default=None)


def batches_of(source: Source, header: Header, names: Names, max_rows: int) -> Iterator[Batch]:
    """Yield the rows under a header, and refuse a table that has more than `max_rows`."""
    titles = [plain_name(title) for title in header.titles]
    for position in header.positions.values():
        if titles.count(titles[position]) > 1:
            raise InputError(
                f"{source.name}, row {header.row}: two columns are named "
                f"{quoted(header.titles[position])}. Remove or rename one."
            )
    with source.open() as file:
        start = file.read(_BATCH_BYTES)
    if header.delimiter:
        if _has_more_lines(source, start, header.row + max_rows):
            raise too_many_rows(source.name, max_rows)
        batches = _csv_batches(source, header, _usual_width(source, header, names))
    elif start.startswith(b"PAR1"):
        batches = _parquet_batches(source, header, max_rows)
    else:
        batches = _workbook_batches(source, header, names, max_rows)
    for batch in filter(len, batches):
        if batch.row_numbers[-1] - header.row > max_rows:
            raise too_many_rows(source.name, max_rows)
        yield batch


def _has_more_lines(source: Source, start: bytes, most: int) -> bool:
    """Judge from a file's start whether it has too many lines, and count them if that is close."""
    likely = start.count(b"\n") * source.size_bytes / len(start)
    if not most / _ESTIMATE_FACTOR < likely < most * _ESTIMATE_FACTOR:
        return likely > most
    with source.open() as file:
        return sum(part.count(b"\n") for part in iter(lambda: file.read(_BATCH_BYTES), b"")) > most


def _usual_width(source: Source, header: Header, names: Names) -> int:
    """Return how many cells most rows have. Some programs end each but the header with a comma."""
    with closing(_sheets(source, names)) as found:
        rows = itertools.islice(next(found).rows, header.row, header.row + _SAMPLE_ROWS)
        sample = [(number, cells) for number, cells in rows if "".join(cells).strip()]
    width = len(header.titles)
    shifted = [(number, cells) for number, cells in sample if "".join(cells[width:]).strip()]
    if len(shifted) > len(sample) / 2:
        number, cells = shifted[0]
        raise InputError(
            f"{source.name}, row {number}: it has {len(cells)} cells under a header of {width}, "
            "and so do most rows. Name every column, even one of row numbers, and put quotation "
            f"marks around cells that hold {quoted(header.delimiter)}."
        )
    usual = statistics.mode([len(cells) for _, cells in sample] or [width])
    return max(usual, max(header.positions.values()) + 1)


def _sheets(source: Source, names: Names, max_rows: int = sys.maxsize) -> Any:
    """Open a file's sheets. With a limit, a CSV file near it is first read to its end."""
    return sheets(source, lambda cells: len(_positions(cells, names)), max_rows)


def _positions(cells: Sequence[str], names: Names) -> dict[str, int]:
    plain = [plain_name(cell) for cell in cells]
    found = {ours: [name for name in theirs if name in plain] for ours, theirs in names.items()}
    return {ours: plain.index(present[0]) for ours, present in found.items() if present}


def _csv_batches(source: Source, header: Header, width: int) -> Iterator[Batch]:
    """Yield a CSV file's rows. Those that are not `width` cells wide are parsed one by one."""
    titles = [str(position) for position in range(width)]
    wanted = sorted({titles[position] for position in header.positions.values()})
    ragged: list[Row] = []
    ragged_numbers = array.array("q")

    def set_aside(row: Any) -> str:
        cells = next(csv.reader([row.text[:100_000]], delimiter=header.delimiter or ","), [])
        # Cells beyond the header's may have shifted the others, so such a row is unreadable.
        is_shifted = "".join(cells[len(header.titles) :]).strip()
        ragged.append((row.number, ["?"] * len(header.titles) if is_shifted else cells))
        ragged_numbers.append(row.number)
        return "skip"

    with source.open() as file:
        try:
            reader = pyarrow.csv.open_csv(
                as_utf8(file, source.name),
                pyarrow.csv.ReadOptions(
                    use_threads=False,
                    block_size=_BATCH_BYTES,
                    column_names=titles,
                    skip_rows=header.row,
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=header.delimiter,
                    ignore_empty_lines=False,
                    invalid_row_handler=set_aside,
                ),
                pyarrow.csv.ConvertOptions(
                    include_columns=wanted, column_types=dict.fromkeys(wanted, pa.string())
                ),
            )
            next_row = header.row + 1
            for block in reader:
                # Each even row's number is its count, plus the ragged rows that came before it.
                counts = np.arange(next_row, next_row := next_row + len(block))
                shifts = np.array(ragged_numbers, dtype=np.int64) - np.arange(len(ragged_numbers))
                columns = {ours: block.column(titles[i]) for ours, i in header.positions.items()}
                yield Batch(columns, counts + shifts.searchsorted(counts, "right"))
                yield _batch_of_rows([ragged.pop() for _ in range(len(ragged))][::-1], header)
            yield _batch_of_rows(ragged, header)
        except (pa.ArrowInvalid, csv.Error) as error:
            if "Empty CSV" in str(error) or "Could not skip" in str(error):
                return  # there is nothing under the header
            raise InputError(
                f"{source.name}: cannot be read as a table ({quoted(error, 100)}). "
                "Look for a quotation mark that is not closed, or export it again."
            ) from None


def _parquet_batches(source: Source, header: Header, max_rows: int) -> Iterator[Batch]:
    from pyarrow.parquet import ParquetFile

    titles, row = {ours: header.titles[i] for ours, i in header.positions.items()}, header.row + 1
    with source.open() as file:
        try:
            parquet = ParquetFile(file)
            if parquet.metadata.num_rows > max_rows:
                raise too_many_rows(source.name, max_rows)
            for block in parquet.iter_batches(columns=sorted(set(titles.values()))):
                columns = {ours: block.column(title) for ours, title in titles.items()}
                yield Batch(columns, np.arange(row, row := row + len(block)))
        except pa.ArrowException:
            raise InputError(
                f"{source.name}: this Parquet file is damaged. Save it again."
            ) from None


def _workbook_batches(
    source: Source, header: Header, names: Names, max_rows: int
) -> Iterator[Batch]:
    with closing(_sheets(source, names, max_rows)) as found:
        sheet: Sheet = next(itertools.islice(found, header.sheet, None))
        rows = itertools.islice(sheet.rows, header.row, None)
        while some := list(itertools.islice(rows, _BATCH_ROWS)):
            yield _batch_of_rows(some, header)


def _batch_of_rows(rows: Sequence[Row], header: Header) -> Batch:
    columns = {
        ours: pa.array([cells[i] if i < len(cells) else "" for _, cells in rows], pa.string())
        for ours, i in header.positions.items()
    }
    return Batch(columns, np.array([number for number, _ in rows], dtype=np.int64))
