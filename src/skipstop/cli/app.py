"""Puts the commands together into one program, and turns their errors into messages."""

import importlib
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from skipstop.cli.output import tell
from skipstop.cli.stopping import StopSignals
from skipstop.common.errors import InputError
from skipstop.common.version import VERSION

# The modules in `commands/`, in the order in which `--help` lists them.
_COMMANDS = (
    *("demo", "routes", "record", "import_", "diagnose", "check", "settings", "plan", "simulate"),
    *("screen", "serve", "users", "pilot", "solve", "evaluate", "paper"),
)

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


@app.callback(invoke_without_command=True)
def _root(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Tells a bus operator where a bus should wait, and which stops a late bus should skip.

    Start with `skipstop demo`.
    """
    if version or context.invoked_subcommand is None:
        print(f"skipstop {VERSION}" if version else context.get_help(), flush=True)
        raise typer.Exit


@contextmanager
def _errors_reported() -> Iterator[None]:
    """Turn an exception into a message, and exit with 2 for bad input or 1 for anything else."""
    try:
        yield
    except Exception as error:
        _flush_or_discard_output()
        # A broken pipe means that the reader, such as `head`, has seen enough. A failure after
        # Ctrl-C is only its side effect.
        if isinstance(error, BrokenPipeError) or StopSignals.requested_at is not None:
            sys.exit(1)
        if isinstance(error, InputError):
            tell(f"error: {error}")
            sys.exit(2)
        if os.environ.get("SKIPSTOP_DEBUG"):
            raise
        if isinstance(error, OSError) and error.strerror:
            cause = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
        else:
            cause = repr(error)
        tell(f"skipstop failed: {cause}. Set SKIPSTOP_DEBUG=1 to see where.")
        sys.exit(1)


def _flush_or_discard_output() -> None:
    """Drop output that cannot be written, or Python would try again as it exits, and complain."""
    try:
        print(end="", flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


for _name in _COMMANDS:
    _module = importlib.import_module(f"skipstop.cli.commands.{_name}")
    # Each command is wrapped itself, since typer would take an EOFError for the user giving up.
    app.command(_name.rstrip("_"))(_errors_reported()(_module.command))


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


def run() -> None:
    """Set up the output streams and the log, and run the command in `sys.argv`."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            # A stop's name may hold characters that the terminal's encoding lacks.
            stream.reconfigure(errors="replace")
    log = logging.getLogger("skipstop")
    log.setLevel(logging.INFO)
    log.handlers = [_ToStandardError()]
    with _errors_reported():
        app(prog_name="skipstop")
