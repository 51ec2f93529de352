"""Jumps to plans that no chain of small improvements reaches."""

import math
import random

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.model.horizon.rules_kernel import SkipConstraints
from skipstop.solvers.local_search.descent import Spot


class Draft:
    """A copy of a plan whose rows are replaced whole, at their neighbours' expense."""

    def __init__(self, constraints: SkipConstraints, spot: Spot, chance: random.Random) -> None:
        self._constraints, self._chance, self._spot = constraints, chance, spot
        self.skips: Flags = skips_of(constraints, spot.served)

    def give(self, r: int, wanted: Flags) -> None:
        """Have row r skip as many of these stops as the rules let it."""
        constraints = self._constraints
        others = self.skips[constraints.first_free_row :].sum(axis=0) - self.skips[r]
        skips = wanted & constraints.may_skip[r] & (others < constraints.budget)
        if constraints.one_run:
            skips = _longest_run(skips, constraints.max_skips)
        elif (surplus := int(skips.sum()) - constraints.max_skips) > 0:
            skips[self._chance.sample(np.flatnonzero(skips).tolist(), surplus)] = False
        self.skips[r] = skips
        for q in (r - 1, r + 1):
            if constraints.first_free_row <= q < len(self.skips):
                self.skips[q] &= ~skips if constraints.drop_off_only else not skips.any()
                if constraints.one_run:
                    self.skips[q] = _longest_run(self.skips[q], constraints.max_skips)

    def place(self) -> tuple[Floats, Floats]:
        """The plan as the climber takes it, with the changed stops marked as untried."""
        served, trips = self._spot.served.copy(), self._constraints.row_trips
        changed = self.skips != skips_of(self._constraints, served)
        served[trips, : self.skips.shape[1]] = ~self.skips
        return served, np.where(changed, -math.inf, self._spot.promise)

    def open_stops(self, first: int) -> Flags:
        """Stops that may be skipped in any mix: this plan's rows, and others that fit between."""
        if self._constraints.drop_off_only:
            return self._constraints.may_skip
        is_open = self.skips.sum(axis=1) > 0
        for r in (first, *range(len(is_open))):
            if self._constraints.may_skip[r].any() and not is_open[max(r - 1, 0) : r + 2].any():
                is_open[r] = True
        open_stops: Flags = self._constraints.may_skip & is_open[:, None]
        return open_stops


def _longest_run(skips: Flags, most: int) -> Flags:
    run = np.zeros_like(skips)
    ends = np.flatnonzero(skips[1:] != skips[:-1]) + 1  # a line's own ends are never skipped
    if len(ends):
        first, end = ends.reshape(-1, 2)[(ends[1::2] - ends[::2]).argmax()]
        run[first : min(end, first + most)] = True
    return run


def skips_of(constraints: SkipConstraints, served: Floats) -> Flags:
    skips: Flags = served[constraints.row_trips, : constraints.may_skip.shape[1]] == 0
    return skips


def kick(
    constraints: SkipConstraints, rows: list[int], spot: Spot, chance: random.Random
) -> tuple[Draft, int]:
    """A changed plan, and the row to improve first."""
    draft = Draft(constraints, spot, chance)
    skipping = [r for r in rows if draft.skips[r].any()]
    r = chance.choice(skipping if skipping and chance.random() < 0.5 else rows)
    skips, stops = draft.skips[r].copy(), np.flatnonzero(constraints.may_skip[r]).tolist()
    beside = [q for q in (r - 1, r + 1) if q in rows]
    kind = chance.random()

    if kind < 0.2 and r in skipping and beside:
        # The same skips on the trip before or after: many flips at once.
        r = chance.choice(beside)
    elif kind < 0.7:
        # Runs pay most near the start, where the time gained serves the most riders.
        first = int(len(stops) * chance.random() ** 3)
        length = 1 + int((len(stops) - first) * chance.random() ** 1.5)
        if chance.random() < 0.5:
            skips[:] = False
        skips[stops[first : first + length]] = True
    elif kind < 0.85 and r in skipping:
        skipped = np.flatnonzero(skips).tolist()
        first = int(len(skipped) * chance.random() ** 2)
        skips[skipped[first : first + chance.randint(1, len(skipped))]] = False
    else:
        for s in chance.sample(stops, min(len(stops), chance.randint(1, 4))):
            skips[s] = not skips[s]
    draft.give(r, skips)
    return draft, r
