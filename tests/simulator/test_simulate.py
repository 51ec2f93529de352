from pathlib import Path

import numpy as np
import pytest

from skipstop import Advice, InputError, plan, simulate
from skipstop.simulator.statistics import Saving, paired, student_t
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
        settings=NO_LIMITS,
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


def test_workers_change_no_figure_and_take_a_policy_of_ones_own(line):
    policies = {"idle": lambda line, state: Advice(), "skip": "skip", "paper": "paper"}
    one, two = (
        simulate(line, "7:00", "7:20", runs=7, policies=policies, workers=n) for n in (1, 2)
    )
    assert one.to_dict() == two.to_dict()
    assert one.policies["idle"]["saving_ci95"] == [0, 0]
    other = simulate(line, "7:00", "7:20", runs=7, policies=[], seed=1, workers=1)
    assert other.policies["all-stop"]["cost"] != one.policies["all-stop"]["cost"]


def test_scenarios_change_the_skips_within_the_rules(line):
    plans = [
        plan(
            line,
            "7:00",
            "8:00",
            late={"7:18": 3, "7:42": 5},
            settings={"horizon": {"scenarios": count}},
        )
        for count in (0, 8)
    ]
    usual, sampled = ([trip.advice.skips for trip in one.trips] for one in plans)
    assert usual != sampled
    assert all(skips == tuple(range(skips[0], skips[-1] + 1))[:15] for skips in sampled if skips)


def test_plan_advises_holds_ahead_of_a_late_bus(line):
    both, skips = (
        plan(line, "7:30", "8:00", late={"7:42": 5}, policy=name)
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
    assert "Skipping alone does not pay." in Path("r.html").read_text("utf-8")


def test_the_report_has_its_verdicts_checks_and_sweeps(run, demo):
    flags = "--from 7:00 --to 7:15 --runs 2 --workers 1 --sweep --html r.html"
    assert "Trips decided together" in run("simulate", demo / "line.json", *flags.split()).out
    page = Path("r.html").read_text("utf-8")
    assert page.count("<svg") == 4
    for text in (
        "Skipping on top of holding",
        "70% of drivers complying",
        "not budget",
        "--sweep --html r.html",
    ):
        assert text in page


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
    assert [student_t(0.975, k) for k in (1, 2, 3, 10, 199)] == pytest.approx(
        [12.706, 4.303, 3.182, 2.228, 1.972], abs=0.005
    )
    chance = np.random.default_rng(0)
    days = chance.normal(100, 15, (2000, 10))
    savings = [paired(0.05 * own + chance.normal(0, 4, 10), own) for own in days]
    assert np.mean([s.low < 5 < s.high for s in savings]) == pytest.approx(0.95, abs=0.015)
    verdicts = [Saving(*figures).verdict for figures in ((2, 1, 3), (0.2, 0.1, 0.3), (1, -1, 3))]
    assert verdicts == ["pays", "does not pay", "cannot tell"]
