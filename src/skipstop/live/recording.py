"""Plays recorded GTFS-Realtime files to the service as if they were live, for `--replay`."""

import threading
from pathlib import Path

from skipstop.common.errors import InputError
from skipstop.common.files import PathLike, reading
from skipstop.live.realtime.incoming import TRIP_UPDATES, VEHICLE_POSITIONS, FeedError, Snapshot
from skipstop.live.service import Service


class Recording:
    """The .pb files of a folder, in the order of their timestamps."""

    def __init__(self, folder: PathLike) -> None:
        self._files: list[tuple[int, str, Path]] = []
        for path in Path(folder).glob("*.pb"):
            try:
                with reading(path):
                    snapshot = Snapshot(path.read_bytes())
            except FeedError as error:
                raise InputError(f"{path}: the feed {error}. Remove this file.") from None
            kind = VEHICLE_POSITIONS if snapshot.vehicles and not snapshot.updates else TRIP_UPDATES
            self._files.append((snapshot.timestamp, kind, path))
        if not self._files:
            raise InputError(
                f"{folder}: it holds no .pb files. Name a folder of GTFS-Realtime snapshots."
            )
        self._files.sort()
        self.start, self.feeds = self._files[0][0], sorted({kind for _, kind, _ in self._files})

    def play(self, service: Service, stop: threading.Event) -> None:
        """Hand each file to the service when its clock reaches the file's time, or until `stop`."""
        service.clock.jump(self.start)
        for timestamp, kind, path in self._files:
            if stop.wait(max(timestamp - service.clock.now(), 0) / service.clock.speed):
                return
            service.receive(kind, path.read_bytes())
        service.notice = "The recording has ended."
