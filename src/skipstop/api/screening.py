"""The public function behind `skipstop screen`."""

import datetime as dt
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from skipstop.api.arguments import (
    MAX_RUNS,
    MIN_RUNS,
    TimeLike,
    parse_window,
)
from skipstop.common.clock import parse_date
from skipstop.common.errors import InputError
from skipstop.common.files import PathLike, check_writable_folder
from skipstop.settings import SettingsLike, read_settings

if TYPE_CHECKING:
    from skipstop.control.planning.window import Progress
    from skipstop.studies.screen.screening import Screening

# What `screen` studies by default: the morning peak, midday, the evening peak and the evening.
PERIODS = (("6:00", "9:00"), ("9:00", "15:00"), ("15:00", "19:00"), ("19:00", "24:00"))
# A screen has many lines to simulate and only ranks them, so each gets few days.
SCREEN_RUNS = 32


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
    """Simulate every route and period of a feed, and rank them for a pilot.

    Each result is saved as it finishes, so the same call again goes on from where it stopped.

    Args:
        feed: The path of a GTFS feed, as a zip file or a folder.
        folder: The folder for the ranking, each route's report and the saved results. It is created
            if it is missing.
        date: The service day, as "YYYY-MM-DD" or a date.
        ridership: The path of a table of riders, by route and direction or by trip.
        assume_riders_per_trip: The boardings to assume on each trip, for a first look with no
            `ridership`.
        events: The path of a vehicle log, to fit running times, dwell times and lateness to.
        periods: Pairs of a start and an end, each "H:MM" or seconds on the service day, on whole
            minutes.
        routes: The `route_id` or short name of each route to screen. Empty means all of them.
        runs: The most days to simulate for one route in one period, from 2 to 100,000.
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
        The routes, ranked by what the policy to pilot on each saves; the figures of each direction;
        and the directions that could not be simulated, each with the reason.
    """
    from skipstop.common.arguments import check_seed, checked_whole_number
    from skipstop.feeds.derived.inputs import Request
    from skipstop.feeds.importing import Importer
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
        config.en_route,
        os.fspath(settings) if isinstance(settings, str | os.PathLike) else None,
    )
    check_writable_folder(folder)
    if ridership is None and assume_riders_per_trip is None:
        raise InputError(
            "Give either --ridership, or for a first look without counts, --assume-riders-per-trip."
        )
    names = [routes] if isinstance(routes, str) else list(map(str, routes))
    day = parse_date(date, "--date")
    request = Request(feed, names, day, ridership, events, assume_riders_per_trip)
    importer = Importer(request, config.for_import, is_whole_feed=True)
    with open_executor(workers, scheduler) as executor:
        return screen_network(importer, windows_s, shared, folder, executor, progress)
