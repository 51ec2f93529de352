"""Dask as an executor. Jobs carry all that they need, so workers share no disk."""

import logging
import tempfile
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager
from typing import Any

import dask
import loky.backend.context  # noqa: F401 - it registers the start method "loky"
import numpy as np
from distributed import Client, LocalCluster

from skipstop import __version__
from skipstop.model.errors import InputError, quoted
from skipstop.workers.fingerprint import fingerprint

_log = logging.getLogger("skipstop")

_CONNECT_S = 10
_LOCAL = {
    # Dask's own way to start a process runs the user's script again in it.
    "distributed.worker.multiprocessing-method": "loky",
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


@contextmanager
def local(count: int) -> Iterator[Executor]:
    """Left alone, Dask's HTTP port would listen on every interface."""
    with (
        dask.config.set(_LOCAL),
        tempfile.TemporaryDirectory() as scratch,
        LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            local_directory=scratch,
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client.get_executor(pure=False)


@contextmanager
def remote(address: str) -> Iterator[Executor]:
    place = f"--scheduler {quoted(address)}"
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"{place}: no Dask scheduler answers there. Give its address, such as "
            "tcp://127.0.0.1:8786."
        ) from None
    with client:
        if not client.nthreads():
            _log.info("The cluster has no workers yet. Waiting for one.")
            client.wait_for_workers(1)
        _check_workers(client, place)
        try:
            yield client.get_executor(pure=False)
        except CancelledError:
            raise InputError(
                f"{place}: the scheduler went away. Start it, and run again."
            ) from None


def _check_workers(client: Any, place: str) -> None:
    def theirs() -> str:  # sent whole, so that it runs where skipstop is missing
        from skipstop.workers.fingerprint import fingerprint

        return fingerprint()

    for worker, found in client.run(theirs, on_error="return").items():
        if found != fingerprint():
            raise InputError(
                f"{place}: the worker {worker} lacks this skipstop or this numpy, so its figures "
                f"could differ. Install the same skipstop {__version__} and numpy {np.__version__} "
                "on every worker, and start them again."
            )
