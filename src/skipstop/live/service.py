"""The control room's engine. It reads feeds, decides and publishes, off the request path."""

import logging
import os
import re
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple

from skipstop.common.errors import InputError, quoted
from skipstop.control.advice import Advice, Policy
from skipstop.control.damping import DampedPolicy
from skipstop.control.state import State
from skipstop.live import outgoing
from skipstop.live.clock import Clock
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow, Refusal
from skipstop.live.dispatch.line_day import LineDay
from skipstop.live.dispatch.policy_workers import PolicyWorkers
from skipstop.live.dispatch.store import Store, StoreError
from skipstop.live.options import LiveOptions
from skipstop.live.realtime.incoming import FeedError, IncomingFeed, Snapshot
from skipstop.model.schedule.line import Line

_log = logging.getLogger("skipstop")

# With nothing new, the engine still looks this often, in the clock's seconds.
_TICK_S = 5.0
# `--auto` accepts once a bus is to leave within this many seconds.
_AUTO_LEAD_S = 120


class _AdviceRequest(NamedTuple):
    workflow: AdviceWorkflow
    line_day: LineDay
    trip_index: int
    state: State
    version: int


class Service:
    def __init__(
        self,
        lines: Sequence[Line],
        store: Store,
        policy: Policy,
        options: LiveOptions,
        *,
        feeds: Sequence[str] = (),
        clock: Clock | None = None,
        auto: bool = False,
        processes: int = 0,
    ) -> None:
        self.clock, self.store, self.options, self.is_auto = clock or Clock(), store, options, auto
        self.feeds = {name: IncomingFeed(name, options.stale_s) for name in feeds}
        named = _lines_by_id(lines)
        self.workflows = {
            name: AdviceWorkflow(name, line, options, store, self.clock)
            for name, line in named.items()
        }
        self.lock, self._wake = threading.RLock(), threading.Event()
        self.trip_updates = self.alerts = b""
        self.fault: str | None = None
        self.notice: str | None = None
        self.stepped_at = time.monotonic()
        self.on_advice: Callable[[float], None] = lambda seconds: None
        """Is told how long after a change in the feed each piece of advice came."""
        self._workers = PolicyWorkers(named, DampedPolicy(policy, options.clear_gain), processes)
        self._read: tuple[Snapshot | None, ...] = ()
        self._asked: dict[tuple[str, str], State] = {}
        self._changed_at, self._published = time.monotonic(), 0
        self.publish()

    def receive(self, name: str, answer: bytes | FeedError) -> bool:
        """From a poller. Says whether the answer was good."""
        feed, came_at = self.feeds[name], time.monotonic()
        try:
            if isinstance(answer, FeedError):
                raise answer
            if not (feed.snapshot and feed.snapshot.raw == answer):
                feed.receive(answer, self.clock.now())
                self._changed_at = came_at
                self._wake.set()
            feed.fault = None
        except FeedError as error:
            if str(error) != feed.fault:
                _log.warning("The feed of %s %s.", name, error)
            feed.fail(error)
        return feed.fault is None

    @property
    def lacks_fresh_data(self) -> bool:
        """With no feeds at all, posted departures are the data."""
        now = self.clock.now()
        return bool(self.feeds) and not any(feed.fresh(now) for feed in self.feeds.values())

    def troubles(self) -> list[str]:
        now = self.clock.now()
        found = [text for feed in self.feeds.values() for text in feed.troubles(now)]
        found += ["There is no fresh data, so there is no advice."] * self.lacks_fresh_data
        return found + [fault for fault in (self.store.fault, self.fault, self.notice) if fault]

    @contextmanager
    def dispatcher_change(self, line: str) -> Iterator[AdviceWorkflow]:
        """For a dispatcher's change. It is in the feeds before the block ends."""
        with self.lock:
            yield self.workflows[line]
            self._changed_at = time.monotonic()
            self.publish()
        self._wake.set()

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            self._wake.clear()
            try:
                self.step()
            except Exception as error:  # nothing may end the service
                self._fail(error)
            self._wake.wait(_TICK_S / max(self.clock.speed, 1))

    def close(self) -> None:
        self._workers.close()
        self.store.close()

    def wake(self) -> None:
        self._wake.set()

    def step(self) -> None:
        now, since, self.fault = self.clock.now(), self._changed_at, None
        fresh = tuple(feed.fresh(now) for feed in self.feeds.values())
        is_new, self._read = fresh != self._read, fresh
        updates = next(
            (one for one in fresh if one and one.updates), next(filter(None, fresh), None)
        )
        vehicles = next((one for one in fresh if one and one.vehicles), None)
        asked, self._asked = self._asked, {}
        waiting: dict[Future[Advice], tuple[_AdviceRequest, Iterator[_AdviceRequest]]] = {}

        def ask(requests: Iterator[_AdviceRequest]) -> None:
            for request in requests:
                workflow, line_day, trip_index, state, _ = request
                instruction, key = line_day.instructions[trip_index], (workflow.name, state.trip_id)
                self._asked[key] = state = replace(state, pencilled={})
                if instruction.proposal is None or asked.get(key) != state:
                    future = self._workers.submit(
                        workflow.name,
                        replace(request.state, proposed=instruction.proposal or instruction.told),
                    )
                    waiting[future] = request, requests
                    return

        for workflow in self.workflows.values():
            with self.lock, self._reporting_failure():
                has_new_day = workflow.update_service_days(now)
                for line_day in workflow.line_days:
                    if updates and (is_new or has_new_day):
                        line_day.tracker.read(updates, vehicles)
                        workflow.observe(line_day)
                    ask(self._advice_requests(workflow, line_day))
        self.publish()
        while waiting:
            for future in wait(waiting, return_when=FIRST_COMPLETED).done:
                request, rest = waiting.pop(future)
                with self.lock, self._reporting_failure():
                    self._take_advice(request, future.result())
                    if is_new:
                        self.on_advice(time.monotonic() - since)
                    if request.version == request.workflow.version:
                        ask(rest)
        if self.is_auto:
            self._accept_what_is_due()
        self.store.flush()
        self.stepped_at = time.monotonic()

    def publish(self) -> None:
        with self.lock:
            now = self.clock.now()
            own = [
                trip
                for workflow in self.workflows.values()
                for trip in outgoing.skipping_trips(workflow.name, workflow.line_days, now)
            ]
            # Under our own timestamp, stale predictions would pass for fresh ones.
            sources = (feed.fresh(now) if own else feed.snapshot for feed in self.feeds.values())
            agency = next(
                (one for one in sources if one and (one.updates or not one.vehicles)), None
            )
            if agency and not own and agency.timestamp >= self._published:
                self.trip_updates = agency.raw
            else:
                message = outgoing.trip_updates(agency, own, now, self._published)
                self.trip_updates = message.SerializeToString()
                self._published = message.header.timestamp if own else self._published
            self.alerts = outgoing.alerts(own, now).SerializeToString()

    def _advice_requests(
        self, workflow: AdviceWorkflow, line_day: LineDay
    ) -> Iterator[_AdviceRequest]:
        """The next departure, and those after it that may skip once it is settled."""
        now_s = self.clock.now() - line_day.tracker.day_start
        why_not = (
            "The line is paused."
            if workflow.is_paused
            else "The data is stale."
            if self.lacks_fresh_data
            else None
        )
        coming = (
            []
            if why_not
            else [
                trip_index
                for trip_index, one in line_day.coming(now_s)
                if not line_day.why_no_advice(trip_index, one, now_s)
            ]
        )
        for trip_index, instruction in list(line_day.instructions.items()):
            if instruction.proposal and trip_index not in coming:
                left = line_day.tracker.has_left(trip_index, now_s)
                workflow.withdraw(
                    line_day,
                    trip_index,
                    why_not or ("The bus left." if left else "It is no longer open to advice."),
                )
        for turn, trip_index in enumerate(coming):
            instruction = line_day.instructions[trip_index]
            if any(line_day.instructions[earlier].is_pending for earlier in coming[:turn]):
                workflow.withdraw(line_day, trip_index, "The bus ahead is to be decided first.")
            elif (
                not turn
                or instruction.told
                or instruction.proposal
                or line_day.planned_skips.get(line_day.day.keys[trip_index])
            ):
                yield _AdviceRequest(
                    workflow,
                    line_day,
                    trip_index,
                    line_day.state(trip_index, now_s),
                    workflow.version,
                )

    def _take_advice(self, request: _AdviceRequest, advice: Advice) -> None:
        workflow, line_day, trip_index, _, version = request
        if version == workflow.version:
            workflow.propose(line_day, trip_index, advice)
            line_day.planned_skips = {line_day.day.keys[trip_index]: advice.skips, **advice.later}
        else:
            self._asked.pop((workflow.name, line_day.day.keys[trip_index]), None)

    def _accept_what_is_due(self) -> None:
        with self.lock:
            for workflow in self.workflows.values():
                for line_day in workflow.line_days:
                    now_s = self.clock.now() - line_day.tracker.day_start
                    for trip_index, departure in line_day.coming(now_s):
                        if (
                            line_day.instructions[trip_index].is_pending
                            and departure.at_s - now_s <= _AUTO_LEAD_S
                        ):
                            with (
                                suppress(Refusal, StoreError),
                                self.dispatcher_change(workflow.name),
                            ):
                                workflow.accept(
                                    line_day,
                                    trip_index,
                                    line_day.instructions[trip_index].revision,
                                    "auto",
                                )

    @contextmanager
    def _reporting_failure(self) -> Iterator[None]:
        """One line's failure must not stop the others."""
        try:
            yield
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        self.fault = f"Advice failed ({error!r}). It will be tried again."
        _log.error(self.fault)
        if os.environ.get("SKIPSTOP_DEBUG"):
            traceback.print_exception(error)


def _lines_by_id(lines: Sequence[Line]) -> dict[str, Line]:
    """A name stands in URLs and in the database, so it does not depend on any file's name."""
    named: dict[str, Line] = {}
    for line in lines:
        way = line.stop_ids[0] if line.direction_id is None else line.direction_id
        name = re.sub(
            r"[^A-Za-z0-9.-]", lambda match: f"_{ord(match[0]):x}", f"{line.route_id}-{way}"
        )
        if name in named:
            raise InputError(
                f"{quoted(line.name)} is given twice. Give one line for each route and direction."
            )
        named[name] = line
    return named
