"""What a bus could be told at a control stop: a hold, or a run of drop-off-only stops."""

import functools
from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats, Ints
from skipstop.control.state import Skips

# Holds are whole multiples of this, which is the least that is worth telling a driver.
HOLD_STEP_S = 15.0
# The lengths of the runs of skips that are tried.
_RUN_LENGTHS = (1, 2, 3, 4, 6, 8, 11, 15)
# Runs start at no more than this many stops, spread over the stretch to the next control stop.
_MOST_STARTS = 8


class Candidates(NamedTuple):
    """Candidate actions, as arrays with one entry for each action.

    A run is a stretch of consecutive skipped stops. An action with no skips has an empty run, with
    `run_start` equal to `run_end`.
    """

    hold_s: Floats
    run_start: Ints
    run_end: Ints
    """The stop after the last that is skipped."""

    @classmethod
    def holds(cls, lengths_s: Floats) -> "Candidates":
        """Return holds of these lengths."""
        nowhere = np.zeros(len(lengths_s), dtype=np.int64)
        return cls(lengths_s, nowhere, nowhere)

    @classmethod
    def joined(cls, *groups: "Candidates") -> "Candidates":
        """Return the actions of several groups, in turn."""
        return cls(*map(np.concatenate, zip(*groups, strict=True)))

    @staticmethod
    @functools.lru_cache(maxsize=256)
    def runs(position: int, next_control_stop: int, last_stop: int) -> "Candidates":
        """Return no action, then runs that start after a position, up to the next control stop."""
        stride = -(-(next_control_stop - position) // _MOST_STARTS)
        starts = np.arange(position + 1, next_control_stop + 1, stride).repeat(len(_RUN_LENGTHS))
        ends = starts + np.resize(_RUN_LENGTHS, len(starts))
        runs = Candidates(np.zeros(len(starts)), starts, ends).where(ends <= last_stop)
        return Candidates.joined(NOTHING, runs)

    def where(self, chosen: Flags | Ints | slice) -> "Candidates":
        """Return the chosen actions."""
        return Candidates(self.hold_s[chosen], self.run_start[chosen], self.run_end[chosen])

    def skip_mask(self, stops: int) -> Flags:
        """Return [action, stop]: whether the action skips the stop."""
        positions = np.arange(stops)
        return (self.run_start[:, None] <= positions) & (positions < self.run_end[:, None])

    def avoids(self, barred: Flags) -> Flags:
        """Return which actions skip none of these stops."""
        so_far = np.append(0, barred.cumsum())
        avoids: Flags = so_far[self.run_end] == so_far[self.run_start]
        return avoids

    def skips(self, action: int) -> Skips:
        """Return the stops that one action skips."""
        return tuple(range(self.run_start[action], self.run_end[action]))


NOTHING, NO_ACTIONS = Candidates.holds(np.zeros(1)), Candidates.holds(np.zeros(0))
