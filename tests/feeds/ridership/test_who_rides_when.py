"""Riders who are aboard at the first stop, and riders at the times that a log covers."""

import numpy as np
import pytest

from benchmarks.made_up import Route, write_network, write_rows
from skipstop import import_route
from skipstop.common.clock import hms
from skipstop.network.day.network_day import service_day
from tests import outside
from tests.lines import edit_rows, imported, rows_of

ON = np.array([4, 3, 3, 2, 2, 0])
OFF_FROM_EMPTY, OFF_OF_THROUGH_RIDERS = np.array([0, 1, 2, 3, 3, 5]), np.array([0, 4, 3, 1, 0, 0])
ABOARD = OFF_OF_THROUGH_RIDERS.sum()


def write_log(folder, off, extra=lambda s: {}, slowness=1.0):
    """Writes a log in which every trip of the feed has the same counts."""
    rows = []
    for call in rows_of(folder / "gtfs/stop_times.txt"):
        s = int(call["stop_sequence"]) - 1
        due_s = np.dot([int(part) for part in call["arrival_time"].split(":")], [3600, 60, 1])
        start_s = due_s if s == 0 else rows[-s]["start_s"]
        times = {"start_s": start_s, "departure": hms(start_s + slowness * (due_s - start_s))}
        names = {key: call[key] for key in ("trip_id", "stop_id")}
        rows.append(names | times | {"boardings": ON[s], "alightings": off[s]} | extra(s))
    write_rows(folder / "log.csv", rows)


@pytest.fixture
def folder(tmp_path):
    return write_network(tmp_path, [Route(stops=6)])


LEAVING = ABOARD + (ON - OFF_FROM_EMPTY - OFF_OF_THROUGH_RIDERS).cumsum()
LOAD_COLUMNS = {
    "TIDES": lambda s: {"departure_load": LEAVING[s]},
    "GTFS-ride, leaving": lambda s: {"load_count": LEAVING[s], "load_type": 1},
    "GTFS-ride, arriving": lambda s: {"load_count": [ABOARD, *LEAVING][s]},
    "no loads": lambda s: {},
}


@pytest.mark.parametrize("form", LOAD_COLUMNS)
def test_a_logs_through_riders_start_at_the_first_stop(folder, form):
    write_log(folder, OFF_FROM_EMPTY + OFF_OF_THROUGH_RIDERS, LOAD_COLUMNS[form])
    line = imported(folder, ridership="log.csv")
    assert service_day(line).on_time_loads(20) == pytest.approx(LEAVING, abs=0.01)
    assert line.through_share == pytest.approx(ABOARD / (ABOARD + ON[0]), abs=0.001)
    assert any("aboard" in note.text and "first stop" in note.text for note in line.notes)


def test_a_drifting_load_is_no_riders(folder):
    write_log(folder, OFF_FROM_EMPTY, lambda s: {"departure_load": 30 + s})
    line = imported(folder, ridership="log.csv")
    assert (line.through_share, service_day(line).riders(20).sum()) == (0, pytest.approx(ON.sum()))


@pytest.mark.parametrize(
    ("off", "aboard"),
    [(OFF_FROM_EMPTY + OFF_OF_THROUGH_RIDERS, ABOARD), (1.15 * OFF_FROM_EMPTY, 0)],
)
def test_counts_show_through_riders_but_not_a_counters_error(folder, off, aboard):
    def counts(row):
        s = int(row["stop_id"]) - 1001
        return {"boardings": 10 * ON[s], "alightings": 10 * off[s]}

    edit_rows(folder / "counts.csv", counts)
    line = imported(folder)
    assert service_day(line).riders(20).sum() == pytest.approx(ON.sum() + aboard)
    assert line.through_share == pytest.approx(aboard / (aboard + ON[0]), abs=0.001)


@pytest.mark.parametrize(
    ("start_s", "headway_s", "slowness"), [(25_200, 300, 1), (26_230, 420, 1), (26_230, 420, 1.3)]
)
def test_the_trips_of_one_logged_peak_meet_all_its_riders(tmp_path, start_s, headway_s, slowness):
    peak = Route(stops=6, link_s=800, start_s=start_s, end_s=start_s + 3600, headway_s=headway_s)
    write_log(write_network(tmp_path, [peak]), OFF_FROM_EMPTY, slowness=slowness)
    day = service_day(imported(tmp_path, ridership="log.csv", events=tmp_path / "log.csv"))
    met = np.array([day.riders(n) for n in range(len(day.keys))])
    assert day.demand.riders.sum() == pytest.approx(ON.sum() * len(met))
    assert met.sum(axis=2).mean(axis=0) == pytest.approx(ON, rel=0.01)
    assert met.sum(axis=1).mean(axis=0) == pytest.approx(OFF_FROM_EMPTY, rel=0.03)
    assert met.sum(axis=(1, 2)) == pytest.approx(ON.sum(), rel=0.15)


@outside.needed
def test_chicagos_counters_drift():
    data = outside.DATA / "cta-20-both"
    route = import_route(data / "gtfs", route="20", date="2019-09-03", ridership=data / "tides")
    assert [line.through_share for line in route.lines] == [0, 0]
    assert service_day(route.lines[0]).demand.riders.sum() == pytest.approx(2717, rel=0.01)
