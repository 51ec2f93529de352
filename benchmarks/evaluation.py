"""Pricing one plan, against the tests' plain model and against the size of the horizon."""

import numpy as np

from benchmarks.inputs import full_size
from benchmarks.measure import figure, header, row, side_by_side
from skipstop import Horizon, Plan, evaluate, solve
from skipstop.paper.horizon.packing import new_trajectories, pack, served_by_trip
from skipstop.paper.horizon.pricing_kernel import price
from tests import plain_model
from tests.horizons import random_horizon


def pricing(horizon, plan):
    """What a solver does for a plan that shares nothing with the last one."""
    problem, trajectories = pack(horizon), new_trajectories(horizon)
    served = served_by_trip(horizon, Plan(plan))
    return lambda: price(problem, trajectories, served, 0, 0, False)


def run():
    horizon = full_size()[0]
    plan, data = solve(horizon).plan, horizon.to_dict()
    kernel_s, public_s, plain_s = side_by_side(
        pricing(horizon, plan),
        lambda: evaluate(horizon, plan),
        lambda: plain_model.evaluate(data, plan.rows),
    )
    figure("One full-size evaluation in a solver", kernel_s * 1e6, "µs")
    figure("  times faster than the plain model", plain_s / kernel_s, "×", at_least=100)
    figure("skipstop.evaluate, with its checks and arrays", public_s * 1e6, "µs")
    figure("  times faster than the plain model", plain_s / public_s, "×")

    sizes, works = [], []
    for trips, stops in ((4, 67), (4, 134), (4, 335), (4, 670), (16, 67), (64, 67)):
        data = random_horizon(0, "skip", (stops, stops), (trips, trips), rules=False)
        plan = np.ones((trips, stops), dtype=int)
        plan[::2, 1:-1:3] = 0
        sizes.append((len(data["dispatch_s"]), stops))
        works.append(pricing(Horizon.from_dict(data), plan))
    header("Trips", "Stops", "µs", "ns ÷ (trips × stops²)")
    scaled = []
    for (trips, stops), took_s in zip(sizes, side_by_side(*works), strict=True):
        scaled.append(took_s / trips / stops**2)
        row(trips, stops, f"{took_s * 1e6:,.0f}", f"{scaled[-1] * 1e9:.2f}")
    print()
    figure(
        "Time ÷ (trips × stops²) at 670 stops, against 67", scaled[3] / scaled[0], "×", at_most=1
    )
