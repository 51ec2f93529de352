"""Adds up a finished day: what it cost, and what its riders and drivers met."""

from dataclasses import dataclass

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.common.clock import HOUR_S
from skipstop.measures.regularity import cv_by_stop, mean_or_none, waiting_s
from skipstop.measures.table import Sample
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
    """The cost and the times of the simulated riders and trips outside it, neighbours' too."""
    uneven_cost: float
    """What uneven gaps cost the riders who could take the window's trips, if the day is punctual:
    the timetable's own gaps, and those that open as some buses meet more riders than others."""
    cost_by_stop: Floats
    """[d, s]: the cost of all the riders who were counted on each line, by where they start."""
    skips_by_stop: Floats
    """[d, s]: how many of each line's trips skip each stop."""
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
    is_left, rode, bus = traffic.bus == WAITING, traffic.bus >= 0, np.maximum(traffic.bus, 0)
    # A rider who is aboard already has no wait here, and sits through any hold at the first stop.
    boarded_s, is_through = traffic.waited_until_s.copy(), draws.is_through & rode
    boarded_s[is_through] = traffic.ready_s[bus[is_through]]
    waits_s = np.where(draws.is_through, 0.0, boarded_s - draws.came_s)
    rides_s = np.where(rode, traffic.arrival_s[bus, traffic.off_at] - boarded_s, 0.0)
    waits_s[is_left] += 2 * scenario.cells.wait_s[draws.cell[is_left]]
    rides_s[is_left] = scenario.cells.ride_s[draws.cell[is_left]]
    i = np.flatnonzero(rode & draws.is_unaware)
    goal = scenario.buses.positions[scenario.direction[bus[i]], draws.destination[i]]
    beyond_s = scenario.timetable_s[bus[i], traffic.off_at[i]] - scenario.timetable_s[bus[i], goal]
    waits_s[i] += WALK_FACTOR * beyond_s
    return waits_s, rides_s


def outcome_of(day: SimulatedDay, d: int | None = None) -> Outcome:
    """Add up a day that has run to its end, for line `d` alone or else for all lines."""
    scenario, draws, traffic = day.scenario, day.draws, day.traffic
    line, (waits_s, rides_s) = scenario.cells.direction[draws.cell], rider_times_s(day)
    values = [one.day.line.value_per_hour for one in scenario.all_directions]
    waiting, riding, bus = np.array([(v.waiting, v.riding, v.vehicle) for v in values]).T / HOUR_S
    costs = waiting[line] * waits_s + riding[line] * rides_s
    costs[traffic.bus == GAVE_UP] += scenario.conditions.what_if.giving_up_cost
    uneven_costs = waiting[line] * scenario.cells.uneven_s[draws.cell] * ~draws.is_through
    bus_s = np.where(draws.is_cancelled, 0.0, day.end_s - traffic.ready_s)
    bus_costs, lines = bus[scenario.direction] * bus_s, np.arange(len(values))
    is_own = lines == (lines if d is None else d)
    own_riders, own_trips = is_own[line], is_own[scenario.direction]
    riders = own_riders & scenario.cells.in_window[draws.cell]
    trips = own_trips & scenario.in_window & ~draws.is_cancelled
    stops = line * scenario.width + scenario.cells.position[draws.cell]
    cost_by_stop = np.bincount(stops, costs, scenario.places.size).astype(np.float64)

    def totals(people: Flags, buses: Flags) -> Floats:
        # A matrix product would use threads, whose number changes the last digits of a sum.
        cost, waited_s, rode_s = (values[people].sum() for values in (costs, waits_s, rides_s))
        return np.array([cost + bus_costs[buses].sum(), waited_s, rode_s, bus_s[buses].sum()])

    advised = np.flatnonzero(is_own[: len(scenario.directions)]).tolist()
    drift_costs = [waiting[own] * _waiting_from_drift_s(day, own) for own in advised]
    layovers_s, next_late_s = _layovers_s(day)
    return Outcome(
        window=totals(riders, trips),
        rest=totals(own_riders & ~riders, own_trips & ~trips),
        uneven_cost=float(uneven_costs[own_riders].sum() + sum(drift_costs)),
        cost_by_stop=cost_by_stop.reshape(scenario.places.shape),
        skips_by_stop=scenario.by_line(lambda one: traffic.skips[one.rows].sum(0, dtype=float)),
        service=_of_riders(day, riders, own_riders, waits_s) | _of_trips(day, trips, own_trips),
        layover_s=float(np.nansum(layovers_s[trips])),
        next_trips_late=int((next_late_s[trips] > LATE_S).sum()),
    )


def _waiting_from_drift_s(day: SimulatedDay, d: int) -> float:
    """Return the waiting that is added as line `d`'s trips in the window drift from their times."""
    visits, usual_s = day.visits(d), day.scenario.directions[d].day.expected_s
    times_s = np.where(visits.counted[:, None], visits.times_s, np.nan)
    drift_s = visits.headways_of(times_s) - visits.headways_of(usual_s[visits.trips] + 0 * times_s)
    factor = day.scenario.conditions.what_if.demand_factor
    return float(np.nansum(factor * visits.riders_per_s * waiting_s(abs(drift_s))))


def _of_riders(day: SimulatedDay, riders: Flags, own: Flags, waits_s: Floats) -> dict[str, float]:
    """Measure the window's `riders`. Harm by a skip counts for all `own` riders, at any time."""
    traffic, waited = day.traffic, riders & ~day.draws.is_through
    own_waits_s = np.sort(waits_s[waited]) if waited.any() else np.zeros(1)
    return {
        "riders": float(np.count_nonzero(riders)),
        "waiting_riders": float(np.count_nonzero(waited)),
        "mean_wait_s": float(own_waits_s.mean()),
        "wait_95_s": float(own_waits_s[int(0.95 * len(own_waits_s))]),
        "passed_by_skip": float(np.count_nonzero(traffic.passed_by_skip & own)),
        "passed_when_full": float(np.count_nonzero(traffic.passed_when_full & riders)),
        "gave_up": float(np.count_nonzero((traffic.bus == GAVE_UP) & own)),
    }


def _of_trips(day: SimulatedDay, trips: Flags, own: Flags) -> dict[str, float]:
    """Measure the window's `trips`, which are some of the `own` trips of the counted lines."""
    scenario, traffic, instructions = day.scenario, day.traffic, int(day.instructions[own].sum())
    loads, times_s = traffic.load[trips], traffic.arrival_s[trips]
    next_s = np.take_along_axis(times_s, scenario.buses.next_stops[trips], axis=1)
    aboard_s = np.where(loads > 0, loads * (next_s - times_s), 0.0)
    crowded_s = aboard_s[loads > CROWDED * scenario.buses.capacity[trips, None]].sum()
    tables = [day.visits(d) for d in sorted(set(scenario.direction[trips].tolist()))]
    cvs = np.concatenate([[], *(cv_by_stop(visits.headways_s) for visits in tables)])
    figures, skips = Sample(tables).figures("peak_load", "trip_time_s"), traffic.skips[trips]
    hours = (scenario.window_s[1] - scenario.window_s[0]) / HOUR_S
    return {
        "headway_cv": mean_or_none(cvs) or 0.0,
        "crowded_percent": float(100 * crowded_s / max(aboard_s.sum(), 1.0)),
        **{key: value or 0.0 for key, value in figures.items()},
        "trips_skipping": float(skips.any(axis=1).sum()),
        "stops_skipped": float(skips.sum()),
        "held_s": float(traffic.hold_s[own].sum()),
        "instructions_per_trip": instructions / max(len(loads), 1),
        "instructions_per_hour": instructions / hours,
    }


def _layovers_s(day: SimulatedDay) -> tuple[Floats, Floats]:
    """Return the layover after each trip, and how late its vehicle is ready for the next.

    A next trip that is not simulated, such as one of another route, leaves on time if it can.
    """
    scenario, following, end_s = day.scenario, day.traffic.next_trip, day.end_s
    least_break_s = scenario.by_trip(lambda one: one.day.line.rules.least_break_s)
    is_simulated = (following >= 0) & scenario.is_direct[following]
    unsimulated_s = np.maximum(scenario.next_due_s, end_s + least_break_s)
    ready_s = np.where(is_simulated, day.traffic.ready_s[following], unsimulated_s)
    return ready_s - end_s, ready_s - scenario.next_due_s
