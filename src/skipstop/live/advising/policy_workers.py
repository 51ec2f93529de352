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
from skipstop.live.dispatch.served_line import ServedLine
from skipstop.network.network import Network, network_from

# Workers yield the processor by this much, because answering riders comes first.
_NICENESS = 5

# In a worker process, the networks that it advises, by number. Each is sent only once.
_networks: dict[int, Network] = {}


class PolicyWorkers:
    """The workers of a service. A route always goes to the same one, which caches its data."""

    def __init__(self, networks: Sequence[Network], policy: Policy, processes: int) -> None:
        """Share the routes out among so many processes, or with 0 give them all to one thread.

        A process starts when it is first asked for advice.
        """
        self._networks, self._policy, self._processes = networks, policy, processes
        routes = [(n, route) for n, one in enumerate(networks) for route in one.route_ids]
        self._worker_of = {route: turn % max(processes, 1) for turn, route in enumerate(routes)}
        self._numbers = {id(network): number for number, network in enumerate(networks)}
        self._pools = [self._start(worker) for worker in range(max(processes, 1))]

    def submit(self, served: ServedLine, states: list[State]) -> "Future[list[Advice]]":
        """Ask for advice in some states of a line. A worker that has died is replaced first."""
        number = self._numbers[id(served.network)]
        worker = self._worker_of[number, served.line.route_id]
        job = number if self._processes else served.network, self._policy, states
        try:
            return self._pools[worker].submit(_decide, *job)
        except RuntimeError:  # the worker died
            self._pools[worker] = self._start(worker)
            return self._pools[worker].submit(_decide, *job)

    def close(self) -> None:
        """Wait for the advice in progress, and end the workers."""
        for pool in self._pools:
            pool.shutdown()

    def _start(self, worker: int) -> Executor:
        if not self._processes:
            return ThreadPoolExecutor(1)
        numbers = {number for (number, _), own in self._worker_of.items() if own == worker}
        texts = {number: self._networks[number].as_json() for number in numbers}
        return WorkerPool(1, initializer=_load, initargs=(texts,))


def _load(texts: dict[int, str]) -> None:
    """Set up a new worker process with its networks, which are given as JSON."""
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    _networks.update({n: network_from(json.loads(text), "network") for n, text in texts.items()})


def _decide(network: Network | int, policy: Policy, states: list[State]) -> list[Advice]:
    """Return the advice on a network or, in a worker process, on the one with this number."""
    network = _networks[network] if isinstance(network, int) else network
    return [policy(network, state) for state in states]
