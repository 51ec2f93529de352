"""The `skip` policy: solve the closed horizon, and carry out its first row if that pays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import islice

from skipstop.control.advice import Advice
from skipstop.control.state import Skips, State
from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.control.terminal.reasons import why_not, why_skip
from skipstop.control.terminal.rollout import Rollout
from skipstop.control.terminal.sampled_horizons import sampled
from skipstop.model.horizon.evaluation import Evaluation
from skipstop.model.horizon.horizon import Horizon
from skipstop.model.schedule.line import Line
from skipstop.solvers.local_search.averaging import best_on_average
from skipstop.solvers.methods import solve
from skipstop.solvers.result import Method

# With no least saving set, a gain below this is still only rounding.
_LEAST_DOLLARS = 0.005

# A trip that already has advice is decided again at every change of the feed. Those searches go on
# from the last plan, so they need less effort than the first.
_REPEAT_EFFORT = 0.1

_Rows = dict[str, Skips]


@dataclass(frozen=True)
class SkipPolicy:
    """It keeps nothing between calls: all that it knows is in the state."""

    lookahead: Lookahead = field(default_factory=Lookahead)
    method: str | Method = "search"
    seed: int = 0
    effort: float = 1.0

    def __call__(self, line: Line, state: State) -> Advice:
        context = DecisionContext(line, state, self.lookahead)
        if self.lookahead.block and state.trip_id in state.pencilled:
            return self._carry_on(context)
        return self.advise(context, state.pencilled)

    def advise(self, context: DecisionContext, pencilled: Mapping[str, Skips]) -> Advice:
        if reason := context.why_all_stop(context.turn):
            return Advice(reason=reason)
        horizon = context.horizon()
        if not horizon.demand_per_hour.any():
            return Advice(reason="No riders are known at this time of day.")
        rows = self._solve(context, horizon, pencilled)
        carried_out = len(rows) if self.lookahead.block else 1
        while any(list(rows.values())[:carried_out]):
            pricing = context.pricing(carried_out)
            advised = pricing.run(dict(islice(rows.items(), carried_out)))
            if advised.feasible:
                return self._weigh(context, horizon, rows, pricing, advised)
            horizon = _tightened(horizon, list(rows.values()), carried_out)
            rows = self._solve(context, horizon, rows)
        del rows[context.state.trip_id]
        return Advice(reason=why_not(context, horizon, rows), later=rows)

    def _solve(
        self, context: DecisionContext, horizon: Horizon, pencilled: Mapping[str, Skips]
    ) -> _Rows:
        start = context.plan_of(pencilled) if any(pencilled.values()) else None
        effort = self.effort if context.state.proposed is None else min(self.effort, _REPEAT_EFFORT)
        result = solve(horizon, self.method, seed=self.seed, effort=effort, start=start)
        plan = result.plan if result.feasible else horizon.all_stop_plan()
        if self.lookahead.scenarios and plan.skipped(0):
            samples = sampled(context, horizon, self.lookahead.scenarios, self.seed)
            plan = best_on_average(horizon, samples, plan)
        return {
            context.dispatch_order.keys[turn]: plan.skipped(r)
            for r, turn in enumerate(context.decided)
        }

    def _weigh(
        self,
        context: DecisionContext,
        horizon: Horizon,
        rows: _Rows,
        pricing: Rollout,
        advised: Evaluation,
    ) -> Advice:
        """Drop what would be carried out if it saves too little in the longer pass."""
        key, block = context.state.trip_id, self.lookahead.block
        later = {other: skips for other, skips in rows.items() if other != key}
        without = pricing.run({})
        saving, rules = without.cost - advised.cost, context.rules
        trip_cost = without.cost / (len(pricing.keys) + 1)
        least = max(
            rules.least_saving or 0.0, (rules.least_saving_percent or 0.0) / 100 * trip_cost
        )
        if saving < max(least, _LEAST_DOLLARS):
            reason = "No skip pays once the trips behind are counted."
            if saving >= _LEAST_DOLLARS:
                reason = (
                    f"The best skip saves ${saving:.2f}, under the least saving of ${least:.2f}."
                )
            return Advice(reason=reason, later=dict.fromkeys(later, ()) if block else later)
        if not rows[key]:
            return Advice(reason=why_not(context, horizon, later), later=later)
        effect = pricing.effect(key, without, pricing.run({key: rows[key]}) if block else advised)
        return Advice(skips=rows[key], reason=why_skip(context), effect=effect, later=later)

    def _carry_on(self, context: DecisionContext) -> Advice:
        later = dict(context.state.pencilled)
        key, pricing = context.state.trip_id, context.pricing()
        skips = later.pop(key)
        if not skips:
            reason = context.why_all_stop(context.turn) or "The plan for its block has no skip."
            return Advice(reason=reason, later=later)
        effect = pricing.effect(key, pricing.run({}), pricing.run({key: skips}))
        return Advice(skips=skips, reason=why_skip(context), effect=effect, later=later)


def _tightened(horizon: Horizon, rows: list[Skips], carried_out: int) -> Horizon:
    """A horizon to try when its plan breaks a limit on harm in the longer pass.

    The plan may count on the next trip's skips, though that trip is decided afresh. Or the
    horizon's one table of rates may understate this trip's riders.
    """
    if carried_out == 1 and any(rows[1:2]):
        return replace(horizon, all_stop_trips=(*horizon.all_stop_trips, 1))
    return replace(horizon, max_skips=max(map(len, rows[:carried_out])) * 3 // 4)


def decide(line: Line, state: State) -> Advice:
    """What the bus that is about to leave should skip, by the line's rules and the defaults."""
    return SkipPolicy()(line, state)
