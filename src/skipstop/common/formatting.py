"""Writes numbers, percentages and tables for people. Every command and page uses these."""

import textwrap
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import zip_longest
from typing import NamedTuple

from skipstop.common.errors import printable

# Headings share about this many characters of a terminal's width. Longer ones are wrapped.
_HEADINGS_WIDTH = 80
_MOST_DECIMALS = 4


def joined(items: Sequence[str], before_last: str = " and ") -> str:
    """Join items as a sentence does, such as "A, B and C"."""
    return before_last.join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def number(value: float, digits: int = 0, signed: bool = False) -> str:
    """Write a number to `digits` decimals, with thousands separators and a true minus sign."""
    rounded = round(value, digits) + 0.0  # which turns -0.0 into 0.0
    return f"{rounded:{'+' * signed},.{digits}f}".replace("-", "−")


def percent(
    value: float, digits: int = 1, signed: bool = False, apart_from: Collection[float] = ()
) -> str:
    """Write a percentage, such as "3.4%" or "−0.2%".

    Args:
        value: the percentage, on a scale of 100.
        digits: how many decimals it has.
        signed: whether a value above 0 gets a plus sign.
        apart_from: values on which a verdict turns. More decimals keep it from being rounded onto
            one of them.
    """
    tried = range(digits, _MOST_DECIMALS + 1)
    enough = (n for n in tried if round(value, n) not in apart_from or value in apart_from)
    return number(value, next(enough, digits), signed) + "%"


class Table(NamedTuple):
    """A table of text. The first cell of each row names it."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    left_columns: int = 1
    """So many columns hold words, and stand to the left. The others hold figures."""

    @classmethod
    def of(
        cls,
        rows: Sequence[Mapping[str, str]],
        title: str = "",
        note: str = "",
        left_columns: int = 1,
    ) -> "Table":
        """Return the table of rows that each give their cells by heading."""
        headings = list(dict.fromkeys(heading for row in rows for heading in row))
        cells = [[row.get(heading, "") for heading in headings] for row in rows]
        return cls(title, headings, cells, note, left_columns)

    def lines(self) -> Iterator[str]:
        """Yield it for a terminal, with any title and note."""
        rows = [[printable(cell) for cell in row] for row in self.rows]
        share = _HEADINGS_WIDTH // len(self.headings)
        wrapped = [
            textwrap.wrap(printable(text), max([share, *map(len, cells)]), break_long_words=False)
            for text, *cells in zip(self.headings, *rows, strict=True)
        ]
        headings = list(zip_longest(*map(reversed, wrapped), fillvalue=""))[::-1]
        widths = [max(map(len, column)) for column in zip(*headings, *rows, strict=True)]
        yield from filter(None, [self.title])
        for row in (*headings, *rows):
            cells = (
                cell.ljust(width) if column < self.left_columns else cell.rjust(width)
                for column, (cell, width) in enumerate(zip(row, widths, strict=True))
            )
            yield "  ".join(cells).rstrip()
        yield from filter(None, [self.note])
