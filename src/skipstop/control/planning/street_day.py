"""Runs a whole window of a network through the street model, under any instructions.

A decision predicts only the few buses around one. `plan` prices all its advice on the same buses,
so that each instruction's saving adds up to the window's.

Each line is run with the other lines' buses on its stops, so a shared stretch is run more than
once. To count it once, a window costs what the advised lines' own buses and riders do with no
advice, plus what each line's orders change on that line's stops, for whoever is there. The lines'
orders are added one line after another, so that two lines never both claim to mend one gap.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.control.advice import Advice
from skipstop.control.planning.line_window import LineRun, LineWindow, Orders
from skipstop.control.prediction.tables import tables_of
from skipstop.network.day.network_day import NetworkDay

# Departures have settled when they no longer change in this many decimals of a second.
_SETTLED_DECIMALS = 3


@dataclass(frozen=True)
class Instruction:
    """Advice that one bus is given at one stop."""

    trip_id: str
    position: int
    """The stop at which it is given, and at which any hold is made."""
    time_s: float
    """When the bus is there, in seconds on the service day."""
    advice: Advice


@dataclass(frozen=True, eq=False)
class Outcome:
    """The window under some instructions."""

    lines: dict[int, LineRun]
    departures_s: dict[str, float]
    """When each trip can leave its own first stop, before any hold."""
    costs: Floats
    """Dollars of waiting, of riding and of vehicle time."""

    @property
    def cost(self) -> float:
        return float(self.costs.sum())


class StreetDay:
    """A window's trips, the trips just behind them, and their vehicles' next trips.

    Args:
        network_day: the network on its date.
        chosen: the trips of the window.
        departures: actual or forecast departures by trip_id, in seconds on the service day. Other
            trips leave on time, or as soon as their vehicle has turned around.
        samples: on how many samples of link times costs are found. 0 takes the mean times.

    Attributes:
        place: for each trip that is run on its own line, that line and its number among the buses.
        all_stop: the outcome with no advice.
    """

    def __init__(
        self,
        network_day: NetworkDay,
        chosen: Collection[str],
        departures: Mapping[str, float],
        samples: int,
    ) -> None:
        self.network_day, self._given_s, index = network_day, departures, network_day.index
        self._due_s = {
            k: float(network_day.all_days[d].departure_s[n]) for k, (d, n) in index.items()
        }
        departures_s = self._inherited_departures_s()
        late_s = {key: departures_s[key] - due_s for key, due_s in self._due_s.items()}
        connections = (network_day.after[key] for key in chosen if key in network_day.after)
        counted = {*chosen, *(one.next for one in connections if one.is_direct)}
        self.windows = {
            d: LineWindow(tables_of(network_day, d), counted, late_s, samples)
            for d in sorted({index[key][0] for key in counted})
        }
        self.place = {
            window.keys[b]: (d, b)
            for d, window in self.windows.items()
            for b in np.flatnonzero(window.is_own).tolist()
        }
        self._all_stop_ready_s: dict[str, float] = {}
        lines = self._settle({}, departures_s, {})
        for d, run in lines.items():
            self._all_stop_ready_s.update(self._vehicles_ready_s(d, run))
        costs = np.sum([self.windows[d].own_costs(run) for d, run in lines.items()], axis=0)
        self.all_stop = Outcome(lines, departures_s, costs)

    def run(self, instructions: Sequence[Instruction], near: Outcome) -> Outcome:
        """Return what happens if these instructions are obeyed. `near` is a similar outcome."""
        told: dict[str, list[Instruction]] = {}
        for instruction in instructions:
            told.setdefault(instruction.trip_id, []).append(instruction)
        departures_s = dict(near.departures_s)
        lines = self._settle(dict(near.lines), departures_s, told)
        changes = (self._costs(d, run, d) - self._costs(d, run, d - 1) for d, run in lines.items())
        return Outcome(lines, departures_s, sum(changes, self.all_stop.costs))

    def times_s(self, outcome: Outcome) -> dict[str, Floats]:
        """Return each bus's time at every position of its own line.

        A bus that is run only on another line's stops keeps its lateness before and after them.
        """
        times_s = {key: outcome.lines[d].trace.arrival_s[b] for key, (d, b) in self.place.items()}
        for d, window in self.windows.items():
            rows_s = outcome.lines[d].trace.arrival_s
            for key, positions, row_s in zip(window.keys, window.positions, rows_s, strict=True):
                if key not in times_s:
                    home, n = self.network_day.index[key]
                    day, there = self.network_day.all_days[home], np.array(list(positions))
                    late_s = row_s[list(positions.values())] - day.expected_s[n, there]
                    times_s[key] = day.expected_s[n] + day.line.at_every_stop(there, late_s)
        return times_s

    def _costs(self, d: int, run: LineRun, last_line: int) -> Floats:
        """Return the costs on line d's stops if only the lines up to one have their new orders."""
        window, index = self.windows[d], self.network_day.index
        buses = zip(window.keys, run.orders, self.all_stop.lines[d].orders, strict=True)
        orders = (new if index[key][0] <= last_line else old for key, new, old in buses)
        return window.run(tuple(orders)).costs

    def _settle(
        self,
        lines: dict[int, LineRun],
        departures_s: dict[str, float],
        told: Mapping[str, list[Instruction]],
    ) -> dict[int, LineRun]:
        """Run the lines in turn until none moves another's buses. `departures_s` is updated."""
        # Each round settles at least one more trip of every vehicle.
        for _ in range(len(self.place) + 1):
            is_settled = True
            for d, window in self.windows.items():
                orders = tuple(self._orders(window, lines, departures_s, told))
                if d not in lines or orders != lines[d].orders:
                    lines[d], is_settled = window.run(orders), False
                    for key, ready_s in self._vehicles_ready_s(d, lines[d]):
                        departures_s[key] = self._departure_s(key, ready_s)
            if is_settled:
                break
        return lines

    def _orders(
        self,
        window: LineWindow,
        lines: Mapping[int, LineRun],
        departures_s: Mapping[str, float],
        told: Mapping[str, list[Instruction]],
    ) -> Iterator[Orders]:
        """Yield what each bus on a line's stops is to do there, given the lines' latest runs."""
        for key, positions in zip(window.keys, window.positions, strict=True):
            d, n = self.network_day.index[key]
            day, joins_at = self.network_day.all_days[d], next(iter(positions))
            start_s = departures_s[key]
            if joins_at != day.first_stops[n] and key in self.place and d in lines:
                start_s = lines[d].trace.arrival_s[self.place[key][1], joins_at]
            elif joins_at != day.first_stops[n]:
                start_s += day.expected_s[n, joins_at] - self._due_s[key]
            holds_s, passes, drop_off_only = [], list[int](), list[int]()
            for one in told.get(key, ()):
                if one.position in positions:
                    holds_s.append((positions[one.position], one.advice.hold_s))
                lets_off = one.advice.drop_off_only or day.line.rules.mode != "skip"
                skips = (positions[s] for s in one.advice.skips if s in positions)
                (drop_off_only if lets_off else passes).extend(skips)
            start_s = round(float(start_s), _SETTLED_DECIMALS)
            yield Orders(start_s, tuple(holds_s), tuple(passes), tuple(drop_off_only))

    def _vehicles_ready_s(self, d: int, run: LineRun) -> Iterator[tuple[str, float]]:
        """Yield each next trip of line d's buses that is run, and when its vehicle is ready."""
        window = self.windows[d]
        for key, is_own, end_s in zip(window.keys, window.is_own, run.ends_s.tolist(), strict=True):
            connection = self.network_day.after.get(key)
            if is_own and connection and connection.next in self.place:
                yield connection.next, end_s + self._turnaround_s(connection.next)

    def _turnaround_s(self, key: str) -> float:
        """Return the least time from a vehicle's last stop to this trip's start."""
        tables = tables_of(self.network_day, self.network_day.index[key][0])
        return self.network_day.before[key].between_s + tables.turnaround_s

    def _departure_s(self, key: str, ready_s: float) -> float:
        """A departure that was given stands, and moves only by what advice delays its vehicle."""
        if (given_s := self._given_s.get(key)) is None:
            return max(self._due_s[key], ready_s)
        return given_s + max(ready_s - max(given_s, self._all_stop_ready_s.get(key, np.inf)), 0.0)

    def _inherited_departures_s(self) -> dict[str, float]:
        """Return every trip's departure, if each vehicle takes its usual time along the line."""
        before, due_s = self.network_day.before, self._due_s
        departures_s = {**due_s, **self._given_s}
        for key in sorted(before.keys() - self._given_s.keys(), key=due_s.__getitem__):
            previous = before[key].previous
            d, n = self.network_day.index[previous]
            day, late_s = self.network_day.days[d], departures_s[previous] - due_s[previous]
            end_s = float(day.expected_s[n, day.last_stops[n]]) + late_s
            departures_s[key] = max(due_s[key], end_s + self._turnaround_s(key))
        return departures_s
