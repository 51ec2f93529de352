"""Fractional plans that guide the search of a closed horizon: the Python side of `relax_kernel`."""

from typing import NamedTuple

import numpy as np

from skipstop.common.arrays import Flags, Floats
from skipstop.model.horizon.batch.pricing_kernel import price_batch
from skipstop.model.horizon.lanes_kernel import WIDTH
from skipstop.model.horizon.packing import aligned_zeros, new_batch
from skipstop.solvers.local_search.descent import Climber
from skipstop.solvers.local_search.gradient_kernel import COLUMNS, Tape, find_slopes
from skipstop.solvers.local_search.relaxation_kernel import Fractions, relax, round_off

# One set of slopes takes about as long as this many runs of the model.
_RUNS_PER_SLOPE = 4


class Sketch(NamedTuple):
    """A fractional plan: the share of each stop that each row skips."""

    cost: float
    skipped: Floats
    is_open: Flags


class Guide:
    def __init__(self, climber: Climber, seed: int) -> None:
        """The climber must be at the all-stop plan."""
        self._climber, self._chance = climber, np.random.default_rng(seed)
        self._all_stop = climber.spot().served
        trips, width = self._all_stop.shape
        rows, stops = climber.constraints.may_skip.shape
        self._batch = new_batch(self._all_stop, stops)
        self._tape = Tape(
            visits=np.zeros((trips, stops, COLUMNS)),
            queues=aligned_zeros(trips, stops, width),
            left=aligned_zeros(stops, width),
            last_call_s=np.zeros(stops),
            aboard=aligned_zeros(width),
            left_total=np.zeros(stops),
            anywhere=np.ones((1, width)),
            slope=aligned_zeros(trips, width),
        )
        at_stop_s = climber.trajectories.departure_s - climber.trajectories.reached_s
        size = np.maximum(at_stop_s[1 : trips + 1].mean(axis=0), 1.0)
        self._plan = Fractions(
            is_open=np.zeros((rows, stops), dtype=np.bool_),
            size=size / size.mean(),
            skipped=np.zeros((rows, stops)),
            slope=np.zeros((rows, stops)),
            trial=np.zeros((rows, stops)),
            served=self._all_stop.copy(),
        )

    def relax(self, skipped: Floats | Flags, is_open: Flags, steps: int) -> Sketch:
        climber, plan = self._climber, self._plan
        plan.skipped[:], plan.is_open[:] = skipped, is_open
        cost, taken = relax(
            climber.problem, climber.trajectories, climber.constraints, self._tape, plan, steps
        )
        climber.count_runs(taken * _RUNS_PER_SLOPE)
        return Sketch(cost, plan.skipped.copy(), is_open)

    def round(self, sketch: Sketch) -> None:
        """Take the climber to the best of a batch of roundings, with slopes as its promise."""
        climber, plan, batch = self._climber, self._plan, self._batch
        plan.skipped[:] = sketch.skipped
        bars = self._chance.uniform(0.1, 0.9, (*plan.skipped.shape, WIDTH))
        bars[:, :, 0] = 0.5
        round_off(climber.constraints, plan, bars, batch.served)
        price_batch(climber.problem, climber.trajectories, batch, 0, 0, False)
        climber.count_runs(2)
        best = self._all_stop.copy()
        best[:, : len(plan.size)] = batch.served[:, :, np.lexsort((batch.cost, batch.violation))[0]]
        climber.jump(best, self.promise(best))

    def promise(self, served: Floats) -> Floats:
        """An estimate of what flipping each stop would do to the cost."""
        climber = self._climber
        find_slopes(climber.problem, climber.trajectories, self._tape, served, 0.0)
        climber.count_runs(_RUNS_PER_SLOPE)
        flips: Floats = self._tape.slope * (1 - 2 * served)
        return flips[climber.constraints.row_trips, : len(self._plan.size)]
