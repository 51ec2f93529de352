"""The quality and the speed of `search` at its defaults, on one core."""

import dataclasses
import statistics
from collections import defaultdict

import numpy as np

from benchmarks import inputs
from benchmarks.made_up import long_horizon
from benchmarks.measure import figure, header, peak_flops, row, side_by_side
from skipstop import Horizon, solve

# For each trip and pair of stops: riders come (2), some board (2), and they are summed twice (2).
FLOPS_A_PAIR = 6
# The search was tuned on seeds 0 to 239 of `long_horizon`. Never tune it on these.
HELD_OUT_SEEDS = range(1000, 1120)


def _arithmetic_limit(horizons):
    """How long the plans of a decision would take in full, if a core did nothing but arithmetic."""
    peak = peak_flops()
    plans = statistics.median(solve(horizon).evaluations for horizon in horizons)
    trips, stops = len(horizons[0].dispatch_s), len(horizons[0].stops)
    flops = plans * trips * stops * (stops - 1) / 2 * FLOPS_A_PAIR
    figure("A core's peak, multiplying matrices", peak / 1e9, "Gflop/s")
    figure(f"  a decision's {plans:,.0f} plans, in full at that peak", 1000 * flops / peak, "ms")


def long_lines():
    """Print the share of a long search's saving that the default finds, on made-up lines."""
    by_kind = defaultdict(list)
    for seed in HELD_OUT_SEEDS:
        horizon = Horizon.from_dict(long_horizon(seed))
        usual, long = solve(horizon), solve(horizon, seed=1, effort=20)
        best_saving = usual.all_stop_cost - min(usual.cost, long.cost)
        if best_saving > 0:
            share = 100 * (usual.all_stop_cost - usual.cost) / best_saving
            by_kind[horizon.mode, horizon.doors].append(share)
    shares = np.concatenate(list(by_kind.values()))
    label = f"Share of a long search's saving, mean of {len(shares)} made-up lines"
    figure(label, shares.mean(), "%", at_least=99)
    figure("  the worst line", shares.min(), "%", at_least=95)
    header("Mode", "Doors", "Lines", "Mean", "Worst", "Under 95%")
    for kind, own in by_kind.items():
        under = sum(share < 95 for share in own)
        row(*kind, len(own), f"{np.mean(own):.1f}%", f"{min(own):.1f}%", under)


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

    _arithmetic_limit(inputs.full_size())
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
    long_lines()
