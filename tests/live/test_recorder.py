"""`skipstop record`, in a real process and against a real feed, and playing what it stored."""

import itertools
import json
import os
import signal
import sqlite3
import subprocess
import sys
import threading
import types
from contextlib import closing

import pytest

from skipstop.common.errors import InputError
from skipstop.feeds.positions.archive import Archive, ArchiveWriter, archive_files
from skipstop.live.clock import Clock
from skipstop.live.recorder import Recorder
from skipstop.live.recording import Recording
from tests.live.processes import KEY, PATIENCE_S, FeedServer, ServiceProcess, until
from tests.made_up_positions import feed_message

POSITIONS, UPDATES = "vehicle positions", "trip updates"
# Five answers before midnight in UTC, so that a recording spans two files.
START_S = 1_772_496_000 - 5 * 15


def answer(number, start_s=START_S):
    """A made-up feed's answer, in which one of 200 buses has moved since the one before."""
    rows = [
        {"timestamp": start_s, "vehicle_id": f"bus {bus}", "trip_id": str(7919 * bus)}
        | {"route_id": "7", "latitude": 40 + (number + bus) // 200 / 97, "longitude": bus / 7}
        for bus in range(200)
    ]
    return feed_message(start_s + 15 * number, rows)


def stored(folder, feed=POSITIONS):
    return [snapshot.raw for snapshot in Archive(archive_files(folder)).snapshots(feed)]


def archived(folder, numbers, feed=POSITIONS):
    writer = ArchiveWriter(folder)
    return [writer.add(feed, START_S + 15 * n, 200, answer(n)) for n in numbers]


@pytest.fixture
def settings(tmp_path):
    (tmp_path / "live.toml").write_text('[live]\nheaders = {"x-api-key" = "$FEED_KEY"}\n')
    return tmp_path / "live.toml"


def test_outages_and_kills_lose_nothing_and_repeat_nothing(tmp_path, settings):
    folder, sent = tmp_path / "archive", []
    faults = {2: 503, 3: None, 6: b"<html>Down</html>", 7: answer(99)[:-9]}
    requests = itertools.count()

    def feed():
        request = next(requests)
        if request in faults:
            return faults[request]
        sent.append(answer(len(sent) // 2))  # each is sent twice
        return sent[-1]

    def recorded_until(count, stop_signal):
        words = ["record", "--vehicle-positions", server.url, "-o", folder, "--every", "0.05"]
        with subprocess.Popen(
            [sys.executable, "-m", "skipstop", *words, "--settings", settings, "--json"],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=os.environ | {"FEED_KEY": KEY},
        ) as process:
            try:
                seen = until(lambda: len(found := stored(folder)) >= count and found)
            finally:
                process.send_signal(stop_signal)
            return seen, *process.communicate(timeout=PATIENCE_S), process.returncode

    with FeedServer(feed) as server:
        before_kill, _, log, _ = recorded_until(7, signal.SIGKILL)
        after_kill = stored(folder)
        del sent[-6:]  # the feed goes back to answers that are already stored
        _, out, _, status = recorded_until(len(after_kill) + 3, signal.SIGTERM)
        server.shutdown()
    everything = stored(folder)
    assert after_kill[: len(before_kill)] == before_kill
    assert everything == [answer(number) for number in range(len(everything))]
    tally = json.loads(out)["feeds"]["vehicle_positions"]
    assert status == 0 and tally["stored"] == len(everything) - len(after_kill)
    assert "HTTP 503" in log and log.count("being recorded again") == 2
    files = [file.read_bytes() for file in folder.iterdir()]
    assert len(files) == 2 and not any(KEY.encode() in raw or b"127.0.0" in raw for raw in files)
    assert KEY not in log + out and "127.0.0" not in log + out


def test_a_row_that_was_half_written_is_undone(tmp_path):
    archived(tmp_path, range(3))
    dying = (
        "import os, sqlite3, sys; db = sqlite3.connect(sys.argv[1]); "
        "db.execute('PRAGMA cache_size = 1'); "
        "db.execute('UPDATE snapshots SET body = randomblob(500000)'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", dying, archive_files(tmp_path)[0]], check=True)
    (tmp_path / "2026-03-09.skipstop-feeds").touch()
    assert list(tmp_path.glob("*-journal"))
    assert stored(tmp_path) == [answer(0), answer(1), answer(2)]


def test_two_recorders_share_an_archive(tmp_path):
    writers = [ArchiveWriter(tmp_path), ArchiveWriter(tmp_path)]
    for number, turn in enumerate([0, 0, 1, 0, 1, 1, 0, 1]):
        new = [w.add(POSITIONS, START_S, 200, answer(number)) for w in writers[:: 1 - 2 * turn]]
        assert new == [True, False]
    assert stored(tmp_path) == [answer(number) for number in range(8)]


def test_a_file_that_is_moved_away_is_begun_again(tmp_path):
    writer = ArchiveWriter(tmp_path)
    writer.add(POSITIONS, START_S, 200, answer(0))
    archive_files(tmp_path)[0].unlink()
    writer.add(POSITIONS, START_S, 200, answer(1))
    assert stored(tmp_path) == [answer(1)]


def test_an_answer_costs_little_more_than_what_changed(tmp_path):
    archived(tmp_path, range(5, 45))
    assert archive_files(tmp_path)[0].stat().st_size < 40 * len(answer(0)) / 10


@pytest.mark.parametrize(
    ("change", "words"),
    [("PRAGMA user_version = 2", "later release"), ("PRAGMA application_id = 1", "Move it out")],
)
def test_a_file_of_another_kind_is_left_alone(tmp_path, change, words):
    archived(tmp_path, [0])
    with closing(sqlite3.connect(archive_files(tmp_path)[0])) as db:
        db.execute(change)
    for use in (stored, ArchiveWriter):
        with pytest.raises(InputError, match=words):
            use(tmp_path)


def test_a_damaged_row_loses_only_its_chain(tmp_path):
    archived(tmp_path, range(3))
    archived(tmp_path, [3])
    with closing(sqlite3.connect(archive_files(tmp_path)[0])) as db, db:
        db.execute("UPDATE snapshots SET body = substr(body, 1, 20) WHERE id = 2")
    archive = Archive(archive_files(tmp_path))
    assert [one.raw for one in archive.snapshots(POSITIONS)] == [answer(0), answer(3)]
    assert archive.damaged == 2


def test_a_disk_that_fails_and_returns_is_outlasted(tmp_path, caplog):
    recorder = Recorder(tmp_path / "archive", [POSITIONS])
    (tmp_path / "archive").rmdir()
    assert recorder.receive(POSITIONS, answer(0)) and "not being recorded" in caplog.text
    (tmp_path / "archive").mkdir()
    recorder.receive(POSITIONS, answer(1))
    assert stored(tmp_path / "archive") == [answer(1)]


def test_a_replay_merges_the_feeds_and_passes_over_a_night(tmp_path):
    archived(tmp_path, [0, 2, 100_000])
    archived(tmp_path, [1, 7], UPDATES)
    received, clock = [], Clock(speed=10_000)
    service = types.SimpleNamespace(clock=clock, receive=lambda *given: received.append(given))
    Recording(tmp_path).play(service, threading.Event())
    feeds = {0: POSITIONS, 1: UPDATES, 2: POSITIONS, 7: UPDATES, 100_000: POSITIONS}
    assert received == [(feed, answer(number)) for number, feed in feeds.items()]
    assert clock.now() >= START_S + 1_500_000


def test_serve_takes_a_route_file_and_records_as_it_runs(demo_route, tmp_path, settings):
    demo_route.write(tmp_path / "route.json")
    with FeedServer(lambda: answer(0)) as server:
        words = ("--vehicle-positions", server.url, "--record", tmp_path / "archive")
        files = ("--settings", settings, "--db", tmp_path / "live.db")
        service = ServiceProcess(tmp_path / "route.json", *words, *files)
        try:
            assert until(lambda: stored(tmp_path / "archive")) == [answer(0)]
            served = service.web.get("/api/routes").json()
            assert served["policy_acts_en_route"]
            assert [line["id"] for line in served["routes"][0]["lines"]] == ["7-0", "7-1"]
        finally:
            service.stop()
            server.shutdown()


def test_a_feed_that_never_answers_is_a_failure(run):
    with FeedServer(bytes) as server:
        ran = run("record", "--vehicle-positions", server.url, "-o", "a", "--hours", 0.0001)
        server.shutdown()
    assert ran.status == 1 and "HTTP 403" in ran.err and KEY not in ran.err


def test_bad_usage_is_refused(run, demo):
    assert run("record", "-o", "archive").refused("--vehicle-positions")
    assert run("record", "--vehicle-positions", "feed.pb", "-o", "a").refused("not a web address")
    assert run("serve", "--demo", "--port", 0, "--record", "archive").refused("--record")
