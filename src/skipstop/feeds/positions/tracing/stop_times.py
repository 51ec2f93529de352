"""Works out when a bus reached and left each stop, from its trace, and how precise that is.

Between two reports, the time is shared out between the road and the stops that were passed. A stop
in a gap or on a detour gets no time, since a guess would look like a bus that ran to plan.
"""

from dataclasses import dataclass

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.feeds.positions.tracing.traces import AT_STOP_M, Trace, terminal_m
from skipstop.feeds.positions.tracing.trip_path import TripPath

# A stop is timed only between reports that are this close, or this many usual intervals apart.
_LONGEST_GAP_S, _LONGEST_GAP_INTERVALS = 180.0, 2.5
# One report off the route is a wild point. This many in a row are a detour.
_DETOUR_REPORTS = 2
# Time is shared out as it would be by a nominal bus, which drives at this speed. At a stop from
# which it reported, it dwells for this share of the usual interval, up to a limit. At other stops,
# which it may have driven past, it dwells for a share of that.
_CRUISE_M_S = 8.0
_SEEN_DWELL_INTERVALS, _LONGEST_DWELL_S, _UNSEEN_SHARE = 0.4, 16.0, 0.25
# A bus that stands this long near a terminal is on layover. No traffic light is red for as long.
_LAYOVER_S = 150.0
# A bus that lays over this near to its last stop has arrived.
_LAST_STOP_M = 150.0
# A trace that ends within this many usual intervals of a terminal is carried on to it.
_MOST_EXTRAPOLATED_INTERVALS, _MOST_EXTRAPOLATED_S = 2.0, (60.0, 120.0)
_SLOWEST_PACE = 1.5
# A bus is silent when it misses a report.
_SILENT_INTERVALS = 1.5


@dataclass(frozen=True)
class StopTimes:
    """One run's times at each stop of its pattern, in Unix seconds, with NaN where unknown."""

    trace: Trace
    arrival_s: Floats
    departure_s: Floats
    in_gap: Flags
    on_detour: Flags
    laid_over_en_route: bool
    """Whether the bus took its layover past the first stop, or short of the last."""
    exposure_s: Floats
    """For each timed stop, how far the reports on either side leave its time open: a·b / (a + b).

    The variance of an interpolated time is in proportion to this, as for a Brownian bridge.
    """
    misses: Floats
    """The same proportion, measured: see `_misses`."""


def stop_times_of(trace: Trace, path: TripPath, interval_s: float) -> StopTimes | None:
    """Return a run's stop times, or None if under two stops have one.

    Args:
        trace: the bus's progress.
        path: its trip's path.
        interval_s: the usual time from one report of a vehicle to its next.
    """
    whole, trace = trace, _without_layovers(trace, path)
    laid_over = trace.covered_m < whole.covered_m
    reports, arrivals, departures = _nominal_s(trace.place_m, path.stops_m, interval_s)
    misses = _misses(reports, trace.time_s)
    is_past_start = laid_over and trace.place_m[0] <= terminal_m(path)
    reports, time_s, strays = _to_the_terminals(
        trace, reports, (departures[0], arrivals[-1]), interval_s, is_past_start
    )

    longest_gap_s = max(_LONGEST_GAP_S, _LONGEST_GAP_INTERVALS * interval_s)
    nominal = np.array([arrivals, departures])
    after = np.array([reports.searchsorted(arrivals), reports.searchsorted(departures, "right")])
    is_within = (nominal >= reports[0]) & (nominal <= reports[-1])
    is_within[0, 0] = is_within[1, -1] = False
    after = after.clip(1, len(reports) - 1)
    gaps_s = time_s[after] - time_s[after - 1]
    share = (nominal - reports[after - 1]) / np.maximum(reports[after] - reports[after - 1], 1e-9)
    on_detour = is_within & (strays[after] >= _DETOUR_REPORTS)
    in_gap = is_within & ~on_detour & (gaps_s > longest_gap_s)
    is_timed = is_within & ~on_detour & ~in_gap
    arrival_s, departure_s = np.where(is_timed, time_s[after - 1] + share * gaps_s, np.nan)
    exposure_s = (gaps_s * share * (1 - share))[0, is_timed[0]]
    times = whole, arrival_s, departure_s, in_gap[0], on_detour[0], laid_over, exposure_s, misses
    return StopTimes(*times) if is_timed.any(axis=0).sum() > 1 else None


def _to_the_terminals(
    trace: Trace,
    nominal_s: Floats,
    ends_s: tuple[float, float],
    interval_s: float,
    is_past_start: bool,
) -> tuple[Floats, Floats, Ints]:
    """Return a trace's nominal times, times and strays, carried on to terminals that are near.

    Args:
        trace: the bus's progress.
        nominal_s: when the nominal bus is at each of its places.
        ends_s: when that bus leaves the first stop, and reaches the last.
        interval_s: the usual time between reports.
        is_past_start: whether the trace starts at a layover, from which any distance is near.
    """
    time_s, strays = trace.time_s, trace.strays
    # The bus is taken to keep its mean pace, unless that was a crawl.
    pace = min((time_s[-1] - time_s[0]) / max(nominal_s[-1] - nominal_s[0], 1.0), _SLOWEST_PACE)
    reach_s = float(np.clip(_MOST_EXTRAPOLATED_INTERVALS * interval_s, *_MOST_EXTRAPOLATED_S))
    to_start_s, to_end_s = (nominal_s - ends_s[0]) * pace, (ends_s[1] - nominal_s) * pace
    # A bus often falls silent on layover, and that silence is no part of the link beside it.
    is_silent = np.diff(time_s) > _SILENT_INTERVALS * interval_s
    first = int(is_silent[0] and to_start_s[0] <= 0 < to_start_s[1] <= reach_s)
    last = len(time_s) - 1 - int(is_silent[-1] and to_end_s[-1] <= 0 < to_end_s[-2] <= reach_s)
    rows = np.column_stack([nominal_s, time_s, strays])[first : last + 1]
    rows[0, 2] = 0
    if to_start_s[first] > 0 and (to_start_s[first] <= reach_s or is_past_start):
        rows = np.vstack([(ends_s[0], time_s[first] - to_start_s[first], 0), rows])
    if 0 < to_end_s[last] <= reach_s:
        rows = np.vstack([rows, (ends_s[1], time_s[last] + to_end_s[last], 0)])
    return rows[:, 0], rows[:, 1], rows[:, 2].astype(np.int64)


def _without_layovers(trace: Trace, path: TripPath) -> Trace:
    """Return the trace from the end of a layover past the first stop, to one short of the last."""
    place_m, time_s = trace.place_m, trace.time_s
    until = place_m.searchsorted(place_m + AT_STOP_M, "right") - 1
    stands = np.flatnonzero(time_s[until] - time_s >= _LAYOVER_S)
    early = stands[place_m[stands] <= terminal_m(path)]
    late = stands[place_m[stands] >= path.length_m - min(_LAST_STOP_M, path.length_m / 5)]
    first, last = until[early].max(initial=0), late.min(initial=len(place_m) - 1)
    return trace.part(slice(first, last + 1)) if first < last else trace


def _nominal_s(
    place_m: Floats, stops_m: Floats, interval_s: float
) -> tuple[Floats, Floats, Floats]:
    """Return when a nominal bus is at each report's place, reaches each stop, and leaves it."""
    nearest = ((stops_m[1:] + stops_m[:-1]) / 2).searchsorted(place_m)
    is_at_stop = abs(place_m - stops_m[nearest]) <= AT_STOP_M
    seen_dwell_s = min(_SEEN_DWELL_INTERVALS * interval_s, _LONGEST_DWELL_S)
    dwells_s = np.full(len(stops_m), _UNSEEN_SHARE * seen_dwell_s)
    dwells_s[nearest[is_at_stop]] = seen_dwell_s
    dwelt_s = np.append(0.0, dwells_s.cumsum())
    arrivals_s = stops_m / _CRUISE_M_S + dwelt_s[:-1]
    on_road_s = place_m / _CRUISE_M_S + dwelt_s[stops_m.searchsorted(place_m)]
    reports_s = np.where(is_at_stop, (arrivals_s + dwells_s / 2)[nearest], on_road_s)
    return reports_s, arrivals_s, arrivals_s + dwells_s


def _misses(nominal_s: Floats, time_s: Floats) -> Floats:
    """Estimate each report's time from its neighbours, and return the squared error ÷ exposure."""
    before, after = np.diff(nominal_s)[:-1], np.diff(nominal_s)[1:]
    moves = (before > 0) & (after > 0)
    share, gaps_s = before[moves] / (before + after)[moves], (time_s[2:] - time_s[:-2])[moves]
    error_s = share * gaps_s - np.diff(time_s)[:-1][moves]
    misses: Floats = error_s**2 / (gaps_s * np.maximum(share * (1 - share), 0.05))
    return misses
