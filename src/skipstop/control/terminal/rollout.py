"""Runs a stretch of the day's trips through the closed model, to price advice and find queues.

A horizon overstates its own saving, because its closing bus never slows for a gap. So advice is
priced in a longer run, called a rollout, with more all-stop trips behind it. There each trip meets
the demand of its own scheduled headway.
"""

from collections.abc import Mapping

import numpy as np

from skipstop.common.arrays import Floats
from skipstop.control.state import Skips, State
from skipstop.control.terminal.dispatch_order import DispatchOrder
from skipstop.paper.horizon.evaluation import Evaluation
from skipstop.paper.horizon.packing import aligned_zeros, pack_with

# How many all-stop trips are run behind advice when it is priced, so that the delay which it passes
# on to them is counted.
PRICING_FOLLOWERS = 6
# How many departed trips are run again to estimate the queues. Older ones leave no trace.
REPLAYED_TRIPS = 24


class Rollout:
    """Some consecutive trips, ready to be run under any skips and holds."""

    def __init__(
        self,
        dispatch_order: DispatchOrder,
        ranks: range,
        leader_s: Floats | None = None,
        left_behind: Floats | None = None,
    ) -> None:
        """Prepare the trips.

        Args:
            dispatch_order: the day's trips in the order in which they leave.
            ranks: the trips to run, as places in that order.
            leader_s: when the bus ahead calls at each stop, in seconds on the service day. None
                estimates it from the timetable and that bus's lateness.
            left_behind: the riders whom that bus leaves, by origin and destination. None is nobody.
        """
        self.dispatch_order, self.ranks = dispatch_order, ranks
        self.keys = dispatch_order.keys[ranks.start : ranks.stop]
        self.horizon = dispatch_order.horizon(ranks, leader_s, left_behind=left_behind)
        # The closing bus needs a table of demand too. After the day's last trip, that one repeats.
        last = len(dispatch_order.order) - 1
        trips = [
            dispatch_order.order[min(rank, last)] for rank in range(ranks.start, ranks.stop + 1)
        ]
        self._problem = pack_with(
            self.horizon, [dispatch_order.day.demand_per_hour(trip) for trip in trips]
        )

    @classmethod
    def with_followers(
        cls,
        dispatch_order: DispatchOrder,
        ranks: range,
        leader_s: Floats | None = None,
        left_behind: Floats | None = None,
    ) -> "Rollout":
        """Return a rollout of these trips and of the followers that pricing their advice needs."""
        end = min(ranks.stop + PRICING_FOLLOWERS, len(dispatch_order.order))
        return cls(dispatch_order, range(ranks.start, end), leader_s, left_behind)

    def fix_arrivals(self, arrivals: Mapping[str, Mapping[int, float]]) -> None:
        """Make buses arrive when they were seen to. `arrivals` is as in `State.arrivals`."""
        for known_s, trip_id in zip(self._problem.known_s, self.keys, strict=True):
            for position, seen_s in arrivals.get(trip_id, {}).items():
                if 0 < position < len(known_s):
                    known_s[position] = seen_s

    def run(
        self, skips: Mapping[str, Skips], holds_s: Mapping[str, float] | None = None
    ) -> Evaluation:
        """Run the trips, and return their cost, times and loads.

        Args:
            skips: the positions that each trip skips, by trip_id. Other trips serve every stop.
            holds_s: the seconds that each trip waits at its first stop, by trip_id. They count as
                vehicle time.
        """
        served = aligned_zeros(len(self.keys), self._problem.rates.shape[2])
        served[:, : self.dispatch_order.day.stops] = self.horizon.calls
        for row, trip_id in zip(served, self.keys, strict=True):
            row[list(skips.get(trip_id, ()))] = 0
        held_s = np.array([(holds_s or {}).get(trip_id, 0.0) for trip_id in self.keys])
        problem = self._problem._replace(known_s=self._problem.known_s + held_s[:, None])
        run = Evaluation(self.horizon, problem, served)
        holding_cost = problem.vehicle_per_s * float(held_s.sum())
        run.cost, run.vehicle_cost = run.cost + holding_cost, run.vehicle_cost + holding_cost
        return run


def estimate_leader(
    dispatch_order: DispatchOrder, rank: int, state: State
) -> tuple[Floats, Floats | None]:
    """Estimate when the bus ahead of a trip calls at each stop, and whom it leaves there.

    Nobody sees the queues, so the earlier trips that the state knows of are run again, as they were
    told and as they were seen. The riders left are by origin and destination, or None if the state
    knows of no earlier trip.
    """
    trip_ids, recent = dispatch_order.keys, range(max(rank - REPLAYED_TRIPS, 0), rank)
    known_ranks = (
        earlier
        for earlier in recent
        if trip_ids[earlier] in state.skips or trip_ids[earlier] in state.arrivals
    )
    first = next(known_ranks, None)
    if first is None:
        return dispatch_order.leader_s(rank), None
    replay = Rollout(dispatch_order, range(first, rank))
    replay.fix_arrivals(state.arrivals)
    run, last = replay.run(state.skips), rank - first - 1
    return run.last_call_s(last).copy(), run.left_by_destination(last)
