"""From a proposal to its decision."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from google.transit import gtfs_realtime_pb2 as rt

import skipstop
from skipstop.common.clock import hm
from skipstop.live.dispatch.store import Store
from tests.live.agency import passed_stops, update_of
from tests.live.harness import BEHIND, LATE

MODE = "drop-off-only"


def events(harness, trip=LATE):
    return [r["event"] for r in harness.log() if r["trip_id"] == trip and r["event"] != "observed"]


def test_the_advice_is_what_plan_gives(open_harness, line, agency):
    harness = open_harness(feeds=())
    times = {LATE: "7:47"} | {
        t.id: hm(t.departure_s) for t in line.trips if LATE < t.id < "7S-0930"
    }
    posted = [{"trip_id": trip, "departure": time} for trip, time in times.items()]
    assert harness.post("departures", None, departures=posted).status_code == 200
    harness.step()
    planned = skipstop.plan(line, "7:42", "8:30", late={LATE: 5}, policy="skip").to_dict()["trips"][
        0
    ]
    assert planned["skipped"] == harness.departure()["advice"]["skipped"] != []


def test_nothing_is_published_until_it_is_accepted(harness, agency):
    assert harness.departure()["status"] == "proposed"
    assert harness.departure()["seconds_left"] == 240
    assert harness.published() == agency.updates(agency.at("7:43")).SerializeToString()
    assert not rt.FeedMessage.FromString(harness.published("alerts")).entity
    advice = harness.accept()
    assert passed_stops(harness.published(), LATE, MODE) == advice["skipped"] != []
    assert events(harness) == ["proposed", "accepted"]


def test_a_punctual_line_gets_no_advice(open_harness, agency):
    harness, agency.late_s = open_harness(), {}
    harness.receive(agency.updates(agency.at("7:40")))
    assert harness.departure()["status"] == "skip nothing"
    assert harness.web.get("/api/queue").json()["instructions"] == []


def test_a_jittering_forecast_does_not_change_the_advice(harness, agency):
    first = harness.departure()
    for tick, jitter_s in enumerate((12, -15, 8, -10, 15, -5), 1):
        agency.late_s[LATE] = 300 + jitter_s
        harness.receive(agency.updates(agency.at("7:43") + 15 * tick))
        assert harness.departure()["advice"]["revision"] == first["advice"]["revision"]


def test_advice_that_has_changed_cannot_be_accepted(harness, agency):
    seen = harness.departure()["advice"]
    agency.late_s[LATE] = 170
    harness.receive(agency.updates(agency.at("7:43:15")))
    assert harness.departure()["advice"]["revision"] != seen["revision"]
    answer = harness.decide("accept", seen)
    assert (answer.status_code, harness.departure()["told"]) == (409, None)
    assert "changed" in answer.json()["detail"]


def test_two_dispatchers_cannot_both_win(harness):
    advice = harness.departure()["advice"]
    with ThreadPoolExecutor(8) as pool:
        answers = pool.map(
            lambda action: harness.decide(action, advice).status_code,
            ["accept", "decline"] * 4,
        )
    assert sorted(answers) == [200] + [409] * 7
    assert len(events(harness)) == 2


def test_advice_expires_when_the_bus_leaves(harness, agency):
    advice = harness.departure()["advice"]
    harness.receive(agency.updates(agency.at("7:47:10")))
    answer = harness.decide("accept", advice, skipped_positions=[20])
    assert (answer.status_code, "expired" in answer.json()["detail"]) == (409, True)
    own = harness.post("instruct", position=0, skipped_positions=[20])
    assert (own.status_code, "has left" in own.json()["detail"]) == (409, True)
    assert events(harness) == ["proposed", "expired"]


def test_a_stop_ahead_can_be_restored_but_not_one_behind(harness, agency):
    advice = harness.accept()
    first, *middle, last = advice["skipped_positions"]
    harness.receive(agency.updates(agency.start + 300 + agency.calls[LATE][first][2] + 5))
    assert harness.post("serve", positions=[first]).status_code == 409
    assert harness.post("serve", positions=[last]).status_code == 200
    assert passed_stops(harness.published(), LATE, MODE) == [
        harness.line.stop_ids[s] for s in middle
    ]


def test_a_stop_promised_to_a_rider_is_not_proposed_again(harness):
    needed = harness.departure()["advice"]["skipped_positions"][1]
    harness.post("serve", positions=[needed])
    harness.step()
    assert needed not in harness.departure()["advice"]["skipped_positions"]
    priced = harness.post("instruct/price", position=0, skipped_positions=[needed]).json()
    assert "promised" in priced["broken_rules"][0]


def test_an_edit_is_priced_and_must_keep_the_rules(harness):
    departure = harness.departure()
    proposed = departure["advice"]["skipped_positions"]
    same, shorter, split = (
        harness.price(skipped_positions=own) for own in (proposed, proposed[:1], [*proposed, 37])
    )
    assert same["saving"] == pytest.approx(departure["advice"]["saving"])
    assert shorter["saving"] < same["saving"]
    assert (shorter["broken_rules"], "unbroken run" in split["broken_rules"][0]) == ([], True)
    for own, status in (([*proposed, 37], 409), ([0], 422), (proposed[:1], 200)):
        answer = harness.decide("accept", skipped_positions=own)
        assert answer.status_code == status
    assert passed_stops(harness.published(), LATE, MODE) == departure["advice"]["skipped"][:1]


@pytest.mark.parametrize("action", ["accept", "decline"])
def test_later_decisions_build_on_what_was_accepted(open_harness, agency, action):
    shown = {}

    def policy(line, state):
        shown[state.trip_id] = state.skips
        return skipstop.Advice(skips=(3, 4) if state.trip_id == LATE else ())

    harness = open_harness(policy=policy)
    harness.receive(agency.updates(agency.at("7:43")))
    assert harness.decide(action).status_code == 200
    harness.receive(agency.updates(agency.at("7:47:30")))
    assert shown[BEHIND] == ({LATE: (3, 4)} if action == "accept" else {})


def test_a_cancelled_bus_behind_raises_an_alert_that_outlives_a_restart(
    harness, open_harness, agency
):
    harness.accept()
    message = agency.updates(agency.at("7:47:10"))
    update_of(message, BEHIND).trip.schedule_relationship = rt.TripDescriptor.CANCELED
    harness.receive(message)
    harness.service.close()
    harness, agency.silent = open_harness(db=harness.db), {BEHIND}
    harness.receive(agency.updates(agency.at("7:47:25")))
    (alert,) = harness.view["alerts"]
    assert alert.startswith("The 07:48") and "is cancelled" in alert
    harness.post("serve", positions=harness.view["buses"][-1]["skips_ahead"])
    assert harness.view["alerts"] == []
    (row,) = [r for r in harness.log() if r["event"] == "restored"]
    assert (row["saving"], row["riders_passed"]) == ("0", "0")


def test_a_bus_behind_that_falls_far_back_raises_an_alert(harness, agency):
    harness.accept()
    harness.receive(agency.updates(agency.at("7:47:10")))
    assert harness.view["alerts"] == []
    agency.late_s |= dict.fromkeys((BEHIND, "7S-0754", "7S-0800"), 1200)
    harness.receive(agency.updates(agency.at("7:47:25")))
    assert "would now wait 19 min" in harness.view["alerts"][0]


def test_a_post_can_be_withdrawn_and_an_overdue_one_gives_way_to_the_feed(harness, agency):
    def post(time):
        harness.post("departures", None, departures=[{"trip_id": LATE, "departure": time}])
        return harness.departure()["source"], harness.departure()["expected"]

    assert [post("7:50"), post(None), post("6:47")] == [
        ("posted", "07:50"),
        *[("feed", "07:47")] * 2,
    ]
    post("7:44")
    harness.receive(agency.updates(agency.at("7:44:15")))
    assert harness.departure()["expected"] == "07:47"


def test_a_hold_has_a_time_and_is_not_advised_twice(open_harness, agency):
    harness, agency.late_s = open_harness(policy="hold-and-skip"), {"7S-0736": 60, BEHIND: 300}
    harness.receive(agency.updates(agency.at("7:41:15")))
    hold_s = int(harness.accept()["hold_s"])
    until = f"hold until 07:{42 + hold_s // 60}:{hold_s % 60:02};"
    assert hold_s and until in harness.departure()["told"]["radio"]
    agency.late_s[LATE] = hold_s  # the feed learns of it
    harness.receive(agency.updates(agency.at("7:41:30")))
    assert (
        harness.departure()["status"] == "accepted"
        and until in harness.departure()["told"]["radio"]
    )


def test_a_paused_line_gets_no_advice_but_logs_its_headways(harness, open_harness, agency):
    harness.post("pause", None, paused=True, who="desk 2")
    for minute in range(44, 56):
        harness.receive(agency.updates(agency.at(f"7:{minute}:10")))
        assert not any(one["advice"] for one in harness.view["departures"])
    seen = {r["trip_id"]: r for r in harness.log() if r["position"] == "0"}
    assert [seen[trip]["headway_s"] for trip in (LATE, BEHIND)] == ["660", "60"]
    assert seen[LATE]["paused"] == "1"
    harness.service.close()
    assert open_harness(db=harness.db, now=agency.at("31:00")).view["paused"]


def test_the_log_says_who_declined_and_why_as_text(harness):
    harness.decide("decline", who="=1+1", why='@wheelchair, "ramp"')
    harness.step()
    assert harness.departure()["status"] == "declined"
    (row,) = [r for r in harness.log() if r["event"] == "declined"]
    assert (row["who"], row["note"]) == ("'=1+1", '\'@wheelchair, "ramp"')
    assert row["time"] == "2026-03-03T07:43:00-07:00"


def test_the_riders_page_shows_only_what_was_accepted(harness, agency):
    s = harness.departure()["advice"]["skipped_positions"][0]
    assert "will not" not in harness.web.get(f"/stops/7-0/{s}").text
    harness.accept()
    page = harness.web.get(f"/stops/7-0/{s}").text
    times = (agency.calls[trip][s][2] + agency.late_s.get(trip, 0) for trip in (LATE, BEHIND))
    passing, following = map(hm, times)
    assert f"The {passing} will not pick up here." in page
    assert f"comes at {following}." in page.partition("will not")[2]


def test_a_restart_in_mid_morning_keeps_the_decisions(harness, open_harness, agency):
    advice = harness.accept()
    harness.receive(agency.updates(agency.at("7:47:05")))
    harness.service.close()
    again = open_harness(db=harness.db, now=agency.at("7:47:20"))
    again.receive(agency.updates(agency.at("7:47:20")))
    assert passed_stops(again.published(), LATE, MODE) == advice["skipped"]
    assert [entry["event"] for entry in again.view["log"]] == ["accepted", "proposed"]


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("CREATE TABLE other (x)", "not skipstop's"),
        ("PRAGMA application_id = 1397444691; PRAGMA user_version = 99", "Upgrade"),
    ],
)
def test_a_foreign_or_later_database_is_refused_untouched(tmp_path, script, words):
    with closing(sqlite3.connect(tmp_path / "x.db")) as db:
        db.executescript(script)
    before = (tmp_path / "x.db").read_bytes()
    with pytest.raises(skipstop.InputError, match=words):
        Store(tmp_path / "x.db")
    assert (tmp_path / "x.db").read_bytes() == before


def test_two_services_cannot_share_a_database(harness):
    with pytest.raises(skipstop.InputError, match="another skipstop"):
        Store(harness.db)
