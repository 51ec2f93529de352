"""Shows a line as the paper sees one: a single row of stops. This is the one adapter to horizons.

The row is the advised trip's own stop pattern. Trips of other patterns run along a part of it.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.control.advice import Advice, Skips
from skipstop.control.state import State
from skipstop.network.day.network_day import NetworkDay, keep_latest, once_a_day
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.parameters import USUAL_LINK_CV

# A trip that gains or loses more than this between two shared stops has left the pattern for a
# while. Buses do not overtake in a horizon, so counting it on both sides would hold up the others.
_DETOUR_S = 240
# A trip's rates are a stops × stops table. Successive decisions need only those of nearby trips.
_KEPT_RATES = 40


def pattern_day_of(day: NetworkDay, trip_id: str) -> "PatternDay":
    """Return the day along a trip's own stop pattern."""
    d, n = day.locate(trip_id)
    return _pattern_day(day, d, day.all_days[d].pattern_of[n])


@once_a_day
def _pattern_day(day: NetworkDay, d: int, pattern: int) -> "PatternDay":
    return PatternDay(day.all_days[d], pattern)


class PatternDay:
    """The trips `n` that run along one stop pattern, and that pattern's calls `s`.

    The attributes mean what those of a `ServiceDay` do, with these numbers for trips and stops.

    Args:
        day: the line on its date.
        pattern: an index into the line's `patterns`. None is the main one.
    """

    def __init__(self, day: ServiceDay, pattern: int | None = None) -> None:
        self.line, self.date, self._day = day.line, day.date, day
        pattern = day.line.main_pattern if pattern is None else pattern
        self.path: Ints = np.array(day.line.paths[pattern])
        self.stops = len(self.path)
        stretches = [self._stretch(n) for n in range(len(day.keys))]
        along = [n for n, calls in enumerate(stretches) if calls.sum() > 1]
        self.trips = sorted(along, key=lambda n: day.timetable_s[n, self.path[0]])
        """[n]: the trip's number on the line."""
        self.keys = [day.keys[n] for n in self.trips]
        self.index = {key: n for n, key in enumerate(self.keys)}
        self.calls: Flags = np.array([stretches[n] for n in self.trips])
        self.is_whole: Flags = np.asarray(self.calls.all(axis=1))
        """[n]: whether the trip makes every call, as one on a longer pattern does too."""
        self.is_own: Flags = np.equal(day.pattern_of, pattern)[self.trips]
        """[n]: whether the trip has this very pattern. Only these are decided together."""
        self.departure_s = day.departure_s[self.trips]
        self.timetable_s, self.expected_s = map(self.cut, (day.timetable_s, day.expected_s))
        self.expected_s = np.maximum.accumulate(self.expected_s, axis=1)
        dwell_s = self.cut(day.dwell_s) * self.calls
        dwell_s[np.arange(len(dwell_s)), self.calls.argmax(axis=1)] = 0.0
        self.running_s = (np.diff(self.expected_s) - dwell_s[:, :-1]).clip(min=0)
        """[n, link]: a trip of another pattern also has a time where it does not call."""
        self.running_s[self.is_own] = self.cut(day.running_s)[self.is_own, :-1]
        self.demand = day.demand.renumbered(self.path, np.arange(self.stops), self.stops)
        self.stop_labels = tuple(day.stop_labels[s] for s in self.path)
        self._call_at = {s: call for call, s in enumerate(self.path.tolist())}
        self._is_the_line = self.path.tolist() == list(range(day.stops))
        self._recent_rates: dict[int, Floats] = {}

    def cut(self, table: Floats) -> Floats:
        """Return the part of a [trip, position] table of the line that is along the pattern."""
        return table[self.trips][:, self.path]

    def headway_s(self, n: int) -> float:
        """Return the scheduled gap before trip n."""
        return self._day.headway_s(self.trips[n])

    def demand_per_hour(self, n: int) -> Floats:
        """Return [origin, destination] riders an hour, averaged over the headway before trip n."""
        if n not in self._recent_rates:
            day, row = self._day, (self.trips[n], self.path)
            rates = self.demand.per_hour(day.last_call_s[row], day.interpolated_s[row])
            keep_latest(self._recent_rates, n, rates, _KEPT_RATES)
            return rates
        return self._recent_rates[n]

    def no_pickup(self, n: int) -> list[int]:
        """Return the calls at which the timetable lets nobody board one of the pattern's trips."""
        return self.line.timings[self._day.trips[self.trips[n]].timing].no_pickup

    @cached_property
    def protected(self) -> set[int]:
        """The calls that may never be skipped."""
        return set(self._calls_at(tuple(self._day.protected)))

    @cached_property
    def link_sd_s(self) -> Floats:
        """[n, link]: the standard deviation of the running time."""
        day, observed = self._day, self.line.observed
        sd_s = self.cut(day.by_link(observed.link_sd_s if observed else (), np.nan))[:, :-1]
        return np.where(np.isnan(sd_s), USUAL_LINK_CV * self.running_s, sd_s)

    def seen(self, state: State) -> State:
        """Return a state of the line in the pattern's numbers, without other trips' skips."""

        def own(skips: Mapping[str, Skips]) -> dict[str, Skips]:
            return {key: self._inner(stops) for key, stops in skips.items() if key in self.index}

        arrivals = state.arrivals
        if not self._is_the_line:
            arrivals = {
                key: {self._call_at[s]: at_s for s, at_s in seen_s.items() if s in self._call_at}
                for key, seen_s in arrivals.items()
                if key in self.index
            }
        skips, must_serve, pencilled = map(own, (state.skips, state.must_serve, state.pencilled))
        return replace(
            state,
            position=0,
            arrivals=arrivals,
            skips=skips,
            must_serve=must_serve,
            pencilled=pencilled,
        )

    def on_line(self, advice: Advice, state: State) -> Advice:
        """Return advice in the line's positions. Skips planned for other patterns stay so."""

        def positions(calls: Skips) -> Skips:
            return tuple(self.path[list(calls)].tolist())

        def is_own(key: str) -> bool:
            return key in self.index and bool(self.is_own[self.index[key]])

        later = {key: skips for key, skips in state.pencilled.items() if not is_own(key)}
        later |= {key: positions(calls) for key, calls in advice.later.items() if is_own(key)}
        return replace(advice, skips=positions(advice.skips), later=later)

    def _calls_at(self, positions: Skips) -> Skips:
        return tuple(self._call_at[s] for s in positions if s in self._call_at)

    def _inner(self, positions: Skips) -> Skips:
        return tuple(call for call in self._calls_at(positions) if 0 < call < self.stops - 1)

    def _stretch(self, n: int) -> Flags:
        """Return the longest run of the pattern's calls that a trip makes without a detour."""
        numbers = self._day.call_number[n, self.path]
        shared = np.flatnonzero(numbers >= 0)
        lag_s = (self._day.timetable_s[n] - self.line.usual_s)[self.path[shared]]
        is_same_link = (np.diff(shared) == 1) & (np.diff(numbers[shared]) == 1)
        detours = np.flatnonzero(~is_same_link & (abs(np.diff(lag_s)) > _DETOUR_S)) + 1
        calls = np.zeros(self.stops, dtype=np.bool_)
        calls[max(np.split(shared, detours), key=len)] = True
        return calls
