"""The real server on the real clock, with a real feed server and a real browser."""

import datetime as dt
import resource
import signal
import time
from types import SimpleNamespace

import psutil
import pytest
from google.transit import gtfs_realtime_pb2 as rt
from playwright.sync_api import expect

from benchmarks.made_up import Route, write_network
from skipstop.common.clock import hm
from tests.lines import imported
from tests.live.agency import Agency, blank, make_it_morning, passed_stops
from tests.live.processes import (
    KEY,
    PATIENCE_S,
    TOKEN,
    FeedServer,
    ServiceProcess,
    has_ended,
    until,
    workers_of,
)

SETTINGS = """
[rules]
mode = "{mode}"
[live]
headers = {{"x-api-key" = "$FEED_KEY"}}
poll_s = 0.05
timeout_s = 1
max_feed_mb = 1
stale_s = 60
advise_ahead_min = 15
"""
MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def serve():
    started = []
    yield lambda *words, **more: started.append(ServiceProcess(*words, **more)) or started[-1]
    for one in started:
        assert "Traceback" not in one.stop()


@pytest.fixture
def morning(tmp_path, serve):
    """A line in the time zone where it is now 7 o'clock. The next bus is 5 minutes late."""
    due_s = 7 * 3600 + 60 * ((now := dt.datetime.now(dt.UTC)).minute + 4)
    route = Route(name=MARKUP, start_s=due_s - 7200)
    gtfs = write_network(tmp_path, [route]) / "gtfs"
    date = make_it_morning(gtfs, now)
    imported(tmp_path, date=date).write(tmp_path / "line.json")
    agency, trip = Agency(gtfs, date), f"7S-{hm(due_s).replace(':', '')}"
    agency.late_s[trip] = 300

    def good(ago_s=0):
        return agency.updates(time.time() - ago_s, stops=2).SerializeToString()

    def start(mode="skip"):
        (tmp_path / "live.toml").write_text(SETTINGS.format(mode=mode))
        return serve(
            *(tmp_path / "line.json", "--trip-updates", feed.url, "--policy", "skip"),
            *("--db", tmp_path / "live.db", "--settings", tmp_path / "live.toml"),
        )

    with FeedServer(good) as feed:
        yield SimpleNamespace(agency=agency, trip=trip, feed=feed, good=good, start=start)
        feed.shutdown()


def published(service, morning, mode="skip"):
    return passed_stops(service.web.get("/gtfs-rt/trip-updates.pb").content, morning.trip, mode)


@pytest.mark.parametrize(
    ("mode", "stop_signal"), [("skip", signal.SIGINT), ("drop-off-only", signal.SIGTERM)]
)
def test_a_late_bus_from_the_feed_to_the_riders_and_a_clean_stop(
    morning, page, tmp_path, mode, stop_signal
):
    morning.agency.late_s.clear()
    service = morning.start(mode)
    page.goto(service.started["url"])
    page.get_by_label("Enter your token").fill(TOKEN)
    page.keyboard.press("Enter")
    expect(page.locator("#queue")).to_contain_text("Nothing to decide")
    expect(page.locator(".route h2")).to_contain_text(MARKUP)

    morning.agency.late_s[morning.trip] = 300
    advice = service.proposal()["advice"]
    page.locator(".row .open").first.click()
    expect(page.locator("#panel")).to_contain_text("5 min late")
    expect(page.locator("#panel .radio")).to_have_text(advice["radio"])
    assert published(service, morning, mode) == []
    page.locator("#panel .accept").click()
    expect(page.locator("#message")).to_contain_text("Published")

    assert published(service, morning, mode) == advice["skipped"] != []
    (entity,) = rt.FeedMessage.FromString(service.web.get("/gtfs-rt/alerts.pb").content).entity
    assert [one.stop_id for one in entity.alert.informed_entity] == advice["skipped"]
    page.get_by_text("Serve this stop").click()
    expect(page.locator("#message")).to_contain_text("will serve")
    assert published(service, morning, mode) == advice["skipped"][1:]
    page.goto(f"{service.started['url']}stops/7-0/{advice['skipped_positions'][1]}")
    expect(page.locator(".passing")).to_contain_text("will not")

    # SQLite removes the write-ahead log when the last connection is closed.
    assert (write_ahead_log := tmp_path / "live.db-wal").exists()
    service.process.send_signal(stop_signal)
    assert service.process.wait(PATIENCE_S) == 0
    assert not write_ahead_log.exists()


def test_no_fault_of_the_feed_stops_the_service_and_each_is_shown(morning, page):
    good, feed = morning.good, morning.feed
    feed.answer = lambda: good(ago_s=100)
    service = morning.start()
    page.goto(f"{service.started['url']}#token={TOKEN}")
    troubles = page.locator("#troubles")
    expect(troubles).to_contain_text("is stale")
    assert not any(one["advice"] for one in service.view["departures"])
    feed.answer = good
    departure = service.proposal()
    assert service.accept(departure).status_code == 200
    for answer, words in (
        (lambda: 500, "is down: it answered with HTTP 500"),
        (lambda: None, "is down: the connection failed"),
        (lambda: time.sleep(3), "is too slow"),
        (lambda: b"", "an empty answer"),
        (lambda: good()[:-7], "cut short"),
        (lambda: b"<!doctype html><title>Sign in</title>", "a web page"),
        (lambda: good(ago_s=3000), "out of order"),
        (lambda: good(ago_s=-3600), "in the future"),
        (lambda: 302, "redirects"),
        (lambda: bytes(1_100_000), "over the limit of 1 MB"),
        (lambda: blank(time.time()).SerializeToString(), "lists no trips"),
    ):
        feed.answer = answer
        expect(troubles).to_contain_text(words)
        assert published(service, morning) == departure["advice"]["skipped"]
    feed.answer = good
    expect(troubles).to_be_empty()
    said = service.web.get("/metrics").text + service.stop()
    assert "HTTP 500" in said and KEY not in said and TOKEN not in said
    expect(troubles).to_contain_text("The service does not answer")


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux to refuse a write")
def test_no_decision_is_acknowledged_on_a_full_disk_and_none_is_lost_to_kill_9(morning, page):
    service = morning.start()
    departure = service.proposal()
    page.goto(f"{service.started['url']}#token={TOKEN}")
    expect(accept := page.locator(".row .accept").first).to_be_enabled()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (0, limits[1]))
    accept.click()
    expect(page.locator("#message")).to_contain_text("Not done")
    expect(page.locator("#troubles")).to_contain_text("The database cannot be written")
    assert (service.web.get("/healthz").status_code, published(service, morning)) == (503, [])
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, limits)
    expect(page.locator("#troubles")).to_be_empty()
    assert service.accept(departure).status_code == 200
    assert service.web.get("/api/log.csv").text.count(",accepted,") == 1

    service.process.kill()
    service.process.wait()
    again = morning.start()
    page.goto(f"{again.started['url']}#token={TOKEN}")
    expect(page.locator(".row.standing .status")).to_have_text("Told")
    page.get_by_role("button", name="Log", exact=True).click()
    expect(page.locator(".log")).to_contain_text("accepted")
    assert published(again, morning) == departure["advice"]["skipped"]


@pytest.fixture
def six_lines(agency, demo, tmp_path):
    """The arguments that replay a recording for enough lines to need worker processes."""
    routes = [Route(id=str(number), stops=8) for number in range(5)]
    write_network(tmp_path, routes)
    for route in routes:
        imported(tmp_path, route.id).write(tmp_path / f"{route.id}.json")
    for tick in range(40):
        message = agency.updates(agency.at("7:43") + 5 * tick, stops=1)
        (tmp_path / f"{-tick}.pb").write_bytes(message.SerializeToString())
    return demo / "line.json", *tmp_path.glob("*.json"), "--replay", tmp_path, "--policy", "skip"


@pytest.mark.parametrize("stop_signal", [signal.SIGINT, signal.SIGTERM], ids=lambda one: one.name)
def test_a_signal_stops_a_replay_of_several_lines_cleanly(serve, six_lines, tmp_path, stop_signal):
    (scratch := tmp_path / "scratch").mkdir()
    service = serve(*six_lines, env={"TMPDIR": str(scratch)})
    assert service.proposal()["trip_id"] == "7S-0742"
    assert len(service.started["lines"]) == 6
    workers = workers_of(psutil.Process(service.process.pid))
    assert workers and list(scratch.glob("*/played.db"))
    service.process.send_signal(stop_signal)
    assert service.process.wait(PATIENCE_S) == 0
    assert all(map(has_ended, workers))
    assert list(scratch.iterdir()) == []


def test_no_worker_outlives_a_service_that_is_killed(serve, six_lines, tmp_path):
    service = serve(*six_lines, env={"TMPDIR": str(tmp_path)})
    service.proposal()
    workers = workers_of(psutil.Process(service.process.pid))
    assert workers
    service.process.kill()
    until(lambda: all(map(has_ended, workers)))


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--host", "0.0.0.0"], "needs a token"),
        (["--auto"], "a person"),
        (["--trip-updates", "file:///feed.pb"], "not a web address"),
        (["--trip-updates", "http://127.0.0.1/?key=$NO_SUCH_KEY"], "NO_SUCH_KEY is not set"),
        (["--replay", "."], "no .pb files"),
    ],
)
def test_an_unsafe_or_useless_start_is_refused(run, demo, monkeypatch, words, said):
    monkeypatch.delenv("SKIPSTOP_TOKEN", raising=False)
    assert run("serve", demo / "line.json", *words).refused(said)
