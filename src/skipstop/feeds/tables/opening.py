"""Opens a table of riders or vehicle events, and picks out the rows of one line."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from skipstop.common.arrays import Flags
from skipstop.common.errors import InputError, counted, listed, nearest, quoted
from skipstop.common.files import PathLike
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.bundle import files_beside, find_files, is_bundle
from skipstop.feeds.tables.cells import code_of, is_blank
from skipstop.feeds.tables.codes import decoded
from skipstop.feeds.tables.columns import BOARDINGS, Columns
from skipstop.feeds.tables.ids import IdMatcher
from skipstop.feeds.tables.layouts import COUNTS, JOURNEYS, LOG, STANDARD_NAMES, column_names
from skipstop.feeds.tables.reader import plain_name, read_table
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout, Table
from skipstop.feeds.tables.tides_events import FARES, PASSENGER_EVENTS, summed_events
from skipstop.network.line import Line

# The main table of TIDES and of GTFS-ride.
LOG_FILES = ("stop_visits", "board_alight")
# TIDES's other tables of riders, of which the first that a data set has is read.
_OTHER_FILES = ("passenger_events", "device_events", "station_activities", "fare_transactions")


class NoRows(InputError):
    """Says that a table has no row, or no rider, for a line. Others may have some."""


class NoTimes(InputError):
    """Says that a vehicle log has no times. Its counts can do without them."""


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
        data_set_files = find_files(path, *LOG_FILES) or find_files(path, *_OTHER_FILES)
        if not data_set_files:
            raise InputError(
                f"{path}: it holds neither stop_visits.csv (TIDES) nor board_alight.txt "
                "(GTFS-ride). To read another table, unpack it and name its file."
            )
        source = next(filter(None, map(data_set_files.get, LOG_FILES + _OTHER_FILES)))
    else:
        source = Source.of(path)
    table = _read(source, layouts, columns)
    if not data_set_files and is_tides(table):
        data_set_files = files_beside(path)
    if not (len(table) or may_be_empty):
        raise InputError(f"{table.source}: the table has a header and no rows. Export it again.")
    return _prepared(table, data_set_files, columns, notes), data_set_files


def open_riders(
    path: PathLike, layouts: Sequence[Layout], columns: Columns, notes: Notes
) -> tuple[Table, Mapping[str, Source]]:
    """Do as `open_table` does, but take a TIDES data set's first table that counts riders."""
    table, files = open_table(path, layouts, columns, notes)
    if is_bundle(path) and not counts_riders(table):
        for source in filter(None, map(files.get, _OTHER_FILES)):
            other = _read(source, layouts, columns)
            if len(other) and counts_riders(other := _prepared(other, files, columns, notes)):
                return other, files
    return table, files


def counts_riders(table: Table) -> bool:
    """Return whether a table gives riders, which a vehicle log need not."""
    columns = (*BOARDINGS, "load", "number_of_transactions")
    return table.layout is not LOG or any(map(table.has_values, columns))


def _read(source: Source, layouts: Sequence[Layout], columns: Columns) -> Table:
    of_events = [(LOG, PASSENGER_EVENTS), (JOURNEYS, FARES)]
    layouts = [*(theirs for ours, theirs in of_events if ours in layouts), *layouts]
    return read_table(source, layouts, names=column_names(layouts, STANDARD_NAMES, columns))


def _prepared(table: Table, beside: Mapping[str, Source], columns: Columns, notes: Notes) -> Table:
    """Return a table that has just been read in one of our own layouts, with our own codes."""
    if table.layout in (PASSENGER_EVENTS, FARES) and len(table):
        table = summed_events(table, beside, notes)
    if table.layout is COUNTS:
        table = with_fares_as_boardings(table, notes)
    _check_own_names(table, columns, notes)
    if table.set_aside:
        rows = f"{counted(len(table.set_aside), 'row')} of totals or remarks"
        notes.add(
            "dropped", f"{file_name(table)}: passed over {rows} (row {listed(table.set_aside)})."
        )
    return decoded(replace(table, clock_zone=columns.clock_zone), columns)


def with_fares_as_boardings(table: Table, notes: Notes) -> Table:
    """Return a table whose fares are its boardings, if it counts those and no riders."""
    has_riders = any(map(table.has_values, (*BOARDINGS, "load")))
    if has_riders or not table.has_values("number_of_transactions"):
        return table
    notes.warn(
        "assumed",
        f"{file_name(table)} counts no boardings, so its fare transactions stand in for them. "
        "That misses the riders who pay elsewhere, or not at all.",
    )
    return table.with_columns({"boardings": table.columns["number_of_transactions"]})


def _check_own_names(table: Table, columns: Columns, notes: Notes) -> None:
    """Refuse a table that has only some doors of the settings, and warn of a name that is amiss."""
    titles = {plain_name(title) for title in table.titles}
    for doors in (columns.boardings, columns.alightings):
        absent = [door for door in doors if plain_name(door) not in titles]
        if 0 < len(absent) < len(doors):
            raise InputError(
                f"{table.source}: it has no column {quoted(absent[0])}, which the settings name "
                f"under [columns]. Its columns are {listed(table.titles, 30)}."
            )
    # One settings file serves several tables, so only a name that is nearly there is a mistake.
    for ours, theirs in columns.own_names().items():
        is_lacking = ours in table.layout.columns and ours not in table.columns
        if is_lacking and (near := nearest(theirs, table.unread_titles, cutoff=0.75)):
            notes.warn(
                "caution",
                f"{file_name(table)} has no column {quoted(theirs)}, which the settings name under "
                f"[columns], so it has no {ours}. Did you mean {quoted(near[0])}?",
            )


def is_tides(table: Table) -> bool:
    """Return whether a table is TIDES's stop_visits, by the name of its column of trips."""
    return "tripidperformed" in map(plain_name, table.titles)


def open_events(
    path: PathLike, columns: Columns, notes: Notes
) -> tuple[Table, Mapping[str, Source]]:
    """Open a vehicle log as `open_table` does, and refuse one that has no times."""
    table, data_set_files = open_table(path, [LOG], columns, notes)
    has_times = any(map(table.has, ("arrival", "departure", "door_open", "door_close")))
    # TIDES may have only each trip's start and end, in trips_performed.csv.
    if not (has_times or "trips_performed" in data_set_files):
        raise NoTimes(str(no_column_error(table, '"arrival" or "departure" times')))
    return table, data_set_files


def no_column_error(table: Table, what: str) -> InputError:
    """Return the error for a vehicle log that lacks the columns that the work in hand needs."""
    return InputError(f"{table.source}: this vehicle log has no {what}. {mapping_hint(table)}")


def mapping_hint(table: Table) -> str:
    """Return a sentence on how to have a column read that the table may hold by another name."""
    if not table.unread_titles or is_tides(table):
        return "Export it again with them."
    return (
        f"If they are in one of its other columns ({listed(map(quoted, table.unread_titles), 12)}),"
        " name that under [columns] in a settings file; `skipstop settings` prints one."
    )


def file_name(table: Table) -> str:
    """Return the table's name without its folder, for notes, which are kept in the line file."""
    return table.source.replace("\\", "/").rpartition("/")[2]


def rows_named(table: Table, lines: Sequence[Line], route_ids: Sequence[str] = ()) -> Flags:
    """Return, as [line, row], whether the row's route_id and direction_id allow that line.

    A blank allows any. If no row is for any of the lines, `NoRows` is raised.

    Args:
        table: A table that may cover a whole network.
        lines: The lines. A route may be given by its route_id or its short name.
        route_ids: All of the feed's routes, so that route 07 is not mistaken for route 7.
    """
    firsts, kind_of = table.groups("route_id", "direction_id")
    kinds, has_route = table.where(firsts), False
    is_named = np.zeros((len(lines), len(kinds)), dtype=np.bool_)
    for own, line in zip(is_named, lines, strict=True):
        texts = _own_route_texts(kinds, line, route_ids)
        own[:] = kinds.array("route_id", texts.__contains__, np.bool_)
        has_route |= bool(own.any())
        ways = [other.direction_id for other in lines if other.route_id == line.route_id]
        # A log's trips tell two directions apart better, and a feed may give both the same id.
        if ways in ([0], [1]) or (set(ways) == {0, 1} and table.layout is not LOG):
            directions = kinds.where(own).parsed("direction_id", direction_of)
            own[own.copy()] = [one in (None, line.direction_id) for one in directions]
    if not has_route:
        raise NoRows(
            f"{table.source}: no row is for {lines[0].name} "
            f"(route_id {quoted(lines[0].route_id)}); its routes are "
            f"{listed(table.distinct('route_id'))}. Check its route_id against the feed's."
        )
    if not is_named.any():
        raise NoRows(
            f"{table.source}: no row is for {lines[0].name}; all of the route's have the other "
            "direction_id. Import that direction, or if the feed numbers them the other way "
            "round, put direction_codes = { 0 = 1, 1 = 0 } under [columns] in a settings file."
        )
    return is_named[:, kind_of]


def _own_route_texts(table: Table, line: Line, route_ids: Sequence[str]) -> set[str]:
    """Return the texts of a table's route_id that stand for this line's route, or for any."""
    texts = table.distinct("route_id")
    # With no feed at hand, a table that has both 07 and 7 shows that they are two routes.
    others = route_ids or ([text for text in texts if "." not in text] * (line.route_id in texts))
    routes, mine = IdMatcher([*others, line.route_id]), IdMatcher([line.route_id])
    # A text that may be this route or another is refused. One that cannot be is no concern here.
    is_own = table.array(
        "route_id",
        lambda text: bool(mine.find_or_none(text)) and routes.find(text) == line.route_id,
        np.bool_,
    )
    own = set(table.where(is_own).distinct("route_id"))
    # A short name stands for the route unless it is another's id, or the table shows it to be.
    names, taken = IdMatcher([line.short_name]), set(route_ids or texts) if own else set()
    own |= {text for text in texts if text and text not in taken and names.find_or_none(text)}
    return own | {text for text in texts if is_blank(text) and text not in route_ids}


def direction_of(text: str) -> int | None:
    """Return the direction_id, 0 or 1, that a cell holds, or None if it is blank."""
    if code_of(text) not in (0, 1) and not is_blank(text):
        raise ValueError(
            "is not allowed. Give 0 or 1, as the feed's trips.txt does, or say what your codes "
            "mean under [columns] in a settings file: "
            f"direction_codes = {{ {json.dumps(text)} = 0 }}."
        )
    return code_of(text)
