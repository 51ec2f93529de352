"""Which stops of a line may never be skipped, and why."""

from skipstop.common.errors import InputError, nearest, quoted
from skipstop.model.schedule.line import Line


def protected_stops(line: Line) -> dict[int, str]:
    """A reason for each position on the main pattern that is protected, the two ends aside."""
    stops, rules, reasons = line._main_stops, line.rules, {}
    named = {stop_id for entry in rules.protected_stops for stop_id in _named(line, entry)}
    for s, stop in list(enumerate(stops))[1:-1]:
        has_no_stand_in = not (stops[s - 1].wheelchair or stops[s + 1].wheelchair)
        causes = (
            (stop.id in named, "it is listed in the settings"),
            (rules.protect_timed_transfers and stop.timed_transfer, "it is a timed transfer"),
            (rules.protect_shared_stops and stop.shared, "another route serves it"),
            (rules.protect_step_free_stops and has_no_stand_in, "no next stop is step-free"),
            (stop.uncounted, "it has no counts"),
        )
        if reason := next((words for applies, words in causes if applies), None):
            reasons[s] = reason
    return reasons


def _named(line: Line, entry: str) -> list[str]:
    """The ids that a protected stop stands for. A stop that matches nothing protects nobody."""
    if any(stop.id == entry for stop in line.stops):
        return [entry]
    if found := [stop.id for stop in line.stops if plain(stop.name) == plain(entry)]:
        return found
    if entry in line.protected_elsewhere:
        return []
    near = nearest(entry, [text for stop in line.stops for text in (stop.id, stop.name)])
    hint = f"Did you mean {quoted(near[0])}?" if near else "Give a stop_id or a whole stop name."
    raise InputError(
        f'settings, "rules", "protected_stops": {quoted(entry)} is not a stop of {line.name}. '
        f"{hint}"
    )


def plain(name: str) -> str:
    return " ".join(name.casefold().split())
