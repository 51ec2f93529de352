"""Replaying the days of a vehicle log."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from benchmarks import made_up
from benchmarks.made_up.vehicle_log import Street, log_rows
from skipstop import Advice, Route, import_route
from skipstop.common.clock import hms, seconds_of
from skipstop.control.policies import all_stop
from skipstop.feeds.fitting.logged_runs import read_logged_runs
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.columns import Columns
from skipstop.network.day.network_day import network_day
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.control_room import run_day
from skipstop.simulator.experiment import Experiment
from skipstop.simulator.simulated_day import SimulatedDay
from tests import outside
from tests.lines import edit_rows
from tests.simulator.days import TRIP, WINDOW_S, imported_route, telling

FLAGS = ("--from", "7:00", "--to", "7:20", "--runs", 4, "--workers", 1, "--policy", "hold")


def errors_s(route, log, window_s=WINDOW_S):
    """Replayed less logged departures and trip times, with each a mean over ten draws of riders."""
    runs = read_logged_runs(log, route, None, Columns(), Notes())
    experiment = Experiment.of(network_day(route), window_s, Conditions(), {}, 0, runs)
    logged, found = experiment.replayed_days(), []
    for run, (scenario, draws) in enumerate(experiment.draws(range(10 * len(logged)))):
        replayed = SimulatedDay(scenario, draws).finished()
        for d, seen in enumerate(logged[run % len(logged)].lines):
            own = replayed.visits(d, seen.trips)
            both = np.array([own.late_s - seen.late_s, own.running_s - seen.running_s])
            found.append(both[:, own.counted])
    return np.hstack(found).reshape(2, 10, -1).mean(axis=1)


def test_with_no_control_a_replay_is_the_logged_day(street, two_way):
    departures_s, trips_s = errors_s(two_way, street / "log.csv")
    assert len(trips_s) == 3 * 2 * 15
    assert abs(departures_s).mean() < 10
    assert abs(trips_s.mean()) < 15
    # Drawing the buses afresh would be off by more than the logged trip times' own spread.
    logged_s = np.array(Route.read(street / "fitted.json").lines[0].observed.trip_times_s)[:, 1]
    assert trips_s.std() < logged_s.std() / 2, logged_s.std()


@outside.needed
def test_a_replay_of_chicago_is_its_logged_days():
    folder = outside.DATA / "cta-20-both"
    log = folder / "tides"
    route = import_route(folder / "gtfs", route="20", date="2019-09-03", ridership=log, events=log)
    departures_s, trips_s = errors_s(route, log, (6.5 * 3600, 8.5 * 3600))
    assert np.nanmean(abs(departures_s)) < 20
    assert abs(np.nanmean(trips_s)) < 30
    # The logged trip times themselves spread by over five minutes.
    assert np.nanstd(trips_s) < 120


def test_a_trip_on_another_vehicle_does_not_wait_for_its_blocks(street, two_way, tmp_path):
    log, before = Path(shutil.copy(street / "log.csv", tmp_path)), network_day(two_way).before[TRIP]

    def swapped(row):
        if row["trip_id"] == before.previous and not row["departure"]:
            return {"arrival": hms(seconds_of(row["arrival"]) + 1200), "vehicle_id": "broken"}
        return {"vehicle_id": "broken"} if row["trip_id"] == before.previous else {}

    edit_rows(log, swapped)
    due_s = 7 * 3600 + 12 * 60
    assert abs(errors_s(two_way, log, (due_s, due_s + 1))[0]).max() < 60


def test_each_logged_day_gets_its_own_savings(run, street):
    words = "simulate", street / "route.json", *FLAGS, "--replay", street / "log.csv"
    found, dates = run(*words, "--json").json, ["2026-03-03", "2026-03-04", "2026-03-05"]
    assert ([day["date"] for day in found["replays"]], found["runs"]) == (dates, 6)
    savings = [day["policies"]["hold"]["saving"] for day in found["replays"]]
    assert len(set(savings)) == 3
    assert np.mean(savings) == pytest.approx(found["policies"]["hold"]["saving"])
    text = run(*words, "--date", dates[1], "--html", "r.html").out
    for shown in (text, Path("r.html").read_text("utf-8")):
        assert [date in shown.replace(f"--date {dates[1]}", "") for date in dates] == [0, 1, 0]


def test_a_trip_that_the_log_lacks_draws_a_warning(run, street, tmp_path):
    log = Path(shutil.copy(street / "log.csv", tmp_path))
    edit_rows(log, lambda row: None if row["trip_id"] == TRIP else {})
    ran = run("simulate", street / "route.json", *FLAGS, "--replay", log)
    assert "The log lacks 3 of the 30 trips" in ran.err


@pytest.mark.parametrize(
    ("flags", "settings", "words"),
    [
        ("--dispatch-sd 60", "", "--dispatch-sd"),
        ("--sweep", "", "--sweep"),
        ("", "[noise]\nlink_cv = 0.1", "[noise]"),
        ("", "[what_if]\novertaking = 0.3", "a chance of overtaking"),
        ("--date 2026-03-10", "", "one of 2026-03-03"),
        ("--from 15:00 --to 16:00", "", "15:00"),
    ],
)
def test_what_a_replay_cannot_do_is_refused(run, street, flags, settings, words):
    Path("s.toml").write_text(settings)
    given = "--replay", street / "log.csv", "--settings", "s.toml", *flags.split()
    run("simulate", street / "route.json", *FLAGS, *given).refused(words)


def test_a_day_on_which_a_route_does_not_run_is_replayed_only_alone(run):
    """A made-up log, in which route 2 runs on the Friday and not on the Saturday."""
    days = {"1": ["2026-03-06", "2026-03-07"], "2": ["2026-03-06"]}
    rows = [
        f"{date},{route},{route}-{date}-{n},{stop},{hms(6 * 3600 + 600 * n + 100 * s)},1,1"
        for route, stops in (("1", "ABCD"), ("2", "BCDEF"))
        for date in days[route]
        for n in range(12)
        for s, stop in enumerate(stops)
    ]
    header = "date,route_id,trip_id,stop_id,arrival,boardings,alightings"
    Path("log.csv").write_text("\n".join([header, *rows]))
    assert run("import", "log.csv", "--route", 1, "--route", 2, "-o", "n.json").status == 0
    words = "simulate", "n.json", *FLAGS, "--replay", "log.csv", "--json"
    found = run(*words).json
    assert [day["date"] for day in found["replays"]] == ["2026-03-06"]
    assert any("other lines run (2026-03-07)" in warning for warning in found["warnings"])
    alone = run(*words, "--date", "2026-03-07").json
    assert [day["date"] for day in alone["replays"]] == ["2026-03-07"]


def test_a_held_bus_does_not_also_wait_at_the_timepoint(tmp_path):
    """Buses reach a timepoint minutes early and wait, so a short hold before is free."""
    shape = made_up.Route(both_ways=True, stops=20)
    made_up.write_network(tmp_path, [shape])
    street = Street(slowness=0.4, timepoints=(10,), scatter_sd_s=60)
    made_up.write_rows(tmp_path / "log.csv", log_rows(shape, street))
    day = network_day(imported_route(tmp_path, tmp_path / "log.csv"))
    backtest, lost_s = Experiment.of(day, WINDOW_S, Conditions(), {}, 0).backtest(), []
    for scenario, draws in backtest.draws(range(9)):
        n = scenario.index[TRIP]
        free, held = (
            run_day(scenario, draws, policy).traffic.arrival_s[n]
            for policy in (all_stop, telling(Advice(hold_s=60)))
        )
        lost_s.append((held - free)[[9, 12]])
    before_s, after_s = np.mean(lost_s, axis=0)
    assert before_s >= 55
    assert abs(after_s) < 25


def test_a_bus_first_seen_on_the_way_left_as_late_as_it_then_was(tmp_path):
    shape = made_up.Route(both_ways=True, stops=20)
    made_up.write_network(tmp_path, [shape])
    rows = log_rows(shape, Street(days=1, scatter_sd_s=5, link_cv=0.02))
    own = [row for row in rows if row["trip_id"] == TRIP]
    for row in own:
        row |= {key: hms(seconds_of(row[key]) + 240) for key in ("arrival", "departure")}
    made_up.write_rows(tmp_path / "log.csv", [row for row in rows if row not in own[:8]])
    day = network_day(imported_route(tmp_path, tmp_path / "log.csv"))
    backtest = Experiment.of(day, WINDOW_S, Conditions(), {}, 0).backtest()
    scenario, draws = next(backtest.draws(range(1)))
    left_s = SimulatedDay(scenario, draws).finished().departure_s[scenario.index[TRIP]]
    assert left_s == pytest.approx(seconds_of(own[0]["departure"]), abs=90)
