"""Draws everything random about one day before the day is simulated.

Every policy then meets the same day, which is the method of common random numbers.
"""

import functools
import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from numpy.random import Generator

from skipstop.common.arrays import Floats
from skipstop.common.clock import HOUR_S
from skipstop.simulator.conditions import LATE_MEDIAN_S, LATE_SHIFT_S, LATE_SIGMA
from skipstop.simulator.road_kernel import NOBODY, TRAFFIC_STEP_S, Draws, correlate, correlate_rows
from skipstop.simulator.scenario import Scenario


def draw(scenario: Scenario, seed: int, run: int) -> Draws:
    """Draw one day. Buses and riders have separate streams, so neither disturbs the other."""
    buses, people = (np.random.default_rng([seed, run, stream]) for stream in range(2))
    what_if, trips, cells = scenario.conditions.what_if, len(scenario.keys), scenario.cells
    late_s, turnaround_s = _departures_s(scenario, buses)
    start_s = float(scenario.due_s.min())
    moments = math.ceil((scenario.expected_s.max() + HOUR_S - start_s) / TRAFFIC_STEP_S)
    # Chances are drawn call by call, since positions depend on the line that a trip is on.
    call_number = scenario.buses.call_number
    by_call = trips, call_number.max() + 1
    at_stop = call_number + by_call[1] * np.arange(trips)[:, None]
    luck, pace = buses.standard_normal(by_call), buses.standard_normal((trips, 1))
    correlate(luck, scenario.by_trip(lambda one: one.street.next_link_correlation))
    own_factors = _lognormal(luck.take(at_stop), scenario.luck_sd, pace, scenario.pace_sd)
    passing, ignoring = (chances.take(at_stop) for chances in buses.random((2, *by_call)))
    window = np.flatnonzero(scenario.in_window)
    is_cancelled = np.zeros(trips, dtype=np.bool_)
    is_cancelled[buses.permutation(window)[: what_if.cancelled_trips]] = True
    middle = window[len(window) // 2]
    blocked = middle, scenario.paths[middle, buses.integers(call_number[middle].max())]
    blocked_s = float(scenario.expected_s[blocked])

    expected_riders = scenario.riders_until_cell[-1:].sum()
    count = people.poisson(expected_riders * what_if.demand_factor)
    where, when, through, unaware, giving_up = people.random((5, count))
    cell = scenario.riders_until_cell.searchsorted(np.sort(where) * expected_riders)
    came_s = cells.start_s[cell] + when * cells.span_s[cell]
    order = (cells.origin[cell] * 1e6 + came_s).argsort()
    cell = cell[order]
    through_share = scenario.by_line(lambda one: one.day.line.through_share)[cells.direction[cell]]
    return Draws(
        late_s=late_s,
        turnaround_s=turnaround_s,
        previous=scenario.previous_without(is_cancelled),
        forecast_error=buses.standard_normal(trips),
        ignores_advice=ignoring < what_if.drivers_ignoring,
        is_cancelled=is_cancelled,
        link_s=scenario.running_s * own_factors,
        may_pass=passing < scenario.by_trip(lambda one: one.street.passing_chance)[:, None],
        has_habits=np.ones(trips, dtype=np.bool_),
        traffic=_traffic_factors(scenario, moments, buses),
        traffic_start_s=start_s,
        blocked_place=int(scenario.buses.places[blocked]),
        blocked_s=(blocked_s, blocked_s + 60 * what_if.incident_min),
        cell=cell,
        origin=cells.origin[cell],
        destination=cells.destination[cell],
        came_s=came_s[order],
        is_through=(through < through_share) & (cells.position[cell] == 0),
        is_unaware=unaware < what_if.riders_unaware,
        gives_up=giving_up < what_if.riders_giving_up,
    )


def punctual(scenario: Scenario, draws: Draws) -> Draws:
    """Return the same riders on a day when every trip leaves on time and no link time varies."""
    return draws._replace(
        late_s=np.zeros_like(draws.late_s),
        previous=np.full_like(draws.previous, NOBODY),
        is_cancelled=np.zeros_like(draws.is_cancelled),
        link_s=scenario.running_s,
        traffic=np.ones_like(draws.traffic),
        blocked_s=(0.0, 0.0),
        has_habits=np.ones_like(draws.has_habits),
    )


def _departures_s(scenario: Scenario, random: Generator) -> tuple[Floats, Floats]:
    """Return each trip's lateness if its vehicle is ready, and its turnaround."""
    scores, turnaround_s = random.standard_normal((2, len(scenario.keys)))
    sd_s = scenario.conditions.dispatch_sd_s
    lays_over = scenario.is_direct & (scenario.previous != NOBODY)
    along = scenario.by_trip(lambda one: one.street.next_departure_correlation)
    correlate_rows(scores.reshape(-1, 1), scenario.departure_before, along * (sd_s is None))
    late_s = LATE_SHIFT_S + LATE_MEDIAN_S * np.exp(LATE_SIGMA * scores)
    for d, (day, street, rows, _) in enumerate(scenario.all_directions):
        observed = day.line.observed
        if observed and observed.lateness_s:
            late_s[rows] = _from_quantiles(scores[rows], observed.lateness_s)
            if (terminal := observed.terminal) and d < len(scenario.directions):
                own = rows[lays_over[rows]]
                late_s[own] = _from_quantiles(scores[own], terminal.scatter_s)
                if terminal.pull_out_lateness_s and scenario.network_day.has_vehicles:
                    own = rows[~scenario.is_direct[rows]]
                    late_s[own] = _from_quantiles(scores[own], terminal.pull_out_lateness_s)
        drawn_s = _from_quantiles(turnaround_s[rows], street.turnarounds_s)
        turnaround_s[rows] = np.maximum(drawn_s, day.line.rules.least_break_s)
    return late_s if sd_s is None else sd_s * scores, turnaround_s


def _from_quantiles(scores: Floats, quantiles: Sequence[float]) -> Floats:
    """Turn standard normals into values of the distribution with these evenly spaced quantiles."""
    values: Floats = np.interp(scores, _normal_quantiles(len(quantiles)), quantiles)
    return values


@functools.cache
def _normal_quantiles(count: int) -> Floats:
    return np.array([NormalDist().inv_cdf((step + 0.5) / count) for step in range(count)])


def _traffic_factors(scenario: Scenario, moments: int, random: Generator) -> Floats:
    """Return [link, moment] factors with a mean of 1, for the delays that all buses share."""
    links, by_trip = scenario.links, scenario.by_trip
    kept = np.exp(-TRAFFIC_STEP_S / by_trip(lambda one: one.street.traffic_memory_s))[links.trip]
    local = random.standard_normal((len(kept), moments))
    along = by_trip(lambda one: one.street.next_link_correlation)[links.trip]
    correlate_rows(local, links.before, along)
    correlate(local, kept)
    first_links, corridor = np.unique(links.corridor, return_inverse=True)
    whole_line = random.standard_normal((len(first_links), moments))
    correlate(whole_line, kept[first_links])
    local_sd, line_sd = scenario.link_traffic_sd[:, None], scenario.line_traffic_sd[:, None]
    return _lognormal(local, local_sd, whole_line[corridor], line_sd)


def _lognormal(scores: Floats, sd: Floats, other_scores: Floats, other_sd: Floats) -> Floats:
    factors: Floats = np.exp(scores * sd + other_scores * other_sd - (sd**2 + other_sd**2) / 2)
    return factors
