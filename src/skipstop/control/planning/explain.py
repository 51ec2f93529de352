"""Works out `plan --explain`: what each skipped stop saves, and what each rule costs."""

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

# The keys of `Rules` that `NO_LIMITS` lifts.
_LIMITS = (
    *("mode", "one_run", "max_skips", "next_bus_within_min", "next_bus_has_room"),
    *("max_added_wait_min", "daily_skips_per_stop", "least_saving", "least_saving_percent"),
)
# The keys that protect stops, each with the value that protects none.
_UNPROTECTED: dict[str, Any] = {
    "protected_stops": [],
    "protect_timed_transfers": False,
    "protect_shared_stops": False,
    "protect_step_free_stops": False,
}


def explain_plan(
    plan: WindowPlan, departures: Mapping[str, float], policy: Policy, progress: Progress | None
) -> WindowPlan:
    """Return the plan with its `stop_reasons` and `rule_costs` filled in.

    A rule's cost is how much more the same window saves when that rule alone is lifted.

    Args:
        plan: the result of `plan_window`.
        departures: the departures that it was planned with, in seconds on the service day.
        policy: the policy that it was planned with.
        progress: called before each rule is tried, or None.
    """
    day, costs = plan._day, []
    lifted = list(_ways_to_lift_rules(day.line))
    for done, (rule, changes) in enumerate(lifted):
        if progress:
            progress(done, len(lifted))
        line = day.line._changed(rules=day.line.rules.model_copy(update=changes))
        relaxed = plan_window(service_day(line, day.date), plan._window_s, departures, policy)
        costs.append(
            RuleCost(
                rule, (relaxed.all_stop_cost - relaxed.cost) - (plan.all_stop_cost - plan.cost)
            )
        )
    return replace(plan, stop_reasons=tuple(_stop_reasons(plan)), rule_costs=tuple(costs))


def _ways_to_lift_rules(line: Line) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each rule that is in force with the settings that lift it, and then all together."""
    rules, everything = line.rules, {}
    for key in _LIMITS:
        value, lifted_value = getattr(rules, key), getattr(NO_LIMITS, key)
        if value != lifted_value:
            everything[key] = lifted_value
            yield key, {key: lifted_value}
    for key, lifted_value in _UNPROTECTED.items():
        relaxed = line._changed(rules=rules.model_copy(update={key: lifted_value}))
        if protected_stops(relaxed) != protected_stops(line):
            everything[key] = lifted_value
            yield key, {key: lifted_value}
    if len(everything) > 1:
        yield "all of them", everything


def _stop_reasons(plan: WindowPlan) -> Iterator[StopReason]:
    """Compare each skipped stop with the same advice in which that one stop is served."""
    told = {trip.trip_id: trip.advice.skips for trip in plan.trips}
    holds_s = {trip.trip_id: trip.advice.hold_s for trip in plan.trips}
    for trip in plan.trips:
        key, skips = trip.trip_id, trip.advice.skips
        row, advised = plan._rollout.keys.index(key), plan._advised
        for stop in skips:
            served = plan._rollout.run(
                told | {key: tuple(other for other in skips if other != stop)}, holds_s
            )
            at_stop_s = [
                run.departure_s[row, stop] - run.arrival_s[row, stop] for run in (served, advised)
            ]
            yield StopReason(
                trip_id=key,
                position=stop,
                gain_s=float(at_stop_s[0] - at_stop_s[1]),
                riders_passed=max(
                    float((advised.left_behind[row] - served.left_behind[row]).sum()), 0.0
                ),
                riders_aboard=float(advised.load[row, stop]),
                saving=served.cost - advised.cost,
            )
