"""Gives the lines of a live time–space diagram: where buses were, and where they will be."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skipstop.control.deciding.situation import Situation
from skipstop.control.observations import Observations
from skipstop.control.options import EnRouteOptions
from skipstop.live.boards.cards import trip_name
from skipstop.live.boards.ladder import Placed, ladder_buses, main_place, placed_buses
from skipstop.live.boards.shapes import Trajectory
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow
from skipstop.live.dispatch.edits import Trip
from skipstop.live.dispatch.policy_state import observations_of, state_of

# The diagram reaches this far back.
_SHOWN_S = 2400

_Points = list[tuple[float, float]]


def diagram_of(workflow: AdviceWorkflow) -> Callable[[], list[Trajectory]]:
    """Note what is known of a line, and return a function that predicts from it.

    Call this under the service's lock. The function needs no lock, and does most of the work.
    """
    placed = placed_buses(workflow)
    shown = {bus.trip: one for bus, one in zip(placed, ladder_buses(placed), strict=True)}
    found: dict[Trip, Trajectory] = {}
    predictions: dict[Trip, Callable[[], _Points]] = {}
    for line_day in workflow.line_days:
        now_s = workflow.now_s(line_day)
        for trip_index in line_day.departures(now_s):
            trip = Trip(workflow, line_day, trip_index)
            observed, on_ladder = _observed(trip, now_s), shown.get(trip)
            if observed or on_ladder:
                name, calls = trip_name(trip), list(line_day.day.own_positions[trip_index])
                found[trip] = {
                    "trip_id": name["trip_id"],
                    "vehicle_label": name["vehicle_label"],
                    "states": on_ladder["states"] if on_ladder else [],
                    "skips_ahead": on_ladder["skips_ahead"] if on_ladder else [],
                    "observed": observed,
                    "predicted": [],
                    "scheduled": _points(
                        trip, [(line_day.day.timetable_s[trip_index, s], s) for s in calls]
                    ),
                }
        observations = observations_of(line_day, now_s)
        for bus in placed:
            if bus.trip.line_day is line_day and bus.late_s is not None:
                predictions[bus.trip] = _prediction(bus, observations, now_s)

    def trajectories() -> list[Trajectory]:
        for trip, predict in predictions.items():
            found[trip]["predicted"] = predict()
        return list(found.values())

    return trajectories


def _observed(trip: Trip, now_s: float) -> _Points:
    """Return a bus's recent reports, from its departure on."""
    bus = trip.bus
    seen = [(report.at_s, report.place) for report in bus.trail if report.place]
    seen = ([] if bus.left_s is None else [(bus.left_s, 0.0)]) + seen
    return _points(
        trip,
        [
            (at_s, main_place(trip.line_day, trip.number, place))
            for at_s, place in seen
            if at_s >= now_s - _SHOWN_S
        ],
    )


def _prediction(bus: Placed, observations: Observations, now_s: float) -> Callable[[], _Points]:
    """Return a function that runs the street model for a bus, with what is in force."""
    trip, line_day = bus.trip, bus.trip.line_day
    calls = sorted(line_day.day.own_positions[trip.number])
    position = next((call for call in calls if call >= math.ceil(bus.place)), calls[-1])
    state = state_of(observations, line_day, trip.number, position, now_s, en_route=True)
    in_force, key = line_day.in_force(trip.number), state.trip_id
    # A bus at its first stop is advised afresh, but here it does what it was told.
    if bus.wait_s is not None:
        state = replace(
            state,
            departures={**state.departures, key: now_s + bus.wait_s},
            skips={**state.skips, key: in_force.skips},
            holds={**state.holds, key: {hold.position: hold.hold_s for hold in in_force.holds}},
        )
    held = {hold.position for hold in in_force.holds if hold.stop_index}

    def predict() -> _Points:
        situation = Situation(line_day.network_day, state, EnRouteOptions(), False)
        trace, own = situation.trace, situation.prediction.bus
        points = [(now_s, bus.place)]
        for call in calls[calls.index(position) :]:
            points.append((trace.arrival_s[own, call], call))
            if call in held:
                points.append((trace.departure_s[own, call], call))
        times_s = np.fmax.accumulate([at_s for at_s, _ in points]).tolist()
        return _points(trip, list(zip(times_s, (place for _, place in points), strict=True)))

    return predict


def _points(trip: Trip, points: _Points) -> _Points:
    """Turn times on the service day into seconds since 1970, and round away what cannot be seen."""
    day_start = trip.line_day.tracker.day_start
    return [(round(day_start + at_s), round(float(place), 2)) for at_s, place in points]
