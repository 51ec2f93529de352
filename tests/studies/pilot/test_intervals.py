"""That the interval of `skipstop pilot` is honest, on simulated and on drawn days."""

import datetime as dt

import numpy as np
import pytest

import skipstop
from benchmarks.judging import (
    MONDAY,
    WHOLE_DAY_S,
    covering,
    logged_change_percent,
    morning,
    pilots,
    true_change_percent,
)
from skipstop.control.policies import all_stop
from skipstop.network.day.network_day import network_day
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.scenario import Scenario
from skipstop.studies.pilot.change import change_in
from skipstop.studies.pilot.measures import PilotDay
from skipstop.studies.pilot.sides import sorted_days


def test_simulated_pilots_seldom_claim_no_effect_and_cover_a_real_one(line):
    scenario = Scenario(network_day(line), WHOLE_DAY_S, Conditions())
    off, on = (
        [morning(scenario, policy, run) for run in range(24)]
        for policy in (all_stop, skipstop.policy("even-headway"))
    )
    # Of 100 honest intervals, 11 or more miss about one time in 90.
    assert sum(result.verdict.endswith("waits") for result in pilots(off, off, 2, 100)) <= 10
    truth, results = logged_change_percent(on, off), list(pilots(on, off, 2, 100))
    assert covering(results, truth) >= 0.9
    assert sum(result.verdict == "shorter waits" for result in results) > 50
    assert truth == pytest.approx(true_change_percent(on, off), abs=2)


def test_weekends_and_lines_that_share_their_days_keep_the_interval_at_95_percent():
    random, covered = np.random.default_rng(0), 0
    for _ in range(600):
        days = []
        for n in range(21):
            date, is_on, weather = MONDAY + dt.timedelta(n), n % 2, random.normal(1, 0.1)
            for line, usual_s in (("a", 200), ("b", 400)):
                wait_s = usual_s * (1 + (date.weekday() > 4)) * weather * random.normal(1, 0.05)
                days.append(PilotDay(line, date, 20, 1 - is_on, wait_s * (1 - 0.2 * is_on)))
        low, high = change_in("wait_s", sorted_days(days, {})).ci95
        covered += low <= -20 <= high
    assert 0.925 <= covered / 600 <= 0.975
