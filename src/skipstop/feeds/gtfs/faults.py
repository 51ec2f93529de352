"""Keeps the faults that are found in a GTFS feed, each under the record that has it.

A feed holds a whole network, and a fault in one route must not stop the others. So reading a table
raises no error for a bad row. The fault is reported when a line needs that record.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal, TypeVar

from skipstop.common.errors import counted, listed, quoted
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.opening import file_name
from skipstop.feeds.tables.table import Table

T = TypeVar("T")
Kind = Literal["agency", "route", "trip", "stop", "service"]
Record = tuple[Kind, str]
"""What a row of the feed defines, and its id."""


class Faults:
    """The faults of one feed, as messages for the user."""

    def __init__(self) -> None:
        self.refusals: dict[Record, str] = {}
        """Why no line can be made that needs this record."""
        self.doubts: dict[Record, str] = {}
        """What to warn of in a line that uses this record."""
        self.unowned: list[str] = []
        """The warnings about rows whose id is blank or unknown, which may be any line's."""

    def owners(self, table: Table, column: str, kind: Kind) -> list[Record]:
        """Return each row's record by its id, and note blank ids and rows of too many cells."""
        return self.owned_by(table, column, [(kind, text) for text in table.text(column)])

    def owned_by(self, table: Table, column: str, records: list[Record]) -> list[Record]:
        """Do as `owners` does, given each row's record. A blank id stands for an unknown one."""
        numbers = table.row_numbers.tolist()
        if lost := [row for row, (_, own_id) in enumerate(records) if not own_id]:
            text = table.text(column)[lost[0]]
            cause = f"an unknown {column}, such as {quoted(text)}" if text else f"a blank {column}"
            self.unowned.append(
                f"{file_name(table)} has {counted(len(lost), 'row')} with {cause} (row "
                f"{listed((numbers[row] for row in lost), 3)}). Correct or remove them."
            )
        for number, record in zip(numbers, records, strict=True) if table.ragged else ():
            if number in table.ragged:
                self.refusals.setdefault(record, table.ragged[number])
        return records

    def parsed(
        self, table: Table, column: str, parse: Callable[[str], T], owners: Sequence[Record]
    ) -> list[T | None]:
        """Return what `Table.parsed` does, with None for a bad cell, which refuses its owner."""
        problems: dict[str, ValueError] = {}

        def value_or_none(text: str) -> T | None:
            try:
                return parse(text)
            except ValueError as error:
                problems[text] = error
                return None

        values = table.parsed(column, value_or_none)
        for row, text in enumerate(table.text(column) if problems else ()):
            if text in problems and owners[row] not in self.refusals:
                what = f"{column} {quoted(text)}" if text else f"a blank {column}"
                self.refusals[owners[row]] = str(table.fault(row, f"{what} {problems[text]}"))
        return values

    def doubt(self, record: Record, table: Table, row: int, problem: str) -> None:
        """Note something to warn of in a row, which is an index from 0."""
        place = f"{file_name(table)}, row {table.row_numbers[row]}"
        self.doubts.setdefault(record, f"{place}: {problem}")

    def last_by_id(self, table: Table, column: str, kind: Kind, rows: Sequence[T]) -> dict[str, T]:
        """Return the last of the rows with each id, and note the ids whose rows disagree."""
        by_id: dict[str, T] = {}
        for row, record in enumerate(self.owners(table, column, kind)):
            # Comparing the text lets a position of NaN equal itself.
            if record[1] in by_id and repr(by_id[record[1]]) != repr(rows[row]):
                problem = f"{column} {quoted(record[1])} is defined twice, in different ways."
                self.doubt(record, table, row, f"{problem} The last is used. Keep one row.")
            if record[1]:
                by_id[record[1]] = rows[row]
        return by_id

    def respelt(self, file: str, kind: Kind, ids: IdMatcher) -> None:
        """Note each id that a file spells in its own way, other than with a final ".0"."""
        for text, found in ids.repaired.items():
            if text.removesuffix(".0") != found.removesuffix(".0"):
                self.doubts.setdefault(
                    (kind, found),
                    f"{file} has the {kind}_id {quoted(text)}, which the feed does not define. It "
                    f"is read as {quoted(found)}. If that is wrong, correct it.",
                )

    def doubts_of(self, records: Iterable[Record]) -> list[str]:
        """Return the warnings about any of these records."""
        return list(dict.fromkeys(filter(None, map(self.doubts.get, records))))
