"""Simulates a timetable with enough running time and layover, as the alternative to control.

The days are those of the experiment, with the same riders, traffic and drivers. Only two things
change: which trip each vehicle runs next, and the times that an early bus waits for.
"""

import copy
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import HOUR_S
from skipstop.measures.logged_days import logged_days
from skipstop.measures.regularity import mean_or_none
from skipstop.measures.retiming import Retiming
from skipstop.measures.table import ON_TIME_S
from skipstop.network.day.network_day import NetworkDay
from skipstop.simulator.experiment import Experiment
from skipstop.simulator.outcome import COST, WAITING_S, outcome_of
from skipstop.simulator.road_kernel import NOBODY
from skipstop.simulator.scenario import Scenario, without_cancelled
from skipstop.simulator.simulated_day import SimulatedDay
from skipstop.simulator.statistics import Saving, paired


@dataclass(frozen=True, eq=False)
class RetimedSaving:
    """What the window gains from the retimed day with no control, and what that takes."""

    saving: Saving
    """As a share of the cost with no control, like a policy's. The extra buses are not paid for."""
    costs: Floats
    """The dollars that each day costs, to pair with `Simulation.costs`."""
    waiting_min_saved: float
    added_s: float
    """The mean running time and layover that a trip gains, of those that are short of it."""
    buses: int
    extra_buses: int
    bus_cost_percent: float
    """The extra buses for the length of the window, as a share of the same cost."""
    in_time_share: float | None
    """Of the window's trips that follow a layover, the share whose vehicle is ready in time."""
    retimed_in_time_share: float | None

    def to_dict(self) -> dict[str, Any]:
        """Return the figures as `skipstop simulate --json` prints them."""
        plain = {key: value for key, value in vars(self).items() if key not in ("saving", "costs")}
        percent, *interval = self.saving
        return {"saving_percent": percent, "saving_ci95": interval, **plain}


def retimed_saving(experiment: Experiment, runs: int) -> RetimedSaving | None:
    """Simulate the experiment's first `runs` days with today's timetable and with the retimed one.

    Returns:
        None for a single line, a route with no log, replayed days, and a timetable that is long
            enough already.
    """
    if experiment.replayed:
        return None
    scenario = experiment.scenario
    retiming = _retiming_of(scenario.network_day, experiment.window_s)
    if retiming is None or not retiming.is_needed:
        return None
    retimed, figures = _retimed(scenario, retiming), []
    for _, draws in experiment.draws(range(runs)):
        rechained = draws._replace(previous=without_cancelled(retimed.previous, draws.is_cancelled))
        days = SimulatedDay(scenario, draws), SimulatedDay(retimed, rechained)
        figures.append([_figures(day.finished()) for day in days])
    (costs, waits_s, in_time), (new_costs, new_waits_s, new_in_time) = np.transpose(
        figures, (1, 2, 0)
    )
    extra_buses, due_s = retiming.extra_buses or 0, scenario.due_s[scenario.in_window]
    first = scenario.network_day.days[0]
    # A window may be longer than the service in it.
    span_s = min(np.ptp(experiment.window_s), np.ptp(due_s) + first.headway_s(0))
    bus_cost = extra_buses * span_s / HOUR_S * first.line.value_per_hour.vehicle
    return RetimedSaving(
        saving=paired(costs - new_costs, costs),
        costs=new_costs,
        waiting_min_saved=float((waits_s - new_waits_s).mean()) / 60,
        added_s=retiming.added_s or 0.0,
        buses=retiming.buses or 0,
        extra_buses=extra_buses,
        bus_cost_percent=float(100 * bus_cost / costs.mean()) if costs.any() else 0.0,
        in_time_share=mean_or_none(in_time),
        retimed_in_time_share=mean_or_none(new_in_time),
    )


def _retiming_of(day: NetworkDay, window_s: tuple[float, float]) -> Retiming | None:
    if not day.has_vehicles:
        return None
    trips = [
        trip for logged in logged_days(day.network, None, like=day.date) for trip in logged.trips
    ]
    return Retiming(day, trips, window_s) if trips else None


def _retimed(scenario: Scenario, retiming: Retiming) -> Scenario:
    """Return the scenario with the same trips and riders, and the retimed vehicles and times."""
    retimed, trips = copy.copy(scenario), len(scenario.keys)
    retimed.previous, index = np.full(trips, NOBODY), scenario.index
    retimed.next_due_s, ratios = np.full(trips, np.nan), np.ones(trips)
    for block in retiming.blocks:
        for trip in block:
            if trip.key in index and (allowance := retiming.allowances.get(trip.key)):
                ratios[index[trip.key]] = allowance.running_s / max(trip.end_s - trip.start_s, 1)
        for before, after in pairwise(block):
            if before.key in index and after.key in index:
                retimed.previous[index[after.key]] = index[before.key]
                retimed.next_due_s[index[before.key]] = after.start_s
    retimed.is_direct = retimed.previous != NOBODY
    offsets_s = scenario.timetable_s - scenario.due_s[:, None]
    early_until_s = scenario.buses.early_until_s + (ratios[:, None] - 1) * offsets_s
    retimed.buses = scenario.buses._replace(early_until_s=early_until_s, between_s=np.zeros(trips))
    return retimed


def _figures(day: SimulatedDay) -> tuple[float, float, float]:
    """Return the window's cost, its riders' waiting, and its share of vehicles ready in time.

    Trips outside the window are retimed too, with buses of their own, so their gains are left out.
    """
    window, scenario, previous = outcome_of(day).window, day.scenario, day.draws.previous
    late_s = day.end_s[previous] + day.draws.turnaround_s - scenario.due_s
    in_time = late_s[scenario.in_window & scenario.is_direct & (previous != NOBODY)] <= ON_TIME_S
    return window[COST], window[WAITING_S], in_time.mean() if len(in_time) else np.nan
