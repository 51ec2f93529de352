"""Both directions of a route, and how their trips are chained into vehicles."""

import datetime as dt

import pytest

from benchmarks.made_up import DATE, Route, Street, log_rows, write_network, write_rows
from skipstop import InputError, import_route
from skipstop.common.clock import hms
from skipstop.network.day.network_day import network_day, service_day
from tests import outside
from tests.feeds.tiny import visits, without
from tests.lines import edit_rows, imported, rows_of

# A trip takes about 23 minutes, and so a round trip with layovers needs 6 buses.
ROUTE = Route(stops=8, link_s=200, headway_s=600, end_s=9 * 3600, both_ways=True)
FLEET, TRIPS = 6, 36


@pytest.fixture
def folder(tmp_path):
    return write_network(tmp_path, [ROUTE])


def route_of(folder, **tables):
    paths = {key: folder / name for key, name in {"ridership": "counts.csv", **tables}.items()}
    return import_route(folder / "gtfs", route="7", date=DATE, **paths)


def chains(route):
    return sorted([trip.key for trip in block] for block in network_day(route).blocks)


def said(route, warning=False):
    return " ".join(note.text for note in route.notes if note.warning == warning)


def riders(route):
    return [service_day(line).demand.riders.sum() for line in route.lines]


def set_blocks(folder, block_of):
    edit_rows(folder / "gtfs/trips.txt", lambda row: {"block_id": block_of(row)})


def test_each_direction_is_the_line_that_it_would_be_alone(folder, run):
    write_rows(folder / "log.csv", log_rows(ROUTE, Street()))
    files = ("--ridership", folder / "log.csv", "--events", folder / "log.csv")
    words = ("import", folder / "gtfs", "--route", "7", "--date", DATE, *files, "-o", "r.json")
    found = run(*words, "--both-directions", "--json").json
    assert (found["vehicles"], found["chained_by"]) == (FLEET, "block_id")
    assert not [text for text in found["warnings"] if "left out" in text]
    for direction, line in enumerate(found["lines"]):
        alone = run(*words, "--direction", direction, "--json").json
        for key in alone.keys() - {"notes", "warnings", "neighbours"}:
            assert line[key] == alone[key]
    assert run(*words, "--both-directions", "--direction", 0).refused("only one of the two")


@pytest.mark.parametrize(
    ("block_of", "words"),
    [
        (lambda row: "", ""),
        (lambda row: "all", "cannot be one vehicle's"),
        (lambda row: row["direction_id"], "cannot be one vehicle's"),
        (lambda row: row["trip_id"], "a block_id of its own"),
    ],
)
def test_without_real_blocks_buses_go_first_in_first_out(folder, block_of, words):
    planned = chains(route_of(folder))
    set_blocks(folder, block_of)
    route = route_of(folder)
    assert (route.chained_by, chains(route)) == ("first in, first out", planned)
    assert words in said(route) + said(route, warning=True)


@pytest.mark.parametrize("is_tides", [False, True])
def test_a_logs_most_common_succession_makes_the_blocks(folder, is_tides):
    planned, rows = chains(route_of(folder)), log_rows(ROUTE, Street())
    set_blocks(folder, lambda row: "")
    # On the first day two vehicles swap their later work, and on the second a trip is not logged.
    swaps = {"7-1": "7-2", "7-2": "7-1"}
    for row in rows:
        if row["date"] == rows[0]["date"] and row["trip_id"][3:] > "0700":
            row["vehicle_id"] = swaps.get(row["vehicle_id"], row["vehicle_id"])
    rows = [row for row in rows if (row["date"], row["trip_id"]) != ("2026-03-02", "7S-0720")]
    if is_tides:
        performed = {
            (row["date"], row["trip_id"]): {
                "service_date": row["date"],
                "trip_id_performed": "run " + row["trip_id"],
                "trip_id_scheduled": row["trip_id"],
                "vehicle_id": row.pop("vehicle_id"),
            }
            for row in rows
        }
        write_rows(folder / "trips_performed.csv", list(performed.values()))
        for row in rows:
            row["trip_id_performed"] = "run " + row.pop("trip_id")
    write_rows(folder / "stop_visits.csv", rows)
    route = route_of(folder, events="stop_visits.csv")
    assert (route.chained_by, chains(route)) == ("vehicle_id", planned)


def test_one_vehicle_id_for_every_bus_is_not_used(folder):
    set_blocks(folder, lambda row: "")
    write_rows(folder / "log.csv", [row | {"vehicle_id": 0} for row in log_rows(ROUTE, Street())])
    assert route_of(folder, events="log.csv").chained_by == "first in, first out"


def test_blocks_that_overlap_a_little_are_kept(tmp_path):
    write_network(tmp_path, [Route(**vars(ROUTE) | {"layover_s": -180})])
    route = route_of(tmp_path)
    assert route.chained_by == "block_id"
    # Both layovers are too short, so only each vehicle's first trip has its bus in time.
    late = f"{TRIPS - len(chains(route))} trips before the vehicle is due back, by up to 3 min"
    assert late in said(route, warning=True)


def test_gaps_short_turns_and_pull_outs_are_counted(folder):
    edit_rows(folder / "gtfs/trips.txt", lambda row: None if row["trip_id"] == "7S-0700" else {})
    is_cut = lambda row: row["trip_id"] == "7S-0850" and int(row["stop_sequence"]) > 5  # noqa: E731
    edit_rows(folder / "gtfs/stop_times.txt", lambda row: None if is_cut(row) else {})
    notes = said(route_of(folder))
    assert "and 1 where it starts again somewhere else" in notes
    assert "away from a terminal: 1 trip." in notes
    assert f"can make late: {FLEET} trips" in notes


def test_a_vehicle_goes_on_to_another_route_unless_the_id_is_only_reused(tmp_path):
    later = Route(id="8", stops=4, start_s=9 * 3600 + 1200, end_s=9 * 3600 + 1260)
    same_time = Route(**vars(ROUTE) | {"id": "9"})
    write_network(tmp_path, [ROUTE, later, same_time])
    last_block = {row["trip_id"]: row for row in rows_of(tmp_path / "gtfs/trips.txt")}["7S-0850"]
    renamed = {"8-1": last_block["block_id"], "9-1": "7-1"}
    set_blocks(tmp_path, lambda row: renamed.get(row["block_id"], row["block_id"]))
    route = route_of(tmp_path)
    trips = [trip for line in route.lines for trip in line.trips if trip.next_route_departure_s]
    assert [(trip.id, hms(trip.next_route_departure_s)) for trip in trips] == [
        ("7S-0850", "09:20:00")
    ]
    assert "After 1 trip the vehicle goes on" in said(route)
    assert len(chains(route)) == FLEET


@pytest.mark.parametrize("direction_id", ["", "0"])
def test_stops_tell_the_directions_apart_if_the_feed_does_not(folder, direction_id):
    labelled = route_of(folder)
    for table in ("gtfs/trips.txt", "counts.csv"):
        edit_rows(folder / table, lambda row: {"direction_id": direction_id})
    route = route_of(folder)
    assert (chains(route), riders(route)) == (chains(labelled), riders(labelled))
    assert f"which way {TRIPS} trips run" in said(route)


def test_a_shared_terminal_is_split_and_a_shared_stop_is_refused(folder):
    expected = riders(route_of(folder))

    def merge(stop_ids):
        for table in ("gtfs/stop_times.txt", "counts.csv"):
            edit_rows(
                folder / table, lambda r: {"stop_id": stop_ids.get(r["stop_id"], r["stop_id"])}
            )

    merge({"2001": "1008"})
    by_period = {}
    for row in rows_of(folder / "counts.csv"):
        total = by_period.setdefault((row["stop_id"], row["start"]), row | {"direction_id": ""})
        if total["boardings"] is not row["boardings"]:
            total |= {k: float(total[k]) + float(row[k]) for k in ("boardings", "alightings")}
    write_rows(folder / "counts.csv", list(by_period.values()))
    route = route_of(folder)
    assert (riders(route), route.warnings) == (pytest.approx(expected), [])
    merge({"2004": "1005"})
    with pytest.raises(InputError, match=r"row \d+: both directions serve.*direction_id column"):
        route_of(folder)


def test_counts_and_a_log_of_one_direction_import_with_a_warning(folder):
    edit_rows(folder / "counts.csv", lambda row: {} if row["direction_id"] == "1" else None)
    write_rows(folder / "log.csv", [r for r in log_rows(ROUTE, Street()) if "N" in r["trip_id"]])
    route = route_of(folder, events="log.csv")
    assert [(bool(line.demand), bool(line.observed)) for line in route.lines] == [
        (False, False),
        (True, True),
    ]
    assert "To Crosstown 8: counts.csv has no riders in this direction" in " ".join(route.warnings)


def test_a_loop_is_one_line_whose_buses_come_round_again(tmp_path):
    write_network(tmp_path, [Route(**vars(ROUTE) | {"both_ways": False})])
    set_blocks(tmp_path, lambda row: "")
    edit_rows(
        tmp_path / "gtfs/stop_times.txt", lambda r: {"stop_id": r["stop_id"].replace("8", "1")}
    )
    route = import_route(tmp_path / "gtfs", route="7", date=DATE)
    assert (len(route.lines), len(chains(route))) == (1, FLEET // 2)
    assert "where they began: 18 of the trips" in said(route)


def test_a_date_with_no_service_is_refused(folder):
    with pytest.raises(InputError, match="no service on 2020-01-01"):
        import_route(folder / "gtfs", route="7", date="2020-01-01")


@pytest.mark.parametrize(
    ("route_type", "bus", "keeps_order"),
    [
        *((guided, {}, True) for guided in (0, 1, 2, 11, 12, 109, 401, 405, 800, 900)),
        *((on_road, {}, False) for on_road in (3, 110, 200, 700, 714, "")),
        (0, {"keeps_order": False}, False),
        (3, {"keeps_order": True}, True),
    ],
)
def test_the_route_type_says_whether_vehicles_keep_order(folder, route_type, bus, keeps_order):
    edit_rows(folder / "gtfs/routes.txt", lambda row: {"route_type": route_type})
    line = imported(folder, direction=0, settings={"bus": bus})
    assert line.bus.keeps_order == keeps_order
    assert any("cannot pass" in note.text for note in line.notes) == (keeps_order and not bus)


@outside.needed
def test_kingston_has_no_directions():
    feed = outside.DATA / "realtime/kingston/gtfs.zip"
    days = network_day(import_route(feed, route="501", date="2026-01-15")).days
    assert (
        sum(len(day.keys) for day in days),
        days[0].pattern_of.count(days[0].line.main_pattern),
    ) == (115, 71)
    assert days[1].line.destination == days[0].line.stop_names[0] == "Downtown"


@outside.needed
def test_salvador_keeps_all_its_overlapping_blocks():
    feed = outside.DATA / "salvador-1637/gtfs"
    route = import_route(feed, route="1637", date=dt.date(2024, 6, 4))
    blocks = {trip.id: trip.block for line in route.lines for trip in line.trips}
    assert blocks == {row["trip_id"]: row["block_id"] for row in rows_of(feed / "trips.txt")}


@pytest.mark.parametrize("which", [["--both-directions"], ["--direction", 0]])
def test_an_import_with_no_riders_says_so_once_and_not_as_a_warning(run, tiny, which):
    log = tiny.write("log.csv", without(visits() + tiny.add_way_back(), "boardings", "alightings"))
    words = ["import", tiny.feed, "--route", "R", "--date", DATE, *which, "-o", "l.json"]
    ran = run(*words)
    assert (ran.out + ran.err).count("no riders") == 1
    assert "warning" not in ran.err
    assert (
        "braking and pulling out takes, so they stay at 3 s, 1.5 s and 12 s."
        in run(*words, "--events", log).err
    )
