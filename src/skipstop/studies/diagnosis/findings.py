"""Works out all the figures of a diagnosis from a log's runs."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

from skipstop.common.clock import hm
from skipstop.common.errors import InputError, counted, listed
from skipstop.measures.logged_days import LoggedDay, logged_days
from skipstop.measures.regularity import mean_or_none
from skipstop.measures.retiming import Retiming
from skipstop.measures.riders import with_riders
from skipstop.network.network import Network
from skipstop.network.street import LoggedRun
from skipstop.studies.diagnosis.direction import DirectionDiagnosis, figures_of, short_name
from skipstop.studies.diagnosis.shared import shared_stretches
from skipstop.studies.diagnosis.stake import Stake, stake_of
from skipstop.studies.diagnosis.trajectories import Trajectories, trajectories_of

# A service is regular while riders wait under this share longer than the timetable makes them.
REGULAR_SHARE = 0.05
# No cause is named from fewer trips than this.
LEAST_TRIPS = 10
# Drivers follow no timetable if over this share of them leave over this early.
_UNTIMED_SHARE, _VERY_EARLY_S = 0.15, 300


class Findings:
    """The figures of a network's logged days.

    Args:
        network: it needs no riders.
        runs: its runs in the log, and its neighbours'. Days of the imported day's kind are taken.
        window_s: the trips that are due to leave between these times are measured.
        log_name: names the log in a message.
        notes: the warnings from reading the log.
    """

    def __init__(
        self,
        network: Network,
        runs: Sequence[LoggedRun],
        window_s: tuple[float, float],
        log_name: str,
        notes: Sequence[str],
    ) -> None:
        self.network, self.notes = network, list(notes)
        self.days = self._chosen_days(runs, log_name)
        logged, dates = [t for day in self.days for t in day.trips], {d.date for d in self.days}
        if strays := sum(run.date in dates for run in runs) - len(logged):
            self.notes.append(
                f"Left out: {counted(strays, 'logged trip')} that the timetable does not run that "
                "day."
            )
        retimed = next((day for day in self.days if day.date == network.date), self.days[-1])
        self.retiming = Retiming(retimed.timetable, logged, window_s)
        laid_out, self.directions = self._laid_out(window_s), list[DirectionDiagnosis]()
        for d, line in enumerate(network.lines):
            own = [day[d] for day in laid_out if d in day]
            if own and (direction := DirectionDiagnosis(d, own, self.retiming)).trips:
                self.directions.append(direction)
            else:
                name = short_name(network.label(line))
                self.notes.append(f"{name}: the log has none of these trips.")
        self.trips = [trip for direction in self.directions for trip in direction.trips]
        if not self.trips:
            due_s = [trip.run.due_s for trip in logged if trip.direction < len(network.lines)]
            raise InputError(
                f"{log_name}: none of its trips is due to leave between --from and --to. They are "
                f"due from {hm(min(due_s))} to {hm(max(due_s))}; choose times within those."
            )
        self.shared = shared_stretches(laid_out, len(network.lines))

    @cached_property
    def figures(self) -> dict[str, Any]:
        """The figures of all directions together, by their JSON keys. None is unknown."""
        return figures_of(self.directions)

    @cached_property
    def main_cause(self) -> str:
        """The cause of most excess wait, or "none" for a regular service, or "unknown"."""
        excess_s = self.figures["excess_wait_s"]
        if excess_s is None or self.figures["trips"] < LEAST_TRIPS:
            return "unknown"
        if excess_s < REGULAR_SHARE * self.figures["scheduled_wait_s"]:
            return "none"
        return next(iter(self.cause_shares))

    @cached_property
    def cause_shares(self) -> dict[str, float]:
        """Each cause's share of the wait that is added, the largest first."""
        parts_s = {c: s for c, s in self.figures["excess_wait_by_cause_s"].items() if s is not None}
        added_s = sum(max(part_s, 0) for part_s in parts_s.values()) or 1
        ranked = sorted(parts_s, key=lambda cause: -parts_s[cause])
        return {cause: max(parts_s[cause], 0) / added_s for cause in ranked}

    @cached_property
    def at_stake(self) -> Stake | None:
        """What even buses would save, or None if the log cannot tell."""
        if self.main_cause == "unknown":
            return None
        return stake_of(*([one.tables for one in own] for own in (self.directions, self.shared)))

    @cached_property
    def is_untimed(self) -> bool:
        """Whether the timetable's departures are not times that drivers are given."""
        by_headway = mean_or_none([t.scheduled.trip.frequency == "inexact" for t in self.trips])
        early = mean_or_none(
            [t.late_s < -_VERY_EARLY_S for t in self.trips if t.late_s is not None]
        )
        return (by_headway or 0) > 0.5 or (early or 0) > _UNTIMED_SHARE

    def _chosen_days(self, runs: Sequence[LoggedRun], log_name: str) -> list[LoggedDay]:
        """Return the days to measure. Days of different kinds are different services."""
        network, dates = self.network, {run.date for run in runs if run.date}
        if not (days := logged_days(network, None, runs=runs) if runs else []):
            raise InputError(
                f"{log_name}: none of its trips is one that {network.name} runs on that trip's "
                "day. Import the feed that was in force on the log's days."
            )
        kind_of = network.lines[0].kind_of
        kinds, imported = [kind_of(day.date or network.date) for day in days], kind_of(network.date)
        kind = imported if imported in kinds else max(kinds, key=kinds.count)
        days = [day for day, own in zip(days, kinds, strict=True) if own == kind]
        if others := sorted(dates - {day.date for day in days}):
            self.notes.append(
                f"Left out: {counted(len(others), 'day')} without this {kind} timetable "
                f"({listed(others, 3)}). Give --date to see one, or import the route for that day."
            )
        return days

    def _laid_out(self, window_s: tuple[float, float]) -> list[dict[int, Trajectories]]:
        """Return, for each day, each line that runs then, by its index in the network."""
        by_day: dict[dt.date | None, dict[int, Trajectories]] = defaultdict(dict)
        for d, line in enumerate([*self.network.lines, *self.network.neighbours]):
            days = [
                (day, i)
                for day in self.days
                for i, own in enumerate(day.timetable.all_days)
                if own.line is line
            ]
            for laid_out in trajectories_of(days, window_s) if days else ():
                by_day[laid_out.logged_day.date][d] = laid_out
        for lines in by_day.values():
            tables = with_riders(*zip(*((o.day, o.visits) for o in lines.values()), strict=True))
            lines |= {d: replace(lines[d], visits=v) for d, v in zip(lines, tables, strict=True)}
        return [by_day[day.date] for day in self.days]
