"""The public function behind `skipstop simulate`."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

from skipstop.api.arguments import (
    MAX_RUNS,
    MIN_RUNS,
    TimeLike,
    network_day_with_riders,
    parse_window,
)
from skipstop.common.errors import counted, listed
from skipstop.common.files import PathLike
from skipstop.network.network import NetworkLike
from skipstop.settings import SettingsLike, read_settings

if TYPE_CHECKING:
    from skipstop.control.planning.window import Progress
    from skipstop.control.state import Policy
    from skipstop.simulator.simulation import Simulation


def simulate(
    line: NetworkLike | PathLike,
    start: TimeLike,
    end: TimeLike,
    *,
    runs: int | None = 200,
    policies: "Iterable[str | Policy] | Mapping[str, str | Policy] | None" = None,
    dispatch_sd: float | None = None,
    forecast: str = "noisy",
    checks: bool | Literal["recommended"] = "recommended",
    sweep: bool = False,
    replay: PathLike | None = None,
    date: str | dt.date | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    settings: SettingsLike = None,
    progress: "Progress | None" = None,
) -> "Simulation":
    """Simulate the same random days under each policy, and compare their costs.

    Args:
        line: A line, a route or a network with riders, or the path of its file.
        start: The start of the window, as "H:MM" or in seconds on the service day. A trip is in the
            window if it is scheduled to leave at or after this time.
        end: The end of the window, in the same form. A trip scheduled at this very time is left
            out.
        runs: The number of days to simulate, from 2 to 100,000. None simulates 40 at a time, until
            more would hardly change the forecast, or there are 200.
        policies: The policies to compare, each a name or your own function from a line and a
            `State` to an `Advice`. Give a dict to choose their labels. "all-stop" always runs,
            since savings are measured against it. None compares all the built-in policies but the
            paper's own two.
        dispatch_sd: The standard deviation of departure lateness, in seconds, from 0 to 3600. None
            uses the lateness fitted to the line's vehicle log, or a default if it had none.
        forecast: What a policy knows about departures still to come: "perfect" gives the true
            times, "noisy" adds an error that grows with the time ahead, and "timetable" gives the
            scheduled times.
        checks: Which policies also run on harder days: with fewer riders, more riders, drivers who
            ignore advice, passed riders who give up and, where no log shows it, free overtaking.
            "recommended" is that policy alone, True adds those at the first stop, and False is
            none.
        sweep: Whether to also simulate a range of values of `dispatch_sd`, of the horizon's
            length for the policies at the first stop, and of the number of control stops for those
            that act en route.
        replay: The path of a vehicle log. Its days of one kind, such as weekdays, are then replayed
            with their own link times and departures, and only the riders are drawn. They share the
            `runs`, with at least two each. With `date`, only that day is replayed.
        date: The service day, as "YYYY-MM-DD" or a date. None uses the day that was imported.
        seed: Seeds the random days. The same seed gives the same figures on any number of workers.
        workers: The number of processes to use on this machine. None uses one for each core.
        scheduler: The address of a Dask scheduler, such as "tcp://127.0.0.1:8786", to use in place
            of `workers`.
        settings: The path of a TOML settings file, or a dict of the same shape. Its keys override
            what the line has stored.
        progress: A function that is called with the number of days done and their total.

    Returns:
        Which policy to pilot, if any, and what each is `expected` to save, in percent and with a
        95% interval. That rests on the simulated days, whose figures are in `policies`, and on a
        replay of the days that the line's own log holds.
    """
    from skipstop.common.arguments import check_seed, checked_whole_number
    from skipstop.control.policies import COMPARED
    from skipstop.feeds.notes import Notes
    from skipstop.simulator.conditions import Conditions
    from skipstop.simulator.experiment import Experiment
    from skipstop.simulator.replay import check_replayable, unlogged_warnings
    from skipstop.studies.policy_comparison import compare_policies, policies_of
    from skipstop.workers.executors import open_executor

    check_seed(seed)
    if runs is not None:
        runs = checked_whole_number("runs", runs, MIN_RUNS, MAX_RUNS)
    config = read_settings(settings)
    chosen = COMPARED if policies is None else policies
    if not isinstance(chosen, Mapping):
        chosen = [chosen] if isinstance(chosen, str) or callable(chosen) else list(chosen)

    def policies_for_horizon(trips: int) -> "dict[str, Policy]":
        lookahead = config.horizon.model_copy(update={"trips": trips})
        return policies_of(chosen, lookahead, config.en_route)

    day = network_day_with_riders(line, date, config)
    conditions = Conditions(forecast, dispatch_sd, config.noise, config.what_if)
    window_s, compared = parse_window(start, end), policies_for_horizon(config.horizon.trips)
    notes, logged = Notes(), []
    if replay is not None:
        from skipstop.feeds.fitting.logged_runs import read_logged_runs

        check_replayable(conditions, sweep)
        only = None if date is None else day.date
        logged = read_logged_runs(replay, day.network, only, config.columns, notes)
    experiment = Experiment.of(day, window_s, conditions, compared, int(seed), logged)
    days = experiment.replayed_days()
    if left_out := sorted({run.date for run in logged if run.date} - {one.date for one in days}):
        notes.warn(
            "dropped",
            f"Not replayed: {counted(len(left_out), 'day')} of another kind, or with too few of "
            f"the window's trips in the log ({listed(left_out, 3)}). Give --date to replay one.",
        )
    warnings = [*notes.warnings, *unlogged_warnings(days)]
    with open_executor(workers, scheduler) as executor:
        result = compare_policies(
            experiment,
            runs,
            executor,
            checks=checks,
            policies_for_horizon=policies_for_horizon if sweep else None,
            progress=progress,
        )
    return replace(result, warnings=(*warnings, *result.warnings))
