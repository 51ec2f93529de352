"""The built-in policies, by the names that commands and settings use for them.

A new policy is one row of `POLICIES`. The commands, the reports and the screen all read it.
"""

from collections.abc import Callable
from typing import NamedTuple

from skipstop.common.arguments import check_seed
from skipstop.common.errors import InputError, quoted, suggestion
from skipstop.control.advice import Advice
from skipstop.control.en_route.even_headway import EvenHeadwayPolicy
from skipstop.control.en_route.policy import EnRoutePolicy
from skipstop.control.options import EnRouteOptions
from skipstop.control.state import Policy, State
from skipstop.control.terminal.hold import HoldAndSkipPolicy, HoldPolicy
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.control.terminal.paper_policy import PaperPolicy
from skipstop.control.terminal.policy import TerminalPolicy
from skipstop.control.terminal.skip import SkipPolicy
from skipstop.network.line import Line
from skipstop.paper.solvers.methods import check_method
from skipstop.paper.solvers.result import Method


def all_stop(line: Line, state: State) -> Advice:
    """Advise nothing. This is the policy that savings are measured against."""
    return Advice(reason="Every bus serves every stop.")


class BuiltIn(NamedTuple):
    """One built-in policy."""

    description: str
    make: Callable[[SkipPolicy, EnRouteOptions], Policy]
    """Makes it from the settings: `skip` with its horizon, method and seed, and `[en_route]`."""
    holds: bool = False
    skips: bool = False
    is_compared: bool = True
    """Whether `simulate` and `screen` run it by default."""


# From the simplest to run to the hardest, which is the order in which a pilot prefers them.
POLICIES = {
    "all-stop": BuiltIn("no control", lambda skip, options: all_stop),
    "hold": BuiltIn(
        "holds at the first stop",
        lambda skip, options: TerminalPolicy(HoldPolicy(skip.lookahead), options),
        holds=True,
    ),
    "even-headway": BuiltIn(
        "holds along the line, by a simple rule",
        lambda skip, options: EvenHeadwayPolicy(options),
        holds=True,
    ),
    "en-route-hold": BuiltIn(
        "holds along the line, by prediction",
        lambda skip, options: EnRoutePolicy(options, may_skip=False),
        holds=True,
    ),
    "skip": BuiltIn("skips, decided at the first stop", TerminalPolicy, skips=True),
    "hold-and-skip": BuiltIn(
        "holds and skips, decided at the first stop",
        lambda skip, options: TerminalPolicy(HoldAndSkipPolicy(skip), options),
        holds=True,
        skips=True,
    ),
    "en-route": BuiltIn(
        "holds and skips along the line",
        lambda skip, options: EnRoutePolicy(options),
        holds=True,
        skips=True,
    ),
    "myopic": BuiltIn(
        "the paper's skips, one trip at a time",
        lambda skip, options: PaperPolicy(1, skip.method, skip.seed),
        skips=True,
        is_compared=False,
    ),
    "paper": BuiltIn(
        "the paper's skips",
        lambda skip, options: PaperPolicy(skip.lookahead.trips, skip.method, skip.seed),
        skips=True,
        is_compared=False,
    ),
}
COMPARED = tuple(name for name, policy in POLICIES.items() if policy.is_compared)


def policy_named(
    name: str,
    lookahead: Lookahead,
    method: str | Method = "search",
    seed: int = 0,
    options: EnRouteOptions | None = None,
) -> Policy:
    """Return the built-in policy of this name.

    Args:
        name: a policy's name, such as "skip" or "hold".
        lookahead: how many trips each decision takes in.
        method: the name of the method that solves each horizon, or a function that does.
        seed: the seed of that method's random choices.
        options: how the street model predicts, and how even-headway holds. None is the defaults.
    """
    check_method(method)
    check_seed(seed)
    if name not in POLICIES:
        raise InputError(f"policy: {quoted(name)} is not known. {suggestion(name, POLICIES)}")
    return POLICIES[name].make(SkipPolicy(lookahead, method, seed), options or EnRouteOptions())
