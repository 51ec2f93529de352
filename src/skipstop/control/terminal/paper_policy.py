"""The `paper` and `myopic` policies: program (Q), rolled."""

from dataclasses import dataclass

from skipstop.control.advice import Advice
from skipstop.control.state import State
from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.control.terminal.paper_form import paper_form
from skipstop.model.schedule.line import Line
from skipstop.solvers.methods import solve
from skipstop.solvers.result import Method

# On the paper model, `search`'s budget is sized for small lines, not for thousands of calls.
_EFFORT = 0.05


@dataclass(frozen=True)
class PaperPolicy:
    """It keeps the line's rules on which stops may be skipped, and knows none of the others."""

    trips: int
    method: str | Method = "search"
    seed: int = 0

    def __call__(self, line: Line, state: State) -> Advice:
        context = DecisionContext(line, state, Lookahead(trips=self.trips, followers=0))
        if reason := context.why_all_stop(context.turn):
            return Advice(reason=reason)
        dispatch_order, ahead = context.dispatch_order, context.ahead
        lead_s = context.day.headway_s(0)
        if ahead is not None:
            lead_s = max(
                dispatch_order.arrivals_s(ahead)[0] - dispatch_order.leader_s(ahead)[0], 0.0
            )
        horizon = paper_form(context.horizon(), lead_s)
        effort = _EFFORT if self.method == "search" else 1.0
        result = solve(horizon, self.method, seed=self.seed, effort=effort)
        if not result.feasible:
            return Advice(reason="Program (Q) has no feasible plan.")
        return Advice(skips=result.plan.skipped(1), reason="It is the cheapest by program (Q).")
