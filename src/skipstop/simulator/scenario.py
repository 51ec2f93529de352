"""What all simulated days of one window have in common: the trips, their vehicles and the riders.

The trips `n` of all lines are in one list. Tables by trip and stop `s` go by the positions of the
trip's own line, and are as wide as the longest line.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.clock import HOUR_S
from skipstop.common.errors import InputError, counted
from skipstop.control.planning.window import trips_between
from skipstop.network.day.network_day import NetworkDay, once_a_day
from skipstop.network.day.service_day import ServiceDay
from skipstop.network.street import CLOSE_BEHIND_S, EARLIEST_S, FAR_OFF_S
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.layout import layout_of
from skipstop.simulator.riders import Cells, cells_of
from skipstop.simulator.road_kernel import NOBODY, TRAFFIC_STEP_S, Buses
from skipstop.simulator.street import Street, Tuning, links_of, period_of

MOST_RIDERS = 5_000_000
# Where buses leave evenly although the drivers' scatter is already scaled under this, late vehicles
# cannot be passing all their lateness on. A control room covers for them, or the blocks are wrong.
_RELIEF_FACTOR = 0.8


class Direction(NamedTuple):
    """The part of one line's day that is simulated."""

    day: ServiceDay
    street: Street
    rows: Ints
    """Its trips' numbers in the scenario."""
    trips: Ints
    """The same trips' numbers in `day`, which rise."""


def without_cancelled(previous: Ints, is_cancelled: Flags) -> Ints:
    """Return each vehicle's previous trip on a day with cancelled trips, which break the chains."""
    return np.where(is_cancelled | is_cancelled[previous], NOBODY, previous)


@once_a_day
def _trips_and_riders(
    day: NetworkDay, from_s: float, to_s: float
) -> tuple[Floats, Flags, Flags, Cells]:
    """Return each trip's departure, whether it is the window's, whether it runs, and the riders."""
    layout = layout_of(day)
    due_s = np.array([day.all_days[d].departure_s[n] for d, n in layout.trips])
    in_window = layout.is_advised & (from_s <= due_s) & (due_s < to_s)
    is_met, runs = layout.trips_around(in_window)
    return due_s, in_window, runs, cells_of(layout, is_met, in_window)


class Scenario:
    """A window of one day on a network, ready to be simulated many times.

    Args:
        network_day: the network on its date.
        window_s: the advised lines' trips that are due to leave between these times get advice.
        conditions: the user's choices.
        tunings: what tuning to the log found, for each of the network's lines and then each of its
            neighbours. With none, values are typical.
    """

    def __init__(
        self,
        network_day: NetworkDay,
        window_s: tuple[float, float],
        conditions: Conditions,
        tunings: Sequence[Tuning] = (),
    ) -> None:
        self.network_day, self.window_s, self.conditions = network_day, window_s, conditions
        if not network_day.has_trips_in(*window_s):
            trips_between(network_day.days[0], *window_s)  # which refuses the window, and says why
        layout, network = layout_of(network_day), network_day.network
        due_s, in_window, runs, self.cells = _trips_and_riders(network_day, *window_s)
        self.keys = [layout.keys[n] for n in np.flatnonzero(runs)]
        self.index = {key: n for n, key in enumerate(self.keys)}
        numbers, self.direction = layout.trips[runs, 1], layout.trips[runs, 0]
        """[n]: the trip's line in `all_directions`."""
        self.due_s: Floats = due_s[runs]
        self.in_window: Flags = in_window[runs]
        self.hands_off = frozenset(layout.keys[n] for n in np.flatnonzero(~in_window))
        tuning_of = dict(zip(map(id, (*network.lines, *network.neighbours)), tunings, strict=False))
        self.all_directions: list[Direction] = []
        for d, day in enumerate(network_day.all_days):
            street = Street(day, conditions, tuning_of.get(id(day.line), Tuning()))
            rows = np.flatnonzero(self.direction == d)
            rows = rows[numbers[rows].argsort()]
            self.all_directions.append(Direction(day, street, rows, numbers[rows]))
        self.directions = self.all_directions[: len(network_day.days)]
        """The advised lines, which come before the neighbours."""
        self.places, self.width = layout.places, layout.places.shape[1]
        self.calls: Flags = self.table(lambda one: one.day.calls)
        self.expected_s: Floats = self.table(lambda one: one.day.expected_s)
        self.timetable_s: Floats = self.table(lambda one: one.day.timetable_s)
        self.running_s = self.table(lambda one: one.day.running_s)
        self.running_s *= self.by_link(lambda street: street.link_factors)
        self.running_s *= self.of_trips(lambda street: street.time_factor)[:, None]
        delay_factor = self.of_trips(lambda street: street.delay_factor)[:, None]
        self.pace_sd = delay_factor * self.by_link(lambda street: street.pace_sd)
        self.luck_sd = delay_factor * self.by_link(lambda street: street.luck_sd)
        self.incident_chance = self.by_trip(lambda one: one.street.incidents.chance)
        self.incident_chance *= delay_factor[:, 0] ** 2
        self.departure_factor = self.of_trips(lambda street: street.departure_factor)
        self.relief_chance = (1 - self.departure_factor / _RELIEF_FACTOR).clip(min=0)
        """[n]: the chance that another bus takes the trip, so that it need not wait for its own."""
        connections = [network_day.before.get(key) for key in self.keys]
        self.previous: Ints = np.array(
            [self.index.get(one.previous, NOBODY) if one else NOBODY for one in connections]
        )
        """For each trip, its vehicle's previous trip, or `NOBODY` if that is not simulated."""
        self.is_direct = np.array([bool(one and one.is_direct) for one in connections])
        self.next_due_s = np.array([network_day.next_due_s.get(key, np.nan) for key in self.keys])
        """When the vehicle is due out again, on this route or another."""
        self._lay_out_calls(np.array([one.between_s if one else 0.0 for one in connections], float))
        self._recover_drift()
        self.riders_until_cell: Floats = self.cells.riders.cumsum()
        self._check_what_ifs()

    def scheduled_wait_s(self, d: int | None = None) -> float:
        """Return the window's mean wait if every bus kept its time, on line `d` or else on all.

        A derived timetable has the unevenness of its log, so its gaps are taken to be even.
        """
        cells, is_derived = self.cells, self.directions[0].day.line.derived_timetable
        wait_s = cells.wait_s - is_derived * cells.uneven_s
        riders = cells.riders * (cells.in_window & (d is None or cells.direction == d))
        return float(np.average(wait_s, weights=riders)) if riders.any() else 0.0

    def by_line(self, value: Callable[[Direction], Any]) -> Any:
        """Return an array with each line's value."""
        return np.array([value(one) for one in self.all_directions])

    def by_trip(self, value: Callable[[Direction], Any]) -> Any:
        """Return an array that gives each trip the value of its line."""
        return self.by_line(value)[self.direction]

    def table(self, whole_day: Callable[[Direction], Any]) -> Any:
        """Return the [n, s] table of the simulated trips, given each line's for its whole day."""
        parts = [whole_day(one)[one.trips] for one in self.all_directions]
        table = np.zeros((len(self.keys), self.width), dtype=parts[0].dtype)
        for one, part in zip(self.all_directions, parts, strict=True):
            table[one.rows, : one.day.stops] = part
        return table

    def by_link(self, values: Callable[[Street], Floats]) -> Floats:
        """Return the [n, s] table of a street's values, for the link that leaves each stop."""
        table: Floats = self.table(lambda one: values(one.street)[one.day.links])
        return table

    def of_trips(self, whole_day: Callable[[Street], Floats]) -> Floats:
        """Return the simulated trips' values, given each street's for its whole day."""
        values = np.zeros(len(self.keys))
        for one in self.all_directions:
            values[one.rows] = whole_day(one.street)[one.trips]
        return values

    def _lay_out_calls(self, between_s: Floats) -> None:
        by_trip, places = self.by_trip, self.places[self.direction]
        call_number = self.table(lambda one: one.day.call_number + 1) - 1
        self.paths: Ints = np.where(self.calls, call_number, self.width).argsort(axis=1)
        """[n, call]: the trip's positions in turn, and then those at which it does not call."""
        self.links = links_of(np.take_along_axis(places, self.paths, 1), self.calls.sum(axis=1))
        positions = np.full((len(self.places), self.places.max() + 1), -1)
        lines, stops = np.nonzero(self.places >= 0)
        positions[lines, self.places[lines, stops]] = stops
        self.buses = Buses(
            capacity=by_trip(lambda one: max(int(one.day.line.bus.capacity), 1)),
            boarding_s=by_trip(lambda one: one.day.line.bus.boarding_s * one.street.dwell_factor),
            alighting_s=by_trip(lambda one: one.day.line.bus.alighting_s * one.street.dwell_factor),
            stop_loss_s=by_trip(lambda one: float(one.day.line.bus.stop_loss_s)),
            separate_doors=by_trip(lambda one: one.day.line.bus.doors == "separate"),
            request_stops=by_trip(lambda one: one.day.line.bus.request_stops),
            keeps_order=by_trip(lambda one: not one.street.passing_chance),
            easing_off=by_trip(lambda one: float(one.street.easing_off)),
            hurrying=by_trip(lambda one: float(one.street.hurrying)),
            due_s=self.due_s,
            between_s=between_s,
            direction=self.direction,
            positions=positions,
            first_stops=self.paths[:, 0].copy(),
            last_stops=call_number.argmax(axis=1),
            call_number=call_number,
            next_stops=np.take_along_axis(np.roll(self.paths, -1, axis=1), call_number, 1),
            places=places,
            links=np.take_along_axis(self.links.by_call, call_number, 1),
            expected_s=self.expected_s,
            early_until_s=self.timetable_s + self.by_link(lambda street: street.early_until_s),
            early_wait_share=self.by_link(lambda street: street.early_wait_share),
            close_behind_s=CLOSE_BEHIND_S,
            far_off_s=FAR_OFF_S,
            earliest_s=EARLIEST_S,
            board_while_standing=self.conditions.what_if.board_while_standing,
        )
        self._lay_out_traffic()
        self.departure_before, latest = np.zeros_like(self.previous), dict[int, int]()
        """For each trip, the one before it to start at the same stop, or `NOBODY`."""
        for n, place in enumerate(places[call_number == 0].tolist()):
            self.departure_before[n], latest[place] = latest.get(place, NOBODY), n

    def _recover_drift(self) -> None:
        recovered_s = self.table(lambda one: one.street.recovered_s)
        on_link_s = np.take_along_axis(recovered_s, self.buses.next_stops, axis=1) - recovered_s
        self.running_s -= np.minimum(on_link_s, self.running_s / 2) * (self.running_s > 0)
        self.buses = self.buses._replace(expected_s=self.expected_s - recovered_s)

    def _lay_out_traffic(self) -> None:
        """Lines on one street share its traffic, which is that of the first trip to run a link."""
        trip = self.links.trip
        first_run = trip, self.paths[trip, self.links.call]
        moments_s = np.arange(self.due_s.min(), self.expected_s.max() + HOUR_S, TRAFFIC_STEP_S)
        left_s = moments_s - (self.expected_s[first_run] - self.due_s[trip])[:, None]
        by_period = self.by_trip(lambda one: one.street.delay_factors)
        factors = by_period[trip[:, None], period_of(left_s)]
        link_sd = self.by_link(lambda street: street.link_traffic_sd)[first_run]
        line_sd = self.by_link(lambda street: street.line_traffic_sd)[first_run]
        self.link_traffic_sd = factors * link_sd[:, None]
        """[link, moment], from the first departure on."""
        self.line_traffic_sd = factors * line_sd[:, None]

    def _check_what_ifs(self) -> None:
        what_if, trips = self.conditions.what_if, self.in_window.sum()
        if self.cells.riders.sum() * what_if.demand_factor > MOST_RIDERS:
            raise InputError(
                f"{self.network_day.network.name}: a day of this window has over {MOST_RIDERS:,} "
                "riders, which is the limit. Check the counts, or take a shorter window."
            )
        if what_if.cancelled_trips >= trips:
            raise InputError(
                f'settings, "what_if", "cancelled_trips": {what_if.cancelled_trips} would leave '
                f"none of the window's {counted(trips, 'trip')}. Give fewer."
            )
