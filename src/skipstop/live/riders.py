"""What riders at a stop can expect. Only what a dispatcher has accepted counts."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from skipstop.live.clock import wall_time
from skipstop.live.dispatch.advice_workflow import Desk
from skipstop.live.dispatch.line_day import Shift
from skipstop.live.outgoing import expected_s
from skipstop.live.service import Service

_SHOWN_PASSING = 3


class Call(NamedTuple):
    at: float
    n: int
    passes: bool
    is_known: bool


def calls_at(shift: Shift, s: int, now: float) -> Iterator[Call]:
    tracker, now_s = shift.tracker, now - shift.tracker.start
    for n, departure in shift.departures(now_s).items():
        bus, i = tracker.buses[n], shift.day.own_positions[n].get(s)
        if i is None or bus.is_cancelled or bus.place > i or (not i and tracker.has_left(n, now_s)):
            continue
        at_s = expected_s(shift, n, i, now_s)
        if at_s > now_s - 60 or tracker.has_data(bus, now_s):
            passes = s in shift.skips_of(n) or i in bus.skipped
            yield Call(tracker.start + max(at_s, now_s), n, passes, departure.source != "no data")


def stop_view(service: Service, desk: Desk, s: int) -> dict[str, Any]:
    """The next bus, each that will pass, and the one after that. Times are those at this stop."""
    now, line = service.clock.now(), desk.line
    calls = sorted(call for shift in desk.shifts for call in calls_at(shift, s, now))
    verb = "stop" if line.rules.mode == "skip" else "pick up"
    sentences: list[tuple[str, bool]] = []
    for call in calls:
        time = wall_time(call.at, line.timezone)
        if call.passes and sum(passes for _, passes in sentences) < _SHOWN_PASSING:
            sentences.append((f"The {time} will not {verb} here.", True))
        elif not call.passes and (not sentences or sentences[-1][1]):
            which = "next bus" if all(passes for _, passes in sentences) else "bus after it"
            doubt = ", by the timetable" * (service.is_blind or not call.is_known)
            sentences.append((f"The {which} comes at {time}{doubt}.", False))
    return {
        "line": line,
        "stop": line.stop_names[s],
        "sentences": sentences or [("No bus is due here soon.", False)],
        "time": wall_time(now, line.timezone),
    }
