"""Whether the defaults ever do harm, on 30 made-up lines from quiet to overloaded."""

import numpy as np

from benchmarks import inputs
from benchmarks.measure import figure, header, row, shown
from skipstop import simulate

POLICIES = ("skip", "hold-and-skip")
RIDERS, SPREADS_S = (5, 20, 50, 90, 150, 250), (0, 30, 90, 180, 400)


def run():
    # The default of `least_saving_percent` was set on the first set of lines alone.
    for first_seed in (0, 1000):
        _thirty_lines(first_seed)


def _thirty_lines(first_seed):
    header("Riders a trip", "Departures' sd", "Stops", "Headway", *POLICIES)
    savings = []
    for seed, (riders, sd_s) in enumerate(((r, s) for r in RIDERS for s in SPREADS_S), first_seed):
        chance = np.random.default_rng(seed)
        stops, headway_s = int(chance.integers(12, 60)), 60 * int(chance.integers(3, 11))
        line = inputs.made_up(
            stops=stops,
            headway_s=headway_s,
            riders_per_trip=riders,
            link_s=int(chance.integers(60, 110)),
            seed=seed + 100,
        )
        days = simulate(
            line, 7 * 3600, 7 * 3600 + 12 * headway_s, runs=40, policies=POLICIES, dispatch_sd=sd_s
        )
        savings.append([days._saving(policy) for policy in POLICIES])
        row(riders, f"{sd_s} s", stops, f"{headway_s // 60} min", *map(shown, savings[-1]))
    print()
    for policy, own in zip(POLICIES, zip(*savings, strict=True), strict=True):
        figure(
            f"Lines where {policy} is significantly worse", sum(s.high < 0 for s in own), at_most=0
        )
        figure("  where it is significantly better", sum(s.low > 0 for s in own))
        figure("  its least saving", min(s.percent for s in own), "%")
