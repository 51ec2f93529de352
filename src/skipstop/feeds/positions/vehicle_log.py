"""Lays out traced runs as a log, and says how precise they are, or why there are none."""

import functools
import math
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import DAY_S, duration, hms
from skipstop.common.errors import counted, listed, quoted
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.line_tracks import line_tracks, log_table
from skipstop.feeds.positions.reports import Reports, Scope
from skipstop.feeds.positions.tracing.runs import TracedRun, traced_runs
from skipstop.feeds.positions.tracing.tracks import LineMap, Tracks
from skipstop.feeds.tables.opening import NoRows
from skipstop.feeds.tables.table import Table
from skipstop.network.line import Line

TIME_ERROR = "time_error_s"
"""The column in which such a log gives the standard deviation of its times' errors."""

# The worst misses are long halts at lights, near few stops. They count as this percentile.
_MISS_PERCENTILE = 95
# However frequent the reports, they leave open by this much when a bus that is at a stop got there.
_LEAST_ERROR_S = 4.0
# The standard deviation of the seconds that a time in whole minutes has lost.
_WHOLE_MINUTES_ERROR_S = 60 / 12**0.5
# More stops than this share without a time, or a larger error than this, are worth a warning.
_MANY_UNTIMED_SHARE, _LARGE_ERROR_S = 0.1, 20.0
SWAP_CURE = (
    "Swap the two columns' names, or give each the other's under [columns] in a settings file."
)
# A point within this many degrees of a stop is in the same city.
_SAME_CITY = 0.5


def time_error_s(table: Table) -> float:
    """Return the standard deviation of the error in a log's times. It is 0 if they were logged."""
    return float(table.array(TIME_ERROR, float).mean()) if table.has(TIME_ERROR) else 0.0


def log_of(reports: Reports, lines: Sequence[Line], notes: Notes) -> Table:
    """Return the log with a row for each timed stop of some lines' runs, or refuse to if empty."""
    cells: dict[str, list[str]] = defaultdict(list)
    for line_map, run, error_s in traced(reports, lines, notes):
        stops, sequences, _ = line_map.calls[run.trip.timing]
        times_s = np.array([run.times.arrival_s, run.times.departure_s])
        timed = np.flatnonzero(~np.isnan(times_s).all(axis=0))
        times_s = (times_s[:, timed] - line_map.day_start_s(run.date)).round()
        for column, own_s in zip(("arrival", "departure"), times_s, strict=True):
            cells[column] += map(_clock_text, own_s.tolist())
        cells["stop_id"] += [stops[s] for s in timed]
        cells["stop_sequence"] += [sys.intern(str(sequences[s])) for s in timed]
        own = {"date": run.date, "trip_id": run.trip.id, "vehicle_id": run.vehicles[0]}
        for column, cell in (own | {TIME_ERROR: round(error_s, 1)}).items():
            cells[column] += [str(cell)] * len(timed)
    if not cells:
        raise NoRows(f"{reports.source}: {_why_no_runs(reports, lines)}")
    return log_table(reports.source, cells)


def traced(
    reports: Reports, lines: Sequence[Line], notes: Notes
) -> Iterator[tuple[LineMap, TracedRun, float]]:
    """Yield each line's runs, with the standard deviation of the errors in that line's times."""
    for line_map in map(LineMap, lines):
        name = f"Positions to {line_map.line.destination}"
        tracks = line_tracks(reports, line_map.line, notes)
        if runs := traced_runs(line_map, tracks, name, notes):
            error_s = _error_s(runs, tracks)
            _note_tracing(line_map, tracks, runs, error_s, name, notes)
            yield from ((line_map, run, error_s) for run in runs)


@functools.lru_cache(maxsize=2**17)
def _clock_text(time_s: float) -> str:
    """A bus that leaves before its service day starts is at 23:59, which the reader understands."""
    return "" if math.isnan(time_s) else hms(time_s + DAY_S * (time_s < 0))


def _error_s(runs: Sequence[TracedRun], tracks: Tracks) -> float:
    """Return the standard deviation of an arrival's error, from how well reports predict others."""
    least_s = _WHOLE_MINUTES_ERROR_S if tracks.lacks_seconds else _LEAST_ERROR_S
    misses = np.concatenate([run.times.misses for run in runs])
    exposures_s = np.concatenate([run.times.exposure_s for run in runs])
    if not (len(misses) and len(exposures_s)):
        return least_s
    usual_miss = misses.clip(max=np.percentile(misses, _MISS_PERCENTILE)).mean()
    return float(np.sqrt(usual_miss * exposures_s.mean() + least_s**2))


def _note_tracing(
    line_map: LineMap,
    tracks: Tracks,
    runs: Sequence[TracedRun],
    error_s: float,
    name: str,
    notes: Notes,
) -> None:
    """Note what became of one line's positions. `name` says which line's they are."""
    times = [run.times for run in runs]
    has_shape = line_map.paths[line_map.calls[runs[len(runs) // 2].trip.timing].stops].has_shape
    (notes.warn if error_s > _LARGE_ERROR_S else notes.add)(
        "read",
        f"{name}: {sum(len(one.trace.report) for one in times):,} reports, about "
        f"{duration(tracks.usual_interval_s)} apart, trace {counted(len(runs), 'run')} along "
        f"{'the shape' if has_shape else 'straight lines between the stops, for lack of a shape'}. "
        f"Stop times are good to about {duration(error_s)} (sd).",
    )
    if tracks.lacks_seconds:
        notes.warn(
            "caution",
            "The positions' times have no seconds, so a stop time may be a minute early. If a "
            "spreadsheet cut them off, export them again.",
        )
    strays, in_gaps, on_detours = np.sum(
        [(one.trace.strays.sum(), one.in_gap.sum(), one.on_detour.sum()) for one in times], axis=0
    )
    losses = (
        (tracks.repeated, "report", "given twice"),
        (tracks.frozen, "report", "of an old place with a new time"),
        (strays, "report", "off the route or out of order"),
        (in_gaps, "stop time", "in gaps between reports"),
        (on_detours, "stop time", "on detours"),
    )
    if dropped := [f"{counted(number, noun)} {what}" for number, noun, what in losses if number]:
        is_much = in_gaps + on_detours > _MANY_UNTIMED_SHARE * sum(len(t.in_gap) for t in times)
        (notes.warn if is_much else notes.add)("dropped", f"{name}: left out {listed(dropped)}.")
    if laid_over := sum(one.laid_over_en_route for one in times):
        notes.add(
            "repaired",
            f"{name}: in {counted(laid_over, 'run')} the bus took its layover past the first stop "
            "or short of the last. Its time at that stop is worked out from there.",
        )
    if changed := sum(len(run.vehicles) > 1 for run in runs):
        parts = f"the parts of {counted(changed, 'run')} on which the vehicle was changed"
        notes.add("repaired", f"{name}: joined {parts}.")
    patterns = (line_map.calls[trip.timing].stops for trip in line_map.line.trips)
    if unplaced := sum(stops not in line_map.paths for stops in patterns):
        notes.warn(
            "dropped",
            f"{name}: {counted(unplaced, 'trip')} cannot be traced, since stops.txt has no "
            "coordinates for their first or last stop.",
        )


def _why_no_runs(reports: Reports, lines: Sequence[Line]) -> str:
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
