"""`skipstop plan` advises each trip of a line, a route or a network in a window of time."""

from typing import Annotated

from typer import Option

from skipstop.cli import options
from skipstop.cli.output import check_outputs, progress, show, tell, warn
from skipstop.common.errors import InputError
from skipstop.common.files import PathLike, write_files


def command(
    line: options.LineFile,
    start: options.From,
    end: options.To,
    late: Annotated[
        list[str] | None,
        Option(metavar="TRIP=MINUTES", help="A late bus, by time or trip_id: 07:42=6. Repeatable."),
    ] = None,
    departures: options.Departures = None,
    date: options.OtherDate = None,
    horizon: Annotated[
        int | None, Option(metavar="N", min=1, max=24, help="Trips decided together; 4 by default.")
    ] = None,
    followers: Annotated[
        int | None,
        Option(metavar="K", min=0, max=24, help="All-stop trips after them; 2 by default."),
    ] = None,
    block: Annotated[
        bool, Option("--block", help="Carry out all N trips' skips before deciding again.")
    ] = False,
    policy: options.Policy = None,
    method: Annotated[str | None, options.METHOD] = None,
    seed: Annotated[int | None, options.SEED] = None,
    explain: Annotated[
        bool, Option("--explain", help="Say why each stop is skipped, and what each rule cost.")
    ] = False,
    settings: options.Settings = None,
    html: options.Html = None,
    csv: Annotated[str | None, Option(metavar="FILE", help="Also write a spreadsheet.")] = None,
    json: options.Json = False,
) -> None:
    """Say what each bus should skip or where it should hold, and what that saves."""
    check_outputs([html, csv], [line, departures, settings])
    from skipstop.api.planning import plan
    from skipstop.control.planning.departures import split_late
    from skipstop.report.plan import plan_report
    from skipstop.report.sheets import plan_csv

    if csv is not None and csv.lower().endswith((".xlsx", ".xls")):
        raise InputError(f"{csv}: --csv writes CSV, which Excel opens. End the name in .csv.")
    with progress("Planning") as advance:
        result = plan(
            line,
            start,
            end,
            date=date,
            departures=departures,
            late=[split_late(text) for text in late or ()],
            horizon=horizon,
            followers=followers,
            block=block or None,
            policy=policy,
            method=method,
            seed=seed,
            explain=explain,
            settings=settings,
            progress=advance,
        )
        files: dict[PathLike, str] = {} if csv is None else {csv: plan_csv(result)}
        if html is not None:
            files[html] = plan_report(result, as_page=True)
    write_files(files)
    warn(result.warnings)
    show(json, result.to_dict(), [plan_report(result)])
    for path in files:
        tell(f"Wrote {path}.")
