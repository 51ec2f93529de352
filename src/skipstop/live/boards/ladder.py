"""Places a line's buses along it, and says which are bunched, gapped, late, held or unknown."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from skipstop.live.boards.cards import trip_name
from skipstop.live.boards.shapes import BusState, LadderBus
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow
from skipstop.live.dispatch.edits import Trip
from skipstop.live.dispatch.line_day import LineDay
from skipstop.live.realtime.tracker import LINGER_S, Departure
from skipstop.measures.regularity import BUNCHED_SHARE, GAP_SHARE

# Most agencies count a bus as on time up to this lateness.
_LATE_S = 300


class Placed(NamedTuple):
    """A bus on the ladder."""

    trip: Trip
    place: float
    """On the main pattern."""
    wait_s: float | None
    """How long until it leaves its first stop, or None if it has left."""
    late_s: float | None
    """None for a bus with no fresh data."""


def placed_buses(workflow: AdviceWorkflow) -> list[Placed]:
    """Return a line's buses on the road, the foremost first, and then those that leave soon."""
    found = [bus for line_day in workflow.line_days for bus in _placed(workflow, line_day)]
    return sorted(found, key=lambda bus: (-bus.place, bus.wait_s or 0.0))


def ladder_buses(buses: list[Placed]) -> list[LadderBus]:
    """Return what the ladder shows of each bus that `placed_buses` gave."""
    gaps_s = [None, *(_gap_s(ahead, behind) for ahead, behind in pairwise(buses)), None]
    return [_shown(bus, *gaps_s[number : number + 2]) for number, bus in enumerate(buses)]


def main_place(line_day: LineDay, trip_index: int, place: float) -> float:
    """Return where a place on a trip's own pattern is on the line's main one."""
    if line_day.day.is_main[trip_index]:
        return place
    own = line_day.day.own_positions[trip_index]
    return float(np.interp(place, list(own.values()), list(own)))


def _placed(workflow: AdviceWorkflow, line_day: LineDay) -> Iterator[Placed]:
    now_s, is_next = workflow.now_s(line_day), True
    for trip_index, departure in line_day.departures(now_s).items():
        trip = Trip(workflow, line_day, trip_index)
        bus = trip.bus
        if bus.is_cancelled or bus.has_ended:
            continue
        if departure.is_gone:
            if on_road := _on_road(trip, departure, now_s):
                yield on_road
            continue
        wait_s = max(departure.at_s - now_s, 0.0)
        if is_next or wait_s <= 60 * workflow.options.advise_ahead_min or _is_open(trip):
            late_s = None if departure.source == "no data" else departure.at_s - bus.due_s
            yield Placed(trip, main_place(line_day, trip_index, 0.0), wait_s, late_s)
        is_next = False


def _on_road(trip: Trip, departure: Departure, now_s: float) -> Placed | None:
    """Place a bus that has left, unless it must have ended its trip by now."""
    line_day, bus = trip.line_day, trip.bus
    day, last = line_day.day, len(bus.geometry.stop_ids) - 1
    if bus.left_s is not None or bus.trail:
        is_known = line_day.tracker.has_data(bus, now_s)
        if not is_known and now_s > bus.reaches_s(last) + LINGER_S and not _is_open(trip):
            return None
        late_s = bus.late_s if is_known else None
        return Placed(trip, main_place(line_day, trip.number, bus.place), None, late_s)
    # No feed has shown it on its way, so it is where its departure and the timetable put it.
    at_s = now_s - (departure.at_s - bus.due_s)
    if at_s >= bus.scheduled_end_s and not _is_open(trip):
        return None
    place = float(np.interp(at_s, day.timetable_s[trip.number], range(day.stops)))
    return Placed(trip, place, None, None)


def _is_open(trip: Trip) -> bool:
    """Return whether a trip has a proposal, or an instruction in force."""
    if trip.number not in trip.line_day.active:
        return False
    return bool(trip.instructions.proposal or trip.instructions.in_force)


def _gap_s(ahead: Placed, behind: Placed) -> float | None:
    """Return how long a bus will take to get to where the one ahead is, if both are known."""
    if ahead.late_s is None or behind.late_s is None:
        return None
    usual_s = behind.trip.line_day.day.expected_s[behind.trip.number]
    there_s, here_s = np.interp((ahead.place, behind.place), np.arange(len(usual_s)), usual_s)
    return max(round(there_s - here_s + (behind.wait_s or 0.0) - (ahead.wait_s or 0.0)), 0)


def _shown(bus: Placed, ahead_s: float | None, behind_s: float | None) -> LadderBus:
    trip, line_day = bus.trip, bus.trip.line_day
    in_force, headway_s = line_day.in_force(trip.number), line_day.headway_s(trip.number)
    hold, own = next(iter(in_force.holds), None), line_day.instructions.get(trip.number)
    states: dict[BusState, object] = {
        "unknown": bus.late_s is None,
        "held": hold,
        "skipping": in_force.skips,
        "bunched": ahead_s is not None and ahead_s < BUNCHED_SHARE * headway_s,
        "gapped": ahead_s is not None and ahead_s > GAP_SHARE * headway_s,
        "late": bus.late_s is not None and bus.late_s > _LATE_S,
    }
    day_start, calls = line_day.tracker.day_start, line_day.day.own_positions[trip.number]
    ahead = (
        position
        for position in line_day.control_stops
        if position in calls
        and position >= bus.place
        and (calls[position] or bus.wait_s is not None)
    )
    return {
        **trip_name(trip),
        "place": round(bus.place, 2),
        "has_left": bus.wait_s is None,
        "leaves_at": None if bus.wait_s is None else round(day_start + trip.now_s + bus.wait_s),
        "late_s": None if bus.late_s is None else round(bus.late_s),
        "gap_ahead_s": ahead_s,
        "gap_behind_s": behind_s,
        "headway_s": round(headway_s),
        "states": [state for state, applies in states.items() if applies],
        "skips_ahead": list(in_force.skips),
        "hold_position": hold.position if hold else None,
        "hold_until": day_start + hold.until_s if hold and hold.until_s else None,
        "must_serve": list(own.must_serve if own else ()),
        "next_control_stop": next(ahead, None),
    }
