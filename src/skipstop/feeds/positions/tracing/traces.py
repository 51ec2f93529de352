"""Finds the progress of one bus along one path, from reports that are noisy and partly wrong.

A bus only goes forward. So its trace is built on the longest chain of reports whose places rise,
which settles which pass of a loop each is on, and leaves out wild points and the way back.
"""

from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.feeds.positions.tracing.trip_path import Candidates, TripPath

# A bus within this distance of a stop is at it, which allows for GPS error and the bus's length.
AT_STOP_M = 30.0
# A bus is taken to have left its trip when it makes no progress along it for this long.
LONGEST_PAUSE_S = 1800.0
# A layover may be taken this far along the path, past the first stop.
TERMINAL_M = 800.0
# GPS error may put a report this far behind the one before it.
_JITTER_M = 60.0
# Only progress of about this much adds to a chain, so that a standing bus adds nothing.
_STEP_M = 20.0
_TOP_SPEED_M_S = 40.0
# Two parts of one trip, as from two vehicles, may cover this much of the same road.
_OVERLAP_M = 700.0


@dataclass(frozen=True)
class Trace:
    """The reports of one pass along a path, in order. The places never fall."""

    report: Ints
    """The index of each in the line's reports."""
    time_s: Floats
    place_m: Floats
    strays: Ints
    """How many reports were left out since the one before, as off the route or out of order."""

    @property
    def covered_m(self) -> float:
        return float(self.place_m[-1] - self.place_m[0])

    def part(self, keep: slice | Flags) -> "Trace":
        """Return the trace of the reports that a slice or a mask selects."""
        return Trace(self.report[keep], self.time_s[keep], self.place_m[keep], self.strays[keep])


def trace_of(path: TripPath, report: Ints, time_s: Floats, points_m: Floats) -> Trace | None:
    """Return the one pass along a path that some reports show best, or None if they show none.

    Args:
        path: the path.
        report: the index of each of one vehicle's reports, in order of time.
        time_s: their times.
        points_m: their coordinates on the path's plane.
    """
    from scipy.optimize import isotonic_regression  # slow to load, and no log needs it

    found = path.candidates(points_m)
    chain = _longest_rising_chain(found)
    if len(chain.point) < 2:
        return None
    if start := _last_start(path, found, chain):
        chain = _longest_rising_chain(found.where(found.point >= start))
    chain = _plausible_part(chain, time_s)
    if len(chain.point) < 2:
        return None
    point, place_m = _with_the_rest(chain, found.where(found.point >= start), time_s)
    strays = np.diff(point, prepend=point[0] - 1) - 1
    trace = Trace(report[point], time_s[point], isotonic_regression(place_m).x, strays)
    return _while_under_way(trace)


def terminal_m(path: TripPath) -> float:
    """Return the place up to which a bus may still be moving about its first terminal."""
    return min(TERMINAL_M, path.length_m / 4)


def joined(traces: list[Trace], path: TripPath) -> list[Trace]:
    """Return the traces in order of time, with each joined to an earlier one that it carries on."""
    whole: list[Trace] = []
    for trace in sorted(traces, key=lambda trace: trace.time_s[0]):
        longer = _carried_on(whole[-1], trace, path) if whole else None
        whole[len(whole) - bool(longer) :] = [longer or trace]
    return whole


def _carried_on(first: Trace, second: Trace, path: TripPath) -> Trace | None:
    """Return both traces as one, if the second starts about where the first ends."""
    rest = second.part((second.time_s > first.time_s[-1]) & (second.place_m >= first.place_m[-1]))
    overlap_m = first.place_m[-1] - second.place_m[0]
    if not len(rest.report) or overlap_m > min(_OVERLAP_M, path.length_m / 3):
        return None
    # A bus that is back at the first stop had only been driving round its terminal.
    if first.place_m[-1] <= terminal_m(path) and second.place_m[0] <= _JITTER_M:
        return None
    pause_s = rest.time_s[0] - first.time_s[-1]
    if not _is_possible(rest.place_m[0] - first.place_m[-1], pause_s):
        return None
    return Trace(*(np.append(getattr(first, name), getattr(rest, name)) for name in vars(first)))


def _longest_rising_chain(found: Candidates) -> Candidates:
    """Return the most entries, at most one a point, whose places rise: patience sorting."""
    # Taking each point's places from the furthest back to the nearest keeps two out of one chain.
    order = np.lexsort((-found.place_m, found.point)).tolist()
    steps = (found.place_m // _STEP_M).tolist()
    last_steps: list[float] = []
    last_entries: list[int] = []
    before = [-1] * len(order)
    for entry in order:
        length = bisect_left(last_steps, steps[entry])
        if length < len(last_steps) and last_steps[length] == steps[entry]:
            continue
        before[entry] = last_entries[length - 1] if length else -1
        last_steps[length : length + 1], last_entries[length : length + 1] = [steps[entry]], [entry]
    chain = last_entries[-1:]
    while chain and before[chain[-1]] >= 0:
        chain.append(before[chain[-1]])
    return found.where(np.array(chain[::-1], dtype=np.int64))


def _last_start(path: TripPath, found: Candidates, chain: Candidates) -> int:
    """Return the last point at the first stop before the bus is well on its way, or else 0.

    On layover a bus may drive round the block, or its position may jump to a later stop.
    """
    away = chain.point[chain.place_m > terminal_m(path)]
    is_at_start = (found.place_m <= AT_STOP_M) & (found.away_m <= _JITTER_M)
    at_start = found.point[is_at_start & (found.point < (away[0] if len(away) else 0))]
    return int(at_start.max(initial=0))


def _is_possible(moved_m: Floats | float, taken_s: Floats | float) -> Flags:
    """Return whether a bus on one trip could move so far in so long."""
    is_slow_enough = moved_m <= _TOP_SPEED_M_S * taken_s + 2 * _JITTER_M
    # A long silence is no pause if the bus got on at 2 m/s or more.
    return np.logical_and(is_slow_enough, taken_s <= LONGEST_PAUSE_S + moved_m / 2)


def _plausible_part(chain: Candidates, time_s: Floats) -> Candidates:
    """Return the chain without its jumps, and of its parts between long pauses the longest."""
    moved_m, taken_s = np.diff(chain.place_m), np.diff(time_s[chain.point])
    breaks = np.flatnonzero(~_is_possible(moved_m, taken_s)) + 1
    parts = np.split(np.arange(len(chain.point)), breaks)
    longest = max(range(len(parts)), key=lambda part: len(parts[part]))
    kept = parts[longest]

    def follows(earlier: int, later: int) -> bool:
        taken_s = time_s[chain.point[later]] - time_s[chain.point[earlier]]
        return bool(_is_possible(chain.place_m[later] - chain.place_m[earlier], taken_s))

    # A jump only splits the chain. What lies beyond it counts from where a bus could have got to.
    for part in parts[longest + 1 :]:
        kept = np.append(kept, part[np.logical_or.accumulate([follows(kept[-1], i) for i in part])])
    for part in parts[:longest][::-1]:
        reaches = np.logical_or.accumulate([follows(i, kept[0]) for i in part[::-1]])
        kept = np.append(part[reaches[::-1]], kept)
    return chain.where(kept)


def _with_the_rest(chain: Candidates, found: Candidates, time_s: Floats) -> tuple[Ints, Floats]:
    """Return the points and places of all the reports that agree with the chain, in order."""
    last = len(chain.point) - 1
    behind_m = chain.place_m[(chain.point.searchsorted(found.point, "right") - 1).clip(0, last)]
    ahead_m = chain.place_m[chain.point.searchsorted(found.point).clip(0, last)]
    agreeing = found.where(
        (found.place_m >= behind_m - _JITTER_M) & (found.place_m <= ahead_m + _JITTER_M)
    )
    expected_m = np.interp(time_s[agreeing.point], time_s[chain.point], chain.place_m)
    # Of two places the nearer to the point is likelier, and then the nearer to the chain.
    misses_m = agreeing.away_m + abs(agreeing.place_m - expected_m) / 4
    order = np.lexsort((misses_m, agreeing.point))
    points, firsts = np.unique(agreeing.point[order], return_index=True)
    return points, agreeing.place_m[order][firsts]


def _while_under_way(trace: Trace) -> Trace | None:
    """Return the trace without the time that the bus stood at either end, if any is left."""
    first = int(trace.place_m.searchsorted(trace.place_m[0] + AT_STOP_M, "right")) - 1
    last = int(trace.place_m.searchsorted(trace.place_m[-1] - AT_STOP_M))
    if last <= first:
        return None
    trace = trace.part(slice(first, last + 1))
    return replace(trace, strays=np.append(0, trace.strays[1:]))
