"""Turns what the service knows of a route into the `State` that a policy is given.

It goes through `Observations`, as the simulator does, so that both ask a policy in the same way.
"""

from dataclasses import replace

from skipstop.control.observations import Observations
from skipstop.control.state import State
from skipstop.live.dispatch.instructions import Instruction
from skipstop.live.dispatch.line_day import LineDay

# A forecast's standard deviation is rounded to this, so that it does not change at every step.
_SD_STEP_S = 10.0


def observations_of(
    line_day: LineDay, now_s: float, without: Instruction | None = None
) -> Observations:
    """Return all that is known at `now_s` of a line and of any other direction of its route.

    Args:
        line_day: the line on its service day.
        now_s: the present, in seconds on that day.
        without: an instruction to leave out, because another is being priced in its place.
    """
    declined = (
        one.day.keys[trip_index]
        for one in line_day.directions
        for trip_index, trip in one.instructions.items()
        if trip.is_declined
    )
    observations = Observations(line_day.day.date, hands_off=declined)
    observations.planned_skips = line_day.planned_skips
    for one in line_day.directions:
        _add_line(observations, one, now_s, without)
    return observations


def state_of(
    observations: Observations,
    line_day: LineDay,
    trip_index: int,
    position: int,
    now_s: float,
    en_route: bool,
) -> State:
    """Return the state in which one trip is advised for one stop.

    Args:
        observations: what `observations_of` gave for this line and time.
        line_day: the trip's line and service day.
        trip_index: the trip.
        position: the stop that the advice is for.
        now_s: the present, in seconds on the service day.
        en_route: whether the rules along the line apply, which need to know the present.
    """
    day, tracker, key = line_day.day, line_day.tracker, line_day.day.keys[trip_index]
    is_first = line_day.stop_index(trip_index, position) == 0
    ready_s = float(round(line_day.ready_s(trip_index, now_s))) if is_first else None
    # The present is the feed's own time, or buses would seem stuck merely because it is old.
    present_s = min(tracker.heard_s, now_s) if tracker.heard_s > 0 else now_s
    state = observations.state(
        key, ready_s, position=position, now_s=present_s if en_route else None
    )
    if day.is_main[trip_index]:
        return state
    # The published feeds name skips by the main pattern's stops, so other trips are only held.
    return replace(state, must_serve={**state.must_serve, key: tuple(range(day.stops))})


def _add_line(
    observations: Observations, line_day: LineDay, now_s: float, without: Instruction | None
) -> None:
    day, tracker, departures = line_day.day, line_day.tracker, line_day.departures(now_s)
    skips: dict[int, set[int]] = {}
    # Times are rounded so that a feed's jitter does not count as a new state.
    for trip_index, departure in departures.items():
        key, bus, at_s = day.keys[trip_index], tracker.buses[trip_index], round(departure.at_s)
        if departure.source == "left":
            observations.record_departure(key, float(at_s))
        else:
            sd_s = _SD_STEP_S * round(departure.sd_s / _SD_STEP_S)
            observations.expect_departure(key, float(at_s), sd_s)
        if bus.passed_s and day.is_main[trip_index]:
            observations.record_arrivals(key, bus.passed_s)
        elif bus.passed_s:
            positions = tracker.main_positions(trip_index, bus.passed_s)
            observations.record_arrivals(
                key, {position: bus.passed_s[index] for index, position in positions.items()}
            )
        if bus.is_cancelled:
            observations.cancelled.add(key)
        if bus.skipped:
            skips[trip_index] = set(line_day.agency_skips(trip_index))
    for trip_index, trip in line_day.instructions.items():
        key = day.keys[trip_index]
        for instruction in trip.by_id.values():
            if instruction.told_at is None or instruction is without:
                continue
            if counted := instruction.counted_skips:
                skips.setdefault(trip_index, set()).update(counted)
            if hold_s := instruction.counted_hold_s:
                observations.record_hold(key, instruction.position, hold_s)
        if trip.must_serve:
            observations.must_serve[key] = trip.must_serve
    for trip_index in sorted(skips):
        if skips[trip_index]:
            observations.record_skips(day.keys[trip_index], tuple(sorted(skips[trip_index])))
