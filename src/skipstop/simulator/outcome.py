"""What a finished day came to."""

from dataclasses import dataclass

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.simulator.conditions import WALK_FACTOR
from skipstop.simulator.road_kernel import GAVE_UP, WAITING
from skipstop.simulator.simulated_day import SimulatedDay

# A bus is crowded above this share of its capacity.
CROWDED = 0.8
# Entries of `Outcome.window` and `Outcome.rest`: dollars, then seconds.
COST, WAITING_S, RIDING_S, VEHICLE_S = range(4)


@dataclass(frozen=True)
class Outcome:
    window: Floats
    """The window's own riders and trips."""
    rest: Floats
    """All the others that were simulated."""
    cost_by_stop: Floats
    """Of all the riders who start there."""
    service: dict[str, float]
    """What the window's riders and trips met."""


def rider_times_s(morning: SimulatedDay) -> tuple[Floats, Floats]:
    """Each rider's waiting and riding. Walking back counts as waiting.

    A closing bus takes whoever no simulated bus did, a headway after their last chance.
    """
    scenario, draws, traffic = morning.scenario, morning.draws, morning.traffic
    usual_s, bus, origin = scenario.day.usual_s, traffic.bus, draws.origin
    is_left = bus == WAITING
    waits_s = traffic.waited_until_s - draws.came_s + is_left * scenario.last_headway_s
    waits_s += WALK_FACTOR * (usual_s[traffic.off_at] - usual_s[draws.destination])
    rides_s = np.where(
        bus >= 0,
        traffic.arrival_s[np.maximum(bus, 0), traffic.off_at] - traffic.waited_until_s,
        is_left * (usual_s[draws.destination] - usual_s[origin]),
    )
    return waits_s, rides_s


def outcome_of(morning: SimulatedDay) -> Outcome:
    scenario, draws, traffic = morning.scenario, morning.draws, morning.traffic
    line, origin = scenario.day.line, draws.origin
    values, (waits_s, rides_s) = line.value_per_hour, rider_times_s(morning)
    gave_up = traffic.bus == GAVE_UP
    costs = (values.waiting * waits_s + values.riding * rides_s) / 3600
    costs += gave_up * scenario.conditions.what_if.giving_up_cost
    ends_s = traffic.arrival_s[np.arange(len(scenario.keys)), scenario.last_stops]
    bus_s = np.where(draws.is_cancelled, 0.0, ends_s - morning.ready_s)
    own = (scenario.counted_s[0][origin] < draws.came_s) & (
        draws.came_s <= scenario.counted_s[1][origin]
    )
    trips = scenario.in_window & ~draws.is_cancelled

    def sums(chosen: Flags, buses: Flags) -> Floats:
        riders, vehicle_s = chosen.astype(np.float64), bus_s @ buses
        cost = costs @ riders + values.vehicle * vehicle_s / 3600
        return np.array([cost, waits_s @ riders, rides_s @ riders, vehicle_s])

    headways_s = _headways_s(morning)
    own_waits_s = np.sort(waits_s[own]) if own.any() else np.zeros(1)
    loads = traffic.load[trips, :-1]
    aboard_s = loads * np.diff(traffic.arrival_s[trips])
    held_s, skips = (morning.left_s - morning.ready_s)[trips], traffic.skips[trips].sum(axis=1)
    sd_s = headways_s.std(axis=0)
    crowded_s = aboard_s[loads > CROWDED * line.bus.capacity].sum()
    service = {
        "riders": own.sum(),
        "mean_wait_s": own_waits_s.mean(),
        "wait_95_s": own_waits_s[int(0.95 * len(own_waits_s))],
        "headway_cv": sd_s.mean() / max(headways_s.mean(), 1.0),
        "crowded_percent": 100 * crowded_s / max(aboard_s.sum(), 1.0),
        "peak_load": loads.max(axis=1).mean(),
        "passed_by_skip": traffic.passed_by_skip.sum(),
        "passed_when_full": (traffic.passed_when_full & own).sum(),
        "gave_up": gave_up.sum(),
        "trip_time_s": (bus_s[trips] - held_s).mean(),
        "trips_skipping": np.count_nonzero(skips),
        "stops_skipped": skips.sum(),
        "held_s": held_s.sum(),
    }
    return Outcome(
        window=sums(own, trips),
        rest=sums(~own, ~trips),
        cost_by_stop=np.bincount(origin, costs, scenario.day.stops).astype(np.float64),
        service={name: float(value) for name, value in service.items()},
    )


def _headways_s(morning: SimulatedDay) -> Floats:
    """[trip of the window, s]: the time since any bus called there."""
    scenario = morning.scenario
    calls_s = np.where(scenario.calls, morning.traffic.arrival_s, np.nan)
    order, stops = calls_s.argsort(axis=0, kind="stable"), np.arange(scenario.day.stops)
    gaps_s = np.zeros_like(calls_s)
    gaps_s[order[1:], stops] = np.diff(calls_s[order, stops], axis=0)
    gaps_s[order[0], stops] = scenario.day.headway_s(scenario.trips.start)
    own: Floats = gaps_s[scenario.in_window & ~morning.draws.is_cancelled]
    return own
