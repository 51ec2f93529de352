"""Runs the policy for the live service, in one thread or in worker processes.

With many lines, processes use every core and leave the service's own free to answer requests.
"""

import json
import os
from collections.abc import Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor

from skipstop.common.processes import WorkerPool
from skipstop.control.advice import Advice
from skipstop.control.state import Policy, State
from skipstop.network.network import Network, network_from, network_of

# Workers yield the processor by this much, because answering riders comes first.
_NICENESS = 5

# In a worker process, what it advises, by number. Each is sent once, not with every request.
_sources: dict[int, Network] = {}


class PolicyWorkers:
    """The workers of a service. A route always goes to the same one, which caches its data."""

    def __init__(self, sources: Sequence[Network], policy: Policy, processes: int) -> None:
        """Share the lines and routes out. A process starts when it is first asked for advice.

        Args:
            sources: the lines and the routes.
            policy: gives the advice.
            processes: how many worker processes to use. 0 uses one thread of this process.
        """
        self._sources, self._policy, self._processes = sources, policy, processes
        self._numbers = {id(source): number for number, source in enumerate(sources)}
        self._pools = [self._start(worker) for worker in range(max(processes, 1))]

    def submit(
        self, source: Network, alone: int | None, states: list[State]
    ) -> "Future[list[Advice]]":
        """Ask for advice in each of some states. A worker that has died is replaced first.

        Args:
            source: one of the lines or routes.
            alone: a direction that is to be advised as a single line, or None for the whole source.
            states: the states, whose answers come back in the same order.
        """
        if not self._processes:
            return self._pools[0].submit(_decide, source, alone, self._policy, states)
        number = self._numbers[id(source)]
        worker, job = number % self._processes, (number, alone, self._policy, states)
        try:
            return self._pools[worker].submit(_decide_loaded, *job)
        except RuntimeError:  # the worker died
            self._pools[worker] = self._start(worker)
            return self._pools[worker].submit(_decide_loaded, *job)

    def close(self) -> None:
        """Wait for the advice in progress, and end the workers."""
        for pool in self._pools:
            pool.shutdown()

    def _start(self, worker: int) -> Executor:
        if not self._processes:
            return ThreadPoolExecutor(1)
        numbers = range(worker, len(self._sources), self._processes)
        texts = {number: self._sources[number].as_json() for number in numbers}
        return WorkerPool(1, initializer=_load, initargs=(texts,))


def _load(texts: dict[int, str]) -> None:
    """Set up a new worker process with its lines and routes, which are given as JSON."""
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    for number, text in texts.items():
        _sources[number] = network_from(json.loads(text), "line")


def _decide_loaded(
    number: int, alone: int | None, policy: Policy, states: list[State]
) -> list[Advice]:
    return _decide(_sources[number], alone, policy, states)


def _decide(
    source: Network, alone: int | None, policy: Policy, states: list[State]
) -> list[Advice]:
    source = source if alone is None else network_of(source.lines[alone])
    return [policy(source, state) for state in states]
