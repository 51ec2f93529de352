"""The simulator as a feed."""

import numpy as np

from benchmarks.pilot import piloted
from skipstop.live.dispatch.trip import InForce
from skipstop.live.simulated_feed import PERIOD_S, SimulatedFeed
from skipstop.network.day.network_day import network_day
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.scenario import Scenario
from tests.live.agency import validator_errors


def scenario_of(line):
    return Scenario(network_day(line), (7 * 3600, 7.75 * 3600), Conditions(dispatch_sd_s=180))


def test_drivers_do_what_was_accepted_and_the_log_sees_them_leave(line, tmp_path):
    scenario = scenario_of(line)
    simulated_feed, events = piloted(scenario, 0, tmp_path / "x.db")
    morning = simulated_feed.simulated_day
    start, left_s = simulated_feed.start, dict(zip(scenario.keys, morning.departure_s, strict=True))
    accepted = {e.trip: e for e in events if e.event == "accepted"}
    # A bus that has only just left still shows at its stop, and so may get advice too late.
    too_late = {key for key, event in accepted.items() if event.at > start + left_s[key]}
    assert all(accepted[key].at - start - left_s[key] < PERIOD_S for key in too_late)
    told = {key: accepted[key].details["skips"] for key in accepted.keys() - too_late}
    assert sum(map(bool, told.values())) >= 2
    for key, skips in zip(scenario.keys, morning.traffic.skips, strict=True):
        assert key in too_late or np.flatnonzero(skips).tolist() == told.get(key, [])
    seen = [e for e in events if e.event == "observed" and e.details["position"] == 0]
    assert {e.trip for e in seen} >= set(np.array(scenario.keys)[scenario.in_window])
    assert max(abs(e.at - start - left_s[e.trip]) for e in seen) < PERIOD_S


def test_its_feeds_are_valid(line, demo, tmp_path):
    simulated_feed = SimulatedFeed(scenario_of(line), 0, 0)
    now = simulated_feed.start + 7.5 * 3600
    simulated_feed.advance(now, lambda key: InForce())
    (_, updates), (_, vehicles) = simulated_feed.feeds(now)
    assert validator_errors(tmp_path / "v", demo / "gtfs", now, tu=updates, vp=vehicles) == {}
