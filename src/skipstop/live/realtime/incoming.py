"""Checks each answer from an agency's GTFS-Realtime feed, and keeps the last good one."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from google.protobuf.message import DecodeError
from google.transit import gtfs_realtime_pb2 as rt

from skipstop.common.clock import seconds_of

_log = logging.getLogger("skipstop")

TRIP_UPDATES, VEHICLE_POSITIONS = "trip updates", "vehicle positions"

Entries = dict[str | tuple[str, int | None], list[Any]]
"""Trip updates or vehicle positions by trip_id or, without one, by route_id and start time."""

# A feed that is further ahead than this has a wrong clock, and is refused.
_MOST_AHEAD_S = 300
# Two good clocks may differ by this much. A feed that is further ahead is dated by its coming.
_CLOCK_SLACK_S = 10
# In seconds this is the year 2286, so a larger timestamp counts something smaller.
_LATEST_TIMESTAMP = 10**10
# The start of HTML or JSON, which is what a server sends for a wrong URL or key.
_TEXT = re.compile(rb'(\xef\xbb\xbf)?\s*(<[!?a-zA-Z]|\{\s*")')


class FeedError(Exception):
    """A feed gave no usable answer. The text completes "The feed …", with no URL or key."""


class Snapshot:
    """One answer from a feed, parsed and checked. A bad one raises `FeedError`.

    `updates` and `vehicles` hold its entries, and `trips_of_route` its trips by route_id.
    """

    def __init__(self, raw: bytes | FeedError) -> None:
        """Parse the bytes that a feed sent, or raise the error that was met in fetching them."""
        if isinstance(raw, FeedError):
            raise raw
        self.raw, self.message = raw, rt.FeedMessage()
        if not raw:
            raise FeedError("sent an empty answer")
        if _TEXT.match(raw):
            raise FeedError("sent a web page or JSON, and not GTFS-Realtime. Check the URL and key")
        try:
            self.message.ParseFromString(raw)
        except (DecodeError, UnicodeDecodeError):
            raise FeedError("sent something that is cut short, or is not GTFS-Realtime") from None
        header, entities = self.message.header, self.message.entity
        if not header.IsInitialized():
            raise FeedError("lacks parts that GTFS-Realtime requires")
        if header.incrementality != rt.FeedHeader.FULL_DATASET:
            raise FeedError("is DIFFERENTIAL, and only FULL_DATASET can be read")
        if not header.timestamp:
            raise FeedError("has no timestamp, so its age is unknown")
        if header.timestamp > _LATEST_TIMESTAMP:
            raise FeedError("has a timestamp that is not in seconds. It may count milliseconds")
        self.timestamp: int = header.timestamp
        """When the data was made. `IncomingFeed` corrects a time that is still to come."""
        faulty = [number for number, one in enumerate(entities) if not one.IsInitialized()]
        for number in reversed(faulty):
            del entities[number]
        self.left_out = len(faulty)
        """How many entities lack a required field. They are in `raw`, and not in `message`."""
        self.updates = entries_of(entities, "trip_update")
        self.vehicles = entries_of(entities, "vehicle")
        self.trips_of_route: dict[str, list[Any]] = defaultdict(list)
        for entries in (*self.updates.values(), *self.vehicles.values()):
            for entry in entries:
                self.trips_of_route[entry.trip.route_id].append(entry.trip)

    @property
    def ahead_s(self) -> int:
        """By how much the header's time was put back, or 0 if it was believed."""
        return int(self.message.header.timestamp - self.timestamp)


def entries_of(entities: Iterable[Any], kind: str) -> Entries:
    """Index a feed's entities of one kind, "trip_update" or "vehicle", by their trips."""
    found: Entries = {}
    for entity in entities:
        if entity.HasField(kind) and not entity.is_deleted:
            entry = getattr(entity, kind)
            key = entry.trip.trip_id or (entry.trip.route_id, start_s_of(entry.trip))
            found.setdefault(key, []).append(entry)
    return found


def start_s_of(trip: Any) -> int | None:
    """Return a `TripDescriptor`'s start time in seconds, or None if it has no valid one."""
    # Protobuf gives bytes for a text that is not UTF-8.
    return seconds_of(str(trip.start_time))


class IncomingFeed:
    """One of the agency's feeds. Its last good snapshot is used until that goes stale."""

    def __init__(self, name: str, stale_s: float) -> None:
        self.name, self._stale_s = name, stale_s
        self.snapshot: Snapshot | None = None
        self.fault: str | None = "has not answered yet"
        self.fault_count, self.answered_at = 0, 0.0
        self._not_before = 0.0
        """An answer that is older than this is out of order."""

    def receive(self, answer: bytes | FeedError, now: float) -> bool:
        """Take the feed's bytes or the error met in fetching them. Return whether they are good."""
        try:
            if not (self.snapshot and self.snapshot.raw == answer):
                self._keep(Snapshot(answer), now)
        except FeedError as error:
            if str(error) != self.fault:
                _log.warning("The feed of %s %s.", self.name, error)
            self.fault, self.fault_count = str(error), self.fault_count + 1
            return False
        self.fault, self.answered_at = None, now
        return True

    def _keep(self, snapshot: Snapshot, now: float) -> None:
        """Keep a new answer, or raise `FeedError` if its timestamp is not credible."""
        if snapshot.timestamp > now + _MOST_AHEAD_S:
            raise FeedError("is dated in the future. Check both clocks")
        if snapshot.timestamp < self._not_before:
            raise FeedError("sent data out of order, older than what it sent before")
        if snapshot.timestamp > now + _CLOCK_SLACK_S:
            # Its own time would keep it fresh for too long, and put the next answers out of order.
            snapshot.timestamp = int(now)
        else:
            self._not_before = min(snapshot.timestamp, int(now))
        self.snapshot = snapshot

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
        if self.snapshot and self.snapshot.ahead_s:
            found.append(f"is dated {self.snapshot.ahead_s} s ahead. Check both clocks")
        if self.snapshot and (count := self.snapshot.left_out):
            found.append(f"lacks a required field in {count} of its entities, which we leave out")
        if self.snapshot and not self.fresh(now):
            found.append("is stale")
        elif self.snapshot and not self.snapshot.message.entity:
            found.append("lists no trips")
        return [f"The feed of {self.name} {trouble}." for trouble in found]
