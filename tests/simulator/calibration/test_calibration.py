"""Tuning the street to a log, and saying where the two still differ."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from skipstop import Route, import_line, simulate
from skipstop.measures.logged_days import LoggedDay
from skipstop.measures.visits import Visits
from skipstop.network.day.network_day import network_day
from skipstop.report.board.tables import DOUBT
from skipstop.simulator.calibration.calibration import calibration_of
from skipstop.simulator.calibration.tuning import tunings_of
from skipstop.simulator.calibration.verdict import differences
from skipstop.simulator.conditions import Conditions, Noise, WhatIf
from tests import outside
from tests.networks import every, line_of
from tests.simulator.days import imported_route, write_log

# What the `observed` of a line file held in version 1.
OLD_KEYS = {"link_times", "link_sd_s", "next_link_correlation", "next_bus_correlation"}
OLD_KEYS |= {"overtaking", "lateness_s", "trip_times_s"}
KEYS = {"trip_time_s", "headway_cv", "overtaking_share", "departure_lateness_sd_s"}


@pytest.fixture(scope="module")
def fitted(street):
    return Route.read(street / "fitted.json")


@pytest.mark.parametrize(
    ("planted", "least", "most"), [(0, 0, 0), (0.15, 0.1, 0.2), (0.7, 0.6, 0.8)]
)
def test_tuning_finds_a_planted_chance_of_passing(street, two_way, tmp_path, planted, least, most):
    log = write_log(tmp_path / "log.csv", two_way, 4, overtaking=planted)
    found = tunings_of(network_day(imported_route(street, log)))[0].passing_chance
    assert least <= found <= most


@pytest.mark.parametrize(
    ("conditions", "key"),
    [
        (Conditions(dispatch_sd_s=400), "departure_lateness_sd_s"),
        (Conditions(what_if=WhatIf(overtaking=False)), "overtaking_share"),
        (Conditions(what_if=WhatIf(incident_min=60)), "trip_time_s"),
        (Conditions(dispatch_sd_s=0, noise=Noise(link_cv=0)), "headway_cv"),
    ],
)
def test_it_warns_of_a_street_that_is_made_to_differ(fitted, conditions, key):
    calibration = calibration_of(network_day(fitted), conditions)
    assert key in calibration.differing
    assert "differs from the vehicle log" in calibration.warnings[0]


def test_check_sets_a_route_beside_its_own_log_with_no_warning(run, street):
    found = run("check", street / "fitted.json", "--json", "--html", "c.html").json
    calibration = found["calibration"]
    assert (calibration["differing"], calibration["days"]) == ([], 3)
    assert not any("differs" in warning for warning in found["warnings"])
    for key in KEYS:
        assert calibration["simulated"][key] == pytest.approx(
            calibration["observed"][key], rel=0.25
        )
    blocks = {trip.block for line in Route.read(street / "route.json").lines for trip in line.trips}
    assert found["vehicles"] == len(blocks)
    assert [len(one["stops"]) for one in found["lines"]] == [20, 20]
    page = Path("c.html").read_text("utf-8")
    assert "The variation of headways along the line" in page
    assert "To Crosstown 1" in page


def test_check_names_the_period_that_differs_and_simulate_says_the_same(run, fitted):
    """From 09:00 the logged buses are far fuller than the counts say, which no tuning can mend."""

    def fuller(run):
        return run.model_copy(update={"peak_load": 120 if run.due_s >= 9 * 3600 else None})

    def changed(line):
        runs = list(map(fuller, line.observed.runs))
        return line.changed(observed=line.observed.model_copy(update={"runs": runs}))

    fitted.changed(lines=list(map(changed, fitted.lines))).write("full.json")
    checked = run("check", "full.json", "--json").json
    _, peak, midday = checked["calibration"]["periods"]
    assert (peak["matches"], midday["matches"]) == (True, False)
    assert "peak_load" in midday["differing"]
    assert checked["conclusion"]["simulation"]["answer"] == "partly"
    assert "in the middle of the day (09:00–15:00)" in checked["conclusion"]["text"]
    (warning,) = (one for one in checked["warnings"] if "differs from the vehicle log" in one)
    for start, end, period in (("7:00", "7:20", peak), ("9:10", "9:40", midday)):
        found = simulate("full.json", start, end, runs=2, policies=[], workers=1).to_dict()
        assert found["calibration"]["periods"] == [period]
        assert found["calibration"]["matches"] is period["matches"]
        assert (warning in found["warnings"]) is not period["matches"]


def test_a_period_that_the_log_lacks_is_not_said_to_match(fitted):
    def until_nine(line):
        runs = [run for run in line.observed.runs if run.due_s < 9 * 3600]
        return line.changed(observed=line.observed.model_copy(update={"runs": runs}))

    day = network_day(fitted.changed(lines=list(map(until_nine, fitted.lines))))
    calibration = calibration_of(day, Conditions(), (9 * 3600, 10 * 3600))
    assert (calibration.matches, calibration.warnings) == (None, [])
    assert "too few trips to check the simulation in the middle of the day" in calibration.doubt


@pytest.mark.parametrize(
    ("logged_s", "simulated_s", "differs"),
    [
        ([400, 400, 400], [407] * 2, False),  # Within 2%.
        ([400, 400, 400], [409] * 2, True),
        # Two standard errors are 2 × √(400 ÷ 3) ÷ √4 = 11.5 s.
        ([390, 390, 410, 410], [411] * 2, False),
        ([390, 390, 410, 410], [412] * 2, True),
        # With one day, they are 2 × √(100 + 100 ÷ 3) = 23.1 s.
        ([400], [413, 423, 433], False),
        ([400], [414, 424, 434], True),
    ],
)
def test_a_figure_differs_beyond_its_limit_and_two_standard_errors(logged_s, simulated_s, differs):
    timetable = network_day(line_of("Y", {"ABCDE": every(600)}))
    (day,) = timetable.days

    def taking(trip_s):
        visits = Visits.of(day, day.timetable_s, running_s=np.full(len(day.keys), float(trip_s)))
        return LoggedDay(None, timetable, [visits])

    sides = [list(map(taking, own)) for own in (logged_s, simulated_s)]
    figures = tuple({"trip_time_s": np.mean(own)} for own in (logged_s, simulated_s))
    assert bool(list(differences(figures, *sides))) is differs


def test_the_warning_stands_beside_every_saving(run, street):
    flags = "--from 7:00 --to 8:00 --runs 2 --workers 1 --policy hold --dispatch-sd 500"
    ran = run("simulate", street / "fitted.json", *flags.split(), "--html", "r.html")
    assert "warning: The simulated street differs" in ran.err
    lines = ran.out.splitlines()
    assert "% !" in next(line for line in lines if line.startswith("hold"))
    doubt = "the simulation differs from the vehicle log in the morning peak"
    assert doubt in next(line for line in lines if line.startswith("How sure"))
    opening, _, tables = Path("r.html").read_text("utf-8").partition("What each policy saves")
    assert doubt in opening
    assert "% !" in tables.partition("</table>")[0] and DOUBT in tables


def test_a_screens_ranking_marks_a_line_that_differs(run, street):
    flags = "--date 2026-03-03 --period 7:00-7:30 --runs 2 --workers 1 --dispatch-sd 500 -o out"
    inputs = "--ridership", street / "counts.csv", "--events", street / "log.csv"
    assert f"!! {DOUBT}" in run("screen", street / "gtfs", *inputs, *flags.split()).out
    page = Path("out/index.html").read_text("utf-8")
    assert "differs from its log" in page and "No vehicle log" not in page


def test_a_line_fitted_by_the_last_release_is_compared_and_asked_for_again(run, fitted):
    old = fitted.lines[0].to_dict() | {"format": "skipstop-line/1"}
    old["observed"] = {key: value for key, value in old["observed"].items() if key in OLD_KEYS}
    Path("old.json").write_text(json.dumps(old))
    found = run("check", "old.json", "--json", "--html", "c.html").json
    observed, simulated = (found["calibration"][side] for side in ("observed", "simulated"))
    assert simulated["trip_time_s"] == pytest.approx(observed["trip_time_s"], rel=0.05)
    assert observed.keys() >= KEYS
    assert any("Import it again" in warning for warning in found["warnings"])


def test_check_on_a_line_with_no_log_loads_no_compiler(street):
    words = ["-m", "skipstop", "check", street / "route.json"]
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", *words], capture_output=True, text=True, check=True
    )
    assert "skipstop.report.check" in ran.stderr
    assert "numba" not in ran.stderr


@outside.needed
def test_chicagos_simulated_trips_take_their_observed_time():
    tides = outside.CTA / "tides"
    line = import_line(
        outside.CTA / "gtfs", route="20", date="2019-09-03", ridership=tides, events=tides
    )
    found = simulate(line, "6:30", "8:30", runs=50, policies=[], workers=1).to_dict()
    observed_s = found["calibration"]["observed"]["trip_time_s"]
    assert found["policies"]["all-stop"]["trip_time_s"] == pytest.approx(observed_s, rel=0.03)
