"""The public functions behind `skipstop import`."""

import datetime as dt
from typing import TYPE_CHECKING

from skipstop.common.clock import parse_date
from skipstop.common.files import PathLike
from skipstop.network.line import Line
from skipstop.network.network import Route
from skipstop.settings import SettingsLike, read_settings

if TYPE_CHECKING:
    from skipstop.feeds.derived.inputs import Request


def import_line(
    feed: PathLike | None = None,
    *,
    route: str | None = None,
    date: str | dt.date | None = None,
    direction: int | None = None,
    pattern: int | None = None,
    ridership: PathLike | None = None,
    events: PathLike | None = None,
    settings: SettingsLike = None,
    assume_riders_per_trip: float | None = None,
    write_tides: PathLike | None = None,
) -> Line:
    """Build a line, which is one route in one direction, from an agency's files.

    Args:
        feed: The path of a GTFS feed, as a zip file or a folder. A vehicle log may stand in its
            place, or be given only as `events`. The timetable is then derived from that log.
        route: The route's `route_id` or short name. A log of one route needs none.
        date: The service day to plan by default, as "YYYY-MM-DD" or a date. With no GTFS feed,
            None takes the log's day with the most trips.
        direction: The GTFS `direction_id`, 0 or 1. It may be None if the route has only one.
        pattern: The stop pattern to advise, counted from 1 as `skipstop routes` lists them. None
            takes the one that most trips follow.
        ridership: The path of a table of riders: counts by stop, origin–destination pairs,
            journeys, or a vehicle log with counts. A line with no riders cannot be planned or
            simulated.
        events: The path of a vehicle log, such as TIDES, to fit running times, dwell times and
            lateness to.
        settings: The path of a TOML settings file, or a dict of the same shape. Its bus, values of
            time and rules are stored in the line.
        assume_riders_per_trip: For a first look without counts, the riders to assume on each
            trip, spread evenly over its stops. Give this or `ridership`.
        write_tides: If `events` holds vehicle positions, a folder in which to write the stop times
            that they give, as TIDES.

    Returns:
        The line. Its `notes` say what was read, dropped, repaired and assumed.
    """
    from skipstop.feeds import importing
    from skipstop.feeds.positions import tides_output

    config = read_settings(settings)
    request = _request(feed, route, date, ridership, events, assume_riders_per_trip)
    line = importing.import_line(request, direction, pattern, config.for_import)
    if write_tides is not None:
        tides_output.write_tides(events, [line], config.columns, write_tides)
    return line


def import_route(
    feed: PathLike | None = None,
    *,
    route: str | None = None,
    date: str | dt.date | None = None,
    ridership: PathLike | None = None,
    events: PathLike | None = None,
    settings: SettingsLike = None,
    assume_riders_per_trip: float | None = None,
    write_tides: PathLike | None = None,
) -> Route:
    """Build both directions of a route from an agency's files, and chain its trips into vehicles.

    Args:
        feed: The path of a GTFS feed, as a zip file or a folder. A vehicle log may stand in its
            place, or be given only as `events`. The timetable is then derived from that log.
        route: The route's `route_id` or short name. A log of one route needs none.
        date: The service day to plan by default, as "YYYY-MM-DD" or a date. With no GTFS feed,
            None takes the log's day with the most trips.
        ridership: The path of a table of riders for both directions, of any kind that
            `import_line` takes. A route with no riders cannot be planned or simulated.
        events: The path of a vehicle log, such as TIDES, to fit running times, dwell times,
            turnarounds and lateness to. Its vehicle ids chain the trips that have no `block_id`.
        settings: The path of a TOML settings file, or a dict of the same shape. Its bus, values of
            time and rules are stored in each line.
        assume_riders_per_trip: For a first look without counts, the riders to assume on each
            trip, spread evenly over its stops. Give this or `ridership`.
        write_tides: If `events` holds vehicle positions, a folder in which to write the stop times
            that they give, as TIDES.

    Returns:
        The route, with one of its `lines` for each direction that runs on `date`. Its `notes`, and
        those of its lines, say what was read, dropped, repaired and assumed.
    """
    from skipstop.feeds import route_import
    from skipstop.feeds.positions import tides_output

    config = read_settings(settings)
    request = _request(feed, route, date, ridership, events, assume_riders_per_trip)
    imported = route_import.import_route(request, config.for_import)
    if write_tides is not None:
        tides_output.write_tides(events, imported.lines, config.columns, write_tides)
    return imported


def _request(
    feed: PathLike | None,
    route: str | None,
    date: str | dt.date | None,
    ridership: PathLike | None,
    events: PathLike | None,
    riders_per_trip: float | None,
) -> "Request":
    from skipstop.feeds.derived.inputs import Request

    day = None if date is None else parse_date(date, "--date")
    route_name = None if route is None else str(route)
    return Request(
        feed, [] if route_name is None else [route_name], day, ridership, events, riders_per_trip
    )
