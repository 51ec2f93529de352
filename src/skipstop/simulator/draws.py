"""Everything random about one day. It is drawn beforehand, so every policy meets the same."""

from dataclasses import dataclass

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.simulator.conditions import LATE_MEDIAN_S, LATE_SHIFT_S, LATE_SIGMA
from skipstop.simulator.road_kernel import correlate
from skipstop.simulator.scenario import Scenario


@dataclass(frozen=True, kw_only=True)
class Draws:
    late_s: Floats  # [n]
    forecast_error: Floats  # [n], in standard deviations
    ignores_advice: Flags  # [n]
    is_cancelled: Flags  # [n]
    link_s: Floats  # [n, link]
    blocked_link: int
    blocked_s: tuple[float, float]
    # Riders, by origin and then in the order in which they come.
    origin: Ints
    destination: Ints
    came_s: Floats
    is_unaware: Flags
    gives_up: Flags


def draw(scenario: Scenario, seed: int, run: int) -> Draws:
    """Buses and riders have their own streams, so a what-if of one leaves the other as it was."""
    buses, people = (np.random.default_rng([seed, run, stream]) for stream in range(2))
    what_if, trips = scenario.conditions.what_if, len(scenario.keys)
    lateness, forecast_error = buses.standard_normal((2, trips))
    ignoring, cancelling, rank = buses.random((3, trips))
    delays = buses.standard_normal(scenario.running_s.shape)
    correlate(delays, *scenario.correlations)
    variance = np.log1p(scenario.link_cv**2)
    window = np.flatnonzero(scenario.in_window)
    link = int(buses.integers(scenario.day.stops - 1))
    blocked_s = float(scenario.day.expected_s[scenario.trips][window[len(window) // 2], link])
    is_cancelled = np.zeros(trips, dtype=np.bool_)
    is_cancelled[window[cancelling[window].argsort()[: what_if.cancelled_trips]]] = True

    count = people.poisson(scenario.expected_riders * what_if.demand_factor)
    places, moments, unaware, giving_up = people.random((4, count))
    cells = scenario.riders_until_cell.searchsorted(np.sort(places) * scenario.expected_riders)
    came_s = scenario.cell_start_s[cells] + moments * scenario.cell_span_s[cells]
    order = (scenario.cell_origin[cells] * 1e6 + came_s).argsort()
    cells = cells[order]
    return Draws(
        late_s=_late_s(scenario, lateness, rank),
        forecast_error=forecast_error,
        ignores_advice=ignoring < what_if.drivers_ignoring,
        is_cancelled=is_cancelled,
        link_s=scenario.running_s * np.exp(np.sqrt(variance) * delays - variance / 2),
        blocked_link=link,
        blocked_s=(blocked_s, blocked_s + 60 * what_if.incident_min),
        origin=scenario.cell_origin[cells],
        destination=scenario.cell_destination[cells],
        came_s=came_s[order],
        is_unaware=unaware < what_if.riders_unaware,
        gives_up=giving_up < what_if.riders_giving_up,
    )


def _late_s(scenario: Scenario, normal: Floats, uniform: Floats) -> Floats:
    sd_s, observed = scenario.conditions.dispatch_sd_s, scenario.day.line.observed
    if sd_s is not None:
        return sd_s * normal
    if observed and observed.lateness_s:
        steps = len(observed.lateness_s)
        fitted_s: Floats = np.interp(uniform, (np.arange(steps) + 0.5) / steps, observed.lateness_s)
        return fitted_s
    assumed_s: Floats = LATE_SHIFT_S + LATE_MEDIAN_S * np.exp(LATE_SIGMA * normal)
    return assumed_s
