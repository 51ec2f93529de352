"""The queue, the ladders and the diagram, in Chromium."""

import datetime as dt
import itertools
import time

import pytest
from playwright.sync_api import expect

import skipstop
from benchmarks.made_up import DATE, Route, write_network
from skipstop.control.advice import Advice
from tests.live.agency import Agency, update_of
from tests.live.fleet import Fleet
from tests.live.harness import LATE, advising

TABLET, PHONE = {"width": 768, "height": 1024}, {"width": 390, "height": 844}
ROUTES = [str(number) for number in range(1, 9)]
COUNT_NOTES = """
window.notes = 0;
OscillatorNode.prototype.start = () => window.notes++;
OscillatorNode.prototype.stop = () => {};
"""
COVERED = """selectors => {
  const [over, under] = selectors.map(selector => [...document.querySelectorAll(selector)]);
  const meet = (...pair) => {
    const [a, b] = pair.map(one => one.getBoundingClientRect());
    return a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  };
  return under.filter(b => over.some(a => meet(a, b))).map(one => one.textContent);
}"""


@pytest.fixture(scope="module")
def eight_routes(tmp_path_factory):
    """Eight two-way routes, and the folder of their feed."""
    routes = [Route(id, f"Line {id}", stops=12, both_ways=True) for id in ROUTES]
    folder = write_network(tmp_path_factory.mktemp("eight"), routes)
    files = {"date": DATE, "ridership": folder / "counts.csv"}
    return [skipstop.import_route(folder / "gtfs", route=id, **files) for id in ROUTES], folder


@pytest.fixture
def fleet(eight_routes, open_room):
    """A room with eight routes. `advise(*routes)` has the 07:48 of each of those hold."""
    routes, folder = eight_routes
    agency, advised = Agency(folder / "gtfs", dt.date.fromisoformat(DATE)), set()
    room = open_room(
        routes,
        lambda line, state: Advice(hold_s=30 * (state.trip_id in advised)),
        agency.at("7:45"),
    )
    seconds = itertools.count()

    def advise(*ids):
        advised.update(f"{id}S-0748" for id in ids)
        # The last route is the least late, and so the most urgent.
        agency.late_s |= {f"{id}S-0748": 90 - 10 * int(id) for id in ids}
        now = agency.at("7:45") + next(seconds)
        room.receive(now, agency.updates(now, stops=2).SerializeToString())

    room.advise, room.agency = advise, agency
    advise()
    return room


def test_advice_on_any_of_eight_routes_is_seen_on_a_tablet_without_scrolling(fleet, page):
    page.set_viewport_size(TABLET)
    fleet.open_console(page)
    expect(page.locator("#queue")).to_contain_text("Nothing to decide")
    expect(page.locator(".diagram .plot").last).to_be_in_viewport(ratio=1)
    page.locator(".route").last.scroll_into_view_if_needed()
    fleet.advise("8")
    rows = page.locator(".row.to-decide")
    expect(rows).to_be_in_viewport(ratio=1)

    fleet.advise(*ROUTES)
    expect(rows.locator(".badge")).to_have_text(ROUTES[::-1])
    # The first leaves at 07:48:10, and it is 07:45:02.
    expect(rows.locator(".countdown b").first).to_have_text("3:08")
    for size in (TABLET, {"width": 1024, "height": 768}):
        page.set_viewport_size(size)
        for row in rows.all():
            expect(row).to_be_in_viewport(ratio=1)
    page.set_viewport_size(PHONE)
    expect(page.locator("#unseen")).to_contain_text("more to decide")
    for size, ladder in ((PHONE, ".ladder.upright"), (TABLET, ".ladder:not(.upright)")):
        page.set_viewport_size(size)
        expect(page.locator(ladder)).to_have_count(8)
        for part in ("html", "#routes", "#queue"):
            assert page.locator(part).evaluate("one => one.scrollWidth <= one.clientWidth"), part


def test_a_choice_of_lines_keeps_edits_and_alerts_and_only_its_advice_sounds(fleet, page):
    page.add_init_script(COUNT_NOTES)
    fleet.advise("1")
    fleet.open_console(page)
    page.locator(".row .open").click()
    page.get_by_role("button", name="Edit").click()
    page.get_by_label("15 seconds longer").click()
    page.get_by_role("button", name="All lines").click()
    page.locator("#panel").get_by_role("button", name="2", exact=True).click()
    expect(page.locator(".route")).to_have_count(1)

    skip = {"trip_id": "5S-0748", "position": 0, "skipped_positions": [5]}
    assert fleet.web.post("/api/lines/5-0/instruct", json=skip).status_code == 200
    fleet.advise("3")
    expect(page.locator("#queue")).to_contain_text("2 more to decide on lines that you have not")
    assert page.evaluate("notes") == 0
    fleet.advise("2")
    expect(page.locator("#announcer")).to_contain_text("Route 2")
    assert page.evaluate("notes") == 2

    page.get_by_role("button", name="Sound on").click()
    message = fleet.agency.updates(now := fleet.agency.at("7:45:10"), stops=2)
    update_of(message, "5S-0754").trip.schedule_relationship = "CANCELED"
    fleet.receive(now, message.SerializeToString())
    expect(page.locator(".row").first).to_contain_text("is cancelled")
    assert page.evaluate("notes") == 2

    page.get_by_role("button", name="All 16 lines").click()
    page.get_by_role("button", name="Finish edit").click()
    page.get_by_role("button", name="Accept my edit").click()
    expect(page.locator("#message")).to_contain_text("Published")
    assert [float(row["hold_s"]) for row in fleet.logged("edited") if row["line"] == "1-0"] == [45]


def test_the_ladder_tells_each_state_by_shape_and_the_diagram_predicts(room, page, agency, report):
    agency.late_s |= {"7S-0712": 320, "7S-0700": 0}
    agency.silent.add("7S-0730")
    for clock in ("7:44", "7:46", "7:48"):
        report(room, clock)
    room.open_console(page)
    expect(page.locator(".destination")).to_have_text("to Central Station")
    for number, state in (("718", "bunched"), ("712", "gapped"), ("730", "unknown")):
        bus = page.locator(".ladder .bus", has_text=number)
        expect(bus.locator(f".symbol.{state}")).to_be_visible()
    expect(page.get_by_label("Bus 712, gapped, late")).to_be_visible()
    outlines = page.locator("#legend .outline").evaluate_all(
        "paths => paths.map(path => path.getAttribute('d'))"
    )
    assert len(set(outlines)) == len(outlines) == 7

    # The present is 30 of the diagram's 55 minutes from its left edge.
    path = page.locator('.plot [data-key="7S-0724"] .predicted')
    points = [tuple(map(float, pair.split(","))) for pair in path.get_attribute("points").split()]
    assert points[0][0] == pytest.approx(30 / 55) and points[-1][1] == 1
    assert points == sorted(points)


def test_the_keyboard_alone_decides(room, page):
    room.open_console(page)
    page.locator("#queue").focus()
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.locator("#panel")).to_be_focused()
    expect(page.locator("#panel h2")).to_contain_text("Bus 742")
    page.keyboard.press("Escape")
    page.keyboard.press("Tab")
    expect(page.locator(".row .accept")).to_be_enabled()
    page.keyboard.press("Enter")
    expect(page.locator("#queue .status")).to_have_text("Told")
    expect(page.locator("#queue")).to_be_focused()
    assert [row["trip_id"] for row in room.logged("accepted")] == [LATE]


def test_an_unanswered_instruction_is_red_at_every_desk_until_one_has_radioed_it(
    room, report, page, phone
):
    room.service.room.page_seen_at["742"] = time.monotonic()
    room.decide("accept", room.instructions("proposed")[0])
    room.open_console(page)
    expect(page.locator(".status")).to_have_text("Told")
    expect(page.locator(".unanswered")).to_have_count(0)
    report(room, "7:43:20")
    room.open_console(phone)
    for desk in (page, phone):
        expect(desk.locator(".unanswered")).to_contain_text("No answer from the driver")
    page.get_by_role("button", name="Radioed").click()
    for desk in (page, phone):
        expect(desk.locator(".unanswered")).to_have_count(0)
    assert len(room.logged("radioed")) == 1


def test_an_unanswered_call_off_is_red_until_it_is_radioed(room, report, page):
    room.service.room.page_seen_at["742"] = time.monotonic()
    skip = room.decide("accept", room.instructions("proposed")[0]).json()
    room.web.post(f"/api/instructions/{skip['id']}/cancel", json={})
    report(room, "7:43:20")
    room.open_console(page)
    expect(page.locator(".unanswered")).to_contain_text(f"“{skip['headline']}” is called off")
    page.get_by_role("button", name="Radioed").click()
    expect(page.locator(".unanswered")).to_have_count(0)
    assert len(room.logged("radioed")) == 1


def test_an_empty_queue_says_why_no_advice_can_come(room, agency, page):
    room.decide("decline", room.instructions("proposed")[0], why="")
    page.clock.install()
    room.open_console(page)
    empty = page.locator("#queue .empty")
    expect(empty).to_have_text("Nothing to decide.")
    page.get_by_role("button", name="Pause route").click()
    expect(empty).to_have_text("Advice is paused.")
    room.service.clock.jump(agency.at("7:50"))
    page.clock.fast_forward(4000)
    expect(empty).to_have_text("There is no advice without a fresh feed.")
    page.context.set_offline(True)
    expect(empty).to_have_text("New advice cannot reach this screen.")


def test_a_branched_route_has_one_rail_and_an_edit_follows_the_trips_own_stops(
    open_room, branched, page, phone
):
    """See test_network.py for the route. The 07:33 takes the branch, and the 07:36 starts at 6."""
    fleet, policy = Fleet(branched.gtfs, dt.date.fromisoformat(DATE)), advising()
    now = fleet.times("7S-0736")[0][1] - 30
    room = open_room([branched.network], policy, now, feed="vehicle positions")
    room.receive(now, fleet.reports(now).SerializeToString())
    room.open_console(page)
    rail = page.locator(".direction.out")
    expect(rail.locator(".branch")).to_have_count(1)
    expect(rail.locator(".neighbour").first).to_have_text("12")
    waiting = rail.locator('.pin.waiting[data-key="7S-0736"]')
    assert float(waiting.evaluate("one => one.style.getPropertyValue('--at')")) == 6 / 24
    assert page.evaluate(COVERED, [".pin .bus", ".yard, .destination"]) == []
    assert page.evaluate(COVERED, [".neighbour b", ".gap span, .bus"]) == []
    assert page.locator(".bus").evaluate_all(
        "all => all.every(b => b.scrollWidth <= b.clientWidth)"
    )
    page.get_by_role("button", name="Departures").click()
    for due, other_end in (("07:51", "to Crosstown B5"), ("07:42", "from Crosstown 7")):
        row = page.locator(".departures").first.get_by_role("row", name=due)
        expect(row.filter(has_text=other_end)).to_have_count(1)

    bus = rail.locator('.bus[data-key="7S-0733"]')
    expect(bus.locator("small")).to_have_text("B5")
    bus.click()
    expect(page.locator("#panel h2")).to_contain_text("to Crosstown B5")
    page.get_by_role("button", name="Instruct at").click()
    last_stops = page.locator(".toggles span").all_inner_texts()[-4:]
    assert last_stops == [f"Crosstown B{number}" for number in (1, 2, 3, 4)]
    for name in ("Crosstown B1", "Tell the driver"):
        page.locator("#panel").get_by_role("button", name=name).click()
    expect(rail.locator(".skip-mark")).to_have_count(1)
    token = room.app.tokens.add_driver_link(fleet.vehicles["7S-0733"], "a test")
    phone.goto(f"{room.url}driver#token={token}")
    expect(phone.locator(".place")).to_have_text("Crosstown B1")
    expect(phone.locator("h1")).to_contain_text("to Crosstown B5")
