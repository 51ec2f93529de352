"""Gathers what the log shows of one line, over all of its days."""

import textwrap
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import HOUR_S, hms
from skipstop.common.errors import printable
from skipstop.measures.regularity import mean_or_none
from skipstop.measures.retiming import Retiming
from skipstop.measures.table import Sample
from skipstop.studies.diagnosis.causes import excess_wait_by_cause
from skipstop.studies.diagnosis.trajectories import Trajectories

# Some feeds name a stop by its whole postal address.
_LONGEST_NAME = 36
_OF_HEADWAYS = (
    *("headway_cv", "excess_wait_s", "bunched_share", "gap_share"),
    *("scheduled_wait_s", "scheduled_headway_cv"),
)
_OF_TRIPS = (
    *("trip_time_s", "scheduled_trip_time_s", "overrun_share", "rider_wait_s"),
    *("late_departure_share", "early_departure_share"),
)


def short_name(name: str) -> str:
    """Return a stop's name, cut to fit a sentence or a column's heading."""
    first, *rest = textwrap.wrap(printable(name), _LONGEST_NAME) or [""]
    return first.rstrip(" ,;:/-–") + "…" if rest else first


class DirectionDiagnosis:
    """The figures of line `d` of a network, from its logged days."""

    def __init__(self, d: int, days: Sequence[Trajectories], retiming: Retiming) -> None:
        self.line, self.days, self.turnaround_s = days[0].day.line, days, retiming.turnarounds_s[d]
        self.label = days[0].logged_day.timetable.network.label(self.line)
        self.name, self.tables = short_name(self.label), [day.visits for day in days]
        self.trips = [
            trip for day in days for n in day.visits.counted.nonzero()[0] if (trip := day.trips[n])
        ]
        """The window's logged trips."""
        self.d, self.retiming = d, retiming
        self.running = retiming.by_hour(d)
        hours = [trip.run.due_s // HOUR_S for trip in self.trips] or [0]
        self.by_hour = {h: Sample(self.tables, h) for h in range(min(hours), max(hours) + 1)}
        (self.by_stop,) = Sample(self.tables).by_line

    @cached_property
    def causes_s(self) -> dict[str, Floats]:
        """Each cause's part of the excess wait at each stop. NaN where that is not measured."""
        parts_s = excess_wait_by_cause(self.days, self.retiming, self.d)
        return {cause: s + 0 * self.by_stop.excess_wait_s for cause, s in parts_s.items()}

    def stop_name(self, s: int) -> str:
        return short_name(self.line.distinct_names[s])

    def to_dict(self) -> dict[str, Any]:
        """Return the line's entry in the JSON."""
        return {
            "route_id": self.line.route_id,
            "direction_id": self.line.direction_id,
            "name": self.label,
            **figures_of([self]),
            "turnaround_s": self.turnaround_s,
            "stops": [
                {"position": s, "stop_id": stop.id, "name": stop.name or stop.id}
                | Sample(self.tables, stop=s).figures(*_OF_HEADWAYS)
                for s, stop in enumerate(self.line.stop_at)
            ],
            "hours": [
                {"start": hms(hour * HOUR_S)} | sample.figures(*_OF_HEADWAYS)
                for hour, sample in self.by_hour.items()
            ],
            "running_times": [
                {"start": hms(hour * HOUR_S), "stops": len(self.line.patterns[pattern].stops)}
                | {"pattern": pattern, **row._asdict()}
                for pattern, hours in self.running.items()
                for hour, row in hours.items()
            ],
        }


def figures_of(directions: Sequence[DirectionDiagnosis]) -> dict[str, Any]:
    """Return the figures of these lines together, by their JSON keys."""
    days = [day for one in directions for day in one.days]
    trips, retiming = [trip for one in directions for trip in one.trips], directions[0].retiming
    figures = Sample([day.visits for day in days]).figures(*_OF_HEADWAYS, *_OF_TRIPS)
    if retiming.has_usual_times:
        figures |= dict.fromkeys(("scheduled_trip_time_s", "overrun_share"))
    parts_s = {
        cause: mean_or_none(np.concatenate([one.causes_s[cause] for one in directions]))
        for cause in directions[0].causes_s
    }
    if not any(map(retiming.shows_vehicle, trips)):
        parts_s |= dict.fromkeys(("late_vehicles", "terminal"))
    return {
        "trips": len(trips),
        **figures,
        "excess_wait_by_cause_s": parts_s,
        **{key: sum(day.coverage[key] for day in days) for key in days[0].coverage},
        "if_unseen_trips_ran": Sample([day.if_unseen_ran for day in days]).figures(*_OF_HEADWAYS),
    }
