"""Does the work of `skipstop import`: makes one line from an agency's files.

The timetable comes from GTFS, the riders from a ridership table, and observed times from a vehicle
log. Whatever is dropped, repaired or assumed on the way is recorded in the line's notes.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from skipstop.common.errors import InputError
from skipstop.common.files import PathLike
from skipstop.feeds.derived.inputs import Request, open_inputs
from skipstop.feeds.fitting.fitted_line import fit_line
from skipstop.feeds.gtfs.feed import Feed, FeedStop
from skipstop.feeds.gtfs.lines import line_without_riders, route_stop_times
from skipstop.feeds.gtfs.route_choice import find_direction, find_route
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.opening import open_log
from skipstop.feeds.positions.shapes import Shapes
from skipstop.feeds.positions.vehicle_log import time_error_s
from skipstop.feeds.review import note_assumptions
from skipstop.feeds.ridership.assumed import check_assumed_riders, with_assumed_riders
from skipstop.feeds.ridership.riders import LAYOUTS, NoCounts, with_riders
from skipstop.feeds.ridership.rows_by_direction import rows_by_direction
from skipstop.feeds.ridership.stops import Stops
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.layouts import LOG
from skipstop.feeds.tables.opening import NoTimes, counts_riders, open_riders
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Table
from skipstop.feeds.vehicle_logs.runs import read_runs
from skipstop.feeds.vehicle_logs.tides import with_trips_performed
from skipstop.network.line import Line
from skipstop.network.line_parts import Stop
from skipstop.network.parameters import Bus, Rules, Values
from skipstop.network.protection import protected_stops
from skipstop.network.stop_names import comparable_name

# The route types whose vehicles cannot overtake: GTFS's own, and then the extended ones. The
# extended type 110 is a replacement for a railway, which is usually a bus.
_GUIDED_TYPES = {
    str(route_type): name
    for name, route_types in {
        "tram": (0, 5, *range(900, 907)),
        "metro": (1, *range(400, 405)),
        "rail": (2, *range(100, 110), *range(111, 118)),
        "cableway": (6, 7, *range(1300, 1308), *range(1400, 1403)),
        "trolleybus": (11, 800),
        "monorail": (12, 405),
    }.items()
    for route_type in route_types
}


@dataclass(frozen=True)
class ImportSettings:
    """The sections of the settings that an import uses."""

    bus: Bus = field(default_factory=Bus)
    value_per_hour: Values = field(default_factory=Values)
    rules: Rules = field(default_factory=Rules)
    columns: Columns = field(default_factory=Columns)


def import_line(
    request: Request, direction: int | None, pattern: int | None, settings: ImportSettings
) -> Line:
    """Make the line of one route and direction.

    Args:
        request: the files, the route's id or name, and the date whose trips decide which stop
            pattern is the main one.
        direction: its direction_id. None will do for a route with only one direction, or none.
        pattern: the main pattern's rank by number of trips, from 1. None takes the most used.
        settings: the bus, values of time and rules to store, and the user's own column names.
    """
    notes, riders_per_trip = Notes(), request.riders_per_trip
    check_assumed_riders(riders_per_trip, has_ridership=request.ridership is not None)
    feed, [route_name], date, ridership, events, _ = open_inputs(request, settings.columns, notes)
    route = find_route(feed, route_name)
    direction, trips = find_direction(feed, route, direction)
    stop_times = route_stop_times(feed, route)
    line = line_without_riders(feed, stop_times, route, direction, trips, date, pattern, notes)
    line = with_settings(line, feed, settings, notes)
    [line] = with_shapes([line], feed, notes)

    def own_table(table: Table, beside: Mapping[str, Source]) -> Table:
        trip_ids = {trip.id for trip in feed.trips}
        table = with_trips_performed(table, beside)
        return rows_by_direction(table, [line], list(feed.routes), notes, trip_ids)[0]

    is_one_log = is_same_file(events, ridership)
    log = None
    if events is not None:
        with passing_over(NoTimes, is_one_log, notes):
            table = own_table(*open_log(events, [line], settings.columns, notes))
            runs = read_runs(table, {}, line, notes)
            line, log = fit_line(line, runs, settings.bus, notes, time_error_s(table)), table
    stops = Stops(line, feed, feed.ids_of(stop_times.calls["stop"]))
    if riders_per_trip is not None:
        line = with_assumed_riders(line, stops, riders_per_trip)
    elif ridership is not None:
        is_fitted = is_one_log and log is not None
        if not (is_fitted and counts_riders(table)):
            table = own_table(*open_riders(ridership, LAYOUTS, settings.columns, notes))
            is_log = table.layout is LOG
            runs = read_runs(table, {}, line, notes, needs_times=False) if is_log else []
        with passing_over(NoCounts, is_fitted, notes):
            line = with_riders(line, table, runs, stops, notes)
    if not line.demand:
        notes.warn("caution", no_riders_warning("line"))
    note_assumptions(line, settings.bus, notes)
    return line.changed(notes=notes.all)


def is_same_file(events: PathLike | None, ridership: PathLike | None) -> bool:
    """Return whether one vehicle log is given for both its times and its riders."""
    return events is not None and ridership is not None and Path(events) == Path(ridership)


@contextmanager
def passing_over(lack: type[InputError], is_allowed: bool, notes: Notes) -> Iterator[None]:
    """Turn a refusal into a warning, for a log that is given for two uses and is fit for one."""
    try:
        yield
    except lack:
        if not is_allowed:
            raise
        what = (
            "times, so nothing is fitted"
            if lack is NoTimes
            else "boardings, so only its times are used"
        )
        notes.warn(
            "dropped",
            f"The vehicle log has no {what}. If it has them under other names, give those under "
            "[columns] in a settings file.",
        )


def with_shapes(lines: list[Line], feed: Feed, notes: Notes) -> list[Line]:
    """Return the lines with the shapes of their patterns, if the feed has any."""
    return lines if feed.is_derived else list(map(Shapes(feed.name, lines, notes).given_to, lines))


def no_riders_warning(what: str) -> str:
    """Return the warning for a "line" or a "route" that was imported with no riders."""
    return (
        f"The {what} has no riders yet. `diagnose` needs none. To plan or simulate, import it with "
        "--ridership, or for a first look with --assume-riders-per-trip."
    )


def with_settings(line: Line, feed: Feed, settings: ImportSettings, notes: Notes) -> Line:
    """Return the line with the settings' bus, values of time and rules.

    One settings file may protect stops all over a network. So a protected stop that is elsewhere in
    the feed is accepted, and only one that the feed does not have raises `InputError`.
    """
    entries = settings.rules.protected_stops
    own = entries_naming_a_stop(entries, line.stops)
    elsewhere = entries_naming_a_stop([entry for entry in entries if entry not in own], feed.stops)
    line = line.changed(
        bus=_bus_of(feed.routes[line.route_id].type, settings.bus, notes),
        value_per_hour=settings.value_per_hour,
        rules=settings.rules,
        protected_elsewhere=elsewhere,
    )
    protected_stops(line)  # refuses an unknown stop now, and not at the first plan
    return line


def _bus_of(route_type: str, given: Bus, notes: Notes) -> Bus:
    """Return the settings' bus, which keeps order by default if it runs on rails or under wires."""
    route_type = route_type.removesuffix(".0")
    if "keeps_order" in given.model_fields_set or route_type not in _GUIDED_TYPES:
        return given
    notes.add(
        "assumed",
        f"Vehicles of route_type {route_type} ({_GUIDED_TYPES[route_type]}) cannot pass each "
        "other. If they can, set keeps_order = false under [bus] in a settings file.",
    )
    return given.model_copy(update={"keeps_order": True})


def entries_naming_a_stop(entries: Sequence[str], stops: Iterable[FeedStop | Stop]) -> list[str]:
    """Return those entries of `protected_stops` that are the id or name of one of these stops."""
    if not entries:
        return []
    names = {text for stop in stops for text in (stop.id, comparable_name(stop.name))}
    return [entry for entry in entries if {entry, comparable_name(entry)} & names]
