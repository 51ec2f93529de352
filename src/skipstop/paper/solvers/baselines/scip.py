"""The method `scip`, which gives the paper's program (Q) to a general solver.

The paper uses the commercial solver LINDO, and SCIP is an open one that takes its place.
"""

import math
from concurrent.futures import ThreadPoolExecutor, wait

from skipstop.common.errors import InputError, missing_extra
from skipstop.paper.solvers.result import Result
from skipstop.paper.solvers.task import Task

# The limit on trips × stops². Past it, merely stating the program takes longer than `search` needs.
MOST_SIZE = 40_000
# SCIP's tolerance is looser than ours, so its best plan may just break a rule. This many of its
# best plans are checked with our own model.
_PLANS_CHECKED = 10
# After Ctrl-C, SCIP is asked to stop this often until it does.
_INTERRUPT_EVERY_S = 0.05


def scip(task: Task) -> Result:
    """Solve a horizon of the paper model with SCIP, until SCIP proves its plan optimal.

    The task's effort and start have no effect. The result's `evaluations` is the number of SCIP's
    branch-and-bound nodes.
    """
    horizon = task.horizon
    if horizon.model != "paper":
        raise InputError(
            'scip: it applies to the paper model only, and this horizon is closed. Use "exact".'
        )
    if horizon.calls.size * len(horizon.stops) > MOST_SIZE:
        raise InputError(
            f'scip: trips × stops² is over its limit of {MOST_SIZE:,}. Use the method "search".'
        )
    try:
        from skipstop.paper.solvers.baselines.scip_program import Program
    except ImportError:
        raise missing_extra('The method "scip"', "scip") from None
    program = Program(horizon)
    model = program.model
    model.hideOutput()
    program.tune()
    model.setParam("misc/catchctrlc", False)
    model.setParam("randomization/randomseedshift", task.seed % 2**31)
    if task.deadline.left_s < math.inf:
        model.setParam("limits/time", max(task.deadline.left_s, 0.0))
    with ThreadPoolExecutor(1) as pool:  # so that this thread can hear Ctrl-C
        solving = pool.submit(model.optimizeNogil)
        try:
            solving.result()
        finally:
            while not solving.done():
                model.interruptSolve()
                wait([solving], _INTERRUPT_EVERY_S)

    plans = [program.plan_in(solution) for solution in model.getSols()]
    priced = [
        Result.of(horizon, plan) for plan in (*plans[:_PLANS_CHECKED], horizon.all_stop_plan())
    ]
    best = min(priced, key=lambda result: (not result.feasible, result.cost))
    is_proven = model.getStatus() in ("optimal", "infeasible") and priced[0].feasible == bool(plans)
    bound = model.getDualbound()
    return Result.of(
        horizon,
        best.plan,
        evaluations=model.getNTotalNodes(),
        trace=[(model.getNTotalNodes(), best.cost)] * best.feasible,
        proven_optimal=is_proven,
        lower_bound=min(bound, best.cost if best.feasible else math.inf)
        if abs(bound) < model.infinity()
        else None,
    )
