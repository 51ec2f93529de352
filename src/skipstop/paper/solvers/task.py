"""Defines `Task`, which is what every built-in method is given, and its time limit."""

import math
import time
from typing import NamedTuple

from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.horizon.plan import Plan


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


class Task(NamedTuple):
    """A horizon to solve, with the checked arguments of `solve`, which documents them."""

    horizon: Horizon
    seed: int
    effort: float
    start: Plan | None
    deadline: Deadline
