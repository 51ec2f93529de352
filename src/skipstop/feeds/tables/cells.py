"""Turns the text of cells into numbers, times and dates.

It takes the forms that people and spreadsheets write. What could be read in two ways, such as
1.234 or 01/02/2025, is settled by the rest of its column, or else refused.
"""

import datetime as dt
import math
import re
from collections.abc import Callable, Iterable, Sequence
from zoneinfo import ZoneInfo

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.clock import DAY_S, seconds_of
from skipstop.feeds.tables.table import Table

# More riders than this in one cell must be a mistake, such as an id in the wrong column.
MAX_RIDERS = 1e7

_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\\n"}
# A whole number such as 1,234,567. The separator is filled in with `format`.
_THOUSANDS = r"[1-9]\d{{0,2}}(?:{}\d{{3}})+"
# The groups are the date, the time and the offset from UTC.
_TIMESTAMP = re.compile(
    r"(\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d{8})[T ,]+(.+?)\s?(Z|UTC|[+-]\d\d(?::?\d\d)?)?"
)
# Groups 1 to 4 are a number, a separator and two more numbers. The rest are for YYYYMMDD.
_DATE = re.compile(r"(\d{1,4})([-/.])(\d\d?)\2(\d{1,4})|(\d{4})(\d\d)(\d\d)(?:\.0+)?")


def is_blank(text: str) -> bool:
    """Return whether a cell is empty, or says so in a word such as "N/A" or "null"."""
    return text.casefold() in _BLANKS


def amounts(table: Table, columns: Sequence[str], may_be_blank: bool = False) -> list[Floats]:
    """Return an array for each of some columns of numbers that are 0 or more.

    Args:
        table: The table.
        columns: The columns. Together they show whether the file writes 1,5 or 1.5.
        may_be_blank: Whether a blank cell reads as NaN. Otherwise it is refused.
    """
    texts = [
        text for column in columns if column in table.columns for text in table.distinct(column)
    ]
    mark = _decimal_mark(texts, table.delimiter)

    def parse(text: str) -> float:
        if is_blank(text):
            if may_be_blank:
                return math.nan
            raise ValueError("is not a number. Write 0 for nobody, or remove the row if unknown.")
        number = _number(re.sub(r"(?<=\d)[\s'’](?=\d{3})", "", text).replace("−", "-"), mark)
        if not 0 <= number <= MAX_RIDERS:
            raise ValueError(f"is not allowed. Give a number from 0 to {MAX_RIDERS:,.0f}.")
        return number

    return [table.array(column, parse) for column in columns]


def _decimal_mark(texts: Iterable[str], delimiter: str | None) -> str | None:
    """Return the decimal mark that the numbers or the delimiter show, or None if neither does."""
    if delimiter is None:
        # A workbook's own numbers have a point, and any that were typed as text may not.
        texts = [text for text in texts if "," in text] or ["0.5"]
    votes = {".": 0, ",": 0}
    for text in texts:
        marks = re.findall("[.,]", text)
        if marks and not re.fullmatch(_THOUSANDS.format(re.escape(marks[0])), text):
            votes[marks[-1]] += 1
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    return "." if delimiter == "," else None


def _number(text: str, mark: str | None) -> float:
    """Return the value of a number that is written with this decimal mark."""
    if mark is None and re.search("[.,]", text):
        raise ValueError(
            "may be a decimal or a number of thousands. Save the file without thousands "
            "separators and with two decimal places."
        )
    grouping = "." if mark == "," else ","
    whole = text.partition(mark or ".")[0]
    if re.fullmatch(_THOUSANDS.format(re.escape(grouping)), whole):
        text = text.replace(grouping, "")
    elif grouping in text and re.fullmatch(r"[\d.,]+", text):
        raise ValueError(f'is not written like the other numbers, with "{mark}". Use one mark.')
    text = text.replace(",", ".")
    if not re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", text):
        raise ValueError("is not a number. Give digits alone, such as 12 or 3.5.")
    return float(text)


def whole_number(text: str) -> int:
    """Return the value of "12", or of "12.0" as a spreadsheet may write it."""
    if not re.fullmatch(r"\+?\d{1,10}([.,]0*)?", text):
        raise ValueError("is not a whole number. Give digits alone, such as 12.")
    return int(re.split("[.,]", text)[0])


def clock_s(text: str) -> int:
    """Return a time of day in seconds, ignoring the dummy date that a spreadsheet may add."""
    seconds = seconds_of(
        re.sub(r"^(1899-12-3[01]|1900-01-00|1970-01-01)[T ]|(?<=:\d\d:\d\d)\.\d+", "", text)
    )
    if seconds is None:
        raise ValueError("is not a time. Write H:MM or H:MM:SS, such as 7:05.")
    return seconds


def dates(table: Table, column: str) -> Ints:
    """Return each row's date as an ordinal, as `datetime.date.toordinal` gives it."""
    parse = _date_parser(_without_time(text) for text in table.distinct(column))
    return table.array(column, lambda text: parse(_without_time(text)).toordinal(), np.int64)


def timestamps(
    table: Table, column: str, zone: str, may_be_blank: bool = False
) -> tuple[Floats, Ints]:
    """Return each row's seconds after midnight, and its date as an ordinal or 0 if it has none.

    Args:
        table: The table.
        column: A column of times, with or without dates.
        zone: The agency's time zone, into which times with an offset from UTC are converted.
        may_be_blank: Whether a blank cell reads as NaN seconds. Otherwise it is refused.
    """
    texts = table.distinct(column) if column in table.columns else []
    parse_date = _date_parser(stamp[1] for stamp in map(_TIMESTAMP.fullmatch, texts) if stamp)

    def parse(text: str) -> float:
        stamp = _TIMESTAMP.fullmatch(text)
        if may_be_blank and is_blank(text):
            return math.nan
        if stamp is None or text.startswith(("1899", "1900", "1970-01-01")):
            return clock_s(text)
        midnight = dt.datetime.combine(parse_date(stamp[1]), dt.time())
        moment = midnight + dt.timedelta(seconds=clock_s(stamp[2]))
        if stamp[3]:
            offset = stamp[3].replace("UTC", "Z")
            stamped = dt.datetime.fromisoformat(moment.isoformat() + offset)
            moment = stamped.astimezone(ZoneInfo(zone))
        return moment.toordinal() * DAY_S + moment.hour * 3600 + moment.minute * 60 + moment.second

    values = table.array(column, parse)
    # A time without a date is a few days at most, and a date is hundreds of thousands.
    days = np.where(values > 100 * DAY_S, np.nan_to_num(values) // DAY_S, 0).astype(np.int64)
    return values - days * DAY_S, days


def _without_time(text: str) -> str:
    stamp = _TIMESTAMP.fullmatch(text)
    return stamp[1] if stamp else text


def _date_parser(texts: Iterable[str]) -> Callable[[str], dt.date]:
    """Return a parser for a column's dates, which show whether the day or the month is first."""
    matches = filter(None, map(_DATE.fullmatch, texts))
    year_last = [match for match in matches if match[1] and len(match[1]) < 3]
    day_first = any(int(match[1]) > 12 or match[2] == "." for match in year_last)
    month_first = any(int(match[3]) > 12 for match in year_last)

    def parse(text: str) -> dt.date:
        match = _DATE.fullmatch(text)
        parts = [int(part) for part in match.groups() if part and part.isdigit()] if match else []
        if match and match[1] and len(match[1]) < 3:
            if day_first == month_first and parts[0] != parts[1]:
                raise ValueError("may have the day or the month first. Write dates as YYYY-MM-DD.")
            day, month = parts[:2] if day_first else parts[1::-1]
            parts = [parts[2] + 2000 * (parts[2] < 100), month, day]
        try:
            if 1971 <= parts[0] <= 9000:
                return dt.date(*parts)
        except (IndexError, ValueError):
            pass
        raise ValueError("is not a date. Write YYYY-MM-DD, such as 2025-03-18.")

    return parse
