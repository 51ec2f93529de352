"""Finds the stops of a line that may never be skipped, with the reason for each."""

from collections.abc import Sequence

from skipstop.common.errors import InputError, nearest, quoted
from skipstop.network.line import Line
from skipstop.network.line_parts import Stop


def protected_stops(line: Line) -> dict[int, str]:
    """Return the reason for each protected stop, by its position on the main pattern.

    The first and last stops are not listed, because they are always served. A stop in the settings
    that the feed does not have raises `InputError`.
    """
    stops, rules, reasons = line._main_stops, line.rules, {}
    listed_ids = stops_named(rules.protected_stops, [line], "protected_stops")
    for position, stop in list(enumerate(stops))[1:-1]:
        lacks_step_free_neighbour = not (
            stops[position - 1].wheelchair or stops[position + 1].wheelchair
        )
        causes = (
            (stop.id in listed_ids, "it is listed in the settings"),
            (rules.protect_timed_transfers and stop.timed_transfer, "it is a timed transfer"),
            (rules.protect_shared_stops and stop.shared, "another route serves it"),
            (
                rules.protect_step_free_stops and lacks_step_free_neighbour,
                "no next stop is step-free",
            ),
            (stop.uncounted, "it has no counts"),
        )
        if reason := next((words for applies, words in causes if applies), None):
            reasons[position] = reason
    return reasons


def with_protection_shared(lines: Sequence[Line]) -> list[Line]:
    """Return a route's directions, each allowing for protected stops that only the other has."""
    shared = []
    for line in lines:
        entries = line.rules.protected_stops
        stops_named(entries, lines, "protected_stops")  # which refuses a stop that neither has
        elsewhere = [entry for entry in entries if not _ids_of(entry, line.stops)]
        shared.append(line.changed(protected_elsewhere=elsewhere) if elsewhere else line)
    return shared


def _ids_of(entry: str, stops: Sequence[Stop]) -> set[str]:
    return {stop.id for stop in stops if stop.id == entry} or {
        stop.id for stop in stops if comparable_name(stop.name) == comparable_name(entry)
    }


def stops_named(entries: Sequence[str], lines: Sequence[Line], key: str) -> set[str]:
    """Return the ids of the stops that a list in the rules names, by id or by name.

    An entry that matches nothing is refused, because a misspelling would leave its stop out.

    Args:
        entries: the list.
        lines: the directions on which to look.
        key: the list's key in the settings, for the message.
    """
    stops, ids = [stop for line in lines for stop in line.stops], set[str]()
    for entry in entries:
        found = _ids_of(entry, stops)
        if not found and not any(entry in line.protected_elsewhere for line in lines):
            near = nearest(entry, [text for stop in stops for text in (stop.id, stop.name)])
            hint = (
                f"Did you mean {quoted(near[0])}?"
                if near
                else "Give a stop_id or a whole stop name."
            )
            raise InputError(
                f'settings, "rules", "{key}": {quoted(entry)} is not a stop of '
                f"{lines[0].name}. {hint}"
            )
        ids |= found
    return ids


def comparable_name(name: str) -> str:
    """Return a stop name in a form that ignores differences of case and spacing."""
    return " ".join(name.casefold().split())
