"""Shares a direction's excess wait out among its causes.

A bus's lateness at a stop is split into what it left with and what it met on the road. The logged
days are then rebuilt with each set of causes switched on, from the bare timetable to the days as
they were. A cause's part is the wait that it adds, averaged over every order in which the causes
can be switched on: its Shapley value. The parts add up to the excess wait exactly.
"""

import itertools
import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.measures.logged_days import LoggedTrip
from skipstop.measures.regularity import mean_by_stop, wait_by_stop_s
from skipstop.measures.retiming import Retiming
from skipstop.measures.visits import patterns_in
from skipstop.studies.diagnosis.trajectories import Trajectories


class Cause(NamedTuple):
    """What tables call a cause, and how a sentence explains it."""

    name: str
    words: str


# "departures" is late vehicles or the terminal, where the log cannot tell the two apart.
# "usual_gaps" is the unevenness of a derived timetable itself.
CAUSES = {
    "late_vehicles": Cause(
        "Late vehicles", "late vehicles, which arrive too late to leave again on time"
    ),
    "terminal": Cause(
        "The terminal", "buses that leave the terminal early or late though the vehicle is there"
    ),
    "departures": Cause("Departures of unknown cause", "uneven departures from the first stop"),
    "road": Cause("The road", "buses drifting apart on the road"),
    "missing_trips": Cause("Missing trips", "missing trips, whether cancelled or just not logged"),
    "usual_gaps": Cause(
        "The usual gaps", "gaps that are uneven every day, whether or not they are timetabled"
    ),
}
_AT_DEPARTURE = ("late_vehicles", "terminal", "departures")
# How far a late start grows on the way is measured from at least this many pairs of buses, and is
# believed up to this factor.
_LEAST_PAIRS, _MOST_GROWTH = 10, 4.0


def excess_wait_by_cause(
    days: Sequence[Trajectories], retiming: Retiming, d: int
) -> dict[str, Floats]:
    """Return the seconds of excess wait that each cause makes at each stop.

    Args:
        days: one direction's logged days.
        retiming: knows the vehicles' turnarounds.
        d: the direction's index in the network.
    """
    starts = zip(days, *_starts(days), strict=True)
    parts_s = [_lateness_by_cause(*start, retiming, d) for start in starts]
    # An absent cause has no part, and leaving it out halves the work.
    present = [c for c in parts_s[0] if any(np.nan_to_num(own[c]).any() for own in parts_s)]
    present.append("missing_trips")
    waits_s = {
        frozenset(chosen): wait_by_stop_s(
            np.vstack([_headways_s(*day, chosen) for day in zip(days, parts_s, strict=True)])
        )
        for size in range(len(present) + 1)
        for chosen in itertools.combinations(present, size)
    }
    shares_s = {cause: 0 * waits_s[frozenset()] for cause in CAUSES}
    for chosen, wait_s in waits_s.items():
        for cause in chosen:
            orders = len(present) * math.comb(len(present) - 1, len(chosen) - 1)
            shares_s[cause] += (wait_s - waits_s[chosen - {cause}]) / orders
    if days[0].visits.is_derived:
        even_s = wait_by_stop_s(np.vstack([day.visits.timetabled_s[0] for day in days]))
        shares_s["usual_gaps"] = waits_s[frozenset()] - even_s
    else:
        del shares_s["usual_gaps"]
    return shares_s


def _headways_s(day: Trajectories, parts_s: dict[str, Floats], chosen: Collection[str]) -> Floats:
    """Return the [n, s] headways of a day on which only these causes act."""
    times_s = sum((parts_s[cause] for cause in chosen if cause in parts_s), day.visits.timetable_s)
    is_missing = np.isnan(day.visits.times_s) & ("missing_trips" in chosen)
    return day.visits.headways_of(np.where(is_missing, np.nan, times_s))


def _starts(days: Sequence[Trajectories]) -> tuple[list[Floats], list[Floats]]:
    """Return how late each day's trips left, and the [n, s] `_growth` of that on the way.

    Both are found for each stop pattern apart. A bus that was first seen on the way is taken to
    have lost the usual time until there, and one that was never seen is NaN.
    """
    late_s, sizes = np.vstack([day.late_s for day in days]), [len(day.trips) for day in days]
    start_s = np.concatenate([day.visits.late_s for day in days])
    day_of, growth = np.repeat(np.arange(len(days)), sizes), np.ones(late_s.shape)
    for rows, path in patterns_in(np.vstack([day.visits.call_number for day in days])):
        own_s, left_s = late_s[rows][:, path], start_s[rows]
        lost_s = np.nan_to_num(mean_by_stop(own_s - left_s[:, None]))
        worked_back_s = (own_s - lost_s)[np.arange(len(rows)), np.isnan(own_s).argmin(axis=1)]
        start_s[rows] = np.where(np.isnan(left_s + worked_back_s), worked_back_s, left_s)
        same_day = np.diff(day_of[rows]) == 0
        changes_s = np.diff(start_s[rows])[same_day, None], np.diff(own_s, axis=0)[same_day]
        growth[rows[:, None], path] = _growth(*changes_s)
    ends = np.cumsum(sizes)[:-1]
    return np.split(start_s, ends), np.split(growth, ends)


def _growth(left_s: Floats, there_s: Floats) -> Floats:
    """Return, for each stop, how much later a bus is there for each second that it left late.

    It is over 1 where a late bus meets more riders and falls further behind, and under 1 where it
    makes time up. The arguments are each bus's lateness less that of the one before it, which met
    the same hour's traffic.
    """
    together = np.nansum(left_s * there_s, axis=0)
    spread = np.nansum(left_s**2 + 0 * there_s, axis=0)
    is_measured = ((~np.isnan(there_s)).sum(axis=0) >= _LEAST_PAIRS) & (spread > 0)
    return np.where(is_measured, together / spread.clip(min=1), 1.0).clip(0, _MOST_GROWTH)


def _lateness_by_cause(
    day: Trajectories, start_s: Floats, growth: Floats, retiming: Retiming, d: int
) -> dict[str, Floats]:
    """Return [n, s] tables that add up to each bus's lateness, with the unseen buses filled in."""
    trips = [trip if trip and retiming.shows_vehicle(trip) else None for trip in day.trips]
    starts = zip(trips, start_s.tolist(), strict=True)
    split_s = np.array([_split_s(*own, retiming.turnarounds_s[d]) for own in starts])
    parts_s = {cause: split_s[:, [i]] * growth for i, cause in enumerate(_AT_DEPARTURE)}
    parts_s["road"] = day.late_s - start_s[:, None] * growth
    return {cause: day.with_unseen(part_s) for cause, part_s in parts_s.items()}


def _split_s(trip: LoggedTrip | None, late_s: float, turnaround_s: float) -> list[float]:
    """Return a departure's lateness by the causes of `_AT_DEPARTURE`."""
    if trip and trip.vehicle_arrival_s is not None:
        forced_s = max(min(trip.vehicle_arrival_s + turnaround_s - trip.run.due_s, late_s), 0.0)
        return [forced_s, late_s - forced_s, 0.0]
    if trip and trip.late_s is not None and trip.pulls_out:
        return [0.0, late_s, 0.0]
    return [0.0, 0.0, late_s]
