"""Keeps the latest version of each published feed, and gives each change a later timestamp.

Consumers skip a feed whose header has a time that they have seen, so they would miss a change that
kept it.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from google.transit import gtfs_realtime_pb2 as rt

from skipstop.live.alert_text import with_english
from skipstop.live.dispatch.served_line import ServedLine
from skipstop.live.dispatch.trip import Trip, active_trips
from skipstop.live.options import LiveOptions
from skipstop.live.publishing.alerts import AgencyAlerts, alerts
from skipstop.live.publishing.encoding import our_header
from skipstop.live.publishing.merged_updates import MergedUpdates
from skipstop.live.realtime.incoming import TRIP_UPDATES, IncomingFeed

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
        self._dated = b""
        """The entities that the latest timestamp was first given to."""

    def replace(self, header: Any, entities: bytes, now: float, raw: bytes | None = None) -> None:
        """Publish a feed, with a later time than its own if that is needed to show a change.

        Args:
            header: the `FeedHeader`, which is left as it is.
            entities: the encoded entities.
            now: the time, in seconds since 1970.
            raw: the bytes that they were read from, which go out unchanged if the time can stay.
        """
        last, limit = self.latest.timestamp, int(now) + _MOST_AHEAD_S
        if last > limit:  # the clock was put back, as it is when a demo starts
            last = 0
        timestamp = header.timestamp
        if timestamp <= last:
            timestamp = min(last + (entities != self._dated), limit)
        if timestamp > last:
            self._dated = entities
        if not raw or timestamp != header.timestamp:
            start = rt.FeedMessage(header=header)
            start.header.timestamp = timestamp
            raw = start.SerializeToString() + entities
        if raw != self.latest.raw:
            self.latest = FeedVersion(raw, timestamp, self.latest.number + 1)


class Publisher:
    """Builds the two feeds from the agency's `feeds`, as the `[live]` settings say."""

    def __init__(self, feeds: Mapping[str, IncomingFeed], options: LiveOptions) -> None:
        self._feeds, self._options = feeds, options
        self.agency_alerts = AgencyAlerts(is_expected=bool(options.alerts))
        self.trip_updates, self.alerts = PublishedFeed(), PublishedFeed()
        self._alert_texts = with_english(options.alert_text)
        self._merged = MergedUpdates(None, options.drop_off_only_as_skipped)
        self._instructed: dict[str, list[Trip]] = {}
        """By line, its trips with skips or holds ahead of them."""
        self._our_alerts: dict[str, bytes] = {}
        """By line, the encoded alerts about its skips."""

    def take(self, served: ServedLine) -> None:
        """Note what is now in force on a line. It goes out with the next `publish`."""
        trips = [t for t in active_trips(served.line_days) if t.in_force.skips or t.in_force.holds]
        self._instructed[served.name] = trips
        self._our_alerts[served.name] = alerts(trips, self._alert_texts)
        self._merged.rewritten.pop(served.name, None)

    def publish(self, now: float, is_mid_step: bool) -> None:
        """Rebuild both feeds.

        Args:
            now: the time, in seconds since 1970.
            is_mid_step: whether the service is still reading the agency's latest answer, and will
                publish again when it has. The answer before it is then used, if that is fresh.
        """
        self._publish_trip_updates(now, is_mid_step)
        ours = b"".join(self._our_alerts.values())
        self.alerts.replace(our_header(now), ours + self.agency_alerts.current(now), now)

    def _publish_trip_updates(self, now: float, is_mid_step: bool) -> None:
        has_trips = any(self._instructed.values())
        # Under our own timestamp, stale predictions would pass for fresh ones.
        sources = (feed.fresh(now) if has_trips else feed.snapshot for feed in self._feeds.values())
        agency = next((one for one in sources if one and (one.updates or not one.vehicles)), None)
        earlier = self._merged.agency
        if is_mid_step and earlier and now - earlier.timestamp <= self._options.stale_s:
            agency = earlier  # A new one means rewriting every trip, which would delay the advice.
        if agency is not earlier:
            self._merged = MergedUpdates(agency, self._options.drop_off_only_as_skipped)
        for line, trips in self._instructed.items():
            if line not in self._merged.rewritten:
                self._merged.rewrite(line, trips, now)
        header, raw = self._merged.header(now), None
        is_awaited = TRIP_UPDATES in self._feeds and not self._feeds[TRIP_UPDATES].snapshot
        if agency and not (has_trips or agency.ahead_s or agency.left_out):
            raw = agency.raw
        elif is_awaited and not (has_trips or agency):
            # Until the agency's feed answers, ours shows as stale, and not as a day with no buses.
            header = our_header(now - self._options.stale_s - 1)
        self.trip_updates.replace(header, self._merged.entities(), now, raw)
