"""Does the work of `skipstop simulate`: compares policies on the same simulated days of a line.

Two further sets of runs are optional. The checks repeat the comparison under harder conditions,
such as drivers who ignore advice. The sweeps show how the savings change with the spread of
departures, the length of the horizon and the number of control stops.
"""

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Literal

from skipstop.control.consulting import acts_en_route
from skipstop.control.options import EnRouteOptions
from skipstop.control.planning.window import Progress
from skipstop.control.policies import all_stop, policy_named
from skipstop.control.state import Policy
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.network.day.network_day import network_day
from skipstop.network.day.suitability import network_warnings
from skipstop.settings import read_settings
from skipstop.simulator.calibration.calibration import calibration_of
from skipstop.simulator.experiment import Day, Experiment
from skipstop.simulator.retiming import retimed_saving
from skipstop.simulator.scenario import Direction
from skipstop.simulator.simulation import Simulation
from skipstop.simulator.statistics import BASELINE, WORTH_PERCENT

# The values that the sweeps try: the standard deviation of departures, the trips in a horizon, and
# the minutes between control stops.
SPREADS_S, HORIZONS, SPACINGS_MIN = (0, 60, 120, 180, 300), (1, 2, 4, 6), (32, 16, 8, 4)
SPREAD, HORIZON, CONTROL_STOPS = "dispatch_sd_s", "horizon", "control_stops"
# The checks suppose that the counts are off by this share either way, and that this share of the
# drivers who would comply do not.
_DEMAND_ERROR, _MORE_DRIVERS_IGNORING = 0.3, 0.3
# Each check and each point of a sweep runs only this share of the days, to save time, but never
# so few that its interval says nothing.
_CHECK_SHARE, _SWEEP_SHARE, _LEAST_RUNS = 1 / 3, 1 / 5, 20

# With no number of days given, they are added in batches until the figures are precise enough.
MOST_RUNS, _RUNS_A_BATCH = 200, 40

PolicyLike = str | Policy


def policies_of(
    chosen: Iterable[PolicyLike] | Mapping[str, PolicyLike],
    lookahead: Lookahead,
    options: EnRouteOptions,
) -> dict[str, Policy]:
    """Return the policies to compare by name, after all-stop, which savings are measured against.

    Args:
        chosen: names of built-in policies, or the user's own functions. A mapping gives them
            labels.
        lookahead: the horizon and method with which the built-in policies plan.
        options: the `[en_route]` settings, with which they predict the street.
    """
    policies: dict[str, Policy] = {BASELINE: all_stop}
    pairs = chosen.items() if isinstance(chosen, Mapping) else ((None, policy) for policy in chosen)
    for label, policy in pairs:
        name = label or (
            policy if isinstance(policy, str) else getattr(policy, "__name__", "own policy")
        )
        while name in policies and policy != name:
            name += "'"  # two functions may have the same name
        policies[name] = (
            policy if callable(policy) else policy_named(policy, lookahead, options=options)
        )
    return policies


def compare_policies(
    main: Experiment,
    runs: int | None,
    executor: Executor | None,
    *,
    checks: bool | Literal["recommended"] = False,
    policies_for_horizon: Callable[[int], Mapping[str, Policy]] | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Simulate an experiment's policies, and any checks and sweeps, and return the results.

    Args:
        main: the line, window, conditions, policies and seed of the main comparison.
        runs: the number of days that the main comparison simulates. None adds days until
            `_is_precise`, up to `MOST_RUNS`.
        executor: runs the days in parallel. None runs them in this process.
        checks: whether to run the recommended policy, and those at the first stop, under harder
            conditions. With "recommended", only that one runs.
        policies_for_horizon: returns the policies for a horizon of so many trips. The sweeps run
            only if it is given.
        progress: called after each day, with the days done and the most days in all.
    """
    harder = _harder(main) if checks else {}
    sweeps = _sweeps(main, policies_for_horizon) if policies_for_horizon else {}
    logged, done = len(main.replayed_days()), itertools.count(1)

    def shared_out(count: int) -> int:
        # Each replayed day gets the same number of runs, and at least two, for its interval.
        return logged * max(math.ceil(count / logged), 2) if logged else count

    def further_runs(count: int) -> tuple[int, int, int]:
        """Return the days of each check, of each point of a sweep, and of everything together."""
        of_check, of_point = (
            shared_out(min(count, max(round(count * share), _LEAST_RUNS)))
            for share in (_CHECK_SHARE, _SWEEP_SHARE)
        )
        points = sum(map(len, sweeps.values()))
        return of_check, of_point, count + of_check * len(harder) + of_point * points

    def simulated(experiment: Experiment, count: int, earlier: Sequence[Day] = ()) -> Simulation:
        days = list(earlier)
        for day in experiment.all_days(range(len(days), count), executor):
            days.append(day)
            if progress:
                progress(next(done), total)
        return Simulation(experiment, days)

    most_runs = shared_out(runs or MOST_RUNS)
    *_, total = further_runs(most_runs)
    result = simulated(main, most_runs if runs or logged else _RUNS_A_BATCH)
    while result.runs < most_runs and not _is_precise(result):
        result = simulated(main, result.runs + _RUNS_A_BATCH, result.days)
    check_runs, sweep_runs, total = further_runs(result.runs)
    checked = {result.chosen.leader}
    if checks != "recommended":
        checked |= {name for name, policy in main.policies.items() if not acts_en_route(policy)}
    return replace(
        with_doubts(result),
        retimed=retimed_saving(main, result.runs),
        checks={
            label: simulated(_with_only(variant, checked), check_runs)
            for label, variant in harder.items()
        },
        sweeps={
            name: {value: simulated(variant, sweep_runs) for value, variant in points.items()}
            for name, points in sweeps.items()
        },
    )


def with_doubts(result: Simulation) -> Simulation:
    """Return a simulation with its warnings, and compared with the log unless it replays that."""
    day, main = result.network_day, result.experiment
    calibration = None if result.replays else calibration_of(day, main.conditions, main.window_s)
    warnings = *main.conditions.warnings, *network_warnings(day, main.window_s)
    of_log = calibration.warnings if calibration else ()
    return replace(result, warnings=(*of_log, *warnings), calibration=calibration)


def _is_precise(result: Simulation) -> bool:
    """Return whether there is a recommendation, and every saving is known to `WORTH_PERCENT`.

    This looks at the intervals' width and not at where they lie, so they need no widening for it.
    """
    savings = map(result.saving, result.experiment.policies)
    is_narrow = all(saving.high - saving.percent <= WORTH_PERCENT for saving in savings)
    return is_narrow and result.chosen.kind != "cannot tell yet"


def _with_only(experiment: Experiment, names: Collection[str]) -> Experiment:
    """Return the experiment with only these of its policies, and all-stop."""
    kept = {k: policy for k, policy in experiment.policies.items() if k == BASELINE or k in names}
    return replace(experiment, policies=kept)


def _sweeps(
    main: Experiment, policies_for_horizon: Callable[[int], Mapping[str, Policy]]
) -> dict[str, dict[float, Experiment]]:
    """Return each sweep's experiments by the value that it varies, with the policies it affects."""
    en_route = {name for name, policy in main.policies.items() if acts_en_route(policy)}
    at_first_stop = main.policies.keys() - en_route - {BASELINE}
    sweeps: dict[str, dict[float, Experiment]] = {
        SPREAD: {
            sd_s: replace(main, conditions=replace(main.conditions, dispatch_sd_s=sd_s))
            for sd_s in SPREADS_S
        }
    }
    if at_first_stop:
        sweeps[HORIZON] = {
            trips: _with_only(replace(main, policies=policies_for_horizon(trips)), at_first_stop)
            for trips in HORIZONS
        }
    if en_route:
        sweeps[CONTROL_STOPS] = _by_control_stops(_with_only(main, en_route))
    return sweeps


def _by_control_stops(main: Experiment) -> dict[float, Experiment]:
    """Return the experiment at each spacing, by the number of control stops in all directions."""
    source, points = main.scenario.network_day.network, dict[float, Experiment]()
    for spacing_min in SPACINGS_MIN:
        # Control stops that the settings name would override the spacing.
        rules = {"control_spacing_min": spacing_min, "control_stops": []}
        day = network_day(read_settings({"rules": rules}).applied_to(source), main.date)
        count = sum(len(one.line.control_stops) for one in day.days)
        points[count] = replace(main, text=day.network.as_json())
    return dict(sorted(points.items()))


def _harder(main: Experiment) -> dict[str, Experiment]:
    """Return the experiment under each harder condition, by the words that a report uses for it."""
    what_if = main.conditions.what_if
    ignoring = _MORE_DRIVERS_IGNORING + (1 - _MORE_DRIVERS_IGNORING) * what_if.drivers_ignoring
    fewer, more = 1 - _DEMAND_ERROR, 1 + _DEMAND_ERROR
    changes: dict[str, dict[str, Any]] = {
        f"{_DEMAND_ERROR:.0%} fewer riders": {"demand_factor": fewer * what_if.demand_factor},
        f"{_DEMAND_ERROR:.0%} more riders": {"demand_factor": more * what_if.demand_factor},
        f"{1 - ignoring:.0%} of drivers complying": {"drivers_ignoring": ignoring},
    }
    if any(map(_overtaking_is_in_doubt, main.scenario.directions)):
        changes["buses overtaking each other"] = {"overtaking": True}
    return {
        label: replace(
            main, conditions=replace(main.conditions, what_if=what_if.model_copy(update=change))
        )
        for label, change in changes.items()
    }


def _overtaking_is_in_doubt(direction: Direction) -> bool:
    """Return whether real buses may pass more freely than simulated ones, as no log shows it."""
    observed, chance = direction.day.line.observed, direction.street.passing_chance
    return chance == 0 or (chance < 1 and not (observed and observed.overtaking))
