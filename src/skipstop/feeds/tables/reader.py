"""The one reader of tables. It finds the table in a file, and keeps the columns that are known.

People put titles above the header, spell its names in their own way, and add blank rows, remarks
and totals. This module sees past those. `read_table` gives a whole table. One that may have a
hundred million rows, of which a route needs few, is read with `find_header` and `batches`.
"""

import functools
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from skipstop.common.errors import InputError, listed, nearest, quoted
from skipstop.common.files import check_size
from skipstop.feeds.limits import MAX_BYTES, MAX_ROWS
from skipstop.feeds.tables.sheets import Row, Sheet, sheets_of
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout, Table

Names = Mapping[str, Sequence[str]]
"""For some of our columns, the names that a file may give it, the best first."""

_TOTAL_LABEL = re.compile(
    r"(grand |sub ?)?totals?\b.*|sum(me)?:?|gesamt.*|all stops", re.IGNORECASE
)
_PLAIN_LABELS = ("total", "totals", "sum", "summe", "gesamt", "all stops")
# A row of these alone is blank. Old programs end a file with Ctrl-Z.
_BLANK = " \t\xa0\x1a`"


class Header(NamedTuple):
    """The row that names a sheet's columns."""

    sheet: Sheet
    row: Row
    table: Table
    """The table, with no rows yet."""


def read_table(
    source: Source,
    layouts: Sequence[Layout],
    *,
    names: Names | None = None,
    keeps_overlong_rows: bool = False,
) -> Table:
    """Return the table in a file, less its blank rows, repeated headers, remarks and totals.

    Args:
        source: A CSV, Excel or Parquet file.
        layouts: The kinds of table that it may hold. The first that fits is taken.
        names: The names of the columns that do not go by ours alone.
        keeps_overlong_rows: Whether a row with more cells than the header is kept, and not refused.
    """
    check_size(source.name, source.size_bytes, MAX_BYTES)
    header = find_header(source, layouts, names)
    table = header.table
    # Only all of its cells tell a remark from a row that lacks its keys. Parquet has no remarks.
    unread = range(len(table.titles)) if len(header.sheet.top) > 1 else ()
    parts = [_tidied(batch) for batch in batches(header, MAX_ROWS, unread)] or [table]
    table = replace(
        table,
        row_numbers=np.concatenate([part.row_numbers for part in parts]),
        columns={
            name: pa.concat_arrays([part.cells(name) for part in parts]) for name in table.columns
        },
        set_aside=[number for part in parts for number in part.set_aside],
        overlong={number: cells for part in parts for number, cells in part.overlong.items()},
    )
    if table.is_overlong.any() and not keeps_overlong_rows:
        raise table.overlong_fault(int(table.is_overlong.argmax()))
    # A last row whose keys are all blank is a total without its label.
    if table.layout.keys and len(table) > 1:
        last = table.where(np.array([len(table) - 1]))
        if not any(map(last.has, table.layout.keys)):
            table = replace(table, set_aside=[*table.set_aside, int(last.row_numbers[0])])
            return table.where(np.arange(len(table) - 1))
    return table


def batches(header: Header, max_rows: int, more: Sequence[int] = ()) -> Iterator[Table]:
    """Yield all the rows under a header, some thousands at a time.

    Args:
        header: The header, from `find_header`.
        max_rows: A table with more rows than this is refused, if possible before it is parsed.
        more: The positions of more columns to read, which go by their positions' digits.
    """
    sheet, row, table = header
    places = {name: table.header[name] for name in table.columns} | {str(i): i for i in more}
    positions = sorted(set(places.values()))
    if sheet.has_rows_after(row[0] + max_rows):
        raise too_many_rows(table.source, max_rows)
    for numbers, cells, overlong in sheet.batches(row, positions):
        if np.any(numbers > row[0] + max_rows):
            raise too_many_rows(table.source, max_rows)
        columns = {name: cells[positions.index(position)] for name, position in places.items()}
        if len(numbers):
            yield replace(table, row_numbers=numbers, columns=columns, overlong=overlong)


def too_many_rows(name: object, max_rows: int) -> InputError:
    """Return the error for a table that is over its limit of rows."""
    return InputError(
        f"{name}: it is over the limit of {max_rows:,} rows. "
        "Cut it down to the routes and dates that you need."
    )


def find_header(source: Source, layouts: Sequence[Layout], names: Names | None = None) -> Header:
    """Return the header of the one sheet in a file that fits a layout, or else refuse the file."""
    return fitting_header(source, likely_headers(source, layouts, names), layouts)


def likely_headers(source: Source, layouts: Sequence[Layout], names: Names | None) -> list[Header]:
    """Return the row of each sheet that names the most columns. The best of them is first."""
    usual = {ours: [ours] for layout in layouts for ours in layout.columns} | dict(names or {})
    plain_names = {ours: list(map(plain_name, theirs)) for ours, theirs in usual.items()}
    known = {name for theirs in plain_names.values() for name in theirs}

    def score(cells: Sequence[str]) -> int:
        return len(known.intersection(map(plain_name, cells)))

    headers = []
    for sheet in sheets_of(source, score):
        if filled := [row for row in sheet.top if "".join(row[1]).strip()]:
            row = max(filled, key=lambda row: (score(row[1]), len(row[1]) > 1))
            titles = list(map(plain_name, row[1]))
            positions = {
                ours: titles.index(present[0])
                for ours, theirs in plain_names.items()
                if (present := [name for name in theirs if name in titles])
            }
            table = Table(
                sheet.place, layouts[0], delimiter=sheet.delimiter, header=positions, titles=row[1]
            )
            headers.append(Header(sheet, row, table))
    return sorted(headers, key=lambda header: -len(header.table.header))


def fitting_header(source: Source, headers: Sequence[Header], layouts: Sequence[Layout]) -> Header:
    """Return the one of a file's likely headers that fits a layout, or else refuse the file."""
    if not headers:
        raise InputError(f"{source.name}: the file is empty. Check that it is the right file.")
    fitting = [(one, fits[0]) for one in headers if (fits := _fitting_layouts(one.table, layouts))]
    if not fitting:
        raise _missing_column_error(headers[0], layouts)
    if len(fitting) > 1:
        sheets = [one.sheet.place.removeprefix(f"{source.name}, ") for one, _ in fitting]
        raise InputError(
            f"{source.name}: {listed(sheets)} each hold such a table, and only one can be read. "
            "Save the one that you mean as its own file."
        )
    [((sheet, row, table), layout)] = fitting
    titles = list(map(plain_name, table.titles))
    for position in table.header.values():
        if titles.count(titles[position]) > 1:
            raise InputError(
                f"{sheet.place}, row {row[0]}: two columns are named {quoted(row[1][position])}. "
                "Remove or rename one."
            )
    columns = {name: table.cells(name) for name in layout.columns if name in table.header}
    return Header(sheet, row, replace(table, layout=layout, columns=columns))


@functools.lru_cache(maxsize=4096)
def plain_name(name: str) -> str:
    """Return a column's name in a form in which `Stop ID`, `stop-id` and `STOP_ID` are equal."""
    return re.sub(r"[\W_]+", "", name.replace("ï»¿", "")).casefold()


def _fitting_layouts(table: Table, layouts: Sequence[Layout]) -> list[Layout]:
    """Return the layouts that a header fits in full, or else those that it fits in part."""
    header = table.header
    # A table can do without a dispensable column, but must not lose one that is only misspelt.
    return [layout for layout in layouts if not layout.missing(header)] or [
        layout
        for layout in layouts
        if layout.fits_in_part(header)
        and not any(name not in header and _misspelt(name, table) for name in layout.dispensable)
    ]


def _misspelt(name: str, table: Table) -> str | None:
    """Return the title of an unknown column that looks like this name, or is short for it."""
    unknown = table.unread_titles
    alike = [title for title in unknown if len(title) > 3 and plain_name(title)[:4] == name[:4]]
    return next(iter(nearest(name, unknown) + alike), None)


def _missing_column_error(header: Header, layouts: Sequence[Layout]) -> InputError:
    """Return the error for a header that fits no layout, in terms of the one that it is nearest."""
    _, (number, titles), table = header

    def likeness(layout: Layout) -> tuple[int, int]:
        found = sum(name in table.header for name in layout.needed)
        return found - len(layout.missing(table.header)), -len(layout.one_of)

    # TIDES's tables of events, which have no keys, are read where they fit but never asked for.
    layouts = [layout for layout in layouts if layout.keys] or layouts
    layout = max(layouts, key=likeness)
    missing, needs = layout.missing(table.header), layout.needed + layout.one_of[:1]
    if len(layouts) > 1 and len(missing) >= len(needs):
        return InputError(
            f"{table.source}: no row names the columns of a table that skipstop knows; row "
            f"{number} has {listed(quoted(title.strip()) for title in titles if title.strip())}. "
            f"Name them as in docs/inputs.md: a {layout.name} has {', '.join(needs)}. Or map your "
            "own names under [columns] in a settings file."
        )
    cure, unknown = "Add it.", table.unread_titles if layout.keys else []
    if near := _misspelt(missing[0], table):
        cure = f"Rename {quoted(near)} to it."
    elif unknown:
        cure = f"Add it, or rename the one that holds it: {listed(map(quoted, unknown), 12)}."
    if unknown:
        cure += " Other names can be mapped under [columns] in a settings file."
    return InputError(
        f"{table.source}, row {number}: the column {quoted(missing[0])} is missing; the "
        f"{layout.name} needs {', '.join(needs)}. {cure}"
    )


def _tidied(batch: Table) -> Table:
    """Return a batch as text, without its blank rows, repeated headers, remarks and totals."""
    keys = [name for name in batch.layout.keys if name in batch.columns]
    known = {name: batch.cells(name) for name in batch.columns if name in batch.header}
    tidy, titles = replace(batch, columns=known), [title.strip() for title in batch.titles]
    odd_keys = {"", "-", *titles}

    def is_odd(text: str) -> bool:
        return text.strip(_BLANK) in odd_keys or bool(_TOTAL_LABEL.fullmatch(text))

    # Few rows have an odd key, and only those are looked at one by one.
    marks = [tidy.flags(name, is_odd) for name in keys or list(known)[:1]]
    odd = np.flatnonzero(np.any(marks, axis=0))
    names = {position: name for name, position in batch.header.items() if name in known}
    rows = batch.where(odd).rows(*(names.get(i, str(i)) for i in range(len(titles))))
    keep, set_aside = np.ones(len(batch), dtype=np.bool_), []
    for row, cells in zip(odd, rows, strict=True):
        if not "".join(cells).strip(_BLANK) or list(cells) == titles:
            keep[row] = False
        elif keys and _is_total_or_remark(cells, [cells[batch.header[key]] for key in keys]):
            keep[row] = False
            set_aside.append(int(batch.row_numbers[row]))
    return replace(tidy.where(keep), set_aside=set_aside)


def _is_total_or_remark(cells: Sequence[str], keys: Sequence[str]) -> bool:
    """Return whether a row is a labelled total or a remark, given its cells and its keys."""
    if all(keys) and not all(_TOTAL_LABEL.fullmatch(key) or key == "-" for key in keys):
        return False
    first, *others = filter(None, cells)
    if (not others and (" " in first or first.startswith("#"))) or cells[0].startswith("# "):
        return True
    is_label = bool(_TOTAL_LABEL.fullmatch(first))
    if is_label and first.rstrip(":").casefold().endswith(_PLAIN_LABELS):
        return True
    # An id may look like a label, as "#12" or "Total Wine" does, but then other keys are given too.
    return (is_label or cells[0].startswith("#")) and sum(key not in ("", "-") for key in keys) < 2
