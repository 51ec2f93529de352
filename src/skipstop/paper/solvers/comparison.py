"""Runs several methods on one horizon, and shows their results side by side."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from skipstop.common.arguments import check_seed
from skipstop.common.errors import InputError
from skipstop.common.formatting import Table, number, percent
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.solvers.methods import METHODS, check_method, solve
from skipstop.paper.solvers.result import Method, Result


@dataclass(frozen=True)
class Comparison:
    """The results of several methods on one horizon. Printing it gives a table.

    Attributes:
        results: the result of each method that accepted the horizon, by the method's name.
        refusals: the reason that each of the other methods gave for refusing it.
    """

    results: Mapping[str, Result]
    refusals: Mapping[str, str]

    def gap_percent(self, name: str) -> float | None:
        """Return how much more a method's plan costs than the cheapest feasible one, in percent.

        It is None if the method found no feasible plan.

        Args:
            name: the method's name, as in `results`.
        """
        if not self.results[name].feasible:
            return None
        least = min(result.cost for result in self.results.values() if result.feasible)
        return 100 * (self.results[name].cost - least) / abs(least) if least else 0.0

    def __str__(self) -> str:
        rows = []
        for name, result in self.results.items():
            gap = self.gap_percent(name)
            shown = "infeasible" if gap is None else percent(gap, 3)
            figures = number(result.cost, 3), shown, number(result.evaluations)
            rows.append(
                (name, *figures, number(result.seconds, 3), "proven" * result.proven_optimal)
            )
        lines = [*Table("", ("Method", "Cost", "Gap", "Evaluations", "Seconds", ""), rows).lines()]
        lines += [f"{name}  {reason}" for name, reason in self.refusals.items()]
        return "\n".join(lines)


def compare(
    horizon: Horizon,
    methods: Iterable[str | Method] = tuple(METHODS),
    *,
    seed: int = 0,
    time_limit: float | None = 60,
) -> Comparison:
    """Solve one horizon with several methods, and return their results as a table.

    A method that refuses the horizon is listed with its reason, and the others still run.

    Args:
        horizon: the decision problem to solve.
        methods: names of built-in methods, or functions of your own, as `solve` takes them. The
            default is every built-in method.
        seed: the seed of each method's random choices, a whole number from 0.
        time_limit: the most time that each method may take, in seconds. None sets no limit.
    """
    check_seed(seed)
    results: dict[str, Result] = {}
    refusals: dict[str, str] = {}
    for method in [methods] if isinstance(methods, str) or callable(methods) else methods:
        check_method(method)
        name = method if isinstance(method, str) else getattr(method, "__name__", "own method")
        while name in results or name in refusals:
            name += "'"
        try:
            results[name] = solve(horizon, method, seed=seed, time_limit=time_limit)
        except InputError as refusal:
            refusals[name] = str(refusal).removeprefix(f"{name}: ")
    return Comparison(results, refusals)
