"""The `paper` and `myopic` policies, which solve the paper's program (Q) at each departure."""

from dataclasses import dataclass

from skipstop.control.advice import Advice
from skipstop.control.state import State
from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.control.terminal.paper_form import paper_form
from skipstop.control.terminal.reasons import why_too_late
from skipstop.network.line import Line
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

    def __call__(self, line: Line, state: State) -> Advice:
        if reason := why_too_late(state):
            return Advice(reason=reason)
        context = DecisionContext(line, state, Lookahead(trips=self.trips, followers=0))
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
        return Advice(skips=result.plan.skipped(1), reason="It is the cheapest by program (Q).")
