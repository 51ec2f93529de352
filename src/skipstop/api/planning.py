"""The public function behind `skipstop plan`."""

import datetime as dt
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace

from skipstop.api.arguments import (
    TimeLike,
    network_day_with_riders,
    parse_window,
    policy_to_use,
    time_in_seconds,
)
from skipstop.common.arrays import Floats
from skipstop.common.caveats import ranked
from skipstop.common.clock import HOUR_S, hm
from skipstop.common.errors import InputError, quoted
from skipstop.common.files import PathLike
from skipstop.common.schema import parse, with_overrides
from skipstop.control.consulting import acts_en_route
from skipstop.control.planning.departures import late_departures, unlisted_trips
from skipstop.control.planning.explain import explain_plan
from skipstop.control.planning.window import Progress, plan_window
from skipstop.control.planning.window_plan import Window, WindowPlan
from skipstop.control.policies import policy_named
from skipstop.control.state import Policy
from skipstop.network.day.network_day import NetworkDay
from skipstop.network.limits import MOST_LATE_S
from skipstop.network.network import NetworkLike
from skipstop.paper.solvers.result import Method
from skipstop.settings import Settings, SettingsLike, read_settings


def plan(
    line: NetworkLike | PathLike,
    start: TimeLike,
    end: TimeLike,
    *,
    date: str | dt.date | None = None,
    departures: PathLike | Mapping[str, TimeLike] | None = None,
    late: Mapping[str, float] | Iterable[tuple[str, float]] = (),
    horizon: int | None = None,
    followers: int | None = None,
    block: bool | None = None,
    policy: str | Policy | None = None,
    method: str | Method | None = None,
    seed: int | None = None,
    explain: bool = False,
    settings: SettingsLike = None,
    progress: Progress | None = None,
) -> WindowPlan:
    """Advise each trip in a window of time, and price that advice against serving every stop.

    Args:
        line: A line, a route or a network with riders, or the path of its file.
        start: The start of the window, as "H:MM" or in seconds on the service day. A trip is in the
            window if it is scheduled to leave at or after this time.
        end: The end of the window, in the same form. A trip scheduled at this very time is left
            out.
        date: The service day, as "YYYY-MM-DD" or a date. None uses the day that was imported.
        departures: Actual or forecast departures from the first stop: the path of a table, or a
            dict from `trip_id` to "H:MM" or seconds on the service day. Other trips leave on time,
            or on a route as soon as their vehicle can. But a trip that is missing from a file of
            most trips is unknown, and no riders are left for it. With a vehicle log, a policy along
            the line gives the instructions that it would have given on that day.
        late: Lateness in minutes, by `trip_id` or scheduled departure, such as `{"7:42": 6}`. A
            negative number is early. It overrides `departures`.
        horizon: The number of trips that each decision plans together, from 1 to 24. None uses the
            settings, where the default is 4.
        followers: The number of all-stop trips after those whose cost is also counted, from 0 to
            24. None uses the settings, where the default is 2.
        block: Whether to carry out the skips of all the planned trips before deciding again, and
            not only those of the first. None uses the settings, where the default is False.
        policy: The name of a policy, or your own function from a line and a `State` to an `Advice`.
            None is "en-route". But `horizon`, `followers`, `block`, `method` and `seed` are only
            for the built-in policies at the first stop, so with any of those None is "skip".
        method: The name of the method that solves each horizon, or your own function; see `solve`.
            None is "search".
        seed: Seeds the method. The same seed gives the same advice. None is 0.
        explain: Whether to also work out why each stop is skipped and what each rule cost. This
            plans the window several more times.
        settings: The path of a TOML settings file, or a dict of the same shape. Its keys override
            what the line has stored.
        progress: A function that is called with the number of steps done and their total.

    Returns:
        The advice for each trip, and the window's cost with and without it, in dollars of valued
        time.
    """

    span_s, config = parse_window(start, end), read_settings(settings)
    day = network_day_with_riders(line, date, config)
    sizes = {"trips": horizon, "followers": followers, "block": block}
    given = {key: value for key, value in sizes.items() if value is not None}
    lookahead = with_overrides(config.horizon, parse(type(config.horizon), given, "horizon"))
    if not callable(policy):
        name = policy_to_use(policy, horizon, followers, block, method, seed)
        policy = policy_named(name, lookahead, method or "search", seed or 0, config.en_route)
    departures_s, logged_s, warnings = known_departures(departures, day, config)
    pairs = late.items() if isinstance(late, Mapping) else late
    late_s, doubts = late_departures(day, pairs, span_s)
    logged_s = logged_s if acts_en_route(policy) else {}
    in_file = departures_s if isinstance(departures, str | os.PathLike) else day.index
    unlisted = {key: why for key, why in unlisted_trips(day, in_file).items() if key not in late_s}
    if logged_s and late_s:
        raise InputError(
            "--late cannot change a logged day, whose arrivals this policy follows. Leave it out, "
            "or give --departures a table of departures."
        )
    window = Window(day, span_s, policy, departures_s | late_s, unlisted, logged_s)
    result = plan_window(window, progress)
    if explain:
        result = explain_plan(result, progress)
    return replace(result, warnings=tuple(ranked([*warnings, *doubts, *result.warnings])))


def known_departures(
    given: PathLike | Mapping[str, TimeLike] | None, day: NetworkDay, settings: Settings
) -> tuple[dict[str, float], dict[str, Floats], list[str]]:
    """Return the given departures by trip_id, a log's times by position too, and any warnings."""
    if isinstance(given, str | os.PathLike):
        from skipstop.feeds.fitting.logged_runs import read_day
        from skipstop.feeds.notes import Notes

        notes = Notes()
        return *read_day(given, day, settings.columns, notes), [*notes.warnings]
    for key in (given or {}).keys() - day.index.keys():
        raise InputError(
            f"departures: {quoted(key)} is not a trip of {day.network.name} on {day.date}. Give a "
            "trip_id, as text."
        )
    departures_s = {}
    for key, time in (given or {}).items():
        d, n = day.index[key]
        place, due_s = f"departure of {quoted(key)}", day.all_days[d].departure_s[n]
        departures_s[key] = time_in_seconds(time, place)
        if abs(departures_s[key] - due_s) > MOST_LATE_S:
            raise InputError(
                f"{place}: {quoted(time)} is over {MOST_LATE_S // HOUR_S} hours from "
                f"{hm(due_s)}, when it is due. Give H:MM, or seconds on the service day."
            )
    return departures_s, {}, []
