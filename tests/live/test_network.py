"""A made-up route with a branch, trips that start in mid-route, and a neighbour, in the service.

Route 7 has 20 stops and a bus every 3 minutes. Its trips take three patterns in turn: the whole
route, a branch of 5 stops after position 12, and a start at position 6. Route 12 calls at its
positions 13 to 19. Each trip numbers its stops 10, 20, 30 and so on.
"""

import datetime as dt

import numpy as np
import pytest
from google.transit import gtfs_realtime_pb2 as rt

import skipstop
from benchmarks.made_up import DATE
from skipstop.control.advice import Effect
from skipstop.control.words import gain
from skipstop.live.simulated_feed import instructions_from, simulated_mornings
from skipstop.network.network import Network
from skipstop.simulator.conditions import Conditions
from tests.live.agency import update_of, validator_errors
from tests.live.fleet import DWELL_S, Desk, Fleet

MAIN, BRANCH, MID = "7S-0730", "7S-0733", "7S-0736"
JUNCTION, MID_START, BRANCH_STOPS = 12, 6, [20, 21, 22, 23, 24]
POSITIONS = ("vehicle positions",)


class Watching:
    """A policy along the line that notes its states, and gives advice by trip and position."""

    en_route = True

    def __init__(self, advice=()):
        self.advice, self.states = dict(advice), []

    def __call__(self, network, state):
        self.states.append(state)
        is_told = state.position in state.holds.get(state.trip_id, ())
        advice = {} if is_told else self.advice.get((state.trip_id, state.position), {})
        return skipstop.Advice(**advice)


@pytest.fixture
def fleet(branched):
    return Fleet(branched.gtfs, dt.date.fromisoformat(DATE))


@pytest.fixture
def open_desk(open_harness, branched, fleet):
    def opened(time, network=branched.network, **choices):
        usual = {"feeds": POSITIONS, "policy": Watching(), "now": fleet.at(time) - 15}
        desk = Desk(open_harness(network, **usual | choices), fleet)
        desk.run_until(fleet.at(time))
        return desk

    return opened


def ladder(desk, line="7-0"):
    (found,) = desk.get("/api/ladders", lines=line)["lines"]
    return found | {"buses": {bus["trip_id"]: bus for bus in found["buses"]}}


def test_the_routes_give_each_pattern_and_one_order_of_stops(open_desk):
    (route,) = open_desk("7:30").get("/api/routes")["routes"]
    line = route["lines"][0]
    wanted = [[*range(20)], [*range(13), *BRANCH_STOPS], [*range(6, 20)]]
    assert [one["id"] for one in route["lines"]] == ["7-0", "7-1"]
    assert sorted(line["patterns"]) == sorted(wanted) and line["patterns"][0] == wanted[0]
    assert all([s for s in line["order"] if s in path] == path for path in wanted)


def test_skips_across_the_junction_go_to_every_page_and_feed_and_outlive_a_restart(
    open_desk, branched, fleet, tmp_path
):
    skips, calls = [JUNCTION, 20, 21], fleet.calls[BRANCH][12:15]
    choices = {"rules": {"control_stops": [fleet.calls[BRANCH][10][1]]}}
    desk = open_desk("7:40", policy=Watching({(BRANCH, 10): {"skips": (20, 21, 12)}}), **choices)
    desk.run_until(fleet.times(BRANCH)[10][0] - 150, every_s=30)
    told = desk.decided("accept", *desk.queue("proposed"))
    assert (told["skipped_positions"], told["destination"]) == (skips, "Crosstown B5")
    assert "Crosstown 13 through Crosstown B2" in told["radio"]
    assert "again at Crosstown B3" in told["radio"]
    assert desk.driver(told["vehicle"])["destination"] == "Crosstown B5"
    desk.harness.service.close()
    desk = open_desk("7:44", db=desk.harness.db, **choices)

    update = update_of(rt.FeedMessage.FromString(desk.harness.published()), BRANCH)
    stops = [(stop.stop_sequence, stop.stop_id) for stop in update.stop_time_update]
    assert stops == [call[:2] for call in fleet.calls[BRANCH][-len(stops) :]]
    closed = [s for s in update.stop_time_update if s.stop_time_properties.pickup_type]
    assert [stop.stop_sequence for stop in closed] == [130, 140, 150]
    assert desk.alerted_stops() == {BRANCH: [call[1] for call in calls]}
    assert desk.harness.validator_errors(tmp_path / "v", branched.gtfs) == {}
    assert any("will not pick up" in sentence for sentence in desk.riders_page(21))
    assert any("to Crosstown B5 will not" in sentence for sentence in desk.riders_page(JUNCTION))
    assert not any("will not" in sentence for sentence in desk.riders_page(13))

    desk.run_until(fleet.times(BRANCH)[13][1] + 15)
    assert desk.card(told)["skipped_positions"] == [21]
    desk.run_until(fleet.times(BRANCH)[16][0])
    assert desk.card(told)["state"] == "done"


@pytest.mark.parametrize(
    ("trip", "body", "words"),
    [
        (BRANCH, {"position": 10, "skipped_positions": [13]}, "11 to 12, 20 to 23"),
        (MAIN, {"position": 20, "hold_s": 30}, "0 to 18"),
        (MID, {"position": 0, "hold_s": 30}, "6 to 18"),
    ],
)
def test_a_stop_that_is_not_the_trips_own_is_refused(open_desk, trip, body, words):
    answer = open_desk("7:30").post("/api/lines/7-0/instruct", trip_id=trip, **body)
    assert (answer.status_code, words in answer.json()["detail"]) == (422, True)


def test_a_hold_that_costs_time_is_not_said_to_even_the_gaps(open_desk):
    hold = {"trip_id": MAIN, "position": 0, "hold_s": 170}  # until the next bus is due
    price = open_desk("7:29").post("/api/lines/7-0/instruct/price", **hold).json()
    assert price["saving"] < 0
    assert price["who_pays"] == "The hold loses more time than it saves. Nobody is passed."


def test_a_hold_alone_is_never_said_to_gain_time():
    """It may end its trip sooner by sparing a later hold, which is of no use on the radio."""
    assert gain(skipstop.Advice(hold_s=45, effect=Effect(gain_s=6))) == "Evens the gaps."


def test_a_stop_with_no_bus_due_names_only_where_its_own_buses_go(open_desk):
    page = open_desk("3:00").harness.web.get(f"/stops/7-0/{BRANCH_STOPS[0]}").text
    assert "No bus is due" in page and "</b> to Crosstown B5 (" in page


@pytest.mark.parametrize("en_route", [True, False], ids=["along the line", "first stop"])
def test_a_bus_that_starts_in_mid_route_waits_and_is_held_at_its_own_first_stop(
    open_desk, fleet, en_route
):
    due, policy = fleet.times(MID)[0][1], Watching({(MID, MID_START): {"hold_s": 60}})
    policy.en_route = en_route
    desk = open_desk("7:41", policy=policy)
    desk.run_until(due - 20, every_s=30)
    told = desk.decided("accept", *desk.queue("proposed"))
    bus = ladder(desk)["buses"][MID]
    assert (bus["place"], bus["has_left"], told["position"]) == (MID_START, False, MID_START)
    assert told["is_first_stop"] and told["hold_until"] == due + 60
    assert " from Crosstown 7: hold until " in told["radio"]
    first = update_of(rt.FeedMessage.FromString(desk.harness.published()), MID).stop_time_update[0]
    assert (first.stop_sequence, first.departure.time) == (10, due + 60)
    fleet.leaves_at[MID, 0] = due + 60
    desk.run_until(due + 120)
    assert desk.card(told)["state"] == "done"


def test_a_gap_is_to_the_buses_that_are_of_use_there(open_desk, branched, fleet):
    """The stop is reached every 9 minutes on the branch, and on the trunk by every pattern."""
    desk = open_desk("7:47", branched.network.changed(neighbours=[]))
    desk.run_until(fleet.times(BRANCH)[14][0] + DWELL_S, every_s=60)
    buses = ladder(desk)["buses"]
    found = {trip: (bus["gap_behind_s"], bus["headway_s"]) for trip, bus in buses.items()}
    assert int(buses[BRANCH]["place"]) in BRANCH_STOPS and buses[MID]["place"] > 8
    assert found[BRANCH] == pytest.approx((540, 540), abs=45)
    # Beyond the junction, the branch's bus between these two is of no use. Two come in 9 minutes.
    assert buses[MAIN]["place"] > JUNCTION and found[MAIN] == pytest.approx((360, 270), abs=45)
    assert not any(bus["states"] for bus in buses.values() if bus["has_left"])


def test_a_neighbours_buses_are_seen_and_never_advised_or_published(open_desk, fleet):
    theirs = "12S-0742"
    fleet.late_s[theirs], policy = 100, Watching()
    desk = open_desk("7:42", policy=policy)
    desk.run_until(fleet.times(theirs)[4][0] + DWELL_S + 15, every_s=30)
    state, times = policy.states[-1], fleet.times(theirs)
    assert state.departures[theirs] == pytest.approx(times[0][1] - fleet.start, abs=30)
    assert state.arrivals[theirs][3] == pytest.approx(times[3][0] - fleet.start, abs=30)
    assert {one.trip_id[:2] for one in policy.states} == {"7S", "7N"}
    (shown,) = [bus for bus in ladder(desk)["neighbours"] if bus["trip_id"] == theirs]
    order = desk.get("/api/routes")["routes"][0]["lines"][0]["order"]
    assert (order[int(shown["along"])], shown["route_name"]) == (15, "12")
    assert desk.post("/api/lines/12-0/instruct", trip_id=theirs, position=5, hold_s=9).is_error
    assert desk.published() == {} and {row["line"] for row in desk.harness.log()} == {"7-0", "7-1"}


@pytest.mark.parametrize("files", ["one", "two"])
def test_served_routes_that_share_stops_see_each_others_buses_and_holds(
    open_desk, branched, fleet, files
):
    seven, twelve = branched.network.changed(neighbours=[]), branched.twelve
    both = Network(chained_by="block_id", lines=[*seven.lines, *twelve.lines])
    policy, theirs = Watching(), "12S-0742"
    desk = open_desk("7:41", both if files == "one" else [seven, twelve], policy=policy)
    assert desk.post("/api/lines/12-0/instruct", trip_id=theirs, position=0, hold_s=45).is_success
    desk.run_until(desk.now + 15)
    last = {state.trip_id.partition("S")[0]: state for state in policy.states}
    assert last["7"].holds == {theirs: {0: 45}} and last["12"].arrivals[MAIN]
    assert list(desk.published()) == [theirs]


def test_a_simulated_morning_advises_every_pattern_and_its_drivers_obey(
    open_harness, branched, tmp_path
):
    morning = next(simulated_mornings(branched.network, Conditions(), 0))
    harness = open_harness(branched.network, morning.shown_from, feeds=POSITIONS, policy="en-route")
    service, day = harness.service, morning.simulated_day
    service.room.is_auto, told = True, instructions_from(service, morning.date)
    for now in np.arange(morning.shown_from, morning.shown_from + 2400, 30).tolist():
        morning.advance(now, told)
        harness.receive(rt.FeedMessage.FromString(morning.vehicle_positions(now)))
    ended = [row for row in harness.log() if row["event"] in ("done", "not done")]
    for row in ended:
        n, position = day.scenario.index[row["trip_id"]], int(row["position"])
        # At its first stop, a bus may have left since its last report, and so be told too late.
        if position != day.scenario.buses.first_stops[n]:
            assert day.traffic.hold_s[n, position] == float(row["hold_s"])
            assert day.traffic.skips[n].any() or not row["stop_ids"]
    assert len(ended) > 10
    advised = {row["trip_id"] for row in harness.log() if row["event"] == "accepted"}
    line_day = service.lines["7-0"].line_days[0].day
    assert len({line_day.pattern_of[line_day.index[t]] for t in advised if t[:2] == "7S"}) == 3
    is_neighbour = np.array([key.startswith("12") for key in day.scenario.keys])
    assert day.instructions[~is_neighbour].any() and not day.instructions[is_neighbour].any()
    for line in service.lines:
        buses = harness.web.get(f"/api/lines/{line}/diagram").json()["buses"]
        assert sum(bool(bus["predicted"]) for bus in buses) > 3
    (_, updates), (_, vehicles) = morning.feeds(now)
    assert b"12S-" in updates and b"12S-" in vehicles
    assert validator_errors(tmp_path / "v", branched.gtfs, now, tu=updates, vp=vehicles) == {}
