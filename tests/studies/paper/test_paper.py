from pathlib import Path

import numpy as np
import pytest

from skipstop import Horizon, evaluate, solve
from skipstop.control.terminal.paper_form import paper_form
from skipstop.studies.paper import horizon_lengths as paper_horizons
from skipstop.studies.paper import inputs as paper_inputs
from skipstop.studies.paper import link_noise as paper_noise
from tests import outside
from tests.lines import rows_of
from tests.report.test_layout import faults_of


def test_the_quick_report_marks_every_item_and_writes_every_table(run, request):
    items = {
        item["title"]: item for item in run("paper", "--quick", "-o", "out", "--json").json["items"]
    }
    assert len(items) == 8
    assert items["The toy optimum"]["status"] == "reproduced"
    assert "812,240" in items["The toy optimum"]["ours"]
    assert all(i["verdict"] == "reproduced" or ", because " in i["verdict"] for i in items.values())
    table, figure = (
        next(item for title, item in items.items() if title.startswith(start))
        for start in ("Table 2", "Figure 5")
    )
    # 8 rows a trip, and no two trips in a row skip: 1 + 4 × 7 + 3 × 7² plans.
    assert "only the 176 plans" in table["verdict"]
    assert "the optimum on all 40 seeds" in table["verdict"]
    assert "after 24 evaluations" in figure["ours"]
    assert "Our 24 are one for the all-stop start and 23 trials" in figure["verdict"]
    assert len(list(Path("out").glob("*.csv"))) == 8
    exact = [row for row in rows_of(Path("out/table-2.csv")) if row["method"] == "exact"]
    assert [(row["stops"], row["note"]) for row in exact] == [
        (str(s), "proven") for s in range(3, 12)
    ]
    assert Path("out/index.html").read_text("utf-8").count("<svg") == 6
    assert faults_of(request.getfixturevalue("page"), "out/index.html") == []


def test_the_two_studies_run_on_a_line(run, demo):
    window = ("--from", "7:00", "--to", "7:20", "--departures", demo / "departures.csv")
    assert len(run("paper", "--line", demo / "line.json", *window, "--json").json["items"]) == 2
    assert len(rows_of(Path("skipstop-paper/figure-9.csv"))) == 2 * 2 * 4
    assert run("paper", "--line", demo / "line.json").refused("--from")


@outside.needed
@pytest.mark.parametrize("stops", [5, 7, 9, 11])
def test_our_toy_is_that_of_the_known_cases(stops):
    known = Horizon.read(outside.CASES / f"paper-toy-{stops}.json")
    plan = solve(known).plan
    assert evaluate(paper_inputs.toy(stops), plan).cost == pytest.approx(evaluate(known, plan).cost)


@pytest.mark.parametrize("model", ["paper", "closed"])
def test_a_part_inherits_exactly_what_the_trips_before_it_did(model):
    whole = paper_inputs.closed_denver(5, 2)
    whole = paper_form(whole, 1800) if model == "paper" else whole
    rows = np.array(whole.all_stop_plan())
    rows[0 + (model == "paper"), 1] = rows[2 + (model == "paper"), 2] = 0
    for first in range(1, len(rows)):
        part = paper_horizons._part(whole, rows, first, len(rows))
        start = first - (model == "paper")
        assert evaluate(part, rows[start:]).load == pytest.approx(
            evaluate(whole, rows).load[start:]
        )


def test_with_no_spread_every_sample_costs_the_nominal():
    horizon = paper_inputs.denver()
    costs = paper_noise.sampled_costs(horizon, [horizon.all_stop_plan()], 0.0, 0)
    assert costs == pytest.approx(evaluate(horizon, horizon.all_stop_plan()).cost)
