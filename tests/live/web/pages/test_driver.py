"""The driver's page and the riders' page, in Chromium."""

import math
import time

import pytest
from playwright.sync_api import expect

import skipstop
from skipstop.live.simulated_feed import simulated_mornings
from skipstop.simulator.conditions import Conditions
from tests.live.agency import times_of
from tests.live.harness import BEHIND, LATE


def clock_face(seconds):
    return "{}:{:02}".format(*divmod(math.ceil(seconds), 60))


def test_a_hold_goes_from_the_queue_to_the_driver_the_feed_and_the_log(
    demo_route, open_room, page, phone
):
    route = demo_route
    morning, policy = next(simulated_mornings(route, Conditions(), 0)), skipstop.policy("en-route")
    room = open_room([route], policy, morning.shown_from, feed="vehicle positions")
    steps = room.play(morning)
    hold = next(
        one
        for _ in steps
        for one in room.instructions("proposed")
        if one["kind"] == "hold" and one["position"] and one["hold_s"] >= 45
    )

    def latest():
        return room.web.get(f"/api/instructions/{hold['id']}").json()

    room.open_console(page)
    row = page.locator(f'.row[data-key="{hold["id"]}"]')
    row.locator(".open").click()
    page.get_by_role("button", name="Driver's link").click()
    page.get_by_role("button", name="Make a link").click()
    phone.goto(page.locator(".address").inner_text())
    expect(phone.locator("main")).to_contain_text("No instruction")
    expect(phone.locator("h1")).to_contain_text(f"Bus {hold['vehicle_label']}")

    row.locator(".accept").click()
    expect(phone.locator(".place")).to_have_text(f"at {hold['stop']}")
    expect(phone.locator(".figure")).to_have_text(clock_face(hold["hold_s"]))
    phone.get_by_role("button", name="Acknowledge").dblclick()
    expect(row.locator(".status")).to_have_text("Acknowledged")

    now = next(now for now in steps if latest()["is_standing"])
    until = latest()["hold_until"]
    for left_s in (until - now, until - next(steps)):
        room.service.clock.jump(until - left_s)
        expect(phone.get_by_role("timer")).to_have_text(clock_face(left_s))
        expect(row.locator(".countdown")).to_have_text(f"{clock_face(left_s)} to leave")
    feed = room.web.get("/gtfs-rt/trip-updates.pb").content
    leaving = times_of(feed, hold["trip_id"], "departure")[hold["position"] + 1]
    assert leaving == pytest.approx(until, abs=1)

    next(now for now in steps if latest()["state"] != "acknowledged")
    expect(row.locator(".status")).to_have_text("Done")
    expect(phone.locator("main")).to_contain_text("No instruction")
    rows = room.logged("accepted", "acknowledged", "done", "not done")
    assert [row["event"] for row in rows] == ["accepted", "acknowledged", "done"]


def test_a_hold_at_the_first_stop_counts_down_is_changed_and_is_called_off(room, page, phone):
    phone.goto(f"{room.url}driver#token={room.app.tokens.add_driver_link('748', 'a test')}")
    room.open_console(page)
    page.locator(".ladder .bus", has_text="748").click()
    for name in ("Instruct at North Terminal", *["15 seconds longer"] * 3, "Tell the driver"):
        page.locator("#panel").get_by_role("button", name=name).click()
    # It is 07:43, and the bus is ready at 07:48.
    expect(phone.get_by_role("timer")).to_have_text("5:45")
    expect(page.locator("#panel .countdown")).to_have_text("5:45 to leave")
    phone.get_by_role("button", name="Acknowledge").click()
    expect(phone.locator("#answer")).to_have_text("Acknowledged")

    for name in ("Change", "15 seconds shorter", "Tell the driver"):
        page.locator("#panel").get_by_role("button", name=name).click()
    expect(phone.get_by_role("timer")).to_have_text("5:30")
    expect(phone.get_by_role("button", name="Acknowledge")).to_be_visible()
    page.get_by_role("button", name="Call off").click()
    expect(page.locator(".row.ended .status")).to_have_text("Called off")
    expect(phone.locator(".verb")).to_have_text("Called off")
    phone.get_by_role("button", name="Acknowledge").click()
    expect(phone.locator("#answer")).to_have_text("Acknowledged")
    assert len(room.logged("call-off acknowledged")) == 1
    departures = room.web.get("/api/lines/7-0").json()["departures"]
    assert [one["status"] for one in departures if one["trip_id"] == BEHIND] == ["called off"]


def test_a_driver_sees_a_hold_for_the_next_trip_and_a_call_off_for_this_one(room, report, phone):
    room.service.room.page_seen_at["742"] = time.monotonic()
    skip = room.decide("accept", room.instructions("proposed")[0]).json()
    report(room, "7:44", buses={BEHIND: "742"})
    hold = {"trip_id": BEHIND, "position": 0, "hold_s": 30}
    assert room.web.post("/api/lines/7-0/instruct", json=hold).status_code == 200
    assert room.web.post(f"/api/instructions/{skip['id']}/cancel", json={}).status_code == 200
    phone.goto(f"{room.url}driver#token={room.app.tokens.add_driver_link('742', 'a test')}")
    expect(phone.locator(".verb")).to_have_text("Next trip")
    expect(phone.locator(".place")).to_contain_text("Leave North Terminal at 07:")
    expect(phone.get_by_role("timer")).to_have_count(0)
    expect(phone.locator(".called-off")).to_have_text(f"Called off: {skip['headline']}")
    expect(phone.locator("#announcer")).to_contain_text("Called off")
    phone.get_by_role("button", name="Acknowledge").click()
    expect(phone.locator("#answer")).to_have_text("Acknowledged")
    assert len(room.logged("acknowledged")) == len(room.logged("call-off acknowledged")) == 1


def test_a_new_hold_does_not_hide_that_the_skips_are_called_off(room, phone):
    skip = room.decide("accept", room.instructions("proposed")[0]).json()
    room.web.post(f"/api/instructions/{skip['id']}/cancel", json={})
    room.web.post("/api/lines/7-0/instruct", json={"trip_id": LATE, "position": 0, "hold_s": 30})
    phone.goto(f"{room.url}driver#token={room.app.tokens.add_driver_link('742', 'a test')}")
    expect(phone.locator(".verb")).to_have_text("Hold")
    expect(phone.locator(".called-off")).to_have_text(f"Called off: {skip['headline']}")


def test_the_driver_is_told_of_lost_contact_and_of_a_revoked_link(room, page, line):
    tokens = room.app.tokens
    room.decide("accept", room.instructions("proposed")[0])
    page.clock.install()
    page.goto(f"{room.url}driver#token={tokens.add_driver_link('742', 'a test')}")
    expect(page.locator(".place")).to_have_text(f"{line.stop_names[4]} to {line.stop_names[6]}")
    # It leaves at 07:47, and the next bus at 07:48.
    expect(page.locator(".gap.behind")).to_have_text("Bus behind 1 min")

    page.context.set_offline(True)
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator("#answer")).to_contain_text("Not sent")
    page.clock.fast_forward(10_000)
    expect(page.locator("#contact")).to_contain_text("No contact")
    expect(page.locator(".gap.behind")).to_contain_text("not known")
    page.context.set_offline(False)
    expect(page.locator("#contact")).to_be_empty()
    tokens.revoke_driver_links("742", "a test")
    expect(page.locator("#contact")).to_contain_text("This link does not work")
    expect(page.locator("main")).to_be_empty()
    expect(page.locator("#announcer")).to_be_empty()


def test_a_riders_page_follows_the_service_and_takes_old_times_down(room, page):
    page.clock.install()
    page.goto(f"{room.url}stops/7-0/5")
    expect(page.locator("main")).to_contain_text("The next bus comes at")
    expect(page.locator(".passing")).to_have_count(0)
    (proposal,) = room.instructions("proposed")
    assert room.decide("accept", proposal).json()["trip_id"] == LATE
    page.clock.fast_forward(15_000)
    expect(page.locator(".passing")).to_contain_text("will not")
    page.context.set_offline(True)
    page.clock.fast_forward(15_000)
    expect(page.locator("main")).to_have_text("Bus times are not available just now.")
