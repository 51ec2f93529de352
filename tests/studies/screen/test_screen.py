import csv
import shlex
import shutil
from dataclasses import replace

import numpy as np
import pyarrow.parquet
import pytest
from playwright.sync_api import expect

import skipstop
from benchmarks.made_up import DATE, Pattern, Route, Shared, write_network
from skipstop.common.caveats import GRAVE_LEAD
from skipstop.simulator.statistics import paired
from skipstop.studies.screen.job import Job, looks
from tests import outside
from tests.lines import edit_rows, imported, rows_of
from tests.simulator.days import two_way_route

MARKUP = "=<script>alert(1)</script>"
ROUTES = [
    Route(id="busy", name=MARKUP, stops=25, riders_per_trip=80, headway_s=300),
    Route(id="../quiet", stops=10, riders_per_trip=3, headway_s=600),
    Route(id="rare", stops=10, headway_s=1200),
    Route(id="uncounted", stops=10),
    Route(id="broken", stops=10),
    Route(id="ferry", stops=10),
]
CHOICES = {"date": DATE, "periods": [("7:00", "8:00")], "runs": 16, "workers": 1}


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    folder = write_network(tmp_path_factory.mktemp("network"), ROUTES)
    changes = {"uncounted": None, "broken": {"boardings": "many"}}
    edit_rows(folder / "counts.csv", lambda row: changes.get(row["route_id"], {}))
    edit_rows(
        folder / "gtfs/routes.txt", lambda r: {"route_type": 4 if "ferry" in r.values() else 3}
    )
    return folder


def screened(network, out, **changes):
    choices = {"ridership": network / "counts.csv", **CHOICES, **changes}
    return skipstop.screen(network / "gtfs", out, **choices)


@pytest.fixture(scope="module")
def result(network):
    return screened(network, network / "out")


def test_every_line_is_ranked_or_has_its_reason(result):
    assert [(row["rank"], row["route_id"]) for row in result.lines] == [
        (1, "busy"),
        (2, "../quiet"),
    ]
    reasons = {row["route_id"]: row["reason"] for row in result.failed}
    assert {route: reason.partition(":")[0] for route, reason in reasons.items()} == {
        "rare": "Too infrequent",
        "uncounted": "No counts",
        "broken": "Failed",
        "ferry": "Not a bus",
    }
    assert "counts.csv, row" in reasons["broken"]


def test_a_row_has_the_figures_of_simulate_with_a_wider_interval(network, result):
    row = result.lines[0]
    days = skipstop.simulate(imported(network, "busy"), "7:00", "8:00", runs=16, workers=1)
    for name, own in days.policies.items():
        assert row["policies"][name]["cost"] == own["cost"]
    assert row["saving_percent"] == days.policies["skip"]["saving_percent"]
    assert row["saving_ci95"][0] < days.policies["skip"]["saving_ci95"][0]


def test_with_no_log_the_ranking_gives_each_routes_range(network, result):
    best, page = result.routes[0], (network / "out/index.html").read_text("utf-8")
    leader = best["recommendation"]["leader"]
    expected, simulated = best["expected"][leader], best["policies"][leader]
    assert (best["route_id"], expected["source"]) == ("busy", "punctual city")
    assert expected["saving_percent"] < simulated["saving_percent"] < expected["saving_ci95"][1]
    assert "First record a vehicle log" in page
    assert f"to a saving of {expected['saving_ci95'][1]:.1f}%." in page


def test_routes_are_ranked_by_what_their_recommended_policy_saves(network, tmp_path):
    result = screened(network, tmp_path, routes=["busy", "../quiet"], dispatch_sd=150, runs=8)
    saved = [row["policies"][row["recommendation"]["policy"]] for row in result.routes]
    percents = [own["saving_percent"] for own in saved]
    assert percents == sorted(percents, reverse=True) and percents[0] > 0
    table = rows_of(tmp_path / "routes.csv")
    assert [float(row["saving_percent"]) for row in table] == pytest.approx(percents)
    assert table[0]["recommended_policy"] == result.routes[0]["recommendation"]["policy"]


def test_a_route_is_taken_whole_and_each_direction_keeps_its_row(tmp_path):
    route = two_way_route(tmp_path, stops=12, riders_per_trip=50, layover_s=60)
    result = screened(tmp_path, tmp_path / "out", runs=3)
    (whole,) = result.routes
    days = skipstop.simulate(route, "7:00", "8:00", runs=3, workers=1)
    assert whole["whole_route"] and whole["policies"]["hold"] == days.policies["hold"]
    assert len(skipstop.Route.read(tmp_path / "out" / whole["file"]).lines) == 2
    assert sorted(row["direction_id"] for row in result.lines) == [0, 1]
    for row in result.lines:
        line = skipstop.Line.read(tmp_path / "out" / row["line_file"])
        assert line.direction_id == row["direction_id"]
        assert row["saving_percent"] == row["policies"]["skip"]["saving_percent"]
    for key in ("cost", "saving", "riders", "held_s", "passed_by_skip", "instructions_per_hour"):
        parts = [row["policies"]["en-route"][key] for row in result.lines]
        assert sum(parts) == pytest.approx(whole["policies"]["en-route"][key])


def test_a_direction_is_screened_alone_if_the_other_cannot_be(tmp_path):
    two_way_route(tmp_path, stops=8)
    edit_rows(tmp_path / "counts.csv", lambda row: {} if row["direction_id"] == "0" else None)
    result = screened(tmp_path, tmp_path / "out", runs=2)
    assert [(row["direction_id"], row["whole_route"]) for row in result.routes] == [(0, False)]
    assert [row["direction_id"] for row in result.failed] == [1]


def test_only_a_line_with_nothing_to_win_stops_early(network, tmp_path):
    calm = {"dispatch_sd": 0, "settings": {"noise": {"link_cv": 0}}}
    (row,) = screened(network, tmp_path, routes=["../quiet"], **calm).routes
    assert (row["runs"], row["recommendation"]["kind"]) == (8, "none")


def test_days_without_a_skip_neither_stop_a_line_nor_condemn_skipping(network, tmp_path):
    no_holds = {"rules": {"max_hold_s": 0, "max_hold_en_route_s": 0}}
    (row,) = screened(network, tmp_path, routes=["../quiet"], settings=no_holds).lines
    assert not row["policies"]["skip"]["trips_skipping"]
    assert row["runs"] == 16
    assert row["saving_ci95"][0] < 0 < row["saving_ci95"][1]
    assert row["skipping_added_to_holding"]["verdict"] == "cannot tell"
    assert "no bus skipped" in (tmp_path / "index.html").read_text("utf-8")
    for page in tmp_path.rglob("*.html"):
        assert "0.0 to 0.0" not in page.read_text("utf-8")


def test_one_small_skip_in_eight_days_does_not_condemn_skipping_either(network):
    days = skipstop.simulate(
        imported(network, "../quiet"), "7:00", "8:00", runs=8, policies="skip", workers=1
    )
    assert not days.policies["skip"]["trips_skipping"]
    first, *others = days.days
    cheaper = replace(first.policies["skip"], window=first.policies["skip"].window - 0.01)
    first = replace(first, policies=first.policies | {"skip": cheaper})
    figures = replace(days, days=[first, *others], is_screened=True).policies["skip"]
    assert figures["saving_percent"] > 0
    assert figures["verdict"] == "cannot tell"


def test_a_grave_warning_stands_beside_the_headline_and_the_row(run, tmp_path):
    write_network(tmp_path, [Route(stops=8, riders_per_trip=1200)])
    flags = f"--date {DATE} --ridership counts.csv --period 7:00-7:30 --runs 2 --workers 1 -o out"
    for _ in ("simulated", "resumed"):
        lines = run("screen", "gtfs", *flags.split()).out.splitlines()
        assert lines[1].startswith(f"! {GRAVE_LEAD} 7 Crosstown, direction 0: On time")
        page = (tmp_path / "out/index.html").read_text("utf-8")
        assert page.index(GRAVE_LEAD) < page.index("The ranking") < page.index("grave warning")


@pytest.mark.parametrize("true_percent", [-1.0, 0.0, 0.5])
def test_intervals_stay_honest_under_the_worst_stopping(true_percent):
    """It stops at the first look whose interval misses. Plain 95% intervals do not survive that."""
    saved = np.random.default_rng(0).normal(true_percent, 2, (2000, 64))

    def missed(plan):
        savings = ([paired(own[:n], np.full(n, 100.0), miss) for n, miss in plan] for own in saved)
        return np.mean([any(not s.low <= true_percent <= s.high for s in own) for own in savings])

    assert missed(looks(64)) < 0.06 < 0.1 < missed([(days, 0.05) for days, _ in looks(64)])


def test_the_tables_hold_every_row_and_keep_text_as_text(network, result):
    table = pyarrow.parquet.read_table(network / "out/lines.parquet").to_pylist()
    rows = rows_of(network / "out/lines.csv")
    assert [row["route_id"] for row in table] == [row["route_id"] for row in rows]
    assert len(rows) == len(ROUTES)
    added = result.lines[0]["skipping_added_to_holding"]["saving_percent"]
    assert table[0]["added_to_holding_percent"] == added
    assert float(rows[0]["added_to_holding_percent"]) == pytest.approx(added)
    en_route = result.lines[0]["policies"]["en-route"]
    assert table[0]["en_route_percent"] == en_route["saving_percent"]
    assert table[0]["en_route_instructions_per_trip"] == en_route["instructions_per_trip"] > 0
    assert table[0]["name"] == f"busy {MARKUP}"


def test_the_page_sorts_and_links_to_each_report(network, result, page, run):
    page.goto((network / "out/index.html").as_uri())
    first = page.locator("tbody tr").first
    expect(first).to_contain_text(result.routes[0]["name"])
    page.get_by_role("button", name="Bus every").click()
    expect(first).to_contain_text("quiet")
    page.get_by_role("button", name="Bus every").press("Enter")
    first.get_by_role("link").click()
    expect(page.locator("h1")).to_contain_text(MARKUP)
    _, *words = shlex.split(page.locator("pre").inner_text())
    assert run(*words, "--runs", 2, "--workers", 1, "--json").json["route_id"] == "busy"
    page.get_by_role("link", name="Back to the ranking").click()
    expect(page.locator("h1")).to_contain_text("Which routes deserve a pilot?")


def test_old_results_answer_only_the_same_question(network, result, tmp_path):
    moved = shutil.copytree(network, tmp_path / "moved")

    def resumed(**changes):
        choices = {"routes": ["../quiet"], "runs": 2, **changes}
        return screened(moved, moved / "out", **choices).to_dict()["resumed"]

    assert screened(moved, moved / "out").lines == result.lines
    assert (resumed(runs=16), resumed(), resumed()) == (1, 0, 1)
    for changes in (
        {"seed": 1},
        {"runs": 3},
        {"dispatch_sd": 60},
        {"settings": {"bus": {"capacity": 60}}},
        {"settings": {"horizon": {"trips": 2}}},
        {"settings": {"en_route": {"buses_behind": 2}}},
        {"settings": {"noise": {"link_cv": 0.3}}},
    ):
        assert resumed(**changes) == 0
    for saved in (moved / "out/saved").iterdir():
        saved.write_text(saved.read_text()[:100])
    assert resumed() == 0
    edit_rows(moved / "counts.csv", lambda row: {"boardings": "1"})
    assert resumed() == 0


def test_a_job_that_fails_is_listed_and_tried_again(network, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Job, "run", lambda job: 1 / 0)
        (row,) = screened(network, tmp_path, routes=["../quiet"]).failed
    assert "ZeroDivisionError" in row["reason"]
    assert len(screened(network, tmp_path, routes=["../quiet"]).lines) == 1


def test_assumptions_are_labelled_everywhere(network, run, tmp_path):
    (tmp_path / "my.toml").write_text("[what_if]\novertaking = true")
    ran = run(
        *("screen", network / "gtfs", "--date", DATE, "--assume-riders-per-trip", 5, "-o", "out"),
        *("--period", "7-8", "--route", "uncounted", "--runs", 2, "--workers", 1),
        *("--settings", "my.toml"),
    )
    assert "a what-if, with overtaking = true" in ran.err
    assert "Riders are assumed" in ran.err and "uncounted" in ran.out
    pages = list(tmp_path.glob("out/**/*.html"))
    for words in ("Riders are assumed", "are a what-if"):
        assert [page.read_text().count(words) for page in pages] == [1, 1]
    assert rows_of(tmp_path / "out/lines.csv")[0]["assumed_riders_per_trip"] == "5"
    (line,) = tmp_path.glob("out/lines/*.json")
    assert "Riders are assumed" in run("plan", line, "--from", "7:00", "--to", "7:10").err


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ([], "either --ridership"),
        (["--assume-riders-per-trip", "nan"], "not allowed"),
        (["--period", "7"], "two times"),
        (["--period", "9-7"], "must end after"),
        (["--from", "7:00"], "go together"),
        (["--assume-riders-per-trip", 5, "--route", "none"], "no route"),
        (["--assume-riders-per-trip", 5, "--scheduler", "x", "--workers", 2], "Give only"),
    ],
)
def test_bad_usage_is_refused_before_anything_is_written(network, run, tmp_path, words, said):
    assert run("screen", network / "gtfs", "--date", DATE, "-o", "out", *words).refused(said)
    assert not (tmp_path / "out").exists()


@outside.needed
@pytest.mark.parametrize(("name", "date"), [("cairns", "2014-06-04"), ("samtrans", "2017-11-28")])
def test_every_route_of_a_real_feed_is_accounted_for(name, date, tmp_path):
    feed = outside.DATA / f"feeds/{name}.zip"
    choices = CHOICES | {"date": date, "runs": 2, "assume_riders_per_trip": 30}
    result = skipstop.screen(feed, tmp_path, **choices)
    shutil.unpack_archive(feed, tmp_path / "feed")
    with next(tmp_path.rglob("routes.txt")).open(encoding="utf-8-sig") as file:
        routes = {row["route_id"] for row in csv.DictReader(file)}
    listed = [(row["route_id"], row["direction_id"]) for row in result.lines + result.failed]
    assert len(listed) == len(set(listed)) and {route for route, _ in listed} == routes
    assert not [row for row in result.failed if "Error" in row["reason"]]


@outside.needed
def test_chicagos_row_agrees_with_simulate_on_other_days(chicago, tmp_path):
    choices = CHOICES | {"date": "2019-09-03", "periods": [("7:00", "7:40")], "runs": 12}
    (row,) = screened(outside.CTA, tmp_path, **choices).lines
    days = skipstop.simulate(
        chicago, "7:00", "7:40", runs=40, policies="skip", seed=1, workers=1, checks=False
    )
    assert row["saving_ci95"][0] < days.policies["skip"]["saving_percent"] < row["saving_ci95"][1]


@outside.needed
def test_a_period_names_its_own_busiest_pattern(tmp_path):
    choices = CHOICES | {"date": "2019-09-03", "periods": [("8:40", "9:10")], "runs": 2}
    (row,) = screened(outside.CTA, tmp_path, **choices).lines
    assert (row["pattern"], row["stops"]) == (2, 62)


def test_two_sparse_branches_are_screened_together_and_among_their_neighbour(tmp_path):
    branched = Route(stops=12, headway_s=600, patterns=(Pattern(), Pattern(last=9, branch=2)))
    other = Route(id="12", stops=10, headway_s=600, shares=Shared(branched, first=1, last=9))
    write_network(tmp_path, [branched, other])
    (row,) = screened(tmp_path, tmp_path / "out", routes=["7"], runs=2).lines
    assert (row["trips"], row["headway_s"]) == (6, 600)
    line = skipstop.Line.read(tmp_path / "out" / row["line_file"])
    assert [one.route_id for one in line.neighbours] == ["12"]
    assert "Other routes run beside" in (tmp_path / "out" / row["report"]).read_text("utf-8")
