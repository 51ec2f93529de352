import datetime as dt
import random
import shutil
import zipfile

import numpy as np
import pytest

import skipstop
from benchmarks.made_up import DATE, Route, write_network, write_rows
from skipstop import InputError, Line
from skipstop.cli.commands import import_
from skipstop.network.day.network_day import service_day
from skipstop.network.network import network_of
from tests import outside
from tests.lines import edit_rows, imported, rows_of

FEEDS = outside.DATA / "feeds"
KEYS = ("all_trips", "trips", "stops", "first_departure", "last_departure")


def summary(line):
    return import_.summary(network_of(line))


@pytest.fixture
def folder(tmp_path):
    return write_network(tmp_path, [Route(stops=6, end_s=7 * 3600, name="Café")])


def timetable(line):
    day = service_day(line)
    return line.name, line.stop_names, day.keys, day.timetable_s.tolist()


@outside.needed
@pytest.mark.parametrize(
    "known",
    outside.listed(FEEDS / "expected.json", [None]),
    ids=lambda known: known and known["feed"],
)
def test_real_feeds_import_with_the_listed_values(known):
    line = skipstop.import_line(
        FEEDS / known["feed"],
        route=known["route_id"],
        direction=known["direction_id"],
        date=known["date"],
    )
    found = summary(Line.from_dict(line.to_dict()))
    assert {key: found[key] for key in KEYS} == {key: known[key] for key in KEYS}


@outside.needed
@pytest.mark.parametrize("feed", ["cairns", "berlin", "porto_alegre", "usf_bullrunner"])
def test_every_route_that_is_listed_with_trips_imports(run, feed):
    path = FEEDS / f"{feed}.zip"
    for route in run("routes", path, "--json").json["routes"][:12]:
        line = skipstop.import_line(
            path, route=route["route_id"], direction=route["direction_id"], date=route["date"]
        )
        assert summary(line)["trips"] == route["patterns"][0]["trips"]
        assert (service_day(line).running_s >= 0).all()


def test_a_zip_as_agencies_make_them_gives_the_same_line(folder):
    clean = timetable(imported(folder))
    with zipfile.ZipFile(folder / "feed.zip", "w") as packed:
        for path in (folder / "gtfs").iterdir():
            header, *rows = path.read_text("utf-8").splitlines()
            random.Random(0).shuffle(rows)
            text = "\r\n".join([header.replace(",", ", "), *rows, ""]).replace(",06:", ",6:")
            encoding = "latin-1" if path.name == "stops.txt" else "utf-8-sig"
            packed.writestr(f"export/{path.name}", text.encode(encoding))
            packed.writestr(f"__MACOSX/export/._{path.name}", b"\0\5")
    assert timetable(skipstop.import_line(folder / "feed.zip", route="7", date=DATE)) == clean


def test_blank_times_are_spread_by_distance_and_sequences_are_kept(folder):
    clean = service_day(imported(folder)).timetable_s
    blank = {"arrival_time": "", "departure_time": ""}
    edit_rows(
        folder / "gtfs" / "stop_times.txt",
        lambda row: (
            {"stop_sequence": 10 * int(row["stop_sequence"])}
            | (blank if row["stop_sequence"] in "2345" else {})
        ),
    )
    line = imported(folder)
    assert service_day(line).timetable_s == pytest.approx(clean, abs=1)
    assert line.timings[0].stop_sequence == [10, 20, 30, 40, 50, 60]


def test_frequencies_turn_one_trip_into_many_past_midnight(folder):
    row = {"trip_id": "7S-0600", "start_time": "23:40:00", "end_time": "24:20:00"}
    write_rows(folder / "gtfs" / "frequencies.txt", [row | {"headway_secs": 600}])
    day = service_day(imported(folder))
    times = ("23:40:00", "23:50:00", "24:00:00", "24:10:00")
    assert day.keys[9:] == [f"7S-0600@{time}" for time in times]


def test_calendar_dates_alone_give_the_service(folder):
    (folder / "gtfs" / "calendar.txt").unlink()
    dates = [{"service_id": "daily", "date": 20260303, "exception_type": 1}]
    write_rows(folder / "gtfs" / "calendar_dates.txt", dates)
    assert summary(imported(folder))["trips"] == 10
    with pytest.raises(InputError, match=r"2026-03-04.*2026-03-03"):
        imported(folder, date="2026-03-04")


def test_a_line_keeps_every_day_and_pattern(folder):
    edit_rows(
        folder / "gtfs" / "stop_times.txt",
        lambda row: None if row["trip_id"] > "7S-0640" and row["stop_sequence"] in "56" else {},
    )
    line = imported(folder)
    assert (summary(line)["trips"], summary(line)["all_trips"]) == (7, 10)
    assert len(service_day(line, dt.date(2030, 1, 1)).keys) == 10
    short = summary(imported(folder, pattern=2))
    assert (short["stops"], short["all_stops"]) == (4, 6)


def test_a_loop_visits_a_stop_twice(folder):
    for table in ("gtfs/stop_times.txt", "counts.csv"):
        edit_rows(folder / table, lambda row: {"stop_id": row["stop_id"].replace("1006", "1001")})
    line = imported(folder)
    riders = service_day(line).demand.riders.sum(axis=0)
    assert line.stop_ids[0] == line.stop_ids[-1] == "1001"
    boardings = sum(float(row["boardings"]) for row in rows_of(folder / "counts.csv"))
    assert riders.sum() == pytest.approx(boardings, rel=0.01)
    assert min(riders[0].sum(), riders[:, -1].sum()) > 0


def test_dwell_is_taken_out_of_the_timetable(line):
    day = service_day(line)
    riders = day.riders(15)
    on, off = riders.sum(axis=1), riders.sum(axis=0)
    standing_s = (3 * on + 1.5 * off + 12 * (1 - np.exp(-on - off)))[1:-1].sum()
    trip_s = day.timetable_s[15, -1] - day.timetable_s[15, 0]
    assert day.running_s[15].sum() == pytest.approx(trip_s - standing_s)
    assert day.running_s[:, :-1].min() >= 3


def test_a_line_file_reads_back_whole(demo, line, tmp_path):
    text = (demo / "line.json").read_text("utf-8")
    (tmp_path / "saved.json").write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    Line.read(tmp_path / "saved.json").write(tmp_path / "again.json")
    assert (tmp_path / "again.json").read_text("utf-8") == text
    broken = line.to_dict()
    broken["trips"][0]["timing"] = 99
    with pytest.raises(InputError, match="timing"):
        Line.from_dict(broken)


def test_a_bad_feed_gets_a_message(folder):
    with pytest.raises(InputError, match=r'"77".*7'):
        imported(folder, route="77")
    edit_rows(
        folder / "gtfs" / "stop_times.txt",
        lambda row: {"arrival_time": row["arrival_time"].replace("06:06:00", "six")},
    )
    with pytest.raises(InputError, match=r'stop_times.txt, row 8: arrival_time "six"'):
        imported(folder)
    (folder / "gtfs" / "stops.txt").unlink()
    with pytest.raises(InputError, match=r"stops\.txt"):
        imported(folder)


def test_a_zip_that_is_cut_short_or_packed_too_well_is_refused(folder):
    whole = shutil.make_archive(folder / "feed", "zip", folder / "gtfs")
    (folder / "cut.zip").write_bytes((folder / "feed.zip").read_bytes()[:-200])
    with pytest.raises(InputError, match=r"cut\.zip"):
        skipstop.import_line(folder / "cut.zip", route="7", date=DATE)
    with zipfile.ZipFile(whole, "a", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("frequencies.txt", b"\n" * 110_000_000)
    with pytest.raises(InputError, match="unpack"):
        skipstop.import_line(whole, route="7", date=DATE)
