"""Fixtures for the live service: a made-up agency, and the service on its line."""

import datetime as dt
import itertools

import pytest

import skipstop
from benchmarks.made_up import DATE
from skipstop.live.web import access
from skipstop.settings import read_settings
from tests.live.agency import Agency
from tests.live.fleet import Desk, Fleet
from tests.live.harness import LATE, ServiceHarness


@pytest.fixture
def agency(demo):
    """The demo's line, on which the 07:42 will leave 5 minutes late."""
    agency = Agency(demo / "gtfs", dt.date.fromisoformat(DATE))
    agency.late_s[LATE] = 300
    return agency


@pytest.fixture
def open_harness(line, agency, tmp_path):
    """A function that starts the service in this process. Each is closed after the test."""
    harnesses, numbers = [], itertools.count()

    def opened(line=line, now=None, db=None, rules=None, **choices):
        line = read_settings({"rules": rules or {}}).applied_to(line)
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
    return skipstop.import_route(demo / "gtfs", route="7", date=DATE, ridership=demo / "counts.csv")


@pytest.fixture
def fleet(demo):
    return Fleet(demo / "gtfs", dt.date.fromisoformat(DATE))


@pytest.fixture
def open_desk(open_harness, demo_route, fleet, monkeypatch):
    """A function that starts the service on the demo's route, fed by vehicle positions alone."""
    monkeypatch.setitem(access.RATES, "api", (1e6, 1e6))

    def opened(time="7:30", **choices):
        usual = {"line": demo_route, "feeds": ("vehicle positions",), "now": fleet.at(time)}
        return Desk(open_harness(**usual | choices), fleet)

    return opened
