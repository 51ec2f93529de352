"""Turns the passenger counts of single runs into the riders of an average day.

Counters fail, miss trips and never balance. So the runs are first cleaned, and then averaged by
trip. Trips that were never counted are filled in from their neighbours, and destinations are
estimated pattern by pattern. In arrays whose first axis is 2 long, boardings come first.
"""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.common.clock import HOUR_S
from skipstop.common.errors import counted
from skipstop.feeds.notes import Notes
from skipstop.feeds.ridership.destinations import WINDOW_S, destination_shares, note_balance
from skipstop.feeds.ridership.stops import rides_by_pattern, typical_day
from skipstop.feeds.ridership.trip_riders import demand_of_trips
from skipstop.feeds.vehicle_logs.run import COUNTED_SHARE, DEAD_COUNTER_RATIO, Run, kind_of
from skipstop.network.calendar import DayKind, in_words
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.demand import Demand
from skipstop.network.line import Line
from skipstop.network.line_parts import key_of

# A log with more than this share of rows at which nobody got on or off records every stop.
_EMPTY_ROW_SHARE = 0.02
# A counter is dead if its boardings and alightings differ greatly, or are both zero. Either can
# happen by chance on a quiet run, so it takes this many riders to say so.
_LEAST_RIDERS_TO_JUDGE = 10
# A trip that was never observed takes the rates of observed trips up to this far from it.
_REACH_S = 5400
# Those of other patterns weigh so little that they count only where its own has none.
_OTHER_PATTERN_WEIGHT = 1e-6
# A logged trip that the typical day lacks counts for the nearest one, if that is this close.
_SAME_TRIP_WITHIN_S = HOUR_S / 2
# Two buses may be due together, and a rate of riders needs a headway above zero.
_LEAST_HEADWAY_S = 30.0


def riders_of_runs(
    runs: Sequence[Run], line: Line, notes: Notes
) -> Iterator[tuple[DayKind, Demand, Flags]]:
    """Yield each kind of day that has runs, its average riders, and which stops were counted."""
    cleaned = _cleaned(
        [run for run in runs if not np.isnan([run.boardings, run.alightings]).all()], notes
    )
    kinds = {date: kind_of(line, date) for date in {run.date for run, _ in cleaned}}
    for kind in dict.fromkeys(kinds[date] for date in sorted(kinds)):
        own = [(run, riders) for run, riders in cleaned if kinds[run.date] == kind]
        busiest = Counter(run.date for run, _ in own if run.date).most_common()
        day = typical_day(line, kind, (dt.date.fromordinal(date) for date, _ in busiest))
        if day is None:
            text = f"Left out the counts of each {in_words(kind)}: the line does not run then."
            notes.warn("dropped", text, "minor")
        else:
            counts = _filled(day, _trip_means(day, own), kind, notes)
            known = ~np.isnan(counts[0])
            yield kind, _demand(day, np.nan_to_num(counts), known, notes), known.any(axis=0)


def _demand(day: ServiceDay, counts: Floats, known: Flags, notes: Notes) -> Demand:
    """Return the riders that counts [2, n, s] give. One pattern's trips of an hour go together."""
    hours, unexplained_riders = day.departure_s // WINDOW_S, 0.0
    shares_of_trip: dict[int, Floats] = {}
    for pattern, rides in rides_by_pattern(day).items():
        path, is_own = list(day.line.paths[pattern]), np.equal(day.pattern_of, pattern)
        counts[:, is_own] *= np.array([[rides.any(axis=1)], [rides.any(axis=0)]])
        own, buses = counts[:, :, path], rides[np.ix_(path, path)]
        on, off = own[:, is_own].sum(axis=1)
        unexplained_riders += destination_shares(on, off, buses)[1] * on.sum()
        for hour in np.unique(hours[is_own]):
            trips, shares = np.flatnonzero(is_own & (hours == hour)), np.zeros(rides.shape)
            on, off = own[:, trips].sum(axis=1)
            shares[np.ix_(path, path)] = destination_shares(on, off, buses)[0]
            shares_of_trip |= dict.fromkeys(trips.tolist(), shares)
    note_balance(day, counts[0].sum(), counts[1].sum(), unexplained_riders, notes)
    return demand_of_trips(day, lambda n: counts[0, n, :, None] * shares_of_trip[n], known)


def _cleaned(runs: Sequence[Run], notes: Notes) -> list[tuple[Run, Floats]]:
    """Return each run whose counter worked, with its [2, own stops] boardings and alightings.

    On a complete run the alightings are scaled to add up to the boardings.
    """
    has_alightings = any(not np.isnan(run.alightings).all() for run in runs)
    tables = [
        np.array([run.boardings, run.alightings if has_alightings else 0 * run.boardings])
        for run in runs
    ]
    rows = sum(int((~np.isnan(table[0])).sum()) for table in tables)
    empty_rows = sum(int((table.sum(axis=0) == 0).sum()) for table in tables)
    logs_every_stop = empty_rows > _EMPTY_ROW_SHARE * rows
    totals = [np.nansum(table, axis=1) for table in tables]
    usual_on, usual_off = np.median(totals, axis=0) if tables else np.zeros(2)
    kept, balanced, passed = [], 0, 0
    for run, table in zip(runs, tables, strict=True):
        if not logs_every_stop:
            # This log has no rows for stops that a bus drives past.
            table[:, ~run.has_row], passed = 0.0, passed + int((~run.has_row).sum())
        on, off = np.nansum(table, axis=1)
        if (~np.isnan(table)).mean(axis=1).min() >= COUNTED_SHARE:
            if _is_counter_dead(on, off, usual_on, usual_off):
                continue
            if off and on != off and not np.isnan(table[:, run.has_row]).any():
                table[1] *= on / off
                balanced += 1
        kept.append((run, table))
    if passed:
        notes.add(
            "assumed",
            f"The log has hardly a row at which nobody got on or off, so {counted(passed, 'stop')} "
            "at which a run has no row count as nobody.",
        )
    if dead := len(runs) - len(kept):
        notes.add("dropped", f"Left out the counts of {counted(dead, 'run')} with a dead counter.")
    if balanced:
        notes.add(
            "repaired", f"On {counted(balanced, 'run')} the alightings are scaled to the boardings."
        )
    return kept


def _is_counter_dead(on: float, off: float, usual_on: float, usual_off: float) -> bool:
    """Return whether a run's total boardings and alightings are beyond belief, given the usual."""
    fewer, more = sorted((on, off))
    is_lopsided = more >= _LEAST_RIDERS_TO_JUDGE and fewer < more / DEAD_COUNTER_RATIO
    is_silent = on + off == 0 and usual_on >= _LEAST_RIDERS_TO_JUDGE
    # In a log that counts no alightings at all, every run is lopsided.
    return (is_lopsided and usual_off > 0) or is_silent


def _trip_means(day: ServiceDay, runs: Sequence[tuple[Run, Floats]]) -> Floats:
    """Return each trip's mean counts as [on or off, trip, stop], with NaN if never observed."""
    sums, seen = np.zeros((2, 2, *day.calls.shape))
    for run, riders in _summed_by_trip(runs):
        n = day.index.get(key_of(run.trip))
        if n is None:
            # Another day of the same kind may have its own trip_ids.
            is_alike = np.equal(day.pattern_of, day.line.timings[run.trip.timing].pattern)
            away_s = np.where(is_alike, abs(day.departure_s - run.trip.departure_s), np.inf)
            if away_s.min() > _SAME_TRIP_WITHIN_S:
                continue
            n = int(away_s.argmin())
        sums[:, n, day.paths[n]] += np.nan_to_num(riders)
        seen[:, n, day.paths[n]] += ~np.isnan(riders)
    return np.where(seen > 0, sums / np.maximum(seen, 1), np.nan)


def _summed_by_trip(runs: Sequence[tuple[Run, Floats]]) -> Iterable[tuple[Run, Floats]]:
    """Return one run for each trip on each day, with the riders of all the buses that ran it."""
    by_trip: dict[tuple[int, str], tuple[Run, Floats]] = {}
    for run, riders in runs:
        if (key := (run.date, key_of(run.trip))) in by_trip:
            both = np.array([by_trip[key][1], riders])
            riders = np.where(np.isnan(both).all(axis=0), np.nan, np.nansum(both, axis=0))
        by_trip[key] = run, riders
    return by_trip.values()


def _filled(day: ServiceDay, means: Floats, kind: DayKind, notes: Notes) -> Floats:
    """Return the mean counts with the gaps filled in from the trips before and after.

    An unobserved trip is not an empty one. It is given its neighbours' riders per second of
    headway, with the nearer ones weighing more. A trip with no neighbour in reach stays NaN.
    """
    headway_s = np.maximum(day.interpolated_s - day.last_call_s, _LEAST_HEADWAY_S)
    observed = ~np.isnan(means)
    leaving_s, filled = day.interpolated_s[:, 0], means.copy()
    known, known_s = np.nan_to_num(means), headway_s * observed
    for n in np.flatnonzero((day.calls & ~observed).any(axis=(0, 2))):
        weight = np.maximum(1 - abs(leaving_s - leaving_s[n]) / _REACH_S, 0.0)
        weight[np.not_equal(day.pattern_of, day.pattern_of[n])] *= _OTHER_PATTERN_WEIGHT
        near_s = weight @ known_s
        wanted = day.calls[n] & ~observed[:, n] & (near_s > 0)
        riders_per_s = (weight @ known) / np.where(wanted, near_s, 1.0)
        filled[:, n] = np.where(wanted, riders_per_s * headway_s[n], filled[:, n])
    unseen, unknown = ~observed[0].any(axis=1), np.isnan(filled[0]).all(axis=1)
    trip = f"{in_words(kind)} trip"
    if scaled := int((unseen & ~unknown).sum()):
        notes.add(
            "assumed",
            f"The rates of the nearest trips stand in for {counted(scaled, trip)} with no count.",
        )
    if unknown.any():
        notes.warn(
            "caution",
            f"{counted(unknown.sum(), trip)} are far from any counted trip. Their part "
            "of the day has no riders, and gets no advice.",
        )
    return filled
