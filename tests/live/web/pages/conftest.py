"""Fixtures for the pages: the real server on the demo's line, and Chromium."""

import itertools
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from skipstop.control.advice import Advice, Effect
from tests.live.control_room import ControlRoom
from tests.live.harness import BEHIND, LATE
from tests.live.processes import PATIENCE_S


@pytest.fixture(scope="module")
def browser():
    """Chromium takes longer to start than most of these tests take, so they share it."""
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the PATH: apt-get install chromium")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


def device(browser, width, height):
    """Yield a tab that may raise no error, break no security policy, and ask no other machine."""
    page = browser.new_page(viewport={"width": width, "height": height}, reduced_motion="reduce")
    page.set_default_timeout(1000 * PATIENCE_S)
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))
    page.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or faults.append(r.url))
    yield page
    page.close()
    assert not faults


@pytest.fixture
def page(browser):
    yield from device(browser, 1280, 720)


@pytest.fixture
def phone(browser):
    yield from device(browser, 390, 844)


@pytest.fixture
def open_room(tmp_path):
    """A function that takes the arguments of a `ControlRoom` but its database."""
    rooms, numbers = [], itertools.count()

    def opened(sources, policy, now, **more):
        rooms.append(ControlRoom(sources, policy, tmp_path / f"{next(numbers)}.db", now, **more))
        return rooms[-1]

    yield opened
    for room in rooms:
        room.close()


@pytest.fixture
def report(agency):
    """A function that gives a room the agency's trip updates at a time. The 07:42 is bus 742.

    `buses` gives other vehicles to some trips.
    """

    def reported(room, time="7:43", cancelled=(), buses=None):
        message = agency.updates(agency.at(time), stops=2)
        for entity in message.entity:
            entity.trip_update.vehicle.id = (buses or {}).get(entity.id, entity.id[-3:])
            if entity.id in cancelled:
                entity.trip_update.trip.schedule_relationship = "CANCELED"
                entity.trip_update.ClearField("stop_time_update")
        room.receive(agency.at(time), message.SerializeToString())

    return reported


@pytest.fixture
def advice():
    """By trip, what the policy of `room` advises. A test may change it."""
    return {LATE: Advice(skips=(4, 5, 6), effect=Effect(next_trip_id=BEHIND))}


@pytest.fixture
def room(open_room, line, agency, advice, report):
    """At 07:43, with advice for the late bus waiting."""
    room = open_room(
        [line], lambda line, state: advice.get(state.trip_id, Advice()), agency.at("7:43")
    )
    report(room)
    return room
