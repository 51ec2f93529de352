"""The `even-headway` policy: the textbook rule, which holds a bus toward the middle of its gaps."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from skipstop.control.advice import Advice
from skipstop.control.consulting import day_of
from skipstop.control.deciding.actions import HOLD_STEP_S, Actions
from skipstop.control.deciding.rules import allowed
from skipstop.control.deciding.situation import Situation
from skipstop.control.options import EnRouteOptions
from skipstop.control.state import State
from skipstop.control.words import reason_along_the_line
from skipstop.network.network import NetworkLike


@dataclass(frozen=True)
class EvenHeadwayPolicy:
    """Holds a bus until it is midway between the bus ahead and the bus behind, within the rules.

    This policy uses the same estimate of the buses' positions as `en-route`, and keeps the same
    rules on holds, but does not compare costs. The two buses are those of use to most of its
    riders.
    """

    options: EnRouteOptions = field(default_factory=EnRouteOptions)
    en_route: ClassVar[bool] = True
    takes_networks: ClassVar[bool] = True

    def __call__(self, network: NetworkLike, state: State) -> Advice:
        options = self.options
        situation = Situation(day_of(network, state), state, options, expects_later_holds=False)
        if reason := situation.why_no_advice():
            return Advice(reason=reason)
        ahead_s, behind_s = situation.gaps_s
        wanted_s = (
            options.even_headway_gain * (behind_s - ahead_s - options.even_headway_slack_s) / 2
        )
        steps = np.arange(
            1.0, min(round(wanted_s / HOLD_STEP_S), situation.most_hold_steps or 1) + 1
        )
        if not len(steps):
            return Advice(reason="The gap behind it is no larger than the gap ahead, or hardly so.")
        holds, reason = allowed(situation, Actions.of(HOLD_STEP_S * steps, situation.day.stops))
        if reason:
            return Advice(reason=reason)
        hold_s, place = float(holds.hold_s[-1]), (situation.day, situation.trip, situation.position)
        reason = reason_along_the_line(*place, hold_s, (), situation.gaps_s)
        return Advice(hold_s=hold_s, reason=reason, drop_off_only=True)
