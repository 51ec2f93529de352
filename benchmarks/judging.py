"""How often `skipstop pilot` claims an effect that is not there, and covers one that is.

Each pilot draws its days by the service's lot, from a pool of simulated mornings that are logged as
the service would log them. There are two truths: the change in the waits of the pool's simulated
riders, which no log sees, and the change that all the pool's logs together show.
"""

import datetime as dt
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import skipstop
from benchmarks import inputs
from benchmarks.measure import header, row
from skipstop.control.policies import all_stop
from skipstop.live.dispatch.passages import near_observed_stops, observed_positions
from skipstop.live.lot import PilotOptions, newly_drawn
from skipstop.network.day.network_day import network_day
from skipstop.network.day.suitability import LONG_HEADWAY_S
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.control_room import run_day
from skipstop.simulator.draws import draw
from skipstop.simulator.outcome import rider_times_s
from skipstop.simulator.scenario import Scenario
from skipstop.studies.pilot.instructions import instructions_in
from skipstop.studies.pilot.judgement import PilotResult
from skipstop.studies.pilot.log import OBSERVED, Row
from skipstop.studies.pilot.measures import PilotDay, measure
from skipstop.studies.pilot.sides import sorted_days

PILOTS, POOL = 200, 200
MONDAY = dt.date(2026, 3, 2)
WHOLE_DAY_S = (0, 24 * 3600)


class Morning(NamedTuple):
    logged: PilotDay
    riders: int
    waited_s: float


def morning(scenario, policy, run):
    """One simulated morning of a line, as its log and as its riders' true waits."""
    simulated = run_day(scenario, draw(scenario, 0, run), policy)
    day, traffic, draws = scenario.network_day.days[0], simulated.traffic, simulated.draws
    times_s = np.where(scenario.calls, traffic.arrival_s, np.nan)
    positions = np.array(observed_positions(day.line))
    trips, numbers = np.nonzero(~np.isnan(times_s[:, positions]))
    at_s = times_s[trips, positions[numbers]]
    is_then = (day.demand.start_s <= at_s[:, None]) & (at_s[:, None] < day.demand.end_s)
    per_hour, dwell_s = near_observed_stops(day)
    rates = (is_then * per_hour[:, numbers].T).sum(axis=1)
    rows = [
        Row(OBSERVED, key, time_s, position=positions[i], riders_per_hour=rate)._replace(
            usual_dwell_s=dwell_s[day.index[key], i]
        )
        for key, i, time_s, rate in zip(
            np.take(scenario.keys, trips), numbers, at_s, rates, strict=True
        )
    ]
    first_s, last_s = np.nanmin(times_s, axis=0), np.nanmax(times_s, axis=0)
    origin = scenario.cells.position[draws.cell]
    came = (first_s[origin] < draws.came_s) & (draws.came_s <= last_s[origin])
    waits_s = rider_times_s(simulated)[0][came & ~draws.is_through]
    logged = measure("line", MONDAY, rows, list(instructions_in("line", list(_steps(simulated)))))
    return Morning(logged, len(waits_s), waits_s.sum())


def _steps(simulated):
    """Yields the last row of each instruction. Its riders are estimates, as in the service."""
    traffic, demand = simulated.traffic, simulated.scenario.network_day.days[0].demand
    for key, times_s, holds_s, skips in zip(
        simulated.scenario.keys, traffic.arrival_s, traffic.hold_s, traffic.skips, strict=True
    ):
        if not (holds_s.any() or skips.any()):
            continue
        known_s = np.nan_to_num(times_s)
        per_hour = demand.per_hour(known_s - 1, known_s).sum(axis=1)
        done = Row("done", key, 0, instruction_id="skip", hold_s=0, riders_passed=0)
        for stop in np.flatnonzero(holds_s):
            hold = {"position": stop, "hold_s": holds_s[stop], "riders_per_hour": per_hour[stop]}
            yield done._replace(instruction_id=f"hold {stop}", **hold)
        gaps_s = (traffic.arrival_s - times_s)[:, skips]
        ahead_s, behind_s = (
            np.where(s > 0, s, LONG_HEADWAY_S).min(axis=0) for s in (-gaps_s, gaps_s)
        )
        if (passed := per_hour[skips] / 3600 * ahead_s).any():
            added_s = passed @ behind_s / passed.sum()
            yield done._replace(
                stops_skipped=skips.sum(), riders_passed=passed.sum(), added_wait_s=added_s
            )


def true_change_percent(on, off):
    on_s, off_s = (
        sum(m.waited_s for m in side) / sum(m.riders for m in side) for side in (on, off)
    )
    return 100 * (on_s / off_s - 1)


def pilots(on, off, weeks, count):
    """Yields the results of pilots of so many weeks of weekdays, with mornings from the pools."""
    for seed in range(count):
        options = PilotOptions(
            first_day=MONDAY, last_day=MONDAY + dt.timedelta(7 * weeks - 1), seed=seed
        )
        lot, random = newly_drawn(options, {}, MONDAY), np.random.default_rng(seed)
        days = []
        for date, is_on in lot.items():
            if date.weekday() < 5:
                pool = on if is_on else off
                one = pool[random.integers(len(pool))]
                days.append(replace(one.logged, date=date, paused_share=1 - is_on))
        yield PilotResult(10, True, (), sorted_days(days, lot), [])


def logged_change_percent(on, off):
    """The change that an endless pilot would find in the logs of these pools."""
    on_s, off_s = (np.mean([one.logged.wait_s for one in pool]) for pool in (on, off))
    return 100 * (on_s / off_s - 1)


def covering(results, truth):
    """The share of the pilots whose interval holds the truth."""
    low, high = np.array([result.wait_change_ci95 for result in results]).T
    return np.mean((low <= truth) & (truth <= high))


def run():
    lines = {"Chicago eastbound": inputs.chicago(events="tides"), "Made-up line": inputs.made_up()}
    for title, line in lines.items():
        scenario = Scenario(network_day(line), WHOLE_DAY_S, Conditions())
        off, on = (
            [morning(scenario, policy, run) for run in range(POOL)]
            for policy in (all_stop, skipstop.policy("en-route"))
        )
        header(
            f"{title}, {PILOTS} pilots",
            *("Days", "Riders' change", "Logs' change", "Interval", "Claims a change"),
            *("Covers the riders' change", "Covers the logs' change"),
        )
        for name, pool in (("No effect", off), ("`en-route`", on)):
            truths = true_change_percent(pool, off), logged_change_percent(pool, off)
            for weeks in (2, 4, 8):
                results = list(pilots(pool, off, weeks, PILOTS))
                row(
                    name,
                    5 * weeks,
                    *(f"{truth:.1f}%" for truth in truths),
                    f"± {np.mean([np.ptp(one.wait_change_ci95) for one in results]) / 2:.1f}",
                    f"{np.mean([one.verdict.endswith('waits') for one in results]):.1%}",
                    *(f"{covering(results, truth):.1%}" for truth in truths),
                )
