"""Whether `en-route` ever does harm, on 60 made-up routes that nothing was tuned on."""

import itertools

import numpy as np

from benchmarks import inputs
from benchmarks.measure import figure, header, row, shown
from skipstop import simulate

HEADWAYS_MIN, RIDERS = (2, 4, 6, 10, 15), (8, 45, 110, 220)
# The standard deviation of departures in seconds, and that of link times as a share of their mean.
DISORDER = {"punctual": (10, 0.05), "usual": (120, 0.25), "chaotic": (400, 0.5)}
# Each window holds this many trips in each direction.
TRIPS = 8
# Every route gets the first number of days. One that shows any loss then gets the second.
RUNS = (20, 200)
# The policy was tuned on the routes from seed 5000 on. Never tune it on these.
FIRST_SEED = 7000


def run():
    header("Headway", "Riders a trip", "Disorder", "Stops", "Layover", "Days", "`en-route`")
    savings = {label: [] for label in DISORDER}
    cases = itertools.product(HEADWAYS_MIN, RIDERS, DISORDER)
    for seed, (headway_min, riders, disorder) in enumerate(cases, FIRST_SEED):
        chance, (sd_s, link_cv) = np.random.default_rng(seed), DISORDER[disorder]
        stops, layover_min = int(chance.integers(12, 45)), int(chance.integers(3, 11))
        route = inputs.made_up_route(
            stops=stops,
            headway_s=60 * headway_min,
            riders_per_trip=riders,
            link_s=int(chance.integers(60, 110)),
            layover_s=60 * layover_min,
            start_s=4 * 3600,
            end_s=13 * 3600,
            seed=seed,
        )
        for runs in RUNS:
            saving = simulate(
                route,
                7 * 3600,
                7 * 3600 + 60 * headway_min * TRIPS,
                checks=False,
                runs=runs,
                policies=["en-route"],
                dispatch_sd=sd_s,
                settings={"noise": {"link_cv": link_cv}},
            ).saving("en-route")
            if saving.percent >= 0:
                break
        savings[disorder].append(saving)
        row(
            f"{headway_min} min", riders, disorder, stops, f"{layover_min} min", runs, shown(saving)
        )
    header("Routes", "Significantly worse", "Significantly better", "Least saving", "Mean saving")
    for label, own in savings.items():
        percents = [saving.percent for saving in own]
        worse, better = sum(s.high < 0 for s in own), sum(s.low > 0 for s in own)
        row(
            f"{len(own)} {label}",
            worse,
            better,
            f"{min(percents):.1f}%",
            f"{np.mean(percents):.1f}%",
        )
    print()
    worse = sum(saving.high < 0 for own in savings.values() for saving in own)
    figure("Routes where en-route is significantly worse than no control", worse, at_most=0)
