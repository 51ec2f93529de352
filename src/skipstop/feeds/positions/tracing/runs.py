"""Finds a line's runs among the reports: which bus drove which trip, and when it was at each stop.

Reports that name their trip are traced along that trip's path. But feeds omit trip ids, use those
of another season, or share one among the buses of a frequency-based trip. So what is left of each
vehicle's track is cut at the terminals, and each piece is tried on each path. The stop times of
those passes are matched to trips as a log's are.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Ints
from skipstop.common.clock import DAY_S
from skipstop.common.errors import counted, listed, quoted
from skipstop.feeds.groups import cut
from skipstop.feeds.notes import Notes
from skipstop.feeds.positions.tracing.stop_times import StopTimes, stop_times_of
from skipstop.feeds.positions.tracing.traces import (
    LONGEST_PAUSE_S,
    TERMINAL_M,
    Trace,
    joined,
    terminal_m,
)
from skipstop.feeds.positions.tracing.tracks import LineMap, Tracks
from skipstop.feeds.positions.tracing.trip_path import TripPath
from skipstop.feeds.vehicle_logs.clock import IMPOSSIBLE_S
from skipstop.feeds.vehicle_logs.matching import Fit, Unnamed, matched_trips
from skipstop.feeds.vehicle_logs.run import StopIds
from skipstop.network.line_parts import Trip

# A feed may switch a bus to its next trip this long before it arrives, or after it has left.
_SWITCH_S = 300.0
# A trip's name that comes back after this long is another episode, such as the next day's trip.
_EPISODE_S = 1200.0
# A bus this near to a terminal is at it. One that does not stop there still reports from as near.
_AT_TERMINAL_M = 300.0
# A second bus on a trip counts if it covers this share of the path, and so does one that names only
# the route. One that names nothing must go from end to end, since other routes share the street.
_LEAST_SHARE = 0.5
# A bus with more than this share of its reports off the path is on another pattern.
_MOST_STRAYS = 0.25


class TracedRun(NamedTuple):
    """What one bus did on one trip, as its positions show it."""

    date: dt.date
    trip: Trip
    vehicles: list[str]
    """The vehicles that drove it, of which the first drove most."""
    times: StopTimes


def traced_runs(line_map: LineMap, tracks: Tracks, name: str, notes: Notes) -> list[TracedRun]:
    """Return a line's runs in order of date and scheduled departure. `name` heads the notes."""
    line, runs, untraced = line_map.line, [], []
    is_used = np.zeros(len(tracks.time_s), dtype=np.bool_)

    def add(date: dt.date, trip: Trip, times: StopTimes) -> None:
        vehicles = Counter(tracks.vehicle[times.trace.report].tolist()).most_common()
        runs.append(TracedRun(date, trip, [tracks.vehicle_ids[n] for n, _ in vehicles], times))
        is_used[times.trace.report[1:-1]] = True

    for (date, index), episodes in _episodes(line_map, tracks).items():
        found = _named_runs(line_map, tracks, date, index, episodes)
        untraced += [] if found else [line.trips[index].id]
        for times in found:
            add(date, line.trips[index], times)
    passes = list(_passes(line_map, tracks, is_used))
    taken = {(run.date.toordinal(), run.trip.id) for run in runs}
    unnamed = [_unnamed(line_map, one) for one in passes]
    matches = matched_trips(unnamed, [line], taken, name, notes, has_all_buses=True)
    for n, (ordinal, trip) in matches.items():
        add(dt.date.fromordinal(ordinal), trip, passes[n][line_map.calls[trip.timing].stops])
    if runs and untraced:
        notes.add(
            "dropped",
            f"{name}: left out {counted(len(untraced), 'trip')} that buses named but were not seen "
            f"to drive: {listed(map(quoted, sorted(set(untraced))), 3)}.",
        )
    if runs and (unmatched := len(passes) - len(matches)):
        notes.warn(
            "dropped",
            f"{name}: left out {counted(unmatched, 'run')} that named no trip of the timetable, "
            "when none was free near their time.",
        )
    return sorted(runs, key=lambda run: (run.date, run.trip.departure_s, run.trip.id, run.vehicles))


def _episodes(line_map: LineMap, tracks: Tracks) -> dict[tuple[dt.date, int], list[Ints]]:
    """Return, for each service date and trip, each spell of reports in which a bus names it."""
    named = np.flatnonzero(tracks.trip >= 0)
    named = named[np.argsort(tracks.trip[named], kind="stable")]
    is_new = (np.diff(tracks.trip[named]) != 0) | (np.diff(tracks.vehicle[named]) != 0)
    episodes = defaultdict(list)
    for reports in cut(named, is_new | (np.diff(tracks.time_s[named]) > _EPISODE_S)):
        trip = line_map.line.trips[index := int(tracks.trip[reports[0]])]
        # The trips of frequencies.txt have no id of their own.
        if not trip.frequency and line_map.calls[trip.timing].stops in line_map.paths:
            date = line_map.date_of(tracks.time_s[reports[0]], trip.departure_s)
            episodes[date, index].append(reports)
    return episodes


def _named_runs(
    line_map: LineMap, tracks: Tracks, date: dt.date, index: int, episodes: list[Ints]
) -> list[StopTimes]:
    """Return the times of a trip on a date, and those of any second bus which also drove it."""
    trip = line_map.line.trips[index]
    stops, _, offsets_s = line_map.calls[trip.timing]
    path, due_s = line_map.paths[stops], line_map.day_start_s(date) + trip.departure_s + offsets_s

    def off_s(trace: Trace) -> float:
        return abs(float(np.median(trace.time_s - np.interp(trace.place_m, path.stops_m, due_s))))

    traces = []
    for named in episodes:
        # The trace takes in the bus's reports at the terminals around the episode.
        around = tracks.around(named[0], named[-1], _SWITCH_S)
        is_inside = (around >= named[0]) & (around <= named[-1])
        trace = tracks.trace(path, around[is_inside | tracks.near_ends(path, around, TERMINAL_M)])
        # A bus that has only moved about its terminal may be on its way to a layover.
        if trace is not None and trace.place_m[-1] > terminal_m(path):
            # A bus that named the trip for a moment, and then drove another, did not drive this.
            own_m = trace.place_m[tracks.trip[trace.report] == index]
            if len(own_m) and own_m[-1] - own_m[0] >= trace.covered_m / 3:
                traces.append(trace)
    # A bus that is hours from the trip, or seems to drive it twice, has kept its name for another.
    traces = [trace for trace in joined(traces, path) if off_s(trace) <= IMPOSSIBLE_S]
    long = [trace for trace in traces if trace.covered_m >= _LEAST_SHARE * path.length_m]
    by_vehicle = {tracks.vehicle[one.report[0]]: one for one in sorted(long, key=off_s)[::-1]}
    best = list(by_vehicle.values()) or sorted(traces, key=lambda trace: trace.covered_m)[-1:]
    return [times for one in best if (times := stop_times_of(one, path, tracks.usual_interval_s))]


def _passes(
    line_map: LineMap, tracks: Tracks, is_used: Flags
) -> Iterator[dict[StopIds, StopTimes]]:
    """Yield each drive along the line in unused reports, on each pattern that it may be of."""
    reports, paths = np.flatnonzero(tracks.may_be_on_line & ~is_used), line_map.paths
    is_new = (np.diff(tracks.vehicle[reports]) != 0) | (np.diff(is_used.cumsum()[reports]) > 0)
    for track in cut(reports, is_new | (np.diff(tracks.time_s[reports]) > LONGEST_PAUSE_S)):
        found = [(p, trace) for p, path in paths.items() for trace in _traces(path, tracks, track)]
        found.sort(key=lambda pair: -pair[1].covered_m)
        while found:
            # Traces that share most of their reports are of one pass.
            longest = found[0][1]
            first, last = longest.report[[0, -1]]
            is_same = [((t.report >= first) & (t.report <= last)).mean() > 0.5 for _, t in found]
            # A whole pass along a long pattern is also one along a short turn, but is not of it.
            if one := {
                stops: times
                for (stops, trace), same in zip(found, is_same, strict=True)
                if same and trace.covered_m >= longest.covered_m - TERMINAL_M
                if (times := stop_times_of(trace, paths[stops], tracks.usual_interval_s))
            }:
                yield one
            found = [pair for pair, same in zip(found, is_same, strict=True) if not same]


def _traces(path: TripPath, tracks: Tracks, track: Ints) -> Iterator[Trace]:
    """Yield one bus's traces along a path that go from end to end, or over much of it."""
    is_away = ~tracks.near_ends(path, track, min(_AT_TERMINAL_M, path.length_m / 8))
    edges = np.flatnonzero(np.diff(is_away, prepend=False, append=False)).tolist()
    # Each piece of the track away from the path's ends is taken with the stays at either end.
    bounds = zip([0, *edges[1::2]][:-1], [*edges[::2], len(track)][1:], strict=True)
    pieces = (tracks.trace(path, track[before:after]) for before, after in bounds)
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


def _unnamed(line_map: LineMap, one: dict[StopIds, StopTimes]) -> Unnamed:
    """Return a pass as a run to be matched. Patterns that differ by a stop differ in its length."""
    longest_m, fits = max(times.trace.covered_m for times in one.values()), {}
    for stops, times in one.items():
        covered_m, time_s = times.trace.covered_m, np.fmax(times.arrival_s, times.departure_s)
        date = line_map.date_of(times.trace.time_s[0], DAY_S / 2)
        moments_s = time_s - line_map.day_start_s(date) + date.toordinal() * DAY_S
        shared = covered_m / (line_map.paths[stops].length_m + longest_m - covered_m)
        fits[stops] = Fit(timed := np.flatnonzero(~np.isnan(time_s)), moments_s[timed], shared)
    return Unnamed(fits, line_map.line.route_id)
