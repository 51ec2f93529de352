"""Where decisions run. With many lines that is in other processes, so that requests never wait."""

import json
import os
import signal
import threading
import time
from collections.abc import Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor

from skipstop.control.advice import Advice, Policy
from skipstop.control.state import State
from skipstop.model.schedule.line import Line

_lines: dict[str, Line] = {}  # a worker's own


class PolicyWorkers:
    """Each line always goes to the same worker, which keeps what it has worked out about it."""

    def __init__(self, lines: Mapping[str, Line], policy: Policy, processes: int) -> None:
        self._lines, self._policy = lines, policy
        self._worker_of = {name: i % max(processes, 1) for i, name in enumerate(lines)}
        self._is_local = not processes
        self._pools = [self._start(i) for i in range(max(processes, 1))]

    def submit(self, name: str, state: State) -> "Future[Advice]":
        worker = self._worker_of[name]
        if self._is_local:
            return self._pools[0].submit(self._policy, self._lines[name], state)
        try:
            return self._pools[worker].submit(_decide, name, self._policy, state)
        except RuntimeError:  # the worker died
            self._pools[worker] = self._start(worker)
            return self._pools[worker].submit(_decide, name, self._policy, state)

    def close(self) -> None:
        for pool in self._pools:
            pool.shutdown()

    def _start(self, worker: int) -> Executor:
        if self._is_local:
            return ThreadPoolExecutor(1)
        from loky import ProcessPoolExecutor

        texts = {
            name: line._text()
            for name, line in self._lines.items()
            if self._worker_of[name] == worker
        }
        pool: Executor = ProcessPoolExecutor(
            1, initializer=_load, initargs=(texts, os.getpid()), env={"OPENBLAS_NUM_THREADS": "1"}
        )
        return pool


def _load(texts: Mapping[str, str], parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(5)  # answering riders comes first
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    _lines.update({name: Line.from_dict(json.loads(text)) for name, text in texts.items()})


def _end_with(parent: int) -> None:
    """A service that is killed cannot end its workers."""
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(0)


def _decide(name: str, policy: Policy, state: State) -> Advice:
    return policy(_lines[name], state)
