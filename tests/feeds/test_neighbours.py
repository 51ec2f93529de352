"""Several routes in one import, and the neighbours that an import brings along."""

from dataclasses import replace

import pytest

import skipstop
from benchmarks.made_up import DATE, Route, Shared, Street, log_rows, write_network, write_rows
from benchmarks.made_up.route import riders_per_trip
from skipstop.network.day.network_day import network_day, service_day
from tests import outside
from tests.feeds.tiny import said
from tests.lines import edit_rows, imported, rows_of

OURS = Route(stops=10, riders_per_trip=40, both_ways=True)
# It calls at our positions 2 to 7, and so serves 15 of our 45 pairs of stops.
THEIRS = Route(id="12", stops=9, headway_s=720, riders_per_trip=9, shares=Shared(OURS, 2, 7, at=1))


@pytest.fixture
def folder(tmp_path):
    return write_network(tmp_path, [OURS, THEIRS])


def facts(run, folder, *flags):
    words = ("import", folder / "gtfs", "--date", DATE, "-o", "out.json", "--json")
    return run(*words, "--route", 7, *flags).json


def counted(folder, route_id):
    rows = rows_of(folder / "counts.csv")
    return sum(float(row["boardings"]) for row in rows if row["route_id"] == route_id)


def test_the_share_is_of_riders_or_else_of_pairs_of_stops(run, folder):
    of_pairs = facts(run, folder, "--direction", 0)["neighbours"]
    assert of_pairs == [{"route_id": "12", "shared_riders_share": pytest.approx(15 / 45, abs=1e-4)}]
    counts, ours = ("--ridership", folder / "counts.csv"), riders_per_trip(OURS)
    [of_line] = facts(run, folder, "--direction", 0, *counts)["neighbours"]
    assert of_line["shared_riders_share"] == pytest.approx(ours[2:8, 2:8].sum() / 40, rel=0.02)
    route = facts(run, folder, "--both-directions", *counts)
    # Counts are by the hour, so some of their riders come when no bus does.
    days = [service_day(imported(folder, direction=d, alone=True)) for d in (0, 1)]
    one_way, back = (sum(day.riders(n).sum() for n in range(len(day.trips))) for day in days)
    of_route = of_line["shared_riders_share"] * one_way / (one_way + back)
    assert route["neighbours"][0]["shared_riders_share"] == pytest.approx(of_route, abs=1e-3)
    assert facts(run, folder, "--direction", 1)["neighbours"] == []
    assert facts(run, folder, "--direction", 0, "--alone")["neighbours"] == []


@pytest.mark.parametrize(
    "change",
    [
        {"start_s": 20 * 3600, "end_s": 23 * 3600},
        {"headway_s": 3600},
        {"shares": Shared(OURS, 4, 5)},
    ],
    ids=["other hours", "rare", "one pair of stops"],
)
def test_a_route_that_few_riders_could_take_is_no_neighbour(tmp_path, change):
    write_network(tmp_path, [OURS, replace(THEIRS, **change)])
    assert imported(tmp_path, direction=0, ridership=None).neighbours == []


def test_a_corridor_gives_only_the_routes_that_would_carry_most(tmp_path):
    others = [replace(THEIRS, id=f"R{n}", headway_s=900 - 60 * n) for n in range(8)]
    line = imported(write_network(tmp_path, [OURS, *others]), direction=0)
    assert sorted(one.route_id for one in line.neighbours) == ["R4", "R5", "R6", "R7"]


def test_a_neighbour_has_its_own_counts_and_changes_nothing_of_ours(folder):
    line, alone = (imported(folder, direction=0, alone=alone) for alone in (False, True))
    [neighbour] = skipstop.Line.from_dict(line.to_dict()).neighbours
    assert service_day(neighbour).demand.riders.sum() == pytest.approx(counted(folder, "12"))
    assert (neighbour.assumed_riders_per_trip, said(line)) == (None, "")
    assert line.changed(neighbours=[], notes=[]) == alone.changed(notes=[])


@pytest.mark.parametrize("fault", [None, {"boardings": "many"}, "no route_id"])
def test_a_neighbour_with_no_usable_counts_takes_as_many_a_bus_as_we_do(folder, fault):
    theirs, ours = (None, {"route_id": ""}) if fault == "no route_id" else (fault, {})
    edit_rows(folder / "counts.csv", lambda row: theirs if row["route_id"] == "12" else ours)
    line = imported(folder, direction=0)
    [neighbour], shared = line.neighbours, riders_per_trip(OURS)[2:8, 2:8]
    estimate = service_day(neighbour).riders(10)
    assert estimate[1:7, 1:7] == pytest.approx(shared, abs=0.02)
    assert estimate.sum() - shared.sum() == pytest.approx(40 * (36 - 15) / 36, rel=0.02)
    assert neighbour.assumed_riders_per_trip == pytest.approx(estimate.sum(), rel=0.05)
    assert "route 12 Crosstown are not counted" in said(line)
    # Among its buses, ours still meet the riders who were counted on them.
    day = service_day(line)
    assert (day.riders(20) + day.riders(21)).sum() == pytest.approx(80, rel=0.1)


def test_a_fault_in_a_neighbours_timetable_costs_one_warning(folder):
    is_theirs = lambda row: row["trip_id"].startswith("12")  # noqa: E731
    edit_rows(
        folder / "gtfs/stop_times.txt", lambda r: {"arrival_time": "x"} if is_theirs(r) else {}
    )
    line = imported(folder, direction=0)
    [warning] = [note.text for note in line.notes if note.warning]
    assert (line.neighbours, warning[:19]) == ([], 'Left out route "12"')


def test_one_log_fits_and_counts_all_the_lines(folder):
    rows = log_rows(OURS, Street()) + log_rows(THEIRS, Street(), number=1)
    write_rows(log := folder / "log.csv", [{k: r[k] for k in r if k != "route_id"} for r in rows])
    files = {"date": DATE, "ridership": log, "events": log}
    route = skipstop.import_route(folder / "gtfs", route="7", **files)
    network = skipstop.import_network(folder / "gtfs", routes=["7", "12"], **files)
    assert network.neighbours == []
    for one, other in zip(route.lines + route.neighbours, network.lines, strict=True):
        assert (one.demand, one.observed.runs) == (other.demand, other.observed.runs)
    assert "left out" not in said(route)


def test_several_routes_make_a_network_file(run, folder):
    found = facts(run, folder, "--route", 12, "--ridership", folder / "counts.csv")
    lines = [(line["route_id"], line["direction_id"]) for line in found["lines"]]
    assert lines == [("7", 0), ("7", 1), ("12", 0)]
    riders = counted(folder, "7") + counted(folder, "12")
    assert sum(line["riders"] for line in found["lines"]) == pytest.approx(riders, abs=0.1)
    assert skipstop.Network.read("out.json").route_ids == ["7", "12"]
    words = ("import", folder / "gtfs", "--date", DATE, "-o", "o.json", "--route", 7, "--route", 12)
    assert run(*words, "--direction", 0).refused("a second --route")
    edit_rows(folder / "counts.csv", lambda row: {"route_id": ""})
    assert run(*words, "--ridership", folder / "counts.csv").refused("two routes", "route_id")
    write_rows(folder / "counts.csv", [rows_of(folder / "counts.csv")[0] | {"route_id": "7"}])
    assert run(*words, "--ridership", folder / "counts.csv").refused("no row is for route 12")


def test_vehicles_are_followed_between_routes_unless_a_block_id_is_only_reused(tmp_path):
    later = Route(id="8", stops=4, start_s=10 * 3600 + 1200, end_s=10 * 3600 + 1260)
    write_network(tmp_path, [OURS, later, replace(OURS, id="9")])
    block_of = {row["trip_id"]: row["block_id"] for row in rows_of(tmp_path / "gtfs/trips.txt")}
    reused = block_of["7S-0948"]
    renamed = {"8-1": block_of["7S-0954"], block_of["9S-0948"]: reused}
    rename = lambda row: {"block_id": renamed.get(row["block_id"], row["block_id"])}  # noqa: E731
    edit_rows(tmp_path / "gtfs/trips.txt", rename)
    network = skipstop.import_network(tmp_path / "gtfs", routes=["7", "8", "9"], date=DATE)
    day = network_day(network)
    assert day.after["7S-0954"].next == "8S-1020"
    assert not any(trip.next_route_departure_s for line in network.lines for trip in line.trips)
    assert len(day.blocks) == len(set(block_of.values())) - 1
    assert (network.chained_by, said(network).count("Passed over")) == ("block_id", 0)


@outside.needed
def test_genevas_route_19_runs_among_routes_2_and_10():
    settings = {"columns": {"agency_zone": "Europe/Zurich"}}
    route = skipstop.import_route(outside.DATA / "geneva/log.csv", route="19", settings=settings)
    assert sorted(line.route_id for line in route.neighbours) == ["10", "10", "2", "2"]
    assert all(line.observed and not line.assumed_riders_per_trip for line in route.neighbours)
