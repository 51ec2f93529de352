"""The entry point of the `skipstop` command."""

import atexit
import gc

from skipstop.cli.stopping import StopSignals


def main() -> None:
    """Run the command that the user typed, and exit with its status."""
    # Python would spend its last fifth of a second collecting the libraries' objects one by one.
    atexit.register(gc.freeze)
    with StopSignals():
        # Imported only now, so that Ctrl-C is already handled while the libraries load.
        from skipstop.cli.app import run

        run()
