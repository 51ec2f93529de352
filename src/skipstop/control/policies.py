"""The built-in policies, by the names that commands and settings use for them."""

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
    skip = SkipPolicy(lookahead, method, seed)
    options = options or EnRouteOptions()
    policies: dict[str, Policy] = {
        "all-stop": all_stop,
        "skip": TerminalPolicy(skip, options),
        "hold": TerminalPolicy(HoldPolicy(lookahead), options),
        "hold-and-skip": TerminalPolicy(HoldAndSkipPolicy(skip), options),
        "paper": PaperPolicy(lookahead.trips, method, seed),
        "myopic": PaperPolicy(1, method, seed),
        "even-headway": EvenHeadwayPolicy(options),
        "en-route-hold": EnRoutePolicy(options, may_skip=False),
        "en-route": EnRoutePolicy(options),
    }
    if name not in policies:
        raise InputError(f"policy: {quoted(name)} is not known. {suggestion(name, policies)}")
    return policies[name]
