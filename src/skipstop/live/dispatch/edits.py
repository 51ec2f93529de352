"""Prices a dispatcher's own hold or skips for one trip, and says which rules they break."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from skipstop.common.errors import InputError, quoted
from skipstop.control.advice import Advice
from skipstop.control.deciding.pricing import PricedAdvice, price_advice
from skipstop.live.dispatch.policy_state import observations_of, state_of
from skipstop.live.dispatch.trip import Trip


def edited(
    trip: Trip, position: int, base: Advice, hold_s: float | None, skips: Sequence[int] | None
) -> Advice:
    """Return a dispatcher's own advice for a stop, or refuse stops that the trip cannot skip.

    Args:
        trip: the trip.
        position: the stop that the advice is for.
        base: the advice that is being edited.
        hold_s: the hold in seconds. None keeps that of `base`.
        skips: the positions to skip. None keeps those of `base`.
    """
    check_calls(trip, "position", [position], trip.path[:-1])
    stop_index = trip.stop_index(position)
    check_calls(trip, "skipped_positions", skips or (), trip.path[stop_index + 1 : -1])
    return Advice(
        skips=base.skips if skips is None else trip.line_day.day.in_order(skips),
        hold_s=base.hold_s if hold_s is None else float(hold_s),
        reason="A dispatcher chose it.",
        drop_off_only=bool(base.drop_off_only or stop_index or trip.line_day.room.acts_en_route),
    )


def check_calls(trip: Trip, key: str, given: Sequence[int], allowed: Sequence[int]) -> None:
    """Refuse a request whose `key` has positions other than some of a trip's calls."""
    if not set(given) <= set(allowed):
        firsts = [s for s in allowed if s - 1 not in allowed]
        lasts = [s for s in allowed if s + 1 not in allowed]
        runs = ", ".join(map("{} to {}".format, sorted(firsts), sorted(lasts))) or "none"
        raise InputError(f"{key}: for trip {quoted(trip.key)}, the choices here are {runs}.")


def price(trip: Trip, position: int, advice: Advice) -> PricedAdvice:
    """Return what advice would do in place of what is in force at its stop. Nothing is changed."""
    observations = observations_of(trip.line_day, without=trip.instructions.told_at(position))
    state = state_of(observations, trip, position)
    return price_advice(trip.line_day.served.network, state, advice)


def leaving_s(trip: Trip, hold_s: float) -> float:
    """Return when a bus would leave its first stop with a hold. One that it was told keeps its end.

    A hold that has begun is lengthened or shortened from its start, and not from now.
    """
    told = trip.instructions.told_at(trip.path[0])
    if told and told.until_s:
        began_s = told.until_s - told.advice.hold_s
        if hold_s == told.advice.hold_s or began_s <= trip.line_day.now_s:
            return began_s + hold_s
    return round(trip.ready_s + hold_s)


def told_details(trip: Trip, position: int, advice: Advice) -> dict[str, Any]:
    """Return what the log needs besides the advice itself to put it in force again."""
    details: dict[str, Any] = {"recovers_s": [], "to_page": trip.is_driver_online}
    if advice.hold_s and not trip.stop_index(position):
        details["held_until_s"] = leaving_s(trip, advice.hold_s)
    if advice.skips:
        # The hold is published apart, so what the skips make up is measured without it.
        details["recovers_s"] = price(trip, position, replace(advice, hold_s=0.0)).recovers_s
    return details
