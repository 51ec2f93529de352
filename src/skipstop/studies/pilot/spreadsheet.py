"""Reads the log from the service's CSV file, also after a spreadsheet has sorted and saved it."""

import datetime as dt
import re
from collections.abc import Iterator

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.caveats import Caveat
from skipstop.common.clock import DAY_S, HOUR_S
from skipstop.common.errors import InputError, quoted
from skipstop.feeds.tables.cells import amounts, dates, is_blank, timestamps, whole_number
from skipstop.feeds.tables.reader import read_table
from skipstop.feeds.tables.source import Source
from skipstop.feeds.tables.table import Layout, Table
from skipstop.live.lot import DRAWN, OFF, ON
from skipstop.studies.pilot.log import OBSERVED, LoggedLineDay, Passages, PilotLog, Step

_AMOUNTS = ("hold_s", "riders_passed", "added_wait_s", "riders_per_hour", "usual_dwell_s")
_LAYOUT = Layout(
    "service's log",
    (
        *("time", "line", "service_date", "trip_id", "event", "paused", "position"),
        *("note", "stop_ids", "hold_s", "riders_passed"),
    ),
    ("instruction_id", "stop_name", "added_wait_s", "riders_per_hour", "usual_dwell_s"),
    keys=("time", "service_date", "event"),
)
_OFFSET = re.compile(r":\d\d(?:\.\d+)?\s?([+-])(\d\d):?(\d\d)?$")
# Among more passages than this, some must be off the whole minute unless seconds were cut off.
_PASSAGES_TO_SHOW_SECONDS = 50


def read_spreadsheet(source: Source) -> PilotLog:
    """Read what `/api/log.csv` gave, as CSV or as a workbook. Its rows may be in any order."""
    table = read_table(source, [_LAYOUT])
    if not len(table):
        raise InputError(f"{table.source}: the log has a header and no rows. Export it again.")
    return _Rows(table).log()


class _Rows:
    """The columns of a log, parsed."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._events = table.parsed("event", _event)
        self._dates = dates(table, "service_date")
        self._at_s = self._times_s()
        self._hours = (self._at_s + table.array("time", _offset_s)) // HOUR_S % 24
        self._is_paused = table.array("paused", _switch, np.bool_)
        self._positions: Ints = table.array("position", _position, np.int64)
        self._stops_skipped = table.array("stop_ids", _count_of_stops, np.int64)
        self._amounts = dict(zip(_AMOUNTS, amounts(table, _AMOUNTS, True), strict=True))
        self._texts = {
            column: table.parsed(column, _as_typed)
            for column in ("line", "trip_id", "instruction_id", "note", "stop_name")
        }

    def log(self) -> PilotLog:
        lot: dict[dt.date, bool] = {}
        by_line_day: dict[tuple[str, int], list[int]] = {}
        for row, (event, date) in enumerate(zip(self._events, self._dates.tolist(), strict=True)):
            if event == DRAWN:
                if (side := self._texts["note"][row].casefold()) not in (ON, OFF):
                    raise self._table.fault(
                        row, f'a drawn day has the note {quoted(side)}. It must be "on" or "off".'
                    )
                lot[dt.date.fromordinal(date)] = side == ON
            elif event == OBSERVED or self._texts["trip_id"][row]:
                by_line_day.setdefault((self._texts["line"][row], date), []).append(row)
        warnings: list[str] = []
        if len(self._at_s) > _PASSAGES_TO_SHOW_SECONDS and not (self._at_s % 60).any():
            warnings.append(
                Caveat(
                    "The times have no seconds, as after a spreadsheet has saved them, so headways "
                    "are rough. The service's own export has them."
                )
            )
        return PilotLog(self._table.source, lot, self._line_days(by_line_day), warnings)

    def _line_days(self, rows_of: dict[tuple[str, int], list[int]]) -> Iterator[LoggedLineDay]:
        for (line, date), rows in sorted(rows_of.items()):
            observed = self._without_repeats([r for r in rows if self._events[r] == OBSERVED])
            passages = Passages(
                trips=[self._texts["trip_id"][row] for row in observed],
                positions=self._positions[observed],
                at_s=self._at_s[observed],
                is_paused=self._is_paused[observed],
                riders_per_hour=self._amounts["riders_per_hour"][observed],
                usual_dwell_s=self._amounts["usual_dwell_s"][observed],
            )
            steps = [self._step(row) for row in rows if self._events[row] != OBSERVED]
            yield LoggedLineDay(line, dt.date.fromordinal(date), passages, steps)

    def _without_repeats(self, observed: list[int]) -> list[int]:
        """Keep one row for each passage, since exports that overlap may have been joined."""
        kept: dict[tuple[str, int], int] = {}
        for row in observed:
            trip, position = self._texts["trip_id"][row], int(self._positions[row])
            if not trip or position < 0:
                raise self._table.fault(
                    row, "an observed bus needs its trip_id and position. Export the log again."
                )
            if self._at_s[row] != self._at_s[first := kept.setdefault((trip, position), row)]:
                raise self._table.fault(
                    row,
                    f"trip {quoted(trip)} passed this stop at another time in row "
                    f"{self._table.row_numbers[first]}. A spreadsheet may have rounded the ids. "
                    "Export the log again, and give that file without saving it.",
                )
        return list(kept.values())

    def _step(self, row: int) -> Step:
        return Step(
            at_s=float(self._at_s[row]),
            hour=int(self._hours[row]),
            event=self._events[row],
            trip=self._texts["trip_id"][row],
            instruction_id=self._texts["instruction_id"][row],
            note=self._texts["note"][row],
            position=max(int(self._positions[row]), 0),
            stop_name=self._texts["stop_name"][row],
            hold_s=float(self._amounts["hold_s"][row]),
            stops_skipped=int(self._stops_skipped[row]),
            riders_passed=float(self._amounts["riders_passed"][row]),
            added_wait_s=float(self._amounts["added_wait_s"][row]),
            riders_per_hour=float(self._amounts["riders_per_hour"][row]),
        )

    def _times_s(self) -> Floats:
        """Return each row's time: in UTC if it has an offset, and otherwise as it is written."""
        seconds, days = timestamps(self._table, "time", "UTC")
        if not days.all():
            raise self._table.fault(
                int(days.argmin()), "the time has lost its date. Export the log again."
            )
        times_s: Floats = days * DAY_S + seconds
        return times_s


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
        raise ValueError("is not allowed. Give 1 for a paused line, or 0.")
    return text[0] == "1"


def _position(text: str) -> int:
    return -1 if is_blank(text) else whole_number(text)


def _count_of_stops(stop_ids: str) -> int:
    return 0 if is_blank(stop_ids) else stop_ids.count("|") + 1


def _as_typed(text: str) -> str:
    """Remove the apostrophe with which the export keeps a spreadsheet from running a formula."""
    return re.sub(r"^'(?=\s*[=+\-@])", "", text)
