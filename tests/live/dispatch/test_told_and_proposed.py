"""What a driver was told is never mixed up with what is only proposed, or only guessed."""

import pytest
from google.transit import gtfs_realtime_pb2 as rt

from skipstop.live.publishing.publisher import Publisher
from tests.live.agency import passed_stops, update_of
from tests.live.fleet import Desk
from tests.live.harness import BEHIND, LATE, advising

MODE, TOLD, PROPOSED = "drop-off-only", list(range(3, 14)), [12, 13, 14]


def published(harness):
    return [harness.line.stop_ids.index(s) for s in passed_stops(harness.published(), LATE, MODE)]


def events(harness):
    return [r["event"] for r in harness.log() if r["trip_id"] == LATE and r["event"] != "observed"]


@pytest.fixture
def challenged(open_harness, agency):
    """Eleven skips are accepted. Then the bus behind is cancelled, and others are proposed."""

    def policy(line, state):
        skips = PROPOSED if BEHIND in state.cancelled else TOLD
        return advising(skips=tuple(skips) * (state.trip_id == LATE))(line, state)

    harness = open_harness(policy=policy)
    harness.receive(agency.updates(agency.at("7:43")))
    harness.accept()
    message = agency.updates(agency.at("7:43:15"))
    update_of(message, BEHIND).trip.schedule_relationship = rt.TripDescriptor.CANCELED
    harness.receive(message)
    assert harness.departure()["advice"]["skipped_positions"] == PROPOSED
    return harness


def test_the_stops_to_restore_are_those_that_were_told(challenged):
    desk = Desk(challenged, None)
    (bus,) = [b for b in desk.get("/api/ladders")["lines"][0]["buses"] if b["trip_id"] == LATE]
    proposal, told = desk.queue(trip=LATE)
    assert bus["skips_ahead"] == told["skipped_positions"] == published(challenged) == TOLD
    assert challenged.departure()["told"]["skipped_positions"] == TOLD
    assert proposal["replaces"] == told["id"]


def test_restore_all_leaves_no_skip_anywhere_whatever_is_proposed(challenged):
    desk = Desk(challenged, None)
    assert challenged.post("serve", all=True).status_code == 200
    for _ in range(2):
        assert (published(challenged), desk.alerted_stops(), desk.queue(trip=LATE)) == ([], {}, [])
        assert desk.driver(f"bus {LATE}")["instruction"] is None
        assert not any("will not" in " ".join(desk.riders_page(stop)) for stop in (3, 13, 14))
        assert challenged.departure()["status"] == "restored"
        challenged.step()


@pytest.mark.parametrize("action", ["decline", "serve"])
def test_a_card_never_says_declined_or_restored_over_published_skips(challenged, action):
    is_declined = action == "decline"
    answer = challenged.decide(action) if is_declined else challenged.post(action, positions=[13])
    assert answer.status_code == 200
    challenged.step()
    left, departure = TOLD if action == "decline" else TOLD[:-1], challenged.departure()
    assert departure["told"]["skipped_positions"] == published(challenged) == left
    assert departure["status"] == ("accepted" if action == "decline" else "edited")


def test_accepting_the_proposal_replaces_what_was_told(challenged):
    challenged.accept()
    assert published(challenged) == PROPOSED
    assert events(challenged)[-2:] == ["replaced", "accepted"]


def test_an_edit_is_not_challenged_by_the_advice_that_it_overruled(harness, agency):
    departure = harness.departure()
    edit = departure["advice"]["skipped_positions"][:1]
    harness.decide("accept", skipped_positions=edit)
    for tick in range(3):
        harness.receive(agency.updates(agency.at("7:43") + 15 * tick))
        assert (harness.departure()["status"], harness.departure()["advice"]) == ("edited", None)


def test_a_request_whose_reply_was_lost_can_be_checked_and_sent_again(harness, open_harness):
    body = {"advice": harness.departure()["advice"], "request_id": "desk/1"}
    assert not harness.web.get("/api/requests/desk/1").json()["applied"]
    assert harness.decide("accept", **body).status_code == 200
    harness.service.close()
    harness = open_harness(db=harness.db)
    assert harness.web.get("/api/requests/desk/1").json()["applied"]
    assert harness.decide("accept", **body).status_code == 200
    assert harness.decide("decline", **body).status_code == 409
    assert events(harness) == ["proposed", "accepted"]


def test_a_double_tap_is_logged_once(harness):
    desk, last = Desk(harness, None), harness.accept()["skipped_positions"][-1]
    for tap in (
        lambda: harness.post("serve", positions=[last]),
        lambda: desk.acknowledge(desk.queue()[0]),
        lambda: harness.post("serve", all=True),
        lambda: harness.post("pause", None, paused=True),
        lambda: harness.post(
            "departures", None, departures=[{"trip_id": LATE, "departure": "7:50"}]
        ),
    ):
        before, first, between = len(harness.log()), tap(), len(harness.log())
        assert (first.status_code, tap().status_code) == (200, 200)
        assert before < between == len(harness.log())


def test_a_stored_change_is_answered_as_made_even_if_publishing_fails(harness, monkeypatch):
    monkeypatch.setattr(Publisher, "publish", lambda *arguments: 1 / 0)
    harness.accept()
    assert "Publishing failed" in harness.web.get("/healthz").text
    monkeypatch.undo()
    harness.step()
    assert published(harness)


def test_a_bus_held_at_the_terminal_counts_down_to_the_holds_end_and_stays_listed(open_desk, fleet):
    desk = open_desk("7:40", policy=advising(hold_s=120))
    desk.run_until(fleet.at("7:41"))
    told = desk.decided("accept", desk.queue("proposed", trip=LATE)[0])
    fleet.leaves_at[LATE, 0] = fleet.at("7:44:10")
    for time, seconds_left in (("7:41:30", 150), ("7:42:30", 90), ("7:43:50", 10)):
        desk.run_until(fleet.at(time))
        assert desk.harness.departure()["seconds_left"] == seconds_left
        assert desk.card(told)["hold_until"] == fleet.at("7:44")
        assert "07:44" in desk.riders_page(0)[0]
    desk.run_until(fleet.at("7:44:30"))
    assert desk.card(told)["state"] == "done"


def test_a_stale_feed_moves_no_bus_and_changes_no_time(harness, agency):
    desk = Desk(harness, None)
    on_the_road, (sentence, *_) = (
        [bus["trip_id"] for bus in harness.view["buses"]],
        desk.riders_page(1),
    )
    harness.step(agency.at("7:46:30"))
    assert [bus["trip_id"] for bus in harness.view["buses"]] == on_the_road
    assert harness.departure()["expected"] == "07:47"
    assert desk.riders_page(1)[0] == f"{sentence[:-1]}, going by its last report."
    harness.step(agency.at("7:49"))
    assert LATE not in [bus["trip_id"] for bus in harness.view["buses"]]


@pytest.mark.parametrize(
    ("cause", "note"),
    [
        ("stale", "The data is stale."),
        ("silent", "Its time passed with no word of the bus."),
        ("left", "The bus left."),
    ],
)
def test_the_log_says_that_a_bus_left_only_if_it_was_seen_to(harness, agency, cause, note):
    now, agency.silent = agency.at("7:47:10"), {LATE} if cause == "silent" else set()
    harness.step(now) if cause == "stale" else harness.receive(agency.updates(now))
    assert [r["note"] for r in harness.log() if r["event"] == "expired"] == [note]


def test_an_early_step_does_nothing_until_a_decision_or_a_new_feed(harness, agency):
    service, feed = harness.service, agency.updates(agency.at("7:43:15"))
    boards = dict(service.boards)
    service.step(is_early=True)
    assert service.boards["7-0"] is boards["7-0"]
    assert harness.post("pause", None, paused=True).status_code == 200
    assert harness.post("pause", None, paused=False).status_code == 200
    assert harness.departure()["status"] != "proposed"
    service.step(is_early=True)
    assert harness.departure()["status"] == "proposed"
    service.clock.jump(agency.at("7:43:15"))
    assert service.receive("trip updates", feed.SerializeToString())
    service.step(is_early=True)
    assert service.publisher.trip_updates.latest.raw == feed.SerializeToString()
