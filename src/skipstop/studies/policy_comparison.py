"""Does the work of `skipstop simulate`: compares policies on the same simulated days of a line.

The forecast also needs the logged days replayed, or with no log a punctual and a chaotic city. The
checks repeat the comparison under harder conditions, such as drivers who ignore advice. The sweeps,
which are optional, show how the savings change with the spread of departures, the length of the
horizon and the number of control stops.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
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
from skipstop.simulator.cities import cities_of
from skipstop.simulator.experiment import Day, Experiment
from skipstop.simulator.recommending.choice import may_skip
from skipstop.simulator.retiming import retimed_saving
from skipstop.simulator.savings import Comparison
from skipstop.simulator.scenario import Direction
from skipstop.simulator.simulation import Simulation
from skipstop.simulator.statistics import BASELINE, WORTH_PERCENT

# The values that the sweeps try: the standard deviation of departures, the trips in a horizon, and
# the minutes between control stops.
SPREADS_S, HORIZONS, SPACINGS_MIN = (0, 60, 120, 180, 300), (1, 2, 4, 6), (32, 16, 8, 4)
SPREAD, HORIZON, CONTROL_STOPS = "dispatch_sd_s", "horizon", "control_stops"
# The checks suppose that the counts are off by this share either way, that this share of the
# drivers who would comply do not, and that this share of the passed riders who would stay give up.
_DEMAND_ERROR, _MORE_DRIVERS_IGNORING, _MORE_RIDERS_GIVING_UP = 0.3, 0.3, 0.3
# The backtest, each city, each check and each point of a sweep run only this share of the days, to
# save time, but never so few that an interval says nothing.
_FURTHER_SHARE, _LEAST_RUNS = 1 / 4, 20
# A check stops after the first number of days if they show whether the policy pays. With no pilot
# it cannot change the answer, and gets only the second.
_FIRST_CHECK_RUNS, _IDLE_CHECK_RUNS = 10, 4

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


class Runner:
    """Simulates days on an executor's workers, or with none in this process, and counts them."""

    def __init__(self, executor: Executor | None = None, progress: Progress | None = None) -> None:
        self._executor, self._progress = executor, progress
        self._done = self._total = 0

    def expect(self, days: int) -> None:
        """Say that at most so many days are still to come."""
        self._total = self._done + days

    def days(self, experiment: Experiment, runs: int, earlier: Sequence[Day] = ()) -> list[Day]:
        """Return at least `runs` days, the `earlier` first. Logged days share them evenly."""
        if logged := len(experiment.replayed_days()):
            runs = logged * math.ceil(runs / logged)
        more = experiment.all_days(range(len(earlier), runs), self._executor, self._count)
        return [*earlier, *more]

    def _count(self) -> None:
        self._done += 1
        if self._progress:
            self._progress(self._done, max(self._done, self._total))


def compare_policies(
    main: Experiment,
    runs: int | None,
    executor: Executor | None,
    *,
    checks: bool | Literal["recommended"] = "recommended",
    policies_for_horizon: Callable[[int], Mapping[str, Policy]] | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Simulate an experiment's policies, with all that the forecast needs, and return the results.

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
    sweeps = _sweeps(main, policies_for_horizon) if policies_for_horizon else {}
    runner, logged = Runner(executor, progress), len(main.replayed_days())
    later = len(_harder(main)) * bool(checks) + sum(map(len, sweeps.values()))
    # Each replayed day runs at least twice, so that it has an interval of its own.
    most_runs = max(runs or MOST_RUNS, 2 * logged)
    runner.expect(most_runs + (1 + later) * _further_runs(most_runs))
    days = runner.days(main, most_runs if runs or logged else _RUNS_A_BATCH)
    result = with_evidence(Simulation(main, days), runner)
    while result.runs < most_runs and not _is_precise(result):
        days = runner.days(main, result.runs + _RUNS_A_BATCH, days)
        result = with_evidence(replace(result, days=days), runner)
    further_runs = _further_runs(result.runs)
    runner.expect(later * further_runs)
    if checks:
        result = with_checks(result, runner, of_first_stop=checks != "recommended")
    return replace(
        with_doubts(result),
        retimed=retimed_saving(main, result.runs),
        sweeps={
            name: {
                at: Comparison(one, runner.days(one, further_runs)) for at, one in points.items()
            }
            for name, points in sweeps.items()
        },
    )


def with_evidence(result: Simulation, runner: Runner) -> Simulation:
    """Return a simulation with its backtest, or if there can be none, with its two cities."""
    main = result.experiment

    def beside(experiment: Experiment, earlier: Comparison | None) -> Comparison:
        if experiment is main:
            return Comparison(main, result.days, miss=result.miss, is_screened=result.is_screened)
        days = runner.days(experiment, _further_runs(result.runs), earlier.days if earlier else ())
        return Comparison(experiment, days, is_screened=result.is_screened)

    if backtest := main.backtest():
        return replace(result, backtest=beside(backtest, result.backtest))
    cities = {} if main.replayed else cities_of(main)
    return replace(
        result, cities={k: beside(one, result.cities.get(k)) for k, one in cities.items()}
    )


def with_checks(result: Simulation, runner: Runner, of_first_stop: bool = False) -> Simulation:
    """Return a simulation with the days of its leading policy's forecast made harder.

    Args:
        result: the simulation, with its evidence.
        runner: simulates the days.
        of_first_stop: whether the policies at the first stop run too.
    """
    leader, usual = result.chosen.leader, result.chosen.shown
    policies = usual.experiment.policies
    names = {leader} | {k for k in policies if of_first_stop and not acts_en_route(policies[k])}
    base, most_runs = usual.experiment.with_only(names), _further_runs(result.runs)
    looks = (_FIRST_CHECK_RUNS, most_runs) if result.chosen.is_pilot else (_IDLE_CHECK_RUNS,)

    def check(harder: Experiment, skips_alone: bool) -> Comparison:
        if skips_alone and not any(may_skip(usual, name) for name in names):
            return Comparison(harder, usual.days, is_by_logged_day=False)
        days: list[Day] = []
        for runs in looks:
            days = runner.days(harder, min(runs, most_runs), days)
            found = Comparison(harder, days, is_by_logged_day=False)
            if found.saving(leader).verdict != "cannot tell":
                break
        return found

    gives_up = base.conditions.what_if.riders_giving_up
    checks = {
        label: check(harder, harder.conditions.what_if.riders_giving_up > gives_up)
        for label, harder in _harder(base).items()
    }
    return replace(result, checks=checks)


def _further_runs(runs: int) -> int:
    return min(runs, max(round(runs * _FURTHER_SHARE), _LEAST_RUNS))


def with_doubts(result: Simulation) -> Simulation:
    """Return a simulation with its warnings, and compared with the log unless it replays that."""
    day, main = result.network_day, result.experiment
    calibration = None if result.replays else calibration_of(day, main.conditions, main.window_s)
    warnings = *main.conditions.warnings, *network_warnings(day, main.window_s)
    of_log = calibration.warnings if calibration else ()
    return replace(result, warnings=(*of_log, *warnings), calibration=calibration)


def _is_precise(result: Simulation) -> bool:
    """Return whether more simulated days would hardly change the forecast.

    That is so if chance moves no saving by `WORTH_PERCENT` and there is a recommendation, or if
    the few logged days leave twice as much doubt as chance does. This looks at the intervals'
    width and not at where they lie, so they need no widening for it.
    """
    if result.cities:
        return True  # only a log can narrow their range
    chosen, is_minor = result.chosen, result.chosen.forecast.is_chance_minor
    is_narrow = all(
        result.saving(name).reach <= WORTH_PERCENT or is_minor(name) for name in result.policies
    )
    return is_narrow and (chosen.kind != "cannot tell yet" or is_minor(chosen.leader))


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
            trips: replace(main, policies=policies_for_horizon(trips)).with_only(at_first_stop)
            for trips in HORIZONS
        }
    if en_route:
        sweeps[CONTROL_STOPS] = _by_control_stops(main.with_only(en_route))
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
    giving_up = _MORE_RIDERS_GIVING_UP + (1 - _MORE_RIDERS_GIVING_UP) * what_if.riders_giving_up
    fewer, more = 1 - _DEMAND_ERROR, 1 + _DEMAND_ERROR
    changes: dict[str, dict[str, Any]] = {
        f"{_DEMAND_ERROR:.0%} fewer riders": {"demand_factor": fewer * what_if.demand_factor},
        f"{_DEMAND_ERROR:.0%} more riders": {"demand_factor": more * what_if.demand_factor},
        f"{1 - ignoring:.0%} of drivers complying": {"drivers_ignoring": ignoring},
        f"{giving_up:.0%} of passed riders giving up": {"riders_giving_up": giving_up},
    }
    is_replay = main.is_backtest or bool(main.replayed)
    if any(_overtaking_is_in_doubt(one, is_replay) for one in main.scenario.directions):
        changes["buses overtaking each other"] = {"overtaking": True}
    return {
        label: replace(
            main, conditions=replace(main.conditions, what_if=what_if.model_copy(update=change))
        )
        for label, change in changes.items()
    }


def _overtaking_is_in_doubt(direction: Direction, is_replay: bool) -> bool:
    """Return whether real buses may pass more freely than simulated ones, as no log shows it."""
    observed, chance = direction.day.line.observed, direction.street.passing_chance
    # Replayed buses that can pass at all do so freely already.
    is_shown = is_replay or bool(observed and observed.overtaking)
    return chance == 0 or (chance < 1 and not is_shown)
