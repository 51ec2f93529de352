"""Collects what a control room has seen and told, and builds a `State` from it.

`plan`, the simulator and the live service all ask a policy through this one class, so that what the
simulator measures is what a dispatcher gets.
"""

import datetime as dt
from collections.abc import Iterable, Mapping

from skipstop.control.advice import Advice
from skipstop.control.state import Skips, State


class Observations:
    """One service day as a control room knows it. Times are seconds on the service day."""

    def __init__(self, date: dt.date, hands_off: Iterable[str] = ()) -> None:
        """Start a day on which nothing has been seen.

        Args:
            date: the service day.
            hands_off: the trips that will get no advice.
        """
        self.date = date
        self.hands_off = frozenset(hands_off)
        self.cancelled: set[str] = set()
        self.must_serve: dict[str, Skips] = {}
        self.loads: dict[str, float] = {}
        self.planned_skips: Mapping[str, Skips] = {}
        """Skips that the latest decision planned for later trips."""
        self._departures_s: dict[str, float] = {}
        self._departure_sd_s: dict[str, float] = {}
        self._has_left: set[str] = set()
        self._held_until_s: dict[str, float] = {}
        self._arrivals_s: dict[str, Mapping[int, float]] = {}
        self._skips: dict[str, Skips] = {}
        self._holds_s: dict[str, Mapping[int, float]] = {}

    def expect_departure(self, trip_id: str, departure_s: float, sd_s: float = 0.0) -> None:
        """Note a forecast, whose error has a standard deviation of `sd_s` seconds."""
        self._departures_s[trip_id], self._departure_sd_s[trip_id] = departure_s, sd_s

    def record_departure(self, trip_id: str, departure_s: float) -> None:
        """Note that a trip has left its first stop."""
        self.expect_departure(trip_id, departure_s)
        self._has_left.add(trip_id)

    def record_arrivals(self, trip_id: str, arrivals_s: Mapping[int, float]) -> None:
        """Add the times at which a trip was seen, by position, to those known already."""
        # A new mapping is made, because states that were built earlier still hold the old one.
        self._arrivals_s[trip_id] = {**self._arrivals_s.get(trip_id, {}), **arrivals_s}

    def record_skips(self, trip_id: str, skips: Skips) -> None:
        """Note all the stops that a trip was told to skip."""
        self._skips[trip_id] = skips

    def record_terminal_hold(self, trip_id: str, until_s: float) -> None:
        """Note that a trip was told to wait at its first stop until this time."""
        self._held_until_s[trip_id] = until_s

    def record_hold(self, trip_id: str, position: int, hold_s: float) -> None:
        """Note that a trip was told to hold for so many seconds at a stop."""
        self._holds_s[trip_id] = {**self._holds_s.get(trip_id, {}), position: hold_s}

    def record_advice(self, state: State, advice: Advice) -> None:
        """Note that the trip of a state was told this advice."""
        trip_id = state.trip_id
        self.record_skips(
            trip_id, tuple(dict.fromkeys((*state.skips.get(trip_id, ()), *advice.skips)))
        )
        if advice.hold_s:
            self.record_hold(trip_id, state.position, advice.hold_s)
        # A trip that was first seen in mid-route has no departure.
        if advice.hold_s and trip_id in state.departures and trip_id not in self._has_left:
            self.record_terminal_hold(trip_id, state.departures[trip_id] + advice.hold_s)
        self.planned_skips = advice.later

    def state(
        self,
        trip_id: str,
        ready_s: float | None = None,
        proposed: Advice | None = None,
        *,
        position: int = 0,
        now_s: float | None = None,
    ) -> State:
        """Build the state in which one trip is decided. Later observations do not change it.

        Args:
            trip_id: the trip that the advice is for.
            ready_s: for a bus that has not left, when it can leave its own first stop. It is then
                decided afresh, so what it was told or forecast earlier is left out. None is for a
                bus on the road.
            proposed: the advice that it already has for this stop, if any.
            position: the stop that it is at, or is nearing.
            now_s: the present. None is `ready_s`.
        """
        departures_s, sd_s = dict(self._departures_s), dict(self._departure_sd_s)
        skips, holds_s = dict(self._skips), dict(self._holds_s)
        for held, until_s in self._held_until_s.items():
            if held in departures_s and held not in self._has_left:
                departures_s[held] = max(departures_s[held], until_s)
        if ready_s is not None:
            departures_s[trip_id] = ready_s
            for earlier in (sd_s, skips, holds_s):
                earlier.pop(trip_id, None)
        return State(
            trip_id=trip_id,
            position=position,
            now_s=now_s,
            date=self.date,
            departures=departures_s,
            departure_sd_s=sd_s,
            skips=skips,
            arrivals=dict(self._arrivals_s),
            holds=holds_s,
            loads=dict(self.loads),
            cancelled=frozenset(self.cancelled - {trip_id}),
            hands_off=self.hands_off - {trip_id} if trip_id in self.hands_off else self.hands_off,
            must_serve=dict(self.must_serve),
            pencilled=self.planned_skips,
            proposed=proposed,
        )
