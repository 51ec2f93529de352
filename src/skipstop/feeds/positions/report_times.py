"""Reads the time of each report: a Unix time, or a date and time as people write them."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from skipstop.common.arrays import Flags, Floats
from skipstop.common.clock import DAY_S
from skipstop.feeds.tables.cells import dates, numbers, timestamps
from skipstop.feeds.tables.table import Table
from skipstop.feeds.tables.time_text import FIRST_UNIX_S, LAST_UNIX_S

_UNIX_ORDINAL = 719_163
_ISO = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?"
_HAS_OFFSET = r":\d\d([.,]\d+)?(\s*[AaPp][Mm])?\s?(Z|UTC|GMT|(UTC|GMT)?[+-]\d\d?(:?\d\d)?)$"
_HAS_ZONE_NAME = r":\d\d([.,]\d+)?(\s*[AaPp][Mm])?\s?[A-Z]{3,4}$"
# Numbers that are no Unix times: seconds of a day, or a spreadsheet's days; and 20260216105809.
_MOST_OF_A_DAY, _COMPACT = 240_000, r"^20\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d([0-5]\d)?$"


def report_times_s(batch: Table, zone: str) -> tuple[Floats, Flags]:
    """Return each row's Unix time, or NaN if it has none, and whether its time zone is unknown.

    A time with no zone is returned as if it were in UTC.

    Args:
        batch: rows with a "time" column, and perhaps a "date" for times that have none.
        zone: the agency's time zone, for times that end in its name, such as EST.
    """
    cells = batch.columns["time"]
    if pa.types.is_timestamp(cells.type):
        return _credible(_seconds(cells)), np.full(len(batch), cells.type.tz is None)
    time_s = given = numbers(batch, "time")
    for _ in ("milliseconds", "microseconds", "nanoseconds"):
        time_s = np.where(time_s > LAST_UNIX_S, time_s / 1000, time_s)
    time_s, is_unzoned = _credible(time_s), np.zeros(len(batch), dtype=np.bool_)
    # Among Unix times, a small number is from a device whose clock is not set.
    is_other_number = (given > 0) & (given < _MOST_OF_A_DAY) & np.isnan(time_s).all()
    if (is_written := np.isnan(time_s)).any():
        time_s[is_written], is_unzoned[is_written] = _written_s(
            batch.where(is_written), is_other_number[is_written], zone
        )
    return _credible(time_s), is_unzoned


def in_zone(clock_s: Floats, zone: str) -> Floats:
    """Return the Unix times at which the clocks of a time zone show these times."""
    clocks = pa.array((clock_s * 1000).astype(np.int64), pa.timestamp("ms"))
    return _seconds(pc.assume_timezone(clocks, zone, ambiguous="earliest", nonexistent="latest"))


def _written_s(batch: Table, is_number: Flags, zone: str) -> tuple[Floats, Flags]:
    """Read the other times. pyarrow reads ISO 8601, and the tables' own parser the rest."""
    texts = batch.cells("time").dictionary_decode()

    def matches(pattern: str) -> Flags:
        return np.array(pc.match_substring_regex(texts, pattern), dtype=np.bool_)

    time_s = np.full(len(batch), np.nan)
    is_left = is_number | matches(rf"\d:\d\d|\d[T ]\d\d\.?\d\d\.?\d\d|{_COMPACT}")
    for ending, iso_zone in (("$", None), (r"(Z|[+-]\d\d(:?\d\d)?)$", "UTC")):
        is_iso = matches(_ISO + ending)
        try:
            time_s[is_iso] = _seconds(texts.filter(is_iso).cast(pa.timestamp("ns", iso_zone)))
        except pa.ArrowInvalid:
            continue  # such as 25:10, or the 31st of June, which the other parser explains
        is_left &= ~is_iso
    # A logger that is stopped leaves half of its last row.
    is_left &= ~matches(r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d?$")
    has_offset = matches(_HAS_OFFSET)
    has_name = matches(_HAS_ZONE_NAME) & ~has_offset
    for rows, own_zone in ((is_left & ~has_name, "UTC"), (is_left & has_name, zone)):
        if rows.any():
            time_s[rows] = in_zone(_clock_s(batch.where(rows), own_zone), own_zone)
    return time_s, ~has_offset & ~has_name


def _clock_s(table: Table, zone: str) -> Floats:
    """Return a table's times on a zone's clock, in seconds from the start of 1970."""
    clock_s, days = timestamps(table, "time", zone)
    if not days.all():
        if not table.has("date"):
            raise table.fault(
                int(days.argmin()), "this time has no date. Add it, or add a date column."
            )
        days = np.where(days > 0, days, dates(table, "date"))
    return (days - _UNIX_ORDINAL) * DAY_S + clock_s


def _seconds(stamps: pa.Array) -> Floats:
    counts = stamps.cast(pa.int64()).cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    seconds: Floats = counts / {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[stamps.type.unit]
    return seconds


def _credible(time_s: Floats) -> Floats:
    """A device with no clock reports 0, or a day in 1970."""
    return np.where((time_s >= FIRST_UNIX_S) & (time_s <= LAST_UNIX_S), time_s, np.nan)
