"""Decides whether an import's timetable is that of a GTFS feed, or is derived from a log."""

import datetime as dt
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from skipstop.common.errors import InputError
from skipstop.common.files import PathLike
from skipstop.feeds.derived.feed import derived_feed
from skipstop.feeds.gtfs.feed import Feed
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.opening import holds_positions
from skipstop.feeds.ridership.riders import LAYOUTS
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.layouts import LOG
from skipstop.feeds.tables.opening import LOG_FILES, counts_riders, no_column_error, open_table
from skipstop.feeds.tables.source import TABLE_SUFFIXES, find_files, is_bundle
from skipstop.feeds.tables.table import Table


class Request(NamedTuple):
    """What a user asks to import. With a GTFS feed, the date is needed."""

    feed: PathLike | None
    """A GTFS feed, or a vehicle log in its place. None takes the log in `events` or `ridership`."""
    routes: Sequence[str]
    """The routes' ids or names."""
    date: dt.date | None
    ridership: PathLike | None = None
    """A table of riders, or None for no riders yet."""
    events: PathLike | None = None
    """A vehicle log or positions to fit times to, or None to use the timetable's."""
    riders_per_trip: float | None = None
    """The riders to assume on each trip, in place of `ridership`."""
    alone: bool = False
    """Whether to leave out the routes' neighbours."""
    write_tides: PathLike | None = None
    """A folder in which to write the stop times that positions give."""


class Inputs(NamedTuple):
    """A request's feed, opened, with all that the request left to be found out."""

    feed: Feed
    date: dt.date
    request: Request
    log: Table | None = None
    """The rows of the request's `events`, if they have been read already."""


def open_inputs(request: Request, columns: Columns, notes: Notes) -> Inputs:
    """Open the GTFS feed, or derive one. A log in its place also gives the times and the riders."""
    path, routes, date, ridership, events, riders_per_trip, alone, _ = request
    if path is not None and not _is_log(path):
        if date is None:
            raise no_choice_error(path, "--date" if routes else "--route")
        return Inputs(Feed(path), date, request)
    if (log_path := path or events or ridership) is None:
        raise InputError("Give a GTFS feed, or if there is none, a vehicle log in its place.")
    if holds_positions(log_path, columns):
        raise InputError(
            f"{log_path}: positions become stop times only with a GTFS feed to say where the stops "
            "are. Give the feed first, and the positions as --events."
        )
    log = open_table(log_path, LAYOUTS, columns, notes)
    if log.layout is not LOG:
        raise InputError(
            f"{log.source}: this {log.layout.name} has no timetable. Give a GTFS feed or a vehicle "
            "log first, and this file as --ridership."
        )
    has_times = log.has("arrival") or log.has("departure")
    if not (has_times or log.has("scheduled")):
        raise no_column_error(log, '"arrival" or "departure" times to derive a timetable from')
    if path is not None:
        events = events or (path if has_times else None)
        if riders_per_trip is None and counts_riders(log):
            ridership = ridership or path
    feed, routes, date = derived_feed(log_path, log, routes, date, columns, notes, alone)
    request = request._replace(routes=routes, ridership=ridership, events=events)
    return Inputs(feed, date, request, log if has_times and events == log_path else None)


def no_choice_error(path: PathLike, flag: str) -> InputError:
    """Return the error for a GTFS feed that is given without a flag that it needs."""
    return InputError(
        f"{path}: give {flag} to choose what to import from this feed. `skipstop routes` lists its "
        "routes and dates."
    )


def _is_log(path: PathLike) -> bool:
    """Return whether what is given as the feed is a table, or TIDES or GTFS-ride with no GTFS."""
    if not is_bundle(path):
        return Path(path).suffix.lower() in TABLE_SUFFIXES
    return not find_files(path, "stop_times", "trips") and bool(find_files(path, *LOG_FILES))
