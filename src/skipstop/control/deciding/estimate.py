"""Estimates the present from a state: where each bus is, and when the others will leave.

A bus that has not been seen is taken to run as its departure says, or else as the timetable does,
and the prediction is less sure of it.
"""

import math
from collections.abc import Mapping
from functools import cached_property

from skipstop.common.arrays import Floats
from skipstop.common.errors import InputError, quoted
from skipstop.control.advice import check_skips
from skipstop.control.forecasts import MAX_SHIFT_SDS, OVERDUE_S
from skipstop.control.prediction.prediction import KnownBus
from skipstop.control.prediction.tables import StreetTables, tables_of
from skipstop.control.state import State
from skipstop.network.day.network_day import NetworkDay

# The usual lateness counts as this many of today's departures.
_PRIOR_DEPARTURES = 4
# A forecast that states no error is still taken to err by this share of the time ahead. The same
# share of the time that a vehicle has still to drive is the error of its arrival.
_ERROR_SHARE = 0.1
# A bus that reports every stop and has gone quiet is taken to be stuck. After this long, the
# silence is put down to a lost feed instead.
_LONGEST_SILENCE_S = 900.0
# A bus is taken to report every stop if it was seen at this many in a row. Two could be chance.
_STOPS_IN_A_ROW = 4


class Estimate:
    """What a state says about the trips `n` at one line's stops, its own and other lines'.

    Args:
        network_day: the network on the state's date.
        d: the line.
        state: what the control room knows.
        now_s: the present, in seconds on the service day.
    """

    def __init__(self, network_day: NetworkDay, d: int, state: State, now_s: float) -> None:
        self.network_day, self.d, self.state, self.now_s = network_day, d, state, now_s
        self.tables: StreetTables = tables_of(network_day, d)
        self.day = self.tables.day
        self._by_line = {d: self}
        self._departures: dict[int, tuple[float, float, bool]] = {}
        self._arrivals_s: dict[int, Mapping[int, float]] = {}

    def of_line(self, d: int) -> "Estimate":
        """Return what the same state says about another line."""
        if d not in self._by_line:
            self._by_line[d] = Estimate(self.network_day, d, self.state, self.now_s)
        return self._by_line[d]

    def time_at_s(self, n: int, position: int) -> float:
        """Return when trip n was at a stop, or will be if it keeps its present lateness."""
        tables, usual_s = self.tables, self.tables.expected_s[n]
        if n in tables.visitors:
            (_, here, there), m = tables.visitors[n]
            home, rank = self._home(n), tables.rank
            calls = [i for i in range(len(here)) if home.day.calls[m, there[i]]]
            i = next((i for i in calls if rank[here[i]] >= rank[position]), calls[-1])
            return float(home.time_at_s(m, int(there[i])) + usual_s[position] - usual_s[here[i]])
        if position == tables.first_stops[n]:
            return self._start(n)[0]
        if seen_s := self.arrivals_s(n):
            if position in seen_s:
                return seen_s[position]
            last_seen = tables.furthest(seen_s)
            return float(usual_s[position] + seen_s[last_seen] - usual_s[last_seen])
        return float(usual_s[position] + self.departure(n)[0] - tables.due_s[n])

    def times_s(self, n: int) -> Floats:
        """Return trip n's time at every stop, if it had its present lateness all along."""
        last, usual_s = self.tables.last_stops[n], self.tables.expected_s[n]
        times_s: Floats = usual_s + (self.time_at_s(n, last) - usual_s[last])
        return times_s

    def arrivals_s(self, n: int) -> Mapping[int, float]:
        """Return where the line's own trip n was seen, among the stops at which it calls."""
        if n not in self._arrivals_s:
            seen_s, calls = self.state.arrivals.get(self.day.keys[n]) or {}, self.tables.stops_of(n)
            if not calls.issuperset(seen_s):
                seen_s = {s: time_s for s, time_s in seen_s.items() if s in calls}
            # A time at the first stop alone may be the start of a layover.
            is_laying_over = len(seen_s) == 1 and self.tables.first_stops[n] in seen_s
            self._arrivals_s[n] = {} if is_laying_over else seen_s
        return self._arrivals_s[n]

    def departure(self, n: int) -> tuple[float, float, bool]:
        """Return when trip n leaves its first stop, the sd of that, and whether it has left."""
        if n not in self._departures:
            self._departures[n] = self._departure(n)
        return self._departures[n]

    def _departure(self, n: int) -> tuple[float, float, bool]:
        state, key, due_s = self.state, self.day.keys[n], self.tables.due_s[n]
        given_s, sd_s = state.departures.get(key), state.departure_sd_s.get(key, 0.0)
        if given_s is not None and (key == state.trip_id or (given_s <= self.now_s and not sd_s)):
            return (
                given_s,
                0.0,
                key != state.trip_id or state.position != self.tables.first_stops[n],
            )
        usual_s, usual_sd_s = self._usual_departure(n)
        if given_s is None:
            # A trip that is not listed leaves on time, unless its vehicle cannot be there.
            on_time_s = max(due_s, self._vehicle_ready(n)[0])
            return on_time_s, usual_sd_s * (key != state.trip_id), False
        if not sd_s:
            return given_s, min(_ERROR_SHARE * (given_s - self.now_s), usual_sd_s), False
        weight = sd_s**2 / (sd_s**2 + usual_sd_s**2)
        most_s = MAX_SHIFT_SDS * sd_s
        expected_s = given_s + min(max(weight * (usual_s - given_s), -most_s), most_s)
        if expected_s < self.now_s:
            expected_s = self.now_s + OVERDUE_S
        return expected_s, math.sqrt(weight) * usual_sd_s, False

    def _start(self, n: int) -> tuple[float, float, bool]:
        """Return the same as `departure`, which later sightings give if the state does not."""
        departure, arrivals_s = self.departure(n), self.arrivals_s(n)
        if departure[2] or not arrivals_s:
            return departure
        # Its time at the first stop is not used, since that may be the start of its layover.
        earliest = next(s for s in self.day.paths[n][1:].tolist() if s in arrivals_s)
        usual_s = self.day.expected_s[n, earliest] - self.tables.due_s[n]
        return float(arrivals_s[earliest] - usual_s), 0.0, True

    def _home(self, n: int) -> "Estimate":
        """Return the estimate of the line whose own trip n is."""
        return self.of_line(self.network_day.index[self.tables.keys[n]][0])

    def _visiting_bus(self, n: int) -> KnownBus:
        """Return what is known of another line's trip, on the stops that it shares."""
        (other, here, there), m = self.tables.visitors[n]
        bus, first = self._home(n).known_bus(m), self.tables.first_stops[n]
        position, rank = dict(zip(there.tolist(), here.tolist(), strict=True)), other.line.rank
        joins, *_, leaves = rank[there[other.calls[m, there]]]
        reached = max(rank[list(bus.arrivals_s) or [other.first_stops[m]]]) if bus.has_left else -1
        start_s, has_joined = self.time_at_s(n, first), bool(reached >= joins)
        error_s = _ERROR_SHARE * max(start_s - max(bus.start_s, self.now_s), 0.0)
        return KnownBus(
            trip=n,
            start_s=start_s,
            start_sd_s=0.0 if has_joined else math.hypot(bus.start_sd_s, error_s),
            has_left=has_joined,
            arrivals_s={position[s]: t for s, t in bus.arrivals_s.items() if s in position},
            not_before_s=bus.not_before_s if reached < leaves else 0.0,
            skips=[position[s] for s in bus.skips if s in position],
            holds_s={position[s]: t for s, t in bus.holds_s.items() if s in position},
        )

    def known_bus(self, n: int) -> KnownBus:
        """Return all that is known of trip n."""
        state, tables, key = self.state, self.tables, self.tables.keys[n]
        if n in tables.visitors:
            return self._visiting_bus(n)
        first, arrivals_s, path = tables.first_stops[n], self.arrivals_s(n), self.day.paths[n]
        start_s, sd_s, has_left = self._start(n)
        not_before_s, last_seen = 0.0, tables.furthest(arrivals_s or [first])
        call = int(self.day.call_number[n, last_seen])
        if arrivals_s:
            before = path[max(call - _STOPS_IN_A_ROW, 0) + 1 : call].tolist()
            reports_every_stop = all(s in arrivals_s for s in before or [first])
            if reports_every_stop and self.now_s - arrivals_s[last_seen] < _LONGEST_SILENCE_S:
                not_before_s = self.now_s
        elif not has_left and key in state.departures and key != state.trip_id:
            not_before_s = self.now_s
        if skips := state.skips.get(key, ()):
            check_skips(self.day, skips, f"trip {quoted(key)}")
        if not math.isfinite(start_s + sd_s + sum(arrivals_s.values())):
            raise InputError(
                f"trip {quoted(key)}: one of its times is not a finite number. Give seconds on the "
                "service day."
            )
        told_s = state.holds.get(key) or {}
        # An earlier trip that nobody has heard of must not be held in the prediction's past.
        is_unheard_of = not (has_left or key in state.departures)
        is_earlier = n < self.day.index.get(state.trip_id, 0)
        is_out_of_reach = key in state.hands_off or (is_unheard_of and is_earlier)
        is_at_its_stop = key == state.trip_id and last_seen == state.position
        return KnownBus(
            trip=n,
            start_s=start_s,
            start_sd_s=sd_s,
            has_left=has_left,
            arrivals_s=arrivals_s,
            not_before_s=not_before_s,
            load=state.loads.get(key) if has_left else None,
            # The advised bus has yet to serve the stop that it is asked for.
            load_after=(path[call - 1] if call else -1) if is_at_its_stop else last_seen,
            skips=skips,
            # A hold at the first stop is already part of the departure.
            holds_s={
                s: hold_s for s, hold_s in told_s.items() if s != first and s in tables.stops_of(n)
            },
            hold_budget_s=0.0 if is_out_of_reach else self.hold_budget_s(key),
        )

    def hold_budget_s(self, key: str) -> float:
        """Return how much longer the rules let a trip be held."""
        most_s = self.day.line.rules.max_hold_per_trip_s
        told_s = self.state.holds.get(key)
        return (
            math.inf if most_s is None else max(most_s - (sum(told_s.values()) if told_s else 0), 0)
        )

    def _usual_departure(self, n: int) -> tuple[float, float]:
        """Return the mean and the sd of trip n's departure when there is no forecast."""
        due_s, (ready_s, ready_sd_s) = self.tables.due_s[n], self._vehicle_ready(n)
        if ready_s == -math.inf:
            return due_s + self.todays_lateness_s[0], self.todays_lateness_s[1]
        late_s, sd_s = self.scatter_s
        if ready_s > due_s + late_s:
            return ready_s, math.hypot(ready_sd_s, OVERDUE_S)
        return due_s + late_s, sd_s

    def _vehicle_ready(self, n: int) -> tuple[float, float]:
        """Return when trip n's vehicle can leave, and the sd. It is −∞ if that is not known."""
        connection = self.network_day.before.get(self.day.keys[n])
        if connection is None or connection.previous in self.state.cancelled:
            return -math.inf, 0.0
        d, previous = self.network_day.index[connection.previous]
        other = self.of_line(d)
        tables, left_s = other.tables, self.state.departures.get(connection.previous)
        last = tables.last_stops[previous]
        if other.arrivals_s(previous):
            end_s = other.time_at_s(previous, last)
        elif left_s is not None:
            end_s = other.day.expected_s[previous, last] + left_s - other.day.departure_s[previous]
        else:
            return -math.inf, 0.0
        end_s += connection.between_s
        return end_s + self.tables.turnaround_s, _ERROR_SHARE * max(end_s - self.now_s, 0.0)

    @property
    def scatter_s(self) -> tuple[float, float]:
        """The mean and the sd of how late a trip leaves whose vehicle is ready in time."""
        fitted_s, today_s = self.tables.scatter_s, self.todays_lateness_s
        return (fitted_s[0], min(fitted_s[1], today_s[1])) if fitted_s else today_s

    @cached_property
    def todays_lateness_s(self) -> tuple[float, float]:
        """The mean and the sd of lateness, from the usual ones and today's actual departures.

        On a punctual day, expecting the usual scatter would mean holding buses against delays that
        never come. So the two sds are combined by a geometric mean, which lets a small sd count.
        """
        state, index, (usual_s, usual_sd_s) = self.state, self.day.index, self.tables.lateness_s
        due_s, first_stops = self.tables.due_s, self.tables.first_stops
        late_s = [
            left_s - due_s[n] - (state.holds.get(key) or {}).get(first_stops[n], 0.0)
            for key, left_s in state.departures.items()
            if left_s <= self.now_s and not state.departure_sd_s.get(key)
            if (n := index.get(key)) is not None
        ]
        mean_s = (sum(late_s) + _PRIOR_DEPARTURES * usual_s) / (len(late_s) + _PRIOR_DEPARTURES)
        if len(late_s) < 2:
            return mean_s, usual_sd_s
        sd_s = math.sqrt(sum((one_s - mean_s) ** 2 for one_s in late_s) / (len(late_s) - 1))
        weight = _PRIOR_DEPARTURES / (len(late_s) - 1 + _PRIOR_DEPARTURES)
        return mean_s, max(sd_s, 1.0) ** (1 - weight) * usual_sd_s**weight
