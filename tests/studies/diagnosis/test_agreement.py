"""`diagnose`, `check` and `simulate` give one answer, on made-up logs that no simulator wrote."""

import pytest

import skipstop
from benchmarks.made_up import DATE, Route, Street, log_rows, write_network, write_rows
from skipstop.simulator.statistics import WORTH_PERCENT

STREETS = {
    "punctual": (4, Street(days=4, link_cv=0.005, scatter_sd_s=1)),
    "middling": (30, Street(days=4, link_cv=0.1, scatter_sd_s=40)),
    "chaotic": (50, Street(days=4, link_cv=0.4, scatter_sd_s=200)),
}


@pytest.mark.parametrize("kind", STREETS)
def test_no_command_contradicts_another(run, tmp_path, kind):
    riders, street = STREETS[kind]
    shape = Route(stops=10, link_s=150, headway_s=480, end_s=9 * 3600, riders_per_trip=riders)
    write_network(tmp_path, [shape])
    write_rows(log := tmp_path / "log.csv", log_rows(shape, street))
    line = skipstop.import_line(
        tmp_path / "gtfs", route="7", date=DATE, ridership=tmp_path / "counts.csv", events=log
    )
    line.write("line.json")
    diagnosed = skipstop.diagnose(line, log).to_dict()
    checked = run("check", "line.json", "--json").json["calibration"]
    policies = ["even-headway", "en-route-hold"]
    simulated = skipstop.simulate(
        line, "7:00", "9:00", runs=16, policies=policies, checks=False, workers=1
    ).to_dict()

    assert simulated["calibration"]["periods"] == checked["periods"]
    assert ("differs from the vehicle log" in simulated["recommendation"]["text"]) is (
        not checked["matches"]
    )
    advice, stake = diagnosed["summary"][2], diagnosed["at_stake"]
    best = max(own["saving_percent"] for own in simulated["policies"].values())
    assert best <= 100 * stake["wait_share"]
    assert stake["control_may_pay"] is (kind != "punctual")
    assert ("leave the service as it is" in advice) is (kind == "punctual")
    assert ("`skipstop simulate`" in advice) is (kind != "punctual")
    if kind == "punctual":
        assert best < WORTH_PERCENT
        assert simulated["recommendation"]["policy"] == "all-stop"
    if kind == "middling":
        # It is called regular, and yet more than a pilot needs is at stake.
        assert diagnosed["main_cause"] == "none"
    if kind == "chaotic":
        assert best > WORTH_PERCENT
