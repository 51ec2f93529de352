"""The live service's main loop, which reads the feeds, asks for advice and publishes.

The loop runs in a thread of its own, so that no web request waits for a decision.
"""

import datetime as dt
import logging
import os
import threading
import time
import traceback
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import Future, as_completed
from contextlib import contextmanager, suppress

from skipstop.control.advice import Advice
from skipstop.control.consulting import acts_en_route
from skipstop.control.damping import DampedPolicy
from skipstop.control.state import Policy
from skipstop.live.advising.policy_workers import PolicyWorkers
from skipstop.live.advising.questions import Question, may_hold, questions
from skipstop.live.advising.sending import send_what_is_due
from skipstop.live.boards.board import Board, board_of
from skipstop.live.clock import Clock
from skipstop.live.dispatch.outcomes import close_finished
from skipstop.live.dispatch.passages import log_passages
from skipstop.live.dispatch.served_line import ControlRoom, ServedLine
from skipstop.live.dispatch.store import Store
from skipstop.live.networks import line_id, served_together
from skipstop.live.options import LiveOptions
from skipstop.live.publishing.alerts import ALERTS
from skipstop.live.publishing.publisher import Publisher
from skipstop.live.realtime.incoming import FeedError, IncomingFeed, Snapshot
from skipstop.network.network import NetworkLike

_log = logging.getLogger("skipstop")

# Buses leave and data goes stale without a new feed, so the loop runs at least this often.
_TICK_S = 5.0
# The ladders and the published feeds wait this long for a step's advice, and no longer.
_ADVICE_FIRST_S = 1.5

_Asked = dict[Future[list[Advice]], list[Question]]


class Service:
    """The running service for some networks. Hold `lock` to read or change one of its `lines`."""

    def __init__(
        self,
        sources: Sequence[NetworkLike],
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
            sources: the lines, routes and networks to advise. No line may come twice.
            store: the database of decisions, which `close` closes.
            policy: gives the advice.
            options: the `[live]` settings.
            feeds: the names of the feeds that `receive` will be given.
            clock: the source of the time. None uses the real time.
            auto: whether to accept advice without a dispatcher.
            processes: how many worker processes run the policy. 0 runs it in a thread.
            days_off: the service days on which a pilot's lot allows no advice.
        """
        networks, self._may_hold = served_together(sources), may_hold(policy)
        self.clock, self.store = clock or Clock(), store
        self.room = ControlRoom(options, store, self.clock, acts_en_route(policy), auto, days_off)
        self.feeds = {name: IncomingFeed(name, options.stale_s) for name in feeds}
        self._by_network = [[ServedLine(self.room, n, line) for line in n.lines] for n in networks]
        self.lines = {served.name: served for own in self._by_network for served in own}
        """By id, the lines that get advice."""
        self.boards: dict[str, Board] = {}
        """By line, what the pages show. Any thread may read a board without the lock."""
        self.lock, self.wake = threading.RLock(), threading.Event()
        """Setting `wake` makes `run` go on at once, instead of waiting for its next step."""
        self.publisher = Publisher(self.feeds, options)
        self.fault: str | None = None
        """What went wrong in the latest step, if anything did."""
        self.notice: str | None = None
        """A remark for the console, such as that a recording has ended."""
        self.stepped_at = time.monotonic()
        self.on_advice: Callable[[float], None] = lambda seconds: None
        """Is called with the seconds from a change in the feed to each piece of advice."""
        self._workers = PolicyWorkers(networks, DampedPolicy(policy, options.clear_gain), processes)
        self._snapshots: list[Snapshot] = []
        self._feed_number = 0
        """Rises whenever the fresh `_snapshots` change."""
        self._changed_at: float | None = None
        """When the first answer came that no step has read yet."""
        self._unshown: set[ServedLine] = set()
        """The lines that the step under way has changed since their boards were made."""
        for network in networks:
            beside = {
                line_id(line): self.lines.get(line_id(line)) or ServedLine(self.room, network, line)
                for line in (*network.lines, *network.neighbours)
            }
            for served in beside.values():
                served.beside = beside if served.network is network else served.beside
        for served in self.lines.values():
            served.update_line_days()
            self._show(served)
        self.publish()

    def receive(self, name: str, answer: bytes | FeedError) -> bool:
        """Take a feed's bytes or the error met in fetching them. Return whether they are good."""
        came_at = time.monotonic()
        feed = self.publisher.agency_alerts if name == ALERTS else self.feeds[name]
        before, is_good = feed.snapshot, feed.receive(answer, self.clock.now())
        if feed.snapshot is not before:
            self._changed_at = self._changed_at or came_at
            self.wake.set()
        return is_good

    @property
    def lacks_fresh_data(self) -> bool:
        """Whether every feed is stale. With no feeds, posted departures count as fresh."""
        now = self.clock.now()
        return bool(self.feeds) and not any(feed.fresh(now) for feed in self.feeds.values())

    def troubles(self) -> list[str]:
        """Return a sentence for each thing that is wrong with the feeds or the service."""
        now = self.clock.now()
        found = [text for feed in self.feeds.values() for text in feed.troubles(now)]
        found += self.publisher.agency_alerts.troubles(now)
        found += ["There is no fresh data, so there is no advice."] * self.lacks_fresh_data
        return found + [fault for fault in (self.store.fault, self.fault, self.notice) if fault]

    @property
    def has_fresh_feed(self) -> bool:
        return bool(self.feeds) and not self.lacks_fresh_data

    def show_change(self, served: ServedLine) -> None:
        """Make the pages show a change to a line at once, and the feeds if it was a decision."""
        # The change is stored by now, so its request must not fail whatever happens here.
        with self._working():
            close_finished(served)
            self._show(served)
        if served.version != served.advised_version:
            self.publish(is_mid_step=bool(self._unshown))
            self.wake.set()

    def run(self, stop: threading.Event) -> None:
        """Call `step` whenever something changes, and every few seconds, until `stop` is set."""
        due_at = 0.0
        while not stop.is_set():
            self.wake.clear()
            try:
                self.step(is_early=time.monotonic() < due_at)
            except Exception as error:  # nothing may end the service
                self._fail(error)
            due_at = self.stepped_at + (tick_s := _TICK_S / max(self.clock.speed, 1))
            self.wake.wait(due_at - time.monotonic() if self.fault is None else tick_s)

    def close(self) -> None:
        """End the workers and close the database."""
        self._workers.close()
        self.store.close()

    def step(self, is_early: bool = False) -> None:
        """Read the fresh feeds, bring every line's advice up to date, and publish.

        Advice is the most urgent, so it comes first. Lines are advised side by side, while the
        feeds are still being read for others. A step that `is_early`, and has no new feed to read,
        takes only the networks on which something was decided.
        """
        fresh = [one for feed in self.feeds.values() if (one := feed.fresh(self.clock.now()))]
        is_new, self._snapshots = fresh != self._snapshots, fresh
        self._feed_number += is_new
        since, is_whole, asked = None, is_new or not is_early, _Asked()
        if is_whole:
            since, self._changed_at, self.fault = self._changed_at, None, None
        for own in self._by_network:
            if is_whole or any(served.version != served.advised_version for served in own):
                with self._working():
                    self._read(own, is_new)
                    self._ask(own, asked)
                self._take_advice(asked, since, 0.0)
        self._take_advice(asked, since, _ADVICE_FIRST_S)
        if asked:
            self._show_and_publish()
            self._take_advice(asked, since, None)
        if self.room.is_auto or self.room.options.holds_to_drivers:
            for served in self.lines.values():
                with self._working():
                    if send_what_is_due(served):
                        self._show(served)
        self._show_and_publish()
        if is_whole:
            self.store.check()
            self.stepped_at = time.monotonic()

    def publish(self, is_mid_step: bool = False) -> None:
        """Rebuild the published feeds. A step that is under way will publish the latest data."""
        with self._working("Publishing"):
            self.publisher.publish(self.clock.now(), is_mid_step)

    def _read(self, own: list[ServedLine], is_new: bool) -> None:
        """Bring a network's buses and instructions up to date with the clock and the feeds."""
        self._unshown.update(own)
        # A departure depends on other lines' buses, so all of those are read first.
        for served in own[0].beside.values():
            served.update_line_days()
            for line_day in served.line_days:
                line_day.tracker.read(self._snapshots, self._feed_number)
        for served in own:
            for line_day in served.line_days if is_new else ():
                log_passages(line_day)
            close_finished(served)

    def _ask(self, own: list[ServedLine], asked: _Asked) -> None:
        for served in own:
            served.advised_version = served.version
            for line_day in served.line_days:
                if group := questions(line_day, self.lacks_fresh_data, self._may_hold):
                    asked[self._workers.submit(served, [one.state for one in group])] = group

    def _take_advice(self, asked: _Asked, since: float | None, within_s: float | None) -> None:
        """Propose and show the advice that comes within so many seconds, or with None all of it.

        `since` is when the feed's answer came that it follows from, if it follows from one.
        """
        with suppress(TimeoutError):
            for answers in as_completed(list(asked), within_s):
                with self._working():
                    group = asked.pop(answers)
                    self._unshown.add(served := group[0].trip.line_day.served)
                    if sum(map(Question.answer, group, answers.result())):
                        self._show(served)
                    if since is not None:
                        for _ in group:
                            self.on_advice(time.monotonic() - since)

    def _show_and_publish(self) -> None:
        for served in self.lines.values():
            with self._working():
                if served in self._unshown:
                    self._show(served)
        self.publish()

    def _show(self, served: ServedLine) -> None:
        self.publisher.take(served)
        self.boards[served.name] = board_of(served, self.has_fresh_feed)
        self._unshown.discard(served)

    @contextmanager
    def _working(self, work: str = "Advice") -> Iterator[None]:
        """Hold the lock, and report any error, so that one line cannot stop the others."""
        try:
            with self.lock:
                yield
        except Exception as error:
            self._fail(error, work)

    def _fail(self, error: Exception, work: str = "Advice") -> None:
        self.fault = f"{work} failed ({error!r}). It will be tried again."
        _log.error(self.fault)
        if os.environ.get("SKIPSTOP_DEBUG"):
            traceback.print_exception(error)
