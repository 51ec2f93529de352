"""Adds up a finished day: what it cost, and what its riders and drivers met."""

from dataclasses import dataclass

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.common.clock import HOUR_S
from skipstop.measures.regularity import cv_by_stop, headways_s, mean_or_none
from skipstop.simulator.conditions import WALK_FACTOR
from skipstop.simulator.road_kernel import GAVE_UP, WAITING
from skipstop.simulator.simulated_day import SimulatedDay

# A bus is crowded above this share of its capacity.
CROWDED = 0.8
# A next trip counts as late if its vehicle is ready this long after it is due.
LATE_S = 60
# Entries of `Outcome.window` and `Outcome.rest`: dollars, then seconds.
COST, WAITING_S, RIDING_S, VEHICLE_S = range(4)


@dataclass(frozen=True)
class Outcome:
    """The totals of one day under one policy."""

    window: Floats
    """The cost and the times of the window's own riders and trips."""
    rest: Floats
    """The cost and the times of the simulated riders and trips outside the window."""
    cost_by_place: Floats
    """The cost of all the riders who start at each place."""
    skips_by_place: Floats
    """How many trips skip each place."""
    service: dict[str, float]
    """The measures of service for the window's riders and trips, by name."""
    layover_s: float
    """The layovers after the window's trips, added up. It is 0 on a single line."""
    next_trips_late: int
    """How many of the trips that follow those layovers are late."""


def rider_times_s(day: SimulatedDay) -> tuple[Floats, Floats]:
    """Return each rider's waiting and riding time. Walking back counts as waiting.

    A closing bus takes whoever no simulated bus did, a headway after their last chance.
    """
    scenario, draws, traffic = day.scenario, day.draws, day.traffic
    usual_s, bus, origin = scenario.usual_s, traffic.bus, draws.origin
    first_place = scenario.by_place(lambda one: one.places.start)[origin]
    goal_s = usual_s[first_place + draws.destination]
    is_left, rode, bus = bus == WAITING, bus >= 0, np.maximum(bus, 0)
    # A rider who is aboard already has no wait here, and sits through any hold at the first stop.
    is_through = draws.is_through & rode
    boarded_s = np.where(is_through, traffic.ready_s[bus], traffic.waited_until_s)
    waits_s = np.where(draws.is_through, 0.0, boarded_s - draws.came_s)
    waits_s += is_left * scenario.by_place(lambda one: one.last_headway_s)[origin]
    waits_s += WALK_FACTOR * (usual_s[first_place + traffic.off_at] - goal_s)
    rides_s = np.where(
        rode,
        traffic.arrival_s[bus, traffic.off_at] - boarded_s,
        is_left * (goal_s - usual_s[origin]),
    )
    return waits_s, rides_s


def outcome_of(day: SimulatedDay, d: int | None = None) -> Outcome:
    """Add up a day that has run to its end, in direction `d` or else in all directions."""
    scenario, draws, traffic = day.scenario, day.draws, day.traffic
    origin, (waits_s, rides_s) = draws.origin, rider_times_s(day)
    waiting = scenario.by_place(lambda one: one.day.line.value_per_hour.waiting)[origin]
    riding = scenario.by_place(lambda one: one.day.line.value_per_hour.riding)[origin]
    costs = (waiting * waits_s + riding * rides_s) / HOUR_S
    costs += (traffic.bus == GAVE_UP) * scenario.conditions.what_if.giving_up_cost
    bus_s = np.nan_to_num(day.end_s - scenario.buses.lead_out_s - traffic.ready_s)
    bus_costs = bus_s * scenario.by_trip(lambda one: one.day.line.value_per_hour.vehicle) / HOUR_S
    from_s, to_s = scenario.counted_s
    counted = scenario.directions if d is None else [scenario.directions[d]]
    own_riders = scenario.by_place(lambda one: one in counted)[origin]
    own_trips = scenario.by_trip(lambda one: one in counted)
    riders = own_riders & (from_s[origin] < draws.came_s) & (draws.came_s <= to_s[origin])
    trips = own_trips & scenario.in_window & ~draws.is_cancelled
    skips = [traffic.skips[one.rows, : one.day.stops].sum(axis=0) for one in scenario.directions]

    def totals(people: Flags, buses: Flags) -> Floats:
        # A matrix product would use threads, whose number changes the last digits of a sum.
        cost, waited_s, rode_s = (values[people].sum() for values in (costs, waits_s, rides_s))
        return np.array([cost + bus_costs[buses].sum(), waited_s, rode_s, bus_s[buses].sum()])

    layovers_s, next_late_s = _layovers_s(day)
    return Outcome(
        window=totals(riders, trips),
        rest=totals(own_riders & ~riders, own_trips & ~trips),
        cost_by_place=np.bincount(origin, costs, scenario.places).astype(np.float64),
        skips_by_place=np.concatenate(skips).astype(np.float64),
        service=_of_riders(day, riders, own_riders, waits_s) | _of_trips(day, trips, own_trips),
        layover_s=float(np.nansum(layovers_s[trips])),
        next_trips_late=int((next_late_s[trips] > LATE_S).sum()),
    )


def _of_riders(day: SimulatedDay, riders: Flags, own: Flags, waits_s: Floats) -> dict[str, float]:
    """Measure the window's `riders`. Harm by a skip counts for all `own` riders, at any time."""
    traffic, waited = day.traffic, riders & ~day.draws.is_through
    own_waits_s = np.sort(waits_s[waited]) if waited.any() else np.zeros(1)
    return {
        "riders": float(riders.sum()),
        "mean_wait_s": float(own_waits_s.mean()),
        "wait_95_s": float(own_waits_s[int(0.95 * len(own_waits_s))]),
        "passed_by_skip": float(traffic.passed_by_skip[own].sum()),
        "passed_when_full": float((traffic.passed_when_full & riders).sum()),
        "gave_up": float((traffic.bus[own] == GAVE_UP).sum()),
    }


def _of_trips(day: SimulatedDay, trips: Flags, own: Flags) -> dict[str, float]:
    """Measure the window's `trips`, which are some of the `own` trips of the counted directions."""
    scenario, traffic, instructions = day.scenario, day.traffic, int(day.instructions[own].sum())
    loads, skips = traffic.load[trips, :-1], traffic.skips[trips].sum(axis=1)
    aboard_s = np.nan_to_num(loads * np.diff(traffic.arrival_s[trips]))
    crowded_s = aboard_s[loads > CROWDED * scenario.buses.places[trips, None]].sum()
    calls_s = np.where(scenario.calls, traffic.arrival_s, np.nan)
    cvs = [
        cv_by_stop(headways_s(calls_s[one.rows])[trips[one.rows]]) for one in scenario.directions
    ]
    main = trips & scenario.is_main if (trips & scenario.is_main).any() else trips
    hours = (scenario.window_s[1] - scenario.window_s[0]) / HOUR_S
    return {
        "headway_cv": mean_or_none(np.concatenate(cvs)) or 0.0,
        "crowded_percent": float(100 * crowded_s / max(aboard_s.sum(), 1.0)),
        "peak_load": float(traffic.load[main].max(axis=1).mean()),
        "trip_time_s": float((day.end_s - day.departure_s)[main].mean()),
        "trips_skipping": float(np.count_nonzero(skips)),
        "stops_skipped": float(skips.sum()),
        "held_s": float(traffic.hold_s[own].sum()),
        "instructions_per_trip": float(instructions / trips.sum()),
        "instructions_per_hour": instructions / hours,
    }


def _layovers_s(day: SimulatedDay) -> tuple[Floats, Floats]:
    """Return the layover after each trip, and how late its vehicle is ready for the next.

    A next trip that is not simulated, such as one of another route, leaves on time if it can.
    """
    scenario, following, end_s = day.scenario, day.road.next_trip, day.end_s
    least_break_s = scenario.by_trip(lambda one: one.day.line.rules.least_break_s)
    is_simulated = (following >= 0) & scenario.is_direct[following]
    ready_s = np.where(
        is_simulated,
        (day.traffic.ready_s - scenario.buses.lead_in_s)[following],
        np.maximum(scenario.next_due_s, end_s + least_break_s),
    )
    return ready_s - end_s, ready_s - scenario.next_due_s
