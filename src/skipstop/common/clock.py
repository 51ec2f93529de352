"""Reads and writes dates, times of day and lengths of time.

Inside skipstop, a time of day is a number of seconds on the service day. As in GTFS, it may pass
24:00.
"""

import datetime as dt
import re
from zoneinfo import ZoneInfo

from skipstop.common.errors import InputError, quoted

HOUR_S, DAY_S = 3600, 86_400
# GTFS times pass 24:00 on trips that run overnight, but no trip runs for this long.
LATEST_S = 4 * DAY_S

_TIME = re.compile(
    r"(\d{1,2}):([0-5]\d)(?::([0-5]\d)(?:[.,]0+)?)?\s*(?:([ap])\.?\s?m\.?)?", re.IGNORECASE
)


def seconds_of(text: str) -> int | None:
    """Return the seconds for "7:05", "07:05:00", "25:10" or "7:05 AM", or None for other text."""
    match = _TIME.fullmatch(text.strip())
    if match is None:
        return None
    hours = int(match[1])
    if match[4]:
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + (12 if match[4].lower() == "p" else 0)
    seconds = hours * HOUR_S + int(match[2]) * 60 + int(match[3] or 0)
    return seconds if seconds <= LATEST_S else None


def parse_time(text: str, place: str) -> int:
    """Return the seconds for a time of day, or raise an `InputError` that starts with `place`."""
    seconds = seconds_of(text)
    if seconds is None:
        raise InputError(
            f"{place}: {quoted(text)} is not a time. Write H:MM or H:MM:SS, such as 7:05, "
            "or 25:10 for a time after midnight."
        )
    return seconds


def parse_date(value: str | dt.date, place: str) -> dt.date:
    """Return the date for YYYY-MM-DD or YYYYMMDD, or raise an `InputError` naming `place`."""
    if isinstance(value, dt.date):
        return dt.date(value.year, value.month, value.day)
    match = re.fullmatch(r"(\d{4})([-/]?)(\d\d)\2(\d\d)(?:[ T]00:00(?::00)?)?", str(value).strip())
    try:
        if match:
            return dt.date(int(match[1]), int(match[3]), int(match[4]))
    except ValueError:
        pass
    raise InputError(
        f"{place}: {quoted(value)} is not a date. Write YYYY-MM-DD, such as 2025-03-18."
    )


def day_start(date: dt.date, zone: str) -> float:
    """Return when a service day starts in a time zone, in seconds since 1970.

    GTFS counts from noon less 12 hours, which is not midnight on a day when the clocks change.
    """
    return dt.datetime.combine(date, dt.time(12), ZoneInfo(zone)).timestamp() - DAY_S / 2


def hms(seconds: float) -> str:
    """Format a time of day to the nearest second, as "07:05:09"."""
    whole = round(seconds)
    sign, whole = "-" * (whole < 0), abs(whole)
    return f"{sign}{whole // HOUR_S:02}:{whole // 60 % 60:02}:{whole % 60:02}"


def hm(seconds: float) -> str:
    """Format a time of day as "07:05". The seconds are dropped, as on a clock."""
    return hms(seconds)[:-3]


def duration(seconds: float) -> str:
    """Format a length of time as people say it: "45 s", "3 min" or "1 min 50 s"."""
    minutes, rest = divmod(round(abs(seconds)), 60)
    if not minutes:
        return f"{rest} s"
    return f"{minutes} min {rest} s" if rest else f"{minutes} min"


def minutes(seconds: float) -> str:
    """Format a length of time to the nearest minute, or in seconds if it is under a minute."""
    return duration(seconds if abs(seconds) < 59.5 else 60 * round(seconds / 60))
