"""The figures of a diagnosis, against plain calculations, on logs with each kind of flaw."""

import csv
import datetime as dt
import statistics
from collections import defaultdict
from itertools import pairwise

import pytest

import skipstop
from benchmarks.made_up import DATE, Route, write_network, write_rows
from skipstop.common.clock import hms, seconds_of
from tests import outside
from tests.lines import edit_rows, rows_of
from tests.studies.diagnosis.logs import HEADWAY_S

KEYS = ("trips", "trip_time_s", "headway_cv", "excess_wait_s", "bunched_share")


def five(result):
    return {key: result.figures[key] for key in KEYS}


def moved(row, by_s):
    time = hms(seconds_of(row["arrival"]) + by_s)
    return row | {"arrival": time, "departure": time}


def one_day(made):
    """The punctual trips of one direction on one day: 40 of them, from 06:00 to 09:54."""
    return [row for row in made.rows(dates=[DATE]) if row["trip_id"].startswith("7S")]


def plain_chicago(folder):
    """Works the five figures out from the raw files, with none of skipstop's code."""

    def read(name):
        with (folder / name).open() as file:
            return list(csv.DictReader(file))

    def clock_s(stamp):
        time = dt.datetime.fromisoformat(stamp)
        return 3600 * time.hour + 60 * time.minute + time.second

    direction_of = {trip["trip_id"]: trip["direction_id"] for trip in read("gtfs/trips.txt")}
    due_s = defaultdict(dict)
    for call in read("gtfs/stop_times.txt"):
        hours, minutes, seconds = map(int, call["arrival_time"].split(":"))
        due_s[call["trip_id"]][call["stop_id"]] = 3600 * hours + 60 * minutes + seconds
    trip_of = {
        run["trip_id_performed"]: run["trip_id_scheduled"]
        for run in read("tides/trips_performed.csv")
    }
    runs = defaultdict(dict)
    for visit in read("tides/stop_visits.csv"):
        side = "departure" if visit["scheduled_stop_sequence"] == "1" else "arrival"
        run = runs[visit["service_date"], trip_of[visit["trip_id_performed"]]]
        run[visit["stop_id"]] = clock_s(visit[f"actual_{side}_time"])

    def wait_s(headways_s):
        return sum(h * h for h in headways_s) / 2 / sum(headways_s)

    trip_times_s, cvs, excess_s, bunched = [], [], [], []
    for direction in "01":
        trips = [trip for trip in due_s if direction_of[trip] == direction]
        main = statistics.mode(tuple(due_s[trip]) for trip in trips if len(due_s[trip]) > 60)
        own = {key: run for key, run in runs.items() if key[1] in trips}
        trip_times_s += [
            run[main[-1]] - run[main[0]] for run in own.values() if {main[0], main[-1]} <= set(run)
        ]
        for stop in main:
            planned = sorted((due_s[trip][stop], trip) for trip in trips if stop in due_s[trip])
            planned_s = {trip: b - a for (a, _), (b, trip) in pairwise(planned)}
            headways_s = []
            for date in {date for date, _ in own}:
                seen = [(run[stop], t) for (d, t), run in own.items() if d == date and stop in run]
                for (a, _), (b, trip) in pairwise(sorted(seen)):
                    headways_s.append(b - a)
                    bunched.append(b - a < planned_s.get(trip, 0) / 4)
            cvs.append(statistics.pstdev(headways_s) / statistics.mean(headways_s))
            excess_s.append(wait_s(headways_s) - wait_s(planned_s.values()))
    means = map(statistics.mean, (trip_times_s, cvs, excess_s, bunched))
    return dict(zip(KEYS, (len(runs), *means), strict=True))


@outside.needed
def test_chicago_agrees_with_a_plain_calculation():
    folder = outside.DATA / "cta-20-both"
    route = skipstop.import_route(folder / "gtfs", route="20", date="2019-09-03")
    result, plain = skipstop.diagnose(route, folder / "tides"), plain_chicago(folder)
    # The plain figures keep the departures that were stamped during a layover, and take each stop
    # that a bus failed to record for a gap.
    assert five(result) == pytest.approx(plain, rel=0.03)
    assert result.figures["trips"] == plain["trips"]
    assert 0.12 < result.figures["overrun_share"] < 0.15


def test_a_bus_that_overtakes_by_hand(roomy):
    """The 07:00 is 7 min late, so headways of 6, 6 and 6 min become 12, 1 and 5."""
    rows = [moved(row, 420 * (row["trip_id"] == "7S-0700")) for row in one_day(roomy)]
    figures = roomy.diagnose(rows, roomy.line).figures
    headways_s = [720, 60, 300] + [HEADWAY_S] * 36
    assert figures["headway_cv"] == pytest.approx(statistics.pstdev(headways_s) / HEADWAY_S)
    assert figures["excess_wait_s"] == pytest.approx(
        sum(h * h for h in headways_s) / 2 / sum(headways_s) - HEADWAY_S / 2
    )
    assert (figures["bunched_share"], figures["gap_share"]) == pytest.approx((1 / 39, 1 / 39))
    assert roomy.diagnose(rows, roomy.line, start="8:00", end="9:00").figures["trips"] == 10


def test_an_unseen_trip_is_a_gap_that_is_owned_up_to(roomy):
    result = roomy.diagnose([r for r in roomy.rows(dates=[DATE]) if r["trip_id"] != "7S-0700"])
    first = result.to_dict()["directions"][0]
    assert first["excess_wait_s"] == pytest.approx(HEADWAY_S / 39)
    assert first["if_unseen_trips_ran"]["excess_wait_s"] == pytest.approx(0, abs=1e-6)
    assert (first["unseen_trips"], first["unseen_trips_that_likely_ran"]) == (1, 1)
    assert any("cannot tell a bus that did not run" in text for text in result.warnings)


def test_an_unseen_stretch_that_moves_no_figure_is_said_to_move_none(roomy):
    rows = roomy.rows(dates=[DATE])
    # One trip's log ends three stops early, which costs the whole route under half a second.
    lost = [row for row in rows if row["trip_id"] == "7S-0700"][-3:]
    whole = roomy.rows(dates=[f"2026-03-{day:02}" for day in (2, 4, 5, 6, 9)])
    result = roomy.diagnose(whole + [row for row in rows if row not in lost])
    assert any(text.endswith("the excess wait is the same.") for text in result.warnings)


def test_an_unseen_bus_never_goes_back_in_time(roomy):
    """The late buses around it are seen only on the first half of the line."""
    around = ("7S-0654", "7S-0706")
    rows = [
        moved(row, 500 * (row["trip_id"] in around))
        for row in one_day(roomy)
        if row["trip_id"] != "7S-0700"
        and not (row["trip_id"] in around and row["stop_id"] > "1004")
    ]
    times_s = roomy.diagnose(rows, roomy.line).directions[0].days[0].if_unseen_ran.times_s
    assert all(a <= b for bus in times_s for a, b in pairwise(bus))


FLAWS = {
    "stops that a bus failed to record": lambda i, row: i % 7 != 3,
    "only timepoints": lambda i, row: row["stop_id"] in ("1001", "1005", "1009"),
    "a log that starts and ends on the clock": lambda i, row: "07:03" < row["arrival"] < "09:10",
    "an outage": lambda i, row: not "07:31" < row["arrival"] < "07:52",
    "two periods": lambda i, row: not "7S-0730" <= row["trip_id"] <= "7S-0800",
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_flaw_of_the_log_is_no_gap(flaw, roomy):
    rows = [row for i, row in enumerate(one_day(roomy)) if FLAWS[flaw](i, row)]
    result = roomy.diagnose(rows, roomy.line)
    assert result.figures["excess_wait_s"] == pytest.approx(0, abs=1e-6)
    assert (result.figures["unseen_trips"], result.main_cause) == (0, "none")
    assert any("holes" in text for text in result.warnings) == (
        flaw in ("an outage", "two periods")
    )


def test_a_wild_time_is_passed_over(roomy):
    rows = one_day(roomy)
    rows[94], rows[107] = moved(rows[94], 1500), moved(rows[107], 9000)
    result = roomy.diagnose(rows, roomy.line)
    assert result.figures["excess_wait_s"] == pytest.approx(0, abs=1e-6)
    assert any("1 logged time" in text for text in result.warnings)
    assert any("hours off" in text for text in result.warnings)


@pytest.mark.parametrize("kept", ["arrival", "departure", "departure and the last arrival"])
def test_one_time_a_stop_is_enough(kept, roomy):
    rows = roomy.rows(scatter_s=100, link_sd_s=20)

    def thinned(row):
        is_end = "last" in kept and row["stop_id"].endswith("9")
        return row | {"departure" if kept == "arrival" or is_end else "arrival": ""}

    assert five(roomy.diagnose(list(map(thinned, rows)))) == pytest.approx(
        five(roomy.diagnose(rows))
    )


def test_other_kinds_of_day_are_kept_apart(roomy):
    rows = roomy.rows() + roomy.rows(dates=["2026-03-01"], scatter_s=150)
    weekdays, sunday = roomy.diagnose(rows), roomy.diagnose(rows, date="2026-03-01")
    assert (weekdays.main_cause, sunday.main_cause) == ("none", "terminal")
    assert any("2026-03-01" in text for text in weekdays.warnings)


def test_a_few_trips_tell_nothing(roomy):
    result = roomy.diagnose(one_day(roomy)[:9])
    assert (result.main_cause, result.figures["headway_cv"]) == ("unknown", None)


def diagnosed(folder, rows):
    write_rows(folder / "log.csv", rows)
    line = skipstop.import_line(folder / "gtfs", route="7", date=DATE)
    return skipstop.diagnose(line, folder / "log.csv")


def as_timetabled(folder):
    return [
        {"trip_id": call["trip_id"], "stop_id": call["stop_id"], "arrival": call["arrival_time"]}
        for call in rows_of(folder / "gtfs/stop_times.txt")
    ]


def test_short_turns_and_a_midday_break_are_no_gaps(tmp_path):
    write_network(tmp_path, [Route(stops=9, link_s=200, end_s=12 * 3600)])

    def kept(row):
        clock, stop = row["trip_id"][-4:], int(row.get("stop_sequence", 5))
        is_cut = (clock[2:] == "12" and stop > 5) or (clock[2:] == "36" and stop < 4)
        return None if is_cut or "0800" < clock < "1100" else {}

    edit_rows(tmp_path / "gtfs/stop_times.txt", kept)
    edit_rows(tmp_path / "gtfs/trips.txt", kept)
    figures = diagnosed(tmp_path, as_timetabled(tmp_path)).figures
    assert (figures["trips"], figures["partly_seen_trips"], figures["gap_share"]) == (31, 0, 0)
    assert figures["excess_wait_s"] == pytest.approx(0, abs=1e-6)
    assert HEADWAY_S / 2 < figures["scheduled_wait_s"] < HEADWAY_S
    assert figures["trip_time_s"] == figures["scheduled_trip_time_s"]


def test_bunched_buses_of_a_frequency_are_not_missing_trips(tmp_path):
    write_network(tmp_path, [Route(stops=9, link_s=200, end_s=6 * 3600 + 1)])
    calls = as_timetabled(tmp_path)
    span = {"start_time": "06:00:00", "end_time": "08:00:00", "headway_secs": HEADWAY_S}
    write_rows(tmp_path / "gtfs/frequencies.txt", [{"trip_id": calls[0]["trip_id"]} | span])
    # Every fourth bus is nearer to the next one's time than to its own.
    rows = [
        moved(call, bus * HEADWAY_S + 300 * (bus % 4 == 1)) | {"vehicle_id": f"bus {bus}"}
        for bus in range(20)
        for call in calls
    ]
    result = diagnosed(tmp_path, rows)
    assert [result.figures[key] for key in ("trips", "unseen_trips", "extra_trips")] == [20, 0, 0]
    assert result.figures["bunched_share"] == pytest.approx(5 / 19)
    assert any("by frequency" in text for text in result.warnings)


def test_a_direction_with_one_logged_trip_does_not_spoil_the_other(roomy):
    rows = roomy.rows(dates=[DATE], scatter_s=120)
    lone = [row for row in rows if row["trip_id"].startswith("7S")] + rows[:9]
    facts = roomy.diagnose(lone).to_dict()
    assert facts["main_cause"] == "departures"
    assert [one["excess_wait_s"] for one in facts["directions"]] == [facts["excess_wait_s"], None]
