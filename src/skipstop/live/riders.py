"""What the page at a stop shows. Only what a dispatcher has accepted is there."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from skipstop.live.clock import wall_time
from skipstop.live.desk import Desk
from skipstop.live.outgoing import expected_s
from skipstop.live.service import Service
from skipstop.live.shift import Shift


class _Call(NamedTuple):
    at: float
    due: float
    passes: bool


def stop_view(service: Service, desk: Desk, s: int) -> dict[str, Any]:
    now, line = service.clock.now(), desk.line
    calls = sorted(call for shift in desk.shifts for call in _calls(shift, s, now))
    verb, zone = "stop" if line.rules.mode == "skip" else "pick up", line.timezone
    sentences = ["No bus is due here soon."]
    if serving := [call for call in calls if not call.passes]:
        sentences = [f"The next bus comes at {wall_time(serving[0].at, zone)}."]
        if service.is_blind:
            sentences.append("There is no live data, so the time may be wrong.")
    return {
        "line": line,
        "stop": line.stop_names[s],
        "passing": [
            f"The {wall_time(c.due, zone)} will not {verb} here." for c in calls if c.passes
        ],
        "sentences": sentences,
        "time": wall_time(now, zone),
    }


def _calls(shift: Shift, s: int, now: float) -> Iterator[_Call]:
    tracker, now_s = shift.tracker, now - shift.tracker.start
    for n in shift.departures(now_s):
        bus, i = tracker.buses[n], shift.day.own_positions[n].get(s)
        if i is None or bus.is_cancelled or bus.place > i or (not i and tracker.has_left(n, now_s)):
            continue
        at_s = expected_s(shift, n, i, now_s)
        if at_s > now_s - 60 or tracker.has_data(bus, now_s):
            start = tracker.start
            yield _Call(start + max(at_s, now_s), start + bus.due_at(i), s in shift.skips_of(n))
