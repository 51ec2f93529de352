"""Finds the stops of a line that may never be skipped, with the reason for each."""

from collections.abc import Sequence

from skipstop.network.line import Line
from skipstop.network.stop_names import check_named, ids_named, positions_named


def protected_stops(line: Line) -> dict[int, str]:
    """Return the reason for each protected stop, by its position.

    A trip always serves its own first and last stops, so a stop is listed only if some pattern runs
    through it. A stop in the settings that the feed does not have raises `InputError`.
    """
    stops, rules, reasons = line.stop_at, line.rules, {}
    own = [entry for entry in rules.protected_stops if entry not in line.protected_elsewhere]
    check_named(own, line.stops, "protected_stops", line.name)
    listed = positions_named(rules.protected_stops, line)
    for path in line.paths.values():
        for before, position, after in zip(path, path[1:], path[2:], strict=False):
            stop, step_free = stops[position], stops[before].wheelchair or stops[after].wheelchair
            causes = (
                (position in listed, "it is listed in the settings"),
                (rules.protect_timed_transfers and stop.timed_transfer, "it is a timed transfer"),
                (rules.protect_shared_stops and stop.shared, "another route serves it"),
                (rules.protect_step_free_stops and not step_free, "no next stop is step-free"),
                (stop.uncounted, "it has no counts"),
            )
            if reason := next((words for applies, words in causes if applies), None):
                reasons[position] = reason
    return reasons


def with_protection_shared(lines: Sequence[Line]) -> list[Line]:
    """Return some lines, each allowing for protected stops that only another of them has."""
    stops, shared = [stop for line in lines for stop in line.stops], []
    known = {entry for line in lines for entry in line.protected_elsewhere}
    for line in lines:
        entries = line.rules.protected_stops
        check_named([e for e in entries if e not in known], stops, "protected_stops", line.name)
        elsewhere = [entry for entry in entries if not ids_named(entry, line.stops)]
        shared.append(line.changed(protected_elsewhere=elsewhere) if elsewhere else line)
    return shared
