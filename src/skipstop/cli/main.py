"""The `skipstop` command."""

import functools
import logging
import os
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer

from skipstop.cli.commands import (
    check,
    demo,
    evaluate,
    import_,
    paper,
    plan,
    routes,
    screen,
    serve,
    settings,
    simulate,
    solve,
)
from skipstop.cli.output import tell
from skipstop.common.errors import InputError
from skipstop.common.version import VERSION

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
    """Tells a bus operator which stops a late bus should skip. Start with `skipstop demo`."""
    if version or context.invoked_subcommand is None:
        print(f"skipstop {VERSION}" if version else context.get_help())
        raise typer.Exit


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Exit with 2 for bad input and 1 for anything else, with a message and no traceback."""

    @functools.wraps(command)
    def run(*args: Any, **kwargs: Any) -> None:
        try:
            command(*args, **kwargs)
            sys.stdout.flush()
        except InputError as error:
            tell(f"error: {error}")
            sys.exit(2)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(1)
        except KeyboardInterrupt:
            tell("Stopped.")
            sys.exit(1)
        except Exception as error:
            if os.environ.get("SKIPSTOP_DEBUG"):
                raise
            tell(f"skipstop failed: {error!r}. Set SKIPSTOP_DEBUG=1 to see where.")
            sys.exit(1)

    return run


for _module in (
    demo,
    routes,
    import_,
    check,
    settings,
    plan,
    simulate,
    screen,
    serve,
    solve,
    evaluate,
    paper,
):
    app.command(_module.__name__.rpartition(".")[2].rstrip("_"))(_guarded(_module.command))


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    log = logging.getLogger("skipstop")
    log.setLevel(logging.INFO)
    log.handlers = [_ToStandardError()]
    app(prog_name="skipstop")
