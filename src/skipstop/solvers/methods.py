"""`solve`, and the table of methods that it chooses from."""

import dataclasses
import importlib
import inspect
import math
import time
from numbers import Real

from skipstop.common.arguments import check_seed, check_type
from skipstop.common.errors import InputError, quoted, suggestion
from skipstop.model.horizon.horizon import Horizon
from skipstop.model.horizon.plan import Plan, PlanLike
from skipstop.solvers.result import Method, Result

# Each name has a file of this package, with a function of that name and a `warm_up`.
METHODS = {
    "search": "local_search.search",
    "exact": "exact.exact",
    "brute-force": "paper.brute_force",
    "hill-climbing": "paper.hill_climbing",
    "genetic": "paper.genetic",
    "scip": "paper.scip",
}

MOST_EFFORT = 10_000


def solve(
    horizon: Horizon,
    method: str | Method = "search",
    *,
    seed: int = 0,
    effort: float = 1.0,
    start: PlanLike | None = None,
    time_limit: float | None = None,
    **options: object,
) -> Result:
    """Find a cheap plan that keeps the horizon's rules.

    `method` is a name, or a function of your own that returns a plan or a `Result`. `effort` scales
    the work, `start` is a plan to begin from, and `time_limit` caps the seconds. Without that cap
    the same input and seed always give the same plan. `options` go to the method.
    """
    check_type(horizon, Horizon)
    check_seed(seed)
    if not isinstance(effort, Real) or not 0 < effort <= MOST_EFFORT:
        raise InputError(f"effort: {effort} is not allowed. Give over 0, up to {MOST_EFFORT:,}.")
    if time_limit is not None and not (isinstance(time_limit, Real) and 0 < time_limit < math.inf):
        raise InputError(f"time limit: {time_limit} is not allowed. Give more than 0 seconds.")
    run = method if callable(method) else _named(method, horizon)
    own = inspect.signature(run).parameters if options and not callable(method) else options
    for name in options.keys() - own:
        raise InputError(f"{name}: the method {quoted(method)} has no such option. Leave it out.")
    first = None if start is None else Plan(start)
    began = time.perf_counter()
    answer = run(
        horizon, seed=int(seed), effort=effort, start=first, time_limit=time_limit, **options
    )
    seconds = time.perf_counter() - began
    if not isinstance(answer, Result):
        answer = Result.of(horizon, answer)
    elif callable(method):  # its own word for the cost and the rules is not taken
        claims = ("evaluations", "trace", "proven_optimal", "lower_bound")
        answer = Result.of(horizon, answer.plan, **{key: getattr(answer, key) for key in claims})
    return dataclasses.replace(answer, seconds=seconds)


def check_method(name: str | Method) -> None:
    if not callable(name) and name not in METHODS:
        raise InputError(f"method: {quoted(name)} is not known. {suggestion(str(name), METHODS)}")


def _named(name: str, horizon: Horizon) -> Method:
    check_method(name)
    module = importlib.import_module(f"skipstop.solvers.{METHODS[name]}")
    # Loading or compiling kernels must count neither as solving nor against a time limit.
    module.warm_up(horizon)
    method: Method = getattr(module, METHODS[name].rpartition(".")[2])
    return method
