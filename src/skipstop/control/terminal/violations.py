"""Finds the rules that a bus would break by skipping some stops from its first."""

import numpy as np

from skipstop.control.advice import Advice
from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.paper.horizon.evaluation import evaluate
from skipstop.paper.horizon.violations import Rule, Violation


def violations_of(context: DecisionContext, advice: Advice) -> tuple[Violation, ...]:
    """Return the rules that the skips break.

    A horizon knows only that a stop must be served, so the causes of that are looked for first.

    Args:
        context: a decision of one trip.
        advice: its skips, and the hold that goes with them.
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
