"""Finds the stops of a line that may never be skipped, with the reason for each."""

from skipstop.common.errors import InputError, nearest, quoted
from skipstop.model.schedule.line import Line


def protected_stops(line: Line) -> dict[int, str]:
    """Return the reason for each protected stop, by its position on the main pattern.

    The first and last stops are not listed, because they are always served. A stop in the settings
    that the feed does not have raises `InputError`.
    """
    stops, rules, reasons = line._main_stops, line.rules, {}
    listed_ids = {
        stop_id for entry in rules.protected_stops for stop_id in _stop_ids_named(line, entry)
    }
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


def _stop_ids_named(line: Line, entry: str) -> list[str]:
    """Return the ids of the stops that one entry of `protected_stops` names, by id or by name.

    An entry that matches nothing is refused, because a misspelling would leave its stop
    unprotected.
    """
    if any(stop.id == entry for stop in line.stops):
        return [entry]
    if found := [
        stop.id for stop in line.stops if comparable_name(stop.name) == comparable_name(entry)
    ]:
        return found
    if entry in line.protected_elsewhere:
        return []
    near = nearest(entry, [text for stop in line.stops for text in (stop.id, stop.name)])
    hint = f"Did you mean {quoted(near[0])}?" if near else "Give a stop_id or a whole stop name."
    raise InputError(
        f'settings, "rules", "protected_stops": {quoted(entry)} is not a stop of {line.name}. '
        f"{hint}"
    )


def comparable_name(name: str) -> str:
    """Return a stop name in a form that ignores differences of case and spacing."""
    return " ".join(name.casefold().split())
