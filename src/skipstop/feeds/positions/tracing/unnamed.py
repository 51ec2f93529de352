"""Finds runs among reports that name no trip of the timetable, and gives each the likeliest trip.

Feeds omit trip ids, use those of another season, or share one among the buses of a frequency-based
trip. So each vehicle's track is cut at the terminals, and each piece is tried on each path.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.feeds.positions.tracing.traces import LONGEST_PAUSE_S, TERMINAL_M, Trace, joined
from skipstop.feeds.positions.tracing.tracks import LineMap, Tracks
from skipstop.feeds.positions.tracing.trip_path import TripPath
from skipstop.network.line_parts import Trip

# A bus this near to a terminal is at it. One that does not stop there still reports from as near.
_AT_TERMINAL_M = 300.0
# A pass with no trip id counts if it covers this share of a path, and its reports name the route.
# If they do not, it must go from end to end, since other routes share the street.
_LEAST_SHARE = 0.5
# A bus with more than this share of its reports off the path is on another pattern.
_MOST_STRAYS = 0.25
# A pass is matched only to a trip that is due within this long of it.
_MOST_OFF_S = 1800.0
# Patterns may differ by one stop, which reports hardly show. So each metre by which a pass misfits
# a pattern counts like so many seconds of lateness, up to a limit.
_MISFIT_S_A_M, _MOST_MISFIT_S = 0.3, 600.0

_Pass = Mapping[int, Trace]
"""One drive along the line: its trace on each stop pattern that it may be of."""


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
    line, by_date = line_map.line, defaultdict(list)
    midday_s = (line.trips[0].departure_s + line.trips[-1].departure_s) / 2
    # Each pattern's most common timing, which comes last.
    usual = Counter(trip.timing for trip in line.trips).most_common()[::-1]
    timings = {line.timings[timing].pattern: timing for timing, _ in usual}
    paths = {pattern: path for pattern, path in line_map.paths.items() if pattern in timings}
    for one in _passes(paths, tracks, is_used):
        starts_s = {pattern: line_map.start_s(timings[pattern], one[pattern]) for pattern in one}
        by_date[line_map.date_of(min(starts_s.values()), midday_s)].append((one, starts_s))
    for date, passes in by_date.items():
        free = [trip for trip in line.trips_on(date) if (date, trip.id) not in taken]
        off_s = np.array([_off_s(line_map, date, *own, free) for own in passes])
        for (one, _), trip in zip(passes, _matched(off_s, free), strict=True):
            yield trip, date, one[line_map.pattern_of(trip) if trip else min(one)]


def _passes(paths: Mapping[int, TripPath], tracks: Tracks, is_used: Flags) -> Iterator[_Pass]:
    """Yield the passes in unused reports. Traces that share most of their reports are of one."""
    reports = np.flatnonzero(tracks.may_be_on_line & ~is_used)
    is_new = np.diff(tracks.vehicle[reports]) != 0
    is_new |= np.diff(tracks.time_s[reports]) > LONGEST_PAUSE_S
    is_new |= np.diff(is_used.cumsum()[reports]) > 0
    for track in filter(len, np.split(reports, np.flatnonzero(is_new) + 1)):
        found = [(p, trace) for p, path in paths.items() for trace in _traces(path, tracks, track)]
        found.sort(key=lambda pair: -pair[1].covered_m)
        while found:
            longest = found[0][1]
            first, last = longest.report[[0, -1]]
            is_same = [((t.report >= first) & (t.report <= last)).mean() > 0.5 for _, t in found]
            # A whole pass along a long pattern is also one along a short turn, but is not of it.
            yield {
                pattern: trace
                for (pattern, trace), same in zip(found, is_same, strict=True)
                if same and trace.covered_m >= longest.covered_m - TERMINAL_M
            }
            found = [pair for pair, same in zip(found, is_same, strict=True) if not same]


def _traces(path: TripPath, tracks: Tracks, track: Ints) -> Iterator[Trace]:
    """Yield one bus's traces along a path that go from end to end, or over much of it."""
    pieces = (tracks.trace(path, piece) for piece in _between_terminals(path, tracks, track))
    for trace in joined([trace for trace in pieces if trace], path):
        least_m = path.length_m - min(TERMINAL_M, path.length_m / 8)
        if tracks.is_on_route[trace.report].mean() > 0.5:
            least_m = _LEAST_SHARE * path.length_m
        if (
            trace.covered_m >= least_m
            and np.diff(trace.place_m).max() <= trace.covered_m / 2
            and trace.strays.sum() <= _MOST_STRAYS * len(trace.report)
        ):
            yield trace


def _between_terminals(path: TripPath, tracks: Tracks, track: Ints) -> Iterator[Ints]:
    """Yield each piece of a track away from the path's ends, with the stays at either end."""
    is_away = ~tracks.near_ends(path, track, min(_AT_TERMINAL_M, path.length_m / 8))
    edges = np.flatnonzero(np.diff(is_away, prepend=False, append=False)).tolist()
    starts, ends = edges[::2], edges[1::2]
    for before, after in zip([0, *ends][:-1], [*starts, len(track)][1:], strict=True):
        yield track[before:after]


def _off_s(
    line_map: LineMap, date: dt.date, one: _Pass, starts_s: Mapping[int, float], free: list[Trip]
) -> Floats:
    """Return how far a pass is from each free trip: its lateness, and its misfit to the pattern."""
    longest_m, day_s = max(trace.covered_m for trace in one.values()), line_map.day_start_s(date)
    patterns = np.array([line_map.pattern_of(trip) for trip in free])
    due_s, off_s = np.array([trip.departure_s for trip in free]), np.full(len(free), np.inf)
    for pattern, trace in one.items():
        misfit_m = line_map.paths[pattern].length_m + longest_m - 2 * trace.covered_m
        late_s = starts_s[pattern] - day_s - due_s[patterns == pattern]
        off_s[patterns == pattern] = np.hypot(late_s, min(_MISFIT_S_A_M * misfit_m, _MOST_MISFIT_S))
    return off_s


def _matched(off_s: Floats, free: Sequence[Trip]) -> Iterator[Trip | None]:
    """Yield each pass's trip or None, for the least sum of squares of `off_s`, [pass, trip]."""
    from scipy.optimize import linear_sum_assignment  # slow to load, and no log needs it

    rows, columns = linear_sum_assignment(np.minimum(off_s, _MOST_OFF_S) ** 2)
    chosen = dict(zip(rows.tolist(), columns.tolist(), strict=True))
    for row, own_s in enumerate(off_s):
        # A frequency-based trip has as many buses as were sent out.
        if free and free[nearest := int(own_s.argmin())].frequency:
            chosen[row] = nearest
        yield free[chosen[row]] if row in chosen and own_s[chosen[row]] < _MOST_OFF_S else None
