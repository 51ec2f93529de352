"""Reading what the GTFS-Realtime reference allows, and what some feeds send in spite of it."""

import pytest
from google.transit import gtfs_realtime_pb2 as rt

from benchmarks.made_up import Route, write_network, write_rows
from tests.lines import edit_rows, imported
from tests.live.agency import Agency, blank, times_of, update_of
from tests.live.harness import BEHIND, LATE, advising

BOTH_FEEDS = ("trip updates", "vehicle positions")


def test_a_header_that_is_ahead_hides_no_later_answer(harness, agency):
    now, service = agency.at("7:43:15"), harness.service
    ahead = agency.updates(now)
    ahead.header.timestamp += 290
    service.clock.jump(now)
    assert service.receive("trip updates", ahead.SerializeToString())
    harness.step()
    assert service.troubles() == [
        "The feed of trip updates is dated 290 s ahead. Check both clocks."
    ]
    assert harness.departure()["status"] == "proposed"  # it is not taken to have left
    assert rt.FeedMessage.FromString(harness.published()).header.timestamp == now
    assert not service.feeds["trip updates"].fresh(now + 91)
    good = agency.updates(now + 15)
    harness.receive(good)
    assert (service.troubles(), harness.published()) == ([], good.SerializeToString())


def test_an_old_update_forecasts_nothing_but_still_cancels(open_harness, agency):
    agency.silent = {trip for trip in agency.calls if "N" in trip}
    harness, message = open_harness(), agency.updates(agency.at("7:41"))
    update_of(message, BEHIND).trip.schedule_relationship = rt.TripDescriptor.CANCELED
    for trip in (LATE, BEHIND):
        update_of(message, trip).timestamp -= 2400
    harness.receive(message)
    assert [harness.departure(trip)["status"] for trip in (LATE, BEHIND)] == [
        "no data",
        "cancelled",
    ]


@pytest.mark.parametrize(
    ("change", "is_matched"),
    [({}, True), ({"direction_id": 1}, False), ({"start_date": "20200101"}, False)],
)
def test_a_trip_with_no_id_is_matched_by_its_start(open_harness, agency, change, is_matched):
    harness, message = open_harness(), agency.updates(agency.at("7:41"))
    trip = update_of(message, LATE).trip
    trip.ClearField("trip_id")
    named = {"route_id": "7", "direction_id": 0, "start_time": "7:42:00"}
    trip.MergeFrom(rt.TripDescriptor(**named | change))
    harness.receive(message)
    assert harness.departure()["late_s"] == 300 * is_matched


@pytest.mark.parametrize(("days_later", "late_s"), [(0, 300), (1, 0)])
def test_the_calendars_date_after_midnight(open_harness, agency, tmp_path, days_later, late_s):
    folder = write_network(tmp_path, [Route(start_s=24 * 3600, end_s=27 * 3600)])
    night, trip = Agency(folder / "gtfs", agency.date), "7S-2542"
    night.late_s[trip] = 300
    message = night.updates(night.at("25:41"), ("time", "delay", "stop_sequence"), stops=1)
    update = update_of(message, trip)
    update.trip.start_date = str(int(update.trip.start_date) + 1)
    for event in (update.stop_time_update[0].arrival, update.stop_time_update[0].departure):
        event.time += 86400 * days_later
    harness = open_harness(imported(folder), night.at("25:41"))
    harness.receive(message)
    assert harness.departure(trip)["late_s"] == late_s


def close_to_riders(how, updates, positions, stop_ids):
    """Make the bus behind take nobody at these stops, in one of the ways that feeds have."""
    update = update_of(updates, BEHIND)
    if how == "vehicle":
        vehicle = {"trip": update.trip, "occupancy_status": "NOT_ACCEPTING_PASSENGERS"}
        positions.entity.add(id="closed", vehicle=vehicle)
    for stop in [stop for stop in update.stop_time_update if stop.stop_id in stop_ids]:
        if how == "pickup_type":
            stop.stop_time_properties.pickup_type = "NONE"
        elif how == "occupancy":
            stop.departure_occupancy_status = "NOT_ACCEPTING_PASSENGERS"
        elif how == "replacement":
            update.trip.schedule_relationship = "REPLACEMENT"
            update.stop_time_update.remove(stop)


@pytest.mark.parametrize("how", ["pickup_type", "occupancy", "replacement", "vehicle"])
def test_a_bus_that_takes_nobody_is_not_promised(open_harness, agency, how):
    feeds = agency.updates(agency.at("7:43")), agency.positions(agency.at("7:43"))
    before, after = open_harness(feeds=BOTH_FEEDS), open_harness(feeds=BOTH_FEEDS)
    before.receive(*feeds)
    advice = before.accept()
    close_to_riders(how, *feeds, advice["skipped"])
    before.receive(*feeds)
    assert "skips their stops too" in before.view["alerts"][0]
    page = before.web.get(f"/stops/7-0/{advice['skipped_positions'][0]}").text
    assert page.count("will not pick up") == 2
    after.receive(*feeds)
    skipped = (after.departure()["advice"] or {"skipped": []})["skipped"]
    assert not set(skipped) & set(advice["skipped"])


def test_no_pickup_at_the_last_stop_is_no_news(open_harness, agency):
    harness, message = open_harness(), agency.updates(agency.at("7:43"))
    update_of(message, LATE).stop_time_update[-1].stop_time_properties.pickup_type = "NONE"
    harness.receive(message)
    assert harness.departure()["status"] == "proposed"


def test_buses_that_keep_a_headway_keep_their_own_start_times(open_harness, agency, tmp_path):
    gtfs = write_network(tmp_path, [Route()]) / "gtfs"
    for name in ("trips.txt", "stop_times.txt"):
        edit_rows(gtfs / name, lambda row: {} if row["trip_id"] == "7S-0600" else None)
    often = {"start_time": "06:00:00", "end_time": "10:00:00", "headway_secs": 360}
    write_rows(gtfs / "frequencies.txt", [{"trip_id": "7S-0600", **often, "exact_times": 0}])

    def feed(*starts):
        message, kind = blank(agency.at("7:41")), {"schedule_relationship": "UNSCHEDULED"}
        for start in starts:
            trip = {"trip_id": "7S-0600", "start_date": f"{agency.date:%Y%m%d}", **kind}
            stop = {"stop_sequence": 1, "departure": {"time": int(agency.at(start))}, **kind}
            update = {"trip": trip | {"start_time": start}, "stop_time_update": [stop]}
            message.entity.add(id=start, trip_update=update | {"vehicle": {"id": start}})
        return message

    def alerted(harness):
        (entity,) = rt.FeedMessage.FromString(harness.published("alerts")).entity
        return {one.trip.start_time for one in entity.alert.informed_entity}

    choices = {"now": agency.at("7:41"), "policy": advising(skips=(6, 7), hold_s=30.0)}
    harness = open_harness(imported(tmp_path), **choices)
    harness.receive(feed("07:43:10"))
    harness.accept(harness.view["departures"][0]["trip_id"])
    assert times_of(harness.published(), "7S-0600", "departure")[1] == agency.at("7:43:40")
    assert harness.validator_errors(tmp_path / "v", gtfs) == {}
    harness.service.close()
    # After a restart the decision stays with its bus, though another is nearer to its start.
    again = open_harness(harness.line, db=harness.db, **choices)
    again.receive(feed("07:42:20", "07:43:10"))
    assert alerted(again) == {"07:43:10"}
    seen = [one["scheduled"] for one in again.view["departures"] if one["source"] == "feed"]
    assert seen == ["07:42", "07:43"]
    again.receive(feed("07:42:20", "07:43:10", "07:44:00"))
    assert "7S-0600 at 07:44:00 (extra)" in again.view["notices"][0]
