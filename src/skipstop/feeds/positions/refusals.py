"""Says why some positions show no run of a route, and what to do about it."""

from collections.abc import Sequence

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.errors import counted, listed, quoted
from skipstop.feeds.positions.reports import Reports, Scope
from skipstop.feeds.positions.tracing.tracks import LineMap
from skipstop.network.line import Line

SWAP_CURE = (
    "Swap the two columns' names, or give each the other's under [columns] in a settings file."
)
# A point within this many degrees of a stop is in the same city.
_SAME_CITY = 0.5


def why_no_runs(reports: Reports, lines: Sequence[Line]) -> str:
    """Return the likeliest cause and its cure, in words that follow the file's name."""
    line, scope = lines[0], Scope(lines, reports)
    name = line.name if len(lines) == 1 else line.changed(direction_id=None).name
    if not any(LineMap(one).paths for one in lines):
        return (
            f"positions cannot be placed on {name}, since its stops have no coordinates. Give "
            "stops.txt a stop_lat and a stop_lon, and import it again."
        )
    trips, routes = list(reports.trips)[1:], list(reports.routes)[1:]
    if (trips or routes) and not any(scope.trip_ids()) and not any(scope.route_ids()):
        named = [
            f"the {kind} {listed(map(quoted, ids), 3)}"
            for kind, ids in (("routes", routes), ("trips", trips))
            if ids
        ]
        return (
            f"none of its {counted(reports.read, 'position')} is of {name}, whose route_id is "
            f"{quoted(line.route_id)} and whose trips are such as {quoted(line.trips[0].id)}. It "
            f"names {', and '.join(named)}. Check that it and the feed are of the same agency and "
            "season."
        )
    stop = next(stop for stop in line.stops if stop.lat_lon)
    place, seen = np.array(stop.lat_lon), np.array(reports.usual_place)
    where = (
        f"The stop {quoted(stop.name or stop.id)} is at {place[0]:.4f}, {place[1]:.4f}, and the "
        f"positions are around {seen[0]:.4f}, {seen[1]:.4f}."
    )
    return (
        _misplacement(seen, place, where)
        or _rounding(reports.rows)
        or f"its positions show no bus that drives {name} near a time when a trip is due. {where} "
        "Check that the feed is of the same season, and that the recording covers a trip."
    )


def _misplacement(seen: Floats, stop: Floats, where: str) -> str:
    """Return the slip that has moved the positions out of the city, if a known one has."""
    if np.allclose(seen, stop, atol=_SAME_CITY):
        return ""
    if np.allclose(seen[::-1], stop, atol=_SAME_CITY):
        return f"its latitudes and longitudes are swapped. {where} {SWAP_CURE}"
    if np.allclose(abs(seen), abs(stop), atol=_SAME_CITY):
        return f"its coordinates have the wrong sign. {where} Make south and west negative."
    return ""


def _rounding(rows: np.ndarray) -> str:
    """Return which column has lost the digits that tracing needs, if one has."""
    if len(rows) < 10:
        return ""
    if not (rows["time_s"] % 1000).any():
        return (
            "its times have lost their last digits, as when a spreadsheet writes 1.77126E+09. "
            "Export it again."
        )
    hundredths = 100 * np.append(rows["lat"], rows["lon"]).astype(np.float64)
    if np.allclose(hundredths, hundredths.round(), rtol=0, atol=0.01):
        return (
            "its coordinates have only two decimals, which is about a kilometre. Export it again "
            "with five."
        )
    return ""
