"""The forms in which counters' own software exports a log, and what is said of a doubtful one."""

import pytest

from skipstop import InputError, plan
from tests.feeds.tiny import CLEAN_RUNS, DATE, riders, said, visits, with_times, without

BOARDINGS = [48, 24, 12, 6, 0]


def gtfs_ride(tiny, rows):
    rows = [
        {"record_use": 0, "stop_sequence": int(row["stop_id"]) - 100, "service_date": "20260317"}
        | row
        for row in without(rows, "arrival", "departure")
    ]
    return tiny.line(ridership=tiny.write("ride/board_alight.txt", rows).parent)


def test_a_row_for_each_door_adds_up_if_a_column_says_which(tiny):
    rows = [
        row | {"door": door, "boardings": row["boardings"] / 2, "alightings": row["alightings"] / 2}
        for row in visits()
        for door in ("front", "rear")
    ]
    assert riders(tiny.line(rows)).sum(axis=1) == pytest.approx(BOARDINGS)
    assert "a row for each door" in said(tiny.line(without(rows, "door")))


def test_doors_open_twice_within_the_minute_of_a_log_that_has_no_seconds(tiny):
    rows = with_times([*visits(), visits()[1] | {"boardings": 3}], lambda time: f"{time:%H:%M}")
    assert riders(tiny.line(rows)).sum() == pytest.approx(93)


def test_riders_whom_two_sources_count_are_counted_once(tiny):
    counter = [row | {"source": 1} for row in visits()]
    farebox = [row | {"source": 2, "alightings": ""} for row in visits()]
    assert riders(gtfs_ride(tiny, farebox + counter)).sum(axis=1) == pytest.approx(BOARDINGS)


def test_boardings_and_alightings_may_have_a_row_each(tiny):
    rows = [row | {side: ""} for row in visits() for side in ("boardings", "alightings")]
    assert riders(gtfs_ride(tiny, rows)) == pytest.approx(riders(tiny.line(visits())))


@pytest.mark.parametrize("number", [lambda s: s, lambda s: 10 * s + 10])
def test_a_log_may_number_the_stops_in_its_own_way(tiny, number):
    rows = [row | {"stop_sequence": number(int(row["stop_id"]) - 101)} for row in visits()]
    line = tiny.line(without(rows, "stop_id"))
    assert riders(line).sum(axis=1) == pytest.approx(BOARDINGS)
    assert "stop_sequence is not the feed's" in said(line)


def test_times_may_be_six_digits(tiny):
    rows = with_times([row | {"date": DATE} for row in visits()], lambda time: f"{time:%H%M%S}")
    assert tiny.runs(rows)[0] == CLEAN_RUNS


def test_swapped_times_are_named(tiny):
    rows = [row | {"arrival": row["departure"], "departure": row["arrival"]} for row in visits()]
    assert "not swapped" in tiny.runs(rows)[1]
    assert tiny.runs(visits())[1] == ""


def test_a_route_id_that_the_feed_lacks_is_named(tiny):
    rows = [row | {"route_id": "RR" if row["trip_id"] == "T2" else "R"} for row in visits()]
    assert 'not in the feed: "RR"' in said(tiny.line(rows))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"trip_id": "T1", "departure": "2026-03-18 7:01"}, "Give --date one of 2026-03-18"),
        ({"trip_id": "", "departure": "7:01"}, "a blank trip_id names no trip"),
    ],
)
def test_departures_that_cannot_be_used_are_refused_for_the_cause(tiny, row, words):
    with pytest.raises(InputError, match=words):
        plan(tiny.line(visits()), "7:00", "7:20", departures=tiny.write("left.csv", [row]))
