"""Private. Where simulations run: on this machine's cores, or on a Dask cluster."""

import signal
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager

from skipstop.model.cores import usable_cores
from skipstop.solvers.result import whole_option


@contextmanager
def executor_of(workers: int | None) -> Iterator[Executor | None]:
    """None stands for this process alone."""
    count = usable_cores() if workers is None else whole_option("workers", workers, 1, 1024)
    if count == 1:
        yield None
        return
    # Unlike the standard pool, loky sends a user's lambda and needs no guard around their script.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, initializer=_start_worker, env={"OPENBLAS_NUM_THREADS": "1"})
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends them
