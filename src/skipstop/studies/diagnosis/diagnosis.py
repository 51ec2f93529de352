"""Defines `Diagnosis`, the result of `skipstop diagnose`, and makes one from a log's runs."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from skipstop.common.caveats import grave, ranked
from skipstop.common.clock import hm
from skipstop.common.errors import InputError, counted, listed
from skipstop.measures.logged_days import LoggedDay, LoggedTrip, logged_days, logged_trips
from skipstop.measures.retiming import Retiming
from skipstop.network.network import Network
from skipstop.network.street import LoggedRun
from skipstop.studies.diagnosis.blind_spots import blind_spots
from skipstop.studies.diagnosis.causes import CAUSES, Cause
from skipstop.studies.diagnosis.direction import (
    DirectionDiagnosis,
    figures_of,
    short_direction_name,
)
from skipstop.studies.diagnosis.running_times import running_hours
from skipstop.studies.diagnosis.sentences import three_sentences
from skipstop.studies.diagnosis.trajectories import recorded_stops, trajectories_of, with_own_slots

# A service is regular while riders wait under this share longer than the timetable makes them.
REGULAR_SHARE = 0.05
# No cause is named from fewer trips than this.
LEAST_TRIPS = 10


@dataclass(frozen=True, eq=False, repr=False)
class Diagnosis:
    """How uneven a line or a route was on its logged days, where, and why."""

    _source: Network
    _days: Sequence[LoggedDay]
    _directions: Sequence[DirectionDiagnosis]
    _retiming: Retiming
    _log_warnings: Sequence[str]

    @cached_property
    def figures(self) -> dict[str, Any]:
        """The figures of all directions together, by their JSON keys. None is unknown."""
        return figures_of(self._directions)

    @cached_property
    def main_cause(self) -> str:
        """The cause of most excess wait, or "none" for a regular service, or "unknown"."""
        excess_s = self.figures["excess_wait_s"]
        if excess_s is None or self.figures["trips"] < LEAST_TRIPS:
            return "unknown"
        if excess_s < REGULAR_SHARE * self.figures["scheduled_wait_s"]:
            return "none"
        return self._ranked_causes[0]

    @cached_property
    def summary(self) -> list[str]:
        """Three sentences: how bad it is and where, why, and what to try."""
        return three_sentences(self)

    @cached_property
    def warnings(self) -> list[str]:
        """What the log cannot tell, and what was left out of it, the most severe first."""
        return ranked([*blind_spots(self), *self._log_warnings])

    def to_dict(self) -> dict[str, Any]:
        """What `skipstop diagnose --json` prints."""
        retiming = self._retiming
        return {
            "route_id": self._source.lines[0].route_id,
            "dates": [day.date and day.date.isoformat() for day in self._days],
            "summary": self.summary,
            "main_cause": self.main_cause,
            **self.figures,
            "retiming": {
                "is_needed": None if retiming.window_in_time_share is None else retiming.is_needed,
                "in_time_share": retiming.window_in_time_share,
                "added_s": retiming.added_s,
                "buses": retiming.buses,
                "extra_buses": retiming.extra_buses,
            },
            "directions": [one.to_dict() for one in self._directions],
            "warnings": self.warnings,
            "grave_warnings": grave(self.warnings),
        }

    @property
    def _ranked_causes(self) -> list[Cause]:
        return sorted(CAUSES, key=lambda cause: -self.figures["excess_wait_by_cause_s"][cause])

    def __repr__(self) -> str:
        return f"<Diagnosis of {counted(self.figures['trips'], 'trip')}: {self.main_cause}>"


def diagnosis_of(
    source: Network,
    runs: Sequence[LoggedRun],
    window_s: tuple[float, float],
    date: dt.date | None,
    log_name: str,
    warnings: Sequence[str],
) -> Diagnosis:
    """Diagnose a line or a route from its logged runs.

    Args:
        source: the line or the route. It needs no riders.
        runs: its runs in the log.
        window_s: the trips that are due to leave between these times are measured.
        date: the one day to measure. None takes every day of the imported day's kind.
        log_name: names the log in a message.
        warnings: those from reading the log.
    """
    warnings, lines = list(warnings), source.lines
    by_date: dict[dt.date | None, list[LoggedRun]] = defaultdict(list)
    for run in runs:
        by_date[run.date or date].append(run.model_copy(update={"date": run.date or date}))
    days = _chosen_days(source, by_date, date, log_name, warnings)
    by_day = [
        logged_trips(
            day.timetable,
            with_own_slots(day.timetable, by_date[day.date]),
            [one.order for one in lines],
        )
        for day in days
    ]
    _check_window(days, by_day, window_s, log_name)
    trips = [trip for own in by_day for trip in own]
    if strays := sum(len(by_date[day.date]) for day in days) - len(trips):
        warnings.append(
            f"Left out: {counted(strays, 'logged trip')} that the timetable does not run that day."
        )
    retimed = next((day for day in days if day.date == source.date), days[-1])
    retiming, directions = Retiming(retimed.timetable, trips, window_s), []
    for d, line in enumerate(lines):
        is_recorded = recorded_stops([t for t in trips if t.direction == d], len(line.stop_ids))
        tables = [
            trajectories_of(day, d, own, is_recorded, window_s)
            for day, own in zip(days, by_day, strict=True)
        ]
        if any(t.trips[n] for t in tables for n in t.in_window.nonzero()[0]):
            running = running_hours(retiming, d, line, window_s)
            directions.append(DirectionDiagnosis(line, tables, retiming.turnarounds_s[d], running))
        else:
            warnings.append(f"{short_direction_name(line)}: the log has none of these trips.")
    return Diagnosis(source, days, directions, retiming, warnings)


def _chosen_days(
    source: Network,
    by_date: dict[dt.date | None, list[LoggedRun]],
    date: dt.date | None,
    log_name: str,
    warnings: list[str],
) -> list[LoggedDay]:
    """Return the days to measure. Days of different kinds are different services."""
    dates = sorted(filter(None, by_date))
    if date and date not in by_date:
        raise InputError(
            f"{log_name}: it has nothing for {date}. Give --date one of {listed(dates)}."
        )
    runs = by_date[date] if date else [run for own in by_date.values() for run in own]
    days = logged_days(source, None, runs=runs) if runs else []
    if not days:
        raise InputError(
            f"{log_name}: none of its trips is one that {source.name} runs on that trip's day. "
            "Import the feed that was in force on the log's days."
        )
    kind_of = source.lines[0].kind_of
    kinds = [kind_of(day.date or source.date) for day in days]
    kind = kind_of(source.date) if kind_of(source.date) in kinds else max(kinds, key=kinds.count)
    days = [day for day, own in zip(days, kinds, strict=True) if own == kind]
    if not date and (others := sorted(set(dates) - {day.date for day in days})):
        warnings.append(
            f"Left out: {counted(len(others), 'day')} without this {kind} timetable "
            f"({listed(others, 3)}). Give --date to see one, or import the route for that day."
        )
    return days


def _check_window(
    days: Sequence[LoggedDay],
    by_day: Sequence[Sequence[LoggedTrip]],
    window_s: tuple[float, float],
    log_name: str,
) -> None:
    due_s = [
        trip.run.due_s
        for day, trips in zip(days, by_day, strict=True)
        for trip in trips
        if trip.run.trip in day.timetable.index
    ]
    if not any(window_s[0] <= time_s < window_s[1] for time_s in due_s):
        raise InputError(
            f"{log_name}: none of its trips is due to leave between --from and --to. They are "
            f"due from {hm(min(due_s))} to {hm(max(due_s))}; choose times within those."
        )
