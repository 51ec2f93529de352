"""The periods of a service day, within each of which a service is judged as a whole."""

from typing import NamedTuple

from skipstop.common.clock import HOUR_S, hm

# No service day lasts this long.
_END_S = 1e6


class DayPeriod(NamedTuple):
    """The trips that are due to leave from `from_s` until before `to_s`."""

    name: str
    from_s: float
    to_s: float

    def __str__(self) -> str:
        return f"the {self.name} ({self.hours})"

    @property
    def hours(self) -> str:
        if self.to_s == _END_S:
            return f"from {hm(self.from_s)}"
        return f"{hm(self.from_s)}–{hm(self.to_s)}" if self.from_s else f"before {hm(self.to_s)}"

    @property
    def window_s(self) -> tuple[float, float]:
        return self.from_s, self.to_s

    def within(self, window_s: tuple[float, float]) -> tuple[float, float]:
        """Return its part of a window. If it has none, that ends before it starts."""
        return max(self.from_s, window_s[0]), min(self.to_s, window_s[1])


PERIODS = (
    DayPeriod("early morning", 0.0, 6 * HOUR_S),
    DayPeriod("morning peak", 6 * HOUR_S, 9 * HOUR_S),
    DayPeriod("middle of the day", 9 * HOUR_S, 15 * HOUR_S),
    DayPeriod("evening peak", 15 * HOUR_S, 19 * HOUR_S),
    DayPeriod("late evening", 19 * HOUR_S, _END_S),
)
