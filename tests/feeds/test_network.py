"""One table of riders for a whole network."""

import datetime as dt

import pytest

from benchmarks.made_up import DATE, Route, write_network, write_rows
from skipstop import InputError
from skipstop.feeds.derived.inputs import Request
from skipstop.feeds.gtfs.directions import find_direction
from skipstop.feeds.importing import Importer
from skipstop.feeds.line_settings import ImportSettings
from skipstop.feeds.ridership.riders import riders_in
from skipstop.network.day.network_day import service_day
from tests import outside
from tests.lines import edit_rows, imported, rows_of

SHARED_STOP = "1004"


@pytest.fixture
def folder(tmp_path):
    """Three routes. The fourth stop of A is also the fourth of B."""
    routes = [Route(id=id, stops=8, riders_per_trip=10 * n) for n, id in enumerate("ABC", 1)]
    write_network(tmp_path, routes)
    for name in ("gtfs/stop_times.txt", "counts.csv"):
        edit_rows(
            tmp_path / name,
            lambda row: {"stop_id": SHARED_STOP} if row["stop_id"] == "11004" else {},
        )
    return tmp_path


def whole_feed(folder, date=DATE, **choices):
    choices = choices or {"ridership": folder / "counts.csv"}
    request = Request(folder / "gtfs", [], dt.date.fromisoformat(date), **choices)
    return Importer(request, ImportSettings(), is_whole_feed=True)


def line_of(importer, route_id):
    route = importer.feed.routes[route_id]
    timetable = importer.timetable(route, find_direction(importer.feed, route, 0))
    network = importer.network([timetable], is_chained=False)
    return network.lines[0].changed(notes=network.notes + network.lines[0].notes)


def test_each_line_is_what_import_makes_and_no_rider_is_counted_twice(folder):
    network = whole_feed(folder)
    lines = [line_of(network, route) for route in "ABC"]
    assert [line.to_dict() for line in lines] == [imported(folder, r).to_dict() for r in "ABC"]
    boardings = sum(float(row["boardings"]) for row in rows_of(folder / "counts.csv"))
    assert sum(riders_in(line.demand["weekday"]) for line in lines) == pytest.approx(boardings)


def test_without_route_ids_only_the_lines_that_share_a_stop_are_refused(folder):
    whole = line_of(whole_feed(folder), "C")
    edit_rows(folder / "counts.csv", lambda row: {"route_id": "", "direction_id": ""})
    network = whole_feed(folder)
    assert line_of(network, "C").demand == whole.demand
    with pytest.raises(InputError, match=r"row 5: two routes serve these riders"):
        line_of(network, "A")


def test_a_journey_belongs_to_the_line_that_makes_it(folder):
    rides = [
        (SHARED_STOP, "1006"),
        (SHARED_STOP, "11006"),
        (SHARED_STOP, "11007"),
        ("1006", "1002"),
    ]
    rows = [{"origin": on, "destination": off, "time": "7:10"} for on, off in rides]
    write_rows(folder / "counts.csv", rows)
    network = whole_feed(folder)
    assert [riders_in(line_of(network, route).demand["weekday"]) for route in "AB"] == [1, 2]
    assert "passed over 2 rows at no stop" in line_of(network, "B").notes[0].text


def test_counts_by_trip_need_no_route_ids(folder):
    rows = [
        row | {"boardings": "ABC".index(row["trip_id"][0]) + 1, "alightings": 1}
        for row in rows_of(folder / "gtfs/stop_times.txt")
    ]
    write_rows(folder / "counts.csv", rows)
    network = whole_feed(folder)
    for route in "AB":
        assert line_of(network, route).demand == imported(folder, route).demand


def test_a_short_name_matches_without_its_zeros_and_a_stray_one_is_named(folder):
    whole = line_of(whole_feed(folder), "C")
    edit_rows(
        folder / "gtfs/routes.txt", lambda row: {"route_short_name": f"0{ord(row['route_id'])}"}
    )
    names = {"A": "Rt A", "B": "B", "C": "67"}
    edit_rows(folder / "counts.csv", lambda row: {"route_id": names[row["route_id"]]})
    network = whole_feed(folder)
    assert line_of(network, "C").demand == imported(folder, "C").demand == whole.demand
    assert 'not in the feed: "Rt A".' in network.notes.all[0].text


def test_a_row_of_units_is_left_out_and_named(folder):
    whole = line_of(whole_feed(folder), "A")
    head, *rest = (folder / "counts.csv").read_text().splitlines()
    (folder / "counts.csv").write_text("\n".join([head, ",,,,,riders,riders", *rest]))
    network = whole_feed(folder)
    assert line_of(network, "A").demand == whole.demand
    assert "(the first is row 2)" in line_of(network, "A").notes[0].text


def test_a_table_of_another_network_is_refused(folder):
    edit_rows(folder / "counts.csv", lambda row: {"route_id": "Z"})
    with pytest.raises(InputError, match="none of its rows"):
        whole_feed(folder)


def test_assumed_riders_are_so_many_a_trip(folder):
    line = line_of(whole_feed(folder, riders_per_trip=25), "A")
    assert riders_in(line.demand["weekday"]) == pytest.approx(25 * 40)
    assert service_day(line).riders(20).sum() == pytest.approx(25)


@outside.needed
def test_chicagos_log_gives_the_line_that_import_gives():
    log = outside.CTA / "tides"
    network = whole_feed(outside.CTA, "2019-09-03", ridership=log, events=log)
    line = line_of(network, "20")
    expected = imported(outside.CTA, "20", "tides", date="2019-09-03", events=log)
    assert (line.demand, line.bus, line.observed) == (
        expected.demand,
        expected.bus,
        expected.observed,
    )
