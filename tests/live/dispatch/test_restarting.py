"""What the service finds in its database: an earlier release's log, or one of another import."""

import datetime as dt
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import skipstop
from benchmarks.made_up import DATE
from skipstop.live.dispatch.store import SCHEMA_VERSION
from tests.lines import rows_of
from tests.live.agency import Agency
from tests.live.fleet import Desk
from tests.live.harness import LATE

RELEASE = Path(__file__).parents[2] / "releases" / "d4a31c8"
# The moment of the released database's last event, when the 06:42 has just left.
RELEASED_AT = 1772545224


def rows(path):
    columns = "id, at, line, service_date, trip, event, paused, who, note"
    with closing(sqlite3.connect(path)) as db:
        version = db.execute("PRAGMA user_version").fetchone()[0]
        return version, db.execute(f"SELECT {columns} FROM log ORDER BY id").fetchall()


def test_the_released_database_opens_whole_with_its_instructions_in_force(open_harness, tmp_path):
    path = shutil.copyfile(RELEASE / "service.db", tmp_path / "service.db")
    (version, stored), line = rows(path), skipstop.Line.read(RELEASE / "line.json")
    desk = Desk(open_harness(line, now=RELEASED_AT, db=path, feeds=()), None)
    assert (version, rows(path)) == (1, (SCHEMA_VERSION, stored))
    assert desk.harness.view["paused"]
    assert desk.published_skips() == {"7S-0642": [3, 4, 5, 6]}
    (skips,), (hold,) = desk.queue(trip="7S-0642"), desk.queue(trip="7S-0648")
    assert (skips["who"], hold["state"], hold["hold_s"]) == ("desk 1", "told", 45)

    desk.decided("cancel", hold)
    desk.decided("change", skips, skipped_positions=[3, 4])
    desk.harness.service.close()
    desk = Desk(open_harness(line, now=RELEASED_AT, db=path, feeds=()), None)
    assert (desk.published_skips(), desk.queue(trip="7S-0648")) == ({"7S-0642": [3, 4]}, [])


@pytest.fixture
def with_fewer_stops(demo, tmp_path):
    """The demo's line without its second and third stops, and the agency that runs it."""
    gtfs = shutil.copytree(demo / "gtfs", tmp_path / "gtfs")
    for source, target in (
        (demo / "gtfs" / "stop_times.txt", gtfs / "stop_times.txt"),
        (demo / "counts.csv", tmp_path / "counts.csv"),
    ):
        kept = [row for row in rows_of(source) if row["stop_id"] not in ("1002", "1003")]
        target.write_text("\n".join(",".join(row) for row in [kept[0], *map(dict.values, kept)]))
    shorter = skipstop.import_line(
        gtfs, route="7", direction=0, date=DATE, ridership=tmp_path / "counts.csv"
    )
    return shorter, Agency(gtfs, dt.date.fromisoformat(DATE))


def test_after_an_import_that_adds_stops_each_decision_keeps_its_stop(
    open_harness, with_fewer_stops, agency, line
):
    shorter, earlier_agency = with_fewer_stops
    earlier_agency.late_s = agency.late_s
    harness = open_harness(shorter)
    harness.receive(earlier_agency.updates(agency.at("7:43")))
    skipped = harness.accept()["skipped"]
    assert harness.post("serve", positions=[30]).status_code == 200
    harness.service.close()
    harness = open_harness(db=harness.db)
    harness.receive(agency.updates(agency.at("7:43:15")))
    departure = harness.departure(LATE)
    assert [line.stop_ids[stop] for stop in departure["must_serve"]] == [shorter.stop_ids[30]]
    assert departure["told"]["skipped"] == skipped
