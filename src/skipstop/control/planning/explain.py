"""Works out `plan --explain`: what each skipped stop saves, and what each rule costs."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from skipstop.control.planning.window import Progress, plan_window
from skipstop.control.planning.window_plan import RuleCost, StopReason, WindowPlan
from skipstop.control.state import Policy
from skipstop.network.day.network_day import network_day
from skipstop.network.network import Network
from skipstop.network.parameters import NO_LIMITS
from skipstop.network.protection import protected_stops

ALL_RULES = "all of them"
# The limits on skips that `NO_LIMITS` lifts.
_LIMITS = (
    *("mode", "one_run", "max_skips", "next_bus_within_min", "next_bus_has_room"),
    *("max_added_wait_min", "daily_skips_per_stop", "least_saving", "least_saving_percent"),
)
# Those of them that bind only at the first stop, and the limits that bind only along the line.
_FIRST_STOP_LIMITS = ("mode", "least_saving_percent")
_EN_ROUTE_LIMITS = (
    "max_hold_per_trip_s",
    "no_hold_above_load_percent",
    "max_instructions_per_hour",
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
    day, costs = plan._network_day, []
    lifted = list(_ways_to_lift_rules(day.network, plan._en_route))
    for done, (rule, changes) in enumerate(lifted):
        if progress:
            progress(done, len(lifted))
        changed = network_day(_with_rules(day.network, changes), day.date)
        relaxed = plan_window(changed, plan._window_s, departures, policy, unlisted=plan._unlisted)
        more = (relaxed.all_stop_cost - relaxed.cost) - (plan.all_stop_cost - plan.cost)
        costs.append(RuleCost(rule, more))
    # Instructions that logged buses did not obey have no outcome to compare with.
    reasons = () if plan._logged_s else tuple(_stop_reasons(plan))
    return replace(plan, stop_reasons=reasons, rule_costs=tuple(costs))


def _with_rules(source: Network, changes: Mapping[str, Any]) -> Network:
    lines = [line.changed(rules=line.rules.model_copy(update=changes)) for line in source.lines]
    return source.changed(lines=lines)


def _ways_to_lift_rules(source: Network, en_route: bool) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each rule that is in force with the settings that lift it, and then all together."""
    lines, everything = source.lines, {}
    limits = {key: getattr(NO_LIMITS, key) for key in _LIMITS}
    if en_route:
        limits = {key: limits[key] for key in limits if key not in _FIRST_STOP_LIMITS}
        limits |= dict.fromkeys(_EN_ROUTE_LIMITS)
    for key, lifted_value in limits.items():
        if any(getattr(line.rules, key) != lifted_value for line in lines):
            everything[key] = lifted_value
            yield key, {key: lifted_value}
    for key, lifted_value in _UNPROTECTED.items():
        relaxed = _with_rules(source, {key: lifted_value}).lines
        if list(map(protected_stops, relaxed)) != list(map(protected_stops, lines)):
            everything[key] = lifted_value
            yield key, {key: lifted_value}
    if len(everything) > 1:
        yield ALL_RULES, everything


def _stop_reasons(plan: WindowPlan) -> Iterator[StopReason]:
    """Compare each skipped stop with the same advice in which that one stop is served."""
    told = [one for trip in plan.trips for one in trip.instructions]
    for one in told:
        d, b = plan._street.place[one.trip_id]
        others = [other for other in told if other is not one]
        for stop in one.advice.skips:
            fewer = replace(one.advice, skips=tuple(s for s in one.advice.skips if s != stop))
            outcome = plan._street.run([*others, replace(one, advice=fewer)], plan._advised)
            served, advised = outcome.directions[d].trace, plan._advised.directions[d].trace
            at_stop_s = [
                run.departure_s[b, stop] - run.arrival_s[b, stop] for run in (served, advised)
            ]
            passed = float((advised.left_behind[b] - served.left_behind[b]).sum())
            yield StopReason(
                trip_id=one.trip_id,
                position=stop,
                gain_s=float(at_stop_s[0] - at_stop_s[1]),
                riders_passed=max(passed, 0.0),
                riders_aboard=float(advised.load[b, stop]),
                saving=outcome.cost - plan.cost,
            )
