"""Alerts the dispatcher when passed riders have lost the bus that was to take them."""

from collections.abc import Iterator

from skipstop.common.clock import minutes
from skipstop.live.boards.arrivals import arrivals_at
from skipstop.live.boards.cards import line_name, trip_name
from skipstop.live.boards.shapes import Alert
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow
from skipstop.live.dispatch.edits import Trip
from skipstop.live.dispatch.instructions import Instruction

# The wait may pass the rules' limit by this much, so that a forecast's jitter raises no alert.
_LEEWAY_S = 120


def stranding_alerts(workflow: AdviceWorkflow) -> Iterator[Alert]:
    """Yield an alert for each of a line's skipping trips that would now strand riders."""
    for line_day in workflow.line_days:
        for trip_index in line_day.instructed_trips():
            trip = Trip(workflow, line_day, trip_index)
            troubles = (_why_stranded(trip, told) for told in trip.instructions.in_force)
            if trouble := next(filter(None, troubles), None):
                text = f"{trouble} Restore the stops of the {line_day.due_time(trip_index)}."
                yield {**line_name(workflow), **trip_name(trip), "text": text}


def _why_stranded(trip: Trip, told: Instruction) -> str | None:
    """Return what has gone wrong with the bus behind an instruction's skips, or None."""
    line_day, now = trip.line_day, trip.workflow.clock.now()
    ahead = line_day.ahead_of(trip.number, told)[0]
    behind = line_day.day.index.get(told.advice.effect.next_trip_id or "")
    if not ahead or behind is None:
        return None
    behind_due, own_due = line_day.due_time(behind), line_day.due_time(trip.number)
    start = f"The {behind_due} was to take the riders whom the {own_due} passes"
    if line_day.tracker.buses[behind].is_cancelled:
        return f"{start}, but is cancelled."
    if set(ahead) & {*line_day.stops_ahead(behind), *line_day.agency_skips(behind)}:
        return f"{start}, but now skips their stops too."
    rules, arrivals = line_day.day.line.rules, sorted(arrivals_at(line_day, ahead[0], now))
    passing = next((arrival.at for arrival in arrivals if arrival.trip_index == trip.number), now)
    wait_s = next(
        (later.at - passing for later in arrivals if later.at >= passing and not later.passes), 0.0
    )
    limits_s = (rules.next_bus_within_s, rules.max_added_wait_s)
    most_s = max((limit_s for limit_s in limits_s if limit_s is not None), default=None)
    if most_s is not None and wait_s > most_s + _LEEWAY_S:
        return f"{start}, but they would now wait {minutes(wait_s)}."
    return None
