"""Puts a day's buses in the order in which they really leave, and cuts horizons from it."""

import copy
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.errors import InputError, quoted
from skipstop.control.terminal.pattern_day import PatternDay
from skipstop.network.limits import check_size
from skipstop.paper.horizon.horizon import Horizon


class DispatchOrder:
    """The trips of a day, sorted by actual or forecast departure.

    A trip's **rank** is its place in this order, from 0. It differs from the trip's index in the
    timetable once a late bus has been overtaken or a trip cancelled.

    Attributes:
        order: the timetable index of the trip at each rank.
        keys: the trip_id at each rank.
        late_s: each trip's lateness in seconds, by timetable index.
        leaving_s: each trip's time at the pattern's first stop, by timetable index.
    """

    def __init__(
        self, day: PatternDay, departures: Mapping[str, float], cancelled: Collection[str] = ()
    ) -> None:
        """Sort the day's trips.

        Args:
            day: the trips along one stop pattern.
            departures: actual or forecast departures by trip_id, in seconds on the service day.
                Other trips leave on time.
            cancelled: the trips to leave out.
        """
        self.day = day
        self.late_s = np.zeros(len(day.keys))
        for trip_id, departure_s in departures.items():
            if (trip := day.index.get(trip_id)) is not None:
                self.late_s[trip] = departure_s - day.departure_s[trip]
        if not np.isfinite(self.late_s).all():
            raise InputError("departures: a time is not a finite number. Give seconds of the day.")
        self.leaving_s = day.timetable_s[:, 0] + self.late_s
        order = np.argsort(self.leaving_s, kind="stable").tolist()
        self.order: list[int] = [trip for trip in order if day.keys[trip] not in cancelled]
        self.keys = [day.keys[trip] for trip in self.order]

    def delayed(self, ranks: list[int], delays_s: Floats) -> "DispatchOrder":
        """Return a copy, in the same order, in which these trips leave so many seconds later."""
        other, extra_s = copy.copy(self), np.zeros(len(self.late_s))
        extra_s[[self.order[rank] for rank in ranks]] = delays_s
        other.late_s, other.leaving_s = self.late_s + extra_s, self.leaving_s + extra_s
        return other

    def rank_of(self, trip_id: str) -> int:
        """Return a trip's rank, or refuse a trip that does not run."""
        try:
            return self.keys.index(trip_id)
        except ValueError:
            raise InputError(
                f"trip {quoted(trip_id)} does not run along {self.day.line.name} on "
                f"{self.day.date}. Check the trip_id and the date."
            ) from None

    def next_full_trip(self, rank: int) -> int | None:
        """Return the rank of the nearest later trip that serves the whole pattern, if any."""
        return self._nearest_full_trip(rank, 1)

    def previous_full_trip(self, rank: int) -> int | None:
        """Return the rank of the nearest earlier trip that serves the whole pattern, if any."""
        return self._nearest_full_trip(rank, -1)

    def _nearest_full_trip(self, rank: int, step: int) -> int | None:
        rank += step
        while 0 <= rank < len(self.order):
            if self.day.is_whole[self.order[rank]]:
                return rank
            rank += step
        return None

    def arrivals_s(self, rank: int) -> Floats:
        """Return a trip's arrival at each stop, if it stays as late as it left."""
        trip = self.order[rank]
        arrivals_s: Floats = self.day.expected_s[trip] + self.late_s[trip]
        return arrivals_s

    def leader_s(self, rank: int) -> Floats:
        """Return when each stop last sees a bus before this trip, if all stay as late as they left.

        The day's first trip is given a leader one headway ahead of it.
        """
        day, full = self.day, self.previous_full_trip(rank)
        if full is None:
            first_s = np.minimum(day.expected_s[0], self.arrivals_s(rank))
            leader_s: Floats = first_s - day.headway_s(0)
        else:
            leader_s = self.arrivals_s(full)
        for partial in range(0 if full is None else full + 1, rank):
            calls = day.calls[self.order[partial]]
            leader_s = np.where(calls, np.maximum(leader_s, self.arrivals_s(partial)), leader_s)
        return leader_s

    def closing_s(self, rank: int) -> Floats:
        """Return the arrivals of this trip as a closing bus.

        After the day's last trip, the last headway repeats.
        """
        if rank < len(self.order):
            return self.arrivals_s(rank)
        return self.arrivals_s(rank - 1) + self.day.headway_s(len(self.day.keys) - 1)

    def horizon(self, ranks: range, leader_s: Floats | None = None, **fields: Any) -> Horizon:
        """Return a closed horizon of some consecutive trips.

        Args:
            ranks: the trips to take in.
            leader_s: when the bus ahead calls at each stop, in seconds on the service day. None
                estimates it from the timetable and that bus's lateness.
            **fields: further fields of the `Horizon`. Without them, no trip is decided.
        """
        day, line = self.day, self.day.line
        check_size(len(ranks), day.stops, line.name)
        trips = self.order[ranks.start : ranks.stop]
        leader_s = self.leader_s(ranks.start) if leader_s is None else leader_s
        closing_s = self.closing_s(ranks.stop)
        first_stops = day.calls[trips].argmax(axis=1)
        return Horizon(
            stops=day.stop_labels,
            dispatch_s=day.expected_s[trips, first_stops] + self.late_s[trips],
            running_s=day.running_s[trips],
            demand_per_hour=day.demand.per_hour(leader_s, closing_s),
            capacity=np.full(len(trips), line.bus.capacity),
            boarding_s=line.bus.boarding_s,
            alighting_s=line.bus.alighting_s,
            stop_loss_s=line.bus.stop_loss_s,
            doors=line.bus.doors,
            request_stops=line.bus.request_stops,
            value_per_hour=line.value_per_hour,
            mode=line.rules.mode,
            max_added_wait_s=line.rules.max_added_wait_s,
            next_bus_has_room=line.rules.next_bus_has_room,
            leader_arrival_s=leader_s,
            closing_arrival_s=closing_s,
            partial_trips={
                place: tuple(np.flatnonzero(day.calls[trip]).tolist())
                for place, trip in enumerate(trips)
                if not day.is_whole[trip]
            },
            **{"decided_trips": 0, "candidates": (), **fields},
        )
