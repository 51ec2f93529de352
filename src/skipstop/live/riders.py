"""Works out which buses will come to a stop, for the page that riders see there.

Only skips that a dispatcher has accepted are shown, never proposals.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from skipstop.live.clock import wall_time
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow
from skipstop.live.dispatch.line_day import LineDay
from skipstop.live.publishing.instructed_trips import expected_s
from skipstop.live.service import Service

# The page is in large print, so it has room for only this many buses that will pass.
_SHOWN_PASSING = 3
# A bus with no data stays listed this long after its time, in case it is a little late.
_OVERDUE_SHOWN_S = 60


class StopArrival(NamedTuple):
    """One bus that is still to reach a stop."""

    at: float
    trip_index: int
    passes: bool
    """Whether it will pass without picking up."""
    is_known: bool
    """False if the time comes from the timetable alone."""


def arrivals_at(line_day: LineDay, position: int, now: float) -> Iterator[StopArrival]:
    """Yield the buses that are still to reach a position, as of `now`, in no set order."""
    tracker, now_s = line_day.tracker, now - line_day.tracker.day_start
    for trip_index, departure in line_day.departures(now_s).items():
        bus = tracker.buses[trip_index]
        stop_index = line_day.day.own_positions[trip_index].get(position)
        if (
            stop_index is None
            or bus.is_cancelled
            or bus.place > stop_index
            or (not stop_index and tracker.has_left(trip_index, now_s))
        ):
            continue
        at_s = expected_s(line_day, trip_index, stop_index, now_s)
        if at_s > now_s - _OVERDUE_SHOWN_S or tracker.has_data(bus, now_s):
            passes = position in line_day.skips_of(trip_index) or stop_index in bus.skipped
            yield StopArrival(
                tracker.day_start + max(at_s, now_s),
                trip_index,
                passes,
                departure.source != "no data",
            )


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
    verb = "stop" if line.rules.mode == "skip" else "pick up"
    sentences: list[tuple[str, bool]] = []
    for arrival in arrivals:
        time = wall_time(arrival.at, line.timezone)
        if arrival.passes and sum(passes for _, passes in sentences) < _SHOWN_PASSING:
            sentences.append((f"The {time} will not {verb} here.", True))
        elif not arrival.passes and (not sentences or sentences[-1][1]):
            which = "next bus" if all(passes for _, passes in sentences) else "bus after it"
            doubt = ", by the timetable" * (service.lacks_fresh_data or not arrival.is_known)
            sentences.append((f"The {which} comes at {time}{doubt}.", False))
    return {
        "line": line,
        "stop": line.stop_names[position],
        "sentences": sentences or [("No bus is due here soon.", False)],
        "time": wall_time(now, line.timezone),
    }
