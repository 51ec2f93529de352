"""Writes the sentence that tells a dispatcher why a bus should skip or hold, or why not.

These sentences explain a decision that has been made, and play no part in making it. The gap ahead
is the headway from the previous bus to the advised bus. The gap behind is from the advised bus to
the next.
"""

from collections.abc import Mapping

from skipstop.common.clock import duration, hm, minutes
from skipstop.control.state import Skips
from skipstop.control.terminal.decision_context import DecisionContext
from skipstop.paper.horizon.horizon import Horizon
from skipstop.paper.horizon.rules import constraints_of

# A bus is not worth speeding up unless the gap ahead is over this many times the gap behind.
_UNEVEN_RATIO = 1.2
# How many departures, from the advised bus on, are searched for a long gap that explains a skip.
_DEPARTURES_SEARCHED = 5


def why_skip(context: DecisionContext) -> str:
    """Say why the bus should skip, from the headways ahead and behind."""
    ahead_s, behind_s = _gaps_s(context)
    if ahead_s <= _UNEVEN_RATIO * behind_s:
        coming = context.dispatch_order.order[context.rank :][:_DEPARTURES_SEARCHED]
        later_s = context.dispatch_order.leaving_s[coming]
        if max(later_s[2:] - later_s[1:-1], default=0.0) > _UNEVEN_RATIO * behind_s:
            return (
                "A later bus leaves a long gap, and the riders passed keep the next one from "
                "running ahead of it."
            )
        return "Those aboard and further on gain more than the riders who are passed lose."
    return (
        f"It leaves {minutes(ahead_s)} after the bus ahead and {minutes(behind_s)} before the next."
    )


def why_hold(context: DecisionContext) -> str:
    """Say why the bus should hold, from the headways ahead and behind.

    A hold also evens the gaps to buses of other patterns, if they call at most of its stops.
    """
    ahead_s, behind_s = _gaps_s(context)
    day, order, rank = context.day, context.dispatch_order.order, context.rank
    after_s = context.dispatch_order.leaving_s - context.dispatch_order.leaving_s[order[rank]]
    is_alike = (day.calls.mean(axis=1) > 0.5) & ~day.is_whole
    ahead_s = min([ahead_s, *(-after_s[n] for n in order[:rank] if is_alike[n])])
    behind_s = min([behind_s, *(after_s[n] for n in order[rank + 1 :] if is_alike[n])])
    return (
        f"It is ready {minutes(ahead_s)} after the bus ahead and {minutes(behind_s)} before the "
        "next."
    )


def why_not_skip(context: DecisionContext, horizon: Horizon, later: Mapping[str, Skips]) -> str:
    """Give the most telling reason why the bus skips nothing.

    Args:
        context: the advised bus and the buses around it.
        horizon: the horizon that was solved for this decision.
        later: the skips that are planned for the trips behind, by trip_id.
    """
    ahead_s, behind_s = _gaps_s(context)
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
    if ahead_s <= _UNEVEN_RATIO * behind_s:
        return "The gap ahead of it is no larger than the gap behind, or hardly so."
    if context.rank_behind is not None and later.get(
        context.dispatch_order.keys[context.rank_behind]
    ):
        due_s = context.day.departure_s[context.dispatch_order.order[context.rank_behind]]
        return f"The {hm(due_s)} is better placed to skip."
    return "No skip within the rules saves more than it costs the riders who are passed."


def _gaps_s(context: DecisionContext) -> tuple[float, float]:
    """Return the headways ahead of and behind the advised bus, at the first stop.

    The bus behind is the next that runs the whole line, so short turns are passed over.
    """
    dispatch_order, rank = context.dispatch_order, context.rank
    leaving_s = dispatch_order.arrivals_s(rank)[0]
    next_s = dispatch_order.closing_s(
        len(dispatch_order.order) if context.rank_behind is None else context.rank_behind
    )[0]
    return max(leaving_s - context.leader_s[0], 0.0), next_s - leaving_s
