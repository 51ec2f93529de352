"""Finds a line's runs among the reports: which bus drove which trip, and when it was at each stop.

Reports that name their trip are traced along that trip's path. `unnamed.py` looks for passes along
the line among those that are left.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from skipstop.common.arrays import Flags, Ints
from skipstop.common.clock import HOUR_S
from skipstop.feeds.positions.tracing.stop_times import StopTimes, stop_times_of
from skipstop.feeds.positions.tracing.traces import TERMINAL_M, Trace, joined, terminal_m
from skipstop.feeds.positions.tracing.tracks import LineMap, Tracks
from skipstop.feeds.positions.tracing.unnamed import unnamed_passes
from skipstop.network.line_parts import Trip

# A feed may switch a bus to its next trip this long before it arrives, or after it has left.
_SWITCH_S = 300.0
# A trip's name that comes back after this long is another episode, such as the next day's trip.
_EPISODE_S = 1200.0
# A bus that is further than this from its trip's time is on some other trip.
_MOST_OFF_S = 2 * HOUR_S
# A second bus on one trip counts if it covers this share of it.
_SECOND_BUS_SHARE = 0.5


@dataclass(frozen=True)
class TracedRun:
    """What one bus did on one trip, as its positions show it."""

    trip: Trip
    date: dt.date
    vehicle: str
    times: StopTimes


@dataclass
class TracedRuns:
    """A line's runs, with counts of what happened on the way, for the notes."""

    runs: list[TracedRun] = field(default_factory=list)
    interval_s: float = 0.0
    """The usual time from one report of a bus to its next."""
    lacks_seconds: bool = False
    counts: Counter[str] = field(default_factory=Counter)
    untraced: list[str] = field(default_factory=list)
    """The ids of trips that reports name, but along which no bus was seen to drive."""


def traced_runs(line_map: LineMap, tracks: Tracks) -> TracedRuns:
    """Return the runs of a line that the tracks show, in order of date and scheduled departure."""
    result = TracedRuns(interval_s=tracks.usual_interval_s, lacks_seconds=tracks.lacks_seconds)
    is_used: Flags = np.zeros(len(tracks), dtype=np.bool_)

    def add(trip: Trip, date: dt.date, trace: Trace) -> bool:
        times = stop_times_of(trace, line_map.path_of(trip), result.interval_s)
        if np.isnan(np.fmax(times.arrival_s, times.departure_s)).sum() > len(times.arrival_s) - 2:
            return False
        vehicles = Counter(tracks.vehicle[trace.report].tolist())
        vehicle = tracks.vehicle_ids[vehicles.most_common(1)[0][0]]
        result.runs.append(TracedRun(trip, date, vehicle, times))
        result.counts.update(
            used=len(trace.report), strays=int(trace.strays.sum()), changed=len(vehicles) > 1
        )
        is_used[trace.report[1:-1]] = True
        return True

    for (date, trip_id), episodes in _episodes(line_map, tracks).items():
        trip = line_map.trips[trip_id]
        traces = _best(line_map, tracks, trip, date, episodes)
        if not sum(add(trip, date, trace) for trace in traces):
            result.untraced.append(trip_id)
    taken = {(run.date, run.trip.id) for run in result.runs}
    for matched, date, trace in unnamed_passes(line_map, tracks, is_used, taken):
        if matched is None:
            result.counts["unmatched"] += 1
        elif add(matched, date, trace) and not matched.frequency:
            result.counts["matched"] += 1
    result.runs.sort(key=lambda run: (run.date, run.trip.departure_s, run.trip.id, run.vehicle))
    return result


def _episodes(line_map: LineMap, tracks: Tracks) -> dict[tuple[dt.date, str], list[Ints]]:
    """Return, for each trip on each service date, each spell of reports in which a bus names it."""
    trips = [line_map.trips.get(trip_id) for trip_id in tracks.trip_ids]
    named = np.flatnonzero(np.array([trip is not None for trip in trips])[tracks.trip])
    named = named[np.argsort(tracks.trip[named], kind="stable")]
    is_new = np.diff(tracks.trip[named]) != 0
    is_new |= np.diff(tracks.vehicle[named]) != 0
    is_new |= np.diff(tracks.time_s[named]) > _EPISODE_S
    episodes = defaultdict(list)
    for reports in filter(len, np.split(named, np.flatnonzero(is_new) + 1)):
        trip = line_map.trips[tracks.trip_ids[tracks.trip[reports[0]]]]
        date = line_map.date_of(tracks.time_s[reports[0]], trip.departure_s)
        episodes[date, trip.id].append(reports)
    return episodes


def _best(
    line_map: LineMap, tracks: Tracks, trip: Trip, date: dt.date, episodes: list[Ints]
) -> list[Trace]:
    """Return the trace of a trip on a date, and that of any second bus which also drove it."""
    path, due_s = line_map.path_of(trip), line_map.day_start_s(date) + trip.departure_s

    def off_s(trace: Trace) -> float:
        return abs(line_map.start_s(trip.timing, trace) - due_s)

    traces = joined(list(_traces(line_map, tracks, trip, episodes)), path)
    traces = [trace for trace in traces if off_s(trace) <= _MOST_OFF_S]
    long = [trace for trace in traces if trace.covered_m >= _SECOND_BUS_SHARE * path.length_m]
    # A bus that seems to drive a trip twice has kept its name for a later one.
    by_vehicle = {
        int(tracks.vehicle[trace.report[0]]): trace
        for trace in sorted(long, key=off_s, reverse=True)
    }
    return list(by_vehicle.values()) or sorted(traces, key=lambda trace: trace.covered_m)[-1:]


def _traces(line_map: LineMap, tracks: Tracks, trip: Trip, episodes: list[Ints]) -> Iterator[Trace]:
    """Yield each episode's trace, which takes in the bus's reports at the terminals around it."""
    path = line_map.path_of(trip)
    for named in episodes:
        around = tracks.around(named[0], named[-1], _SWITCH_S)
        is_inside = (around >= named[0]) & (around <= named[-1])
        trace = tracks.trace(path, around[is_inside | tracks.near_ends(path, around, TERMINAL_M)])
        # A bus that has only moved about its terminal may be on its way to a layover.
        if trace is not None and trace.place_m[-1] > terminal_m(path):
            # A bus that named the trip for a moment, and then drove another, did not drive this.
            own_m = trace.place_m[tracks.trip[trace.report] == tracks.trip[named[0]]]
            if len(own_m) and own_m[-1] - own_m[0] >= trace.covered_m / 3:
                yield trace
