"""The public feeds over HTTP, and the time in their headers."""

import email.utils
import itertools

import pytest
from google.transit import gtfs_realtime_pb2 as rt

PATHS = [
    f"/gtfs-rt/{feed}.{form}" for feed in ("trip-updates", "alerts") for form in ("pb", "json")
]


def header_time(harness, feed="trip-updates"):
    return rt.FeedMessage.FromString(harness.published(feed)).header.timestamp


@pytest.mark.parametrize("path", PATHS)
def test_gzip_and_head(harness, path):
    harness.accept()
    plain = harness.web.get(path, headers={"accept-encoding": "br, gzip;q=0"})
    zipped = harness.web.get(path, headers={"accept-encoding": "br, gzip;q=0.5"})
    assert "content-encoding" not in plain.headers and zipped.headers["content-encoding"] == "gzip"
    assert zipped.content == plain.content
    assert int(zipped.headers["content-length"]) < len(plain.content)
    head = harness.web.head(path, headers={"accept-encoding": "gzip"})
    assert (head.status_code, head.content, head.headers) == (200, b"", zipped.headers)


def test_a_feed_is_not_modified_until_it_changes(harness, agency):
    modified = harness.web.get(PATHS[0]).headers["last-modified"]
    assert email.utils.parsedate_to_datetime(modified).timestamp() == agency.at("7:43")
    since = {"if-modified-since": modified}
    harness.step()
    assert harness.web.get(PATHS[0], headers=since).status_code == 304
    harness.accept()  # within the same second
    assert harness.web.get(PATHS[0], headers=since).status_code == 200


@pytest.mark.parametrize("feed", ["trip-updates", "alerts"])
def test_the_headers_time_rises_with_each_change_within_one_second(harness, feed):
    times = [header_time(harness, feed)]
    positions = harness.accept()["skipped_positions"]
    times.append(header_time(harness, feed))
    for restored in (positions[:1], positions[1:]):
        assert harness.post("serve", positions=restored).status_code == 200
        times.append(header_time(harness, feed))
    assert all(earlier < later for earlier, later in itertools.pairwise(times))
    harness.step()
    assert header_time(harness, feed) == times[-1]


def test_a_flood_of_changes_does_not_date_the_feed_far_ahead(harness, agency):
    now = agency.at("7:43")
    for late_s in range(40):
        agency.late_s["7S-0830"] = late_s
        harness.receive(agency.updates(now, stops=1))
    assert header_time(harness) == now + 30
    harness.step(now + 1)  # the last change has had no time of its own yet
    assert header_time(harness) == now + 31
