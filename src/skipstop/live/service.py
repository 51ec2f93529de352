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
from skipstop.control.state import State
from skipstop.live import outgoing
from skipstop.live.clock import Clock
from skipstop.live.dispatch.advice_workflow import Desk, Refusal
from skipstop.live.dispatch.advisers import Advisers
from skipstop.live.dispatch.line_day import Shift
from skipstop.live.dispatch.store import Store, StoreError
from skipstop.live.options import Live
from skipstop.live.realtime.incoming import Channel, FeedError, Snapshot
from skipstop.model.schedule.line import Line

_log = logging.getLogger("skipstop")

# With nothing new, the engine still looks this often, in the clock's seconds.
_TICK_S = 5.0
# `--auto` accepts once a bus is to leave within this many seconds.
_AUTO_LEAD_S = 120


class _Question(NamedTuple):
    desk: Desk
    shift: Shift
    n: int
    state: State
    version: int


class Service:
    def __init__(
        self,
        lines: Sequence[Line],
        store: Store,
        policy: Policy,
        options: Live,
        *,
        feeds: Sequence[str] = (),
        clock: Clock | None = None,
        auto: bool = False,
        processes: int = 0,
    ) -> None:
        self.clock, self.store, self.options, self.is_auto = clock or Clock(), store, options, auto
        self.channels = {name: Channel(name, options.stale_s) for name in feeds}
        named = _named(lines)
        self.desks = {
            name: Desk(name, line, options, store, self.clock) for name, line in named.items()
        }
        self.lock, self._wake = threading.RLock(), threading.Event()
        self.trip_updates = self.alerts = b""
        self.fault: str | None = None
        self.notice: str | None = None
        self.stepped_at = time.monotonic()
        self.on_advice: Callable[[float], None] = lambda seconds: None
        """Is told how long after a change in the feed each piece of advice came."""
        self._advisers = Advisers(named, policy, options.clear_gain, processes)
        self._read: tuple[Snapshot | None, ...] = ()
        self._asked: dict[tuple[str, str], State] = {}
        self._changed_at, self._published = time.monotonic(), 0
        self.publish()

    def take(self, feed: str, answer: bytes | FeedError) -> bool:
        """From a poller. Says whether the answer was good."""
        channel, came_at = self.channels[feed], time.monotonic()
        try:
            if isinstance(answer, FeedError):
                raise answer
            if not (channel.snapshot and channel.snapshot.raw == answer):
                channel.receive(answer, self.clock.now())
                self._changed_at = came_at
                self._wake.set()
            channel.fault = None
        except FeedError as error:
            if str(error) != channel.fault:
                _log.warning("The feed of %s %s.", feed, error)
            channel.fail(error)
        return channel.fault is None

    @property
    def is_blind(self) -> bool:
        """With no feeds at all, posted departures are the data."""
        now = self.clock.now()
        return bool(self.channels) and not any(c.fresh(now) for c in self.channels.values())

    def troubles(self) -> list[str]:
        now = self.clock.now()
        found = [text for channel in self.channels.values() for text in channel.troubles(now)]
        found += ["There is no fresh data, so there is no advice."] * self.is_blind
        return found + [fault for fault in (self.store.fault, self.fault, self.notice) if fault]

    @contextmanager
    def acting(self, line: str) -> Iterator[Desk]:
        """For a dispatcher's change. It is in the feeds before the block ends."""
        with self.lock:
            yield self.desks[line]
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
        self._advisers.close()
        self.store.close()

    def wake(self) -> None:
        self._wake.set()

    def step(self) -> None:
        now, since, self.fault = self.clock.now(), self._changed_at, None
        fresh = tuple(channel.fresh(now) for channel in self.channels.values())
        is_new, self._read = fresh != self._read, fresh
        updates = next(
            (one for one in fresh if one and one.updates), next(filter(None, fresh), None)
        )
        vehicles = next((one for one in fresh if one and one.vehicles), None)
        asked, self._asked = self._asked, {}
        waiting: dict[Future[Advice], tuple[_Question, Iterator[_Question]]] = {}

        def ask(questions: Iterator[_Question]) -> None:
            for question in questions:
                desk, shift, n, state, _ = question
                card, key = shift.cards[n], (desk.name, state.trip_id)
                self._asked[key] = state = replace(state, pencilled={})
                if card.proposal is None or asked.get(key) != state:
                    future = self._advisers.submit(
                        desk.name, question.state, card.proposal or card.told
                    )
                    waiting[future] = question, questions
                    return

        for desk in self.desks.values():
            with self.lock, self._guarded():
                has_new_day = desk.turn_days(now)
                for shift in desk.shifts:
                    if updates and (is_new or has_new_day):
                        shift.tracker.read(updates, vehicles)
                        desk.observe(shift)
                    ask(self._questions(desk, shift))
        self.publish()
        while waiting:
            for future in wait(waiting, return_when=FIRST_COMPLETED).done:
                question, rest = waiting.pop(future)
                with self.lock, self._guarded():
                    self._answer(question, future.result())
                    if is_new:
                        self.on_advice(time.monotonic() - since)
                    if question.version == question.desk.version:
                        ask(rest)
        if self.is_auto:
            self._accept_what_is_due()
        self.store.flush()
        self.stepped_at = time.monotonic()

    def publish(self) -> None:
        with self.lock:
            now = self.clock.now()
            own = [c for d in self.desks.values() for c in outgoing.changes(d.name, d.shifts, now)]
            # Under our own timestamp, stale predictions would pass for fresh ones.
            sources = (c.fresh(now) if own else c.snapshot for c in self.channels.values())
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

    def _questions(self, desk: Desk, shift: Shift) -> Iterator[_Question]:
        """The next departure, and those after it that may skip once it is settled."""
        now_s = self.clock.now() - shift.tracker.start
        why_not = (
            "The line is paused."
            if desk.is_paused
            else "The data is stale."
            if self.is_blind
            else None
        )
        coming = (
            []
            if why_not
            else [n for n, one in shift.coming(now_s) if not shift.why_closed(n, one, now_s)]
        )
        for n, card in list(shift.cards.items()):
            if card.proposal and n not in coming:
                left = shift.tracker.has_left(n, now_s)
                desk.withdraw(
                    shift,
                    n,
                    why_not or ("The bus left." if left else "It is no longer open to advice."),
                )
        for turn, n in enumerate(coming):
            card = shift.cards[n]
            if any(shift.cards[earlier].is_pending for earlier in coming[:turn]):
                desk.withdraw(shift, n, "The bus ahead is to be decided first.")
            elif not turn or card.told or card.proposal or shift.pencilled.get(shift.day.keys[n]):
                yield _Question(desk, shift, n, shift.state(n, now_s), desk.version)

    def _answer(self, question: _Question, advice: Advice) -> None:
        desk, shift, n, _, version = question
        if version == desk.version:
            desk.propose(shift, n, advice)
            shift.pencilled = {shift.day.keys[n]: advice.skips, **advice.later}
        else:
            self._asked.pop((desk.name, shift.day.keys[n]), None)

    def _accept_what_is_due(self) -> None:
        with self.lock:
            for desk in self.desks.values():
                for shift in desk.shifts:
                    now_s = self.clock.now() - shift.tracker.start
                    for n, departure in shift.coming(now_s):
                        if shift.cards[n].is_pending and departure.at_s - now_s <= _AUTO_LEAD_S:
                            with suppress(Refusal, StoreError), self.acting(desk.name):
                                desk.accept(shift, n, shift.cards[n].revision, "auto")

    @contextmanager
    def _guarded(self) -> Iterator[None]:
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


def _named(lines: Sequence[Line]) -> dict[str, Line]:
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
