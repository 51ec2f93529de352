"""`skipstop demo` runs `import`, `plan` and `simulate` on a made-up route in the package."""

import shlex
from importlib.resources import files
from pathlib import Path

from skipstop.cli import options
from skipstop.cli.commands.import_ import note_lines, summary
from skipstop.cli.output import check_outputs, progress, show, warn
from skipstop.common.files import PathLike, check_writable_folder, make_folder, write_files

ROUTE, DATE, START, END = "7", "2026-03-03", "07:00", "08:30"
# A first look must be quick, so it simulates few days, no harder ones, and only the best policy at
# the first stop and the textbook rule beside the one that it plans.
RUNS, PLANNED = 12, "en-route"
POLICIES = ("hold-and-skip", "even-headway", PLANNED)


def command(output: options.Folder = "skipstop-demo", json: options.Json = False) -> None:
    """Import, plan and simulate a made-up route, and write its pages."""
    check_writable_folder(output)
    from skipstop.api.importing import import_route
    from skipstop.api.planning import plan
    from skipstop.api.simulating import simulate
    from skipstop.report import plan_text
    from skipstop.report.board import text as board_text
    from skipstop.report.board.page import simulation_page
    from skipstop.report.plan_page import plan_page

    folder = copy_inputs(output)
    feed, counts, departures = folder / "gtfs", folder / "counts.csv", folder / "departures.csv"
    log, route_file, line_file = (
        folder / "made-up-log.csv",
        folder / "route.json",
        folder / "line.json",
    )
    page, report = folder / "plan.html", folder / "report.html"
    check_outputs([route_file, line_file, page, report], [])
    window = f"--from {START} --to {END}"
    compared = " ".join(f"--policy {name}" for name in POLICIES)
    commands = (
        _command_line(
            f"import {{}} --route {ROUTE} --both-directions --date {DATE} --ridership {{}} "
            "--events {} -o {}",
            feed,
            counts,
            log,
            route_file,
        ),
        _command_line(
            f"plan {{}} {window} --policy {PLANNED} --departures {{}} --html {{}}",
            route_file,
            departures,
            page,
        ),
        _command_line(
            f"simulate {{}} {window} {compared} --runs {RUNS} --html {{}}", route_file, report
        ),
    )
    with progress("Planning") as advance:
        route = import_route(feed, route=ROUTE, date=DATE, ridership=counts, events=log)
        line = route.lines[0]
        advice = plan(route, START, END, departures=departures, policy=PLANNED, progress=advance)
        write_files(
            {route_file: route.as_json(), line_file: line.as_json(), page: plan_page(advice)}
        )
    with progress("Simulating days") as advance:
        days = simulate(route, START, END, runs=RUNS, policies=POLICIES, progress=advance)
        write_files({report: simulation_page(days, commands[2])})
    imported = summary(route)
    # The keys of direction 0 are also at the top.
    imported = imported["lines"][0] | imported
    warn([*imported["warnings"], *advice.warnings])
    facts = {"import": imported, "plan": advice.to_dict(), "simulate": days.to_dict()}
    printed = (
        [*note_lines(route), f"Wrote {route_file}, and its direction 0 as {line_file}."],
        plan_text.lines(advice),
        board_text.lines(days),
    )
    show(
        json,
        facts | {"page": str(page), "report": str(report)},
        [
            *(
                "\n".join([f"$ {command_line}", *lines, ""])
                for command_line, lines in zip(commands, printed, strict=True)
            ),
            f"Open {page} and {report} in a browser.",
            "The input files beside them are templates for your own.",
        ],
    )


def copy_inputs(output: PathLike) -> Path:
    """Copy the demo's input files into a folder, and return the folder.

    Files that are already there stay as they are, since somebody may have edited them.
    """
    folder, bundled = make_folder(output), Path(str(files("skipstop") / "demo"))
    make_folder(folder / "gtfs")
    copies = {folder / path.relative_to(bundled): path for path in bundled.rglob("*.*")}
    write_files(
        {copy: path.read_text("utf-8") for copy, path in copies.items() if not copy.exists()}
    )
    return folder


def _command_line(words: str, *paths: Path) -> str:
    """Return a command as a user would type it, with a quoted path in place of each `{}`."""
    return "skipstop " + words.format(*(shlex.quote(str(path)) for path in paths))
