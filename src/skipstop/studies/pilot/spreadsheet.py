"""Reads the log from the service's CSV file, also after a spreadsheet has sorted and saved it."""

import datetime as dt
import math
import re
from collections import defaultdict

from skipstop.common.clock import DAY_S, HOUR_S
from skipstop.common.errors import InputError, quoted
from skipstop.feeds.tables.cells import amounts, dates, is_blank, timestamps, whole_number
from skipstop.feeds.tables.reader import read_table
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout, Table
from skipstop.live.lot import DRAWN, OFF, ON
from skipstop.studies.pilot.log import OBSERVED, LineDays, Row

_AMOUNTS = ("hold_s", "riders_passed", "added_wait_s", "riders_per_hour", "usual_dwell_s")
_LAYOUT = Layout(
    "service's log",
    (
        *("time", "line", "service_date", "trip_id", "event", "paused", "position"),
        *("note", "stop_ids", "hold_s", "riders_passed"),
    ),
    ("instruction_id", "stop_name", "added_wait_s", "riders_per_hour", "usual_dwell_s", "is_last"),
    keys=("time", "service_date", "event"),
)
_OFFSET = re.compile(r":\d\d(?:\.\d+)?\s?([+-])(\d\d):?(\d\d)?$")
# Among more passages than this, some must be off the whole minute unless seconds were cut off.
_PASSAGES_TO_SHOW_SECONDS = 50


def read_spreadsheet(source: Source, warnings: list[str]) -> LineDays:
    """Read what `/api/log.csv` gave, as CSV or as a workbook. Its rows may be in any order."""
    table = read_table(source, [_LAYOUT])
    if not len(table):
        raise InputError(f"{table.source}: the log has a header and no rows. Export it again.")
    rows, numbers = _rows(table), defaultdict(list)
    if len(rows) > _PASSAGES_TO_SHOW_SECONDS and not any(row.at % 60 for row in rows):
        warnings.append(
            "The times have no seconds, as after a spreadsheet has saved them, so headways are "
            "rough. The service's own export has them."
        )
    days = zip(table.parsed("line", _as_typed), dates(table, "service_date").tolist(), strict=True)
    for number, (day, row) in enumerate(zip(days, rows, strict=True)):
        if row.event == DRAWN and row.note.casefold() not in (ON, OFF):
            raise table.fault(
                number, f'a drawn day has the note {quoted(row.note)}. It must be "on" or "off".'
            )
        if row.trip or row.event in (OBSERVED, DRAWN):
            numbers[day].append(number)
    for (line, date), own in sorted(numbers.items()):
        yield line, dt.date.fromordinal(date), _without_repeats(table, rows, own)


def _rows(table: Table) -> list[Row]:
    """Parse the columns. A time is in UTC if it has an offset, and otherwise as it is written."""
    events, (seconds, days) = table.parsed("event", _event), timestamps(table, "time", "UTC")
    if not days.all():
        raise table.fault(int(days.argmin()), "the time has lost its date. Export the log again.")
    at_s = days * DAY_S + seconds
    columns = (
        *(events, table.parsed("trip_id", _as_typed), at_s.tolist()),
        ((at_s + table.array("time", _offset_s)) // HOUR_S % 24).astype(int).tolist(),
        table.parsed("paused", _switch),
        *(table.parsed(column, _as_typed) for column in ("instruction_id", "note")),
        table.parsed("position", lambda text: -1 if is_blank(text) else whole_number(text)),
        table.parsed("stop_name", _as_typed),
        table.parsed("stop_ids", lambda text: 0 if is_blank(text) else text.count("|") + 1),
        table.parsed("is_last", lambda text: math.nan if is_blank(text) else _switch(text)),
        *(values.tolist() for values in amounts(table, _AMOUNTS, may_be_blank=True)),
    )
    return list(map(Row._make, zip(*columns, strict=True)))


def _without_repeats(table: Table, rows: list[Row], numbers: list[int]) -> list[Row]:
    """Return one day's rows with each passage once, since exports that overlap may be joined."""
    kept: dict[object, int] = {}
    for number in numbers:
        row = rows[number]
        is_passage = row.event == OBSERVED
        if is_passage and (not row.trip or row.position < 0):
            raise table.fault(
                number, "an observed bus needs its trip_id and position. Export the log again."
            )
        first = kept.setdefault((row.trip, row.position) if is_passage else number, number)
        if row.at != rows[first].at:
            raise table.fault(
                number,
                f"trip {quoted(row.trip)} passed this stop at another time in row "
                f"{table.row_numbers[first]}. A spreadsheet may have rounded the ids. "
                "Export the log again, and give that file without saving it.",
            )
    return [rows[n]._replace(position=max(rows[n].position, 0)) for n in kept.values()]


def _offset_s(time: str) -> int:
    """Return how far a time stamp's own clock is ahead of UTC."""
    if not (offset := _OFFSET.search(time)):
        return 0
    return int(offset[1] + "1") * (int(offset[2]) * HOUR_S + int(offset[3] or 0) * 60)


def _event(text: str) -> str:
    if not re.fullmatch(r"[a-z ]+", text.lower()):
        raise ValueError("is not an event of the service's log. Export the log again.")
    return text.lower()


def _switch(text: str) -> bool:
    if text.casefold() in ("true", "false"):
        return text.casefold() == "true"
    if not re.fullmatch(r"[01]([.,]0*)?", text):
        raise ValueError("is not allowed. Give 1 for yes, or 0.")
    return text[0] == "1"


def _as_typed(text: str) -> str:
    """Remove the apostrophe with which the export keeps a spreadsheet from running a formula."""
    return re.sub(r"^'(?=\s*[=+\-@])", "", text)
