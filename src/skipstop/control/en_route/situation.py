"""One bus at one stop, among the buses around it: what a decision along the line starts from."""

from functools import cached_property

import numpy as np

from skipstop.common.arguments import checked_whole_number
from skipstop.common.arrays import Floats, Ints
from skipstop.common.errors import quoted
from skipstop.control.advice import check_skips
from skipstop.control.en_route.actions import HOLD_STEP_S
from skipstop.control.en_route.control_stops import control_stops, no_standing
from skipstop.control.en_route.estimate import Estimate
from skipstop.control.en_route.options import EnRouteOptions
from skipstop.control.prediction.prediction import KnownBus, Prediction, Trace, leg_of
from skipstop.control.prediction.records_kernel import LaterHolds, Leg
from skipstop.control.state import State
from skipstop.network.day.network_day import NetworkDay

# Buses are looked for this many trips beyond those wanted, on either side in the timetable.
_SEARCHED_BEYOND = 6
# Short turns do not count toward the buses wanted, but at most this many more are taken in.
_MOST_SHORT_TURNS = 3
# Fewer buses are predicted around the vehicle's next trip, where an action has less effect.
_AHEAD_OF_NEXT_TRIP, _BEHIND_NEXT_TRIP = 1, 2
# The next trip is left out if its layover has this much to spare, beyond the longest hold.
_AMPLE_LAYOVER_S = 180.0
# Later decisions are expected to hold a bus to the middle of its gaps, less a slack for the cost of
# holding. See `LaterHolds`. The saving hardly changes with these, as long as there are later holds.
_LATER_GAIN, _LATER_COST_WEIGHT = 0.5, 0.5


class Situation:
    """The bus that is being advised, and the street around it.

    Args:
        network_day: the line or the route on the state's date.
        state: what the control room knows.
        options: how many buses to take in.
        expects_later_holds: whether buses will also be held at the control stops to come.
    """

    def __init__(
        self,
        network_day: NetworkDay,
        state: State,
        options: EnRouteOptions,
        expects_later_holds: bool,
    ) -> None:
        self.network_day, self.state, self.options = network_day, state, options
        self._expects_later_holds = expects_later_holds
        self.d, self.trip = network_day.locate(state.trip_id)
        self.day = day = network_day.days[self.d]
        self.rules = day.line.rules
        self.position = checked_whole_number("position", state.position, 0, day.stops - 1)
        left_s = state.departures.get(state.trip_id, day.departure_s[self.trip])
        seen_s = state.arrivals.get(state.trip_id, {}).values()
        self.now_s = float(max([left_s, *seen_s]) if state.now_s is None else state.now_s)
        self.estimate = Estimate(network_day, self.d, state, self.now_s)
        self.tables = self.estimate.tables

    def why_no_advice(self) -> str | None:
        """Return why the bus may be told nothing here, whatever it would save, if that is so."""
        state, key, position = self.state, self.state.trip_id, self.position
        if position not in control_stops(self.network_day, self.d):
            return "This is not a control stop."
        if key in state.hands_off or key in state.cancelled:
            return "It is not open to advice."
        if not (
            self.day.calls[self.trip, position] and position < self.tables.last_stops[self.trip]
        ):
            return "It takes no riders at this stop."
        if self.has_passed:
            return "It has already passed this stop."
        if state.holds.get(key, {}).get(position):
            return "It has been told to hold here already."
        return None

    @property
    def has_passed(self) -> bool:
        """Whether the bus has been seen beyond the state's position."""
        return max(self.estimate.arrivals_s(self.trip), default=0) > self.position

    @property
    def has_bus_behind(self) -> bool:
        """Whether any bus follows this one. If none does, a hold would even no gap."""
        return self.prediction.bus < len(self.prediction.leg.buses) - 1

    @property
    def most_hold_steps(self) -> int:
        """How many steps long the longest hold is that the rules allow at any stop."""
        return int(max(self.rules.max_hold_s, self.rules.max_hold_en_route_s) // HOLD_STEP_S)

    @cached_property
    def prediction(self) -> Prediction:
        """The buses around this one. `with_next_trips` adds those of its vehicle's next trip."""
        buses, bus, leg = self._around(self.estimate, self.trip, self.position)
        self.buses: list[KnownBus] = buses
        return Prediction(self.tables, leg, bus, self.position, self.now_s)

    @cached_property
    def trace(self) -> Trace:
        """What the predicted buses do if the advised bus is told nothing."""
        return self.prediction.trace()

    @cached_property
    def with_next_trips(self) -> Prediction:
        """The prediction that prices actions."""
        own, connection = self.prediction, self.network_day.after.get(self.state.trip_id)
        if not (connection and connection.is_direct) or connection.next in self.state.cancelled:
            return own
        d, trip = self.network_day.index[connection.next]
        estimate = self.estimate if d == self.d else self.estimate.other_direction
        end_s = self.trace.arrival_s[own.bus, self.tables.last_stops[self.trip]]
        ready_s = end_s + self.tables.lead_out_s[self.trip] + estimate.tables.turnaround_s
        spare_s = estimate.day.departure_s[trip] + estimate.scatter_s[0] - ready_s
        if spare_s > _AMPLE_LAYOVER_S + HOLD_STEP_S * self.most_hold_steps:
            return own
        leg = self._around(estimate, trip, estimate.tables.first_stops[trip], self.buses)[2]
        own.following = estimate.tables, leg
        return own

    @cached_property
    def gaps_s(self) -> tuple[float, float]:
        """The headways ahead of and behind the advised bus as it would leave the stop."""
        leg, bus, s = self.prediction.leg, self.prediction.bus, self.position
        arrivals_s, departures_s = (
            self.trace.arrival_s[:, s].tolist(),
            self.trace.departure_s[:, s].tolist(),
        )
        ahead_s, behind_s = leg.opening_s[s], leg.closing_s[s]
        for b in np.flatnonzero(leg.boarding_share[:, s]).tolist():
            if (arrivals_s[b], b) < (arrivals_s[bus], bus):
                ahead_s = max(ahead_s, departures_s[b])
            elif b != bus:
                # The next bus is expected to stand as long as this one, so arrivals are compared.
                behind_s = min(behind_s, arrivals_s[b])
        return float(departures_s[bus] - ahead_s), float(behind_s - arrivals_s[bus])

    @cached_property
    def neighbours(self) -> tuple[Ints, Ints]:
        """For each stop, the buses of the whole line just before and after this one. −1 is none."""
        bus, trips = self.prediction.bus, self.prediction.leg.buses["trip"]
        after_s = self.trace.arrival_s - self.trace.arrival_s[bus]
        after_s[~self.day.is_whole[trips]] = after_s[bus] = np.nan
        # At a tie, the bus that is further back in the order is behind.
        is_behind = (after_s > 0) | ((after_s == 0) & (np.arange(len(trips)) > bus)[:, None])
        is_ahead = ~is_behind & ~np.isnan(after_s)
        ahead = np.where(is_ahead, after_s, -np.inf).argmax(axis=0)
        behind = np.where(is_behind, after_s, np.inf).argmin(axis=0)
        return np.where(is_ahead.any(axis=0), ahead, -1), np.where(
            is_behind.any(axis=0), behind, -1
        )

    def _around(
        self, estimate: Estimate, trip: int, position: int, feeders: list[KnownBus] | None = None
    ) -> tuple[list[KnownBus], int, Leg]:
        """Return the buses around a trip at a stop, its number among them, and their leg."""
        day, tables = estimate.day, estimate.tables
        wanted_ahead, wanted_behind = _AHEAD_OF_NEXT_TRIP, _BEHIND_NEXT_TRIP
        if feeders is None:
            wanted_ahead, wanted_behind = self.options.buses_ahead, self.options.buses_behind
        nearby = range(
            max(trip - wanted_ahead - _SEARCHED_BEYOND, 0),
            min(trip + wanted_behind + _SEARCHED_BEYOND + 1, len(day.keys)),
        )
        running = [
            n
            for n in nearby
            if n == trip
            or (tables.last_stops[n] > position and day.keys[n] not in self.state.cancelled)
        ]
        times_s = {n: estimate.time_at_s(n, position) for n in running}
        if feeders is None:
            times_s[trip] = self._own_arrival_s(times_s[trip])
        running.sort(key=times_s.__getitem__)
        at = running.index(trip)
        ahead, opener = _taken(running[:at][::-1], wanted_ahead, estimate)
        behind, closer = _taken(running[at + 1 :], wanted_behind, estimate)
        trips = [*ahead[::-1], trip, *behind]
        buses = [estimate.known_bus(n) for n in trips]
        for bus in buses:
            if bus.skips:
                check_skips(tuple(bus.skips), day.stops, f"trip {quoted(day.keys[bus.trip])}")
        if feeders is None:
            self._place_own_bus(buses[len(ahead)], times_s[trip])
        else:
            self._connect(estimate, buses, feeders)
        opening_s = _bounding_s(estimate, opener, trips[0], -1)
        closing_s = _bounding_s(estimate, closer, trips[-1], 1)
        later = self._later_holds(estimate.d) if self._expects_later_holds else None
        return buses, len(ahead), leg_of(tables, buses, opening_s, closing_s, later)

    def _own_arrival_s(self, estimated_s: float) -> float:
        """A bus that is still nearing its stop cannot reach it in the past."""
        is_there = self.position in self.state.arrivals.get(self.state.trip_id, ())
        return estimated_s if is_there and self.position else max(estimated_s, self.now_s)

    def _place_own_bus(self, bus: KnownBus, arrival_s: float) -> None:
        if self.position == self.tables.first_stops[self.trip]:
            bus.start_s, bus.start_sd_s = max(bus.start_s, self.now_s), 0.0
            bus.has_left, bus.arrivals_s = False, {}
        elif self.position not in bus.arrivals_s and arrival_s <= self.now_s:
            bus.arrivals_s = {**bus.arrivals_s, self.position: self.now_s}

    def _connect(self, estimate: Estimate, buses: list[KnownBus], feeders: list[KnownBus]) -> None:
        """Make each next trip wait for its vehicle, where that is among the predicted buses."""
        tables = estimate.tables
        slots = {self.day.keys[feeder.trip]: b for b, feeder in enumerate(feeders)}
        for bus in buses:
            connection = self.network_day.before.get(tables.day.keys[bus.trip])
            if connection and connection.previous in slots and not bus.has_left:
                bus.feeder = slots[connection.previous]
                off_line_s = (
                    self.tables.lead_out_s[feeders[bus.feeder].trip] + tables.lead_in_s[bus.trip]
                )
                bus.turnaround_s = off_line_s + connection.between_s + tables.turnaround_s
                late_s, bus.start_sd_s = estimate.scatter_s
                bus.start_s = tables.day.expected_s[bus.trip, tables.first_stops[bus.trip]] + late_s

    def _later_holds(self, d: int) -> LaterHolds:
        line = self.network_day.days[d].line
        percent = line.rules.no_hold_above_load_percent
        crowded = np.inf if percent is None else percent / 100 * line.bus.capacity
        return LaterHolds(
            longest_holds_s(self.network_day, d), _LATER_GAIN, _LATER_COST_WEIGHT, float(crowded)
        )


def longest_holds_s(network_day: NetworkDay, d: int) -> Floats:
    """Return, for each stop of a direction, the longest hold that the rules allow there."""
    if (name := f"longest holds {d}") not in network_day.derived:
        day = network_day.days[d]
        longest_s = np.zeros(day.stops)
        longest_s[list(control_stops(network_day, d))] = day.line.rules.max_hold_en_route_s
        longest_s[0] = day.line.rules.max_hold_s
        longest_s[list(no_standing(network_day, d))] = 0.0
        network_day.derived[name] = longest_s
    found_s: Floats = network_day.derived[name]
    return found_s


def _taken(trips: list[int], wanted: int, estimate: Estimate) -> tuple[list[int], int | None]:
    """Return the nearest trips, until `wanted` run the whole line, and the next trip if any."""
    whole = 0
    for count, n in enumerate(trips):
        if whole == wanted or count == wanted + _MOST_SHORT_TURNS:
            return trips[:count], n
        whole += bool(estimate.day.is_whole[n])
    return trips, None


def _bounding_s(estimate: Estimate, trip: int | None, outermost: int, side: int) -> Floats:
    """Return the times of the bus before (side −1) or after (side 1) the predicted ones.

    That bus is kept at least half a headway clear of the predicted buses. If there is no such bus,
    one is assumed a headway away.
    """
    edge_s, headway_s = estimate.times_s(outermost), estimate.tables.headways_s[outermost]
    if trip is None:
        return edge_s + side * headway_s
    return side * np.maximum(side * estimate.times_s(trip), side * edge_s + headway_s / 2)
