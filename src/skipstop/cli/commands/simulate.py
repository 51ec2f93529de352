"""`skipstop simulate` compares policies on random days of a line or a route."""

from functools import partial
from typing import Annotated

from typer import Option

from skipstop.cli import options
from skipstop.cli.output import check_outputs, command_line, deliver, progress, warn


def command(
    line: options.LineFile,
    start: options.From,
    end: options.To,
    runs: Annotated[
        int | None,
        Option(metavar="N", help="How many days to simulate. By default 40 to 200, as needed."),
    ] = None,
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Such as en-route or skip. Repeatable; all but paper and myopic by default.",
        ),
    ] = None,
    dispatch_sd: options.DispatchSd = None,
    forecast: options.Forecast = "noisy",
    sweep: Annotated[
        bool, Option("--sweep", help="Also vary lateness, the horizon and the control stops.")
    ] = False,
    replay: Annotated[
        str | None,
        Option(metavar="LOG", help="Replay this vehicle log's days, or only that of --date."),
    ] = None,
    date: options.OtherDate = None,
    seed: options.Seed = 0,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    settings: options.Settings = None,
    html: Annotated[str | None, Option(metavar="FILE", help="Write a report for a board.")] = None,
    json: options.Json = False,
) -> None:
    """Find out which policy to pilot, if any, by simulating days with each of them."""
    check_outputs([html], [line, settings, replay])
    from skipstop.api.simulating import simulate
    from skipstop.report.board.layout import simulation_report

    with progress("Simulating days") as advance:
        result = simulate(
            line,
            start,
            end,
            runs=runs,
            policies=policy or None,
            dispatch_sd=dispatch_sd,
            forecast=forecast,
            # The answer rests on the recommended policy's harder days. The fullest output has more.
            checks=True if html and json else "recommended",
            sweep=sweep,
            replay=replay,
            date=date,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            settings=settings,
            progress=advance,
        )
    warn(result.warnings)
    report = partial(simulation_report, result, command=command_line())
    deliver(report, result.to_dict(), html, json)
