"""Why a bus should skip stops, or why not, in a sentence."""

from collections.abc import Mapping

from skipstop.common.clock import duration, hm, minutes
from skipstop.control.state import Skips
from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.model.horizon.horizon import Horizon
from skipstop.model.horizon.rules import constraints_of

# A bus is not worth speeding up when the gap before it is no more than this times the gap behind.
_EVEN = 1.2


def why_skip(context: DecisionContext) -> str:
    ahead_s, behind_s = gaps_s(context)
    if ahead_s <= _EVEN * behind_s:
        later_s = context.dispatch_order.leaving_s[context.dispatch_order.order[context.turn :][:5]]
        if max(later_s[2:] - later_s[1:-1], default=0.0) > _EVEN * behind_s:
            return (
                "A later bus leaves a long gap, and the riders passed keep the next one from "
                "running ahead of it."
            )
        return "Those aboard and further on gain more than the riders who are passed lose."
    return (
        f"It leaves {minutes(ahead_s)} after the bus ahead and {minutes(behind_s)} before the next."
    )


def why_hold(context: DecisionContext) -> str:
    ahead_s, behind_s = gaps_s(context)
    return (
        f"It is ready {minutes(ahead_s)} after the bus ahead and {minutes(behind_s)} before the "
        "next."
    )


def why_not(context: DecisionContext, horizon: Horizon, later: Mapping[str, Skips]) -> str:
    ahead_s, behind_s = gaps_s(context)
    within_s = horizon.next_bus_within_s
    if len(horizon.stops) == 2:
        return "The line has no stop between its ends."
    if horizon.previous_skips and horizon.mode == "skip":
        return "The bus ahead skipped stops, so this one picks up its riders."
    if within_s is not None and behind_s > within_s:
        return (
            f"The next bus is {duration(behind_s)} behind, and the rules allow {minutes(within_s)}."
        )
    if not constraints_of(horizon).may_skip[0].any():
        return "The rules leave no stop that it may skip."
    if ahead_s <= _EVEN * behind_s:
        return "The gap ahead of it is no larger than the gap behind, or hardly so."
    if context.behind is not None and later.get(context.dispatch_order.keys[context.behind]):
        due_s = context.day.departure_s[context.dispatch_order.order[context.behind]]
        return f"The {hm(due_s)} is better placed to skip."
    return "No skip within the rules saves more than it costs the riders who are passed."


def gaps_s(context: DecisionContext) -> tuple[float, float]:
    """At the first stop, the gap to the bus ahead and to the next of the whole line."""
    dispatch_order, turn = context.dispatch_order, context.turn
    leaving_s = dispatch_order.arrivals_s(turn)[0]
    next_s = dispatch_order.closing_s(
        len(dispatch_order.order) if context.behind is None else context.behind
    )[0]
    return max(leaving_s - context.leader_s[0], 0.0), next_s - leaving_s
