"""Plays recorded GTFS-Realtime feeds to the service as if they were live, for `--replay`."""

import heapq
import threading
from collections.abc import Iterator
from pathlib import Path

from skipstop.common.errors import InputError
from skipstop.common.files import PathLike, reading
from skipstop.feeds.positions.archive import Archive, StoredSnapshot, archive_files
from skipstop.live.realtime.incoming import TRIP_UPDATES, VEHICLE_POSITIONS, FeedError, Snapshot
from skipstop.live.service import Service

# Of a night or an outage only this much is played, which is enough for the data to go stale.
_LONGEST_SILENCE_S = 600


class Recording:
    """An archive of `skipstop record`, one day's file of it, or a folder of .pb files."""

    def __init__(self, path: PathLike) -> None:
        self._archive = Archive(archive_files(path))
        self._archived = self._archive.contents()
        self._files = sorted(map(_described, Path(path).glob("*.pb")))
        firsts = [(first, feed) for feed, (first, _) in self._archived.items()]
        firsts += [(timestamp, feed) for timestamp, feed, _ in self._files]
        if not firsts:
            raise InputError(
                f"{path}: it holds no .pb files, and nothing from `skipstop record`. Name such an "
                "archive, or a folder of GTFS-Realtime snapshots."
            )
        self.feeds = sorted({feed for _, feed in firsts})
        self.start: float = min(firsts)[0]
        """The Unix time from which it plays. Set a later one to pass over what comes before."""

    def play(self, service: Service, stop: threading.Event) -> None:
        """Hand each answer to the service when its clock reaches that time, or until `stop`."""
        clock = service.clock
        clock.jump(self.start)
        for timestamp, feed, raw in self.snapshots():
            ahead_s = max(timestamp - clock.now(), 0)
            if stop.wait(min(ahead_s, _LONGEST_SILENCE_S) / clock.speed):
                return
            if ahead_s > _LONGEST_SILENCE_S:
                clock.jump(timestamp)
            service.receive(feed, raw)
        service.notice = "The recording has ended."

    def snapshots(self) -> Iterator[StoredSnapshot]:
        """Yield the answers of all the feeds from `start` on, in order of time."""
        files = (
            StoredSnapshot(timestamp, feed, path.read_bytes())
            for timestamp, feed, path in self._files
        )
        merged = heapq.merge(files, *map(self._archive.snapshots, self._archived))
        return (snapshot for snapshot in merged if snapshot.timestamp >= self.start)


def _described(path: Path) -> tuple[int, str, Path]:
    """Return a .pb file's timestamp, its feed, and the file."""
    try:
        with reading(path):
            snapshot = Snapshot(path.read_bytes())
    except FeedError as error:
        raise InputError(f"{path}: the feed {error}. Remove this file.") from None
    feed = VEHICLE_POSITIONS if snapshot.vehicles and not snapshot.updates else TRIP_UPDATES
    return snapshot.timestamp, feed, path
