"""Keeps track of which drivers' pages are in contact with the service."""

import time

# A page counts as in contact for this many real seconds after it has asked for news.
_ONLINE_S = 60


class DriverPages:
    """When each vehicle's page last asked for news. Any thread may use it without a lock."""

    def __init__(self) -> None:
        self._seen_at: dict[str, float] = {}

    def note(self, vehicle: str) -> None:
        """Note that this vehicle's page has just asked."""
        self._seen_at[vehicle] = time.monotonic()

    def forget(self, vehicle: str) -> None:
        """Note that this vehicle's page can no longer ask."""
        self._seen_at.pop(vehicle, None)

    def is_online(self, vehicle: str) -> bool:
        seen_at = self._seen_at.get(vehicle)
        return seen_at is not None and time.monotonic() - seen_at <= _ONLINE_S
