"""Noticing that passed riders have lost the bus that was to take them."""

from collections.abc import Iterator

from skipstop.common.clock import minutes
from skipstop.live.dispatch.advice_workflow import Desk
from skipstop.live.dispatch.line_day import Shift
from skipstop.live.outgoing import changes
from skipstop.live.riders import calls_at

# A promised wait may be broken by this much before a dispatcher is alerted.
_LEEWAY_S = 120


def stranding_alerts(desk: Desk, now: float) -> Iterator[str]:
    for _, shift, n in changes(desk.name, desk.shifts, now):
        if trouble := _why_stranded(shift, n, now):
            yield f"{trouble} Restore the stops of the {shift.due_time(n)}."


def _why_stranded(shift: Shift, n: int, now: float) -> str | None:
    """What has gone wrong with the bus that was to take the riders whom a trip passes."""
    told, ahead = shift.cards[n].told, shift.stops_ahead(n)
    if (behind := shift.day.index.get(told.effect.next_trip_id or "") if told else None) is None:
        return None
    start = (
        f"The {shift.due_time(behind)} was to take the riders whom the {shift.due_time(n)} passes"
    )
    if shift.tracker.buses[behind].is_cancelled:
        return f"{start}, but is cancelled."
    if set(ahead) & set(shift.skips_of(behind)):
        return f"{start}, but now skips their stops too."
    rules, calls = shift.day.line.rules, sorted(calls_at(shift, ahead[0], now))
    passing = next((call.at for call in calls if call.n == n), now)
    wait_s = next((c.at - passing for c in calls if c.at >= passing and not c.passes), 0.0)
    most_s = 60 * max(rules.next_bus_within_min, rules.max_added_wait_min)  # False is 0
    if most_s and wait_s > most_s + _LEEWAY_S:
        return f"{start}, but they would now wait {minutes(wait_s)}."
    return None
