"""A hold along the line, followed in the published feed from its telling to its end."""

import datetime as dt
import functools
from types import SimpleNamespace

import pytest
from google.transit import gtfs_realtime_pb2 as rt

import skipstop
from benchmarks.made_up import DATE, Route, write_network
from skipstop.common.clock import hms, seconds_of
from tests.lines import edit_rows
from tests.live.agency import Agency, blank, passed_stops, times_of, validator_errors
from tests.live.harness import advising

UPDATES, POSITIONS = "trip updates", "vehicle positions"
# The bus is held at this position, whose stop_sequence is one more.
HELD, HOLD_S = 8, 60
# The service reckons that the doors are open for some seconds before a hold begins.
MOST_DWELL_S = 15


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    """A function that gives a two-way route whose timetable waits so long at the control stop."""

    @functools.cache
    def made(wait_s):
        def with_wait(row):
            after = int(row["stop_sequence"]) - 1 - HELD
            moves = {"arrival_time": after > 0, "departure_time": after >= 0}
            return {key: hms(seconds_of(row[key]) + wait_s * move) for key, move in moves.items()}

        folder = write_network(
            tmp_path_factory.mktemp("waits"),
            [Route(stops=20, both_ways=True, layover_s=600, riders_per_trip=20)],
        )
        edit_rows(folder / "gtfs/stop_times.txt", with_wait)
        route = skipstop.import_route(
            folder / "gtfs", route="7", date=DATE, ridership=folder / "counts.csv"
        )
        return SimpleNamespace(gtfs=folder / "gtfs", route=route, wait_s=wait_s)

    return made


class HeldBus:
    """One bus that obeys its hold, and an agency whose forecasts know nothing of that hold."""

    def __init__(self, network, direction, late_s):
        self.agency = Agency(network.gtfs, dt.date.fromisoformat(DATE))
        self.trip = min(trip for trip in self.agency.calls if trip[1:5] == f"{'SN'[direction]}-07")
        self.calls, self.wait_s, self.late_s = self.agency.calls[self.trip], network.wait_s, late_s
        self.due = [int(self.agency.start) + at_s for _, _, at_s in self.calls]
        self.comes = self.due[HELD] + late_s
        self.ready = max(self.comes, self.due[HELD] + self.wait_s)
        self.leaves = self.ready + HOLD_S

    def arrivals(self, leaving):
        """Return its time at each stop, if it leaves the control stop at this moment."""
        then_late_s = leaving - self.due[HELD] - self.wait_s
        return [
            due + (then_late_s if position > HELD else self.late_s)
            for position, due in enumerate(self.due)
        ]

    def feed(self, name, now):
        leaving = min(max(self.ready, now), self.leaves)
        ahead = [(p, at) for p, at in enumerate(self.arrivals(leaving)) if at > now]
        message, named = blank(now), {"trip": self.agency.descriptor(self.trip)}
        named |= {"vehicle": {"id": "1207"}, "timestamp": int(now)}
        if name == POSITIONS:
            is_there = self.comes <= now <= self.leaves
            position = HELD if is_there else ahead[0][0] - 1
            status = {"current_status": "STOPPED_AT", "current_stop_sequence": position + 1}
            message.entity.add(id="bus", vehicle=named | status)
            return message
        update = message.entity.add(id="bus", trip_update=named).trip_update
        for position, at in ahead:
            update.stop_time_update.add(
                stop_sequence=position + 1,
                arrival={"time": at},
                departure={"time": leaving if position == HELD else at},
                schedule_relationship="SCHEDULED",
            )
        return message


@pytest.fixture
def told(open_harness, network):
    """A function that tells a bus, two stops before the control stop, to hold there."""

    def started(feeds, direction=0, wait_s=0, late_s=0, **more):
        made = network(wait_s)
        bus = HeldBus(made, direction, late_s)
        rules = {"control_stops": [line.stop_ids[HELD] for line in made.route.lines]}
        now = bus.due[HELD - 2] + late_s
        harness = open_harness(made.route, now, rules=rules, feeds=feeds, policy=advising())

        def report(now):
            harness.receive(*(bus.feed(name, now) for name in feeds))

        report(now)
        body = {"trip_id": bus.trip, "position": HELD, "hold_s": HOLD_S, **more}
        answer = harness.web.post(f"/api/lines/7-{direction}/instruct", json=body)
        assert answer.status_code == 200, answer.text
        return harness, bus, report, f"/api/instructions/{answer.json()['id']}"

    return started


def assert_leaves(harness, bus, leaving):
    """The feed has the bus leave at this moment, and take its timetabled times from there."""
    raw, wanted = harness.published(), bus.arrivals(leaving)
    assert times_of(raw, bus.trip, "departure")[HELD + 1] == pytest.approx(leaving, abs=1, rel=0)
    found = times_of(raw, bus.trip)
    later = [found[position + 1] for position in range(HELD + 1, len(wanted))]
    assert later == pytest.approx(wanted[HELD + 1 :], abs=1, rel=0)


@pytest.mark.parametrize("feeds", [(UPDATES,), (POSITIONS,), (UPDATES, POSITIONS)], ids=" ".join)
@pytest.mark.parametrize(
    ("direction", "wait_s", "late_s"),
    [(0, 0, 0), (1, 0, 100), (0, 240, 0), (1, 240, 100), (0, 240, 300), (1, 240, -45)],
)
def test_a_hold_moves_the_departure_and_all_later_times(told, feeds, direction, wait_s, late_s):
    harness, bus, report, card = told(feeds, direction, wait_s, late_s)
    assert_leaves(harness, bus, bus.leaves)
    assert times_of(harness.published(), bus.trip)[HELD + 1] == bus.comes
    report(bus.due[HELD - 1] + late_s)
    for now in range(bus.comes, bus.leaves, 25):
        report(now)
        # The feed gives riders the very time that the driver is counted down to.
        until = harness.web.get(card).json()["hold_until"]
        assert -1 <= until - bus.leaves <= MOST_DWELL_S
        assert_leaves(harness, bus, until)
    gone = bus.arrivals(bus.leaves)[HELD + 1]
    report(gone)
    theirs = bus.feed(UPDATES, gone).entity if UPDATES in feeds else []
    assert list(rt.FeedMessage.FromString(harness.published()).entity) == list(theirs)


@pytest.mark.parametrize("feeds", [(UPDATES,), (POSITIONS,)], ids=" ".join)
def test_a_hold_that_is_shortened_or_called_off_moves_the_times_back(told, feeds):
    harness, bus, _, card = told(feeds)
    body = {"revision": harness.web.get(card).json()["revision"], "hold_s": 20}
    assert harness.web.post(f"{card}/change", json=body).status_code == 200
    assert_leaves(harness, bus, bus.ready + 20)
    assert harness.web.post(f"{card}/cancel", json={}).status_code == 200
    theirs = bus.feed(UPDATES, harness.service.clock.now()).entity if UPDATES in feeds else []
    assert list(rt.FeedMessage.FromString(harness.published()).entity) == list(theirs)


@pytest.mark.parametrize(("after_s", "is_kept"), [(15, True), (120, False)])
def test_a_change_amid_a_step_goes_out_on_the_earlier_answer_while_that_is_fresh(
    told, after_s, is_kept
):
    def has_news():
        return "news" in [one.id for one in rt.FeedMessage.FromString(harness.published()).entity]

    harness, bus, _, _ = told((UPDATES,))
    service = harness.service
    service.clock.jump(service.clock.now() + after_s)
    answer = bus.feed(UPDATES, service.clock.now())
    answer.entity.add(id="news").trip_update.trip.trip_id = "of another route"
    service.receive(UPDATES, answer.SerializeToString())
    service.publish(is_mid_step=True)
    assert has_news() != is_kept
    harness.step()
    assert has_news()


@pytest.mark.parametrize("feeds", [(UPDATES,), (POSITIONS,)], ids=" ".join)
def test_a_hold_outlasts_a_stale_feed(told, feeds):
    harness, bus, _, _ = told(feeds, wait_s=240)
    harness.step(harness.service.clock.now() + 120)
    assert harness.service.lacks_fresh_data
    assert_leaves(harness, bus, bus.leaves)


@pytest.mark.parametrize(
    ("feeds", "direction", "wait_s"), [((UPDATES,), 1, 0), ((POSITIONS,), 0, 240)]
)
def test_the_validator_passes_a_hold_with_skips(told, network, tmp_path, feeds, direction, wait_s):
    harness, bus, report, _ = told(feeds, direction, wait_s, late_s=300, skipped_positions=[10, 11])
    for name, now in (("coming", bus.due[HELD - 1] + 300), ("standing", bus.comes + 30)):
        report(now)
        raw, alerts = harness.published(), harness.published("alerts")
        assert passed_stops(raw, bus.trip, "drop-off-only") == [bus.calls[p][1] for p in (10, 11)]
        assert times_of(raw, bus.trip, "departure")[HELD + 1] >= bus.leaves
        assert validator_errors(tmp_path / name, network(wait_s).gtfs, now, tu=raw, sa=alerts) == {}
