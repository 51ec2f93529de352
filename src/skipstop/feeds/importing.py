"""`import`: from an agency's files to a line."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from skipstop.common.files import PathLike
from skipstop.feeds.gtfs.feed import Feed, FeedStop
from skipstop.feeds.gtfs.lines import bare_line, route_calls
from skipstop.feeds.gtfs.route_choice import find_direction, find_route
from skipstop.feeds.notes import Notes
from skipstop.feeds.review import review
from skipstop.feeds.ridership.riders import LAYOUTS, with_riders
from skipstop.feeds.ridership.stops import Stops
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.opening import open_events, open_table, own_rows
from skipstop.feeds.vehicle_logs.fitting import fitted
from skipstop.feeds.vehicle_logs.runs import read_runs
from skipstop.model.parameters import Bus, Rules, Values
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.line_parts import Stop
from skipstop.model.schedule.protection import comparable_name, protected_stops


@dataclass(frozen=True)
class Choices:
    """The settings that an import uses."""

    bus: Bus = field(default_factory=Bus)
    value_per_hour: Values = field(default_factory=Values)
    rules: Rules = field(default_factory=Rules)
    columns: Columns = field(default_factory=Columns)


def import_line(
    path: PathLike,
    route_name: str,
    direction: int | None,
    date: dt.date,
    pattern: int | None,
    ridership: PathLike | None,
    events: PathLike | None,
    choices: Choices,
) -> Line:
    notes, feed = Notes(), Feed(path)
    route = find_route(feed, route_name)
    direction, trips = find_direction(feed, route, direction)
    calls = route_calls(feed, route)
    line = configured(
        bare_line(feed, calls, route, direction, trips, date, pattern, notes), feed, choices
    )
    if ridership is None:
        notes.warn(
            "caution", "The line has no riders yet. Import it with --ridership before you plan."
        )
    else:
        on_route = feed.ids_of(calls.calls["stop"])
        table, beside = open_table(ridership, LAYOUTS, choices.columns, notes)
        table = own_rows(table, line, list(feed.routes))
        line = with_riders(line, table, beside, Stops(line, feed, on_route), notes)
    if events is not None:
        table, beside = open_events(events, choices.columns, notes)
        runs = read_runs(own_rows(table, line, list(feed.routes)), beside, line, notes)
        line = fitted(line, runs, choices.bus, notes)
    review(line, choices.bus, notes)
    return line._changed(notes=notes.all)


def configured(line: Line, feed: Feed, choices: Choices) -> Line:
    """One settings file may protect stops all over a network, so only unknown ones are refused."""
    entries = choices.rules.protected_stops
    own = naming_a_stop(entries, line.stops)
    elsewhere = naming_a_stop([entry for entry in entries if entry not in own], feed.stops)
    line = line._changed(
        bus=choices.bus,
        value_per_hour=choices.value_per_hour,
        rules=choices.rules,
        protected_elsewhere=elsewhere,
    )
    protected_stops(line)
    return line


def naming_a_stop(entries: Sequence[str], stops: Iterable[FeedStop | Stop]) -> list[str]:
    """The entries that are the id or the name of one of the stops."""
    if not entries:
        return []
    names = {text for stop in stops for text in (stop.id, comparable_name(stop.name))}
    return [entry for entry in entries if {entry, comparable_name(entry)} & names]
