"""Splits a CSV, Excel or Parquet file into rows of cells.

Every cell is given as text, so that an id such as 007 is never taken for a number.
"""

import csv
import datetime as dt
import inspect
import io
import itertools
import math
import warnings
import zipfile
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any

from skipstop.common.clock import hms
from skipstop.common.errors import InputError
from skipstop.common.text import as_utf8, decode, text_blocks
from skipstop.feeds.limits import MAX_LINE_CHARS, MAX_WORKBOOK_BYTES
from skipstop.feeds.tables.source import Source

# The header is looked for in this many rows, since titles and remarks may stand above it.
HEADER_SEARCH_ROWS = 60
DELIMITERS = ",;\t|"

Row = tuple[int, Sequence[str]]
"""A row's number, counted from 1, and its cells."""
HeaderScore = Callable[[Sequence[str]], int]
"""A function that counts how many of a row's cells are names of known columns."""


@dataclass
class Sheet:
    """The rows of one sheet of a workbook, or of a whole CSV or Parquet file."""

    rows: Iterator[Row]
    delimiter: str | None = None
    """What separates the cells of a CSV file. It is None for the other formats."""
    title: str = ""


def sheets(source: Source, score: HeaderScore, max_rows: int) -> Iterator[Sheet]:
    """Yield each visible sheet of a workbook, or the one table of any other file.

    Args:
        source: The file. Its first bytes tell its format, whatever its name.
        score: Recognises the header, which shows the delimiter and the columns worth reading.
        max_rows: A file with more rows than this under its first is refused before it is parsed.
    """
    with source.open() as file:
        start = file.read(4)
        file.seek(0)
        if start.startswith(b"PAR1"):
            yield Sheet(_parquet_rows(source, file, score, max_rows))
        elif start.startswith(b"PK\x03\x04"):
            yield from _workbook_sheets(source, file, max_rows)
        elif start.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{source.name}: this is an old Excel file. Save it as .xlsx or CSV.")
        elif start.startswith(b"\x1f\x8b"):
            raise InputError(f"{source.name}: this file is packed with gzip. Unpack it first.")
        else:
            _check_line_count(source, max_rows)
            yield _csv_sheet(source, file, score)


def _check_line_count(source: Source, max_rows: int) -> None:
    """Refuse a CSV file with too many lines. Counting them is far quicker than parsing them."""
    if source.size_bytes <= max_rows:
        return
    lines = 0
    with source.open() as file:
        for text in text_blocks(file, source.name):
            lines += text.count("\n") or text.count("\r")
            is_last = file.tell() == source.size_bytes
            if lines + (is_last and not text.endswith(("\n", "\r"))) > max_rows + 1:
                raise too_many_rows(source.name, max_rows)
            # A file that is on course for under half of the limit is not worth reading twice.
            # Should its later rows be much shorter, the parser still stops at the limit.
            if lines * source.size_bytes / file.tell() < max_rows / 2:
                return


def _csv_sheet(source: Source, file: IO[bytes], score: HeaderScore) -> Sheet:
    """Return the rows of a CSV file, split at the delimiter that gives the best header."""
    text = io.TextIOWrapper(as_utf8(file, source.name), "utf-8", newline="")
    top = list(
        itertools.islice(iter(lambda: text.readline(MAX_LINE_CHARS), ""), HEADER_SEARCH_ROWS)
    )

    def best_score(delimiter: str) -> int:
        return max((score(line.split(delimiter)) for line in top), default=0)

    delimiter = max(DELIMITERS, key=best_score)
    return Sheet(_csv_rows(source, _lines(source, top, text), delimiter), delimiter)


def _lines(source: Source, top: Sequence[str], rest: IO[str]) -> Generator[str, None, None]:
    """Yield the lines already read and then the rest, and refuse one that is too long."""
    lines = itertools.chain(top, iter(lambda: rest.readline(MAX_LINE_CHARS), ""))
    for number, line in enumerate(lines, 1):
        if len(line) == MAX_LINE_CHARS:
            raise InputError(
                f"{source.name}, row {number}: the row is over the limit of "
                f"{MAX_LINE_CHARS:,} characters. Check that it is the right file."
            )
        yield line


def _csv_rows(source: Source, lines: Generator[str, None, None], delimiter: str) -> Iterator[Row]:
    # The parser's strict mode would refuse names such as `"Oak" St`, which real feeds have.
    reader, number = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            # The parser reads past the last line only in search of a closing quotation mark.
            if inspect.getgeneratorstate(lines) == inspect.GEN_CLOSED:
                raise csv.Error
            yield number, cells
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{source.name}, row {number}: a quotation mark opens here and is not closed. "
            "Close it or remove it."
        ) from None


def _workbook_sheets(source: Source, file: IO[bytes], max_rows: int) -> Iterator[Sheet]:
    import openpyxl

    entries = zipfile.ZipFile(file).infolist()
    if not any(entry.filename == "xl/workbook.xml" for entry in entries):
        raise InputError(
            f"{source.name}: this is a zip but not an Excel workbook. Save it as .xlsx or CSV."
        )
    unpacked = sum(entry.file_size for entry in entries)
    replace(source, name=f"{source.name}, unpacked", size_bytes=unpacked).check_size(
        MAX_WORKBOOK_BYTES
    )
    with _reporting_damage(source, "workbook"), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)

    def rows_of(sheet: Any) -> Iterator[Row]:
        if (sheet.max_row or 0) > max_rows + 1:
            raise too_many_rows(source.name, max_rows)
        # Programs other than Excel often state too small a size, which would cut off rows.
        sheet.reset_dimensions()
        with _reporting_damage(source, "workbook"):
            for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
                yield number, [_cell_text(cell, source) for cell in cells]

    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            yield Sheet(rows_of(sheet), title=sheet.title)


def _parquet_rows(
    source: Source, file: IO[bytes], score: HeaderScore, max_rows: int
) -> Iterator[Row]:
    """Yield the column names as row 1, and then the rows. Unknown columns are left blank."""
    import pyarrow.parquet

    with _reporting_damage(source, "Parquet file"):
        parquet = pyarrow.parquet.ParquetFile(file)
        if parquet.metadata.num_rows > max_rows:
            raise too_many_rows(source.name, max_rows)
        names, numbers = parquet.schema_arrow.names, itertools.count(2)
        yield 1, names
        for batch in parquet.iter_batches():
            columns = [
                [_cell_text(cell, source) for cell in column.to_pylist()]
                if score([name])
                else [""] * len(batch)
                for name, column in zip(names, batch.columns, strict=True)
            ]
            for cells in zip(*columns, strict=True):
                yield next(numbers), cells


def too_many_rows(name: str, max_rows: int) -> InputError:
    """Return the error for a table that is over its limit of rows."""
    return InputError(
        f"{name}: the table is over the limit of {max_rows:,} rows. "
        "Cut it down to the routes and dates that you need."
    )


@contextmanager
def _reporting_damage(source: Source, kind: str) -> Iterator[None]:
    """Turn any error into a message, since the libraries raise all types for a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{source.name}: this {kind} is damaged ({type(error).__name__}). Save it again."
        ) from None


def _cell_text(cell: object, source: Source) -> str:
    """Return a typed cell of a workbook or Parquet file as a CSV file would have it."""
    match cell:
        case None:
            return ""
        case float() if math.isnan(cell):
            return ""
        case float() if cell.is_integer() and abs(cell) < 2**53:
            return str(int(cell))
        case dt.datetime() if cell.year < 1901:
            # Excel keeps 25:10 as a date in its first week.
            return hms((cell.replace(tzinfo=None) - dt.datetime(1899, 12, 31)).total_seconds())
        case dt.time():
            return hms(cell.hour * 3600 + cell.minute * 60 + cell.second + cell.microsecond / 1e6)
        case dt.timedelta():
            return hms(cell.total_seconds())
        case bytes():
            return decode(cell, source.name)
    return str(cell)
