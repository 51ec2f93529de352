"""Opens a table of riders or vehicle events, and picks out the rows of one line."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from skipstop.common.errors import InputError, counted, listed, quoted
from skipstop.common.files import PathLike
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.bundle import find_files, is_bundle
from skipstop.feeds.tables.cells import whole_number
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.layouts import LOG, STANDARD_NAMES
from skipstop.feeds.tables.reader import plain_name, read_table
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout, Table
from skipstop.model.schedule.line import Line


def open_table(
    path: PathLike,
    layouts: Sequence[Layout],
    columns: Columns,
    notes: Notes,
    may_be_empty: bool = False,
) -> tuple[Table, Mapping[str, Source]]:
    """Return the table at a path, and the files of the same TIDES or GTFS-ride data set.

    The files are keyed by name without extension, such as "stop_visits". There are none for a table
    that is not part of such a data set.

    Args:
        path: A table, or a folder or zip of TIDES or GTFS-ride files.
        layouts: The kinds of table that the file may hold.
        columns: The agency's own names for columns.
        notes: Collects a note of any rows that were passed over.
        may_be_empty: Whether a table with a header and no rows is accepted.
    """
    data_set_files: Mapping[str, Source] = {}
    if is_bundle(path):
        data_set_files = find_files(path, "stop_visits", "board_alight")
        if not data_set_files:
            raise InputError(
                f"{path}: it holds neither stop_visits.csv (TIDES) nor board_alight.txt "
                "(GTFS-ride). To read another table, unpack it and name its file."
            )
        source = data_set_files.get("stop_visits") or data_set_files["board_alight"]
    else:
        source = Source.of(path)
        if Path(path).stem.lower() == "stop_visits":
            data_set_files = find_files(Path(path).parent, "stop_visits")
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
    return table, data_set_files


def open_events(
    path: PathLike, columns: Columns, notes: Notes
) -> tuple[Table, Mapping[str, Source]]:
    """Open a vehicle log as `open_table` does, and refuse one that has no times."""
    table, data_set_files = open_table(path, [LOG], columns, notes)
    if not (table.has("arrival") or table.has("departure")):
        raise InputError(
            f'{table.source}: this vehicle log has no "arrival" or "departure" times. Name your '
            "own columns under [columns] in a settings file; `skipstop settings` prints one."
        )
    return table, data_set_files


def file_name(table: Table) -> str:
    """Return the table's name without its folder, for notes, which are kept in the line file."""
    return table.source.replace("\\", "/").rpartition("/")[2]


def own_rows(table: Table, line: Line, route_ids: Sequence[str] = ()) -> Table:
    """Return the rows that are for this line. A blank route or direction matches any line.

    Args:
        table: A table that may cover a whole network.
        line: The line. Its route may be given by its route_id or its short name.
        route_ids: All of the feed's routes, so that route 07 is not mistaken for route 7.
    """
    keep = np.ones(len(table), dtype=np.bool_)
    if table.has("route_id"):
        routes = IdMatcher([*route_ids, line.route_id])
        own = {text for text in table.distinct("route_id") if routes.find(text) == line.route_id}
        if not own:
            names = IdMatcher([line.short_name])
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
    """Return the direction_id, 0 or 1, that a cell holds."""
    if text[:1] not in ("0", "1") or whole_number(text) > 1:
        raise ValueError("is not allowed. Give 0 or 1, as the feed's trips.txt does.")
    return whole_number(text)
