"""Draws everything random about one day before the day is simulated.

Every policy then meets the same day, which is the method of common random numbers.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
from numpy.random import Generator

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.clock import HOUR_S
from skipstop.network.parameters import USUAL_TURNAROUND_S
from skipstop.simulator.conditions import LATE_MEDIAN_S, LATE_SHIFT_S, LATE_SIGMA
from skipstop.simulator.direction import Direction
from skipstop.simulator.road_kernel import correlate
from skipstop.simulator.scenario import Scenario

# Traffic is drawn for moments this far apart, and changes evenly in between.
TRAFFIC_STEP_S = 300.0


@dataclass(frozen=True, kw_only=True)
class Draws:
    """The chance events of one day. `road_kernel.Road` explains the arrays that it shares."""

    late_s: Floats
    """[n]: how late the driver leaves if the vehicle is ready."""
    turnaround_s: Floats
    previous: Ints
    """[n]: the previous trip of the same vehicle. A cancelled trip breaks the chain."""
    forecast_error: Floats
    """[n]: the error in the forecast of the trip's departure, in standard deviations."""
    ignores_advice: Flags
    """[n, s]: whether an instruction for that stop would be ignored."""
    is_cancelled: Flags
    link_s: Floats
    may_pass: Flags
    traffic: Floats
    traffic_start_s: float
    blocked_place: int
    blocked_s: tuple[float, float]
    # Riders, by the place where they start and then in the order in which they come.
    origin: Ints
    destination: Ints
    came_s: Floats
    is_through: Flags
    is_unaware: Flags
    gives_up: Flags
    has_habits: bool = True
    """False if the link times already hold the drivers' easing off and waiting."""


def draw(scenario: Scenario, seed: int, run: int) -> Draws:
    """Draw one day. Buses and riders have separate streams, so neither disturbs the other."""
    buses, people = (np.random.default_rng([seed, run, stream]) for stream in range(2))
    what_if, trips = scenario.conditions.what_if, len(scenario.keys)
    departures = [_departures_s(scenario, one, buses) for one in scenario.directions]
    late_s, turnaround_s = np.hstack(departures)
    start_s = float(scenario.due_s.min())
    moments = math.ceil((scenario.expected_s.max() + HOUR_S - start_s) / TRAFFIC_STEP_S)
    link_s, traffic = scenario.running_s.copy(), np.ones((scenario.places, moments))
    for one in scenario.directions:
        link_s[one.rows, : one.day.stops - 1] *= _own_factors(one, buses)
        traffic[one.places][:-1] = _traffic_factors(one, moments, buses)
    passing, ignoring = buses.random((2, *link_s.shape))
    window = np.flatnonzero(scenario.in_window)
    is_cancelled = np.zeros(trips, dtype=np.bool_)
    is_cancelled[buses.permutation(window)[: what_if.cancelled_trips]] = True
    middle = window[scenario.due_s[window].argsort(kind="stable")[len(window) // 2]]
    link = int(
        buses.integers(scenario.buses.first_stops[middle], scenario.buses.last_stops[middle])
    )
    blocked_s = float(scenario.expected_s[middle, link])

    count = people.poisson(scenario.expected_riders * what_if.demand_factor)
    where, when, through, unaware, giving_up = people.random((5, count))
    cells = scenario.riders_until_cell.searchsorted(np.sort(where) * scenario.expected_riders)
    came_s = scenario.cell_start_s[cells] + when * scenario.cell_span_s[cells]
    order = (scenario.cell_place[cells] * 1e6 + came_s).argsort()
    cells = cells[order]
    origin = scenario.cell_place[cells]
    return Draws(
        late_s=late_s,
        turnaround_s=turnaround_s,
        previous=np.where(is_cancelled | is_cancelled[scenario.previous], -1, scenario.previous),
        forecast_error=buses.standard_normal(trips),
        ignores_advice=ignoring < what_if.drivers_ignoring,
        is_cancelled=is_cancelled,
        link_s=link_s,
        may_pass=passing < scenario.by_trip(lambda one: one.street.passing_chance)[:, None],
        traffic=traffic,
        traffic_start_s=start_s,
        blocked_place=int(scenario.buses.first_place[middle]) + link,
        blocked_s=(blocked_s, blocked_s + 60 * what_if.incident_min),
        origin=origin,
        destination=scenario.cell_destination[cells],
        came_s=came_s[order],
        is_through=through < scenario.through_share[origin],
        is_unaware=unaware < what_if.riders_unaware,
        gives_up=giving_up < what_if.riders_giving_up,
    )


def punctual(scenario: Scenario, draws: Draws) -> Draws:
    """Return the same riders on a day when every trip leaves on time and no link time varies."""
    return replace(
        draws,
        late_s=np.zeros_like(draws.late_s),
        previous=np.full_like(draws.previous, -1),
        is_cancelled=np.zeros_like(draws.is_cancelled),
        link_s=scenario.running_s,
        traffic=np.ones_like(draws.traffic),
        blocked_s=(0.0, 0.0),
        has_habits=True,
    )


def _departures_s(scenario: Scenario, direction: Direction, random: Generator) -> Floats:
    """Return each trip's lateness if its vehicle is ready, and its turnaround, as two rows."""
    line, rows, sd_s = direction.day.line, direction.rows, scenario.conditions.dispatch_sd_s
    observed, terminal = line.observed, line.observed and line.observed.terminal
    scores, turnaround_scores = random.standard_normal((2, rows.stop - rows.start))
    if sd_s is not None:
        late_s = sd_s * scores
    elif observed and observed.lateness_s:
        correlate(scores[None], observed.next_departure_correlation)
        late_s = _from_quantiles(scores, observed.lateness_s)
        if terminal:
            lays_over = scenario.is_direct[rows] & (scenario.previous[rows] >= 0)
            late_s[lays_over] = _from_quantiles(scores[lays_over], terminal.scatter_s)
            if quantiles_s := terminal.pull_out_lateness_s:
                pulls_out = scenario.pulls_out[rows]
                late_s[pulls_out] = _from_quantiles(scores[pulls_out], quantiles_s)
    else:
        late_s = LATE_SHIFT_S + LATE_MEDIAN_S * np.exp(LATE_SIGMA * scores)
    turnaround_s = _from_quantiles(
        turnaround_scores, terminal.turnaround_s if terminal else [USUAL_TURNAROUND_S]
    )
    return np.array([late_s, np.maximum(turnaround_s, line.rules.least_break_s)])


def _from_quantiles(scores: Floats, quantiles: Sequence[float]) -> Floats:
    """Turn standard normals into values of the distribution with these evenly spaced quantiles."""
    values: Floats = np.interp(scores, _normal_quantiles(len(quantiles)), quantiles)
    return values


@functools.cache
def _normal_quantiles(count: int) -> Floats:
    return np.array([NormalDist().inv_cdf((step + 0.5) / count) for step in range(count)])


def _own_factors(direction: Direction, random: Generator) -> Floats:
    """Return [trip, link] factors with a mean of 1, for the delays that no other bus shares."""
    street, trips = direction.street, direction.rows.stop - direction.rows.start
    luck = random.standard_normal((trips, direction.day.stops - 1))
    correlate(luck, street.next_link_correlation)
    return _lognormal(luck, street.luck_sd, random.standard_normal((trips, 1)), street.pace_sd)


def _traffic_factors(direction: Direction, moments: int, random: Generator) -> Floats:
    """Return [link, moment] factors with a mean of 1, for the delays that all buses share."""
    street = direction.street
    scores = random.standard_normal((moments, direction.day.stops))
    local = scores[:, 1:].copy()
    correlate(local, street.next_link_correlation)
    by_moment = np.vstack([scores[:, 0], local.T]).copy()
    correlate(by_moment, math.exp(-TRAFFIC_STEP_S / street.traffic_memory_s))
    whole_line, local = by_moment[:1].T, by_moment[1:].T
    return _lognormal(local, street.link_traffic_sd, whole_line, street.line_traffic_sd).T


def _lognormal(scores: Floats, sd: Floats, other_scores: Floats, other_sd: Floats) -> Floats:
    factors: Floats = np.exp(scores * sd + other_scores * other_sd - (sd**2 + other_sd**2) / 2)
    return factors
