"""Splits a CSV, Excel or Parquet file into cells, a batch of rows at a time.

A CSV file's cells stay text, so that an id such as 007 is never taken for a number.
"""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from skipstop.common.arrays import Ints
from skipstop.common.errors import InputError, quoted
from skipstop.common.files import check_size
from skipstop.common.text import BLOCK_BYTES, utf8_blocks
from skipstop.feeds.limits import MAX_BYTES, MAX_LINE_CHARS, MAX_WORKBOOK_BYTES
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import cell_text

# The header is looked for in this many rows, since titles and remarks may stand above it.
_TOP_ROWS = 60
_DELIMITERS = ",;\t|"
# Larger batches are no quicker, and take more memory.
_CSV_BATCH_BYTES, _WORKBOOK_BATCH_ROWS = 1 << 22, 50_000
# The lengths of a file's first rows tell how many rows it has, to within this factor.
_ESTIMATE_FACTOR = 1.25

Row = tuple[int, Sequence[str]]
"""A row's number, counted from 1, and its cells."""


class Batch(NamedTuple):
    """Some rows of a sheet."""

    row_numbers: Ints
    columns: list[pa.Array]
    overlong: dict[int, int]
    """For the number of each row that has text past the header's last column, its cells."""


class Sheet(Protocol):
    """One sheet of a workbook, or a whole CSV or Parquet file."""

    place: str
    """What messages call it."""
    delimiter: str | None = None
    """What separates the cells of a CSV file."""
    top: list[Row]
    """The first rows, among which is the header."""

    def has_rows_after(self, row: int) -> bool:
        """Return whether the sheet is known, without parsing it, to go on past a row."""

    def batches(self, header: Row, positions: Sequence[int]) -> Iterator[Batch]:
        """Yield the columns at these positions, counted from 0, of the rows under a header."""


def sheets_of(source: Source, score: Callable[[Sequence[str]], int]) -> list[Sheet]:
    """Return each visible sheet of a workbook, or the one table of any other file.

    Args:
        source: The file. Its first bytes tell its format, whatever its name.
        score: Counts the known columns that some cells name, which shows a CSV file's delimiter.
    """
    with source.open() as file:
        start = file.read(4)
    if start == b"PAR1":
        return [_Parquet(source)]
    if start == b"PK\x03\x04":
        return [_Worksheet(source, sheet) for sheet in _visible_worksheets(source)]
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{source.name}: this is an old Excel file. Save it as .xlsx or CSV.")
    if start.startswith(b"\x1f\x8b"):
        raise InputError(f"{source.name}: this file is packed with gzip. Unpack it first.")
    return [_Csv(source, score)]


class _Csv(Sheet):
    """A CSV file, read one block of text at a time.

    pyarrow parses a block in which each line is a row, and all rows are equally wide. It can
    neither pad nor number other rows, so Python's slower parser takes any block that has some.
    """

    delimiter: str

    def __init__(self, source: Source, score: Callable[[Sequence[str]], int]) -> None:
        self._source, self.place = source, source.name
        start, share_read = next(self._blocks(), (b"", 1))
        self._check_line_lengths(start, 1)
        lines = start.splitlines(keepends=True)
        top = [line.decode() for line in lines[:_TOP_ROWS]] or [""]
        self.delimiter = max(_DELIMITERS, key=lambda mark: max(score(t.split(mark)) for t in top))
        self.top = list(itertools.islice(self._rows(lines, 1), _TOP_ROWS))
        if share_read == 1 and len(self.top) < _TOP_ROWS and self.top[-1][1]:
            raise self._open_quote_error(self.top[-1][0])

    def has_rows_after(self, row: int) -> bool:
        if self._source.size_bytes <= row:
            return False
        lines = 0
        for text, share_read in self._blocks():
            lines += _count_lines(text)
            likely = lines / share_read
            # Counting is far quicker than parsing, but not worth it in a file far from the limit.
            if likely * _ESTIMATE_FACTOR < row:
                return False
            is_huge = self._source.size_bytes > MAX_BYTES
            if lines > row or (is_huge and likely > row * _ESTIMATE_FACTOR):
                return True
        return False

    def batches(self, header: Row, positions: Sequence[int]) -> Iterator[Batch]:
        width, blocks = len(header[1]), (text for text, _ in self._blocks(_CSV_BATCH_BYTES))
        number = header[0] + 1 + _count_lines("".join(header[1]).encode())
        # What has been read and not yet parsed. It starts at the row that has this number.
        text = b"".join(next(blocks).splitlines(keepends=True)[number - 1 :])
        for more in itertools.chain(blocks, [b""]):
            self._check_line_lengths(text, number)
            # A last "\r" may be half of a line's end.
            end = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
            if batch := self._regular_batch(text, end, number, width, positions):
                number, text = number + len(batch.row_numbers), text[end:] + more
            else:
                lines = text[:end].splitlines(keepends=True)
                *rows, (unfinished, _) = self._rows(lines, number)
                batch = _batch_of(rows, width, positions)
                text = b"".join([*lines[unfinished - number :], text[end:], more])
                number = unfinished
            yield batch
        if text:
            raise self._open_quote_error(number)

    def _regular_batch(
        self, text: bytes, end: int, number: int, width: int, positions: Sequence[int]
    ) -> Batch | None:
        """Parse the lines before `end` with pyarrow, or return None if they need Python."""
        raw: bytes | memoryview = memoryview(text)[:end]
        has_quotes, first_row = b'"' in text, re.search(rb"[^\r\n]+", raw)
        # pyarrow does not see a quotation mark after a space, as in `7, "A1"`.
        spaced_quote = f'(^|[{self.delimiter}\r\n]) +"'.encode()
        if not first_row or (has_quotes and b' "' in text and re.search(spaced_quote, text)):
            return None
        # All rows may be wider than the header, as when each ends in a comma, or narrower.
        cells = len(next(csv.reader([first_row[0].decode()], delimiter=self.delimiter)))
        wanted = [str(position) for position in (*positions, *range(width, cells))]
        # A quotation mark that is left open swallows this blank line, which shows in the count.
        raw = b"".join([raw, b"\r\n"]) if has_quotes else raw
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(raw),
                pyarrow.csv.ReadOptions(
                    use_threads=False, block_size=len(raw), column_names=[*map(str, range(cells))]
                ),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, ignore_empty_lines=False),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False,
                    column_types=dict.fromkeys(wanted, pa.string()),
                    include_columns=wanted,
                    include_missing_columns=True,
                ),
            )
        except pa.ArrowInvalid:
            return None
        rows = len(table) - has_quotes
        columns = [column.chunk(0)[:rows] for column in table.combine_chunks().columns]
        is_overlong = any(pc.max(extra).as_py() for extra in columns[len(positions) :])
        if is_overlong or (has_quotes and rows != _count_lines(text, end)):
            return None
        return Batch(np.arange(number, number + rows), columns[: len(positions)], {})

    def _rows(self, lines: Sequence[bytes], first_number: int) -> Iterator[Row]:
        """Yield the rows of some lines. The last is empty, unless it has left a quotation open."""

        def parser(lines: Sequence[bytes], strict: bool) -> Any:
            texts = map(bytes.decode, lines)
            return csv.reader(texts, delimiter=self.delimiter, skipinitialspace=True, strict=strict)

        # The strict mode would refuse names such as `"Oak" St`, which real feeds have.
        reader, done = parser([*lines, b"\n"], strict=False), 0
        try:
            for cells in reader:
                # But in a row of several lines, such a mark is another cell's, further down.
                if done + 1 < reader.line_num <= len(lines):
                    next(parser(lines[done : reader.line_num], strict=True))
                yield first_number + done, cells
                done = reader.line_num
        except csv.Error:
            raise self._open_quote_error(first_number + done) from None

    def _blocks(self, block_bytes: int = BLOCK_BYTES) -> Iterator[tuple[bytes, float]]:
        """Yield the text in blocks, with the share of the file that has then been read."""
        with self._source.open() as file:
            for text in utf8_blocks(file, self.place, block_bytes):
                share_read = file.tell() / max(self._source.size_bytes, file.tell())
                is_unended = share_read == 1 and not text.endswith(b"\n")
                yield text + b"\n" * is_unended, share_read

    def _check_line_lengths(self, text: bytes, number: int) -> None:
        start = 0
        while (limit := start + MAX_LINE_CHARS + 1) <= len(text):
            if (end := max(text.rfind(mark, start, limit) for mark in (b"\n", b"\r"))) < 0:
                number += _count_lines(text, start)
                raise InputError(
                    f"{self.place}, row {number}: the row is over the limit of "
                    f"{MAX_LINE_CHARS:,} characters. Check that it is the right file."
                )
            start = end + 1

    def _open_quote_error(self, number: int) -> InputError:
        return InputError(
            f"{self.place}, row {number}: a quotation mark opens here and is not closed. "
            "Close it or remove it."
        )


class _Worksheet(Sheet):
    def __init__(self, source: Source, sheet: Any) -> None:
        self._sheet, self._stated_rows = sheet, sheet.max_row or 0
        # Programs other than Excel often state too small a size, which would cut off rows.
        sheet.reset_dimensions()
        self.place = f"{source.name}, sheet {quoted(sheet.title)}"
        self.top = list(itertools.islice(self._rows(), _TOP_ROWS))

    def has_rows_after(self, row: int) -> bool:
        return self._stated_rows > row

    def batches(self, header: Row, positions: Sequence[int]) -> Iterator[Batch]:
        rows = itertools.islice(self._rows(), header[0], None)
        while some := list(itertools.islice(rows, _WORKBOOK_BATCH_ROWS)):
            # In a workbook, a cell past the header's last column shifts no other.
            yield _batch_of(some, len(header[1]), positions)._replace(overlong={})

    def _rows(self) -> Iterator[Row]:
        with _reporting_damage(self.place, "workbook"):
            for number, cells in enumerate(self._sheet.iter_rows(values_only=True), 1):
                yield number, list(map(cell_text, cells))


class _Parquet(Sheet):
    """A Parquet file. The names of its columns are row 1, and its cells keep their types."""

    def __init__(self, source: Source) -> None:
        self._source, self.place = source, source.name
        with self._opened() as parquet:
            self.top, self._rows = [(1, parquet.schema_arrow.names)], parquet.metadata.num_rows + 1

    def has_rows_after(self, row: int) -> bool:
        return bool(self._rows > row)

    def batches(self, header: Row, positions: Sequence[int]) -> Iterator[Batch]:
        titles, number = [header[1][position] for position in positions], 2
        with self._opened() as parquet:
            for rows in parquet.iter_batches(columns=titles):
                columns = [
                    cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells
                    for cells in map(rows.column, titles)
                ]
                yield Batch(np.arange(number, number := number + len(rows)), columns, {})

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        from pyarrow.parquet import ParquetFile

        with self._source.open() as file, _reporting_damage(self.place, "Parquet file"):
            yield ParquetFile(file)


def _visible_worksheets(source: Source) -> list[Any]:
    import openpyxl

    with source.open() as file:
        sizes = {entry.filename: entry.file_size for entry in zipfile.ZipFile(file).infolist()}
        if "xl/workbook.xml" not in sizes:
            raise InputError(
                f"{source.name}: this is a zip but not an Excel workbook. Save it as .xlsx or CSV."
            )
        check_size(f"{source.name}, unpacked", sum(sizes.values()), MAX_WORKBOOK_BYTES)
        file.seek(0)
        packed = io.BytesIO(file.read())
    with _reporting_damage(source.name, "workbook"), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(packed, read_only=True, data_only=True)
    return [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]


def _count_lines(text: bytes, end: int | None = None) -> int:
    return max(text.count(b"\n", 0, end), text.count(b"\r", 0, end) if b"\r" in text else 0)


def _batch_of(rows: Sequence[Row], width: int, positions: Sequence[int]) -> Batch:
    """Return rows of any widths as a batch, given the header's width."""
    columns = [
        pa.array([cells[i] if i < len(cells) else "" for _, cells in rows], pa.string())
        for i in positions
    ]
    overlong = {number: len(cells) for number, cells in rows if "".join(cells[width:]).strip()}
    return Batch(np.array([number for number, _ in rows], dtype=np.int64), columns, overlong)


@contextmanager
def _reporting_damage(place: str, kind: str) -> Iterator[None]:
    """Turn any error into a message, since the libraries raise all types for a damaged file."""
    try:
        yield
    except Exception as error:
        raise InputError(
            f"{place}: this {kind} is damaged ({type(error).__name__}). Save it again."
        ) from None
