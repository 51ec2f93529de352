"""Moves the positions in a stored event to where their stops are on its trip now.

Positions shift if a line is imported again with stops added or removed. A stored decision must
still be about the same physical stops, so each is looked up by its stop_id.
"""

from collections.abc import Sequence

from skipstop.live.dispatch.store import Event
from skipstop.network.day.service_day import ServiceDay


def relocated(event: Event, day: ServiceDay) -> Event:
    """Return the event with its skips, its promised stops and its own stop where they are now.

    A stop that has gone, or is now an end of the trip, is no longer skipped, and a hold at a stop
    that has gone is dropped.
    """
    if event.trip not in day.index:
        return event
    path, details = day.paths[day.index[event.trip]].tolist(), dict(event.details)
    stops = day.line.stop_at

    def moved(positions: Sequence[int], stop_ids: Sequence[str]) -> list[int]:
        """Return where these stops are now. Of a loop's two visits, the nearer one is taken."""
        return [
            min(visits, key=lambda new: abs(new - old))
            for old, stop_id in zip(positions, stop_ids, strict=False)
            if (visits := [new for new in path if stops[new].id == stop_id])
        ]

    if details.get("serves_all"):
        details["served"] = path
    elif "served_ids" in details:
        details["served"] = moved(details["served"], details["served_ids"])
    if event.event in ("observed", "reached"):
        details["position"] = next(iter(moved([details["position"]], details["stop_ids"])), None)
    elif event.instruction_id:
        skips = [s for s in path[1:-1] if s in moved(details["skips"], details["stop_ids"])]
        if "held_until_s" in details or not details["position"]:
            here = path[:1]
        else:
            here = moved([details["position"]], [details["stop_id"]])
        before_skips = path[path.index(skips[0]) - 1] if skips else path[0]
        details |= {"skips": skips, "position": here[0] if here else before_skips}
        details["hold_s"] *= bool(here)
        if len(details.get("recovers_s", ())) != day.stops:
            details["recovers_s"] = []
    return event._replace(details=details)
