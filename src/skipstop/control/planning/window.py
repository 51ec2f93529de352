"""Rolling a policy over a window of the day, and pricing all that it advised."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from skipstop.common.clock import hm
from skipstop.common.errors import InputError
from skipstop.control.advice import Effect, Policy, validate_advice
from skipstop.control.observations import Observations
from skipstop.control.planning.window_plan import TripAdvice, WindowPlan
from skipstop.control.state import Skips
from skipstop.control.terminal.dispatch_order import DispatchOrder
from skipstop.control.terminal.rollout import Rollout
from skipstop.model.schedule.service_day import ServiceDay
from skipstop.model.schedule.suitability import window_warnings

Progress = Callable[[int, int], None]
"""Is told how many steps are done, and how many there are."""


def trips_between(day: ServiceDay, from_s: float, to_s: float) -> list[str]:
    """The trips of the main pattern that are due to leave in a window."""
    if to_s <= from_s:
        raise InputError(
            f"--from {hm(from_s)} is not before --to {hm(to_s)}. "
            "Write a time after midnight as 24:30, 25:10 and so on."
        )
    inside = day.is_main & day.due_in(from_s, to_s)
    if not inside.any():
        main_s = day.departure_s[day.is_main]
        raise InputError(
            f"{day.line.name}: no trip of the main stop pattern is due to leave from {hm(from_s)} "
            f"to before {hm(to_s)} on {day.date}. They leave from {hm(main_s.min())} to "
            f"{hm(main_s.max())}; choose --from and --to to take some in, or import another "
            "--pattern."
        )
    return [day.keys[n] for n in np.flatnonzero(inside)]


def plan_window(
    day: ServiceDay,
    window_s: tuple[float, float],
    departures: Mapping[str, float],
    policy: Policy,
    progress: Progress | None = None,
) -> WindowPlan:
    """Ask the policy at each departure, carry out its advice, and carry the state forward."""
    chosen, dispatch_order = set(trips_between(day, *window_s)), DispatchOrder(day, departures)
    turns = [turn for turn, key in enumerate(dispatch_order.keys) if key in chosen]
    pricing = Rollout.pricing(dispatch_order, range(turns[0], turns[-1] + 1))
    observations = Observations(day.date, hands_off=set(day.keys) - chosen)
    for key, departure_s in departures.items():
        observations.expect_departure(key, departure_s)
    told: dict[str, Skips] = {}
    holds_s: dict[str, float] = {}
    trips: list[TripAdvice] = []
    all_stop = before = pricing.run({})
    for turn in turns:
        n, key = dispatch_order.order[turn], dispatch_order.keys[turn]
        due_s = float(day.departure_s[n])
        ready_s = due_s + float(dispatch_order.late_s[n])
        observations.expect_departure(key, ready_s)
        state = observations.state(key, ready_s)
        advice = validate_advice(policy(day.line, state), day.stops)
        observations.record_advice(state, advice)
        told[key], holds_s[key], acts = advice.skips, advice.hold_s, advice.skips or advice.hold_s
        # Each trip's figures come from the window's own pass, so that they add up to its saving.
        after = pricing.run(told, holds_s) if acts else before
        effect = pricing.effect(key, before, after) if acts else Effect()
        trips.append(TripAdvice(key, due_s, ready_s, replace(advice, effect=effect)))
        before = after
        if progress:
            progress(len(trips), len(turns))
    warnings = (*_out_of_turn(dispatch_order, turns), *window_warnings(day, window_s))
    return WindowPlan(
        tuple(trips), before.cost, all_stop.cost, warnings, window_s, pricing, before, all_stop
    )


def _out_of_turn(dispatch_order: DispatchOrder, turns: list[int]) -> Iterator[str]:
    """When a bus leaves after the next, that one has the long gap, and is the one to instruct."""
    day, last = dispatch_order.day, max(dispatch_order.order[turn] for turn in turns)
    for n in dispatch_order.order[: turns[-1]]:
        if n > last and day.is_main[n]:
            yield (
                f"The {hm(day.departure_s[n])} now leaves before a trip of this window, and may be "
                "the bus that should skip. Make --to later to get its advice."
            )
            return
