"""One bus at one stop, among the buses around it: what every decision starts from."""

from functools import cached_property

import numpy as np

from skipstop.common.arguments import checked_whole_number
from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.control.consulting import at_own_stop
from skipstop.control.deciding.actions import HOLD_STEP_S
from skipstop.control.deciding.estimate import Estimate
from skipstop.control.options import EnRouteOptions
from skipstop.control.prediction.prediction import KnownBus, Prediction, Trace, leg_of
from skipstop.control.prediction.records_kernel import Leg
from skipstop.control.state import State
from skipstop.network.day.network_day import NetworkDay

# Buses are looked for this many trips beyond those wanted, on either side in the timetable.
_SEARCHED_BEYOND = 6
# Only buses that could take all the advised bus's riders count toward the buses wanted. For each,
# at most this many of other patterns or routes are taken in.
_MOST_OTHERS_EACH = 2
# Fewer buses are predicted around the vehicle's next trip, where an action has less effect.
_AHEAD_OF_NEXT_TRIP, _BEHIND_NEXT_TRIP = 1, 2
# The next trip is left out if its layover has this much to spare, beyond the longest hold.
_AMPLE_LAYOVER_S = 180.0

NOT_OPEN = "It is not open to advice."


class Situation:
    """The bus that is being advised, and the street around it.

    Args:
        network_day: the network on the state's date.
        state: what the control room knows.
        options: how many buses to take in.
        expects_later_holds: whether buses will also be held at the control stops to come.
        lets_off: whether riders may get off at the stops that it skips.
    """

    def __init__(
        self,
        network_day: NetworkDay,
        state: State,
        options: EnRouteOptions,
        expects_later_holds: bool,
        lets_off: bool = True,
    ) -> None:
        state = at_own_stop(network_day, state)
        self.network_day, self.state, self.options = network_day, state, options
        self.expects_later_holds, self.lets_off = expects_later_holds, lets_off
        self.d, self.trip = network_day.locate(state.trip_id)
        self.day = day = network_day.all_days[self.d]
        self.rules = day.line.rules
        self.position = checked_whole_number("position", state.position, 0, day.stops - 1)
        left_s = state.departures.get(state.trip_id, day.departure_s[self.trip])
        seen_s = state.arrivals.get(state.trip_id, {}).values()
        self.now_s = float(max([left_s, *seen_s]) if state.now_s is None else state.now_s)
        self.estimate = Estimate(network_day, self.d, state, self.now_s)
        self.tables = self.estimate.tables
        self.pattern = self.tables.pattern_of[self.trip]

    def why_no_advice(self) -> str | None:
        """Return why the bus may be told nothing here, whatever it would save, if that is so."""
        state, key, position = self.state, self.state.trip_id, self.position
        if not self.is_open_to_advice:
            return NOT_OPEN
        if not self.day.calls[self.trip, position] or position == self.day.last_stops[self.trip]:
            return "It takes no riders at this stop."
        if (
            position not in self.day.line.en_route_stops
            and self.day.call_number[self.trip, position]
        ):
            return "This is not a control stop."
        if self.has_passed:
            return "It has already passed this stop."
        if state.holds.get(key, {}).get(position):
            return "It has been told to hold here already."
        return None if self.has_bus_behind else "No bus follows it."

    @property
    def is_open_to_advice(self) -> bool:
        """Whether the trip runs, is not a neighbour's, and has not been set aside."""
        state, is_own = self.state, self.d < len(self.network_day.days)
        return (
            is_own and state.trip_id not in state.hands_off and state.trip_id not in state.cancelled
        )

    @property
    def has_passed(self) -> bool:
        """Whether the bus has been seen beyond the state's position."""
        seen = self.estimate.arrivals_s(self.trip)
        return (
            bool(seen)
            and self.tables.rank[self.tables.furthest(seen)] > self.tables.rank[self.position]
        )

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
        estimate = self.estimate.of_line(d)
        end_s = self.trace.arrival_s[own.bus, self.tables.last_stops[self.trip]]
        ready_s = end_s + estimate.tables.turnaround_s
        spare_s = estimate.day.departure_s[trip] + estimate.scatter_s[0] - ready_s
        if spare_s > _AMPLE_LAYOVER_S + HOLD_STEP_S * self.most_hold_steps:
            return own
        leg = self._around(estimate, trip, estimate.tables.first_stops[trip], self.buses)[2]
        own.following = estimate.tables, leg
        return own

    @cached_property
    def gaps_by_group_s(self) -> dict[int, tuple[float, float]]:
        """The headways ahead of and behind the advised bus as it would leave the stop.

        There is a pair for each group of its riders, between the buses that are of use to them.
        """
        leg, bus, s = self.prediction.leg, self.prediction.bus, self.position
        arrivals_s = self.trace.arrival_s[:, s].tolist()
        departures_s = self.trace.departure_s[:, s].tolist()
        serves, gaps_s = self.tables.street.serves[leg.buses["pattern"], s], {}
        for group in np.flatnonzero(serves[bus]).tolist() or [0]:
            ahead_s, behind_s = leg.opening_s[s, group], leg.closing_s[s, group]
            for b in np.flatnonzero(leg.boarding_share[:, s] * serves[:, group]).tolist():
                if (arrivals_s[b], b) < (arrivals_s[bus], bus):
                    ahead_s = max(ahead_s, departures_s[b])
                elif b != bus:
                    # The next bus should stand as long as this one, so arrivals are compared.
                    behind_s = min(behind_s, arrivals_s[b])
            gaps_s[group] = float(departures_s[bus] - ahead_s), float(behind_s - arrivals_s[bus])
        return gaps_s

    @property
    def gaps_s(self) -> tuple[float, float]:
        """The headways ahead and behind that most of the bus's riders at this stop see."""
        return self.gaps_by_group_s[self.tables.street.main_group[self.pattern, self.position]]

    @cached_property
    def after_s(self) -> Floats:
        """[bus, stop]: how long after the advised bus another comes. NaN if one does not call."""
        bus = self.prediction.bus
        after_s: Floats = self.trace.arrival_s - self.trace.arrival_s[bus]
        after_s[bus] = np.nan
        # At a tie, the bus that is further back in the order is behind.
        after_s[:bus][after_s[:bus] == 0] = -1e-9
        return after_s

    @cached_property
    def next_buses(self) -> tuple[Ints, Ints]:
        """For each stop, the buses just before and after this one that take all its riders there.

        Where there is none among the predicted buses, the number is −1.
        """
        covers: Flags = self.tables.covers[self.pattern, self.prediction.leg.buses["pattern"]]
        is_ahead, is_behind = covers & (self.after_s < 0), covers & (self.after_s >= 0)
        ahead = np.where(is_ahead, self.after_s, -np.inf).argmax(axis=0)
        behind = np.where(is_behind, self.after_s, np.inf).argmin(axis=0)
        return np.where(is_ahead.any(axis=0), ahead, -1), np.where(
            is_behind.any(axis=0), behind, -1
        )

    def _around(
        self, estimate: Estimate, trip: int, position: int, feeders: list[KnownBus] | None = None
    ) -> tuple[list[KnownBus], int, Leg]:
        """Return the buses around a trip at a stop, its number among them, and their leg."""
        tables, cancelled = estimate.tables, self.state.cancelled
        wanted_ahead, wanted_behind = _AHEAD_OF_NEXT_TRIP, _BEHIND_NEXT_TRIP
        if feeders is None:
            wanted_ahead, wanted_behind = self.options.buses_ahead, self.options.buses_behind
        covers = tables.covers[tables.pattern_of[trip], :, position].tolist()
        due, each = tables.place_in_time[trip], 1 if all(covers) else 1 + _MOST_OTHERS_EACH
        first = max(due - each * wanted_ahead - _SEARCHED_BEYOND, 0)
        nearby = tables.by_time[first : due + each * wanted_behind + _SEARCHED_BEYOND + 1]
        running = [n for n in nearby if n == trip or tables.keys[n] not in cancelled]
        times_s = {n: estimate.time_at_s(n, position) for n in running}
        if feeders is None:
            times_s[trip] = self._own_arrival_s(times_s[trip])
        running.sort(key=times_s.__getitem__)
        at, counts = running.index(trip), [covers[tables.pattern_of[n]] for n in running]
        start = at - _how_many(counts[:at][::-1], wanted_ahead)
        end = at + 1 + _how_many(counts[at + 1 :], wanted_behind)
        trips = running[start:end]
        buses = [estimate.known_bus(n) for n in trips]
        if feeders is None:
            self._place_own_bus(buses[at - start], times_s[trip])
            for bus in buses:
                bus.lets_off_at_skips = self.lets_off
        else:
            self._connect(estimate, buses, feeders)
        opening_s = tables.bounds_s(trips, running[:start][::-1], estimate.times_s, -1)
        closing_s = tables.bounds_s(trips, running[end:], estimate.times_s, 1)
        return (
            buses,
            at - start,
            leg_of(tables, buses, opening_s, closing_s, self.expects_later_holds),
        )

    def _own_arrival_s(self, estimated_s: float) -> float:
        """A bus that is still nearing its stop cannot reach it in the past."""
        is_there = self.position in self.state.arrivals.get(self.state.trip_id, ())
        return (
            estimated_s
            if is_there and self.day.call_number[self.trip, self.position]
            else max(estimated_s, self.now_s)
        )

    def _place_own_bus(self, bus: KnownBus, arrival_s: float) -> None:
        if self.position == self.tables.first_stops[self.trip]:
            bus.start_s, bus.start_sd_s = max(bus.start_s, self.now_s), 0.0
            bus.has_left, bus.arrivals_s = False, {}
        elif self.position not in bus.arrivals_s and arrival_s <= self.now_s:
            bus.arrivals_s = {**bus.arrivals_s, self.position: self.now_s}

    def _connect(self, estimate: Estimate, buses: list[KnownBus], feeders: list[KnownBus]) -> None:
        """Make each next trip wait for its vehicle, where that is among the predicted buses."""
        tables, own = estimate.tables, len(self.day.keys)
        slots = {self.day.keys[one.trip]: b for b, one in enumerate(feeders) if one.trip < own}
        for bus in buses:
            connection = self.network_day.before.get(tables.keys[bus.trip])
            is_waiting = not bus.has_left and bus.trip not in tables.visitors
            if is_waiting and connection and connection.previous in slots:
                bus.feeder = slots[connection.previous]
                bus.turnaround_s = connection.between_s + tables.turnaround_s
                late_s, bus.start_sd_s = estimate.scatter_s
                bus.start_s = tables.due_s[bus.trip] + late_s


def _how_many(counts: list[bool], wanted: int) -> int:
    """Return how many of the nearest buses to take in, so that `wanted` of them count."""
    found, most = 0, min(len(counts), wanted * (1 + _MOST_OTHERS_EACH))
    for taken in range(most):
        if found == wanted:
            return taken
        found += counts[taken]
    return most
