"""Choosing an executor."""

import importlib.util
import signal
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager, nullcontext

from skipstop.common.arguments import checked_whole_number
from skipstop.common.cores import usable_cores
from skipstop.common.errors import InputError, missing_extra


def open_executor(
    workers: int | None, scheduler: str | None = None, prefer_dask: bool = False
) -> AbstractContextManager[Executor | None]:
    """None stands for this process alone. Dask is slower to start, but outlives a worker."""
    has_dask = importlib.util.find_spec("distributed") is not None
    if scheduler is not None and workers is not None:
        raise InputError("--workers: a cluster has its own. Give only --workers or --scheduler.")
    if scheduler is not None and not has_dask:
        raise missing_extra("--scheduler", "cluster")
    count = usable_cores() if workers is None else checked_whole_number("workers", workers, 1, 1024)
    if scheduler is None and count == 1:
        return nullcontext()
    if scheduler is None and not (prefer_dask and has_dask):
        return _pool(count)
    from skipstop.workers import cluster

    return cluster.local(count) if scheduler is None else cluster.remote(scheduler)


@contextmanager
def _pool(count: int) -> Iterator[Executor]:
    # Unlike the standard pool, loky sends a user's lambda and needs no guard around their script.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(count, initializer=_start_worker, env={"OPENBLAS_NUM_THREADS": "1"})
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends them
