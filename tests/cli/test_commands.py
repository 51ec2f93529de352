import json
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from benchmarks.made_up import DATE, Route, write_demo, write_network
from skipstop.settings import Settings, read_settings
from tests.lines import rows_of
from tests.outside import ROOT
from tests.paper.horizon.test_evaluation import BY_HAND

WINDOW = ("--from", "7:30", "--to", "8:00")


def import_words(folder, *more):
    return "import", folder / "gtfs", "--route", "7", "--direction", 0, "--date", DATE, *more


def test_help_loads_no_heavy_library():
    code = "import sys, skipstop.cli.app; print({'numpy', 'numba', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_bundled_files_are_those_of_the_generator(tmp_path):
    write_demo(tmp_path)
    for path in tmp_path.rglob("*.*"):
        bundled = ROOT / "src" / "skipstop" / "demo" / path.relative_to(tmp_path)
        assert bundled.read_bytes() == path.read_bytes()


def test_import_then_plan(run, demo):
    found = run(
        *import_words(demo, "--ridership", demo / "counts.csv", "-o", "l.json", "--alone", "--json")
    ).json
    assert (found["stops"], found["trips"], found["all_trips"]) == (40, 40, 40)
    assert (found["first_departure"], found["last_departure"]) == ("06:00:00", "09:54:00")
    southbound = (
        row
        for row in rows_of(demo / "counts.csv")
        if row["stop_id"] < "1100" and row["route_id"] == "7"
    )
    boardings = sum(float(row["boardings"]) for row in southbound)
    assert found["riders"] == pytest.approx(boardings, rel=0.001)

    advice = run(
        "plan", "l.json", *WINDOW, "--late", "07:42=5", "--seed", 0, "--csv", "p.csv", "--json"
    ).json
    late = advice["trips"][2]
    assert (late["trip_id"], late["departure"], late["hold_s"]) == ("7S-0742", "07:47:00", 0)
    assert late["skipped"] == [str(1001 + s) for s in late["skipped_positions"]] != []
    saving = 100 * (1 - advice["cost"] / advice["all_stop_cost"])
    assert advice["saving_percent"] == pytest.approx(saving)
    assert rows_of(Path("p.csv"))[2]["skipped"].split(" | ") == late["skipped"]

    words = run("plan", "l.json", *WINDOW, "--late", "7S-0742=5", "--method", "search").out
    assert "07:42  07:47  5 min late    No pick-ups at" in words
    assert "longer for the 07:48" in words


def test_a_line_without_riders_warns_and_plan_says_what_to_add(run, demo):
    assert "no riders yet" in run(*import_words(demo, "-o", "l.json")).err
    assert run("plan", "l.json", *WINDOW).refused("l.json", "--ridership")


def test_solve_and_evaluate(run):
    Path("h.json").write_text(json.dumps(BY_HAND))
    solved = run("solve", "h.json", "--json").json
    assert (solved["plan"], solved["feasible"]) == (["111"], True)
    assert solved["cost"] == solved["all_stop_cost"] == pytest.approx(3100)
    priced = run("evaluate", "h.json", "--plan", "101", "--json").json
    assert (priced["waiting_cost"], priced["vehicle_cost"]) == pytest.approx((2000, 200))
    assert run("evaluate", "h.json", "--plan", "1111").refused("1 row of 3")


def test_routes_lists_patterns_and_dates(run, demo):
    listed = run("routes", demo / "gtfs", "--json").json["routes"]
    assert [(r["route_id"], r["direction_id"]) for r in listed] == [
        (r, d) for r in ("7", "12") for d in (0, 1)
    ]
    assert listed[0]["patterns"][0]["median_headway_s"] == 360
    assert "2026-01-01 to 2045-12-31" in run("routes", demo / "gtfs").out


def test_check_warns_of_long_headways(run, tmp_path):
    write_network(tmp_path, [Route(stops=8, headway_s=1800, riders_per_trip=20)])
    run(*import_words(tmp_path, "--ridership", "counts.csv", "-o", "l.json"))
    ran = run("check", "l.json", "--html", "check.html")
    assert "does not apply" in ran.out + ran.err
    assert "does not apply" in Path("check.html").read_text("utf-8")


def test_the_printed_settings_are_the_defaults(run):
    printed = run("settings").out
    live = [
        line[2:] if " = " in line and line[:2] == "# " else line for line in printed.splitlines()
    ]
    assert tomllib.loads("\n".join(live)) == Settings().model_dump(exclude_none=True)
    Path("s.toml").write_bytes("\r\n".join(live).encode("utf-8-sig"))
    assert read_settings("s.toml").model_dump() == Settings().model_dump()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[rules]\nmax_skip = 3", 'Did you mean "max_skips"?'),
        ("max_skips = 3", 'belongs under "rules"'),
        ("[bus]\ncapacity = -1", "-1 is not allowed"),
        ("[bus]\ncapacity = nan", "finite"),
        ("[bus]\nboarding_s = 2,5", "line 2"),
    ],
)
def test_bad_settings_are_refused(run, demo, text, words):
    Path("s.toml").write_text(text)
    assert run("plan", demo / "line.json", *WINDOW, "--settings", "s.toml").refused("s.toml", words)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (("--from", "8:00", "--to", "7:00"), "is not before"),
        (("--from", "seven", "--to", "8:00"), '"seven" is not a time'),
        (("--from", "14:00", "--to", "15:00"), "from 06:00 to 09:54"),
        ((*WINDOW, "--late", "7:42"), "07:42=6"),
        ((*WINDOW, "--departures", "gone.csv"), "gone.csv: there is no such file"),
        ((*WINDOW, "--csv", "nowhere/p.csv"), "does not exist"),
    ],
)
def test_a_failed_plan_damages_nothing(run, demo, more, words):
    Path("plan.html").write_text("mine")
    assert run("plan", demo / "line.json", "--html", "plan.html", *more).refused(words)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("plan.html", "mine")]


def test_an_output_may_not_replace_an_input(run, demo):
    line = demo / "line.json"
    assert run("plan", line, *WINDOW, "--html", line).refused("also reads")
