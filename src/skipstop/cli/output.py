"""What the commands print, and the check of the files that they are about to write.

Results go to standard output. Warnings and progress go to standard error, so that `--json` output
can be piped.
"""

import json
import os
import shlex
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from skipstop.common.caveats import ranked
from skipstop.common.errors import InputError, printable
from skipstop.common.files import PathLike, check_writable, write_files, writing

# Without a terminal there is no progress bar. A line is printed after this long, and then ever
# more rarely, so that a long run does not fill a log.
_PROGRESS_INTERVAL_S = 5.0


def tell(text: str) -> None:
    """Print one line on standard error."""
    print(printable(text), file=sys.stderr, flush=True)


def command_line() -> str:
    """Return the command that is running, as its user typed it."""
    return shlex.join(["skipstop", *sys.argv[1:]])


def warn(texts: Iterable[str]) -> None:
    """Print warnings on standard error, the most severe first."""
    for text in ranked(texts):
        tell(f"warning: {text}")


def show(as_json: bool, data: Mapping[str, Any], lines: Iterable[str]) -> None:
    """Print a command's result: `data` as JSON if `as_json` is set, and otherwise `lines`."""
    text = json.dumps(data, indent=1, allow_nan=False) if as_json else "\n".join(lines)
    with writing("standard output"):
        print(text, flush=True)


def deliver(
    report: Callable[[bool], str], data: Mapping[str, Any], html: str | None, as_json: bool
) -> None:
    """Write a result's page if one is wanted, and print its text or its data.

    `report` returns the page if it is given True, and otherwise the text.
    """
    if html is not None:
        with progress("Making the page"):
            write_files({html: report(True)})
    show(as_json, data, [] if as_json else [report(False)])
    if html is not None:
        tell(f"Wrote {html}.")


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[str | None]) -> None:
    """Refuse, before any work, an output that cannot be written or would replace an input.

    Args:
        outputs: The files that the command will write. None stands for a flag that was not given.
        inputs: The files, and GTFS folders, that it will read.
    """
    use_of_path = {os.path.realpath(path): "reads" for path in inputs if path}
    for path in outputs:
        if path is None:
            continue
        check_writable(path)
        real_path = os.path.realpath(path)
        in_a_feed = str(Path(real_path).parent) in use_of_path and Path(real_path).suffix in (
            ".txt",
            ".csv",
        )
        if real_path in use_of_path or (in_a_feed and Path(real_path).exists()):
            raise InputError(
                f"{path}: this command also {use_of_path.get(real_path, 'reads')} that file. "
                "Choose another name."
            )
        use_of_path[real_path] = "writes"


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Show on standard error that long work is going on, under this label.

    Yields:
        A function to call with the number of steps done and their total.
    """
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress, TimeElapsedColumn

        columns = (*Progress.get_default_columns()[:-1], TimeElapsedColumn())
        with Progress(
            *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
        ) as bar:
            task = bar.add_task(label, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return

    steps, finished, began = [""], threading.Event(), time.monotonic()

    def report() -> None:
        while not finished.wait(max(_PROGRESS_INTERVAL_S, (time.monotonic() - began) / 4)):
            tell(f"{label}:{steps[0]} {time.monotonic() - began:.0f} s so far.")

    def advance(done: int, total: int) -> None:
        steps[0] = f" {done:,} of {total:,},"

    threading.Thread(target=report, daemon=True).start()
    try:
        yield advance
    finally:
        finished.set()
