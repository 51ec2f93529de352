"""Gives the lines of a live time–space diagram: where buses were, and where they will be."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from skipstop.control.deciding.situation import Situation
from skipstop.control.observations import Observations
from skipstop.control.options import EnRouteOptions
from skipstop.live.boards.ladder import Placed, Street, on_line
from skipstop.live.boards.shapes import Trajectory
from skipstop.live.dispatch.policy_state import observations_of, present_s, state_of
from skipstop.live.dispatch.served_line import ServedLine
from skipstop.live.dispatch.trip import Trip, trips_around_now

# The diagram reaches this far back.
_SHOWN_S = 2400

_Points = list[tuple[float, float]]


def diagram_of(served: ServedLine) -> Callable[[], list[Trajectory]]:
    """Note what is known of a line, and return a function that predicts from it.

    Call this under the service's lock. The function needs no lock, and does most of the work.
    """
    on_ladder = {bus.trip: (bus, shown) for bus, shown in Street(served).ladder_buses().items()}
    found: list[tuple[Trajectory, Callable[[], _Points]]] = []
    for line_day in served.line_days:
        observations = observations_of(line_day)
        for trip, _ in trips_around_now(line_day):
            observed, (bus, shown) = _observed(trip), on_ladder.get(trip, (None, None))
            if observed or shown:
                due_s = [trip.bus.due_at(index) for index in range(len(trip.path))]
                known: Trajectory = {
                    "trip_id": trip.key,
                    "pattern": trip.pattern,
                    "vehicle_label": trip.vehicle.label if trip.vehicle else None,
                    "states": shown["states"] if shown else [],
                    "skips_ahead": shown["skips_ahead"] if shown else [],
                    "observed": observed,
                    "predicted": [],
                    "scheduled": _points(trip, zip(due_s, range(len(due_s)), strict=True)),
                }
                is_known = bus and bus.late_s is not None
                found.append((known, _prediction(bus, observations) if bus and is_known else list))
    return lambda: [{**known, "predicted": predict()} for known, predict in found]


def _observed(trip: Trip) -> _Points:
    """Return a bus's recent reports, from its departure on."""
    bus, since_s = trip.bus, trip.line_day.now_s - _SHOWN_S
    seen = [] if bus.left_s is None else [(bus.left_s, 0.0)]
    seen += [(report.at_s, report.place) for report in bus.trail if report.place]
    return _points(trip, (point for point in seen if point[0] >= since_s))


def _prediction(bus: Placed, observations: Observations) -> Callable[[], _Points]:
    """Return a function that runs the street model for a bus, with what is in force."""
    trip, now_s, in_force = bus.trip, bus.trip.line_day.now_s, bus.trip.in_force
    path, first = trip.path, math.ceil(bus.place)
    state = replace(state_of(observations, trip, path[first]), now_s=present_s(trip))
    # A bus at its first stop is advised afresh, but here it does what it was told.
    if bus.wait_s is not None:
        state = replace(
            state,
            departures={**state.departures, trip.key: now_s + bus.wait_s},
            skips={**state.skips, trip.key: in_force.skips},
            holds={**state.holds, trip.key: {h.position: h.hold_s for h in in_force.holds}},
        )
    held = {hold.stop_index for hold in in_force.holds} - {0}

    def predict() -> _Points:
        situation = Situation(trip.line_day.network_day, state, EnRouteOptions(), False)
        trace, own = situation.trace, situation.prediction.bus
        points = [(now_s, bus.place)]
        for index in range(first, len(path)):
            points.append((trace.arrival_s[own, path[index]], index))
            if index in held:
                points.append((trace.departure_s[own, path[index]], index))
        times_s, places = zip(*points, strict=True)
        return _points(trip, zip(np.fmax.accumulate(times_s), places, strict=True))

    return predict


def _points(trip: Trip, points: Iterable[tuple[float, float]]) -> _Points:
    """Return times on the service day and places on a trip, as the API gives them."""
    day_start = trip.line_day.tracker.day_start
    return [(round(day_start + at_s), on_line(trip, place)) for at_s, place in points]
