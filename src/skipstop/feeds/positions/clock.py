"""Settles which clock the positions' times are on, by comparing them with the timetable.

A wrong clock must never pass. On a frequent line every bus is near some trip's time, so each would
be matched to another trip, and the service would look merely uneven.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.common.clock import DAY_S, HOUR_S
from skipstop.common.errors import InputError
from skipstop.feeds.positions.report_times import in_zone
from skipstop.feeds.positions.reports import Reports
from skipstop.feeds.positions.tracing.tracks import LineMap
from skipstop.feeds.vehicle_logs.clock import ZONE_CURE, hours, off_schedule_s

# Another clock is believed if it brings buses this much nearer to their trips, and this near.
_CLEARLY_NEARER_S, _NEAR_S = 0.4 * HOUR_S, 0.5 * HOUR_S
# Most buses are never this long before their trip's start, or after its end.
_IMPOSSIBLE_S = 1.5 * HOUR_S
# A few buses that are so far off have only kept an old trip's name.
_LEAST_TRIPS = 3
# With no trip ids, another clock is believed if it cuts the share of the route's reports that are
# outside its hours of service from over the first of these to under the second.
_OUTSIDE_SHARES = 0.1, 0.02


class Clock(NamedTuple):
    """One reading of some reports' times."""

    time_s: Floats
    """Unix time."""
    remark: str = ""
    """What the import's notes say of it."""
    is_doubtful: bool = False


def settled_clock(
    reports: Reports,
    rows: np.ndarray,
    trip_ids: Sequence[str | None],
    is_on_route: Flags,
    line_map: LineMap,
) -> Clock:
    """Return the reading that fits the timetable, or refuse reports that are hours from it.

    Args:
        reports: all that was read.
        rows: those of its rows that matter to the line.
        trip_ids: the feed's id for each code of a trip, or None.
        is_on_route: for each row, whether it names the line's route.
        line_map: the line.
    """
    given, other = _readings(rows, reports.clock_zone, line_map.line.timezone)
    spans_s = {
        trip.id: (trip.departure_s, trip.departure_s + line_map.scheduled_s(trip.timing)[-1])
        for trip in line_map.line.trips
        if line_map.pattern_of(trip) in line_map.paths
    }
    if not (spans_s and len(rows)):
        return given
    start_s, end_s = np.array(
        [spans_s[trip] if trip in line_map.trips else (np.nan, np.nan) for trip in trip_ids]
    )[rows["trip"]].T
    is_named = ~np.isnan(start_s)
    if not is_named.any():
        service_s = min(min(spans_s.values())), max(end_s for _, end_s in spans_s.values())
        return _by_hours_of_service(given, other, is_on_route, service_s, line_map)

    def off_s(clock: Clock) -> Floats:
        midway_s = (start_s + end_s)[is_named] / 2
        return off_schedule_s(_local_s(clock.time_s[is_named], line_map), midway_s)

    shift_s = abs(float(np.median(off_s(given))))
    has_trips = len(np.unique(rows["trip"][is_named])) >= _LEAST_TRIPS
    may_correct = has_trips or rows["is_unzoned"].any()
    better_s = min(shift_s - _CLEARLY_NEARER_S, _NEAR_S)
    if other and may_correct and abs(np.median(off_s(other))) < better_s:
        return other
    beyond_s = abs(off_s(given)) - (end_s - start_s)[is_named] / 2
    if has_trips and np.median(beyond_s) > _IMPOSSIBLE_S:
        raise InputError(
            f"{reports.source}: most buses on {line_map.line.name} are about "
            f"{hours(float(np.median(abs(off_s(given)))))} from the times of the trips that they "
            f"name. {ZONE_CURE} If not, import the feed that was in force on those days."
        )
    return given


def _readings(rows: np.ndarray, clock_zone: str, zone: str) -> tuple[Clock, Clock | None]:
    """Return the times as they are given, and as the usual mistake would have meant them."""
    time_s, is_unzoned = rows["time_s"].copy(), rows["is_unzoned"]
    if not is_unzoned.any():
        remark = (
            f"The positions' times are marked as UTC, and are taken to be in {clock_zone or zone}"
            ", since only then are buses near their timetable."
        )
        return Clock(time_s), Clock(in_zone(time_s, clock_zone or zone), remark, True)
    given_s = np.where(is_unzoned, in_zone(time_s, clock_zone or zone), time_s)
    if clock_zone:
        return Clock(given_s), None
    taken = "The positions' times name no time zone, and are taken to be in"
    return (
        Clock(given_s, f"{taken} {zone}."),
        Clock(time_s, f"{taken} UTC, since only then are buses near their timetable.", True),
    )


def _by_hours_of_service(
    given: Clock,
    other: Clock | None,
    is_on_route: Flags,
    service_s: tuple[float, float],
    line_map: LineMap,
) -> Clock:
    """Choose a reading for reports that name no trip. Often nothing tells the two apart."""

    def outside_share(clock: Clock) -> float:
        since_s = _local_s(clock.time_s[is_on_route], line_map) - (service_s[0] - HOUR_S)
        return float((since_s % DAY_S > service_s[1] - service_s[0] + 2 * HOUR_S).mean())

    if other and is_on_route.any():
        if outside_share(given) > _OUTSIDE_SHARES[0] and outside_share(other) < _OUTSIDE_SHARES[1]:
            return other
        if outside_share(other) > outside_share(given) + _OUTSIDE_SHARES[1]:
            return given
    if not given.remark:
        return given
    return Clock(given.time_s, f"{given.remark} No trip id confirms that. {ZONE_CURE}", True)


def _local_s(time_s: Floats, line_map: LineMap) -> Floats:
    """Return what the agency's clocks show at Unix times, but for the hours around their change."""
    return 2 * time_s - in_zone(time_s, line_map.line.timezone)
