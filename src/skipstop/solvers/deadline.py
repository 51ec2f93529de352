"""A cap on seconds."""

import math
import time


class Deadline:
    """The user's cap on seconds, if there is one."""

    def __init__(self, time_limit: float | None) -> None:
        self._end = math.inf if time_limit is None else time.perf_counter() + time_limit

    @property
    def passed(self) -> bool:
        return self.left_s <= 0

    @property
    def left_s(self) -> float:
        return self._end - time.perf_counter()

    def end_now(self) -> None:
        self._end = -math.inf
