"""`skipstop import` builds a line file from an agency's GTFS feed and ridership.

The module's name ends in an underscore because `import` is a Python keyword.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from skipstop.cli import options
from skipstop.cli.output import check_outputs, progress, show, warn
from skipstop.common.clock import hms
from skipstop.common.errors import printable

if TYPE_CHECKING:
    from skipstop.model.schedule.line import Line


def command(
    feed: options.Feed,
    route: Annotated[str, Option(metavar="R", help="A route_id or a short name.")],
    date: Annotated[str, Option(metavar="YYYY-MM-DD", help="The day to plan by default.")],
    output: Annotated[str, Option("-o", "--output", metavar="LINE", help="The file to write.")],
    direction: Annotated[int | None, Option(metavar="0|1", help="If the route has two.")] = None,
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
    events: Annotated[
        str | None, Option(metavar="FILE", help="A vehicle log to fit times to, such as TIDES.")
    ] = None,
    settings: options.Settings = None,
    json: options.Json = False,
) -> None:
    """Make a line file from a GTFS feed and passenger counts."""
    check_outputs([output], [feed, ridership, events, settings])
    from skipstop.api.importing import import_line

    with progress("Importing"):
        line = import_line(
            feed,
            route=route,
            date=date,
            direction=direction,
            pattern=pattern,
            ridership=ridership,
            events=events,
            settings=settings,
        )
        facts = summary(line)
        line.write(output)
    warn(facts["warnings"])
    show(json, facts, [*note_lines(line), f"Wrote {output}."])


def summary(line: "Line") -> dict[str, Any]:
    """Return the facts about a line that `import --json` prints."""
    from skipstop.model.schedule.service_day import service_day

    day = service_day(line)
    departures_s = day.departure_s[day.is_main]
    return {
        "route_id": line.route_id,
        "direction_id": line.direction_id,
        "date": line.date.isoformat(),
        "stops": day.stops,
        "trips": len(departures_s),
        "all_trips": len(day.trips) + len(day.left_out),
        "left_out_trips": len(day.left_out),
        "first_departure": hms(departures_s.min()),
        "last_departure": hms(departures_s.max()),
        "riders": round(float(day.demand.riders.sum()), 2),
        "warnings": [note.text for note in line.notes if note.warning],
        "notes": [note.model_dump() for note in line.notes],
    }


def note_lines(line: "Line") -> Iterator[str]:
    """Yield the line's title, and then what the import read, dropped, repaired and assumed."""
    yield line._title
    for kind in ("read", "dropped", "repaired", "assumed"):
        notes = (note for note in line.notes if note.kind == kind and not note.warning)
        yield from (f"  {kind:<9}{printable(note.text)}" for note in notes)
