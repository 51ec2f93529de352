"""Gathers what the log shows of one direction, over all of its days."""

import textwrap
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import HOUR_S, hms
from skipstop.common.errors import printable
from skipstop.measures.logged_days import LoggedTrip
from skipstop.measures.regularity import mean_or_none
from skipstop.measures.table import ON_TIME_S
from skipstop.network.line import Line
from skipstop.network.network import direction_name
from skipstop.studies.diagnosis.causes import Cause, excess_wait_by_cause
from skipstop.studies.diagnosis.headways import Headways, headways_by_hour
from skipstop.studies.diagnosis.running_times import RunningHour, mean_of, overrun_share
from skipstop.studies.diagnosis.trajectories import Trajectories

# Some feeds name a stop by its whole postal address.
_LONGEST_NAME = 36


def short_name(name: str) -> str:
    """Return a stop's name, cut to fit a sentence or a column's heading."""
    first, *rest = textwrap.wrap(printable(name), _LONGEST_NAME) or [""]
    return first.rstrip(" ,;:/-–") + "…" if rest else first


def short_direction_name(line: Line) -> str:
    return short_name(direction_name(line))


class DirectionDiagnosis:
    """One direction's figures.

    Args:
        line: the direction.
        days: its logged days.
        turnaround_s: the stand that a vehicle needs before it starts one of its trips.
        running: its running times by hour.
    """

    def __init__(
        self,
        line: Line,
        days: Sequence[Trajectories],
        turnaround_s: float,
        running: Sequence[RunningHour],
    ) -> None:
        self.line, self.name, self.days = line, short_direction_name(line), days
        self.turnaround_s, self.running = turnaround_s, running
        self.trips = [
            trip for day in days for n in np.flatnonzero(day.in_window) if (trip := day.trips[n])
        ]
        """The window's logged trips that run along the line."""
        due_s = [trip.run.due_s for trip in self.trips]
        self.hours = list(range(min(due_s) // HOUR_S, max(due_s) // HOUR_S + 1))
        self.by_hour = headways_by_hour(days, [day.times_s for day in days], self.hours)
        self.by_stop = self.by_hour.pooled()

    @cached_property
    def if_unseen_ran_s(self) -> list[Floats]:
        """For each day, its buses' times with each unseen bus as late as those around it."""
        tables = []
        for day in self.days:
            times_s = day.timetable_s + day.with_unseen(day.times_s - day.timetable_s)
            # Where a short turn joins, other buses are around it, but it cannot go back in time.
            tables.append(np.where(day.unseen, np.fmax.accumulate(times_s, axis=1), times_s))
        return tables

    @cached_property
    def if_unseen_ran(self) -> Headways:
        return headways_by_hour(self.days, self.if_unseen_ran_s, self.hours).pooled()

    @cached_property
    def causes_s(self) -> dict[Cause, Floats]:
        """Each cause's part of the excess wait at each stop. NaN where that is not measured."""
        parts_s = excess_wait_by_cause(self.days, self.turnaround_s)
        return {cause: s + 0 * self.by_stop.excess_wait_s for cause, s in parts_s.items()}

    @cached_property
    def worst_stop(self) -> int | None:
        """The position of the stop with the most excess wait, or None if none is measured."""
        excess_s = self.by_stop.excess_wait_s
        return None if np.isnan(excess_s).all() else int(np.nanargmax(excess_s))

    @cached_property
    def whole_trips(self) -> list[LoggedTrip]:
        """The trips that were timed from one end of the line to the other."""
        return [
            trip
            for trip in self.trips
            if trip.running_s and None not in (trip.run.times_s[0], trip.run.times_s[-1])
        ]

    @cached_property
    def coverage(self) -> dict[str, int]:
        """How many of the window's trips the log missed in each way, by their JSON keys."""
        counts = np.zeros(5, dtype=np.int64)
        for day in self.days:
            is_logged = day.is_logged
            is_unseen, in_hole = day.unseen.any(axis=1), day.in_hole.any(axis=1)
            kinds = (
                ~is_logged & is_unseen,
                ~is_logged & is_unseen & day.vehicle_seen_around,
                is_logged & is_unseen,
                ~is_logged & ~is_unseen & in_hole,
                day.is_extra,
            )
            counts += (np.array(kinds) & day.in_window).sum(axis=1)
        keys = (
            "unseen_trips",
            "unseen_trips_that_likely_ran",
            "partly_seen_trips",
            "trips_in_holes",
            "extra_trips",
        )
        return dict(zip(keys, counts.tolist(), strict=True))

    def to_dict(self) -> dict[str, Any]:
        """Return the direction's entry in the JSON."""
        stops = zip(self.line.stop_ids, self.line.stop_names, strict=True)
        return {
            "direction_id": self.line.direction_id,
            "name": direction_name(self.line),
            **figures_of([self]),
            "turnaround_s": self.turnaround_s,
            "stops": [
                {"position": s, "stop_id": stop_id, "name": name}
                | self.by_stop.of_stop(s).figures()
                for s, (stop_id, name) in enumerate(stops)
            ],
            "hours": [
                {"start": hms(hour * HOUR_S)} | self.by_hour.of_hour(i).figures()
                for i, hour in enumerate(self.hours)
            ],
            "running_times": [
                {"start": hms(row.start_s), "stops": len(self.line.patterns[row.pattern].stops)}
                | {key: value for key, value in row._asdict().items() if key != "start_s"}
                for row in self.running
            ],
        }


def figures_of(directions: Sequence[DirectionDiagnosis]) -> dict[str, Any]:
    """Return the figures of these directions together, by their JSON keys."""
    trips = [trip for one in directions for trip in one.trips]
    whole = [trip for one in directions for trip in one.whole_trips]
    late_s = [trip.late_s for trip in trips if trip.late_s is not None]
    causes_s = {
        cause: mean_or_none(np.concatenate([one.causes_s[cause] for one in directions]))
        for cause in directions[0].causes_s
    }
    return {
        "trips": len(trips),
        "trip_time_s": mean_of(trip.running_s for trip in whole),
        "scheduled_trip_time_s": mean_of(trip.scheduled_running_s for trip in whole),
        "overrun_share": overrun_share(trips),
        **Headways.joined([one.by_stop for one in directions]).figures(),
        "late_departure_share": mean_of(time_s > ON_TIME_S for time_s in late_s),
        "early_departure_share": mean_of(time_s < -ON_TIME_S for time_s in late_s),
        "excess_wait_by_cause_s": causes_s,
        **{key: sum(one.coverage[key] for one in directions) for key in directions[0].coverage},
        "if_unseen_trips_ran": Headways.joined([one.if_unseen_ran for one in directions]).figures(),
    }
