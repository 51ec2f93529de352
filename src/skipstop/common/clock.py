"""Times on the service day, which may pass 24:00, and dates."""

import datetime as dt
import re

from skipstop.common.errors import InputError, quoted

HOUR_S, DAY_S = 3600, 86_400
LATEST_S = 4 * DAY_S

_TIME = re.compile(
    r"(\d{1,2}):([0-5]\d)(?::([0-5]\d)(?:[.,]0+)?)?\s*(?:([ap])\.?\s?m\.?)?", re.IGNORECASE
)


def seconds_of(text: str) -> int | None:
    """Seconds for `7:05`, `07:05:00`, `25:10` or `7:05 AM`; None for anything else."""
    match = _TIME.fullmatch(text.strip())
    if match is None:
        return None
    hours = int(match[1])
    if match[4]:
        if not 1 <= hours <= 12:
            return None
        hours = hours % 12 + (12 if match[4].lower() == "p" else 0)
    seconds = hours * 3600 + int(match[2]) * 60 + int(match[3] or 0)
    return seconds if seconds <= LATEST_S else None


def parse_time(text: str, place: str) -> int:
    seconds = seconds_of(text)
    if seconds is None:
        raise InputError(
            f"{place}: {quoted(text)} is not a time. Write H:MM or H:MM:SS, such as 7:05, "
            "or 25:10 for a time after midnight."
        )
    return seconds


def parse_date(value: str | dt.date, place: str) -> dt.date:
    """A date written YYYY-MM-DD, or YYYYMMDD as in GTFS."""
    if isinstance(value, dt.date):
        return dt.date(value.year, value.month, value.day)
    match = re.fullmatch(r"(\d{4})([-/]?)(\d\d)\2(\d\d)(?:[ T]00:00(?::00)?)?", value.strip())
    try:
        if match:
            return dt.date(int(match[1]), int(match[3]), int(match[4]))
    except ValueError:
        pass
    raise InputError(
        f"{place}: {quoted(value)} is not a date. Write YYYY-MM-DD, such as 2025-03-18."
    )


def hms(seconds: float) -> str:
    whole = round(seconds)
    sign, whole = "-" * (whole < 0), abs(whole)
    return f"{sign}{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"


def hm(seconds: float) -> str:
    """The minute that a clock shows."""
    return hms(seconds)[:-3]


def duration(seconds: float) -> str:
    """A length of time as people say it: "45 s", "3 min", "1 min 50 s"."""
    minutes, rest = divmod(round(abs(seconds)), 60)
    if not minutes:
        return f"{rest} s"
    return f"{minutes} min {rest} s" if rest else f"{minutes} min"


def minutes(seconds: float) -> str:
    """A length of time to the nearest minute, or in seconds if it is shorter than one."""
    return duration(seconds if abs(seconds) < 59.5 else 60 * round(seconds / 60))
