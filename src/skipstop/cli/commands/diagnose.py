"""`skipstop diagnose` says from a vehicle log how uneven a service is, where, and why."""

from functools import partial
from typing import Annotated

from typer import Option

from skipstop.cli import options
from skipstop.cli.output import check_outputs, deliver, progress, warn


def command(
    line: options.LineFile,
    events: Annotated[str, Option(metavar="FILE", help="A vehicle log, or vehicle positions.")],
    start: Annotated[
        str | None, Option("--from", metavar="H:MM", help="Take trips due to leave from then…")
    ] = None,
    end: Annotated[
        str | None, Option("--to", metavar="H:MM", help="…until just before then.")
    ] = None,
    date: Annotated[
        str | None, Option(metavar="YYYY-MM-DD", help="Take only this day of the log.")
    ] = None,
    settings: options.Settings = None,
    html: options.Html = None,
    json: options.Json = False,
) -> None:
    """Show from a log how uneven today's service is, where, and why. It needs no counts."""
    check_outputs([html], [line, events, settings])
    from skipstop.api.diagnosing import diagnose
    from skipstop.studies.diagnosis.layout import diagnosis_report

    with progress("Diagnosing"):
        result = diagnose(line, events, start, end, date=date, settings=settings)
    warn(result.warnings)
    deliver(partial(diagnosis_report, result), result.to_dict(), html, json)
