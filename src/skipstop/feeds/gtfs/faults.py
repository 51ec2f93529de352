"""Keeps the faults that are found in a GTFS feed, each under the record that has it.

A feed holds a whole network, and a fault in one route must not stop the others. So reading a table
raises no error for a bad row. The fault is reported when a line needs that record.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal, TypeVar

import numpy as np

from skipstop.common.arrays import Flags
from skipstop.common.errors import counted, listed, quoted
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.table import Table, cell_problem

T = TypeVar("T")
Kind = Literal["agency", "route", "trip", "stop", "service"]
Record = tuple[Kind, str]
"""What a row of the feed defines or belongs to, and its id, such as the trip_id of a "trip"."""


class Faults:
    """The faults of one feed, as messages for the user."""

    def __init__(self) -> None:
        self.refusals: dict[Record, str] = {}
        """Why no line can be made that needs this record."""
        self.doubts: dict[Record, str] = {}
        """What to warn of in a line that uses this record."""
        self.unowned: list[str] = []
        """The warnings about rows whose id is blank or unknown, which may be any line's."""

    def check_rows(self, table: Table, kind: Kind, find: Callable[[str], str | None] = str) -> None:
        """Note the rows that have too many cells, and those for whose id `find` gives none."""
        self.check_ids(table, f"{kind}_id", find)
        self.refuse(table, kind, table.is_overlong, Table.overlong_fault)

    def check_ids(self, table: Table, column: str, find: Callable[[str], str | None]) -> None:
        """Note the rows for which `find` gives no id."""
        if lost := table.where(table.flags(column, lambda text: not find(text))):
            text = lost.distinct(column)[0]
            cause = f"an unknown {column}, such as {quoted(text)}" if text else f"a blank {column}"
            self.unowned.append(
                f"{table.name} has {counted(len(lost), 'row')} with {cause} (row "
                f"{listed(lost.row_numbers, 3)}). Correct or remove them."
            )

    def refuse(
        self, table: Table, kind: Kind, is_bad: Flags, fault: Callable[[Table, int], Exception]
    ) -> None:
        """Refuse the records that have a bad row. `fault` gives the error for a row of a table."""
        if is_bad.any():
            bad = table.where(is_bad)
            firsts = bad.where(bad.groups(f"{kind}_id")[0])
            for row, own_id in enumerate(firsts.text(f"{kind}_id")):
                self.refusals.setdefault((kind, own_id), str(fault(firsts, row)))

    def array(
        self,
        table: Table,
        kind: Kind,
        column: str,
        parse: Callable[[str], object],
        dtype: type = object,
    ) -> np.ndarray:
        """Return what `Table.array` does. A bad cell is None or 0, and its record is refused."""
        problems: dict[str, str] = {}

        def value(text: str) -> object:
            try:
                return parse(text)
            except ValueError as error:
                problems[text] = cell_problem(column, text, error)
                return None if dtype is object else 0

        def fault(bad: Table, row: int) -> Exception:
            return bad.fault(row, problems[bad.cells(column)[row].as_py()])

        values = table.array(column, value, dtype)
        if problems:
            self.refuse(table, kind, table.isin(column, problems), fault)
        return values

    def doubt(self, record: Record, table: Table, row: int, problem: str) -> None:
        """Note something to warn of in a row, which is an index from 0."""
        place = f"{table.name}, row {table.row_numbers[row]}"
        self.doubts.setdefault(record, f"{place}: {problem}")

    def last_by_id(self, table: Table, kind: Kind, rows: Sequence[T]) -> dict[str, T]:
        """Return the last of the rows with each id, and note the ids whose rows disagree."""
        self.check_rows(table, kind)
        by_id: dict[str, T] = {}
        for row, own_id in enumerate(table.text(f"{kind}_id")):
            # Comparing the text lets a position of NaN equal itself.
            if own_id in by_id and repr(by_id[own_id]) != repr(rows[row]):
                problem = f"{kind}_id {quoted(own_id)} is defined twice, in different ways."
                self.doubt((kind, own_id), table, row, f"{problem} The last is used. Keep one row.")
            if own_id:
                by_id[own_id] = rows[row]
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
