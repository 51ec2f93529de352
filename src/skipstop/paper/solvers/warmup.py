"""Loads or compiles a method's kernels before it is timed, by solving a tiny horizon."""

import functools
from collections.abc import Callable

from skipstop.paper.horizon.horizon import Horizon


def make_warm_up(method: Callable[[Horizon], object]) -> Callable[[Horizon], None]:
    """Return a function that prepares `method` for horizons like the one that it is given.

    The model and the rule `one_run` decide which kernels a method calls, so the method is run once
    for each combination of the two.
    """

    @functools.cache
    def run(model: str, one_run: bool) -> None:
        method(_warmup_horizon(model, one_run))

    return lambda horizon: run(horizon.model, horizon.one_run)


def _warmup_horizon(model: str, one_run: bool) -> Horizon:
    """Return a horizon of four stops and two trips. Its numbers are arbitrary."""
    riders = [[30.0 * (origin < destination) for destination in range(4)] for origin in range(4)]
    model_fields = (
        {"waiting": riders, "lead_headway_s": 600}
        if model == "paper"
        else {"leader_arrival_s": [-900] * 4, "closing_arrival_s": [1500] * 4}
    )
    return Horizon.from_dict(
        {
            "model": model,
            "stops": list("ABCD"),
            "dispatch_s": [0, 600],
            "running_s": [60] * 3,
            "demand_per_hour": riders,
            "capacity": 1000,
            "boarding_s": 2,
            "alighting_s": 1,
            "stop_loss_s": 20,
            "value_per_hour": {"waiting": 20, "riding": 10, "vehicle": 50},
            "one_run": one_run,
            **model_fields,
        }
    )
