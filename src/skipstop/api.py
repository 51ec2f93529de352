"""Private home of the public functions that do what the commands do.

Each loads the packages that it needs when it is called: importing needs no kernels, and planning
no reader of feeds.
"""

import datetime as dt
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from skipstop.common.clock import hm, parse_date, parse_time
from skipstop.common.errors import InputError, quoted
from skipstop.common.files import PathLike
from skipstop.common.schema import overlaid, parse
from skipstop.model.limits import MOST_LATE_S
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.service_day import ServiceDay, service_day
from skipstop.settings import Settings, SettingsLike, read_settings

if TYPE_CHECKING:
    from skipstop.control.advice import Policy
    from skipstop.control.planning.window import Progress
    from skipstop.control.planning.window_plan import WindowPlan
    from skipstop.simulator.simulation import Simulation
    from skipstop.solvers.result import Method
    from skipstop.studies.screen.screening import Screening

POLICIES = ("all-stop", "skip", "hold", "hold-and-skip")
MOST_RUNS = 100_000
PERIODS = (("6:00", "9:00"), ("9:00", "15:00"), ("15:00", "19:00"), ("19:00", "24:00"))
SCREEN_RUNS = 32

TimeLike = str | float
"""`7:05`, or seconds on the service day."""


def import_line(
    feed: PathLike,
    *,
    route: str,
    date: str | dt.date,
    direction: int | None = None,
    pattern: int | None = None,
    ridership: PathLike | None = None,
    events: PathLike | None = None,
    settings: SettingsLike = None,
) -> Line:
    """Make a line from a GTFS feed and a table of riders. `line.notes` says what was done."""
    from skipstop.feeds import importing

    chosen = read_settings(settings)
    day = parse_date(date, "--date")
    return importing.import_line(
        feed, str(route), direction, day, pattern, ridership, events, chosen.choices
    )


def plan(
    line: Line | PathLike,
    start: TimeLike,
    end: TimeLike,
    *,
    date: str | dt.date | None = None,
    departures: PathLike | Mapping[str, TimeLike] | None = None,
    late: Mapping[str, float] | Iterable[tuple[str, float]] = (),
    horizon: int | None = None,
    followers: int | None = None,
    block: bool | None = None,
    policy: "str | Policy" = "skip",
    method: "str | Method" = "search",
    seed: int = 0,
    explain: bool = False,
    settings: SettingsLike = None,
    progress: "Progress | None" = None,
) -> "WindowPlan":
    """Advise each trip that is due to leave from `start` to before `end`, and price the advice.

    `departures` holds actual or forecast times by trip_id. `late` gives minutes, by trip_id or by
    scheduled time, and overrides it.
    """
    from skipstop.control.planning.explain import explained
    from skipstop.control.planning.lateness import late_departures
    from skipstop.control.planning.window import roll
    from skipstop.control.policies import policy_named

    window_s = window_of(start, end)
    chosen = read_settings(settings)
    day = day_with_riders(line, date, chosen)
    sizes = {"trips": horizon, "followers": followers, "block": block}
    given = parse(
        type(chosen.horizon), {k: v for k, v in sizes.items() if v is not None}, "horizon"
    )
    if not callable(policy):
        policy = policy_named(policy, overlaid(chosen.horizon, given), method, seed)
    leaving_s, warnings = departures_of(departures, day, chosen)
    typed_s = late_departures(day, late.items() if isinstance(late, Mapping) else late)
    for key in typed_s:
        n = day.index[key]
        if abs(late_s := typed_s[key] - day.departure_s[n]) > 3600:
            warnings.append(
                f"--late is in minutes: trip {quoted(key)} is {abs(late_s) / 3600:.1f} hours off "
                "its time."
            )
        if not (day.is_main & day.due_in(*window_s))[n]:
            warnings.append(
                f"The late trip {quoted(key)} is outside the window or the main pattern, so it "
                "gets no advice."
            )
    result = roll(day, window_s, leaving_s | typed_s, policy, progress)
    if explain:
        result = explained(result, leaving_s | typed_s, policy, progress)
    return replace(result, warnings=(*warnings, *result.warnings))


def simulate(
    line: Line | PathLike,
    start: TimeLike,
    end: TimeLike,
    *,
    runs: int = 200,
    policies: "Iterable[str | Policy] | Mapping[str, str | Policy]" = POLICIES,
    dispatch_sd: float | None = None,
    forecast: str = "noisy",
    checks: bool = False,
    sweep: bool = False,
    date: str | dt.date | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    settings: SettingsLike = None,
    progress: "Progress | None" = None,
) -> "Simulation":
    """Run the same random days under each policy, which is a name or a function of your own.

    `checks` adds days with other demand and with drivers who do not comply. `sweep` adds other
    spreads of departures and lengths of horizon.
    """
    from skipstop.common.arguments import check_seed, whole_option
    from skipstop.simulator.conditions import Conditions
    from skipstop.simulator.experiment import Experiment
    from skipstop.studies.trial import policies_of, run_trial
    from skipstop.workers.executors import executor_of

    check_seed(seed)
    runs, chosen = whole_option("runs", runs, 2, MOST_RUNS), read_settings(settings)
    if not isinstance(policies, Mapping):
        policies = [policies] if isinstance(policies, str) or callable(policies) else list(policies)

    def sized(trips: int) -> "dict[str, Policy]":
        return policies_of(policies, chosen.horizon.model_copy(update={"trips": trips}))

    day = day_with_riders(line, date, chosen)
    conditions = Conditions(forecast, dispatch_sd, chosen.noise, chosen.what_if)
    main = Experiment(
        day.line._text(),
        day.date,
        window_of(start, end),
        conditions,
        sized(chosen.horizon.trips),
        int(seed),
    )
    with executor_of(workers, scheduler) as executor:
        return run_trial(
            main, runs, executor, checks=checks, sized=sized if sweep else None, progress=progress
        )


def screen(
    feed: PathLike,
    folder: PathLike,
    *,
    date: str | dt.date,
    ridership: PathLike | None = None,
    assume_riders_per_trip: float | None = None,
    events: PathLike | None = None,
    periods: Iterable[tuple[TimeLike, TimeLike]] = PERIODS,
    routes: Iterable[str] = (),
    runs: int = SCREEN_RUNS,
    dispatch_sd: float | None = None,
    forecast: str = "noisy",
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    settings: SettingsLike = None,
    progress: "Progress | None" = None,
) -> "Screening":
    """Simulate every route, direction and period of a feed, and rank them in `folder`.

    Results are kept there as they finish, so the same call again goes on where it stopped.
    """
    from skipstop.common.arguments import check_seed, whole_option
    from skipstop.feeds.network import Network
    from skipstop.simulator.conditions import Conditions
    from skipstop.studies.screen.job import Design
    from skipstop.studies.screen.screening import checked_windows, screen_network
    from skipstop.workers.executors import executor_of

    check_seed(seed)
    chosen, windows_s = read_settings(settings), checked_windows(window_of(*p) for p in periods)
    design = Design(
        Conditions(forecast, dispatch_sd, chosen.noise, chosen.what_if),
        chosen.horizon,
        whole_option("runs", runs, 2, MOST_RUNS),
        int(seed),
        os.fspath(settings) if isinstance(settings, str | os.PathLike) else None,
    )
    network = Network(
        feed,
        parse_date(date, "--date"),
        chosen.choices,
        ridership=ridership,
        riders_per_trip=assume_riders_per_trip,
        events=events,
        routes=[routes] if isinstance(routes, str) else list(map(str, routes)),
    )
    with executor_of(workers, scheduler, prefer_dask=True) as executor:
        return screen_network(network, windows_s, design, folder, executor, progress)


def day_with_riders(
    line: Line | PathLike, date: str | dt.date | None, settings: Settings
) -> ServiceDay:
    source = line.name if isinstance(line, Line) else line
    line = settings.applied_to(line if isinstance(line, Line) else Line.read(line))
    if not line.demand:
        raise InputError(
            f"{source}: the line has no riders yet. Import it again with --ridership and a table "
            "of counts, origin–destination pairs or journeys."
        )
    return service_day(line, None if date is None else parse_date(date, "--date"))


def departures_of(
    given: PathLike | Mapping[str, TimeLike] | None, day: ServiceDay, settings: Settings
) -> tuple[dict[str, float], list[str]]:
    if isinstance(given, str | os.PathLike):
        from skipstop.feeds.notes import Notes
        from skipstop.feeds.vehicle_logs.departures import read_departures

        notes = Notes()
        leaving_s = read_departures(given, day, settings.columns, notes)
        return leaving_s, [note.text for note in notes.all if note.warning]
    for key in (given or {}).keys() - day.index.keys():
        raise InputError(
            f"departures: {quoted(key)} is not a trip of {day.line.name} on {day.date}. Give a "
            "trip_id, as text."
        )
    leaving_s = {}
    for key, time in (given or {}).items():
        place, due_s = f"departure of {quoted(key)}", day.departure_s[day.index[key]]
        leaving_s[key] = _seconds(time, place)
        if abs(leaving_s[key] - due_s) > MOST_LATE_S:
            raise InputError(
                f"{place}: {quoted(time)} is over {MOST_LATE_S // 3600} hours from {hm(due_s)}, "
                "when it is due. Give H:MM, or seconds on the service day."
            )
    return leaving_s, []


def window_of(start: TimeLike, end: TimeLike) -> tuple[float, float]:
    return _seconds(start, "--from"), _seconds(end, "--to")


def _seconds(time: TimeLike, place: str) -> float:
    if isinstance(time, str | dt.time) or not 0 <= time < 1e6:
        return parse_time(str(time), place)
    return float(time)
