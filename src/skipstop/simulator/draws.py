"""Draws everything random about one day before the day is simulated.

Every policy then meets the same day, which is the method of common random numbers.
"""

import functools
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from numpy.random import Generator

from skipstop.common.arrays import Flags, Floats
from skipstop.simulator import road_kernel
from skipstop.simulator.conditions import LATE_MEDIAN_S, LATE_SHIFT_S, LATE_SIGMA
from skipstop.simulator.road_kernel import NOBODY, TRAFFIC_STEP_S, Draws
from skipstop.simulator.scenario import Scenario, without_cancelled


def draw(scenario: Scenario, seed: int, run: int) -> Draws:
    """Draw one day. Buses, riders and rare events have separate streams of random numbers."""
    buses, people, rare = (np.random.default_rng([seed, run, stream]) for stream in range(3))
    what_if, trips, cells = scenario.conditions.what_if, len(scenario.keys), scenario.cells
    late_s, turnaround_s = _departures_s(scenario, buses)
    has_relief = rare.random(trips) < scenario.relief_chance
    previous = np.where(has_relief, NOBODY, scenario.previous)
    # Chances are drawn call by call, since positions depend on the line that a trip is on.
    call_number = scenario.buses.call_number
    by_call = trips, call_number.max() + 1
    at_stop = call_number + by_call[1] * np.arange(trips)[:, None]
    luck, pace = buses.standard_normal(by_call), buses.standard_normal((trips, 1))
    road_kernel.correlate(luck, scenario.by_trip(lambda one: one.street.next_link_correlation))
    own_factors = _lognormal(luck.take(at_stop), scenario.luck_sd, pace, scenario.pace_sd)
    passing, ignoring = buses.random((2, *by_call))
    passing_chance = scenario.by_trip(lambda one: one.street.passing_chance)[:, None]
    incidents_s = _incidents_s(scenario, rare.random(by_call).take(at_stop))
    window = np.flatnonzero(scenario.in_window)
    is_cancelled = np.zeros(trips, dtype=np.bool_)
    is_cancelled[buses.permutation(window)[: what_if.cancelled_trips]] = True
    middle = window[len(window) // 2]
    blocked = middle, scenario.paths[middle, buses.integers(call_number[middle].max())]
    blocked_s = float(scenario.expected_s[blocked])

    expected_riders = scenario.riders_until_cell[-1:].sum()
    count = people.poisson(expected_riders * what_if.demand_factor)
    (where, when), cell = people.random((2, count)), np.empty(count, dtype=np.int64)
    road_kernel.search_sorted(scenario.riders_until_cell, np.sort(where) * expected_riders, cell)
    came_s = cells.start_s[cell] + when * cells.span_s[cell]
    order = (cells.origin[cell] * 1e6 + came_s).argsort()
    cell = cell[order]
    return Draws(
        late_s=late_s,
        turnaround_s=turnaround_s,
        previous=without_cancelled(previous, is_cancelled),
        forecast_error=buses.standard_normal(trips),
        is_cancelled=is_cancelled,
        link_s=scenario.running_s * own_factors + incidents_s,
        logged_s=np.full(scenario.calls.shape, np.nan),
        may_pass=(passing < passing_chance).take(at_stop),
        has_habits=np.ones(trips, dtype=np.bool_),
        traffic=_traffic_factors(scenario, buses),
        ignores_advice=(ignoring < what_if.drivers_ignoring).take(at_stop),
        traffic_start_s=float(scenario.due_s.min()),
        blocked_place=int(scenario.buses.places[blocked]),
        blocked_s=(blocked_s, blocked_s + 60 * what_if.incident_min),
        cell=cell,
        origin=cells.origin[cell],
        destination=cells.destination[cell],
        came_s=came_s[order],
        is_through=_some(people, cells.through_share[cell], count),
        is_unaware=_some(people, what_if.riders_unaware, count),
        gives_up=_some(people, what_if.riders_giving_up, count),
    )


def punctual(scenario: Scenario, draws: Draws) -> Draws:
    """Return the same day, but with the window's trips on time and at their mean link times.

    The other trips stay as they were drawn, as they do under a policy. Where buses usually leave
    late, these do by as much, or a gap would open behind them.
    """
    own, traffic = scenario.in_window, draws.traffic.copy()
    runs = own[:, None] & (scenario.running_s > 0)
    moments = ((scenario.expected_s[runs] - draws.traffic_start_s) // TRAFFIC_STEP_S).astype(int)
    traffic[scenario.buses.links[runs], [moments, moments + 1]] = 1.0
    return draws._replace(
        late_s=np.where(own, scenario.by_trip(lambda one: one.street.usual_late_s), draws.late_s),
        previous=np.where(own, NOBODY, draws.previous),
        is_cancelled=np.zeros_like(draws.is_cancelled),
        link_s=np.where(own[:, None], scenario.running_s, draws.link_s),
        traffic=traffic,
        blocked_s=(0.0, 0.0),
        has_habits=draws.has_habits | own,
    )


def _incidents_s(scenario: Scenario, uniform: Floats) -> Floats:
    """Return the [n, s] seconds that incidents add to links. Each is one of the logged ones."""
    added_s, chance = np.zeros(uniform.shape), scenario.incident_chance
    for n, s in np.argwhere(uniform < chance[:, None]).tolist():
        lasted_s = scenario.all_directions[scenario.direction[n]].street.incidents.lasted_s
        added_s[n, s] = lasted_s[int(len(lasted_s) * uniform[n, s] / chance[n])]
    return added_s


def _some(random: Generator, share: float | Floats, riders: int) -> Flags:
    """Choose a share of the riders. Mostly it is 0, and then nothing need be drawn."""
    return random.random(riders) < share if np.any(share) else np.zeros(riders, dtype=np.bool_)


def _departures_s(scenario: Scenario, random: Generator) -> tuple[Floats, Floats]:
    """Return each trip's lateness if its vehicle is ready, and its turnaround."""
    scores, turnaround_s = random.standard_normal((2, len(scenario.keys)))
    sd_s = scenario.conditions.dispatch_sd_s
    lays_over = scenario.is_direct & (scenario.previous != NOBODY)
    along = scenario.by_trip(lambda one: float(one.street.observed.next_departure_correlation))
    road_kernel.correlate_rows(
        scores.reshape(-1, 1), scenario.departure_before, along * (sd_s is None)
    )
    late_s = LATE_SHIFT_S + LATE_MEDIAN_S * np.exp(LATE_SIGMA * scores)
    for d, (day, street, rows, _) in enumerate(scenario.all_directions):
        if (observed := street.observed).lateness_s:
            late_s[rows] = _from_quantiles(scores[rows], observed.lateness_s)
            if (terminal := observed.terminal) and d < len(scenario.directions):
                own = rows[lays_over[rows]]
                late_s[own] = _from_quantiles(scores[own], terminal.scatter_s)
                if terminal.pull_out_lateness_s and scenario.network_day.has_vehicles:
                    own = rows[~scenario.is_direct[rows]]
                    late_s[own] = _from_quantiles(scores[own], terminal.pull_out_lateness_s)
        drawn_s = _from_quantiles(turnaround_s[rows], street.turnarounds_s)
        # The period's factor scales how far each of the two is from its usual value.
        change = scenario.departure_factor[rows] - 1
        late_s[rows] += change * (late_s[rows] - street.usual_late_s)
        drawn_s += change * (drawn_s - np.median(street.turnarounds_s))
        turnaround_s[rows] = np.maximum(drawn_s, day.line.rules.least_break_s)
    return late_s if sd_s is None else sd_s * scores, turnaround_s


def _from_quantiles(scores: Floats, quantiles: Sequence[float]) -> Floats:
    """Turn standard normals into values of the distribution with these evenly spaced quantiles."""
    values: Floats = np.interp(scores, _normal_quantiles(len(quantiles)), quantiles)
    return values


@functools.cache
def _normal_quantiles(count: int) -> Floats:
    return np.array([NormalDist().inv_cdf((step + 0.5) / count) for step in range(count)])


def _traffic_factors(scenario: Scenario, random: Generator) -> Floats:
    """Return [link, moment] factors with a mean of 1, for the delays that all buses share."""
    links, by_trip, moments = scenario.links, scenario.by_trip, scenario.link_traffic_sd.shape[1]
    kept = np.exp(-TRAFFIC_STEP_S / by_trip(lambda one: one.street.traffic_memory_s))[links.trip]
    local = random.standard_normal((len(kept), moments))
    along = by_trip(lambda one: one.street.next_link_correlation)[links.trip]
    road_kernel.correlate_rows(local, links.before, along)
    road_kernel.correlate(local, kept)
    whole_line = random.standard_normal((len(links.oldest), moments))
    road_kernel.correlate(whole_line, kept[links.oldest])
    local_sd, line_sd = scenario.link_traffic_sd, scenario.line_traffic_sd
    return _lognormal(local, local_sd, whole_line[links.corridor], line_sd)


def _lognormal(scores: Floats, sd: Floats, other_scores: Floats, other_sd: Floats) -> Floats:
    factors: Floats = np.exp(scores * sd + other_scores * other_sd - (sd**2 + other_sd**2) / 2)
    return factors
