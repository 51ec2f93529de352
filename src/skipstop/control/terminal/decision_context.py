"""Builds, from a stop pattern and a state, the horizon that decides the next departure."""

import copy
from collections import Counter
from collections.abc import Mapping

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.control.forecasts import shrunk_forecasts
from skipstop.control.state import Skips, State
from skipstop.control.terminal.dispatch_order import DispatchOrder
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.control.terminal.pattern_day import PatternDay
from skipstop.control.terminal.rollout import Rollout, estimate_leader
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.horizon.plan import Plan

# A horizon grows by at most this many partial trips, such as short turns, to reach the next trip
# that serves the whole pattern. This bounds the work of a decision.
_MAX_PARTIAL_TRIPS = 12


class DecisionContext:
    """Everything that one decision needs: the bus, the leader ahead of it, and the trips behind.

    Trips are named by their rank, which is their place in the order of actual departures.

    Attributes:
        rank: the trip that is being decided.
        rank_ahead: the nearest earlier trip that serves the whole pattern, or None.
        rank_behind: the nearest later trip that serves the whole pattern, or None.
        leader_s: when the bus ahead calls at each stop, in seconds on the service day.
        left_behind: the riders whom it leaves, by origin and destination, or None if none are
            known.
    """

    def __init__(self, day: PatternDay, state: State, lookahead: Lookahead) -> None:
        self.day, self.state, self.rules = day, state, day.line.rules
        self.dispatch_order = DispatchOrder(
            self.day, shrunk_forecasts(day.index, day.departure_s, state), state.cancelled
        )
        self.rank = self.dispatch_order.rank_of(state.trip_id)
        self.leader_s, self.left_behind = estimate_leader(self.dispatch_order, self.rank, state)
        self.rank_ahead = self.dispatch_order.previous_full_trip(self.rank)
        self.rank_behind = self.dispatch_order.next_full_trip(self.rank)

        self.decided_ranks = [self.rank]
        """The rank of the trip in each row of the horizon's plan."""
        while len(self.decided_ranks) < lookahead.trips:
            following = self.dispatch_order.next_full_trip(self.decided_ranks[-1])
            if following is None or following > self.decided_ranks[-1] + _MAX_PARTIAL_TRIPS:
                break
            self.decided_ranks.append(following)
        end = self.decided_ranks[-1] + 1 + lookahead.followers
        # Only a trip of the whole pattern is sure to collect the riders who were passed, so the
        # followers reach as far as the next such trip.
        next_full = self.dispatch_order.next_full_trip(self.decided_ranks[-1])
        if lookahead.followers and next_full is not None:
            end = min(max(end, next_full + 1), end + _MAX_PARTIAL_TRIPS)
        self.ranks = range(self.rank, min(end, len(self.dispatch_order.order)))
        """The ranks of all the horizon's trips: decided, partial and following."""

    def with_holds(self, holds_s: Floats) -> "DecisionContext":
        """Return a copy in which each decided trip leaves so many seconds later.

        The order of departures stays, so a hold must end before the next bus leaves.
        """
        other = copy.copy(self)
        other.dispatch_order = self.dispatch_order.delayed(self.decided_ranks, holds_s)
        return other

    def plan_of(self, skips: Mapping[str, Skips]) -> Plan:
        """Return the plan in which the decided trips make these skips, given by trip_id."""
        served = np.ones((len(self.decided_ranks), self.day.stops), dtype=np.int64)
        for row, rank in zip(served, self.decided_ranks, strict=True):
            row[list(skips.get(self.dispatch_order.keys[rank], ()))] = 0
        return Plan(served)

    def why_no_advice(self, rank: int) -> str | None:
        """Say why a trip may neither skip nor hold, or return None if it may."""
        trip_id = self.dispatch_order.keys[rank]
        if not self.day.is_own[self.dispatch_order.order[rank]]:
            return "It follows another stop pattern."
        if trip_id in self.state.hands_off or (rank > self.rank and trip_id in self.state.skips):
            return "It is not open to advice."
        return "It is the day's last trip." if rank == len(self.dispatch_order.order) - 1 else None

    def why_all_stop(self, rank: int) -> str | None:
        """Say why a trip may skip nothing, whatever that would save, or return None if it may."""
        later = self.day.is_whole[self.dispatch_order.order[rank] + 1 :]
        is_last = self.dispatch_order.next_full_trip(rank) is None or not later.any()
        last = "It is the day's last trip that serves all these stops." if is_last else None
        return self.why_no_advice(rank) or last

    def max_holds_s(self) -> Floats:
        """Return the longest hold that the rules allow for each decided trip."""
        return np.array(
            [
                0.0 if self.why_no_advice(rank) else self.rules.max_hold_s
                for rank in self.decided_ranks
            ]
        )

    def skips_of(self, rank: int | None) -> tuple[int, ...]:
        """Return the skips that a trip has already been told."""
        return (
            () if rank is None else tuple(self.state.skips.get(self.dispatch_order.keys[rank], ()))
        )

    def horizon(self) -> Horizon:
        """Return the closed horizon of this decision, under the line's rules."""
        rules = self.rules
        return self.dispatch_order.horizon(
            self.ranks,
            self.leader_s,
            left_behind=self.left_behind,
            decided_trips=len(self.decided_ranks),
            candidates=self._candidates(),
            previous_skips=self.skips_of(self.rank_ahead),
            all_stop_trips=tuple(
                row for row, rank in enumerate(self.decided_ranks) if self.why_all_stop(rank)
            ),
            one_run=rules.one_run,
            max_skips=rules.max_skips,
            skip_budget=self._skip_budget(),
            next_bus_within_s=rules.next_bus_within_s,
        )

    def pricing_rollout(self, rows: int = 1) -> Rollout:
        """Return the rollout that prices advice for the first `rows` decided trips."""
        ranks = range(self.rank, self.decided_ranks[:rows][-1] + 1)
        return Rollout.with_followers(self.dispatch_order, ranks, self.leader_s, self.left_behind)

    def _candidates(self) -> tuple[int, ...]:
        """Return the stops that the decided trips may skip."""
        day, barred = self.day, set(self.day.protected)
        barred.update(self.state.must_serve.get(self.state.trip_id, ()))
        for rank in self.decided_ranks:
            trip = self.dispatch_order.order[rank]
            if day.is_own[trip]:
                barred.update(day.no_pickup(trip))
        # The bus behind may have been given its skips already, when it was due to leave first.
        if next_bus_skips := self.skips_of(self.rank_behind):
            barred.update(range(day.stops) if self.rules.mode == "skip" else next_bus_skips)
        return tuple(stop for stop in range(1, day.stops - 1) if stop not in barred)

    def _skip_budget(self) -> tuple[int, ...] | None:
        """Return how many more times today each stop may be skipped, or None for no limit."""
        if (daily := self.rules.daily_skips_per_stop) is None:
            return None
        others = (
            skips for trip_id, skips in self.state.skips.items() if trip_id != self.state.trip_id
        )
        used = Counter(stop for skips in others for stop in skips)
        return tuple(max(daily - used[stop], 0) for stop in range(self.day.stops))
