"""`skipstop demo` runs `import`, `plan` and `simulate` on a made-up route with a neighbour."""

import shlex
from importlib.resources import files
from pathlib import Path

from skipstop.cli import options
from skipstop.cli.commands.import_ import note_lines, summary
from skipstop.cli.output import check_outputs, progress, show, warn
from skipstop.common.files import PathLike, check_writable_folder, make_folder, write_files

ROUTE, DATE, START, END = "7", "2026-03-03", "07:00", "08:00"
# A first look must be quick, so it simulates few days, and only the best policy at
# the first stop and the textbook rule beside the one that it plans.
RUNS, POLICIES = 8, ("hold-and-skip", "even-headway", "en-route")


def command(output: options.Folder = "skipstop-demo", json: options.Json = False) -> None:
    """Import, plan and simulate a made-up route, and write its pages."""
    check_writable_folder(output)
    from skipstop.api.importing import import_route
    from skipstop.api.planning import plan
    from skipstop.api.simulating import simulate
    from skipstop.report.board.layout import simulation_report
    from skipstop.report.plan import plan_report

    folder = copy_inputs(output)
    names = ("gtfs", "counts.csv", "made-up-log.csv", "departures.csv")
    feed, counts, log, departures = (folder / name for name in names)
    outputs = [folder / name for name in ("route.json", "line.json", "plan.html", "report.html")]
    route_file, line_file, page, report = outputs
    check_outputs(outputs, [])
    which = f"--route {ROUTE} --both-directions --date {DATE}".split()
    window, compared = ["--from", START, "--to", END], [f"--policy={name}" for name in POLICIES]
    importing = "import", feed, *which, "--ridership", counts, "--events", log, "-o", route_file
    planning = "plan", route_file, *window, "--departures", departures, "--html", page
    simulating = "simulate", route_file, *window, *compared, "--runs", RUNS, "--html", report
    with progress("Planning") as advance:
        route = import_route(feed, route=ROUTE, date=DATE, ridership=counts, events=log)
        advice = plan(route, START, END, departures=departures, progress=advance)
        write_files({route_file: route.as_json(), line_file: route.lines[0].as_json()})
        write_files({page: plan_report(advice, as_page=True)})
    with progress("Simulating days") as advance:
        # So few days are done before more processes could start.
        days = simulate(
            route, START, END, runs=RUNS, policies=POLICIES, workers=1, progress=advance
        )
        write_files({report: simulation_report(days, as_page=True, command=_typed(*simulating))})
    imported = summary(route)
    # The keys of direction 0 are also at the top.
    imported = imported["lines"][0] | imported
    warn([*imported["warnings"], *advice.warnings])
    facts = {"import": imported, "plan": advice.to_dict(), "simulate": days.to_dict()}
    printed = [
        f"$ {_typed(*importing)}",
        *note_lines(route),
        f"Wrote {route_file}, and its direction 0 with no neighbours as {line_file}.",
        f"\n$ {_typed(*planning)}",
        plan_report(advice),
        f"\n$ {_typed(*simulating)}",
        simulation_report(days),
        f"\nOpen {page} and {report} in a browser.",
        "The input files beside them are templates for your own.",
    ]
    show(json, facts | {"page": str(page), "report": str(report)}, printed)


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


def _typed(*words: object) -> str:
    """Return a command as a user would type it."""
    return shlex.join(["skipstop", *map(str, words)])
