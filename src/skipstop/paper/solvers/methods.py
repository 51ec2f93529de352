"""The public function `solve`, and the table of methods that it chooses from."""

import dataclasses
import functools
import importlib
import math
import time
from collections.abc import Callable
from numbers import Real

from skipstop.common.arguments import check_seed, check_type
from skipstop.common.errors import InputError, quoted, suggestion
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.horizon.plan import Plan, PlanLike
from skipstop.paper.solvers.result import Method, Result
from skipstop.paper.solvers.task import Deadline, Task

# Each method's module in this package. The module has a function of the same name as its file,
# which takes a `Task` and the method's own options. It is imported on first use, since loading
# kernels takes time.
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
    start_plan = None if start is None else Plan(start)
    if callable(method):
        began = time.perf_counter()
        answer = method(
            horizon,
            seed=int(seed),
            effort=effort,
            start=start_plan,
            time_limit=time_limit,
            **options,
        )
        seconds = time.perf_counter() - began
        return dataclasses.replace(_priced_again(horizon, answer), seconds=seconds)
    check_method(method)
    run = _warmed_up(method, horizon.model, horizon.one_run)
    for name in options.keys() - (run.__kwdefaults__ or {}):
        raise InputError(f"{name}: the method {quoted(method)} has no such option. Leave it out.")
    began = time.perf_counter()
    result = run(Task(horizon, int(seed), effort, start_plan, Deadline(time_limit)), **options)
    return dataclasses.replace(result, seconds=time.perf_counter() - began)


def check_method(name: str | Method) -> None:
    """Raise `InputError` unless this is a function or the name of a built-in method."""
    if not callable(name) and name not in METHODS:
        raise InputError(f"method: {quoted(name)} is not known. {suggestion(str(name), METHODS)}")


def _priced_again(horizon: Horizon, answer: Result | PlanLike) -> Result:
    """Return the answer of a user's method as a result. It may be wrong about its plan's cost."""
    if not isinstance(answer, Result):
        return Result.of(horizon, answer)
    claims = ("evaluations", "trace", "proven_optimal", "lower_bound")
    return Result.of(horizon, answer.plan, **{key: getattr(answer, key) for key in claims})


@functools.cache
def _warmed_up(name: str, model: str, one_run: bool) -> Callable[..., Result]:
    """Return a built-in method, after running it on a tiny horizon.

    Loading or compiling its kernels must count neither as solving nor against a time limit. The
    model and the rule `one_run` decide which kernels it calls.
    """
    if name == "exact":  # It calls on `search` for all but tiny horizons.
        _warmed_up("search", model, one_run)
    module = importlib.import_module(f"skipstop.paper.solvers.{METHODS[name]}")
    method: Callable[..., Result] = getattr(module, METHODS[name].rpartition(".")[2])
    method(Task(_tiny_horizon(model, one_run), 0, 0.01, None, Deadline(None)))
    return method


def _tiny_horizon(model: str, one_run: bool) -> Horizon:
    """Return a horizon of four stops and two trips. Its numbers are arbitrary."""
    riders = [[30.0 * (origin < destination) for destination in range(4)] for origin in range(4)]
    model_fields = (
        {"waiting": riders, "lead_headway_s": 600}
        if model == "paper"
        else {"leader_arrival_s": [-900] * 4, "closing_arrival_s": [1500] * 4}
    )
    return Horizon.from_dict(
        {
            "model": model,
            "stops": list("ABCD"),
            "dispatch_s": [0, 600],
            "running_s": [60] * 3,
            "demand_per_hour": riders,
            "capacity": 1000,
            "boarding_s": 2,
            "alighting_s": 1,
            "stop_loss_s": 20,
            "value_per_hour": {"waiting": 20, "riding": 10, "vehicle": 50},
            "one_run": one_run,
            **model_fields,
        }
    )
