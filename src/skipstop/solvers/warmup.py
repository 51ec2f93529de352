"""A tiny horizon of the same kind as a real one, which a method solves to load its kernels."""

import functools
from collections.abc import Callable

from skipstop.model.horizon.horizon import Horizon


def warmer(method: Callable[[Horizon], object]) -> Callable[[Horizon], None]:
    """A function that runs the method once for each kind of horizon that it is shown."""

    @functools.cache
    def run(model: str, one_run: bool) -> None:
        method(_miniature(model, one_run))

    return lambda horizon: run(horizon.model, horizon.one_run)


def _miniature(model: str, one_run: bool) -> Horizon:
    riders = [[30.0 * (origin < destination) for destination in range(4)] for origin in range(4)]
    own = (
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
            **own,
        }
    )
