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

    pyarrow parses it. Python's slower parser takes the header, rows of an odd width, and blocks
    whose quotation marks pyarrow would misread. Rows are numbered as a spreadsheet shows them.
    """

    delimiter: str

    def __init__(self, source: Source, score: Callable[[Sequence[str]], int]) -> None:
        self._source, self.place = source, source.name
        start, share_read = next(self._blocks(), (b"", 1))
        self._check_line_lengths(start, 1)
        lines = start.splitlines(keepends=True)
        top = [line.decode() for line in lines[:_TOP_ROWS]] or [""]
        self.delimiter = max(_DELIMITERS, key=lambda mark: max(score(t.split(mark)) for t in top))
        self.top, rest = self._split(lines, 1, _TOP_ROWS)
        if rest and share_read == 1 and len(self.top) < _TOP_ROWS:
            raise self._open_quote_error(len(self.top) + 1)

    def has_rows_after(self, row: int) -> bool:
        if self._source.size_bytes <= row:
            return False
        lines = 0
        for text, share_read in self._blocks():
            lines += text.count(b"\n") or text.count(b"\r")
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
        # What has been read and not yet parsed, and the number of its first row.
        _, text = self._split(next(blocks).splitlines(keepends=True), 1, header[0])
        number = header[0] + 1
        for more in itertools.chain(blocks, [b""]):
            self._check_line_lengths(text, number)
            # A last "\r" may be half of a line's end.
            end = max(text.rfind(b"\n"), text.rfind(b"\r", 0, -1)) + 1
            batch, unfinished = self._parsed_by_pyarrow(text, end, number, width, positions), b""
            if batch is None:
                rows, unfinished = self._split(text[:end].splitlines(keepends=True), number)
                batch = _batch_of(rows, width, positions)
            number, text = number + len(batch.row_numbers), unfinished + text[end:] + more
            yield batch
        if text:
            raise self._open_quote_error(number)

    def _parsed_by_pyarrow(
        self, text: bytes, end: int, number: int, width: int, positions: Sequence[int]
    ) -> Batch | None:
        """Return the rows of the lines before `end`, or None if they need Python's parser."""
        first_line = re.search(rb"[^\r\n]+", text)
        if not (end and first_line) or (b'"' in text and not self._is_well_quoted(text[:end])):
            return None
        # All rows may be wider than the header, as when each ends in a comma, or narrower.
        usual_width = len(next(self._parser([first_line[0]])))
        wanted = [str(position) for position in (*positions, *range(width, usual_width))]
        odd: list[Row] = []

        def set_aside(row: Any) -> str:
            cells = next(self._parser([row.text[:MAX_LINE_CHARS].encode()]))
            odd.append((number + row.number - 1, cells))
            return "skip"

        table = pyarrow.csv.read_csv(
            pa.py_buffer(text)[:end],
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=end, column_names=[*map(str, range(usual_width))]
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self.delimiter,
                newlines_in_values=b'"' in text,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(wanted, pa.string()),
                include_columns=wanted,
                include_missing_columns=True,
            ),
        )
        if not table or any(pc.max(extra).as_py() for extra in table.columns[len(positions) :]):
            return None
        columns = [column.chunk(0) for column in table.combine_chunks().columns[: len(positions)]]
        numbers, padded = (
            np.arange(len(table) + len(odd)) + number,
            _batch_of(odd, width, positions),
        )
        if odd:
            given = np.append(np.delete(numbers, padded.row_numbers - number), padded.row_numbers)
            both = zip(columns, padded.columns, strict=True)
            columns = [pa.concat_arrays(parts).take(given.argsort()) for parts in both]
        return Batch(numbers, columns, padded.overlong)

    def _is_well_quoted(self, text: bytes) -> bool:
        """Return whether each quotation is closed and is a whole cell, unlike that in `7, "A1"`."""
        ends = f"{self.delimiter}\r\n"
        cells = f'^(("([^"]|"")*"|[^"{ends}]*)[{ends}])*$'
        return bool(pc.match_substring_regex(pa.scalar(text), cells).as_py())

    def _split(
        self, lines: Sequence[bytes], first_number: int, most: int | None = None
    ) -> tuple[list[Row], bytes]:
        """Return the whole rows of some lines, or `most` of them, and the text that is left."""
        # Only a row with an open quotation reads on into the blank line that is added.
        reader, rows, done = self._parser([*lines, b"\n"]), list[Row](), 0
        try:
            for cells in itertools.islice(reader, most):
                if reader.line_num > len(lines):
                    break
                # Real feeds have names such as `"Oak" St`. But in a row of several lines, a mark
                # in the middle of a cell has closed a stray one above it.
                if reader.line_num > done + 1:
                    next(self._parser(lines[done : reader.line_num], strict=True))
                rows.append((first_number + len(rows), cells))
                done = reader.line_num
        except csv.Error:
            raise self._open_quote_error(first_number + len(rows)) from None
        return rows, b"".join(lines[done:])

    def _parser(self, lines: Sequence[bytes], strict: bool = False) -> Any:
        texts = map(bytes.decode, lines)
        return csv.reader(texts, delimiter=self.delimiter, skipinitialspace=True, strict=strict)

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
                number += len(text[:start].splitlines())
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
