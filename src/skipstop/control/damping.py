"""Keeps advice from flickering when a trip is decided again and again before its stop.

Each change in a live feed gives slightly different best advice, and a dispatcher cannot act on
advice that keeps changing.
"""

from dataclasses import dataclass, replace

from skipstop.control.advice import Advice
from skipstop.control.consulting import acts_en_route, consult, day_of
from skipstop.control.deciding.pricing import price_advice
from skipstop.control.state import Policy, State
from skipstop.network.network import NetworkLike

# A hold is replaced only by one that differs by this much. Less is not worth a second call to the
# driver.
CLEAR_HOLD_S = 30


@dataclass(frozen=True)
class DampedPolicy:
    """Wraps any policy, and keeps `state.proposed` while that is sound and nearly as good.

    Args:
        policy: the policy that gives fresh advice.
        clear_gain: how many dollars more fresh skips must save to replace the proposed ones.
    """

    policy: Policy
    clear_gain: float

    def __call__(self, line: NetworkLike, state: State) -> Advice:
        fresh, proposed = consult(self.policy, day_of(line, state), state), state.proposed
        if proposed is None or not (proposed.skips or proposed.hold_s):
            return fresh
        if (fresh.skips, fresh.hold_s) == (proposed.skips, proposed.hold_s):
            return fresh
        en_route = acts_en_route(self.policy)
        kept, broken_rules, _ = price_advice(line, state, replace(proposed, drop_off_only=en_route))
        is_wanted = kept.effect.saving > 0 or (
            not kept.skips and bool(fresh.hold_s or not en_route)
        )
        is_sound = not broken_rules and is_wanted
        # A hold is worth little alone, so savings cannot say whether it is still the right one.
        is_same_hold = abs(fresh.hold_s - kept.hold_s) < CLEAR_HOLD_S
        if is_sound and is_same_hold and fresh.effect.saving < kept.effect.saving + self.clear_gain:
            return replace(kept, later=fresh.later)
        return fresh
