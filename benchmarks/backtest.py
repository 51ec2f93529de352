"""What `en-route-hold` saves on each route's replayed days, beside the simulated saving."""

import numpy as np

import skipstop
from benchmarks import inputs
from benchmarks.measure import figure, header, row, shown
from benchmarks.real_routes import MIDDAY, ROUTES
from skipstop.simulator.statistics import BASELINE, paired

POLICY, RUNS = "en-route-hold", 120
# The simulated saving may be off by this many points, or by this share of the replayed one.
POINTS, SHARE = 1.0, 0.25


def run(routes=ROUTES, runs=RUNS, workers=None):
    if not inputs.HAS_DATA:
        print("These figures are about real data, so there is nothing to measure.")
        return
    header("Route", "Hours", "Days", "Replayed", "Simulated", "Off by", "Forecast")
    misses = sum(_compare(route, runs, workers) for route in routes)
    print()
    figure("Routes that miss", misses, at_most=0)


def _compare(route, runs, workers):
    """Print a route's row, for its peaks together, and return whether it misses."""
    network = route.imported()
    windows = [window for window in route.windows if window != MIDDAY] or route.windows
    results = [
        skipstop.simulate(
            network, *window, runs=runs, policies=[POLICY], checks=False, workers=workers
        )
        for window in windows
    ]
    simulated = paired(*sum(np.array(one.samples(POLICY, BASELINE, "cost")) for one in results))
    by_day = sum(np.array(one.backtest.samples(POLICY, BASELINE, "cost")) for one in results)
    replayed, days = paired(*by_day), by_day.shape[1]
    costs = [one.costs(BASELINE).mean() for one in results]
    forecast = np.average(
        [one.expected[POLICY]["saving_percent"] for one in results], weights=costs
    )
    off = simulated.percent - replayed.percent
    is_missed = abs(off) > max(POINTS, SHARE * replayed.percent)
    row(
        route.name,
        ", ".join("–".join(window) for window in windows),
        days,
        shown(replayed) if days > 1 else f"{replayed.percent:.1f}%",
        shown(simulated),
        f"{off:+.1f}".replace("-", "−") + " **missed**" * is_missed,
        f"{forecast:.1f}%",
    )
    return is_missed
