"""The `skip` policy: solve the closed horizon, and carry out its first row if that pays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import islice

from skipstop.control.advice import Advice
from skipstop.control.state import Skips, State
from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.control.terminal.pattern_day import PatternDay
from skipstop.control.terminal.reasons import why_not_skip, why_skip
from skipstop.control.terminal.rollout import Rollout
from skipstop.control.terminal.sampled_horizons import sample_horizons
from skipstop.paper.horizon.evaluation import Evaluation
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.solvers.local_search.averaging import best_on_average
from skipstop.paper.solvers.methods import solve
from skipstop.paper.solvers.result import Method

# Even with no least saving set, a gain of less than half a cent is only rounding.
MIN_SAVING = 0.005

# A trip that already has advice is decided again at every change of the feed. Those searches go on
# from the last plan, so they need less effort than the first.
_REPEAT_EFFORT = 0.1

# When a plan breaks a limit on harm, the next try may skip only this share of its stops.
_TIGHTENED_SHARE = 0.75

_NO_RIDERS = "No riders are known at this time of day."

_SkipsByTrip = dict[str, Skips]


@dataclass(frozen=True)
class SkipPolicy:
    """Advises which stops a bus should skip. It keeps nothing between calls.

    Args:
        lookahead: how many trips each decision takes in.
        method: the name of the method that solves each horizon, or a function that does.
        seed: the seed of that method's random choices.
        effort: how much work the method does, as a multiple of its usual amount. A trip that
            already has advice, in `state.proposed`, is searched more lightly.
    """

    lookahead: Lookahead = field(default_factory=Lookahead)
    method: str | Method = "search"
    seed: int = 0
    effort: float = 1.0

    def __call__(self, day: PatternDay, state: State) -> Advice:
        context = DecisionContext(day, state, self.lookahead)
        if self.lookahead.block and state.trip_id in state.pencilled:
            return self._continue_block(context)
        return self.advise(context, state.pencilled)

    def without_search(self, day: PatternDay, state: State) -> Advice:
        """Return the advice for a bus for which no skip is known to pay, with the reason."""
        context = DecisionContext(day, state, Lookahead(trips=1, followers=0))
        later = {other: skips for other, skips in state.pencilled.items() if other != state.trip_id}
        reason = context.why_all_stop(context.rank)
        if not reason:
            horizon = context.horizon()
            has_riders = horizon.demand_per_hour.any()
            reason = why_not_skip(context, horizon, later) if has_riders else _NO_RIDERS
        return Advice(reason=reason, later=later)

    def advise(self, context: DecisionContext, pencilled: Mapping[str, Skips]) -> Advice:
        """Solve the decision's horizon, and check the result in a longer rollout.

        Args:
            context: the decision, with any holds already applied.
            pencilled: the skips that the search starts from, by trip_id.
        """
        if reason := context.why_all_stop(context.rank):
            return Advice(reason=reason)
        horizon = context.horizon()
        if not horizon.demand_per_hour.any():
            return Advice(reason=_NO_RIDERS)
        rows = self._solve(context, horizon, pencilled)
        carried_out = len(rows) if self.lookahead.block else 1
        while any(list(rows.values())[:carried_out]):
            rollout = context.pricing_rollout(carried_out)
            advised = rollout.run(dict(islice(rows.items(), carried_out)))
            if advised.feasible:
                return self._advise_if_worthwhile(context, horizon, rows, rollout, advised)
            horizon = _tightened(horizon, list(rows.values()), carried_out)
            rows = self._solve(context, horizon, rows)
        del rows[context.state.trip_id]
        return Advice(reason=why_not_skip(context, horizon, rows), later=rows)

    def _solve(
        self, context: DecisionContext, horizon: Horizon, pencilled: Mapping[str, Skips]
    ) -> _SkipsByTrip:
        """Return the best skips that the method finds for each decided trip, in order."""
        start = context.plan_of(pencilled) if any(pencilled.values()) else None
        effort = self.effort if context.state.proposed is None else min(self.effort, _REPEAT_EFFORT)
        result = solve(horizon, self.method, seed=self.seed, effort=effort, start=start)
        plan = result.plan if result.feasible else horizon.all_stop_plan()
        if self.lookahead.scenarios and plan.skipped(0):
            samples = sample_horizons(context, horizon, self.lookahead.scenarios, self.seed)
            plan = best_on_average(horizon, samples, plan)
        return {
            context.dispatch_order.keys[rank]: plan.skipped(row)
            for row, rank in enumerate(context.decided_ranks)
        }

    def _advise_if_worthwhile(
        self,
        context: DecisionContext,
        horizon: Horizon,
        rows: _SkipsByTrip,
        rollout: Rollout,
        advised: Evaluation,
    ) -> Advice:
        """Turn the plan into advice, unless it saves less in the rollout than the rules ask."""
        trip_id, block = context.state.trip_id, self.lookahead.block
        later = {other: skips for other, skips in rows.items() if other != trip_id}
        without = rollout.run({})
        saving, rules = without.cost - advised.cost, context.rules
        trip_cost = without.cost / (len(rollout.keys) + 1)
        least = max(
            rules.least_saving or 0.0, (rules.least_saving_percent or 0.0) / 100 * trip_cost
        )
        if saving < max(least, MIN_SAVING):
            reason = "No skip pays once the trips behind are counted."
            if saving >= MIN_SAVING:
                reason = (
                    f"The best skip saves ${saving:.2f}, under the least saving of ${least:.2f}."
                )
            return Advice(reason=reason, later=dict.fromkeys(later, ()) if block else later)
        if not rows[trip_id]:
            return Advice(reason=why_not_skip(context, horizon, later), later=later)
        return Advice(skips=rows[trip_id], reason=why_skip(context), later=later)

    def _continue_block(self, context: DecisionContext) -> Advice:
        """Carry out the skips that an earlier decision planned for this trip, without solving."""
        later = dict(context.state.pencilled)
        skips = later.pop(context.state.trip_id)
        if not skips:
            reason = context.why_all_stop(context.rank) or "The plan for its block has no skip."
            return Advice(reason=reason, later=later)
        return Advice(skips=skips, reason=why_skip(context), later=later)


def _tightened(horizon: Horizon, rows: list[Skips], carried_out: int) -> Horizon:
    """Return a stricter horizon, to try when a plan breaks a limit on harm in the rollout.

    That has two causes. The plan may count on the next trip's skips, though that trip is decided
    afresh. Or the horizon's one table of rates may understate this trip's riders.
    """
    if carried_out == 1 and any(rows[1:2]):
        return replace(horizon, all_stop_trips=(*horizon.all_stop_trips, 1))
    return replace(horizon, max_skips=int(max(map(len, rows[:carried_out])) * _TIGHTENED_SHARE))
