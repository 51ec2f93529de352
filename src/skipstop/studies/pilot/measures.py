"""Turns one line's day of the service's log into `Visits`, and measures it."""

import datetime as dt
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.clock import HOUR_S
from skipstop.measures.regularity import mean_by_stop, ratio, waiting_s
from skipstop.measures.table import Sample
from skipstop.measures.visits import Visits
from skipstop.network.calendar import kind_of_day
from skipstop.studies.pilot.instructions import Instruction
from skipstop.studies.pilot.log import OBSERVED, Row

# A gap is a break in the service or in the feed, and no headway, if it is longer than both this
# time and this many usual headways.
_BREAK_S, _BREAK_HEADWAYS = 45 * 60, 5
# If more than this share of the buses between two stops are not seen at a third, they are not
# missed there: they are expresses, or take another road.
_MOST_MISSED_SHARE = 0.2


@dataclass(frozen=True)
class PilotDay:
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
    """The mean of the `running_s` to the line's usual last stop, which only all the days show."""
    running_s: dict[int, Floats] = field(default_factory=dict)
    """The times of the trips from the line's first stop, by the position of their last."""
    riders: float = math.nan
    """The boardings that the line file expects during the logged headways."""
    riders_passed: float = 0.0
    passed_wait_s: float = 0.0
    """The further wait of all the passed riders, added up."""
    passed_share_of_wait_s: float = 0.0
    """What that further wait adds to the mean wait of all riders."""
    breaks: int = 0
    """How many gaps were too long to count as headways."""
    is_on: bool | None = None
    """Its side of the comparison, which `sorted_days` decides. None is neither."""
    left_out: str = ""
    """Why it is not compared. It is blank if it is."""

    @property
    def group(self) -> tuple[str, str]:
        """Days are compared only within a line and a kind of day, which share a timetable."""
        return self.line, kind_of_day(self.date, ())


def measure(
    line: str, date: dt.date, rows: Sequence[Row], instructions: Sequence[Instruction]
) -> PilotDay:
    """Return a day's figures, from its rows and the instructions that were given on it."""
    if not (passages := [row for row in rows if row.event == OBSERVED]):
        return PilotDay(line, date)
    trips, positions, visits = _visits_of(line, passages)
    day = PilotDay(line, date, len(trips), float(np.mean([row.paused for row in passages])))
    figures = Sample([visits]).figures("wait_s", "rider_wait_s", "headway_cv")
    if figures["wait_s"] is None:
        return day

    def around_s(step: Row) -> Floats:
        """Return the headways ahead of and behind a bus as last seen, or else the day's mean."""
        pair_s = np.full(2, np.nan)
        if step.trip in trips:
            n = trips.index(step.trip)
            seen = np.flatnonzero(np.isfinite(visits.times_s[n]))
            s = seen[max(int(positions[seen].searchsorted(step.position, "right")) - 1, 0)]
            times_s = np.where(visits.is_of_use[:, s], visits.times_s[:, s], np.nan)
            later = np.flatnonzero(times_s > times_s[n])
            own = [n, *later[times_s[later].argsort()[:1]]]
            pair_s[: len(own)] = visits.headways_s[own, s]
        return np.where(np.isnan(pair_s), np.nanmean(visits.headways_s), pair_s)

    skips = [one.last for one in instructions if one.passes_riders]
    added_s = [s if (s := skip.added_wait_s) >= 0 else around_s(skip)[1] for skip in skips]
    passed = np.array([skip.riders_passed for skip in skips])
    if (wait_s := figures["rider_wait_s"]) is not None:
        riders = float(np.nansum(visits.boardings))
        share_s = passed @ added_s / riders
        # Passages are arrivals, but riders who come during a hold board the bus that stands.
        for hold in (one.last for one in instructions if one.stands_for_riders):
            spared_s = waiting_s(behind_s := around_s(hold)[1]) - waiting_s(behind_s, hold.hold_s)
            wait_s -= float(spared_s) * hold.riders_per_hour / HOUR_S / riders
    else:
        # With no count of all riders, every stop is taken to be equally busy. A skip then joins
        # two headways at each of its stops, out of all the headways at all the stops.
        wait_s, riders = figures["wait_s"], math.nan
        joined = np.dot([skip.stops_skipped * around_s(skip)[0] for skip in skips], added_s)
        share_s = joined / max(positions[-1], 1) / np.nansum(visits.headways_s, axis=0).max()
    last = positions[np.nanargmax(visits.times_s, axis=1)]
    is_timed = (visits.running_s > 0) & (positions[np.nanargmin(visits.times_s, axis=1)] == 0)
    return replace(
        day,
        wait_s=float(wait_s + share_s),
        headway_cv=math.nan if figures["headway_cv"] is None else figures["headway_cv"],
        running_s={s: visits.running_s[is_timed & (last == s)] for s in set(last[is_timed])},
        riders=riders,
        riders_passed=float(passed.sum()),
        passed_wait_s=float(passed @ added_s),
        passed_share_of_wait_s=float(share_s),
        breaks=int(visits.spell.max()),
    )


def _visits_of(line: str, passages: Sequence[Row]) -> tuple[list[str], Ints, Visits]:
    """Return the trips, the observed positions, and the visits of those trips at those stops.

    One more column stands for the last stop of each trip that was not seen to end.
    """
    trips, rows = np.unique([row.trip for row in passages], return_inverse=True)
    positions, columns = np.unique([row.position for row in passages], return_inverse=True)
    tables = np.full((4, len(trips), len(positions) + 1), np.nan)
    values = [(row.at, row.riders_per_hour, row.usual_dwell_s, row.is_last) for row in passages]
    tables[:, rows, columns] = np.transpose(values)
    times_s, per_hour, dwell_s, is_last = tables
    times_s -= np.nanmin(times_s)
    _fill_in(times_s, per_hour, dwell_s)
    in_turn = times_s.copy()
    in_turn[~(is_last == 1).any(axis=1), -1] = np.inf
    call_number = np.where(np.isnan(in_turn), -1, in_turn.argsort(kind="stable").argsort())
    running_s = np.nanmax(times_s, axis=1) - np.nanmin(times_s, axis=1)
    visits = Visits.of_calls(line, call_number, times_s=times_s, running_s=running_s)
    if len(known_s := visits.headways_s[np.isfinite(visits.headways_s)]):
        is_break = visits.headways_s > max(_BREAK_S, _BREAK_HEADWAYS * np.median(known_s))
        breaks_s = np.where(is_break, times_s, np.nan)[is_break.any(axis=1)]
        visits = replace(visits, spell=(times_s[:, None] >= breaks_s).sum(axis=1))
    gaps_s, per_s = visits.headways_s, per_hour / HOUR_S
    waited_s = per_s * waiting_s(gaps_s, np.nan_to_num(dwell_s))
    return trips.tolist(), positions, replace(visits, boardings=per_s * gaps_s, waited_s=waited_s)


def _fill_in(times_s: Floats, *figures: Floats) -> None:
    """Put in the passages that a feed missed between two that it saw. All are [trip, stop].

    A missed bus would otherwise show as a double headway, which counts four times in the wait.
    """
    logged_s = times_s.copy()

    @functools.cache
    def between(a: int, b: int) -> Floats:
        """Return how far from stop `a` to stop `b` each stop usually is. NaN is not on the way."""
        runs_s = logged_s[logged_s[:, b] > logged_s[:, a]]
        shares = ratio(runs_s - runs_s[:, [a]], runs_s[:, [b]] - runs_s[:, [a]])
        is_between = (shares > 0) & (shares < 1)
        is_usual = (~is_between).sum(axis=0) <= max(_MOST_MISSED_SHARE * len(runs_s), 1)
        return mean_by_stop(np.where(is_between & is_usual, shares, np.nan))

    for trip_s in times_s:
        for a, b in pairwise(trip_s.argsort()[: np.isfinite(trip_s).sum()].tolist()):
            missed_s = trip_s[a] + between(a, b) * (trip_s[b] - trip_s[a])
            np.copyto(trip_s, missed_s, where=np.isnan(trip_s))
    for figure in figures:
        for stop_s, values in zip(times_s.T, figure.T, strict=True):
            if len(known := np.flatnonzero(~np.isnan(values))):
                known = known[stop_s[known].argsort()]
                values[:] = np.interp(stop_s, stop_s[known], values[known])
