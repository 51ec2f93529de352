"""The public functions `import_line`, `plan`, `simulate` and `screen`.

Each does what the command of that name does, and raises `InputError` for bad input. Users reach
them as `skipstop.plan` and so on; this module's own name is private.

Each function imports the packages that it needs when it is called, so that importing a line never
loads the compiled solvers, and planning never loads the GTFS reader.
"""

import datetime as dt
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from skipstop.common.clock import HOUR_S, hm, parse_date, parse_time
from skipstop.common.errors import InputError, quoted
from skipstop.common.files import PathLike, check_writable_folder
from skipstop.common.schema import parse, with_overrides
from skipstop.model.limits import MOST_LATE_S
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.route import LineOrRoute, Route, lines_of, read_line_or_route
from skipstop.model.schedule.route_day import RouteDay, route_day
from skipstop.model.schedule.service_day import ServiceDay, service_day
from skipstop.settings import Settings, SettingsLike, read_settings

if TYPE_CHECKING:
    from skipstop.control.advice import Policy
    from skipstop.control.planning.window import Progress
    from skipstop.control.planning.window_plan import WindowPlan
    from skipstop.simulator.simulation import Simulation
    from skipstop.solvers.result import Method
    from skipstop.studies.screen.screening import Screening

# What `simulate` compares, unless it is given other policies.
POLICIES = ("all-stop", "skip", "hold", "hold-and-skip")
# A confidence interval needs two simulated days. The upper limit catches a mistyped number.
MIN_RUNS, MAX_RUNS = 2, 100_000
# What `screen` studies by default: the morning peak, midday, the evening peak and the evening.
PERIODS = (("6:00", "9:00"), ("9:00", "15:00"), ("15:00", "19:00"), ("19:00", "24:00"))
# A screen has many lines to simulate and only ranks them, so each gets few days.
SCREEN_RUNS = 32
# Lateness beyond this draws a warning, since it was probably typed in seconds and not in minutes.
_SUSPICIOUSLY_LATE_S = HOUR_S
# A larger number is no time of day. It may be a Unix timestamp.
_LARGEST_TIME_S = 1e6

TimeLike = str | float
"""A time on the service day: text such as "7:05", or a number of seconds."""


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
    """Build a line, which is one route in one direction, from an agency's files.

    Args:
        feed: The path of a GTFS feed, as a zip file or a folder.
        route: The route's `route_id` or short name.
        date: The service day to plan by default, as "YYYY-MM-DD" or a date.
        direction: The GTFS `direction_id`, 0 or 1. It may be None if the route has only one.
        pattern: The stop pattern to advise, counted from 1 as `skipstop routes` lists them. None
            takes the one that most trips follow.
        ridership: The path of a table of riders: counts by stop, origin–destination pairs,
            journeys, or a vehicle log with counts. A line with no riders cannot be planned or
            simulated.
        events: The path of a vehicle log, such as TIDES, to fit running times, dwell times and
            lateness to.
        settings: The path of a TOML settings file, or a dict of the same shape. Its bus, values of
            time and rules are stored in the line.

    Returns:
        The line. Its `notes` say what was read, dropped, repaired and assumed.
    """
    from skipstop.feeds import importing

    config = read_settings(settings)
    day = parse_date(date, "--date")
    return importing.import_line(
        feed, str(route), direction, day, pattern, ridership, events, config.for_import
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
    """Advise each trip in a window of time, and price that advice against serving every stop.

    Args:
        line: A line with riders, or the path of a line file.
        start: The start of the window, as "H:MM" or in seconds on the service day. A trip is in the
            window if it is scheduled to leave at or after this time.
        end: The end of the window, in the same form. A trip scheduled at this very time is left
            out.
        date: The service day, as "YYYY-MM-DD" or a date. None uses the day that was imported.
        departures: Actual or forecast departures from the first stop: the path of a table, or a
            dict from `trip_id` to "H:MM" or seconds on the service day. Other trips leave on time.
        late: Lateness in minutes, by `trip_id` or scheduled departure, such as `{"7:42": 6}`. A
            negative number is early. It overrides `departures`.
        horizon: The number of trips that each decision plans together, from 1 to 24. None uses the
            settings, where the default is 4.
        followers: The number of all-stop trips after those whose cost is also counted, from 0 to
            24. None uses the settings, where the default is 2.
        block: Whether to carry out the skips of all the planned trips before deciding again, and
            not only those of the first. None uses the settings, where the default is False.
        policy: The name of a policy, such as "skip", "hold" or "hold-and-skip", or your own
            function from a line and a `State` to an `Advice`. Your own function is not given
            `horizon`, `followers`, `block`, `method` or `seed`.
        method: The name of the method that solves each horizon, or your own function; see `solve`.
        seed: Seeds the method. The same seed gives the same advice.
        explain: Whether to also work out why each stop is skipped and what each rule cost. This
            plans the window several more times.
        settings: The path of a TOML settings file, or a dict of the same shape. Its keys override
            what the line has stored.
        progress: A function that is called with the number of steps done and their total.

    Returns:
        The advice for each trip, and the window's cost with and without it, in dollars of valued
        time.
    """
    from skipstop.control.planning.explain import explain_plan
    from skipstop.control.planning.lateness import late_departures
    from skipstop.control.planning.window import plan_window
    from skipstop.control.policies import policy_named

    window_s = parse_window(start, end)
    config = read_settings(settings)
    day = day_with_riders(line, date, config)
    sizes = {"trips": horizon, "followers": followers, "block": block}
    given = {key: value for key, value in sizes.items() if value is not None}
    lookahead = with_overrides(config.horizon, parse(type(config.horizon), given, "horizon"))
    if not callable(policy):
        policy = policy_named(policy, lookahead, method, seed)
    departures_s, warnings = known_departures(departures, day, config)
    late_departures_s = late_departures(day, late.items() if isinstance(late, Mapping) else late)
    warnings += _lateness_warnings(day, window_s, late_departures_s)
    departures_s |= late_departures_s
    result = plan_window(day, window_s, departures_s, policy, progress)
    if explain:
        result = explain_plan(result, departures_s, policy, progress)
    return replace(result, warnings=(*warnings, *result.warnings))


def simulate(
    line: LineOrRoute | PathLike,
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
    """Simulate the same random days under each policy, and compare their costs.

    Args:
        line: A line with riders, or the path of a line file.
        start: The start of the window, as "H:MM" or in seconds on the service day. A trip is in the
            window if it is scheduled to leave at or after this time.
        end: The end of the window, in the same form. A trip scheduled at this very time is left
            out.
        runs: The number of days to simulate, from 2 to 100,000.
        policies: The policies to compare, each a name or your own function from a line and a
            `State` to an `Advice`. Give a dict to choose their labels. "all-stop" always runs,
            since savings are measured against it.
        dispatch_sd: The standard deviation of departure lateness, in seconds, from 0 to 3600. None
            uses the lateness fitted to the line's vehicle log, or a default if it had none.
        forecast: What a policy knows about departures still to come: "perfect" gives the true
            times, "noisy" adds an error that grows with the time ahead, and "timetable" gives the
            scheduled times.
        checks: Whether to also simulate days with fewer riders, more riders, drivers who ignore
            advice, and overtaking.
        sweep: Whether to also simulate a range of values of `dispatch_sd` and of the horizon's
            length.
        date: The service day, as "YYYY-MM-DD" or a date. None uses the day that was imported.
        seed: Seeds the random days. The same seed gives the same figures on any number of workers.
        workers: The number of processes to use on this machine. None uses one for each core.
        scheduler: The address of a Dask scheduler, such as "tcp://127.0.0.1:8786", to use in place
            of `workers`.
        settings: The path of a TOML settings file, or a dict of the same shape. Its keys override
            what the line has stored.
        progress: A function that is called with the number of days done and their total.

    Returns:
        Each policy's cost in dollars of valued time, and its saving in percent with a 95%
        confidence interval.
    """
    from skipstop.common.arguments import check_seed, checked_whole_number
    from skipstop.simulator.conditions import Conditions
    from skipstop.simulator.experiment import Experiment
    from skipstop.studies.policy_comparison import compare_policies, policies_of
    from skipstop.workers.executors import open_executor

    check_seed(seed)
    runs = checked_whole_number("runs", runs, MIN_RUNS, MAX_RUNS)
    config = read_settings(settings)
    if not isinstance(policies, Mapping):
        policies = [policies] if isinstance(policies, str) or callable(policies) else list(policies)

    def policies_for_horizon(trips: int) -> "dict[str, Policy]":
        return policies_of(policies, config.horizon.model_copy(update={"trips": trips}))

    day = route_day_with_riders(line, date, config)
    conditions = Conditions(forecast, dispatch_sd, config.noise, config.what_if)
    experiment = Experiment.of(
        day,
        parse_window(start, end),
        conditions,
        policies_for_horizon(config.horizon.trips),
        int(seed),
    )
    with open_executor(workers, scheduler) as executor:
        return compare_policies(
            experiment,
            runs,
            executor,
            checks=checks,
            policies_for_horizon=policies_for_horizon if sweep else None,
            progress=progress,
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
    """Simulate every route, direction and period of a feed, and rank them for a pilot.

    Each result is saved as it finishes, so the same call again goes on from where it stopped.

    Args:
        feed: The path of a GTFS feed, as a zip file or a folder.
        folder: The folder for the ranking, each line's report and the saved results. It is created
            if it is missing.
        date: The service day, as "YYYY-MM-DD" or a date.
        ridership: The path of a table of riders, by route and direction or by trip.
        assume_riders_per_trip: The boardings to assume on each trip, for a first look with no
            `ridership`.
        events: The path of a vehicle log, to fit running times, dwell times and lateness to.
        periods: Pairs of a start and an end, each "H:MM" or seconds on the service day, on whole
            minutes.
        routes: The `route_id` or short name of each route to screen. Empty means all of them.
        runs: The most days to simulate for one line in one period, from 2 to 100,000.
        dispatch_sd: The standard deviation of departure lateness, in seconds, from 0 to 3600. None
            uses the lateness fitted to the line's vehicle log, or a default if it had none.
        forecast: What a policy knows about departures still to come: "perfect" gives the true
            times, "noisy" adds an error that grows with the time ahead, and "timetable" gives the
            scheduled times.
        seed: Seeds the random days. The same seed gives the same figures on any number of workers.
        workers: The number of processes to use on this machine. None uses one for each core.
        scheduler: The address of a Dask scheduler, such as "tcp://127.0.0.1:8786", to use in place
            of `workers`.
        settings: The path of a TOML settings file, or a dict of the same shape.
        progress: A function that is called with the number of results done and their total.

    Returns:
        The lines, ranked by what skipping saves on top of holding, and the lines that could not be
        simulated, each with the reason.
    """
    from skipstop.common.arguments import check_seed, checked_whole_number
    from skipstop.feeds.network import Network
    from skipstop.simulator.conditions import Conditions
    from skipstop.studies.screen.job import ScreenSettings
    from skipstop.studies.screen.screening import checked_windows, screen_network
    from skipstop.workers.executors import open_executor

    check_seed(seed)
    config = read_settings(settings)
    windows_s = checked_windows(parse_window(*period) for period in periods)
    shared = ScreenSettings(
        Conditions(forecast, dispatch_sd, config.noise, config.what_if),
        config.horizon,
        checked_whole_number("runs", runs, MIN_RUNS, MAX_RUNS),
        int(seed),
        os.fspath(settings) if isinstance(settings, str | os.PathLike) else None,
    )
    check_writable_folder(folder)
    network = Network(
        feed,
        parse_date(date, "--date"),
        config.for_import,
        ridership=ridership,
        riders_per_trip=assume_riders_per_trip,
        events=events,
        routes=[routes] if isinstance(routes, str) else list(map(str, routes)),
    )
    with open_executor(workers, scheduler, prefer_dask=True) as executor:
        return screen_network(network, windows_s, shared, folder, executor, progress)


def route_day_with_riders(
    line_or_route: LineOrRoute | PathLike, date: str | dt.date | None, settings: Settings
) -> RouteDay:
    """Return one day of a line or a route, with the settings applied. Refuse one with no riders."""
    if isinstance(line_or_route, Line | Route):
        name, source = line_or_route.name, settings.applied_to(line_or_route)
    else:
        name, source = str(line_or_route), settings.applied_to(read_line_or_route(line_or_route))
    if not any(line.demand for line in lines_of(source)):
        raise InputError(
            f"{name}: the line has no riders yet. Import it again with --ridership and a table "
            "of counts, origin–destination pairs or journeys."
        )
    return route_day(source, None if date is None else parse_date(date, "--date"))


def day_with_riders(
    line: Line | PathLike, date: str | dt.date | None, settings: Settings
) -> ServiceDay:
    """Return one service day of a line, with the settings applied. Refuse a line with no riders."""
    source = line.name if isinstance(line, Line) else line
    line = settings.applied_to(line if isinstance(line, Line) else Line.read(line))
    if not line.demand:
        raise InputError(
            f"{source}: the line has no riders yet. Import it again with --ridership and a table "
            "of counts, origin–destination pairs or journeys."
        )
    return service_day(line, None if date is None else parse_date(date, "--date"))


def known_departures(
    given: PathLike | Mapping[str, TimeLike] | None, day: ServiceDay, settings: Settings
) -> tuple[dict[str, float], list[str]]:
    """Return the given departures, in seconds on the service day by trip_id, and any warnings."""
    if isinstance(given, str | os.PathLike):
        from skipstop.feeds.notes import Notes
        from skipstop.feeds.vehicle_logs.departures import read_departures

        notes = Notes()
        departures_s = read_departures(given, day, settings.columns, notes)
        return departures_s, [note.text for note in notes.all if note.warning]
    for key in (given or {}).keys() - day.index.keys():
        raise InputError(
            f"departures: {quoted(key)} is not a trip of {day.line.name} on {day.date}. Give a "
            "trip_id, as text."
        )
    departures_s = {}
    for key, time in (given or {}).items():
        place, due_s = f"departure of {quoted(key)}", day.departure_s[day.index[key]]
        departures_s[key] = _time_in_seconds(time, place)
        if abs(departures_s[key] - due_s) > MOST_LATE_S:
            raise InputError(
                f"{place}: {quoted(time)} is over {MOST_LATE_S // HOUR_S} hours from "
                f"{hm(due_s)}, when it is due. Give H:MM, or seconds on the service day."
            )
    return departures_s, []


def parse_window(start: TimeLike, end: TimeLike) -> tuple[float, float]:
    """Return the start and the end of a window, in seconds on the service day."""
    return _time_in_seconds(start, "--from"), _time_in_seconds(end, "--to")


def _lateness_warnings(
    day: ServiceDay, window_s: tuple[float, float], late_departures_s: Mapping[str, float]
) -> list[str]:
    """Return a warning for each entry of `late` that is probably not what the user meant."""
    warnings = []
    for trip_id, departure_s in late_departures_s.items():
        trip = day.index[trip_id]
        if abs(late_s := departure_s - day.departure_s[trip]) > _SUSPICIOUSLY_LATE_S:
            warnings.append(
                f"--late is in minutes: trip {quoted(trip_id)} is {abs(late_s) / HOUR_S:.1f} hours "
                "off its time."
            )
        if not (day.is_main & day.due_in(*window_s))[trip]:
            warnings.append(
                f"The late trip {quoted(trip_id)} is outside the window or the main pattern, so it "
                "gets no advice."
            )
    return warnings


def _time_in_seconds(time: TimeLike, place: str) -> float:
    """Return seconds on the service day. `place` names the argument in an error message."""
    if isinstance(time, str | dt.time) or not 0 <= time < _LARGEST_TIME_S:
        return parse_time(str(time), place)
    return float(time)
