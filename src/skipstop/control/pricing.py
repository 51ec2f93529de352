"""Prices any advice for one bus, and checks it against the line's rules.

The advice may be a dispatcher's own choice of stops, or a policy's from some minutes ago.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skipstop.common.clock import duration
from skipstop.control.advice import Advice
from skipstop.control.consulting import day_of, state_of_line
from skipstop.control.en_route.actions import Candidates
from skipstop.control.en_route.effects import effect_of
from skipstop.control.en_route.options import EnRouteOptions
from skipstop.control.en_route.rules import HOLD_RULES, SKIP_RULES, allowed
from skipstop.control.en_route.situation import Situation, longest_holds_s
from skipstop.control.state import State
from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.control.terminal.street_pricing import StreetPricing
from skipstop.control.terminal.violations import violations_of
from skipstop.control.words import runs_of
from skipstop.network.network import LineOrRoute
from skipstop.paper.horizon.violations import Violation


class PricedAdvice(NamedTuple):
    """A piece of advice with what it would do in the present state."""

    advice: Advice
    """The advice, with its `effect` brought up to date."""
    violations: tuple[Violation, ...]
    """The rules that it breaks. `words.broken_rule` puts one into a sentence."""
    recovers_s: list[int]
    """At each stop, how many seconds less behind the timetable the bus is than when it left."""


def price_advice(line: LineOrRoute, state: State, advice: Advice) -> PricedAdvice:
    """Work out what advice at the first stop would do, and which rules it would break."""
    network_day = day_of(line, state)
    day = network_day.days[network_day.locate(state.trip_id)[0]]
    context = DecisionContext(day.line, state_of_line(network_day, day, state), Lookahead(trips=1))
    pricing = StreetPricing(network_day, state, EnRouteOptions())
    saving = float(pricing.savings([advice.hold_s], advice.skips)[0])
    effect = pricing.effect(advice.hold_s, advice.skips, saving)
    arrival_s = pricing.trace(advice.hold_s, advice.skips).arrival_s
    late_s = arrival_s[pricing.situation.prediction.bus] - day.expected_s[pricing.situation.trip]
    recovers_s = np.nan_to_num(late_s[0] - late_s).clip(min=0).round().astype(int).tolist()
    violations = violations_of(context, advice) if advice.skips else ()
    return PricedAdvice(replace(advice, effect=effect), violations, recovers_s)


class PricedEnRoute(NamedTuple):
    """A piece of advice at a control stop, with what it would do in the present state."""

    advice: Advice
    """The advice, with its `effect` brought up to date."""
    broken_rules: tuple[str, ...]
    """A sentence for each rule that it breaks."""
    recovers_s: list[int]
    """At each stop, how many seconds sooner the skips bring the bus there."""


def price_en_route(
    line: LineOrRoute, state: State, advice: Advice, options: EnRouteOptions | None = None
) -> PricedEnRoute:
    """Work out what advice at the state's position would do, by the rules along the line.

    Args:
        line: the line or the route.
        state: what the control room knows, without this advice.
        advice: the hold at that position, and the drop-off-only stops after it.
        options: how many buses and samples a prediction takes. None is the defaults.
    """
    pricing = StreetPricing(day_of(line, state), state, options or EnRouteOptions(), en_route=True)
    situation, hold_s = pricing.situation, advice.hold_s
    skips = tuple(sorted({*state.skips.get(state.trip_id, ()), *advice.skips}))
    saving = float(pricing.savings([hold_s], skips)[0])
    effect = (
        effect_of(situation, saving, pricing.trace(hold_s, skips), advice.skips)
        if advice.skips
        else pricing.effect(hold_s, (), saving)
    )
    sooner_s = situation.trace.arrival_s - pricing.trace(0.0, skips).arrival_s
    recovers_s = np.nan_to_num(sooner_s[situation.prediction.bus]).clip(min=0).round()
    return PricedEnRoute(
        replace(advice, effect=effect),
        _broken_en_route(situation, advice),
        recovers_s.astype(int).tolist(),
    )


def _broken_en_route(situation: Situation, advice: Advice) -> tuple[str, ...]:
    """Return a sentence for each rule along the line that the advice breaks."""
    rules, runs, broken = situation.rules, runs_of(advice.skips), []
    longest_s = longest_holds_s(situation.network_day, situation.d)[situation.position]
    if advice.hold_s > longest_s > 0:
        broken.append(f"A hold here may last {duration(longest_s)} at most.")
    elif advice.hold_s:
        hold = Candidates.holds(np.array([float(advice.hold_s)]))
        broken.append(allowed(situation, hold, HOLD_RULES)[1])
    if rules.one_run and len(runs) > 1:
        broken.append("The skipped stops must be one unbroken run.")
    if rules.max_skips is not None and len(advice.skips) > rules.max_skips:
        broken.append(f"A trip may skip {rules.max_skips} stops at most.")
    for first, last in runs:
        run = Candidates(np.zeros(1), np.array([first]), np.array([last + 1]))
        broken.append(allowed(situation, run, SKIP_RULES)[1])
    return tuple(dict.fromkeys(filter(None, broken)))
