"""`skipstop import` builds the file of a line, a route or a network from an agency's files.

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
    from skipstop.network.day.service_day import ServiceDay
    from skipstop.network.line_parts import Note
    from skipstop.network.network import Network


def command(
    output: Annotated[str, Option("-o", "--output", metavar="LINE", help="The file to write.")],
    feed: Annotated[
        str | None,
        Argument(metavar="FEED", help="A GTFS feed, or if there is none, a vehicle log."),
    ] = None,
    route: Annotated[
        list[str] | None, Option(metavar="R", help="A route_id or a short name; may be repeated.")
    ] = None,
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
    alone: Annotated[
        bool, Option("--alone", help="Leave out other routes that the riders could take.")
    ] = False,
    settings: options.Settings = None,
    json: options.Json = False,
) -> None:
    """Make a line, route or network file from a GTFS feed and passenger counts."""
    check_outputs([output], [feed, ridership, events, settings])
    first, others = (route[0], route[1:]) if route else (None, [])
    if (both_directions or others) and (direction, pattern) != (None, None):
        flag = "--pattern" if direction is None else "--direction"
        whole = "a second --route" if others else "--both-directions"
        raise InputError(
            f"{flag} picks a single line, and {whole} takes every direction. Give only one of the "
            "two."
        )
    from skipstop.api.importing import import_line, import_network, import_route
    from skipstop.network.network import network_of

    inputs: dict[str, Any] = {"date": date, "ridership": ridership, "events": events}
    inputs |= {"assume_riders_per_trip": assume_riders_per_trip, "settings": settings}
    inputs |= {"write_tides": write_tides, "alone": alone}
    with progress("Importing"):
        if route and others:
            network = import_network(feed, routes=route, **inputs)
        elif both_directions:
            network = import_route(feed, route=first, **inputs)
        else:
            line = import_line(feed, route=first, direction=direction, pattern=pattern, **inputs)
            network = network_of(line)
        facts = summary(network)
        network.write(output)
    # To import with no riders is the usual step before `diagnose`, so it is told as no fault.
    riderless = [note["text"] for note in facts["notes"] if note["topic"] == "no riders"]
    warn(text for text in facts["warnings"] if text not in riderless)
    written = (f"Wrote {path}." for path in (write_tides, output) if path)
    show(json, facts, [*note_lines(network), *grave_lines(facts["warnings"]), *written])
    for text in riderless:
        tell(text)


def summary(network: "Network") -> dict[str, Any]:
    """Return the facts that `import --json` prints. Those of a single line are at the top."""
    from skipstop.feeds.neighbours import shared_riders_shares
    from skipstop.network.day.network_day import network_day

    day, shares = network_day(network), shared_riders_shares(network)
    lines = list(map(_line_summary, day.days))
    of_several = {
        "route_id": None if network.route_ids[1:] else network.route_ids[0],
        "date": network.date.isoformat(),
        "lines": lines,
        "vehicles": len(day.blocks),
        "chained_by": network.chained_by,
        "warnings": network.warnings,
        "notes": [note.model_dump() for note in network.notes],
    }
    neighbours = [
        {"route_id": route_id, "shared_riders_share": round(share, 4)}
        for route_id, share in shares.items()
    ]
    return (of_several if network.chained_by else lines[0]) | {"neighbours": neighbours}


def _line_summary(day: "ServiceDay") -> dict[str, Any]:
    """Return the facts about one line. `stops`, `trips` and the times are its main pattern's."""
    from skipstop.network.line_parts import warnings_in

    line = day.line
    departures_s = day.departure_s[[pattern == line.main_pattern for pattern in day.pattern_of]]
    return {
        "route_id": line.route_id,
        "direction_id": line.direction_id,
        "date": line.date.isoformat(),
        "derived_timetable": line.derived_timetable,
        "stops": len(line.paths[line.main_pattern]),
        "trips": len(departures_s),
        "all_stops": day.stops,
        "all_trips": len(day.trips) + len(day.left_out),
        "left_out_trips": len(day.left_out),
        "first_departure": hms(departures_s.min()),
        "last_departure": hms(departures_s.max()),
        "riders": round(float(day.demand.riders.sum()), 2),
        "warnings": warnings_in(line.notes),
        "notes": [note.model_dump() for note in line.notes],
    }


def note_lines(network: "Network") -> Iterator[str]:
    """Yield the title, and what the import read, dropped, repaired and assumed, line by line."""
    yield network.title
    yield from _by_kind(network.notes)
    for line in network.lines:
        if network.chained_by:
            direction = "" if line.direction_id is None else f" (direction {line.direction_id})"
            yield network.label(line) + direction
        yield from _by_kind(line.notes)


def _by_kind(notes: "Sequence[Note]") -> Iterator[str]:
    """Yield a row for each note that is not a warning, since those go to standard error."""
    for kind in ("read", "dropped", "repaired", "assumed"):
        own = (note for note in notes if note.kind == kind and not note.warning)
        yield from (f"  {kind:<9}{printable(note.text)}" for note in own)
