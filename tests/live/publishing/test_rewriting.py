"""Skips and holds merged into unusual or faulty trip updates."""

import pytest
from google.transit import gtfs_realtime_pb2 as rt

from benchmarks.made_up import Route, write_network
from skipstop import Line
from skipstop.common.clock import hms, seconds_of
from tests.lines import edit_rows, imported
from tests.live.agency import UPDATE, Agency, passed_stops, times_of, update_of
from tests.live.harness import LATE, advising

SKIPS = (12, 13)


@pytest.fixture
def accepted(open_harness):
    """A function that gives a new service a feed, and accepts advice for the late bus."""

    def accepted(message, mode="skip", advice=None, **choices):
        policy = advising(**(advice or {"skips": SKIPS}))
        harness = open_harness(rules={"mode": mode}, policy=policy, **choices)
        harness.receive(message)
        harness.accept()
        return harness

    return accepted


@pytest.fixture
def theirs(agency):
    return agency.updates(agency.at("7:43"))


def our_stops(harness):
    return update_of(rt.FeedMessage.FromString(harness.published()), LATE).stop_time_update


@pytest.mark.parametrize("number", [0, 1, 16])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda time: {"time": time * 1000},
        lambda time: {"time": time + 86400},
        lambda time: {"time": time + 3600},
        lambda time: {"time": time - 3600},
        lambda time: {"time": -(2**63), "delay": 2**31 - 1},
        lambda time: {"time": time, "delay": -(2**31)},
    ],
    ids=["milliseconds", "a day", "an hour", "an hour back", "extremes", "bad delay"],
)
def test_one_bad_time_changes_nothing(accepted, agency, theirs, number, spoil):
    wanted = times_of(accepted(theirs).published(), LATE)
    stop = update_of(theirs, LATE).stop_time_update[number]
    for event in (stop.arrival, stop.departure):
        event.CopyFrom(rt.TripUpdate.StopTimeEvent(**spoil(event.time)))
    assert times_of(accepted(theirs).published(), LATE) == wanted


def test_a_bad_delay_or_position_changes_nothing(open_harness, agency):
    harness = open_harness(feeds=("trip updates", "vehicle positions"))
    updates, positions = agency.updates(agency.at("7:43")), agency.positions(agency.at("7:43"))
    del update_of(updates, "7S-0748").stop_time_update[:]
    update_of(updates, "7S-0748").delay = 300_000
    for entity in positions.entity:
        entity.vehicle.position.latitude = float("inf")
    harness.receive(updates, positions)
    assert (harness.departure()["late_s"], harness.departure("7S-0748")["late_s"]) == (300, 0)


@pytest.mark.parametrize("mode", ["skip", "drop-off-only"])
def test_no_time_is_made_up_where_the_agency_has_no_data(accepted, agency, theirs, tmp_path, mode):
    stops = update_of(theirs, LATE).stop_time_update
    del stops[4:]
    stops.add(stop_sequence=5, schedule_relationship="NO_DATA")
    harness = accepted(theirs, mode)
    assert list(times_of(harness.published(), LATE)) == [1, 2, 3, 4]
    assert our_stops(harness)[-1].schedule_relationship == UPDATE.NO_DATA
    assert passed_stops(harness.published(), LATE, mode) == [
        agency.calls[LATE][position][1] for position in SKIPS
    ]
    assert harness.validator_errors(tmp_path / "v", agency.gtfs) == {}


def test_a_replacement_keeps_its_own_stops(accepted, theirs):
    harness, update = accepted(theirs), update_of(theirs, LATE)
    update.trip.schedule_relationship = rt.TripDescriptor.REPLACEMENT
    skipped, stops = update.stop_time_update[12].stop_id, update.stop_time_update
    del stops[13:16]
    stops[3].stop_id = "detour"
    for number, stop in enumerate(stops):
        stop.stop_sequence = 100 + number
    harness.receive(theirs)
    named = [[(s.stop_sequence, s.stop_id) for s in one] for one in (our_stops(harness), stops)]
    assert named[0] == named[1]
    assert passed_stops(harness.published(), LATE, "skip") == [skipped]
    assert times_of(harness.published(), LATE)[103] == pytest.approx(stops[3].arrival.time, abs=30)


def test_an_assigned_stop_is_not_contradicted(accepted, agency, theirs):
    stops = update_of(theirs, LATE).stop_time_update
    stops[2].ClearField("stop_id")
    stops[2].stop_time_properties.assigned_stop_id = "bay B"
    # This bay is also a later stop of the trip.
    stops[3].stop_id = stops[3].stop_time_properties.assigned_stop_id = stops[8].stop_id
    ours = our_stops(accepted(theirs))
    assert [(s.stop_sequence, s.stop_id) for s in ours] == [
        (s.stop_sequence, s.stop_id) for s in stops
    ]


def test_a_change_of_bay_is_not_a_skip_and_is_kept(accepted, theirs):
    stops = update_of(theirs, LATE).stop_time_update
    old = stops[2].stop_id
    stops[2].stop_id = "bay B"
    stops.insert(2, UPDATE(stop_sequence=3, stop_id=old, schedule_relationship="SKIPPED"))
    ours = [s for s in our_stops(accepted(theirs)) if s.stop_sequence == 3]
    assert [(s.stop_id, s.HasField("arrival")) for s in ours] == [(old, False), ("bay B", True)]


def test_every_copy_of_a_trip_is_marked(accepted, theirs):
    theirs.entity.add(id="again", trip_update=update_of(theirs, LATE))
    ours = rt.FeedMessage.FromString(accepted(theirs).published())
    first, second = (e.trip_update for e in ours.entity if e.id in (LATE, "again"))
    assert first == second != theirs.entity[-1].trip_update


def test_a_trip_with_no_id_is_marked_and_not_listed_twice(accepted, theirs):
    trip = update_of(theirs, LATE).trip
    trip.ClearField("trip_id")
    trip.route_id, trip.direction_id, trip.start_time = "7", 0, "07:42:00"
    harness = accepted(theirs)
    assert len(rt.FeedMessage.FromString(harness.published()).entity) == len(theirs.entity)
    assert len(passed_stops(harness.published(), "", "skip")) == len(SKIPS)
    assert harness.view["notices"] == []


@pytest.mark.parametrize("gives", [("time",), ("delay",), ("time", "delay")])
@pytest.mark.parametrize(("leaves_late_s", "is_old_file"), [(300, True), (60, True), (60, False)])
def test_a_timetabled_wait_is_not_taken_for_lateness(
    accepted, agency, tmp_path, gives, leaves_late_s, is_old_file
):
    """The bus comes 300 s late to the sixth stop, where the timetable has it wait 240 s."""

    def with_wait(row):
        after = int(row["stop_sequence"]) - 6
        waits_s = {"arrival_time": 240 * (after > 0), "departure_time": 240 * (after >= 0)}
        return {key: hms(seconds_of(row[key]) + wait_s) for key, wait_s in waits_s.items()}

    gtfs = write_network(tmp_path, [Route()]) / "gtfs"
    edit_rows(gtfs / "stop_times.txt", with_wait)
    waiting = Agency(gtfs, agency.date)
    waiting.late_s = agency.late_s
    theirs = waiting.updates(agency.at("7:43"), (*gives, "stop_sequence"), stops=6)
    leaving = update_of(theirs, LATE).stop_time_update[5].departure
    if "time" in gives:
        leaving.time += 240 + leaves_late_s - 300
    if "delay" in gives:
        leaving.delay = leaves_late_s
    line = imported(tmp_path)
    if is_old_file:  # which has no waits
        stored = line.to_dict() | {"format": "skipstop-line/1"}
        for timing in stored["timings"]:
            del timing["wait_s"]
        line = Line.from_dict(stored)
    harness = accepted(theirs, line=line)
    # The model expects the bus to make up some time, which a feed with no departure there shows.
    plain = waiting.updates(agency.at("7:43"), (*gives, "stop_sequence"), stops=1)
    still_300_late = times_of(accepted(plain, line=line).published(), LATE)[8]
    error_s = times_of(harness.published(), LATE)[8] - (still_300_late - 300 + leaves_late_s)
    assert abs(error_s) <= (30 if is_old_file and "delay" not in gives else 0)
    assert harness.validator_errors(tmp_path / "v", gtfs) == {}


@pytest.mark.parametrize("skips", [(), SKIPS])
@pytest.mark.parametrize("stops", [None, 1])
def test_a_hold_moves_the_departure_and_the_times_after_it(
    accepted, agency, tmp_path, skips, stops
):
    theirs = agency.updates(agency.at("7:43"), stops=stops)
    unheld = accepted(theirs) if skips else None
    raw = unheld.published() if unheld else agency.updates(agency.at("7:43")).SerializeToString()
    wanted = {stop: time + 90 for stop, time in times_of(raw, LATE, "departure").items()}
    harness = accepted(theirs, advice={"skips": skips, "hold_s": 90.0})
    assert wanted[1] == agency.at("7:48:30")
    assert times_of(harness.published(), LATE, "departure") == wanted
    assert harness.validator_errors(tmp_path / "v", agency.gtfs) == {}
    assert len(rt.FeedMessage.FromString(harness.published("alerts")).entity) == bool(skips)
    for learned_s in (40, 90):  # the agency's forecast takes in part of the hold, and then all
        agency.late_s[LATE] = 300 + learned_s
        harness.receive(agency.updates(agency.at("7:43") + learned_s, stops=stops))
        assert times_of(harness.published(), LATE, "departure") == wanted


def test_a_hold_leaves_the_feed_when_the_bus_leaves_without_it(accepted, agency, theirs):
    harness = accepted(theirs, advice={"hold_s": 90.0})
    assert times_of(harness.published(), LATE, "departure")[1] == agency.at("7:48:30")
    later = agency.updates(agency.at("7:47:30"))
    harness.receive(later)
    assert harness.published() == later.SerializeToString()


def test_a_bus_that_stands_for_its_hold_is_not_put_later_still(open_harness, agency):
    harness = open_harness(
        now=agency.at("7:41"), feeds=("vehicle positions",), policy=advising(hold_s=90.0)
    )
    harness.receive(agency.positions(agency.at("7:41")))
    harness.accept()
    harness.receive(agency.positions(agency.at("7:43:10")))
    assert times_of(harness.published(), LATE, "departure")[1] == agency.at("7:43:30")


def test_an_old_update_gives_way_to_a_fresh_position(open_harness, agency):
    harness = open_harness(
        feeds=("trip updates", "vehicle positions"), policy=advising(skips=SKIPS)
    )
    positions, agency.late_s[LATE] = agency.positions(agency.at("7:46")), 1800
    theirs = agency.updates(agency.at("7:46"))
    update_of(theirs, LATE).timestamp -= 2400
    harness.receive(theirs, positions)
    harness.accept()
    assert times_of(harness.published(), LATE)[1] == agency.at("7:47")
