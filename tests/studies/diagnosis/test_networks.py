"""A diagnosis of branches, short turns and shared stops."""

import csv
import datetime as dt
import json
import shutil
import statistics
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import skipstop
from benchmarks.made_up import write_rows
from skipstop.common.clock import hms
from tests import outside
from tests.networks import DATE, every, line_of, network_of, tangled

CASES = Path(__file__).with_name("cases")


def rows_of(*lines, late_s=lambda trip, stop: 0):
    return [
        {"date": DATE, "trip_id": trip.id, "stop_id": stop, "arrival": time, "departure": time}
        for line in lines
        for trip in line.trips
        for call, stop in enumerate(line.patterns[trip.timing].stops)
        for time in [hms(trip.departure_s + 100 * call + late_s(trip, stop))]
    ]


@pytest.fixture
def diagnose(tmp_path):
    def of(network, rows):
        write_rows(tmp_path / "log.csv", rows)
        return skipstop.diagnose(network, tmp_path / "log.csv")

    return of


def ran_case(run, name):
    shutil.copytree(CASES / name, ".", dirs_exist_ok=True)
    case = json.loads(Path("case.json").read_text())
    assert run(*case["before"][0]).status == 0
    return case["expect"], run(*case["command"]).json, run(*case["command"][:-1]).out


def test_a_branch_that_runs_late(run):
    expected, found, text = ran_case(run, "branch-runs-late")
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=0.005)
    assert found["excess_wait_by_cause_s"]["road"] == pytest.approx(found["excess_wait_s"])
    assert "to 1 min 24 s at" in text


def test_two_routes_that_run_nose_to_tail(run):
    expected, found, text = ran_case(run, "two-routes-share-a-trunk")
    (wanted,), (stretch,) = expected["shared"], found["shared"]
    assert (found["trips"], stretch["route_ids"]) == (expected["trips"], wanted.pop("route_ids"))
    assert {key: stretch[key] for key in wanted} == pytest.approx(wanted, abs=0.005)
    assert stretch["nose_to_tail"] == [["A", "B"]]
    assert "routes A and B nose to tail" in found["summary"][1]
    assert "take turns" in found["summary"][2]
    assert "leave the service" not in text


def test_routes_that_take_turns_are_left_alone_and_a_neighbour_counts_if_it_is_logged(diagnose):
    own, other = line_of("A", {"ABCDEF": every(600)}), line_of("N", {"xyBCDE": every(600, 200)})
    network = network_of(own, neighbours=[other])
    assert diagnose(network, rows_of(own)).to_dict()["shared"] == []
    found = diagnose(network, rows_of(own, other)).to_dict()
    (stretch,) = found["shared"]
    # The neighbour ends at E, so it is of no use to those who wait there.
    assert (stretch["stop_ids"], stretch["wait_s"]) == (["B", "C", "D"], 150)
    assert (found["trips"], stretch["nose_to_tail"]) == (24, [])
    assert "leave the service as it is" in found["summary"][2]


def test_a_hole_in_one_routes_log_is_no_gap_on_the_shared_stops(diagnose):
    own, other = line_of("A", {"ABCD": every(600)}), line_of("N", {"ABCx": every(600, 300)})
    rows = [r for r in rows_of(own, other) if not "N:ABCx:25000" < r["trip_id"] < "N:ABCx:29000"]
    assert diagnose(network_of(own, other), rows).to_dict()["shared"][0]["wait_s"] == 150


def test_routes_nose_to_tail_are_named_when_the_service_is_uneven_too(diagnose):
    lines = line_of("A", {"ABCD": every(600)}), line_of("B", {"ABCx": every(600, 40)})
    rows = rows_of(*lines, late_s=lambda trip, stop: 250 * (trip.departure_s // 600 % 2))
    found = diagnose(network_of(*lines), rows)
    assert found.main_cause != "none"
    assert "nose to tail" in found.summary[1]
    assert "take turns" in found.summary[2]


def test_a_sloppy_start_in_mid_route_is_blamed_on_that_stop_and_not_on_the_road(diagnose):
    line = line_of("Y", {"ABCDEFG": every(600), "CDEFxy": every(600, 500)})
    scatter_s = np.random.default_rng(0).normal(0, 120, len(line.trips)).round()
    late_s = {trip.id: s * trip.timing for trip, s in zip(line.trips, scatter_s, strict=True)}
    found = diagnose(line, rows_of(line, late_s=lambda trip, stop: late_s[trip.id]))
    parts_s = found.figures["excess_wait_by_cause_s"]
    assert parts_s["departures"] == pytest.approx(found.figures["excess_wait_s"])
    assert "mostly at C" in found.summary[1]
    hours = found.to_dict()["directions"][0]["running_times"]
    assert {(row["stops"], row["running_s"]) for row in hours} == {(7, 600), (6, 500)}


@pytest.mark.parametrize("seed", range(3))
def test_the_causes_add_up_on_a_tangled_line_and_a_neighbour_changes_none(diagnose, seed):
    line, chance = tangled(), np.random.default_rng(seed)
    every_line = line, *line.neighbours
    starts_s = {t.id: chance.normal(0, 120) for one in every_line for t in one.trips}
    rows = rows_of(*every_line, late_s=lambda trip, stop: starts_s[trip.id] + chance.normal(0, 15))
    rows = [row for row in rows if starts_s[row["trip_id"]] % 10 > 1 and chance.random() > 0.05]
    figures = diagnose(line, rows).figures
    parts_s = figures["excess_wait_by_cause_s"]
    assert parts_s["missing_trips"] > 0
    assert sum(parts_s.values()) == pytest.approx(figures["excess_wait_s"])
    own_rows = [row for row in rows if row["trip_id"].startswith("Y")]
    alone = diagnose(line.changed(neighbours=[]), own_rows).figures
    assert alone.pop("rider_wait_s") > figures.pop("rider_wait_s")
    assert alone == figures


def plain_headways_s(log, direction):
    """The weekday headways of routes 2 and 19 at the stops that both often serve, by stop id."""
    arrivals_s, routes = defaultdict(list), defaultdict(Counter)
    with log.open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            is_chosen = row["route_id"] in ("2", "19") and row["direction_id"] == direction
            if is_chosen and row["date"] <= "2012-10-05":
                at_s = dt.datetime.fromisoformat(row["arrival"]).timestamp()
                arrivals_s[row["stop_id"], row["date"]].append(at_s)
                routes[row["stop_id"]][row["route_id"]] += 1
    headways_s = defaultdict(list)
    for (stop, _), own_s in arrivals_s.items():
        if min(routes[stop]["2"], routes[stop]["19"]) > 200:
            headways_s[stop] += [b - a for a, b in pairwise(sorted(own_s))]
    return headways_s


@outside.needed
def test_genevas_shared_stops_agree_with_a_plain_calculation():
    log = outside.DATA / "geneva/log.csv"
    network = skipstop.import_network(log, routes=["2", "19"], date="2012-10-02", alone=True)
    stretches = skipstop.diagnose(network, log).to_dict()["shared"]
    for direction, stretch in zip("01", stretches, strict=True):
        by_stop = plain_headways_s(log, direction)
        assert (stretch["route_ids"], set(stretch["stop_ids"])) == (["2", "19"], set(by_stop))
        if direction == "1":
            # The log lacks a quarter of the arrivals at the terminus, which would read as gaps.
            del by_stop["ONCI00"]
        wait_s = statistics.mean(sum(h * h for h in own) / 2 / sum(own) for own in by_stop.values())
        even_s = statistics.mean(statistics.mean(own) / 2 for own in by_stop.values())
        assert (stretch["wait_s"], stretch["even_wait_s"]) == pytest.approx((wait_s, even_s), 0.01)
