"""Finds runs among reports that name no trip of the timetable, and gives each the likeliest trip.

Feeds omit trip ids, use those of another season, or share one among the buses of a frequency-based
trip. So each vehicle's track is cut at the terminals, and each piece is tried on each path.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from skipstop.common.arrays import Flags, Ints
from skipstop.feeds.positions.tracing.traces import LONGEST_PAUSE_S, TERMINAL_M, Trace, joined
from skipstop.feeds.positions.tracing.tracks import LineMap, Tracks
from skipstop.feeds.positions.tracing.trip_path import TripPath
from skipstop.model.schedule.line_parts import Trip

# A bus this near to a terminal is at it. One that does not stop there still reports from as near.
_AT_TERMINAL_M = 300.0
# A pass with no trip id counts if it covers this share of a path, and its reports name the route.
# If they do not, it must go from end to end, since other routes share the street.
_LEAST_SHARE = 0.5
# A bus with more than this share of its reports off the path is on another pattern.
_MOST_STRAYS = 0.25
# A pass is matched only to a trip that is due within this long of it.
_MOST_OFF_S = 1800.0


def unnamed_passes(
    line_map: LineMap, tracks: Tracks, is_used: Flags, taken: set[tuple[dt.date, str]]
) -> Iterator[tuple[Trip | None, dt.date, Trace]]:
    """Yield each further pass along the line with its trip, or None if none is free, and its date.

    Args:
        line_map: the line.
        tracks: the reports.
        is_used: for each report, whether it is already part of a run.
        taken: the service date and trip id of each of those runs.
    """
    is_used = is_used.copy()
    trips = Counter(map(line_map.pattern_of, line_map.line.trips))
    paths = line_map.paths
    # A whole pass along a long pattern is also one along a short turn, so the longest go first.
    tries = [(pattern, True) for pattern in sorted(paths, key=lambda p: -paths[p].length_m)]
    tries += [(pattern, False) for pattern, _ in trips.most_common() if pattern in paths]
    passes = defaultdict(list)
    for pattern, is_whole in tries:
        for trace in _passes(paths[pattern], tracks, is_used, is_whole):
            passes[pattern].append(trace)
            is_used[trace.report[0] + 1 : trace.report[-1]] = True
    for pattern, traces in passes.items():
        yield from _with_trips(line_map, pattern, traces, taken)


def _passes(path: TripPath, tracks: Tracks, is_used: Flags, is_whole: bool) -> list[Trace]:
    """Return the passes along a path in unused reports: from end to end, or over much of it."""
    short_m = min(TERMINAL_M, path.length_m / 8) if is_whole else (1 - _LEAST_SHARE) * path.length_m
    reports = np.flatnonzero(tracks.may_be_on_line & ~is_used & (is_whole | tracks.is_on_route))
    is_new = np.diff(tracks.vehicle[reports]) != 0
    is_new |= np.diff(tracks.time_s[reports]) > LONGEST_PAUSE_S
    is_new |= np.diff(is_used.cumsum()[reports]) > 0
    found = []
    for track in np.split(reports, np.flatnonzero(is_new) + 1):
        pieces = (tracks.trace(path, piece) for piece in _between_terminals(path, tracks, track))
        found += [
            trace
            for trace in joined([trace for trace in pieces if trace], path)
            if trace.covered_m >= path.length_m - short_m
            and np.diff(trace.place_m).max() <= trace.covered_m / 2
            and trace.strays.sum() <= _MOST_STRAYS * len(trace.report)
        ]
    return found


def _between_terminals(path: TripPath, tracks: Tracks, track: Ints) -> Iterator[Ints]:
    """Yield each piece of a track away from the path's ends, with the stays at either end."""
    is_away = ~tracks.near_ends(path, track, min(_AT_TERMINAL_M, path.length_m / 8))
    edges = np.flatnonzero(np.diff(is_away, prepend=False, append=False)).tolist()
    starts, ends = edges[::2], edges[1::2]
    for before, after in zip([0, *ends][:-1], [*starts, len(track)][1:], strict=True):
        yield track[before:after]


def _with_trips(
    line_map: LineMap, pattern: int, traces: list[Trace], taken: set[tuple[dt.date, str]]
) -> Iterator[tuple[Trip | None, dt.date, Trace]]:
    """Match one pattern's passes to its free trips, day by day, with the least squared lateness."""
    from scipy.optimize import linear_sum_assignment  # slow to load, and no log needs it

    line = line_map.line
    trips = [trip for trip in line.trips if line_map.pattern_of(trip) == pattern]
    timing = Counter(trip.timing for trip in trips).most_common(1)[0][0]
    midday_s = (trips[0].departure_s + trips[-1].departure_s) / 2
    by_date = defaultdict(list)
    for trace in traces:
        start_s = line_map.start_s(timing, trace)
        by_date[line_map.date_of(start_s, midday_s)].append((start_s, trace))
    for date, passes in by_date.items():
        free = [
            trip
            for trip in line._trips_on(date)
            if line_map.pattern_of(trip) == pattern and (date, trip.id) not in taken
        ]
        starts_s = np.array([start_s for start_s, _ in passes]) - line_map.day_start_s(date)
        off_s = abs(starts_s[:, None] - [trip.departure_s for trip in free])
        rows, columns = linear_sum_assignment(np.minimum(off_s, _MOST_OFF_S) ** 2)
        chosen = dict(zip(rows.tolist(), columns.tolist(), strict=True))
        for row, (_, trace) in enumerate(passes):
            # A frequency-based trip has as many buses as were sent out.
            if free and free[nearest := int(off_s[row].argmin())].frequency:
                chosen[row] = nearest
            is_matched = row in chosen and off_s[row, chosen[row]] < _MOST_OFF_S
            yield free[chosen[row]] if is_matched else None, date, trace
