"""Which periods of a line can be screened, and why the others cannot."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from skipstop.feeds.allotment import Way
from skipstop.feeds.network import Network, Unsuited
from skipstop.model.clock import hm, hms, minutes
from skipstop.model.errors import InputError, counted
from skipstop.model.files import write_files
from skipstop.model.line import Line, route_title
from skipstop.model.service_day import service_day
from skipstop.model.suitability import LONG_HEADWAY_S
from skipstop.studies.screen_job import Design, Job

LEAST_TRIPS = 3

Row = dict[str, Any]
Window = tuple[float, float]


def jobs_of(
    network: Network, way: Way, windows_s: Sequence[Window], design: Design, folder: Path
) -> Iterator[tuple[Row, Job | str]]:
    """For each period its row so far, and its job or the reason that it has none."""
    route, name = way.route, _file_name(way)
    title = route_title(route.id, route.short_name, route.long_name)
    rows: list[Row] = [
        {"route_id": route.id, "direction_id": way.direction, "name": title}
        | {"from": hms(from_s), "to": hms(to_s)}
        for from_s, to_s in windows_s
    ]
    reasons: list[str | None] = [None] * len(rows)
    try:
        line = network.timetable(way)
        reasons = [_why_not(line, *pair) for pair in zip(windows_s, rows, strict=True)]
        if not all(reasons):
            line = network.completed(way, line)
            text, file = line._text(), folder / "lines" / f"{name}.json"
    except Exception as error:  # one line's fault must not stop the others
        reasons = [reason or reason_of(error) for reason in reasons]
    if not all(reasons):
        write_files({file: text})
    for row, window_s, reason in zip(rows, windows_s, reasons, strict=True):
        if reason := reason or _why_no_riders(line, window_s):
            yield row, reason
        else:
            times = "-".join(hm(time_s).replace(":", "") for time_s in window_s)
            row |= {"line_file": f"lines/{name}.json", "report": f"lines/{name}-{times}.html"}
            yield row, Job(text, window_s, design)


def _trips_in(line: Line, window_s: Window) -> list[int]:
    day = service_day(line)
    return np.flatnonzero(day.is_main & day.due_in(*window_s)).tolist()


def _why_not(line: Line, window_s: Window, row: Row) -> str | None:
    """Notes the period's service in the row."""
    day, trips = service_day(line), _trips_in(line, window_s)
    if len(trips) < LEAST_TRIPS:
        return f"Too infrequent: {counted(len(trips), 'trip')} on its main stop pattern."
    headway_s = float(np.median([day.headway_s(n) for n in trips]))
    row |= {"stops": day.stops, "trips": len(trips), "headway_s": headway_s}
    if headway_s > LONG_HEADWAY_S:
        return f"Too infrequent: a bus every {minutes(headway_s)}."
    return None


def _why_no_riders(line: Line, window_s: Window) -> str | None:
    has_riders = any(service_day(line).riders(n).any() for n in _trips_in(line, window_s))
    return None if has_riders else "No counts: it has no riders in this period on this kind of day."


def reason_of(error: BaseException) -> str:
    if isinstance(error, Unsuited):
        return str(error)
    return f"Failed: {error}" if isinstance(error, InputError) else f"Failed: {error!r}."


def _file_name(way: Way) -> str:
    """Different routes get different names, even on a disk that ignores case."""
    name = re.sub(r"[^A-Za-z0-9-]", "_", way.route.id)[:40]
    if name != way.route.id.upper():
        name += "." + hashlib.sha256(way.route.id.encode()).hexdigest()[:6]
    return f"{name}-{way.direction or 0}"
