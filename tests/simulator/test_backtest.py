"""What `simulate` runs beside its simulated days: the logged ones, two cities, and harder days."""

from pathlib import Path

import pytest

from skipstop import Advice, simulate
from skipstop.common.clock import seconds_of
from skipstop.report.board.layout import simulation_report
from tests.lines import edit_rows, made_up_line
from tests.simulator.days import imported_route, two_way_route, write_log

WINDOW = "7:00", "7:30"
QUICK = {"runs": 10, "policies": "hold", "checks": False, "workers": 1}
WEEKDAYS = ["2026-03-03", "2026-03-04", "2026-03-05", "2026-03-06", "2026-03-09"]


@pytest.fixture(scope="module")
def week(tmp_path_factory):
    """A folder with a made-up log from a Tuesday to a Monday, which lacks the trips from 9:00."""
    folder = tmp_path_factory.mktemp("week")
    log = write_log(folder / "log.csv", two_way_route(folder, stops=8, riders_per_trip=40), 7)
    edit_rows(log, lambda row: {} if seconds_of(row["arrival"]) < 9 * 3600 else None)
    imported_route(folder, log).write(folder / "fitted.json")
    return folder


@pytest.fixture(scope="module")
def result(week):
    return simulate(week / "fitted.json", *WINDOW, **QUICK)


def test_the_backtest_is_a_replay_of_the_stored_weekdays(week, result):
    replayed = simulate(week / "fitted.json", *WINDOW, **QUICK, replay=week / "log.csv").to_dict()
    found = result.to_dict()
    assert [day["date"] for day in found["backtest"]["replays"]] == WEEKDAYS
    assert found["backtest"]["replays"] == replayed["replays"]
    assert found["backtest"]["policies"] == replayed["policies"]
    assert (found["cities"], replayed["backtest"]) == ({}, None)
    assert replayed["expected"]["hold"]["source"] == "backtest"
    assert any("of another kind" in w and "2026-03-08" in w for w in replayed["warnings"])


def test_the_text_and_the_page_set_the_two_side_by_side(result):
    percents = [days.saving("hold").percent for days in (result, result.backtest)]
    for shown in (simulation_report(result), simulation_report(result, as_page=True)):
        table = shown.partition("The simulated days beside the logged ones")[2]
        assert all(f"{abs(percent):.1f}%" in table for percent in percents)
        assert all(date in table for date in WEEKDAYS)


def test_a_sunday_is_backtested_on_sundays(week):
    found = simulate(week / "fitted.json", *WINDOW, **QUICK, date="2026-03-15").to_dict()
    assert [day["date"] for day in found["backtest"]["replays"]] == ["2026-03-08"]
    assert found["backtest"]["policies"]["hold"]["saving_ci95"] is None


def test_one_replayed_day_has_no_interval_and_settles_nothing(week):
    choices = {"replay": week / "log.csv", "date": WEEKDAYS[1]}
    result = simulate(week / "fitted.json", *WINDOW, **QUICK, **choices)
    found = result.to_dict()
    assert found["policies"]["hold"]["saving_ci95"] is None
    assert len(found["replays"][0]["policies"]["hold"]["saving_ci95"]) == 2
    assert found["recommendation"]["kind"] == "cannot tell yet"
    assert "Log more days" in found["recommendation"]["text"]
    assert "inf" not in simulation_report(result).split()


def test_a_what_if_applies_to_the_logged_days_too(week, result):
    settings = {"what_if": {"demand_factor": 2}}
    busy = simulate(week / "fitted.json", *WINDOW, **QUICK, settings=settings)
    riders = [one.backtest.policies["all-stop"]["riders"] for one in (busy, result)]
    assert riders[0] / riders[1] == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("choice", [{"dispatch_sd": 400}, {"settings": {"noise": {"link_cv": 1}}}])
def test_the_logged_days_do_not_judge_a_street_of_the_users_own(week, result, choice):
    other = simulate(week / "fitted.json", *WINDOW, **QUICK, **choice)
    assert other.backtest.policies == result.backtest.policies
    assert other.expected["hold"]["saving_ci95"] == other.policies["hold"]["saving_ci95"]
    assert "the settings ask about another street" in other.recommendation["text"]


def test_hours_that_the_log_lacks_get_a_range(week):
    found = simulate(week / "fitted.json", "9:15", "9:45", **QUICK).to_dict()
    assert found["backtest"] is None
    savings = [
        one["policies"]["hold"]["saving_percent"] for one in (found, *found["cities"].values())
    ]
    assert len(set(savings)) == 3
    assert found["expected"]["hold"]["saving_percent"] == min(savings)
    assert found["recommendation"]["text"].startswith("First record a vehicle log")
    assert "too few trips" not in found["recommendation"]["text"]


def test_with_no_log_the_headline_is_a_range_and_the_figure_its_low_end(tmp_path):
    # The line is so long and busy that holding pays even in a punctual city.
    line = made_up_line(tmp_path, stops=50, riders_per_trip=90, headway_s=240)
    result = simulate(line, "7:00", "8:00", **QUICK | {"policies": "en-route-hold"})
    found, headline = result.to_dict(), simulation_report(result).splitlines()[0]
    low, high = (
        found["cities"][f"{k} city"]["policies"]["en-route-hold"] for k in ("punctual", "chaotic")
    )
    assert high == found["policies"]["en-route-hold"]
    assert found["recommendation"]["saving_percent"] == low["saving_percent"]
    assert low["saving_percent"] < high["saving_percent"] / 2
    assert found["recommendation"]["saving_ci95"] == [low["saving_ci95"][0], high["saving_ci95"][1]]
    ends = [headline.index(f"{one['saving_percent']:.1f}% in a") for one in (low, high)]
    assert headline.index("skipstop record") < ends[0] < ends[1]
    for name, city in found["cities"].items():
        assert f"{city['punctual_saving_percent']:.1f}% in a {name}" in simulation_report(result)
    longer_s = -60 * low["own_riding_min_saved"] / low["riders"]
    assert (f"and ride {longer_s:.0f} s longer" in result.chosen.summary) == (longer_s >= 0.5)


def test_what_the_user_chose_holds_in_both_cities(line):
    settings = {"noise": {"link_cv": 0.5}, "bus": {"boarding_s": 5}}
    for city in simulate(line, *WINDOW, **QUICK | {"runs": 2}, settings=settings).cities.values():
        (direction,) = city.scenario.directions
        assert (direction.street.median_link_cv, direction.day.line.bus.boarding_s) == (0.5, 5)
    assert not simulate(line, *WINDOW, **QUICK | {"runs": 2}, dispatch_sd=100).cities


def test_how_sure_we_are_is_the_same_with_and_without_a_page(run, week):
    words = "simulate", week / "fitted.json", "--from", "7:00", "--to", "7:30", "--runs", 5
    words += "--policy", "hold", "--policy", "even-headway", "--workers", 1, "--json"
    plain, with_page = run(*words).json, run(*words, "--html", "r.html").json
    choices = {"runs": 5, "policies": ["hold", "even-headway"], "workers": 1}
    in_python = simulate(week / "fitted.json", *WINDOW, **choices).to_dict()
    assert plain["recommendation"] == with_page["recommendation"] == in_python["recommendation"]
    assert plain["checks"].keys() == with_page["checks"].keys() == in_python["checks"].keys()
    assert "70% of drivers complying" in Path("r.html").read_text("utf-8")


def test_passed_riders_give_up_on_a_harder_day(line):
    def skipping(line, state):
        return Advice(skips=(5, 6, 7)) if state.trip_id == "7S-0712" else Advice()

    result = simulate(line, *WINDOW, runs=10, policies=skipping, dispatch_sd=60, workers=1)
    own = result.checks["30% of passed riders giving up"].policies["skipping"]
    assert own["gave_up"] / own["passed_by_skip"] == pytest.approx(0.3, abs=0.12)
    assert "30% of passed riders giving up" in simulation_report(result)


def test_a_headline_rules_out_only_what_was_simulated(tmp_path):
    line = made_up_line(tmp_path, stops=8, riders_per_trip=10, headway_s=600)
    calm = {"runs": 30, "dispatch_sd": 0, "settings": {"noise": {"link_cv": 0.02}}}
    headline = simulate(line, *WINDOW, **QUICK | calm).chosen.headline
    assert headline.startswith("Do not pilot hold here. Not simulated, and so not ruled out: ")
    assert all(name in headline for name in ("skip", "even-headway", "en-route-hold"))
