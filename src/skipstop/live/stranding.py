"""Alerts the dispatcher when passed riders have lost the bus that was to take them."""

from collections.abc import Iterator

from skipstop.common.clock import minutes
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow
from skipstop.live.dispatch.line_day import LineDay
from skipstop.live.publishing.instructed_trips import skipping_trips
from skipstop.live.riders import arrivals_at

# The wait may pass the rules' limit by this much, so that a forecast's jitter raises no alert.
_LEEWAY_S = 120


def stranding_alerts(workflow: AdviceWorkflow, now: float) -> Iterator[str]:
    """Yield a message for each of a line's skipping trips that would now strand riders."""
    for _, line_day, trip_index in skipping_trips(workflow.name, workflow.line_days, now):
        if trouble := _why_stranded(line_day, trip_index, now):
            yield f"{trouble} Restore the stops of the {line_day.due_time(trip_index)}."


def _why_stranded(line_day: LineDay, trip_index: int, now: float) -> str | None:
    """Return what has gone wrong with the bus behind a skipping trip, or None."""
    told, ahead = line_day.instructions[trip_index].told, line_day.stops_ahead(trip_index)
    if (behind := line_day.day.index.get(told.effect.next_trip_id or "") if told else None) is None:
        return None
    behind_due, own_due = line_day.due_time(behind), line_day.due_time(trip_index)
    start = f"The {behind_due} was to take the riders whom the {own_due} passes"
    if line_day.tracker.buses[behind].is_cancelled:
        return f"{start}, but is cancelled."
    if set(ahead) & set(line_day.skips_of(behind)):
        return f"{start}, but now skips their stops too."
    rules, arrivals = line_day.day.line.rules, sorted(arrivals_at(line_day, ahead[0], now))
    passing = next((arrival.at for arrival in arrivals if arrival.trip_index == trip_index), now)
    wait_s = next(
        (later.at - passing for later in arrivals if later.at >= passing and not later.passes), 0.0
    )
    limits_s = (rules.next_bus_within_s, rules.max_added_wait_s)
    most_s = max((limit_s for limit_s in limits_s if limit_s is not None), default=None)
    if most_s is not None and wait_s > most_s + _LEEWAY_S:
        return f"{start}, but they would now wait {minutes(wait_s)}."
    return None
