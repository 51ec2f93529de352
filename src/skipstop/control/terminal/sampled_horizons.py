"""Samples the ways in which a horizon may turn out, given the errors of its forecasts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.paper.horizon.horizon import Horizon


def sample_horizons(
    context: DecisionContext, horizon: Horizon, count: int, seed: int
) -> Iterator[Horizon]:
    """Yield copies of a horizon with random departures and running times.

    They come in mirrored pairs, so that their mean is the forecast however few they are.

    Args:
        context: the decision, whose state gives the error of each forecast.
        horizon: the horizon at the forecast times.
        count: how many to yield. An odd number is rounded up.
        seed: the seed of the random draws.
    """
    assert horizon.leader_arrival_s is not None
    rng, state = np.random.default_rng(seed), context.state
    keys = context.dispatch_order.keys[context.ranks.start : context.ranks.stop]
    sd_s = np.array([0.0, *(state.departure_sd_s.get(trip_id, 0.0) for trip_id in keys[1:])])
    link_sd_s = context.day.link_sd_s[[context.day.index[key] for key in keys]]
    # The leader's times are uncertain only at the stops that it has yet to reach.
    is_still_ahead = horizon.leader_arrival_s[1:] > horizon.dispatch_s[0]
    for _ in range((count + 1) // 2):
        late_s, slow_s = rng.normal(0, sd_s), rng.normal(0, link_sd_s)
        drift_s = np.append(0, (rng.normal(0, link_sd_s[0]) * is_still_ahead).cumsum())
        for sign in (1, -1):
            leaving_s = np.maximum(horizon.dispatch_s + sign * late_s, horizon.dispatch_s[0])
            yield replace(
                horizon,
                dispatch_s=leaving_s if horizon.partial_trips else np.sort(leaving_s),
                running_s=np.maximum(horizon.running_s + sign * slow_s, 0.0),
                leader_arrival_s=horizon.leader_arrival_s + sign * drift_s,
            )
