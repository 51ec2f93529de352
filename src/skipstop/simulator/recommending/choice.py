"""Chooses which policy to pilot: from the simplest, each step up must be a gain.

One policy clearly beats another if it is forecast to save at least `WORTH_PERCENT` more, and the
95% interval of that difference is all above zero. Every policy that passes nobody counts as simpler
than any that skips stops. Among those that pass nobody and clearly beat no control, a likely gain
is enough: a wrong choice there costs little, and a few logged days seldom make a gain clear.
"""

from typing import Literal, NamedTuple

import numpy as np

from skipstop.control.consulting import acts_en_route
from skipstop.control.policies import POLICIES
from skipstop.simulator.recommending.forecast import Forecast
from skipstop.simulator.savings import Comparison
from skipstop.simulator.statistics import BASELINE, WORTH_PERCENT

Kind = Literal[
    "none",
    "cannot tell yet",
    "terminal holds",
    "holds en route",
    "skips",
    "holds and skips",
]
# A policy that hardly acted in this many days has nothing to pilot. In fewer, that may be chance.
_DAYS_TO_SHOW_IDLENESS = 30


class Choice(NamedTuple):
    """The recommendation, before it is put into words."""

    policy: str
    """The policy to pilot. It is all-stop if there is none."""
    kind: Kind
    leader: str
    """The policy that a report should show. With none to pilot, it is the one that came nearest."""
    displaced: str = BASELINE
    """What would have been recommended without that policy, which beats it."""


def choose(forecast: Forecast) -> Choice:
    """Return what follows from the forecast."""
    result = forecast.result
    names = simplest_first(result)[1:]
    worthwhile = [name for name in names if forecast.saving(name).is_clear_gain]
    holding, steps = [name for name in worthwhile if not may_skip(result, name)], [BASELINE]
    for name in worthwhile:
        if may_skip(result, name):
            is_step = all(forecast.saving(name, one).is_clear_gain for one in (steps[-1], *holding))
        else:
            is_step = forecast.likely_beats(name, steps[-1])
        if is_step:
            steps.append(name)
    if worthwhile:
        return Choice(steps[-1], _kind(result, steps[-1]), steps[-1], steps[-2])
    undecided = [name for name in names if _is_undecided(forecast, name)]
    leader = max(undecided or names, key=forecast.promise, default=BASELINE)
    return Choice(BASELINE, "cannot tell yet" if undecided or not names else "none", leader)


def simplest_first(result: Comparison) -> list[str]:
    """Return the names of the policies that ran, with all-stop first and those that skip last."""
    order = list(POLICIES)
    return sorted(
        result.experiment.policies,
        key=lambda name: (
            may_skip(result, name),
            order.index(name) if name in order else len(order),
        ),
    )


def may_skip(result: Comparison, policy: str) -> bool:
    """Return whether a policy skips stops. A user's own is known only by what it did."""
    known = POLICIES.get(policy)
    return bool((known and known.skips) or result.policies[policy]["stops_skipped"])


def may_hold(result: Comparison, policy: str) -> bool:
    """Return whether a policy holds buses. A user's own is known only by what it did."""
    known = POLICIES.get(policy)
    return bool((known and known.holds) or result.policies[policy]["held_s"])


def is_en_route(result: Comparison, policy: str) -> bool:
    """Return whether a policy acts at the control stops, and not only at the first stop."""
    return acts_en_route(result.experiment.policies[policy])


def positions_of(result: Comparison, policy: str) -> list[tuple[int, ...]]:
    """Return, for each line, the stops at which a policy instructs the window's trips."""
    most = 0 if policy == BASELINE else None if is_en_route(result, policy) else 1
    return [
        day.in_order(
            s
            for n in np.flatnonzero(day.due_in(*result.scenario.window_s)).tolist()
            for s in day.control_stops(n)[:most]
        )
        for day in result.network_day.days
    ]


def acts_on_the_way(result: Comparison, policy: str) -> bool:
    """Return whether a policy instructs buses at any stop after their first."""
    days = result.network_day.days
    return is_en_route(result, policy) and any(day.line.en_route_stops for day in days)


def _kind(result: Comparison, policy: str) -> Kind:
    if may_skip(result, policy):
        return "holds and skips" if may_hold(result, policy) else "skips"
    return "holds en route" if acts_on_the_way(result, policy) else "terminal holds"


def _is_undecided(forecast: Forecast, policy: str) -> bool:
    result, saving = forecast.result, forecast.saving(policy)
    if result.seldom_differ(policy) and result.runs >= _DAYS_TO_SHOW_IDLENESS:
        return saving.percent >= WORTH_PERCENT
    return saving.verdict != "does not pay"
