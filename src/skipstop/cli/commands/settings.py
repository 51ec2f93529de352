"""`skipstop settings` prints a sample settings file."""

from skipstop.cli import options
from skipstop.cli.output import show


def command(json: options.Json = False) -> None:
    """Print a settings file with every default, to save and edit."""
    from skipstop.settings import Settings, sample_file

    show(json, Settings().model_dump(mode="json"), sample_file().splitlines())
