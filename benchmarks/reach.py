"""How many candidates of a 67-stop line `exact` proves within 60 s, on all cores."""

import dataclasses

from benchmarks import inputs
from benchmarks.measure import figure, header, row
from benchmarks.proofs import with_candidates
from skipstop import solve


def run():
    horizon = inputs.full_size()[0]
    header("Mode", "Decided trips", "Candidates", "Plans priced", "Seconds", "Proven")
    reached = {}
    for mode, decided, first in (
        ("skip", 1, 25),
        ("skip", 4, 11),
        ("drop-off-only", 1, 27),
        ("drop-off-only", 4, 8),
    ):
        growth = 2 if decided == 1 else 4 if mode == "skip" else 8
        for count in range(first, 66):
            own = dataclasses.replace(with_candidates(horizon, count, decided), mode=mode)
            result = _attempt(own, mode, count)
            if result.proven_optimal:
                reached[mode, decided] = count
            if result.seconds * growth > 70:  # the next could not end in a minute
                break
    for decided in (1, 2, 3):
        (ruled,) = inputs.horizons(inputs.chicago(), 1, trips=decided)
        _attempt(ruled, "default rules", len(ruled.candidates))
    print()
    figure("Candidates proven for 1 decided trip", reached.get(("skip", 1), 0), at_least=25)
    figure("Candidates proven for 4 decided trips", reached.get(("skip", 4), 0), at_least=12)


def _attempt(horizon, label, count):
    result = solve(horizon, "exact", time_limit=60)
    proven = "yes"
    if not result.proven_optimal:
        proven = f"no; the bound is {1 - result.lower_bound / result.cost:.0%} below"
    row(
        label,
        horizon.decided_trips,
        count,
        f"{result.evaluations:,}",
        f"{result.seconds:.2f}",
        proven,
    )
    return result
