"""Positions in each form that agencies keep them, and in each command that takes a log."""

import csv
import datetime as dt
import gzip
import itertools
import random
import shutil
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet
import pytest

import skipstop
from benchmarks.made_up import DATE, Route, Street, write_rows
from benchmarks.positions import compared
from skipstop.common.errors import InputError
from skipstop.feeds.fitting.logged_runs import read_all_runs
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.archive import ArchiveWriter
from skipstop.feeds.positions.opening import positions_at
from skipstop.feeds.tables import sheets
from skipstop.feeds.tables.columns import Columns
from tests import outside
from tests.feeds.test_network import line_of, whole_feed
from tests.made_up_positions import Agency, feed_message, notes_of

DENVER = ZoneInfo("America/Denver")


def test_stop_times_and_headways_come_back(reporting):
    errors_s, timed, true_cv, cv = compared(reporting.true, reporting.found)
    assert timed > 0.99 and np.median(abs(errors_s)) < 7 and cv == pytest.approx(true_cv, rel=0.05)
    stated_s = int(notes_of(reporting.found).partition("good to about ")[2].split()[0])
    assert stated_s == pytest.approx(errors_s.std(), rel=0.35)


@pytest.mark.parametrize("link_cv", [0.02, 0.15])
def test_imprecision_is_not_fitted_as_the_streets_noise(tmp_path, link_cv):
    street = Street(link_cv=link_cv, boarding_s=0, alighting_s=0, stop_loss_s=0)
    agency = Agency.write(tmp_path, street, Route(stops=20, end_s=9 * 3600))
    true_s, found_s = (np.mean(line.observed.link_sd_s) for line in (agency.true, agency.found))
    # With the error left in, the calm street's 2 s would be 6 s.
    assert found_s == pytest.approx(true_s, abs=1)


def moment(row, zone=DENVER):
    return dt.datetime.fromtimestamp(row["timestamp"], zone)


TIMES = {
    "milliseconds": lambda row: row["timestamp"] * 1000,
    "with an offset": lambda row: moment(row).isoformat(),
    "in UTC": lambda row: f"{moment(row, dt.UTC):%Y-%m-%dT%H:%M:%S.000Z}",
    "as BigQuery writes": lambda row: f"{moment(row, dt.UTC):%Y-%m-%d %H:%M:%S} UTC",
    "local": lambda row: f"{moment(row):%Y-%m-%d %H:%M:%S}",
    "unmarked UTC": lambda row: f"{moment(row, dt.UTC):%Y-%m-%d %H:%M:%S}",
    "day first": lambda row: f"{moment(row):%d.%m.%Y %H:%M:%S}",
    "local, marked as UTC": lambda row: f"{moment(row):%Y-%m-%dT%H:%M:%SZ}",
    "a local Unix time": lambda row: row["timestamp"] - 7 * 3600,
    "with the zone's name": lambda row: f"{moment(row):%Y-%m-%d %I:%M:%S %p %Z}",
    "digits alone": lambda row: f"{moment(row):%Y%m%d%H%M%S}",
    "a spreadsheet's days": lambda row: row["timestamp"] / 86_400 - 7 / 24 + 25_569,
}


@pytest.mark.parametrize("written", TIMES.values(), ids=TIMES)
def test_times_in_any_form(reporting, tmp_path, written):
    write_rows(tmp_path / "p.csv", [row | {"timestamp": written(row)} for row in reporting.rows])
    assert reporting.gives_the_same(tmp_path / "p.csv")


def test_times_of_day_need_a_date_column(reporting, tmp_path):
    rows = [row | {"timestamp": f"{moment(row):%X}"} for row in reporting.rows]
    write_rows(tmp_path / "p.csv", rows)
    with pytest.raises(InputError, match="row 2: this time has no date"):
        reporting.line(tmp_path / "p.csv")
    days = [{"date": moment(row).date()} for row in reporting.rows]
    write_rows(tmp_path / "p.csv", [row | day for row, day in zip(rows, days, strict=True)])
    assert reporting.gives_the_same(tmp_path / "p.csv")


def test_the_settings_name_the_columns_and_the_clock(reporting, tmp_path):
    tokyo = ZoneInfo("Asia/Tokyo")
    rows = [
        {"when": f"{moment(row, tokyo):%Y-%m-%d %H:%M:%S}", "y": row["latitude"]}
        | {"x": row["longitude"], "trip_id": row["trip_id"], "vehicle_id": row["vehicle_id"]}
        for row in reporting.rows
    ]
    write_rows(tmp_path / "p.csv", rows)
    names = {"time": "when", "latitude": "y", "longitude": "x"}
    with pytest.raises(InputError, match=r"about 8\.0 hours from .* clock_zone"):
        reporting.line(tmp_path / "p.csv", settings={"columns": names})
    names["clock_zone"] = tokyo.key
    assert reporting.gives_the_same(tmp_path / "p.csv", settings={"columns": names})


def test_with_no_trip_ids_the_hours_of_service_settle_the_clock(reporting, tmp_path):
    rows = [r | {"timestamp": TIMES["unmarked UTC"](r), "trip_id": ""} for r in reporting.rows]
    write_rows(tmp_path / "p.csv", rows)
    assert np.median(reporting.errors_s(reporting.line(tmp_path / "p.csv"))) < 7


def test_times_with_no_seconds_are_owned_up_to(reporting, tmp_path):
    rows = [row | {"timestamp": f"{moment(row):%Y-%m-%d %H:%M}"} for row in reporting.rows]
    write_rows(tmp_path / "p.csv", rows)
    assert "have no seconds" in notes_of(reporting.line(tmp_path / "p.csv"))


def test_a_folder_with_a_table_for_each_day(reporting, tmp_path):
    for date, rows in itertools.groupby(reporting.rows, lambda row: moment(row).date()):
        write_rows(tmp_path / f"{date:%Y/%m/%d}.csv", list(rows))
    write_rows(tmp_path / "fleet.csv", [{"vehicle_id": "1", "seats": 40}])
    assert reporting.gives_the_same(tmp_path)


def test_a_flattened_feed_of_a_network_in_any_order(reporting, tmp_path):
    paths = {"vehicle_id": "vehicle.id", "trip_id": "trip.trip_id", "route_id": "trip.route_id"}
    paths |= {"latitude": "position.latitude", "longitude": "position.longitude"}
    others = [
        row | {"route_id": "07", "trip_id": "X" + row["trip_id"], "vehicle_id": "X"}
        for row in reporting.rows
    ]
    rows = [
        {"header.timestamp": 1, **{f"vehicle.{paths.get(key, key)}": row[key] for key in row}}
        for row in reporting.rows + others + reporting.rows[:500]
    ]
    random.Random(0).shuffle(rows)
    write_rows(tmp_path / "p.csv", rows)
    assert reporting.gives_the_same(tmp_path / "p.csv")


def test_a_table_as_a_spreadsheet_saves_it(reporting, tmp_path):
    lines = (reporting.folder / "positions.csv").read_text().splitlines()
    lines = ["Positions (made up)", "", *lines[:50], "", lines[0], *lines[50:], "17725"]
    text = "\r\n".join(lines).replace(",", ";").replace(".", ",")
    (tmp_path / "p.csv").write_text(text, encoding="utf-16")
    assert reporting.gives_the_same(tmp_path / "p.csv")


def test_parquet_and_excel(reporting, tmp_path):
    rows = [row | {"timestamp": moment(row), "route_id": 7.0} for row in reporting.rows]
    pyarrow.parquet.write_table(pa.Table.from_pylist(rows), tmp_path / "p.parquet")
    book = openpyxl.Workbook(write_only=True)
    book.create_sheet().append(["Made up"])
    sheet = book.create_sheet()
    sheet.append(list(rows[0]))
    for row in rows:
        sheet.append([row["timestamp"].replace(tzinfo=None), *list(row.values())[1:]])
    book.save(tmp_path / "p.xlsx")
    assert all(reporting.gives_the_same(tmp_path / name) for name in ("p.parquet", "p.xlsx"))


@pytest.mark.parametrize("absent", ["vehicle_id", "route_id", "trip_id"])
def test_any_one_id_may_be_absent(reporting, tmp_path, absent):
    rows = [{key: row[key] for key in row if key != absent} for row in reporting.rows]
    write_rows(tmp_path / "p.csv", rows)
    assert np.median(reporting.errors_s(reporting.line(tmp_path / "p.csv"))) < 7


def test_tides_vehicle_locations(reporting, tmp_path):
    # The names of performed trips are used again each day, for other trips.
    names = {}
    rows = [
        {
            "location_ping_id": number,
            "service_date": (date := moment(row).date()),
            "event_timestamp": moment(row).isoformat(),
            "trip_id_performed": names.setdefault((date, row["trip_id"]), len(names) % 31),
            **{key: row[key] for key in ("vehicle_id", "latitude", "longitude")},
        }
        for number, row in enumerate(reporting.rows)
    ]
    trips = [
        {"service_date": date, "trip_id_performed": name, "trip_id_scheduled": trip_id}
        for (date, trip_id), name in names.items()
    ]
    write_rows(tmp_path / "tides" / "vehicle_locations.csv", rows)
    write_rows(tmp_path / "tides" / "trips_performed.csv", trips)
    packed = shutil.make_archive(tmp_path / "tides", "zip", tmp_path / "tides")
    for events in (tmp_path / "tides", tmp_path / "tides" / "vehicle_locations.csv", packed):
        assert reporting.gives_the_same(events)


def test_recorded_feeds(reporting, tmp_path):
    archive = ArchiveWriter(tmp_path / "archive")
    (tmp_path / "files" / "03" / "07").mkdir(parents=True)
    (tmp_path / "files" / "cut short.pb").write_bytes(feed_message(1, reporting.rows[:9])[:-20])
    # Each answer lists many reports, since storing one takes a write to the disk.
    for first in range(0, len(reporting.rows), 100):
        rows = reporting.rows[first : first + 150]
        raw = feed_message(rows[-1]["timestamp"], rows)
        archive.add("vehicle positions", rows[-1]["timestamp"], len(rows), raw)
        if first % 200:
            (tmp_path / "files" / f"{first}.pb").write_bytes(raw)
        else:
            (tmp_path / "files" / "03" / "07" / f"{first}.pb.gz").write_bytes(gzip.compress(raw))
    assert reporting.gives_the_same(tmp_path / "archive")
    assert reporting.gives_the_same(tmp_path / "files")
    assert "1 damaged answer of the feed (cut short.pb)" in notes_of(
        reporting.line(tmp_path / "files")
    )


def test_saved_answers_are_known_under_any_name(reporting, tmp_path):
    (tmp_path / "download.log").write_text("\n\n\n12 answers")
    for first in range(0, len(reporting.rows), 500):
        rows = reporting.rows[first : first + 500]
        raw = feed_message(rows[-1]["timestamp"], rows)
        (tmp_path / f"{first}{'.bin' if first % 1000 else ''}").write_bytes(raw)
    assert reporting.gives_the_same(tmp_path)


def test_rows_with_no_fix_are_counted(reporting, tmp_path):
    rows = [*reporting.rows]
    rows[8:8] = [rows[0] | {"latitude": 0, "longitude": 0}, rows[0] | {"timestamp": ""}]
    write_rows(tmp_path / "p.csv", rows)
    notes = notes_of(reporting.line(tmp_path / "p.csv"))
    assert (
        'Left out 2 positions with no usable time or coordinates: row 10 has latitude "0"' in notes
    )


FAULTS = {
    "swapped": (
        lambda r: r | {"latitude": r["longitude"], "longitude": r["latitude"]},
        "swapped with its longitudes",
    ),
    "no sign": (lambda r: r | {"longitude": -r["longitude"]}, "wrong sign"),
    "in metres": (lambda r: r | {"latitude": 4_400_000}, "row 2 has"),
    "rounded times": (lambda r: r | {"timestamp": f"{r['timestamp']:.5E}"}, "last digits"),
    "elsewhere": (lambda r: r | {"latitude": r["latitude"] - 1}, "show no bus that drives"),
    "no time": (lambda r: {key: r[key] for key in list(r)[1:]}, 'column "time" is missing'),
    "no date": (
        lambda r: r | {"timestamp": f"{moment(r):%H:%M:%S}"},
        "row 2: this time has no date",
    ),
    "no bus": (lambda r: {k: r[k] for k in r if "_id" not in k}, '"vehicle_id" is missing'),
    "other ids": (lambda r: r | {"route_id": "9", "trip_id": "x"}, 'names the routes "9"'),
}


@pytest.mark.parametrize(("changed", "words"), FAULTS.values(), ids=FAULTS)
def test_useless_positions_are_refused_with_the_cause(reporting, tmp_path, changed, words):
    write_rows(tmp_path / "p.csv", list(map(changed, reporting.rows[:600])))
    with pytest.raises(InputError, match=f"p.csv.*{words}"):
        reporting.line(tmp_path / "p.csv")


def test_trip_updates_alone_are_refused(reporting, tmp_path):
    (tmp_path / "1.pb").write_bytes(feed_message(1_800_000_000, []))
    with pytest.raises(InputError, match="no vehicle positions"):
        reporting.line(tmp_path)


@pytest.mark.parametrize(
    "limit",
    [
        "opening.MAX_POSITIONS",
        "opening.MAX_POSITIONS_BYTES",
        "reports.MAX_ROUTE_POSITIONS",
    ],
)
def test_input_past_a_limit_is_refused(reporting, monkeypatch, limit):
    monkeypatch.setattr(f"skipstop.feeds.positions.{limit}", 1000)
    with pytest.raises(InputError, match="over the limit"):
        reporting.line(reporting.folder / "positions.csv")


def test_a_table_far_past_the_limit_is_refused_unread(reporting, tmp_path, monkeypatch):
    monkeypatch.setattr("skipstop.feeds.positions.opening.MAX_POSITIONS", 1000)
    monkeypatch.delattr("pyarrow.csv.read_csv")
    monkeypatch.delattr("pyarrow.parquet.ParquetFile.iter_batches")
    pyarrow.parquet.write_table(pa.Table.from_pylist(reporting.rows), tmp_path / "p.parquet")
    for path in (reporting.folder / "positions.csv", tmp_path / "p.parquet"):
        with pytest.raises(InputError, match="over the limit"):
            positions_at(path, None, Columns(), Notes())


def test_a_huge_table_is_refused_by_its_start_alone(reporting, tmp_path):
    header, rows = (reporting.folder / "positions.csv").read_text().split("\n", 1)
    with (tmp_path / "p.csv").open("w") as file:
        file.write(f"{header}\n{rows * 20}")
        file.truncate(15_000_000_000)  # what follows takes no room on the disk, and is no table
    with pytest.raises(InputError, match="over the limit of 100,000,000 rows"):
        reporting.line(tmp_path / "p.csv")


def test_a_table_near_the_limit_is_counted(reporting, monkeypatch):
    limit = "skipstop.feeds.positions.opening.MAX_POSITIONS"
    monkeypatch.setattr(limit, len(reporting.rows))
    assert reporting.gives_the_same(reporting.folder / "positions.csv")
    monkeypatch.setattr(limit, len(reporting.rows) - 1)
    monkeypatch.delattr("pyarrow.csv.read_csv")
    with pytest.raises(InputError, match="over the limit"):
        positions_at(reporting.folder / "positions.csv", None, Columns(), Notes())


@pytest.mark.parametrize(("header_end", "row_end"), [("", ","), (",note,", "")])
def test_rows_of_another_width_than_the_header_are_still_streamed(
    reporting, tmp_path, monkeypatch, header_end, row_end
):
    header, *rows = (reporting.folder / "positions.csv").read_text().splitlines()
    (tmp_path / "p.csv").write_text("\n".join([header + header_end, *(r + row_end for r in rows)]))
    # Rows that are parsed one by one are slow.
    one_by_one, batch_of = [], sheets._batch_of
    monkeypatch.setattr(sheets, "_batch_of", lambda *a: one_by_one.extend(a[0]) or batch_of(*a))
    assert reporting.gives_the_same(tmp_path / "p.csv") and not one_by_one


def test_line_breaks_in_quoted_cells_may_fall_across_batches(reporting, tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "_CSV_BATCH_BYTES", 20_000)
    write_rows(tmp_path / "p.csv", [{"note": "Held,\nsee log"} | row for row in reporting.rows])
    assert reporting.gives_the_same(tmp_path / "p.csv")


def test_a_column_with_no_heading_is_named_as_the_cause(reporting, tmp_path):
    header, *rows = (reporting.folder / "positions.csv").read_text().splitlines()
    (tmp_path / "p.csv").write_text("\n".join([header, *(f"1,{row}" for row in rows)]))
    with pytest.raises(
        InputError, match=r"row 2: it has 7 cells and the header has 6.*every column a name"
    ):
        reporting.line(tmp_path / "p.csv")


def test_a_log_with_coordinates_is_still_a_log(reporting, tmp_path):
    header, *rows = (reporting.folder / "log.csv").read_text().splitlines()
    (tmp_path / "l.csv").write_text("\n".join([f"{header},lat,lon", *(f"{r},1,2" for r in rows)]))
    assert reporting.line(tmp_path / "l.csv").observed == reporting.true.observed


def test_stop_times_are_written_as_tides_and_read_back(reporting, run, tmp_path):
    words = ("import", reporting.folder / "gtfs", "--route", "7", "--date", DATE, "-o", "r.json")
    words += ("--both-directions", "--write-tides", "tides", "--events")
    assert run(*words, reporting.folder / "log.csv").refused("--write-tides", "positions")
    assert run(*words, reporting.folder / "positions.csv").status == 0
    assert skipstop.Route.read("r.json").lines[0].observed.runs == reporting.found.observed.runs
    assert reporting.gives_the_same(tmp_path / "tides")
    with (tmp_path / "tides" / "stop_visits.csv").open() as file:
        visits = list(csv.DictReader(file))
    keys = {(visit["trip_id_performed"], visit["trip_stop_sequence"]) for visit in visits}
    assert len(keys) == len(visits) == 2 * 30 * 16


def test_plan_and_simulate_take_positions(reporting, run):
    folder, window = reporting.folder, ("--from", "7:30", "--to", "8:00", "--json")
    reporting.line(None, ridership=folder / "counts.csv").write("line.json")

    def both(*words):
        return [run(*words, folder / name).json for name in ("log.csv", "positions.csv")]

    true, found = both("plan", "line.json", *window, "--departures")
    assert found["all_stop_cost"] == pytest.approx(true["all_stop_cost"], rel=0.02)
    assert found["all_stop_cost"] != run("plan", "line.json", *window).json["all_stop_cost"]
    true, found = both(
        "simulate", "line.json", *window, "--policy=all-stop", "--runs=2", "--replay"
    )
    costs = [one["policies"]["all-stop"]["cost"] for one in (true, found)]
    assert costs[1] == pytest.approx(costs[0], rel=0.05) and len(found["replays"]) == 2


def test_a_screen_fits_the_line_that_import_does(reporting):
    importer = whole_feed(
        reporting.folder, riders_per_trip=50, events=reporting.folder / "positions.csv"
    )
    fitted = line_of(importer, "7").observed
    assert fitted.runs == reporting.found.observed.runs
    assert fitted.link_sd_s == reporting.found.observed.link_sd_s


@outside.needed
def test_washington_imports_as_it_is():
    folder = outside.DATA / "wmata-c53"
    route = skipstop.import_route(
        folder / "gtfs", route="C53", date="2026-02-16", events=folder / "positions.csv"
    )
    # The feed's own current_stop_sequence, which is not read, is an independent answer.
    left_s = {}
    with (folder / "positions.csv").open() as file:
        for row in csv.DictReader(file):
            key = row["vehicle.trip.trip_id"], int(float(row["vehicle.current_stop_sequence"]))
            left_s[key] = (int(row["vehicle.timestamp"]) - 5 * 3600) % 86_400
    for line in route.lines:
        timings = {trip.id: line.timings[trip.timing] for trip in line.trips}
        misses_s = []
        for run in line.observed.runs:
            timing = timings[run.trip]
            times_s = dict(zip(line.observed.stops, run.times_s, strict=True))
            calls = zip(line.patterns[timing.pattern].stops, timing.stop_sequence, strict=True)
            misses_s += [
                abs(times_s[stop] - left_s[run.trip, sequence])
                for stop, sequence in calls
                if times_s.get(stop) and (run.trip, sequence) in left_s
            ]
        assert len(line.observed.runs) >= 29 and len(misses_s) > 1000
        assert np.median(misses_s) < 20 and np.percentile(misses_s, 95) < 120


@outside.needed
def test_washington_without_its_trip_ids(tmp_path):
    """Its short turns differ from the main patterns by two stops, and buses circle on layover."""
    folder = outside.DATA / "wmata-c53"
    with (folder / "positions.csv").open() as file:
        rows = [row | {"vehicle.trip.trip_id": ""} for row in csv.DictReader(file)]
    write_rows(tmp_path / "p.csv", rows)
    route = skipstop.import_route(folder / "gtfs", route="C53", date="2026-02-16")
    named, unnamed = (
        {(run.trip, run.vehicle) for run in runs if run.departure_s and run.end_s}
        for events in (folder / "positions.csv", tmp_path / "p.csv")
        if (runs := read_all_runs(events, route, Columns(), Notes()))
    )
    assert len(named) > 35 and len(named & unnamed) >= 0.9 * len(named)
