import tomllib
from pathlib import Path

import numpy as np
import pytest

from skipstop import Advice, InputError, plan, simulate
from skipstop.simulator.statistics import Saving, paired
from tests.lines import made_up_line
from tests.outside import ROOT

NO_LIMITS = ROOT / "examples" / "no-limits.toml"


def test_control_pays_when_departures_scatter_and_the_myopic_policy_does_not(line):
    policies = ["skip", "hold", "hold-and-skip", "myopic"]
    found = simulate(
        line,
        "7:00",
        "8:00",
        runs=12,
        policies=policies,
        dispatch_sd=180,
        forecast="perfect",
        settings=tomllib.loads(NO_LIMITS.read_text()) | {"what_if": {"overtaking": False}},
        checks=False,
        workers=1,
    )
    assert [own["verdict"] for own in found.policies.values()][1:4] == ["pays"] * 3
    assert found.to_dict()["skipping_added_to_holding"]["saving_ci95"][0] > 0
    assert found.policies["myopic"]["saving_percent"] < 0
    skip = found.policies["skip"]
    minutes = (
        20 * skip["waiting_min_saved"] + 10 * skip["riding_min_saved"] + 50 * skip["bus_min_saved"]
    )
    assert skip["saving"] == pytest.approx(minutes / 60)
    assert skip["saving_percent"] == pytest.approx(
        100 * (1 - skip["cost"] / found.policies["all-stop"]["cost"])
    )


def test_workers_change_no_figure_and_take_a_policy_of_ones_own(two_way):
    policies = {"idle": lambda line, state: Advice(), "skip": "skip", "paper": "paper"}
    # With so many riders, a sum that used threads would differ in its last digits.
    choices = {
        "runs": 6,
        "dispatch_sd": 120,
        "checks": False,
        "settings": {"what_if": {"demand_factor": 42}},
    }
    one, two = (
        simulate(two_way, "7:00", "7:20", policies=policies, workers=n, **choices) for n in (1, 2)
    )
    assert one.policies["all-stop"]["riders"] > 20_000
    assert one.to_dict() == two.to_dict()
    assert one.costs("all-stop").tolist() == two.costs("all-stop").tolist()
    assert one.policies["idle"]["saving_ci95"] == [0, 0]
    other = simulate(two_way, "7:00", "7:20", policies=[], seed=1, workers=1, **choices)
    assert other.policies["all-stop"]["cost"] != one.policies["all-stop"]["cost"]


def test_a_route_shows_both_directions_and_the_next_trips(run, street):
    flags = "--from 7:00 --to 7:30 --runs 4 --workers 1 --policy hold"
    found = run("simulate", street / "route.json", *flags.split(), "--json").json
    hold, names = found["policies"]["hold"], ["To Crosstown 20", "To Crosstown 1"]
    assert [one["name"] for one in found["directions"]] == names
    by_riders = sum(one["riders_saving"]["hold"] for one in found["directions"])
    assert by_riders + 50 * hold["bus_min_saved"] / 60 == pytest.approx(hold["saving"])
    assert hold["percent_of_punctual"] == pytest.approx(
        100 * hold["saving_percent"] / found["punctual_saving_percent"]
    )
    assert hold["layover_lost_min"] > 0
    text = run("simulate", street / "route.json", *flags.split(), "--html", "r.html").out
    for shown in (text, Path("r.html").read_text("utf-8")):
        for words in (*names, "next trip is late", "a typical rate", "Holding alone"):
            assert words in shown
        assert "cannot see" not in shown


def test_a_single_line_says_that_it_cannot_see_the_next_trip(run, demo):
    flags = "--from 7:00 --to 7:15 --runs 2 --workers 1 --policy all-stop"
    assert (
        "cannot see a vehicle's next trip"
        in run("simulate", demo / "line.json", *flags.split()).out
    )


def test_with_nothing_unreliable_the_ceiling_is_zero(line):
    no_dwell = dict.fromkeys(("boarding_s", "alighting_s", "stop_loss_s"), 0)
    calm = {"dispatch_sd": 0, "settings": {"noise": {"link_cv": 0}, "bus": no_dwell}}
    found = simulate(line, "7:00", "7:30", runs=3, policies=[], workers=1, **calm)
    assert found.punctual_saving_percent == pytest.approx(0)
    assert found.policies["all-stop"]["percent_of_punctual"] is None


def test_scenarios_change_the_skips_within_the_rules(line):
    plans = [
        plan(
            line,
            "7:00",
            "8:00",
            late={"7:18": 3, "7:42": 5},
            policy="skip",
            settings={"horizon": {"scenarios": count}},
        )
        for count in (0, 8)
    ]
    usual, sampled = ([trip.advice.skips for trip in one.trips] for one in plans)
    assert usual != sampled
    assert all(skips == tuple(range(skips[0], skips[-1] + 1))[:15] for skips in sampled if skips)


def test_plan_advises_holds_ahead_of_a_late_bus(line):
    in_order = {"bus": {"keeps_order": True}}
    both, skips = (
        plan(line, "7:30", "8:00", late={"7:42": 5}, policy=name, settings=in_order)
        for name in ("hold-and-skip", "skip")
    )
    holds_s = {trip.trip_id: trip.advice.hold_s for trip in both.trips}
    assert holds_s["7S-0736"] > 0 == holds_s["7S-0742"]
    assert max(holds_s.values()) <= 120
    assert both.cost < skips.cost
    assert sum(trip.advice.effect.saving for trip in both.trips) == pytest.approx(
        both.all_stop_cost - both.cost
    )


@pytest.mark.parametrize(
    "route", [{"stops": 2}, {"end_s": 6 * 3600 + 1}, {"riders_per_trip": 0}], ids=str
)
def test_a_line_with_nothing_to_skip_saves_nothing(run, tmp_path, route):
    made_up_line(tmp_path, **route).write("l.json")
    found = run(
        "simulate",
        "l.json",
        "--from",
        "6:00",
        "--to",
        "6:20",
        "--runs",
        3,
        "--workers",
        1,
        "--html",
        "r.html",
        "--json",
    ).json
    assert found["policies"]["skip"]["saving_ci95"] == [0, 0]
    assert "Skipping alone: no bus skipped" in Path("r.html").read_text("utf-8")


def test_the_report_has_its_verdicts_checks_and_sweeps(run, demo):
    flags = "--from 7:00 --to 7:15 --runs 2 --workers 1 --sweep --html r.html"
    assert "Trips decided together" in run("simulate", demo / "line.json", *flags.split()).out
    page = Path("r.html").read_text("utf-8")
    assert page.count("<svg") == 4
    for text in (
        "Skipping on top of holds",
        "70% of drivers complying",
        "not budget",
        "Control stops: ",
        "Number of control stops",
        "--sweep --html r.html",
    ):
        assert text in page


def test_sweeps_and_checks_run_the_policies_that_they_concern(line):
    choices = {"runs": 2, "workers": 1, "policies": ["skip", "myopic", "even-headway"]}
    found = simulate(line, "7:00", "7:15", sweep=True, checks=True, **choices).to_dict()
    points = found["sweeps"]["control_stops"]
    counts = [point["value"] for point in points]
    assert counts == sorted(set(counts)) and len(counts) > 2
    assert all(list(point["policies"]) == ["all-stop", "even-headway"] for point in points)
    assert found["policies"]["even-headway"] in [one["policies"]["even-headway"] for one in points]
    assert list(found["sweeps"]["horizon"][0]["policies"]) == ["all-stop", "skip", "myopic"]
    assert found["checks"]["30% more riders"]["policies"].keys() >= {"all-stop", "skip", "myopic"}
    few = simulate(line, "7:00", "7:15", checks="recommended", **choices)
    assert list(few.checks["30% more riders"].policies) == ["all-stop", few.chosen.leader]


def test_the_en_route_settings_reach_the_policies(line):
    def instructions(gain):
        settings = {"en_route": {"even_headway_gain": gain}}
        found = simulate(
            line, "7:00", "7:30", runs=2, policies="even-headway", settings=settings, workers=1
        )
        return found.policies["even-headway"]["instructions_per_trip"]

    assert instructions(0) == 0 < instructions(1)


@pytest.mark.parametrize(
    ("choice", "words"),
    [
        ({"runs": 1}, "runs: 1"),
        ({"forecast": "perfekt"}, 'Did you mean "perfect"'),
        ({"dispatch_sd": float("nan")}, "dispatch sd"),
        ({"settings": {"what_if": {"cancelled_trips": 99}}}, "cancelled_trips"),
        ({"policies": [lambda line, state: Advice(skips=(39,))]}, "from 1 to 38"),
        ({"policies": [lambda line, state: None]}, "Return a skipstop.Advice"),
    ],
)
def test_a_bad_choice_gets_a_message(line, choice, words):
    with pytest.raises(InputError, match=words):
        simulate(line, "7:00", "8:00", **{"runs": 2, "workers": 1} | choice)


def test_intervals_cover_the_truth_19_times_in_20():
    # The mean is 2 and its standard error 1, and Student's t for one degree of freedom is 12.706.
    assert paired(np.array([1.0, 3.0]), np.full(2, 100.0)) == pytest.approx(
        (2, 2 - 12.706, 2 + 12.706), abs=0.001
    )
    chance = np.random.default_rng(0)
    days = chance.normal(100, 15, (2000, 10))
    savings = [paired(0.05 * own + chance.normal(0, 4, 10), own) for own in days]
    assert np.mean([s.low < 5 < s.high for s in savings]) == pytest.approx(0.95, abs=0.015)
    verdicts = [Saving(*figures).verdict for figures in ((2, 1, 3), (0.2, 0.1, 0.3), (1, -1, 3))]
    assert verdicts == ["pays", "does not pay", "cannot tell"]
