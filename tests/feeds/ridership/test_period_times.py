"""A period's start and end may be hours, four digits, time stamps or Unix times."""

import pytest

from skipstop import InputError
from tests.feeds.tiny import DATE, OFF, ON, riders, said


def counts(start, end):
    return [
        {"stop_id": 101 + s, "start": start, "end": end, "boardings": ON[s], "alightings": OFF[s]}
        for s in range(5)
    ]


@pytest.mark.parametrize(
    "edges",
    [
        (7, 8),
        ("0700", "0759"),
        (f"{DATE} 07:00", f"{DATE} 08:00"),
        ("17-Mar-26 7:00 AM", "17-Mar-26 8:00 AM"),
        (1773748800, 1773752400),
    ],
)
def test_any_form_gives_the_same_hour(tiny, edges):
    assert tiny.line(counts(*edges)).demand == tiny.line(counts("7:00", "8:00")).demand


def test_what_may_be_minutes_after_midnight_is_refused(tiny):
    with pytest.raises(InputError, match='"420" is not a time'):
        tiny.line(counts(420, 540))


def test_hours_in_utc_are_named(tiny):
    line = tiny.line(counts("12:00", "13:00"))
    assert riders(line).sum() == pytest.approx(15)
    assert "not UTC" in said(line)
