"""With no GTFS feed, a vehicle log gives the line that the feed would have given."""

import datetime as dt
import random
from zoneinfo import ZoneInfo

import pytest

import skipstop
from skipstop import InputError
from skipstop.feeds.fitting.logged_runs import read_day
from skipstop.feeds.notes import Notes
from skipstop.feeds.tables.columns import Columns
from skipstop.network.day.network_day import network_day, service_day
from tests import outside
from tests.feeds.tiny import DATE, LATE_S, riders, said, visits, with_times, without
from tests.feeds.vehicle_logs.test_tides import tables, written
from tests.lines import rows_of

STOPS = ["101", "102", "103", "104", "105"]
DUE_S = [7 * 3600 + 600 * n for n in range(6)]
USUAL_S = [due_s + LATE_S for due_s in DUE_S]
CHICAGO = ZoneInfo("America/Chicago")


def derived(tiny, rows, columns=None, **choices):
    log = tiny.write("log.csv", rows)
    return skipstop.import_line(log, settings={"columns": columns or {}}, **choices)


def leaving_s(line, date=None):
    return service_day(line, date).departure_s.tolist()


def numbered(rows):
    return [row | {"stop_sequence": int(row["stop_id"]) - 100} for row in rows]


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows,
        lambda rows: without(rows, "arrival"),
        lambda rows: without(numbered(rows), "stop_id"),
        lambda rows: [row | {"vehicle_id": int(row["trip_id"][1]) % 2} for row in numbered(rows)],
        lambda rows: [row | {"trip_id": int(row["trip_id"][1]) % 2} for row in rows],
        lambda rows: with_times([row | {"date": DATE} for row in rows], dt.datetime.time),
    ],
    ids=["plain", "departures", "numbers", "vehicles", "blocks", "dated"],
)
def test_a_log_gives_the_stops_trips_and_riders_of_its_feed(tiny, change, shuffled):
    rows = change(visits())
    if "vehicle_id" in rows[0]:
        rows = without(rows, "trip_id")
    if shuffled:
        random.Random(1).shuffle(rows)
    line = derived(tiny, rows)
    assert line.stop_ids == (STOPS if "stop_id" in rows[0] else ["A1", "A2", "A3", "A4", "A5"])
    assert (str(line.date), leaving_s(line)) == (DATE, USUAL_S)
    assert riders(line) == pytest.approx(riders(tiny.line(visits())), abs=0.05)
    assert line.observed is not None


def test_the_timetable_is_labelled_as_derived_wherever_it_is_used(run, tiny):
    log = tiny.write("log.csv", visits())
    imported = run("import", "--events", log, "--assume-riders-per-trip", 20, "-o", "l.json")
    assert "(derived timetable)" in imported.out
    for command in (["check"], ["diagnose", "--events", log]):
        ran = run(command[0], "l.json", *command[1:])
        assert (ran.status, "derived" in ran.out + ran.err) == (0, True)
    assert not tiny.line(visits()).derived_timetable


def test_scheduled_times_are_the_timetable(tiny):
    line = skipstop.import_line(written(tiny, *tables()))
    assert (line.route_id, leaving_s(line)) == ("R", DUE_S)
    assert service_day(line).keys[0] == "T1"
    assert "scheduled ones" in said(line)


def test_several_days_give_each_trip_its_median_and_keep_one_that_a_day_missed(tiny):
    rows = visits("2026-03-16", late_s=0, trips=range(5)) + visits(late_s=60)
    line = derived(tiny, rows + visits("2026-03-18", late_s=400), date="2026-03-16")
    assert leaving_s(line) == [*(due_s + 60 for due_s in DUE_S[:5]), DUE_S[5] + 230]


def test_one_days_departures_are_evened_out_so_that_lateness_shows(tiny):
    rows = visits(trips=[0, 1, 3, 4, 5]) + visits(trips=[2], late_s=LATE_S + 300)
    assert leaving_s(derived(tiny, rows)) == pytest.approx(USUAL_S, abs=300 / 6)


def test_a_saturday_that_uses_the_same_trip_ids_has_its_own_timetable(tiny):
    line = derived(tiny, visits() + visits("2026-03-21", start="10:00", trips=range(4)))
    assert leaving_s(line) == USUAL_S
    assert leaving_s(line, dt.date(2026, 3, 21)) == [usual_s + 3 * 3600 for usual_s in USUAL_S[:4]]
    assert riders(line).sum() == pytest.approx(90)
    assert line.trip_ids == [f"T{n}" for n in range(1, 7)]
    saturday = service_day(line, dt.date(2026, 3, 21))
    assert saturday.departure_s[saturday.index["T2"]] == USUAL_S[1] + 3 * 3600
    state = skipstop.State(
        trip_id="T2", position=0, now_s=USUAL_S[1] + 3 * 3600, date=saturday.date
    )
    assert skipstop.policy("en-route")(line, state).skips == ()


def test_stops_are_put_in_order_although_no_trip_has_them_all(tiny):
    rows = [row for n, row in enumerate(visits()) if n % 5 != 1 + n // 5 % 3]
    assert derived(tiny, rows).stop_ids == STOPS


def test_a_loop_and_a_short_turn(tiny):
    rows = [row | {"stop_id": row["stop_id"].replace("105", "101")} for row in visits()]
    line = derived(tiny, [r for n, r in enumerate(rows) if n // 5 not in (1, 4) or n % 5 < 3])
    assert [one.stops for one in line.patterns] == [[*STOPS[:4], "101"], STOPS[:3]]
    assert service_day(line).pattern_of == [0, 1, 0, 0, 1, 0]


@pytest.mark.parametrize("codes", [None, {"I": 0, "O": 1}])
def test_both_directions(tiny, codes):
    rows = visits() + tiny.add_way_back()
    if codes:
        rows = [row | {"direction_id": "IO"[row["trip_id"][0] == "B"]} for row in rows]
    settings = {"columns": {"direction_codes": codes or {}}}
    route = skipstop.import_route(tiny.write("log.csv", rows), settings=settings)
    assert [line.stop_ids for line in route.lines] == [STOPS, STOPS[::-1]]
    assert [riders(line).sum() for line in route.lines] == pytest.approx([90, 90])


def test_trips_after_midnight_are_of_the_evening_before(tiny):
    line = derived(tiny, visits(start="23:35"))
    assert (str(line.date), leaving_s(line)[-1]) == (DATE, 24 * 3600 + 25 * 60 + LATE_S)
    assert riders(line).sum() == pytest.approx(90)


def test_offsets_give_a_time_zone_even_across_a_change_of_the_clocks(tiny):
    rows = with_times(visits("2026-03-06") + visits(), lambda time: time.replace(tzinfo=CHICAGO))
    line = derived(tiny, rows)
    assert leaving_s(line, dt.date(2026, 3, 6)) == leaving_s(line, dt.date(2026, 3, 17)) == USUAL_S


def test_unix_times_ask_for_the_zone_and_that_cure_works(tiny):
    rows = with_times(visits(), lambda time: int(time.replace(tzinfo=CHICAGO).timestamp()))
    assert 'agency_zone = "America/Chicago"' in said(derived(tiny, rows))
    assert leaving_s(derived(tiny, rows, {"agency_zone": "America/Chicago"})) == USUAL_S


def test_names_and_places_of_stops_are_read(tiny):
    about = {"stop_name": 'Oak, "North"', "stop_lat": 41.5, "stop_lon": -87.5}
    stop = derived(tiny, [row | about for row in visits()]).stops[0]
    assert (stop.name, stop.lat_lon) == ('Oak, "North"', (41.5, -87.5))


@pytest.mark.parametrize(
    ("rows", "choices", "words"),
    [
        ([r | {"route_id": r["trip_id"][1]} for r in visits()], {}, '--route one of "1", "2"'),
        (visits(), {"date": "2026-03-18"}, f"--date one of {DATE}"),
        (with_times(visits(), dt.datetime.time), {}, "no dates. Give --date"),
        (without(visits(), "arrival", "departure"), {}, "times to derive a timetable"),
        (with_times(visits(), "{} CDT".format), {}, "row 2: .* by letters.* agency_zone"),
        (with_times(visits(), "{}+13:13".format), {}, "no time zone has all of its offsets"),
        (visits()[::5], {}, "no trip in it has two stops"),
        ([{"origin": 1, "destination": 2, "time": "7:00"}], {}, "journeys table has no timetable"),
    ],
)
def test_a_log_that_cannot_give_a_line_says_why(tiny, rows, choices, words):
    with pytest.raises(InputError, match=words):
        derived(tiny, rows, **choices)


def test_a_gtfs_feed_still_needs_a_route_and_a_date(run, tiny):
    assert run("import", tiny.feed, "--date", DATE, "-o", "l.json").refused("--route")
    assert run("import", tiny.feed, "--route", "R", "-o", "l.json").refused("--date")
    assert run("import", "-o", "l.json").refused("GTFS feed", "vehicle log")


@outside.needed
def test_salvadors_log_with_no_trip_ids_gives_the_stops_and_riders_of_its_feed(tiny):
    folder = outside.CTA.parent / "salvador-1637"
    log = folder / "log.csv"
    true = skipstop.import_route(folder / "gtfs", route="1637", date="2024-06-04", ridership=log)
    rows = without(rows_of(log), "trip_id")
    found = skipstop.import_route(ridership=tiny.write("log.csv", rows))
    for line, true_line in zip(found.lines, true.lines, strict=True):
        assert line.stop_ids == true_line.stop_ids
        assert riders(line).sum() == pytest.approx(riders(true_line).sum(), rel=0.03)


@pytest.mark.parametrize("fault", ["n/a", "#DIV/0!", "41000"])
def test_a_stop_takes_its_first_usable_position_and_is_named_if_it_has_none(tiny, fault):
    rows = [row | {"stop_lat": 41.5, "stop_lon": -87.5} for row in visits()]
    assert "position" not in said(derived(tiny, rows)) + said(derived(tiny, visits()))
    for row in [rows[0], *rows[1::5]]:
        row["stop_lat"] = fault
    line = derived(tiny, rows)
    assert [stop.lat_lon for stop in line.stops[:2]] == [(41.5, -87.5), None]
    assert "log.csv has no usable position for 1 stop (102)" in said(line)


def routes_log(tiny):
    """Route B shares three stops with A, and C none. All three use the trip ids T1 to T6."""
    stops = {"A": STOPS, "B": ["201", *STOPS[1:4], "205"], "C": ["301", "302", "303", "304", "305"]}
    return tiny.write(
        "log.csv",
        [
            row | {"route_id": route, "stop_id": stops[route][n % 5]}
            for route, start in (("A", "07:00"), ("B", "07:04"), ("C", "07:00"))
            for n, row in enumerate(visits(start=start))
        ],
    )


def test_several_routes_and_their_neighbours_come_from_one_log(tiny):
    log = routes_log(tiny)
    network = skipstop.import_network(log, routes=["A", "C"])
    one, other, neighbour = *network.lines, *network.neighbours
    assert [line.route_id for line in (one, other, neighbour)] == ["A", "C", "B"]
    assert one.trip_ids == [f"T{n}" for n in range(1, 7)]
    assert leaving_s(one) == leaving_s(other) == USUAL_S
    assert leaving_s(neighbour) == [usual_s + 240 for usual_s in USUAL_S]
    assert [len(line.observed.runs) for line in (one, other, neighbour)] == [6, 6, 6]
    assert not skipstop.import_network(log, routes=["A"], alone=True).neighbours


def test_a_logged_day_has_the_neighbours_buses_too(tiny):
    log = routes_log(tiny)
    day = network_day(skipstop.import_line(log, route="A"))
    departures_s, times_s = read_day(log, day, Columns(), Notes())
    assert sorted(departures_s.values()) == sorted([*USUAL_S, *(s + 240 for s in USUAL_S)])
    assert times_s.keys() == day.index.keys()
    assert times_s["T1"].tolist() == [USUAL_S[0] + s for s in (0, 100, 220, 340, 460)]
    key = day.all_days[1].keys[0]
    table = tiny.write("late.csv", [{"trip_id": key, "departure": "7:09"}])
    assert read_day(table, day, Columns(), Notes()) == ({key: 7 * 3600 + 540}, {})
