"""A dispatcher's decisions, in Chromium."""

from google.transit import gtfs_realtime_pb2 as rt
from playwright.sync_api import expect

import skipstop
from skipstop.control.advice import Advice
from tests.live.agency import passed_stops
from tests.live.harness import BEHIND, LATE
from tests.live.processes import TOKEN


def press(page, name, within="#panel"):
    page.locator(within).get_by_role("button", name=name).click()


def published(room, line):
    """Return the positions that the trip updates and the alerts say the late bus will pass."""
    feed = room.web.get("/gtfs-rt/trip-updates.pb").content
    alerts = rt.FeedMessage.FromString(room.web.get("/gtfs-rt/alerts.pb").content).entity
    stops = passed_stops(feed, LATE, line.rules.mode)
    assert stops == [stop.stop_id for one in alerts for stop in one.alert.informed_entity]
    return [line.stop_ids.index(stop) for stop in stops]


def test_restore_all_leaves_no_skip_whatever_is_proposed(room, page, line, advice, report):
    room.open_console(page)
    press(page, "Accept", "#queue")
    expect(page.locator(".skip-mark")).to_have_count(3)
    advice[LATE] = Advice(skips=(6, 7, 8, 9))
    report(room, "7:43:15", cancelled=[BEHIND])
    assert [one["skipped_positions"] for one in room.instructions("proposed")] == [[6, 7, 8, 9]]
    page.locator(".row.to-decide .open").click()
    expect(page.locator("#panel .card h3")).to_have_text(["In force", "Proposed in its place"])
    expect(page.locator("#stop-to-serve option")).to_have_text(list(line.stop_names[4:7]))
    assert published(room, line) == [4, 5, 6]

    press(page, "Restore all", "#alerts")
    expect(page.locator("#message")).to_contain_text("Bus 742 serves every stop again")
    report(room, "7:43:30", cancelled=[BEHIND])
    expect(page.locator(".skip-mark, .row:not(.ended), .bus.skipping, .card")).to_have_count(0)
    assert published(room, line) == room.instructions("proposed", "told") == []
    assert room.web.get("/api/driver?vehicle=742").json()["instruction"] is None
    assert not any("will not" in room.web.get(f"/stops/7-0/{s}").text for s in range(4, 10))


def test_an_edit_is_priced_and_no_toggle_moves(open_room, line, agency, report, page):
    room = open_room([line], skipstop.policy("skip"), agency.at("7:43"))
    report(room)
    skips = room.instructions("proposed")[0]["skipped_positions"]
    page.set_viewport_size({"width": 768, "height": 1024})
    room.open_console(page)
    page.locator(".row .open").click()
    press(page, "Edit")
    toggles = page.locator(".toggles button")
    boxes = "all => all.map(one => [one.offsetLeft, one.offsetTop, one.offsetWidth])"
    before = toggles.evaluate_all(boxes)
    page.route("**/price", lambda route: route.abort(), times=1)  # The page must ask again.
    toggles.last.click()
    expect(page.locator(".outcome")).to_contain_text("Breaks a rule")
    expect(page.get_by_text("Accept my edit")).to_be_disabled()
    assert toggles.evaluate_all(boxes) == before

    toggles.last.click()
    toggles.nth(skips[0] - 1).click()
    expect(page.locator(".outcome")).to_contain_text(line.stop_names[skips[1]])
    press(page, "Accept my edit")
    expect(page.locator("#panel .card")).to_contain_text("In force")
    assert published(room, line) == skips[1:]
    press(page, "Serve this stop")
    expect(page.locator("#message")).to_contain_text(f"will serve {line.stop_names[skips[1]]}")
    assert published(room, line) == skips[2:] != []
    press(page, "Restore all")
    expect(page.locator("#panel")).to_contain_text("Nothing is in force")
    assert published(room, line) == []


def test_advice_that_changes_must_be_read_again(room, page, line, advice, report, agency):
    room.open_console(page)
    expect(page.locator(".row .accept")).to_be_enabled()
    advice[LATE], agency.late_s[LATE] = Advice(skips=(7,), hold_s=45), 310
    report(room, "7:43:15")
    expect(page.locator(".row")).to_contain_text("Changed. It was")
    expect(page.locator(".row .accept")).to_have_count(0)
    page.locator(".row .open").click()
    expect(page.locator("#panel .accept")).to_be_disabled()
    press(page, "Keep what I read")
    press(page, "Accept my edit")
    expect(page.locator("#message")).to_contain_text("Published")
    assert published(room, line) == [4, 5, 6]


def test_a_lost_reply_or_request_is_made_once_and_reported_truly(room, page, line):
    def lose_reply(route):
        route.fetch()
        route.abort()

    room.open_console(page)
    page.route("**/accept", lose_reply)
    press(page, "Accept", "#queue")
    expect(page.locator("#message")).to_contain_text("Published")
    assert published(room, line) == [4, 5, 6] and len(room.logged("accepted")) == 1

    page.route("**/cancel", lambda route: route.fulfill(status=502, body="Bad Gateway"), times=1)
    page.locator(".row .open").click()
    press(page, "Call off")
    expect(page.locator("#message")).to_contain_text("Called off")
    assert published(room, line) == [] and len(room.logged("called off")) == 1


def test_a_double_tap_decides_once_and_the_log_names_who(room, unhurried_page):
    page = unhurried_page
    room.open_console(page)
    press(page, "Your name", "#tools")
    page.get_by_role("textbox", name="Your name").fill("desk <b>2</b>")
    page.locator(".row .open").click()
    page.get_by_label("Why decline?").fill("The bus is full")
    page.get_by_role("button", name="Decline").dblclick()
    expect(page.locator("#message")).to_contain_text("Declined")
    page.keyboard.press("Escape")
    # The button turns into Resume, which the second tap must not press.
    page.get_by_label("Pause route 7").dblclick(delay=100)
    expect(page.locator(".notice")).to_contain_text("Paused")
    press(page, "Log", "#routes")
    expect(page.locator(".log tbody tr").nth(1)).to_contain_text("desk <b>2</b>")
    rows = room.logged("declined", "paused", "resumed")
    assert [(row["event"], row["note"]) for row in rows] == [
        ("declined", "The bus is full"),
        ("paused", ""),
    ]
    with page.expect_download() as download:
        press(page, "Download", "#routes")
    assert download.value.path().read_bytes() == room.web.get("/api/log.csv").content


def test_a_wrong_token_is_named_and_a_viewer_has_nothing_to_press(room, page):
    tokens = room.app.tokens
    page.goto(room.url)
    field, fault = page.get_by_label("Enter your token"), page.locator("#sign-in-fault")
    for token, words in (
        (TOKEN + "x", "wrong"),
        (tokens.add_driver_link("742", "a test"), "a driver's token"),
        ("пароль", "wrong"),
    ):
        field.fill(token)
        field.press("Enter")
        expect(fault).to_contain_text(words)
    page.set_viewport_size({"width": 1440, "height": 900})
    field.fill(tokens.add_user("desk 3", "viewer", "a test"))
    field.press("Enter")
    page.locator(".row .open").click()
    expect(page.locator("#panel")).to_contain_text("Proposed")
    assert set(page.locator("button:visible:not(.open, .bus)").all_inner_texts()) == {
        *("All lines", "Sound on", "desk 3: view only", "", "Copy"),
        *("Diagram", "Departures", "Log", "Riders' pages"),
    }
    tokens.revoke_user("desk 3", "a test")
    expect(fault).to_contain_text("revoked")
    expect(page.locator("#console")).to_be_hidden()


def test_the_apis_page_lists_every_route_and_tries_one_with_the_token(room, page):
    paths = room.web.get("/openapi.json").json()["paths"]
    page.goto(f"{room.url}docs")
    expect(page.locator(".opblock")).to_have_count(sum(map(len, paths.values())))
    page.locator(".btn.authorize").click()
    page.locator(".auth-container input").fill(TOKEN)
    page.locator(".auth-container .authorize").click()
    page.locator(".auth-container .btn-done").click()
    page.locator('[data-path="/api/queue"]').click()
    page.get_by_role("button", name="Try it out").click()
    page.get_by_role("button", name="Execute").click()
    expect(page.locator(".live-responses-table")).to_contain_text('"trip_id": "7S-0742"')
