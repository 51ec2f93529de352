"""Parses dates and time stamps, in the forms that databases and spreadsheets export.

What could be read in two ways, such as 01/02/2025, is settled by the rest of its column. So each
parser is made from all the texts of a column. It raises a `ValueError` whose words follow the cell
in a message. A time with a date counts seconds from the date whose ordinal is 0.
"""

import datetime as dt
import functools
import math
import re
from collections.abc import Callable, Collection, Iterable
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from skipstop.common.arrays import Floats
from skipstop.common.clock import DAY_S, LATEST_S, seconds_of

# The groups are the date, the time, the zone, and a year that follows them, as in C's asctime.
_STAMP = re.compile(
    r"(.{5,}?[\w.])(?:T|[ ,]+(?:at )?|:)"
    r"((?:\d\d?:\d\d(?::\d\d(?:[.,:]\d+)?)?|\d\d\.\d\d\.\d\d(?:[.,]\d+)?|\d{6})"
    r"(?:\s*[AaPp]\.?\s?[Mm]\.?)?)"
    r"\s?(Z|(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?|[A-Z]{3,4})?( \d{4})?"
)
# Groups 1 to 4 are a number, a separator and two more numbers. The rest are for YYYYMMDD.
_DATE = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})|(\d{4})(\d\d)(\d\d)(?:\.0+)?")
_NUMBER = re.compile(r"(\d+)(?:[.,](\d*))?(?:[eE]\+?(\d\d?))?")
# How the months' names begin in English, French, German, Dutch, Spanish, Portuguese and Italian.
_MONTHS = [
    re.compile(start)
    for start in (
        *(
            "j[aä]n|ene|gen",
            "f[eé][bv]",
            "m[aä]a?r|mr[tz]",
            "a[bpv]r",
            "ma[giy]|mei",
            "jun|juin|giu",
        ),
        *("jul|juil|lug", "aug|ago|ao[uû]", "se[pt]", "o[cktu]t", "nov", "d[eéi][cz]"),
    )
]
# What a spreadsheet puts in front of a time that has no date.
_DUMMY_DATES = ("1899", "1900", "1970-01-01")
# The Unix times from 2001 to 2100. Their milliseconds and smaller units overlap no other form.
FIRST_UNIX_S, LAST_UNIX_S = 1e9, 4.1e9
# A Unix time such as 1.77375E+09, with fewer digits than this, was rounded by a spreadsheet.
_LEAST_UNIX_DIGITS = 8
# Spreadsheets count days from this date. The range is that of the years 2000 to 2099.
_SERIAL_ORIGIN, _SERIAL_DAYS = dt.date(1899, 12, 30), range(36_526, 73_051)
# The time at which Unix times start.
UNIX_START_S = dt.date(1970, 1, 1).toordinal() * DAY_S
AGENCY_ZONE_CURE = (
    'Under [columns] in a settings file, give yours, as in agency_zone = "America/Chicago".'
)


def clock_s(text: str) -> int:
    """Return a time of day in seconds, ignoring the dummy date that a spreadsheet may add."""
    seconds = seconds_of(
        re.sub(r"^(1899-12-3[01]|1900-01-00|1970-01-01)[T ]|(?<=:\d\d:\d\d)[.,:]\d+", "", text)
    )
    if seconds is None:
        raise ValueError("is not a time. Write H:MM or H:MM:SS, such as 7:05.")
    return seconds


def date_parser(texts: Iterable[str], zone: str) -> Callable[[str], dt.date]:
    """Return a parser for a column of dates, which ignores any time beside them.

    Args:
        texts: The column's texts, which show whether the day or the month is first.
        zone: The agency's time zone, for dates that are given as Unix times.
    """
    matches = filter(None, (_DATE.fullmatch(_without_time(text)) for text in texts))
    year_last = [match for match in matches if match[1] and len(match[1]) < 3]
    day_first = any(int(match[1]) > 12 or match[2] == "." for match in year_last)
    month_first = any(int(match[3]) > 12 for match in year_last)

    @functools.cache
    def parse(text: str) -> dt.date:
        text = _without_time(text)
        if not (match := _DATE.fullmatch(text)) and _NUMBER.fullmatch(text):
            return _date_of_number(float(text.replace(",", ".")), zone)
        parts = [int(part) for part in match.groups() if part and part.isdigit()] if match else []
        if match and match[1] and len(match[1]) < 3:
            if day_first == month_first and parts[0] != parts[1]:
                raise ValueError("may have the day or the month first. Write dates as YYYY-MM-DD.")
            day, month = parts[:2] if day_first else parts[1::-1]
            parts = [parts[2], month, day]
        return _checked_date(parts or _parts_by_month_name(text))

    return parse


def stamp_parser(texts: Collection[str], zone: str) -> Callable[[str], tuple[float, float]]:
    """Return a parser that gives a time as it is written, and its offset from UTC or else NaN.

    Args:
        texts: The column's texts that are not blank.
        zone: The agency's time zone, whose name a stamp may end in, or "" if it is not known.
    """
    stamps = {text: _STAMP.fullmatch(text) for text in texts}
    days = {_date_in(stamp) for stamp in stamps.values() if stamp}
    parse_date, parse_clock = date_parser(days, zone or "UTC"), functools.cache(_clock_in_stamp_s)
    numbers = (_NUMBER.fullmatch(text) for text, stamp in stamps.items() if not stamp)
    parse_number = _number_parser(list(filter(None, numbers)))

    def parse(text: str) -> tuple[float, float]:
        if (stamp := stamps[text]) is None:
            return parse_number(text)
        if text.startswith(_DUMMY_DATES):
            return parse_clock(stamp[2]), math.nan
        time_s = parse_date(_date_in(stamp)).toordinal() * DAY_S + parse_clock(stamp[2])
        if math.isnan(offset_s := offset_of(stamp[3] or "")) and stamp[3]:
            offset_s = _named_offset_s(stamp[3], time_s, zone)
        return time_s, offset_s

    return parse


@functools.cache
def offset_of(mark: str) -> float:
    """Return the seconds ahead of UTC of a mark such as "Z" or "-05:00", or NaN for other text."""
    match = mark and re.fullmatch(r"(?:Z|UTC|GMT)?(?:([+-])([01]?\d):?([0-5]\d)?)?", mark)
    if not match:
        return math.nan
    return (-60.0 if match[1] == "-" else 60.0) * (60 * int(match[2] or 0) + int(match[3] or 0))


def utc_offsets_s(zone: str, times_s: ArrayLike, are_utc: bool = False) -> Floats:
    """Return how far a zone's clocks are ahead of UTC at some times on those clocks, or in UTC."""
    # Clocks change only on a quarter of an hour.
    quarters_s, codes = np.unique(np.floor_divide(times_s, 900) * 900, return_inverse=True)
    local = ZoneInfo(zone)
    moments = (_moment(time_s, local) for time_s in quarters_s.tolist())
    offsets = [(local.fromutc(moment) if are_utc else moment).utcoffset() for moment in moments]
    return np.array(offsets, "timedelta64[s]").astype(np.float64)[codes].reshape(np.shape(times_s))


def noon_offsets_s(zone: str, ordinals: ArrayLike) -> Floats:
    """Return how far a zone's clocks are ahead of UTC at noon on some dates."""
    return utc_offsets_s(zone, np.add(ordinals, 0.5) * DAY_S)


def _moment(time_s: float, zone: ZoneInfo) -> dt.datetime:
    return dt.datetime(1, 1, 1, tzinfo=zone) + dt.timedelta(days=-1, seconds=time_s)


def _named_offset_s(name: str, time_s: float, zone: str) -> float:
    """Return the offset from UTC of a time that names the agency's zone by letters such as CDT."""
    if not zone:
        raise ValueError(f"names its zone by letters, which may mean several. {AGENCY_ZONE_CURE}")
    for fold in (0, 1):
        if (moment := _moment(time_s, ZoneInfo(zone)).replace(fold=fold)).tzname() == name:
            return (moment.utcoffset() or dt.timedelta()).total_seconds()
    raise ValueError(
        f"is not in the agency's time zone, {zone}, or at a known offset from UTC. Write the "
        "offset, such as -05:00."
    )


def _number_parser(numbers: list[re.Match[str]]) -> Callable[[str], tuple[float, float]]:
    """Return a parser for the times that are no stamps, given those of them that are numbers."""
    values = [float(number[0].replace(",", ".")) for number in numbers]
    are_unix = any(map(_unix_s, values))
    most_digits = max((len(number[1] + (number[2] or "")) for number in numbers), default=0)
    # 705 may be 7:05, and 70500 may be 7:05:00. A column that also has 25273 counts seconds.
    are_seconds = all(value.is_integer() for value in values) and any(
        value % 100 >= 60 for value in values
    )
    are_compact = all(re.fullmatch(r"[0-2]\d[0-5]\d[0-5]\d", number[0]) for number in numbers)
    # A spreadsheet's own number for a time is in days, and needs five decimals to show seconds.
    are_days = any(len(number[2] or "") >= 5 for number in numbers) and all(
        value < 2 or int(value) in _SERIAL_DAYS for value in values
    )

    def local_s(text: str, value: float) -> float:
        if compact := re.fullmatch(r"(20\d\d)(\d\d)(\d\d)(\d{4}|\d{6})", text):
            date = _checked_date([int(part) for part in compact.groups()[:3]])
            return date.toordinal() * DAY_S + _clock_in_stamp_s(compact[4].ljust(6, "0"))
        if are_compact:
            return _clock_in_stamp_s(text)
        if are_days:
            return round(value * DAY_S) + (value >= 2) * _SERIAL_ORIGIN.toordinal() * DAY_S
        return value if are_seconds and value <= LATEST_S else clock_s(text)

    def parse(text: str) -> tuple[float, float]:
        if are_unix and text in ("0", "0.0", "-1"):  # as archives of GTFS-Realtime say "unset"
            return math.nan, math.nan
        if not _NUMBER.fullmatch(text):
            return clock_s(text), math.nan
        if not (unix_s := _unix_s(value := float(text.replace(",", ".")))):
            return local_s(text, value), math.nan
        if most_digits < _LEAST_UNIX_DIGITS:
            raise ValueError(
                "is a Unix time that has lost digits to a spreadsheet. Export it again."
            )
        return UNIX_START_S + unix_s, 0.0

    return parse


def _unix_s(value: float) -> int | None:
    """Return the seconds of a Unix time in seconds, ms, µs or ns, or None for any other number."""
    for per_second in (1, 1e3, 1e6, 1e9):
        if FIRST_UNIX_S <= value / per_second <= LAST_UNIX_S:
            return int(value / per_second)
    return None


def _date_of_number(value: float, zone: str) -> dt.date:
    """Return the date of a Unix time, or of a spreadsheet's count of days."""
    if unix_s := _unix_s(value):
        # A date alone is stored as its midnight in UTC.
        return dt.datetime.fromtimestamp(unix_s, ZoneInfo(zone if unix_s % DAY_S else "UTC")).date()
    if int(value) in _SERIAL_DAYS:
        return _SERIAL_ORIGIN + dt.timedelta(days=int(value))
    return _checked_date([])


def _parts_by_month_name(text: str) -> list[int]:
    """Return the year, month and day of a date such as "17-Mar-26", or nothing if it is none."""
    words, numbers = re.findall(r"[^\W\d_]+", text.casefold()), re.findall(r"\d+", text)
    months = [n for word in words for n, name in enumerate(_MONTHS, 1) if name.match(word)]
    if not months or len(numbers) != 2:
        return []
    day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
    # The day of the week comes first, and "mardi" or "martes" begins as March does.
    return [int(year), months[-1], int(day)]


def _checked_date(parts: list[int]) -> dt.date:
    """Return the date of a year, a month and a day. A year of two digits is in this century."""
    try:
        if 1971 <= (year := parts[0] + 2000 * (parts[0] < 100)) <= 9000:
            return dt.date(year, parts[1], parts[2])
    except (IndexError, ValueError, OverflowError):
        pass
    raise ValueError("is not a date. Write YYYY-MM-DD, such as 2025-03-18.")


def _clock_in_stamp_s(text: str) -> int:
    """Return the seconds of a stamp's time, which may also be written 07.05.00 or 070500."""
    return clock_s(re.sub(r"^(\d\d)\.?(\d\d)\.?(\d\d)", r"\1:\2:\3", text))


def _date_in(stamp: re.Match[str]) -> str:
    return stamp[1] + stamp[4] if stamp[4] else stamp[1]


def _without_time(text: str) -> str:
    """Return a date without a time behind it, or a day of the week in front of its numbers."""
    stamp = _STAMP.fullmatch(text)
    return re.sub(
        r"^[^\W\d]+\.?,? (?=\d+[-/.]\d+[-/.]\d+$)", "", _date_in(stamp) if stamp else text
    )
