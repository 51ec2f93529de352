"""`skipstop evaluate` prices a given plan for one horizon file."""

from typing import Annotated

from typer import Option

from skipstop.cli import options
from skipstop.cli.output import show
from skipstop.common.errors import printable

_COST_LABELS = {
    "waiting_cost": "Waiting",
    "riding_cost": "Riding",
    "vehicle_cost": "Vehicle",
    "cost": "Cost",
}


def command(
    horizon: options.HorizonFile,
    plan: Annotated[
        str, Option(metavar="11111,10001", help="One row a trip: 1 for served, 0 for skipped.")
    ],
    json: options.Json = False,
) -> None:
    """Price a plan for one horizon, and check it against the rules."""
    from skipstop.paper.horizon.horizon import Horizon

    problem = Horizon.read(horizon)
    # Imported only now, so that a bad file is refused before the slow load of the kernels.
    from skipstop.paper.horizon.evaluation import evaluate

    evaluation = evaluate(problem, plan)
    costs = {key: getattr(evaluation, key) for key in _COST_LABELS}
    lines = [f"{name:<8}{f'${costs[key]:,.3f}':>16}" for key, name in _COST_LABELS.items()]
    lines.append(
        "The plan is feasible."
        if evaluation.feasible
        else "The plan is not feasible. The first fault of each trip:"
    )
    lines += [f"  {printable(rule)}" for rule in evaluation.broken_rules]
    show(
        json,
        costs | {"feasible": evaluation.feasible, "broken_rules": evaluation.broken_rules},
        lines,
    )
