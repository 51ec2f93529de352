"""Chooses where simulations run: in this process, in a pool of processes, or on Dask."""

import importlib.util
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any

from skipstop.common.arguments import checked_whole_number
from skipstop.common.cores import usable_cores
from skipstop.common.errors import InputError, missing_extra
from skipstop.common.processes import Result, WorkerPool, signals_postponed

# Far more processes than one machine has cores can only be a typing mistake.
_MAX_WORKERS = 1024


def open_executor(
    workers: int | None, scheduler: str | None = None
) -> AbstractContextManager[Executor | None]:
    """Return a context that gives an executor, and ends its local workers on the way out.

    The context gives None when the work should be done in this process alone.

    Args:
        workers: The number of processes on this machine. None means one for each core.
        scheduler: The address of a Dask scheduler to use in place of this machine.
    """
    if scheduler is not None:
        if workers is not None:
            raise InputError(
                "--workers: a cluster has its own. Give only --workers or --scheduler."
            )
        if importlib.util.find_spec("distributed") is None:
            raise missing_extra("--scheduler", "cluster")
        from skipstop.workers.cluster import remote

        return remote(scheduler)
    asked = usable_cores() if workers is None else workers
    count = checked_whole_number("workers", asked, 1, _MAX_WORKERS)
    return nullcontext() if count == 1 else _LocalWorkers(count)


class _LocalWorkers(ThreadPoolExecutor):
    """Processes on this machine, which carry on when one dies. A thread attends each running job.

    A death ends all the pool's running jobs. Each runs again in a process of its own, so that one
    which kills its worker, such as by running out of memory, is the only one to fail.
    """

    def __init__(self, count: int) -> None:
        super().__init__(count)
        self._count, self._lock = count, threading.Lock()
        self._shared = WorkerPool(count)
        self._pools, self._is_closed = [self._shared], False

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        with signals_postponed():
            return super().submit(self._attend, partial(fn, *args, **kwargs))

    def _attend(self, job: Callable[[], Result]) -> Result:
        pool = self._shared
        try:
            return pool.submit(job).result()
        except BrokenExecutor:
            with self._lock:
                if self._is_closed:
                    raise
                if self._shared is pool:
                    self._shared = WorkerPool(self._count)
                    self._pools.append(self._shared)
                self._pools.append(alone := WorkerPool(1))
        with alone:
            return alone.submit(job).result()

    def __exit__(self, *error: object) -> None:
        """Drop the waiting jobs, and end the workers in the middle of the others."""
        self.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._is_closed = True
        for pool in self._pools:
            pool.shutdown(cancel_futures=True)
        self.shutdown()
