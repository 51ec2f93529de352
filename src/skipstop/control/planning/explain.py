"""Works out `plan --explain`: what each skipped stop saves, and what each rule costs."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from skipstop.control.deciding.rule_words import limits_in_force
from skipstop.control.planning.window import Progress, plan_window
from skipstop.control.planning.window_plan import RuleCost, StopReason, WindowPlan
from skipstop.network.day.network_day import network_day
from skipstop.network.network import Network
from skipstop.network.parameters import NO_LIMITS
from skipstop.network.protection import protected_stops

ALL_RULES = "all of them"
_PROTECTIONS = {
    "protected_stops": "no skip at the stops that you named",
    "protect_timed_transfers": "no skip at a timed transfer",
    "protect_shared_stops": "no skip at a stop of another route",
    "protect_step_free_stops": "a step-free stop beside each skip",
}
_LIFTED = dict(NO_LIMITS) | {"protect_timed_transfers": False}


def explain_plan(plan: WindowPlan, progress: Progress | None) -> WindowPlan:
    """Return the plan with its `stop_reasons` and `rule_costs` filled in.

    A rule's cost is how much more the same window saves when that rule alone is lifted.
    """
    window, costs = plan.window, list[RuleCost]()
    network, in_force = window.day.network, dict(_rules_in_force(plan))
    tried = [(key, words, [key]) for key, words in in_force.items()]
    tried += [(ALL_RULES, ALL_RULES, list(in_force))] * (len(in_force) > 1)
    for rule, words, keys in tried:
        if progress:
            progress(len(costs), len(tried))
        freer = plan_window(
            replace(window, day=network_day(_lifted(network, keys), window.day.date))
        )
        costs.append(RuleCost(rule, freer.saving - plan.saving, words))
    # Instructions that logged buses did not obey have no outcome to compare with.
    reasons = () if window.logged_s else tuple(_stop_reasons(plan))
    return replace(plan, stop_reasons=reasons, rule_costs=tuple(costs))


def _lifted(network: Network, keys: Iterable[str]) -> Network:
    changes = {key: _LIFTED[key] for key in keys}
    lines = [line.changed(rules=line.rules.model_copy(update=changes)) for line in network.lines]
    return network.changed(lines=lines)


def _rules_in_force(plan: WindowPlan) -> Iterator[tuple[str, str]]:
    """Yield the key and the words of each rule that binds on some line."""
    network = plan.window.day.network
    for line in network.lines:
        yield from limits_in_force(line.rules, plan.holds, plan.window.en_route).items()
    protected = list(map(protected_stops, network.lines))
    for key, words in _PROTECTIONS.items() if any(protected) else ():
        if list(map(protected_stops, _lifted(network, [key]).lines)) != protected:
            yield key, words


def _stop_reasons(plan: WindowPlan) -> Iterator[StopReason]:
    """Compare each skipped stop with the same advice in which that one stop is served."""
    told = [one for trip in plan.trips for one in trip.instructions]
    for one in told:
        d, b = plan.street.place[one.trip_id]
        others = [other for other in told if other is not one]
        for stop in one.advice.skips:
            fewer = replace(one.advice, skips=tuple(s for s in one.advice.skips if s != stop))
            outcome = plan.street.run([*others, replace(one, advice=fewer)], plan.advised)
            served, advised = outcome.lines[d].trace, plan.advised.lines[d].trace
            stood_s = [
                run.departure_s[b, stop] - run.arrival_s[b, stop] for run in (served, advised)
            ]
            passed = advised.left_behind[b] - served.left_behind[b]
            yield StopReason(
                trip_id=one.trip_id,
                position=stop,
                gain_s=float(stood_s[0] - stood_s[1]),
                riders_passed=max(float(np.nansum(passed)), 0.0),
                riders_aboard=float(advised.load[b, stop]),
                saving=outcome.cost - plan.cost,
            )
