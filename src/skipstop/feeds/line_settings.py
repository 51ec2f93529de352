"""Gives an imported line the user's settings, and notes which defaults it relies on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from skipstop.common.errors import InputError, quoted
from skipstop.feeds.gtfs.feed import Feed, FeedStop
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.columns import Columns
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


def with_settings(line: Line, feed: Feed, settings: ImportSettings, notes: Notes) -> Line:
    """Return the line with the settings' bus, values of time and rules.

    One settings file may protect stops all over a network. So a protected stop that is elsewhere in
    the feed is accepted, and only one that the feed does not have raises `InputError`.
    """
    entries = settings.rules.protected_stops
    own = _naming_a_stop(entries, line.stops)
    elsewhere = _naming_a_stop([entry for entry in entries if entry not in own], feed.stops)
    line = line.changed(
        bus=_bus_of(feed.routes[line.route_id].type, settings.bus, notes),
        value_per_hour=settings.value_per_hour,
        rules=settings.rules,
        protected_elsewhere=elsewhere,
    )
    protected_stops(line)  # refuses an unknown stop now, and not at the first plan
    return line


def with_capacity(line: Line, capacity: float) -> Line:
    """Return the line with buses that hold at least so many riders."""
    if capacity <= line.bus.capacity:
        return line
    return line.changed(bus=line.bus.model_copy(update={"capacity": float(capacity)}))


def check_protected_stops(feed: Feed, rules: Rules) -> None:
    """Refuse a protected stop that is nowhere in the feed."""
    entries = rules.protected_stops
    for entry in sorted(set(entries) - set(_naming_a_stop(entries, feed.stops))):
        raise InputError(
            f'settings, "protected_stops": {feed.name} has no stop {quoted(entry)}. Give a stop_id '
            "or a stop_name of its stops.txt."
        )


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


def _naming_a_stop(entries: Sequence[str], stops: Iterable[FeedStop | Stop]) -> list[str]:
    """Return those entries of `protected_stops` that are the id or name of one of these stops."""
    if not entries:
        return []
    names = {text for stop in stops for text in (stop.id, comparable_name(stop.name))}
    return [entry for entry in entries if {entry, comparable_name(entry)} & names]


def note_defaults(line: Line, given: Bus, notes: Notes) -> None:
    """Note each property of the line's bus that is neither fitted nor `given` in the settings."""
    bus = line.bus
    descriptions = {
        "capacity": f"a bus holds {bus.capacity:g} riders",
        "boarding_s": f"a boarding takes {bus.boarding_s:g} s",
        "alighting_s": f"an alighting {bus.alighting_s:g} s",
        "stop_loss_s": f"a stop loses {bus.stop_loss_s:g} s",
        "request_stops": "buses stop only on request",
    }
    fitted = descriptions.keys() - {"capacity", "request_stops"} if line.observed else set()
    if bus.capacity != given.capacity:
        fitted.add("capacity")
    not_defaults = given.model_fields_set | fitted
    if assumed := [text for key, text in descriptions.items() if key not in not_defaults]:
        text = f"By default {'; '.join(assumed)}. A settings file changes these."
        notes.add("assumed", text, "default bus")
    if not line.observed:
        text = "Link times are what is left of a trip's times once its expected dwell is taken out."
        notes.add("assumed", text)
