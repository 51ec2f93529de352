"""`skipstop simulate` compares policies on random days of a line or a route."""

from typing import Annotated

from typer import Option

from skipstop.cli import options
from skipstop.cli.output import check_outputs, command_line, progress, show, tell, warn
from skipstop.common.files import write_files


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
    html: Annotated[
        str | None, Option(metavar="FILE", help="Also try harder days, and write a report.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Find out which policy to pilot, if any, by simulating days with each of them."""
    check_outputs([html], [line, settings, replay])
    from skipstop.api.simulating import simulate
    from skipstop.report.board.text import lines

    with progress("Simulating days") as advance:
        result = simulate(
            line,
            start,
            end,
            runs=runs,
            policies=policy or None,
            dispatch_sd=dispatch_sd,
            forecast=forecast,
            # The page shows only the recommended policy on harder days. The JSON has others too.
            checks=html is not None and (json or "recommended"),
            sweep=sweep,
            replay=replay,
            date=date,
            seed=seed,
            workers=workers,
            scheduler=scheduler,
            settings=settings,
            progress=advance,
        )
        if html is not None:
            from skipstop.report.board.page import simulation_page

            write_files({html: simulation_page(result, command_line())})
    warn(result.warnings)
    show(json, result.to_dict(), lines(result))
    if html is not None:
        tell(f"Wrote {html}.")
