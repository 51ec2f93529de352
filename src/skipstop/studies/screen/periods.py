"""Makes a job for each period in which a route can be screened, and says why the others cannot."""

import contextlib
import functools
import hashlib
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from skipstop.common.clock import hms, minutes
from skipstop.common.errors import InputError, counted
from skipstop.common.files import write_files
from skipstop.feeds.gtfs.directions import Direction
from skipstop.feeds.gtfs.feed import Route
from skipstop.feeds.gtfs.timetable import Timetable
from skipstop.feeds.importing import Importer
from skipstop.feeds.tables.opening import NoRows
from skipstop.network import network as stored
from skipstop.network.day.network_day import network_day, service_day
from skipstop.network.day.suitability import LONG_HEADWAY_S, real_headways_s
from skipstop.network.line import Line, route_title
from skipstop.network.stored import Stored
from skipstop.studies.screen.job import Job, ScreenSettings

# With fewer trips in a period, no bus has both one ahead and one behind.
LEAST_TRIPS = 3
# The keys that say which line and period a row is for.
HEADING_KEYS = ("route_id", "direction_id", "name", "from", "to")

Row = dict[str, Any]
Window = tuple[float, float]

# GTFS's route types for buses and trolleybuses, and the extended ones for those and for coaches.
_BUS_TYPES = {"", *map(str, (3, 11, *range(200, 300), *range(700, 900)))}


class UnsuitableLine(Exception):
    """Says that a line cannot be screened, although nothing is wrong with the files.

    Its text is a short cause, a colon, and the details. Reports count the lines by cause.
    """


def jobs_of(
    importer: Importer,
    route: Route,
    directions: Sequence[Direction],
    windows_s: Sequence[Window],
    shared: ScreenSettings,
    folder: Path,
) -> Iterator[tuple[Row, Job | str]]:
    """Yield for each period the start of a route's row, and a job or why there is none.

    A route is one job if both its directions can be screened, or if it is a loop. Otherwise each
    direction is one. Under "lines", a row has the start of each direction's own row. The files of
    the lines and the routes are written on the way.

    Args:
        importer: the feed and its riders.
        route: the route to screen.
        directions: its directions.
        windows_s: the start and end of each period, in seconds of the service day.
        shared: the choices that all the jobs share.
        folder: the screen's output folder.
    """

    @functools.cache
    def timetable(d: int) -> Line:
        feed, trips = importer.feed, directions[d].trips
        if route.type.removesuffix(".0") not in _BUS_TYPES:
            raise UnsuitableLine(f"Not a bus: its route_type is {route.type}.")
        own, running = [feed.trips[index] for index in trips], feed.running_on(importer.date)
        if not any(trip.service_id in running or feed.refusal_of(trip) for trip in own):
            raise UnsuitableLine(f"No service: it has no trips on {importer.date}.")
        return importer.timetable(route, directions[d])

    @functools.cache
    def whole() -> stored.Network:
        lines = []
        for d in range(len(directions)):
            with contextlib.suppress(Exception):  # It is raised again for that direction's own row.
                lines.append(timetable(d))
        try:
            return importer.network(lines, is_chained=True)
        except NoRows as lack:
            raise UnsuitableLine(f"No counts: {lack}") from None

    texts: dict[str, str] = {}
    title = route_title(route.id, route.short_name, route.long_name)

    def written(kind: str, rows: Sequence[Row], source: Callable[[], Stored]) -> str:
        """Write the file of these directions if that has not been done, and return its name."""
        if (name := _file_name(kind, rows)) not in texts:
            texts[name] = source().as_json()
            write_files({folder / name: texts[name]})
        return name

    for window_s in windows_s:
        usable = []
        for d, direction in enumerate(directions):
            heading = route.id, direction.direction_id, title, *map(hms, window_s)
            row: Row = dict(zip(HEADING_KEYS, heading, strict=True))
            try:
                row |= _service(timetable(d), window_s)
                line = _with_riders(whole(), timetable(d), window_s)
            except Exception as error:  # one line's fault must not stop the others
                yield row | {"lines": [row]}, reason_of(error)
                continue
            usable.append(row)
            alone = functools.partial(line.changed, neighbours=whole().neighbours)
            row["line_file"] = written("lines", [row], alone)
        if usable and _is_whole_route(usable, line, shared):
            name = written("routes", usable, lambda: stored.Route.model_construct(**dict(whole())))
            yield _route_row(usable, name, True), Job(texts[name], window_s, shared)
            continue
        for row in usable:
            name = row["line_file"]
            yield _route_row([row], name, False), Job(texts[name], window_s, shared)


def _with_riders(network: stored.Network, bare: Line, window_s: Window) -> Line:
    """Return the network's line in the same direction, or raise `UnsuitableLine`."""
    day = {day.line.direction_id: day for day in network_day(network).days}[bare.direction_id]
    trips = np.flatnonzero(day.due_in(*window_s)).tolist()
    if not (len(day.demand.riders) and any(day.riders(n).any() for n in trips)):
        raise UnsuitableLine("No counts: it has no riders in this period on this kind of day.")
    return day.line


def _is_whole_route(usable: Sequence[Row], last: Line, shared: ScreenSettings) -> bool:
    """Return whether these are both directions of a route, or the only one of a loop."""
    # A what-if must leave each direction a trip, or it would have no figures of its own.
    if any(one["trips"] <= shared.conditions.what_if.cancelled_trips for one in usable):
        return False
    if len(usable) == 1:
        stop_ids = last.patterns[last.main_pattern].stops
        return stop_ids[0] == stop_ids[-1]
    return len(usable) == 2 and {one["direction_id"] for one in usable} == {0, 1}


def _route_row(rows: list[Row], file: str, is_whole: bool) -> Row:
    """Return the start of the row in `routes` for these directions, which `file` holds."""
    times = "-".join(rows[0][key][:-3].replace(":", "") for key in ("from", "to"))
    return {
        **{key: rows[0][key] for key in HEADING_KEYS},
        "direction_id": None if rows[1:] else rows[0]["direction_id"],
        "whole_route": is_whole,
        "stops": sum(row["stops"] for row in rows),
        "trips": sum(row["trips"] for row in rows),
        "headway_s": float(np.mean([row["headway_s"] for row in rows])),
        "file": file,
        "report": f"{file.removesuffix('.json')}-{times}.html",
        "lines": rows,
    }


def _service(line: Line, window_s: Window) -> Row:
    """Return the window's trips, headway and busiest pattern, or raise `UnsuitableLine`."""
    day = service_day(line)
    trips = np.flatnonzero(day.due_in(*window_s))
    if not len(trips):
        raise UnsuitableLine("No service: it has no trips in this period.")
    if len(trips) < LEAST_TRIPS:
        raise UnsuitableLine(f"Too infrequent: {counted(len(trips), 'trip')}.")
    headway_s = float(np.median(real_headways_s(day)[trips]))
    if headway_s > LONG_HEADWAY_S:
        raise UnsuitableLine(f"Too infrequent: a bus every {minutes(headway_s)}.")
    timetable = Timetable(line.patterns, line.timings, day.trips, line.services)
    ranked = [one for one, _ in timetable.ranked(day.date)]
    busiest = max(ranked, key=[day.pattern_of[n] for n in trips].count)
    pattern = {"pattern": ranked.index(busiest) + 1, "stops": len(line.paths[busiest])}
    return pattern | {"trips": len(trips), "headway_s": headway_s}


def reason_of(error: BaseException) -> str:
    """Return the reason to show for a line that was not screened because of this error."""
    if isinstance(error, UnsuitableLine):
        return str(error)
    return f"Failed: {error}" if isinstance(error, InputError) else f"Failed: {error!r}."


def _file_name(folder: str, rows: Sequence[Row]) -> str:
    """Return a safe path that no other route shares, even on a disk that ignores case."""
    route_id = rows[0]["route_id"]
    name = re.sub(r"[^A-Za-z0-9-]", "_", route_id)[:40]
    if name != route_id.upper():
        name += "." + hashlib.sha256(route_id.encode()).hexdigest()[:6]
    for row in rows:
        name += f"-{row['direction_id'] or 0}"
    return f"{folder}/{name}.json"
