"""`skipstop check` describes an imported file, so that its user can judge the import."""

from skipstop.cli import options
from skipstop.cli.output import check_outputs, deliver
from skipstop.common.clock import parse_date


def command(
    line: options.LineFile,
    date: options.OtherDate = None,
    settings: options.Settings = None,
    html: options.Html = None,
    json: options.Json = False,
) -> None:
    """Show what a line, a route or a network holds, and whether the simulator matches its log."""
    check_outputs([html], [line, settings])
    from skipstop.network.day.network_day import network_day
    from skipstop.network.network import read_network
    from skipstop.report.check import Check
    from skipstop.settings import read_settings
    from skipstop.simulator.conditions import Conditions

    config = read_settings(settings)
    source = config.applied_to(read_network(line))
    day = network_day(source, None if date is None else parse_date(date, "--date"))
    check = Check(day, Conditions(noise=config.noise, what_if=config.what_if))
    deliver(check.report, check.to_dict(), html, json)
