"""Lays out one direction's logged day against its timetable, and marks what the log did not see.

A bus that is missing from a log may or may not have run. Each scheduled call at a stop is
therefore one of three things: seen; unseen while the log was watching, so that it may be a real
gap; or unwatched, because it is beyond the log's edges or in a hole of it.
"""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.optimize import linear_sum_assignment

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.clock import HOUR_S
from skipstop.measures.logged_days import LoggedDay, LoggedTrip
from skipstop.measures.regularity import headways_s
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.street import LoggedRun

# A bus that was seen is taken to have served the stops within this time of its first and last
# records. Beyond that, it may have been turned short.
_REACH_S = 300
# A stop at which the log has under this share of the buses that passed it is not measured.
_LEAST_RECORDED_SHARE = 0.25
# This many scheduled buses in a row that are unseen at a stop are a hole in the log, and so is this
# long with no record of any bus, if `_LEAST_DUE_IN_SILENCE` trips were due on the road.
HOLE_TRIPS, _SILENCE_S, _LEAST_DUE_IN_SILENCE = 4, 600, 3
# A scheduled headway over an hour, and this many times the usual one, is a break in the service.
_BREAK_HEADWAYS = 3
# A time is a faulty record if its lateness is this far from that at the stops around it. At a
# trip's ends, where one long delay looks the same, it must be further.
_NEIGHBOURS, _WILD_S, _WILD_AT_END_S = 5, 600, HOUR_S
# A bus that is this far off its timetable at most stops is on another trip.
_WILD_TRIP_S = 3 * HOUR_S

UNWATCHED = -1


@dataclass(frozen=True)
class Trajectories:
    """One direction on one logged day.

    There is a row `n` for each scheduled trip, in the timetable's order, and one more for each
    further bus on the same trip. `s` is a position on the main pattern.
    """

    date: dt.date | None
    trips: list[LoggedTrip | None]
    """[n]: what the log has of the trip, if anything."""
    vehicle_seen_around: Flags
    """[n]: whether one vehicle is in the log on the block's trips before and after this one."""
    due_s: Floats
    """[n]: the scheduled departure from the trip's own first stop."""
    in_window: Flags
    is_extra: Flags
    """[n]: whether the row is a further bus on the trip of the row before."""
    timetable_s: Floats
    """[n, s]: NaN where the trip does not call."""
    scheduled_headway_s: Floats
    times_s: Floats
    """[n, s]: the departure from the first stop, then the times at the others. NaN is unseen."""
    stretch: Ints
    """[n, s]: the number of the unbroken stretch of the log that the call is in, or `UNWATCHED`.

    Headways are taken only within a stretch.
    """
    in_hole: Flags
    """[n, s]: whether the call is unwatched though the log has buses before it and after it."""
    filled: int
    """How many of `times_s` were worked out from the same bus's times at other stops."""
    wild: int
    """How many logged times were passed over as faulty."""

    @property
    def unseen(self) -> Flags:
        """[n, s]: the calls that the log would have shown, and does not."""
        unseen: Flags = (self.stretch != UNWATCHED) & np.isnan(self.times_s)
        return unseen

    @property
    def is_logged(self) -> Flags:
        """[n]: whether the bus was seen at any stop."""
        is_logged: Flags = np.isfinite(self.times_s).sum(axis=1) > 0
        return is_logged

    def with_unseen(self, late_s: Floats) -> Floats:
        """Return an [n, s] table of lateness with each unseen bus as late as those around it."""
        filled_s, unseen = late_s.copy(), self.unseen
        for s in np.flatnonzero(unseen.any(axis=0)):
            seen = ~np.isnan(self.times_s[:, s])
            filled_s[unseen[:, s], s] = np.interp(
                np.flatnonzero(unseen[:, s]), np.flatnonzero(seen), late_s[seen, s]
            )
        return filled_s


def with_own_slots(timetable: NetworkDay, runs: Sequence[LoggedRun]) -> list[LoggedRun]:
    """Return the runs, with the buses of a frequency-based trip spread over its departures.

    A log names such buses alike, so each was given the nearest departure. Two that run close
    together would then seem to be an extra bus beside a missing one.
    """
    groups: dict[tuple[int, str], list[int]] = defaultdict(list)
    for i, run in enumerate(runs):
        d, n = timetable.index.get(run.trip, (0, None))
        if n is not None and (trip := timetable.days[d].trips[n]).frequency:
            groups[d, trip.id].append(i)
    spread = list(runs)
    for (d, trip_id), own in groups.items():
        day = timetable.days[d]
        slots = [n for n, trip in enumerate(day.trips) if trip.id == trip_id]
        left_s = np.array([runs[i].departure_s or runs[i].due_s for i in own])
        misses = (left_s[:, None] - day.departure_s[slots]) ** 2
        for i, slot in zip(*linear_sum_assignment(misses), strict=True):
            n = slots[slot]
            changes = {"trip": day.keys[n], "due_s": day.trips[n].departure_s}
            spread[own[i]] = runs[own[i]].model_copy(update=changes)
    return spread


def recorded_stops(trips: Sequence[LoggedTrip], stops: int) -> Flags:
    """Return the stops that one direction's log records. Some logs have only the timepoints."""
    times_s = np.array([trip.run.times_s for trip in trips], dtype=np.float64).reshape(-1, stops)
    seen = ~np.isnan(times_s)
    passed = (seen.cumsum(axis=1) > 0) & (seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    is_recorded: Flags = seen.sum(axis=0) >= np.maximum(
        _LEAST_RECORDED_SHARE * passed.sum(axis=0), 1
    )
    return is_recorded


def trajectories_of(
    logged_day: LoggedDay,
    direction: int,
    logged: Sequence[LoggedTrip],
    is_recorded: Flags,
    window_s: tuple[float, float],
) -> Trajectories:
    """Lay out one direction's day.

    Args:
        logged_day: the date and its timetable.
        direction: an index into the route's lines.
        logged: the day's logged trips, of both directions.
        is_recorded: for each stop, whether the log records it.
        window_s: the trips that are due to leave between these times are measured.
    """
    timetable, day = logged_day.timetable, logged_day.timetable.days[direction]
    by_key: dict[str, list[LoggedTrip]] = defaultdict(list)
    for trip in logged:
        by_key[trip.run.trip].append(trip)
    trips: list[LoggedTrip | None] = []
    for key in day.keys:
        trips.extend(by_key[key] if by_key[key] else [None])
    rows = np.repeat(np.arange(len(day.keys)), [len(by_key[key]) or 1 for key in day.keys])
    is_extra = np.diff(rows, prepend=-1) == 0
    whole_timetable_s = np.where(day.calls & is_recorded, day.timetable_s, np.nan)
    timetable_s, scheduled_headway_s = whole_timetable_s[rows], headways_s(whole_timetable_s)[rows]
    times_s, counts = np.full(timetable_s.shape, np.nan), Counter[str]()
    for n, found in enumerate(trips):
        if found:
            logged_s = np.array(found.run.times_s, dtype=np.float64)
            times_s[n] = _completed(logged_s, timetable_s[n], counts)
    # A further bus was never due, so it is missed nowhere.
    timetable_s[is_extra[:, None] & np.isnan(times_s)] = np.nan
    is_silent = _in_silences(timetable_s, logged)
    stretch, in_hole = np.full(times_s.shape, UNWATCHED), np.zeros(times_s.shape, dtype=np.bool_)
    for s in range(day.stops):
        calls = np.flatnonzero(~np.isnan(timetable_s[:, s]))
        calls = calls[timetable_s[calls, s].argsort(kind="stable")]
        stretch[calls, s], in_hole[calls, s] = _stretches(
            timetable_s[calls, s], ~np.isnan(times_s[calls, s]), is_silent[calls, s]
        )

    def is_seen_around(key: str) -> bool:
        before, after = timetable.before.get(key), timetable.after.get(key)
        if not (before and after and before.is_direct and after.is_direct):
            return False
        came, went = ({t.run.vehicle for t in by_key[own]} for own in (before.previous, after.next))
        return bool(came & went - {""})

    return Trajectories(
        date=logged_day.date,
        trips=trips,
        vehicle_seen_around=np.array([is_seen_around(key) for key in day.keys])[rows],
        due_s=day.departure_s[rows],
        in_window=day.due_in(*window_s)[rows],
        is_extra=is_extra,
        timetable_s=timetable_s,
        scheduled_headway_s=scheduled_headway_s,
        times_s=times_s,
        stretch=stretch,
        in_hole=in_hole,
        filled=counts["filled"],
        wild=counts["wild"],
    )


def _completed(logged_s: Floats, timetable_s: Floats, counts: Counter[str]) -> Floats:
    """Return one bus's times without the faulty ones, and with the stops that it must have passed.

    `counts` receives how many times were "wild", and how many were "filled".
    """
    late_s = logged_s - timetable_s
    seen = np.flatnonzero(~np.isnan(late_s))
    if len(seen):
        between_s, mirrored_s = (
            abs(late_s[seen] - median_filter(late_s[seen], _NEIGHBOURS, mode=mode))
            for mode in ("nearest", "mirror")
        )
        is_wild = (between_s > _WILD_S) | (mirrored_s > _WILD_AT_END_S)
        is_wild |= abs(np.median(late_s[seen])) > _WILD_TRIP_S
        seen = seen[~is_wild]
        counts["wild"] += int(is_wild.sum())
    if not len(seen):
        return np.full(len(late_s), np.nan)
    first_s, last_s = timetable_s[seen[[0, -1]]]
    is_reached = (first_s - _REACH_S <= timetable_s) & (timetable_s <= last_s + _REACH_S)
    counts["filled"] += int(is_reached.sum()) - len(seen)
    times_s = timetable_s + np.interp(np.arange(len(late_s)), seen, late_s[seen])
    return np.where(is_reached, times_s, np.nan)


def _in_silences(timetable_s: Floats, logged: Sequence[LoggedTrip]) -> Flags:
    """Return which calls are due while the log has no record of any bus, as in an outage."""
    records_s = np.unique([t for trip in logged for t in trip.run.times_s if t is not None])
    is_silent = np.zeros(timetable_s.shape, dtype=np.bool_)
    for i in np.flatnonzero(np.diff(records_s) > _SILENCE_S):
        inside = (records_s[i] < timetable_s) & (timetable_s < records_s[i + 1])
        if inside.any(axis=1).sum() >= _LEAST_DUE_IN_SILENCE:
            is_silent |= inside
    return is_silent


def _stretches(due_s: Floats, is_seen: Flags, is_silent: Flags) -> tuple[Ints, Flags]:
    """Return the stretch of each call at one stop, in their order, and which are in a hole."""
    stretch, in_hole = np.full(len(due_s), UNWATCHED), np.zeros(len(due_s), dtype=np.bool_)
    seen = np.flatnonzero(is_seen)
    if len(seen) < 2:
        return stretch, in_hole

    def between_seen(flags: Flags) -> Flags:
        """Return, for each two buses seen in turn, whether any call after the first is flagged."""
        return np.diff(flags.cumsum()[seen]) > 0

    gaps_s = np.diff(due_s, prepend=due_s[0])
    is_break = gaps_s > max(HOUR_S, _BREAK_HEADWAYS * np.median(gaps_s[1:]))
    is_hole = (np.diff(seen) > HOLE_TRIPS) | between_seen(is_silent & ~is_seen)
    is_cut = is_hole | between_seen(is_break)
    inside = np.arange(seen[0], seen[-1] + 1)
    last_seen = seen.searchsorted(inside, side="right") - 1
    is_watched = is_seen[inside] | ~np.append(is_cut, False)[last_seen]
    stretch[inside] = np.where(is_watched, np.append(0, is_cut.cumsum())[last_seen], UNWATCHED)
    in_hole[inside] = ~is_seen[inside] & np.append(is_hole, False)[last_seen]
    return stretch, in_hole
