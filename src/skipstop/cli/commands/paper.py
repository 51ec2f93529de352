"""`skipstop paper` repeats the experiments of the paper that skipstop is based on."""

from typing import Annotated

from typer import Option

from skipstop.cli import options
from skipstop.cli.output import check_outputs, command_line, progress, show, warn
from skipstop.common.caveats import grave, grave_lines, ranked
from skipstop.common.errors import InputError
from skipstop.common.files import check_writable_folder, make_folder, write_files


def command(
    output: options.Folder = "skipstop-paper",
    quick: Annotated[bool, Option("--quick", help="Stop the slow methods at 7 stops.")] = False,
    line: Annotated[
        str | None, Option("--line", metavar="LINE", help="Run the two studies on your own line.")
    ] = None,
    start: Annotated[str | None, Option("--from", metavar="H:MM", help="With --line.")] = None,
    end: Annotated[str | None, Option("--to", metavar="H:MM", help="With --line.")] = None,
    departures: options.Departures = None,
    date: options.OtherDate = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Redo the experiments of Gkiotsalitis (2020), and write a report."""
    if any((line, start, end, departures, date, settings)) and not (line and start and end):
        raise InputError("For your own line, give --line, --from and --to together.")
    check_writable_folder(output)
    from skipstop.api.arguments import network_day_with_riders, parse_window
    from skipstop.api.planning import known_departures
    from skipstop.common.arguments import check_seed
    from skipstop.network.day.suitability import network_warnings
    from skipstop.network.line import Line
    from skipstop.settings import read_settings
    from skipstop.studies.paper import experiments as paper

    check_seed(seed)
    own_line, steps, pending_findings = None, paper.STEPS, paper.paper_findings(quick, seed)
    warnings: list[str] = []
    if line and start and end:
        config = read_settings(settings)
        network_day = network_day_with_riders(Line.read(line), date, config)
        departures_s, _, warnings = known_departures(departures, network_day, config)
        day, window_s = network_day.days[0], parse_window(start, end)
        warnings = ranked([*grave(network_warnings(network_day, window_s)), *warnings])
        warn(warnings)
        own_line, steps = day.line, paper.LINE_STEPS
        pending_findings = paper.line_findings(day, window_s, departures_s, seed)
    folder, findings = make_folder(output), []
    page = folder / "index.html"
    check_outputs([page], [line, departures, settings])
    with progress("Redoing the paper") as advance:
        for finding in pending_findings:
            findings.append(finding)
            advance(len(findings), steps)
        files = paper.files_of(findings, own_line, command_line(), warnings)
    write_files({folder / name: text for name, text in files.items()})
    items = [
        {key: getattr(finding, key) for key in ("title", "status", "verdict", "paper", "ours")}
        for finding in findings
    ]
    lines = [f"{finding.title}: {finding.verdict}" for finding in findings]
    facts = {
        "items": items,
        "page": str(page),
        "warnings": warnings,
        "grave_warnings": grave(warnings),
    }
    show(json, facts, [*grave_lines(warnings), *lines, f"Open {page} in a browser."])
