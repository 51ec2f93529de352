"""Logs buses passing stops, and trips being cancelled. A pilot is judged by these events."""

import math

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import HOUR_S
from skipstop.live.dispatch.served_line import LineDay
from skipstop.live.dispatch.trip import Trip, trips_around_now
from skipstop.network.day.network_day import NetworkDay, once_a_day
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.line import Line

# Buses are logged at about this many stops of the main pattern, and as densely on the others. They
# are the same on every day and under every policy, so that days can be compared.
_OBSERVED_STOPS = 12


def observed_positions(line: Line) -> list[int]:
    """Return the positions at which a line's buses are logged. Each pattern's ends are some."""
    main = len(line.paths[line.main_pattern])
    spaced = range(0, len(line.order), math.ceil(main / _OBSERVED_STOPS))
    ends = (path[end] for path in line.paths.values() for end in (0, -1))
    return sorted({*spaced, main // 2, *ends})


def log_passages(line_day: LineDay) -> None:
    """Log what the latest feed has shown: cancellations, and buses at the observed stops."""
    observed = _observed(line_day.network_day, line_day.number)[0]
    for trip, _ in trips_around_now(line_day):
        bus = trip.bus
        if bus.is_cancelled != line_day.logged_cancelled.get(trip.number, False):
            line_day.note(trip.event("cancelled" if bus.is_cancelled else "reinstated", {}))
        logged = line_day.observed_until.get(trip.number, -1)
        for stop_index in range(logged + 1, int(bus.place) + 1):
            if stop_index in bus.passed_s and trip.path[stop_index] in observed:
                _log_passage(trip, stop_index)


def near_observed_stops(day: ServiceDay) -> tuple[Floats, Floats]:
    """Return the boardings an hour, and the dwell that those riders usually meet.

    They are [period, observed stop] and [trip, observed stop]. A stop between two observed ones is
    shared between them, with the larger share for the nearer one.
    """
    demand, positions = day.demand, observed_positions(day.line)
    shares = np.zeros((day.stops, len(positions)))
    for path in reversed(day.line.paths.values()):  # The main pattern has the last word.
        calls = [call for call, position in enumerate(path) if position in positions]
        shares[path, :] = 0.0
        for call, alone in zip(calls, np.eye(len(calls)), strict=True):
            shares[path, positions.index(path[call])] = np.interp(range(len(path)), calls, alone)
    per_hour = demand.riders.sum(axis=2) * HOUR_S / (demand.end_s - demand.start_s)[:, None]
    # At the first stop a bus is logged as it leaves, so `dwell_s` rightly has none there.
    dwell_s = (day.dwell_s - day.line.bus.stop_loss_s).clip(min=0)
    riders = demand.riders.sum(axis=(0, 2))[:, None] * shares
    return per_hour @ shares, dwell_s @ riders / riders.sum(axis=0).clip(min=1e-9)


@once_a_day
def _observed(whole_day: NetworkDay, number: int) -> tuple[list[int], Floats, Floats]:
    day = whole_day.days[number]
    return observed_positions(day.line), *near_observed_stops(day)


def _log_passage(trip: Trip, stop_index: int) -> None:
    line_day, day, bus, position = trip.line_day, trip.line_day.day, trip.bus, trip.path[stop_index]
    at_s, due_s = bus.passed_s[stop_index], day.timetable_s[:, position]
    before_s = due_s[trip.number] - due_s[day.calls[:, position] & (due_s < due_s[trip.number])]
    details = {
        "position": position,
        "stop_ids": [line_day.stop_ids[position]],
        "stop_id": line_day.stop_ids[position],
        "stop_name": line_day.stop_names[position],
        "is_last": int(position == trip.path[-1]),
        "estimated": int(stop_index in bus.estimated),
        "run_time_s": None if 0 in bus.estimated else round(at_s - bus.passed_s[0]),
        "scheduled_headway_s": round(min(before_s, default=day.headway_s(trip.number))),
    }
    if len(day.demand.riders):
        observed, per_hour, dwell_s = _observed(line_day.network_day, line_day.number)
        is_now = (day.demand.start_s <= at_s) & (at_s < day.demand.end_s)
        column = observed.index(position)
        details["riders_per_hour"] = round(float(per_hour[is_now, column].sum()), 2)
        details["usual_dwell_s"] = round(float(dwell_s[trip.number, column]), 1)
    event = trip.event("observed", details)
    line_day.note(event._replace(at=line_day.tracker.day_start + at_s, note=str(position)))
