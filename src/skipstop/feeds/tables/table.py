"""A table that has been read from a file, and the layout that says which columns it has."""

import datetime as dt
import math
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike

from skipstop.common.arrays import Flags, Ints
from skipstop.common.clock import hms
from skipstop.common.errors import InputError, quoted

T = TypeVar("T")
MISSING = ("", "NA", "NaN")
"""What TIDES writes for a missing value, in a column of any type."""


@dataclass(frozen=True)
class Layout:
    """A kind of table, such as a counts table. A file is matched to one by its header."""

    name: str
    needed: tuple[str, ...]
    optional: tuple[str, ...] = ()
    one_of: tuple[str, ...] = ()
    """Optional columns of which there must be at least one."""
    keys: tuple[str, ...] = ()
    """Columns that a row of totals leaves blank. GTFS has none of those rows, and so no keys."""
    stand_ins: tuple[tuple[str, str], ...] = ()
    """Pairs of a needed column and an optional one that will do in its place."""
    dispensable: tuple[str, ...] = ()
    """Needed columns that a table may lack, if it then fits no other layout in full."""

    @property
    def columns(self) -> tuple[str, ...]:
        return self.needed + self.one_of + self.optional

    def missing(self, header: Mapping[str, int]) -> list[str]:
        """Return the columns that a header needs to add to fit this layout."""
        lacks_one = self.one_of and not any(name in header for name in self.one_of)
        absent = [name for name in self.needed if name not in header]
        return [*absent, self.one_of[0]] if lacks_one else absent

    def fits_in_part(self, header: Mapping[str, int]) -> bool:
        """Return whether each column that a header lacks is dispensable, or has a stand-in."""
        stood_in = [needed for needed, other in self.stand_ins if other in header]
        return set(self.missing(header)) <= {*stood_in, *self.dispensable}


@dataclass(frozen=True)
class Table:
    """The known columns of a table, or of a batch of its rows, with each row's number in the file.

    A large table repeats a few texts many times, so each distinct text is parsed only once. A
    column that the table lacks reads as blank.
    """

    source: str
    """What messages call the file, and its sheet if it has one."""
    layout: Layout
    row_numbers: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    columns: Mapping[str, pa.Array] = field(default_factory=dict)
    """Each column as `cells` gives it, or in a batch, still as the file has it."""
    delimiter: str | None = None
    """What separated the cells of a CSV file. It is None for the other formats."""
    header: Mapping[str, int] = field(default_factory=dict)
    """The position in the file of each known column, counted from 0."""
    titles: Sequence[str] = ()
    """The header as the file has it."""
    set_aside: Sequence[int] = ()
    """The numbers of rows that hold totals or remarks."""
    overlong: Mapping[int, int] = field(default_factory=dict)
    """For the number of each row that has more cells than the header, how many."""
    clock_zone: str = ""
    """The time zone of the times that name none, if it is not the agency's."""
    ignores_offsets: bool = False
    """Whether times that are marked as UTC are on the agency's own clock all the same."""

    def __len__(self) -> int:
        return len(self.row_numbers)

    @property
    def name(self) -> str:
        """The file's name without its folder, for notes, which are kept in the line file."""
        return self.source.replace("\\", "/").rpartition("/")[2]

    def has(self, column: str) -> bool:
        """Return whether the column has a cell that is not blank."""
        return any(self.distinct(column))

    def has_values(self, column: str) -> bool:
        """Return what `has` does, but count TIDES's words for a missing value as blank too."""
        return not set(self.distinct(column)) <= set(MISSING)

    def cells(self, column: str) -> pa.DictionaryArray:
        """Return a column as text with no spaces around it, whatever its type in the file."""
        if column not in self.columns:
            return pa.DictionaryArray.from_arrays(np.zeros(len(self), dtype=np.int32), [""])
        if pa.types.is_dictionary((cells := self.columns[column]).type):
            return cells
        try:
            encoded = cells.dictionary_encode(null_encoding="encode")
            texts = encoded.dictionary
            if texts.type not in (pa.string(), pa.large_string()):
                texts = pa.array(map(cell_text, texts.to_pylist()), pa.string())
        except (pa.ArrowException, ValueError, OverflowError):
            raise InputError(
                f"{self.source}: its {column} cannot be read as {cells.type}. Save it as text."
            ) from None
        return _encoded(pc.utf8_trim_whitespace(texts.fill_null("")), encoded.indices)

    def coded(self, column: str) -> tuple[list[str], Ints]:
        """Return a column's distinct texts, in order of their first rows, and each row's index."""
        cells = self.cells(column)
        used = cells.indices.dictionary_encode()
        texts = cells.dictionary.take(used.dictionary).to_numpy(zero_copy_only=False)
        return texts.tolist(), used.indices.to_numpy().astype(np.int64)

    def distinct(self, column: str) -> list[str]:
        """Return the different texts that the column holds."""
        return self.coded(column)[0]

    def codes(self, *columns: str) -> Ints:
        """Return a number for each row that is the same where the texts of these columns are.

        The numbers count from 0, in order of their first rows.
        """
        codes = np.zeros(len(self), dtype=np.int64)
        for cells in map(self.cells, columns):
            pairs = pa.array(codes * len(cells.dictionary) + cells.indices.to_numpy())
            codes = pairs.dictionary_encode().indices.to_numpy().astype(np.int64)
        return codes

    def groups(self, *columns: str) -> tuple[Ints, Ints]:
        """Return the first row of each group that agrees in these columns, and each row's group."""
        codes = self.codes(*columns)
        return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1)), codes

    def text(self, column: str) -> list[str]:
        """Return each row's text."""
        return self.parsed(column, str)

    def rows(self, *columns: str) -> list[Any]:
        """Return a tuple for each row, of its texts in these columns or else in the layout's."""
        return list(zip(*map(self.text, columns or self.layout.columns), strict=True))

    def parsed(self, column: str, parse: Callable[[str], T]) -> list[T]:
        """Return each row's value.

        Args:
            column: Our name for the column.
            parse: Turns a text into its value, or raises a `ValueError` whose words follow the
                cell in a message, such as "is not a time. Write H:MM."
        """
        values: list[T] = self.array(column, parse, object).tolist()
        return values

    def array(
        self, column: str, parse: Callable[[str], object], dtype: DTypeLike = np.float64
    ) -> np.ndarray:
        """Return what `parsed` does, as an array of this type."""
        texts, codes = self.coded(column)
        values: np.ndarray = np.empty(len(texts), dtype)
        for code, text in enumerate(texts):
            try:
                values[code] = parse(text)
            except ValueError as error:
                row = int((codes == code).argmax())
                raise self.fault(row, cell_problem(column, text, error)) from None
        return values.take(codes, axis=0)

    def flags(self, column: str, test: Callable[[str], object]) -> Flags:
        """Return whether each row's text passes a test."""
        return self.array(column, test, np.bool_)

    def isin(self, column: str, texts: Container[str]) -> Flags:
        """Return whether each row's text is one of these."""
        return self.flags(column, texts.__contains__)

    def where(self, keep: Flags | Ints) -> "Table":
        """Return the table of the rows that a mask or a list of indices selects."""
        rows = np.arange(len(self))[keep]
        columns = {name: cells.take(rows) for name, cells in self.columns.items()}
        return replace(self, row_numbers=self.row_numbers[rows], columns=columns)

    def with_columns(self, columns: Mapping[str, pa.Array]) -> "Table":
        """Return the table with columns added or replaced, each as `cells` gives it."""
        return replace(self, columns={**self.columns, **columns})

    def with_coded(self, column: str, texts: Sequence[str], codes: Ints) -> "Table":
        """Return the table with a column added or replaced, given each row's index into texts."""
        return self.with_columns({column: _encoded(pa.array(texts, pa.string()), codes)})

    def with_text(self, column: str, texts: Sequence[str]) -> "Table":
        """Return the table with a column added or replaced, given each row's text."""
        return self.with_coded(column, texts, np.arange(len(texts)))

    def with_mapped(self, column: str, change: Callable[[str], str], to: str = "") -> "Table":
        """Return the table with each text of a column changed, if it has that column.

        If another column is named in `to`, that one receives the changed texts.
        """
        if column not in self.columns:
            return self
        texts, codes = self.coded(column)
        return self.with_coded(to or column, [change(text) for text in texts], codes)

    def filled(self, column: str, others: pa.DictionaryArray) -> "Table":
        """Return the table with a column's missing values taken from these cells, where given."""
        (texts, codes), given = self.coded(column), others.dictionary.to_pylist()
        is_given = np.array(given, dtype=np.bool_)[theirs := others.indices.to_numpy()]
        is_taken = is_given & np.isin(texts, MISSING)[codes]
        return self.with_coded(
            column, texts + given, np.where(is_taken, theirs + len(texts), codes)
        )

    @property
    def unread_titles(self) -> list[str]:
        """The names of the file's columns that skipstop does not know."""
        titles = (title for i, title in enumerate(self.titles) if i not in self.header.values())
        return [title.strip() for title in titles if title.strip()]

    @property
    def is_overlong(self) -> Flags:
        """Whether each row has more cells than the header, which may have shifted the others."""
        return np.isin(self.row_numbers, list(self.overlong))

    def overlong_fault(self, row: int) -> InputError:
        """Return the error for a row that has more cells than the header."""
        return self.fault(
            row,
            f"it has {self.overlong[self.row_numbers[row]]} cells and the header has "
            f"{len(self.titles)}. Put quotation marks around any cell that holds a "
            f"{quoted(self.delimiter)}, and give every column a name.",
        )

    def fault(self, row: int, problem: str) -> InputError:
        """Return an error that names the file and the row. `row` is an index from 0."""
        return InputError(f"{self.source}, row {self.row_numbers[row]}: {problem}")


def cell_problem(column: str, text: str, error: ValueError) -> str:
    """Return a sentence on a cell that a parser has refused."""
    return f"{column} {quoted(text)} {error}" if text else f"a blank {column} {error}"


def cell_text(cell: object) -> str:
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
            try:
                return cell.decode()
            except UnicodeError:
                return cell.decode("cp1252", "replace")
    return str(cell)


def _encoded(texts: pa.Array, codes: Ints) -> pa.DictionaryArray:
    """Return the column whose rows have these indices into texts, of which some may be alike."""
    return texts.cast(pa.string()).dictionary_encode().take(codes)
