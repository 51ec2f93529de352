"""The rows of a CSV, Excel or Parquet file, as text. An id is never taken for a number."""

import codecs
import csv
import datetime as dt
import io
import itertools
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from skipstop.common.clock import hms
from skipstop.common.errors import InputError
from skipstop.common.files import PathLike, reading
from skipstop.common.text import encoding_of
from skipstop.feeds.limits import MAX_BYTES, MAX_LINE_CHARS, MAX_ROWS, MAX_WORKBOOK_BYTES

# How far down a header is looked for.
TOP_ROWS = 60
DELIMITERS = ",;\t|"
# Text is UTF-8, and a byte that cannot be is Windows-1252.
LENIENT = "skipstop-windows-1252"

Row = tuple[int, Sequence[str]]
"""A row's number as a spreadsheet shows it, and its cells."""
Score = Callable[[Sequence[str]], int]
"""How many of a row's cells are names of columns."""


@dataclass(frozen=True)
class Source:
    """A file, on its own or in a zip."""

    name: str
    size: int
    opener: Callable[[], IO[bytes]]

    @classmethod
    def of(cls, path: PathLike) -> "Source":
        with reading(path):
            if Path(path).is_file():
                return cls(str(path), Path(path).stat().st_size, lambda: Path(path).open("rb"))
            with Path(path).open("rb") as pipe:
                content = pipe.read(MAX_WORKBOOK_BYTES + 1)
        if len(content) > MAX_WORKBOOK_BYTES:
            raise InputError(f"{path}: this is too much to read from a pipe. Save it as a file.")
        return cls(str(path), len(content), lambda: io.BytesIO(content))

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with reading(self.name), self.opener() as file:
                yield file
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError) as error:
            raise InputError(
                f"{self.name}: cannot be unpacked ({error}). Download or zip it again."
            ) from None

    def check_size(self, most_bytes: int) -> None:
        if self.size > most_bytes:
            raise InputError(
                f"{self.name}: {self.size / 1e6:,.0f} MB is over the limit of "
                f"{most_bytes / 1e6:,.0f} MB. Cut it down to the routes that you need."
            )


@dataclass
class Sheet:
    rows: Iterator[Row]
    delimiter: str | None = None
    """None if numbers were stored as numbers."""
    title: str = ""


def sheets(source: Source, score: Score) -> Iterator[Sheet]:
    """Each sheet of a workbook, or the one table of any other file."""
    source.check_size(MAX_BYTES)
    with source.open() as file:
        start = file.read(200)
        file.seek(0)
        if start.startswith(b"PAR1"):
            yield Sheet(_parquet_rows(source, file, score))
        elif start.startswith(b"PK\x03\x04"):
            yield from _workbook_sheets(source, file)
        elif start.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{source.name}: this is an old Excel file. Save it as .xlsx or CSV.")
        elif start.startswith(b"\x1f\x8b"):
            raise InputError(f"{source.name}: this file is packed with gzip. Unpack it first.")
        else:
            yield _text_sheet(source, file, encoding_of(start) or "utf-8", score)


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError) or error.encoding != "utf-8":
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(LENIENT, _as_windows_1252)


def _text_sheet(source: Source, file: IO[bytes], encoding: str, score: Score) -> Sheet:
    lines = _lines(source, io.TextIOWrapper(file, encoding, LENIENT, newline=""))
    top = list(itertools.islice(lines, TOP_ROWS))

    def best_score(delimiter: str) -> int:
        rows = (re.split(re.escape(delimiter), line) for line in top)
        return max(map(score, rows), default=0)

    delimiter = max(DELIMITERS, key=best_score)
    return Sheet(_csv_rows(source, itertools.chain(top, lines), delimiter), delimiter)


def _lines(source: Source, text: IO[str]) -> Iterator[str]:
    try:
        for number in itertools.count(1):
            line = text.readline(MAX_LINE_CHARS)
            if not line:
                return
            if "\0" in line:
                raise UnicodeError
            if len(line) == MAX_LINE_CHARS:
                raise InputError(
                    f"{source.name}, row {number}: the row is over the limit of "
                    f"{MAX_LINE_CHARS:,} characters. Check that it is the right file."
                )
            yield line
    except UnicodeError:
        raise InputError(
            f"{source.name}: this is not a text file, or it is damaged. Save it as CSV in UTF-8."
        ) from None


def _csv_rows(source: Source, lines: Iterator[str], delimiter: str) -> Iterator[Row]:
    # With an end mark, a quote that is never closed shows as a last row that has swallowed it.
    end_mark, number = "\0end", 0
    reader = csv.reader(
        itertools.chain(lines, ["\n", end_mark]), delimiter=delimiter, skipinitialspace=True
    )
    try:
        for cells in reader:
            if cells and cells[-1].endswith(end_mark):
                if cells != [end_mark]:
                    raise csv.Error
                return
            yield number + 1, cells
            number = reader.line_num
    except csv.Error:
        raise InputError(
            f"{source.name}, row {number + 1}: a quotation mark opens here and is not closed. "
            "Close it or remove it."
        ) from None


def _workbook_sheets(source: Source, file: IO[bytes]) -> Iterator[Sheet]:
    import openpyxl

    entries = zipfile.ZipFile(file).infolist()
    if not any(entry.filename == "xl/workbook.xml" for entry in entries):
        raise InputError(
            f"{source.name}: this is a zip but not an Excel workbook. Save it as .xlsx or CSV."
        )
    unpacked = sum(entry.file_size for entry in entries)
    Source(source.name + ", unpacked", unpacked, source.opener).check_size(MAX_WORKBOOK_BYTES)
    with _as_damage(source, "workbook"), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)

    def rows_of(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # programs other than Excel often state them wrongly
        with _as_damage(source, "workbook"):
            for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
                yield number, [_text_of(cell) for cell in cells]

    for sheet in book.worksheets:
        if sheet.sheet_state == "visible":
            yield Sheet(rows_of(sheet), title=sheet.title)


def _parquet_rows(source: Source, file: IO[bytes], score: Score) -> Iterator[Row]:
    import pyarrow.parquet

    with _as_damage(source, "Parquet file"):
        parquet = pyarrow.parquet.ParquetFile(file)
        if parquet.metadata.num_rows > MAX_ROWS:
            raise too_many_rows(source.name, MAX_ROWS)
        names, numbers = parquet.schema_arrow.names, itertools.count(2)
        yield 1, names
        for batch in parquet.iter_batches():
            columns = [
                [_text_of(cell) for cell in column.to_pylist()]
                if score([name])
                else [""] * len(batch)
                for name, column in zip(names, batch.columns, strict=True)
            ]
            for cells in zip(*columns, strict=True):
                yield next(numbers), cells


def too_many_rows(name: str, most: int) -> InputError:
    return InputError(
        f"{name}: the table is over the limit of {most:,} rows. "
        "Cut it down to the routes and dates that you need."
    )


@contextmanager
def _as_damage(source: Source, kind: str) -> Iterator[None]:
    """These libraries answer a damaged file with errors of any type."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{source.name}: this {kind} is damaged ({type(error).__name__}). Save it again."
        ) from None


def _text_of(cell: object) -> str:
    match cell:
        case None:
            return ""
        case float() if cell != cell:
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
            return cell.decode("utf-8", LENIENT)
    return str(cell)
