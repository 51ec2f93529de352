"""Runs `dask worker` for a cluster on this machine, and ends it if skipstop is killed.

Its arguments are skipstop's process id, and then those of `dask worker`. That command starts the
worker processes, and they exit when it does.
"""

import sys

from skipstop.common.processes import exit_with_parent

if __name__ == "__main__":
    exit_with_parent(int(sys.argv[1]))
    from distributed.cli.dask_worker import main

    main(sys.argv[2:])
