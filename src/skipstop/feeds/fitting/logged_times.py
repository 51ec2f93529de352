"""Lays out the runs of a vehicle log as tables along a line's main pattern, ready for fitting."""

import datetime as dt
import functools
from collections.abc import Sequence

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.feeds.vehicle_logs.robust import winsorised
from skipstop.feeds.vehicle_logs.run import COUNTED_SHARE, DEAD_COUNTER_RATIO, Run
from skipstop.network.day.network_day import service_day
from skipstop.network.line import Line
from skipstop.network.line_parts import key_of
from skipstop.network.street import LoggedRun

# A link that takes this much longer than three times its scheduled time is an error in the log.
_ABSURD_DELAY_S = 1800
# A time at a terminal that makes the link beside it this much too long was stamped on layover. If
# more than this share of them were, that is how the log is kept.
_LAYOVER_S, _LAYOVER_SHARE = 120, 0.2


class LoggedTimes:
    """Runs × stops of the main pattern, in timetable order, with NaN for what is unknown."""

    def __init__(self, runs: Sequence[Run], line: Line) -> None:
        day = service_day(line)

        @functools.cache
        def place(timing: int) -> tuple[dict[int, int], Floats]:
            path = np.array(line.paths.get(line.timings[timing].pattern, ()))
            if not len(path):
                return {}, line.usual_s
            lag_s = line.offsets_s(line.timings[timing]) - line.usual_s[path]
            calls = {s: call for call, s in enumerate(path.tolist())}
            return calls, line.usual_s + line.at_every_stop(path, lag_s)

        self.runs = sorted(
            runs, key=lambda run: (run.date, run.trip.departure_s + place(run.trip.timing)[1][0])
        )
        arrivals = sum(np.isfinite(run.arrival_s[1:]).sum() for run in runs)
        self.by_arrival = bool(
            2 * arrivals > sum(np.isfinite(run.departure_s[1:]).sum() for run in runs)
        )
        """Whether the times are arrivals. If the log has few of those, they are departures."""
        self.dates = np.array([run.date for run in self.runs])
        self.timetable_s = np.array(
            [run.trip.departure_s + place(run.trip.timing)[1] for run in self.runs]
        )
        self.own_times_s = self._own_times_s(line)
        """For each run, its times at its own stops, whether or not they are on the main pattern."""
        self.time_s, self.boardings, self.alightings = np.full((3, len(runs), day.stops), np.nan)
        for i, run in enumerate(self.runs):
            positions = place(run.trip.timing)[0]
            main, own = list(positions), list(positions.values())
            self.time_s[i, main] = self.own_times_s[i][own]
            self.boardings[i, main] = run.boardings[own]
            self.alightings[i, main] = run.alightings[own]
        self.late_s = np.array([times_s[0] for times_s in self.own_times_s])
        self.late_s -= [run.trip.departure_s for run in self.runs]
        self.scheduled_link_s = np.diff(day.line.usual_s)
        link_s = np.diff(self.time_s)
        is_credible = (link_s >= 0) & (link_s < _ABSURD_DELAY_S + 3 * self.scheduled_link_s)
        self.link_s = winsorised(np.where(is_credible, link_s, np.nan))

    def records(self) -> list[LoggedRun]:
        """Return the runs as a line file stores them."""
        return [
            LoggedRun.model_construct(
                date=dt.date.fromordinal(run.date) if run.date else None,
                trip=key_of(run.trip),
                vehicle=run.vehicle,
                due_s=run.trip.departure_s,
                departure_s=_whole_or_none(own_s[0]),
                end_s=_whole_or_none(own_s[-1]),
                times_s=[_whole_or_none(time_s) for time_s in times_s.tolist()],
                peak_load=_peak_load(run),
            )
            for run, own_s, times_s in zip(self.runs, self.own_times_s, self.time_s, strict=True)
        ]

    def _own_times_s(self, line: Line) -> list[Floats]:
        """Return each run's departure from its first stop, and then its times at the others.

        A log of arrivals alone has no time for leaving the first stop, and a log of departures
        alone has none for reaching the last. What it has there may be stamped on layover.
        """
        offsets_s = functools.cache(lambda timing: line.offsets_s(line.timings[timing]))
        tables = [
            (run.arrival_s if self.by_arrival else run.departure_s).copy() for run in self.runs
        ]
        links_s = np.array([np.diff(offsets_s(run.trip.timing))[[0, -1]] for run in self.runs])
        if any(not np.isnan(run.departure_s[0]) for run in self.runs):
            for run, times_s in zip(self.runs, tables, strict=True):
                times_s[0] = run.departure_s[0]
        else:
            logged_s = np.array([times_s[1] - times_s[0] for times_s in tables])
            for times_s, link_s in zip(
                tables, _without_layover(logged_s, links_s[:, 0]), strict=True
            ):
                times_s[0] = times_s[1] - link_s
        if not self.by_arrival:
            logged_s = np.array([times_s[-1] - times_s[-2] for times_s in tables])
            for times_s, link_s in zip(
                tables, _without_layover(logged_s, links_s[:, 1]), strict=True
            ):
                if not np.isnan(times_s[-2]):
                    times_s[-1] = times_s[-2] + link_s
            for run, times_s in zip(self.runs, tables, strict=True):
                if not np.isnan(run.arrival_s[-1]):
                    times_s[-1] = run.arrival_s[-1]
        return tables


def _without_layover(logged_s: Floats, scheduled_s: Floats) -> Floats:
    """Return each run's time on a link by a terminal, less any layover that its stamp takes in."""
    excess_s = logged_s - scheduled_s
    known_s = excess_s[~np.isnan(excess_s)]
    # If many stamps take in a long layover, the others take in a short one.
    is_habit = len(known_s) and (known_s > _LAYOVER_S).mean() > _LAYOVER_SHARE
    return np.where(excess_s <= (0 if is_habit else _LAYOVER_S), logged_s, scheduled_s)


def _whole_or_none(time_s: float) -> int | None:
    return None if np.isnan(time_s) else round(time_s)


def _peak_load(run: Run) -> float | None:
    """Return the most riders aboard, with the run's alightings scaled to its boardings."""
    on, off = np.nan_to_num(run.boardings), np.nan_to_num(run.alightings)
    totals = on.sum(), off.sum()
    is_counted = (~np.isnan(run.boardings)).mean() >= COUNTED_SHARE
    if not is_counted or max(totals) >= DEAD_COUNTER_RATIO * min(totals):
        return None
    return round(float((on - off * totals[0] / totals[1]).cumsum().max()), 1)
