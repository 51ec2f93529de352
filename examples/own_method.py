"""A method of your own, beside ours. Run it with a horizon file, or with none for a made-up one."""

import itertools
import sys

import numpy as np

import skipstop


def best_single_run(horizon, *, seed, effort, start, time_limit):
    """Try every plan in which one trip skips one run of stops."""
    plans = [np.array(horizon.all_stop_plan())]
    trips, stops = plans[0].shape
    for trip, (first, end) in itertools.product(
        range(trips), itertools.combinations(range(1, stops), 2)
    ):
        plans.append(plans[0].copy())
        plans[-1][trip, first:end] = 0
    priced = [skipstop.evaluate(horizon, plan) for plan in plans]
    best = min(range(len(plans)), key=lambda i: (not priced[i].feasible, priced[i].cost))
    return skipstop.Result.of(horizon, plans[best], evaluations=len(plans))


MADE_UP = {
    "stops": list("ABCDEFGH"),
    "dispatch_s": [600, 660, 1300, 1340, 1800],
    "decided_trips": 3,
    "running_s": [90] * 7,
    "demand_per_hour": np.triu(np.outer([9, 1, 4, 1, 1, 5, 1, 0], [0, 1, 2, 1, 1, 3, 1, 9]), 1),
    "capacity": 70,
    "boarding_s": 3,
    "alighting_s": 1.5,
    "stop_loss_s": 12,
    "value_per_hour": {"waiting": 20, "riding": 10, "vehicle": 50},
    "leader_arrival_s": np.arange(8) * 120,
    "closing_arrival_s": np.arange(8) * 120 + 2160,
}

if __name__ == "__main__":
    path = next((word for word in sys.argv[1:] if word.endswith(".json")), None)
    horizon = skipstop.Horizon.read(path) if path else skipstop.Horizon.from_dict(MADE_UP)
    print(
        skipstop.compare(
            horizon, [best_single_run, "search", "exact", "hill-climbing"], time_limit=10
        )
    )
