"""Whether control pays on a line: the main comparison, harder days, and sweeps."""

import itertools
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from skipstop.control.advice import Policy
from skipstop.control.planning.window import Progress
from skipstop.control.policies import all_stop, policy_named
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.model.schedule.suitability import window_warnings
from skipstop.simulator.experiment import Experiment
from skipstop.simulator.simulation import BASELINE, Simulation

SPREADS_S, HORIZONS = (0, 60, 120, 180, 300), (1, 2, 4, 6)
SPREAD, HORIZON = "dispatch_sd_s", "horizon"
# The further runs take this share of the days, but at least this many.
_CHECK_SHARE, _SWEEP_SHARE, _LEAST_RUNS = 1 / 3, 1 / 5, 20

PolicyLike = str | Policy


def policies_of(
    chosen: Iterable[PolicyLike] | Mapping[str, PolicyLike], lookahead: Lookahead
) -> dict[str, Policy]:
    """All-stop always runs, since savings are against it."""
    policies: dict[str, Policy] = {BASELINE: all_stop}
    pairs = chosen.items() if isinstance(chosen, Mapping) else ((None, one) for one in chosen)
    for label, one in pairs:
        name = label or (one if isinstance(one, str) else getattr(one, "__name__", "own policy"))
        while name in policies and one != name:
            name += "'"
        policies[name] = one if callable(one) else policy_named(one, lookahead)
    return policies


def run_trial(
    main: Experiment,
    runs: int,
    executor: Executor | None,
    *,
    checks: bool = False,
    sized: Callable[[int], Mapping[str, Policy]] | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """With `sized`, which gives the policies for a length of horizon, the sweeps run too."""
    harder = _harder(main) if checks else {}
    sweeps: dict[str, dict[float, Experiment]] = {}
    if sized:
        sweeps[SPREAD] = {
            sd: replace(main, conditions=replace(main.conditions, dispatch_sd_s=sd))
            for sd in SPREADS_S
        }
        sweeps[HORIZON] = {trips: replace(main, policies=sized(trips)) for trips in HORIZONS}
    check_runs, sweep_runs = (
        min(runs, max(round(runs * share), _LEAST_RUNS)) for share in (_CHECK_SHARE, _SWEEP_SHARE)
    )
    total = runs + check_runs * len(harder) + sweep_runs * sum(map(len, sweeps.values()))
    done = itertools.count(1)

    def simulated(experiment: Experiment, count: int) -> Simulation:
        days = []
        for day in experiment.all_days(count, executor):
            days.append(day)
            if progress:
                progress(next(done), total)
        return Simulation(experiment, days)

    return replace(
        simulated(main, runs),
        warnings=(*main.conditions.warnings, *window_warnings(main.scenario.day, main.window_s)),
        _checks={label: simulated(one, check_runs) for label, one in harder.items()},
        _sweeps={
            name: {value: simulated(one, sweep_runs) for value, one in points.items()}
            for name, points in sweeps.items()
        },
    )


def _harder(main: Experiment) -> dict[str, Experiment]:
    what_if = main.conditions.what_if
    ignoring = 0.3 + 0.7 * what_if.drivers_ignoring
    changes: dict[str, dict[str, Any]] = {
        "30% fewer riders": {"demand_factor": 0.7 * what_if.demand_factor},
        "30% more riders": {"demand_factor": 1.3 * what_if.demand_factor},
        f"{1 - ignoring:.0%} of drivers complying": {"drivers_ignoring": ignoring},
    }
    if not main.scenario.overtaking:
        changes["buses overtaking each other"] = {"overtaking": True}
    return {
        label: replace(
            main, conditions=replace(main.conditions, what_if=what_if.model_copy(update=change))
        )
        for label, change in changes.items()
    }
