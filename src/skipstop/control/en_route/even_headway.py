"""The `even-headway` policy: the textbook rule, which holds a bus toward the middle of its gaps."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from skipstop.control.advice import Advice, Effect
from skipstop.control.consulting import day_of
from skipstop.control.en_route.actions import HOLD_STEP_S, Candidates
from skipstop.control.en_route.effects import advice_of
from skipstop.control.en_route.options import EnRouteOptions
from skipstop.control.en_route.rules import HOLD_RULES, allowed
from skipstop.control.en_route.situation import Situation
from skipstop.control.state import State
from skipstop.network.network import LineOrRoute


@dataclass(frozen=True)
class EvenHeadwayPolicy:
    """Holds a bus until it is midway between the bus ahead and the bus behind, within the rules.

    This policy uses the same estimate of the buses' positions as `en-route`, and keeps the same
    rules on holds, but does not compare costs.
    """

    options: EnRouteOptions = field(default_factory=EnRouteOptions)
    en_route: ClassVar[bool] = True

    def __call__(self, line: LineOrRoute, state: State) -> Advice:
        options = self.options
        situation = Situation(day_of(line, state), state, options, expects_later_holds=False)
        if reason := situation.why_no_advice():
            return Advice(reason=reason)
        if not situation.has_bus_behind:
            return Advice(reason="No bus follows it.")
        ahead_s, behind_s = situation.gaps_s
        wanted_s = (
            options.even_headway_gain * (behind_s - ahead_s - options.even_headway_slack_s) / 2
        )
        steps = np.arange(1.0, min(round(wanted_s / HOLD_STEP_S), situation.most_hold_steps) + 1)
        if wanted_s < HOLD_STEP_S / 2:
            return Advice(reason="The gap behind it is no larger than the gap ahead, or hardly so.")
        holds, reason = allowed(situation, Candidates.holds(HOLD_STEP_S * steps), HOLD_RULES)
        if reason:
            return Advice(reason=reason)
        return advice_of(situation, float(holds.hold_s[-1]), (), Effect())
