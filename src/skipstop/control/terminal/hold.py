"""The `hold` and `hold-and-skip` policies, which may keep a bus waiting at its first stop."""

from dataclasses import dataclass, field, replace

from skipstop.common.arrays import Floats
from skipstop.control.advice import Advice
from skipstop.control.state import State
from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.control.terminal.hold_lengths import best_holds_s
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.control.terminal.pattern_day import PatternDay
from skipstop.control.terminal.reasons import why_hold
from skipstop.control.terminal.skip import SkipPolicy
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.horizon.plan import Plan

# The second solve starts from the first one's plan, and needs little work.
_SECOND_EFFORT = 0.01


@dataclass(frozen=True)
class HoldPolicy:
    """Holds a bus to even the headways all along the line, and not only at the terminal.

    Args:
        lookahead: how many trips each decision takes in.
    """

    lookahead: Lookahead = field(default_factory=Lookahead)

    def __call__(self, day: PatternDay, state: State) -> Advice:
        context = DecisionContext(day, state, self.lookahead)
        if reason := context.why_no_advice(context.rank):
            return Advice(reason=reason)
        horizon = context.horizon()
        hold_s = _choose_holds_s(context, horizon, horizon.all_stop_plan())[0]
        return _with_hold(context, Advice(reason="No hold would even the gaps."), float(hold_s))


@dataclass(frozen=True)
class HoldAndSkipPolicy:
    """Chooses holds and skips together, by the same cost.

    It finds the best holds with no skips, then the skips for those holds, then the holds for those
    skips. If the holds have changed, it looks at the skips once more.

    Args:
        skip: the policy that chooses the skips. Its `block` setting is ignored.
    """

    skip: SkipPolicy = field(default_factory=SkipPolicy)

    def __call__(self, day: PatternDay, state: State) -> Advice:
        skip = replace(self.skip, lookahead=self.skip.lookahead.model_copy(update={"block": False}))
        context = DecisionContext(day, state, skip.lookahead)
        if reason := context.why_no_advice(context.rank):
            return Advice(reason=reason)
        horizon = context.horizon()
        holds_s = all_stop_holds_s = _choose_holds_s(context, horizon, horizon.all_stop_plan())
        advice = skip.advise(context.with_holds(holds_s), state.pencilled)
        planned_skips = {state.trip_id: advice.skips, **advice.later}
        if any(planned_skips.values()):
            holds_s = _choose_holds_s(context, horizon, context.plan_of(planned_skips))
        if (holds_s != all_stop_holds_s).any():
            advice = replace(skip, effort=_SECOND_EFFORT).advise(
                context.with_holds(holds_s), planned_skips
            )
        return _with_hold(context, advice, float(holds_s[0]))

    def without_search(self, day: PatternDay, state: State) -> Advice:
        """Return the advice for a bus for which no skip is known to pay."""
        advice = HoldPolicy(self.skip.lookahead)(day, state)
        later = {other: skips for other, skips in state.pencilled.items() if other != state.trip_id}
        return replace(advice, later=later)


def _choose_holds_s(context: DecisionContext, horizon: Horizon, plan: Plan) -> Floats:
    return best_holds_s(horizon, plan, context.max_holds_s(), context.rules.least_saving)


def _with_hold(context: DecisionContext, advice: Advice, hold_s: float) -> Advice:
    return replace(advice, hold_s=hold_s, reason=why_hold(context)) if hold_s else advice
