"""Results go to standard output; warnings and progress go to standard error."""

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

from skipstop.common.errors import InputError, printable
from skipstop.common.files import check_writable

# Without a terminal there is no bar, but a line this often.
_QUIET_S = 5.0


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def typed() -> str:
    """The command that is running, as its user typed it."""
    return shlex.join(["skipstop", *sys.argv[1:]])


def warn(texts: Iterable[str]) -> None:
    for text in texts:
        tell(f"warning: {text}")


def show(as_json: bool, data: Mapping[str, Any], lines: Iterable[str]) -> None:
    if as_json:
        print(json.dumps(data, indent=1, allow_nan=False))
    else:
        print("\n".join(lines))


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Refuse before any work an output that cannot be written, or that would replace an input."""
    taken = {os.path.realpath(path): "reads" for path in inputs if path}
    for path in outputs:
        if path is None:
            continue
        check_writable(path)
        real = os.path.realpath(path)
        in_a_feed = str(Path(real).parent) in taken and Path(real).suffix in (".txt", ".csv")
        if real in taken or (in_a_feed and Path(real).exists()):
            raise InputError(
                f"{path}: this command also {taken.get(real, 'reads')} that file. Choose another "
                "name."
            )
        taken[real] = "writes"


@contextmanager
def progress(label: str) -> Iterator[Callable[[int, int], None]]:
    """Shows that long work goes on. Call the function with the steps done and their number."""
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
        while not finished.wait(max(_QUIET_S, (time.monotonic() - began) / 4)):
            tell(f"{label}:{steps[0]} {time.monotonic() - began:.0f} s so far.")

    def advance(done: int, total: int) -> None:
        steps[0] = f" {done:,} of {total:,},"

    threading.Thread(target=report, daemon=True).start()
    try:
        yield advance
    finally:
        finished.set()
