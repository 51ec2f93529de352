"""Shares a direction's excess wait out among its causes.

A bus's lateness at a stop is split into what it left with and what it met on the road. The logged
days are then rebuilt with each set of causes switched on, from the bare timetable to the days as
they were. A cause's part is the wait that it adds, averaged over every order in which the causes
can be switched on: its Shapley value. The parts add up to the excess wait exactly.
"""

import itertools
import math
from collections.abc import Collection, Sequence
from typing import Literal, get_args

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.measures.logged_days import LoggedTrip
from skipstop.measures.regularity import mean_or_none
from skipstop.studies.diagnosis.headways import mean_waits_s
from skipstop.studies.diagnosis.trajectories import Trajectories

Cause = Literal["late_vehicles", "terminal", "departures", "road", "missing_trips"]
"""`departures` is late vehicles or the terminal, where the log cannot tell the two apart."""

CAUSES: tuple[Cause, ...] = get_args(Cause)
_AT_DEPARTURE: tuple[Cause, ...] = ("late_vehicles", "terminal", "departures")
# How far a late start grows on the way is measured from at least this many pairs of buses, and is
# believed up to this factor.
_LEAST_PAIRS, _MOST_GROWTH = 10, 4.0


def excess_wait_by_cause(days: Sequence[Trajectories], turnaround_s: float) -> dict[Cause, Floats]:
    """Return the seconds of excess wait that each cause makes at each stop.

    Args:
        days: one direction's logged days.
        turnaround_s: the stand that a vehicle needs before it starts a trip of this direction.
    """
    starts_s = _departure_lateness_s(days)
    growth = _growth(days, starts_s)
    parts_s = [
        _lateness_by_cause(day, start_s, growth, turnaround_s)
        for day, start_s in zip(days, starts_s, strict=True)
    ]
    # An absent cause has no part, and leaving it out halves the work.
    present = [
        cause
        for cause in CAUSES
        if cause == "missing_trips" or any(np.nan_to_num(own[cause]).any() for own in parts_s)
    ]
    waits_s = {
        frozenset(chosen): mean_waits_s(
            days, [_rebuilt_s(day, own, chosen) for day, own in zip(days, parts_s, strict=True)]
        )
        for size in range(len(present) + 1)
        for chosen in itertools.combinations(present, size)
    }
    shares_s = {cause: 0 * waits_s[frozenset()] for cause in CAUSES}
    for chosen, wait_s in waits_s.items():
        for cause in chosen:
            orders = len(present) * math.comb(len(present) - 1, len(chosen) - 1)
            shares_s[cause] += (wait_s - waits_s[chosen - {cause}]) / orders
    return shares_s


def _rebuilt_s(
    day: Trajectories, parts_s: dict[Cause, Floats], chosen: Collection[Cause]
) -> Floats:
    """Return the [n, s] times of a day on which only these causes act."""
    times_s = sum((part_s for cause, part_s in parts_s.items() if cause in chosen), day.timetable_s)
    if "missing_trips" in chosen:
        return np.where(np.isnan(day.times_s), np.nan, times_s)
    return times_s


def _departure_lateness_s(days: Sequence[Trajectories]) -> list[Floats]:
    """Return how late each day's trips left. NaN is a trip that was never seen.

    A bus that was first seen on the way is taken to have lost the usual time until there.
    """
    late_s = np.vstack([day.times_s - day.timetable_s for day in days])
    start_s = np.array([trip and trip.late_s for day in days for trip in day.trips], np.float64)
    lost_s = np.array([mean_or_none(at_stop_s - start_s) or 0.0 for at_stop_s in late_s.T])
    first_seen = np.arange(len(late_s)), np.isnan(late_s).argmin(axis=1)
    worked_back_s = (late_s - lost_s)[first_seen]
    start_s = np.where(np.isnan(start_s + worked_back_s), worked_back_s, start_s)
    return np.split(start_s, np.cumsum([len(day.trips) for day in days])[:-1])


def _growth(days: Sequence[Trajectories], starts_s: Sequence[Floats]) -> Floats:
    """Return, for each stop, how much later a bus is there for each second that it left late.

    It is over 1 where a late bus meets more riders and falls further behind, and under 1 where it
    makes time up. Each bus is compared with the one before it, which met the same hour's traffic.
    """
    left_s = np.concatenate([np.diff(start_s) for start_s in starts_s])[:, None]
    there_s = np.vstack([np.diff(day.times_s - day.timetable_s, axis=0) for day in days])
    together, spread = (
        np.nansum(left_s * there_s, axis=0),
        np.nansum(left_s**2 + 0 * there_s, axis=0),
    )
    is_measured = ((~np.isnan(there_s)).sum(axis=0) >= _LEAST_PAIRS) & (spread > 0)
    return np.where(is_measured, together / spread.clip(min=1), 1.0).clip(0, _MOST_GROWTH)


def _lateness_by_cause(
    day: Trajectories, start_s: Floats, growth: Floats, turnaround_s: float
) -> dict[Cause, Floats]:
    """Return [n, s] tables that add up to each bus's lateness, with the unseen buses filled in."""
    split_s = np.array(
        [_split_s(*own, turnaround_s) for own in zip(day.trips, start_s.tolist(), strict=True)]
    )
    parts_s = {cause: np.outer(split_s[:, i], growth) for i, cause in enumerate(_AT_DEPARTURE)}
    parts_s["road"] = day.times_s - day.timetable_s - np.outer(start_s, growth)
    return {cause: day.with_unseen(part_s) for cause, part_s in parts_s.items()}


def _split_s(trip: LoggedTrip | None, late_s: float, turnaround_s: float) -> list[float]:
    """Return a departure's lateness by the causes of `_AT_DEPARTURE`."""
    if trip and trip.vehicle_arrival_s is not None:
        forced_s = max(min(trip.vehicle_arrival_s + turnaround_s - trip.run.due_s, late_s), 0.0)
        return [forced_s, late_s - forced_s, 0.0]
    if trip and trip.late_s is not None and trip.pulls_out:
        return [0.0, late_s, 0.0]
    return [0.0, 0.0, late_s]
