"""Lays out the runs of a vehicle log as tables by stop and by link, ready for fitting."""

import datetime as dt
import math
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.feeds.vehicle_logs.run import COUNTED_SHARE, DEAD_COUNTER_RATIO, Run
from skipstop.measures.regularity import headways_s
from skipstop.network.day.network_day import service_day
from skipstop.network.line import Line
from skipstop.network.line_parts import key_of
from skipstop.network.street import LoggedRun, numbered

# A link that takes this much longer than three times its scheduled time is an error in the log.
_ABSURD_DELAY_S = 1800
# A time at a terminal that makes the link beside it this much too long was stamped on layover. If
# more than this share of them were, that is how the log is kept.
_LAYOVER_S, _LAYOVER_SHARE = 120, 0.2
# Traffic does not make most buses that much late on their last link, and a tenth of them this much.
_PARKED_S = 900
# A time is absurd this many spreads above the 90th percentile. A spread is the distance from the
# 10th percentile to the 90th, but not so little that one red light is absurd on a steady link.
_FENCE_SPREADS, _LEAST_SPREAD_S = 3, 20.0


class LoggedTimes:
    """A line's runs on all its patterns, in timetable order, with NaN for what is unknown.

    Tables are [run, call], along each run's own stops, with NaN past its last one. A link's values
    stand at the call from which it leaves, and `by_link` gathers those of each link of the street.
    """

    def __init__(self, runs: Sequence[Run], line: Line) -> None:
        runs = [run for run in runs if line.path_of(run.trip)]
        lead_s = {}
        for timing, run in {run.trip.timing: run for run in runs}.items():
            path = np.array(line.path_of(run.trip))
            lead_s[timing] = line.at_every_stop(path, run.calls.offsets_s - line.usual_s[path])[0]
        runs.sort(key=lambda run: (run.date, run.trip.departure_s + lead_s[run.trip.timing]))
        self.runs, self.line, self.dates = runs, line, np.array([run.date for run in runs])
        self.start_s = np.array([run.trip.departure_s + lead_s[run.trip.timing] for run in runs])
        """[run]: when it is due at the line's position 0, or would be if it called there."""
        self.last = np.array([len(run.calls.stops) - 1 for run in runs])
        """[run]: the number of its last call."""
        self.timetable_s = _table([run.trip.departure_s + run.calls.offsets_s for run in runs])
        self.boardings = _table([run.boardings for run in runs])
        self.alightings = _table([run.alightings for run in runs])
        arrival_s = _table([run.arrival_s for run in runs])
        departure_s = _table([run.departure_s for run in runs])
        arrivals, departures = (np.isfinite(one[:, 1:]).sum() for one in (arrival_s, departure_s))
        self.by_arrival = bool(2 * arrivals > departures)
        """Whether the times are arrivals. If the log has few of those, they are departures."""
        self.time_s = self._times_s(arrival_s, departure_s)
        """The departure from the run's first stop, and then its times at the others."""
        self.late_s = self.time_s - self.timetable_s

        numbers: dict[tuple[tuple[str, str], int], int] = {}
        links_of = {
            stops: [numbers.setdefault(link, len(numbers)) for link in numbered(pairwise(stops))]
            for stops in sorted({run.calls.stops for run in runs}, key=lambda one: (-len(one), one))
        }
        self.links = [link for link, _ in numbers]
        """The ids of the two stops of each link that the runs take."""
        self.link: Ints = _table([links_of[run.calls.stops] for run in runs], -1)
        """Which of `links` the run takes from the call. −1 is none."""
        self.position: Ints = _table([line.path_of(run.trip) for run in runs], -1)
        self.scheduled_s = self.mean_by_link(np.diff(_table(_usual_s(runs, line))), 0.0)
        """[link]: the time that the timetable usually gives it."""
        link_s = np.diff(self.time_s)
        is_credible = (link_s >= 0) & (link_s < _ABSURD_DELAY_S + 3 * self.scheduled_s[self.link])
        self.link_s = self.by_call(_winsorised(self.by_link(np.where(is_credible, link_s, np.nan))))

    @cached_property
    def gaps_s(self) -> Floats:
        """[run, call]: the time since the line's last logged bus was at that stop."""
        time_s = self.by_position(self.time_s)
        days_s = [headways_s(time_s[self.dates == date]) for date in np.unique(self.dates)]
        gaps_s = np.take_along_axis(np.vstack(days_s), self.position, axis=1)
        return np.where(self.position >= 0, gaps_s, np.nan)

    def by_link(self, table: Floats) -> Floats:
        """Return a table as [run, link], with NaN where the run does not take the link."""
        return _spread(table[:, : self.link.shape[1]], self.link, len(self.links))

    def by_call(self, table: Floats) -> Floats:
        """Return a table of [run, link] as [run, call]."""
        return np.where(self.link >= 0, np.take_along_axis(table, self.link, axis=1), np.nan)

    def by_position(self, table: Floats) -> Floats:
        """Return a table as [run, position], with NaN where the run does not call."""
        return _spread(table, self.position, len(self.line.order))

    def mean_by_link(self, table: Floats, prior: Floats | float, weight: float = 1e-9) -> Floats:
        """Return each link's mean, as if `prior` were its value on `weight` more runs."""
        return mean_of_known(self.by_link(table), prior, weight)

    def records(self) -> list[LoggedRun]:
        """Return the runs as a line file stores them, with times at all its stops in order."""
        tables_s = self.time_s.tolist(), self.by_position(self.time_s)[:, self.line.order].tolist()
        return [
            LoggedRun.model_construct(
                date=dt.date.fromordinal(run.date) if run.date else None,
                trip=key_of(run.trip),
                vehicle=run.vehicle,
                due_s=run.trip.departure_s,
                departure_s=_whole_or_none(own_s[0]),
                end_s=_whole_or_none(own_s[last]),
                times_s=list(map(_whole_or_none, times_s)),
                peak_load=peak_load(run),
            )
            for run, last, own_s, times_s in zip(self.runs, self.last, *tables_s, strict=True)
        ]

    def _times_s(self, arrival_s: Floats, departure_s: Floats) -> Floats:
        """Return each run's departure from its first stop, and then its times at the others.

        A log of arrivals alone has no time for leaving the first stop, and a log of departures
        alone has none for reaching the last. What it has there may be stamped on layover. So may
        an arrival at a depot.
        """
        times_s, due_s = (arrival_s if self.by_arrival else departure_s).copy(), self.timetable_s
        if np.isnan(departure_s[:, 0]).all():
            logged_s, scheduled_s = np.diff([times_s[:, :2], due_s[:, :2]])[:, :, 0]
            times_s[:, 0] = times_s[:, 1] - _without_layover(logged_s, scheduled_s)
        else:
            times_s[:, 0] = departure_s[:, 0]
        last_stops = np.array([run.calls.stops[-1] for run in self.runs])
        for rows in (np.flatnonzero(last_stops == stop) for stop in np.unique(last_stops)):
            end, before = ((rows, self.last[rows] - back) for back in (0, 1))
            logged_s, scheduled_s = times_s[end] - times_s[before], due_s[end] - due_s[before]
            if self.by_arrival and not _is_stamped_after_parking(logged_s - scheduled_s):
                continue
            ends_s = times_s[before] + _without_layover(logged_s, scheduled_s)
            for better_s in [ends_s] if self.by_arrival else [ends_s, arrival_s[end]]:
                times_s[end] = np.where(np.isnan(better_s), times_s[end], better_s)
        return times_s


def mean_of_known(table: Floats, prior: Floats | float, prior_weight: float) -> Floats:
    """Return each column's mean without its NaNs, as if `prior` were `prior_weight` more rows."""
    seen = (~np.isnan(table)).sum(axis=0)
    mean: Floats = (np.nansum(table, axis=0) + prior * prior_weight) / (seen + prior_weight)
    return mean


def _usual_s(runs: Sequence[Run], line: Line) -> list[Floats]:
    """Return the timetable of each run's pattern, by its most used timing on the line's date."""
    uses = Counter(trip.timing for trip in service_day(line).trips).most_common()
    timings = {line.timings[number].pattern: line.timings[number] for number, _ in uses[::-1]}
    usual_s = {pattern: line.offsets_s(timing) for pattern, timing in timings.items()}
    return [usual_s.get(line.timings[run.trip.timing].pattern, run.calls.offsets_s) for run in runs]


def _table(rows: Sequence[Sequence[float] | Floats], blank: float = np.nan) -> np.ndarray:
    """Return rows of any length as one table, filled up with `blank`."""
    table = np.full((len(rows), max(map(len, rows))), blank)
    for row, values in zip(table, rows, strict=True):
        row[: len(values)] = values
    return table


def _spread(table: Floats, columns: Ints, width: int) -> Floats:
    """Return a table with each value moved to the column given for it. −1 drops it."""
    spread = np.full((len(table), width + 1), np.nan)
    np.put_along_axis(spread, columns, table, axis=1)
    return spread[:, :-1]


def _without_layover(logged_s: Floats, scheduled_s: Floats) -> Floats:
    """Return each run's time on a link by a terminal, less any layover that its stamp takes in."""
    excess_s = logged_s - scheduled_s
    known_s = excess_s[~np.isnan(excess_s)]
    # If many stamps take in a long layover, the others take in a short one.
    is_habit = len(known_s) and (known_s > _LAYOVER_S).mean() > _LAYOVER_SHARE
    return np.where(excess_s <= (0 if is_habit else _LAYOVER_S), logged_s, scheduled_s)


def _is_stamped_after_parking(excess_s: Floats) -> bool:
    """Return whether arrivals at a last stop take in a stand, by their last link's excess."""
    known_s = excess_s[~np.isnan(excess_s)]
    return bool(len(known_s) and (np.percentile(known_s, [50, 90]) > [_LAYOVER_S, _PARKED_S]).all())


def _whole_or_none(time_s: float) -> int | None:
    return None if math.isnan(time_s) else round(time_s)


def peak_load(run: Run) -> float | None:
    """Return the most riders aboard, with the run's alightings scaled to its boardings."""
    on, off = np.nan_to_num(run.boardings), np.nan_to_num(run.alightings)
    totals = on.sum(), off.sum()
    is_counted = (~np.isnan(run.boardings)).mean() >= COUNTED_SHARE
    if not is_counted or max(totals) >= DEAD_COUNTER_RATIO * min(totals):
        return None
    return round(float((on - off * totals[0] / totals[1]).cumsum().max()), 1)


def _winsorised(table: Floats) -> Floats:
    """Return a table of seconds with each column capped. Slow runs are real, so the cap is high."""
    fenced = table.copy()
    for column in fenced.T:
        if not np.isnan(column).all():
            low, high = np.nanpercentile(column, [10, 90])
            cap_s = high + _FENCE_SPREADS * max(high - low, _LEAST_SPREAD_S)
            np.clip(column, None, cap_s, out=column)
    return fenced
