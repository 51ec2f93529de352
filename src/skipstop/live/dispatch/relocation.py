"""Moves the positions in a stored event to where their stops are on the line now.

Positions shift if a line is imported again with stops added or removed. A stored decision must
still be about the same physical stops, so each is looked up by its stop_id.
"""

from collections.abc import Sequence

from skipstop.live.dispatch.store import Event
from skipstop.network.line import Line


def relocated(event: Event, line: Line) -> Event:
    """Return the event with its skips, its promised stops and its own stop where they are now.

    A stop that has gone, or is now an end of the line, is no longer skipped, and a hold at a stop
    that has gone is dropped.
    """
    ids, details = line.stop_ids, dict(event.details)
    if "skips" in details:
        skips = _moved(ids, details["skips"], details.get("stop_ids", ()))
        details["skips"] = [position for position in skips if 0 < position < len(ids) - 1]
        if len(details.get("recovers_s", ())) != len(ids):
            details["recovers_s"] = []
    if details.get("serves_all"):
        details["served"] = list(range(len(ids)))
    elif "served_ids" in details:
        details["served"] = _moved(ids, details["served"], details["served_ids"])
    if event.event in ("observed", "reached"):
        found = _moved(ids, [details["position"]], details["stop_ids"])
        details["position"] = found[0] if found else None
    elif details.get("position") and "skips" in details:
        found = _moved(ids, [details["position"]], [details["stop_id"]])
        details["position"] = found[0] if found else min(details["skips"], default=1) - 1
        details["hold_s"] *= bool(found)
    return event._replace(details=details)


def _moved(ids: list[str], positions: Sequence[int], stop_ids: Sequence[str]) -> list[int]:
    """Return where these stops are now. Of a loop's two visits, the nearer one is taken."""
    return [
        old
        if ids[old : old + 1] == [stop]
        else min((new for new, one in enumerate(ids) if one == stop), key=lambda s: abs(s - old))
        for old, stop in zip(positions, stop_ids, strict=False)
        if stop in ids
    ]
