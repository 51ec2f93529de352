"""Puts the buses that will come to a stop into words, for the page that riders see there.

Only what is in force is shown, never a proposal.
"""

from typing import Any

from skipstop.live.boards.arrivals import StopArrival, arrivals_at
from skipstop.live.clock import wall_time
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow
from skipstop.live.service import Service

# The page is in large print, so it has room for only this many buses that will pass.
_SHOWN_PASSING = 3


def stop_view(service: Service, workflow: AdviceWorkflow, position: int) -> dict[str, Any]:
    """Return the values for the riders' page of one position.

    Its sentences name the next bus, each that will pass, and the one after that, with their times
    at this stop.
    """
    now, line = service.clock.now(), workflow.line
    arrivals = sorted(
        arrival
        for line_day in workflow.line_days
        for arrival in arrivals_at(line_day, position, now)
    )
    # A bus that stands here can be boarded now, even if another comes before it leaves.
    arrivals.sort(key=lambda arrival: not arrival.is_held)
    sentences: list[tuple[str, bool]] = []
    for arrival in arrivals:
        time = wall_time(arrival.at, line.timezone)
        if arrival.passes and sum(passes for _, passes in sentences) < _SHOWN_PASSING:
            verb = "pick up" if arrival.lets_off else "stop"
            sentences.append((f"The {time} will not {verb} here.", True))
        elif not arrival.passes and (not sentences or sentences[-1][1]):
            which = "next bus" if all(passes for _, passes in sentences) else "bus after it"
            verb = "is here, and leaves" if arrival.is_held else "comes"
            doubt = _doubt(arrival, service.lacks_fresh_data)
            sentences.append((f"The {which} {verb} at {time}{doubt}.", False))
    return {
        "line": line,
        "stop": line.stop_names[position],
        "sentences": sentences or [("No bus is due here soon.", False)],
        "time": wall_time(now, line.timezone),
    }


def _doubt(arrival: StopArrival, is_stale: bool) -> str:
    """Return the words that say where a time comes from, unless it comes from fresh data."""
    if not arrival.was_heard_of:
        return ", by the timetable"
    return ", going by its last report" if is_stale or not arrival.is_known else ""
