"""The public function behind `skipstop diagnose`."""

import datetime as dt
import math
from typing import TYPE_CHECKING

from skipstop.api.arguments import TimeLike, time_in_seconds
from skipstop.common.clock import hm, parse_date
from skipstop.common.errors import InputError
from skipstop.common.files import PathLike
from skipstop.network.network import NetworkLike, read_network
from skipstop.settings import SettingsLike, read_settings

if TYPE_CHECKING:
    from skipstop.studies.diagnosis.diagnosis import Diagnosis


def diagnose(
    line: NetworkLike | PathLike,
    events: PathLike,
    start: TimeLike | None = None,
    end: TimeLike | None = None,
    *,
    date: str | dt.date | None = None,
    settings: SettingsLike = None,
) -> "Diagnosis":
    """Measure from a vehicle log how uneven a service is, where, and why.

    Args:
        line: A line, a route or a network, or the path of its file. It needs no riders. A line
            alone cannot show whether a bus left late because it arrived late.
        events: The path of a vehicle log or of vehicle positions, as `import_line` takes.
        start: Trips are measured that are scheduled to leave at or after this time, as "H:MM" or in
            seconds on the service day. None is the start of the log.
        end: They must leave before this time, in the same form. None is the end of the log.
        date: The one day to measure, as "YYYY-MM-DD" or a date. None takes all of the log's days
            that are of the imported day's kind, such as weekdays.
        settings: The path of a TOML settings file, or a dict of the same shape. Its `[columns]`
            name the log's columns.

    Returns:
        The figures, their main cause, and three points that sum them up.
    """
    from skipstop.feeds.fitting.logged_runs import read_all_runs
    from skipstop.feeds.notes import Notes
    from skipstop.network.day.suitability import grave_import_warnings
    from skipstop.studies.diagnosis.diagnosis import Diagnosis

    config, notes = read_settings(settings), Notes()
    from_s = 0.0 if start is None else time_in_seconds(start, "--from")
    to_s = math.inf if end is None else time_in_seconds(end, "--to")
    if to_s <= from_s:
        raise InputError(
            f"--to: {hm(to_s)} is not after --from, which is {hm(from_s)}. For a time after "
            "midnight, count on from 24:00."
        )
    only = None if date is None else parse_date(date, "--date")
    source = config.applied_to(read_network(line))
    runs = read_all_runs(events, source, config.columns, notes, only)
    # Doubts about the riders are grave for a plan, but here they bear on one figure alone.
    doubts = grave_import_warnings(source) if any(one.demand for one in source.lines) else []
    warnings = [*(f"For the wait weighted by riders: {text}" for text in doubts), *notes.warnings]
    return Diagnosis(source, runs, (from_s, to_s), str(events), warnings)
