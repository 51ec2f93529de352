"""What all simulated days of one window have in common: the trips, their vehicles and the riders.

The trips `n` of both directions are numbered in one row, and so are their stops, as places. Tables
by trip and stop are as wide as the longer direction.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.common.errors import InputError, counted
from skipstop.control.planning.window import trips_between
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.street import CLOSE_BEHIND_S, EARLIEST_S, FAR_OFF_S
from skipstop.simulator.conditions import Conditions
from skipstop.simulator.direction import Direction
from skipstop.simulator.road_kernel import NOBODY, Buses
from skipstop.simulator.street import Street, Tuning

# Each vehicle of the window is followed for one round trip before it and one after. The first gives
# the window its inherited lateness, and the second shows the harm that advice passes on.
FOLLOWED_TRIPS = 2
MOST_RIDERS = 5_000_000


class Scenario:
    """A window of one day on a line or a route, ready to be simulated many times.

    Args:
        network_day: the line or the route on its date.
        window_s: trips that are due to leave between these times get advice.
        conditions: the user's choices.
        tunings: for each direction, what tuning to its log found. With none, values are typical.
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
        self.directions: list[Direction] = []
        related, row, place = _trips_of_vehicles(network_day, window_s), 0, 0
        for d, day in enumerate(network_day.days):
            street = Street(day, conditions, tunings[d] if tunings else Tuning())
            self.directions.append(Direction(day, street, window_s, related[d], row, place))
            row, place = self.directions[d].rows.stop, self.directions[d].places.stop
        self.places, self.width = place, max(day.stops for day in network_day.days)
        self.keys = [key for one in self.directions for key in one.day.keys[one.trips]]
        self.index = {key: n for n, key in enumerate(self.keys)}
        self.direction: Ints = self.by_trip(self.directions.index)
        self.in_window: Flags = np.concatenate([one.in_window for one in self.directions])
        self.is_main: Flags = self._rows(lambda one: one.day.is_main)
        self.hands_off = frozenset(network_day.index) - set(
            np.array(self.keys)[self.in_window].tolist()
        )
        self.calls: Flags = self._table(lambda one: one.day.calls)
        self.expected_s: Floats = self._table(lambda one: one.day.expected_s)
        self.running_s: Floats = self._table(
            lambda one: one.day.running_s[:, :-1] * one.street.link_factors
        )
        self.due_s: Floats = self._rows(lambda one: one.day.departure_s)
        """From each trip's own first stop."""
        self.buses = self._buses()
        self._chain_vehicles()
        self._list_riders()
        if (cancelled := conditions.what_if.cancelled_trips) >= self.in_window.sum():
            raise InputError(
                f'settings, "what_if", "cancelled_trips": {cancelled} would leave none of the '
                f"window's {counted(self.in_window.sum(), 'trip')}. Give fewer."
            )

    def scheduled_wait_s(self, d: int | None = None) -> float:
        """Return the mean wait if every bus kept its time, in direction `d` or else in all."""
        directions = self.directions if d is None else [self.directions[d]]
        riders, waits_s = np.sum([one.punctual_waiting for one in directions], axis=0)
        return float(waits_s / riders) if riders else 0.0

    @cached_property
    def usual_s(self) -> Floats:
        """For each place, the scheduled time from the first stop of its direction."""
        return np.concatenate([one.day.line.usual_s for one in self.directions])

    @cached_property
    def counted_s(self) -> Floats:
        """For each place, between which two times the window's own riders come."""
        return np.hstack([one.counted_s for one in self.directions])

    def by_trip(self, value: Callable[[Direction], Any]) -> Any:
        """Return an array that gives each trip the value of its direction."""
        sizes = [one.rows.stop - one.rows.start for one in self.directions]
        return np.repeat([value(one) for one in self.directions], sizes)

    def by_place(self, value: Callable[[Direction], Any]) -> Any:
        """Return an array that gives each place the value of its direction."""
        sizes = [one.day.stops for one in self.directions]
        return np.repeat([value(one) for one in self.directions], sizes)

    def _rows(self, whole_day: Callable[[Direction], Any]) -> Any:
        return np.concatenate([whole_day(one)[one.trips] for one in self.directions])

    def _table(self, whole_day: Callable[[Direction], Any]) -> Any:
        tables = [whole_day(one)[one.trips] for one in self.directions]
        return np.vstack([np.pad(t, ((0, 0), (0, self.width - t.shape[1]))) for t in tables])

    def _buses(self) -> Buses:
        by_trip = self.by_trip
        off_line_s = np.zeros((len(self.keys), 2))
        return Buses(
            places=by_trip(lambda one: max(int(one.day.line.bus.capacity), 1)),
            boarding_s=by_trip(lambda one: float(one.day.line.bus.boarding_s)),
            alighting_s=by_trip(lambda one: float(one.day.line.bus.alighting_s)),
            stop_loss_s=by_trip(lambda one: float(one.day.line.bus.stop_loss_s)),
            separate_doors=by_trip(lambda one: one.day.line.bus.doors == "separate"),
            request_stops=by_trip(lambda one: one.day.line.bus.request_stops),
            keeps_order=by_trip(lambda one: not one.street.passing_chance),
            easing_off=by_trip(lambda one: float(one.street.easing_off)),
            first_place=by_trip(lambda one: one.places.start),
            first_stops=self.calls.argmax(axis=1),
            last_stops=self.width - 1 - self.calls[:, ::-1].argmax(axis=1),
            lead_in_s=off_line_s[:, 0].copy(),
            lead_out_s=off_line_s[:, 1].copy(),
            calls=self.calls,
            early_until_s=self._table(lambda one: one.day.timetable_s + one.street.early_until_s),
            expected_s=self.expected_s,
            hurrying=by_trip(lambda one: float(one.street.hurrying)),
            far_off_s=FAR_OFF_S,
            earliest_s=EARLIEST_S,
            early_wait_share=np.concatenate([o.street.early_wait_share for o in self.directions]),
            close_behind_s=CLOSE_BEHIND_S,
            board_while_standing=self.conditions.what_if.board_while_standing,
        )

    def _chain_vehicles(self) -> None:
        network_day, connections = (
            self.network_day,
            [self.network_day.before.get(k) for k in self.keys],
        )
        self.previous: Ints = np.array(
            [self.index.get(one.previous, NOBODY) if one else NOBODY for one in connections]
        )
        """For each trip, its vehicle's previous trip, or `NOBODY` if that is not simulated."""
        self.between_s = np.array([one.between_s if one else 0.0 for one in connections])
        self.is_direct = np.array([bool(one and one.is_direct) for one in connections])
        self.pulls_out = ~self.is_direct & network_day.has_vehicles
        """Whether the vehicle comes from the garage or from other work."""
        self.next_due_s = np.array([network_day.next_due_s.get(key, np.nan) for key in self.keys])
        """When the vehicle is due out again, on this route or another."""

    def _list_riders(self) -> None:
        def joined(name: str) -> Any:
            return np.concatenate([getattr(one, name) for one in self.directions])

        self.cell_place, self.cell_destination = joined("cell_place"), joined("cell_destination")
        self.cell_start_s, self.cell_span_s = joined("cell_start_s"), joined("cell_span_s")
        self.riders_until_cell: Floats = joined("cell_riders").cumsum()
        self.expected_riders = float(self.riders_until_cell[-1:].sum())
        self.through_share = np.zeros(self.places)
        for one in self.directions:
            self.through_share[one.places.start] = one.day.line.through_share
        if self.expected_riders * self.conditions.what_if.demand_factor > MOST_RIDERS:
            raise InputError(
                f"{self.network_day.network.name}: a day of this window has over {MOST_RIDERS:,} "
                "riders, which is the limit. Check the counts, or take a shorter window."
            )


def _trips_of_vehicles(network_day: NetworkDay, window_s: tuple[float, float]) -> list[set[int]]:
    """Return, for each direction, the trips that the window's vehicles run before and after."""
    window = [
        day.keys[n] for day in network_day.days for n in np.flatnonzero(day.due_in(*window_s))
    ]
    related: list[set[int]] = [set() for _ in network_day.days]
    earlier = later = window
    for _ in range(FOLLOWED_TRIPS):
        before = [one for key in earlier if (one := network_day.before.get(key))]
        earlier = [one.previous for one in before if one.previous in network_day.next_due_s]
        after = [network_day.after.get(key) for key in later if key in network_day.next_due_s]
        later = [one.next for one in after if one]
        for d, n in map(network_day.index.__getitem__, (*earlier, *later)):
            related[d].add(n)
    return related
