"""`skipstop solve` finds a plan for one horizon file, by a method of the user's choice."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from skipstop.cli import options
from skipstop.cli.output import progress, show
from skipstop.common.errors import counted, printable

if TYPE_CHECKING:
    from skipstop.paper.solvers.result import Result


def command(
    horizon: options.HorizonFile,
    method: options.Method = "search",
    seed: options.Seed = 0,
    effort: Annotated[float, Option(metavar="X", help="Do this many times the usual work.")] = 1.0,
    time_limit: Annotated[
        float | None, Option(metavar="S", help="Stop after so many seconds, with the best so far.")
    ] = None,
    threads: Annotated[int | None, Option(metavar="N", help="exact: all cores by default.")] = None,
    sweeps: Annotated[
        int | None, Option(metavar="N", help="hill-climbing: μmax, 5 by default.")
    ] = None,
    population: Annotated[int | None, Option(metavar="N", help="genetic: 52 by default.")] = None,
    generations: Annotated[int | None, Option(metavar="N", help="genetic: 4 by default.")] = None,
    mutation_rate: Annotated[
        float | None, Option(metavar="P", help="genetic: 0.4 by default.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Find the cheapest plan for one horizon."""
    from skipstop.paper.horizon.horizon import Horizon

    problem = Horizon.read(horizon)
    # Imported only now, so that a bad file is refused before the slow load of the kernels.
    from skipstop.paper.solvers.methods import solve

    method_options = {
        "threads": threads,
        "sweeps": sweeps,
        "population": population,
        "generations": generations,
        "mutation_rate": mutation_rate,
    }
    given: dict[str, Any] = {
        name: value for name, value in method_options.items() if value is not None
    }
    with progress("Solving"):
        result = solve(problem, method, seed=seed, effort=effort, time_limit=time_limit, **given)
    show(json, {"method": method, **result.to_dict()}, _lines(result))


def _lines(result: "Result") -> Iterator[str]:
    """Yield the lines of text that show the plan, its cost, and whether it is proven optimal."""
    if not result.feasible:
        is_proven = result.lower_bound == math.inf
        yield (
            f"No feasible plan {'exists' if is_proven else 'was found'}. The nearest breaks these "
            "rules:"
        )
        yield from (f"  {printable(rule)}" for rule in result.broken_rules)
    yield from (f"Row {number:<3}{row}" for number, row in enumerate(result.plan.rows, 1))
    saved = result.all_stop_cost - result.cost
    share = f" ({abs(saved / result.all_stop_cost):.2%})" if result.all_stop_cost else ""
    yield (
        f"Cost ${result.cost:,.3f}, which is ${abs(saved):,.3f}{share} "
        f"{'less' if saved >= 0 else 'more'} than serving every stop."
    )
    proof = "Proven optimal" if result.proven_optimal else "Not proven optimal"
    if not result.proven_optimal and result.lower_bound not in (None, math.inf):
        proof += f"; no plan costs under ${result.lower_bound:,.3f}"
    yield f"{proof}. {counted(result.evaluations, 'evaluation')} in {result.seconds:.3f} s."
