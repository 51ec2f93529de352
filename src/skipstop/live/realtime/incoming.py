"""Checks each answer from an agency's GTFS-Realtime feed, and keeps the last good one."""

import re
from collections import defaultdict
from typing import Any

from google.protobuf.message import DecodeError
from google.transit import gtfs_realtime_pb2 as rt

TRIP_UPDATES, VEHICLE_POSITIONS = "trip updates", "vehicle positions"

# A feed that is further ahead than this has a wrong clock, or counts milliseconds.
_MOST_AHEAD_S = 300
# The start of HTML or JSON, which is what a server sends for a wrong URL or key.
_TEXT = re.compile(rb'(\xef\xbb\xbf)?\s*(<[!?a-zA-Z]|\{\s*")')


class FeedError(Exception):
    """A feed gave no usable answer. The text completes "The feed …", with no URL or key."""


class Snapshot:
    """One answer from a feed, parsed and checked. A bad one raises `FeedError`.

    `updates` and `vehicles` hold its entries by trip_id, and `trips_of_route` its trips by
    route_id.
    """

    def __init__(self, raw: bytes) -> None:
        self.raw, self.message = raw, rt.FeedMessage()
        if not raw:
            raise FeedError("sent an empty answer")
        if _TEXT.match(raw):
            raise FeedError("sent a web page or JSON, and not GTFS-Realtime. Check the URL and key")
        try:
            self.message.ParseFromString(raw)
        except (DecodeError, UnicodeDecodeError):
            raise FeedError("sent something that is cut short, or is not GTFS-Realtime") from None
        header = self.message.header
        if not self.message.IsInitialized():
            raise FeedError("lacks parts that GTFS-Realtime requires")
        if header.incrementality != rt.FeedHeader.FULL_DATASET:
            raise FeedError("is DIFFERENTIAL, and only FULL_DATASET can be read")
        if not header.timestamp:
            raise FeedError("has no timestamp, so its age is unknown")
        self.timestamp: int = header.timestamp
        self.updates: dict[str, list[Any]] = defaultdict(list)
        self.vehicles: dict[str, list[Any]] = defaultdict(list)
        self.trips_of_route: dict[str, list[Any]] = defaultdict(list)
        for entity in self.message.entity:
            for name, found in (("trip_update", self.updates), ("vehicle", self.vehicles)):
                if entity.HasField(name) and not entity.is_deleted:
                    trip = getattr(entity, name).trip
                    found[trip.trip_id].append(getattr(entity, name))
                    self.trips_of_route[trip.route_id].append(trip)


class IncomingFeed:
    """One of the agency's feeds. Its last good snapshot is used until that goes stale."""

    def __init__(self, name: str, stale_s: float) -> None:
        self.name, self._stale_s = name, stale_s
        self.snapshot: Snapshot | None = None
        self.fault: str | None = "has not answered yet"
        self.fault_count = 0

    def receive(self, raw: bytes, now: float) -> None:
        """Keep a new answer, or raise `FeedError` if it is bad or its timestamp is not credible."""
        snapshot = Snapshot(raw)
        if snapshot.timestamp > now + _MOST_AHEAD_S:
            raise FeedError("is dated in the future. Check both clocks")
        if self.snapshot and snapshot.timestamp < self.snapshot.timestamp:
            raise FeedError("sent data out of order, older than what it sent before")
        self.snapshot, self.fault = snapshot, None

    def fail(self, error: FeedError) -> None:
        """Note and count a bad answer."""
        self.fault, self.fault_count = str(error), self.fault_count + 1

    def age_s(self, now: float) -> float | None:
        """Return the age of the last good snapshot, or None if there has been none."""
        return None if self.snapshot is None else max(now - self.snapshot.timestamp, 0.0)

    def fresh(self, now: float) -> Snapshot | None:
        """Return the last good snapshot, or None if it is stale or there has been none."""
        snapshot = self.snapshot
        return snapshot if snapshot and now - snapshot.timestamp <= self._stale_s else None

    def troubles(self, now: float) -> list[str]:
        """Return a sentence for each thing that is wrong with the feed."""
        found = [self.fault] if self.fault else []
        if self.snapshot and not self.fresh(now):
            found.append("is stale")
        elif self.snapshot and not self.snapshot.message.entity:
            found.append("lists no trips")
        return [f"The feed of {self.name} {trouble}." for trouble in found]
