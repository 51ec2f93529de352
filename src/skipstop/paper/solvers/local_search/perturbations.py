"""Makes large random changes to a plan, which take the search out of a local optimum."""

import math
import random

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.paper.horizon.rules_kernel import SkipConstraints
from skipstop.paper.solvers.local_search.descent import Solution
from skipstop.paper.solvers.local_search.parameters import SearchParameters


class PlanEditor:
    """A copy of a plan whose rows can be replaced, and which always keeps the skip constraints.

    `skips` says, for each row and stop, whether it is skipped.
    """

    def __init__(
        self, constraints: SkipConstraints, solution: Solution, rng: random.Random
    ) -> None:
        self._constraints, self._rng, self._solution = constraints, rng, solution
        self.skips: Flags = skips_of(constraints, solution.served)

    def set_row(self, row: int, wanted: Flags) -> None:
        """Make a row skip as many of the wanted stops as the constraints allow.

        The rows before and after it give up any skips that conflict.
        """
        constraints = self._constraints
        others = self.skips[constraints.first_free_row :].sum(axis=0) - self.skips[row]
        skips = wanted & constraints.may_skip[row] & (others < constraints.budget)
        if constraints.one_run:
            skips = _longest_run(skips, constraints.max_skips)
        elif (surplus := int(skips.sum()) - constraints.max_skips) > 0:
            skips[self._rng.sample(np.flatnonzero(skips).tolist(), surplus)] = False
        self.skips[row] = skips
        for neighbour in (row - 1, row + 1):
            if constraints.first_free_row <= neighbour < len(self.skips):
                self.skips[neighbour] &= ~skips if constraints.drop_off_only else not skips.any()
                if constraints.one_run:
                    self.skips[neighbour] = _longest_run(
                        self.skips[neighbour], constraints.max_skips
                    )

    def to_plan(self) -> tuple[Floats, Floats]:
        """Return the arguments of `LocalSearch.move_to`, with changed stops marked as untried."""
        served, trips = self._solution.served.copy(), self._constraints.row_trips
        changed = self.skips != skips_of(self._constraints, served)
        served[trips, : self.skips.shape[1]] = ~self.skips
        return served, np.where(changed, -math.inf, self._solution.flip_deltas)

    def open_stops(self, first: int) -> Flags:
        """Return the stops that the relaxation may skip, for each row.

        With full skips, two rows in a row cannot both skip. So only the rows that skip now are
        open, and any others that fit between them, of which `first` has the first claim.
        """
        if self._constraints.drop_off_only:
            return self._constraints.may_skip
        is_open = self.skips.sum(axis=1) > 0
        for row in (first, *range(len(is_open))):
            if (
                self._constraints.may_skip[row].any()
                and not is_open[max(row - 1, 0) : row + 2].any()
            ):
                is_open[row] = True
        open_stops: Flags = self._constraints.may_skip & is_open[:, None]
        return open_stops


def _longest_run(skips: Flags, most: int) -> Flags:
    """Return the longest unbroken run of these skips, cut to its first `most` stops."""
    run = np.zeros_like(skips)
    ends = np.flatnonzero(skips[1:] != skips[:-1]) + 1  # a line'stop own ends are never skipped
    if len(ends):
        first, end = ends.reshape(-1, 2)[(ends[1::2] - ends[::2]).argmax()]
        run[first : min(end, first + most)] = True
    return run


def skips_of(constraints: SkipConstraints, served: Floats) -> Flags:
    """Return, for each row and stop of a plan, whether it is skipped."""
    skips: Flags = served[constraints.row_trips, : constraints.may_skip.shape[1]] == 0
    return skips


def perturb(
    constraints: SkipConstraints,
    rows: list[int],
    solution: Solution,
    rng: random.Random,
    params: SearchParameters,
) -> tuple[PlanEditor, int]:
    """Change one of these rows at random, and return the new plan and the row that changed."""
    editor = PlanEditor(constraints, solution, rng)
    skipping = [row for row in rows if editor.skips[row].any()]
    prefers_skipping = skipping and rng.random() < params.skipping_row_probability
    row = rng.choice(skipping if prefers_skipping else rows)
    skips, stops = editor.skips[row].copy(), np.flatnonzero(constraints.may_skip[row]).tolist()
    neighbours = [other for other in (row - 1, row + 1) if other in rows]
    kind = rng.random()

    if kind < params.hand_over_below and row in skipping and neighbours:
        # Handing the same skips to the trip before or after would take many single flips.
        row = rng.choice(neighbours)
    elif kind < params.add_run_below:
        first = int(len(stops) * rng.random() ** params.run_start_exponent)
        length = 1 + int((len(stops) - first) * rng.random() ** params.run_length_exponent)
        if rng.random() < params.replace_skips_probability:
            skips[:] = False
        skips[stops[first : first + length]] = True
    elif kind < params.remove_run_below and row in skipping:
        skipped = np.flatnonzero(skips).tolist()
        first = int(len(skipped) * rng.random() ** params.removal_start_exponent)
        skips[skipped[first : first + rng.randint(1, len(skipped))]] = False
    else:
        for stop in rng.sample(stops, min(len(stops), rng.randint(1, params.most_random_flips))):
            skips[stop] = not skips[stop]
    editor.set_row(row, skips)
    return editor, row
