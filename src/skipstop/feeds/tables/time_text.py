"""Parses one cell's date or time stamp, in the forms that databases and spreadsheets export.

What could be read in two ways, such as 01/02/2025, is settled by the rest of its column. So each
parser is made from all the texts of a column. It raises a `ValueError` whose words follow the cell
in a message.
"""

import datetime as dt
import functools
import re
from collections.abc import Callable, Collection, Iterable
from zoneinfo import ZoneInfo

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


def stamp_parser(
    texts: Collection[str], zone: str, clock_zone: str, ignores_offsets: bool
) -> Callable[[str], float]:
    """Return a parser that gives a time on the agency's clock, in seconds, or NaN if it is unset.

    A time with a date counts from the date whose ordinal is 0, and one without from midnight.

    Args:
        texts: The column's texts that are not blank.
        zone: The agency's time zone.
        clock_zone: The zone of the stamps that have a date and name no zone.
        ignores_offsets: Whether stamps that are marked as UTC, or Unix times, are really local.
    """
    stamps = {text: _STAMP.fullmatch(text) for text in texts}
    parse_date = date_parser({_date_in(stamp) for stamp in stamps.values() if stamp}, zone)
    parse_clock, local = functools.cache(_clock_in_stamp_s), ZoneInfo(zone)
    numbers = (_NUMBER.fullmatch(text) for text, stamp in stamps.items() if not stamp)
    parse_number = _number_parser(list(filter(None, numbers)))

    def on_clock_s(moment: dt.datetime) -> int:
        if moment.tzinfo is None and clock_zone != zone:
            moment = moment.replace(tzinfo=ZoneInfo(clock_zone))
        if moment.tzinfo and not ignores_offsets:
            moment = moment.astimezone(local)
        return moment.toordinal() * DAY_S + moment.hour * 3600 + moment.minute * 60 + moment.second

    def parse(text: str) -> float:
        if (stamp := stamps[text]) is None:
            value = parse_number(text)
            return on_clock_s(value) if isinstance(value, dt.datetime) else value
        if text.startswith(_DUMMY_DATES):
            return parse_clock(stamp[2])
        date, seconds = parse_date(_date_in(stamp)), parse_clock(stamp[2])
        if not stamp[3] and clock_zone == zone:
            return date.toordinal() * DAY_S + seconds
        moment = dt.datetime.combine(date, dt.time()) + dt.timedelta(seconds=seconds)
        return on_clock_s(_in_zone(moment, stamp[3], local) if stamp[3] else moment)

    return parse


def zone_mark(text: str) -> str:
    """Return the zone that a stamp names, such as "-05:00" or "Z", or "" if it names none."""
    if stamp := _STAMP.fullmatch(text):
        return stamp[3] or ""
    is_unix = _NUMBER.fullmatch(text) and _unix_s(float(text.replace(",", ".")))
    return "Z" if is_unix else ""


@functools.cache
def offset_of(mark: str) -> dt.timezone | None:
    """Return the offset from UTC of a mark such as "Z" or "-05:00", or None for a zone's name."""
    match = re.fullmatch(r"(?:Z|UTC|GMT)?(?:([+-])([01]?\d):?([0-5]\d)?)?", mark)
    if match is None:
        return None
    offset = dt.timedelta(hours=int(match[2] or 0), minutes=int(match[3] or 0))
    return dt.timezone(-offset if match[1] == "-" else offset)


def utc_offset_s(zone: str, ordinal: int) -> int:
    """Return the seconds by which a zone's clocks are ahead of UTC, at noon on a date."""
    noon = dt.datetime.combine(dt.date.fromordinal(ordinal), dt.time(12), ZoneInfo(zone))
    return round((noon.utcoffset() or dt.timedelta()).total_seconds())


def _in_zone(moment: dt.datetime, mark: str, local: ZoneInfo) -> dt.datetime:
    """Return a moment in the zone that its stamp names, by an offset or a name such as CDT."""
    if offset := offset_of(mark):
        return moment.replace(tzinfo=offset)
    for fold in (0, 1):
        if (named := moment.replace(tzinfo=local, fold=fold)).tzname() == mark:
            return named
    raise ValueError(
        f"is not in the agency's time zone, {local}, or at a known offset from UTC. Write the "
        "offset, such as -05:00."
    )


def _number_parser(numbers: list[re.Match[str]]) -> Callable[[str], dt.datetime | float]:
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

    def parse(text: str) -> dt.datetime | float:
        if are_unix and text in ("0", "0.0", "-1"):  # as archives of GTFS-Realtime say "unset"
            return float("nan")
        if not _NUMBER.fullmatch(text):
            return clock_s(text)
        value = float(text.replace(",", "."))
        if unix_s := _unix_s(value):
            if most_digits < _LEAST_UNIX_DIGITS:
                raise ValueError(
                    "is a Unix time that has lost digits to a spreadsheet. Export it again."
                )
            return dt.datetime.fromtimestamp(unix_s, dt.UTC)
        if compact := re.fullmatch(r"(20\d\d)(\d\d)(\d\d)(\d{4}|\d{6})", text):
            date = _checked_date([int(part) for part in compact.groups()[:3]])
            seconds = _clock_in_stamp_s(compact[4].ljust(6, "0"))
            return dt.datetime.combine(date, dt.time()) + dt.timedelta(seconds=seconds)
        if are_compact:
            return _clock_in_stamp_s(text)
        if are_days:
            origin, seconds = dt.datetime.combine(_SERIAL_ORIGIN, dt.time()), round(value * DAY_S)
            return seconds if value < 2 else origin + dt.timedelta(seconds=seconds)
        return value if are_seconds and value <= LATEST_S else clock_s(text)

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
