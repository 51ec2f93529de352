"""The compiled part of the relaxation: gradient steps on a fractional plan, and its rounding.

Choosing skips is like filling a knapsack: the time that a bus should gain is limited, and many
cheap stops can beat the few large ones that single flips pick first. A plan that may skip a share
of each stop finds that mix at once. Here r and q are rows of the plan, n is a trip and s a stop.
"""

import math
from typing import NamedTuple

from skipstop.common.arrays import Flags, Floats
from skipstop.common.compiling import formula, kernel, step
from skipstop.paper.horizon.rules_kernel import SkipConstraints
from skipstop.paper.horizon.state_kernel import Problem, Trajectories
from skipstop.paper.solvers.local_search.gradient_kernel import GradientWorkspace, cost_and_gradient

# Catching up with the bus ahead is smoothed over this many seconds, so that the gradient feels the
# bus ahead before the two meet.
SMOOTHING_S = 45.0
# Filling up is smoothed likewise, once the free places are within this share of the waiting riders.
# Good plans often just fill a bus, and gradient steps would stall at that corner of the cost.
CAPACITY_SMOOTHING = 0.4
# The first step changes no stop's share by more than this.
_FIRST_MOVE = 0.3
# The step size grows by at most the first factor after an accepted step, and shrinks by at least
# the second after a rejected one. Where the cost does not curve upward, it grows by the third.
_MOST_GROWTH, _SHRINKAGE, _CONCAVE_GROWTH = 8, 0.4, 4
# The steps have converged when no share changes by this much.
_CONVERGED_MOVE = 1e-3
# A stop with a smaller share than this is never rounded to a skip.
_NEGLIGIBLE_SHARE = 0.02
# The halvings used to find the penalty that enforces `max_skips`.
_BISECTIONS = 16


class FractionalPlan(NamedTuple):
    """A plan in which a row may skip any share of a stop, with the memory for improving it."""

    is_open: Flags  # [r, s], whether the row may skip any of the stop
    stop_weight: Floats  # [s], the time spent at the stop, as a multiple of the mean stop's
    skipped: Floats  # [r, s], the share of the stop that is skipped, from 0 to 1
    gradient: Floats  # [r, s], of the cost with respect to `skipped`
    trial: Floats  # [r, s], the shares after the step that is being tried
    served: Floats  # [n, s], the trial as the cost models read it


@kernel
def relax(
    problem: Problem,
    trajectories: Trajectories,
    constraints: SkipConstraints,
    workspace: GradientWorkspace,
    plan: FractionalPlan,
    steps: int,
) -> tuple[float, int]:
    """Improve `plan.skipped` by up to `steps` projected gradient steps.

    Return its cost in dollars, and the number of steps taken. The size of each step comes from the
    curvature along the one before (Barzilai and Borwein, 1988).
    """
    rows, stops = plan.skipped.shape
    cost, earlier_cost, step_size = math.inf, math.inf, 0.0
    for taken in range(steps):
        if _gradient_step(constraints, plan, step_size) < _CONVERGED_MOVE and taken:
            return cost, taken
        trial_cost = cost_and_gradient(
            problem, trajectories, workspace, plan.served, SMOOTHING_S, CAPACITY_SMOOTHING
        )
        distance, curvature, steepest = 0.0, 0.0, 1e-12
        # A step may go uphill, provided that it beats one of the last two costs.
        accepted = trial_cost <= max(cost, earlier_cost)
        for r in range(rows):
            for s in range(stops):
                gradient = (
                    -workspace.gradient[constraints.row_trips[r], s] if plan.is_open[r, s] else 0.0
                )
                moved = plan.trial[r, s] - plan.skipped[r, s]
                distance += moved * moved * plan.stop_weight[s]
                curvature += moved * (gradient - plan.gradient[r, s])
                steepest = max(steepest, abs(gradient) / plan.stop_weight[s])
                if accepted:
                    plan.skipped[r, s], plan.gradient[r, s] = plan.trial[r, s], gradient
        curvature_step = distance / curvature if curvature > 0 else _CONCAVE_GROWTH * step_size
        growth = _MOST_GROWTH if accepted else _SHRINKAGE
        step_size = min(curvature_step, step_size * growth) if taken else _FIRST_MOVE / steepest
        if accepted:
            earlier_cost, cost = max(cost, trial_cost) if taken else trial_cost, trial_cost
    return cost, steps


@kernel
def round_plan(
    constraints: SkipConstraints, plan: FractionalPlan, thresholds: Floats, served: Floats
) -> None:
    """Round the fractional plan once for each lane of the batch `served`.

    Each rounded plan gains about as much time as the fractional one, and as early. A stop is
    skipped if its share is above that lane's entry in `thresholds`, which is indexed by row, stop
    and lane.
    """
    for lane in range(served.shape[2]):
        _round_lane(constraints, plan, thresholds[:, :, lane], served[:, :, lane])


@formula
def _round_lane(
    constraints: SkipConstraints, plan: FractionalPlan, thresholds: Floats, served: Floats
) -> None:
    """Round one plan. The time that rounding adds or drops at a stop is made up at later ones."""
    rows, stops = plan.skipped.shape
    for r in range(constraints.first_free_row, rows):
        n, rounding_error, skips = constraints.row_trips[r], 0.0, 0
        for s in range(stops):
            served[n, s], share = 1.0, plan.skipped[r, s]
            if share < _NEGLIGIBLE_SHARE:
                continue
            # The error sways undecided stops most, and shares of 0 or 1 not at all.
            adjusted_share = share + rounding_error / plan.stop_weight[s] * 4 * share * (1 - share)
            rounding_error += share * plan.stop_weight[s]
            spent = 0
            for q in range(constraints.first_free_row, r):
                spent += served[constraints.row_trips[q], s] == 0
            barred = r > 0 and served[constraints.row_trips[r - 1], s] == 0
            barred |= spent >= constraints.budget[s]
            if adjusted_share > thresholds[r, s] and skips < constraints.max_skips and not barred:
                served[n, s] = 0.0
                rounding_error -= plan.stop_weight[s]
                skips += 1


@step
def _gradient_step(constraints: SkipConstraints, plan: FractionalPlan, step_size: float) -> float:
    """Set the trial to one step downhill, projected back inside the constraints.

    Return the largest change in any share.
    """
    rows, stops = plan.skipped.shape
    for r in range(rows):
        low, high = 0.0, 0.0
        if _fill_trial(plan, r, step_size, 0.0) > constraints.max_skips:
            # Find the penalty on every skip at which just the allowed number remain.
            for s in range(stops):
                high = max(high, plan.stop_weight[s] - step_size * plan.gradient[r, s])
            for _ in range(_BISECTIONS):
                penalty = (low + high) / 2
                over = _fill_trial(plan, r, step_size, penalty) > constraints.max_skips
                low, high = (penalty, high) if over else (low, penalty)
            _fill_trial(plan, r, step_size, high)
    if constraints.drop_off_only:
        for parity in range(2):
            for r in range(parity, rows - 1, 2):
                _share_stops(plan, r, step_size)
    largest = 0.0
    for r in range(rows):
        for s in range(stops):
            largest = max(largest, abs(plan.trial[r, s] - plan.skipped[r, s]))
            plan.served[constraints.row_trips[r], s] = 1 - plan.trial[r, s]
    return largest


@formula
def _unclipped_share(
    plan: FractionalPlan, r: int, s: int, step_size: float, penalty: float
) -> float:
    """Return a stop's share after a step, before it is limited to the range from 0 to 1."""
    share: float = (
        plan.skipped[r, s] - (step_size * plan.gradient[r, s] + penalty) / plan.stop_weight[s]
    )
    return share


@step
def _fill_trial(plan: FractionalPlan, r: int, step_size: float, penalty: float) -> float:
    """Set row r of the trial, with a penalty on every skip, and return the sum of its shares."""
    skips = 0.0
    for s in range(len(plan.stop_weight)):
        share = (
            min(max(_unclipped_share(plan, r, s, step_size, penalty), 0.0), 1.0)
            if plan.is_open[r, s]
            else 0.0
        )
        plan.trial[r, s] = share
        skips += share
    return skips


@formula
def _share_stops(plan: FractionalPlan, r: int, step_size: float) -> None:
    """Cut back rows r and r + 1 wherever they skip more than one whole stop between them."""
    for s in range(len(plan.stop_weight)):
        if plan.trial[r, s] + plan.trial[r + 1, s] > 1:
            lead = _unclipped_share(plan, r, s, step_size, 0.0) - _unclipped_share(
                plan, r + 1, s, step_size, 0.0
            )
            fair = max((lead + 1) / 2, 1 - plan.trial[r + 1, s])
            plan.trial[r, s] = min(plan.trial[r, s], fair)
            plan.trial[r + 1, s] = 1 - plan.trial[r, s]
