"""A longer timetable, simulated on the same days as the policies."""

import pytest

import skipstop
from benchmarks.made_up import DATE, Route, Street, log_rows, write_network, write_rows
from skipstop.report.board.layout import simulation_report
from skipstop.simulator.retiming import retimed_saving

RUNS = 12


def simulated(folder, layover_s, importing=skipstop.import_route, policies=(), **choices):
    shape = Route(stops=10, link_s=180, both_ways=True, layover_s=layover_s)
    write_network(folder, [shape])
    write_rows(folder / "log.csv", log_rows(shape, Street(days=2, slowness=1.15, link_cv=0.25)))
    files = {"ridership": folder / "counts.csv", "events": folder / "log.csv"}
    source = importing(folder / "gtfs", route="7", date=DATE, **files, **choices)
    return skipstop.simulate(source, "7:30", "8:30", runs=RUNS, policies=policies, workers=1)


def test_a_short_timetable_is_worth_lengthening(tmp_path):
    result = simulated(tmp_path, layover_s=120)
    retimed, today = retimed_saving(result.experiment, RUNS), result.costs("all-stop")
    assert retimed.saving.percent == pytest.approx(100 * (1 - retimed.costs.sum() / today.sum()))
    assert retimed.saving.low > 0
    # Late vehicles come in spells, so their share takes many days to show.
    many = retimed_saving(result.experiment, 200)
    assert many.in_time_share < 0.5 < 0.85 < many.retimed_in_time_share
    assert 1 <= retimed.extra_buses <= 4


def test_the_recommendation_says_when_it_does_more_than_control(tmp_path):
    result = simulated(tmp_path, layover_s=120, policies="hold")
    found = result.to_dict()
    assert found["retiming"]["saving_ci95"][0] > found["policies"]["hold"]["saving_ci95"][1]
    buses = found["retiming"]["extra_buses"]
    said = f"A longer timetable would do more than control (hold), and needs {buses} more bus"
    assert said in found["recommendation"]["text"]
    assert said in simulation_report(result, as_page=True).partition("Holding or skipping?")[0]


def test_it_is_absent_where_layovers_are_long_enough(tmp_path):
    assert retimed_saving(simulated(tmp_path, layover_s=1200).experiment, RUNS) is None


def test_it_is_absent_for_a_single_line(tmp_path):
    result = simulated(tmp_path, 120, skipstop.import_line, direction=0)
    assert retimed_saving(result.experiment, RUNS) is None
