"""Chooses which policy to pilot: the simplest one that no other clearly beats.

One policy clearly beats another if, on the same simulated days, it saves at least `WORTH_PERCENT`
more and the 95% interval of that difference is all above zero. Every policy that passes nobody
counts as simpler than any that skips stops.
"""

from typing import TYPE_CHECKING, Literal, NamedTuple

from skipstop.control.consulting import acts_en_route
from skipstop.control.policies import POLICIES
from skipstop.simulator.statistics import BASELINE, WORTH_PERCENT

if TYPE_CHECKING:
    from skipstop.simulator.simulation import Simulation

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


def choose(result: "Simulation") -> Choice:
    """Return what follows from a simulation's figures."""
    names = simplest_first(result)[1:]
    if worthwhile := [name for name in names if result._saving(name).is_clear_gain]:
        policy = next(
            name
            for name in worthwhile
            if not any(result._saving(other, name).is_clear_gain for other in worthwhile)
        )
        return Choice(policy, _kind(result, policy), policy)
    undecided = [name for name in names if _is_undecided(result, name)]
    leader = max(
        undecided or names, key=lambda name: result._saving(name).percent, default=BASELINE
    )
    return Choice(BASELINE, "cannot tell yet" if undecided or not names else "none", leader)


def simplest_first(result: "Simulation") -> list[str]:
    """Return the names of the policies that ran, with all-stop first and those that skip last."""
    order = list(POLICIES)
    return sorted(
        result._experiment.policies,
        key=lambda name: (
            may_skip(result, name),
            order.index(name) if name in order else len(order),
        ),
    )


def may_skip(result: "Simulation", policy: str) -> bool:
    """Return whether a policy skips stops. A user's own is known only by what it did."""
    known = POLICIES.get(policy)
    return bool((known and known.skips) or result.policies[policy]["stops_skipped"])


def may_hold(result: "Simulation", policy: str) -> bool:
    """Return whether a policy holds buses. A user's own is known only by what it did."""
    known = POLICIES.get(policy)
    return bool((known and known.holds) or result.policies[policy]["held_s"])


def is_en_route(result: "Simulation", policy: str) -> bool:
    """Return whether a policy acts at the control stops, and not only at the first stop."""
    return acts_en_route(result._experiment.policies[policy])


def positions_of(result: "Simulation", policy: str) -> list[tuple[int, ...]]:
    """Return, for each direction, the stops at which a policy gives its instructions."""
    day = result._scenario.network_day
    if is_en_route(result, policy):
        return [tuple(one.line.control_stops) for one in day.days]
    return [() if policy == BASELINE else (0,)] * len(day.days)


def _kind(result: "Simulation", policy: str) -> Kind:
    if may_skip(result, policy):
        return "holds and skips" if may_hold(result, policy) else "skips"
    return "holds en route" if any(map(any, positions_of(result, policy))) else "terminal holds"


def _is_undecided(result: "Simulation", policy: str) -> bool:
    saving = result._saving(policy)
    if result._seldom_differ(policy) and result.runs >= _DAYS_TO_SHOW_IDLENESS:
        return saving.percent >= WORTH_PERCENT
    return saving.verdict != "does not pay"
