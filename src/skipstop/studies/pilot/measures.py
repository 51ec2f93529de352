"""Measures one line on one day: how long riders waited, how regular it was, and its trip time."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.clock import HOUR_S
from skipstop.measures.regularity import cv_by_stop, headways_s, mean_or_none
from skipstop.studies.pilot.instructions import Instruction
from skipstop.studies.pilot.log import LoggedLineDay

# A gap is a break in the service or in the feed, and no headway, if it is longer than both this
# time and this many usual headways.
_BREAK_S, _BREAK_HEADWAYS = 45 * 60, 5


@dataclass(frozen=True)
class DayMeasures:
    """One line's figures for one service day. A figure that the log cannot give is NaN."""

    line: str
    date: dt.date
    trips: int = 0
    paused_share: float = math.nan
    """The share of the passages that were logged while the line was paused."""
    wait_s: float = math.nan
    """The mean wait of a rider who comes at random. It includes `passed_share_of_wait_s`."""
    headway_cv: float = math.nan
    trip_time_s: float = math.nan
    """The mean time from the first stop to `last_position`."""
    last_position: int = 0
    riders: float = math.nan
    """The boardings that the line file expects during the logged headways."""
    riders_passed: float = 0.0
    passed_wait_s: float = 0.0
    """The further wait of all the passed riders, added up."""
    passed_share_of_wait_s: float = 0.0
    """What that further wait adds to the mean wait of all riders."""
    breaks: int = 0
    """How many gaps were too long to count as headways."""


def measure(day: LoggedLineDay, instructions: Sequence[Instruction]) -> DayMeasures:
    """Return a day's figures, from its passages and the instructions that were given on it."""
    passages = day.passages
    if not passages.trips:
        return DayMeasures(day.line, day.date)
    trips, rows = np.unique(passages.trips, return_inverse=True)
    positions, columns = np.unique(passages.positions, return_inverse=True)
    times_s, riders_per_s, dwell_s = np.full((3, len(trips), len(positions)), np.nan)
    times_s[rows, columns] = passages.at_s - passages.at_s.min()
    riders_per_s[rows, columns] = passages.riders_per_hour / HOUR_S
    dwell_s[rows, columns] = passages.usual_dwell_s
    _fill_in(times_s, riders_per_s, dwell_s)
    gaps_s = headways_s(times_s)
    if not np.nansum(gaps_s):
        return DayMeasures(day.line, day.date, len(trips), float(passages.is_paused.mean()))
    is_break = gaps_s > max(_BREAK_S, _BREAK_HEADWAYS * float(np.nanmedian(gaps_s)))
    gaps_s[is_break] = np.nan

    has_riders = bool(np.nansum(riders_per_s * gaps_s) > 0)
    boardings = riders_per_s * gaps_s if has_riders else gaps_s
    skips = [one for one in instructions if one.passes_riders]
    riders_passed = np.array([one.last.riders_passed for one in skips])
    headways = _Headways(trips.tolist(), positions, times_s, gaps_s)
    ahead_s, behind_s = headways.around_s(skips)
    priced_s = np.array([one.last.added_wait_s for one in skips])
    behind_s = np.where(np.isnan(priced_s), behind_s, priced_s)
    # Passages are arrivals, and riders who come while a bus stands board it with no wait.
    empty_s = (gaps_s - np.nan_to_num(dwell_s)).clip(min=0)
    waited_s = np.nansum((riders_per_s if has_riders else 1) * empty_s**2 / 2)
    if has_riders:
        waited_s -= headways.spared_by_holds_s(instructions)
        share_s = riders_passed @ behind_s / np.nansum(boardings)
    else:
        # With no count of all riders, every stop is taken to be equally busy. A skip then joins
        # two headways at each of its stops, out of all the headways at all the stops.
        stops = np.array([one.last.stops_skipped for one in skips]) / max(positions[-1], 1)
        share_s = stops @ (ahead_s * behind_s) / np.nansum(gaps_s, axis=0).max()
    is_end_to_end = positions[0] == 0 < positions[-1]
    trip_time_s = mean_or_none(times_s[:, -1] - times_s[:, 0]) if is_end_to_end else None
    cv = mean_or_none(cv_by_stop(gaps_s))
    return DayMeasures(
        line=day.line,
        date=day.date,
        trips=len(trips),
        paused_share=float(passages.is_paused.mean()),
        wait_s=float(waited_s / np.nansum(boardings) + share_s),
        headway_cv=math.nan if cv is None else cv,
        trip_time_s=trip_time_s or math.nan,
        last_position=int(positions[-1]),
        riders=float(np.nansum(boardings)) if has_riders else math.nan,
        riders_passed=float(riders_passed.sum()),
        passed_wait_s=float(riders_passed @ behind_s),
        passed_share_of_wait_s=float(share_s),
        breaks=int(is_break.sum(axis=0).max()),
    )


def _fill_in(times_s: Floats, *figures: Floats) -> None:
    """Put in the passages that a feed missed between two that it saw. All are [trip, stop].

    A missed bus would otherwise show as a double headway, which counts four times in the wait.
    """
    usual_s = np.cumsum([0.0, *(max(mean_or_none(link) or 1, 1) for link in np.diff(times_s).T)])
    for trip_s in times_s:
        seen = np.flatnonzero(~np.isnan(trip_s))
        inside = slice(seen[0], seen[-1])
        trip_s[inside] = np.interp(usual_s[inside], usual_s[seen], trip_s[seen])
    for figure in figures:
        for stop_s, values in zip(times_s.T, figure.T, strict=True):
            if len(known := np.flatnonzero(~np.isnan(values))):
                known = known[stop_s[known].argsort()]
                values[:] = np.interp(stop_s, stop_s[known], values[known])


class _Headways(NamedTuple):
    """A day's passages and the headway ahead of each, as tables of [trip, observed stop]."""

    trips: list[str]
    positions: Ints
    times_s: Floats
    gaps_s: Floats

    def around_s(self, instructions: Sequence[Instruction]) -> tuple[Floats, Floats]:
        """Return the headways ahead of and behind each bus, as last seen before its instruction.

        Where the log does not show one, the day's mean headway stands in.
        """
        around_s = np.full((len(instructions), 2), np.nan)
        for pair_s, (_, _, step) in zip(around_s, instructions, strict=True):
            if step.trip in self.trips:
                row = self.trips.index(step.trip)
                stop = max(int(self.positions.searchsorted(step.position, "right")) - 1, 0)
                times_s, gaps_s = self.times_s[:, stop], self.gaps_s[:, stop]
                pair_s[0] = gaps_s[row]
                if len(later := np.flatnonzero(times_s > times_s[row])):
                    pair_s[1] = gaps_s[later[times_s[later].argmin()]]
        ahead_s, behind_s = np.nan_to_num(around_s, nan=float(np.nanmean(self.gaps_s))).T
        return ahead_s, behind_s

    def spared_by_holds_s(self, instructions: Sequence[Instruction]) -> float:
        """Return the waiting that headways count in error, at stops where buses were held.

        Passages there are arrivals, but riders who come during a hold board the bus that stands.
        """
        holds = [one for one in instructions if one.stands_for_riders]
        hold_s = np.array([one.last.hold_s for one in holds])
        riders_per_s = np.array([one.last.riders_per_hour for one in holds]) / HOUR_S
        _, behind_s = self.around_s(holds)
        return float(riders_per_s @ (behind_s**2 - (behind_s - hold_s).clip(min=0) ** 2) / 2)
