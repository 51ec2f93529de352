"""Builds the Alerts feed, which tells riders in words which stops a bus will pass.

The agency's own alerts go out with ours, and play no part in advice. Their age is that of the last
good answer and not of its header, since an unchanged feed may keep its timestamp for days.
"""

from collections.abc import Mapping

from google.transit import gtfs_realtime_pb2 as rt

from skipstop.live.alert_text import AlertText
from skipstop.live.dispatch.trip import Trip
from skipstop.live.publishing.encoding import OUR_PREFIX, encoded, entity_id
from skipstop.live.realtime.incoming import IncomingFeed, Snapshot
from skipstop.live.realtime.tracker import LINGER_S
from skipstop.live.realtime.trip_matching import descriptor_of

ALERTS = "alerts"
# While the feed is down, a detour is more likely to go on than to have ended, for about this long.
_KEPT_S = 3600


class AgencyAlerts(IncomingFeed):
    """The alerts of the feed's last good answer. `is_expected` says whether there is a feed."""

    def __init__(self, is_expected: bool) -> None:
        super().__init__(ALERTS, _KEPT_S)
        self.fault, self._encoded = self.fault if is_expected else None, b""

    def current(self, now: float) -> bytes:
        """Return the encoded alerts to publish at `now`."""
        return self._encoded if now - self.answered_at <= _KEPT_S else b""

    def _keep(self, snapshot: Snapshot, now: float) -> None:
        # If the agency's feed repeats ours, a skip that was taken back would go round for ever.
        self._encoded = encoded(
            entity
            for entity in snapshot.message.entity
            if entity.HasField("alert")
            and not (entity.is_deleted or str(entity.id).startswith(OUR_PREFIX))
        )


def alerts(trips: list[Trip], texts: Mapping[str, AlertText]) -> bytes:
    """Return an encoded alert for each of these trips that skips, in each language of `texts`."""
    message = rt.FeedMessage()
    for trip in (trip for trip in trips if trip.in_force.skips):
        line_day, in_force = trip.line_day, trip.in_force
        alert = message.entity.add(id=entity_id(trip)).alert
        alert.cause = rt.Alert.OTHER_CAUSE
        is_passed_by = in_force.passes_by == in_force.skips
        alert.effect = rt.Alert.NO_SERVICE if is_passed_by else rt.Alert.MODIFIED_SERVICE
        until_s = max(trip.published_s(in_force.skips[-1]), line_day.now_s) + LINGER_S
        alert.active_period.add(
            start=int(in_force.told_at), end=int(line_day.tracker.day_start + until_s)
        )
        named = descriptor_of(line_day.day, trip.number, trip.bus.start_time)
        for position in in_force.skips:
            alert.informed_entity.add(stop_id=line_day.stop_ids[position], trip=named)
        for language, text in texts.items():
            header, description = _worded(trip, text, is_passed_by)
            alert.header_text.translation.add(text=header, language=language)
            alert.description_text.translation.add(text=description, language=language)
    return encoded(message.entity)


def _worded(trip: Trip, text: AlertText, is_passed_by: bool) -> list[str]:
    """Return the header and the description of a trip's alert, in one language."""
    line, names = trip.line_day.day.line, trip.line_day.stop_names
    blanks = {
        "route": line.short_name or line.long_name or line.route_id,
        "time": trip.due_time,
        "origin": names[trip.path[0]],
        "destination": trip.destination,
        "stops": text.stops(trip.named_runs(trip.in_force.skips)),
    }
    templates = (
        (text.skip_header, text.skip_description)
        if is_passed_by
        else (text.drop_off_only_header, text.drop_off_only_description)
    )
    return [template.format(**blanks) for template in templates]
