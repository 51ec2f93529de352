"""Prices any advice for one bus, and checks it against the line's rules.

The advice may be a dispatcher's own choice of stops, or a policy's from some minutes ago.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skipstop.control.advice import Advice
from skipstop.control.state import State
from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.model.horizon.evaluation import evaluate
from skipstop.model.horizon.violations import Rule, Violation
from skipstop.model.schedule.line import Line


class PricedAdvice(NamedTuple):
    """A piece of advice with what it would do in the present state."""

    advice: Advice
    """The advice, with its `effect` brought up to date."""
    violations: tuple[Violation, ...]
    """The rules that it breaks. `words.broken_rule` puts one into a sentence."""
    recovers_s: list[int]
    """At each stop, how many seconds less behind the timetable the bus is than when it left."""


def price_advice(line: Line, state: State, advice: Advice) -> PricedAdvice:
    """Work out what this advice would do for the state's trip, and which rules it would break."""
    context, trip_id = DecisionContext(line, state, Lookahead(trips=1)), state.trip_id
    rollout = context.pricing_rollout()
    advised = rollout.run({trip_id: advice.skips}, {trip_id: advice.hold_s})
    effect = rollout.effect(trip_id, rollout.run({}), advised)
    late_s = advised.arrival_s[0] - context.day.expected_s[context.day.index[trip_id]]
    recovers_s = np.nan_to_num(late_s[0] - late_s).clip(min=0).round().astype(int).tolist()
    violations = _violations(context, advice) if advice.skips else ()
    return PricedAdvice(replace(advice, effect=effect), violations, recovers_s)


def _violations(context: DecisionContext, advice: Advice) -> tuple[Violation, ...]:
    """Return the rules that the skips break.

    A horizon knows only that a stop must be served, so the causes of that are looked for first.
    """
    if reason := context.why_all_stop(context.rank):
        return (Violation(Rule.ALL_STOP_TRIP, 0, detail=reason),)
    protected, trip_id = context.day.protected, context.state.trip_id
    next_bus_skips = context.skips_of(context.rank_behind)
    for stop in advice.skips:
        if stop in protected:
            return (Violation(Rule.PROTECTED_STOP, 0, stop, detail=protected[stop]),)
        if stop in context.state.must_serve.get(trip_id, ()):
            return (Violation(Rule.PROMISED_STOP, 0, stop),)
        if stop in next_bus_skips or (next_bus_skips and context.rules.mode == "skip"):
            return (Violation(Rule.NEXT_BUS_SKIPS, 0, stop),)
    horizon = context.with_holds(np.array([advice.hold_s])).horizon()
    return evaluate(horizon, context.plan_of({trip_id: advice.skips}))._violations
