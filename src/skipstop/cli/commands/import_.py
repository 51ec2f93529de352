"""`skipstop import` builds a line file or a route file from an agency's GTFS feed and ridership.

The module's name ends in an underscore because `import` is a Python keyword.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from skipstop.cli import options
from skipstop.cli.output import check_outputs, progress, show, tell, warn
from skipstop.common.caveats import grave_lines
from skipstop.common.clock import hms
from skipstop.common.errors import InputError, printable

if TYPE_CHECKING:
    from skipstop.network.line import Line
    from skipstop.network.line_parts import Note
    from skipstop.network.network import Route


def command(
    output: Annotated[str, Option("-o", "--output", metavar="LINE", help="The file to write.")],
    feed: Annotated[
        str | None,
        Argument(metavar="FEED", help="A GTFS feed, or if there is none, a vehicle log."),
    ] = None,
    route: Annotated[str | None, Option(metavar="R", help="A route_id or a short name.")] = None,
    date: Annotated[
        str | None, Option(metavar="YYYY-MM-DD", help="The day to plan by default.")
    ] = None,
    direction: Annotated[int | None, Option(metavar="0|1", help="If the route has two.")] = None,
    both_directions: Annotated[
        bool,
        Option("--both-directions", help="Write a route file, with trips chained into vehicles."),
    ] = False,
    pattern: Annotated[
        int | None,
        Option(metavar="N", help="A stop pattern as `routes` numbers them; 1 by default."),
    ] = None,
    ridership: Annotated[
        str | None,
        Option(
            metavar="FILE", help="Counts, origins and destinations, journeys, or a vehicle log."
        ),
    ] = None,
    assume_riders_per_trip: Annotated[
        float | None, Option(metavar="N", help="For a first look, in place of --ridership.")
    ] = None,
    events: Annotated[
        str | None, Option(metavar="FILE", help="A vehicle log, or positions, to fit times to.")
    ] = None,
    write_tides: Annotated[
        str | None, Option(metavar="DIR", help="Also write the stop times that positions give.")
    ] = None,
    settings: options.Settings = None,
    json: options.Json = False,
) -> None:
    """Make a line file, or a route file, from a GTFS feed and passenger counts."""
    check_outputs([output], [feed, ridership, events, settings])
    if both_directions and (direction, pattern) != (None, None):
        flag = "--pattern" if direction is None else "--direction"
        raise InputError(
            f"{flag} picks a single line, and --both-directions takes the main pattern of each "
            "direction. Give only one of the two."
        )
    from skipstop.api.importing import import_line, import_route
    from skipstop.feeds.importing import no_riders_warning

    inputs: dict[str, Any] = {
        "ridership": ridership,
        "assume_riders_per_trip": assume_riders_per_trip,
        "events": events,
        "settings": settings,
    }
    inputs["write_tides"] = write_tides
    imported: Line | Route
    with progress("Importing"):
        if both_directions:
            imported = import_route(feed, route=route, date=date, **inputs)
            facts, printed = route_summary(imported), route_note_lines(imported)
        else:
            imported = import_line(
                feed, route=route, date=date, direction=direction, pattern=pattern, **inputs
            )
            facts, printed = summary(imported), note_lines(imported)
        imported.write(output)
    # To import with no riders is the usual step before `diagnose`, so it is told as no fault.
    riderless = [
        text for text in facts["warnings"] if text in map(no_riders_warning, ("line", "route"))
    ]
    warn(text for text in facts["warnings"] if text not in riderless)
    show(
        json,
        facts,
        [
            *printed,
            *grave_lines(facts["warnings"]),
            *(f"Wrote {path}." for path in (write_tides, output) if path),
        ],
    )
    for text in riderless:
        tell(text)


def summary(line: "Line") -> dict[str, Any]:
    """Return the facts about a line that `import --json` prints."""
    from skipstop.network.day.network_day import service_day
    from skipstop.network.line_parts import warnings_in

    day = service_day(line)
    departures_s = day.departure_s[day.is_main]
    return {
        "route_id": line.route_id,
        "direction_id": line.direction_id,
        "date": line.date.isoformat(),
        "derived_timetable": line.derived_timetable,
        "stops": day.stops,
        "trips": len(departures_s),
        "all_trips": len(day.trips) + len(day.left_out),
        "left_out_trips": len(day.left_out),
        "first_departure": hms(departures_s.min()),
        "last_departure": hms(departures_s.max()),
        "riders": round(float(day.demand.riders.sum()), 2),
        "warnings": warnings_in(line.notes),
        "notes": [note.model_dump() for note in line.notes],
    }


def route_summary(route: "Route") -> dict[str, Any]:
    """Return the facts about a route that `import --both-directions --json` prints."""
    from skipstop.network.day.network_day import network_day

    return {
        "route_id": route.route_id,
        "date": route.date.isoformat(),
        "lines": [summary(line) for line in route.lines],
        "vehicles": len(network_day(route).blocks),
        "chained_by": route.chained_by,
        "warnings": route.warnings,
        "notes": [note.model_dump() for note in route.notes],
    }


def note_lines(line: "Line") -> Iterator[str]:
    """Yield the line's title, and then what the import read, dropped, repaired and assumed."""
    yield line.name + line.labels
    yield from _by_kind(line.notes)


def route_note_lines(route: "Route") -> Iterator[str]:
    """Yield the route's title and its notes, and then those of each direction."""
    yield route.title
    yield from _by_kind(route.notes)
    for line in route.lines:
        direction = "" if line.direction_id is None else f" (direction {line.direction_id})"
        yield f"To {printable(line.stop_names[-1])}{direction}"
        yield from _by_kind(line.notes)


def _by_kind(notes: "Sequence[Note]") -> Iterator[str]:
    """Yield a row for each note that is not a warning, since those go to standard error."""
    for kind in ("read", "dropped", "repaired", "assumed"):
        own = (note for note in notes if note.kind == kind and not note.warning)
        yield from (f"  {kind:<9}{printable(note.text)}" for note in own)
