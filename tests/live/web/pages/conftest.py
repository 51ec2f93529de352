"""Fixtures for the pages: the real server on the demo's line, and Chromium."""

import itertools

import pytest

from skipstop.control.advice import Advice, Effect
from skipstop.live.web import access
from tests.live.control_room import ControlRoom
from tests.live.harness import BEHIND, LATE


@pytest.fixture
def open_room(tmp_path, monkeypatch):
    """A function that takes the arguments of a `ControlRoom` but its database."""
    rooms, numbers = [], itertools.count()
    monkeypatch.setitem(access.RATES, "api", (1e6, 1e6))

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
