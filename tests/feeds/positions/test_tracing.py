"""Buses that drive known paths at 10 m/s, so that each stop's time can be worked out by hand."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import skipstop
from benchmarks.made_up import write_rows
from skipstop.common.clock import hms
from skipstop.feeds.fitting.logged_runs import read_all_runs
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.tracing.traces import trace_of
from skipstop.feeds.positions.tracing.trip_path import TripPath
from skipstop.feeds.tables.columns import Columns
from skipstop.network.line_parts import Pattern, Stop
from skipstop.network.network import network_of
from tests.lines import rows_of

EIGHT_S, SPEED_M_S = 8 * 3600, 10
STRAIGHT = [(0, 0), (6000, 0)]
LOOP = [(0, 0), (2000, 0), (2000, 1000), (0, 1000), (0, 0)]
THERE_AND_BACK = [(0, 0), (3000, 0), (3000, 10), (0, 10)]
# The stem is driven out and back, and the loop at its end crosses itself.
KNOT = [(0, 0), (1500, 0), (2250, 0), (2250, 500), (1750, 500), (1750, -250), (1500, -250)]
KNOT += [(1500, 0), (0, 0)]


def degrees(east_m, north_m):
    return round(north_m / 111_200, 6), round(30 + east_m / 111_200, 6)


class Street:
    """A made-up line with a stop every 500 m of a path, and a trip every ten minutes from 8:00."""

    def __init__(self, folder, corners=STRAIGHT, has_shape=True, first_s=EIGHT_S, frequency=False):
        self.folder, self.corners, self.rows = folder, np.array(corners, dtype=float), []
        self.along_m = np.append(0, np.hypot(*np.diff(self.corners, axis=0).T).cumsum())
        self.stops_m = np.append(np.arange(0, self.along_m[-1] - 250, 500), self.along_m[-1])
        self.first_s, self.date = first_s, dt.date(2026, 3, 3)
        trips = range(1 if frequency else 6)
        tables = {
            "agency": [{"agency_name": "Made up", "agency_timezone": "America/Denver"}],
            "routes": [{"route_id": "7"}],
            "calendar_dates": [
                {"service_id": "S", "date": date, "exception_type": 1}
                for date in (20260303, 20260308)
            ],
            "trips": [
                {"route_id": "7", "service_id": "S", "trip_id": f"T{n}", "shape_id": "A"}
                for n in trips
            ],
            "stops": [
                dict(zip(("stop_lat", "stop_lon"), degrees(*self.at(m)), strict=True), stop_id=s)
                for s, m in enumerate(self.stops_m)
            ],
            "stop_times": [
                {"trip_id": f"T{n}", "stop_id": s, "stop_sequence": s}
                | dict.fromkeys(("arrival_time", "departure_time"), hms(first_s + 600 * n + m / 10))
                for n in trips
                for s, m in enumerate(self.stops_m)
            ],
        }
        if has_shape:
            tables["shapes"] = [
                dict(zip(("shape_pt_lat", "shape_pt_lon"), degrees(*corner), strict=True))
                | {"shape_id": "A", "shape_pt_sequence": number}
                for number, corner in reversed(list(enumerate(corners)))
            ]
        if frequency:
            hours = {"start_time": "8:00:00", "end_time": "9:00:00", "headway_secs": 600}
            tables["frequencies"] = [{"trip_id": "T0", **hours}]
        for name, rows in tables.items():
            write_rows(folder / "gtfs" / f"{name}.txt", rows)
        skipstop.import_line(folder / "gtfs", route="7", date=self.date).write(folder / "line.json")

    def at(self, place_m):
        return [np.interp(place_m, self.along_m, side) for side in self.corners.T]

    def report(self, time_s, place_m, trip="T0", bus="A", aside_m=0, route="7"):
        """`time_s` counts from the first trip's scheduled departure."""
        noon = dt.datetime.combine(self.date, dt.time(12), ZoneInfo("America/Denver"))
        east_m, north_m = self.at(place_m)
        lat, lon = degrees(east_m, north_m + aside_m)
        time_s += noon.timestamp() - 12 * 3600 + self.first_s
        ids = {"vehicle_id": bus, "trip_id": trip, "route_id": route}
        self.rows.append({"timestamp": round(time_s), "lat": lat, "lon": lon, **ids})

    def drive(self, leaving_s=0, from_m=0, to_m=None, **names):
        """Report every 30 s, and at the end, as a bus that passes the first stop at `leaving_s`."""
        to_m = self.along_m[-1] if to_m is None else to_m
        for place_m in (*np.arange(from_m, to_m, 30 * SPEED_M_S), to_m):
            self.report(leaving_s + place_m / SPEED_M_S, place_m, **names)

    def stand(self, from_s, to_s, place_m, **names):
        for time_s in range(from_s, to_s, 30):
            self.report(time_s, place_m, **names)

    def runs(self):
        """Read the reports with the line file alone."""
        write_rows(self.folder / "positions.csv", self.rows)
        line, notes = skipstop.Line.read(self.folder / "line.json"), Notes()
        runs = read_all_runs(self.folder / "positions.csv", network_of(line), Columns(), notes)
        self.notes = " ".join(note.text for note in notes.all)
        return runs

    def left_at(self, run, leaving_s=0, untimed=(), within_s=9):
        """Whether the run has the times of a bus that left then, and none at the untimed stops."""
        expected_s = self.first_s + leaving_s + self.stops_m / SPEED_M_S
        expected_s[list(untimed)] = np.nan
        found_s = np.array(run.times_s, dtype=float)
        np.testing.assert_allclose(found_s, expected_s, atol=within_s)
        return True


@pytest.fixture
def street(tmp_path):
    return Street(tmp_path)


@pytest.mark.parametrize("has_shape", [True, False])
@pytest.mark.parametrize("corners", [STRAIGHT, LOOP, THERE_AND_BACK, KNOT])
def test_each_pass_of_a_place_gets_its_own_time(tmp_path, corners, has_shape):
    street = Street(tmp_path, corners, has_shape)
    street.stand(-300, 0, 0)
    street.drive()
    street.stand(int(street.along_m[-1] / 10) + 30, 1200, street.along_m[-1])
    (run,) = street.runs()
    assert street.left_at(run, within_s=9 if has_shape else 20)
    assert ("along the shape" in street.notes) == has_shape


def test_a_shape_that_misses_the_stops_is_not_used(tmp_path):
    street = Street(tmp_path)
    shapes = tmp_path / "gtfs" / "shapes.txt"
    shapes.write_text(shapes.read_text().replace("0.0,", "0.1,"))
    skipstop.import_line(tmp_path / "gtfs", route="7", date=street.date).write(
        tmp_path / "line.json"
    )
    street.drive()
    assert street.left_at(street.runs()[0]) and "straight lines" in street.notes


def test_a_dwell_is_seen(street):
    street.drive(to_m=2000)
    street.stand(230, 320, 2000)
    street.drive(120, from_m=2000)
    times_s = np.array(street.runs()[0].times_s) - EIGHT_S
    assert times_s[3:6] == pytest.approx([150, 200, 370], abs=8)


def test_flicker_on_layover_is_no_departure(street):
    street.stand(-600, -300, 0)
    street.report(-300, 500)
    street.report(-270, 3000)
    street.stand(-240, 0, 0)
    street.drive()
    assert street.left_at(street.runs()[0])


def test_a_layover_past_the_first_stop_is_no_slow_link(street):
    street.drive(-900, to_m=300)
    street.stand(-840, 30, 300)
    street.drive(from_m=300)
    assert street.left_at(street.runs()[0], within_s=12) and "took its layover" in street.notes


def test_the_way_to_a_layover_is_no_run(street):
    street.drive()
    street.drive(-300, to_m=600, trip="T1", bus="B")
    assert [run.trip for run in street.runs()] == ["T0"]


def test_silence_on_layover_is_no_slow_link(street):
    street.report(-170, 0)
    street.drive(from_m=100, to_m=5800)
    street.report(750, 6000)
    assert street.left_at(street.runs()[0])


def test_a_trip_that_is_named_on_the_way_in_starts_at_the_terminal(street):
    for time_s in range(-900, -300, 30):
        street.report(time_s, -10 * (time_s + 300))
    street.stand(-300, 0, 0)
    street.drive()
    assert street.left_at(street.runs()[0])


def test_a_name_that_changes_late_and_early_loses_no_terminal(street):
    street.drive(to_m=600, trip="before", route="9")
    street.drive(from_m=900, to_m=5100)
    street.drive(from_m=5400, trip="after", route="9")
    assert street.left_at(street.runs()[0])


def test_a_trip_that_is_named_for_a_moment_was_not_driven(street):
    street.stand(-120, 0, 0, trip="T1")
    street.drive()
    street.rows[10]["trip_id"], street.rows[12]["trip_id"] = "T2", ""
    (run,) = street.runs()
    assert run.trip == "T0" and street.left_at(run) and "2 trips that buses named" in street.notes


def test_wild_points_and_repeats_are_dropped(street):
    street.drive()
    street.report(95, 5500)
    street.report(205, 2050, aside_m=900)
    street.report(405, 100)
    street.rows += street.rows[:4]
    assert street.left_at(street.runs()[0])
    assert "4 reports given twice, 3 reports off the route" in street.notes


def test_a_stop_in_a_gap_has_no_time(street):
    street.drive(to_m=1800)
    street.drive(from_m=4200)
    assert street.left_at(street.runs()[0], untimed=range(4, 9))
    assert "5 stop times in gaps" in street.notes


def test_a_stop_on_a_detour_has_no_time(street):
    street.drive(to_m=1800)
    street.drive(from_m=2100, to_m=2400, aside_m=300)
    street.drive(from_m=2700)
    assert street.left_at(street.runs()[0], untimed=(4, 5))
    assert "2 stop times on detours" in street.notes


def test_a_change_of_vehicle_is_one_run(street):
    street.drive(to_m=2400)
    street.stand(270, 900, 2400)
    street.drive(from_m=2700, bus="B")
    (run,) = street.runs()
    assert street.left_at(run) and run.vehicle == "B" and "vehicle was changed" in street.notes


def test_a_name_that_is_kept_for_the_next_lap_is_the_next_trip(tmp_path):
    street = Street(tmp_path, LOOP)
    street.drive(to_m=5700)
    street.drive(600)
    first, second = street.runs()
    assert (first.trip, second.trip) == ("T0", "T1")
    assert street.left_at(first) and street.left_at(second, 600)


@pytest.mark.parametrize("corners", [STRAIGHT, LOOP])
@pytest.mark.parametrize(("trip", "route"), [("", "7"), ("last season's", "7"), ("", "")])
def test_buses_with_no_known_trip_take_the_nearest_free_one(tmp_path, corners, trip, route):
    street = Street(tmp_path, corners)
    street.drive(40, trip=trip, route=route)
    street.drive(700, trip="T1", bus="B")
    street.drive(850, trip=trip, route=route, bus="C")
    street.drive(1830, trip=trip, route=route)
    street.drive(2400, trip="", route="9", bus="D")
    runs = street.runs()
    assert [run.trip + run.vehicle for run in runs] == ["T0A", "T1B", "T2C", "T3A"]
    assert all(map(street.left_at, runs, (40, 700, 850, 1830)))


def test_a_bus_with_no_trip_is_timed_at_the_stops_of_the_trip_that_it_takes(street):
    """T1 becomes an express on the same street, so only the time tells it from the others."""
    path = street.folder / "gtfs" / "stop_times.txt"
    rows = [r for r in rows_of(path) if r["trip_id"] != "T1" or int(r["stop_id"]) % 4 == 0]
    write_rows(path, rows)
    line = skipstop.import_line(street.folder / "gtfs", route="7", date=street.date)
    line.write(street.folder / "line.json")
    street.drive(trip="")
    street.drive(600, trip="", bus="B")
    local, express = street.runs()
    assert (local.trip, express.trip) == ("T0", "T1") and street.left_at(local)
    assert street.left_at(express, 600, untimed=[s for s in range(13) if s % 4])


def test_laps_of_a_frequency_based_loop_are_told_apart(tmp_path):
    street = Street(tmp_path, LOOP, frequency=True)
    for lap in range(3):
        street.drive(600 * lap)
    runs = street.runs()
    assert [run.trip for run in runs] == ["T0@08:00:00", "T0@08:10:00", "T0@08:20:00"]
    assert all(map(street.left_at, runs, (0, 600, 1200)))


@pytest.mark.parametrize(("first_s", "day"), [(86_100, 3), (90_000, 3), (EIGHT_S, 8), (3600, 8)])
def test_times_are_on_the_service_day_past_midnight_and_when_clocks_change(tmp_path, first_s, day):
    street = Street(tmp_path, first_s=first_s)
    street.date = dt.date(2026, 3, day)
    street.drive()
    (run,) = street.runs()
    assert run.date == street.date and street.left_at(run)


@settings(max_examples=60)
@given(st.lists(st.tuples(st.integers(1, 400), st.floats(-50, 3050), st.floats(-90, 90))))
def test_any_reports_give_a_trace_that_only_goes_forward(reports):
    stops = [Stop(id=str(m), lat_lon=degrees(m, 0)) for m in (0, 3000)]
    path = TripPath.of(Pattern(stops=["0", "3000", "0"], distance_m=[0, 1, 2]), stops)
    table = np.array(reports, dtype=float).reshape(-1, 3)
    trace = trace_of(path, np.arange(len(table)), table[:, 0].cumsum(), table[:, 1:])
    if trace:
        assert (np.diff(trace.time_s) > 0).all() and (np.diff(trace.place_m) >= 0).all()
        assert 0 <= trace.place_m[0] < trace.place_m[-1] <= path.length_m + 1e-6
