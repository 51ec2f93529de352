"""Restates a closed horizon as the paper's program (Q), so that the two can be compared."""

from dataclasses import replace

import numpy as np

from skipstop.paper.horizon.horizon import Horizon


def paper_form(closed: Horizon, lead_headway_s: float) -> Horizon:
    """Return a horizon of the paper model with the same decided trips.

    Equation (17) leaves out the first trip's costs, so the leader is put in front as a frozen trip
    1. Program (Q) knows no short turns, request stops, drop-off-only or limits on riders' waits,
    and those are dropped.

    Args:
        closed: a horizon of the closed model.
        lead_headway_s: the gap ahead of the leader, in seconds, which sets how many riders it
            meets.
    """
    assert closed.leader_arrival_s is not None
    trips, stops = closed.row_trips, len(closed.stops)
    with_leader = np.append(trips[0], trips)
    return replace(
        closed,
        model="paper",
        dispatch_s=np.append(closed.leader_arrival_s[0], closed.dispatch_s[trips]),
        running_s=closed.running_s[with_leader],
        capacity=closed.capacity[with_leader],
        decided_trips=len(with_leader),
        frozen_first_trip="".join("10"[s in closed.previous_skips] for s in range(stops)),
        previous_skips=(),
        all_stop_trips=tuple(row + 1 for row in closed.all_stop_trips),
        waiting=closed.demand_per_hour * lead_headway_s / 3600,
        lead_headway_s=np.full(stops, float(lead_headway_s)),
        mode="skip",
        request_stops=False,
        partial_trips={},
        next_bus_within_s=None,
        max_added_wait_s=None,
        next_bus_has_room=False,
        leader_arrival_s=None,
        left_behind=None,
        closing_arrival_s=None,
    )
