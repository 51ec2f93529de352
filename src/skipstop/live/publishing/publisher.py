"""Keeps the latest version of each published feed, and gives each change a later timestamp.

Consumers skip a feed whose header has a time that they have seen, so they would miss a change that
kept it.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from google.transit import gtfs_realtime_pb2 as rt

from skipstop.live.alert_text import with_english
from skipstop.live.dispatch.line_day import LineDay
from skipstop.live.options import LiveOptions
from skipstop.live.publishing.agency_alerts import AgencyAlerts
from skipstop.live.publishing.alerts import alerts
from skipstop.live.publishing.instructed_trips import InstructedTrip, held_trips, skipping_trips
from skipstop.live.publishing.trip_updates import empty_feed, merged_trip_updates
from skipstop.live.realtime.incoming import TRIP_UPDATES, IncomingFeed, Snapshot

# Timestamps count whole seconds, so several changes in one second take the header ahead of the
# clock. It stops this far ahead, well short of the minute at which validators object.
_MOST_AHEAD_S = 30


class FeedVersion(NamedTuple):
    """A published feed as protobuf, and the time in its header."""

    raw: bytes
    timestamp: int
    number: int
    """It rises whenever the bytes change."""


class PublishedFeed:
    """One feed that goes out. Any thread may read `latest`."""

    def __init__(self) -> None:
        self.latest = FeedVersion(b"", 0, 0)
        self._dated = rt.FeedMessage()
        """The content that the latest timestamp was first given to."""

    def replace(self, message: Any, now: float, raw: bytes | None = None) -> None:
        """Publish a message, with a later time than its own if that is needed to show a change.

        Args:
            message: the `FeedMessage`, which is left as it is.
            now: the time, in seconds since 1970.
            raw: the bytes that it was read from, which go out unchanged if its time can stay.
        """
        last, limit = self.latest.timestamp, int(now) + _MOST_AHEAD_S
        if last > limit:  # the clock was put back, as it is when a demo starts
            last = 0
        timestamp = message.header.timestamp
        if timestamp <= last:
            has_changed = message is not self._dated and message.entity != self._dated.entity
            timestamp = min(last + has_changed, limit)
        if timestamp > last:
            self._dated = message
        if timestamp != message.header.timestamp:
            original, message, raw = message, rt.FeedMessage(), None
            message.CopyFrom(original)
            message.header.timestamp = timestamp
        raw = raw or message.SerializeToString()
        if raw != self.latest.raw:
            self.latest = FeedVersion(raw, timestamp, self.latest.number + 1)


class Publisher:
    """Builds the two feeds from the agency's `feeds`, as the `[live]` settings say."""

    def __init__(self, feeds: Mapping[str, IncomingFeed], options: LiveOptions) -> None:
        self._feeds, self._options = feeds, options
        self.agency_alerts = AgencyAlerts(is_expected=bool(options.alerts))
        self.trip_updates, self.alerts = PublishedFeed(), PublishedFeed()
        self._agency: Snapshot | None = None
        self._rewritten: dict[InstructedTrip, list[bytes]] = {}
        """The latest updates of the instructed trips, which were made from `_agency`."""

    def publish(
        self, line_days: Mapping[str, Sequence[LineDay]], changed: Collection[str], now: float
    ) -> None:
        """Rebuild both feeds.

        Args:
            line_days: the running days of each line, by its id.
            changed: the ids of the lines that may have changed. The others keep their times.
            now: the time, in seconds since 1970.
        """
        skipping = [one for line in line_days for one in skipping_trips(line, line_days[line])]
        held = [one for line in line_days for one in held_trips(line, line_days[line])]
        trips = list(dict.fromkeys(skipping + held))
        # Under our own timestamp, stale predictions would pass for fresh ones.
        sources = (feed.fresh(now) if trips else feed.snapshot for feed in self._feeds.values())
        agency = next((one for one in sources if one and (one.updates or not one.vehicles)), None)
        kept = self._rewritten.items() if agency is self._agency else ()
        self._rewritten = {trip: updates for trip, updates in kept if trip.line not in changed}
        self._agency = agency
        if trips or (agency and (agency.ahead_s or agency.left_out)):
            as_skipped = self._options.drop_off_only_as_skipped
            merged = merged_trip_updates(agency, trips, now, as_skipped, self._rewritten)
            self.trip_updates.replace(merged, now)
        elif agency:
            self.trip_updates.replace(agency.message, now, agency.raw)
        else:
            # Until the agency's feed answers, ours shows as stale, and not as a day with no buses.
            is_awaited = TRIP_UPDATES in self._feeds and not self._feeds[TRIP_UPDATES].snapshot
            self.trip_updates.replace(
                empty_feed(now - is_awaited * (self._options.stale_s + 1)), now
            )
        message = alerts(skipping, now, with_english(self._options.alert_text))
        message.MergeFrom(self.agency_alerts.current(now))
        self.alerts.replace(message, now)
