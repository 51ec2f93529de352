import shlex
from importlib.resources import files
from pathlib import Path

from skipstop.cli import options
from skipstop.cli.import_ import notes, summary
from skipstop.cli.output import progress, show, warn
from skipstop.model.files import PathLike, make_folder, write_files

ROUTE, DATE, START, END = "7", "2026-03-03", "07:00", "08:30"


def command(
    output: options.Folder = "skipstop-demo",
    json: options.Json = False,
) -> None:
    """Import and plan a made-up line, and write its page."""
    from skipstop.api import import_line, plan
    from skipstop.report.plan_page import plan_page
    from skipstop.report.plan_text import lines

    folder = copy_inputs(output)
    feed, counts, departures, line_file, page = (
        folder / name for name in ("gtfs", "counts.csv", "departures.csv", "line.json", "plan.html")
    )
    with progress("Planning") as advance:
        line = import_line(feed, route=ROUTE, direction=0, date=DATE, ridership=counts)
        result = plan(line, START, END, departures=departures, progress=advance)
        write_files({line_file: line._text(), page: plan_page(result)})
    imported = summary(line)
    warn([*imported["warnings"], *result.warnings])
    show(
        json,
        {"import": imported, "plan": result.to_dict(), "page": str(page)},
        [
            _typed(
                "import",
                feed,
                "--route",
                ROUTE,
                "--direction",
                0,
                "--date",
                DATE,
                "--ridership",
                counts,
                "-o",
                line_file,
            ),
            *notes(line),
            "",
            _typed(
                "plan",
                line_file,
                "--from",
                START,
                "--to",
                END,
                "--departures",
                departures,
                "--html",
                page,
            ),
            *lines(result),
            "",
            f"Open {page} in a browser. The input files beside it are templates for your own.",
        ],
    )


def copy_inputs(output: PathLike) -> Path:
    """Files that are already there stay as they are: somebody may have edited them."""
    folder, bundled = make_folder(output), Path(str(files("skipstop") / "demo"))
    make_folder(folder / "gtfs")
    copies = {folder / path.relative_to(bundled): path for path in bundled.rglob("*.*")}
    write_files(
        {copy: path.read_text("utf-8") for copy, path in copies.items() if not copy.exists()}
    )
    return folder


def _typed(*words: object) -> str:
    return "$ skipstop " + shlex.join(map(str, words))
