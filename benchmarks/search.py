"""The quality and the speed of `search` at its defaults, on one core."""

import dataclasses
import statistics

import numpy as np

from benchmarks import inputs
from benchmarks.measure import figure, side_by_side
from skipstop import Horizon, solve


def run():
    known = {
        name: answers
        for name, answers in inputs.expected().items()
        if "best_known" in answers and not name.startswith("paper")
    }
    shares = np.array(
        [
            [
                (
                    answers["all_stop_cost"]
                    - solve(Horizon.read(inputs.CASES / name), seed=seed).cost
                )
                / (answers["all_stop_cost"] - answers["best_known"]["cost"])
                for name, answers in known.items()
            ]
            for seed in range(10)
        ]
    )
    if known:
        figure(
            f"Best known saving reached, mean of {len(known)} cases",
            100 * shares[0].mean(),
            "%",
            at_least=99,
        )
        figure("  the worst case", 100 * shares[0].min(), "%", at_least=95)
        figure("  the mean over 10 seeds", 100 * shares.mean(), "%", at_least=99)
        figure("  the worst case and seed", 100 * shares.min(), "%", at_least=95)

    line = inputs.chicago()
    for label, horizons, target in (
        ("no limits on harm", inputs.full_size(), 20),
        (
            "no limits, 40 other mornings",
            list(inputs.horizons(inputs.without_limits(line), 40)),
            20,
        ),
        ("default rules, the same mornings", list(inputs.horizons(line, 40)), None),
    ):
        # A copy keeps nothing that an earlier solve worked out.
        times_s = side_by_side(
            *(lambda h=h: solve(dataclasses.replace(h)) for h in horizons), rounds=3, at_least_s=0
        )
        figure(
            f"Median full-size decision, {label}",
            1000 * statistics.median(times_s),
            "ms",
            at_most=target,
        )
        results = [(solve(h), solve(h, seed=1, effort=20)) for h in horizons]
        saved = np.array([[r.all_stop_cost - r.cost for r in pair] for pair in results])
        figure(
            "  share of the saving that 20 times the effort finds",
            100 * saved[:, 0].sum() / saved.max(axis=1).sum(),
            "%",
        )
