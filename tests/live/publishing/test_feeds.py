"""What we publish, as the official bindings and the validator read it."""

import datetime as dt

import pytest
from google.transit import gtfs_realtime_pb2 as rt

import skipstop
from benchmarks.made_up import DATE, Route, write_network, write_rows
from tests import outside
from tests.lines import edit_rows, imported
from tests.live.agency import Agency, blank, passed_stops, update_of, validator_errors
from tests.live.harness import LATE

MODES = ("skip", "drop-off-only")


@pytest.mark.parametrize("mode", MODES)
def test_our_own_feeds_are_valid(open_harness, agency, tmp_path, mode):
    harness = open_harness(rules={"mode": mode}, feeds=("vehicle positions",))
    harness.receive(agency.positions(agency.at("7:46")))
    skipped = harness.accept()["skipped"]
    assert passed_stops(harness.published(), LATE, mode) == skipped
    (entity,) = rt.FeedMessage.FromString(harness.published("alerts")).entity
    named = [(one.trip.trip_id, one.stop_id) for one in entity.alert.informed_entity]
    assert named == [(LATE, stop) for stop in skipped]
    assert harness.validator_errors(tmp_path / "before", agency.gtfs) == {}
    harness.receive(agency.positions(agency.at("7:48:30")))
    assert harness.validator_errors(tmp_path / "on the way", agency.gtfs) == {}


def test_the_validator_does_find_errors(agency, tmp_path):
    message = agency.updates(agency.at("7:43"))
    update_of(message, LATE).stop_time_update[3].stop_id = "nowhere"
    raw = message.SerializeToString()
    assert "E011" in validator_errors(tmp_path / "v", agency.gtfs, agency.at("7:43"), tu=raw)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("gives", "stops"), [("time", None), ("delay", 1)])
def test_merging_changes_one_trip_alone(open_harness, agency, tmp_path, mode, gives, stops):
    harness = open_harness(rules={"mode": mode})
    theirs = agency.updates(agency.at("7:43"), (gives, "stop_id"), stops)
    harness.receive(theirs)
    harness.accept()
    ours = rt.FeedMessage.FromString(harness.published())
    assert [a.id for a, b in zip(ours.entity, theirs.entity, strict=True) if a != b] == [LATE]
    assert update_of(ours, LATE).vehicle == update_of(theirs, LATE).vehicle
    served = [stop for stop in update_of(ours, LATE).stop_time_update if stop.HasField("arrival")]
    sooner_s = []
    for stop in served:
        sequence, stop_id, due_s = agency.calls[LATE][stop.stop_sequence - 1]
        assert (stop.stop_sequence, stop.stop_id) == (sequence, stop_id)
        assert stop.arrival.time == stop.departure.time <= agency.start + due_s + 300
        sooner_s.append(agency.start + due_s + 300 - stop.arrival.time)
    assert sooner_s[0] == 0 < max(sooner_s) < 300
    assert harness.validator_errors(tmp_path / "v", agency.gtfs) == {}
    shown = harness.web.get("/gtfs-rt/trip-updates.json").json()
    assert [entity["id"] for entity in shown["entity"]] == [entity.id for entity in ours.entity]


def test_a_bus_that_leaves_early_keeps_the_agencys_times(open_harness, agency):
    harness = open_harness(policy=lambda line, state: skipstop.Advice(skips=(6, 7)))
    harness.receive(agency.updates(agency.at("7:48:10")))
    harness.accept("7S-0754")
    agency.late_s["7S-0754"] = -240
    theirs = agency.updates(agency.at("7:50:10"))
    harness.receive(theirs)
    assert harness.view["buses"][-1]["lateness"] == "4 min early"
    ours = rt.FeedMessage.FromString(harness.published())
    first = [update_of(feed, "7S-0754").stop_time_update[0] for feed in (ours, theirs)]
    assert first[0] == first[1]


def test_a_skip_leaves_the_feeds_once_the_bus_has_passed(harness, agency):
    harness.accept()
    theirs = agency.updates(agency.at("8:30"))
    harness.receive(theirs)
    assert harness.published() == theirs.SerializeToString()
    assert not rt.FeedMessage.FromString(harness.published("alerts")).entity


@pytest.mark.parametrize("exact", [0, 1])
def test_a_frequency_based_trip_is_named_by_its_start(open_harness, tmp_path, exact):
    gtfs = write_network(tmp_path, [Route()]) / "gtfs"
    for name in ("trips.txt", "stop_times.txt"):
        edit_rows(gtfs / name, lambda row: {} if row["trip_id"] == "7S-0600" else None)
    often = {"start_time": "06:00:00", "end_time": "10:00:00", "headway_secs": 360}
    write_rows(gtfs / "frequencies.txt", [{"trip_id": "7S-0600", **often, "exact_times": exact}])
    agency = Agency(gtfs, dt.date.fromisoformat(DATE))
    message = blank(agency.at("7:43"))
    update = message.entity.add(id="late").trip_update
    update.trip.CopyFrom(agency.descriptor("7S-0600"))
    update.trip.start_time, update.vehicle.id = "07:42:00", "bus"
    kind = {"schedule_relationship": "SCHEDULED" if exact else "UNSCHEDULED"}
    update.trip.MergeFrom(rt.TripDescriptor(**kind))
    update.stop_time_update.add(stop_sequence=1, departure={"time": int(agency.at("7:47"))}, **kind)
    harness = open_harness(imported(tmp_path), rules={"mode": "skip"})
    harness.receive(message)
    skipped = harness.accept(harness.view["departures"][0]["trip_id"])["skipped"]
    assert passed_stops(harness.published(), "7S-0600", "skip") == (skipped if exact else [])
    (entity,) = rt.FeedMessage.FromString(harness.published("alerts")).entity
    assert {one.trip.start_time for one in entity.alert.informed_entity} == {"07:42:00"}
    assert harness.validator_errors(tmp_path / "v", gtfs) == {}


@outside.needed
@pytest.mark.parametrize("mode", MODES)
def test_merging_into_kingstons_feed_adds_no_error(open_harness, tmp_path, mode):
    folder = outside.DATA / "realtime/kingston"
    line = skipstop.import_line(folder / "gtfs.zip", route="501", date="2026-01-15")
    raw = max(folder.glob("*.pb")).read_bytes()
    theirs = rt.FeedMessage.FromString(raw)
    now = theirs.header.timestamp
    harness = open_harness(
        line, now, rules={"mode": mode}, policy=lambda line, state: skipstop.Advice(skips=(3, 4))
    )
    harness.receive(theirs)
    (trip,) = [one["trip_id"] for one in harness.view["departures"] if one["advice"]]
    assert harness.accept(trip)["skipped"] == passed_stops(harness.published(), trip, mode)
    before = validator_errors(tmp_path / "theirs", folder / "gtfs.zip", now, tu=raw)
    after = harness.validator_errors(tmp_path / "ours", folder / "gtfs.zip")
    assert before and all(count <= before.get(code, 0) for code, count in after.items())
