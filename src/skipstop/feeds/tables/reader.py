"""Finds the table in a file, and keeps the columns that skipstop knows.

People put titles above the header, spell its names in their own way, and add blank rows, remarks
and totals. This module sees past those.
"""

import itertools
import re
from array import array
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from skipstop.common.errors import InputError, listed, nearest, quoted
from skipstop.feeds.limits import MAX_BYTES, MAX_ROWS
from skipstop.feeds.tables.rows import HEADER_SEARCH_ROWS, Row, Sheet, sheets, too_many_rows
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout, Table

_TOTAL_LABEL = re.compile(
    r"(grand |sub ?)?totals?\b.*|sum(me)?:?|gesamt.*|all stops", re.IGNORECASE
)
_PLAIN_LABELS = ("total", "totals", "sum", "summe", "gesamt", "all stops")
# Enough to get past any blank rows under the header.
_PREVIEW_ROWS = 100


def read_table(
    source: Source, layouts: Sequence[Layout], renamed: Mapping[str, str] | None = None
) -> Table:
    """Return the table in a file, which must fit one of the layouts.

    Args:
        source: A CSV, Excel or Parquet file.
        layouts: The kinds of table that it may hold. The first that fits is taken.
        renamed: Our name for each column that the file calls something else. Of two with the same
            meaning, the later is taken.
    """
    source.check_size(MAX_BYTES)
    return _find_table(source, layouts, renamed, MAX_ROWS, first_rows=None)


def preview_table(source: Source, layout: Layout, max_rows: int) -> Table:
    """Return the header and the first rows of a table that the caller will stream itself.

    Args:
        source: The file.
        layout: The kind of table that it must hold.
        max_rows: A file with more rows than this is refused.
    """
    return _find_table(source, [layout], None, max_rows, first_rows=_PREVIEW_ROWS)


def _find_table(
    source: Source,
    layouts: Sequence[Layout],
    renamed: Mapping[str, str] | None,
    max_rows: int,
    first_rows: int | None,
) -> Table:
    """Return the one sheet whose header fits a layout, cut to `first_rows` if that is given."""
    names = {plain_name(name): name for layout in layouts for name in layout.columns}
    names |= {plain_name(theirs): ours for theirs, ours in (renamed or {}).items()}
    ranks = {plain_name(theirs): rank for rank, theirs in enumerate(renamed or {}, 1)}

    def score(cells: Sequence[str]) -> int:
        return len({plain_name(cell) for cell in cells} & names.keys())

    tables, closest = [], None
    for sheet in sheets(source, score, max_rows):
        top = list(itertools.islice(sheet.rows, HEADER_SEARCH_ROWS))
        if not any(cell.strip() for _, cells in top for cell in cells):
            continue
        header_at = max(range(len(top)), key=lambda i: (score(top[i][1]), len(top[i][1]) > 1, -i))
        place = source.name + (f", sheet {quoted(sheet.title)}" if sheet.title else "")
        header = _match_header(place, top[header_at], names, ranks)
        fitting = _fitting_layouts(layouts, header, top[header_at][1])
        if fitting:
            rows = itertools.islice(itertools.chain(top[header_at + 1 :], sheet.rows), first_rows)
            tables.append(_collect_rows(place, sheet, fitting[0], header, top[header_at][1], rows))
        elif closest is None or len(header) > len(closest[2]):
            closest = place, top[header_at], header
    if len(tables) > 1:
        titles = [table.source.removeprefix(f"{source.name}, ") for table in tables]
        raise InputError(
            f"{source.name}: {listed(titles)} "
            "each hold such a table, and only one can be read. "
            "Save the one that you mean as its own file."
        )
    if tables:
        return tables[0]
    if closest is None:
        raise InputError(f"{source.name}: the file is empty. Check that it is the right file.")
    raise _missing_column_error(*closest, layouts)


def _fitting_layouts(
    layouts: Sequence[Layout], header: Mapping[str, int], cells: Sequence[str]
) -> list[Layout]:
    """Return the layouts that a header fits in full, or else those that it fits in part."""
    if in_full := [layout for layout in layouts if not layout.missing(header)]:
        return in_full
    # A table can do without a dispensable column, but must not lose one that is only misspelt.
    return [
        layout
        for layout in layouts
        if layout.fits_in_part(header)
        and not any(
            name not in header and _misspelt(name, header, cells) for name in layout.dispensable
        )
    ]


def _misspelt(name: str, header: Mapping[str, int], cells: Sequence[str]) -> str | None:
    """Return the title of an unknown column that looks like this name, or is short for it."""
    unknown = [cell.strip() for i, cell in enumerate(cells) if i not in header.values()]
    alike = [cell for cell in unknown if len(cell) > 3 and plain_name(cell)[:4] == name[:4]]
    return next(iter(nearest(name, unknown) + alike), None)


def plain_name(name: str) -> str:
    """Return a column's name in a form in which `Stop ID`, `stop-id` and `STOP_ID` are equal."""
    return re.sub(r"[\W_]+", "", name.replace("ï»¿", "")).casefold()


def _match_header(
    place: str, row: Row, names: Mapping[str, str], ranks: Mapping[str, int]
) -> dict[str, int]:
    """Return the position of each known column in a header row.

    Args:
        place: The file and sheet, for messages.
        row: The header row.
        names: Our name for each plain name that is known.
        ranks: From 1, the precedence of each plain name that the settings or a standard give.
    """
    plain = [plain_name(cell) for cell in row[1]]
    # A column that the settings name wins over one that happens to have our name.
    known = sorted((cell for cell in plain if cell in names), key=lambda cell: ranks.get(cell, 0))
    chosen = {names[cell]: cell for cell in known}
    header: dict[str, int] = {}
    for position, cell in enumerate(plain):
        if cell in chosen.values():
            if names[cell] in header:
                raise InputError(
                    f"{place}, row {row[0]}: two columns are named {quoted(row[1][position])}. "
                    "Remove or rename one."
                )
            header[names[cell]] = position
    return header


def _missing_column_error(
    place: str, row: Row, header: Mapping[str, int], layouts: Sequence[Layout]
) -> InputError:
    """Return the error for a header that fits no layout, in terms of the one that it is nearest."""

    def likeness(layout: Layout) -> tuple[int, int]:
        found = sum(name in header for name in layout.needed)
        return found - len(layout.missing(header)), -len(layout.one_of)

    # TIDES's tables of events, which have no keys, are read where they fit but never asked for.
    layouts = [layout for layout in layouts if layout.keys] or layouts
    layout = max(layouts, key=likeness)
    missing, cells = layout.missing(header), [cell.strip() for cell in row[1] if cell.strip()]
    needs = ", ".join(layout.needed + layout.one_of[:1])
    if len(layouts) > 1 and len(missing) >= len(layout.needed + layout.one_of[:1]):
        return InputError(
            f"{place}: no row names the columns of a table that skipstop knows; row {row[0]} has "
            f"{listed(map(quoted, cells))}. Name them as in docs/inputs.md: a {layout.name} "
            f"has {needs}. Or map your own names under [columns] in a settings file."
        )
    unknown = [c.strip() for i, c in enumerate(row[1]) if c.strip() and i not in header.values()]
    if near := _misspelt(missing[0], header, row[1]):
        cure = f"Rename {quoted(near)} to it."
    elif unknown and layout.keys:
        cure = f"Add it, or rename the one that holds it: {listed(map(quoted, unknown), 12)}."
    else:
        cure = "Add it."
    if unknown and layout.keys:
        cure += " Other names can be mapped under [columns] in a settings file."
    return InputError(
        f"{place}, row {row[0]}: the column {quoted(missing[0])} is missing; the {layout.name} "
        f"needs {needs}. {cure}"
    )


def _collect_rows(
    place: str,
    sheet: Sheet,
    layout: Layout,
    header: Mapping[str, int],
    header_cells: Sequence[str],
    rows: Iterator[Row],
) -> Table:
    """Build the table from the rows under its header, less blank rows, remarks and totals."""
    kept = {name: header[name] for name in layout.columns if name in header}
    stores: list[tuple[int, dict[str, int], array[int]]] = [
        (i, {}, array("i")) for i in kept.values()
    ]
    numbers, set_aside, width = array("i"), [], len(header_cells)
    keys = [kept[name] for name in layout.keys if name in kept]
    ragged: dict[int, str] = {}
    for number, cells in rows:
        if number > MAX_ROWS + 1:
            raise too_many_rows(place, MAX_ROWS)
        if not "".join(cells).strip(" \t\xa0\x1a`") or cells == header_cells:
            continue
        if len(cells) < width:
            cells = [*cells, *[""] * (width - len(cells))]
        if keys and _is_total_or_remark(cells, keys):
            set_aside.append(number)
            continue
        if len(cells) > width and sheet.delimiter and "".join(cells[width:]).strip():
            ragged[number] = (
                f"{place}, row {number}: it has {len(cells)} cells and the header has {width}. "
                f"Put quotation marks around any cell that holds a {quoted(sheet.delimiter)}."
            )
            if not layout.keeps_ragged_rows:
                raise InputError(ragged[number])
        numbers.append(number)
        for position, seen, codes in stores:
            codes.append(seen.setdefault(cells[position], len(seen)))
    columns = {
        name: ([text.strip() for text in seen], np.array(codes, dtype=np.int64))
        for name, (_, seen, codes) in zip(kept, stores, strict=True)
    }
    row_numbers = np.array(numbers, dtype=np.int64)
    table = Table(
        place,
        layout,
        sheet.delimiter,
        row_numbers,
        columns,
        header,
        tuple(header_cells),
        tuple(set_aside),
        ragged,
    )
    return _without_unlabelled_total(table) if keys and len(table) > 1 else table


def _is_total_or_remark(cells: Sequence[str], keys: Sequence[int]) -> bool:
    """Return whether a row is a labelled total or a remark."""
    if all(cells[key] for key in keys) and not all(
        _TOTAL_LABEL.fullmatch(cells[key]) or cells[key] == "-" for key in keys
    ):
        return False
    filled = [cell.strip() for cell in cells if cell.strip()]
    is_remark = len(filled) == 1 and (" " in filled[0] or filled[0].startswith("#"))
    if is_remark or cells[0].startswith("# "):
        return True
    # An id may look like a label, as "#12" or "Total Wine" does, but then other keys are given too.
    given = sum(cells[key].strip() not in ("", "-") for key in keys)
    is_label = bool(_TOTAL_LABEL.fullmatch(filled[0]))
    if is_label and filled[0].rstrip(":").casefold().endswith(_PLAIN_LABELS):
        return True
    return (is_label or cells[0].startswith("#")) and given < 2


def _without_unlabelled_total(table: Table) -> Table:
    """Set aside a last row whose key columns are all blank, as a total without its label."""
    keys = (table.columns[key] for key in table.layout.keys if key in table.columns)
    if any(texts[codes[-1]] for texts, codes in keys):
        return table
    set_aside = (*table.set_aside, int(table.row_numbers[-1]))
    return replace(table.where(np.arange(len(table) - 1)), set_aside=set_aside)
