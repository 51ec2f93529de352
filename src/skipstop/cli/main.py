"""The entry point of the `skipstop` command."""

from skipstop.cli.stopping import StopSignals


def main() -> None:
    """Run the command that the user typed, and exit with its status."""
    with StopSignals():
        # Imported only now, so that Ctrl-C is already handled while the libraries load.
        from skipstop.cli.app import run

        run()
