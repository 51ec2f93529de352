"""Finds the days of a log that ran one timetable, and which of their runs are of the same trip."""

import datetime as dt
from collections import ChainMap, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.feeds.derived.evening import nearby_medians, scatter_s
from skipstop.feeds.derived.logged_trips import Calls, LoggedTrip
from skipstop.feeds.groups import by_key

# Runs with one trip id are of one trip if they start this near to each other: on two days, and on
# one. An id may be a block's, whose trips follow each other.
_SAME_TRIP_S, _SECOND_BUS_S = 30 * 60, 5 * 60
# With no id to go by, a run is at most this late for its trip, and this many times the scatter
# more. Buses are seldom early, so a second early counts as this many seconds late.
_MOST_LATE_S, _MOST_LATE_SCATTERS, _EARLY_WEIGHT = 600, 8, 1.5
# Buses that keep even headways, but are this many times their scatter away from the times of other
# days, run to another timetable. The scatter is taken to lie between these two.
_OTHER_TIMETABLE_SCATTERS, _LEAST_SCATTER_S, _MOST_SCATTER_S = 3.0, 25.0, 200.0
# That is judged over this many trips on either side. A shorter spell is a day's own delay.
_SPELL = 15
# A day plainly runs a timetable if it has this share of its trips. It also does if more of its runs
# are within this many headways of one than chance would give, which is about half.
_WHOLE_SHARE, _CLOSE_HEADWAYS, _CLOSE_SHARE = 0.9, 0.2, 2 / 3


class Run(NamedTuple):
    """A logged trip on its pattern, with a time for every stop."""

    logged: LoggedTrip
    pattern: Calls
    times_s: Floats
    scheduled_s: Floats
    """As logged, with NaN where it is not."""
    start_s: float
    """The scheduled departure if it has scheduled times, and otherwise the actual one."""


@dataclass
class Service:
    """Days that run one timetable, and the runs of each of its trips."""

    dates: list[int] = field(default_factory=list)
    trips: list[list[Run]] = field(default_factory=list)
    has_lasting_ids: bool = False
    """Whether the log calls a trip the same on each day."""
    _by_id: dict[object, list[list[Run]]] = field(default_factory=lambda: defaultdict(list))

    def add(self, runs: Sequence[Run]) -> bool:
        """Take in a day's runs, if their ids or times plainly show that they are of these trips."""
        by_time: dict[int, list[Run]] = {}
        if 2 * sum(self._named(run) is not None for run in runs) > len(runs):
            self.has_lasting_ids = True
        elif self.dates:
            by_time, close = _matched(runs, self.trips)
            is_whole = len(by_time) >= _WHOLE_SHARE * len(self.usual_trips())
            if not is_whole and close <= _CLOSE_SHARE * len(runs):
                return False
        self.dates.append(runs[0].logged.date)
        for run in runs:
            if (trip := by_time.get(id(run)) if by_time else self._named(run)) is None:
                self.trips.append(trip := [])
            if not any(other.logged.id == run.logged.id for other in trip):
                self._by_id[run.logged.id, run.logged.direction].append(trip)
            trip.append(run)
        return True

    def match_again(self) -> None:
        """Match each day again, now that all trips are known and no one bus stands for a trip."""
        if self.has_lasting_ids or len(self.dates) < 3:
            return
        # A trip that a quarter of the days have is more than a bus that was matched wrongly.
        usual = [trip for trip in self.trips if len(trip) >= max(2, len(self.dates) / 4)]
        days = by_key((run for trip in self.trips for run in trip), lambda run: run.logged.date)
        found = ChainMap(*(_matched(runs, usual)[0] for runs in days.values()))
        trips = defaultdict(list)
        for trip in self.trips:
            for run in trip:
                trips[id(found.get(id(run), trip)), id(run) in found].append(run)
        self.trips = list(trips.values())

    def usual_trips(self) -> list[list[Run]]:
        """Return the trips that were logged at least half as often as most. Others are extras."""
        least = median(len(trip) for trip in self.trips for _ in trip) / 2
        return [trip for trip in self.trips if len(trip) >= least]

    def _named(self, run: Run) -> list[Run] | None:
        """Return the runs of the trip that this run's id names, if there is one."""
        named = self._by_id.get((run.logged.id, run.logged.direction), ()) if run.logged.id else ()
        trip = min(named, key=lambda own: abs(own[0].start_s - run.start_s), default=None)
        if trip is None:
            return None
        is_second = any(other.logged.date == run.logged.date for other in trip)
        near_s = _SECOND_BUS_S if is_second else _SAME_TRIP_S
        return trip if abs(trip[0].start_s - run.start_s) < near_s else None


def services_of(runs: Sequence[Run]) -> list[Service]:
    """Group the days. One joins a service that has most of its trips, and the fullest are first."""
    by_date, services = by_key(runs, lambda run: run.logged.date), list[Service]()
    for date, own in sorted(by_date.items(), key=lambda day: (-len(day[1]), day[0])):
        alike = (one for one in services if part_of_week(one.dates[0]) == part_of_week(date))
        if not any(service.add(own) for service in alike):
            services.append(Service())
            services[-1].add(own)
    for service in services:
        service.match_again()
    return services


def part_of_week(ordinal: int) -> int:
    """Return the same number for Monday to Friday, and another for each day of the weekend."""
    return max(dt.date.fromordinal(ordinal or 1).weekday(), 4)


def _matched(runs: Sequence[Run], trips: Sequence[list[Run]]) -> tuple[dict[int, list[Run]], int]:
    """Return the trip of each of a day's runs that fits one, by `id()`, and how many are close."""
    from scipy.optimize import linear_sum_assignment  # slow to load, and most logs do without

    found, close, by_pattern = (
        dict[int, list[Run]](),
        0,
        by_key(trips, lambda trip: trip[0].pattern),
    )
    in_turn = sorted(runs, key=lambda run: run.start_s)
    for pattern, own in by_key(in_turn, lambda run: run.pattern).items():
        if not (theirs := by_pattern[pattern]):
            continue
        starts_s = np.array([run.start_s for run in own])
        late_s = starts_s[:, None] - [median(run.start_s for run in trip) for trip in theirs]
        scale_s = np.clip(scatter_s(starts_s), _LEAST_SCATTER_S, _MOST_SCATTER_S)[:, None]
        # Uneven headways are no sign of scatter if the other days have the same ones.
        width_s = 4 * np.minimum(scale_s, max(2 * np.median(abs(late_s).min(1)), _LEAST_SCATTER_S))
        most_s = _MOST_LATE_S + _MOST_LATE_SCATTERS * width_s / 4
        # The log-likelihood of Student's t, above that of a run that is only just of this trip.
        off_s = np.maximum(late_s, -_EARLY_WEIGHT * late_s)
        gains = 3 * np.log((width_s**2 + most_s**2) / (width_s**2 + off_s**2))
        gains += (gains > 0) * np.log(list(map(len, theirs)))
        gains[
            np.array([not np.isnan(run.scheduled_s[0]) for run in own])[:, None] & (off_s > 0)
        ] = 0
        pairs = np.array(linear_sum_assignment(gains.clip(min=0), maximize=True))
        if len(rows := (pairs := pairs[:, gains[tuple(pairs)] > 0])[0]):
            away_s, headway_s = abs(late_s[tuple(pairs)]), np.median(np.diff(starts_s, prepend=0))
            agrees = nearby_medians(away_s, _SPELL) <= _OTHER_TIMETABLE_SCATTERS * scale_s[rows, 0]
            found |= {id(own[row]): theirs[column] for row, column in pairs.T[agrees]}
            close += int((away_s[agrees] <= _CLOSE_HEADWAYS * headway_s).sum())
    return found, close
