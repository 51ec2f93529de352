"""Matches runs to the timetable's trips by their stops and times.

`matched_trips` is for runs that name no trip of the feed, whether from a log or from positions.
Each day's runs are shared out among that day's trips, so that the buses are as near to their times
as they can be. `on_own_trips` is for runs that share one trip id.
"""

import datetime as dt
import functools
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.common.clock import DAY_S, HOUR_S
from skipstop.common.errors import counted
from skipstop.feeds.groups import by_key
from skipstop.feeds.notes import Notes
from skipstop.feeds.vehicle_logs.run import Run, StopIds, calls_by_timing
from skipstop.network.line import Line
from skipstop.network.line_parts import Trip, key_of

# A run is on a pattern if this share of its stops are, in order.
ON_PATTERN_SHARE = 0.8
# Rows of one bus with a longer gap than this between them are of two runs.
LONGEST_GAP_S = HOUR_S
# A run is matched only to a trip for which it is at most this early or this late.
_MOST_EARLY_S, _MOST_LATE_S = 15 * 60, 45 * 60
# Buses are seldom early, so a second early counts as this many seconds late.
_EARLY_WEIGHT = 2.0
# A run is left without a trip of its own, rather than given one that fits worse by this much.
_UNMATCHED_S = 15 * 60
# But a log that has runs for this share of the trips in reach misses hardly any. To leave one of
# them without a run would have its riders estimated, and so counted twice.
_WHOLE_LOG_SHARE, _UNMATCHED_IN_WHOLE_LOG_S = 0.95, HOUR_S
# A pattern that shares none of its way with the run would count as being this late.
_OTHER_PATTERN_S = 1000
# Lateness is judged at this many stops from the start, before the road has added to it.
_FIRST_STOPS = 3

_TripsByPattern = dict[tuple[str, StopIds], tuple[list[Trip], Floats]]
"""The trips of one date by their route and stops, with their scheduled times [trip, stop]."""


class Fit(NamedTuple):
    """How a run lies along one stop pattern."""

    positions: Ints
    """The stops of the pattern at which it has a time, in order. There is at least one."""
    moments_s: Floats
    """Those times on the agency's clock, in seconds since the ordinal 0."""
    shared: float
    """Of all the way that the run or the pattern covers, the share that both do."""


class Unnamed(NamedTuple):
    """A run that names no trip of the feed."""

    fits: Mapping[StopIds, Fit]
    """The patterns that it may be of. There is at least one."""
    route_id: str
    """Its route, or "" if that is not known."""
    is_added: bool = False
    """Whether the log says that it was on no scheduled trip."""


def matched_trips(
    runs: Sequence[Unnamed],
    lines: Sequence[Line],
    taken: Collection[tuple[int, str]],
    name: str,
    notes: Notes,
    has_all_buses: bool = False,
) -> dict[int, tuple[int, Trip]]:
    """Return the service date's ordinal and the trip of each run that fits one, by its index.

    Args:
        runs: the runs.
        lines: the lines that they may be on.
        taken: the date and the id of each trip that already has a run by its own id.
        name: what the warning calls the log.
        notes: receives a warning if any run is matched.
        has_all_buses: whether the log has every bus while it lasts, as positions do.
    """
    trips_on = functools.cache(functools.partial(_trips_by_pattern, lines))
    by_date: dict[int, dict[int, Floats]] = defaultdict(dict)
    for n, run in enumerate(runs):
        day = int(min(fit.moments_s[0] for fit in run.fits.values()) // DAY_S)
        costs = {date: _costs(run, date, trips_on(date)) for date in (day, day - 1)}
        date = min(costs, key=lambda one: costs[one].min(initial=np.inf))
        if np.isfinite(costs[date]).any():
            by_date[date][n] = costs[date]
    matches, extras, days_with_ids = {}, 0, {date for date, _ in taken}
    for date, costs in by_date.items():
        trips = [trip for own, _ in trips_on(date).values() for trip in own]
        is_taken = [(date, key_of(trip)) in taken for trip in trips]
        chosen = _assigned(np.where(is_taken, np.inf, list(costs.values())), has_all_buses)
        for (n, cost), choice in zip(costs.items(), chosen.tolist(), strict=True):
            trip = trips[choice if choice >= 0 else cost.argmin()]
            # A frequency-based trip has as many buses as were sent out.
            is_extra = choice < 0 and not trip.frequency
            # On a day when the log uses the feed's ids, a run without one may be another route's,
            # or may be out of service.
            is_doubtful = date in days_with_ids and not runs[n].is_added
            if not is_doubtful or (runs[n].route_id and not is_extra):
                matches[n], extras = (date, trip), extras + is_extra
    if matched := sum(not trip.frequency for _, trip in matches.values()):
        notes.warn(
            "assumed",
            f"{name}: {counted(matched, 'run')} with no trip_id of the feed "
            f"{'are' if matched > 1 else 'is'} matched to its trips by stops and times"
            + (f", {extras:,} of them as a second bus on a trip" if extras else "")
            + ". Bunched buses may be swapped, so their lateness may be understated.",
        )
    return matches


def on_own_trips(runs: Sequence[Run], line: Line, name: str, notes: Notes) -> list[Run]:
    """Return the runs, with a trip of its own for each that shares a trip id and can have one.

    The buses of a frequency-based trip are shared out among its departures. A second bus on any
    other trip takes one that was not logged, if it is nearer to that. Of two runs that stay on one
    trip, the one that is nearer to its time comes last, and so stands for the trip.
    """
    groups = by_key(runs, lambda run: (run.date, run.trip.id))
    calls, logged, result, untimed = calls_by_timing(line), set(groups), [], 0
    for (date, trip_id), group in groups.items():
        own = group[0].trip
        if len(group) == 1 and not own.frequency:
            result += group
            continue
        starts_s = np.array([start_s(run) for run in group])
        if own.frequency:
            trips = [trip for trip in line.trips if trip.id == trip_id]
            spread = np.linspace(0, len(trips) - 1, len(group)).round().astype(int)
            untimed += int(np.isnan(starts_s).sum()) * (len(group) != len(trips))
        else:
            trips, spread = [own], np.zeros(len(group), dtype=int)
            for trip in _trips_like_those_of(line, date):
                is_free = (date, trip.id) not in logged and not trip.frequency
                trips += [trip] * (is_free and calls[trip.timing].stops == calls[own.timing].stops)
        due_s = np.array([trip.departure_s for trip in trips])
        cost = _cost(np.where(np.isnan(starts_s), due_s[spread], starts_s)[:, None] - due_s)
        chosen = cost.argmin(axis=1)
        if own.frequency:
            chosen = np.where((assigned := _assigned(cost)) < 0, chosen, assigned)
        else:
            chosen[cost[:, 0].argmin()] = 0
        for i in np.lexsort((-cost[np.arange(len(group)), chosen], chosen)):
            trip = trips[chosen[i]]
            result.append(replace(group[i], trip=trip, calls=calls[trip.timing]))
            logged.add((date, trip.id))
    if untimed:
        notes.warn(
            "assumed",
            f"{name}: {counted(untimed, 'run')} of frequency-based trips have no times, and are "
            "spread evenly over those trips' departures.",
        )
    if seconds := len(result) - len({(run.date, key_of(run.trip)) for run in result}):
        notes.warn(
            "read",
            f"{name}: a second bus is on a scheduled trip in {counted(seconds, 'run')}. The riders "
            "of both add up.",
            "minor",
        )
    return result


def start_s(run: Run) -> float:
    """Return when a run seems to have left its first stop, or NaN if it has no times."""
    starts_s = np.fmax(run.arrival_s, run.departure_s) - run.calls.offsets_s
    first_s: list[float] = sorted(starts_s[~np.isnan(starts_s)][:_FIRST_STOPS].tolist())
    return first_s[len(first_s) // 2] if first_s else np.nan


def _cost(late_s: Floats) -> Floats:
    """Return how unlikely it is that a bus is this late, in square seconds."""
    return np.where(late_s < 0, _EARLY_WEIGHT * late_s, late_s) ** 2


def _costs(run: Unnamed, date: int, trips: _TripsByPattern) -> Floats:
    """Return how badly a run fits each of a date's trips. It is infinite if it cannot."""
    costs = [np.zeros(0)]
    for (route_id, stops), (own, due_s) in trips.items():
        costs.append(np.full(len(own), np.inf))
        if run.route_id in ("", route_id) and (fit := run.fits.get(stops)):
            logged_s = fit.moments_s[:_FIRST_STOPS] - date * DAY_S
            late_s = np.median(logged_s - due_s[:, fit.positions[:_FIRST_STOPS]], axis=1)
            is_possible = (late_s >= -_MOST_EARLY_S) & (late_s <= _MOST_LATE_S)
            misfit = (1 - fit.shared) * _OTHER_PATTERN_S**2
            costs[-1][is_possible] = _cost(late_s[is_possible]) + misfit
    return np.concatenate(costs)


def _assigned(cost: Floats, is_whole: bool = False) -> Ints:
    """Give each run a trip of its own, or -1, so that the sum of `cost` [run, trip] is least."""
    from scipy.optimize import linear_sum_assignment  # slow to load, and most logs do without

    runs, trips = cost.shape
    least = cost.min(axis=1, keepdims=True, initial=np.inf)
    is_whole |= runs >= _WHOLE_LOG_SHARE * np.isfinite(cost).any(axis=0).sum()
    unmatched_s = _UNMATCHED_IN_WHOLE_LOG_S if is_whole else _UNMATCHED_S
    unmatched = np.where(np.isfinite(least), least, 0.0) + unmatched_s**2
    _, columns = linear_sum_assignment(np.hstack([cost, np.repeat(unmatched, runs, axis=1)]))
    return np.where(columns < trips, columns, -1)


def _trips_by_pattern(lines: Sequence[Line], date: int) -> _TripsByPattern:
    trips, due_s = defaultdict(list), defaultdict(list)
    for line in lines:
        calls = calls_by_timing(line)
        for trip in _trips_like_those_of(line, date):
            stops, _, offsets_s = calls[trip.timing]
            trips[line.route_id, stops].append(trip)
            due_s[line.route_id, stops].append(trip.departure_s + offsets_s)
    return {key: (trips[key], np.array(due_s[key])) for key in trips}


def _trips_like_those_of(line: Line, ordinal: int) -> list[Trip]:
    """Return a date's trips. For one outside the calendar, the line's own week stands in."""
    date = dt.date.fromordinal(ordinal) if ordinal else line.date
    if trips := line.trips_on(date):
        return trips
    spans = [span for service in line.services if (span := service.span())]
    if any(first <= date <= last for first, last in spans):
        return []
    is_alike = line.kind_of(date) == line.kind_of(line.date)
    days_on = 0 if is_alike else (date.weekday() - line.date.weekday()) % 7
    return line.trips_on(line.date + dt.timedelta(days_on))
