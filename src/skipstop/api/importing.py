"""The public functions behind `skipstop import`."""

import datetime as dt
from collections.abc import Iterable
from typing import TYPE_CHECKING

from skipstop.common.clock import parse_date
from skipstop.common.files import PathLike
from skipstop.network.line import Line
from skipstop.network.network import Network, Route
from skipstop.settings import SettingsLike, read_settings

if TYPE_CHECKING:
    from skipstop.feeds.importing import Importer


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
    alone: bool = False,
) -> Line:
    """Build a line, which is one route in one direction, from an agency's files.

    Args:
        feed: The path of a GTFS feed, as a zip file or a folder. A vehicle log may stand in its
            place, or be given only as `events`. The timetable is then derived from that log.
        route: The route's `route_id` or short name. A log of one route needs none.
        date: The service day to plan by default, as "YYYY-MM-DD" or a date. With no GTFS feed,
            None takes the log's day with the most trips.
        direction: The GTFS `direction_id`, 0 or 1. It may be None if the route has only one.
        pattern: The stop pattern whose stops are numbered first, counted from 1 as
            `skipstop routes` lists them. None takes the one that most trips follow.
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
        alone: Whether to leave out the neighbours, which are the other routes' lines that many of
            the riders could take.

    Returns:
        The line. Its `notes` say what was read, dropped, repaired and assumed.
    """
    inputs = date, ridership, events, settings, assume_riders_per_trip, alone, write_tides
    return _importer(feed, route, *inputs).line(direction, pattern)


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
    alone: bool = False,
) -> Route:
    """Build both directions of a route from an agency's files, and chain its trips into vehicles.

    The arguments are those of `import_line`. The vehicle ids in `events` also chain the trips that
    have no `block_id`, and turnarounds are fitted to them.

    Returns:
        The route, with one of its `lines` for each direction that runs on `date`. Its `notes`, and
        those of its lines, say what was read, dropped, repaired and assumed.
    """
    inputs = date, ridership, events, settings, assume_riders_per_trip, alone, write_tides
    return Route.model_construct(**dict(_importer(feed, route, *inputs).all_directions()))


def import_network(
    feed: PathLike | None = None,
    *,
    routes: Iterable[str],
    date: str | dt.date | None = None,
    ridership: PathLike | None = None,
    events: PathLike | None = None,
    settings: SettingsLike = None,
    assume_riders_per_trip: float | None = None,
    write_tides: PathLike | None = None,
    alone: bool = False,
) -> Network:
    """Build several routes that get advice together, each as `import_route` does.

    `routes` has the `route_id` or short name of each. The other arguments are those of
    `import_line`. A vehicle that goes on from one of the routes to another is followed there.

    Returns:
        The network, with one of its `lines` for each direction of each route.
    """
    inputs = date, ridership, events, settings, assume_riders_per_trip, alone, write_tides
    return _importer(feed, routes, *inputs).all_directions()


def _importer(
    feed: PathLike | None,
    routes: str | Iterable[str] | None,
    date: str | dt.date | None,
    ridership: PathLike | None,
    events: PathLike | None,
    settings: SettingsLike,
    riders_per_trip: float | None,
    alone: bool,
    write_tides: PathLike | None,
) -> "Importer":
    from skipstop.feeds.derived.inputs import Request
    from skipstop.feeds.importing import Importer

    config, day = read_settings(settings), None if date is None else parse_date(date, "--date")
    several = routes if isinstance(routes, Iterable) and not isinstance(routes, str) else [routes]
    names = [str(name) for name in several if name is not None]
    request = Request(feed, names, day, ridership, events, riders_per_trip, alone, write_tides)
    return Importer(request, config.for_import)
