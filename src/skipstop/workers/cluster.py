"""Runs jobs on a Dask cluster, either one started on this machine or the user's own.

Each job carries all the data that it needs, so the workers need not share a disk.
"""

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import dask
import numpy as np
import psutil
from distributed import Client, LocalCluster

from skipstop.common.errors import InputError, quoted
from skipstop.common.processes import signals_postponed
from skipstop.common.version import VERSION
from skipstop.workers.fingerprint import fingerprint

_log = logging.getLogger("skipstop")

# How long to wait for a remote scheduler to answer.
_CONNECT_TIMEOUT_S = 10
# How long to wait for a local worker to start, which is slow on a busy machine.
_START_TIMEOUT_S = 300
# Left alone, Dask's HTTP ports would listen on every interface.
_HOST, _HTTP_ADDRESS = "127.0.0.1", "127.0.0.1:0"
# The local scheduler serves no web pages, and checks on itself rarely, to leave the cores free.
_SCHEDULER_CONFIG = {
    "distributed.scheduler.http.routes": [],
    "distributed.admin.tick.interval": "1s",
}
_WORKERS_ENVIRONMENT = {
    # Dask would have glibc hand freed memory back at once, and every decision fault it in again.
    "MALLOC_TRIM_THRESHOLD_": str(2**28),
    "MALLOC_MMAP_THRESHOLD_": str(2**25),
    # Watching a worker takes the interpreter away from its job.
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
}


@contextmanager
def local(count: int) -> Iterator[Executor]:
    """Start a cluster of `count` worker processes on this machine, and yield its executor."""
    with _no_tracebacks(), dask.config.set(_SCHEDULER_CONFIG), ExitStack() as running:
        # Dask logs tracebacks, and leaves threads behind, if it is interrupted while it starts.
        with signals_postponed():
            cluster = running.enter_context(
                LocalCluster(
                    n_workers=0,
                    host=_HOST,
                    dashboard_address=_HTTP_ADDRESS,
                    scheduler_kwargs={"dashboard": False},
                    silence_logs=logging.CRITICAL,
                )
            )
            running.enter_context(_local_workers(cluster.scheduler_address, count))
            client = running.enter_context(Client(cluster.scheduler_address, set_as_default=False))
        client.wait_for_workers(1, timeout=_START_TIMEOUT_S)
        yield client.get_executor(pure=False)


@contextmanager
def _local_workers(address: str, count: int) -> Iterator[None]:
    """Run `count` workers for the scheduler at `address`, and kill them on the way out.

    Dask's own way to start them would run the user's script again, and let them hear Ctrl-C.
    """
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        flags = {
            "--nworkers": str(count),
            "--nthreads": "1",
            "--host": _HOST,
            "--dashboard-address": _HTTP_ADDRESS,
            "--memory-limit": "0",
            "--death-timeout": str(_START_TIMEOUT_S),
            "--local-directory": scratch,
        }
        supervisor = psutil.Popen(
            [sys.executable, "-P", "-m", "skipstop.workers.dask_worker", str(os.getpid())]
            + [address, "--no-dashboard"]
            + [word for pair in flags.items() for word in pair],
            env=os.environ | _WORKERS_ENVIRONMENT,
            stdout=subprocess.DEVNULL,
            stderr=None if os.environ.get("SKIPSTOP_DEBUG") else subprocess.DEVNULL,
            start_new_session=True,
        )
        try:
            yield
        finally:
            for process in [supervisor, *supervisor.children(recursive=True)]:
                with suppress(psutil.Error):
                    process.kill()
            supervisor.wait()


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
