"""`plan --explain`: why each stop is skipped, and what each rule cost."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from skipstop.control.advice import Policy
from skipstop.control.planning.window import Progress, plan_window
from skipstop.control.planning.window_plan import RuleCost, StopReason, WindowPlan
from skipstop.model.parameters import NO_LIMITS
from skipstop.model.schedule.line import Line
from skipstop.model.schedule.protection import protected_stops
from skipstop.model.schedule.service_day import service_day

_LIMITS = (
    *("mode", "one_run", "max_skips", "next_bus_within_min", "next_bus_has_room"),
    *("max_added_wait_min", "daily_skips_per_stop", "least_saving", "least_saving_percent"),
)
_UNPROTECTED: dict[str, Any] = {
    "protected_stops": [],
    "protect_timed_transfers": False,
    "protect_shared_stops": False,
    "protect_step_free_stops": False,
}


def explain_plan(
    plan: WindowPlan, departures: Mapping[str, float], policy: Policy, progress: Progress | None
) -> WindowPlan:
    """A rule's cost is what the same window saves more when that rule alone is lifted."""
    day, costs = plan._day, []
    lifted = list(_lifted(day.line))
    for done, (rule, changes) in enumerate(lifted):
        if progress:
            progress(done, len(lifted))
        line = day.line._changed(rules=day.line.rules.model_copy(update=changes))
        freer = plan_window(service_day(line, day.date), plan._window_s, departures, policy)
        costs.append(
            RuleCost(rule, (freer.all_stop_cost - freer.cost) - (plan.all_stop_cost - plan.cost))
        )
    return replace(plan, stop_reasons=tuple(_stop_reasons(plan)), rule_costs=tuple(costs))


def _lifted(line: Line) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each rule that is in force, with the settings that lift it; and then all of them."""
    rules, everything = line.rules, {}
    for key in _LIMITS:
        value, off = getattr(rules, key), getattr(NO_LIMITS, key)
        if value != off:
            everything[key] = off
            yield key, {key: off}
    for key, off in _UNPROTECTED.items():
        freer = line._changed(rules=rules.model_copy(update={key: off}))
        if protected_stops(freer) != protected_stops(line):
            everything[key] = off
            yield key, {key: off}
    if len(everything) > 1:
        yield "all of them", everything


def _stop_reasons(plan: WindowPlan) -> Iterator[StopReason]:
    """Each skipped stop, against the same advice with that one stop served."""
    told = {trip.trip_id: trip.advice.skips for trip in plan.trips}
    holds_s = {trip.trip_id: trip.advice.hold_s for trip in plan.trips}
    for trip in plan.trips:
        key, skips = trip.trip_id, trip.advice.skips
        i, advised = plan._rollout.keys.index(key), plan._advised
        for s in skips:
            served = plan._rollout.run(
                told | {key: tuple(other for other in skips if other != s)}, holds_s
            )
            at_stop_s = [run.departure_s[i, s] - run.arrival_s[i, s] for run in (served, advised)]
            yield StopReason(
                trip_id=key,
                position=s,
                gain_s=float(at_stop_s[0] - at_stop_s[1]),
                riders_passed=max(
                    float((advised.left_behind[i] - served.left_behind[i]).sum()), 0.0
                ),
                riders_aboard=float(advised.load[i, s]),
                saving=served.cost - advised.cost,
            )
