"""`skipstop screen` simulates every route of a network, and ranks the routes for a pilot."""

import re
from pathlib import Path
from typing import Annotated

from typer import Option

from skipstop.cli import options
from skipstop.cli.output import check_outputs, progress, show, tell, warn
from skipstop.common.errors import InputError, quoted
from skipstop.common.files import check_writable_folder


def command(
    feed: options.Feed,
    date: Annotated[str, Option(metavar="YYYY-MM-DD", help="The service day.")],
    output: options.Folder,
    ridership: Annotated[
        str | None, Option(metavar="FILE", help="Riders, by route and direction or by trip.")
    ] = None,
    assume_riders_per_trip: Annotated[
        float | None, Option(metavar="N", help="For a first look, if you have no counts.")
    ] = None,
    events: Annotated[
        str | None, Option(metavar="FILE", help="A vehicle log, to fit times and lateness.")
    ] = None,
    period: Annotated[
        list[str] | None,
        Option(metavar="H:MM-H:MM", help="Repeatable; by default 6-9, 9-15, 15-19 and 19-24."),
    ] = None,
    start: Annotated[str | None, Option("--from", metavar="H:MM", help="Or one period…")] = None,
    end: Annotated[
        str | None, Option("--to", metavar="H:MM", help="…until just before then.")
    ] = None,
    route: Annotated[
        list[str] | None, Option(metavar="R", help="Only this route. Repeatable.")
    ] = None,
    runs: Annotated[int, Option(metavar="N", help="The most days for a route.")] = 32,
    dispatch_sd: options.DispatchSd = None,
    forecast: options.Forecast = "noisy",
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    settings: options.Settings = None,
    json: options.Json = False,
) -> None:
    """Rank every route of a network by what a pilot would save on it."""
    check_writable_folder(output)
    from skipstop.api.screening import PERIODS, screen
    from skipstop.report.ranking.files import FILES
    from skipstop.report.ranking.layout import ranking_report

    if (start is None) != (end is None):
        raise InputError("--from and --to go together. Give both, or use --period.")
    periods = [*map(_split_period, period or ()), *([(start, end)] if start and end else [])]
    if Path(output).is_dir():
        outputs = (Path(output) / name for name in FILES)
        check_outputs(outputs, [ridership, events, settings])
    try:
        with progress("Screening lines and periods") as advance:
            result = screen(
                feed,
                output,
                date=date,
                ridership=ridership,
                assume_riders_per_trip=assume_riders_per_trip,
                events=events,
                periods=periods or PERIODS,
                routes=route or (),
                runs=runs,
                dispatch_sd=dispatch_sd,
                forecast=forecast,
                seed=seed,
                workers=workers,
                scheduler=scheduler,
                settings=settings,
                progress=advance,
            ).to_dict()
    except KeyboardInterrupt:
        tell("Finished lines are saved. The same command goes on from there.")
        raise
    warn(result["warnings"])
    show(json, result, [ranking_report(result)])
    reused = f" {result['resumed']:,} came from an earlier run." * bool(result["resumed"])
    tell(f"Wrote {Path(output) / 'index.html'}, with its tables beside it.{reused}")


def _split_period(text: str) -> tuple[str, str]:
    """Split a period such as "7:00-9:00" or "7-9" into its start and its end."""
    times = [part + ":00" * part.isdigit() for part in re.split(r"\s*[-–]\s*", text.strip())]
    if len(times) != 2:
        raise InputError(f"--period: {quoted(text)} is not two times. Write it as 7:00-9:00.")
    return times[0], times[1]
