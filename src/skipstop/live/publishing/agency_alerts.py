"""Keeps the agency's own alerts, so that they go out in one feed with ours.

They play no part in advice. Their age is that of the last good answer and not of its header, since
an alerts feed that has not changed may keep its timestamp for days.
"""

from skipstop.live.publishing.encoding import OUR_PREFIX, encoded
from skipstop.live.realtime.incoming import IncomingFeed, Snapshot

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
