"""Opening a table of riders or events, and finding one line's rows in it."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from skipstop.common.errors import InputError, counted, listed, quoted
from skipstop.common.files import PathLike
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.bundle import find_files, is_bundle
from skipstop.feeds.tables.cells import whole_number
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.ids import Ids
from skipstop.feeds.tables.layouts import LOG, STANDARD_NAMES
from skipstop.feeds.tables.rows import Source
from skipstop.feeds.tables.table import Layout, Table, plain_name, read_table
from skipstop.model.schedule.line import Line


def open_table(
    path: PathLike,
    layouts: Sequence[Layout],
    columns: Columns,
    notes: Notes,
    may_be_empty: bool = False,
) -> tuple[Table, Mapping[str, Source]]:
    """A table, or the one of a TIDES or GTFS-ride set; and the files that go with it."""
    beside: Mapping[str, Source] = {}
    if is_bundle(path):
        beside = find_files(path, "stop_visits", "board_alight")
        if not beside:
            raise InputError(
                f"{path}: it holds neither stop_visits.csv (TIDES) nor board_alight.txt "
                "(GTFS-ride). To read another table, unpack it and name its file."
            )
        source = beside.get("stop_visits") or beside["board_alight"]
    else:
        source = Source.of(path)
        if Path(path).stem.lower() == "stop_visits":
            beside = find_files(Path(path).parent, "stop_visits")
    table = read_table(source, layouts, STANDARD_NAMES | columns.renamed())
    if not (len(table) or may_be_empty):
        raise InputError(f"{table.source}: the table has a header and no rows. Export it again.")
    titles = {plain_name(title) for title in table.titles}
    for doors in (columns.boardings, columns.alightings):
        absent = [door for door in doors if plain_name(door) not in titles]
        if 0 < len(absent) < len(doors):
            raise InputError(
                f"{table.source}: it has no column {quoted(absent[0])}, which the settings name "
                f"under [columns]. Its columns are {listed(table.titles, 30)}."
            )
    if table.set_aside:
        rows = f"{counted(len(table.set_aside), 'row')} of totals or remarks"
        notes.add(
            "dropped", f"{file_name(table)}: passed over {rows} (row {listed(table.set_aside)})."
        )
    return table, beside


def open_events(
    path: PathLike, columns: Columns, notes: Notes
) -> tuple[Table, Mapping[str, Source]]:
    table, beside = open_table(path, [LOG], columns, notes)
    if not (table.has("arrival") or table.has("departure")):
        raise InputError(
            f'{table.source}: this vehicle log has no "arrival" or "departure" times. Name your '
            "own columns under [columns] in a settings file; `skipstop settings` prints one."
        )
    return table, beside


def file_name(table: Table) -> str:
    """Notes are kept in the line file, which should not carry the paths of one machine."""
    return table.source.replace("\\", "/").rpartition("/")[2]


def own_rows(table: Table, line: Line, route_ids: Sequence[str] = ()) -> Table:
    """The rows of this line, in a table that may cover a whole network."""
    keep = np.ones(len(table), dtype=np.bool_)
    if table.has("route_id"):
        routes = Ids([*route_ids, line.route_id])
        own = {text for text in table.distinct("route_id") if routes.find(text) == line.route_id}
        if not own:
            names = Ids([line.short_name])
            own = {text for text in table.distinct("route_id") if text and names.find(text)}
        keep &= table.array("route_id", lambda text: text in own or not text, np.bool_)
    if table.has("direction_id") and line.direction_id is not None:
        keep &= table.array(
            "direction_id",
            lambda text: not text or direction_of(text) == line.direction_id,
            np.bool_,
        )
    if not keep.any():
        seen = listed(table.distinct("route_id")) if table.has("route_id") else line.route_id
        raise InputError(
            f"{table.source}: no row is for {line.name} (route_id {quoted(line.route_id)}); its "
            f"routes are {seen}. Check its route_id and direction_id against the feed's."
        )
    return table.where(keep)


def direction_of(text: str) -> int:
    if text[:1] not in ("0", "1") or whole_number(text) > 1:
        raise ValueError("is not allowed. Give 0 or 1, as the feed's trips.txt does.")
    return whole_number(text)
