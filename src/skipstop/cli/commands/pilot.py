"""`skipstop pilot` judges a pilot from the live service's log."""

from functools import partial
from typing import Annotated

from typer import Argument, Option

from skipstop.cli import options
from skipstop.cli.output import check_outputs, deliver, progress, warn


def command(
    log: Annotated[
        str, Argument(metavar="DB_OR_CSV", help="The service's database, or its log as CSV.")
    ],
    first: Annotated[
        str | None, Option(metavar="YYYY-MM-DD", help="The first day to take.")
    ] = None,
    last: Annotated[str | None, Option(metavar="YYYY-MM-DD", help="The last day to take.")] = None,
    line: Annotated[
        list[str] | None, Option(metavar="ID", help="Take only this line, as in 7-0. Repeatable.")
    ] = None,
    detect: Annotated[
        float, Option(metavar="PERCENT", help="The fall in waits that the pilot should show.")
    ] = 10.0,
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="For a database that does not name its own.")
    ] = None,
    html: options.Html = None,
    json: options.Json = False,
) -> None:
    """Judge a pilot: did waits fall on the days with advice, and was the advice followed?"""
    check_outputs([html], [log, f"{log}-wal"])
    from skipstop.api.judging import pilot
    from skipstop.studies.pilot.layout import pilot_report, verdict

    with progress("Reading the log"):
        result = pilot(
            log, first=first, last=last, lines=line or (), detect_percent=detect, timezone=timezone
        )
    warn(result.warnings)
    deliver(partial(pilot_report, result), result.to_dict() | {"text": verdict(result)}, html, json)
