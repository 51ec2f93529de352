"""What tracing starts from: a line on the map, and each vehicle's reports in order."""

import datetime as dt
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.clock import DAY_S, day_start
from skipstop.feeds.positions.tracing.traces import Trace, trace_of
from skipstop.feeds.positions.tracing.trip_path import TripPath
from skipstop.feeds.vehicle_logs.run import calls_by_timing
from skipstop.network.line import Line

# A feed's interval if no vehicle reported twice.
_ASSUMED_INTERVAL_S = 30.0
# More times than this are not all whole minutes by chance.
_LEAST_WHOLE_MINUTES = 10


class LineMap:
    """A line's paths and its clock."""

    def __init__(self, line: Line) -> None:
        self.line, self.zone, self.calls = line, ZoneInfo(line.timezone), calls_by_timing(line)
        paths = {
            tuple(pattern.stops): TripPath.of(pattern, line.stops) for pattern in line.patterns
        }
        self.paths = {stops: path for stops, path in paths.items() if path}
        """The path of each pattern that has coordinates, by its stops."""

    def day_start_s(self, date: dt.date) -> float:
        """Return the Unix time at which a service day starts."""
        return day_start(date, self.zone.key)

    def date_of(self, time_s: float, due_s: float) -> dt.date:
        """Return the service date on which the time of day `due_s` is nearest to a Unix time."""
        return dt.datetime.fromtimestamp(time_s - due_s + DAY_S / 2, self.zone).date()


@dataclass(frozen=True)
class Tracks:
    """Reports in order of vehicle and then of time, with none repeated."""

    time_s: Floats
    """Unix time."""
    lat: Floats
    lon: Floats
    vehicle: Ints
    """An index into `vehicle_ids`."""
    vehicle_ids: Sequence[str]
    trip: Ints
    """The index in the line's trips of the one that it names, or -1."""
    is_on_route: Flags
    """Whether the report names the line's route or one of its trips."""
    may_be_on_line: Flags
    """Whether it names no other route, and no trip of the route's other direction."""
    repeated: int
    """How many reports were dropped because their vehicle already had one at that time."""
    frozen: int
    """How many were dropped because they gave an old place with a new time."""

    @functools.cached_property
    def usual_interval_s(self) -> float:
        """The interval between reports in which a bus of the line spends its median second."""
        is_pair = (np.diff(self.vehicle) == 0) & self.may_be_on_line[1:] & self.may_be_on_line[:-1]
        intervals_s = np.sort(np.diff(self.time_s)[is_pair])
        # The longest are nights and breaks.
        intervals_s = intervals_s[: round(0.9 * len(intervals_s))]
        if not len(intervals_s):
            return _ASSUMED_INTERVAL_S
        return float(intervals_s[intervals_s.cumsum().searchsorted(intervals_s.sum() / 2)])

    @functools.cached_property
    def lacks_seconds(self) -> bool:
        """Whether the times are whole minutes, as a spreadsheet saves them."""
        return len(self.time_s) > _LEAST_WHOLE_MINUTES and not (self.time_s % 60).any()

    def around(self, first: int, last: int, margin_s: float) -> Ints:
        """Return one vehicle's reports from some seconds before one to as long after another."""
        start, end = self.vehicle.searchsorted(self.vehicle[first] + np.arange(2, dtype=np.int32))
        own_s = self.time_s[start:end]
        return np.arange(
            start + own_s.searchsorted(self.time_s[first] - margin_s),
            start + own_s.searchsorted(self.time_s[last] + margin_s, "right"),
        )

    def near_ends(self, path: TripPath, reports: Ints, within_m: float) -> Flags:
        """Return whether each of these reports is near a path's first stop or its last."""
        points_m = path.plane.points_m(self.lat[reports], self.lon[reports])
        first_m, last_m = (np.hypot(*(points_m - end_m).T) for end_m in path.ends_m)
        is_near: Flags = np.minimum(first_m, last_m) <= within_m
        return is_near

    def trace(self, path: TripPath, reports: Ints) -> Trace | None:
        """Return the pass along a path that these reports of one vehicle show, if any."""
        points_m = path.plane.points_m(self.lat[reports], self.lon[reports])
        return trace_of(path, reports, self.time_s[reports], points_m)
