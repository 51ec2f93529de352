import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skipstop.feeds.tables.cells import timestamps, written_times_s
from skipstop.feeds.tables.layouts import LOG
from skipstop.feeds.tables.table import Table
from skipstop.feeds.tables.time_text import date_parser

ZONE = "America/Chicago"


def seconds(moment):
    return moment.toordinal() * 86_400 + moment.hour * 3600 + moment.minute * 60 + moment.second


def read(*texts):
    table = Table("log.csv", LOG, np.arange(len(texts))).with_text("arrival", texts)
    clock_s, days = timestamps(table, "arrival", ZONE)
    return days[0] * 86_400 + clock_s[0]


@pytest.mark.parametrize(
    "text",
    [
        *(
            "17-Mar-26",
            "17 Mar 2026",
            "17MAR2026",
            "March 17, 2026",
            "Mar. 17th 2026",
            "2026-Mar-17",
        ),
        *("Tuesday, March 17, 2026", "Tue 17/Mar/26", "17. März 2026", "17-mars-26", "20260317.0"),
        *("17 maart 2026", "17 de marzo de 2026", "17 março 2026"),
        *("martes, 17 de marzo de 2026", "17-Mar-26 00:00", "46098", "1773705600", "1773723600000"),
        *("2026-03-17T00:00:00Z", "3/17/2026 12:00:00 AM", "Tue 2026-03-17", "Tuesday, 17/03/2026"),
    ],
)
def test_a_date(text):
    assert date_parser([text], ZONE)(text) == dt.date(2026, 3, 17)


@pytest.mark.parametrize(
    "text", ["31-Feb-26", "Mar-26", "17 Foo 2026", "17", "1e999", "01/02/2026"]
)
def test_what_is_no_date_or_may_be_two_is_refused(text):
    with pytest.raises(ValueError, match="YYYY-MM-DD"):
        date_parser([text], ZONE)(text)


@pytest.mark.parametrize(
    "text",
    [
        *("1773749109", "1773749109.75", "1773749109750", "1773749109750000", "1.773749109e9"),
        *("1773749109750000000", "2026-03-17T12:05:09.750Z", "2026-03-17 17:35:09+05:30"),
        *("2026-03-17 07:05:09-05", "2026-03-17 07:05:09 -0500", "2026-03-17 07:05:09 CDT"),
        *("17MAR2026:07:05:09", "17-MAR-26 07.05.09.000000 AM", "Mar 17 2026  7:05:09:000AM"),
        *("Tue Mar 17 07:05:09 CDT 2026", "Tue, 17 Mar 2026 12:05:09 GMT", "20260317T120509Z"),
        *("20260317070509", "46098.2952430556", "March 17, 2026 at 7:05:09 a.m."),
    ],
)
def test_a_time_stamp(text):
    assert read(text) == seconds(dt.datetime(2026, 3, 17, 7, 5, 9))


@given(st.integers(1_100_000_000, 2_100_000_000), st.sampled_from([1, 1000, 10**6, 10**9]))
def test_a_unix_time_in_any_unit_is_on_the_agencys_clock(unix_s, unit):
    assert read(str(unix_s * unit)) == seconds(dt.datetime.fromtimestamp(unix_s, ZoneInfo(ZONE)))


def test_a_bare_number_is_read_only_if_its_column_shows_how():
    assert read("25200", "25273") == read("0.2916666667") == 7 * 3600
    for texts in (("705", "715"), ("7.05",), ("1.77375E+09",), ("2026-03-17 07:05:09 PST",)):
        with pytest.raises(ValueError, match=r"H:MM|lost digits|offset"):
            read(*texts)


@pytest.mark.parametrize("zone", [ZONE, "Australia/Lord_Howe", "Asia/Kathmandu"])
@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%S%z", "%d %b %Y %H:%M:%S %z", "%Y-%m-%d %X"])
def test_a_year_of_stamps_from_another_zone_is_on_the_agencys_clock(zone, form):
    moments = [dt.datetime.fromtimestamp(1_767_225_600 + 17_777 * n, dt.UTC) for n in range(1800)]
    theirs = "America/St_Johns" if "%z" in form else "Asia/Tehran"
    texts = [moment.astimezone(ZoneInfo(theirs)).strftime(form) for moment in moments]
    table = Table("log.csv", LOG, np.arange(len(texts)), clock_zone="Asia/Tehran")
    clock_s, days = timestamps(table.with_text("arrival", texts), "arrival", zone)
    expected = [seconds(moment.astimezone(ZoneInfo(zone))) for moment in moments]
    assert (days * 86_400 + clock_s).tolist() == expected


def test_the_zones_name_tells_apart_the_hour_that_comes_twice():
    texts = ["2026-11-01 01:30:00 CDT", "2026-11-01 01:30:00 CST"]
    table = Table("log.csv", LOG, np.arange(2)).with_text("arrival", texts)
    assert written_times_s(table, "arrival", ZONE)[:, 1].tolist() == [-5 * 3600, -6 * 3600]
