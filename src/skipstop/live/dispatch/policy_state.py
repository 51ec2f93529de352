"""Turns what the service knows of a network into the `State` that a policy is given.

It goes through `Observations`, as the simulator does, so that both ask a policy in the same way.
"""

from skipstop.control.observations import Observations
from skipstop.control.state import State
from skipstop.live.dispatch.instructions import Instruction
from skipstop.live.dispatch.served_line import LineDay
from skipstop.live.dispatch.trip import Trip, trips_around_now

# A forecast's standard deviation is rounded to this, so that it does not change at every step.
_SD_STEP_S = 10.0


def observations_of(line_day: LineDay, without: Instruction | None = None) -> Observations:
    """Return all that is known now of a line, the others of its network, and their neighbours.

    `without` is an instruction to leave out, because another is being priced in its place.
    """
    lines = line_day.beside.values()
    trips = (Trip(one, number) for one in lines for number in one.instructions)
    declined = [trip.key for trip in trips if trip.instructions.is_declined]
    observations = Observations(line_day.day.date, hands_off=declined)
    observations.planned_skips = line_day.planned_skips
    for one in lines:
        _add_line(observations, one, without)
    return observations


def state_of(observations: Observations, trip: Trip, position: int) -> State:
    """Return the state in which a trip is advised for a stop, from its line's `observations_of`."""
    is_first = not trip.stop_index(position)
    ready_s = float(round(trip.ready_s)) if is_first else None
    now_s = present_s(trip) if trip.line_day.room.acts_en_route or not is_first else None
    return observations.state(trip.key, ready_s, position=position, now_s=now_s)


def present_s(trip: Trip) -> float:
    """Return the feed's own time. By the clock, buses would seem stuck merely because it is old."""
    heard_s, now_s = trip.line_day.tracker.heard_s, trip.line_day.now_s
    return min(heard_s, now_s) if heard_s > 0 else now_s


def _add_line(observations: Observations, line_day: LineDay, without: Instruction | None) -> None:
    skips: dict[str, set[int]] = {}
    # Times are rounded so that a feed's jitter does not count as a new state.
    for trip, departure in trips_around_now(line_day):
        key, bus, at_s = trip.key, trip.bus, float(round(departure.at_s))
        if departure.source == "left":
            observations.record_departure(key, at_s)
        else:
            sd_s = _SD_STEP_S * round(departure.sd_s / _SD_STEP_S)
            observations.expect_departure(key, at_s, sd_s)
        if bus.passed_s:
            path = trip.path
            observations.record_arrivals(key, {path[i]: s for i, s in bus.passed_s.items()})
        if bus.is_cancelled:
            observations.cancelled.add(key)
        if bus.skipped:
            skips[key] = set(trip.agency_skips)
    for trip_index, own in line_day.instructions.items():
        key = line_day.day.keys[trip_index]
        for instruction in own.by_id.values():
            if instruction.told_at is not None and instruction is not without:
                skips.setdefault(key, set()).update(instruction.counted_skips)
                if hold_s := instruction.counted_hold_s:
                    observations.record_hold(key, instruction.position, hold_s)
        if own.must_serve:
            observations.must_serve[key] = own.must_serve
    for key in filter(skips.get, skips):
        observations.record_skips(key, line_day.day.in_order(skips[key]))
