"""Chooses where simulations run: in this process, in a pool of processes, or on Dask."""

import importlib.util
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager, nullcontext

from skipstop.common.arguments import checked_whole_number
from skipstop.common.cores import usable_cores
from skipstop.common.errors import InputError, missing_extra
from skipstop.common.processes import WorkerPool

# Far more processes than one machine has cores can only be a typing mistake.
_MAX_WORKERS = 1024


def open_executor(
    workers: int | None, scheduler: str | None = None, prefer_dask: bool = False
) -> AbstractContextManager[Executor | None]:
    """Return a context that gives an executor, and ends its local workers on the way out.

    The context gives None when the work should be done in this process alone.

    Args:
        workers: The number of processes on this machine. None means one for each core.
        scheduler: The address of a Dask scheduler to use in place of this machine.
        prefer_dask: Whether to use Dask on this machine too, if it is installed. It is slower to
            start than a pool, but carries on when a worker dies.
    """
    has_dask = importlib.util.find_spec("distributed") is not None
    if scheduler is not None and workers is not None:
        raise InputError("--workers: a cluster has its own. Give only --workers or --scheduler.")
    if scheduler is not None and not has_dask:
        raise missing_extra("--scheduler", "cluster")
    count = (
        usable_cores()
        if workers is None
        else checked_whole_number("workers", workers, 1, _MAX_WORKERS)
    )
    if scheduler is None and count == 1:
        return nullcontext()
    if scheduler is None and not (prefer_dask and has_dask):
        return _pool(count)
    from skipstop.workers import cluster

    return cluster.local(count) if scheduler is None else cluster.remote(scheduler)


@contextmanager
def _pool(count: int) -> Iterator[Executor]:
    pool = WorkerPool(count)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)
