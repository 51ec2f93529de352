from typing import Annotated

from typer import Option

from skipstop.cli import options
from skipstop.cli.output import show
from skipstop.common.errors import printable

_PARTS = {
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
    from skipstop.model.horizon.horizon import Horizon

    problem = Horizon.read(horizon)
    from skipstop.model.horizon.evaluation import evaluate

    priced = evaluate(problem, plan)
    costs = {key: getattr(priced, key) for key in _PARTS}
    lines = [f"{name:<8}{f'${costs[key]:,.3f}':>16}" for key, name in _PARTS.items()]
    lines.append(
        "The plan is feasible."
        if priced.feasible
        else "The plan is not feasible. The first fault of each trip:"
    )
    lines += [f"  {printable(rule)}" for rule in priced.broken_rules]
    show(json, costs | {"feasible": priced.feasible, "broken_rules": priced.broken_rules}, lines)
