"""Reading feeds as agencies really write them."""

import datetime as dt

import pytest
from google.transit import gtfs_realtime_pb2 as rt

import skipstop
from benchmarks.made_up import Route, write_network
from tests import outside
from tests.lines import imported
from tests.live.agency import UPDATE, Agency, passed_stops, update_of
from tests.live.harness import BEHIND, LATE

REALTIME = outside.DATA / "realtime"


@pytest.mark.parametrize("stops", [None, 1])
@pytest.mark.parametrize("when", ["time", "delay"])
@pytest.mark.parametrize("where", ["stop_sequence", "stop_id"])
def test_a_sparse_feed_reads_like_a_full_one(harness, open_harness, agency, where, when, stops):
    sparse = open_harness()
    sparse.receive(agency.updates(agency.at("7:43"), (where, when), stops))
    advice = [one.departure()["advice"] | {"id": "", "revision": ""} for one in (sparse, harness)]
    assert advice[0] == advice[1]
    assert sparse.view["buses"] == harness.view["buses"]


def test_buses_are_placed_where_they_are(harness, agency):
    now, buses = agency.at("7:43"), {bus["trip_id"]: bus for bus in harness.view["buses"]}
    out = {t: calls for t, calls in agency.running(now) if t[:2] == "7S" and calls[0][2] <= now}
    assert buses.keys() == out.keys()
    for trip, calls in out.items():
        assert int(buses[trip]["place"]) == sum(call[2] <= now for call in calls) - 1
    assert [bus["gap_ahead_s"] for bus in buses.values()][1:] == pytest.approx(
        [360] * (len(out) - 1)
    )


def test_coordinates_alone_are_enough(open_harness, agency):
    harness = open_harness(feeds=("vehicle positions",))
    harness.receive(agency.positions(agency.at("7:46")))
    assert harness.departure()["late_s"] == 300  # overdue, and so expected in a minute
    assert len(harness.view["buses"]) > 5
    assert harness.accept()["skipped"] == passed_stops(harness.published(), LATE, "drop-off-only")


def test_a_late_inbound_trip_forecasts_the_departure(open_harness, line, agency):
    (block,) = {trip.block for trip in line.trips if trip.id == LATE}
    (inbound,) = [
        trip.id
        for trip in line.inbound.trips
        if trip.block == block and agency.calls[trip.id][-1][2] == 7 * 3600 + 37 * 60
    ]
    agency.late_s, agency.silent = {inbound: 540}, {LATE}
    harness = open_harness()
    harness.receive(agency.updates(agency.at("7:43")))
    departure = harness.departure()
    assert (departure["source"], departure["expected"], departure["status"]) == (
        "inbound",
        "07:47",
        "proposed",
    )


def test_a_bus_with_no_data_is_not_taken_to_be_on_time(open_harness, agency):
    agency.silent = {LATE, "7S-0730", *(trip for trip in agency.calls if "N" in trip)}
    harness = open_harness()
    harness.receive(agency.updates(agency.at("7:40")))
    assert (harness.departure()["status"], harness.departure()["lateness"]) == (
        "no data",
        "no data",
    )
    assert [bus["trip_id"] for bus in harness.view["buses"] if not bus["known"]] == ["7S-0730"]


def test_a_cancelled_trip_takes_no_passed_riders(open_harness, agency):
    harness, message = (
        open_harness(rules={"next_bus_within_min": 5}),
        agency.updates(agency.at("7:43")),
    )
    update_of(message, BEHIND).trip.schedule_relationship = rt.TripDescriptor.CANCELED
    harness.receive(message)
    assert harness.departure(BEHIND)["status"] == "cancelled"
    assert harness.departure()["note"].startswith("The next bus is 7 min")


def test_added_and_unknown_trips_are_named(open_harness, agency):
    harness, message = open_harness(), agency.updates(agency.at("7:43"))
    for trip, kind in (("extra", "ADDED"), ("ghost", "SCHEDULED")):
        named = {"trip_id": trip, "route_id": "7", "direction_id": 0}
        message.entity.add(id=trip, trip_update={"trip": named | {"schedule_relationship": kind}})
    harness.receive(message)
    (notice,) = harness.view["notices"]
    assert "extra (added)" in notice and "ghost (unknown)" in notice
    assert harness.departure()["status"] == "proposed"


def test_riders_whom_the_agency_passes_are_not_passed_again(harness, open_harness, agency):
    wanted, message = harness.departure()["advice"]["skipped"], agency.updates(agency.at("7:43"))
    for stop in update_of(message, BEHIND).stop_time_update:
        if stop.stop_id in wanted:
            stop.schedule_relationship = UPDATE.SKIPPED
    other = open_harness()
    other.receive(message)
    assert other.departure(BEHIND)["status"] == "agency skips"
    assert not set(wanted) & set((other.departure()["advice"] or {"skipped": []})["skipped"])


def test_stale_data_gives_no_advice_and_keeps_the_decisions(harness, agency):
    advice = harness.accept()
    harness.step(agency.at("7:44:31"))
    assert "no fresh data" in harness.web.get("/api/lines").json()["troubles"][-1]
    assert harness.web.get("/healthz").json()["status"] == "degraded"
    assert harness.departure(BEHIND)["status"] == "no advice"
    assert passed_stops(harness.published(), LATE, "drop-off-only") == advice["skipped"]


@pytest.mark.parametrize(
    ("date", "hour", "shown"),
    [
        ("2026-03-03", 24, "00:47"),  # past midnight
        ("2026-03-08", 7, "07:47"),  # the clocks went forward at 02:00
        ("2026-03-07", 26, "03:47"),  # and did so during this service day
        ("2026-11-01", 7, "07:47"),  # the clocks went back
        ("2026-10-31", 26, "01:47"),
    ],
)
def test_midnight_and_changes_of_the_clock(open_harness, tmp_path, date, hour, shown):
    folder = write_network(tmp_path, [Route(start_s=(hour - 1) * 3600, end_s=(hour + 2) * 3600)])
    agency, trip = Agency(folder / "gtfs", dt.date.fromisoformat(date)), f"7S-{hour:02}42"
    agency.late_s[trip], now = 300, agency.at(f"{hour}:43")
    harness = open_harness(imported(folder, date=date), now - 86400)
    harness.step()
    harness.receive(agency.updates(now))
    departure = harness.departure(trip)
    assert (departure["date"], departure["expected"], departure["late_s"]) == (date, shown, 300)
    assert harness.accept(trip)["skipped"] == passed_stops(
        harness.published(), trip, "drop-off-only"
    )


def test_a_timetable_that_has_run_out_says_so(open_harness):
    harness = open_harness(now=dt.datetime(2046, 1, 5, 15, tzinfo=dt.UTC).timestamp())
    harness.step()
    assert harness.view["notices"] == ["The timetable ran out on 2045-12-31. Import a newer feed."]


def snapshot(path):
    return rt.FeedMessage.FromString(path.read_bytes())


def reported_trips(harness):
    (served,) = harness.service.lines.values()
    buses = [bus for line_day in served.line_days for bus in line_day.tracker.buses]
    return {bus.trip.id for bus in buses if bus.last_report_s > -1e9}


@outside.needed
def test_kingston_is_matched_and_passes_through_unchanged(open_harness):
    line = skipstop.import_line(REALTIME / "kingston/gtfs.zip", route="501", date="2026-01-15")
    paths, listed = sorted(REALTIME.glob("kingston/*.pb")), set()
    harness = open_harness(line, snapshot(paths[0]).header.timestamp)
    for path in paths:
        message = snapshot(path)
        harness.service.clock.jump(message.header.timestamp)
        assert harness.service.receive("trip updates", path.read_bytes())
        harness.step()
        assert harness.published() == path.read_bytes()
        listed |= {entity.trip_update.trip.trip_id for entity in message.entity}
    main = {
        trip.id for trip in line.trips if line.timings[trip.timing].pattern == line.main_pattern
    }
    assert len(main & listed) >= 3
    assert main & listed <= reported_trips(harness) <= listed
    assert any(bus["known"] for bus in harness.view["buses"])


@outside.needed
def test_raba_is_matched_and_passes_through_unchanged(open_harness):
    folder = REALTIME / "raba"
    line = skipstop.import_line(folder / "gtfs.zip", route="24", direction=1, date="2025-06-08")
    updates, vehicles = (
        snapshot(folder / f"{n}.pb") for n in ("trip-updates", "vehicle-positions")
    )
    harness = open_harness(
        line, updates.header.timestamp, feeds=("trip updates", "vehicle positions")
    )
    harness.receive(updates, vehicles)
    listed = {entity.trip_update.trip.trip_id for entity in updates.entity}
    assert reported_trips(harness) == listed & {trip.id for trip in line.trips} != set()
    assert harness.published() == (folder / "trip-updates.pb").read_bytes()
