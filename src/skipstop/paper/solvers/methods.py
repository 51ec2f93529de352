"""The public function `solve`, and the table of methods that it chooses from."""

import dataclasses
import importlib
import inspect
import math
import time
from numbers import Real

from skipstop.common.arguments import check_seed, check_type
from skipstop.common.errors import InputError, quoted, suggestion
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.horizon.plan import Plan, PlanLike
from skipstop.paper.solvers.result import Method, Result

# Each method's module in this package. The module has a function of the same name as its file,
# and a `warm_up`. It is imported on first use, since loading kernels takes time.
METHODS = {
    "search": "local_search.search",
    "exact": "exact.exact",
    "brute-force": "baselines.brute_force",
    "hill-climbing": "baselines.hill_climbing",
    "genetic": "baselines.genetic",
    "scip": "baselines.scip",
}

# At this effort a full-size search takes minutes, so a larger number is probably a mistake.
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

    Without a time limit, the same input and seed always give the same plan.

    Args:
        horizon: the decision problem to solve.
        method: "search", "exact", "brute-force", "hill-climbing", "genetic" or "scip". It may also
            be a function of your own, which takes the horizon and the next four arguments, and
            returns a plan or a `Result`.
        seed: the seed of the method's random choices, a whole number from 0.
        effort: a multiple of the method's usual amount of work, above 0 and up to 10,000. It counts
            work rather than seconds, so it means the same on every machine.
        start: a plan to begin from, with a row for each decided trip. None lets the method choose.
            "brute-force" and "scip" use neither this nor `effort`.
        time_limit: the most time to spend, in seconds, after which the best plan so far is
            returned. Compiling does not count. None sets no limit.
        **options: the method's own options, such as `threads` for "exact". docs/methods.md lists
            them.

    Raises:
        InputError: if an argument is not allowed, or the method cannot solve this horizon.
    """
    check_type(horizon, Horizon)
    check_seed(seed)
    if not isinstance(effort, Real) or not 0 < effort <= MOST_EFFORT:
        raise InputError(f"effort: {effort} is not allowed. Give over 0, up to {MOST_EFFORT:,}.")
    if time_limit is not None and not (isinstance(time_limit, Real) and 0 < time_limit < math.inf):
        raise InputError(f"time limit: {time_limit} is not allowed. Give more than 0 seconds.")
    run = method if callable(method) else _load_method(method, horizon)
    accepted = inspect.signature(run).parameters if options and not callable(method) else options
    for name in options.keys() - accepted:
        raise InputError(f"{name}: the method {quoted(method)} has no such option. Leave it out.")
    start_plan = None if start is None else Plan(start)
    began = time.perf_counter()
    answer = run(
        horizon, seed=int(seed), effort=effort, start=start_plan, time_limit=time_limit, **options
    )
    seconds = time.perf_counter() - began
    if not isinstance(answer, Result):
        answer = Result.of(horizon, answer)
    elif callable(method):  # A user's method may be wrong about its plan, so price it again.
        claims = ("evaluations", "trace", "proven_optimal", "lower_bound")
        answer = Result.of(horizon, answer.plan, **{key: getattr(answer, key) for key in claims})
    return dataclasses.replace(answer, seconds=seconds)


def check_method(name: str | Method) -> None:
    """Raise `InputError` unless this is a function or the name of a built-in method."""
    if not callable(name) and name not in METHODS:
        raise InputError(f"method: {quoted(name)} is not known. {suggestion(str(name), METHODS)}")


def _load_method(name: str, horizon: Horizon) -> Method:
    """Import a built-in method, and load the kernels that it needs for this kind of horizon."""
    check_method(name)
    module = importlib.import_module(f"skipstop.paper.solvers.{METHODS[name]}")
    # Loading or compiling kernels must count neither as solving nor against a time limit.
    module.warm_up(horizon)
    method: Method = getattr(module, METHODS[name].rpartition(".")[2])
    return method
