"""Measures headways against the timetable's: excess wait, headway CV, bunching and gaps.

A headway is the time since the last bus at a stop, whichever bus that was, and belongs to the trip
that ends it. Headways are kept as sums by hour and stop, from which any pooling can be measured.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.clock import HOUR_S
from skipstop.measures.regularity import BUNCHED_SHARE, GAP_SHARE, headways_s, mean_or_none
from skipstop.studies.diagnosis.trajectories import UNWATCHED, Trajectories

# Stretches of a log are moved this far apart, so that a headway across two can be recognised.
_APART_S = 1e7
_COUNT, _SUM, _SQUARES, _BUNCHED, _GAPS = range(5)

Figures = dict[str, float | None]


@dataclass(frozen=True)
class Headways:
    """Sums over headways, [sum, …, stop], of the buses and of the timetable for the same trips."""

    actual: Floats
    scheduled: Floats

    def of_hour(self, index: int) -> "Headways":
        return Headways(self.actual[:, index], self.scheduled[:, index])

    def of_stop(self, s: int) -> "Headways":
        return Headways(self.actual[..., s : s + 1], self.scheduled[..., s : s + 1])

    def pooled(self) -> "Headways":
        """Return the sums of all the hours together."""
        return Headways(self.actual.sum(axis=1), self.scheduled.sum(axis=1))

    @staticmethod
    def joined(directions: Sequence["Headways"]) -> "Headways":
        """Return pooled directions as one row of stops."""
        return Headways(
            np.hstack([one.actual for one in directions]),
            np.hstack([one.scheduled for one in directions]),
        )

    @property
    def count(self) -> Floats:
        count: Floats = self.actual[_COUNT]
        return count

    @property
    def excess_wait_s(self) -> Floats:
        return _wait_s(self.actual) - _wait_s(self.scheduled)

    @property
    def cv(self) -> Floats:
        return _cv(self.actual)

    @property
    def bunched_share(self) -> Floats:
        return _ratio(self.actual[_BUNCHED], self.count)

    @property
    def gap_share(self) -> Floats:
        return _ratio(self.actual[_GAPS], self.count)

    def figures(self) -> Figures:
        """Return the figures by their JSON keys. Waits and CVs are averaged over the stops."""
        count, unmeasured = float(self.count.sum()), 0 * self.excess_wait_s
        return {
            "headway_cv": mean_or_none(self.cv),
            "excess_wait_s": mean_or_none(self.excess_wait_s),
            "bunched_share": float(self.actual[_BUNCHED].sum()) / count if count else None,
            "gap_share": float(self.actual[_GAPS].sum()) / count if count else None,
            "scheduled_wait_s": mean_or_none(_wait_s(self.scheduled) + unmeasured),
            "scheduled_headway_cv": mean_or_none(_cv(self.scheduled) + unmeasured),
        }


def headways_by_hour(
    days: Sequence[Trajectories], times_s: Sequence[Floats], hours: Sequence[int]
) -> Headways:
    """Return the [sum, hour, stop] sums of one direction's days.

    Args:
        days: the logged days.
        times_s: for each day, the [n, s] times of its buses, logged or supposed.
        hours: the hours in which the window's trips are due to leave.
    """
    actual, scheduled = np.zeros((2, 5, len(hours), days[0].times_s.shape[1]))
    for day, own_s in zip(days, times_s, strict=True):
        rows = np.flatnonzero(day.in_window)
        is_in_hour = day.due_s[rows] // HOUR_S == np.array(hours)[:, None]
        planned_s = np.where(day.is_extra[:, None], np.nan, day.timetable_s)
        for sums, table_s in ((actual, own_s), (scheduled, planned_s)):
            gaps_s, usual_s = window_headways_s(day, table_s), day.scheduled_headway_s[rows]
            known_s = np.nan_to_num(gaps_s)
            is_bunched, is_gap = gaps_s < BUNCHED_SHARE * usual_s, gaps_s > GAP_SHARE * usual_s
            values = np.array([~np.isnan(gaps_s), known_s, known_s**2, is_bunched, is_gap])
            sums += np.einsum("hn,kns->khs", is_in_hour, values)
    return Headways(actual, scheduled)


def mean_waits_s(days: Sequence[Trajectories], times_s: Sequence[Floats]) -> Floats:
    """Return each stop's mean wait over all the days, if their buses kept these [n, s] times."""
    gaps_s = np.vstack(list(map(window_headways_s, days, times_s)))
    return _ratio(np.nansum(gaps_s**2, axis=0), 2 * np.nansum(gaps_s, axis=0))


def window_headways_s(day: Trajectories, times_s: Floats) -> Floats:
    """Return the headways of the window's trips, with NaN for those that the log cannot show."""
    apart_s = np.where(day.stretch == UNWATCHED, np.nan, times_s + _APART_S * day.stretch)
    gaps_s = headways_s(apart_s)[day.in_window]
    return np.where(gaps_s < _APART_S / 2, gaps_s, np.nan)


def _wait_s(sums: Floats) -> Floats:
    """Return the mean wait of riders who come at random, which is Σh² ÷ 2Σh."""
    return _ratio(sums[_SQUARES], 2 * sums[_SUM])


def _cv(sums: Floats) -> Floats:
    squared = _ratio(sums[_SQUARES] * sums[_COUNT], sums[_SUM] ** 2) - 1
    return np.where(sums[_COUNT] > 1, np.sqrt(squared.clip(min=0)), np.nan)


def _ratio(above: Floats, below: Floats) -> Floats:
    ratio: Floats = above / np.where(below > 0, below, np.nan)
    return ratio
