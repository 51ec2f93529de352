"""Lists every measure of a service. Each is one function of a `Sample` of visits.

A headway belongs to the trip that ends it. Figures of headways are worked out stop by stop, over
all the days together, and then averaged over the stops, which count alike. Only `mean_wait_s`
and `rider_wait_s` weight them by their riders: the first with the line's own buses, and the second
with all that each rider could take, which needs `with_riders`.
"""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from skipstop.common.arrays import Floats, Ints
from skipstop.common.clock import HOUR_S
from skipstop.measures.regularity import (
    BUNCHED_SHARE,
    GAP_SHARE,
    cv_by_stop,
    mean_by_stop,
    mean_or_none,
    overtakes,
    ratio,
    wait_by_stop_s,
    waiting_s,
)
from skipstop.measures.visits import Visits

# A departure is on time within this much of its time.
ON_TIME_S = 60
# A vehicle that arrives later than this before it is due out is short of layover.
ENOUGH_LAYOVER_S = 120
# A departure further than this from its time is an error in the log, as in fitting.
_LATEST_S = 3600

Figures = dict[str, float | None]


class Headways(NamedTuple):
    """One line's headways over all its days, as tables of [bus, s]."""

    actual_s: Floats
    timetabled_s: Floats
    """The timetable's, for the same trips and for those that the log misses."""
    own_s: Floats
    """The headway that each bus was due to have."""
    paths: list[Ints]

    @property
    def count_by_stop(self) -> Ints:
        return np.asarray(np.isfinite(self.actual_s).sum(axis=0))

    @property
    def cv(self) -> Floats:
        return cv_by_stop(self.actual_s)

    @property
    def excess_wait_s(self) -> Floats:
        return wait_by_stop_s(self.actual_s) - wait_by_stop_s(self.timetabled_s)

    @property
    def is_bunched(self) -> Floats:
        return (self.actual_s < BUNCHED_SHARE * self.own_s) + 0 * self.actual_s

    @property
    def is_gap(self) -> Floats:
        return (self.actual_s > GAP_SHARE * self.own_s) + 0 * self.actual_s

    def cv_along(self, from_share: float, to_share: float) -> Floats:
        """Return the CVs at the stops that are between these shares of the way along a path."""
        parts = (p[int(from_share * len(p)) : int(np.ceil(to_share * len(p)))] for p in self.paths)
        return self.cv.take(np.unique(np.concatenate(list(parts))))


class Sample:
    """The counted trips of any lines on any days, which are measured together.

    Args:
        tables: the visits of each line on each day.
        hour: if given, only the trips that are due to leave in this hour count.
        stop: if given, only the headways at this position count.
    """

    def __init__(
        self, tables: Sequence[Visits], hour: int | None = None, stop: int | None = None
    ) -> None:
        self.parts = [(v, v.counted & (hour is None or v.due_s // HOUR_S == hour)) for v in tables]
        """Each table, and which of its rows count."""
        self._stops = slice(None) if stop is None else slice(stop, stop + 1)

    def figures(self, *keys: str) -> Figures:
        """Return the measures with these keys. One that the visits cannot give is None."""
        return {key: MEASURES[key](self) for key in keys}

    def of_trips(self, values_of: Callable[[Visits], ArrayLike]) -> Floats:
        """Return the counted trips' values, given a function that has one for each row."""
        return np.concatenate([[], *(np.asarray(values_of(v))[rows] for v, rows in self.parts)])

    def of_stops(self, values_of: Callable[[Headways], Floats]) -> Floats:
        """Return the values of every line's stops, or of all their headways, in one row."""
        return np.concatenate([[], *(values_of(line).ravel() for line in self.by_line)])

    @cached_property
    def by_line(self) -> list[Headways]:
        """The headways of each line, in the order in which the lines first come."""
        days: dict[Hashable, list[Floats]] = {}
        paths: dict[Hashable, list[Ints]] = {}
        for visits, rows in self.parts:
            own = [each[rows, self._stops] for each in (visits.headways_s, *visits.timetabled_s)]
            days.setdefault(visits.line, []).append(np.array(own))
            paths.setdefault(visits.line, [path for _, path in visits.patterns])
        return [Headways._make([*np.hstack(days[line]), paths[line]]) for line in days]


Measure = Callable[[Sample], float | None]


def _over_stops(values_of: Callable[[Headways], Floats]) -> Measure:
    return lambda sample: mean_or_none(sample.of_stops(values_of))


def _over_trips(values_of: Callable[[Visits], ArrayLike]) -> Measure:
    return lambda sample: mean_or_none(sample.of_trips(values_of))


def _end_to_end(values_of: Callable[[Visits], Floats]) -> Measure:
    """Return a mean over trips of one length. With none from end to end, it is over them all."""
    whole = _over_trips(lambda v: np.where(v.end_to_end, values_of(v), np.nan))
    return lambda sample: whole(sample) or _over_trips(values_of)(sample)


def _quotient(above: Callable[[Visits], Floats], below: Callable[[Visits], Floats]) -> Measure:
    """Return the measure that is one sum ÷ another, over the values of which both are known."""

    def measure(sample: Sample) -> float | None:
        values = np.array([sample.of_trips(above), sample.of_trips(below)])
        return mean_or_none(ratio(*values[:, np.isfinite(values).all(axis=0)].sum(axis=1)))

    return measure


def _scheduled_s(visits: Visits) -> Floats:
    """Return the timetable's running time of each trip that was timed."""
    return np.asarray(np.fmax.reduce(visits.timetable_s, 1) - visits.due_s + 0 * visits.running_s)


def _trip_time_sd_s(sample: Sample) -> float | None:
    """Each trip is set against the mean of its own pattern, since patterns differ in length."""
    by_pattern: dict[Hashable, list[float]] = {}
    for visits, rows in sample.parts:
        for n in np.flatnonzero(rows & (visits.running_s > 0)):
            pattern = visits.line, visits.call_number[n].tobytes()
            by_pattern.setdefault(pattern, []).append(visits.running_s[n])
    squares = sum(len(own) * np.var(own) for own in by_pattern.values())
    return mean_or_none(np.sqrt(ratio(squares, sum(len(own) - 1 for own in by_pattern.values()))))


def has_overtaken(visits: Visits) -> Floats:
    """Return whether each trip ends ahead of the one of its pattern that it started behind."""
    found = np.full(len(visits.trips), np.nan)
    for rows, path in visits.patterns:
        has_passed, is_judged = overtakes(visits.times_s[rows][:, path])
        found[rows[is_judged]] = has_passed[is_judged]
    return found


def passes(visits: Visits) -> Floats:
    """Return on how many links each trip passes the bus just ahead of it, of whichever pattern."""
    next_stop, stops = np.full(visits.times_s.shape, -1), np.arange(visits.times_s.shape[1])
    for rows, path in visits.patterns:
        next_stop[rows[:, None], path[:-1]] = path[1:]
    order = visits.times_s.argsort(axis=0, kind="stable")
    next_stop = next_stop[order, stops]
    is_behind = (np.diff(visits.times_s[order, stops], axis=0) > 0) & (next_stop[1:] >= 0)
    is_behind &= next_stop[1:] == next_stop[:-1]
    has_passed = is_behind & (np.diff(visits.times_s[order, next_stop], axis=0) < 0)
    counts = np.bincount(order[1:][has_passed], minlength=len(order))
    return np.where(visits.is_seen, counts, np.nan)


def lateness_s(visits: Visits) -> Floats:
    """Return how late each trip left, but for errors in the log."""
    return np.where(abs(visits.late_s) < _LATEST_S, visits.late_s, np.nan)


def _lateness_sd_s(sample: Sample) -> float | None:
    late_s = sample.of_trips(lateness_s)
    return float(np.nanstd(late_s, ddof=1)) if np.isfinite(late_s).sum() > 1 else None


def _lateness_and_shortfall(sample: Sample) -> float | None:
    """Return the correlation of a departure's lateness with its vehicle's lack of layover."""
    short_s = sample.of_trips(lambda v: lateness_s(v) - v.layover_s + ENOUGH_LAYOVER_S).clip(min=0)
    pairs = np.array([sample.of_trips(lateness_s), short_s])[:, ~np.isnan(short_s)]
    has_spread = pairs.shape[1] > 2 and pairs.std(axis=1).all()
    return float(np.corrcoef(pairs)[0, 1]) if has_spread else None


# Adding 0 times another value makes a value unknown wherever that other is.
MEASURES: dict[str, Measure] = {
    "headway_s": _over_stops(lambda h: mean_by_stop(h.actual_s)),
    "wait_s": _over_stops(lambda h: wait_by_stop_s(h.actual_s)),
    "even_wait_s": _over_stops(lambda h: mean_by_stop(h.actual_s) / 2),
    "scheduled_wait_s": _over_stops(lambda h: wait_by_stop_s(h.timetabled_s) + 0 * h.excess_wait_s),
    "excess_wait_s": _over_stops(lambda h: h.excess_wait_s),
    "mean_wait_s": _quotient(
        lambda v: np.nansum(v.riders_per_s * waiting_s(v.headways_s), axis=1),
        lambda v: np.nansum(v.riders_per_s * v.headways_s, axis=1),
    ),
    "uneven_wait_share": _quotient(
        lambda v: np.nansum((v.headways_s - v.evened(v.headways_s)) ** 2, axis=1),
        lambda v: np.nansum(v.headways_s**2, axis=1),
    ),
    "rider_wait_s": _quotient(
        lambda v: np.nansum(v.waited_s, axis=1), lambda v: np.nansum(v.boardings, axis=1)
    ),
    "headway_cv": _over_stops(lambda h: h.cv),
    "headway_cv_start": _over_stops(lambda h: h.cv_along(0, 0.1)),
    "headway_cv_middle": _over_stops(lambda h: h.cv_along(0.45, 0.55)),
    "headway_cv_end": _over_stops(lambda h: h.cv_along(0.9, 1)),
    "scheduled_headway_cv": _over_stops(lambda h: cv_by_stop(h.timetabled_s) + 0 * h.excess_wait_s),
    "bunched_share": _over_stops(lambda h: h.is_bunched),
    "gap_share": _over_stops(lambda h: h.is_gap),
    "trip_time_s": _end_to_end(lambda v: v.running_s),
    "trip_time_sd_s": _trip_time_sd_s,
    "scheduled_trip_time_s": _end_to_end(_scheduled_s),
    "overrun_share": _quotient(lambda v: v.running_s - _scheduled_s(v), _scheduled_s),
    "overtaking_share": _over_trips(has_overtaken),
    "passes_per_trip": _over_trips(passes),
    "departure_lateness_s": _over_trips(lateness_s),
    "departure_lateness_sd_s": _lateness_sd_s,
    "late_departure_share": _over_trips(lambda v: (v.late_s > ON_TIME_S) + 0 * v.late_s),
    "early_departure_share": _over_trips(lambda v: (v.late_s < -ON_TIME_S) + 0 * v.late_s),
    "lateness_shortfall_correlation": _lateness_and_shortfall,
    "peak_load": _end_to_end(lambda v: v.peak_load + 0 * v.running_s),
}
