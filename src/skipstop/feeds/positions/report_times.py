"""Reads the time of each report: a Unix time, or a date and time as people write them."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from skipstop.common.arrays import Flags, Floats
from skipstop.common.clock import DAY_S
from skipstop.feeds.positions.batches import Batch
from skipstop.feeds.tables.cells import dates, timestamps
from skipstop.feeds.tables.table import Layout, Table

# The years 2001 to 2100, in Unix seconds. Larger numbers count milliseconds or less.
_EARLIEST_S, _LATEST_S = 1e9, 4.1e9
_UNIX_ORDINAL = 719_163
_ISO = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?"
_HAS_ZONE = r":\d\d(\.\d+)?\s?(Z|UTC|[+-]\d\d(:?\d\d)?)$"


def report_times_s(batch: Batch, source: str) -> tuple[Floats, Flags]:
    """Return each row's Unix time, or NaN if it has none, and whether its time zone is unknown.

    A time with no zone is returned as if it were in UTC.

    Args:
        batch: rows with a "time" column, and perhaps a "date" for times that have none.
        source: what messages call the file.
    """
    cells = batch.columns["time"]
    if pa.types.is_timestamp(cells.type):
        return _credible(_seconds(cells)), np.full(len(batch), cells.type.tz is None)
    time_s = batch.numbers("time")
    is_text, is_unzoned = np.isnan(time_s), np.zeros(len(batch), dtype=np.bool_)
    for _ in ("milliseconds", "microseconds", "nanoseconds"):
        time_s = np.where(time_s > _LATEST_S, time_s / 1000, time_s)
    if is_text.any():
        time_s[is_text], is_unzoned[is_text] = _written_s(batch.where(is_text), source)
    return _credible(time_s), is_unzoned


def in_zone(clock_s: Floats, zone: str) -> Floats:
    """Return the Unix times at which the clocks of a time zone show these times."""
    clocks = pa.array((clock_s * 1000).astype(np.int64), pa.timestamp("ms"))
    return _seconds(pc.assume_timezone(clocks, zone, ambiguous="earliest", nonexistent="latest"))


def as_table(batch: Batch, source: str, *columns: str) -> Table:
    """Return some columns of a batch as a `Table`, for the parsers that all tables share."""
    coded = {column: batch.coded(column) for column in columns}
    return Table(source, Layout("table of positions", ()), ",", batch.row_numbers, coded, {}, ())


def _written_s(batch: Batch, source: str) -> tuple[Floats, Flags]:
    """Read times that are text. pyarrow reads ISO 8601, and the tables' own parser the rest."""
    texts = pc.utf8_trim(batch.text("time"), ' \t\xa0"')

    def matches(pattern: str) -> Flags:
        return np.array(pc.match_substring_regex(texts, pattern), dtype=np.bool_)

    time_s, is_left = np.full(len(batch), np.nan), matches(r"\d:\d\d")
    for ending, zone in (("$", None), (r"(Z|[+-]\d\d(:?\d\d)?)$", "UTC")):
        is_iso = matches(_ISO + ending)
        try:
            time_s[is_iso] = _seconds(texts.filter(is_iso).cast(pa.timestamp("ns", zone)))
        except pa.ArrowInvalid:
            continue  # such as 25:10, or the 31st of June, which the other parser explains
        is_left &= ~is_iso
    # A logger that is stopped leaves half of its last row.
    is_left &= ~matches(r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d?$")
    if is_left.any():
        rest = Batch({**batch.columns, "time": texts}, batch.row_numbers).where(is_left)
        table = as_table(rest, source, "time", "date")
        clock_s, days = timestamps(table, "time", "UTC")
        if not days.all() and not table.has("date"):
            raise table.fault(
                int(days.argmin()), "this time has no date. Add it, or add a date column."
            )
        days = days if days.all() else np.where(days > 0, days, dates(table, "date"))
        time_s[is_left] = (days - _UNIX_ORDINAL) * DAY_S + clock_s
    return time_s, ~matches(_HAS_ZONE)


def _seconds(stamps: pa.Array) -> Floats:
    counts = stamps.cast(pa.int64()).cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    seconds: Floats = counts / {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[stamps.type.unit]
    return seconds


def _credible(time_s: Floats) -> Floats:
    """A device with no clock reports 0, or a day in 1970."""
    return np.where((time_s >= _EARLIEST_S) & (time_s <= _LATEST_S), time_s, np.nan)
