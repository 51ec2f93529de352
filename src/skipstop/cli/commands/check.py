"""`skipstop check` describes a line file, so that its user can judge the import."""

from skipstop.cli import options
from skipstop.cli.output import check_outputs, show, tell
from skipstop.common.clock import parse_date
from skipstop.common.files import write_files


def command(
    line: options.LineFile,
    date: options.OtherDate = None,
    settings: options.Settings = None,
    html: options.Html = None,
    json: options.Json = False,
) -> None:
    """Show what a line holds, and whether the method suits it."""
    check_outputs([html], [line, settings])
    from skipstop.model.schedule.line import Line
    from skipstop.model.schedule.service_day import service_day
    from skipstop.report.check import Check
    from skipstop.settings import read_settings

    loaded_line = read_settings(settings).applied_to(Line.read(line))
    check = Check(service_day(loaded_line, None if date is None else parse_date(date, "--date")))
    facts = check.to_dict()
    if html is not None:
        from skipstop.report.check_page import check_page

        write_files({html: check_page(check)})
    show(json, facts, check.lines())
    if html is not None:
        tell(f"Wrote {html}.")
