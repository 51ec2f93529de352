"""Fixtures for the live service: a made-up agency, and the service on its line."""

import datetime as dt
import functools
import itertools
import json
import re
import shutil
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect, sync_playwright

import skipstop
from benchmarks.made_up import DATE, Pattern, Route, Shared, write_network
from skipstop.live.web import access
from skipstop.network.network import network_of
from skipstop.settings import read_settings
from tests.lines import edit_rows
from tests.live.agency import Agency
from tests.live.fleet import Desk, Fleet
from tests.live.harness import LATE, ServiceHarness
from tests.live.processes import PATIENCE_S
from tests.outside import ROOT

ASSETS = ROOT / "src/skipstop/live/web/pages/assets"
# The pages' pauses between requests, and before a button takes a tap.
PAUSES = re.compile(r"((?:EVERY|POLL|SETTLE|ASK_AGAIN)_MS = )(\d+)")


@pytest.fixture(scope="session")
def with_rules():
    """A function that applies rules to a line. The same ones give the same line and caches."""
    given = {}

    @functools.cache
    def applied(key, rules):
        return read_settings({"rules": json.loads(rules)}).applied_to(given[key])

    return lambda line, rules: applied(id(given.setdefault(id(line), line)), json.dumps(rules))


@pytest.fixture
def agency(demo):
    """The demo's line, on which the 07:42 will leave 5 minutes late."""
    agency = Agency(demo / "gtfs", dt.date.fromisoformat(DATE))
    agency.late_s[LATE] = 300
    return agency


@pytest.fixture
def open_harness(line, agency, tmp_path, with_rules, monkeypatch):
    """A function that starts the service in this process. Each is closed after the test."""
    harnesses, numbers = [], itertools.count()
    monkeypatch.setitem(access.RATES, "api", (1e6, 1e6))

    def opened(line=line, now=None, db=None, rules=None, **choices):
        line = with_rules(line, rules) if rules else line
        db = db or tmp_path / f"{next(numbers)}.db"
        harnesses.append(ServiceHarness(line, db, now or agency.at("7:43"), **choices))
        return harnesses[-1]

    yield opened
    for harness in harnesses:
        harness.close()


@pytest.fixture
def harness(open_harness, agency):
    """At 07:43, with advice for the late bus waiting."""
    harness = open_harness()
    harness.receive(agency.updates(agency.at("7:43")))
    return harness


@pytest.fixture(scope="session")
def demo_route(demo):
    files = {"feed": demo / "gtfs", "ridership": demo / "counts.csv"}
    return skipstop.import_route(route="7", date=DATE, alone=True, **files)


@pytest.fixture
def fleet(demo):
    return Fleet(demo / "gtfs", dt.date.fromisoformat(DATE))


@pytest.fixture
def open_desk(open_harness, demo_route, fleet):
    """A function that starts the service on the demo's route, fed by vehicle positions alone."""

    def opened(time="7:30", **choices):
        usual = {"line": demo_route, "feeds": ("vehicle positions",), "now": fleet.at(time)}
        return Desk(open_harness(**usual | choices), fleet)

    return opened


@pytest.fixture(scope="session")
def branched(tmp_path_factory):
    """Route 7 with a branch and starts in mid-route, and route 12. See test_network.py."""
    patterns = Pattern(), Pattern(last=12, branch=5), Pattern(first=6)
    seven = Route(stops=20, headway_s=180, end_s=9 * 3600, both_ways=True, patterns=patterns)
    twelve = Route("12", "Harbor", stops=10, end_s=9 * 3600, shares=Shared(seven, 13, 19, at=2))
    folder = write_network(tmp_path_factory.mktemp("branched"), [seven, twelve])
    edit_rows(
        folder / "gtfs/stop_times.txt", lambda row: {"stop_sequence": f"{row['stop_sequence']}0"}
    )
    files = {"feed": folder / "gtfs", "date": DATE, "ridership": folder / "counts.csv"}
    network = skipstop.import_route(route="7", **files)
    twelve = network_of(skipstop.import_line(route="12", alone=True, **files))
    return SimpleNamespace(gtfs=folder / "gtfs", network=network, twelve=twelve)


@pytest.fixture(scope="module")
def browser():
    """Chromium takes longer to start than most of these tests take, so a file's tests share it."""
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("needs Chromium on the PATH: apt-get install chromium")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


def device(browser, width, height, haste):
    """Yield a tab that may raise no error, break no security policy, and ask no other machine.

    Its pages pause for a `haste`th of their usual time.
    """
    page = browser.new_page(viewport={"width": width, "height": height}, reduced_motion="reduce")
    page.set_default_timeout(1000 * PATIENCE_S)
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda said: "Security Policy" in said.text and faults.append(said.text))
    page.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or faults.append(r.url))

    def hurry(route):
        script = (ASSETS / route.request.url.partition("/assets/")[2]).read_text()
        script = PAUSES.sub(lambda found: f"{found[1]}{int(found[2]) // haste}", script)
        route.fulfill(body=script, content_type="text/javascript")

    page.route(re.compile(r"/(console|driver|changes|drafts)\.js$"), hurry)
    yield page
    page.close()
    assert not faults


@pytest.fixture
def page(browser):
    yield from device(browser, 1280, 720, haste=5)


@pytest.fixture
def unhurried_page(browser):
    yield from device(browser, 1280, 720, haste=1)


@pytest.fixture
def phone(browser):
    yield from device(browser, 390, 844, haste=5)
