import datetime as dt
import itertools

import pytest

from benchmarks.made_up import DATE
from skipstop.settings import read_settings
from tests.live.agency import Agency
from tests.live.room import LATE, Room


@pytest.fixture
def agency(demo):
    """The demo's line, on which the 07:42 will leave 5 minutes late."""
    agency = Agency(demo / "gtfs", dt.date.fromisoformat(DATE))
    agency.late_s[LATE] = 300
    return agency


@pytest.fixture
def open_room(line, agency, tmp_path):
    rooms, numbers = [], itertools.count()

    def opened(line=line, now=None, db=None, rules=None, **choices):
        line = read_settings({"rules": rules or {}}).applied_to(line)
        db = db or tmp_path / f"{next(numbers)}.db"
        rooms.append(Room(line, db, now or agency.at("7:43"), **choices))
        return rooms[-1]

    yield opened
    for room in rooms:
        room.service.close()


@pytest.fixture
def room(open_room, agency):
    """At 07:43, with advice for the late bus waiting."""
    room = open_room()
    room.hear(agency.updates(agency.at("7:43")))
    return room
