"""The recommendation follows from the figures, and its words never contradict them."""

import dataclasses
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from skipstop import Advice, simulate
from skipstop.common.caveats import GRAVE_LEAD, Caveat
from skipstop.report.board import charts
from skipstop.report.board.layout import simulation_report
from skipstop.simulator.recommending import percents
from skipstop.simulator.statistics import Saving, unseen
from tests.lines import made_up_line

SIMPLEST_FIRST = ["hold", "even-headway", "en-route-hold", "skip", "hold-and-skip", "en-route"]
CALM = {"noise": {"link_cv": 0.02}}
# For each outcome: a line, how its days go, the policies that fit, and the start of the text.
CASES = {
    # Buses are punctual already.
    "none": (
        {"stops": 8, "riders_per_trip": 10, "headway_s": 600},
        {"runs": 30, "dispatch_sd": 0, "settings": CALM},
        {"all-stop"},
        "Do not pilot",
    ),
    # All the unevenness is there at the first stop, and the line is too short to add any.
    "terminal holds": (
        {"stops": 8, "riders_per_trip": 40, "headway_s": 300},
        {"dispatch_sd": 90, "forecast": "perfect", "settings": CALM},
        {"hold", "even-headway", "en-route-hold"},
        "Run a pilot: hold buses at the first stop.",
    ),
    # Buses leave on time, and traffic bunches them on the way.
    "holds en route": (
        {"stops": 24, "riders_per_trip": 50, "headway_s": 300},
        {"runs": 30, "dispatch_sd": 0, "settings": {"noise": {"link_cv": 0.8}}},
        {"even-headway", "en-route-hold"},
        "Run a pilot: hold buses at 3 stops along the route.",
    ),
    # Buses leave far later than a hold can mend, cannot overtake, and lose much time at stops.
    "holds and skips": (
        {"stops": 24, "riders_per_trip": 70, "headway_s": 300},
        {
            "dispatch_sd": 180,
            "forecast": "perfect",
            "settings": {
                "bus": {"keeps_order": True, "stop_loss_s": 25, "capacity": 150},
                "rules": {"max_hold_s": 60, "max_hold_en_route_s": 15},
            },
        },
        {"hold-and-skip", "en-route"},
        "Run a pilot: hold buses and skip stops",
    ),
    # As for holds en route, where a day's saving varies by more than its mean, but on two days.
    "cannot tell yet": (
        {"stops": 24, "riders_per_trip": 50, "headway_s": 300},
        {"runs": 2, "dispatch_sd": 0, "settings": {"noise": {"link_cv": 0.8}}},
        {"all-stop"},
        "We cannot tell yet",
    ),
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    found = {}
    for kind, (route, choices, *_) in CASES.items():
        line = made_up_line(tmp_path_factory.mktemp("line"), **route)
        found[kind] = simulate(line, "7:00", "7:45", workers=1, **{"runs": 12} | choices)
    return found


def clearly_beats(result, one, other):
    saved = result.costs(other) - result.costs(one)
    is_large = saved.mean() >= 0.005 * result.costs("all-stop").mean()
    return is_large and stats.ttest_1samp(saved, 0).pvalue < 0.05


@pytest.mark.parametrize("kind", CASES)
def test_each_outcome_follows_from_the_figures(results, kind):
    result, (*_, policies, opening) = results[kind], CASES[kind]
    key, found = next(iter(result.to_dict().items()))
    assert (key, found["kind"]) == ("recommendation", kind)
    assert found["policy"] in policies and found["text"].startswith(opening)
    assert simulation_report(result).startswith(f"Recommendation: {opening}")

    paying = [name for name in SIMPLEST_FIRST if clearly_beats(result, name, "all-stop")]
    holding, best = [name for name in paying if name in SIMPLEST_FIRST[:3]], "all-stop"
    for name in paying:
        rivals = [best] if name in holding else [best, *holding]
        best = name if all(clearly_beats(result, name, rival) for rival in rivals) else best
    assert found["policy"] == best
    assert bool(found["stops"]) == bool(paying)
    assert all(stop["name"] in found["text"] for stop in found["stops"])


def test_the_wait_is_given_with_its_interval(results):
    result = results["holds en route"]
    waits_s = (
        [day.policies[name].service["mean_wait_s"] for day in result.days]
        for name in ("all-stop", result.recommendation["policy"])
    )
    found = re.search(r"wait is (\d+) s to (\d+) s shorter", result.recommendation["text"])
    expected_s = stats.ttest_rel(*waits_s).confidence_interval()
    assert [int(end) for end in found.groups()] == pytest.approx(expected_s, abs=2)


@pytest.mark.parametrize(("dollars", "expected"), [(4, "holding"), (6, "skipping")])
def test_passing_riders_takes_a_clear_gain(results, dollars, expected):
    """Two policies of one's own, with made-up costs. The one that skips saves 0.4% or 0.6% more."""
    result = results["holds and skips"]

    def day_with_costs(day, n):
        def costing(name, cost):
            zero = np.zeros(4)
            return dataclasses.replace(day.policies[name], window=zero + cost, rest=zero)

        skipping = 950 - dollars + 0.1 * (n % 2)
        policies = {
            "all-stop": costing("all-stop", 1000),
            "skipping": costing("skip", skipping),
            "holding": costing("hold", 950 + 0.1 * (n % 3)),
        }
        return dataclasses.replace(day, policies=policies)

    days = [day_with_costs(day, n) for n, day in enumerate(result.days)]
    own = dict.fromkeys(days[0].policies, lambda line, state: Advice())
    experiment = dataclasses.replace(result.experiment, policies=own)
    changed = dataclasses.replace(result, days=days, experiment=experiment, checks={})
    assert changed.recommendation["policy"] == expected


def test_the_typical_day_marks_the_recommended_policys_holds(results, monkeypatch):
    drawn = []
    monkeypatch.setattr(charts, "time_space", lambda line, panels, *_: drawn.extend(panels))
    result = results["holds en route"]
    simulation_report(result, as_page=True)
    without, held = drawn
    assert held.title == f"With {result.recommendation['policy']}"
    assert held.held.any() and not without.held.any()
    stops = {stop["position"] for stop in result.recommendation["stops"]}
    assert set(held.held.nonzero()[1]) <= stops


def test_a_grave_warning_stands_beside_the_headline(results):
    warnings = (Caveat("A small thing.", "minor"), Caveat("The counts are swapped.", "grave"))
    result = dataclasses.replace(results["terminal holds"], warnings=warnings)
    headline, under, *_ = simulation_report(result).splitlines()
    assert "Resolve the warning before acting" in headline
    assert under == f"! {GRAVE_LEAD} The counts are swapped."
    found = result.to_dict()
    assert found["grave_warnings"] == ["The counts are swapped."]
    assert "We are not sure" in found["recommendation"]["text"]
    page = simulation_report(result, as_page=True)
    assert page.index("are swapped") < page.index("Where") < page.index("A small thing")


def test_a_few_days_without_a_skip_prove_nothing(tmp_path):
    line = made_up_line(tmp_path, stops=8, riders_per_trip=10)
    result = simulate(line, "7:00", "7:30", runs=4, policies="skip", workers=1)
    assert not result.policies["skip"]["trips_skipping"]
    assert result.recommendation["kind"] == "cannot tell yet"
    assert "no bus skipped in 4 simulated days" in simulation_report(result)
    # The rule of three: what was not seen in n days may happen on about 3 days in n.
    assert unseen(300, 10.0, 0.05).high == pytest.approx(10 * 3 / 300, rel=0.01)


def test_the_command_adds_days_until_the_figures_are_precise(run, tmp_path):
    made_up_line(tmp_path, stops=8, riders_per_trip=40).write("l.json")
    words = ["simulate", "l.json", "--from", "7:00", "--to", "8:00", "--workers", 1, "--json"]
    words += ["--policy", "even-headway", "--dispatch-sd", 52]
    found = run(*words).json
    assert 40 < found["runs"] < 200
    assert run(*words, "--runs", found["runs"]).json == found
    fewer = run(*words, "--runs", found["runs"] - 40).json
    widths = [np.ptp(one["policies"]["even-headway"]["saving_ci95"]) for one in (found, fewer)]
    assert widths[0] <= 1 < widths[1]


@given(st.integers(-3000, 3000), st.integers(1, 2000))
def test_rounding_never_contradicts_a_verdict(middle, reach):
    saving = Saving(middle / 1000, (middle - reach) / 1000, (middle + reach) / 1000)

    def read(words):
        return [float(one.replace("−", "-")) for one in re.findall(r"−?\d+\.\d+", words)]

    shown = Saving(*read(percents.percent(saving.percent)), *read(percents.interval(saving)))
    assert percents.verdict(shown) == percents.verdict(saving)
    assert "−" not in percents.saves(saving) + percents.gain(saving.percent)
    assert middle < 500 or re.fullmatch(r"\d\.\d%", percents.percent(saving.percent))
