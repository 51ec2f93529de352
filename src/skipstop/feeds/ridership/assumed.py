"""Riders for a line that has no counts."""

import numpy as np

from skipstop.common.errors import InputError
from skipstop.feeds.ridership.stops import Stops
from skipstop.model.schedule.demand import period_of
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.service_day import service_day
from skipstop.model.schedule.suitability import LONG_HEADWAY_S

_PERIOD_S = 1800


def with_assumed_riders(line: Line, stops: Stops, per_trip: float) -> Line:
    """Every ride that the line allows is equally likely, and a trip's riders come in its gap."""
    day = service_day(line)
    pairs = np.triu(np.outer(stops.can_board, stops.can_alight), 1)
    if not pairs.any():
        raise InputError("The feed lets nobody ride it. Check pickup_type and drop_off_type.")
    calls_s = [np.sort(day.timetable_s[day.calls[:, s], s]) for s in range(day.stops)]
    lead_s = min(day.headway_s(0), LONG_HEADWAY_S)
    first_s = max(min(own[0] for own in calls_s) - lead_s, 0) // _PERIOD_S * _PERIOD_S
    edges_s = np.arange(first_s, day.timetable_s.max() + _PERIOD_S, _PERIOD_S)
    trips = np.diff(
        [np.interp(edges_s, [own[0] - lead_s, *own], range(len(own) + 1)) for own in calls_s]
    )
    periods = [
        period_of(start_s, start_s + _PERIOD_S, per_trip * met[:, None] * pairs / pairs.sum())
        for start_s, met in zip(edges_s, trips.T, strict=False)
    ]
    return line._changed(
        demand={line._kind_of(line.date): periods}, assumed_riders_per_trip=float(per_trip)
    )
