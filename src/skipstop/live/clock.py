"""The service's clock, and conversions between real time and an agency's local time."""

import datetime as dt
import time
from zoneinfo import ZoneInfo


class Clock:
    """The time in seconds since 1970. A demo, a replay or a test can set it and speed it up."""

    def __init__(self, start: float | None = None, speed: float = 1.0) -> None:
        """Start the clock.

        Args:
            start: its first reading, in seconds since 1970. None follows the real time.
            speed: clock seconds for each real second. At 0, only `jump` moves it.
        """
        self.speed = speed
        self._anchor = None if start is None else (start, time.monotonic())

    def now(self) -> float:
        if self._anchor is None:
            return time.time()
        start, since = self._anchor
        return start + (time.monotonic() - since) * self.speed

    def jump(self, to: float) -> None:
        """Set the clock to this many seconds since 1970, and let it run on from there."""
        self._anchor = to, time.monotonic()


def local(moment: float, zone: str) -> dt.datetime:
    """Return a moment, given in seconds since 1970, as a date and time in a time zone."""
    return dt.datetime.fromtimestamp(moment, ZoneInfo(zone))


def wall_time(moment: float, zone: str) -> str:
    """Return a moment as HH:MM in a time zone. Unlike a GTFS time, it never passes 24:00."""
    return f"{local(moment, zone):%H:%M}"
