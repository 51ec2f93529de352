"""Finds what `en-route-hold` truly saves on a street, through the public interface alone."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

import skipstop
from benchmarks.truth.day import Day, Luck

POLICY = "en-route-hold"
WINDOW_S = 7 * 3600, 8.5 * 3600
# The first days show the spread, and so how many give this standard error, in points of saving.
_FIRST_DAYS, _MOST_DAYS, _WANTED_ERROR = 30, 100, 0.1
# A control room expects a bus to need this long to turn around, and an overdue one to leave in.
_TURNAROUND_S, _OVERDUE_S = 120, 60


class Truth(NamedTuple):
    percent: float
    """The saving, as a share of the window's cost with no control."""
    error: float
    """Its standard error."""
    days: int
    headway_cv: float
    """Of the window's trips with no control, averaged over the stops."""


class ControlRoom:
    """Asks the policy, and tells it what a real one knows: where buses were seen, and when due.

    It knows the timetable only from the imported `route`. So it neither sees nor advises a bus
    whose trip a derived timetable lacks.
    """

    def __init__(self, street, route):
        self.street, self.route, self._policy = street, route, skipstop.policy(POLICY)
        self._names, self._due_s = _filed_trips(street, route)
        due_s = [self._due_s.get(n, trip.due_s[0]) for n, trip in enumerate(street.trips)]
        self.window = [n for n, own_s in enumerate(due_s) if WINDOW_S[0] <= own_s < WINDOW_S[1]]
        self._hands_off = frozenset(name for n, name in self._names.items() if n not in self.window)
        self._positions, self._asked = [], set()
        for d, stop_ids in enumerate(street.stop_ids):
            line = _line_of(route, stop_ids)
            self._positions.append([line.stop_ids.index(stop_id) for stop_id in stop_ids])
            self._asked |= {
                (n, self._positions[d].index(position))
                for n in self.window
                if n in self._names and street.trips[n].direction == d
                for position in line.control_stops
            }

    def drive(self, luck):
        """Returns the morning with the policy's holds, which every driver carries out."""
        self._holds_s, self._held_until_s = {}, {}
        return Day(self.street, luck, self._hold_s)

    def _hold_s(self, day, n, s, now_s):
        if (n, s) not in self._asked:
            return 0.0
        state = self._state(day, n, s, now_s)
        if hold_s := self._policy(self.route, state).hold_s:
            self._holds_s.setdefault(state.trip_id, {})[state.position] = hold_s
            if s == 0:
                self._held_until_s[n] = now_s + hold_s
        return hold_s

    def _state(self, day, advised, s, now_s):
        trips, departures_s, sd_s, arrivals_s = self.street.trips, {}, {}, {}
        for n, name in self._names.items():
            if seen_s := day.arrivals_s[n]:
                departures_s[name] = seen_s[0]
                arrivals_s[name] = dict(zip(self._positions[trips[n].direction], seen_s))  # noqa: B905
            elif n == advised:
                departures_s[name] = now_s
            else:
                departures_s[name] = self._forecast_s(day, n, now_s)
                sd_s[name] = 60 + 0.1 * (departures_s[name] - now_s)
        return skipstop.State(
            trip_id=self._names[advised],
            position=self._positions[trips[advised].direction][s],
            now_s=now_s,
            departures=departures_s,
            departure_sd_s=sd_s,
            arrivals=arrivals_s,
            holds=self._holds_s,
            hands_off=self._hands_off,
        )

    def _forecast_s(self, day, n, now_s):
        """A trip leaves when it is due, unless its vehicle, as late as it now is, cannot."""
        if n in self._held_until_s:
            return max(self._held_until_s[n], now_s + 1)
        forecast_s, previous = self._due_s[n], self.street.trips[n].previous
        if previous is not None and (seen_s := day.arrivals_s[previous]):
            due_s = self.street.trips[previous].due_s
            end_s = seen_s[-1] + due_s[-1] - due_s[len(seen_s) - 1]
            forecast_s = max(forecast_s, end_s + _TURNAROUND_S)
        return forecast_s if forecast_s > now_s else now_s + _OVERDUE_S


def true_saving(street, route, days=None):
    """Drives the same mornings with and without the policy, which is given the imported `route`.

    A saving counts for every rider and bus of the morning, in the window or not.
    """
    room, saved, costs, arrivals_s = ControlRoom(street, route), [], [], []
    wanted = days or _FIRST_DAYS
    while len(saved) < wanted:
        luck = Luck(street, (0, len(saved)))
        alone = Day(street, luck)
        saved.append(sum(alone.costs) - sum(room.drive(luck).costs))
        costs.append(sum(alone.costs[n] for n in room.window))
        arrivals_s.append(alone.arrivals_s)
        if days is None and len(saved) == _FIRST_DAYS:
            sd = 100 * np.std(saved, ddof=1) / np.mean(costs)
            wanted = min((sd / _WANTED_ERROR) ** 2, _MOST_DAYS)
    percents = 100 * np.array(saved) / np.mean(costs)
    error = percents.std(ddof=1) / len(percents) ** 0.5
    cv = _headway_cv(street, room.window, np.array(arrivals_s))
    return Truth(float(percents.mean()), float(error), len(percents), cv)


def _headway_cv(street, window, arrivals_s):
    """`arrivals_s` is [day, trip, stop]."""
    cvs = []
    for d in range(2):
        own = [n for n in window if street.trips[n].direction == d]
        headways_s = np.diff(np.sort(arrivals_s[:, own], axis=1), axis=1)
        cvs.append(headways_s.std(axis=(0, 1)) / headways_s.mean(axis=(0, 1)))
    return float(np.mean(cvs))


def _line_of(route, stop_ids):
    return next(line for line in route.lines if stop_ids[1] in line.stop_ids)


def _filed_trips(street, route):
    """Returns the id and the departure in the imported file of each trip that it has, by number.

    A derived timetable has names and times of its own, so trips are paired in order of time, each
    with the filed one that is nearest to when it usually leaves.
    """
    filed = skipstop.plan(route, 0, 24 * 3600, policy="all-stop").trips
    days = [Day(street, Luck(street, (3, number))) for number in range(5)]
    left_s = np.median([[own[0] for own in day.arrivals_s] for day in days], axis=0)
    names, due_s = {}, {}
    for d, stop_ids in enumerate(street.stop_ids):
        own = [n for n, trip in enumerate(street.trips) if trip.direction == d]
        theirs = [t for t in filed if t.direction_id == _line_of(route, stop_ids).direction_id]
        apart_s = np.sort(left_s[own])[:, None] - [trip.scheduled_s for trip in theirs]
        for i, j in zip(*linear_sum_assignment(apart_s**2), strict=True):
            names[own[i]], due_s[own[i]] = theirs[j].trip_id, theirs[j].scheduled_s
    return names, due_s
