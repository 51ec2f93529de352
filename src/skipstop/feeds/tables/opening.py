"""Opens a table of riders or vehicle events, and puts our words in place of an agency's own."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from skipstop.common.clock import hms
from skipstop.common.errors import InputError, counted, listed, nearest, quoted
from skipstop.common.files import PathLike
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.cells import code_of, is_blank
from skipstop.feeds.tables.columns import BOARDINGS, Columns, period_s
from skipstop.feeds.tables.layouts import COUNTS, JOURNEYS, LOG, STANDARD_NAMES, column_names
from skipstop.feeds.tables.reader import plain_name, read_table
from skipstop.feeds.tables.source import Source, files_beside, find_files, is_bundle
from skipstop.feeds.tables.table import Layout, Table
from skipstop.feeds.tables.tides import (
    FARES,
    PASSENGER_EVENTS,
    PERFORMED_ROUTE,
    is_tides,
    summed_events,
    with_trips_performed,
)

# The main table of TIDES and of GTFS-ride.
LOG_FILES = ("stop_visits", "board_alight")
# TIDES's other tables of riders, of which the first that a data set has is read.
_OTHER_FILES = ("passenger_events", "device_events", "station_activities", "fare_transactions")
_NEVER_IDS = ("direction_id", "date", "day", "stop_sequence", "trip_stop_sequence")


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
    needs_riders: bool = False,
) -> Table:
    """Return the table at a path, with our own codes, and with what its data set adds to it.

    Args:
        path: A table, or a folder or zip of TIDES or GTFS-ride files.
        layouts: The kinds of table that the file may hold.
        columns: The agency's own names for columns.
        notes: Collects a note of any rows that were passed over.
        may_be_empty: Whether a table with a header and no rows is accepted.
        needs_riders: Whether to take a TIDES data set's first table that counts riders.
    """
    is_data_set = is_bundle(path)
    files = (find_files(path, *LOG_FILES) or find_files(path, *_OTHER_FILES)) if is_data_set else {}
    if is_data_set and not files:
        raise InputError(
            f"{path}: it holds neither stop_visits.csv (TIDES) nor board_alight.txt "
            "(GTFS-ride). To read another table, unpack it and name its file."
        )
    sources = [files[name] for name in LOG_FILES + _OTHER_FILES if name in files]
    table = _read(sources[0] if files else Source.of(path), layouts, columns)
    if not files and is_tides(table):
        files = files_beside(path)
    if not (len(table) or may_be_empty):
        raise InputError(f"{table.source}: the table has a header and no rows. Export it again.")
    table = _prepared(table, files, columns, notes)
    for source in sources[1:] if needs_riders and not counts_riders(table) else ():
        other = _read(source, layouts, columns)
        if len(other) and counts_riders(other := _prepared(other, files, columns, notes)):
            return other
    return table


def counts_riders(table: Table) -> bool:
    """Return whether a table gives riders, which a vehicle log need not."""
    columns = (*BOARDINGS, "load", "number_of_transactions")
    return table.layout is not LOG or any(map(table.has_values, columns))


def with_fares_as_boardings(table: Table, notes: Notes) -> Table:
    """Return a table whose fares are its boardings, if it counts those and no riders."""
    has_riders = any(map(table.has_values, (*BOARDINGS, "load")))
    if has_riders or not table.has_values("number_of_transactions"):
        return table
    notes.warn(
        "assumed",
        f"{table.name} counts no boardings, so its fare transactions stand in for them. "
        "That misses the riders who pay elsewhere, or not at all.",
    )
    return table.with_columns({"boardings": table.columns["number_of_transactions"]})


def open_events(path: PathLike, columns: Columns, notes: Notes) -> Table:
    """Open a vehicle log as `open_table` does, and refuse one that has no times."""
    table = open_table(path, [LOG], columns, notes)
    # TIDES may have times for only some routes' trips, in trips_performed.csv.
    if not (table.has("arrival") or table.has("departure") or PERFORMED_ROUTE in table.columns):
        raise NoTimes(str(no_column_error(table, '"arrival" or "departure" times')))
    return table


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


def direction_of(text: str) -> int | None:
    """Return the direction_id, 0 or 1, that a cell holds, or None if it is blank."""
    if code_of(text) not in (0, 1) and not is_blank(text):
        raise ValueError(
            "is not allowed. Give 0 or 1, as the feed's trips.txt does, or say what your codes "
            "mean under [columns] in a settings file: "
            f"direction_codes = {{ {json.dumps(text)} = 0 }}."
        )
    return code_of(text)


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
        notes.add("dropped", f"{table.name}: passed over {rows} (row {listed(table.set_aside)}).")
    table = _decoded(replace(table, clock_zone=columns.clock_zone), columns)
    return with_trips_performed(table, beside)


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
                f"{table.name} has no column {quoted(theirs)}, which the settings name under "
                f"[columns], so it has no {ours}. Did you mean {quoted(near[0])}?",
            )


def _decoded(table: Table, columns: Columns) -> Table:
    """Return the table with its codes replaced, and with a `start` and `end` for any `period`.

    The codes for directions, periods and kinds of day are set under `[columns]`. Words such as "NA"
    are made blank too, except in columns of ids, where any text may be an id.
    """
    directions = {code: str(direction) for code, direction in columns.direction_codes.items()}
    table = table.with_mapped("direction_id", _decoder(directions))
    table = table.with_mapped("day", _decoder(columns.day_codes))
    for column in _NEVER_IDS:
        table = table.with_mapped(column, lambda text: "" if is_blank(text) else text)
    if "period" not in table.columns or (table.has("start") and table.has("end")):
        return table
    decode = _decoder(columns.period_codes)
    # Numbers may be an agency's codes for its periods, unless the column is said to hold hours.
    title = table.titles[table.header["period"]].casefold()
    are_hours = "hour" in title and all(decode(t).isdecimal() for t in table.distinct("period"))

    def edges(text: str) -> tuple[str, str]:
        if are_hours:
            return f"{int(text)}:00", f"{int(text) + 1}:00"
        if (found_s := period_s(decode(text))) is None:
            raise ValueError(
                "is no period that the settings give. Under [columns] in a settings file, give the "
                f'hours of each: period_codes = {{ {json.dumps(text or "AM")} = "6:00-9:00" }}.'
            )
        return hms(found_s[0]), hms(found_s[1])

    firsts, periods = table.groups("period")
    found = table.where(firsts).parsed("period", edges)
    table = table.with_coded("start", [start for start, _ in found], periods)
    return table.with_coded("end", [end for _, end in found], periods)


def _decoder(meanings: Mapping[str, str]) -> Callable[[str], str]:
    """Return a function that gives a code's meaning in any spelling, and leaves other text be."""

    def plain(code: str) -> str:
        return re.sub(r"(?<=\d)\.0+$", "", " ".join(code.split())).casefold()

    by_plain = {plain(code): meaning for code, meaning in meanings.items()}
    return lambda text: meanings.get(text) or by_plain.get(plain(text), text)
