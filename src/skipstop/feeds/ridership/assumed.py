"""Makes up evenly spread riders for a line that has no counts, to allow a first look at it."""

from numbers import Real

import numpy as np

from skipstop.common.errors import InputError
from skipstop.feeds.ridership.stops import Stops
from skipstop.network.day.network_day import service_day
from skipstop.network.day.suitability import LONG_HEADWAY_S
from skipstop.network.demand import period_of
from skipstop.network.line import Line

# Half-hour periods are short enough for the demand to follow the timetable's peaks.
_PERIOD_S = 1800
# No bus trip carries more. A larger figure is probably for a whole day.
MOST_RIDERS_PER_TRIP = 1000


def check_assumed_riders(per_trip: float | None, has_ridership: bool) -> None:
    """Refuse a number of riders to assume that is impossible, or that is given beside counts."""
    if per_trip is None:
        return
    if has_ridership:
        raise InputError(
            "--assume-riders-per-trip is for a first look without counts. Give either it or "
            "--ridership."
        )
    is_number = isinstance(per_trip, Real) and not isinstance(per_trip, bool)
    if not (is_number and 0 < per_trip <= MOST_RIDERS_PER_TRIP):
        raise InputError(
            f"--assume-riders-per-trip: {per_trip!r} is not allowed. Give more than 0, "
            f"and at most {MOST_RIDERS_PER_TRIP}."
        )


def with_assumed_riders(line: Line, stops: Stops, per_trip: float) -> Line:
    """Return the line with about `per_trip` riders on each trip of its date.

    Every pair of stops that a rider could use is equally likely. A trip's riders arrive during the
    headway before it, so demand is highest where the timetable is densest.
    """
    day = service_day(line)
    pairs = np.triu(np.outer(stops.can_board, stops.can_alight), 1)
    if not pairs.any():
        raise InputError("The feed lets nobody ride it. Check pickup_type and drop_off_type.")
    calls_s = [np.sort(day.timetable_s[day.calls[:, s], s]) for s in range(day.stops)]
    lead_s = min(day.headway_s(0), LONG_HEADWAY_S)
    first_s = max(min(times_s[0] for times_s in calls_s) - lead_s, 0) // _PERIOD_S * _PERIOD_S
    edges_s = np.arange(first_s, day.timetable_s.max() + _PERIOD_S, _PERIOD_S)
    # [stop, edge]: the buses that have called by then, where each counts up over its headway.
    trips_so_far = [
        np.interp(edges_s, [times_s[0] - lead_s, *times_s], range(len(times_s) + 1))
        for times_s in calls_s
    ]
    periods = [
        period_of(start_s, start_s + _PERIOD_S, per_trip * trips[:, None] * pairs / pairs.sum())
        for start_s, trips in zip(edges_s, np.diff(trips_so_far).T, strict=False)
    ]
    return line.changed(
        demand={line.kind_of(line.date): periods},
        demand_stops=line.ordered_stop_ids,
        assumed_riders_per_trip=float(per_trip),
    )
