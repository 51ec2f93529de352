"""Worker processes that never outlive the process that started them, and leave Ctrl-C to it.

A terminal sends Ctrl-C to the workers as well as to their parent. Only the parent should act on it,
by ending them. A parent that is killed cannot end them, so each worker also watches its parent.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager
from multiprocessing import resource_tracker
from typing import Any, TypeVar

Result = TypeVar("Result")

# How often a worker checks that its parent is still there.
_WATCH_INTERVAL_S = 0.5


class WorkerPool(Executor):
    """A pool of worker processes on this machine.

    It is built on loky. Unlike the standard library's pool, loky can send a user's lambda to a
    worker, and does not run the user's script again there.

    Args:
        count: The number of processes. They start with the first job.
        initializer: A function that each worker calls once, before its first job.
        initargs: The arguments of that function.
    """

    def __init__(
        self,
        count: int,
        initializer: Callable[..., None] | None = None,
        initargs: tuple[Any, ...] = (),
    ) -> None:
        from loky import ProcessPoolExecutor

        with signals_postponed():
            self._pool = ProcessPoolExecutor(
                count,
                initializer=_start_worker,
                initargs=(os.getpid(), initializer, initargs),
                env={"OPENBLAS_NUM_THREADS": "1"},
            )
            if os.name == "posix":
                # Starting this helper unblocks Ctrl-C, so it must not be left until `submit`.
                resource_tracker.ensure_running()

    def submit(self, fn: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        # Any job may start workers, which take a while to reach `_start_worker`.
        with signals_postponed(), _ctrl_c_blocked_in_children():
            future: Future[Result] = self._pool.submit(fn, *args, **kwargs)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the workers: after their jobs, or with `cancel_futures` in the middle of them."""
        self._pool.shutdown(wait, kill_workers=cancel_futures)


def _exit_with_parent(parent_pid: int) -> None:
    """Make this process exit soon after its parent does, however the parent ends.

    Args:
        parent_pid: The parent's id, as the parent gave it. Asking the system now would miss a
            parent that has already gone.
    """

    def watch() -> None:
        while os.getppid() == parent_pid:
            time.sleep(_WATCH_INTERVAL_S)
        os._exit(1)

    # Windows does not give an orphan a new parent, so there is no change to watch for.
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def signals_postponed() -> Iterator[None]:
    """Put off Ctrl-C and SIGTERM until the block ends, so that nothing is left half started."""
    received: list[int] = []
    try:
        with ExitStack() as restore:
            # Python runs signal handlers in the main thread only.
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM):
                    if callable(handler := signal.getsignal(number)):
                        restore.callback(signal.signal, number, handler)
                        signal.signal(number, lambda number, _: received.append(number))
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


@contextmanager
def _ctrl_c_blocked_in_children() -> Iterator[None]:
    """Block SIGINT in this thread. A process that it starts meanwhile inherits the block."""
    with ExitStack() as restore:
        if os.name == "posix":
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            restore.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def _start_worker(
    parent_pid: int, initializer: Callable[..., None] | None, initargs: tuple[Any, ...]
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _exit_with_parent(parent_pid)
    if initializer is not None:
        initializer(*initargs)
