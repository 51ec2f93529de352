"""The live service's main loop, which reads the feeds, asks for advice and publishes skips.

The loop runs in a thread of its own, so that no web request waits for a decision.
"""

import logging
import os
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import NamedTuple

from skipstop.control.advice import Advice, Policy
from skipstop.control.damping import DampedPolicy
from skipstop.control.state import State
from skipstop.live.clock import Clock
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow, Refusal
from skipstop.live.dispatch.line_day import LineDay
from skipstop.live.dispatch.line_ids import lines_by_id
from skipstop.live.dispatch.policy_workers import PolicyWorkers
from skipstop.live.dispatch.store import Store, StoreError
from skipstop.live.options import LiveOptions
from skipstop.live.publishing.publisher import Publisher
from skipstop.live.realtime.incoming import FeedError, IncomingFeed, Snapshot
from skipstop.model.schedule.line import Line

_log = logging.getLogger("skipstop")

# Buses leave and data goes stale without a new feed, so the loop runs at least this often.
_TICK_S = 5.0
# `--auto` waits until a bus is this close to leaving, so that it accepts settled advice.
_AUTO_LEAD_S = 120


class _AdviceRequest(NamedTuple):
    """A trip that needs advice, with its state and the workflow's version at that time."""

    workflow: AdviceWorkflow
    line_day: LineDay
    trip_index: int
    state: State
    version: int


class Service:
    """The running service for one or more lines. Hold `lock` to read or change a workflow."""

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
        """Load each line's decisions from the store, and publish the skips that still stand.

        Args:
            lines: the lines to advise, one for each route and direction.
            store: the database of decisions, which `close` closes.
            policy: gives the advice.
            options: the `[live]` settings.
            feeds: the names of the feeds that `receive` will be given.
            clock: the source of the time. None uses the real time.
            auto: whether to accept advice without a dispatcher.
            processes: how many worker processes run the policy. 0 runs it in a thread.
        """
        self.clock, self.store, self.options, self.is_auto = clock or Clock(), store, options, auto
        self.feeds = {name: IncomingFeed(name, options.stale_s) for name in feeds}
        named = lines_by_id(lines)
        self.workflows = {
            name: AdviceWorkflow(name, line, options, store, self.clock)
            for name, line in named.items()
        }
        self.lock, self._wake = threading.RLock(), threading.Event()
        self.publisher = Publisher(self.feeds, options)
        self.fault: str | None = None
        """What went wrong in the latest step, if anything did."""
        self.notice: str | None = None
        """A remark for the console, such as that a recording has ended."""
        self.stepped_at = time.monotonic()
        self.on_advice: Callable[[float], None] = lambda seconds: None
        """Is called with the seconds from a change in the feed to each piece of advice."""
        self._workers = PolicyWorkers(named, DampedPolicy(policy, options.clear_gain), processes)
        self._last_snapshots: tuple[Snapshot | None, ...] = ()
        self._asked: dict[tuple[str, str], State] = {}
        """By line and trip, the state that was last advised on. It is not sent a second time."""
        self._changed_at = time.monotonic()
        self.publish()

    def receive(self, name: str, answer: bytes | FeedError) -> bool:
        """Take a feed's latest answer, and return whether it was good.

        Args:
            name: one of the service's feeds.
            answer: the bytes that the feed sent, or the error met in fetching them.
        """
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

    def receive_alerts(self, name: str, answer: bytes | FeedError) -> bool:
        """Do as `receive` does, for the agency's alerts. They go out with the next step."""
        return self.publisher.agency_alerts.receive(answer, self.clock.now())

    @property
    def lacks_fresh_data(self) -> bool:
        """Whether every feed is stale. With no feeds, posted departures count as fresh."""
        now = self.clock.now()
        return bool(self.feeds) and not any(feed.fresh(now) for feed in self.feeds.values())

    def troubles(self) -> list[str]:
        """Return a sentence for each thing that is wrong with the feeds or the service."""
        now = self.clock.now()
        found = [text for feed in self.feeds.values() for text in feed.troubles(now)]
        found += self.publisher.agency_alerts.troubles()
        found += ["There is no fresh data, so there is no advice."] * self.lacks_fresh_data
        return found + [fault for fault in (self.store.fault, self.fault, self.notice) if fault]

    @contextmanager
    def dispatcher_change(self, line: str) -> Iterator[AdviceWorkflow]:
        """Lock a line's workflow for a change, and publish the result when the block ends."""
        with self.lock:
            yield self.workflows[line]
            self._changed_at = time.monotonic()
            self.publish()
        self._wake.set()

    def run(self, stop: threading.Event) -> None:
        """Call `step` whenever something changes, and every few seconds, until `stop` is set."""
        while not stop.is_set():
            self._wake.clear()
            try:
                self.step()
            except Exception as error:  # nothing may end the service
                self._fail(error)
            self._wake.wait(_TICK_S / max(self.clock.speed, 1))

    def close(self) -> None:
        """End the workers and close the database."""
        self._workers.close()
        self.store.close()

    def wake(self) -> None:
        """Make `run` go on at once, instead of waiting for its next step."""
        self._wake.set()

    def step(self) -> None:
        """Read the fresh feeds, bring every line's advice up to date, and publish.

        Lines are advised side by side. Within a line, trips are advised in turn, because the advice
        for one shapes the state of the next.
        """
        now, since, self.fault = self.clock.now(), self._changed_at, None
        fresh = tuple(feed.fresh(now) for feed in self.feeds.values())
        is_new, self._last_snapshots = fresh != self._last_snapshots, fresh
        updates = next(
            (one for one in fresh if one and one.updates), next(filter(None, fresh), None)
        )
        vehicles = next((one for one in fresh if one and one.vehicles), None)
        asked, self._asked = self._asked, {}
        waiting: dict[Future[Advice], tuple[_AdviceRequest, Iterator[_AdviceRequest]]] = {}

        def ask(requests: Iterator[_AdviceRequest]) -> None:
            """Send the workers the first of these requests that needs new advice."""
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
                if future.exception():
                    # The next step must ask again, even if the state is still the same.
                    self._asked.pop((request.workflow.name, request.state.trip_id), None)
                with self.lock, self._reporting_failure():
                    self._take_advice(request, future.result())
                    if is_new:
                        self.on_advice(time.monotonic() - since)
                    if request.version == request.workflow.version:
                        ask(rest)
        if self.is_auto:
            with self.lock:
                for workflow in self.workflows.values():
                    for line_day in workflow.line_days:
                        self._accept_what_is_due(workflow, line_day)
        self.store.check()
        self.stepped_at = time.monotonic()

    def publish(self) -> None:
        """Rebuild the two published feeds from the agency's latest data and the decisions."""
        with self.lock:
            line_days = {name: workflow.line_days for name, workflow in self.workflows.items()}
            self.publisher.publish(line_days, self.clock.now())

    def _advice_requests(
        self, workflow: AdviceWorkflow, line_day: LineDay
    ) -> Iterator[_AdviceRequest]:
        """Yield a request for the next departure, and for later ones that may skip too.

        Proposals that can no longer be accepted are withdrawn on the way.
        """
        now_s = self.clock.now() - line_day.tracker.day_start
        why_no_advice = (
            "The line is paused."
            if workflow.is_paused
            else "The data is stale."
            if self.lacks_fresh_data
            else None
        )
        coming = (
            []
            if why_no_advice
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
                    why_no_advice
                    or ("The bus left." if left else "It is no longer open to advice."),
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
                state = line_day.state(trip_index, now_s)
                yield _AdviceRequest(workflow, line_day, trip_index, state, workflow.version)

    def _take_advice(self, request: _AdviceRequest, advice: Advice) -> None:
        """Propose the advice, unless a dispatcher decided something while it was worked out."""
        workflow, line_day, trip_index, _, version = request
        if version == workflow.version:
            workflow.propose(line_day, trip_index, advice)
            line_day.planned_skips = {line_day.day.keys[trip_index]: advice.skips, **advice.later}
        else:
            self._asked.pop((workflow.name, line_day.day.keys[trip_index]), None)

    def _accept_what_is_due(self, workflow: AdviceWorkflow, line_day: LineDay) -> None:
        """Accept the advice for buses that are about to leave, as `--auto` asks."""
        now_s = self.clock.now() - line_day.tracker.day_start
        for trip_index, departure in line_day.coming(now_s):
            instruction = line_day.instructions[trip_index]
            if instruction.is_pending and departure.at_s - now_s <= _AUTO_LEAD_S:
                with suppress(Refusal, StoreError), self.dispatcher_change(workflow.name):
                    workflow.accept(line_day, trip_index, instruction.revision, "auto")

    @contextmanager
    def _reporting_failure(self) -> Iterator[None]:
        """Report an error instead of raising it, so that one line cannot stop the others."""
        try:
            yield
        except Exception as error:
            self._fail(error)

    def _fail(self, error: Exception) -> None:
        self.fault = f"Advice failed ({error!r}). It will be tried again."
        _log.error(self.fault)
        if os.environ.get("SKIPSTOP_DEBUG"):
            traceback.print_exception(error)
