"""What a bus could be told at a control stop: a hold there, and stops to skip after it."""

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints

# Holds are whole multiples of this, which is the least that is worth telling a driver.
HOLD_STEP_S = 15.0


class Actions(NamedTuple):
    """Candidate actions for one bus, as arrays with one row for each action."""

    hold_s: Floats
    skips: Flags
    """[action, position]: whether the bus picks nobody up there."""

    @classmethod
    def of(
        cls, holds_s: Sequence[float] | Floats, stops: int, skips: Iterable[int] = ()
    ) -> "Actions":
        """Return holds of these lengths, each with the same skips, on a line of so many stops."""
        is_skipped = np.zeros((len(holds_s), stops), dtype=np.bool_)
        if skips := list(skips):
            is_skipped[:, skips] = True
        return cls(np.asarray(holds_s, dtype=np.float64), is_skipped)

    @classmethod
    def runs(cls, call_number: Ints, starts: Ints, ends: Ints) -> "Actions":
        """Return runs of skips: unbroken stretches of a trip's calls.

        Args:
            call_number: which of the trip's calls is at each position, or −1.
            starts: the first call that each run skips.
            ends: the call at which each picks up again.
        """
        skips = (starts[:, None] <= call_number) & (call_number < ends[:, None])
        return cls(np.zeros(len(starts)), skips)

    @classmethod
    def joined(cls, *groups: "Actions") -> "Actions":
        """Return the actions of several groups, in turn."""
        return cls(*map(np.concatenate, zip(*groups, strict=True)))

    def where(self, chosen: Flags | Ints | slice) -> "Actions":
        """Return the chosen actions."""
        return Actions(self.hold_s[chosen], self.skips[chosen])

    def avoids(self, barred: Flags) -> Flags:
        """Return which actions skip no barred stop. `barred` is by stop, or by action and stop."""
        return np.asarray(~(self.skips & barred).any(axis=1))


@functools.cache
def no_action(stops: int) -> Actions:
    """Return the one action of doing nothing, on a line of so many stops."""
    return Actions.of([0.0], stops)
