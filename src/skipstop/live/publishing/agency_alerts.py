"""Keeps the agency's own alerts, so that they go out in one feed with ours.

They play no part in advice. Their age is that of the last good answer and not of its header, since
an alerts feed that has not changed may keep its timestamp for days.
"""

import logging

from skipstop.live.publishing.encoding import encoded
from skipstop.live.realtime.incoming import FeedError, Snapshot

_log = logging.getLogger("skipstop")

ALERTS = "alerts"
# While the feed is down, a detour is more likely to go on than to have ended, for about this long.
_KEPT_S = 3600
# The id of each entity of ours starts like this.
_OUR_PREFIX = "skipstop-"


class AgencyAlerts:
    """The alerts of the feed's last good answer. `is_expected` says whether there is a feed."""

    def __init__(self, is_expected: bool) -> None:
        self._fault = "has not answered yet" if is_expected else None
        self._latest: tuple[bytes, float] | None = None
        """The encoded alerts, and when they came."""

    def receive(self, answer: bytes | FeedError, now: float) -> bool:
        """Take the feed's bytes or the error met in fetching them. Return whether they are good."""
        try:
            if isinstance(answer, FeedError):
                raise answer
            entities = Snapshot(answer).message.entity
        except FeedError as error:
            if str(error) != self._fault:
                _log.warning("The feed of %s %s.", ALERTS, error)
            self._fault = str(error)
            return False
        # If the agency's feed repeats ours, a skip that was taken back would go round for ever.
        alerts = [
            entity
            for entity in entities
            if entity.HasField("alert")
            and not entity.is_deleted
            and not str(entity.id).startswith(_OUR_PREFIX)
        ]
        self._latest, self._fault = (encoded(alerts), now), None
        return True

    def current(self, now: float) -> bytes:
        """Return the encoded alerts to publish at `now`."""
        latest = self._latest
        return latest[0] if latest and now - latest[1] <= _KEPT_S else b""

    def troubles(self) -> list[str]:
        """Return a sentence for what is wrong with the feed, if anything is."""
        return [f"The feed of {ALERTS} {self._fault}."] if self._fault else []
