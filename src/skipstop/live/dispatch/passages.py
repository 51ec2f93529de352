"""Logs buses passing stops, and trips being cancelled. A pilot is judged by these events."""

import math
from bisect import bisect

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import HOUR_S
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow
from skipstop.live.dispatch.line_day import LineDay
from skipstop.network.day.service_day import ServiceDay

# Buses are logged at about this many stops of a line. They are the same on every day and under
# every policy, so that days can be compared.
_OBSERVED_STOPS = 12


def observed_positions(stops: int) -> list[int]:
    """Return the positions at which buses are logged, on a line with so many stops."""
    return sorted({*range(0, stops, math.ceil(stops / _OBSERVED_STOPS)), stops // 2, stops - 1})


def log_passages(workflow: AdviceWorkflow, line_day: LineDay) -> None:
    """Log what the latest feed has shown: cancellations, and buses at the observed stops."""
    day, positions = line_day.day, observed_positions(line_day.day.stops)
    for trip_index in line_day.departures(workflow.now_s(line_day)):
        bus, own = line_day.tracker.buses[trip_index], day.own_positions[trip_index]
        if bus.is_cancelled != line_day.logged_cancelled.get(trip_index, False):
            name = "cancelled" if bus.is_cancelled else "reinstated"
            workflow.note(line_day, workflow.event(line_day, trip_index, name, {}))
        logged = bisect(positions, line_day.observed_until.get(trip_index, -1))
        for number in range(logged, len(positions)) if bus.passed_s else ():
            if own.get(positions[number]) in bus.passed_s:
                _log_passage(workflow, line_day, trip_index, positions[number], number)


def _log_passage(
    workflow: AdviceWorkflow, line_day: LineDay, trip_index: int, position: int, number: int
) -> None:
    """Log a bus at a position, which is the observed stop with this number."""
    day, bus = line_day.day, line_day.tracker.buses[trip_index]
    stop_index, stop_id = day.own_positions[trip_index][position], day.line.stop_ids[position]
    at_s = bus.passed_s[stop_index]
    details = {
        "position": position,
        "stop_ids": [stop_id],
        "stop_id": stop_id,
        "stop_name": line_day.stop_names[position],
        "is_last": int(position == day.stops - 1),
        "estimated": int(stop_index in bus.estimated),
        "run_time_s": None if 0 in bus.estimated else round(at_s - bus.passed_s[0]),
        "scheduled_headway_s": round(line_day.headway_s(trip_index)),
    }
    if len(day.demand.riders):
        is_now = (day.demand.start_s <= at_s) & (at_s < day.demand.end_s)
        per_hour, dwell_s = _near_observed_stops(line_day)
        details["riders_per_hour"] = round(float(per_hour[is_now, number].sum()), 2)
        details["usual_dwell_s"] = round(float(dwell_s[trip_index, number]), 1)
    event = workflow.event(line_day, trip_index, "observed", details)
    workflow.note(
        line_day, event._replace(at=line_day.tracker.day_start + at_s, note=str(position))
    )


def near_observed_stops(day: ServiceDay) -> tuple[Floats, Floats]:
    """Return the boardings an hour, and the dwell that those riders usually meet.

    They are [period, observed stop] and [trip, observed stop]. A stop between two observed ones is
    shared between them, with the larger share for the nearer one.
    """
    demand, positions = day.demand, observed_positions(day.stops)
    each_alone = np.eye(len(positions))
    shares = np.array([np.interp(np.arange(day.stops), positions, one) for one in each_alone]).T
    per_hour = demand.riders.sum(axis=2) * HOUR_S / (demand.end_s - demand.start_s)[:, None]
    dwell_s = day.dwell_s[:, :-1] - day.line.bus.stop_loss_s
    riders = demand.riders.sum(axis=(0, 2))[:, None] * shares
    # At the first stop a bus is logged as it leaves, so its dwell is not part of the headway.
    met_s = dwell_s[:, 1:].clip(min=0) @ riders[1:-1] / riders.sum(axis=0).clip(min=1e-9)
    return per_hour @ shares, met_s


def _near_observed_stops(line_day: LineDay) -> tuple[Floats, Floats]:
    derived, name = line_day.network_day.cache, f"observed riders {line_day.direction}"
    if name not in derived:
        derived[name] = near_observed_stops(line_day.day)
    found: tuple[Floats, Floats] = derived[name]
    return found
