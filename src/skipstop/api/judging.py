"""The public function behind `skipstop pilot`."""

import datetime as dt
from collections.abc import Iterable
from numbers import Real
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo, available_timezones

from skipstop.common.clock import parse_date
from skipstop.common.errors import InputError, nearest, quoted
from skipstop.common.files import PathLike

if TYPE_CHECKING:
    from skipstop.studies.pilot.judgement import PilotResult

_LEAST_DETECT_PERCENT, _MOST_DETECT_PERCENT = 0.5, 90


def pilot(
    log: PathLike,
    *,
    first: str | dt.date | None = None,
    last: str | dt.date | None = None,
    lines: str | Iterable[str] = (),
    detect_percent: float = 10.0,
    timezone: str | None = None,
) -> "PilotResult":
    """Judge a pilot: compare the days on which the service gave advice with those when it did not.

    Args:
        log: The path of the service's database, which is only read, or of its log as CSV.
        first: The first service day to take, as "YYYY-MM-DD" or a date. None is the log's first.
        last: The last one, in the same form. None is the log's last.
        lines: The ids of the lines to take, such as "7-0". With none, all lines are pooled.
        detect_percent: The fall in the mean wait, in percent, that the pilot should be able to
            show. It decides how many more days are needed, and what counts as no large gain.
        timezone: The agency's time zone, such as "America/Chicago", for a database that does not
            name it. None gives such a database's hours in UTC.

    Returns:
        The change in the mean wait with its 95% interval, a verdict, and the share of the advice
        that was carried out.
    """
    from skipstop.feeds.tables.source import Source
    from skipstop.studies.pilot.database import SQLITE_HEADER, read_database
    from skipstop.studies.pilot.judgement import judge
    from skipstop.studies.pilot.spreadsheet import read_spreadsheet

    dates = (
        dt.date.min if first is None else parse_date(first, "--first"),
        dt.date.max if last is None else parse_date(last, "--last"),
    )
    is_number = isinstance(detect_percent, Real)
    if not (is_number and _LEAST_DETECT_PERCENT <= detect_percent <= _MOST_DETECT_PERCENT):
        raise InputError(
            f"--detect: {quoted(detect_percent)} is not allowed. Give a percentage from "
            f"{_LEAST_DETECT_PERCENT} to {_MOST_DETECT_PERCENT}, such as 10."
        )
    zone = None if timezone is None else _zone(timezone)
    source = Source.of(log)
    with source.open() as file:
        is_database = file.read(len(SQLITE_HEADER)) == SQLITE_HEADER
    assumed: list[str] = []
    days = read_database(log, zone, assumed) if is_database else read_spreadsheet(source, assumed)
    chosen = [lines] if isinstance(lines, str) else list(lines)
    return judge(str(log), days, dates, chosen, float(detect_percent), assumed)


def _zone(name: str) -> ZoneInfo:
    if name not in (known := available_timezones()):
        (example,) = nearest(name, known) or ["America/Chicago"]
        raise InputError(
            f"--timezone: {quoted(name)} is not a time zone. Give one such as {quoted(example)}."
        )
    return ZoneInfo(name)
