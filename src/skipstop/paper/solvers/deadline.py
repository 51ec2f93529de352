"""Tracks the user's time limit, which every method checks between pieces of work."""

import math
import time


class Deadline:
    """The moment at which a method must stop: `time_limit` seconds from now, or never if None."""

    def __init__(self, time_limit: float | None) -> None:
        self._end = math.inf if time_limit is None else time.perf_counter() + time_limit

    @property
    def passed(self) -> bool:
        return self.left_s <= 0

    @property
    def left_s(self) -> float:
        return self._end - time.perf_counter()

    def end_now(self) -> None:
        """Make the deadline pass, which stops every thread that shares it."""
        self._end = -math.inf
