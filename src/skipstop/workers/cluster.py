"""Runs jobs on the user's Dask cluster.

Each job carries all the data that it needs, so the workers need not share a disk.
"""

import logging
import os
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager
from typing import Any

import numpy as np
from distributed import Client

from skipstop.common.errors import InputError, quoted
from skipstop.common.version import VERSION
from skipstop.workers.fingerprint import fingerprint

_log = logging.getLogger("skipstop")

# How long to wait for the scheduler to answer.
_CONNECT_TIMEOUT_S = 10


@contextmanager
def remote(address: str) -> Iterator[Executor]:
    """Connect to the scheduler at `address`, check its workers, and yield its executor."""
    place = f"--scheduler {quoted(address)}"
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"{place}: no Dask scheduler answers there. Give its address, such as "
            "tcp://127.0.0.1:8786."
        ) from None
    with _no_tracebacks(), client:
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


@contextmanager
def _no_tracebacks() -> Iterator[None]:
    """Hide the traceback that Dask logs if a client closes while it seeks a lost scheduler."""

    def is_shown(record: logging.LogRecord) -> bool:
        return not record.exc_info or bool(os.environ.get("SKIPSTOP_DEBUG"))

    log = logging.getLogger("distributed.client")
    log.addFilter(is_shown)
    try:
        yield
    finally:
        log.removeFilter(is_shown)


def _check_workers(client: Any, place: str) -> None:
    """Refuse a cluster on which any worker runs other code than this process does."""

    # A nested function is sent with its code, so it can be called where skipstop is missing.
    def worker_fingerprint() -> str:
        from skipstop.workers.fingerprint import fingerprint

        return fingerprint()

    for worker, found in client.run(worker_fingerprint, on_error="return").items():
        if found != fingerprint():
            raise InputError(
                f"{place}: the worker {worker} lacks this skipstop or this numpy, so its figures "
                f"could differ. Install the same skipstop {VERSION} and numpy {np.__version__} "
                "on every worker, and start them again."
            )
