"""Finding the best fractional plan by following slopes, and rounding it to a real one.

Choosing skips is like filling a knapsack: the time that a bus should gain is limited, and many
cheap stops can beat the few large ones that single flips pick first. Fractions see that at once.
"""

import math
from typing import NamedTuple

from skipstop.common.arrays import Flags, Floats
from skipstop.common.compiling import formula, kernel, step
from skipstop.model.horizon.rules_kernel import SkipConstraints
from skipstop.model.horizon.state_kernel import Problem, Trajectories
from skipstop.solvers.local_search.gradient_kernel import Tape, find_slopes

# Seconds over which catching up with the bus ahead is smoothed, so that slopes see it coming.
BLUR_S = 30.0


class Fractions(NamedTuple):
    """Arrays are [r, s], in shares of a stop that are skipped, unless marked."""

    is_open: Flags
    size: Floats  # [s], a stop's time against the mean stop's
    skipped: Floats
    slope: Floats  # of the cost, at `skipped`
    trial: Floats
    served: Floats  # [n, s], the trial as the models read it


@kernel
def relax(
    problem: Problem,
    trajectories: Trajectories,
    constraints: SkipConstraints,
    tape: Tape,
    plan: Fractions,
    steps: int,
) -> tuple[float, int]:
    """Improve `plan.skipped` by projected gradient steps. Gives its cost and the steps taken.

    Each step's length comes from the curvature along the last (Barzilai and Borwein, 1988).
    """
    rows, stops = plan.skipped.shape
    cost, earlier, length = math.inf, math.inf, 0.0
    for taken in range(steps):
        if _step_down(constraints, plan, length) < 1e-3 and taken:
            return cost, taken
        trial_cost = find_slopes(problem, trajectories, tape, plan.served, BLUR_S)
        distance, curvature, steepest = 0.0, 0.0, 1e-12
        accepted = trial_cost <= max(cost, earlier)
        for r in range(rows):
            for s in range(stops):
                slope = -tape.slope[constraints.row_trips[r], s] if plan.is_open[r, s] else 0.0
                moved = plan.trial[r, s] - plan.skipped[r, s]
                distance += moved * moved * plan.size[s]
                curvature += moved * (slope - plan.slope[r, s])
                steepest = max(steepest, abs(slope) / plan.size[s])
                if accepted:
                    plan.skipped[r, s], plan.slope[r, s] = plan.trial[r, s], slope
        natural = distance / curvature if curvature > 0 else 4 * length
        length = min(natural, length * (8 if accepted else 0.4)) if taken else 0.3 / steepest
        if accepted:
            earlier, cost = max(cost, trial_cost) if taken else trial_cost, trial_cost
    return cost, steps


@kernel
def round_off(constraints: SkipConstraints, plan: Fractions, bars: Floats, served: Floats) -> None:
    """Write in each lane a plan that gains about as much time, as early, as the fractions."""
    for lane in range(served.shape[2]):
        _round_lane(constraints, plan, bars[:, :, lane], served[:, :, lane])


@formula
def _round_lane(
    constraints: SkipConstraints, plan: Fractions, bars: Floats, served: Floats
) -> None:
    """What rounding adds or drops at one stop is made up at the next. `bars` are thresholds."""
    rows, stops = plan.skipped.shape
    for r in range(constraints.first_free_row, rows):
        n, owed, skips = constraints.row_trips[r], 0.0, 0
        for s in range(stops):
            served[n, s], share = 1.0, plan.skipped[r, s]
            if share < 0.02:
                continue
            wish = share + owed / plan.size[s] * 4 * share * (1 - share)
            owed += share * plan.size[s]
            spent = 0
            for q in range(constraints.first_free_row, r):
                spent += served[constraints.row_trips[q], s] == 0
            barred = r > 0 and served[constraints.row_trips[r - 1], s] == 0
            barred |= spent >= constraints.budget[s]
            if wish > bars[r, s] and skips < constraints.max_skips and not barred:
                served[n, s] = 0.0
                owed -= plan.size[s]
                skips += 1


@step
def _step_down(constraints: SkipConstraints, plan: Fractions, length: float) -> float:
    """Set the trial to one step downhill, pulled back inside the rules. Gives the largest move."""
    rows, stops = plan.skipped.shape
    for r in range(rows):
        low, high = 0.0, 0.0
        if _fill_trial(plan, r, length, 0.0) > constraints.max_skips:
            # Find the toll on every skip at which just the allowed number are left.
            for s in range(stops):
                high = max(high, plan.size[s] - length * plan.slope[r, s])
            for _ in range(16):
                toll = (low + high) / 2
                over = _fill_trial(plan, r, length, toll) > constraints.max_skips
                low, high = (toll, high) if over else (low, toll)
            _fill_trial(plan, r, length, high)
    if constraints.drop_off_only:
        for parity in range(2):
            for r in range(parity, rows - 1, 2):
                _share_stops(plan, r, length)
    largest = 0.0
    for r in range(rows):
        for s in range(stops):
            largest = max(largest, abs(plan.trial[r, s] - plan.skipped[r, s]))
            plan.served[constraints.row_trips[r], s] = 1 - plan.trial[r, s]
    return largest


@formula
def _wanted(plan: Fractions, r: int, s: int, length: float, toll: float) -> float:
    share: float = plan.skipped[r, s] - (length * plan.slope[r, s] + toll) / plan.size[s]
    return share


@step
def _fill_trial(plan: Fractions, r: int, length: float, toll: float) -> float:
    skips = 0.0
    for s in range(len(plan.size)):
        share = min(max(_wanted(plan, r, s, length, toll), 0.0), 1.0) if plan.is_open[r, s] else 0.0
        plan.trial[r, s] = share
        skips += share
    return skips


@formula
def _share_stops(plan: Fractions, r: int, length: float) -> None:
    """Two trips in a row may not skip more than one whole stop between them."""
    for s in range(len(plan.size)):
        if plan.trial[r, s] + plan.trial[r + 1, s] > 1:
            lead = _wanted(plan, r, s, length, 0.0) - _wanted(plan, r + 1, s, length, 0.0)
            fair = max((lead + 1) / 2, 1 - plan.trial[r + 1, s])
            plan.trial[r, s] = min(plan.trial[r, s], fair)
            plan.trial[r + 1, s] = 1 - plan.trial[r, s]
