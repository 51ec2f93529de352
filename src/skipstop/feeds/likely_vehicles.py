"""Chooses which trip follows which on one vehicle, as the logged days support it best.

Vehicle ids say most. Without them times do: a bus cannot leave before it came, and a late departure
soon after a late arrival points to one vehicle. Each pair of trips gets a gain, in log-likelihood,
and the pairs with the highest sum are chained.
"""

from collections.abc import Sequence

import numpy as np

from skipstop.common.arrays import Floats, Ints
from skipstop.network.day.blocks import (
    LEAST_SCHEDULED_LAYOVER_S,
    LONGEST_LAYOVER_S,
    ScheduledTrip,
    is_same_terminal,
)

# Chaining two trips gains this, since it saves sending out a bus. A layover of the next length
# loses 1, and longer ones much more. One under the least that is usually scheduled loses a little.
_CHAIN_GAIN, _LONG_LAYOVER_S, _SHORT_LAYOVER_LOSS = 6.0, 1200.0, 0.3
# A day on which one vehicle ran two trips in turn outweighs all that times can show.
_SAME_VEHICLE_GAIN = 1000.0
# A late bus turns around in about one of these times. On this share of days another takes its trip.
_TURNAROUNDS_S, _SWAP_SHARE = np.array([20.0, 60.0]), 0.02
_CLOCK_ERROR_S, _LEAST_SCATTER_S = 20.0, 15.0
# A driver with time in hand may still leave at any time within about this long.
_WIDEST_SCATTER_S = 1200.0


def likely_pairs(
    trips: Sequence[ScheduledTrip], times_s: Floats, days_in_turn: Floats
) -> list[tuple[int, int]]:
    """Return the indexes of each two trips that one vehicle runs in turn.

    Args:
        trips: one day's timetable.
        times_s: [day, trip, departure or end] as logged, or NaN.
        days_in_turn: [trip, next trip], on how many days one vehicle id ran them in turn.
    """
    from scipy.optimize import linear_sum_assignment  # slow to load, and most feeds have blocks

    start_s, end_s = np.array([(trip.start_s, trip.end_s) for trip in trips]).T
    layover_s, is_named = start_s - end_s[:, None], (days_in_turn + days_in_turn.T).sum(axis=0) > 0
    is_near = (layover_s >= -LEAST_SCHEDULED_LAYOVER_S) & (layover_s <= LONGEST_LAYOVER_S)
    is_near &= (start_s > start_s[:, None]) & ~(is_named & is_named[:, None])
    meet = [
        (i, j)
        for i, j in np.argwhere(is_near).tolist()
        if trips[i].route_id == trips[j].route_id
        and is_same_terminal(trips[i].last_stop, trips[j].first_stop)
    ]
    before, after = np.array(meet, dtype=np.int64).reshape(-1, 2).T
    gains, own_s = np.zeros(layover_s.shape), layover_s[before, after]
    gains[before, after] = (
        _CHAIN_GAIN
        - (own_s / _LONG_LAYOVER_S) ** 2
        - _SHORT_LAYOVER_LOSS * (1 - own_s / LEAST_SCHEDULED_LAYOVER_S).clip(min=0)
        + _gains_by_times(times_s, start_s, before, after)
    ).clip(min=0)
    for i, j in np.argwhere(days_in_turn):
        # A vehicle that seems to leave the route may have run a trip that was never logged.
        skips_one = gains[i, ~is_named].any() and not trips[i].lays_over_for(trips[j])
        gain = _CHAIN_GAIN / 2 if skips_one else _SAME_VEHICLE_GAIN * days_in_turn[i, j]
        gains[i, j] = gain + 1 / (1 + abs(layover_s[i, j]) / LONGEST_LAYOVER_S)
    pairs = zip(*linear_sum_assignment(gains, maximize=True), strict=True)
    return [(i, j) for i, j in pairs if gains[i, j]]


def _gains_by_times(times_s: Floats, due_s: Floats, before: Ints, after: Ints) -> Floats:
    """Return the log of how much likelier some departures are after these arrivals than alone.

    A bus leaves at the later of two times: its arrival plus a turnaround, and its driver's own.
    """
    left_s, ended_s = times_s[..., 0], times_s[..., 1]
    if np.isnan(left_s).all():
        return np.zeros(len(before))
    early_s, usual_s = np.nanquantile(left_s - due_s, [0.25, 0.5])
    scale_s = max(usual_s - early_s, _LEAST_SCATTER_S)
    lateness = ((left_s - due_s - usual_s)[:, after] / scale_s).clip(max=10)
    # The chance that the driver was ready by then, over the density of being ready just then.
    was_ready_s = np.minimum(scale_s * (1 + np.exp(lateness)), _WIDEST_SCATTER_S)
    stood_s = left_s[:, after] - ended_s[:, before] + _CLOCK_ERROR_S
    still_turning = np.exp(-stood_s.clip(min=0)[..., None] / _TURNAROUNDS_S)
    ratios = 1 - still_turning.mean(axis=2) + (still_turning / _TURNAROUNDS_S).mean(2) * was_ready_s
    return np.asarray(np.nansum(np.log(_SWAP_SHARE + ratios * (stood_s >= 0)), axis=0))
