"""The `paper` and `myopic` policies, which solve the paper's program (Q) at each departure."""

from dataclasses import dataclass
from typing import ClassVar

from skipstop.control.advice import Advice
from skipstop.control.consulting import day_of
from skipstop.control.state import State
from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.control.terminal.paper_form import paper_form
from skipstop.control.terminal.pattern_day import pattern_day_of
from skipstop.control.terminal.policy import why_too_late
from skipstop.network.network import NetworkLike
from skipstop.paper.solvers.methods import solve
from skipstop.paper.solvers.result import Method

# On the paper model, `search`'s budget is sized for small lines, not for thousands of calls.
_SEARCH_EFFORT = 0.05


@dataclass(frozen=True)
class PaperPolicy:
    """Advises the first row of the cheapest plan by program (Q).

    It keeps the line's rules on which stops may be skipped, and knows none of the others.

    Args:
        trips: how many trips are decided together. `myopic` decides one.
        method: the name of the method that solves each horizon, or a function that does.
        seed: the seed of that method's random choices.
    """

    trips: int
    method: str | Method = "search"
    seed: int = 0
    takes_networks: ClassVar[bool] = True

    def __call__(self, network: NetworkLike, state: State) -> Advice:
        network_day = day_of(network, state)
        if reason := why_too_late(network_day, state):
            return Advice(reason=reason)
        day = pattern_day_of(network_day, state.trip_id)
        context = DecisionContext(day, day.seen(state), Lookahead(trips=self.trips, followers=0))
        if reason := context.why_all_stop(context.rank):
            return Advice(reason=reason)
        dispatch_order, ahead = context.dispatch_order, context.rank_ahead
        lead_headway_s = context.day.headway_s(0)
        if ahead is not None:
            lead_headway_s = max(
                dispatch_order.arrivals_s(ahead)[0] - dispatch_order.leader_s(ahead)[0], 0.0
            )
        horizon = paper_form(context.horizon(), lead_headway_s)
        effort = _SEARCH_EFFORT if self.method == "search" else 1.0
        result = solve(horizon, self.method, seed=self.seed, effort=effort)
        if not result.feasible:
            return Advice(reason="Program (Q) has no feasible plan.")
        advice = Advice(skips=result.plan.skipped(1), reason="It is the cheapest by program (Q).")
        return day.on_line(advice, state)
