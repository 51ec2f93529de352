"""Prices any advice for one bus, and checks it against the line's rules.

The advice may be a dispatcher's own choice of stops, or a policy's from some minutes ago.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skipstop.control.advice import Advice
from skipstop.control.consulting import day_of, state_of_line
from skipstop.control.en_route.options import EnRouteOptions
from skipstop.control.state import State
from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.control.terminal.lookahead import Lookahead
from skipstop.control.terminal.street_pricing import StreetPricing
from skipstop.control.terminal.violations import violations_of
from skipstop.model.horizon.violations import Violation
from skipstop.model.route.route import LineOrRoute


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
    route_day = day_of(line, state)
    day = route_day.days[route_day.locate(state.trip_id)[0]]
    context = DecisionContext(day.line, state_of_line(route_day, day, state), Lookahead(trips=1))
    pricing = StreetPricing(route_day, state, EnRouteOptions())
    saving = float(pricing.savings([advice.hold_s], advice.skips)[0])
    effect = pricing.effect(advice.hold_s, advice.skips, saving)
    arrival_s = pricing.trace(advice.hold_s, advice.skips).arrival_s
    late_s = arrival_s[pricing.situation.prediction.bus] - day.expected_s[pricing.situation.trip]
    recovers_s = np.nan_to_num(late_s[0] - late_s).clip(min=0).round().astype(int).tolist()
    violations = violations_of(context, advice) if advice.skips else ()
    return PricedAdvice(replace(advice, effect=effect), violations, recovers_s)
