"""Mends one line's logged visits, and marks what the log did not see.

A bus that is missing from a log may or may not have run. Each scheduled call at a stop is
therefore one of three things: seen; unseen while the log was watching, so that it may be a real
gap; or unwatched, because it is beyond the log's edges or in a hole of it.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import median_filter

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.clock import HOUR_S
from skipstop.measures.logged_days import LoggedDay, LoggedTrip, visits_of
from skipstop.measures.visits import UNWATCHED, Visits
from skipstop.network.day.service_day import ServiceDay

# A bus that was seen is taken to have served the stops within this time of its first and last
# records. Beyond that, it may have been turned short.
_REACH_S = 300
# A stop at which the log has under this share of the buses that passed it is not measured.
_LEAST_RECORDED_SHARE = 0.25
# This many scheduled buses in a row that are unseen at a stop are a hole in the log, and so is this
# long with no record of any bus, if `_LEAST_DUE_IN_SILENCE` trips were due on the road.
_HOLE_TRIPS, _SILENCE_S, _LEAST_DUE_IN_SILENCE = 4, 600, 3
# A scheduled headway over an hour, and this many times the usual one, is a break in the service.
_BREAK_HEADWAYS = 3
# A time is a faulty record if its lateness is this far from that at the stops around it. At a
# trip's ends, where one long delay looks the same, it must be further.
_NEIGHBOURS, _WILD_S, _WILD_AT_END_S = 5, 600, HOUR_S
# A bus that is this far off its timetable at most stops is on another trip.
_WILD_TRIP_S = 3 * HOUR_S


@dataclass(frozen=True, eq=False)
class Trajectories:
    """One line on one logged day.

    There is a row `n` for each scheduled trip, and one more for each further bus on the same trip.
    """

    logged_day: LoggedDay
    day: ServiceDay
    visits: Visits
    trips: list[LoggedTrip | None]
    """[n]: what the log has of the trip, if anything."""
    in_hole: Flags
    """[n, s]: whether the call is unwatched though the log has buses before it and after it."""
    wild: int
    """How many logged times were passed over as faulty."""
    coverage: dict[str, int]
    """How many of the counted trips the log missed in each way, by their JSON keys."""

    @cached_property
    def unseen(self) -> Flags:
        """[n, s]: the calls that the log would have shown, and does not."""
        return np.asarray((self.visits.spell != UNWATCHED) & np.isnan(self.visits.times_s))

    @property
    def late_s(self) -> Floats:
        """[n, s]: how late each bus was seen to be."""
        return self.visits.times_s - self.visits.timetable_s

    def with_unseen(self, late_s: Floats) -> Floats:
        """Return an [n, s] table of lateness with each unseen bus as late as those around it."""
        filled_s, unseen = late_s.copy(), self.unseen
        for s in np.flatnonzero(unseen.any(axis=0)):
            seen = ~np.isnan(self.visits.times_s[:, s])
            filled_s[unseen[:, s], s] = np.interp(
                np.flatnonzero(unseen[:, s]), np.flatnonzero(seen), late_s[seen, s]
            )
        return filled_s

    @cached_property
    def if_unseen_ran(self) -> Visits:
        """The visits with each unseen bus as late as those around it."""
        line, times_s = self.day.line, self.visits.timetable_s + self.with_unseen(self.late_s)
        # Where a short turn joins, other buses are around it, but it cannot go back in time.
        rising_s = np.fmax.accumulate(times_s[:, line.order], axis=1)[:, line.rank]
        return replace(self.visits, times_s=np.where(self.unseen, rising_s, times_s))


def trajectories_of(
    days: Sequence[tuple[LoggedDay, int]], window_s: tuple[float, float]
) -> list[Trajectories]:
    """Lay out one line's days.

    Args:
        days: each logged day on which it runs, and its index among that day's lines.
        window_s: the trips that are due to leave between these times are measured.
    """
    line, tables = days[0][0].timetable.all_days[days[0][1]].line, [day.lines[d] for day, d in days]
    seen = ~np.isnan(np.vstack([visits.times_s for visits in tables]))[:, line.order]
    passed = np.vstack([visits.call_number >= 0 for visits in tables])[:, line.order]
    passed &= (seen.cumsum(axis=1) > 0) & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    # Some logs have only the timepoints.
    is_recorded = seen.sum(axis=0) >= np.maximum(_LEAST_RECORDED_SHARE * passed.sum(axis=0), 1)
    return [_laid_out(day, d, is_recorded[line.rank], window_s) for day, d in days]


def _laid_out(
    logged_day: LoggedDay, d: int, is_recorded: Flags, window_s: tuple[float, float]
) -> Trajectories:
    day, wild = logged_day.timetable.all_days[d], 0
    by_key: dict[str, list[LoggedTrip | None]] = defaultdict(list)
    for found in logged_day.trips:
        by_key[found.run.trip].append(found)
    trips = [trip for key in day.keys for trip in by_key[key] or [None]]
    rows = np.repeat(np.arange(len(day.keys)), [len(by_key[key]) or 1 for key in day.keys])
    visits = visits_of(day, trips, rows)
    times_s, timetable_s = visits.times_s, np.where(is_recorded, visits.timetable_s, np.nan)
    for n in np.flatnonzero(visits.is_seen):
        path = day.paths[rows[n]]
        times_s[n, path], faulty = _completed(times_s[n, path], timetable_s[n, path])
        wild += faulty
    # A further bus was never due, so it is missed nowhere.
    timetable_s[visits.is_extra[:, None] & np.isnan(times_s)] = np.nan
    own_route = [t for t in logged_day.trips if t.scheduled.route_id == day.line.route_id]
    spell, in_hole = spells(timetable_s, times_s, _in_silences(timetable_s, own_route))
    counted = day.due_in(*window_s)[rows]
    visits = replace(visits, timetable_s=timetable_s, spell=spell, counted=counted)

    def is_seen_around(key: str) -> bool:
        before, after = logged_day.timetable.before.get(key), logged_day.timetable.after.get(key)
        if not (before and after and before.is_direct and after.is_direct):
            return False
        came, went = (
            {t and t.run.vehicle for t in by_key[k]} for k in (before.previous, after.next)
        )
        return bool(came & went - {""})

    laid_out = Trajectories(logged_day, day, visits, trips, in_hole, wild, {})
    is_seen, is_missed = visits.is_seen, laid_out.unseen.any(axis=1)
    likely_ran = np.array([is_seen_around(key) for key in day.keys])[rows]
    kinds = {
        "unseen_trips": ~is_seen & is_missed,
        "unseen_trips_that_likely_ran": ~is_seen & is_missed & likely_ran,
        "partly_seen_trips": is_seen & is_missed,
        "trips_in_holes": ~is_seen & ~is_missed & in_hole.any(axis=1),
        "extra_trips": visits.is_extra,
    }
    laid_out.coverage.update({key: int(kind[counted].sum()) for key, kind in kinds.items()})
    return laid_out


def _completed(logged_s: Floats, timetable_s: Floats) -> tuple[Floats, int]:
    """Return one bus's times without the faulty ones, and with the stops that it must have passed.

    The count of the faulty ones comes with them.
    """
    late_s = logged_s - timetable_s
    seen = logged = np.flatnonzero(~np.isnan(late_s))
    if len(seen):
        between_s, mirrored_s = (
            abs(late_s[seen] - median_filter(late_s[seen], _NEIGHBOURS, mode=mode))
            for mode in ("nearest", "mirror")
        )
        is_wild = (between_s > _WILD_S) | (mirrored_s > _WILD_AT_END_S)
        is_wild |= abs(np.median(late_s[seen])) > _WILD_TRIP_S
        seen = seen[~is_wild]
    if not len(seen):
        return np.full(len(late_s), np.nan), len(logged)
    first_s, last_s = timetable_s[seen[[0, -1]]]
    is_reached = (first_s - _REACH_S <= timetable_s) & (timetable_s <= last_s + _REACH_S)
    times_s = timetable_s + np.interp(np.arange(len(late_s)), seen, late_s[seen])
    return np.where(is_reached, times_s, np.nan), len(logged) - len(seen)


def _in_silences(timetable_s: Floats, logged: Sequence[LoggedTrip]) -> Flags:
    """Return which calls are due while the log has no record of these trips, as in an outage."""
    records_s = np.unique(np.concatenate([[], *(trip.times_s for trip in logged)]))
    is_silent = np.zeros(timetable_s.shape, dtype=np.bool_)
    for i in np.flatnonzero(np.diff(records_s) > _SILENCE_S):
        inside = (records_s[i] < timetable_s) & (timetable_s < records_s[i + 1])
        if inside.any(axis=1).sum() >= _LEAST_DUE_IN_SILENCE:
            is_silent |= inside
    return is_silent


def spells(timetable_s: Floats, times_s: Floats, is_silent: Flags) -> tuple[Ints, Flags]:
    """Return `Visits.spell` and `Trajectories.in_hole`. A silent call that is unseen is a hole."""
    spell, in_hole = np.full(times_s.shape, UNWATCHED), np.zeros(times_s.shape, dtype=np.bool_)
    for s, due_s in enumerate(timetable_s.T):
        calls = due_s.argsort(kind="stable")[: np.isfinite(due_s).sum()]
        is_seen = ~np.isnan(times_s[calls, s])
        spell[calls, s], in_hole[calls, s] = _spells(due_s[calls], is_seen, is_silent[calls, s])
    return spell, in_hole


def _spells(due_s: Floats, is_seen: Flags, is_silent: Flags) -> tuple[Ints, Flags]:
    """Return the spell of each call at one stop, in their order, and which are in a hole."""
    spell, in_hole = np.full(len(due_s), UNWATCHED), np.zeros(len(due_s), dtype=np.bool_)
    seen = np.flatnonzero(is_seen)
    if len(seen) < 2:
        return spell, in_hole

    def between_seen(flags: Flags) -> Flags:
        """Return, for each two buses seen in turn, whether any call after the first is flagged."""
        return np.diff(flags.cumsum()[seen]) > 0

    gaps_s = np.diff(due_s, prepend=due_s[0])
    is_break = gaps_s > max(HOUR_S, _BREAK_HEADWAYS * np.median(gaps_s[1:]))
    is_hole = (np.diff(seen) > _HOLE_TRIPS) | between_seen(is_silent & ~is_seen)
    is_cut = is_hole | between_seen(is_break)
    inside = np.arange(seen[0], seen[-1] + 1)
    last_seen = seen.searchsorted(inside, side="right") - 1
    is_watched = is_seen[inside] | ~np.append(is_cut, False)[last_seen]
    spell[inside] = np.where(is_watched, np.append(0, is_cut.cumsum())[last_seen], UNWATCHED)
    in_hole[inside] = ~is_seen[inside] & np.append(is_hole, False)[last_seen]
    return spell, in_hole
