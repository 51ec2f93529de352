"""Pricing advice in one long pass of the closed model.

A horizon overstates its own saving, because its closing bus never slows for a gap. So advice is
priced with six more all-stop trips behind it, and each trip meets the riders of its own headway.
"""

from collections.abc import Mapping

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.control.advice import Effect
from skipstop.control.state import Skips, State
from skipstop.control.terminal.dispatch_order import DispatchOrder
from skipstop.model.horizon.evaluation import Evaluation
from skipstop.model.horizon.packing import aligned_zeros, pack_with

PRICING_FOLLOWERS = 6
# How many departed trips are run again to estimate the queues. Older ones leave no trace.
REPLAYED_TRIPS = 24


class Rollout:
    """A stretch of the day's departures, ready to be run under any skips."""

    def __init__(
        self,
        dispatch_order: DispatchOrder,
        turns: range,
        leader_s: Floats | None = None,
        left_behind: Floats | None = None,
    ) -> None:
        self.dispatch_order, self.turns = dispatch_order, turns
        self.keys = dispatch_order.keys[turns.start : turns.stop]
        self.horizon = dispatch_order.horizon(turns, leader_s, left_behind=left_behind)
        last = len(dispatch_order.order) - 1
        trips = [
            dispatch_order.order[min(turn, last)] for turn in range(turns.start, turns.stop + 1)
        ]
        self._problem = pack_with(
            self.horizon, [dispatch_order.day.demand_per_hour(n) for n in trips]
        )

    @classmethod
    def pricing(
        cls,
        dispatch_order: DispatchOrder,
        turns: range,
        leader_s: Floats | None = None,
        left_behind: Floats | None = None,
    ) -> "Rollout":
        """The pass that prices advice for these turns."""
        end = min(turns.stop + PRICING_FOLLOWERS, len(dispatch_order.order))
        return cls(dispatch_order, range(turns.start, end), leader_s, left_behind)

    def pin(self, arrivals: Mapping[str, Mapping[int, float]]) -> None:
        """Make buses arrive when they were seen to."""
        for known_s, key in zip(self._problem.known_s, self.keys, strict=True):
            for position, seen_s in arrivals.get(key, {}).items():
                if 0 < position < len(known_s):
                    known_s[position] = seen_s

    def run(
        self, skips: Mapping[str, Skips], holds_s: Mapping[str, float] | None = None
    ) -> Evaluation:
        served = aligned_zeros(len(self.keys), self._problem.rates.shape[2])
        served[:, : self.dispatch_order.day.stops] = self.horizon._calls
        for row, key in zip(served, self.keys, strict=True):
            row[list(skips.get(key, ()))] = 0
        held_s = np.array([(holds_s or {}).get(key, 0.0) for key in self.keys])
        problem = self._problem._replace(known_s=self._problem.known_s + held_s[:, None])
        run = Evaluation(self.horizon, problem, served)
        standing = problem.vehicle_per_s * float(held_s.sum())
        run.cost, run.vehicle_cost = run.cost + standing, run.vehicle_cost + standing
        return run

    def effect(self, key: str, without: Evaluation, with_it: Evaluation) -> Effect:
        """What a trip's advice does, from runs that differ only in that."""
        i = self.keys.index(key)
        behind = self.dispatch_order.whole_turn(self.turns.start + i, 1)
        next_s = self.dispatch_order.closing_s(self.turns.stop)
        if behind is not None and behind < self.turns.stop:
            next_s = with_it.arrival_s[behind - self.turns.start]
        passed = np.maximum(with_it.left_behind[i] - without.left_behind[i], 0.0)
        waits_s = np.maximum(next_s - with_it.arrival_s[i], 0.0)
        sooner_s = without.arrival_s[i] - with_it.arrival_s[i]
        return Effect(
            saving=without.cost - with_it.cost,
            gain_s=float(sooner_s[-1]),
            riders_passed=float(passed.sum()),
            added_wait_s=float(passed @ waits_s / passed.sum()) if passed.any() else 0.0,
            riders_helped=float(with_it.alightings[i, sooner_s >= 1].sum()),
            next_trip_id=None if behind is None else self.dispatch_order.keys[behind],
        )


def inherited(
    dispatch_order: DispatchOrder, turn: int, state: State
) -> tuple[Floats, Floats | None]:
    """When the bus before this turn calls at each stop, and whom it leaves there.

    The trips that the state knows of are run again, as they were told and as they were seen.
    """
    recent = range(max(turn - REPLAYED_TRIPS, 0), turn)
    known = (
        t
        for t in recent
        if dispatch_order.keys[t] in state.skips or dispatch_order.keys[t] in state.arrivals
    )
    first = next(known, None)
    if first is None:
        return dispatch_order.leader_s(turn), None
    replay = Rollout(dispatch_order, range(first, turn))
    replay.pin(state.arrivals)
    run, last = replay.run(state.skips), turn - first - 1
    return run._last_call_s(last).copy(), run._left_by_destination(last)
