"""Alerts the dispatcher when passed riders have lost the bus that was to take them."""

from collections.abc import Iterator

from skipstop.common.clock import minutes
from skipstop.live.boards.arrivals import arrivals_at
from skipstop.live.boards.cards import line_name, route_name, trip_name
from skipstop.live.boards.shapes import Alert
from skipstop.live.dispatch.instructions import Instruction
from skipstop.live.dispatch.served_line import ServedLine
from skipstop.live.dispatch.trip import Trip, active_trips

# The wait may pass the rules' limit by this much, so that a forecast's jitter raises no alert.
_LEEWAY_S = 120


def stranding_alerts(served: ServedLine) -> Iterator[Alert]:
    """Yield an alert for each of a line's skipping trips that would now strand riders."""
    for trip in active_trips(served.line_days):
        troubles = (_why_stranded(trip, told) for told in trip.instructions.in_force)
        if trouble := next(filter(None, troubles), None):
            text = f"{trouble} Restore the stops of the {trip.due_time}."
            yield {**line_name(served), **trip_name(trip), "text": text}


def _why_stranded(trip: Trip, told: Instruction) -> str | None:
    """Return what has gone wrong with the bus behind an instruction's skips, or None."""
    line_day, ahead, key = trip.line_day, trip.ahead_of(told)[0], told.advice.effect.next_trip_id
    lines = [one for one in (line_day, *line_day.overlaps) if key in one.day.index]
    if not (ahead and key and lines):
        return None
    behind = Trip(lines[0], lines[0].day.index[key])
    stop_ids = [line_day.stop_ids[s] for s in ahead]
    route = "" if lines[0] is line_day else f" on route {route_name(lines[0].day.line)}"
    start = f"The {behind.due_time}{route} was to take the riders whom the {trip.due_time} passes"
    if behind.bus.is_cancelled:
        return f"{start}, but is cancelled."
    if any(
        lines[0].stop_ids[s] in stop_ids for s in (*behind.in_force.skips, *behind.agency_skips)
    ):
        return f"{start}, but now skips their stops too."
    theirs = [(lines[0], s) for s in behind.path if lines[0].stop_ids[s] == stop_ids[0]]
    arrivals = arrivals_at({(line_day, ahead[0]), *theirs[:1]})
    passing = next((one.at for one in arrivals if one.trip == trip), line_day.room.clock.now())
    # Only a bus on the same stops as one of these two is sure to go their way.
    taking = (a for a in arrivals if not a.passes and a.trip.path in (trip.path, behind.path))
    wait_s = next((one.at - passing for one in taking if one.at >= passing), 0.0)
    rules = line_day.day.line.rules
    limits_s = (rules.next_bus_within_s, rules.max_added_wait_s)
    most_s = max((limit_s for limit_s in limits_s if limit_s is not None), default=None)
    if most_s is not None and wait_s > most_s + _LEEWAY_S:
        return f"{start}, but they would now wait {minutes(wait_s)}."
    return None
