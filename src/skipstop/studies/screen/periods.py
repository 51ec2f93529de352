"""Which periods of a line can be screened, and why the others cannot."""

import functools
import hashlib
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from skipstop.common.clock import hm, hms, minutes
from skipstop.common.errors import InputError, counted
from skipstop.common.files import write_files
from skipstop.feeds.gtfs.timetable import Timetable
from skipstop.feeds.network import Network, UnsuitableLine
from skipstop.feeds.ridership.rows_by_line import RouteDirection
from skipstop.model.schedule.line import Line, route_title
from skipstop.model.schedule.service_day import service_day
from skipstop.model.schedule.suitability import LONG_HEADWAY_S
from skipstop.studies.screen.job import Design, Job

LEAST_TRIPS = 3

Row = dict[str, Any]
Window = tuple[float, float]


def jobs_of(
    network: Network,
    route_direction: RouteDirection,
    windows_s: Sequence[Window],
    design: Design,
    folder: Path,
) -> Iterator[tuple[Row, Job | str]]:
    """For each period its row so far, and its job or the reason that it has none."""
    route, written = route_direction.route, set[int]()
    timetable = functools.cache(functools.partial(network.timetable, route_direction))

    @functools.cache
    def completed(pattern: int) -> tuple[Line, str]:
        line = network.completed(route_direction, timetable(pattern))
        return line, line._text()

    for window_s in windows_s:
        row: Row = {
            "route_id": route.id,
            "direction_id": route_direction.direction,
            "name": route_title(route.id, route.short_name, route.long_name),
            "from": hms(window_s[0]),
            "to": hms(window_s[1]),
        }
        try:
            pattern = _busiest_pattern(timetable(1), window_s)
            row |= {"pattern": pattern, **_service(timetable(pattern), window_s)}
            line, text = completed(pattern)
            if not any(service_day(line).riders(n).any() for n in _trips_in(line, window_s)):
                raise UnsuitableLine(
                    "No counts: it has no riders in this period on this kind of day."
                )
        except Exception as error:  # one line's fault must not stop the others
            yield row, reason_of(error)
            continue
        name = _file_name(route_direction) + f"-pattern{pattern}" * (pattern > 1)
        times = "-".join(hm(time_s).replace(":", "") for time_s in window_s)
        row |= {"line_file": f"lines/{name}.json", "report": f"lines/{name}-{times}.html"}
        if pattern not in written:
            write_files({folder / row["line_file"]: text})
            written.add(pattern)
        yield row, Job(text, window_s, design)


def _busiest_pattern(line: Line, window_s: Window) -> int:
    """Its rank among the day's, from 1."""
    ranked = Timetable(line.patterns, line.timings).ranked(line._trips_on(line.date))
    counts = [sum(window_s[0] <= t.departure_s < window_s[1] for t in own) for _, own in ranked]
    return counts.index(max(counts)) + 1


def _trips_in(line: Line, window_s: Window) -> list[int]:
    day = service_day(line)
    return np.flatnonzero(day.is_main & day.due_in(*window_s)).tolist()


def _service(line: Line, window_s: Window) -> Row:
    day, trips = service_day(line), _trips_in(line, window_s)
    if not trips:
        raise UnsuitableLine("No service: it has no trips in this period.")
    if len(trips) < LEAST_TRIPS:
        raise UnsuitableLine(
            f"Too infrequent: {counted(len(trips), 'trip')} of any one stop pattern."
        )
    headway_s = float(np.median([day.headway_s(n) for n in trips]))
    if headway_s > LONG_HEADWAY_S:
        raise UnsuitableLine(f"Too infrequent: a bus every {minutes(headway_s)}.")
    return {"stops": day.stops, "trips": len(trips), "headway_s": headway_s}


def reason_of(error: BaseException) -> str:
    if isinstance(error, UnsuitableLine):
        return str(error)
    return f"Failed: {error}" if isinstance(error, InputError) else f"Failed: {error!r}."


def _file_name(route_direction: RouteDirection) -> str:
    """Different routes get different names, even on a disk that ignores case."""
    name = re.sub(r"[^A-Za-z0-9-]", "_", route_direction.route.id)[:40]
    if name != route_direction.route.id.upper():
        name += "." + hashlib.sha256(route_direction.route.id.encode()).hexdigest()[:6]
    return f"{name}-{route_direction.direction or 0}"
