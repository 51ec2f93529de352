"""What `check` concludes, and that a grave warning reaches every later command."""

import json
import pickle
import shutil
from pathlib import Path

import pytest

from benchmarks.made_up import DATE, Pattern, Route, Shared, write_network
from benchmarks.made_up.route import riders_per_trip, timetable_s
from skipstop import Line
from skipstop.common.caveats import GRAVE_LEAD, Caveat, grave, ranked
from tests.lines import edit_rows, imported, made_up_line

SWAPPED = "with on and off not swapped"
WINDOW = ("--from", "7:30", "--to", "7:45")
FEW_DAYS = (*WINDOW, "--runs", 2, "--workers", 1)


@pytest.fixture(scope="module")
def swapped(demo, tmp_path_factory):
    """The demo's files with the two columns of counts swapped, and their line."""
    folder = shutil.copytree(demo, tmp_path_factory.mktemp("swapped") / "demo")
    edit_rows(
        folder / "counts.csv",
        lambda row: {"boardings": row["alightings"], "alightings": row["boardings"]},
    )
    imported(folder, direction=0).write(folder / "line.json")
    return folder


def answers(found):
    return [found["conclusion"][key]["answer"] for key in ("data", "method", "simulation")]


def test_a_sound_line_with_no_log_is_ready_but_unchecked(run, demo):
    found = run("check", demo / "line.json", "--json").json
    assert answers(found) == ["yes", "yes", "not known"]
    assert found["conclusion"]["ready"]
    assert not found["grave_warnings"]


def test_every_pattern_and_neighbour_is_checked(run, tmp_path):
    patterns = Pattern(), Pattern(last=5, branch=3), Pattern(first=2)
    route = Route(stops=10, patterns=patterns, end_s=9 * 3600)
    other = Route(id="8", stops=6, seed=1, shares=Shared(route, first=0, last=5))
    write_network(tmp_path, [route, other])
    neighbour = imported(tmp_path, "8").changed(neighbours=[])
    imported(tmp_path).changed(neighbours=[neighbour]).write("l.json")
    found = run("check", "l.json", "--json", "--html", "c.html").json
    times_s, riders = timetable_s(route, 0), riders_per_trip(route)
    assert {one["name"]: (one["trips"], one["timetable_s"]) for one in found["patterns"]} == {
        "Main: Crosstown 1 to Crosstown 10": (10, times_s[9]),
        "To Crosstown B3": (10, times_s[12]),
        "From Crosstown 3": (10, times_s[9] - times_s[2]),
    }
    assert sum(hour["trips"] for hour in found["hours"]) == 30
    assert {hour["timetable_s"] for hour in found["hours"]} == {times_s[9]}
    share = f"{riders[:6, :6].sum() / 70:.0%} of this line"
    for text in (run("check", "l.json").out, Path("c.html").read_text("utf-8")):
        assert "To Crosstown B3" in text and "Route 8 to Crosstown 6: 40 trips on 6 stops" in text
        assert share in text


def test_the_method_does_not_suit_a_half_hourly_line(run, tmp_path):
    made_up_line(tmp_path, headway_s=1800).write("l.json")
    found = run("check", "l.json", "--json").json
    assert answers(found)[1] == "no"
    assert not found["conclusion"]["ready"]
    assert "does not suit" in run("check", "l.json").out.splitlines()[2]


@pytest.mark.parametrize("stores_severity", [True, False])
def test_swapped_counts_make_the_data_unsound(run, swapped, stores_severity):
    data = json.loads((swapped / "line.json").read_text("utf-8"))
    for note in () if stores_severity else data["notes"]:
        note.pop("severity", None)
    if not stores_severity:
        data["format"] = "skipstop-line/1"
    Line.from_dict(data).write("l.json")
    found = run("check", "l.json", "--json").json
    assert answers(found) == ["no", "yes", "not known"]
    assert SWAPPED in found["warnings"][0]
    assert found["grave_warnings"] == found["warnings"][:1]


@pytest.mark.parametrize(
    "command",
    [
        ("plan", "LINE", *WINDOW, "--html", "index.html"),
        ("simulate", "LINE", *FEW_DAYS, "--html", "index.html"),
        ("screen", "FEED", "--date", DATE, "--ridership", "COUNTS", *FEW_DAYS, "-o", "."),
        ("paper", "--line", "LINE", "--from", "7:30", "--to", "7:40", "-o", "."),
    ],
    ids=lambda command: command[0],
)
def test_a_grave_warning_stands_in_every_later_command_and_page(run, swapped, command):
    files = {"LINE": "line.json", "FEED": "gtfs", "COUNTS": "counts.csv"}
    ran = run(*(swapped / files[word] if word in files else word for word in command))
    assert any(GRAVE_LEAD in text and SWAPPED in text for text in ran.out.splitlines())
    assert SWAPPED in Path("index.html").read_text("utf-8").partition("<table")[0]


def test_warnings_rank_by_severity_and_keep_it_across_processes():
    warnings = [Caveat("a", "minor"), "b", Caveat("c", "grave").about("North"), "b"]
    assert ranked(warnings) == ["North: c", "b", "a"]
    assert grave(pickle.loads(pickle.dumps(warnings))) == ["North: c"]


def test_a_line_with_no_riders_is_ready_only_to_diagnose(run, demo):
    imported = run(
        "import",
        demo / "gtfs",
        "--route",
        "7",
        "--direction",
        "0",
        "--date",
        DATE,
        "-o",
        "bare.json",
    )
    assert imported.status == 0
    assert run("check", "bare.json").out.splitlines()[2].startswith("Ready to diagnose.")


def test_an_hour_suits_the_method_only_if_every_line_does(run, tmp_path):
    write_network(tmp_path, [Route(stops=6, headway_s=180), Route(id="8", stops=6, headway_s=300)])

    # From 07:00 until 10:00, route 8 keeps only a bus every 20 minutes.
    def thinned(row):
        time = row["trip_id"][-4:]
        return None if row["trip_id"][0] == "8" and time > "0700" and int(time[2:]) % 20 else {}

    for table in ("trips.txt", "stop_times.txt"):
        edit_rows(tmp_path / "gtfs" / table, thinned)
    flags = "--route", 7, "--route", 8, "--date", DATE, "--assume-riders-per-trip", 20
    ran = run("import", tmp_path / "gtfs", *flags, "-o", "n.json")
    found = run("check", "n.json", "--json").json
    assert found["conclusion"]["method"]["text"].endswith(": 06:00 to 07:00.")
    # What holds for both lines is said once, and what holds for one names it.
    assert ran.err.count("Riders are assumed") == 1
    assert sum(one.startswith("Riders are assumed") for one in found["warnings"]) == 1
    assert found["conclusion"]["method"]["warnings"][0].startswith("Route 8")


def test_stops_of_one_name_are_told_apart(run, tmp_path):
    names = "Quay", "Quay", "Mill", "Park", "Hill", "Depot"
    line = made_up_line(tmp_path, stops=6, stop_names=names, patterns=(Pattern(), Pattern(first=1)))
    line.write("l.json")
    first, second = (f"Quay ({stop_id})" for stop_id in line.stop_ids[:2])
    patterns = run("check", "l.json", "--json").json["patterns"]
    assert [one["name"] for one in patterns] == [f"Main: {first} to Depot", f"From {second}"]
    assert f"{first}; {second}" in run("simulate", "l.json", *FEW_DAYS, "--policy", "en-route").out
