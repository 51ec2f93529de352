"""Finding a table in a file as people save it, and keeping the columns that we know."""

import itertools
import re
from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from skipstop.common.arrays import Flags, Ints
from skipstop.common.errors import InputError, listed, nearest, quoted
from skipstop.feeds.limits import MAX_ROWS
from skipstop.feeds.tables.rows import TOP_ROWS, Row, Sheet, Source, sheets, too_many_rows

T = TypeVar("T")

_TOTAL = re.compile(r"(grand |sub ?)?totals?\b.*|sum(me)?:?|gesamt.*|all stops", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """A kind of table, which its columns identify."""

    name: str
    needed: tuple[str, ...]
    optional: tuple[str, ...] = ()
    one_of: tuple[str, ...] = ()
    """Optional columns of which there must be at least one."""
    keys: tuple[str, ...] = ()
    """Columns that a row of totals leaves blank. GTFS has none of those rows, and so no keys."""

    @property
    def columns(self) -> tuple[str, ...]:
        return self.needed + self.one_of + self.optional

    def missing(self, header: Mapping[str, int]) -> list[str]:
        lacks_one = self.one_of and not any(name in header for name in self.one_of)
        absent = [name for name in self.needed if name not in header]
        return [*absent, self.one_of[0]] if lacks_one else absent


@dataclass(frozen=True)
class Table:
    """Each column is its distinct texts and, for each row, which of them it holds."""

    source: str
    layout: Layout
    delimiter: str | None
    row_numbers: Ints
    columns: Mapping[str, tuple[list[str], Ints]]
    header: Mapping[str, int]
    titles: tuple[str, ...]
    """The header as the file has it."""
    set_aside: tuple[int, ...] = ()
    """The numbers of rows that hold totals or remarks."""

    def __len__(self) -> int:
        return len(self.row_numbers)

    def has(self, column: str) -> bool:
        """Whether the column is there and holds anything."""
        return column in self.columns and any(self.distinct(column))

    def distinct(self, column: str) -> list[str]:
        texts, codes = self.columns[column]
        return [texts[code] for code in np.flatnonzero(np.bincount(codes))]

    def text(self, column: str) -> list[str]:
        return self.parsed(column, str)

    def parsed(self, column: str, parse: Callable[[str], T]) -> list[T]:
        """Each row's value. `parse` raises a ValueError that says what is wrong, and the cure."""
        values, codes = self._parse_distinct(column, parse)
        return [values[code] for code in codes.tolist()]

    def array(
        self, column: str, parse: Callable[[str], float], dtype: type = np.float64
    ) -> np.ndarray:
        values, codes = self._parse_distinct(column, parse)
        by_code = [values.get(code, 0) for code in range(max(values, default=-1) + 1)]
        return np.array(by_code, dtype=dtype)[codes]

    def where(self, keep: Flags | Ints) -> "Table":
        columns = {name: (texts, codes[keep]) for name, (texts, codes) in self.columns.items()}
        return replace(self, row_numbers=self.row_numbers[keep], columns=columns)

    def fault(self, row: int, problem: str) -> InputError:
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


def read_table(
    source: Source,
    layouts: Sequence[Layout],
    renamed: Mapping[str, str] | None = None,
    most_rows: int | None = None,
) -> Table:
    """The table that fits one of the layouts. `renamed` maps a file's own column names to ours.

    With `most_rows`, it stops after that many.
    """
    names = {plain_name(name): name for layout in layouts for name in layout.columns}
    names |= {plain_name(theirs): ours for theirs, ours in (renamed or {}).items()}
    mapped = {plain_name(theirs) for theirs in renamed or {}}

    def score(cells: Sequence[str]) -> int:
        return len({plain_name(cell) for cell in cells} & names.keys())

    tables, closest = [], None
    for sheet in sheets(source, score):
        top = list(itertools.islice(sheet.rows, TOP_ROWS))
        if not any(cell.strip() for _, cells in top for cell in cells):
            continue
        at = max(range(len(top)), key=lambda i: (score(top[i][1]), len(top[i][1]) > 1, -i))
        place = source.name + (f", sheet {quoted(sheet.title)}" if sheet.title else "")
        header = _header(place, top[at], names, mapped)
        fitting = [layout for layout in layouts if not layout.missing(header)]
        if fitting:
            rows = itertools.islice(itertools.chain(top[at + 1 :], sheet.rows), most_rows)
            tables.append(_collect(place, sheet, fitting[0], header, top[at][1], rows))
        elif closest is None or len(header) > len(closest[2]):
            closest = place, top[at], header
    if len(tables) > 1:
        raise InputError(
            f"{source.name}: {listed(t.source.removeprefix(source.name + ', ') for t in tables)} "
            "each hold such a table, and only one can be read. "
            "Save the one that you mean as its own file."
        )
    if tables:
        return tables[0]
    if closest is None:
        raise InputError(f"{source.name}: the file is empty. Check that it is the right file.")
    raise _no_layout(*closest, layouts)


def plain_name(name: str) -> str:
    """`Stop ID`, `stop-id` and `STOP_ID` are one name."""
    return re.sub(r"[\W_]+", "", name.replace("ï»¿", "")).casefold()


def _header(place: str, row: Row, names: Mapping[str, str], mapped: set[str]) -> dict[str, int]:
    plain = [plain_name(cell) for cell in row[1]]
    # A column that the settings name wins over one that happens to have our name.
    taken = {names[cell] for cell in plain if cell in mapped}
    header: dict[str, int] = {}
    for position, cell in enumerate(plain):
        if cell in mapped or (cell in names and names[cell] not in taken):
            if names[cell] in header:
                raise InputError(
                    f"{place}, row {row[0]}: two columns are named {quoted(row[1][position])}. "
                    "Remove or rename one."
                )
            header[names[cell]] = position
    return header


def _no_layout(
    place: str, row: Row, header: Mapping[str, int], layouts: Sequence[Layout]
) -> InputError:
    layout = max(
        layouts, key=lambda one: sum(c in header for c in one.needed) - len(one.missing(header))
    )
    missing, cells = layout.missing(header), [cell.strip() for cell in row[1] if cell.strip()]
    if len(layouts) > 1 and len(missing) >= len(layout.needed):
        return InputError(
            f"{place}: no row names the columns of a table that skipstop knows; row {row[0]} has "
            f"{listed(map(quoted, cells))}. Name them as in docs/inputs.md: a {layouts[0].name} "
            f"has {', '.join(layouts[0].needed)}. Or map your own names under [columns] in a "
            "settings file."
        )
    unknown = [cell for i, cell in enumerate(row[1]) if i not in header.values()]
    near = nearest(missing[0], unknown)
    cure = f"Rename {quoted(near[0].strip())} to it." if near else "Add it."
    if len(layouts) > 1 and any(cell.strip() for cell in unknown):
        cure += " Other names can be mapped under [columns] in a settings file."
    return InputError(
        f"{place}, row {row[0]}: the column {quoted(missing[0])} is missing; the {layout.name} "
        f"needs {', '.join(layout.needed + layout.one_of[:1])}. {cure}"
    )


def _collect(
    place: str,
    sheet: Sheet,
    layout: Layout,
    header: Mapping[str, int],
    header_cells: Sequence[str],
    rows: Iterator[Row],
) -> Table:
    kept = {name: header[name] for name in layout.columns if name in header}
    stores: list[tuple[int, dict[str, int], array[int]]] = [
        (i, {}, array("i")) for i in kept.values()
    ]
    numbers, set_aside, width = array("i"), [], len(header_cells)
    keys = [kept[name] for name in layout.keys if name in kept]
    for number, cells in rows:
        if number > MAX_ROWS:
            raise too_many_rows(place, MAX_ROWS)
        if not "".join(cells).strip(" \t\xa0\x1a") or cells == header_cells:
            continue
        if len(cells) < width:
            cells = [*cells, *[""] * (width - len(cells))]
        if keys and _is_aside(cells, keys):
            set_aside.append(number)
            continue
        if len(cells) > width and sheet.delimiter and "".join(cells[width:]).strip():
            raise InputError(
                f"{place}, row {number}: it has {len(cells)} cells and the header has {width}. "
                f"Put quotation marks around any cell that holds a {quoted(sheet.delimiter)}."
            )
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
    )
    return _without_bare_total(table) if keys and len(table) > 1 else table


def _is_aside(cells: Sequence[str], keys: Sequence[int]) -> bool:
    """Whether a row is a labelled total, or a remark on a row of its own."""
    if all(cells[key] for key in keys) and not all(
        _TOTAL.fullmatch(cells[key]) or cells[key] == "-" for key in keys
    ):
        return False
    filled = [cell.strip() for cell in cells if cell.strip()]
    is_remark = len(filled) == 1 and (" " in filled[0] or filled[0].startswith("#"))
    return is_remark or cells[0].startswith("#") or bool(_TOTAL.fullmatch(filled[0]))


def _without_bare_total(table: Table) -> Table:
    """A last row with sums under the numbers and nothing else is a total without its label."""
    keys = (table.columns[key] for key in table.layout.keys if key in table.columns)
    if any(texts[codes[-1]] for texts, codes in keys):
        return table
    set_aside = (*table.set_aside, int(table.row_numbers[-1]))
    return replace(table.where(np.arange(len(table) - 1)), set_aside=set_aside)
