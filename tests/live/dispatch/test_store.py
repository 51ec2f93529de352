"""A database that cannot be written shows in the health check before any decision needs it."""

import sqlite3
from contextlib import closing

from skipstop.live.dispatch import store

# SQLite opens a file read-only, even for root, if this byte of its header is above 2.
WRITE_VERSION_BYTE = 18


def test_a_read_only_database_is_down_from_the_start(open_harness, tmp_path):
    store.Store(path := tmp_path / "read-only.db").close()
    content = bytearray(path.read_bytes())
    content[WRITE_VERSION_BYTE] = 3
    path.write_bytes(content)
    health = open_harness(db=path).web.get("/healthz")
    assert health.status_code == 503 and "readonly" in health.text


def test_an_idle_service_notices_that_it_cannot_write(open_harness, monkeypatch):
    monkeypatch.setattr(store, "_TRIAL_WRITE_S", 0.0)
    harness = open_harness()
    with closing(sqlite3.connect(harness.db)) as other:
        other.execute("BEGIN IMMEDIATE")
        harness.step()
        assert harness.web.get("/healthz").status_code == 503
    harness.step()
    assert harness.web.get("/healthz").status_code == 200


def test_a_database_that_is_deleted_under_the_service_takes_no_decision(harness):
    advice = harness.departure()["advice"]
    harness.db.unlink()
    assert harness.decide("accept", advice, request_id="1").status_code == 503
    assert "moved or deleted" in harness.web.get("/healthz").text
    assert not harness.db.exists()
