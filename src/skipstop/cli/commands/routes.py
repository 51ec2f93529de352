"""`skipstop routes` lists what a GTFS feed holds, to help choose the flags of `import`."""

import shlex
from collections.abc import Iterator, Sequence
from typing import Annotated, Any

from typer import Option

from skipstop.cli import options
from skipstop.cli.output import progress, show, warn
from skipstop.common.clock import minutes, parse_date
from skipstop.common.errors import counted, printable


def command(
    feed: options.Feed,
    date: Annotated[
        str | None, Option(metavar="YYYY-MM-DD", help="By default, each route's busiest day.")
    ] = None,
    route: Annotated[str | None, Option(metavar="R", help="List this route alone.")] = None,
    json: options.Json = False,
) -> None:
    """List a feed's routes, stop patterns, headways and dates."""
    from skipstop.feeds.gtfs.directions import find_route
    from skipstop.feeds.gtfs.feed import Feed
    from skipstop.feeds.gtfs.listing import list_routes
    from skipstop.feeds.notes import Notes

    day = None if date is None else parse_date(date, "--date")
    with progress("Reading the feed"):
        opened = Feed(feed)
        only, notes = None if route is None else find_route(opened, route), Notes()
        routes = list_routes(opened, day, only, notes)
    warn(notes.warnings)
    show(json, {"routes": routes, "warnings": notes.warnings}, map(printable, _lines(routes)))


def _lines(routes: Sequence[dict[str, Any]]) -> Iterator[str]:
    """Yield a heading for each route and direction, then its dates and its stop patterns."""
    for route in routes:
        direction = "" if route["direction_id"] is None else f" --direction {route['direction_id']}"
        yield (
            f"{route['short_name']} {route['long_name']}".strip()
            + f"  (--route {shlex.quote(route['route_id'])}{direction})"
        )
        if route["first_date"]:
            days = "every day" if len(route["weekdays"]) == 7 else " ".join(route["weekdays"])
            trips = "On" if route["patterns"] else "No trips on"
            yield (
                f"  Runs {days}, {route['first_date']} to {route['last_date']}. {trips} "
                f"{route['date']}{':' if route['patterns'] else '.'}"
            )
        elif route["fault"]:
            yield f"  It cannot be imported: {route['fault']}"
        elif not route["unusable_trips"]:
            yield "  It has no trips on any date."
        for pattern in route["patterns"]:
            headway = (
                ""
                if pattern["median_headway_s"] is None
                else f", about every {minutes(pattern['median_headway_s'])}"
            )
            yield (
                f"  --pattern {pattern['pattern']}  {counted(pattern['trips'], 'trip')}, "
                f"{pattern['first_departure'][:-3]} to {pattern['last_departure'][:-3]}{headway}; "
                f"{pattern['stops']} stops, {pattern['from']} to {pattern['to']}"
            )
        for cause, trip_count in route["unusable_trips"].items():
            yield f"  Unusable: {counted(trip_count, 'trip')} with {cause}."
