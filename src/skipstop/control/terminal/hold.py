"""The `hold` and `hold-and-skip` policies."""

from dataclasses import dataclass, field, replace

from skipstop.common.arrays import Floats
from skipstop.control.advice import Advice
from skipstop.control.state import State
from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.control.terminal.hold_lengths import best_holds_s
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.control.terminal.reasons import why_hold
from skipstop.control.terminal.skip import SkipPolicy
from skipstop.model.horizon.horizon import Horizon
from skipstop.model.horizon.plan import Plan
from skipstop.model.schedule.line import Line

# The second solve starts from the first one's plan, and needs little work.
_SECOND_EFFORT = 0.01


@dataclass(frozen=True)
class HoldPolicy:
    """Evens the headways as the model sees them down the line, not only at the terminal."""

    lookahead: Lookahead = field(default_factory=Lookahead)

    def __call__(self, line: Line, state: State) -> Advice:
        context = DecisionContext(line, state, self.lookahead)
        if reason := context.why_no_advice(context.turn):
            return Advice(reason=reason)
        horizon = context.horizon()
        hold_s = _holds_s(context, horizon, horizon.all_stop_plan())[0]
        return _with_hold(context, Advice(reason="No hold would even the gaps."), float(hold_s))


@dataclass(frozen=True)
class HoldAndSkipPolicy:
    """Chooses the holds for the skips and the skips for the holds, by the one cost."""

    skip: SkipPolicy = field(default_factory=SkipPolicy)

    def __call__(self, line: Line, state: State) -> Advice:
        skip = replace(self.skip, lookahead=self.skip.lookahead.model_copy(update={"block": False}))
        context = DecisionContext(line, state, skip.lookahead)
        if reason := context.why_no_advice(context.turn):
            return Advice(reason=reason)
        horizon = context.horizon()
        holds_s = alone_s = _holds_s(context, horizon, horizon.all_stop_plan())
        advice = skip.advise(context.held(holds_s), state.pencilled)
        rows = {state.trip_id: advice.skips, **advice.later}
        if any(rows.values()):
            holds_s = _holds_s(context, horizon, context.plan_of(rows))
        if (holds_s != alone_s).any():
            advice = replace(skip, effort=_SECOND_EFFORT).advise(context.held(holds_s), rows)
        return _with_hold(context, advice, float(holds_s[0]))


def _holds_s(context: DecisionContext, horizon: Horizon, plan: Plan) -> Floats:
    return best_holds_s(horizon, plan, context.most_holds_s(), context.rules.least_saving)


def _with_hold(context: DecisionContext, advice: Advice, hold_s: float) -> Advice:
    if not hold_s:
        return advice
    key, pricing = context.state.trip_id, context.pricing()
    effect = pricing.effect(key, pricing.run({}), pricing.run({key: advice.skips}, {key: hold_s}))
    return replace(advice, hold_s=hold_s, reason=why_hold(context), effect=effect)
