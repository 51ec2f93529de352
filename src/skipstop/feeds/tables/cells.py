"""Turns the text of cells into numbers, times and dates.

It takes the forms that people and spreadsheets write. What could be read in two ways, such as
1.234 or 01/02/2025, is settled by the rest of its column, or else refused.
"""

import datetime as dt
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from skipstop.common.arrays import Floats, Ints
from skipstop.common.clock import DAY_S
from skipstop.feeds.tables.table import Table
from skipstop.feeds.tables.time_text import (
    UNIX_START_S,
    clock_s,
    date_parser,
    noon_offsets_s,
    offset_of,
    stamp_parser,
    utc_offsets_s,
)

# More riders than this in one cell must be a mistake, such as an id in the wrong column.
MAX_RIDERS = 1e7

_BLANKS = {"", "na", "n/a", "#n/a", "nan", "nat", "<na>", "null", "none", "-", "\\n"}
# A whole number such as 1,234,567. The separator is filled in with `format`.
_THOUSANDS = r"[1-9]\d{{0,2}}(?:{}\d{{3}})+"
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_ISO_STAMP = (
    r"^(?P<time>2\d{3}-\d\d-\d\d[T ](?:[01]\d|2[0-3]):\d\d:\d\d(?:\.\d{1,9})?)"
    r"(?P<mark>Z|[+-][01]\d(?::?[0-5]\d)?|)$"
)


def is_blank(text: str) -> bool:
    """Return whether a cell is empty, or says so in a word such as "N/A" or "null"."""
    return len(text) < 5 and text.casefold() in _BLANKS


def code_of(text: str) -> int | None:
    """Return a code such as 0 or 1, even if a spreadsheet has made it 1.0, or else None."""
    try:
        return whole_number(text)
    except ValueError:
        return None


def is_one(text: str) -> bool:
    return code_of(text) == 1


def amounts(table: Table, columns: Sequence[str], may_be_blank: bool = False) -> list[Floats]:
    """Return an array for each of some columns of numbers that are 0 or more.

    Args:
        table: The table.
        columns: The columns. Together they show whether the file writes 1,5 or 1.5.
        may_be_blank: Whether a blank cell reads as NaN. Otherwise it is refused.
    """
    texts = [text for column in columns for text in table.distinct(column)]
    mark = _decimal_mark(texts, table.delimiter)

    def parse(text: str) -> float:
        if is_blank(text):
            if may_be_blank:
                return math.nan
            raise ValueError("is not a number. Write 0 for nobody, or remove the row if unknown.")
        text = unicodedata.normalize("NFKC", text)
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
    if not re.fullmatch(_NUMBER, text):
        raise ValueError("is not a number. Give digits alone, such as 12 or 3.5.")
    return float(text)


def numbers(table: Table, column: str) -> Floats:
    """Return numbers that have no thousands separators, such as degrees. Other cells are NaN."""
    try:
        values = table.columns[column].cast(pa.float64(), safe=False)
    except (KeyError, pa.ArrowException):
        texts = pc.utf8_trim(table.cells(column).dictionary_decode(), "\"'")
        texts = pc.replace_substring(pc.replace_substring(texts, ",", "."), "−", "-")
        values = pc.if_else(pc.match_substring_regex(texts, _NUMBER), texts, None).cast(
            pa.float64()
        )
    floats = values.to_numpy(zero_copy_only=False)
    return np.where(np.isfinite(floats), floats, np.nan)


def whole_number(text: str) -> int:
    """Return the value of "12", or of "12.0" or "1.2E+01" as a spreadsheet may write it."""
    if re.fullmatch(r"\d(\.\d+)?[eE]\+?0?\d", text) and float(text).is_integer():
        return int(float(text))
    if not re.fullmatch(r"\+?\d{1,10}([.,]0*)?", text):
        raise ValueError("is not a whole number. Give digits alone, such as 12.")
    return int(re.split("[.,]", text)[0])


def dates(table: Table, column: str, zone: str = "UTC") -> Ints:
    """Return each row's date as an ordinal, as `datetime.date.toordinal` gives it.

    Args:
        table: The table.
        column: A column of dates.
        zone: The agency's time zone, for dates that are given as Unix times.
    """
    parse = date_parser(table.distinct(column), zone)
    return table.array(column, lambda text: parse(text).toordinal(), np.int64)


def timestamps(
    table: Table, column: str, zone: str, may_be_blank: bool = False, on: dt.date | None = None
) -> tuple[Floats, Ints]:
    """Return each row's seconds after midnight, and its date as an ordinal or 0 if it has none.

    Args:
        table: The table.
        column: A column of times, with or without dates.
        zone: The agency's time zone, to whose clock all times are converted.
        may_be_blank: Whether a blank cell reads as NaN seconds. Otherwise it is refused.
        on: The date whose offsets from UTC convert the times of a table with no dates.
    """
    time_s, offset_s = written_times_s(table, column, zone, may_be_blank).T
    # A time without a date is a few days at most, and a date is hundreds of thousands.
    is_dated = time_s > 100 * DAY_S
    if table.clock_zone not in ("", zone):
        is_bare = is_dated & np.isnan(offset_s)
        offset_s[is_bare] = utc_offsets_s(table.clock_zone, time_s[is_bare])
    is_zoned = ~np.isnan(offset_s) & (not table.ignores_offsets)
    utc_s = (time_s - offset_s)[is_zoned]
    time_s[is_zoned] = utc_s + utc_offsets_s(zone, utc_s, are_utc=True)
    days = np.where(is_dated, np.nan_to_num(time_s) // DAY_S, 0).astype(np.int64)
    seconds = np.floor(time_s) - days * DAY_S
    if table.clock_zone and on and not days.all():
        ordinals = dates(table, "date", zone) if table.has("date") else on.toordinal()
        ahead_s = noon_offsets_s(zone, ordinals) - noon_offsets_s(table.clock_zone, ordinals)
        seconds = np.where(days, seconds, (seconds + ahead_s) % DAY_S)
    return seconds, days


def written_times_s(table: Table, column: str, zone: str, may_be_blank: bool = False) -> Floats:
    """Return [row, 2]: what `stamp_parser` gives. The arguments are those of `timestamps`."""
    firsts, codes = table.groups(column)
    table, times_s = table.where(firsts), np.full((len(firsts), 2), np.nan)
    # Most stamps are in ISO 8601, which pyarrow reads far more quickly.
    parts = pc.extract_regex(table.cells(column).dictionary_decode(), _ISO_STAMP)
    is_iso, (times, marks) = np.array(parts.is_valid(), np.bool_), parts.drop_null().flatten()
    with suppress(pa.ArrowInvalid):  # such as the 31st of June, which our own parser explains
        times_s[is_iso, 0] = UNIX_START_S + unix_times_s(times.cast(pa.timestamp("ns")))
        times_s[is_iso, 1] = table.where(is_iso).with_columns({"": marks}).array("", offset_of)
    rest = table.where(is_left := np.isnan(times_s[:, 0]))
    parse_stamp = stamp_parser([text for text in rest.distinct(column) if not is_blank(text)], zone)

    def parse(text: str) -> tuple[float, float]:
        if is_blank(text):
            return math.nan if may_be_blank else clock_s(text), math.nan
        return parse_stamp(text)

    times_s[is_left] = rest.array(column, parse, (np.float64, 2))
    return times_s.take(codes, axis=0)


def unix_times_s(stamps: pa.Array) -> Floats:
    """Return pyarrow's time stamps as Unix times. Those with no zone are taken to be in UTC."""
    return np.asarray(
        (stamps.to_numpy(zero_copy_only=False) - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    )
