"""Logs as agencies hold them must give the riders and the times of the clean one."""

import datetime as dt
import random
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import skipstop
from skipstop import InputError
from skipstop.feeds.notes import Notes
from skipstop.feeds.ridership.rows_by_line import rows_by_line
from skipstop.feeds.tables.columns import Columns
from skipstop.feeds.tables.opening import open_events
from skipstop.feeds.vehicle_logs.feed_trips import FEED_TRIP, with_feed_trips
from skipstop.feeds.vehicle_logs.runs import read_runs
from tests import outside
from tests.feeds.tiny import CLEAN_RUNS, DATE, LATE_S, riders, said, visits, with_times, without
from tests.lines import rows_of

CHICAGO = ZoneInfo("America/Chicago")


def later(rows, seconds):
    return with_times(rows, lambda time: time + dt.timedelta(0, seconds))


def in_utc(time):
    return time.replace(tzinfo=CHICAGO).astimezone(dt.UTC)


ORDERS = {
    "by bus": list,
    "by time": lambda rows: sorted(rows, key=lambda row: row["arrival"]),
    "by stop": lambda rows: sorted(rows, key=lambda row: row["stop_id"]),
    "shuffled": lambda rows: random.Random(0).sample(rows, len(rows)),
}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("stop", range(5))
def test_doors_that_open_twice_add_up_and_keep_the_last_departure(tiny, order, stop):
    rows = visits()
    for row in rows[stop::5]:
        half = {side: row[side] / 2 for side in ("boardings", "alightings")}
        rows.append(row | half | {"departure": row["arrival"] + dt.timedelta(0, 5)})
        row.update(half, arrival=row["arrival"] + dt.timedelta(0, 10))
    assert riders(tiny.line(ORDERS[order](rows))) == pytest.approx(riders(tiny.line(visits())))
    assert tiny.runs(ORDERS[order](rows)) == (CLEAN_RUNS, "")


def test_a_repeat_shares_its_arrival_whatever_its_counts(tiny):
    rows = visits()
    assert riders(
        tiny.line(rows + [row | {"boardings": 1} for row in rows[:7]])
    ).sum() == pytest.approx(90)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(("vehicles", "behind_s"), [("AB", 0), ("AB", 45), (("", ""), 200)])
def test_two_buses_on_one_trip_are_two_runs_whose_riders_add_up(tiny, order, vehicles, behind_s):
    rows = [row | {"vehicle_id": vehicles[0] and vehicles[0] + row["trip_id"]} for row in visits()]
    rows += [row | {"vehicle_id": vehicles[1]} for row in later(visits(trips=[2]), behind_s)]
    assert riders(tiny.line(ORDERS[order](rows))).sum() == pytest.approx(105)
    runs, warned = tiny.runs(ORDERS[order](rows))
    assert sorted(runs) == sorted([*CLEAN_RUNS, (DATE, "T3", LATE_S + behind_s)])
    assert "second bus" in warned


def test_a_bus_that_is_signed_on_to_the_trip_before_takes_its_own(tiny):
    rows = [row | {"trip_id": row["trip_id"].replace("T4", "T3")} for row in visits()]
    assert tiny.runs(rows)[0] == CLEAN_RUNS


def test_a_change_of_vehicle_on_the_way_is_one_run(tiny):
    rows = [row | {"vehicle_id": "AB"[row["stop_id"] > "103"]} for row in visits()]
    assert tiny.runs(rows) == (CLEAN_RUNS, "")


def test_several_days_with_no_dates_are_refused(tiny):
    rows = with_times(visits() + visits(late_s=50), lambda time: time.time())
    with pytest.raises(InputError, match="no dates"):
        tiny.line(rows)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("untidy", ["clean", "doors", "gap", "late", "no times"])
def test_buses_of_a_frequency_based_trip_are_told_apart(tiny, order, untidy):
    (tiny.feed / "trips.txt").write_text("route_id,service_id,trip_id,direction_id\nR,WK,T1,0\n")
    (tiny.feed / "stop_times.txt").write_text("trip_id,departure_time,stop_id,stop_sequence\n")
    tiny.add("stop_times.txt", *(f"T1,7:{7 * s:02}:00,{101 + s},{s + 1}" for s in range(5)))
    tiny.add("frequencies.txt", "trip_id,start_time,end_time,headway_secs", "T1,7:00,8:00,600")
    late_s = 380 if untidy == "late" else LATE_S
    rows = [row | {"trip_id": "T1"} for row in visits(link_s=420, late_s=late_s)]
    if untidy == "doors":
        rows += [row | {"boardings": 0, "alightings": 0} for row in later(rows[2::5], 30)]
    if untidy == "gap":
        rows[12] |= {"arrival": "", "departure": ""} if order == "by bus" else {}
        del rows[14]
    rows = ORDERS[order](rows)
    if untidy == "no times":
        rows = [row | {"date": DATE} for row in without(rows, "arrival", "departure")]
    else:
        assert tiny.runs(rows)[0] == [(DATE, f"T1@07:{n}0:00", late_s) for n in range(6)]
    assert riders(tiny.line(rows)).sum(axis=1) == pytest.approx([48, 24, 12, 6, 0], abs=0.01)


@pytest.mark.parametrize("blank", ["", "NA", "null"])
@pytest.mark.parametrize("side", ["boardings", "alightings"])
@pytest.mark.parametrize("where", [slice(6, 7), slice(2, None, 5), slice(5, 10), slice(0, 30)])
def test_a_blank_count_is_unknown_and_the_other_side_is_kept(tiny, blank, side, where):
    rows = visits()
    for row in rows[where]:
        row[side] = blank
    line = tiny.line(rows + visits("2026-03-18"))
    assert riders(line) == pytest.approx(riders(tiny.line(visits())), abs=0.01)


def test_a_blank_at_one_door_is_unknown_unless_the_bus_has_no_such_door(tiny):
    rows = [row | {"boarding_2": "" if row["trip_id"] == "T6" else 0} for row in visits()]
    rows[6]["boardings"] = ""
    assert riders(tiny.line(rows)).sum() == pytest.approx(90)


def test_a_log_that_writes_a_blank_for_nobody_is_read_so(tiny):
    clean = visits() + visits("2026-03-18")
    for row, last in zip(clean[2:30:5], clean[4:30:5], strict=True):
        row["boardings"], last["alightings"] = 0, 6
    blanked = [{key: cell or "" for key, cell in row.items()} for row in clean]
    line = tiny.line(blanked)
    assert riders(line) == pytest.approx(riders(tiny.line(clean)))
    assert "read as 0" in said(line)


def test_alightings_stay_at_a_stop_whose_boardings_are_never_counted(tiny):
    rows = [row | {"boardings": ""} if row["stop_id"] == "104" else row for row in visits()]
    line = tiny.line(rows)
    assert riders(line).sum() == pytest.approx(84)
    assert riders(line)[:, 3].sum() == pytest.approx(24 * 84 / 90, abs=0.01)
    assert line.stops[3].uncounted


def test_fractions_of_riders_are_kept(tiny):
    thirds = [row | {key: row[key] / 3 for key in ("boardings", "alightings")} for row in visits()]
    assert riders(tiny.line(thirds)) == pytest.approx(riders(tiny.line(visits())) / 3, abs=0.01)


@pytest.mark.parametrize("lacking", ["boardings", "alightings"])
def test_loads_give_the_side_that_is_not_counted(tiny, lacking):
    loads = [8, 11, 11, 8, 0] * 6
    rows = [
        row | {"load": load} for row, load in zip(without(visits(), lacking), loads, strict=True)
    ]
    assert riders(tiny.line(rows)) == pytest.approx(riders(tiny.line(visits())))


def test_boardings_alone_are_kept_with_a_warning(tiny):
    line = tiny.line(without(visits(), "alightings"))
    assert riders(line)[0] == pytest.approx([0, 12, 12, 12, 12])
    assert "No alightings" in said(line)


CLOCKS = {
    "Unix ms": (lambda time: int(in_utc(time).timestamp() * 1000), False),
    "UTC": (in_utc, False),
    "unmarked UTC": (lambda time: in_utc(time).replace(tzinfo=None), True),
    "unmarked UTC, with no date": (lambda time: in_utc(time).time(), True),
    "local, marked as UTC": (lambda time: time.isoformat() + "Z", True),
    "local, as a Unix time": (lambda time: time.replace(tzinfo=dt.UTC).timestamp(), True),
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize("trip_ids", ["T", "x"])
def test_any_clock_gives_the_same_runs_and_a_wrong_one_is_named(tiny, clock, trip_ids):
    write, is_wrong = CLOCKS[clock]
    rows = [row | {"date": DATE, "trip_id": trip_ids + row["trip_id"][1]} for row in visits()]
    runs, warned = tiny.runs(with_times(rows, write))
    assert runs == CLEAN_RUNS
    assert ("5.0 hours" in warned) == is_wrong


def test_a_clock_in_another_zone_is_refused_with_a_cure_that_works(tiny):
    rows = later(visits(), -2 * 3600 - LATE_S - 1)
    with pytest.raises(InputError, match=r"2\.0 hours from the timetable.*clock_zone"):
        tiny.runs(rows)
    assert riders(tiny.line(rows)).sum() == pytest.approx(90)
    assert tiny.runs(later(visits(), -7200), {"clock_zone": "America/Los_Angeles"}) == (
        CLEAN_RUNS,
        "",
    )
    assert "1.0 hours" in tiny.runs(later(visits(), 3600))[1]


def night_trips(tiny, first_min):
    tiny.replace("1,1,1,1,1,0,0", "1,1,1,1,1,1,1", "calendar.txt")
    for n in range(6):
        tiny.add_trip(f"N{n + 1}", "R", 0, first_min + 10 * n, range(101, 106))


@pytest.mark.parametrize("dated", ["stamps", "service date", "calendar date"])
def test_a_trip_across_midnight_is_one_run_of_its_service_date(tiny, dated):
    night_trips(tiny, 23 * 60 + 35)
    rows = [row | {"trip_id": "N" + row["trip_id"][1]} for row in visits(start="23:35")]
    if dated != "stamps":
        rows = [
            row | {"date": DATE if dated == "service date" else row["arrival"].date()}
            for row in rows
        ]
        rows = with_times(rows, lambda time: time.time())
    assert tiny.runs(rows) == ([(DATE, f"N{n}", LATE_S) for n in range(1, 7)], "")


@pytest.mark.parametrize("date", ["2026-03-07", "2026-10-31"])
@pytest.mark.parametrize("hour", [1, 3])
def test_trips_keep_their_times_as_the_clocks_change(tiny, date, hour):
    """GTFS counts the seconds that pass from noon less 12 hours, and Unix times do too."""
    night_trips(tiny, (24 + hour) * 60 + 35)
    origin_s = (
        dt.datetime.fromisoformat(f"{date}T12:00").replace(tzinfo=CHICAGO).timestamp() - 43200
    )
    rows = [row | {"trip_id": "N" + row["trip_id"][1]} for row in visits(date, start=f"0{hour}:35")]
    midnight = dt.datetime.fromisoformat(date)
    rows = with_times(rows, lambda time: origin_s + 86_400 + (time - midnight).total_seconds())
    assert tiny.runs(rows) == ([(date, f"N{n}", LATE_S) for n in range(1, 7)], "")


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("ids", ["own", "reused", "vehicles only"])
def test_trip_ids_that_are_not_the_feeds_are_matched_in_both_directions(tiny, order, ids):
    rows = visits() + tiny.add_way_back()
    for row in rows:
        trip = row.pop("trip_id")
        row["vehicle_id"] = f"bus {int(trip[1]) % 2}"
        row |= {"own": {"trip_id": "x" + trip}, "reused": {"trip_id": trip[1]}}.get(ids, {})
    route = tiny.route(ORDERS[order](rows))
    assert [riders(line).sum() for line in route.lines] == pytest.approx([90, 90])
    assert "12 runs" in said(route)
    assert tiny.runs(ORDERS[order](rows))[0] == CLEAN_RUNS


def test_late_buses_are_not_taken_for_the_next_trips_early_ones(tiny):
    rows = [row | {"trip_id": "x" + row["trip_id"]} for row in visits(late_s=360)]
    assert tiny.runs(rows)[0] == [(DATE, f"T{n}", 360) for n in range(1, 7)]


def test_another_routes_trip_on_the_same_street_is_not_matched(tiny):
    other = [row | {"trip_id": "elsewhere"} for row in visits(trips=[5])]
    runs, warned = tiny.runs(visits(trips=range(5)) + other)
    assert runs == CLEAN_RUNS[:5]
    assert '"elsewhere"' in warned


@pytest.mark.parametrize("names_routes", [True, False])
def test_runs_are_matched_to_the_lines_of_several_routes_at_once(tiny, names_routes):
    """Route Q is due 2 minutes after R. R's buses are so late that only their route tells."""
    tiny.add("routes.txt", "Q,A,6,Other,3")
    for n in range(6):
        tiny.add_trip(f"Q{n + 1}", "Q", 0, 422 + 10 * n, range(101, 106))
    rows = [row | {"route_id": "R"} for row in visits(late_s=200 if names_routes else 20)]
    for row in visits(start="07:02"):
        rows.append(row | {"route_id": "Q", "trip_id": "Q" + row["trip_id"][1]})
    log = [row | {"trip_id": "x" + row["trip_id"]} for row in rows]
    path = tiny.write("log.csv", log if names_routes else without(log, "route_id"))
    table = open_events(path, Columns(), Notes())
    table = with_feed_trips(table, [tiny.line(), tiny.line(route="Q")], Notes())
    assert table.text(FEED_TRIP) == [row["trip_id"] for row in rows]


def short_turns(tiny):
    """Adds trips S1 to S6 from stop 103, each 5 minutes behind a T trip, and returns their log."""
    for n in range(6):
        tiny.add_trip(f"S{n + 1}", "R", 0, 429 + 10 * n, range(103, 106))
    rows = [row for row in visits(start="07:05") if row["stop_id"] >= "103"]
    return [row | {"trip_id": "S" + row["trip_id"][1]} for row in rows]


def runs_in(tiny, rows):
    table = open_events(tiny.write("log.csv", rows), Columns(), Notes())
    line = tiny.line()
    return read_runs(rows_by_line(table, [line], Notes())[0], line, Notes())


def test_a_log_that_only_numbers_its_stops_is_matched_on_every_pattern(tiny):
    rows = [row | {"stop_sequence": int(row["stop_id"]) - 102} for row in short_turns(tiny)]
    rows += [row | {"stop_sequence": int(row["stop_id"]) - 100} for row in visits()]
    log = [row | {"trip_id": "x" + row["trip_id"]} for row in without(rows, "stop_id")]
    late_s = {run.trip.id: run.departure_s[0] - run.trip.departure_s for run in runs_in(tiny, log)}
    assert late_s == {f"{kind}{n}": LATE_S for kind in "ST" for n in range(1, 7)}


def test_riders_aboard_are_found_at_each_first_stop(tiny):
    """A short turn takes on 2 and 1 riders, and lets off 4 and 8, so it came with 9."""
    runs = runs_in(tiny, short_turns(tiny) + visits())
    assert {(run.trip.id[0], run.aboard) for run in runs} == {("S", 9), ("T", 0)}


def test_foreign_ids_with_no_times_are_refused_for_that(tiny):
    rows = [row | {"trip_id": "x"} for row in without(visits(), "arrival", "departure")]
    with pytest.raises(InputError, match="times by which to match"):
        tiny.line(rows)


def test_a_loop_needs_no_stop_sequence(tiny):
    clean = riders(tiny.line(visits()))
    tiny.replace(",105,", ",101,", "stop_times.txt")
    rows = [row | {"stop_id": row["stop_id"].replace("105", "101")} for row in visits()]
    for log in (
        rows,
        ORDERS["by time"](rows),
        [row | {"trip_id": "x" + row["trip_id"]} for row in rows],
    ):
        assert riders(tiny.line(log)) == pytest.approx(clean)


@pytest.mark.parametrize(
    "ids",
    [
        ("007", "7", "07", "7.0", "70", "0"),
        ("NA", "null", "-", "nan", "None", "N/A"),
        ("1e5", "100000", "0.0", "#1", "Total Wine", "TRUE"),
    ],
)
def test_ids_are_text(tiny, ids):
    clean = riders(tiny.line(visits()))
    stops = dict(zip(("101", "102", "103", "104", "105"), ids, strict=False))
    trips = {f"T{n}": text for n, text in enumerate(ids, 1)}
    for name in ("stops.txt", "trips.txt", "stop_times.txt"):
        rows = rows_of(tiny.feed / name)
        tiny.write(
            f"gtfs/{name}",
            [{key: (stops | trips).get(cell, cell) for key, cell in row.items()} for row in rows],
        )
    log = [
        row | {"trip_id": trips[row["trip_id"]], "stop_id": stops[row["stop_id"]]}
        for row in visits()
    ]
    line = tiny.line([row | {"stop_sequence": ""} for row in log])
    assert line.stop_ids == list(ids[:5])
    assert riders(line) == pytest.approx(clean)
    journeys = [{"origin": ids[s], "destination": ids[s + 1], "time": "7:10"} for s in range(4)]
    assert np.diag(riders(tiny.line(journeys)), 1).tolist() == [1, 1, 1, 1]


def test_another_routes_trip_7_is_not_this_routes_007(tiny):
    tiny.replace("T1,", "007,", "trips.txt", "stop_times.txt")
    tiny.add("routes.txt", "Q,A,6,Other,3")
    tiny.add_trip("7", "Q", 0, 420, range(101, 106))
    other = [row | {"trip_id": "7", "boardings": 50} for row in visits(trips=[0])]
    assert riders(tiny.line(other + visits(trips=range(1, 6)))).sum() == pytest.approx(90)


def test_plan_takes_departures_from_a_log_of_arrivals_alone(tiny):
    path = tiny.write("log.csv", without(visits(late_s=200), "departure"))
    result = skipstop.plan(tiny.line(visits()), "7:00", "7:20", departures=path)
    assert [trip.departure_s - trip.scheduled_s for trip in result.trips] == [180, 180]


@outside.needed
def test_chicagos_runs_are_found_again_under_other_ids(tiny):
    columns = {"arrival": "avl_arr_time", "departure": "avl_dep_time"}
    tiny.feed, choices = outside.CTA / "gtfs", {"route": "20", "date": "2019-09-03"}
    rows = rows_of(outside.CTA / "avl_apc.csv")
    true, _ = tiny.runs(rows, columns, **choices)
    found, _ = tiny.runs(
        [row | {"trip_id": "x" + row["trip_id"]} for row in rows], columns, **choices
    )
    assert len(found) == len(true)
    assert len(set(true) & set(found)) > 0.85 * len(true)
