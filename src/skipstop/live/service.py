"""The live service's main loop, which reads the feeds, asks for advice and publishes.

The loop runs in a thread of its own, so that no web request waits for a decision.
"""

import datetime as dt
import logging
import os
import threading
import time
import traceback
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain

from skipstop.control.consulting import acts_en_route
from skipstop.control.damping import DampedPolicy
from skipstop.control.state import Policy
from skipstop.live.advising.open_questions import OpenQuestions
from skipstop.live.advising.policy_workers import PolicyWorkers
from skipstop.live.advising.questions import may_hold, questions
from skipstop.live.advising.sending import goes_to_driver, send_what_is_due
from skipstop.live.boards import cards, shapes
from skipstop.live.boards.board import Board, board_of
from skipstop.live.clock import Clock
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow
from skipstop.live.dispatch.driver_pages import DriverPages
from skipstop.live.dispatch.edits import Trip
from skipstop.live.dispatch.instructions import Instruction
from skipstop.live.dispatch.outcomes import close_finished
from skipstop.live.dispatch.passages import log_passages
from skipstop.live.dispatch.store import Store
from skipstop.live.line_ids import check_distinct, line_id
from skipstop.live.options import LiveOptions
from skipstop.live.publishing.publisher import Publisher
from skipstop.live.realtime.incoming import FeedError, IncomingFeed, Snapshot
from skipstop.network.network import Network

_log = logging.getLogger("skipstop")

# Buses leave and data goes stale without a new feed, so the loop runs at least this often.
_TICK_S = 5.0
# The ladders and the published feeds wait this long for a step's advice, and no longer.
_ADVICE_FIRST_S = 1.5


class Service:
    """The running service for some lines and routes. Hold `lock` to read or change a workflow."""

    def __init__(
        self,
        sources: Sequence[Network],
        store: Store,
        policy: Policy,
        options: LiveOptions,
        *,
        feeds: Sequence[str] = (),
        clock: Clock | None = None,
        auto: bool = False,
        processes: int = 0,
        days_off: Collection[dt.date] = (),
    ) -> None:
        """Load each line's decisions from the store, and publish what is still in force.

        Args:
            sources: the lines and the routes to advise. No direction may come twice.
            store: the database of decisions, which `close` closes.
            policy: gives the advice.
            options: the `[live]` settings.
            feeds: the names of the feeds that `receive` will be given.
            clock: the source of the time. None uses the real time.
            auto: whether to accept advice without a dispatcher.
            processes: how many worker processes run the policy. 0 runs it in a thread.
            days_off: the service days on which a pilot's lot allows no advice.
        """
        check_distinct(sources)
        self.clock, self.store, self.options, self.is_auto = clock or Clock(), store, options, auto
        self.feeds = {name: IncomingFeed(name, options.stale_s) for name in feeds}
        self.acts_en_route, self._may_hold = acts_en_route(policy), may_hold(policy)
        self.driver_pages = DriverPages()
        shared = options, store, self.clock, self.driver_pages, self.acts_en_route, days_off
        self._routes = [
            [
                AdviceWorkflow(line_id(line), source, direction, *shared)
                for direction, line in enumerate(source.lines)
            ]
            for source in sources
        ]
        """For each source, the workflows of its directions."""
        self.workflows = {workflow.name: workflow for workflow in chain(*self._routes)}
        self.boards: dict[str, Board] = {}
        """By line, what the pages show. Any thread may read a board without the lock."""
        self.lock, self._wake = threading.RLock(), threading.Event()
        self.publisher = Publisher(self.feeds, options)
        self.fault: str | None = None
        """What went wrong in the latest step, if anything did."""
        self.notice: str | None = None
        """A remark for the console, such as that a recording has ended."""
        self.stepped_at = time.monotonic()
        self.on_advice: Callable[[float], None] = lambda seconds: None
        """Is called with the seconds from a change in the feed to each piece of advice."""
        self._workers = PolicyWorkers(sources, DampedPolicy(policy, options.clear_gain), processes)
        self._last_snapshots: tuple[Snapshot | None, ...] = ()
        self._changed_at: float | None = None
        """When the first answer came that no step has read yet."""
        self._unshown: set[AdviceWorkflow] = set()
        """The lines that have changed since their boards were made."""
        self._unpublished: set[str] = set()
        """The ids of the lines that have changed since the feeds were published."""
        self._decided: set[AdviceWorkflow] = set()
        """The lines on which somebody has decided something since the last step."""
        for route in self._routes:
            for workflow in route:
                workflow.join(route)
                self._show(workflow)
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
                self._changed_at = self._changed_at or came_at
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

    @property
    def has_fresh_feed(self) -> bool:
        return bool(self.feeds) and not self.lacks_fresh_data

    def show_change(self, workflow: AdviceWorkflow, is_public: bool = True) -> None:
        """Make the pages, and the feeds if it `is_public`, show a change to a line at once."""
        with self.lock:
            # The change is stored by now, so its request must not fail whatever happens here.
            self._unpublished.add(workflow.name)
            with self._reporting_failure():
                for line_day in workflow.line_days:
                    close_finished(workflow, line_day)
                self._show(workflow)
            if is_public:
                self.publish(is_mid_step=bool(self._unshown))
                self._decided.add(workflow)
                self._wake.set()

    def card(self, trip: Trip, instruction: Instruction) -> shapes.Instruction:
        """Return an instruction as it is shown. Hold the lock."""
        return cards.card(trip, instruction, self._is_automatic(trip))

    def run(self, stop: threading.Event) -> None:
        """Call `step` whenever something changes, and every few seconds, until `stop` is set."""
        due_at = 0.0
        while not stop.is_set():
            self._wake.clear()
            try:
                self.step(is_early=time.monotonic() < due_at)
            except Exception as error:  # nothing may end the service
                self._fail(error)
            due_at = self.stepped_at + (tick_s := _TICK_S / max(self.clock.speed, 1))
            self._wake.wait(due_at - time.monotonic() if self.fault is None else tick_s)

    def close(self) -> None:
        """End the workers and close the database."""
        self._workers.close()
        self.store.close()

    def wake(self) -> None:
        """Make `run` go on at once, instead of waiting for its next step."""
        self._wake.set()

    def step(self, is_early: bool = False) -> None:
        """Read the fresh feeds, bring every line's advice up to date, and publish.

        Advice is the most urgent, so it comes first. Lines are advised side by side, while the
        feeds are still being read for others. A step that `is_early`, and has no new feed to read,
        takes only the routes on which something was decided.
        """
        fresh = tuple(feed.fresh(self.clock.now()) for feed in self.feeds.values())
        is_new, self._last_snapshots = fresh != self._last_snapshots, fresh
        with self.lock:
            decided, self._decided = self._decided, set()
        since, is_whole = None, is_new or not is_early
        if is_whole:
            since, self._changed_at, self.fault = self._changed_at, None, None
        routes = [route for route in self._routes if is_whole or decided.intersection(route)]
        asked = OpenQuestions(self._workers)
        for route in routes:
            with self.lock, self._reporting_failure():
                self._unshown.update(route)
                self._read(route, fresh, is_new)
                for workflow in route:
                    for day in workflow.line_days:
                        asked.ask(questions(workflow, day, self.lacks_fresh_data, self._may_hold))
            self._take_advice(asked, since, 0.0)
        self._take_advice(asked, since, _ADVICE_FIRST_S)
        if asked:
            self._show_and_publish()
            self._take_advice(asked, since, None)
        if self.is_auto or self.options.holds_to_drivers:
            self._send(chain(*routes))
        self._show_and_publish()
        if is_whole:
            self.store.check()
            self.stepped_at = time.monotonic()

    def publish(self, is_mid_step: bool = False) -> None:
        """Rebuild the two published feeds from the agency's data and the decisions.

        Args:
            is_mid_step: whether a step is under way, which will publish the agency's latest data.
        """
        with self.lock, self._reporting_failure("Publishing"):
            line_days = {name: workflow.line_days for name, workflow in self.workflows.items()}
            self.publisher.publish(line_days, self._unpublished, self.clock.now(), is_mid_step)
            self._unpublished.clear()

    def _read(
        self, route: list[AdviceWorkflow], fresh: Sequence[Snapshot | None], is_new: bool
    ) -> None:
        """Bring a route's buses and instructions up to date with the clock and the fresh feeds."""
        now, snapshots = self.clock.now(), [one for one in fresh if one]
        updates = next((one for one in snapshots if one.updates), next(iter(snapshots), None))
        vehicles = next((one for one in snapshots if one.vehicles), None)
        has_new_day = sum(workflow.update_service_days(now) for workflow in route)
        for workflow in route if has_new_day else ():
            workflow.join(route)
        running = [(workflow, day) for workflow in route for day in workflow.line_days]
        has_news = updates and (is_new or has_new_day)
        # A departure depends on the other direction's buses, so both are read first.
        for _, line_day in running if has_news else ():
            line_day.tracker.read(updates, vehicles)
            line_day.forget_departures()
        for workflow, line_day in running:
            if has_news:
                log_passages(workflow, line_day)
            close_finished(workflow, line_day)

    def _take_advice(
        self, asked: OpenQuestions, since: float | None, within_s: float | None
    ) -> None:
        """Propose and show the advice that comes within so many seconds, or with None all of it.

        `since` is when the feed's answer came that it follows from, if it follows from one.
        """
        for one in asked.answered(within_s):
            with self.lock, self._reporting_failure():
                workflow, is_changed = one.group[0].trip.workflow, one.propose()
                asked.ask(one.later_groups)
                if is_changed:
                    self._show(workflow)
                else:
                    self._unshown.add(workflow)
                if since is not None:
                    for _ in one.group:
                        self.on_advice(time.monotonic() - since)

    def _send(self, workflows: Iterable[AdviceWorkflow]) -> None:
        """Tell drivers the proposals that need no dispatcher."""
        for workflow in workflows:
            with self.lock, self._reporting_failure():
                if send_what_is_due(workflow, self.is_auto):
                    self._show(workflow)

    def _show_and_publish(self) -> None:
        for workflow in self.workflows.values():
            with self.lock, self._reporting_failure():
                if workflow in self._unshown:
                    self._show(workflow)
        self.publish()

    def _show(self, workflow: AdviceWorkflow) -> None:
        self._unpublished.add(workflow.name)
        self.boards[workflow.name] = board_of(workflow, self.has_fresh_feed, self._is_automatic)
        self._unshown.discard(workflow)

    def _is_automatic(self, trip: Trip) -> bool:
        return self.is_auto or goes_to_driver(trip)

    @contextmanager
    def _reporting_failure(self, work: str = "Advice") -> Iterator[None]:
        """Report an error instead of raising it, so that one line cannot stop the others."""
        try:
            yield
        except Exception as error:
            self._fail(error, work)

    def _fail(self, error: Exception, work: str = "Advice") -> None:
        self.fault = f"{work} failed ({error!r}). It will be tried again."
        _log.error(self.fault)
        if os.environ.get("SKIPSTOP_DEBUG"):
            traceback.print_exception(error)
