"""Tabulates running times and layovers by hour: as timetabled, as logged, and as they should be."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from skipstop.common.clock import HOUR_S
from skipstop.measures.logged_days import LoggedTrip
from skipstop.measures.regularity import mean_or_none
from skipstop.measures.retiming import Retiming
from skipstop.network.line import Line


class RunningHour(NamedTuple):
    """The trips of one stop pattern that are due to leave in one hour. None is unknown."""

    pattern: int
    start_s: int
    runs: int
    scheduled_running_s: float
    scheduled_layover_s: float | None
    running_s: float
    """The mean of the logged runs."""
    in_time_share: float | None
    """The share of them that were quick enough for the vehicle's next trip to leave on time."""
    proposed_running_s: float | None
    proposed_layover_s: float | None


def running_hours(
    retiming: Retiming, direction: int, line: Line, window_s: tuple[float, float]
) -> list[RunningHour]:
    """Return one direction's rows for the window, the main pattern's first."""
    rows = []
    for period, runs in sorted(retiming.runs.items()):
        runs = [trip for trip in runs if window_s[0] <= trip.run.due_s < window_s[1]]
        if period[0] != direction or not runs:
            continue
        scheduled_s = float(np.mean([trip.scheduled_running_s for trip in runs]))
        layovers_s = (trip.next_due_s - trip.scheduled.end_s for trip in runs if trip.next_due_s)
        rows.append(
            RunningHour(
                period[1],
                period[2] * HOUR_S,
                len(runs),
                scheduled_s,
                mean_of(layovers_s),
                mean_of(trip.running_s for trip in runs) or 0.0,
                retiming.in_time_share(runs),
                *(retiming.allowance(period, scheduled_s) or (None, None)),
            )
        )
    return sorted(rows, key=lambda row: row.pattern != line.main_pattern)


def overrun_share(trips: Sequence[LoggedTrip]) -> float | None:
    """Return how much longer than their timetable trips take, as a share. Negative is quicker."""
    timed = [(trip.running_s, trip.scheduled_running_s) for trip in trips if trip.running_s]
    return sum(took for took, _ in timed) / sum(given for _, given in timed) - 1 if timed else None


def mean_of(values: Iterable[float | None]) -> float | None:
    """Return the mean of the values that are known, or None if none is."""
    return mean_or_none(np.array(list(values), dtype=np.float64))
