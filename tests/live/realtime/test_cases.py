"""Small made-up recordings, each with one trait of agencies' real feeds.

Their line files were written by the first release, and their late trip is T2.
"""

from pathlib import Path

import pytest

import skipstop
from skipstop.live.recording import Recording

CASES = Path(__file__).with_name("cases")
LATE_BY_FEED = {"late_s": 300, "source": "feed"}


@pytest.mark.parametrize(
    ("name", "line_file", "wanted"),
    [
        ("calendar-start-date", "night-line.json", LATE_BY_FEED),
        ("no-trip-id", "line.json", LATE_BY_FEED),
        ("platform-change", "line.json", {"late_s": 300, "status": "skip nothing"}),
        ("stale-trip-update", "line.json", {"source": "no data"}),
    ],
)
def test_a_recording(open_harness, name, line_file, wanted):
    ((now, feed, raw),) = Recording(CASES / name).snapshots()
    harness = open_harness(skipstop.Line.read(CASES / line_file), now)
    assert harness.service.receive(feed, raw)
    harness.step()
    found = harness.departure("T2")
    assert {key: found[key] for key in wanted} == wanted
    assert harness.view["notices"] == []


def test_a_recording_in_milliseconds_is_refused(run):
    ran = run("serve", CASES / "line.json", "--replay", CASES / "milliseconds")
    assert ran.refused("a.pb", "timestamp", "milliseconds")
