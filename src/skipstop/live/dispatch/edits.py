"""Prices a dispatcher's own hold or skips for one trip, and says which rules they break."""

from dataclasses import replace
from typing import Any, NamedTuple

from skipstop.common.clock import duration
from skipstop.common.errors import InputError
from skipstop.control import words
from skipstop.control.advice import Advice
from skipstop.control.deciding.pricing import PricedEnRoute, price_advice, price_en_route
from skipstop.control.deciding.situation import longest_holds_s
from skipstop.control.state import Skips
from skipstop.live.dispatch.advice_workflow import AdviceWorkflow
from skipstop.live.dispatch.instructions import Instruction, TripInstructions
from skipstop.live.dispatch.line_day import LineDay
from skipstop.live.dispatch.policy_state import observations_of, state_of
from skipstop.live.dispatch.store import Event
from skipstop.live.realtime.buses import Bus

# A call-off awaits an answer for at most this long, since a feed that lost the bus never ends it.
_CALL_OFF_WAITS_S = 1800


class Trip(NamedTuple):
    """One trip of a served line, on one service day."""

    workflow: AdviceWorkflow
    line_day: LineDay
    number: int
    """Its trip index."""

    @property
    def bus(self) -> Bus:
        return self.line_day.tracker.buses[self.number]

    @property
    def instructions(self) -> TripInstructions:
        return self.line_day.instructions[self.number]

    @property
    def now_s(self) -> float:
        return self.workflow.now_s(self.line_day)

    @property
    def is_driver_online(self) -> bool:
        """Whether the page of its driver is in contact."""
        vehicle = self.line_day.tracker.vehicle(self.number)
        return vehicle is not None and self.workflow.driver_pages.is_online(vehicle.id)

    def awaits_answer(self, instruction: Instruction) -> bool:
        """Return whether nothing shows yet that the driver knows of an instruction or its call-off.

        A call-off needs no answer once the bus is past the stops that it is about.
        """
        if not instruction.is_left_to_page:
            return False
        if instruction.state != "cancelled":
            return instruction.state == "told"
        is_old = self.workflow.clock.now() - instruction.changed_at > _CALL_OFF_WAITS_S
        is_ahead = any(self.line_day.ahead_of(self.number, instruction))
        return is_ahead and not (is_old or self.bus.is_cancelled)

    def event_of(
        self, name: str, instruction: Instruction, more: dict[str, Any] | None = None
    ) -> Event:
        """Return an event about one of its instructions, with `more` among the details."""
        return self.workflow.event_of(self.line_day, self.number, name, instruction, more)

    def withdraw(self, why: str) -> None:
        """Take back its proposal, if it has one."""
        self.workflow.withdraw(self.line_day, self.number, why)


def edited(
    trip: Trip, position: int, base: Advice | None, hold_s: float | None, skips: Skips | None
) -> Advice:
    """Return a dispatcher's own advice for a stop, or refuse stops that the trip cannot skip.

    Args:
        trip: the trip.
        position: the stop that the advice is for.
        base: the advice that is being edited, if any.
        hold_s: the hold in seconds. None keeps that of `base`.
        skips: the positions to skip. None keeps those of `base`.
    """
    day, base = trip.line_day.day, base or Advice()
    calls = sorted(day.own_positions[trip.number])
    if position not in calls[:-1]:
        raise InputError(f"position: this trip takes riders from {calls[0]} to {calls[-1] - 1}.")
    if not all(position < skip < day.stops - 1 for skip in skips or ()):
        raise InputError(
            f"skips: give positions from {position + 1} to {day.stops - 2}. Both ends are always "
            "served."
        )
    return Advice(
        skips=base.skips if skips is None else tuple(sorted(set(skips))),
        hold_s=base.hold_s if hold_s is None else float(hold_s),
        reason="A dispatcher chose it.",
        drop_off_only=bool(base.drop_off_only or position or trip.workflow.en_route),
    )


def price(trip: Trip, position: int, advice: Advice) -> PricedEnRoute:
    """Return what advice would do in place of what is in force at its stop. Nothing is changed."""
    line_day, en_route = trip.line_day, bool(trip.workflow.en_route or position)
    observations = observations_of(line_day, trip.now_s, trip.instructions.told_at(position))
    state = state_of(observations, line_day, trip.number, position, trip.now_s, en_route)
    if en_route:
        return price_en_route(line_day.network_day.network, state, advice)
    priced, violations, recovers_s = price_advice(line_day.network_day.network, state, advice)
    broken = [words.broken_rule(line_day.day, violation) for violation in violations]
    if advice.hold_s > (most_s := longest_hold_s(line_day, position)):
        broken.append(f"A hold here may last {duration(most_s)} at most.")
    return PricedEnRoute(priced, tuple(broken), recovers_s)


def longest_hold_s(line_day: LineDay, position: int) -> float:
    """Return the longest hold that the rules allow at a stop."""
    return float(longest_holds_s(line_day.network_day, line_day.direction)[position])


def leaving_s(trip: Trip, position: int, hold_s: float) -> float:
    """Return when a bus would leave its first stop with a hold. One that it was told keeps its end.

    A hold that has begun is lengthened or shortened from its start, and not from now.
    """
    told, ready_s = (
        trip.instructions.told_at(position),
        trip.line_day.ready_s(trip.number, trip.now_s),
    )
    if told and told.until_s:
        began_s = told.until_s - told.advice.hold_s
        if hold_s == told.advice.hold_s or began_s <= trip.now_s:
            return began_s + hold_s
    return round(ready_s + hold_s)


def told_details(trip: Trip, position: int, advice: Advice) -> dict[str, Any]:
    """Return what the log needs besides the advice itself to put it in force again."""
    details: dict[str, Any] = {"recovers_s": [], "to_page": trip.is_driver_online}
    if advice.hold_s and not trip.line_day.stop_index(trip.number, position):
        details["held_until_s"] = leaving_s(trip, position, advice.hold_s)
    if advice.skips:
        # The hold is published apart, so what the skips make up is measured without it.
        details["recovers_s"] = price(trip, position, replace(advice, hold_s=0.0)).recovers_s
    return details
