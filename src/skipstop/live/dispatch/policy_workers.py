"""Runs the policy for the live service, in one thread or in worker processes.

With many lines, processes use every core and leave the service's own free to answer requests.
"""

import json
import os
from collections.abc import Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor

from skipstop.common.processes import WorkerPool
from skipstop.control.advice import Advice, Policy
from skipstop.control.state import State
from skipstop.model.schedule.line import Line

# Workers yield the processor by this much, because answering riders comes first.
_NICENESS = 5

# In a worker process, the lines that it advises. They are sent once, not with every request.
_lines: dict[str, Line] = {}


class PolicyWorkers:
    """The workers of a service. A line always goes to the same one, which caches its data."""

    def __init__(self, lines: Mapping[str, Line], policy: Policy, processes: int) -> None:
        """Share the lines out. A process starts when it is first asked for advice.

        Args:
            lines: the lines, by their ids.
            policy: gives the advice.
            processes: how many worker processes to use. 0 uses one thread of this process.
        """
        self._lines, self._policy = lines, policy
        self._worker_of = {name: i % max(processes, 1) for i, name in enumerate(lines)}
        self._uses_thread = not processes
        self._pools = [self._start(i) for i in range(max(processes, 1))]

    def submit(self, name: str, state: State) -> "Future[Advice]":
        """Ask for advice on the line with this id. A worker that has died is replaced first."""
        worker = self._worker_of[name]
        if self._uses_thread:
            return self._pools[0].submit(self._policy, self._lines[name], state)
        try:
            return self._pools[worker].submit(_decide, name, self._policy, state)
        except RuntimeError:  # the worker died
            self._pools[worker] = self._start(worker)
            return self._pools[worker].submit(_decide, name, self._policy, state)

    def close(self) -> None:
        """Wait for the advice in progress, and end the workers."""
        for pool in self._pools:
            pool.shutdown()

    def _start(self, worker: int) -> Executor:
        if self._uses_thread:
            return ThreadPoolExecutor(1)

        texts = {
            name: line._text()
            for name, line in self._lines.items()
            if self._worker_of[name] == worker
        }
        return WorkerPool(1, initializer=_load, initargs=(texts,))


def _load(texts: Mapping[str, str]) -> None:
    """Set up a new worker process with its lines, which are given as JSON."""
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    _lines.update({name: Line.from_dict(json.loads(text)) for name, text in texts.items()})


def _decide(name: str, policy: Policy, state: State) -> Advice:
    return policy(_lines[name], state)
