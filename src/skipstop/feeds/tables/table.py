"""A table that has been read from a file, and the layout that says which columns it has."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from skipstop.common.arrays import Flags, Ints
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
    keeps_ragged_rows: bool = False
    """Whether a row with too many cells is kept and listed in `Table.ragged`, and not refused."""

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
    """The known columns of a table, as text, with each row's number in the file for messages.

    A large table repeats a few texts many times. So a column is stored as its distinct texts and
    a code for each row, and each text is parsed only once.
    """

    source: str
    """What messages call the file, and its sheet if it has one."""
    layout: Layout
    delimiter: str | None
    """What separated the cells of a CSV file. It is None for the other formats."""
    row_numbers: Ints
    columns: Mapping[str, tuple[list[str], Ints]]
    """For each column, its distinct texts and the index into them of each row."""
    header: Mapping[str, int]
    """The position in the file of each known column, counted from 0."""
    titles: tuple[str, ...]
    """The header as the file has it."""
    set_aside: tuple[int, ...] = ()
    """The numbers of rows that hold totals or remarks."""
    ragged: Mapping[int, str] = field(default_factory=dict)
    """For the number of each row that has too many cells, the message that says so."""
    clock_zone: str = ""
    """The time zone of the times that name none, if it is not the agency's."""
    ignores_offsets: bool = False
    """Whether times that are marked as UTC are on the agency's own clock all the same."""

    def __len__(self) -> int:
        return len(self.row_numbers)

    def has(self, column: str) -> bool:
        """Return whether the column is there and has a cell that is not blank."""
        return column in self.columns and any(self.distinct(column))

    def has_values(self, column: str) -> bool:
        """Return what `has` does, but count TIDES's words for a missing value as blank too."""
        return column in self.columns and not set(self.distinct(column)) <= set(MISSING)

    def distinct(self, column: str) -> list[str]:
        """Return the different texts that the column holds."""
        texts, codes = self.columns[column]
        return [texts[code] for code in np.flatnonzero(np.bincount(codes))]

    def text(self, column: str) -> list[str]:
        """Return each row's text. A column that is not there reads as blank."""
        return self.parsed(column, str)

    def parsed(self, column: str, parse: Callable[[str], T]) -> list[T]:
        """Return each row's value. A column that is not there reads as blank.

        Args:
            column: Our name for the column.
            parse: Turns a text into its value, or raises a `ValueError` whose words follow the
                cell in a message, such as "is not a time. Write H:MM."
        """
        values, codes = self._parse_distinct(column, parse)
        return [values[code] for code in codes.tolist()]

    def array(
        self, column: str, parse: Callable[[str], float], dtype: type = np.float64
    ) -> np.ndarray:
        """Return what `parsed` does, as an array of this type."""
        values, codes = self._parse_distinct(column, parse)
        by_code = [values.get(code, 0) for code in range(max(values, default=-1) + 1)]
        return np.array(by_code, dtype=dtype)[codes]

    def where(self, keep: Flags | Ints) -> "Table":
        """Return the table of the rows that a mask or a list of indices selects."""
        columns = {name: (texts, codes[keep]) for name, (texts, codes) in self.columns.items()}
        return replace(self, row_numbers=self.row_numbers[keep], columns=columns)

    def with_text(self, column: str, texts: Sequence[str]) -> "Table":
        """Return the table with a column added or replaced, given each row's text."""
        codes: dict[str, int] = {}
        coded = np.array([codes.setdefault(text, len(codes)) for text in texts], dtype=np.int64)
        return self.with_columns({column: (list(codes), coded)})

    def with_columns(self, columns: Mapping[str, tuple[list[str], Ints]]) -> "Table":
        """Return the table with columns added or replaced, each as its texts and its codes."""
        return replace(self, columns={**self.columns, **columns})

    def with_coded(self, column: str, texts: Sequence[str], codes: Ints) -> "Table":
        """Return the table with a column added or replaced, given each row's index into texts."""
        return self.with_columns({column: (list(texts), codes)})

    def coded(self, column: str) -> tuple[list[str], Ints]:
        """Return a column's texts, and each row's index into them."""
        return self.columns.get(column) or ([""], np.zeros(len(self), dtype=np.int64))

    def on_clock_of(self, other: "Table") -> "Table":
        """Return the table with its times read on the same clock as another's."""
        return replace(self, clock_zone=other.clock_zone, ignores_offsets=other.ignores_offsets)

    def with_mapped(self, column: str, change: Callable[[str], str]) -> "Table":
        """Return the table with each text of a column changed, if it has that column."""
        if column not in self.columns:
            return self
        texts, codes = self.columns[column]
        new_codes: dict[str, int] = {}
        recoded = [new_codes.setdefault(change(text), len(new_codes)) for text in texts]
        changed = list(new_codes), np.array(recoded, dtype=np.int64)[codes]
        return self.with_columns({column: changed})

    def codes(self, column: str) -> Ints:
        """Return a number for each row that is the same where the column's text is."""
        if column not in self.columns:
            return np.zeros(len(self), dtype=np.int64)
        return self.with_mapped(column, str).columns[column][1]

    @property
    def unread_titles(self) -> list[str]:
        """The names of the file's columns that skipstop does not know."""
        titles = (title for i, title in enumerate(self.titles) if i not in self.header.values())
        return [title.strip() for title in titles if title.strip()]

    def fault(self, row: int, problem: str) -> InputError:
        """Return an error that names the file and the row. `row` is an index from 0."""
        return InputError(f"{self.source}, row {self.row_numbers[row]}: {problem}")

    def _parse_distinct(self, column: str, parse: Callable[[str], T]) -> tuple[dict[int, T], Ints]:
        texts, codes = self.columns.get(column) or ([""], np.zeros(len(self), dtype=np.int64))
        values = {}
        for code in np.flatnonzero(np.bincount(codes)).tolist():
            try:
                values[code] = parse(texts[code])
            except ValueError as error:
                what = f"{column} {quoted(texts[code])}" if texts[code] else f"a blank {column}"
                raise self.fault(int((codes == code).argmax()), f"{what} {error}") from None
        return values, codes
