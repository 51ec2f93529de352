"""A day's buses in the order in which they leave, and horizons cut from that order."""

import copy
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.common.errors import InputError, quoted
from skipstop.model.horizon.horizon import Horizon
from skipstop.model.limits import check_size
from skipstop.model.schedule.service_day import ServiceDay


class DispatchOrder:
    """Trips n are in timetable order. A **turn** is a place in the order of actual departures."""

    def __init__(
        self, day: ServiceDay, departures: Mapping[str, float], cancelled: Collection[str] = ()
    ) -> None:
        self.day = day
        self.late_s = np.zeros(len(day.keys))
        for key, departure_s in departures.items():
            if (n := day.index.get(key)) is not None:
                self.late_s[n] = departure_s - day.departure_s[n]
        if not np.isfinite(self.late_s).all():
            raise InputError("departures: a time is not a finite number. Give seconds of the day.")
        self.leaving_s = day.timetable_s[:, 0] + self.late_s
        order = np.argsort(self.leaving_s, kind="stable").tolist()
        self.order: list[int] = [n for n in order if day.keys[n] not in cancelled]
        self.keys = [day.keys[n] for n in self.order]

    def delayed(self, turns: list[int], delays_s: Floats) -> "DispatchOrder":
        """A copy in the same order."""
        other, extra_s = copy.copy(self), np.zeros(len(self.late_s))
        extra_s[[self.order[turn] for turn in turns]] = delays_s
        other.late_s, other.leaving_s = self.late_s + extra_s, self.leaving_s + extra_s
        return other

    def rank_of(self, key: str) -> int:
        try:
            return self.keys.index(key)
        except ValueError:
            raise InputError(
                f"trip {quoted(key)} does not run along {self.day.line.name} on {self.day.date}. "
                "Check the trip_id and the date."
            ) from None

    def whole_turn(self, turn: int, step: int) -> int | None:
        """The nearest trip before (step -1) or after (step 1) that serves the whole line."""
        turn += step
        while 0 <= turn < len(self.order):
            if self.day.is_whole[self.order[turn]]:
                return turn
            turn += step
        return None

    def arrivals_s(self, turn: int) -> Floats:
        """A bus at its timetable plus its lateness."""
        n = self.order[turn]
        arrivals_s: Floats = self.day.expected_s[n] + self.late_s[n]
        return arrivals_s

    def leader_s(self, turn: int) -> Floats:
        """When each stop saw a bus before this turn, if all kept to their lateness."""
        day, whole = self.day, self.whole_turn(turn, -1)
        if whole is None:
            first_s = np.minimum(day.expected_s[0], self.arrivals_s(turn))
            leader_s: Floats = first_s - day.headway_s(0)
        else:
            leader_s = self.arrivals_s(whole)
        for partial in range(0 if whole is None else whole + 1, turn):
            calls = day.calls[self.order[partial]]
            leader_s = np.where(calls, np.maximum(leader_s, self.arrivals_s(partial)), leader_s)
        return leader_s

    def closing_s(self, turn: int) -> Floats:
        """The bus of this turn. Past the last trip, the last headway repeats."""
        if turn < len(self.order):
            return self.arrivals_s(turn)
        return self.arrivals_s(turn - 1) + self.day.headway_s(len(self.day.keys) - 1)

    def horizon(self, turns: range, leader_s: Floats | None = None, **fields: Any) -> Horizon:
        """A closed horizon of these turns. It decides no trip unless told."""
        day, line = self.day, self.day.line
        check_size(len(turns), day.stops, line.name)
        trips = self.order[turns.start : turns.stop]
        leader_s = self.leader_s(turns.start) if leader_s is None else leader_s
        closing_s = self.closing_s(turns.stop)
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
                i: tuple(day.own_positions[n]) for i, n in enumerate(trips) if not day.is_whole[n]
            },
            **{"decided_trips": 0, "candidates": (), **fields},
        )
