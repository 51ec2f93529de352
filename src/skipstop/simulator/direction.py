"""The part of one direction's day that is simulated: a stretch of its trips, and their riders."""

from collections.abc import Collection
from functools import cached_property

import numpy as np

from skipstop.common.arrays import Flags
from skipstop.network.day.service_day import ServiceDay
from skipstop.simulator.street import Street

# Trips before the window, so that it starts among buses that have drifted; trips after it that
# meet new riders, so that its wake counts; and then trips that only take those who are left.
BEFORE, AFTER, DRAINING = 6, 6, 3
# The same margin around the earlier and later trips of the window's vehicles.
_AROUND_VEHICLES = 2


class Direction:
    """One direction of a `Scenario`.

    Args:
        day: the direction's whole service day.
        street: how its street behaves.
        window_s: trips that are due to leave between these times get advice.
        related: the numbers of the other trips that the window's vehicles run in this direction.
        first_row: the scenario's number for the first of the trips.
        first_place: the scenario's number for the first of the stops.
    """

    def __init__(
        self,
        day: ServiceDay,
        street: Street,
        window_s: tuple[float, float],
        related: Collection[int],
        first_row: int,
        first_place: int,
    ) -> None:
        self.day, self.street = day, street
        is_due, last_trip = day.due_in(*window_s), len(day.keys) - 1
        due = np.flatnonzero(is_due).tolist()
        firsts = [n - BEFORE for n in due] + [n - _AROUND_VEHICLES for n in related]
        lasts = [n + AFTER for n in due] + [n + _AROUND_VEHICLES for n in related]
        nearest = int(abs(day.departure_s - window_s[0]).argmin())
        first = max(min(firsts, default=nearest), 0)
        last_met = min(max(lasts, default=nearest), last_trip)
        self.trips = slice(first, min(last_met + DRAINING, last_trip) + 1)
        """The simulated trips, as a slice of the service day's trips."""
        self.rows = slice(first_row, first_row + self.trips.stop - first)
        """The same trips, as a slice of the scenario's trips in both directions."""
        self.places = slice(first_place, first_place + day.stops)
        self.in_window: Flags = is_due[self.trips]
        self.counted_s = np.zeros((2, day.stops))
        """For each stop, between which two times the window's own riders come."""
        if due:
            calls = day.calls[due]
            self.counted_s[0] = np.where(calls, day.last_call_s[due], np.inf).min(axis=0)
            self.counted_s[1] = np.where(calls, day.expected_s[due], -np.inf).max(axis=0)
        self.last_headway_s = day.headway_s(self.trips.stop - 1)
        self._list_riders(last_met)

    @cached_property
    def punctual_waiting(self) -> tuple[float, float]:
        """The window's riders, and the seconds that they would wait if every bus kept its time."""
        day, riders, waits_s = self.day, 0.0, 0.0
        for n in (np.flatnonzero(self.in_window) + self.trips.start).tolist():
            met = day.riders(n).sum(axis=1)
            riders += met.sum()
            waits_s += met @ (day.interpolated_s[n] - day.last_call_s[n]) / 2
        return riders, waits_s

    def _list_riders(self, last_met: int) -> None:
        """List the cells of one pair of stops and one span of time, each with its mean riders.

        Nobody comes for a pair of stops after the last trip that serves both is due.
        """
        day, demand = self.day, self.day.demand
        from_s, to_s = day.last_call_s[self.trips.start], np.full((day.stops, day.stops), -np.inf)
        last_of_pattern = {day.calls[n].tobytes(): n for n in range(self.trips.start, last_met + 1)}
        for n in last_of_pattern.values():
            pairs = np.outer(day.calls[n], day.calls[n])
            to_s = np.maximum(to_s, np.where(pairs, day.expected_s[n][:, None], -np.inf))
        period, origin, destination = np.nonzero(demand.riders)
        start_s = np.maximum(demand.start_s[period], from_s[origin])
        span_s = np.minimum(demand.end_s[period], to_s[origin, destination]) - start_s
        rate = demand.riders[period, origin, destination] / (demand.end_s - demand.start_s)[period]
        used = span_s > 0
        self.cell_place, self.cell_destination = origin[used] + self.places.start, destination[used]
        self.cell_start_s, self.cell_span_s = start_s[used], span_s[used]
        self.cell_riders = rate[used] * span_s[used]
