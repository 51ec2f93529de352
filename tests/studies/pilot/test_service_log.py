"""`skipstop pilot` on the log that the service itself writes, beside what the buses really did."""

import datetime as dt
from pathlib import Path

import numpy as np
import pytest

import skipstop
from skipstop.common.clock import day_start
from skipstop.live.clock import Clock
from skipstop.live.dispatch.store import Store
from skipstop.live.dispatch.trip import InForce
from skipstop.live.launch import _draw_lot
from skipstop.live.lot import PilotOptions
from skipstop.live.options import LiveOptions
from skipstop.live.realtime.incoming import VEHICLE_POSITIONS
from skipstop.live.service import Service
from skipstop.live.simulated_feed import SimulatedFeed, instructions_from
from skipstop.network.day.network_day import network_day
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.outcome import rider_times_s
from skipstop.simulator.scenario import Scenario
from tests.lines import made_up_line
from tests.studies.pilot.test_pilot import exported


def piloted(line, db, drivers_obey):
    """Runs a day on and a day off on vehicle positions. Gives the simulated days and the log."""
    store, clock = Store(db), Clock(day_start(line.date, line.timezone), 0)
    dates = line.date, line.date + dt.timedelta(1)
    lot = PilotOptions(first_day=dates[0], last_day=dates[1], seed=1)
    days_off, policy = _draw_lot(store, lot, clock.now(), line.timezone), "en-route"
    choices = {"feeds": [VEHICLE_POSITIONS], "clock": clock, "auto": True, "days_off": days_off}
    service, days = Service([line], store, skipstop.policy(policy), LiveOptions(), **choices), []
    for run, date in enumerate(dates):
        scenario = Scenario(network_day(line, date), (0, 24 * 3600), Conditions())
        feed = SimulatedFeed(scenario, 0, run, period_s=30)
        told = instructions_from(service, date) if drivers_obey else lambda trip: InForce()
        for now in feed.moments.tolist():
            clock.jump(now)
            feed.advance(now, told)
            service.receive(VEHICLE_POSITIONS, feed.vehicle_positions(now))
            service.step()
        feed.advance(np.inf, told)
        days.append(feed.simulated_day)
    store.flush()
    events = list(store.between(dates[0], dates[1]))
    service.close()
    return days, events


def true_wait_s(day):
    """The mean wait of the riders who came between the first bus and the last."""
    times_s, riders = day.traffic.arrival_s, day.draws
    first_s, last_s = times_s.min(axis=0)[riders.origin], times_s.max(axis=0)[riders.origin]
    return rider_times_s(day)[0][(first_s < riders.came_s) & (riders.came_s <= last_s)].mean()


@pytest.mark.parametrize("drivers_obey", [True, False])
def test_the_log_shows_what_the_buses_and_the_drivers_did(run, tmp_path, drivers_obey):
    hours = {"start_s": 7 * 3600, "end_s": 8 * 3600 + 1800}
    line = made_up_line(tmp_path, stops=20, riders_per_trip=50, headway_s=300, **hours)
    days, events = piloted(line, tmp_path / "p.db", drivers_obey)
    found = run("pilot", "p.db", "--json").json
    assert (found["days_on"], found["days_off"], found["by_lot"]) == (1, 1, True)
    for day, logged in zip(days, found["days"], strict=True):
        times_s, is_held = day.traffic.arrival_s, day.traffic.hold_s.any()
        assert is_held == (drivers_obey and logged["on"])
        assert logged["trip_time_s"] == pytest.approx(np.ptp(times_s, axis=1).mean(), rel=0.02)
        # A log does not know when each rider came.
        assert logged["wait_s"] == pytest.approx(true_wait_s(day), rel=0.1)
    assert found["compliance"] > 0.85 if drivers_obey else found["compliance"] < 0.4
    assert any(stop["position"] > 0 for stop in found["compliance_by_stop"])

    from_csv = run("pilot", exported(Path("log.csv"), events), "--json").json
    assert from_csv["advice"] == found["advice"]
    assert from_csv["wait_change_percent"] == pytest.approx(found["wait_change_percent"], abs=0.1)
