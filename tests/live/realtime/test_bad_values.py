"""One bad value in a feed spoils nothing else, and leaves no mark once it is gone."""

import math

import pytest
from google.protobuf.descriptor import FieldDescriptor as Field
from google.transit import gtfs_realtime_pb2 as rt

from tests.live.agency import passed_stops, update_of
from tests.live.harness import BEHIND, LATE, advising

UPDATES, POSITIONS = "trip updates", "vehicle positions"
SKIPS = (12, 13)
# Protobuf will not write a text that is not UTF-8, so this one is swapped for such bytes.
MARK, LATIN_1 = "<Zurich>", "<Zürich>".encode("latin-1")
EXTREMES = {
    Field.TYPE_INT32: (-(2**31), 2**31 - 1),
    Field.TYPE_INT64: (-(2**63), 2**63 - 1),
    Field.TYPE_UINT32: (2**32 - 1,),
    Field.TYPE_UINT64: (1, 2**64 - 1),
    Field.TYPE_FLOAT: (math.nan, 0.0),
    Field.TYPE_STRING: (MARK,),
}


@pytest.fixture
def skipping(open_harness, agency):
    """A function that gives a service on one feed, whose late bus has left with skips ahead."""
    agency.silent = set(agency.calls) - {LATE, BEHIND}

    def started(feed):
        made = agency.updates if feed == UPDATES else agency.positions
        harness = open_harness(feeds=(feed,), rules={"mode": "skip"}, policy=advising(skips=SKIPS))
        harness.receive(made(agency.at("7:46")))
        harness.accept()
        for time in ("7:47:30", "7:49"):
            harness.receive(good := made(agency.at(time)))
        return harness, good

    return started


def late_bus(message):
    (entity,) = [one for one in message.entity if one.id == LATE]
    return entity.trip_update if entity.HasField("trip_update") else entity.vehicle


def paths(descriptor, path=()):
    """Yield the way to each number and text that the reference has, with each extreme value."""
    for field in descriptor.fields:
        if field.name in ("multi_carriage_details", "modified_trip", "trip_properties"):
            continue  # which are never read
        if field.message_type:
            yield from paths(field.message_type, (*path, field.name))
        for value in EXTREMES.get(field.type, ()):
            yield (*path, field.name), value


def with_value(good, path, value):
    message = rt.FeedMessage.FromString(good.SerializeToString())
    part = late_bus(message)
    for name in path[:-1]:
        part = part.stop_time_update[0] if name == "stop_time_update" else getattr(part, name)
    setattr(part, path[-1], value)
    return message.SerializeToString().replace(MARK.encode(), LATIN_1)


def published_stops(harness):
    return update_of(rt.FeedMessage.FromString(harness.published()), LATE).stop_time_update


@pytest.mark.parametrize("feed", [UPDATES, POSITIONS])
def test_an_extreme_value_in_any_field(skipping, agency, feed):
    harness, good = skipping(feed)
    service, wanted = harness.service, published_stops(harness)
    skipped, cases = passed_stops(harness.published(), LATE, "skip"), 0
    for path, value in paths(late_bus(good).DESCRIPTOR):
        assert service.receive(feed, with_value(good, path, value))
        service.step()
        assert service.fault is None, (path, value)
        ours = rt.FeedMessage.FromString(service.publisher.trip_updates.latest.raw)
        # An update that no longer names the trip stays as it came, and ours follows it.
        stops = [e.trip_update for e in ours.entity if e.trip_update.trip.trip_id == LATE][-1]
        stops = stops.stop_time_update
        assert [s.stop_id for s in stops if not s.HasField("arrival")] == skipped, (path, value)
        assert abs(stops[-1].arrival.time - wanted[-1].arrival.time) <= 60, (path, value)
        if feed == UPDATES:
            assert update_of(ours, BEHIND) == update_of(good, BEHIND)
        cases += 1
    assert cases > 15
    harness.receive(good)
    assert published_stops(harness) == wanted


def leap(agency, feed, time):
    """Return a feed that puts the late bus beyond its skips, a quarter of an hour too far on."""
    agency.late_s[LATE] = -600
    message = (
        agency.updates(agency.at(time), stops=1)
        if feed == UPDATES
        else agency.positions(agency.at(time))
    )
    agency.late_s[LATE] = 300
    return message


@pytest.mark.parametrize("feed", [UPDATES, POSITIONS])
def test_a_leap_along_the_line_is_believed_only_when_it_is_repeated(skipping, agency, feed):
    harness, good = skipping(feed)
    harness.receive(leap(agency, feed, "7:49:15"))
    assert len(passed_stops(harness.published(), LATE, "skip")) == len(SKIPS)
    good.header.timestamp += 30
    harness.receive(good)
    harness.receive(leap(agency, feed, "7:49:45"))
    assert len(passed_stops(harness.published(), LATE, "skip")) == len(SKIPS)
    harness.receive(leap(agency, feed, "7:50"))
    assert not rt.FeedMessage.FromString(harness.published("alerts")).entity


def test_an_entity_that_lacks_a_required_field_is_left_out_alone(open_harness, agency):
    harness, good = open_harness(), agency.updates(agency.at("7:43"))
    faulty = rt.FeedMessage.FromString(good.SerializeToString())
    faulty.entity.add(id="no longitude").vehicle.position.latitude = 41.9
    assert harness.service.receive(UPDATES, faulty.SerializePartialToString())
    harness.step()
    assert harness.departure()["status"] == "proposed"
    # A planner's library may refuse the whole of a feed that has such an entity.
    assert list(rt.FeedMessage.FromString(harness.published()).entity) == list(good.entity)
    assert harness.service.troubles() == [
        "The feed of trip updates lacks a required field in 1 of its entities, which we leave out."
    ]
