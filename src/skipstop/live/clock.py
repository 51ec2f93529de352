"""The service's time, and service days in it."""

import datetime as dt
import time
from zoneinfo import ZoneInfo


class Clock:
    """Seconds since 1970: real, or from a start at a speed. At speed 0 only `jump` moves it."""

    def __init__(self, start: float | None = None, speed: float = 1.0) -> None:
        self.speed = speed
        self._anchor = None if start is None else (start, time.monotonic())

    def now(self) -> float:
        if self._anchor is None:
            return time.time()
        start, since = self._anchor
        return start + (time.monotonic() - since) * self.speed

    def jump(self, to: float) -> None:
        self._anchor = to, time.monotonic()


def day_start(date: dt.date, zone: str) -> float:
    """GTFS counts from noon less 12 hours, which is not midnight on a day when clocks change."""
    return dt.datetime.combine(date, dt.time(12), ZoneInfo(zone)).timestamp() - 12 * 3600


def local(moment: float, zone: str) -> dt.datetime:
    return dt.datetime.fromtimestamp(moment, ZoneInfo(zone))


def wall_time(moment: float, zone: str) -> str:
    """What a clock on the wall shows."""
    return f"{local(moment, zone):%H:%M}"
