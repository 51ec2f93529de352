"""Sets a fitted line's logged runs against its timetable, day by day.

The tables have the same shape as those of a simulated day, so that the two can be compared.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.errors import InputError
from skipstop.network.day.blocks import LONGEST_LAYOVER_S
from skipstop.network.day.network_day import NetworkDay, network_day
from skipstop.network.network import Network
from skipstop.network.street import LoggedRun

# Clocks differ a little, so a vehicle may seem to leave this long before it has arrived.
CLOCK_ERROR_S = 120


@dataclass(frozen=True)
class Visits:
    """What one direction's trips `n` did on one day, logged or simulated. NaN is unknown."""

    times_s: Floats
    """[n, s]: the departure from the first stop, then the arrivals."""
    late_s: Floats
    """[n]: how late the trip left its own first stop."""
    layover_s: Floats
    """[n]: how long its vehicle had stood by then, if it came straight from another trip."""
    peak_load: Floats


@dataclass(frozen=True)
class LoggedDay:
    date: dt.date | None
    """None if the log has no dates."""
    timetable: NetworkDay
    directions: list[Visits]


def logged_days(
    network: Network,
    most_days: int | None,
    like: dt.date | None = None,
    runs: Sequence[LoggedRun] = (),
) -> list[LoggedDay]:
    """Return the latest days of the log, oldest first. A line with no log has none.

    Args:
        network: holds the logged runs.
        most_days: how many days to return at most. None is all.
        like: if given, only days of this date's kind, such as weekdays, are returned.
        runs: if given, the runs of another log, in place of those that the lines hold.
    """
    lines = network.lines
    by_date: dict[dt.date | None, list[LoggedRun]] = defaultdict(list)
    for run in runs or [run for line in lines if line.observed for run in line.observed.runs]:
        by_date[run.date].append(run)
    days: list[LoggedDay] = []
    timetables: dict[tuple[str, ...], NetworkDay] = {}
    for date in sorted(by_date, key=lambda date: date or network.date, reverse=True):
        on = date or network.date
        if like and lines[0].kind_of(on) != lines[0].kind_of(like):
            continue
        services = (s.id for line in lines for s in line.services if s.runs_on(on))
        if (key := (lines[0].kind_of(on), *services)) not in timetables:
            timetables[key] = _timetable_on(network, on)
        if any(run.trip in timetables[key].index for run in by_date[date]):
            days.append(LoggedDay(date, timetables[key], _records(timetables[key], by_date[date])))
        if len(days) == most_days:
            break
    return days[::-1]


def _timetable_on(network: Network, date: dt.date) -> NetworkDay:
    """A log may be older than the feed's calendar, and still have the same trips."""
    try:
        return network_day(network, date)
    except InputError:
        return network_day(network)


def _records(timetable: NetworkDay, runs: list[LoggedRun]) -> list[Visits]:
    records = [
        Visits(np.full(day.calls.shape, np.nan), *np.full((3, len(day.keys)), np.nan))
        for day in timetable.days
    ]
    arrivals_s = _vehicle_arrivals_s(timetable, runs)
    for run in runs:
        if run.trip in timetable.index:
            d, n = timetable.index[run.trip]
            departure_s, arrival_s, peak_load = np.array(
                [run.departure_s, arrivals_s.get(run.trip), run.peak_load], dtype=np.float64
            )
            records[d].times_s[n] = np.array(run.times_s, dtype=np.float64)
            records[d].late_s[n], records[d].peak_load[n] = departure_s - run.due_s, peak_load
            if -CLOCK_ERROR_S <= departure_s - arrival_s <= 2 * LONGEST_LAYOVER_S:
                records[d].layover_s[n] = departure_s - arrival_s
    return records


def _vehicle_arrivals_s(timetable: NetworkDay, runs: list[LoggedRun]) -> dict[str, float | None]:
    """Return when each trip's vehicle ended its trip before, unless the vehicle was changed."""
    by_trip, arrivals_s = {run.trip: run for run in runs}, {}
    for trip, run in by_trip.items():
        connection = timetable.before.get(trip)
        previous = by_trip.get(connection.previous) if connection and connection.is_direct else None
        if previous and previous.vehicle == run.vehicle:
            arrivals_s[trip] = previous.end_s
    return arrivals_s
