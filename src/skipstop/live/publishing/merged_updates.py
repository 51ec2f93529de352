"""Builds the TripUpdates feed: the agency's own, with the accepted skips and holds merged in."""

from collections.abc import Iterable, Iterator
from typing import Any

from google.transit import gtfs_realtime_pb2 as rt

from skipstop.live.dispatch.trip import Trip
from skipstop.live.publishing.encoding import copy_of, encoded, entity_id, our_header
from skipstop.live.publishing.trip_updates import Rewrite
from skipstop.live.realtime.incoming import Entries, Snapshot, entries_of
from skipstop.live.realtime.trip_matching import descriptor_of

_Slot = int | str
"""An entity's index in the agency's feed, or the id of an entity that we add."""


class MergedUpdates:
    """One answer from the agency's feed, and each line's rewritten trips."""

    def __init__(self, agency: Snapshot | None, as_skipped: bool) -> None:
        """Encode the agency's entities, once for all the changes until its next answer.

        Args:
            agency: the agency's own feed. None publishes the instructed trips alone.
            as_skipped: whether drop-off-only stops go out as `SKIPPED` too.
        """
        self.agency, self._as_skipped = agency, as_skipped
        self.rewritten: dict[str, dict[_Slot, bytes]] = {}
        """By line, the encoded entities that take the place of the agency's or are added."""
        self._entities = list(agency.message.entity) if agency else []
        self._encoded: dict[_Slot, bytes] = {}
        self._updates: Entries = {}
        self._slots: dict[int, int] = {}
        """The slot of each of `_updates`, by its `id`, since a protobuf message has no hash."""
        for slot, entity in enumerate(self._entities):
            if agency and entity.trip_update.timestamp > agency.timestamp:
                self._entities[slot] = entity = copy_of(entity)
                entity.trip_update.timestamp = agency.timestamp
            self._encoded[slot] = encoded([entity])
            for key, (update,) in entries_of([entity], "trip_update").items():
                self._updates.setdefault(key, []).append(update)
                self._slots[id(update)] = slot

    def rewrite(self, line: str, trips: Iterable[Trip], now: float) -> None:
        """Merge in a line's trips with skips or holds ahead, in place of its earlier ones."""
        self.rewritten[line] = {
            slot: encoded([entity])
            for trip in trips
            for slot, entity in self._entities_of(trip, now)
        }

    def header(self, now: float) -> Any:
        """Return the feed's `FeedHeader`. It is dated `now` if the feed says anything of ours."""
        if not self.agency:
            return our_header(now)
        header, is_changed = copy_of(self.agency.message.header), any(self.rewritten.values())
        header.timestamp = max(self.agency.timestamp, int(now) if is_changed else 0)
        return header

    def entities(self) -> bytes:
        """Return the feed's encoded entities."""
        merged = dict(self._encoded)
        for line in sorted(self.rewritten):
            merged |= self.rewritten[line]
        return b"".join(merged.values())

    def _entities_of(self, trip: Trip, now: float) -> Iterator[tuple[_Slot, Any]]:
        """Yield the entities that say what is in force for a trip, each with its slot."""
        line_day, bus = trip.line_day, trip.bus
        if bus.trip.frequency == "inexact" and not trip.in_force.holds:
            return
        # A feed should list a trip once. If it has several copies, a consumer may read any one.
        updates = line_day.tracker.matcher.entries_for(bus, self._updates, line_day.now_s)
        slots = (self._slots[id(update)] for update in updates)
        entities: dict[_Slot, Any] = {slot: copy_of(self._entities[slot]) for slot in slots}
        if not entities:
            named, name = descriptor_of(line_day.day, trip.number, bus.start_time), entity_id(trip)
            ours = rt.TripUpdate(trip=named, timestamp=int(now))
            entities[name] = rt.FeedEntity(id=name, trip_update=ours)
        for slot, entity in entities.items():
            Rewrite(entity.trip_update, trip).apply(self._as_skipped)
            yield slot, entity
