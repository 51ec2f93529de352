"""Runs a whole window of a line or a route through the street model, under any instructions.

A decision predicts only the few buses around one. `plan` prices all its advice on the same buses,
so that each instruction's saving adds up to the window's.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.control.advice import Advice, Effect
from skipstop.control.deciding.actions import no_action
from skipstop.control.deciding.pricing import MIN_HELP_S
from skipstop.control.prediction.prediction import KnownBus, Prediction, Trace, leg_of
from skipstop.control.prediction.tables import tables_of
from skipstop.control.terminal.rollout import PRICING_FOLLOWERS
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.limits import check_size

# Departures have settled when no vehicle's lateness moves one by more than this.
_SETTLED_S = 1e-3


@dataclass(frozen=True)
class Instruction:
    """Advice that one bus is given at one stop."""

    trip_id: str
    position: int
    """The stop at which it is given, and at which any hold is made."""
    time_s: float
    """When the bus is there, in seconds on the service day."""
    advice: Advice


class Buses(NamedTuple):
    """What the buses of one direction do with mean link times, and what they cost."""

    keys: list[str]
    """The trip of each row of the trace."""
    trace: Trace
    costs: Floats
    """Dollars of waiting, of riding beyond the usual times, and of vehicle time."""
    ends_s: Floats
    """When each reaches its last stop on the line, as a mean over the samples."""
    usual_riding_cost: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """The window under some instructions. Costs are in dollars."""

    directions: dict[int, Buses]
    departures_s: dict[str, float]
    """When each trip can leave its own first stop, before any hold."""
    waiting_cost: float
    riding_cost: float
    vehicle_cost: float

    @property
    def cost(self) -> float:
        return self.waiting_cost + self.riding_cost + self.vehicle_cost


class StreetDay:
    """A window's trips, the trips just behind them, and their vehicles' next trips.

    Args:
        network_day: the line or the route on its date.
        chosen: the trips of the window.
        departures: actual or forecast departures by trip_id, in seconds on the service day. Other
            trips leave on time, or as soon as their vehicle has turned around.
        samples: on how many samples of link times costs are found. 0 takes the mean times.

    Attributes:
        place: the direction and the row of each trip that is run.
        all_stop: the outcome with no advice.
    """

    def __init__(
        self,
        network_day: NetworkDay,
        chosen: Collection[str],
        departures: Mapping[str, float],
        samples: int,
    ) -> None:
        self.network_day, self._given_s, self._samples = network_day, departures, samples
        self._first_guess_s = self._inherited_departures_s()
        connections = (network_day.after[key] for key in chosen if key in network_day.after)
        counted = {*chosen, *(one.next for one in connections if one.is_direct)}
        self._trips: dict[int, list[int]] = {}
        self._bounds_s: dict[int, tuple[Floats, Floats]] = {}
        self.place: dict[str, tuple[int, int]] = {}
        for d, day in enumerate(network_day.days):
            late_s = np.array([self._first_guess_s[key] for key in day.keys]) - day.departure_s
            times_s = day.expected_s + late_s[:, None]
            order = times_s[:, 0].argsort(kind="stable").tolist()
            if ranks := [rank for rank, n in enumerate(order) if day.keys[n] in counted]:
                first, end = ranks[0], min(ranks[-1] + 1 + PRICING_FOLLOWERS, len(order))
                check_size(end - first, day.stops, day.line.name)
                self._trips[d] = trips = order[first:end]
                bounds_s = tables_of(network_day, d).bounds_s
                self._bounds_s[d] = (
                    bounds_s(trips, order[:first][::-1], times_s.__getitem__, -1),
                    bounds_s(trips, order[end:], times_s.__getitem__, 1),
                )
                self.place |= {day.keys[n]: (d, b) for b, n in enumerate(trips)}
        self._all_stop_ready_s: dict[str, float] = {}
        self._usual_riding_cost = 0.0
        plain = self.run(())
        self._all_stop_ready_s = self._vehicles_ready_s(plain.directions)
        self._usual_riding_cost = sum(one.usual_riding_cost for one in plain.directions.values())
        self.all_stop = replace(plain, riding_cost=plain.riding_cost + self._usual_riding_cost)

    def run(self, instructions: Sequence[Instruction], near: Outcome | None = None) -> Outcome:
        """Return what happens if these instructions are all obeyed.

        Each direction's arrivals move the other's departures, so they are run in turn until those
        settle. A similar outcome, `near`, only makes that quicker.
        """
        told: dict[str, list[Instruction]] = {}
        for instruction in instructions:
            told.setdefault(instruction.trip_id, []).append(instruction)
        departures_s = dict(near.departures_s if near else self._first_guess_s)
        directions: dict[int, Buses] = {}
        unsettled = set(self._trips)
        # Each round settles at least one more trip of every vehicle.
        for _ in range(2 * len(self.place)):
            d = min(unsettled, key=lambda d: d in directions)
            unsettled.remove(d)
            directions[d] = self._run_direction(d, departures_s, told)
            for key, ready_s in self._vehicles_ready_s({d: directions[d]}).items():
                leaving_s = self._departure_s(key, ready_s)
                if abs(leaving_s - departures_s[key]) > _SETTLED_S:
                    departures_s[key] = leaving_s
                    unsettled.add(self.place[key][0])
            if not unsettled:
                break
        waiting, riding, vehicle = sum(buses.costs for buses in directions.values()).tolist()  # type: ignore[union-attr]
        return Outcome(
            dict(sorted(directions.items())),
            departures_s,
            waiting,
            riding + self._usual_riding_cost,
            vehicle,
        )

    def effect(self, instruction: Instruction, before: Outcome, after: Outcome) -> Effect:
        """Return what an instruction does, from two outcomes that differ only by it."""
        d, b = self.place[instruction.trip_id]
        without, with_it = before.directions[d].trace, after.directions[d].trace
        skips, sooner_s = instruction.advice.skips, without.arrival_s[b] - with_it.arrival_s[b]
        gain_s = float(before.directions[d].ends_s[b] - after.directions[d].ends_s[b])
        effect = Effect(saving=before.cost - after.cost, gain_s=gain_s)
        if not skips:
            return effect
        passed = np.nan_to_num(with_it.left_behind[b] - without.left_behind[b]).clip(min=0)
        tables = tables_of(self.network_day, d)
        passed[tables.day.line.rank > tables.rank[skips[-1]]] = 0.0
        patterns = [tables.pattern_of[n] for n in self._trips[d]]
        later_s = with_it.arrival_s - with_it.arrival_s[b]
        is_behind = (later_s >= 0) & tables.covers[patterns[b], patterns]
        is_behind[b] = False
        later_s = np.where(is_behind, later_s, np.inf)
        closing_s = np.nan_to_num(self._bounds_s[d][1].max(axis=1) - with_it.arrival_s[b]).clip(
            min=0
        )
        waits_s = np.where(is_behind.any(axis=0), later_s.min(axis=0), closing_s)
        next_key = after.directions[d].keys[later_s[:, skips[0]].argmin()]
        return replace(
            effect,
            riders_passed=float(passed.sum()),
            added_wait_s=float(passed @ waits_s / passed.sum()) if passed.any() else 0.0,
            riders_helped=float(with_it.alightings[b, sooner_s >= MIN_HELP_S].sum()),
            next_trip_id=next_key if is_behind[:, skips[0]].any() else None,
        )

    def _run_direction(
        self, d: int, departures_s: Mapping[str, float], told: Mapping[str, list[Instruction]]
    ) -> Buses:
        tables, day = tables_of(self.network_day, d), self.network_day.days[d]
        keys, buses, drop_off_only = [day.keys[n] for n in self._trips[d]], [], []
        for b, (n, key) in enumerate(zip(self._trips[d], keys, strict=True)):
            full_skips: list[int] = []
            for one in told.get(key, ()):
                if day.line.rules.mode == "skip" and not one.advice.drop_off_only:
                    full_skips += one.advice.skips
                else:
                    drop_off_only += [(b, s) for s in one.advice.skips]
            holds_s = {one.position: one.advice.hold_s for one in told.get(key, ())}
            start_s = departures_s[key]
            buses.append(
                KnownBus(n, start_s, skips=full_skips, lets_off_at_skips=False, holds_s=holds_s)
            )
        leg = leg_of(tables, buses, *self._bounds_s[d])
        for b, s in drop_off_only:
            leg.boarding_share[b, s] = 0.0
        # No bus is at a decision, so none is kept from leaving by the present.
        prediction = Prediction(tables, leg, now_s=-np.inf)
        costs = prediction.costs(*no_action(day.stops), self._samples)
        ends_s = leg.now["arrival_s"].mean(axis=1)
        trace = prediction.trace()
        usual_cost = prediction.usual_riding_cost(trace)
        return Buses(keys, trace, np.concatenate(costs[:3]), ends_s, usual_cost)

    def _vehicles_ready_s(self, directions: Mapping[int, Buses]) -> dict[str, float]:
        """Return when these buses can start their next trips, for those that are run."""
        ready_s = {}
        for buses in directions.values():
            for key, end_s in zip(buses.keys, buses.ends_s.tolist(), strict=True):
                connection = self.network_day.after.get(key)
                if connection and connection.next in self.place:
                    ready_s[connection.next] = end_s + self._turnaround_s(connection.next)
        return ready_s

    def _turnaround_s(self, key: str) -> float:
        """Return the least time from a vehicle's last stop on the line to this trip's start."""
        network_day, connection = self.network_day, self.network_day.before[key]

        return float(
            connection.between_s + tables_of(network_day, network_day.index[key][0]).turnaround_s
        )

    def _departure_s(self, key: str, ready_s: float) -> float:
        """A departure that was given stands, and moves only by what advice delays its vehicle."""
        if key not in self._given_s:
            d, n = self.network_day.index[key]
            return max(float(self.network_day.days[d].departure_s[n]), ready_s)
        given_s = self._given_s[key]
        return given_s + max(ready_s - max(given_s, self._all_stop_ready_s.get(key, np.inf)), 0.0)

    def _inherited_departures_s(self) -> dict[str, float]:
        """Return every trip's departure, if each vehicle takes its usual time along the line."""
        network_day = self.network_day
        due_s = {
            key: float(network_day.all_days[d].departure_s[n])
            for key, (d, n) in network_day.index.items()
        }
        departures_s = {**due_s, **self._given_s}
        for key in sorted(network_day.before.keys() - self._given_s.keys(), key=due_s.__getitem__):
            previous = network_day.before[key].previous
            d, n = network_day.index[previous]
            usual_end_s = network_day.days[d].expected_s[n, tables_of(network_day, d).last_stops[n]]
            end_s = float(usual_end_s) + departures_s[previous] - due_s[previous]
            departures_s[key] = max(due_s[key], end_s + self._turnaround_s(key))
        return departures_s
