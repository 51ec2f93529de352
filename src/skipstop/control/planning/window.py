"""Applies a policy to each departure in a window of the day, and prices all that it advised."""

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
"""A function that is called with the number of steps done, and the number of steps in all."""


def trips_between(day: ServiceDay, from_s: float, to_s: float) -> list[str]:
    """Return the trip_ids of the main pattern that are due to leave in a window.

    The window runs from `from_s` to just before `to_s`, in seconds on the service day. One that
    holds no trip is refused.
    """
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
    return [day.keys[trip] for trip in np.flatnonzero(inside)]


def plan_window(
    day: ServiceDay,
    window_s: tuple[float, float],
    departures: Mapping[str, float],
    policy: Policy,
    progress: Progress | None = None,
) -> WindowPlan:
    """Ask the policy at each departure in turn, as if all earlier advice had been carried out.

    Args:
        day: the line on one date.
        window_s: the start and end of the window, in seconds on the service day.
        departures: actual or forecast departures by trip_id, in seconds on the service day. Other
            trips leave on time.
        policy: gives the advice for each trip.
        progress: called after each trip, or None.
    """
    chosen, dispatch_order = set(trips_between(day, *window_s)), DispatchOrder(day, departures)
    ranks = [rank for rank, trip_id in enumerate(dispatch_order.keys) if trip_id in chosen]
    rollout = Rollout.with_followers(dispatch_order, range(ranks[0], ranks[-1] + 1))
    observations = Observations(day.date, hands_off=set(day.keys) - chosen)
    for trip_id, departure_s in departures.items():
        observations.expect_departure(trip_id, departure_s)
    told: dict[str, Skips] = {}
    holds_s: dict[str, float] = {}
    trips: list[TripAdvice] = []
    all_stop = before = rollout.run({})
    for rank in ranks:
        trip, trip_id = dispatch_order.order[rank], dispatch_order.keys[rank]
        due_s = float(day.departure_s[trip])
        ready_s = due_s + float(dispatch_order.late_s[trip])
        observations.expect_departure(trip_id, ready_s)
        state = observations.state(trip_id, ready_s)
        advice = validate_advice(policy(day.line, state), day.stops)
        observations.record_advice(state, advice)
        told[trip_id], holds_s[trip_id], has_action = (
            advice.skips,
            advice.hold_s,
            advice.skips or advice.hold_s,
        )
        # Each trip's figures come from the window's one rollout, so they add up to its saving.
        after = rollout.run(told, holds_s) if has_action else before
        effect = rollout.effect(trip_id, before, after) if has_action else Effect()
        trips.append(TripAdvice(trip_id, due_s, ready_s, replace(advice, effect=effect)))
        before = after
        if progress:
            progress(len(trips), len(ranks))
    warnings = (*_overtaking_warning(dispatch_order, ranks), *window_warnings(day, window_s))
    return WindowPlan(
        tuple(trips), before.cost, all_stop.cost, warnings, window_s, rollout, before, all_stop
    )


def _overtaking_warning(dispatch_order: DispatchOrder, ranks: list[int]) -> Iterator[str]:
    """Warn if a trip from after the window now leaves before one that is in it.

    The bus that leaves first has the long gap ahead of it, and is the one that needs advice.
    """
    day, last = dispatch_order.day, max(dispatch_order.order[rank] for rank in ranks)
    for trip in dispatch_order.order[: ranks[-1]]:
        if trip > last and day.is_main[trip]:
            yield (
                f"The {hm(day.departure_s[trip])} now leaves before a trip of this window, and may "
                "be the bus that should skip. Make --to later to get its advice."
            )
            return
