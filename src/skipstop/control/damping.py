"""Deciding and pricing for the live service. These keep nothing, so they can run in a worker."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skipstop.common.errors import printable
from skipstop.control.advice import Advice, Policy, checked
from skipstop.control.state import State
from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.control.terminal.hold import HoldAndSkip
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.control.terminal.skip import Skip
from skipstop.model.horizon.evaluation import evaluate
from skipstop.model.schedule.line import Line

# A hold is replaced only by one that differs by this much.
CLEAR_HOLD_S = 30
# A trip is decided again at every change of the feed. Later searches go on from the last plan.
_LATER_EFFORT = 0.1


class Priced(NamedTuple):
    advice: Advice
    broken_rules: tuple[str, ...]
    recovers_s: list[int]
    """At each stop, how much less behind the timetable the bus is than when it left."""


def priced(line: Line, state: State, advice: Advice) -> Priced:
    """Any advice for the state's trip, with its effect as things stand."""
    context, key = DecisionContext(line, state, Lookahead(trips=1)), state.trip_id
    pricing = context.pricing()
    run = pricing.run({key: advice.skips}, {key: advice.hold_s})
    effect = pricing.effect(key, pricing.run({}), run)
    late_s = run.arrival_s[0] - context.day.expected_s[context.day.index[key]]
    recovers_s = np.nan_to_num(late_s[0] - late_s).clip(min=0).round().astype(int).tolist()
    broken = _broken(context, advice) if advice.skips else ()
    return Priced(replace(advice, effect=effect), broken, recovers_s)


def review(
    line: Line, state: State, policy: Policy, standing: Advice | None, clear_gain: float
) -> Advice:
    """The policy's advice, unless what stands is still sound and nearly as good."""
    fresh = checked(
        (policy if standing is None else _lighter(policy))(line, state), len(line.stop_ids)
    )
    if standing is None or (fresh.skips, fresh.hold_s) == (standing.skips, standing.hold_s):
        return fresh
    if not (standing.skips or standing.hold_s):
        return fresh
    kept, broken, _ = priced(line, state, standing)
    # A hold is worth little alone, so savings cannot say whether it is still the right one.
    same_hold = abs(fresh.hold_s - kept.hold_s) < CLEAR_HOLD_S
    is_sound = not broken and (kept.effect.saving > 0 or not kept.skips)
    if is_sound and same_hold and fresh.effect.saving < kept.effect.saving + clear_gain:
        return replace(kept, later=fresh.later)
    return fresh


def _lighter(policy: Policy) -> Policy:
    if isinstance(policy, HoldAndSkip):
        return replace(policy, skip=replace(policy.skip, effort=_LATER_EFFORT))
    return replace(policy, effort=_LATER_EFFORT) if isinstance(policy, Skip) else policy


def _broken(context: DecisionContext, advice: Advice) -> tuple[str, ...]:
    if reason := context.why_all_stop(context.turn):
        return (f"This trip may skip nothing. {reason}",)
    day, key = context.day, context.state.trip_id
    names, promised = day.line.stop_names, context.skips_of(context.behind)
    for s in advice.skips:
        if s in day.protected:
            return (f"{printable(names[s])} is protected: {day.protected[s]}.",)
        if s in context.state.must_serve.get(key, ()):
            return (f"{printable(names[s])} is promised to a rider.",)
        if s in promised or (promised and context.rules.mode == "skip"):
            return ("The next bus has been told to skip, so riders would be passed twice.",)
    horizon = context.held(np.array([advice.hold_s])).horizon()
    sentences = evaluate(horizon, context.plan_of({key: advice.skips})).broken_rules
    return tuple(
        re.sub(
            r"(trip \d+|the closing bus)\b(?=[,.])",
            "the next bus",
            re.sub(r"^Trip 1\b", "This bus", text),
        )
        for text in sentences
    )
