"""Makes a job for each period in which a line can be screened, and says why the others cannot."""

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
from skipstop.model.route.suitability import LONG_HEADWAY_S
from skipstop.model.schedule.line import Line, route_title
from skipstop.model.schedule.service_day import service_day
from skipstop.studies.screen.job import Job, ScreenSettings

# With fewer trips in a period, no bus has both one ahead and one behind.
LEAST_TRIPS = 3

Row = dict[str, Any]
Window = tuple[float, float]


def jobs_of(
    network: Network,
    route_direction: RouteDirection,
    windows_s: Sequence[Window],
    shared: ScreenSettings,
    folder: Path,
) -> Iterator[tuple[Row, Job | str]]:
    """Yield for each period the start of its row in the ranking, and a job or why there is none.

    The line file of each job is written on the way.

    Args:
        network: the feed and its riders.
        route_direction: the route and direction to screen.
        windows_s: the start and end of each period, in seconds of the service day.
        shared: the choices that all the jobs share.
        folder: the screen's output folder.
    """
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
        name = _file_name(route_direction) + (f"-pattern{pattern}" if pattern > 1 else "")
        times = "-".join(hm(time_s).replace(":", "") for time_s in window_s)
        row |= {"line_file": f"lines/{name}.json", "report": f"lines/{name}-{times}.html"}
        if pattern not in written:
            write_files({folder / row["line_file"]: text})
            written.add(pattern)
        yield row, Job(text, window_s, shared)


def _busiest_pattern(line: Line, window_s: Window) -> int:
    """Return the pattern with the most trips in the window, as its rank over the day, from 1."""
    ranked = Timetable(line.patterns, line.timings).ranked(line._trips_on(line.date))
    counts = [
        sum(window_s[0] <= trip.departure_s < window_s[1] for trip in trips) for _, trips in ranked
    ]
    return counts.index(max(counts)) + 1


def _trips_in(line: Line, window_s: Window) -> list[int]:
    day = service_day(line)
    return np.flatnonzero(day.is_main & day.due_in(*window_s)).tolist()


def _service(line: Line, window_s: Window) -> Row:
    """Return the window's stops, trips and headway, or raise `UnsuitableLine` if buses are few."""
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
    """Return the reason to show for a line that was not screened because of this error."""
    if isinstance(error, UnsuitableLine):
        return str(error)
    return f"Failed: {error}" if isinstance(error, InputError) else f"Failed: {error!r}."


def _file_name(route_direction: RouteDirection) -> str:
    """Return a safe file name that no other route shares, even on a disk that ignores case."""
    name = re.sub(r"[^A-Za-z0-9-]", "_", route_direction.route.id)[:40]
    if name != route_direction.route.id.upper():
        name += "." + hashlib.sha256(route_direction.route.id.encode()).hexdigest()[:6]
    return f"{name}-{route_direction.direction or 0}"
