"""Archives an agency's GTFS-Realtime feeds as they are polled, for `record` and `serve --record`.

Only what the feeds answer is stored. Their URLs and headers may hold keys, and never get here.
"""

import logging
import threading
import time
from collections.abc import Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass

from skipstop.common.clock import minutes
from skipstop.common.errors import InputError
from skipstop.common.files import PathLike
from skipstop.feeds.positions.archive import ArchiveWriter
from skipstop.live.realtime.incoming import VEHICLE_POSITIONS, FeedError, Snapshot
from skipstop.live.realtime.polling import Poller, Receiver

_log = logging.getLogger(__name__)

# A feed that gives the same answer for this long has probably frozen.
_FROZEN_S = 600.0


@dataclass
class FeedTally:
    """What became of one feed's answers."""

    stored: int = 0
    repeated: int = 0
    """Answers that the archive already had."""
    failed: int = 0
    """Requests with no good answer, and answers that could not be written."""


class Recorder:
    """Stores each new answer of some feeds, and logs when their trouble starts and ends.

    Args:
        folder: the archive, which is created or added to.
        feeds: the feeds' names. Each may be received by a thread of its own.
    """

    def __init__(self, folder: PathLike, feeds: Sequence[str]) -> None:
        self._archive = ArchiveWriter(folder)
        self.tallies = {name: FeedTally() for name in feeds}
        self._troubles: dict[str, str | None] = dict.fromkeys(feeds)
        self._changed_at = dict.fromkeys(feeds, time.monotonic())

    def receive(self, name: str, answer: bytes | FeedError) -> bool:
        """Store a feed's answer if it is good and new, and return whether it was good.

        Args:
            name: one of the feeds.
            answer: the bytes that it sent, or the error met in fetching them.
        """
        try:
            self._store(name, Snapshot(answer))
        except FeedError as error:
            self.tallies[name].failed += 1
            self._report(name, f"The feed of {name} {error}. It will be asked again.")
            return False
        return True

    def beside(self, receive: Receiver) -> Receiver:
        """Return a receiver that records each answer after `receive` has had it.

        `receive` reports the feed's own faults, and the advice never waits for the disk.
        """

        def both(name: str, answer: bytes | FeedError) -> bool:
            is_good = receive(name, answer)
            with suppress(FeedError):
                self._store(name, Snapshot(answer))
            return is_good

        return both

    def run(self, pollers: Sequence[Poller], limit_s: float | None) -> None:
        """Record until so many seconds have passed, or with None until the program is stopped."""
        stop = threading.Event()
        with ThreadPoolExecutor(len(pollers)) as threads:
            try:
                jobs = [threads.submit(poller.run, self.receive, stop) for poller in pollers]
                for job in wait(jobs, limit_s, FIRST_EXCEPTION).done:
                    job.result()
            finally:
                stop.set()

    def _store(self, name: str, snapshot: Snapshot) -> None:
        tally, entities = self.tallies[name], snapshot.message.entity
        try:
            is_new = self._archive.add(name, snapshot.timestamp, len(entities), snapshot.raw)
        except InputError as error:
            # A full disk may be cleared, so this ends neither the recording nor the service.
            tally.failed += 1
            self._report(name, f"The feed of {name} is not being recorded. {error}")
            return
        tally.stored, tally.repeated = tally.stored + is_new, tally.repeated + (not is_new)
        if is_new:
            self._changed_at[name] = time.monotonic()
        trouble = None
        if time.monotonic() - self._changed_at[name] > _FROZEN_S:
            trouble = f"The feed of {name} has not changed for {minutes(_FROZEN_S)}."
        elif name == VEHICLE_POSITIONS and snapshot.updates and not snapshot.vehicles:
            trouble = f"The feed of {name} has trip updates and no positions. Check its URL."
        self._report(name, trouble)

    def _report(self, name: str, trouble: str | None) -> None:
        if trouble != self._troubles[name]:
            said = trouble or f"The feed of {name} is being recorded again."
            _log.warning("%s %s", time.strftime("%Y-%m-%d %H:%M:%S"), said)
        self._troubles[name] = trouble
