"""Puts the buses that will come to a stop into words, for the page that riders see there.

Only what is in force is shown, never a proposal.
"""

from typing import Any

from skipstop.live.boards.arrivals import StopArrival, arrivals_at
from skipstop.live.clock import wall_time
from skipstop.live.dispatch.served_line import ServedLine

# The page is in large print, so it has room for only this many buses that will pass.
_SHOWN_PASSING = 3


def stop_view(served: ServedLine, position: int, is_stale: bool) -> dict[str, Any]:
    """Return the values for the riders' page of one position.

    For each destination, its sentences name the next bus, each that will pass, and the one after
    that, with their times at this stop.
    """
    line, names = served.line, served.line.stop_names
    arrivals = arrivals_at((line_day, position) for line_day in served.line_days)
    # A bus that ends here takes nobody, so it is shown only where no bus goes on.
    arrivals = [one for one in arrivals if one.trip.path[-1] != position] or arrivals
    # A bus that stands here can be boarded now, even if another comes before it leaves.
    arrivals.sort(key=lambda arrival: not arrival.is_held)
    destinations = list(dict.fromkeys(arrival.trip.destination for arrival in arrivals))
    sentences: list[tuple[str, bool]] = []
    for destination in destinations:
        own = [arrival for arrival in arrivals if arrival.trip.destination == destination]
        to = f" to {destination}" * (len(destinations) > 1)
        sentences += _sentences(own, to, line.timezone, is_stale)
    ends = {names[path[-1]] for path in line.paths.values() if position in path}
    return {
        "line": line,
        "stop": names[position],
        "destinations": sorted(destinations or ends),
        "sentences": sentences or [("No bus is due here soon.", False)],
        "time": wall_time(served.room.clock.now(), line.timezone),
    }


def _sentences(
    arrivals: list[StopArrival], to: str, zone: str, is_stale: bool
) -> list[tuple[str, bool]]:
    """Return the sentences for one destination, each with whether its bus will pass."""
    sentences: list[tuple[str, bool]] = []
    for arrival in arrivals:
        time = wall_time(arrival.at, zone)
        if arrival.passes and sum(passes for _, passes in sentences) < _SHOWN_PASSING:
            verb = "pick up" if arrival.lets_off else "stop"
            sentences.append((f"The {time}{to} will not {verb} here.", True))
        elif not arrival.passes and (not sentences or sentences[-1][1]):
            which = f"next bus{to}" if all(passes for _, passes in sentences) else "bus after it"
            verb = "is here, and leaves" if arrival.is_held else "comes"
            sentences.append((f"The {which} {verb} at {time}{_doubt(arrival, is_stale)}.", False))
    return sentences


def _doubt(arrival: StopArrival, is_stale: bool) -> str:
    """Return the words that say where a time comes from, unless it comes from fresh data."""
    if not arrival.was_heard_of:
        return ", by the timetable"
    return ", going by its last report" if is_stale or not arrival.is_known else ""
